"""Leave-one-out: from the cavities where they can be trusted, and by refitting without the cell where they cannot."""

import copy
from typing import NamedTuple

import jax
import numpy as np
from scipy.special import logsumexp, softmax

from inla_jax.hyperparameters.copula import matrix_power
from inla_jax.hyperparameters.integration import Integral
from inla_jax.hyperparameters.search import Mode, climb
from inla_jax.hyperparameters.surface import Surface
from inla_jax.problem import Failure
from inla_jax.strategies import FourMoments

LEAST_EFFECTIVE_SHARE = 0.3  # of the integration points, once they are weighted as if the cell were absent
WIDEST_CAVITY = 2.0  # its sd; a wider one reaches where the other cells' quadratics no longer hold
MENDING_SECONDS = 5.0


class HeldOut(NamedTuple):
    """(S, C) each."""

    log_cpo: np.ndarray
    mean: np.ndarray  # of the predictor, given the other cells
    variance: np.ndarray
    doubt: np.ndarray  # above 1 where the quick approximation cannot be trusted
    mended: np.ndarray


def from_cavities(integral: Integral, informative: np.ndarray) -> HeldOut:
    parts, areas = [point.marginals for point in integral.points if point.marginals], len(informative)
    logs = np.array([np.log(weight) - part.log_cpo[:areas] for weight, part in zip(integral.weights, parts)])
    top = logs.max(axis=0)
    weights = np.exp(logs - top)
    total = weights.sum(axis=0)
    weights /= total
    mean, variance = np.zeros((2, *informative.shape))
    for weight, part in zip(weights, parts):
        mean += weight * part.cavity_mean[:areas]
    for weight, part in zip(weights, parts):
        variance += weight * (part.cavity_variance[:areas] + (part.cavity_mean[:areas] - mean) ** 2)
    unevenness = np.tensordot(1 / integral.weights, weights**2, 1)
    doubt = np.nan_to_num(np.maximum(unevenness * LEAST_EFFECTIVE_SHARE, variance**0.5 / WIDEST_CAVITY), nan=np.inf)
    log_cpo = np.where(informative, np.minimum(-top - np.log(total), 0.0), np.nan)
    return HeldOut(log_cpo, mean, variance, doubt * informative, np.zeros_like(informative))


def _refit(surface: Surface, mode: Mode, cell: tuple[int, ...], posterior: FourMoments) -> tuple[float, float, float]:
    """The cell's log CPO, and its predictor's mean and variance, from a fit that has not seen it."""
    surface = copy.copy(surface)
    surface.laplace, surface.executor = surface.laplace.without(cell), None
    surface.progress, problem, size = lambda stage, done, total: None, surface.laplace.problem, len(mode.precision)
    if not surface.laplace.plan.is_exact:  # the cell's own variance ratio was measured with the cell in
        surface.correction = surface.correction._replace(cell_variance=1.0)
    (start,) = surface.visit([mode.point.position], guesses=[mode.point.predictor])
    if start.failure:
        raise Failure(start.failure)
    moved = climb(surface, start, mode.precision)
    radius = min(size + 2, 4) ** 0.5
    u = np.vstack([np.zeros(size), radius * np.eye(size), -radius * np.eye(size)])
    base = np.append(max(1 - size / radius**2, 0.2), np.full(2 * size, 0.5 / radius**2))
    points = surface.visit(moved.point.position + u @ matrix_power(moved.precision, -0.5), latent=True)
    logs = np.log(base) + (u**2).sum(axis=1) / 2 + [point.value for point in points]
    if not np.isfinite(logs).any():
        raise Failure(points[0].failure)
    weights = softmax(logs[np.isfinite(logs)])
    means, variances = np.array([[part[cell] for part in p.marginals.cells[:2]] for p in points if p.marginals]).T
    mean = weights @ means
    variance = weights @ (variances + (means - mean) ** 2)

    scores = np.linspace(-9, 9, 601)  # on both scales, since the likelihood may be far narrower than the prediction
    grid = np.unique([mean + variance**0.5 * scores, posterior.mean[cell] + posterior.variance[cell] ** 0.5 * scores])
    log_normals = -((grid[:, None] - means) ** 2 / variances + np.log(2 * np.pi * variances)) / 2
    observed = jax.tree.map(lambda part: part[cell[0] : cell[0] + 1, cell[1] : cell[1] + 1], problem.observations)
    parameters = np.asarray(surface.laplace.prepared.load(moved.point.position).likelihood)
    with np.errstate(over="ignore"):
        log_likelihood = np.asarray(problem.likelihood(grid[:, None, None], observed, parameters))[:, 0, 0]
    log_density = logsumexp(log_normals, b=weights, axis=1) + log_likelihood
    return float(logsumexp(log_density, b=np.gradient(grid))), float(mean), float(variance)


def mend(surface: Surface, mode: Mode, quick: HeldOut, posterior: FourMoments) -> HeldOut:
    """Refit without each doubtful cell, the worst first, for as many as a few seconds allow."""
    each = surface.laplace.plan.cost.seconds * (2 * len(mode.precision) + 6)
    affordable = max(int(MENDING_SECONDS / each), 3 * (each < MENDING_SECONDS))
    result = HeldOut(*map(np.copy, quick))
    worst = np.argsort(-quick.doubt, axis=None)[: min(int((quick.doubt > 1).sum()), affordable)]
    for done, index in enumerate(worst):
        surface.progress("Mending leave-one-out", done, len(worst))
        cell = tuple(map(int, np.unravel_index(index, quick.doubt.shape)))
        try:
            result.log_cpo[cell], result.mean[cell], result.variance[cell] = _refit(surface, mode, cell, posterior)
        except Failure:  # without this cell the posterior is improper, so it stays doubtful
            continue
        result.mended[cell] = True
    return result
