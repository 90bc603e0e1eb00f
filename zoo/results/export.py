"""Tables to CSV, Excel and map files, with users' text kept as text."""

import os
import re
from collections.abc import Callable
from pathlib import Path
from typing import IO

import numpy as np
import pandas as pd

from zoo.data import Data
from zoo.errors import InputError, check_choice
from zoo.messages import Message
from zoo.results.files import PathLike, as_path, replacing

EXCEL_ROWS = 1_048_575
_TAIL_RULED = "The far tail rules what is blank; use q50 and the interval."
_FORMULA = re.compile(r"\s*[=+\-@＝＋－＠]|[\t\r]")
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?")
_NEEDS_QUOTES = re.compile(r'[",;\t\r\n]')


def as_inert(text: str) -> str:
    """Text that a spreadsheet would run as a formula gets a leading apostrophe. All else, such as -5, is unchanged."""
    return f"'{text}" if _FORMULA.match(text) and not _NUMBER.fullmatch(text) else text


def _is_number(column: pd.Series) -> bool:
    return column.dtype.kind in "biuf"


def _texts(column: pd.Series, change: Callable[[object], object]) -> tuple[np.ndarray, list]:
    """Each value changed, with None for a gap; and the distinct results."""
    codes, values = pd.factorize(column)
    values = values.astype(str) if column.dtype.kind == "M" else values
    changed = [change(value) for value in values]
    return np.array([*changed, None], object)[codes], changed


def _write_csv(frame: pd.DataFrame, file: IO[bytes]) -> None:
    import pyarrow as pa
    from pyarrow import csv  # several times quicker than pandas on a national table

    def cell(value: object) -> str:
        return as_inert(str(value))

    columns, quoted = [], frame.shape[1] == 1
    for _, column in frame.items():
        values, texts = (column, []) if _is_number(column) else _texts(column, cell)
        columns.append(pa.array(values, from_pandas=True, type=None if _is_number(column) else pa.string()))
        quoted = quoted or any(map(_NEEDS_QUOTES.search, texts))
    file.write(pd.DataFrame(columns=list(map(cell, frame.columns))).to_csv(index=False, lineterminator="\n").encode())
    options = csv.WriteOptions(include_header=False, quoting_style="needed" if quoted else "none")
    csv.write_csv(pa.table(columns, names=list(map(str, range(len(columns))))), file, options)


def _write_excel(frame: pd.DataFrame, file: IO[bytes]) -> None:
    from openpyxl import Workbook
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE, WriteOnlyCell

    if len(frame) > EXCEL_ROWS:
        raise InputError(f"An Excel sheet holds {EXCEL_ROWS:,} rows, and this table has {len(frame):,}. Use CSV.")
    book = Workbook(write_only=True)
    sheet = book.create_sheet("results")

    def cell(value: object) -> object:
        if value is None or isinstance(value, int | float):
            return value if value is None or np.isfinite(value) else None
        text = WriteOnlyCell(sheet, ILLEGAL_CHARACTERS_RE.sub("\ufffd", str(value)))
        text.data_type, text.number_format = "s", "@"
        return text

    columns = [
        x.to_numpy(object, na_value=None) if _is_number(x) else _texts(x, lambda v: v)[0] for _, x in frame.items()
    ]
    for row in (frame.columns, *zip(*columns)):
        sheet.append([cell(value) for value in row])
    book.save(file)


TABLES = {"csv": _write_csv, "xlsx": _write_excel}
MAPS = {"gpkg": "GPKG", "geojson": "GeoJSON"}


def _format(path: PathLike, choices: list[str]) -> str:
    found = as_path(path).suffix.lower().removeprefix(".")
    if found not in choices:
        raise InputError(f"Cannot tell what to write to {path}. End its name with .{' or .'.join(choices)}.")
    return found


def _explained(frame: pd.DataFrame) -> pd.DataFrame:
    """A file has no `attrs`, so a row whose mean or sd is left blank says why."""
    if not any(Message.of(note).kind == "tail-ruled" for note in frame.attrs.get("notes", ())) or "sd" not in frame:
        return frame
    is_ruled = frame["sd"].isna() & frame.filter(["q50"]).notna().all(axis=1)
    return frame.assign(note=is_ruled.map({True: _TAIL_RULED, False: None}))


def write_table(frame: pd.DataFrame, target: PathLike | IO[bytes], format: str | None = None) -> None:
    """Write a table as "csv" or "xlsx", to a path or a binary file. A named index becomes its first columns."""
    format = format or (_format(target, list(TABLES)) if isinstance(target, str | os.PathLike) else "csv")
    check_choice("format", format, TABLES)
    frame = _explained(frame).reset_index(drop=all(name is None for name in frame.index.names))
    if not isinstance(target, str | os.PathLike):
        if not hasattr(target, "write"):
            raise InputError(f"A file's path, or an open binary file, is needed, not a {type(target).__name__}.")
        return TABLES[format](frame, target)
    with replacing(target) as draft, draft.open("wb") as file:
        return TABLES[format](frame, file)


def _write_map(table: pd.DataFrame, data: Data, path: Path, driver: str) -> None:
    import geopandas

    if (shapes := data.map) is None:
        raise InputError(f"{path.name} needs a map, and the data was read without one. Export to .csv or .xlsx.")
    geometry = shapes.geometry.to_crs(4326) if driver == "GeoJSON" and shapes.crs else shapes.geometry
    joined = geopandas.GeoDataFrame(table, geometry=geometry.array.take(data.areas.get_indexer(table["area"])))
    with replacing(path) as draft:
        joined.to_file(draft, driver=driver, layer="risks", index=False)


def export(table: pd.DataFrame, data: Data, path: PathLike) -> None:
    """Write a table of cells, in the format that the path's ending names. A map file has a feature for each row."""
    format = _format(path, [*TABLES, *MAPS])
    if format in MAPS:
        _write_map(_explained(table), data, as_path(path), MAPS[format])
    else:
        write_table(table, path, format)
