"""The arguments of `fit.report` and `fit.atlas`."""

from dataclasses import dataclass

from zoo.options.asking import STANDARDS
from zoo.options.kinds import Amount, OneOf, Text, Whole
from zoo.options.tables import Options, row, rows

CRUDE, PAGES = "crude", "Report and atlas"
_STANDARD = OneOf(
    {
        None: "Whichever suits the map",
        **{key: words for key, words in STANDARDS.items() if key},
        CRUDE: STANDARDS[None],
    },
    is_open=True,
)


# fmt: off
@dataclass(frozen=True)
class AtlasOptions(Options):
    title: str | None = row(None, "Title", "The heading of the report and the atlas.", Text("TEXT"))
    threshold: float = row(1.0, "Threshold", "The relative risk that counts as raised.", Amount("RISK"), PAGES)
    standard: object = row(
        None, "Standard population",
        "Rates are adjusted for age to this. It may also be a file of age groups and their weights. If none is named: "
        "that of the United States or of Europe for a map that lies there, and else the WHO's.",
        _STANDARD, PAGES,
    )
    limit: int = row(
        10, "Small counts are under", "The atlas blurs or withholds an estimate that rests on fewer cases than this.",
        Whole(), PAGES, flag="atlas-limit",
    )
# fmt: on


PUBLISHING = rows(AtlasOptions)
