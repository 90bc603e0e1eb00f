"""The files that hold a fit's effects. Their names come from users' columns, so one more file lists them."""

import csv
import re
import unicodedata
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from zoo.results.fit import Fit

INDEX, RATIOS = "effect-files.csv", "rate-ratios.csv"
LONGEST = 40  # letters of an effect's name
_HEADINGS = ["file", "effect", "holds"]
_FILE = re.compile(rf"{re.escape(INDEX)}|{re.escape(RATIOS)}|effect-[a-z0-9_-]+\.(csv|png)")


def could_be_written(name: str) -> bool:
    return bool(_FILE.fullmatch(name.lower()))


def stems(names: Iterable[str]) -> list[str]:
    """In lower-case ASCII, which means the same on every file system; numbered where two would be alike."""
    found: list[str] = []
    for name in names:
        plain = unicodedata.normalize("NFKD", name).encode("ascii", "ignore").decode().lower()
        stem = start = "effect-" + ("-".join(re.findall(r"[a-z0-9_]+", plain))[:LONGEST] or "term")
        number = 1
        while stem in found or f"{stem}.csv" == INDEX or stem.endswith("-summed"):
            stem = f"{start}-{(number := number + 1)}"
        found.append(stem)
    return found


def write_effects(fit: "Fit", folder: Path) -> None:
    import pandas as pd

    from zoo.results.answers.effects import by_name, has_sum
    from zoo.results.answers.ratios import slopes
    from zoo.results.export import write_answer, write_table

    legends, listed = by_name(fit.legends), []
    tables = [(RATIOS, "", fit.rate_ratios())] if slopes(fit.units.source) else []
    for stem, (name, legend) in zip(stems(legends), legends.items()):
        from zoo.overview.effects import picture_of  # Matplotlib is slow to load

        (folder / f"{stem}.png").write_bytes(picture_of(fit, name).png)
        listed.append((f"{stem}.png", name, "The picture."))
        tables.append((f"{stem}.csv", name, fit.effect(name)))
        if has_sum(fit.legends, legend):
            tables.append((f"{stem}-summed.csv", name, fit.effect(name, summed=True)))
    for file, name, table in tables:
        write_answer(table, folder / file)
        listed.append((file, name, table.attrs["caption"]))
    if listed:
        write_table(pd.DataFrame(sorted(listed), columns=_HEADINGS), folder / INDEX)


def written_earlier(folder: Path) -> set[str]:
    """What an earlier run listed. A file of the user's with a like name is not among them."""
    try:
        with (folder / INDEX).open(encoding="utf-8", newline="") as file:
            rows = list(filter(None, csv.reader(file)))
    except (OSError, ValueError, csv.Error):
        return set()
    return {INDEX, *(row[0] for row in rows if could_be_written(row[0]))} if rows[:1] == [_HEADINGS] else set()
