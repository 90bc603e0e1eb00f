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
    """A sparse matrix from S × C cells to Q values. Each area keeps only the w columns that its own cells touch.

    A season for each of 27 regions has Q = 324 and w = 12. Products are then small dense ones, with one index for
    each area and column, where an index for each entry would cost a scatter over all the cells.
    """

    entries: Array  # (S, C, w), with 0 in an area's spare columns
    columns: Array  # (S, w)

    @classmethod
    def of(cls, matrix: sp.sparray, cells: int, areas: int) -> "IndexedDesign":
        """`matrix` has a row for each cell, area by area. Further `areas` touch nothing."""
        found = sp.coo_array(matrix, copy=True)
        found.sum_duplicates()
        found.eliminate_zeros()
        (area, cell), size = np.divmod(found.row.astype(np.int64), cells), found.shape[1]
        pairs, pair = np.unique(area * size + found.col, return_inverse=True)
        owner, column = np.divmod(pairs, size)
        place = np.arange(len(pairs)) - np.searchsorted(owner, owner)
        width = place.max(initial=0) + 1
        entries, columns = np.zeros((areas, cells, width)), np.zeros((areas, width), np.uint32)
        entries[area, cell, place[pair]], columns[owner, place] = found.data, column
        return cls(entries, columns)

    def times(self, values: Array) -> jax.Array:
        """(S, C, R), for values (Q, R)."""
        return jnp.einsum("scw,swr->scr", self.entries, take(values, self.columns))

    def transposed_times(self, cells: Array, size: int) -> jax.Array:
        """(Q, R), for cells (S, C, R). `size` is Q."""
        by_area = jnp.einsum("scw,scr->swr", self.entries, cells)
        return add_at(jnp.zeros((size, cells.shape[2]), by_area.dtype), self.columns, by_area)
