"""`zoo.read`: a table, a map and neighbours, checked and matched by id."""

import codecs
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from zoo.data.assembly import build_cells
from zoo.data.calendars import Calendar
from zoo.data.cells import MEASURES, Labels
from zoo.data.container import Data
from zoo.data.filling.columns import joined_columns
from zoo.data.filling.gaps import doubt_gaps
from zoo.data.filling.grid import filled, on_areas
from zoo.data.filling.joining import join_people, load_further, offered_columns
from zoo.data.filling.matching import Further
from zoo.data.filling.preceding import earlier_columns
from zoo.data.formats.map_files import without_shapes
from zoo.data.formats.tables import FileOptions, StoredTable, load_table
from zoo.data.geography.locating import Located, Locator
from zoo.data.placement import Placement, place_rows
from zoo.data.rows.cases import PEOPLE_ON_CASES
from zoo.data.rows.counting import CountRows, read_table_of_counts
from zoo.data.rows.gathering import ReadContext
from zoo.data.rows.selecting import Selection
from zoo.data.values.counts import DASHES, CountMarks, suppressed_range
from zoo.data.values.covariates import by_stratum, other_columns
from zoo.data.values.ids import Coded, as_list, as_text
from zoo.data.values.roles import ROLES, names_in
from zoo.errors import InputError
from zoo.messages import collecting, option
from zoo.options.reading import ReadOptions
from zoo.options.tables import rows, taking


@taking(ReadOptions)
def read(options: ReadOptions) -> Data:
    """Read counts, and the map or neighbours that go with them. `.describe()` on the result says what was done.

    Each file may also be the thing that it holds: a DataFrame, a GeoDataFrame (a table with shapes is the map too), a
    libpysal graph, a matrix, or a mapping from stratum to rate. The columns from `area` to `population` default to the
    column of that name, in any letter case; '' means that there is none.

    Raises:
        InputError: If anything is wrong or ambiguous. The message names the cause and what to do.
    """
    _check_encoding(options.encoding)
    stated = suppressed_range(options.suppressed)
    hints = [name for role in ROLES for name in as_list(getattr(options, role)) if isinstance(name, str)]
    place = FileOptions(options.sheet, options.object, options.encoding, _separator(options.separator), hints)
    with collecting() as told:
        table = load_table(options.table, place)
        options = _with_implied(options, table)
        calendar = Calendar(options.period, options.date_format, tuple(map(as_text, names_in(options.time_order, []))))
        context = ReadContext(options, Locator(options, table), Selection(options), calendar)
        zero = frozenset(as_text(mark).lower() for mark in ([] if options.zero is None else as_list(options.zero)))
        marks = CountMarks(stated, suppressed_range(table.implied.get("suppressed")), zero)
        stored = load_further(options, hints)
        counts = read_table_of_counts(table, context, marks, offered_columns(stored))
        counts, people, further = join_people(counts, stored)
        areas, shapes, adjacency = _locate(counts, people.further_areas if people else [])
        counts = replace(counts, ledger=on_areas(counts.ledger, areas))
        context.selection.check_all_met()
        settled = [DASHES] * (options.absent == "unobserved") + [PEOPLE_ON_CASES] * bool(people)
        told[:] = [message for message in told if message.kind not in settled]
        given, counts = counts, replace(counts, ledger=filled(counts, people, stated or marks.usual))
        labels = _labels(counts, areas)
        placed = place_rows(counts.ledger, labels)
        left_out = names_in(table.implied.get("left_out"), [])
        doubt_gaps(given, left_out, has_dashes=any(message.kind == DASHES for message in told))
        cells, strata = build_cells(counts.ledger, placed, options.reference, assumes_zeros=counts.assumes_zeros)
        columns, of_strata = _own_columns(counts, placed, strata)
        columns, earlier = _joined(columns, counts, placed, further, shapes)
        cells = pd.DataFrame(dict(cells) | columns)
    return Data(
        cells,
        areas,
        labels.get("time"),
        labels.get("outcome"),
        adjacency,
        shapes,
        notes=[message for message in told if message.severity == "note"],
        strata=strata,
        doubts=[message for message in told if message.severity == "doubt"],
        check_scale=options.check_scale,
        name=options.name,
        earlier=earlier,
        stratum_columns=of_strata,
    )


def _with_implied(options: ReadOptions, table: StoredTable) -> ReadOptions:
    """With what the publisher's format settles, where the user has said nothing. Columns are resolved later."""
    usual = {name: each.default for name, each in rows(ReadOptions).items()}
    later = (*ROLES, "strata", "suppressed", "missing", "decimal", "join")
    implied: dict = {name: value for name, value in table.implied.items() if name in usual and name not in later}
    implied = {name: value for name, value in implied.items() if getattr(options, name) is usual[name]}
    further = _several(options.join)
    named = {Path(each).name for each in further if isinstance(each, str | Path)}
    further += [each for each in _several(table.implied.get("join")) if getattr(each, "name", None) not in named]
    return replace(options, **implied, join=further)


def _several(given: object) -> list:
    return [] if given is None else list(given) if isinstance(given, list | tuple) else [given]


def _locate(counts: CountRows, further_areas: list[str]) -> Located:
    ledger = counts.ledger
    frame, row = ledger.read_from()
    codes, labels = ledger.key("area")
    ids = Coded(codes[row], [*labels, *further_areas])
    return counts.context.geography.locate(ids, ledger.roles.keys["area"], ledger.others(frame))


def _labels(counts: CountRows, areas: pd.Index) -> Labels:
    labels = {"area": areas} | ({} if counts.time is None else {"time": counts.time.times})
    has_outcomes = "outcome" in counts.ledger.roles.keys
    return labels | ({"outcome": pd.Index(counts.ledger.key("outcome").labels)} if has_outcomes else {})


def _own_columns(
    counts: CountRows, placed: Placement, strata: pd.DataFrame | None
) -> tuple[dict[str, pd.Series], pd.DataFrame | None]:
    """The other columns of the table of counts: those of the cells, and any that differ between their strata."""
    ledger = counts.ledger
    if ledger.others(ledger.source.frame.iloc[:1]).empty:
        return {}, None
    frame, row = ledger.read_from()
    is_merged = np.isin(placed.labels["area"], counts.merged)[ledger.key("area").codes[row]]
    columns, varying = other_columns(ledger.others(frame), placed.cell[row], placed.axes, counts.reader, is_merged)
    of_rows = by_stratum(varying, row, len(ledger), strata is not None, counts.reader)
    if strata is None or not of_rows:
        return columns, None
    keys = {name: column for name, column in strata.items() if name not in MEASURES}
    return columns, pd.DataFrame({name: placed.in_order(x) for name, x in of_rows.items()} | keys, copy=False)


def _joined(
    columns: dict[str, pd.Series],
    counts: CountRows,
    placed: Placement,
    further: list[Further],
    shapes: pd.DataFrame | None,
) -> tuple[dict[str, pd.Series], pd.DataFrame | None]:
    """The columns, then those of the further tables; and any earlier values of those."""
    mapped = {}
    if shapes is not None and further:
        mapped = dict(without_shapes(shapes).drop(columns="area").iloc[placed.axes.places("area")])
    earlier = []
    for table in further:
        if (rows := earlier_columns(table, counts, placed.labels, mapped | columns)) is not None:
            earlier.append(rows)
        columns |= joined_columns(table, counts, placed.labels, mapped | columns)
    return columns, pd.concat(earlier, axis=1).reset_index() if earlier else None


def _check_encoding(encoding: str | None) -> None:
    try:
        codecs.lookup(encoding or "utf-8")
    except (LookupError, TypeError, ValueError):
        raise InputError(option("encoding", encoding), " is not known. Try 'cp1252', 'cp1250' or 'latin-1'.") from None


def _separator(separator: object) -> str | None:
    character = {"tab": "\t", "\\t": "\t", "space": " "}.get(str(separator), separator)
    if character is not None and (not isinstance(character, str) or len(character) != 1 or character in '"\n\r'):
        raise InputError(option("separator", separator), " is not valid. Give one character, 'tab' or 'space'.")
    return character
