"""From a table with a row for each count, case or population to a `Ledger` of those that are data."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from zoo.data.calendars import Calendar, combined_labels
from zoo.data.geography.locating import Geography
from zoo.data.rows.labels import blank_advice, is_blank, read_keys
from zoo.data.rows.ledger import Ledger, groups_of
from zoo.data.rows.selecting import Selection
from zoo.data.rows.totals import without_totals
from zoo.data.values import ages
from zoo.data.values.counts import CountMarks, SourceRows, read_amounts, read_counts
from zoo.data.values.covariates import free_name
from zoo.data.values.ids import Coded, factorise, match
from zoo.data.values.keys import combine, one_spelling
from zoo.data.values.numbers import MISSING, NumberReader
from zoo.data.values.roles import AMOUNTS, Roles
from zoo.data.values.unknown import is_unknown
from zoo.messages import note
from zoo.options.reading import ReadOptions
from zoo.wording import listed

_CODE = r"[A-Z]{0,2}\d{2,}[A-Z]?"
_CODE_AND_NAME = (
    re.compile(rf"(?P<code>{_CODE})(?: ?[-:] ?| +)(?P<name>\D.*)"),
    re.compile(rf"(?P<name>\D.*?) ?\((?P<code>{_CODE})\)"),
)
_NO_PEOPLE = "Cases cannot arise where no one is at risk. Correct it, merge the area with another, or empty the count."


@dataclass(frozen=True)
class ReadContext:
    """What the reading of every table rests on."""

    options: ReadOptions
    geography: Geography
    selection: Selection
    calendar: Calendar


def with_one_time(name: str, frame: pd.DataFrame, columns: list[str], calendar: Calendar) -> tuple[pd.DataFrame, str]:
    """The table with one column for the periods that several name, and that column."""
    if len(columns) == 1:
        return frame, columns[0]
    coded = [factorise(frame[column]) for column in columns]
    group, rows = groups_of(combine(coded, len(frame)))
    parts = [tuple(labels[codes[row]] for codes, labels in coded) for row in rows]
    labels = pd.Categorical(combined_labels(columns, parts, f"In {name}, columns {listed(columns)}", calendar))
    title = free_name(" and ".join(columns), list(frame), "_")
    return frame.assign(**{title: labels.take(group)}), title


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
        values["low"] = np.ones(len(source.frame))
    for role in (role for role in AMOUNTS if role in roles.columns):
        values[role] = read_amounts(source, roles.columns[role], role, reader)
    return Ledger(source, roles, keys, values), assumes_zeros


def data_rows(
    name: str, frame: pd.DataFrame, roles: Roles, selection: Selection, *, is_case_list: bool = False
) -> tuple[SourceRows, dict[str, Coded]]:
    """The rows that are not labelled as totals, and their keys."""
    source = SourceRows(name, frame, list(roles.parts))
    keep, coded = read_keys(source, roles, selection, is_case_list=is_case_list)
    if keep.all():
        return source, coded
    Ledger(source, roles, coded, {}).kept(keep)  # refuses if none is left
    return replace(source, frame=frame[keep]), {column: values.kept(keep) for column, values in coded.items()}


def real_rows(
    ledger: Ledger, context: ReadContext, real: Mapping[str, Sequence[str]], *, is_case_list: bool = False
) -> Ledger:
    """Without totals, and without the cases of unknown area, period or stratum. `real` labels are neither."""

    def is_real(ledger: Ledger, column: str) -> np.ndarray:
        labels = ledger.keys[column].labels
        named = context.selection.protected(column, labels)
        return named | (match(labels, real[column], one_to_one=False) >= 0) if column in real else named

    if not is_case_list:
        mapped = context.geography.knows(ledger.key("area").labels) if "area" in ledger.roles.keys else None
        ledger = without_totals(ledger, {x: is_real(ledger, x) for x in ledger.keys}, mapped, context.calendar)
    for column, part in ledger.roles.parts.items():
        values = ledger.keys[column]
        blank = np.array([is_blank(label, part) for label in values.labels])
        if blank.any() and not is_case_list:
            fault, advice = "is empty on rows that have a count", blank_advice(ledger.name, column)
            ledger.refuse(values.where(blank.tolist()), f"column {column!r} {fault}", advice)
        if part != "outcome" and column not in ledger.roles.summed:
            unknown = blank | (_unknown(ledger, column, context, is_case_list) & ~is_real(ledger, column))
            ledger = without_unknown(ledger, column, unknown)
        elif blank.any() and part == "outcome":
            ledger = without_unknown(ledger, column, blank)
    for role in (role for role in AMOUNTS if role in ledger.values and "low" in ledger.values):
        if (bad := (ledger.values[role] == 0) & (ledger.low > 0)).any():
            rows = bad if ledger.member is None else np.append(bad, False)[ledger.member]
            ledger.source.refuse(rows, ledger.roles.columns[role], "is 0 where the count is above 0", _NO_PEOPLE)
    return ledger


def _unknown(ledger: Ledger, column: str, context: ReadContext, is_case_list: bool) -> np.ndarray:
    """A group that has people of its own is a group, whatever it is called; and so is an area on the map."""
    (codes, labels), part = ledger.keys[column], ledger.roles.parts[column]
    parted = codes_and_names(labels) if part == "area" else None
    named = [re.sub(r"^\d{2,} +", "", label) for label in labels] if part == "area" and not parted else labels
    unknown = np.array([not label[:1].isdigit() and is_unknown(label) for label in (parted[1] if parted else named)])
    if part == "stratum":
        unknown |= [label.lower() in MISSING and (is_case_list or len(label) > 2) for label in labels]
    amounts = [ledger.values[role] for role in AMOUNTS if role in ledger.values]
    if "low" in ledger.values and amounts and part != "time":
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
    labels = listed(np.array(values.labels)[unknown])
    note(f"{ledger.name}: left out {what} whose {column!r} is not known: {labels}.", kind="unknown-group")
    return ledger.kept(~rows)
