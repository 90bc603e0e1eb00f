"""The two compiled functions: a few transitions of one chain, and the model's quantities at a few positions."""

from collections.abc import Callable
from functools import lru_cache, partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp

from zoo.inference.sampling.density import Density, Latent
from zoo.inference.sampling.kernels import SAMPLERS, Point, Statistics
from zoo.models.arrays import Array

BATCH = 25  # the most transitions or positions in one call


class Chain(NamedTuple):
    point: Point
    seed: Array  # a key's data
    iteration: Array
    averaging: Any  # the state of the step size's dual averaging


class Tuning(NamedTuple):
    variances: Array  # the inverse of the diagonal mass matrix
    target: Array  # the acceptance rate to adapt towards
    step: Array  # zero while it is being adapted


def _advance(
    density: Density, sampler: str, chain: Chain, tuning: Tuning, count: Array, arrays: Any
) -> tuple[Chain, Array, Statistics]:
    from numpyro.infer.hmc_util import dual_averaging

    def transition(k: Array, carry: tuple[Chain, Array, Statistics]) -> tuple[Chain, Array, Statistics]:
        (point, seed, iteration, averaging), positions, history = carry
        key = jax.random.fold_in(jax.random.wrap_key_data(seed, impl="threefry2x32"), iteration)
        step = jnp.where(tuning.step > 0, tuning.step, jnp.exp(averaging[0]))
        point, new = SAMPLERS[sampler](lambda at: density.potential(at, *arrays)[0], key, point, step, tuning.variances)
        averaging = dual_averaging()[1](tuning.target - jnp.nan_to_num(new.acceptance_rate), averaging)
        history = Statistics(*(column.at[k].set(value) for column, value in zip(history, new)))
        return Chain(point, seed, iteration + 1, averaging), positions.at[k].set(point.position), history

    history = Statistics(*(jnp.zeros(BATCH, kind) for kind in (float, bool, float, int)))
    return jax.lax.fori_loop(0, count, transition, (chain, jnp.zeros((BATCH, len(tuning.variances))), history))


@lru_cache(maxsize=16)
def advancer(density: Density, sampler: str, vectorised: bool = False) -> Callable[..., Any]:
    """(chain, tuning, count, arrays) → the chain, and its positions and statistics, of which `count` are filled."""
    advance = partial(_advance, density, sampler)
    return jax.jit(jax.vmap(advance, (0, None, None, None)) if vectorised else advance)


@lru_cache(maxsize=16)
def evaluator(density: Density) -> Callable[..., Any]:
    """(positions, arrays) → their points, and what they stand for."""

    def evaluate(position: Array, arrays: Any) -> tuple[Point, Latent]:
        (potential, latent), gradient = jax.value_and_grad(density.potential, has_aux=True)(position, *arrays)
        return Point(position, potential, gradient), latent

    return jax.jit(lambda positions, arrays: jax.lax.map(lambda position: evaluate(position, arrays), positions))
