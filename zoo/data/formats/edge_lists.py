"""Neighbours in rows and columns: an edge list or a matrix. The areas' ids tell data from headings."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from itertools import chain

import numpy as np
import pandas as pd
from scipy import sparse

from zoo.data.formats.delimited import RawCells
from zoo.data.formats.headers import filled, is_note, note_left_out, texts
from zoo.data.formats.links import StatedLinks, from_matrix, is_counting
from zoo.data.values.ids import MOST, Coded, as_text, factorise, match, plain
from zoo.data.values.numbers import MISSING, NumberReader
from zoo.errors import InputError
from zoo.messages import collecting, note
from zoo.wording import counted, listed

_EDGE_OF_FILE = 50
_WEIGHT = re.compile(r"w|wij|.*weights?|value|adjacent|distance")
_LENGTH = re.compile(r"length|(shared|border) length")
_FURTHER_END = re.compile(r"(neighbou?r|nbr?|adj|n)s? ?\d*|")
_ENDS = re.compile(r"from|to|source|target|area|focal|origin|destination|i|j|(id|area|node) ?[12ab]|neighbou?r")


def read_grid(grid: RawCells, areas: Sequence[str]) -> StatedLinks:
    """A text file's or sheet's matrix or edge list."""
    present = filled(grid.cells)
    cells = grid.cells.loc[present.any(axis=1), present.any(axis=0)]
    if cells.shape[1] < 2:
        raise InputError(
            f"{grid.name} is not a file of neighbours. Use an edge list (two columns of ids), a square matrix, or a "
            "GAL, R-INLA or GeoBUGS file."
        )
    reader = NumberReader(grid.name, grid.separator)
    return _matrix(grid.name, cells, len(areas), reader) or _edge_rows(grid.name, cells, areas, reader)


def read_frame(name: str, frame: pd.DataFrame, areas: Sequence[str]) -> StatedLinks:
    """A DataFrame's matrix or edge list."""
    reader = NumberReader(name)
    if frame.shape[1] == len(frame) + 1 and len(frame) > 2:
        frame = frame.set_index(frame.columns[0])
    if frame.shape[1] == len(frame) and (matrix := _numbers(frame, reader)) is not None:
        labels = [None if isinstance(axis, pd.RangeIndex) else list(axis) for axis in frame.axes]
        return from_matrix(name, matrix, *labels)
    if frame.index.nlevels == 2:
        frame = frame.reset_index()
    return _edges(name, frame, [as_text(column) for column in frame.columns], areas, reader)


def _weights(column: pd.Series, reader: NumberReader) -> tuple[np.ndarray, pd.Series]:
    """Weights are made binary, so how their decimal mark was judged is not worth a note."""
    with collecting():
        return reader.read(column)


def _numbers(cells: pd.DataFrame, reader: NumberReader) -> sparse.coo_array | None:
    """A square block as a matrix, if it is all numbers and has the zeros or negative entries that one has."""
    columns = [factorise(column.astype(float) if column.dtype == bool else column) for _, column in cells.items()]
    labels = list(dict.fromkeys(chain.from_iterable(labels for _, labels in columns)))
    numbers = _weights(pd.Series(labels, dtype=object), reader)[0]
    if not columns or np.isnan(numbers).any():
        return None
    value = dict(zip(labels, numbers))
    entries = (np.array([value[label] for label in labels])[codes] for codes, labels in columns)
    matrix = sparse.hstack([sparse.coo_array(column[:, None]) for column in entries], format="coo")
    if len(columns) > 3 or not matrix.diagonal().any() or np.allclose(matrix.sum(axis=1), 0):
        return matrix
    return matrix if (matrix.diagonal() == 1).all() and matrix.max() == 1 else None


def _matrix(name: str, cells: pd.DataFrame, areas: int, reader: NumberReader) -> StatedLinks | None:
    """The grid as a matrix, with or without a row and a column of labels, and any titles or notes."""
    present = filled(cells)
    width = cells.shape[1]
    if width < min(areas, 3):
        return None
    cells = cells[present.sum(axis=1) >= max(width - 1, 2)]
    first = texts(cells.iloc[:1])[0] if len(cells) else [""]
    for labelled_rows, labelled_columns in ((0, 0), (1, 1), (0, 1), (1, 0)):
        body = cells.iloc[labelled_columns:, labelled_rows:]
        if len(body) != body.shape[1] or (
            len(body) != areas and width == areas + 1 == len(cells) and not labelled_rows
        ):
            continue
        if (matrix := _numbers(body, reader)) is not None:
            rows = cells.iloc[labelled_columns:, 0].tolist() if labelled_rows else None
            # R leaves out the corner cell, so the header is one field short.
            columns = (first[:-1] if not first[-1] else first[labelled_rows:]) if labelled_columns else None
            links = from_matrix(name, matrix, rows, columns)
            # pandas numbers both from 0.
            return replace(links, declared=False) if links.ids and links.ids[0] == "0" else links
    return None


def _edge_rows(name: str, cells: pd.DataFrame, areas: Sequence[str], reader: NumberReader) -> StatedLinks:
    """Set aside the heading, titles and notes: rows at either end that name no area and do not look like a pair."""
    head, tail = texts(cells.iloc[:_EDGE_OF_FILE]), texts(cells.iloc[-_EDGE_OF_FILE:])
    words = list(set(chain(*head, *tail)) - {""})
    known = {word for word, at in zip(words, match(words, areas, one_to_one=False, share=MOST)) if at >= 0}
    names_areas = bool(known) or any(_holds_ids(factorise(column), areas) for _, column in cells.items())
    # An id that no area has still comes again in another row, as the words of a title do not.
    uses = Counter(
        chain.from_iterable(set(row) for row in cells[cells.isin(words).any(axis=1)].drop_duplicates().to_numpy(object))
    )

    def is_data(row: list[str]) -> bool:
        values = [cell for cell in row if cell]
        if len(values) > 1 and not known.issuperset(values) and all(_ENDS.fullmatch(plain(x)) for x in values):
            return False
        if known.isdisjoint(values):
            is_linked = names_areas and any(uses[value] > 1 for value in values)
            return len(values) > 1 and (is_linked or all(value.isdigit() for value in values))
        return values[0] in known or not (is_note(row) or values[0].endswith(":"))

    start = next((at for at, row in enumerate(head) if is_data(row)), None)
    if start is None and len(head) > 1 and not names_areas:
        raise InputError(
            f"The ids in {name}, such as {listed(filter(None, head[1]), 2)}, are not the areas' ids, such as "
            f"{listed(areas, 3)}. It must be an edge list with the same ids as the table, or a square matrix."
        )
    headings = [at for at, row in enumerate(head[:start]) if sum(bool(_ENDS.fullmatch(plain(c))) for c in row) > 1]
    start = headings[-1] + 1 if headings else 1 if start is None else start
    if start == 0 and head[0][:2] == ["0", "1"] and known.isdisjoint(head[0]):
        start = 1  # pandas' names for unnamed columns
    header = head[start - 1] if start and sum(map(bool, head[start - 1])) > 1 else None
    note_left_out(name, head[: start - bool(header)], "above the edge list")
    if header and not any(_ENDS.search(plain(cell)) for cell in header):
        note(f"{name}: took {listed(filter(None, header))} as the heading, not as a pair of areas.")
    prose = 0
    for row in reversed(tail[max(len(tail) - len(cells) + start, 0) :]):
        if is_data(row) or not (is_note(row) or sum(map(bool, row)) == 1 or any(len(c.split()) > 3 for c in row)):
            break
        prose += 1
    note_left_out(name, tail[len(tail) - prose :], "below the edge list")
    body = cells.iloc[start : len(cells) - prose]
    if header:
        body = body[(body != header).any(axis=1)]
        header = ["", *header[:-1]] if not header[-1] and (body.iloc[:, -1] != "").all() else header
    links = _edges(name, body, header, areas, reader)
    if not links.pairs.size:
        raise InputError(f"{name} lists no pair of neighbours. Each row needs the ids of two areas.")
    return links


def _holds_ids(column: Coded, areas: Sequence[str]) -> bool:
    return bool((match(column.labels, areas, one_to_one=False, share=MOST) >= 0).any())


def _edges(
    name: str, body: pd.DataFrame, header: list[str] | None, areas: Sequence[str], reader: NumberReader
) -> StatedLinks:
    if body.shape[1] < 2:
        raise InputError(f"An edge list needs two columns of ids, but {name} has {body.shape[1]}.")
    if body.empty:
        return StatedLinks(0, np.zeros((2, 0), dtype=int), [], numbered=False)
    coded = [factorise(column) for _, column in body.items()]
    names = [plain(cell) for cell in header] if header else None
    ends, weight = _columns(name, coded, names, areas)
    ids = list(dict.fromkeys(label for end in ends for label in coded[end].labels))
    # An area with nothing beside it is how an edge list mentions an island.
    ids = [label for label in ids if label and (label.lower() not in MISSING or label in areas)]
    index = pd.Index(ids, dtype=object)
    pairs = np.array([index.get_indexer(pd.Index(coded[end].labels, dtype=object))[coded[end].codes] for end in ends])
    pairs[0] = _as_above(name, pairs, coded[ends[0]].where([not label for label in coded[ends[0]].labels]))
    complete = (pairs >= 0).all(axis=0)
    is_island = (pairs[0] >= 0) & ~np.isin(pairs[0], pairs[:, complete])
    lost = tuple(body.index[~complete & ~is_island & (pairs >= 0).any(axis=0)])
    weights: np.ndarray | None = None
    corners = None
    if weight is not None:
        values, words = _weights(body.iloc[:, weight], reader)
        if len(words) or not (values[complete] >= 0).all():
            raise InputError(f"The weights in {name}, in column {weight + 1}, must all be numbers, 0 or more.")
        if names and _LENGTH.fullmatch(names[weight]):
            corners = values[complete] == 0
        else:
            complete &= values > 0
            weights = values[complete]
    return StatedLinks(
        len(ids), pairs[:, complete], ids, numbered=False, weights=weights, listed_once=True, lost=lost, corners=corners
    )


def _as_above(name: str, pairs: np.ndarray, is_blank: np.ndarray) -> np.ndarray:
    """The first ids, with each blank as the one above, if nearly all the links that this gives are listed back."""
    gaps = is_blank & (pairs[1] >= 0)
    if not gaps.any():
        return pairs[0]
    above = pairs[0, np.maximum.accumulate(np.where(is_blank, 0, np.arange(len(gaps))))]
    first, size = np.where(gaps, above, pairs[0]), pairs.max() + 2
    # A file for part of a country names neighbours beyond it, which have no rows of their own.
    judged = gaps & (first != pairs[1]) & np.isin(pairs[1], first)
    is_returned = np.isin((pairs[1] * size + first)[judged], first * size + pairs[1])
    if not judged.any() or is_returned.mean() < 0.9:
        return pairs[0]
    note(f"{name}: on {counted(int(gaps.sum()), 'row')} the first id is empty, and was taken from the row above.")
    return first


def _columns(
    name: str, coded: list[Coded], header: list[str] | None, areas: Sequence[str]
) -> tuple[list[int], int | None]:
    """The two columns of ids, and the column of weights if there is one."""
    used = [at for at, (_, labels) in enumerate(coded) if labels != [""]]
    if len(used) <= 2:
        return used if len(used) == 2 else [0, 1], None
    if header is None and len(used) == 3 and all(re.fullmatch(r"[01]|\d*[.,]\d+", x) for x in coded[used[2]].labels):
        return used[:2], used[2]
    names = header or [""] * len(coded)
    weight = next((at for at in used if _WEIGHT.fullmatch(names[at]) or _LENGTH.fullmatch(names[at])), None)
    ends = [at for at in used if at != weight and _holds_ids(coded[at], areas)]
    if len(ends) > 2 and ends[0] == 0 and is_counting(coded[0].labels) and len(coded[0].labels) == len(coded[0].codes):
        ends = ends[1:] if "" not in coded[ends[-1]].labels else ends
    if len(ends) > 2 and not any(
        _FURTHER_END.fullmatch(names[at]) for at in ends[2:] if not _ENDS.fullmatch(names[at])
    ):
        ends = [at for at in ends if _ENDS.fullmatch(names[at])]
    if len(ends) != 2:
        raise InputError(
            f"Cannot tell which two of the {len(used)} columns in {name} hold the pairs of neighbours. Give one pair "
            "of the table's ids on each row, under the headings 'area' and 'neighbour'; or a square matrix of numbers."
        )
    return ends, weight
