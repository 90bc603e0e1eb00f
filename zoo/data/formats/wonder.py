"""What is particular to exports from CDC WONDER."""

import re
from collections.abc import Sequence

import pandas as pd

from zoo.messages import doubt, note
from zoo.wording import counted

SUPPRESSED = (0, 9)
_COUNTS = ("Deaths", "Count", "Cases", "Births")
_PLACES = r"(\w+ )?County( of Residence)?", r"(\w+ )?States?( of Residence)?", r"MSA", r".*(Division|Region)"
_PERIODS = r"MMWR Week", r"Month", r"(MMWR )?Year"
_OUTCOMES = r".*(ICD|Cause|Cancer Sites|Injury Intent|Injury Mechanism).*"
_STRATA = r".*\b(Ages?|Gender|Sex|Race|Hispanic Origin|Ethnicity)\b.*"


def without_footer(name: str, text: bytes) -> bytes:
    """An export's text up to its footer, which is read for what the query left out. Other text as it is."""
    footer = re.search(rb'\n"?---"?[\t,;]*\n"?Dataset:', text) if re.match(rb'"?Notes"?[\t,;]', text) else None
    if footer is None:
        return text
    for setting in re.findall(r"Show (Zero Values|Suppressed): False", text[footer.start() :].decode()):
        doubt(
            f"{name} was exported without 'Show {setting}', so cells with small counts have no row and are taken as "
            "unobserved. That biases every risk upwards: export it again with the box ticked.",
            kind="rows-left-out",
        )
    return text[: footer.start() + 1]


def implied_columns(columns: Sequence[str]) -> dict[str, str | list[str]]:
    """The options of `zoo.read` that an export implies; none unless it has Notes, groupings with codes, and a count."""
    groupings = [name for name in columns if f"{name} Code" in columns]

    def named(*patterns: str) -> list[str]:
        return [name for pattern in patterns for name in groupings if re.fullmatch(pattern, name)]

    found = {
        "area": [f"{name} Code" for name in named(*_PLACES)],
        "time": [f"{name} Code" for name in named(*_PERIODS)],
        "outcome": named(_OUTCOMES)[::-1],
        "observed": [name for name in _COUNTS if name in columns],
    }
    if not ("Notes" in columns and groupings and found["observed"]):
        return {}
    return {role: names[0] for role, names in found.items() if names} | {"strata": named(_STRATA)}


def usable_rows(name: str, frame: pd.DataFrame, strata: Sequence[str]) -> pd.DataFrame:
    """Drop totals, and strata such as 'Not Stated' that have no population. Rates are dropped as columns."""
    totals = (frame["Notes"].astype(str) == "Total").to_numpy(dtype=bool)
    if totals.any():
        note(f"{name}: left out {counted(int(totals.sum()), 'row')} labelled 'Total'.")
    frame = frame.loc[~totals, [column for column in frame if column != "Notes" and " Rate" not in column]]
    if strata and "Population" in frame:
        unknown = frame["Population"].astype(str).isin(["Not Applicable", "Suppressed"]).to_numpy()
        if unknown.any() and not unknown.all():
            note(f"{name}: left out {counted(int(unknown.sum()), 'row')} for strata with no population.")
            frame = frame[~unknown]
    return frame
