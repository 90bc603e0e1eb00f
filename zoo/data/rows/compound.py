"""Labels that are written in several columns, and columns that hold two labels."""

import re
from collections.abc import Sequence

import pandas as pd

from zoo.data.calendars import Calendar, combined_labels
from zoo.data.rows.ledger import groups_of
from zoo.data.values.covariates import free_name
from zoo.data.values.ids import factorise
from zoo.data.values.keys import combine
from zoo.data.values.unknown import is_unknown
from zoo.wording import listed

_CODE = r"(?P<code>[A-Z]{0,2}\d{2,}[A-Z]?)"
_CODE_AND_NAME = re.compile(rf"{_CODE}(?:\s?[-:]\s?|\s+)(?P<name>\D.*)"), re.compile(rf"(?P<name>\D.*?)\s?\({_CODE}\)")


def in_one_column(
    name: str, frame: pd.DataFrame, columns: list[str], role: str, calendar: Calendar
) -> tuple[pd.DataFrame, str]:
    """The table with one column for the areas or the periods that several name, and that column."""
    if len(columns) == 1:
        return frame, columns[0]
    coded = [factorise(frame[column]) for column in columns]
    group, rows = groups_of(combine(coded, len(frame)))
    parts = [tuple(labels[codes[row]] for codes, labels in coded) for row in rows]
    where = f"In {name}, columns {listed(columns)}"
    labels = combined_labels(columns, parts, where, calendar) if role == "time" else _ids(columns, parts)
    title = free_name(" and ".join(columns), list(frame), "_")
    return frame.assign(**{title: pd.Categorical(labels).take(group)}), title


def _ids(columns: list[str], parts: list[tuple[str, ...]]) -> list[str]:
    """Codes run together, each at its full width, as a state's and a county's make a FIPS code. Names take a comma."""
    if not all(part.isdigit() for row in parts for part in row if part):
        return [", ".join(filter(None, row)) for row in parts]
    least = [3 if re.search("county|cty", column.lower()) else 2 * ("st" in column.lower()) for column in columns]
    widths = [max(width, *map(len, column)) for width, column in zip(least, zip(*parts))]
    return ["".join(part.zfill(width) for part, width in zip(row, widths)) if any(row) else "" for row in parts]


def codes_and_names(labels: Sequence[str]) -> tuple[list[str], list[str]] | None:
    """Labels such as '990001 Alfa' or 'Alfa (990001)' in their two parts. One that has no code is both."""
    for form in _CODE_AND_NAME:
        if not any(map(form.fullmatch, labels[:50])):
            continue
        found = [form.fullmatch(label) for label in labels]
        codes = [each["code"] if each else label for each, label in zip(found, labels)]
        if 2 * sum(map(bool, found)) >= len(labels) and len(set(codes)) == len(codes):
            names = [each["name"] if each else label for each, label in zip(found, labels)]
            return [label if is_unknown(name) else code for label, code, name in zip(labels, codes, names)], names
    return None
