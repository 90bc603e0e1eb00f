"""The product with a structure matrix's off-diagonal part, in the form that XLA runs quickest."""

from typing import NamedTuple

import jax
import numpy as np
import scipy.sparse as sp

from jax_runtime.indexing import add_at, take
from zoo.models.arrays import Array

WIDTH = 8  # neighbours. Few areas have more.


class Links(NamedTuple):
    """Gathering is several times quicker than scattering, so only an area's neighbours past `WIDTH` are scattered."""

    neighbours: Array  # (WIDTH, S)
    entries: Array  # (WIDTH, S, 1, 1), with 0 where there is no neighbour
    more_areas: Array
    more_neighbours: Array
    more_entries: Array

    @classmethod
    def of(cls, edges: sp.coo_array) -> "Links":
        """From the entries above the diagonal."""
        matrix = sp.csr_array(edges + edges.T)
        areas = np.repeat(np.arange(matrix.shape[0]), np.diff(matrix.indptr))
        places = np.arange(matrix.nnz) - matrix.indptr[areas]
        first, shape = places < WIDTH, (WIDTH, matrix.shape[0])
        neighbours, entries = np.zeros(shape, np.uint32), np.zeros(shape)
        neighbours[places[first], areas[first]] = matrix.indices[first]
        entries[places[first], areas[first]] = matrix.data[first]
        more = areas[~first], matrix.indices[~first], matrix.data[~first, None, None]
        return cls(neighbours, entries[..., None, None], *more)

    def times(self, x: Array) -> Array:
        """For x (S, q, l)."""
        first, *others = (self.entries[k] * take(x, self.neighbours[k]) for k in range(WIDTH))
        return add_at(sum(others, first), self.more_areas, self.more_entries * take(x, self.more_neighbours))


@jax.custom_jvp
def quadratic(links: Links, x: Array) -> Array:
    """xᵀ `links` x for each last index. The matrix is symmetric, so the derivative needs no second product."""
    return (x * links.times(x)).sum(axis=(0, 1))


@quadratic.defjvp
def _with_derivative(point: tuple[Links, Array], change: tuple[Links, Array]) -> tuple[Array, Array]:
    links, x = point
    product = links.times(x)
    return (x * product).sum(axis=(0, 1)), 2 * (change[1] * product).sum(axis=(0, 1))
