"""The two ways to the third cumulants that each solver gives."""

import math
from collections.abc import Callable

import jax
import jax.numpy as jnp
from jax import lax

from jax_runtime.indexing import Array

# A period -> (A, N, Z): its state is A · the last + N · standard normals, and its cells (S, L) are Z · its state.
Dynamics = Callable[[Array], tuple[Array, Array, Array]]


def within_areas(covariances: Array, third: Array) -> Array:
    """From the covariances (S, C, C) of each area's cells with each other."""
    return (covariances**3 * (1 - jnp.eye(third.shape[1])) * third[:, None]).sum(axis=-1)


def _both_ways(covariances: Array, of_rows: Array, of_columns: Array) -> tuple[Array, Array]:
    cubes = covariances**3
    return (cubes * of_columns[:, None]).sum(axis=2), (cubes * of_rows[..., None]).sum(axis=1)


def _carried(covariances: jax.Array, count: Array, passage: Array) -> jax.Array:
    """The first `count` of these covariances with a state, as covariances with a later state."""
    return lax.fori_loop(0, count, lambda k, held: held.at[k].set(held[k] @ passage.T), covariances)


def across_periods(dynamics: Dynamics, first: Array, third: Array) -> Array:
    """(T, S, L), as `third` is, for a Markov state that starts with the covariance `first`.

    A cell's covariance with the state is carried period by period to the end of its run of √T periods, and run by run
    from there. So all pairs cost T^1.5 matrix products, and only those between two runs are held at once.
    """
    (periods, areas, width), size = third.shape, len(first)
    length = math.isqrt(periods - 1) + 1
    runs, cells = -(-periods // length), length * width

    def by_area(array: Array) -> Array:
        """(S, a run's cells, …), from (its periods, S, L, …)."""
        return array.swapaxes(0, 1).reshape(areas, cells, *array.shape[3:])

    third = jnp.pad(third, ((0, runs * length - periods), (0, 0), (0, 0))).reshape(runs, length, areas, width)

    def run(k: Array, carried: tuple[jax.Array, ...]) -> tuple[jax.Array, ...]:
        def period(carried: tuple[jax.Array, ...], t: Array) -> tuple[tuple, tuple]:
            state, passage, near = carried
            step, noise, rows = dynamics(jnp.minimum(k * length + t, periods - 1))
            state, passage = step @ state @ step.T + noise @ noise.T, step @ passage
            near = _carried(near, t, step).at[t].set(rows @ state)
            covariances = (rows[:, :, None, None] * near.swapaxes(0, 1)[:, None]).sum(axis=4)
            return (state, passage, near), (covariances.reshape(areas, width, cells), rows @ passage)

        state, held, totals = carried
        start = state, jnp.eye(size), jnp.zeros((length, areas, width, size))
        (state, passage, near), (within, reach) = lax.scan(period, start, jnp.arange(length))
        own, reach = by_area(third[k]), by_area(reach)

        def earlier_run(j: Array, totals: jax.Array) -> jax.Array:
            later, earlier = _both_ways(reach @ held[j].mT, own, by_area(third[j]))
            return totals.at[k].add(later).at[j].add(earlier)

        totals = totals.at[k].set(jnp.add(*_both_ways(jnp.tril(by_area(within), -1), own, own)))
        totals = lax.fori_loop(0, k, earlier_run, totals)
        return state, _carried(held, k, passage).at[k].set(by_area(near)), totals

    start = first, jnp.zeros((runs, areas, cells, size)), jnp.zeros((runs, areas, cells))
    totals = lax.fori_loop(0, runs, run, start)[2].reshape(runs, areas, length, width)
    return totals.swapaxes(1, 2).reshape(-1, areas, width)[:periods]
