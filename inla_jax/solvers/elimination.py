"""The symbolic factorisation of a graph, written out as lists of block products for `cholesky` to run.

Nodes are ordered by nested dissection, then by their height in the elimination tree. Nodes of one height do not depend
on each other, so their products are batched. Because the work is data and not code, one short compiled loop serves
every map, and compiling takes no longer for a country than for a county.
"""

from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np
import pymetis
import scipy.sparse as sp

from inla_jax.padding import capacity, pad
from jax_runtime.indexing import Array


class Tasks(NamedTuple):
    """At each step, for n targets at once: target[n] −= Σ_r left[n, r] · right[n, r]. Entries are slots."""

    target: Array  # (steps, n)
    left: Array  # (steps, n, r)
    right: Array  # (steps, n, r)
    starts: Array  # the first step of each phase; the last entry is the number of steps


class Schedule(NamedTuple):
    """Slots hold the diagonal blocks in elimination order, then the blocks below it. The last one stays zero."""

    order: Array  # (S,) the node at each position
    position: Array  # (S,)
    source: Array  # (slots,) where a slot's prior entry is, among (the edges, then a zero)
    levels: Array
    updates: Tasks
    pivots: Tasks
    gains: Tasks
    forward: Tasks
    backward: Tasks
    inverse: Tasks  # a negative `left` is ~slot, to be transposed


def _runs(lengths: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For runs of these lengths laid end to end: each entry's run, and its place in that run."""
    run = np.repeat(np.arange(len(lengths), dtype=np.int32), lengths)
    return run, (np.arange(len(run)) - (np.cumsum(lengths) - lengths)[run]).astype(np.int32)


@dataclass(frozen=True, eq=False)
class Elimination:
    """The pattern of the Cholesky factor. Below the diagonal, its entries are sorted by column and then by row."""

    edges: np.ndarray  # (E, 2)
    order: np.ndarray
    height: np.ndarray  # of each position, ascending
    rows: np.ndarray
    columns: np.ndarray

    @property
    def products(self) -> int:
        """How many block products one factorisation takes."""
        counts = np.bincount(self.columns)
        return int((counts * (counts + 1) // 2).sum())

    @cached_property
    def _keys(self) -> np.ndarray:
        return self.columns.astype(np.int64) * len(self.order) + self.rows

    def _slot(self, row: np.ndarray, column: np.ndarray) -> np.ndarray:
        size = len(self.order)
        below = size + np.searchsorted(self._keys, column.astype(np.int64) * size + row)
        return np.where(row == column, row, below).astype(np.int32)

    @lru_cache(maxsize=4)  # noqa: B019  the few instances are kept by `eliminate` anyway
    def schedule(self, width: int, depth: int, edge_room: int) -> Schedule:
        """Each step has `width` targets, and `depth` products for each."""
        size, entries = len(self.order), len(self.rows)
        levels = int(self.height[-1]) + 1
        usual = size * max(np.log2(size) - 1, 1) * 1.7  # entries, on planar maps
        zero = size + capacity(entries, size, usual)
        slots, nodes = size + np.arange(entries, dtype=np.int32), np.arange(size, dtype=np.int32)
        column_of = np.concatenate([nodes, self.columns])
        counts = np.bincount(self.columns, minlength=size)
        first = (np.cumsum(counts) - counts).astype(np.int32)

        def pack(
            target: Array, left: Array, right: Array, phase: Array, spare: int, n: int, r: int, work: float
        ) -> Tasks:
            phases = 2 * capacity(levels, size, 8 * size**0.5)
            tasks = _pack(target, left, right, phase, phases, n, r, (spare, zero, spare))
            room = capacity(len(tasks.target), size, work / (n * r) * 2 + phases)
            target, left, right = (pad(np.asarray(part), room) for part in tasks[:3])
            return Tasks(target, left, right, tasks.starts)

        # Every pair of entries (a, b) in one column, a at or below b, meets in the block (a's row, b's row).
        b, offset = _runs(first[self.columns] + counts[self.columns] - np.arange(entries))
        a = b + offset
        meeting = self._slot(self.rows[a], self.rows[b])
        a, b, strict, products = a + size, b + size, offset > 0, 20 * size**1.5
        updates = pack(meeting, a, b, self.height[column_of[meeting]], zero, width, depth, products)

        down = levels - 1 - self.height
        left = np.concatenate([meeting, ~meeting[strict], ~slots])
        target, right = np.concatenate([a, b[strict], self.columns]), np.concatenate([b, a[strict], slots])
        del a, b, meeting, offset
        inverse = pack(
            target, left, right, 2 * down[column_of[target]] + (target < size), zero, width, depth, 2 * products
        )

        position = np.argsort(self.order).astype(np.int32)
        ends = np.sort(position[self.edges], axis=1)
        source = np.full(zero + 1, edge_room, np.int32)
        source[self._slot(ends[:, 1], ends[:, 0])] = np.arange(len(ends))
        few = max(width // 4, 1)
        return Schedule(
            self.order,
            position,
            source,
            np.array(levels, np.int32),
            updates,
            pack(nodes, nodes, nodes, self.height, zero, few, 1, size),
            pack(slots, slots, self.columns, self.height[self.columns], zero, width, 1, usual),
            pack(self.rows, slots, self.columns, self.height[self.rows], size, few, depth, usual),
            pack(self.columns, slots, self.rows, down[self.columns], size, few, depth, usual),
            inverse,
        )


def _pack(
    target: Array, left: Array, right: Array, phase: Array, phases: int, width: int, depth: int, spares: tuple[int, ...]
) -> Tasks:
    """Group the products by target into tasks of `depth`, and the tasks by phase into steps of `width`."""
    by_target = np.argsort(phase.astype(np.int64) * (spares[0] + 1) + target, kind="stable")
    target, phase = target[by_target], phase[by_target]
    _, place = _runs(np.diff(np.flatnonzero(np.diff(target, prepend=-1, append=-1))))
    opens = place % depth == 0
    per_phase = np.bincount(phase[opens], minlength=phases)
    starts = np.concatenate([[0], np.cumsum(-(-per_phase // width))])
    task_phase, task_place = _runs(per_phase)
    task = starts[task_phase] * width + task_place
    entry = task[np.cumsum(opens) - 1] * depth + place % depth
    packed = [np.full(starts[-1] * width * r, spare, np.int32) for r, spare in zip((1, depth, depth), spares)]
    packed[0][task], packed[1][entry], packed[2][entry] = target[opens], left[by_target], right[by_target]
    lefts, rights = (part.reshape(-1, width, depth) for part in packed[1:])
    return Tasks(packed[0].reshape(-1, width), lefts, rights, starts.astype(np.int32))


def eliminate(edges: np.ndarray, size: int) -> Elimination:
    """Analyse the graph with these edges (E, 2), each given once."""
    return _eliminate(edges.astype(np.int32).tobytes(), size)


@lru_cache(maxsize=4)
def _eliminate(pairs: bytes, size: int) -> Elimination:
    edges = np.frombuffer(pairs, np.int32).reshape(-1, 2)
    half = sp.coo_array((np.ones(len(edges)), edges.T), shape=(size, size))
    graph = sp.csr_array(half + half.T)
    order = np.arange(size)
    if len(edges):
        order = np.array(pymetis.nested_dissection(pymetis.CSRAdjacency(graph.indptr, graph.indices))[0])
    upper = sp.triu(graph[order][:, order], 1, format="csr")
    neighbours, bounds = upper.indices.tolist(), upper.indptr.tolist()
    below = [set(neighbours[bounds[k] : bounds[k + 1]]) for k in range(size)]
    height = np.zeros(size, np.int32)
    for k, rows in enumerate(below):
        if rows:
            parent = min(rows)
            below[parent] |= rows - {parent}
            height[parent] = max(height[parent], height[k] + 1)
    by_height = np.argsort(height, kind="stable")
    renamed = np.argsort(by_height).astype(np.int32)
    columns = np.repeat(renamed, [len(rows) for rows in below])
    every_row = renamed[np.fromiter((row for rows in below for row in rows), int, len(columns))]
    entries = np.lexsort((every_row, columns))
    return Elimination(
        edges, order[by_height].astype(np.int32), height[by_height], every_row[entries], columns[entries]
    )
