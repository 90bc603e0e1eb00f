"""The further tables of `join`, and which of them has the populations."""

import re
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from zoo.data.filling.matching import Further, match_columns
from zoo.data.filling.people import People, fit_people, read_people
from zoo.data.formats.tables import FileOptions, StoredTable, load_table
from zoo.data.rows.counting import CountRows
from zoo.data.rows.merging import summed_cases
from zoo.data.rows.wide import find_spread
from zoo.data.values.ids import as_list, as_text, loose
from zoo.data.values.roles import AMOUNTS, role_named
from zoo.errors import InputError
from zoo.messages import option
from zoo.options.reading import ReadOptions
from zoo.wording import listed, quoted


def load_further(options: ReadOptions, hints: list[str]) -> list[StoredTable]:
    tables = []
    sources = as_list(options.join)
    for number, source in enumerate(sources, 1):
        table = load_table(source, FileOptions(encoding=options.encoding, hints=hints, is_further=True))
        unnamed = "the joined table" if len(sources) == 1 else f"joined table {number}"
        tables.append(replace(table, name=unnamed) if table.name == "the table" else table)
    return tables


def offered_columns(tables: list[StoredTable]) -> list[str]:
    """The names by which an option may know their columns: `POP` too, where they have `POP2019` and `POP2020`."""
    columns = [str(column) for table in tables for column in table.frame]
    spread = find_spread(columns)
    return columns + list(dict.fromkeys(rest for _, rest in spread.columns.values())) if spread else columns


def _promise(table: StoredTable, named: set[str]) -> tuple[bool, bool, bool]:
    """How surely a table holds the populations, by its columns' names, by its own, and by being wide."""
    columns = offered_columns([table])
    words = [word for text in (table.name, *columns) for word in re.findall(r"[^\W\d_]{3,}", text)]
    return any(loose(x) in named for x in columns), any(role_named(x) == "population" for x in words), "" in columns


def join_people(counts: CountRows, stored: list[StoredTable]) -> tuple[CountRows, People | None, list[Further]]:
    """The counts, in the groups that the populations allow; those populations; and every further table."""
    options, ledger = counts.context.options, counts.ledger
    told = counts.context.join_columns
    named = [*AMOUNTS, options.population, options.expected, *(x for role in AMOUNTS for x in told.get(role, []))]
    has_own = counts.people or any(not np.isnan(ledger.values[x]).all() for x in AMOUNTS if x in ledger.values)
    promises = [_promise(table, {loose(as_text(name)) for name in named if name}) for table in stored]
    likeliest = None if has_own or not stored else promises.index(max(promises))
    if likeliest is not None and not max(promises)[0] and promises.count(max(promises)) > 1:
        raise InputError(
            f"Cannot tell which of {listed(table.name for table in stored)} has the populations. Name their column in ",
            option("join_columns", {"population": "NAME"}),
            ".",
        )
    further = [match_columns(table, counts, at == likeliest) for at, table in enumerate(stored)]
    _check_names(told, further, counts)
    sources = [table for table in further if table.amounts]
    if len(sources) + bool(counts.people) > 1:
        raise InputError(
            f"Populations or expected counts are in more than one table: {listed(table.name for table in sources)}. "
            "Put them in one, or rename the column that is only a covariate."
        )
    if sources:
        ledger, people = fit_people(read_people(sources[0], counts), sources[0].keys, counts)
    elif counts.people:
        ledger, people = fit_people(counts.people, {column: column for column in counts.people.keys}, counts)
    else:
        people = None
    return replace(counts, ledger=summed_cases(ledger)), people, further


def _check_names(told: Mapping[str, list], further: list[Further], counts: CountRows) -> None:
    roles = counts.ledger.roles
    ours = [*roles.keys, *roles.parts, *AMOUNTS]
    theirs = [column for table in further for column in table.frame]
    for key, columns in told.items():
        if loose(key) not in map(loose, ours):
            fault = f" names {quoted(key)}, but the counts have only {listed(dict.fromkeys(ours), 12)}."
            raise InputError(option("join_columns"), fault)
        if unknown := [column for column in columns if loose(as_text(column)) not in map(loose, theirs)]:
            raise InputError(
                option("join_columns"), f": no further table has {listed(unknown)}, only {listed(theirs, 30)}."
            )
