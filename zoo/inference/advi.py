"""Fitting by automatic differentiation variational inference: quick, and rough."""

import time
from collections.abc import Callable
from functools import lru_cache, partial

import blackjax
import jax
import jax.numpy as jnp
import numpy as np
import optax
from blackjax.vi.meanfield_vi import MFVIState

from jax_runtime.compiling import jit_with
from zoo.errors import InputError
from zoo.inference.coordinates.density import Density
from zoo.inference.coordinates.target import BATCH, CPU_OPTIONS, Target
from zoo.inference.nuts.kept import KeptDraws, check_room, summarise
from zoo.inference.nuts.verdict import wild_risks
from zoo.inference.session import Progress
from zoo.messages import Message, doubtful, named, option
from zoo.models.arrays import Array
from zoo.models.specification import Specification
from zoo.results.posterior import Diagnostics, Posterior

STRETCH = 50  # steps between reports of progress
MOST_DRIFT = 0.5  # of a coordinate's mean, in its sds, between the last two quarters of the steps
ROUGH = (
    "ADVI takes the coordinates as independent normals, so its intervals can be too narrow, above all those of the "
    "hyperparameters. Confirm what matters with "
)


def _optimiser(rate: Array | float) -> optax.GradientTransformation:
    """A step whose gradient is not finite is left out."""
    return optax.apply_if_finite(optax.chain(optax.clip(1e3), optax.adam(rate, b2=0.99)), 2**30)


def _improve(
    density: Density, state: MFVIState, key: jax.Array, rate: Array, arrays: tuple
) -> tuple[MFVIState, Array, Array]:
    """The next state; and the means and log sds, and the ELBO, averaged on the way there."""
    method = blackjax.meanfield_vi(lambda at: -density.potential(at, *arrays)[0], _optimiser(rate), num_samples=2)

    def step(state: MFVIState, key: jax.Array) -> tuple[MFVIState, tuple[jax.Array, jax.Array]]:
        state, info = method.step(key, state)
        return state, (jnp.stack([state.mu, state.rho]), -info.elbo)  # BlackJAX gives the loss under that name

    keys = jax.random.split(jax.random.wrap_key_data(key, impl="threefry2x32"), STRETCH)
    state, path = jax.lax.scan(step, state, keys)
    return state, path[0].mean(axis=0), jnp.nanmean(path[1])


@lru_cache(maxsize=16)
def _improver(density: Density, platform: str) -> Callable[..., tuple[MFVIState, Array, Array]]:
    return jit_with(partial(_improve, density), platform, CPU_OPTIONS)


def _optimise(
    target: Target, rng: np.random.Generator, steps: int, rate: float, stage: str, progress: Progress
) -> tuple[np.ndarray, float, float]:
    """The means and log sds, averaged over the last quarter of the steps; how far they were drifting; and the ELBO."""
    mean, log_sd = np.zeros(target.size), np.full(target.size, -0.5 if target.is_informed else -3.0)
    mean[: target.hyperparameters], log_sd[: target.hyperparameters] = target.pilot.position, -2.0
    state, stretches = MFVIState(mean, log_sd, _optimiser(rate).init((mean, log_sd))), max(steps // STRETCH // 4, 1)
    quarters, elbo = np.zeros((4, 2, target.size)), np.zeros(4)
    for k, falling in enumerate(np.geomspace(rate, rate / 20, 4 * stretches)):
        key = rng.integers(2**32, size=2, dtype=np.uint32)
        state, guide, bound = _improver(target.density, target.platform)(state, key, falling, target.arrays)
        target.check_bounded(np.asarray(guide)[:1])
        quarters[k // stretches] += np.asarray(guide) / stretches
        elbo[k // stretches] += float(bound) / stretches
        progress(stage, (k + 1) * STRETCH, 4 * stretches * STRETCH)
    if not np.isfinite(elbo[-1]):
        advice = Message("Try a lower ", named("learning_rate"), ", or ", option("method", "nuts"), ".")
        raise InputError("ADVI found no finite density. ", advice)
    return quarters[3], float(abs((quarters[3, 0] - quarters[2, 0]) / np.exp(quarters[3, 1])).max()), float(elbo[-1])


def fit(
    specification: Specification,
    *,
    seed: int,
    progress: Progress,
    steps: int,
    draws: int,
    learning_rate: float,
    parameterisation: str,
) -> Posterior:
    """Fit independent normals to the coordinates with BlackJAX's mean-field method, and take `draws` from them."""
    check_room(specification, draws)
    began, rng = time.perf_counter(), np.random.default_rng(seed)
    progress("Compiling", 0, None)
    target = Target(specification, parameterisation)
    if target.is_informed:
        first_guide, _, _ = _optimise(target, rng, steps // 4, learning_rate, "Finding coordinates", progress)
        target = target.about(first_guide[0])
    (mean, log_sd), drift, elbo = _optimise(target, rng, steps, learning_rate, "Optimising", progress)
    kept = KeptDraws(target, 1, draws)
    for start in range(0, draws, BATCH):
        kept.add(0, start, mean + np.exp(log_sd) * rng.standard_normal((min(BATCH, draws - start), target.size)))
        progress("Drawing", min(start + BATCH, draws), draws)

    moving = f"ADVI had not settled: a coordinate was still moving by {drift:.1f} sds. Try more "
    diagnostics = Diagnostics(
        reasons=(*wild_risks(kept), *[doubtful(moving, named("steps"), ".", kind="unsettled")] * (drift > MOST_DRIFT)),
        notes=(Message(ROUGH, option("method", "inla"), " or 'nuts'.", kind="rough"), *kept.notes),
        seconds=time.perf_counter() - began,
        details={"parameterisation": parameterisation, "steps": steps, "elbo": elbo, "drift": drift},
    )
    found = kept.draws({})
    return Posterior("advi", summarise(found.parameters), lambda: found, diagnostics)
