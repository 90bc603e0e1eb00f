"""Exports from CDC WONDER: a label and a code for each grouping, and a footer that describes the query."""

import re
from dataclasses import replace

import pandas as pd

from zoo.data.formats.files import File, as_utf8, opening
from zoo.data.formats.publishers.interface import (
    FileOptions,
    Publisher,
    StoredTable,
    first_of,
    labels_in,
    matching,
    text_table,
)
from zoo.data.values.ids import as_text
from zoo.messages import note
from zoo.wording import counted

_COUNTS = ("Deaths", "Count", "Cases", "Case Count", "Births", "Fetal Deaths")
# Groupings nest, so the finest of each kind comes first.
_PLACES = r".*\bCounty\b.*", r".*\bMSA\b.*", r".*\bStates?\b.*", r".*\bDivision\b.*", r".*\bRegion\b.*"
_PERIODS = r"MMWR Week", r"Month( of Death)?", r"(MMWR )?Year( of Death)?"
_OUTCOMES = (
    r".*Cause of death",
    r".*Cause List.*",
    r".*Sub-Chapter",
    r".*Injury Mechanism.*",
    r".*(ICD|Cause|Cancer Sites|Injury Intent|Disease).*",
)
_STRATA = r".*\b(Ages?|Gender|Sex|Race|Hispanic Origin|Ethnicity)\b.*"
_DERIVED = r"Notes|.*\bRate\b.*|% of Total.*"
_UNKNOWN = ["Not Applicable", "Not Available", "Missing", "Unreliable"]
# The largest count that each database hides, by the name that the footer gives it.
_DATABASES = {
    r"Cancer Statistics": 15,
    r"Cause of Death|Compressed Mortality|Provisional Mortality|Natality|Infant Death|Fetal Death": 9,
}
_WORDS = "zero one two three four five six seven eight nine ten eleven twelve thirteen fourteen fifteen sixteen"
_NUMBERS = _WORDS.split()
_NUMBER = rf"(\d{{1,3}}|{'|'.join(_NUMBERS)})(?: \(\d+\))?"
# Each way to state the rule, and what to add to its number to get the largest hidden count.
_RULES = {
    rf"(?:(?:fewer|less) than|under|below) {_NUMBER}": -1,
    rf"{_NUMBER} or (?:fewer|less)": 0,
    rf"(?:[01]|zero|one)(?:-| to | and | through ){_NUMBER}(?: \([01]-\d+\))?": 0,
}


def _from_file(file: File, options: FileOptions) -> StoredTable | None:
    lines = opening(file).partition("\0")[0].split("\n")[:20]  # a zero byte ends any text in a binary file
    if not any("Notes" in line and " Code" in line for line in lines):
        return None
    text = as_utf8(file, options.encoding)
    rule = re.search(rb'\n[\t ,;"]*---[\t ,;"]*\n', text)
    end = rule.start() + 1 if rule else len(text)
    table = text_table(file.name, text[:end], options)
    return _tidied(table, [line.strip('\t ,;"') for line in text[end:].decode().split("\n")]) or table


def _from_columns(table: StoredTable) -> StoredTable | None:
    if not _groupings(table.frame):
        return None
    notes = [as_text(cell) for cell in table.frame["Notes"]]
    end = notes.index("---") if "---" in notes else len(notes)
    return _tidied(replace(table, frame=table.frame.iloc[:end]), [*notes[end:], *table.below])


def _groupings(frame: pd.DataFrame) -> list[str]:
    """The columns that have a column of codes; none unless the table has Notes and a count too."""
    is_export = "Notes" in frame and any(name in frame for name in _COUNTS)
    return [name for name in frame if f"{name} Code" in frame] if is_export else []


def _tidied(table: StoredTable, footer: list[str]) -> StoredTable | None:
    if not (groupings := _groupings(table.frame)):
        return None
    totals = (table.frame["Notes"].astype(str) == "Total").to_numpy(dtype=bool)
    if totals.any():
        note(f"{table.name}: left out {counted(int(totals.sum()), 'row')} labelled 'Total'.")
    frame = table.frame[~totals].drop(columns=matching(list(table.frame), _DERIVED))
    places, periods = matching(groupings, *_PLACES), matching(groupings, *_PERIODS)
    count = next(name for name in _COUNTS if name in frame)
    frame = _without_hidden_people(table.name, frame, count)
    implied = first_of(area=[f"{name} Code" for name in places], name=places, outcome=matching(groupings, *_OUTCOMES))
    implied |= {"observed": count, "strata": matching(groupings, _STRATA), "missing": _UNKNOWN}
    if periods:
        implied |= _periods(frame, periods)
    said = " ".join(footer)
    if largest := _largest_hidden(said, frame[count]):
        implied["suppressed"] = (0, largest)
    if unticked := re.findall(r"Show (Zero|Suppressed)(?: Values)?: False", said):
        implied["left_out"] = [kind.lower() for kind in unticked]
    return replace(table, frame=frame, publisher="CDC WONDER", implied=implied)


def _without_hidden_people(name: str, frame: pd.DataFrame, count: str) -> pd.DataFrame:
    """A population is hidden if it is as small as a hidden count. Such a row tells next to nothing about any risk."""
    if "Population" not in frame or not (hidden := frame["Population"].astype(str) == "Suppressed").any():
        return frame
    empty = hidden & frame[count].astype(str).isin(["Suppressed", "0"])
    note(f"{name}: {counted(int(empty.sum()), 'row')} with too few people to be shown counted for nothing.")
    people = frame["Population"].astype(object).mask(hidden, "").mask(empty, "0")
    return frame.assign(**{"Population": people, count: frame[count].astype(object).mask(empty, "0")})


def _periods(frame: pd.DataFrame, groupings: list[str]) -> dict[str, object]:
    finest, code = groupings[0], f"{groupings[0]} Code"
    implied: dict[str, object] = {"time": code}
    if finest == "MMWR Week":
        implied["period"] = "epiweek"
    elif len(groupings) > 1 and all(label.isdigit() for label in labels_in(frame[code])):
        implied["time"] = [f"{groupings[-1]} Code", code]  # the months of births are numbered within their year
    pairs = frame[[finest, code]].drop_duplicates().to_numpy()
    if partial := [as_text(value) for label, value in pairs if "partial" in as_text(label).lower()]:
        implied["partial_periods"] = partial
    return implied


def _largest_hidden(footer: str, counts: pd.Series) -> int | None:
    for sentence in (each for each in footer.lower().split(". ") if "suppress" in each):
        for rule, more in _RULES.items():
            if stated := re.search(rf"\b{rule} (?:cases|deaths|births)", sentence):
                return (int(stated[1]) if stated[1].isdigit() else _NUMBERS.index(stated[1])) + more
    if dataset := footer.partition("Dataset:")[2].partition("Query Parameters")[0][:150]:
        return next((largest for name, largest in _DATABASES.items() if re.search(name, dataset)), None)
    # With no footer, a count that the cancer statistics would hide shows that these are vital statistics.
    is_vital = counts.name in ("Deaths", "Births") and any(re.fullmatch("1[0-5]", x) for x in labels_in(counts))
    return 9 if is_vital else None


PUBLISHER = Publisher(_from_file, _from_columns)
