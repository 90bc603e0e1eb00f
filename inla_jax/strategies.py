"""The latent marginals at one θ, and what the other cells say of each cell.

The Gaussian replaces each cell's likelihood by a quadratic. Dividing that out leaves the cell's *cavity*, which is its
leave-one-out distribution; multiplying the cavity by the true likelihood gives its *tilted* distribution.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from inla_jax import kernels
from inla_jax.laplace import Evaluation
from inla_jax.problem import Array, Vector
from inla_jax.system import add

NODES, _weights = np.polynomial.hermite_e.hermegauss(13)
LOG_WEIGHTS = np.log(_weights / _weights.sum())
MOST_STEPS = 30
SETTLED = 0.005  # of a correction to the mean, in sds


class FourMoments(NamedTuple):
    mean: np.ndarray
    variance: np.ndarray
    skewness: np.ndarray
    kurtosis: np.ndarray  # excess


class Conditionals(NamedTuple):
    cells: FourMoments  # (S, C), padded
    combinations: FourMoments
    latent: Vector  # the mean of x
    centre: np.ndarray  # its predictor
    log_cpo: np.ndarray
    cavity_mean: np.ndarray
    cavity_variance: np.ndarray


class Correction(NamedTuple):
    """What was measured once, at θ's mode, and is applied at every θ."""

    cell_variance: np.ndarray | float = 1.0  # the exact solver's, over the approximate one's
    combination_variance: np.ndarray | float = 1.0
    cell_skewness: np.ndarray | float = 0.0  # from the other cells of the area


def tilt(
    observed: kernels.Observed,
    parameters: Array,
    mean: Array,
    variance: Array,
    slope: Array,
    weight: Array,
    extra: Array,
) -> tuple[Array, ...]:
    """The log mass and the moments of N(δ; 0, variance) · likelihood(mean + δ) / exp(slope δ − weight δ² / 2).

    `extra` (nodes, ...) is added to the log density at the nodes.
    """
    z, sd = NODES[:, None, None], jnp.sqrt(variance)
    logs = observed.log_density(parameters, mean + sd * z) - slope * sd * z
    logs += weight * variance * z**2 / 2 + LOG_WEIGHTS[:, None, None] + extra
    top = logs.max(axis=0)
    mass, *raw = jnp.tensordot(np.vander(NODES, 5, increasing=True).T, jnp.exp(logs - top), 1)
    m1, m2, m3, m4 = (moment / mass for moment in raw)
    second = jnp.maximum(m2 - m1**2, 0.01)
    third, fourth = m3 - 3 * m1 * m2 + 2 * m1**3, m4 - 4 * m1 * m3 + 6 * m1**2 * m2 - 3 * m1**4
    return top + jnp.log(mass), m1 * sd, second * variance, third / second**1.5, fourth / second**2 - 3


def smoothed(observed: kernels.Observed, parameters: Array, mean: Array, variance: Array) -> tuple[Array, Array]:
    """The likelihood's slope and weight, averaged over N(mean, variance)."""
    site = kernels.expand(observed, parameters, mean + jnp.sqrt(variance) * NODES[:, None, None])
    return jnp.tensordot(np.exp(LOG_WEIGHTS), site.slope, 1), jnp.tensordot(np.exp(LOG_WEIGHTS), site.weight, 1)


class _Centre:
    """A Gaussian whose mean is being moved. `slope` is that of each cell's quadratic at the mean."""

    def __init__(self, evaluation: Evaluation, variance: np.ndarray) -> None:
        self.gaussian, self.variance, self.sd = evaluation.gaussian, variance, np.sqrt(variance)
        gaussian, self.weight = self.gaussian, np.asarray(evaluation.gaussian.factor_weights)
        self.arguments = (gaussian.laplace.observed, gaussian.loadings.likelihood)
        self.run = gaussian.laplace.run
        self.latent, self.mean, self.slope = (
            jax.device_get(gaussian.mode),
            gaussian.predictor,
            np.asarray(gaussian.site.slope),
        )
        pull = np.asarray(gaussian.site.third) * np.asarray(evaluation.covariances.variance) / 2
        self.move(evaluation.shift, evaluation.shifted, pull - self.weight * evaluation.shifted)

    def move(self, step: Vector, moved: np.ndarray, turned: np.ndarray) -> float:
        """Take a step, shortened if it is too long to trust. Return its full length in sds."""
        share = 1 / max(np.abs(moved).max(where=self.gaussian.laplace.informative, initial=0.0), 1.0)
        self.latent = add(self.latent, share, jax.device_get(step))
        self.mean, self.slope = self.mean + share * moved, self.slope + share * turned
        return float((np.abs(moved) / self.sd).max())

    def pull(self, cells: np.ndarray, weight: np.ndarray) -> float:
        step, moved = self.gaussian.solve(cells[..., None], SETTLED * np.median(self.sd), weights=weight)
        return self.move(step, moved[..., 0], cells - weight * moved[..., 0])

    def tilted(self) -> tuple[np.ndarray, FourMoments]:
        found = self.run(tilt, *self.arguments, self.mean, self.variance, self.slope, self.weight, np.zeros(()))
        log_mass, *moments = jax.device_get(found)
        return log_mass, FourMoments(*moments)


def _first_order(centre: _Centre) -> tuple[np.ndarray, FourMoments]:
    return centre.tilted()


def _variational(centre: _Centre) -> tuple[np.ndarray, FourMoments]:
    """The mean that minimises the KL divergence, with the covariance held (van Niekerk and Rue 2024)."""
    for _ in range(MOST_STEPS):
        slope, weight = jax.device_get(centre.run(smoothed, *centre.arguments, centre.mean, centre.variance))
        if centre.pull(slope - centre.slope, weight) < 10 * SETTLED:
            break
    return centre.tilted()


def _matched(centre: _Centre) -> tuple[np.ndarray, FourMoments]:
    """Move the mean until each cell's tilted distribution agrees with it, as expectation propagation does."""
    for _ in range(MOST_STEPS):
        moments = centre.tilted()[1]
        if centre.pull(moments.mean / moments.variance, centre.weight) < 6 * SETTLED:
            break
    return centre.tilted()


class Strategy(NamedTuple):
    correct_mean: Callable[[_Centre], tuple[np.ndarray, FourMoments]]
    moves: bool  # whether the corrected mean is reported, or only used for leave-one-out
    skews: bool


STRATEGIES = {
    "simplified": Strategy(_matched, True, True),
    "gaussian": Strategy(_first_order, False, False),
    "vb": Strategy(_variational, True, False),
    "laplace": Strategy(_matched, True, True),  # which `full_laplace` then refines
}


def variances(evaluation: Evaluation) -> tuple[np.ndarray, np.ndarray]:
    """Of the cells, and of the combinations."""
    border, rows = np.asarray(evaluation.covariances.border), evaluation.gaussian.laplace.problem.combinations
    rows = rows[:, rows.shape[1] - len(border) :]
    combined = ((rows @ border) * rows).sum(axis=1)
    return np.maximum(np.asarray(evaluation.covariances.variance), 1e-300), combined


def skewness(evaluation: Evaluation) -> np.ndarray | float:
    """What the other cells of its area add to each cell's. Its own part comes from its tilted distribution."""
    gaussian, source, variance = evaluation.gaussian, evaluation.source, variances(evaluation)[0]
    if variance.shape[1] == 1:
        return 0.0
    arguments = (gaussian.loadings, evaluation.covariances.blocks, gaussian.site.third)
    return np.asarray(source.run(kernels.third_cumulants, source.solver, *arguments)) / variance**1.5


def marginals(evaluation: Evaluation, strategy: str, correction: Correction) -> Conditionals:
    chosen, gaussian, (variance, combined) = STRATEGIES[strategy], evaluation.gaussian, variances(evaluation)
    variance, combined = variance * correction.cell_variance, combined * correction.combination_variance
    centre = _Centre(evaluation, variance)
    log_mass, tilted = chosen.correct_mean(centre)

    kept = np.maximum(1 - centre.weight * variance, 1e-12)  # the share of the precision that other cells give
    cavity_variance = variance / kept
    log_cpo = log_mass + np.log(kept) / 2 - centre.slope**2 * cavity_variance / 2
    cavity_mean = centre.mean - centre.slope * cavity_variance

    latent, mean = (centre.latent, centre.mean) if chosen.moves else (jax.device_get(gaussian.mode), gaussian.predictor)
    cells = FourMoments(mean, variance, 0 * mean, 0 * mean)
    combinations = FourMoments(
        gaussian.laplace.problem.combinations @ latent.border[:, 0], combined, 0 * combined, 0 * combined
    )
    if chosen.skews:
        cells = tilted._replace(mean=mean, skewness=(tilted.skewness + correction.cell_skewness).clip(-1.8, 1.8))
    return Conditionals(cells, combinations, latent, mean, log_cpo, cavity_mean, cavity_variance)


def mix(weights: np.ndarray, parts: list[FourMoments]) -> FourMoments:
    """The moments of a mixture."""
    mean, second, third, fourth = np.zeros((4, *parts[0].mean.shape))
    for weight, part in zip(weights, parts):
        mean += weight * part.mean
    for weight, part in zip(weights, parts):
        gap, variance = part.mean - mean, part.variance
        square, own_third = gap * gap, part.skewness * variance * np.sqrt(variance)
        second += weight * (variance + square)
        third += weight * (own_third + gap * (3 * variance + square))
        fourth += weight * ((part.kurtosis + 3) * variance**2 + 4 * gap * own_third + square * (6 * variance + square))
    return FourMoments(mean, second, third / second**1.5, fourth / second**2 - 3)
