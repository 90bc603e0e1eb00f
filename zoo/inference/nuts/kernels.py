"""All that the chains take from NumPyro and BlackJAX: each sampler's transition, and the warm-up's two rules."""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from numpyro.infer import hmc_util

from zoo.inference.coordinates.target import Point
from zoo.models.arrays import Array, namespace

MOST_DOUBLINGS = 10
MOST_STEPS = 2**MOST_DOUBLINGS - 1

Potential = Callable[[Array], Array]

# Its state begins with the log of a factor on the step, and that log's average.
# The usual γ of 0.05 makes the step swing so widely that some trees double in length.
start_averaging, average = hmc_util.dual_averaging(gamma=0.2)


class Statistics(NamedTuple):
    """Of one transition, under ArviZ's names. `n_steps` counts gradients."""

    acceptance_rate: Array
    diverging: Array
    energy: Array
    n_steps: Array


Transition = tuple[Point, Statistics]


def windows(transitions: int) -> list[int]:
    """The lengths of Stan's windows in a warm-up."""
    return [end - start + 1 for start, end in hmc_util.build_adaptation_schedule(transitions)] if transitions else []


def off_resonance(step: Array) -> Array:
    """The nearest step with which NUTS sees its U-turn.

    In a standard normal, a trajectory is seen to have turned only while its length is between π and 2π. If 2ᵏ − 1 steps
    fall just short of π, the next tree has passed 2π, and in many dimensions it then doubles several times more.
    """
    where = namespace(step).where
    for leaps in (7, 15, 31, 63):
        low, high = 0.96 * np.pi / (leaps + 0.5), 1.02 * np.pi / leaps
        step = where((low < step) & (step < high), where(2 * step < low + high, low, high), step)
    return step


def numpyro_nuts(potential: Potential, key: Array, point: Point, step: Array, variances: Array) -> Transition:
    """NumPyro's tree, without its `NUTS` class, whose other use of the key would change every seed's draws."""
    (first, second), kinetic = jax.random.split(key), hmc_util.euclidean_kinetic_energy
    momentum = jax.random.normal(first, point.position.shape) / jnp.sqrt(variances)
    state = hmc_util.IntegratorState(point.position, momentum, point.potential, point.gradient)
    leapfrog = hmc_util.velocity_verlet(potential, kinetic)[1]
    tree = hmc_util.build_tree(leapfrog, kinetic, state, variances, step, second, max_tree_depth=MOST_DOUBLINGS)
    acceptance = tree.sum_accept_probs / tree.num_proposals
    statistics = Statistics(acceptance, tree.diverging, tree.z_proposal_energy, tree.num_proposals)
    return Point(tree.z_proposal, tree.z_proposal_pe, tree.z_proposal_grad), statistics


def blackjax_nuts(potential: Potential, key: Array, point: Point, step: Array, variances: Array) -> Transition:
    import blackjax

    algorithm = blackjax.nuts(lambda position: -potential(position), step, variances, max_num_doublings=MOST_DOUBLINGS)
    state, info = algorithm.step(key, blackjax.mcmc.hmc.HMCState(point.position, -point.potential, -point.gradient))
    statistics = Statistics(info.acceptance_rate, info.is_divergent, info.energy, info.num_integration_steps)
    return Point(state.position, -state.logdensity, -state.logdensity_grad), statistics


def adjusted_mclmc(potential: Potential, key: Array, point: Point, step: Array, variances: Array) -> Transition:
    """Metropolis-adjusted microcanonical dynamics (Robnik, Cohn-Gordon and Seljak 2025).

    It moves at unit speed, so it goes round a standard normal in d dimensions in 2π√d. A trajectory is a random part
    of half of that.
    """
    import blackjax

    first, second = jax.random.split(key)
    algorithm = blackjax.adjusted_mclmc_dynamic(
        lambda position: -potential(position),
        step * len(point.position) ** 0.5,
        inverse_mass_matrix=variances,
        integration_steps_fn=lambda key: (
            jnp.ceil(jnp.pi * jax.random.uniform(key) / step).clip(1, MOST_STEPS // 2).astype(int)
        ),
    )
    state = blackjax.mcmc.dynamic_hmc.DynamicHMCState(point.position, -point.potential, -point.gradient, first)
    state, info = algorithm.step(second, state)
    statistics = Statistics(info.acceptance_rate, info.is_divergent, info.energy, 2 * info.num_integration_steps)
    return Point(state.position, -state.logdensity, -state.logdensity_grad), statistics


SAMPLERS = {"numpyro": numpyro_nuts, "blackjax": blackjax_nuts, "mclmc": adjusted_mclmc}
