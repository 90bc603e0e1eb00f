"""Loadings that are Markov in time, held as a recursion, so that nothing grows with the square of the periods."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import lax

from jax_runtime.indexing import Array

FEW_TERMS = 6  # up to this many, a sum that is written out beats a call to BLAS


def small_product(matrix: Array, x: Array) -> Array:
    """`matrix @ x`, for matrices of a few rows and columns."""
    if not 0 < matrix.shape[-1] <= FEW_TERMS:
        return matrix @ x
    first, *others = (matrix[..., k : k + 1] * x[..., k : k + 1, :] for k in range(matrix.shape[-1]))
    return sum(others, first)


class Recursion(NamedTuple):
    """Stands for a matrix (T · L, T · n + k), whose rows are L cells in each of T periods.

    Its columns are n *steps* e[t] in each period, and then k values x that last. They move a state z of d values:

        z[−1] = start x,    z[t] = carry z[t − 1] + drive[t] (feedback[t] z[t − 1] + spread[t] e[t]),

    and the period's cells are read[t] z[t]. The gradient in θ takes `carry` and `drive` to be constant. So it does the
    `feedback` where the `spread` is 0, and the feedback from any state that another field also moves.
    """

    start: Array  # (d, k)
    carry: Array  # (d, d)
    drive: Array  # (T, d, n)
    feedback: Array  # (T, n, d)
    spread: Array  # (T, n)
    read: Array  # (T, L, d)

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.read) * self.read.shape[1], self.spread.size + self.start.shape[1]

    @property
    def from_state(self) -> Array:
        """(T, d, d)."""
        return self.carry + small_product(self.drive, self.feedback)

    @property
    def from_step(self) -> Array:
        """(T, d, n)."""
        return self.drive * self.spread[:, None]

    def by_area(self, modifiers: Array | None) -> Array:
        """`read`, as (T, S or 1, L, d). `modifiers` (S, C, d) multiply each state, cell by cell."""
        if modifiers is None:
            return self.read[:, None]
        return (self.read * modifiers.reshape(-1, *self.read.shape)).swapaxes(0, 1)

    def times(self, x: Array, modifiers: Array | None = None) -> Array:
        """(S, C, R), for x (S, m, R)."""

        def advance(state: Array, period: tuple[Array, ...]) -> tuple[Array, Array]:
            from_state, from_step, read, step = period
            state = small_product(from_state, state) + small_product(from_step, step)
            return state, small_product(read, state)

        (areas, _, count), (steps, lasting) = x.shape, jnp.split(x, [self.spread.size], axis=1)
        steps = steps.reshape(areas, *self.spread.shape, count).swapaxes(0, 1)
        periods = self.from_state, self.from_step, self.by_area(modifiers), steps
        return (
            lax.scan(advance, small_product(self.start, lasting), periods)[1].swapaxes(0, 1).reshape(areas, -1, count)
        )

    def transposed_times(self, cells: Array, modifiers: Array | None = None) -> Array:
        """(S, m, R), for cells (S, C, R)."""

        def retreat(later: Array, period: tuple[Array, ...]) -> tuple[Array, Array]:
            to_state, to_step, read, own = period
            state = later + small_product(read, own)
            return small_product(to_state, state), small_product(to_step, state)

        areas, _, count = cells.shape
        cells = cells.reshape(areas, *self.read.shape[:2], count).swapaxes(0, 1)
        periods = self.from_state.mT, self.from_step.mT, self.by_area(modifiers).mT, cells
        nothing: Array = jnp.zeros((areas, len(self.carry), count))
        first, steps = lax.scan(retreat, nothing, periods, reverse=True)
        steps = steps.swapaxes(0, 1).reshape(areas, self.spread.size, count)
        return jnp.concatenate([steps, small_product(self.start.T, first)], axis=1)

    def column_products(self, slope: "Recursion") -> Array:
        """The derivative in the log of a multiplier on each column, given that in every entry."""
        return jnp.concatenate([(self.spread * slope.spread).ravel(), (self.start * slope.start).sum(axis=0)])
