"""Delimited text as a grid of trimmed text cells. What the rows mean is decided elsewhere."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from itertools import islice, repeat

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from zoo.data import limits
from zoo.data.values.ids import TEXT
from zoo.errors import InputError

SEPARATORS = ("\t", ";", "|", ",", " ")
_BLOCK = 1 << 21
_SAMPLE_LINES = 200
_SAMPLE_BYTES = 500_000
_WORD = re.compile(r'"((?:[^"\\]|\\.|"")*)"(?!\S)|(\S+)')
_FOREIGN_SEPARATOR = re.compile(r"[\t;|]|(?<!\d),|,(?!\d)")


@dataclass(frozen=True)
class RawCells:
    """A sheet's or text file's cells, with '' for an empty one. The index holds the row numbers that a user sees.

    `lengths` gives the number of fields on each line, where the lines differ in that.
    """

    name: str
    cells: pd.DataFrame
    separator: str | None = None
    lengths: dict[int, int] = field(default_factory=dict)


def split(name: str, content: bytes, separator: str | None = None) -> RawCells:
    """Split UTF-8 text at the separator that is given, that a first line `sep=;` declares, or that fits best."""
    if declared := re.match(rb'"?sep=([\t -~])"?[,;\t]*\n', content):
        separator, content = separator or declared[1].decode(), content[declared.end() - 1 :]
    sample = content[:_SAMPLE_BYTES].decode(errors="ignore").split("\n", _SAMPLE_LINES)[:_SAMPLE_LINES]
    separator = separator or max(SEPARATORS, key=lambda candidate: _fit(sample, candidate))
    padded_quotes = any(f'{separator} "' in line for line in sample)
    if separator != " " and not padded_quotes:
        cells = _rectangle(content, separator, width=len(_fields(sample[0], separator)))
        if cells is not None:
            return RawCells(name, cells, separator)
    try:
        return _ragged(name, _rows(name, content.decode(), separator), separator)
    except csv.Error as error:
        raise InputError(f"{name} could not be split into columns; a quote may not be closed ({error}).") from None


def _fields(line: str, separator: str) -> list[str]:
    if separator == " " and '"' not in line:
        return line.split()
    if separator == " ":
        return [word or re.sub(r'\\(.)|"(")', r"\1\2", inner) for inner, word in _WORD.findall(line)]
    try:
        return next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
    except csv.Error:
        return [line]


def _fit(lines: list[str], separator: str) -> float:
    """How many lines this separator splits into the same number of fields."""
    votes: Counter[int] = Counter()
    for line in lines:
        fields = _fields(line, separator)
        if len(fields) > 1:
            unquoted = re.sub(r'"[^"]*"', "", line).replace(separator, " ")
            votes[len(fields)] += 1 if _FOREIGN_SEPARATOR.search(unquoted) and separator in ", " else 2
    return max(votes.values(), default=0)


def _rectangle(content: bytes, separator: str, width: int) -> pd.DataFrame | None:
    """The fast path, for a file with one row on each line and the same number of fields in every row.

    Columns that repeat their values are categorical, so that later steps handle each distinct text once.
    """
    if not 1 < width <= 20_000 or not separator.isascii():
        return None
    kinds = {str(position): pa.dictionary(pa.int32(), pa.string()) for position in range(width)}
    try:
        if len(content) > _BLOCK:
            start = _parse(content[: content.rfind(b"\n", 0, _BLOCK // 4)], separator, kinds)
            kinds |= {name: pa.string() for name in kinds if len(start[name].unique()) > 0.7 * len(start)}
        table = _parse(content, separator, kinds)
    except pa.ArrowInvalid:
        return None
    below = content.find(b"\n") + 1  # the first row is trimmed when it is read as a header
    marks = {mark for mark in ' \t"' if mark != separator and content.find(mark.encode(), below) >= 0}
    has_spaces = bool(marks) or len(content) <= _BLOCK or not content.isascii()
    with ThreadPoolExecutor(2) as pool:
        arrays = pool.map(_trimmed, table.columns, repeat(has_spaces))
        columns = dict(enumerate(arrays))
    texts = (pa.array(getattr(column, "categories", column)) for column in columns.values())
    if '"' in marks and any(pc.any(pc.match_substring(text, "\n")).as_py() for text in texts):
        return None
    return pd.DataFrame(columns, index=pd.RangeIndex(1, len(table) + 1), copy=False)


def _parse(content: bytes, separator: str, kinds: dict[str, pa.DataType]) -> pa.Table:
    buffer = pa.py_buffer(content)
    if len(content) <= _BLOCK:
        # Arrow frees its input on another thread, which must not need Python: a short run may be exiting by then.
        buffer = pa.allocate_buffer(len(content))
        pa.FixedSizeBufferWriter(buffer).write(content)
    return pyarrow.csv.read_csv(
        pa.BufferReader(buffer),
        pyarrow.csv.ReadOptions(column_names=list(kinds), use_threads=len(content) > _BLOCK, block_size=_BLOCK),
        pyarrow.csv.ParseOptions(delimiter=separator, ignore_empty_lines=False),
        pyarrow.csv.ConvertOptions(column_types=kinds, check_utf8=False),
    )


def _trimmed(column: pa.ChunkedArray, has_spaces: bool) -> pd.api.extensions.ExtensionArray:
    if not pa.types.is_dictionary(column.type):
        return pd.arrays.ArrowStringArray(pc.utf8_trim_whitespace(column) if has_spaces else column)
    whole = column.combine_chunks()
    labels = pc.utf8_trim_whitespace(whole.dictionary).dictionary_encode()
    codes = whole.indices if len(labels.dictionary) == len(labels) else labels.indices.take(whole.indices)
    categories = pd.Index(pd.arrays.ArrowStringArray(labels.dictionary))
    return pd.Categorical.from_codes(codes.to_numpy(), categories, validate=False)


def _rows(name: str, text: str, separator: str) -> Iterator[list[str]]:
    if separator == " ":
        yield from (_fields(line, " ") for line in text.split("\n"))
        return
    for number, row in enumerate(csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True), 1):
        for cell in row:
            if "\n" in cell and separator in cell and _holds_rows(cell, separator, len(row)):
                raise InputError(f"{name}, row {number}: a quote is not closed, and would swallow the rows after it.")
        yield row


def _holds_rows(cell: str, separator: str, width: int) -> bool:
    return any(line.count(separator) >= width - 1 and re.search(r"\d", line) for line in cell.split("\n")[1:])


def _ragged(name: str, rows: Iterable[list[str]], separator: str) -> RawCells:
    pieces, lengths = [], []
    while chunk := list(islice(rows, 100_000)):
        lengths += [len(row) for row in chunk]
        width = max(lengths)
        limits.check_memory(f"Reading {name}", len(lengths) * width * limits.MEMORY_PER_CELL_AND_COLUMN)
        pieces.append(pd.DataFrame([row + [""] * (width - len(row)) for row in chunk], dtype=TEXT))
    cells = pd.concat(pieces, ignore_index=True).fillna("") if pieces else pd.DataFrame()
    cells = pd.DataFrame({position: column.str.strip() for position, column in cells.items()})
    cells.index += 1
    return RawCells(name, cells, separator, dict(enumerate(lengths, 1)))
