"""Indexing that is quick to compile, and a sparse design matrix in a form that is quick to run."""

from typing import NamedTuple, TypeAlias

import jax
import jax.numpy as jnp
import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

Array: TypeAlias = jax.Array | NDArray


def take(array: Array, index: Array, axis: int = 0) -> jax.Array:
    """Index one axis, with none of the checks that would each cost a kernel to compile."""
    place = jnp.asarray(array).at[(slice(None),) * axis + (index,)]
    return place.get(mode="promise_in_bounds", wrap_negative_indices=False)


def pick(array: Array, index: Array, axis: int, spare: float = 0.0) -> jax.Array:
    """`take`, where the index one past the end gives `spare`."""
    widths = [(0, int(k == axis)) for k in range(array.ndim)]
    return take(jnp.pad(array, widths, constant_values=spare), index, axis)


def add_at(array: Array, index: Array | tuple[Array | slice, ...], values: Array) -> jax.Array:
    """The reverse of `take`."""
    return jnp.asarray(array).at[index].add(values, mode="promise_in_bounds", wrap_negative_indices=False)


class IndexedDesign(NamedTuple):
    """A sparse matrix from S × C cells to Q values. The d columns that most areas touch are kept whole. Of the others,
    each area keeps only the w that its own cells touch.

    A season for each of 27 regions has Q = 324 and w = 12. Products are then small dense ones, with one index for
    each area and column, where an index for each entry would cost a scatter over all the cells.
    """

    entries: Array  # (S, C, w), with 0 in an area's spare columns
    columns: Array  # (S, w)
    dense: Array  # (S, C, d)
    common: Array  # (d,)

    @classmethod
    def of(cls, matrix: sp.sparray, cells: int, areas: int) -> "IndexedDesign":
        """`matrix` has a row for each cell, area by area. Further `areas` touch nothing."""
        found = sp.csr_array(matrix, copy=True)
        found.sum_duplicates()
        found.eliminate_zeros()
        given, size = found.shape[0] // cells, found.shape[1]
        touches = np.zeros((areas, size), bool)
        touches[np.repeat(np.arange(given, dtype=np.int32), np.diff(found.indptr[::cells])), found.indices] = True
        is_common = 2 * touches.sum(axis=0) > given
        common, dense = np.flatnonzero(is_common), np.zeros((areas, cells, is_common.sum()))
        found[:, common].toarray(out=dense[:given].reshape(given * cells, len(common)))

        others, touches = np.flatnonzero(~is_common), touches[:, ~is_common]
        rest, place, width = found[:, others].tocoo(), touches.cumsum(axis=1) - 1, touches.sum(axis=1).max()
        (area, cell), (owner, column) = np.divmod(rest.row, cells), touches.nonzero()
        entries, columns = np.zeros((areas, cells, width)), np.zeros((areas, width), np.uint32)
        entries[area, cell, place[area, rest.col]], columns[owner, place[owner, column]] = rest.data, others[column]
        return cls(entries, columns, dense, common.astype(np.uint32))

    @property
    def width(self) -> int:
        """d + w."""
        return len(self.common) + self.columns.shape[1]

    def times(self, values: Array) -> jax.Array:
        """(S, C, R), for values (Q, R)."""
        return self.dense @ take(values, self.common) + self.entries @ take(values, self.columns)

    def transposed_times(self, cells: Array, size: int) -> jax.Array:
        """(Q, R), for cells (S, C, R). `size` is Q."""
        count, rows = cells.shape[2], cells.shape[0] * cells.shape[1]
        by_area = add_at(jnp.zeros((size, count)), self.columns, (cells.mT @ self.entries).mT)
        # Any other way of writing this product makes XLA copy the matrix.
        return add_at(
            by_area, self.common, (cells.reshape(rows, count).T @ self.dense.reshape(rows, len(self.common))).T
        )
