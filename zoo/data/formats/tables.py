"""Tables from files, as they are stored. A format is a test and a reader, listed in `_FORMATS`."""

import io
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import TypeAlias, cast

import pandas as pd

from zoo.data import limits
from zoo.data.formats import rfiles
from zoo.data.formats.files import ZIP, File, FileSource, as_utf8, open_file, reading, unzipped, zip_members
from zoo.data.formats.headers import find_table
from zoo.data.formats.map_files import MAP_SUFFIXES, PARQUET, map_in, read_attributes
from zoo.data.formats.publishers import PUBLISHERS
from zoo.data.formats.publishers.interface import FileOptions, StoredTable, text_table
from zoo.data.formats.workbooks import is_workbook, read_sheet
from zoo.data.values.ids import as_list, as_text
from zoo.data.values.roles import ROLES, USUAL_NAMES, likely_columns
from zoo.errors import InputError
from zoo.messages import note
from zoo.wording import listed

TableSource: TypeAlias = FileSource | pd.DataFrame | StoredTable
_KEPT = "zoo"  # the key of `DataFrame.attrs` under which `read_table` leaves what a publisher's format implies
_COLUMN_OPTIONS = (*ROLES, "name", "strata")
_MEANINGS = ("layout", "zero", "missing", "absent", "suppressed", "decimal", "period", "partial_periods", "left_out")
_STATISTICAL = {".dta", ".sav", ".zsav", ".sas7bdat", ".xpt"}
_UNREADABLE = {".pkl", ".pickle", ".pdf", ".doc", ".docx", ".ods", ".numbers", ".html", *_STATISTICAL}


def read_table(
    source: TableSource,
    *,
    sheet: str | None = None,
    object: str | None = None,
    encoding: str | None = None,
    separator: str | None = None,
) -> pd.DataFrame:
    """Read any supported table as it is stored, to look at it and choose columns. Cells of a text file stay text."""
    table = load_table(source, FileOptions(sheet, object, encoding, separator))
    frame = (table.frame if table.separator is None else table.frame.astype("object")).reset_index(drop=True)
    if table.publisher:
        frame.attrs[_KEPT] = {"publisher": table.publisher, "implied": _plain(table.implied)}
    return frame


def _plain(implied: Mapping[str, object]) -> dict[str, object]:
    """What may go in `attrs`. Parquet files store those, so nothing there may name a further table or a map."""
    return {key: value for key, value in implied.items() if key in (*_COLUMN_OPTIONS, *_MEANINGS)}


def guess_columns(table: pd.DataFrame) -> dict[str, str | list[str]]:
    """Suggest column options for `zoo.read` from a table's column names, for a user to confirm."""
    implied = _recognised(StoredTable("the table", named_columns(table))).implied
    columns = {role: implied[role] for role in (*ROLES, "strata") if role in implied}
    return likely_columns([str(name) for name in table.columns], cast(dict[str, str | list[str]], columns))


def load_table(source: TableSource, options: FileOptions) -> StoredTable:
    """A path's or DataFrame's table, with distinct column names as text."""
    if isinstance(source, StoredTable):
        return source
    if isinstance(source, pd.DataFrame):
        table = StoredTable("the table", source)
    elif isinstance(source, FileSource):
        table = _from_file(unzipped(open_file(source)), options)
    else:
        raise InputError(f"The table must be a path or a pandas DataFrame, not a {type(source).__name__}.")
    table = _recognised(replace(table, frame=named_columns(table.frame)))
    if table.frame.empty:
        raise InputError(f"There are no rows of data in {table.name}.")
    return table


def _from_file(file: File, options: FileOptions) -> StoredTable:
    published = next(filter(None, (publisher.from_file(file, options) for publisher in PUBLISHERS)), None)
    return published or next(reader for test, reader in _FORMATS if test(file))(file, options)


def _recognised(table: StoredTable) -> StoredTable:
    """The table with its publisher, if `read_table` has found one or its columns show one."""
    if table.publisher:
        return table
    kept = table.frame.attrs.get(_KEPT)
    if isinstance(kept, dict) and isinstance(kept.get("implied"), dict):
        implied = _plain(kept["implied"])
        named = [name for role in _COLUMN_OPTIONS if role in implied for name in as_list(implied[role])]
        if all(isinstance(name, str) and name in table.frame for name in named):
            return replace(table, publisher=as_text(kept.get("publisher")), implied=implied)
    return next(filter(None, (publisher.from_columns(table) for publisher in PUBLISHERS)), table)


def named_columns(frame: pd.DataFrame) -> pd.DataFrame:
    """Make columns of a named index, and text of the names. A repeated name gets ' (2)'."""
    if levels := [name for name in frame.index.names if name is not None and name not in frame.columns]:
        frame = frame.reset_index(level=levels)
    if not frame.index.is_unique or frame.index.nlevels > 1 or any(frame.index.names):
        frame = frame.reset_index(drop=True)
    names: list[str] = []
    for name in (" ".join(as_text(column).split()) for column in frame.columns):
        repeats = sum(other == name or other.startswith(f"{name} (") for other in names)
        names.append(f"{name} ({repeats + 1})" if name in names else name)
    return frame if names == list(frame.columns) else frame.set_axis(names, axis=1)


def _text(file: File, options: FileOptions) -> StoredTable:
    return text_table(file.name, as_utf8(file, options.encoding), options)


def _workbook(file: File, options: FileOptions) -> StoredTable:
    grid = read_sheet(file, options.sheet, "sheet")
    frame = find_table(grid, [*USUAL_NAMES, *options.hints])
    return StoredTable(file.name, frame, below=[as_text(cell) for cell in grid.cells.loc[frame.index[-1] + 1 :, 0]])


def _parquet(file: File, options: FileOptions) -> StoredTable:
    import pyarrow.parquet

    with reading(file.name, "Parquet"):
        stored = pyarrow.parquet.ParquetFile(io.BytesIO(file.content))
        layout = stored.metadata
        stated = sum(layout.row_group(at).total_byte_size for at in range(layout.num_row_groups))
        limits.check_unpacked(file.name, max(stated, layout.num_rows * layout.num_columns * 4))
        if b"geo" in (layout.metadata or {}):
            return _map(file, options)
        return StoredTable(file.name, stored.read().to_pandas())


def _r_object(file: File, options: FileOptions) -> StoredTable:
    value = rfiles.choose_object(file, [rfiles.is_frame, rfiles.is_map], options.object, "table", "object")
    with reading(file.name, "an R data file"):
        return StoredTable(file.name, rfiles.to_map(value) if rfiles.is_map(value) else rfiles.plain_frame(value))


def _dbf(file: File, options: FileOptions) -> StoredTable:
    frame = read_attributes(file, options.encoding)
    if len(frame) < int.from_bytes(file.content[4:8], "little"):
        note(f"{file.name} has only {len(frame):,} rows; its header counts more, which were deleted or lost.")
    return StoredTable(file.name, frame.set_axis(frame.index + 1))


def _is_map(file: File) -> bool:
    if file.content.startswith(ZIP):
        return any(name.lower().endswith(tuple(MAP_SUFFIXES)) for name in zip_members(file))
    return file.suffix in MAP_SUFFIXES


def _map(file: File, options: FileOptions) -> StoredTable:
    frame = map_in(file, options.object, options.encoding)
    return StoredTable(file.name, frame.set_axis(frame.index + 1) if frame.index.name is None else frame)


def _unreadable(file: File, options: FileOptions) -> StoredTable:
    if file.suffix in _STATISTICAL:
        raise InputError(f"{file.name} does not start as a {file.suffix} file does; it may be damaged.")
    if file.suffix == ".zip":
        raise InputError(f"{file.name} holds {listed(zip_members(file))}. Unpack it, and give the table's own file.")
    raise InputError(
        f"{file.name} is not in a format that can be read. Use CSV or other delimited text, Excel, Parquet, dbf, "
        "or a data file of R, Stata, SPSS or SAS."
    )


_FORMATS: list[tuple[Callable[[File], bool], Callable[[File, FileOptions], StoredTable]]] = [
    (rfiles.is_r_file, _r_object),
    (is_workbook, _workbook),
    (lambda file: file.content.startswith(PARQUET), _parquet),
    (lambda file: file.suffix == ".dbf", _dbf),
    (_is_map, _map),
    (lambda file: file.suffix in _UNREADABLE or file.content.startswith(ZIP), _unreadable),
    (lambda file: True, _text),
]
