"""`zoo.read`: a table, a map and neighbours, checked and matched by id."""

import codecs
from functools import cache

import pandas as pd
from scipy import sparse

from zoo.data.assembly import build_cells
from zoo.data.container import Data
from zoo.data.formats import wonder
from zoo.data.formats.map_files import is_geoframe, load_map, without_shapes
from zoo.data.formats.tables import FileOptions, load_table
from zoo.data.geography.contiguity import contiguous, link_pieces, note_unless_adjoining
from zoo.data.geography.joining import check_join, joining_column
from zoo.data.geography.maps import MatchedMap, match_map
from zoo.data.geography.neighbours import adjacency_from, load_links
from zoo.data.placement import place_rows
from zoo.data.values.counts import SourceRows, suppressed_range
from zoo.data.values.ids import as_list, as_text, natural_order
from zoo.data.values.keys import read_keys
from zoo.data.values.numbers import MISSING, NumberReader
from zoo.data.values.roles import ROLES, assign_roles
from zoo.errors import InputError
from zoo.messages import collecting, option
from zoo.options.reading import ReadOptions
from zoo.options.tables import taking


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
    hidden = suppressed_range(options.suppressed)
    hints = [name for role in ROLES if isinstance(name := getattr(options, role), str)]
    place = FileOptions(options.sheet, options.object, options.encoding, _separator(options.separator), hints)
    with collecting() as told:
        stored = load_table(options.table, place)
        frame, own = without_shapes(stored.frame), stored.frame if is_geoframe(stored.frame) else None
        map_name, shapes = (stored.name, own) if options.map is None else load_map(options.map, options.layer)
        suggest_area = cache(lambda: None if shapes is None else joining_column(stored.frame, shapes))
        implied = wonder.implied_columns(list(frame))
        roles = assign_roles(stored.name, list(frame), options, implied, suggest_area)
        if implied:
            frame = wonder.usable_rows(stored.name, frame, roles.strata)
        keep, coded = read_keys(stored.name, frame, roles)
        rows = SourceRows(stored.name, frame if keep.all() else frame[keep], list(coded))
        ids = coded[roles.keys["area"]]

        matched = None
        if options.map is not None:
            matched = match_map(map_name, shapes, ids.labels, roles.keys["area"], options.map_area, suggest_area)
            others = rows.frame.drop(columns=[*roles.columns.values(), *roles.strata])
            check_join(others, ids, without_shapes(shapes), matched, roles.keys["area"], options.map_area is not None)
        elif own is not None:
            own = own.loc[rows.frame.index, [own.geometry.name]].assign(area=pd.Index(ids.labels)[ids.codes])
            matched = match_map(map_name, own.reset_index(drop=True), ids.labels, "area", "area")
        areas = pd.Index(natural_order(ids.labels) if matched is None else matched.frame["area"])

        placed = place_rows(rows, roles, coded, areas, options.date_format)
        shown = NumberReader.mark_shown(column for name, column in rows.frame.items() if name not in coded)
        marks = MISSING | {as_text(mark).lower() for mark in as_list(options.missing)}
        reader = NumberReader(stored.name, stored.separator, options.decimal, shown, marks)
        usual = wonder.SUPPRESSED if implied else None
        cells, strata = build_cells(rows, roles, placed, reader, hidden, usual, options.reference)
        adjacency = _neighbours(options, list(areas), ids.labels, map_name, matched)
    return Data(
        cells,
        areas,
        placed.labels.get("time"),
        placed.labels.get("outcome"),
        adjacency,
        None if matched is None else matched.frame,
        notes=[message for message in told if message.severity == "note"],
        strata=strata,
        doubts=[message for message in told if message.severity == "doubt"],
        check_scale=options.check_scale,
    )


def _neighbours(
    options: ReadOptions, areas: list[str], order: list[str], map_name: str, matched: MatchedMap | None
) -> sparse.csr_array | None:
    """From the neighbours that are given, or else from the map. `order` is the ids as they first appear."""
    adjacency = None
    if options.neighbours is not None:
        place = FileOptions(object=options.neighbours_object, encoding=options.encoding)
        name, links = load_links(options.neighbours, areas, place)
        adjacency = adjacency_from(name, links, areas, order, None if matched is None else matched.rows)
        if matched is not None:
            note_unless_adjoining(name, matched.frame, adjacency)
    elif matched is not None:
        adjacency = contiguous(map_name, matched.frame, options.contiguity, options.snap)
    if options.islands == "keep":
        return adjacency
    if matched is None:
        raise InputError(option("islands", "link"), " needs a map, to find each piece's nearest area.")
    return link_pieces(matched.frame, adjacency)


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
