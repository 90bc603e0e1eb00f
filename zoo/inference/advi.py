"""Fitting by automatic differentiation variational inference: quick, and rough."""

import threading
import time
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
from numpyro import distributions
from numpyro.infer import SVI, Trace_ELBO

from zoo.errors import InputError, check_choice, check_count, check_positive
from zoo.inference.coordinates.density import Density
from zoo.inference.coordinates.parameterisations import PARAMETERISATIONS
from zoo.inference.coordinates.target import Target
from zoo.inference.nuts.compiled import BATCH
from zoo.inference.nuts.kept import MOST_DRAWS, Record, check_room, summarise
from zoo.inference.nuts.verdict import wild_risks
from zoo.inference.session import Progress
from zoo.models.arrays import Array
from zoo.models.specification import Specification
from zoo.results.posterior import Diagnostics, Posterior

STRETCH = 50  # steps between reports of progress
MOST_DRIFT = 0.5  # of a coordinate's mean, in its sds, between the last two quarters of the steps
ROUGH = (
    "ADVI takes the coordinates as independent normals, so its intervals can be too narrow, above all those of the "
    "hyperparameters. Confirm what matters with method='inla' or 'nuts'."
)

_handlers = threading.Lock()  # NumPyro keeps one stack of handlers for all threads


def _svi(density: Density, start: Array, arrays: Any, rate: Array, steps: Array) -> SVI:
    """`start` has a row of means and a row of log sds."""

    def model() -> None:
        anywhere = distributions.ImproperUniform(distributions.constraints.real_vector, (), start.shape[1:])
        numpyro.factor("posterior", -density.potential(numpyro.sample("position", anywhere), *arrays)[0])

    def guide() -> None:
        mean, log_sd = numpyro.param("guide", start)
        numpyro.sample("position", distributions.Normal(mean, jnp.exp(log_sd), validate_args=False).to_event(1))

    optimiser = numpyro.optim.ClippedAdam(lambda step: rate * 0.05 ** (step / steps), b2=0.99, clip_norm=1e3)
    return SVI(model, guide, optimiser, Trace_ELBO(num_particles=2))


@partial(jax.jit, static_argnums=0)
def _begin(density: Density, key: Array, *settings: Any) -> Any:
    return _svi(density, *settings).init(key)


@partial(jax.jit, static_argnums=0)
def _improve(density: Density, state: Any, *settings: Any) -> tuple[Any, Array, Array]:
    """The next state, and the guide's parameters and the loss, averaged on the way there."""
    svi = _svi(density, *settings)

    def step(state: Any, _: None) -> tuple[Any, tuple[Array, Array]]:
        state, loss = svi.stable_update(state)
        return state, (svi.optim.get_params(state.optim_state)["guide"], loss)

    svi.constrain_fn = lambda parameters: parameters  # `init` would set this, but it ran in another compiled function
    state, (guides, losses) = jax.lax.scan(step, state, length=STRETCH)
    return state, guides.mean(axis=0), jnp.nanmean(losses)


def _optimise(
    target: Target, rng: np.random.Generator, steps: int, rate: float, stage: str, progress: Progress
) -> tuple[np.ndarray, float, float]:
    """The guide, averaged over the last quarter of the steps; how far it was still drifting; and the ELBO."""
    start = np.stack([np.zeros(target.size), np.full(target.size, -0.5 if target.is_informed else -3.0)])
    start[0, : target.hyperparameters], start[1, : target.hyperparameters] = target.pilot.position, -2.0
    stretches = max(steps // STRETCH // 4, 1)
    settings = (start, target.arrays, np.float64(rate), np.float64(4 * stretches * STRETCH))
    with _handlers:
        state = _begin(target.density, rng.integers(2**32, size=2, dtype=np.uint32), *settings)
    quarters, elbo = np.zeros((4, *start.shape)), np.zeros(4)
    for k in range(4 * stretches):
        with _handlers:
            state, guide, loss = _improve(target.density, state, *settings)
        target.check_bounded(np.asarray(guide)[:1])
        quarters[k // stretches] += np.asarray(guide) / stretches
        elbo[k // stretches] -= float(loss) / stretches
        progress(stage, (k + 1) * STRETCH, 4 * stretches * STRETCH)
    if not np.isfinite(elbo[-1]):
        raise InputError("ADVI found no finite density. Try a lower learning_rate, or method='nuts'.")
    return quarters[3], float(abs((quarters[3, 0] - quarters[2, 0]) / np.exp(quarters[3, 1])).max()), float(elbo[-1])


def fit(
    specification: Specification,
    *,
    seed: int,
    progress: Progress,
    steps: int = 4000,
    draws: int = 2000,
    learning_rate: float = 0.03,
    parameterisation: str = "rotated",
) -> Posterior:
    """Fit independent normals to the coordinates with NumPyro's SVI, and take `draws` from them."""
    check_choice("parameterisation", parameterisation, PARAMETERISATIONS)
    steps, draws = check_count("steps", steps, 4 * STRETCH, MOST_DRAWS), check_count("draws", draws, 4, MOST_DRAWS)
    learning_rate = check_positive("learning_rate", learning_rate, 1)
    check_room(specification, draws)

    began, rng = time.perf_counter(), np.random.default_rng(seed)
    progress("Compiling", 0, None)
    target = Target(specification, parameterisation)
    if target.is_informed:
        first_guide, _, _ = _optimise(target, rng, steps // 4, learning_rate, "Finding coordinates", progress)
        target = target.about(first_guide[0])
    (mean, log_sd), drift, elbo = _optimise(target, rng, steps, learning_rate, "Optimising", progress)
    record = Record(target, 1, draws)
    for start in range(0, draws, BATCH):
        record.add(0, start, mean + np.exp(log_sd) * rng.standard_normal((min(BATCH, draws - start), target.size)))
        progress("Drawing", min(start + BATCH, draws), draws)

    unsettled = f"ADVI had not settled: a coordinate was still moving by {drift:.1f} sds. Try more steps."
    diagnostics = Diagnostics(
        reasons=(*wild_risks(record), *[unsettled] * (drift > MOST_DRIFT)),
        notes=(ROUGH, *record.notes),
        seconds=time.perf_counter() - began,
        details={"parameterisation": parameterisation, "steps": steps, "elbo": elbo, "drift": drift},
    )
    kept = record.draws({})
    return Posterior("advi", summarise(kept.parameters), lambda: kept, diagnostics)
