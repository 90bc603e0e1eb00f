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

    def states(self, x: Array) -> Array:
        """(T, d, R), for x (T · n + k, R)."""

        def advance(state: Array, period: tuple[Array, Array]) -> tuple[Array, Array]:
            state = small_product(period[0], state) + period[1]
            return state, state

        steps, lasting = x[: self.spread.size].reshape(*self.spread.shape, x.shape[1]), x[self.spread.size :]
        return lax.scan(advance, self.start @ lasting, (self.from_state, small_product(self.from_step, steps)))[1]

    def pull_states(self, states: Array) -> Array:
        """The transpose of `states`."""

        def retreat(later: Array, period: tuple[Array, Array]) -> tuple[Array, Array]:
            return small_product(period[0], later + period[1]), later + period[1]

        first, pulled = lax.scan(retreat, jnp.zeros(states.shape[1:]), (self.from_state.mT, states), reverse=True)
        steps = small_product(self.from_step.mT, pulled).reshape(self.spread.size, states.shape[2])
        return jnp.concatenate([steps, self.start.T @ first])

    def times(self, x: Array, modifiers: Array | None = None) -> Array:
        """(S, C, R), for x (S, m, R). `modifiers` (S, C, d) multiply each state, cell by cell."""
        (areas, columns, count), (periods, _, size) = x.shape, self.read.shape
        states = self.states(x.swapaxes(0, 1).reshape(columns, areas * count)).reshape(periods, size, areas, count)
        return small_product(self.by_area(modifiers), states.transpose(2, 0, 1, 3)).reshape(areas, -1, count)

    def transposed_times(self, cells: Array, modifiers: Array | None = None) -> Array:
        """(S, m, R), for cells (S, C, R)."""
        (areas, _, count), (periods, width, size) = cells.shape, self.read.shape
        states = small_product(self.by_area(modifiers).mT, cells.reshape(areas, periods, width, count))
        pulled = self.pull_states(states.transpose(1, 2, 0, 3).reshape(periods, size, areas * count))
        return pulled.reshape(len(pulled), areas, count).swapaxes(0, 1)

    def by_area(self, modifiers: Array | None) -> Array:
        """`read`, as (S or 1, T, L, d)."""
        return self.read[None] if modifiers is None else self.read * modifiers.reshape(-1, *self.read.shape)

    def column_products(self, slope: "Recursion") -> Array:
        """The derivative in the log of a multiplier on each column, given that in every entry."""
        return jnp.concatenate([(self.spread * slope.spread).ravel(), (self.start * slope.start).sum(axis=0)])
