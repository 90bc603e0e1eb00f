"""Find the table in a grid: its header, without the titles above it and the notes below."""

import re
from collections import Counter
from collections.abc import Collection

import numpy as np
import pandas as pd

from zoo.data.formats.delimited import RawCells
from zoo.data.formats.header_rows import NUMBER, Header, is_mark, names_periods, stacked_header
from zoo.data.values.ids import TEXT, as_text, loose
from zoo.errors import InputError
from zoo.messages import note, option
from zoo.wording import counted, listed

_HEAD = 100
_STACKED = 40
_TAIL = 300
_NOTE = re.compile(
    r"#\s|\*+\s*\w|©|-{3}|\(\d+ rows?\b|(data )?(source|note|footnote|fuente|nota|quelle)s?\s*:", re.IGNORECASE
)


def texts(cells: pd.DataFrame) -> list[list[str]]:
    """A few rows of a grid, as lists of text."""
    return [[as_text(cell) for cell in row] for row in cells.to_numpy(dtype=object)]


def filled(cells: pd.DataFrame) -> np.ndarray:
    """Which cells of a grid are not empty."""
    return (cells != "").to_numpy(dtype=bool)


def is_note(row: list[str]) -> bool:
    """Whether a row starts the way that comments and footnotes do."""
    return bool(_NOTE.match(next((cell for cell in row if cell), "")))


def note_left_out(name: str, rows: list[list[str]], where: str) -> None:
    """Report lines that were not read as data. One with several fields may be someone's record, and is not quoted."""
    if lines := [row for row in rows if any(row)]:
        prose = [" ".join(filter(None, row)) for row in lines if _size(row) == 1]
        note(f"{name}: left out {counted(len(lines), 'line')} {where}" + (f": {listed(prose, 2)}." if prose else "."))


def find_table(grid: RawCells, hints: Collection[str]) -> pd.DataFrame:
    """The rows of data, under the header's names. `hints` are names that the header may hold."""
    head = texts(grid.cells.iloc[:_HEAD])
    header = _header(grid.name, head, {loose(hint) for hint in hints})
    note_left_out(grid.name, head[: header.first], "above the header")
    names, body = header.names, grid.cells.iloc[header.last + 1 :]
    tail = texts(body.iloc[-_TAIL:])
    prose = _count_notes(tail)
    note_left_out(grid.name, tail[len(tail) - prose :], "below the table")
    body = _without_repeats(grid.name, body.iloc[: len(body) - prose], names)
    present = filled(body)
    if not present.any():
        raise InputError(f"{grid.name} has a header but no rows of data.")
    if not (has_data := present.any(axis=1)).all():
        body, present = body[has_data], present[has_data]
    if grid.lengths:
        width = max(grid.lengths[at + 1] for at in range(header.first, header.last + 1))
        names = _check_lengths(grid, names, width, body.index, present)
    names = [names[0].removeprefix("#").strip() or names[0], *names[1:]]
    body = body.set_axis([name or f"column {at + 1}" for at, name in enumerate(names)], axis=1)
    return body.loc[:, present.any(axis=0) | np.array([bool(name) for name in names])]


def _size(row: list[str]) -> int:
    return sum(map(bool, row))


def _has_number(row: list[str]) -> bool:
    return any(map(NUMBER.fullmatch, row)) or sum(map(is_mark, row)) > 1


def _usual_names(row: list[str], hints: set[str]) -> int:
    """How many of a row's cells are hints. Letters alone, such as Y and N, may well be data."""
    names = hints & set(map(loose, row))
    return len(names) if any(len(name) > 1 for name in names) else 0


def _header(name: str, head: list[list[str]], hints: set[str]) -> Header:
    if stacked := stacked_header(name, head[:_STACKED], lambda row: _usual_names(row, hints)):
        return stacked
    at = _header_row(name, head, hints)
    return Header(at, at, head[at])


def _header_row(name: str, head: list[list[str]], hints: set[str]) -> int:
    sizes = Counter(_size(row) for row in head if _size(row) > 1)
    if not sizes:
        first = next((row for row in head if any(row)), [""])
        raise InputError(
            f"{name} does not look like a table: it has one column only, starting {listed(filter(None, first), 1)}. "
            "Columns are separated by commas, semicolons, tabs or spaces; give ",
            option("separator"),
            " for anything else.",
        )
    usual = max(sizes, key=lambda size: (sizes[size], size))
    wide = [at for at, row in enumerate(head) if _size(row) >= max(usual - 1, 2)]
    named = {at: _usual_names(head[at], hints) for at in wide}
    if max(named.values()) > 1:
        return max(wide, key=lambda at: named[at])
    words = [at for at in wide if (not _has_number(head[at]) or names_periods(head[at])) and not is_note(head[at])]
    data = next((at for at in wide if at not in words and _size(head[at]) >= usual), len(head))
    above = [at for at in words if at < data]
    return max(above, key=lambda at: (_size(head[at]), _size(head[min(at + 1, len(head) - 1)]) > 1), default=wide[0])


def _count_notes(tail: list[list[str]]) -> int:
    """How many of the last rows are notes. After a blank row or a note, only a row like the data's is data."""
    end, broken, smallest, words, has_numbers = 0, False, None, 0, False
    for at, row in enumerate(tail):
        size, length = _size(row), len(next((cell for cell in row if cell), "").split())
        if (
            (is_note(row) and not (size > 2 and _has_number(row) and size >= (smallest or 0)))
            or size == 0
            or (size == 1 and (broken or length > words + 1))
        ):
            broken = True
        elif not broken or (
            (_has_number(row) or (size > 1 and not has_numbers))
            and (size >= (smallest or 2) or (length <= words and ":" not in row[0]))
        ):
            has_numbers = has_numbers or _has_number(row)
            end, broken, smallest, words = at + 1, False, min(smallest or size, size), max(words, length)
    return len(tail) - end


def _without_repeats(name: str, body: pd.DataFrame, names: list[str]) -> pd.DataFrame:
    """Drop comment lines, and copies of the header such as joining two files leaves."""
    column = next(at for at, cell in enumerate(names) if cell)
    is_suspect = (body[column] == names[column]).to_numpy(dtype=bool) | _comments(body[0])
    if not is_suspect.any():
        return body
    suspects = body[is_suspect]
    rows = {
        number: row
        for number, row in zip(suspects.index, texts(suspects))
        if row == names or (is_note(row) and not _has_number(row[1:]))
    }
    note_left_out(name, list(rows.values()), "of comment or repeated header")
    return body.drop(index=list(rows)) if rows else body


def _comments(column: pd.Series) -> np.ndarray:
    if isinstance(column.dtype, pd.CategoricalDtype):
        marked = _comments(column.cat.categories.to_series())
        return marked[column.array.codes] if marked.any() else np.zeros(len(column), dtype=bool)
    return column.astype(TEXT).str.startswith("# ").to_numpy(dtype=bool)


def _check_lengths(grid: RawCells, names: list[str], width: int, rows: pd.Index, present: np.ndarray) -> list[str]:
    """Refuse rows whose fields cannot be lined up with the header, and give the names of the columns."""
    lengths = np.array([grid.lengths[row] for row in rows])
    if (lengths == width + 1).all() and present[:, width].any() and _are_row_names(grid, rows):
        return ["row", *names[:-1]]
    if (long := present[:, width:].any(axis=1)).any():
        raise InputError(
            f"{grid.name} has more fields than its header's {width} in row {listed(rows[long])}. "
            f"Put quotes round any value that contains the separator {grid.separator!r}."
        )
    if (short := lengths < _size(names)).any():
        message = f"{grid.name} has fewer fields than its header's {width} in row {listed(rows[short])}."
        if grid.separator == " ":
            raise InputError(f"{message} Write NA for a missing value, and put quotes round names with spaces.")
        note(f"{message} The last fields were taken as empty.")
    return names


def _are_row_names(grid: RawCells, rows: pd.Index) -> bool:
    """R's write.table starts each row with a distinct name that has no heading."""
    first = grid.cells.loc[rows, 0]
    return first.is_unique and (grid.separator != "," or bool(first.str.isdigit().all()))
