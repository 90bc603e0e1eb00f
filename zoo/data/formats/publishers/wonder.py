"""Exports from CDC WONDER: a label and a code for each grouping, and a footer that describes the query."""

import re
from dataclasses import replace

import pandas as pd

from zoo.data.formats.files import File, as_utf8, opening
from zoo.data.formats.publishers.interface import FileOptions, Publisher, StoredTable, text_table
from zoo.data.values.ids import as_text
from zoo.messages import note
from zoo.wording import counted

_COUNTS = ("Deaths", "Count", "Cases", "Births")
_PLACES = r".*\bCounty\b.*", r".*\bStates?\b.*", r".*\bMSA\b.*", r".*Division.*", r".*Region.*"
_PERIODS = r"MMWR Week", r"Month", r"(MMWR )?Year"
_OUTCOMES = r".*(ICD|Cause|Cancer Sites|Injury Intent|Injury Mechanism).*"
_STRATA = r".*\b(Ages?|Gender|Sex|Race|Hispanic Origin|Ethnicity)\b.*"
_UNKNOWN = ["Not Applicable", "Not Available", "Missing"]
# The largest count that each database hides. The first that fits the footer's "Dataset" applies.
_DATABASES = {
    r"Cancer Statistics": 15,
    r"Cause of Death|Compressed Mortality|Provisional Mortality|Natality|Infant Death|Fetal Death": 9,
}


def _from_file(file: File, options: FileOptions) -> StoredTable | None:
    if not re.match(r'"?Notes"?[\t,;].* Code"?[\t,;]', opening(file)):
        return None
    text = as_utf8(file, options.encoding)
    rule = re.search(rb'\n"?---"?[\t,;]*\n', text)
    end = rule.start() + 1 if rule else len(text)
    table = text_table(file.name, text[:end], options)
    return _tidied(table, [line.strip('\t,;"') for line in text[end:].decode().split("\n")]) or table


def _from_columns(table: StoredTable) -> StoredTable | None:
    if not _columns(list(table.frame)):
        return None
    notes = table.frame["Notes"].map(as_text).to_list()
    end = notes.index("---") if "---" in notes else len(notes)
    return _tidied(replace(table, frame=table.frame.iloc[:end]), notes[end:])


def _tidied(table: StoredTable, footer: list[str]) -> StoredTable | None:
    if not (implied := _columns(list(table.frame))):
        return None
    totals = (table.frame["Notes"].astype(str) == "Total").to_numpy(dtype=bool)
    if totals.any():
        note(f"{table.name}: left out {counted(int(totals.sum()), 'row')} labelled 'Total'.")
    frame = table.frame.loc[~totals, [name for name in table.frame if name != "Notes" and " Rate" not in name]]
    said = " ".join(footer)
    largest = _largest_hidden(said)
    implied |= {
        "missing": _UNKNOWN,
        "suppressed": largest and (0, largest),
        "partial_periods": _partial(frame, str(implied.get("time", ""))),
        "left_out": [kind.lower() for kind in re.findall(r"Show (Zero|Suppressed)(?: Values)?: False", said)],
    }
    implied = {key: value for key, value in implied.items() if value or key == "strata"}
    return replace(table, frame=frame, publisher="CDC WONDER", implied=implied)


def _columns(columns: list[str]) -> dict[str, object]:
    """The column options that an export implies; none unless it has Notes, groupings with codes, and a count."""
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


def _largest_hidden(footer: str) -> int | None:
    if stated := re.search(r"suppressed (?:if|when)[^.]*?(?:fewer|less) than (\d+) (?:cases|deaths|births)", footer):
        return int(stated[1]) - 1
    dataset = footer.partition("Dataset:")[2][:120]
    return next((largest for name, largest in _DATABASES.items() if re.search(name, dataset)), None)


def _partial(frame: pd.DataFrame, time: str) -> list[str]:
    if not time:
        return []
    periods = frame[[time.removesuffix(" Code"), time]].drop_duplicates().to_numpy()
    return [as_text(code) for label, code in periods if "partial" in as_text(label).lower()]


PUBLISHER = Publisher(_from_file, _from_columns)
