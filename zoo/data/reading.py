"""`zoo.read`: a table, a map and neighbours, checked and matched by id."""

import codecs

from zoo.data.assembly import build_cells
from zoo.data.container import Data
from zoo.data.formats.map_files import without_shapes
from zoo.data.formats.tables import FileOptions, load_table
from zoo.data.geography.locating import Geography
from zoo.data.placement import place_rows
from zoo.data.values.counts import SourceRows, suppressed_range
from zoo.data.values.ids import as_list, as_text
from zoo.data.values.keys import read_keys
from zoo.data.values.numbers import MISSING, NumberReader
from zoo.data.values.roles import ROLES, assign_roles
from zoo.errors import InputError
from zoo.messages import collecting, doubt, option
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
        frame, geography = without_shapes(stored.frame), Geography(options, stored)
        implied: dict = dict(stored.implied)
        roles = assign_roles(stored.name, list(frame), options, implied, geography.suggest_area)
        for kind in implied.get("left_out", []):
            doubt(
                f"{stored.name} is a {stored.publisher} export with no rows for {kind} counts, which are taken as "
                "unobserved. That biases every risk upwards: export it again with them.",
                kind="rows-left-out",
            )
        if stored.publisher and roles.strata and "Population" in frame:
            unknown = frame["Population"].astype(str).isin(["Not Applicable", "Suppressed"]).to_numpy()
            frame = frame if unknown.all() else frame[~unknown]
        keep, coded = read_keys(stored.name, frame, roles)
        rows = SourceRows(stored.name, frame if keep.all() else frame[keep], list(coded))
        ids = coded[roles.keys["area"]]

        others = rows.frame.drop(columns=[*roles.columns.values(), *roles.strata])
        areas, shapes, adjacency = geography.locate(ids, roles.keys["area"], others)

        placed = place_rows(rows, roles, coded, areas, options.date_format)
        shown = NumberReader.mark_shown(column for name, column in rows.frame.items() if name not in coded)
        marks = MISSING | {as_text(mark).lower() for mark in as_list(options.missing or implied.get("missing"))}
        reader = NumberReader(stored.name, stored.separator, options.decimal, shown, marks)
        usual = implied.get("suppressed")
        cells, strata = build_cells(rows, roles, placed, reader, hidden, usual, options.reference)
    return Data(
        cells,
        areas,
        placed.labels.get("time"),
        placed.labels.get("outcome"),
        adjacency,
        shapes,
        notes=[message for message in told if message.severity == "note"],
        strata=strata,
        doubts=[message for message in told if message.severity == "doubt"],
        check_scale=options.check_scale,
        name=options.name,
    )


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
