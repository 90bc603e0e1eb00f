"""The full Laplace marginals (Tierney and Kadane 1986): hold one value fixed, and approximate all else afresh.

That takes several factorisations for every cell. It is done at θ's mode, and what it changes there, in units of the
sd, is carried to every other θ.
"""

from dataclasses import replace

import jax
import numpy as np

from inla_jax.hyperparameters.surface import Surface
from inla_jax.laplace import Evaluation, Gaussian
from inla_jax.problem import Vector
from inla_jax.strategies import LOG_WEIGHTS, NODES, Moments, marginals, tilt, variances
from inla_jax.system import add
from jax_runtime import sessions

SCORES = np.array([-3.0, -1.5, 0.0, 1.5, 3.0])
EVALUATIONS_EACH = 2.0  # the cost of one marginal, in evaluations of θ's density
Target = tuple[np.ndarray, np.ndarray]  # its coefficients on the cells and on the border


def _log_density(mode: Evaluation, target: Target) -> np.ndarray:
    """At each of `SCORES`, in the Gaussian's sds from the mode, and up to a constant. Its own cell is left out."""
    centre, (cells, border) = mode.gaussian, target
    laplace, parts = centre.laplace, mode.covariances
    unit = laplace.zeros._replace(border=jax.device_put(border[:, None]))

    def value(x: Vector, predictor: np.ndarray) -> float:
        return float((cells * predictor).sum() + border @ np.asarray(x.border)[:, 0])

    def column(gaussian: Gaussian) -> tuple[Vector, np.ndarray, float]:
        x, predictor = gaussian.solve(cells[..., None], 1e-6, unit)
        return jax.device_get(x), predictor[..., 0], value(x, predictor[..., 0])

    _, direction, variance = column(centre)
    logs = []
    for score in SCORES:
        wanted, gaussian = value(centre.mode, centre.predictor) + score * variance**0.5, replace(centre)
        gaussian.move(centre.predictor + direction * score / variance**0.5)
        for _ in range(20):
            if gaussian.drift() > 0.01:
                gaussian.refactorise()
            pull = (gaussian.site.weight * gaussian.predictor + gaussian.site.slope)[..., None]
            x, predictor = gaussian.solve(pull, 1e-6, laplace.prior_pull, centre.mode)
            along, moved, spread = column(gaussian)
            gap = (wanted - value(x, predictor[..., 0])) / spread
            x, predictor = add(jax.device_get(x), gap, along), predictor[..., 0] + gap * moved
            gaussian.move(gaussian.predictor + (predictor - gaussian.predictor).clip(-2, 2))
            if gaussian.drift() < 0.01:
                break
        gaussian.mode = x
        joint = ((1 - cells) * gaussian.site.value).sum() - float(
            gaussian.differentiate(parts, mode.shift, mode.shifted)[0]
        )
        stale = (np.asarray(parts.variance) * (gaussian.site.weight - gaussian.factor_weights)).sum()
        logs.append(joint - (gaussian.log_determinant + stale + np.log(spread)) / 2)
    return np.array(logs)


def _at_nodes(remainder: np.ndarray) -> np.ndarray:
    """A quartic through the values (scores, n), continued in straight lines, at the quadrature's nodes."""
    coefficients = np.polynomial.polynomial.polyfit(SCORES, remainder - remainder[2], 4)
    inside = NODES.clip(SCORES[0], SCORES[-1])
    slope = np.polynomial.polynomial.polyval(inside, np.polynomial.polynomial.polyder(coefficients))
    return (np.polynomial.polynomial.polyval(inside, coefficients) + slope * (NODES - inside)).T


def _combination_moments(mean: np.ndarray, variance: np.ndarray, logs: np.ndarray) -> Moments:
    weights = np.exp(_at_nodes(logs + SCORES[:, None] ** 2 / 2) + LOG_WEIGHTS[:, None])
    weights /= weights.sum(axis=0)
    shift = NODES @ weights
    second, third, fourth = ((weights * (NODES[:, None] - shift) ** k).sum(axis=0) for k in (2, 3, 4))
    return Moments(mean + shift * variance**0.5, second * variance, third / second**1.5, fourth / second**2 - 3)


def _change(full: Moments, simple: Moments, variance_ratio: np.ndarray) -> Moments:
    shift = (full.mean - simple.mean) / np.sqrt(simple.variance)
    ratio = full.variance * variance_ratio / simple.variance
    return Moments(shift, ratio, full.skewness - simple.skewness, full.kurtosis - simple.kurtosis)


def changes(surface: Surface, position: np.ndarray) -> tuple[Moments, Moments]:
    """What the full approximation changes in the cells' and the combinations' simplified marginals, for `refine`."""
    laplace, problem = surface.laplace, surface.laplace.problem
    mode = laplace.evaluate(position, surface.guess(position))
    gaussian, (variance, combined), count = mode.gaussian, variances(mode), problem.informative.size
    total = count + len(combined)

    def one(k: int) -> np.ndarray:
        cells = (np.arange(variance.size) == k).reshape(variance.shape) * float(k < count)
        return _log_density(mode, (cells, problem.combinations[max(k - count, 0)] * float(k >= count)))

    logs = np.zeros((len(SCORES), total))
    for k, found in enumerate(sessions.side_by_side(one, range(total), surface.workers)):
        logs[:, k] = found
        surface.progress("Full Laplace marginals", k + 1, total)

    # Take out the Gaussian cavity, which `tilt` puts back beside the cell's exact likelihood.
    site, steps = gaussian.site, SCORES[:, None] * np.sqrt(variance).ravel()[:count]
    slope, weight = site.slope.ravel()[:count], site.weight.ravel()[:count]
    extra = _at_nodes(logs[:, :count] + SCORES[:, None] ** 2 / 2 + slope * steps - weight * steps**2 / 2)
    extra = np.pad(extra, ((0, 0), (0, variance.size - count))).reshape(-1, *variance.shape)
    arguments = (gaussian.loadings.likelihood, gaussian.predictor, variance, site.slope, site.weight, extra)
    cells = jax.device_get(laplace.run(tilt, laplace.observed, *arguments)[1])
    cells = cells._replace(mean=gaussian.predictor + cells.mean)
    centres = problem.combinations @ np.asarray(gaussian.mode.border)[:, 0]
    simple, correction = marginals(mode, "simplified", surface.correction), surface.correction
    combinations = _combination_moments(centres, combined, logs[:, count:])
    return (
        _change(cells, simple.cells, correction.cell_variance),
        _change(combinations, simple.combinations, correction.combination_variance),
    )


def refine(moments: Moments, change: Moments) -> Moments:
    mean, variance = moments.mean + change.mean * np.sqrt(moments.variance), moments.variance * change.variance
    return Moments(mean, variance, moments.skewness + change.skewness, moments.kurtosis + change.kurtosis)
