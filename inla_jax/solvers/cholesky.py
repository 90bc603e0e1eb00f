"""The block LDLᵀ factorisation of B positive definite matrices, each of m × m blocks on one graph.

A factor is one array (slots, m, m, B): D⁻¹ in the diagonal slots, and the unit lower triangle L in the others.
"""

from collections.abc import Callable
from typing import TypeVar

import jax.numpy as jnp
from jax import lax

from inla_jax.solvers.elimination import Schedule, Tasks
from inla_jax.solvers.stacks import inverse, product, sum_of_products, transpose
from jax_runtime.indexing import Array, add_at, pick, take

State = TypeVar("State")


def _subtract(array: Array, slots: Array, values: Array) -> Array:
    if len(slots) > 1:
        return add_at(array, slots, -values)
    old = lax.dynamic_slice_in_dim(array, slots[0], 1, allow_negative_indices=False)
    return lax.dynamic_update_slice_in_dim(array, old - values, slots[0], 0, allow_negative_indices=False)


def _run(
    tasks: Tasks, step: Callable[[State, Array, Array, Array], State], state: State, phase: Array | None = None
) -> State:
    """Apply `step(state, target, left, right)` for every step of one phase, or of all."""
    first, last = (0, tasks.starts[-1]) if phase is None else (tasks.starts[phase], tasks.starts[phase + 1])

    def body(index: Array, state: State) -> State:
        rows = (
            lax.dynamic_index_in_dim(part, index, keepdims=False, allow_negative_indices=False) for part in tasks[:3]
        )
        return step(state, *rows)

    return lax.fori_loop(first, last, body, state)


def factorise(schedule: Schedule, diagonal: Array, edges: Array) -> tuple[Array, Array]:
    """The factor and the total log determinant, from the blocks `diagonal` (S, m, m, B) and `edges` (E, m, B).

    The blocks on the edges are themselves diagonal.
    """
    size, width = diagonal.shape[:2]
    eye = jnp.eye(width)[:, :, None]
    prior = pick(edges, schedule.source[size:], 0)
    matrix = jnp.concatenate([take(diagonal, schedule.order), prior[:, :, None] * eye])

    def level(height: Array, state: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        matrix, factor, log_determinant = state

        def update(matrix: Array, target: Array, left: Array, right: Array) -> Array:
            return _subtract(matrix, target, sum_of_products(take(factor, left), transpose(take(matrix, right))))

        matrix = _run(schedule.updates, update, matrix, height)

        def pivot(state: tuple[Array, Array], target: Array, left: Array, right: Array) -> tuple[Array, Array]:
            real = (target < size)[:, None, None, None]
            inverses, logs = inverse(jnp.where(real, take(matrix, target), eye))
            return _subtract(state[0], target, jnp.where(real, -inverses, 0.0)), state[1] + logs

        def gain(factor: Array, target: Array, left: Array, right: Array) -> Array:
            return _subtract(factor, target, -sum_of_products(take(matrix, left), take(factor, right)))

        factor, log_determinant = _run(schedule.pivots, pivot, (factor, log_determinant), height)
        return matrix, _run(schedule.gains, gain, factor, height), log_determinant

    logs = jnp.zeros((schedule.pivots.target.shape[1], diagonal.shape[-1]))
    _, factor, logs = lax.fori_loop(0, schedule.levels, level, (matrix, jnp.zeros_like(matrix), logs))
    return factor, logs.sum()


def solve(schedule: Schedule, factor: Array, right_side: Array) -> Array:
    """Solve for (S, m, R, B)."""

    def forward(x: Array, target: Array, left: Array, right: Array) -> Array:
        return _subtract(x, target, sum_of_products(take(factor, left), take(x, right)))

    def backward(x: Array, target: Array, left: Array, right: Array) -> Array:
        return _subtract(x, target, sum_of_products(transpose(take(factor, left)), take(x, right)))

    x: Array = jnp.pad(take(right_side, schedule.order), ((0, 1), (0, 0), (0, 0), (0, 0)))  # with a spare row of zeros
    x = product(factor[: len(x)], _run(schedule.forward, forward, x))
    return take(_run(schedule.backward, backward, x), schedule.position)


def inverse_diagonal(schedule: Schedule, factor: Array) -> Array:
    """The inverse's diagonal blocks (S, m, m, B), by Takahashi's recursion over the factor's own pattern."""

    def step(covariance: Array, target: Array, left: Array, right: Array) -> Array:
        blocks = take(covariance, jnp.where(left < 0, ~left, left))
        if factor.shape[1] > 1:
            blocks = jnp.where((left < 0)[..., None, None, None], transpose(blocks), blocks)
        return _subtract(covariance, target, sum_of_products(blocks, take(factor, right)))

    on_diagonal = (jnp.arange(len(factor)) < len(schedule.order))[:, None, None, None]
    start: Array = jnp.where(on_diagonal, factor, 0.0)
    return take(_run(schedule.inverse, step, start), schedule.position)
