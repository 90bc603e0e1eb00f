"""Tables to CSV, Excel and map files, with users' text kept as text."""

import os
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import IO, TYPE_CHECKING

import numpy as np
import pandas as pd

from zoo.data import Data
from zoo.errors import InputError, check_choice
from zoo.messages import Message
from zoo.results.files import PathLike, as_path, replacing

if TYPE_CHECKING:
    from openpyxl import Workbook
    from openpyxl.cell import Cell

EXCEL_ROWS = 1_048_575
LONGEST_LINE = 80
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


def _add_sheet(book: "Workbook", title: str, frame: pd.DataFrame, widths: Sequence[float] = ()) -> None:
    """With `widths`, it is for people to read: its headings are bold and stay in view, and long text wraps."""
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE, WriteOnlyCell
    from openpyxl.styles import Alignment, Font
    from openpyxl.utils import get_column_letter

    sheet, wrapped = book.create_sheet(title), Alignment(wrap_text=True, vertical="top")
    for at, width in enumerate(widths, start=1):
        sheet.column_dimensions[get_column_letter(at)].width = width
    sheet.freeze_panes = "A2" if widths else None

    def as_cell(value: object) -> "Cell":
        text = WriteOnlyCell(sheet, ILLEGAL_CHARACTERS_RE.sub("\ufffd", str(value)))
        text.data_type, text.number_format = "s", "@"
        if len(str(value)) > LONGEST_LINE:
            text.alignment, text.number_format = wrapped, "General"  # as text, Excel shows a long cell as ####
        return text

    def cell(value: object) -> "Cell | float | None":
        if value is None or isinstance(value, int | float):
            return value if value is None or np.isfinite(value) else None
        return as_cell(value)

    columns = [
        x.to_numpy(object, na_value=None) if _is_number(x) else _texts(x, lambda v: v)[0] for _, x in frame.items()
    ]
    headings = [as_cell(name) for name in frame.columns]
    for heading in headings if widths else ():
        heading.font, heading.alignment = Font(bold=True), wrapped
    sheet.append(headings)
    for row in zip(*columns):
        sheet.append([cell(value) for value in row])


def _write_sheets(sheets: Mapping[str, tuple[pd.DataFrame, Sequence[float]]], file: IO[bytes]) -> None:
    from openpyxl import Workbook

    if (rows := max(len(frame) for frame, _ in sheets.values())) > EXCEL_ROWS:
        raise InputError(f"An Excel sheet holds {EXCEL_ROWS:,} rows, and this table has {rows:,}. Use CSV.")
    book = Workbook(write_only=True)
    for title, (frame, widths) in sheets.items():
        _add_sheet(book, title, frame, widths)
    book.save(file)


def _write_excel(frame: pd.DataFrame, file: IO[bytes]) -> None:
    _write_sheets({"results": (frame, ())}, file)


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


def _flat(frame: pd.DataFrame) -> pd.DataFrame:
    return _explained(frame).reset_index(drop=all(name is None for name in frame.index.names))


def _table_format(target: PathLike | IO[bytes], format: str | None) -> str:
    format = format or (_format(target, list(TABLES)) if isinstance(target, str | os.PathLike) else "csv")
    check_choice("format", format, TABLES)
    return format


@contextmanager
def _opened(target: PathLike | IO[bytes]) -> Iterator[IO[bytes]]:
    if isinstance(target, str | os.PathLike):
        with replacing(target) as draft, draft.open("wb") as file:
            yield file
    elif hasattr(target, "write"):
        yield target
    else:
        raise InputError(f"A file's path, or an open binary file, is needed, not a {type(target).__name__}.")


def write_table(frame: pd.DataFrame, target: PathLike | IO[bytes], format: str | None = None) -> None:
    """Write a table as "csv" or "xlsx", to a path or a binary file. A named index becomes its first columns."""
    format = _table_format(target, format)
    with _opened(target) as file:
        TABLES[format](_flat(frame), file)


def _labelled(table: pd.DataFrame) -> pd.DataFrame:
    """For a file with no room for notes: `about` says what each row is, and the first row's `caveats` hold for all."""
    frame = _flat(table)
    if "caption" in table.attrs:
        frame["about"] = table.attrs["caption"]
    if notes := [str(note) for note in table.attrs.get("notes", ()) if Message.of(note).kind != "tail-ruled"]:
        frame["caveats"] = pd.Series([" ".join(notes)], dtype=object)
    return frame


def _worded(table: pd.DataFrame) -> dict[str, tuple[pd.DataFrame, Sequence[float]]]:
    """A sheet whose headings are in words, with the names beside the ids; and one of notes."""
    frame, headings = _flat(table), {"note": "Note"} | table.attrs.get("headings", {})
    frame = frame[sorted(frame, key=lambda name: {"area": 0, "name": 1}.get(name, 2) if "area" in frame else 0)]
    lines = [("What this is", table.attrs["caption"])] if "caption" in table.attrs else []
    lines += [("Note", str(note)) for note in table.attrs.get("notes", ())]
    lines += [(f"Column {name}", words) for name, words in headings.items() if name in frame]
    frame = frame.rename(columns=headings)
    widths = [26 if name == "Name" else min(max(len(str(name)) / 3, 14), 40) for name in frame]
    return {"table": (frame, widths), "notes": (pd.DataFrame(lines, columns=["Subject", "Text"]), (24, 110))}


def write_answer(table: pd.DataFrame, target: PathLike | IO[bytes], format: str | None = None) -> None:
    """Write any of a fit's tables, with what its `attrs` say of it, as "csv" or "xlsx", to a path or a binary file.

    CSV keeps the columns' names, for programs. Excel has headings in words, and a sheet of notes.
    """
    if not isinstance(table, pd.DataFrame):
        raise InputError(f"A table, such as fit.risks(), is needed, not a {type(table).__name__}.")
    format = _table_format(target, format)
    with _opened(target) as file:
        if format == "csv":
            _write_csv(_labelled(table), file)
        else:
            _write_sheets(_worded(table), file)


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
        _write_map(_labelled(table), data, as_path(path), MAPS[format])
    elif format == "csv":
        write_answer(table, path, format)
    else:
        with _opened(path) as file:  # programs read the first sheet
            _write_sheets({"results": (_flat(table), ())} | _worded(table), file)
