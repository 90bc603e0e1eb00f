"""The table of counts, in whatever layout, as one row for each count."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import cast

import numpy as np
import pandas as pd

from zoo.data.formats.map_files import without_shapes
from zoo.data.formats.tables import StoredTable
from zoo.data.rows.cases import doubt_unread_counts, in_whole_years, lists_cases, without_particulars
from zoo.data.rows.compound import codes_and_names, in_one_column
from zoo.data.rows.gathering import ReadContext, data_rows, gather, real_rows
from zoo.data.rows.ledger import Ledger
from zoo.data.rows.merging import renamed, successors, summed_cases, summed_over
from zoo.data.rows.periods import TimeAxis, on_periods
from zoo.data.rows.wide import area_spread, find_spread, is_certain, lengthen, sex_spread, unread_ends
from zoo.data.values import ages
from zoo.data.values.counts import CountMarks, SourceRows
from zoo.data.values.ids import Coded, as_list, as_text
from zoo.data.values.keys import standard_strata
from zoo.data.values.numbers import MISSING, NumberReader
from zoo.data.values.roles import (
    AMOUNTS,
    ROLES,
    as_options,
    assign_roles,
    find_column,
    names_in,
    refuse_lacking,
    require_column,
)
from zoo.errors import InputError
from zoo.messages import Message, doubt, note, option
from zoo.options.reading import ReadOptions
from zoo.wording import listed


@dataclass(frozen=True)
class CountRows:
    """The rows of counts, and what reading them has shown.

    Attributes:
        people: The table's own populations, where they are on other rows than the counts.
        context: With what the layout implies.
        assumes_zeros: Whether suppressed counts were taken to start at 0 though nobody said so.
        merged: The areas that `rename` made of several.
        successors: Those of them whose own rows take over from their old ids', rather than stand beside them.
        totals: Each column's labels that were left out, as totals or as unknown.
    """

    ledger: Ledger
    time: TimeAxis | None
    people: Ledger | None
    context: ReadContext
    reader: NumberReader
    assumes_zeros: bool
    merged: list[str]
    successors: list[str]
    totals: dict[str, list[str]]


def number_reader(table: StoredTable, frame: pd.DataFrame, keys: list[str], options: ReadOptions) -> NumberReader:
    shown = NumberReader.mark_shown(column for name, column in frame.items() if name not in keys)
    marks = [mark for given in (options.missing, table.implied.get("missing")) for mark in as_list(given)]
    decimal = options.decimal or as_text(table.implied.get("decimal")) or None
    return NumberReader(table.name, table.separator, decimal, shown, MISSING | {as_text(x).lower() for x in marks})


def read_table_of_counts(table: StoredTable, context: ReadContext, marks: CountMarks, joined: list[str]) -> CountRows:
    """`joined` are the columns of the further tables."""
    name, options = table.name, context.options
    frame, implied = _long(table, context)
    made_of = {}
    for role in ("area", "time"):
        wanted = names_in(_asked(options, implied, role), list(frame))
        if columns := [require_column(name, list(frame), each, role) for each in wanted]:
            frame, title = in_one_column(name, frame, columns, role, context.calendar)
            options, made_of[role] = replace(options, **cast(dict, {role: title})), columns
    roles = assign_roles(name, list(frame), options, implied, joined)
    roles = replace(
        roles, made_of={role: made_of.get(role, [x]) for role, x in roles.keys.items() if role != "outcome"}
    )
    if table.publisher:
        taken = as_options(roles.columns | ({"strata": roles.strata} if roles.strata else {}))
        note(f"{name} is a {table.publisher} export, read with ", taken, ".")
    is_case_list = options.layout == "cases" or (
        options.layout is None and bool(joined) and lists_cases(frame, roles, options.period)
    )
    needs = {"area": "area" in roles.columns, "observed": is_case_list or "observed" in roles.columns}
    needs["expected or population"] = bool(joined) or not roles.columns.keys().isdisjoint(AMOUNTS)
    if lacking := [what for what, is_met in needs.items() if not is_met]:
        refuse_lacking(name, list(frame), roles, lacking, context.geography.suggest_area())
    if is_case_list:
        calendar = replace(context.calendar, is_case_list=True)
        context = replace(context, options=replace(context.options, absent=options.absent or "zero"), calendar=calendar)
    source, coded = data_rows(name, frame, roles, context.selection, is_case_list=is_case_list)
    if is_case_list:
        doubt_unread_counts(source, roles, options.observed is not None)
        source = without_particulars(source, roles, coded[roles.keys["area"]], options.name or implied.get("name"))
        coded |= {column: in_whole_years(column, coded[column]) for column in roles.strata}
    source = _with_names(
        source, coded, roles.keys["area"], context, bool(joined or table.publisher or "made" in implied)
    )
    reader = number_reader(table, source.frame, list(coded), options)
    ledger, assumes_zeros = gather(source, roles, coded, reader, marks, is_case_list=is_case_list)
    ledger, people = _apart(ledger)
    every, ledger = ledger.keys, real_rows(ledger, context, {})
    totals = {column: sorted(set(values.labels) - set(ledger.keys[column].labels)) for column, values in every.items()}
    for column in roles.strata:
        ledger = ledger.with_key(column, standard_strata(name, column, ledger.keys[column]))
    ledger, time = on_periods(ledger, context, [as_text(x) for x in names_in(implied.get("partial_periods"), [])])
    if not ledger.values.keys().isdisjoint(AMOUNTS):  # otherwise once, when the populations have set the groups
        ledger = summed_cases(ledger)
    ids = context.geography.renamed(ledger.key("area").labels)
    following = successors(ledger, ids)
    ledger = renamed(ledger, roles.keys["area"], ids, context.options.absent, "rename")
    for column in roles.summed:
        ledger = summed_over(ledger, column, context.options.absent)
    merged = list(pd.Index(ids)[pd.Index(ids).duplicated()])
    return CountRows(ledger, time, people, context, reader, assumes_zeros, merged, following, totals)


def _asked(options: ReadOptions, implied: Mapping[str, object], role: str) -> object:
    return implied.get(role) if getattr(options, role) is None else getattr(options, role)


def _long(table: StoredTable, context: ReadContext) -> tuple[pd.DataFrame, dict[str, object]]:
    """The chosen rows, with one count on each; and the options that the publisher and the layout imply."""
    name, options, implied = table.name, context.options, dict(table.implied)
    chosen = context.selection.applied(name, without_shapes(table.frame))
    if (frame := context.geography.with_row_ids(chosen)) is not chosen:
        implied["made"] = {"area": "area"}
    asked = {role: _asked(options, implied, role) for role in (*ROLES, "strata")}
    has_counts = find_column(name, list(frame), asked["observed"] or "observed") is not None
    if options.layout != "wide" and (options.layout is not None or has_counts):
        return frame, implied
    spread = find_spread(list(frame)) or (sex_spread(list(frame)) if options.layout else None)
    spread = spread or area_spread(list(frame), asked, context.geography.knows, options.layout)
    if options.layout is None and not (spread and is_certain(spread, list(frame), asked["observed"])):
        return frame, implied
    if spread is None:
        fault = f"No two columns of {name} are headed by periods, age groups or sexes, as "
        raise InputError(fault, option("layout", "wide"), f" needs. Its columns are {listed(frame.columns, 30)}.")
    if ends := unread_ends(frame, spread):
        words = f"{name}: the numbers under {listed(ends)} were not read as counts. If they are, head them like "
        words += f"{listed(spread.columns, 2)}"
        if options.layout:
            note(words, ".")
        else:
            doubt(words, Message("; if not, give ", option("layout", "wide"), "."), kind="unread-column")
    long, found = lengthen(name, frame, spread, asked, "observed")
    strata = [*names_in(asked["strata"], list(long)), *names_in(found.pop("strata", None), [])]
    found = {role: column for role, column in found.items() if role != "area" or role not in implied}
    long = context.selection.applied(name, long, [column for column in long if column not in frame])
    return long, implied | found | {"made": found, "strata": list(dict.fromkeys(strata))}


def _with_names(
    source: SourceRows, coded: dict[str, Coded], column: str, context: ReadContext, is_usual: bool
) -> SourceRows:
    """Part labels such as '990001 Alfa' in `coded` if the map knows a part better; with no map, if that `is_usual`."""
    values = coded[column]
    if (parted := codes_and_names(values.labels)) is None:
        return source
    known = [context.geography.knows(labels) for labels in (values.labels, *parted)]
    best = int(np.argmax([0 if each is None else each.sum() for each in known])) or int(is_usual and known[0] is None)
    if not best:
        return source
    coded[column] = values.renamed(parted[best - 1])
    note(f"{source.name}, column {column!r}: read {values.labels[0]!r} as a code and a name.")
    if find_column(source.name, list(source.frame), "name"):
        return source
    return replace(source, frame=source.frame.assign(name=pd.Categorical(parted[1]).take(values.codes)))


def _apart(ledger: Ledger) -> tuple[Ledger, Ledger | None]:
    """Counts and populations in different age groups are two tables in one."""
    if "population" not in ledger.values or "expected" in ledger.values:
        return ledger, None
    for column in ledger.roles.strata:
        codes, labels = ledger.keys[column]
        if not ages.is_age_column(column, labels) or not ages.overlapping(list(filter(None, ages.age_groups(labels)))):
            continue
        sides = [np.bincount(codes, ~np.isnan(ledger.values[name])) > 0 for name in ("low", "population")]
        if all(side.any() for side in sides) and (sides[0] & ~sides[1]).any() and (sides[1] & ~sides[0]).any():
            counts, people = (ledger.kept(side[codes]) for side in sides)
            counted = {name: values for name, values in counts.values.items() if name != "population"}
            return replace(counts, values=counted), replace(people, values={"population": people.values["population"]})
    return ledger, None
