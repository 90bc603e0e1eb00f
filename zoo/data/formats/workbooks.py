"""A sheet of an Excel workbook as a grid. Formulas are never evaluated: their stored results are read."""

import io
import re
import warnings
from typing import TYPE_CHECKING

import pandas as pd

from zoo.data import limits
from zoo.data.formats.delimited import RawCells
from zoo.data.formats.files import ZIP, File, choose_part, reading, zip_members
from zoo.data.values.ids import as_text
from zoo.errors import InputError
from zoo.messages import note

if TYPE_CHECKING:
    from openpyxl.cell import ReadOnlyCell
    from openpyxl.worksheet.worksheet import Worksheet

_OLD_EXCEL = b"\xd0\xcf\x11\xe0"
SheetRows = list[list[str | float]]


def is_workbook(file: File) -> bool:
    """Whether this is an .xlsx or .xls file, whatever its name says."""
    if file.content.startswith(ZIP):
        return "xl/workbook.xml" in zip_members(file)
    return file.content.startswith(_OLD_EXCEL)


def read_sheet(file: File, sheet: str | None, option: str) -> RawCells:
    """The sheet that is named, or else the only one that holds a table. Numbers stay numbers."""
    with reading(file.name, "an Excel workbook"), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        sheets = _old_sheets(file) if file.content.startswith(_OLD_EXCEL) else _sheets(file)
    tables = [name for name, rows in sheets.items() if sheet is not None or _holds_table(rows)]
    name = choose_part(file, tables, sheet, "sheet with a table", option)
    if sheet is None and len(sheets) > 1:
        note(f"{file.name}: read the sheet {name!r}, the only one that holds a table.")
    width = max(map(len, sheets[name]), default=0)
    cells = pd.DataFrame([row + [""] * (width - len(row)) for row in sheets[name]], dtype=object)
    cells.index += 1
    return RawCells(file.name, cells)


def _holds_table(rows: SheetRows) -> bool:
    return sum(sum(cell != "" for cell in row) > 1 for row in rows[:200]) > 1


def _value(value: object) -> str | float:
    return value if isinstance(value, int | float) and not isinstance(value, bool) else as_text(value)


def _old_sheets(file: File) -> dict[str, SheetRows]:
    frames = pd.read_excel(io.BytesIO(file.content), sheet_name=None, header=None, dtype=object, na_filter=False)
    return {name: [[_value(cell) for cell in row] for row in frame.to_numpy()] for name, frame in frames.items()}


def _sheets(file: File) -> dict[str, SheetRows]:
    import openpyxl

    results, formulas = (
        openpyxl.load_workbook(io.BytesIO(file.content), read_only=True, data_only=stored, keep_links=False)
        for stored in (True, False)
    )
    sheets = {}
    for sheet in results.worksheets:
        sheet.reset_dimensions()
        rows, width, uncalculated = [], 0, False
        for row in sheet.iter_rows():
            rows.append([_shown(cell) for cell in row])
            uncalculated = uncalculated or any(cell.value is None and hasattr(cell, "row") for cell in row)
            width = max(width, len(row))
            if len(rows) * width > limits.CELLS:
                raise InputError(f"{file.name} spans more than {limits.CELLS:,} cells. Save the table as CSV.")
        if uncalculated:
            _restore_formulas(rows, sheet, formulas[sheet.title])
        sheets[sheet.title] = rows
    return sheets


def _restore_formulas(rows: SheetRows, results: "Worksheet", formulas: "Worksheet") -> None:
    """Show a formula that has no stored result as its text, so that it is not taken for an empty cell."""
    formulas.reset_dimensions()
    for row, stored, written in zip(rows, results.iter_rows(), formulas.iter_rows()):
        for position, (result, cell) in enumerate(zip(stored, written)):
            if cell.data_type == "f" and result.value is None and result.data_type == "n":
                row[position] = as_text(cell.value)


def _shown(cell: "ReadOnlyCell") -> str | float:
    """A cell's value, with the leading zeros that a format such as 00000 shows."""
    if type(cell.value) is int and re.fullmatch("00+", cell.number_format or ""):
        return str(cell.value).zfill(len(cell.number_format))
    return _value(cell.value)
