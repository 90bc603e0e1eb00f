"""Neighbours as a file states them, before they are matched to the areas."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from zoo.data import limits
from zoo.data.values.ids import as_text, match
from zoo.errors import InputError


@dataclass(frozen=True)
class StatedLinks:
    """Directed pairs of nodes, as positions in an array of shape (2, pairs).

    Attributes:
        size: The number of nodes.
        ids: The nodes' ids, or None if the source has only positions.
        numbered: Whether ids 0, 1, 2… or 1, 2, 3… may be mere row numbers.
        declared: Whether the source says that such numbers are ids, so that they are where the areas have them.
        weights: A weight for each pair, if the source has them.
        listed_once: Whether it is usual, as in an edge list, to give each pair in one direction only.
        lost: The rows of an edge list that give no link, for want of an id.
        corners: Which pairs share a border of length 0, if the source has the lengths.
    """

    size: int
    pairs: np.ndarray
    ids: list[str] | None = None
    numbered: bool = True
    declared: bool = False
    weights: np.ndarray | None = None
    listed_once: bool = False
    lost: tuple[Hashable, ...] = ()
    corners: np.ndarray | None = None

    def placed(self, nodes: np.ndarray) -> np.ndarray:
        """The pairs of different areas, where `nodes` is each node's area, or −1 for one that is left out."""
        pairs = nodes[self.pairs]
        return pairs[:, (pairs[0] != pairs[1]) & (pairs >= 0).all(axis=0)]

    def between(self, nodes: np.ndarray, size: int) -> sparse.csr_array:
        """Those pairs as the adjacency matrix of `size` areas."""
        return symmetric(self.placed(nodes), size)


def symmetric(pairs: np.ndarray, size: int) -> sparse.csr_array:
    """The 0/1 matrix that links each pair both ways."""
    matrix = sparse.csr_array((np.ones(pairs.shape[1]), (pairs[0], pairs[1])), shape=(size, size))
    return sparse.csr_array(matrix + matrix.T > 0, dtype=float)


def components(adjacency: sparse.csr_array) -> np.ndarray:
    """The number of the connected piece that each area is in."""
    from scipy.sparse.csgraph import connected_components

    return connected_components(adjacency, directed=False)[1]


def from_lists(name: str, counts: ArrayLike, neighbours: ArrayLike, ids: list[str] | None = None) -> StatedLinks:
    """From each node's number of neighbours, and all the neighbours' positions, which start at 1."""
    counts, neighbours = np.asarray(counts, dtype=float), np.asarray(neighbours, dtype=float)
    if (counts < 0).any() or (counts != np.round(counts)).any() or counts.sum() != len(neighbours):
        raise InputError(
            f"In {name}, the numbers of neighbours sum to {counts.sum():g}, but {len(neighbours)} are listed."
        )
    if len(unknown := neighbours[~np.isin(neighbours, np.arange(1, len(counts) + 1))]):
        raise InputError(f"{name} names the neighbour {unknown[0]:g}, but its areas run from 1 to {len(counts)}.")
    owners = np.repeat(np.arange(len(counts)), counts.astype(int))
    return StatedLinks(len(counts), np.array([owners, neighbours.astype(int) - 1]), ids)


def from_matrix(
    name: str,
    matrix: np.ndarray | sparse.sparray,
    rows: Sequence[Hashable] | None = None,
    columns: Sequence[Hashable] | None = None,
) -> StatedLinks:
    """From an adjacency or weights matrix, or a structure matrix D − W, with any labels that it has."""
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1]:
        raise InputError(f"The matrix in {name} must be square, but its shape is {matrix.shape}.")
    entries = sparse.coo_array(matrix)
    entries.eliminate_zeros()
    limits.check_edges(name, entries.nnz // 2)
    size, values, pairs = matrix.shape[0], entries.data.astype(float), np.array(entries.coords)
    if not np.isfinite(values).all():
        raise InputError(f"The matrix in {name} has missing or infinite entries. Use 0 where areas are not neighbours.")
    ids = _matrix_ids(name, rows, columns)
    if rows is not None and columns is not None and (order := match(_texts(columns), _texts(rows))).min() >= 0:
        pairs[1] = order[pairs[1]]
    off = pairs[0] != pairs[1]
    if (values[off] < 0).any():
        if (values[off] > 0).any():
            raise InputError(f"The matrix in {name} has both signs off its diagonal, so it is neither W nor D − W.")
        pairs, values, off = pairs[:, off], -values[off], off[off]
    if size > 3 and off.sum() == size * (size - 1) and np.ptp(values[off]) > 0:
        raise InputError(f"In {name}, every area is linked to every other, as in a matrix of distances. Use 0 and 1.")
    # R numbers the rows of a matrix that has no names, but not its columns too.
    declared = rows is not None and columns is not None and set(_texts(rows)) == set(_texts(columns))
    return StatedLinks(size, pairs, ids, declared=declared, weights=values)


def _texts(labels: Sequence[Hashable]) -> list[str]:
    return [as_text(label) for label in labels]


def _matrix_ids(name: str, rows: Sequence[Hashable] | None, columns: Sequence[Hashable] | None) -> list[str] | None:
    """The labels that are ids. V1, V2… are R's names for nothing, and 1, 2… beside real names are row numbers."""
    options = [_texts(labels) for labels in (rows, columns) if labels is not None]
    options = [ids for ids in options if ids not in (_counting(len(ids), 1, "V"), _counting(len(ids), 1, "X"))]
    if len(options) == 2 and is_counting(options[0]) and match(options[1], options[0]).min() < 0:
        options.pop(0)
    if options and len(set(options[0])) < len(options[0]):
        raise InputError(f"The matrix in {name} has the same label on two rows or columns.")
    return options[0] if options else None


def _counting(size: int, start: int, prefix: str = "") -> list[str]:
    return [f"{prefix}{number}" for number in range(start, start + size)]


def is_counting(ids: Sequence[str]) -> bool:
    """Whether these are 0, 1, 2… or 1, 2, 3… in that order."""
    return list(ids) in (_counting(len(ids), 0), _counting(len(ids), 1))
