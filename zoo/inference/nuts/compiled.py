"""The two compiled functions: a few transitions of one chain, and the model's quantities at a few positions."""

from collections.abc import Callable
from functools import lru_cache, partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp

from jax_runtime.compiling import jit_with
from zoo.inference.coordinates.density import Density, Latent
from zoo.inference.nuts.kernels import SAMPLERS, Point, Statistics, off_resonance
from zoo.models.arrays import Array

BATCH = 25  # the most transitions or positions in one call
CALM = 0.2  # dual averaging's γ. The usual 0.05 makes the step swing so widely that many trees double in length.

# These functions are hundreds of small operations. The first two settings halve the time that XLA takes to compile
# them for a CPU, at no cost in speed; the third keeps it from handing small sums to a library built for large ones,
# and the fourth from splitting them over cores that the other chains are using.
CPU_OPTIONS: dict[str, Any] = {
    "xla_cpu_use_fusion_emitters": False,
    "xla_backend_optimization_level": 1,
    "xla_cpu_experimental_ynn_fusion_type": "",
    "xla_disable_hlo_passes": "cpu-parallel-task-assigner",
}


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
        step = jnp.where(tuning.step > 0, tuning.step, off_resonance(jnp.exp(averaging[0])))
        point, new = SAMPLERS[sampler](lambda at: density.potential(at, *arrays)[0], key, point, step, tuning.variances)
        averaging = dual_averaging(gamma=CALM)[1](tuning.target - jnp.nan_to_num(new.acceptance_rate), averaging)
        history = Statistics(*(column.at[k].set(value) for column, value in zip(history, new)))
        return Chain(point, seed, iteration + 1, averaging), positions.at[k].set(point.position), history

    history = Statistics(*(jnp.zeros(BATCH, kind) for kind in (float, bool, float, int)))
    return jax.lax.fori_loop(0, count, transition, (chain, jnp.zeros((BATCH, len(tuning.variances))), history))


def is_vectorised(platform: str) -> bool:
    return platform != "cpu"


@lru_cache(maxsize=16)
def advancer(density: Density, sampler: str, platform: str) -> Callable[..., Any]:
    """(chain, tuning, count, arrays) → the chain, and its positions and statistics, of which `count` are filled.

    Off the CPU it takes all the chains at once, stacked.
    """
    advance = partial(_advance, density, sampler)
    together = jax.vmap(advance, (0, None, None, None))
    return jit_with(together if is_vectorised(platform) else advance, platform, CPU_OPTIONS)


@lru_cache(maxsize=16)
def evaluator(density: Density, platform: str) -> Callable[..., Any]:
    """(positions, arrays) → their points, and what they stand for."""

    def evaluate(position: Array, arrays: Any) -> tuple[Point, Latent]:
        (potential, latent), gradient = jax.value_and_grad(density.potential, has_aux=True)(position, *arrays)
        return Point(position, potential, gradient), latent

    def evaluate_all(positions: Array, arrays: Any) -> tuple[Point, Latent]:
        return jax.lax.map(partial(evaluate, arrays=arrays), positions)

    return jit_with(evaluate_all, platform, CPU_OPTIONS)
