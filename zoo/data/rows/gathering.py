"""From a table with a row for each count, case or population to a `Ledger` of those that are data."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import cast

import numpy as np
import pandas as pd

from zoo.data.calendars import Calendar
from zoo.data.geography.locating import Locator
from zoo.data.rows.compound import codes_and_names
from zoo.data.rows.labels import blank_advice, is_blank, read_keys
from zoo.data.rows.ledger import Ledger, check_some_left
from zoo.data.rows.selecting import Selection
from zoo.data.rows.totals.removing import without_totals
from zoo.data.values import ages
from zoo.data.values.counts import CountMarks, SourceRows, read_amounts, read_counts
from zoo.data.values.ids import Coded, match
from zoo.data.values.keys import one_spelling
from zoo.data.values.numbers import MISSING, NumberReader
from zoo.data.values.roles import AMOUNTS, Roles
from zoo.data.values.unknown import is_unknown
from zoo.messages import note
from zoo.options.reading import ReadOptions
from zoo.wording import listed

_NO_PEOPLE = "Cases cannot arise where no one is at risk. Correct it, merge the area with another, or empty the count."


@dataclass(frozen=True)
class ReadContext:
    """What the reading of every table rests on."""

    options: ReadOptions
    geography: Locator
    selection: Selection
    calendar: Calendar

    @property
    def join_columns(self) -> Mapping[str, list]:
        """The further tables' columns that the user has given for each of ours."""
        return cast(Mapping[str, list], self.options.join_columns or {})


def gather(
    source: SourceRows,
    roles: Roles,
    coded: Mapping[str, Coded],
    reader: NumberReader,
    marks: CountMarks,
    *,
    is_case_list: bool = False,
) -> tuple[Ledger, bool]:
    """The rows' labels and numbers; and whether suppressed counts were taken to start at 0 though nobody said so."""
    keys, values, assumes_zeros = dict(coded), {}, False
    for column in roles.keys.values():
        keys[column] = one_spelling(source.name, column, keys, has_repeats=is_case_list)
    if observed := roles.columns.get("observed"):
        values["low"], high, assumes_zeros = read_counts(source, observed, reader, marks)
        values |= {} if high is values["low"] else {"high": high}
    elif is_case_list:
        values["low"] = np.broadcast_to(1.0, len(source.frame))
    for role in (role for role in AMOUNTS if role in roles.columns):
        values[role] = read_amounts(source, roles.columns[role], role, reader)
    return Ledger(source, roles, keys, values, has_repeats=is_case_list, is_of_cases=is_case_list), assumes_zeros


def data_rows(
    name: str, frame: pd.DataFrame, roles: Roles, selection: Selection, *, is_case_list: bool = False
) -> tuple[SourceRows, dict[str, Coded]]:
    """The rows that are not labelled as totals, and their keys."""
    source = SourceRows(name, frame, list(roles.parts))
    keep, coded = read_keys(source, roles, selection, is_case_list=is_case_list)
    if keep.all():
        return source, coded
    check_some_left(name, keep)
    return replace(source, frame=frame[keep]), {column: values.kept(keep) for column, values in coded.items()}


def real_rows(ledger: Ledger, context: ReadContext, real: Mapping[str, Sequence[str]]) -> Ledger:
    """Without totals, and without the cases of unknown area or stratum. `real` labels are neither."""
    is_case_list = ledger.has_repeats

    def is_real(ledger: Ledger, column: str) -> np.ndarray:
        labels = ledger.keys[column].labels
        named = context.selection.protected(column, labels)
        return named | (match(labels, real[column], one_to_one=False) >= 0) if column in real else named

    if not is_case_list or (np.nanmax(ledger.low, initial=0) > 1 and np.bincount(ledger.without()).max() == 1):
        mapped = context.geography.knows(ledger.key("area").labels) if "area" in ledger.roles.keys else None
        ledger = without_totals(ledger, {x: is_real(ledger, x) for x in ledger.keys}, mapped, context.calendar)
    for column, part in ledger.roles.parts.items():
        values = ledger.keys[column]
        blank = np.array([is_blank(label, part) for label in values.labels])
        if blank.any() and not is_case_list:
            fault, advice = "is empty on rows that have a count", blank_advice(ledger.name, column)
            ledger.refuse(values.where(blank.tolist()), f"column {column!r} {fault}", advice)
        if part in ("area", "stratum") and column not in ledger.roles.summed:
            unknown = blank | (_unknown(ledger, column, context) & ~is_real(ledger, column))
            ledger = without_unknown(ledger, column, unknown)
        elif part != "stratum":
            ledger = without_unknown(ledger, column, blank)
    for role in (role for role in AMOUNTS if role in ledger.values and "low" in ledger.values):
        if (bad := (ledger.values[role] == 0) & (ledger.low > 0)).any():
            rows = bad if ledger.member is None else np.append(bad, False)[ledger.member]
            ledger.source.refuse(rows, ledger.roles.columns[role], "is 0 where the count is above 0", _NO_PEOPLE)
    return ledger


def _unknown(ledger: Ledger, column: str, context: ReadContext) -> np.ndarray:
    """A group that has people of its own is a group, whatever it is called; and so is an area on the map."""
    (codes, labels), part = ledger.keys[column], ledger.roles.parts[column]
    if part == "area":
        named = (codes_and_names(labels) or [[re.sub(r"^\d{2,} +", "", label) for label in labels]])[-1]
        unknown = np.array([not label.isdigit() and is_unknown(label) for label in named])
    else:
        unknown = np.array([is_unknown(label, may_be_place=False) for label in labels])
    # Among two-letter codes, NA is Naples or Namibia.
    is_coded = part == "area" and all(len(label) <= 2 for label in labels)
    unknown |= [label.lower() in MISSING - {"none"} and not (is_coded and label == "NA") for label in labels]
    amounts = [ledger.values[role] for role in AMOUNTS if role in ledger.values]
    if "low" in ledger.values and amounts:
        is_age = part == "stratum" and ages.is_age_column(column, labels)
        wordy = np.array([is_age and not re.search(r"\d", label) for label in labels])
        if (unknown | wordy).any():
            has_people = np.bincount(codes, np.any([each > 0 for each in amounts], axis=0), len(labels)) > 0
            unknown = (unknown | (wordy & has_people.any())) & ~has_people
    if part == "area" and unknown.any() and (mapped := context.geography.knows(labels)) is not None:
        unknown &= ~mapped
    return unknown & (not unknown.all())


def without_unknown(ledger: Ledger, column: str, unknown: np.ndarray) -> Ledger:
    """Leave out the rows that have these labels, and count their cases."""
    if not unknown.any():
        return ledger
    values = ledger.keys[column]
    rows = values.where(unknown.tolist())
    what = f"{ledger.cases_in(rows)}, of {np.nansum(ledger.low):,.0f}," if "low" in ledger.values else "the rows"
    labels = "" if ledger.is_of_cases else f": {listed(np.array(values.labels)[unknown])}"
    note(f"{ledger.name}: left out {what} whose {column!r} is not known{labels}.", kind="unknown-group")
    return ledger.kept(~rows)
