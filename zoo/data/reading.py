"""`zoo.read`: a table, a map and neighbours, checked and matched by id."""

import codecs
import math
from collections.abc import Sequence
from functools import cache
from numbers import Real
from typing import Any

import pandas as pd
from scipy import sparse

from zoo.data.assembly import build_cells
from zoo.data.container import Data
from zoo.data.formats import wonder
from zoo.data.formats.map_files import is_geoframe, load_map
from zoo.data.formats.tables import FileOptions, load_table
from zoo.data.geography.contiguity import adjoining, contiguous, link_pieces
from zoo.data.geography.joining import check_join, joining_column
from zoo.data.geography.maps import MatchedMap, match_map
from zoo.data.geography.neighbours import adjacency_from, load_links
from zoo.data.placement import place_rows
from zoo.data.values.counts import SourceRows, suppressed_range
from zoo.data.values.ids import as_text, natural_order
from zoo.data.values.keys import read_keys
from zoo.data.values.numbers import MISSING, NumberReader
from zoo.data.values.roles import ROLES, assign_roles
from zoo.errors import InputError, check_choice
from zoo.messages import collecting, note, option


def read(
    table: Any,
    map: Any = None,
    neighbours: Any = None,
    *,
    area: str | None = None,
    time: str | None = None,
    outcome: str | None = None,
    observed: str | None = None,
    expected: str | None = None,
    population: str | None = None,
    strata: Sequence[str] | str | None = None,
    reference: Any = None,
    suppressed: tuple[int, int] | str | None = None,
    missing: Sequence[str] | str | None = None,
    map_area: str | None = None,
    contiguity: str = "queen",
    snap: float = 0.0,
    islands: str = "keep",
    sheet: str | None = None,
    object: str | None = None,
    layer: str | None = None,
    neighbours_object: str | None = None,
    encoding: str | None = None,
    separator: str | None = None,
    decimal: str | None = None,
    date_format: str | None = None,
    check_scale: bool = True,
) -> Data:
    """Read counts, and the map or neighbours that go with them. `.describe()` on the result says what was done.

    Args:
        table: A path, DataFrame or GeoDataFrame (then it is the map too), with a row for each area, period, outcome
            and stratum. Files may be delimited text, Excel, Parquet, dbf, R data or CDC WONDER exports.
        map: A path or GeoDataFrame. Neighbours come from it unless `neighbours` is given.
        neighbours: A path (edge list, matrix, GAL, R-INLA graph, GeoBUGS list, R data), a libpysal `Graph` or `W`,
            a two-column DataFrame of ids, or a square matrix.
        area: The column of area ids. This and the next five default to the column of that name, in any letter
            case; '' means that there is none.
        time: The column of periods: numbers, dates or labels.
        outcome: The column that names the disease or cause.
        observed: The column of counts.
        expected: The column of expected counts. Without it, they are computed from `population`.
        population: The column of populations or person-years.
        strata: Columns to standardise over, such as ["age", "sex"].
        reference: Rates per person to compute expected counts from, in place of the table's own: a number, a
            mapping from stratum to rate, or a table with the strata and `rate` (or `observed` and `population`).
        suppressed: The range that a suppressed count lies in, such as (0, 9).
        missing: Further marks for an unknown value, such as ["-", "-99"].
        map_area: The map's id column. Default: the one column whose values match the table's ids.
        contiguity: "queen" (areas that share a point are neighbours) or "rook" (they must share a border).
        snap: Areas within this distance of each other, in the map's units, are neighbours.
        islands: "keep", or "link" to join each separate piece of the map to its nearest area.
        sheet: The table's sheet, in a workbook with several.
        object: The table's name, in an R file with several.
        layer: The map's layer or R object, in a file with several.
        neighbours_object: The neighbours' sheet or R object, in a file with several.
        encoding: The code page of text that is not UTF-8 or UTF-16. Default: Windows-1252.
        separator: The character between the table's columns. Default: found from the file.
        decimal: The table's decimal mark, "." or ",". Default: found from the file.
        date_format: How dates are written, such as "%d/%m/%Y". Default: found from the file.
        check_scale: Whether to doubt expected counts that are on quite another scale than the observed.

    Raises:
        InputError: If anything is wrong or ambiguous. The message names the cause and what to do.
    """
    _check_options(contiguity, islands, snap, decimal, encoding)
    hidden = suppressed_range(suppressed)
    with collecting() as told:
        named = dict(zip(ROLES, (area, time, outcome, observed, expected, population)))
        hints = [name for name in named.values() if isinstance(name, str)]
        stored = load_table(table, FileOptions(sheet, object, encoding, _separator(separator), hints))
        frame = stored.frame
        if is_geoframe(frame):
            frame = pd.DataFrame(frame.drop(columns=frame.geometry.name))
        map_name, shapes = (stored.name, None) if map is None else load_map(map, layer)
        drawn = stored.frame if shapes is None and is_geoframe(stored.frame) else shapes
        suggest_area = cache(lambda: None if drawn is None else joining_column(stored.frame, drawn))
        roles = assign_roles(stored.name, frame, named, strata, suggest_area)
        usual = None
        if wonder.is_export(list(frame)):
            frame = wonder.usable_rows(stored.name, frame, roles.strata)
            usual = wonder.SUPPRESSED
        keep, coded = read_keys(stored.name, frame, roles)
        rows = SourceRows(stored.name, frame if keep.all() else frame[keep], list(coded))
        ids = coded[roles.keys["area"]]

        matched = None
        if shapes is not None:
            matched = match_map(map_name, shapes, ids.labels, roles.keys["area"], map_area, suggest_area)
            others = rows.frame.drop(columns=[*roles.columns.values(), *roles.strata])
            check_join(others, ids, shapes, matched, roles.keys["area"], map_area is not None)
        elif is_geoframe(stored.frame):
            own = stored.frame.loc[rows.frame.index, [stored.frame.geometry.name]]
            own = own.assign(area=pd.Index(ids.labels)[ids.codes]).reset_index(drop=True)
            matched = match_map(map_name, own, ids.labels, "area", "area")
        areas = pd.Index(natural_order(ids.labels) if matched is None else matched.frame["area"])

        placed = place_rows(rows, roles, coded, areas, date_format)
        shown = NumberReader.mark_shown(column for name, column in rows.frame.items() if name not in coded)
        reader = NumberReader(stored.name, stored.separator, decimal, shown, MISSING | _marks(missing))
        cells, stratum_rows = build_cells(rows, roles, placed, reader, hidden, usual, reference)

        adjacency = None
        if neighbours is not None:
            options = FileOptions(object=neighbours_object, encoding=encoding)
            adjacency = _given_neighbours(neighbours, options, list(areas), ids.labels, matched)
        elif matched is not None:
            adjacency = contiguous(map_name, matched.frame, contiguity, float(snap))
        if islands == "link":
            if matched is None:
                raise InputError(option("islands", "link"), " needs a map, to find each piece's nearest area.")
            adjacency = link_pieces(matched.frame, adjacency)
    shapes = None if matched is None else matched.frame
    notes, doubts = ([message for message in told if message.severity == severity] for severity in ("note", "doubt"))
    times, outcomes = placed.labels.get("time"), placed.labels.get("outcome")
    return Data(
        cells,
        areas,
        times,
        outcomes,
        adjacency,
        shapes,
        notes,
        strata=stratum_rows,
        doubts=doubts,
        check_scale=check_scale,
    )


def _given_neighbours(
    source: Any, options: FileOptions, areas: list[str], order: list[str], matched: MatchedMap | None
) -> sparse.csr_array:
    name, links = load_links(source, areas, options)
    adjacency = adjacency_from(name, links, areas, order, None if matched is None else matched.rows)
    if matched is not None and (pairs := adjoining(matched.frame, adjacency)).sum() < 0.6 * len(pairs):
        note(
            f"{name}: only {pairs.sum():,} of the {len(pairs):,} pairs adjoin on the map. Unless that is meant, the "
            "neighbours are for another map or another order of areas; leave out ",
            option("neighbours"),
            " to take them from the map.",
        )
    return adjacency


def _check_options(contiguity: str, islands: str, snap: Any, decimal: str | None, encoding: str | None) -> None:
    check_choice("contiguity", contiguity, ("queen", "rook"))
    check_choice("islands", islands, ("keep", "link"))
    check_choice("decimal", decimal, (None, ".", ","))
    if not isinstance(snap, Real) or not 0 <= float(snap) < math.inf:
        raise InputError(option("snap", snap), " is not valid. Give a distance, 0 or more, in the map's units.")
    try:
        codecs.lookup(encoding or "utf-8")
    except (LookupError, TypeError, ValueError):
        raise InputError(option("encoding", encoding), " is not known. Try 'cp1252', 'cp1250' or 'latin-1'.") from None


def _separator(separator: Any) -> str | None:
    character = {"tab": "\t", "\\t": "\t", "space": " "}.get(str(separator), separator)
    if character is not None and (not isinstance(character, str) or len(character) != 1 or character in '"\n\r'):
        raise InputError(option("separator", separator), " is not valid. Give one character, 'tab' or 'space'.")
    return character


def _marks(missing: Any) -> set[str]:
    marks = missing if pd.api.types.is_list_like(missing) else [missing]
    return {as_text(mark).lower() for mark in marks}
