"""The Cholesky factor of many tridiagonal matrices at once, by cyclic reduction.

Eliminating every other period leaves a tridiagonal matrix of half the size. So the work is in proportion to the
periods, and is done in log₂(periods) steps with no loop. Arrays have the periods on their first axis.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from zoo.models.arrays import Array


def _moved(array: Array, by: int, length: int) -> Array:
    """`array[k − by]` for each k up to `length`, with 0 where there is none."""
    widths = [(by, length - len(array) - by, 0)] + [(0, 0, 0)] * (array.ndim - 1)
    return jax.lax.pad(array, jnp.zeros((), array.dtype), widths)


def _alternate(array: Array, start: int) -> Array:
    return jax.lax.slice_in_dim(array, start, None, 2)


class Halving(NamedTuple):
    """The columns of the factor for the even periods."""

    inverse: Array  # of the diagonal
    after: Array  # the entries in the rows of the odd period after each, and of the one before
    before: Array


class Halvings(NamedTuple):
    """L, where L Lᵀ is the matrix. Its columns are in the order of elimination."""

    steps: list[Halving]

    @classmethod
    def of(cls, diagonal: Array, links: Array) -> "Halvings":
        """`links[t]` joins t to t + 1, and the last is 0."""
        steps = []
        while len(diagonal):
            inverse, kept = jax.lax.rsqrt(_alternate(diagonal, 0)), len(diagonal) // 2
            after, before = _alternate(links, 0) * inverse, _moved(_alternate(links, 1), 1, len(inverse)) * inverse
            steps.append(Halving(inverse, after, before))
            diagonal = _alternate(diagonal, 1) - after[:kept] ** 2 - _moved(before**2, -1, kept)
            links = -_moved(before * after, -1, kept)
        return cls(steps)

    @property
    def log_determinant(self) -> Array:
        """Of all the factors together."""
        return -jnp.log(jnp.concatenate([step.inverse for step in self.steps])).sum()

    def solve(self, right: Array) -> Array:
        """L⁻¹ `right`."""
        found = []
        for inverse, after, before in self.steps:
            found.append(even := _alternate(right, 0) * inverse)
            kept = len(right) // 2
            right = _alternate(right, 1) - (after * even)[:kept] - _moved(before * even, -1, kept)
        return jnp.concatenate(found)

    def solve_transposed(self, right: Array) -> Array:
        """L⁻ᵀ `right`."""
        parts, odd = jnp.split(right, np.cumsum([len(step.inverse) for step in self.steps[:-1]])), right[:0]
        for (inverse, after, before), part in zip(self.steps[::-1], parts[::-1]):
            later, earlier = _moved(odd, 0, len(part)), _moved(odd, 1, len(part))
            pairs = jnp.stack([(part - after * later - before * earlier) * inverse, later], axis=1)
            odd = pairs.reshape(-1, *right.shape[1:])[: len(part) + len(odd)]
        return odd
