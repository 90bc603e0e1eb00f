"""The full Laplace marginals (Tierney and Kadane 1986): hold one value fixed, and approximate all else afresh.

That takes several factorisations for every cell. It is done at θ's mode, and what it changes there, in units of the
sd, is carried to every other θ.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import jax
import numpy as np

from inla_jax.hyperparameters.surface import Surface
from inla_jax.laplace import Evaluation, Gaussian
from inla_jax.problem import Vector
from inla_jax.strategies import NODES, FourMoments, tilt, variances
from inla_jax.system import add
from jax_runtime import sessions

SCORES = np.array([-3.0, -1.5, 0.0, 1.5, 3.0])
EVALUATIONS_EACH = 2.0  # the cost of one marginal, in evaluations of θ's density


class Change(NamedTuple):
    """To marginals, in a form that holds at every θ."""

    shift: np.ndarray  # in sds
    ratio: np.ndarray  # of the variances
    skewness: np.ndarray
    kurtosis: np.ndarray

    @classmethod
    def between(cls, simple: FourMoments, full: FourMoments) -> "Change":
        shift, ratio = (full.mean - simple.mean) / np.sqrt(simple.variance), full.variance / simple.variance
        return cls(shift, ratio, full.skewness - simple.skewness, full.kurtosis - simple.kurtosis)

    def applied(self, moments: FourMoments) -> FourMoments:
        mean, variance = moments.mean + self.shift * np.sqrt(moments.variance), moments.variance * self.ratio
        return FourMoments(mean, variance, moments.skewness + self.skewness, moments.kurtosis + self.kurtosis)


@dataclass(frozen=True)
class Held:
    """The latent mode, with one linear function of the cells and the border held at `value`."""

    mode: Evaluation
    cells: np.ndarray  # the function's coefficients
    border: np.ndarray
    gaussian: Gaussian
    value: float = 0.0
    log_density: float = 0.0  # of the function, up to a constant and without the likelihood of its own cells
    moves: np.ndarray | float = 0.0  # each cell's slope on it

    @classmethod
    def at_mode(cls, mode: Evaluation, cells: np.ndarray, border: np.ndarray) -> "Held":
        free = cls(mode, cells, border, mode.gaussian)
        return free.at(free._of(mode.gaussian.mode, mode.gaussian.predictor))

    def _of(self, x: Vector, predictor: np.ndarray) -> float:
        return float((self.cells * predictor).sum() + self.border @ np.asarray(x.border)[:, 0])

    def at(self, value: float) -> "Held":
        """By Newton's method from here."""
        mode, gaussian, laplace = self.mode, replace(self.gaussian), self.gaussian.laplace
        unit = laplace.zeros._replace(border=jax.device_put(self.border[:, None]))
        gaussian.move(gaussian.predictor + self.moves * (value - self.value))
        for _ in range(20):
            if gaussian.drift() > 0.01:
                gaussian.refactorise()
            pull = (gaussian.site.weight * gaussian.predictor + gaussian.site.slope)[..., None]
            x, free = gaussian.solve(pull, 1e-6, laplace.prior_pull, mode.gaussian.mode)
            along, moved = gaussian.solve(self.cells[..., None], 1e-6, unit)
            spread = self._of(along, moved[..., 0])
            gap = (value - self._of(x, free[..., 0])) / spread
            gaussian.mode = add(jax.device_get(x), gap, jax.device_get(along))
            gaussian.move(gaussian.predictor + ((free + gap * moved)[..., 0] - gaussian.predictor).clip(-2, 2))
            if gaussian.drift() < 0.01:
                break
        penalty = float(gaussian.differentiate(mode.covariances, mode.shift, mode.shifted)[0])
        stale = (np.asarray(mode.covariances.variance) * (gaussian.site.weight - gaussian.factor_weights)).sum()
        log_density = ((1 - self.cells) * gaussian.site.value).sum() - penalty
        log_density -= (gaussian.log_determinant + stale + np.log(spread)) / 2
        return replace(self, gaussian=gaussian, value=value, log_density=log_density, moves=moved[..., 0] / spread)


def _at_nodes(remainder: np.ndarray) -> np.ndarray:
    """A quartic through the values (scores, n), continued in straight lines, at the quadrature's nodes."""
    coefficients = np.polynomial.polynomial.polyfit(SCORES, remainder - remainder[2], 4)
    inside = NODES.clip(SCORES[0], SCORES[-1])
    slope = np.polynomial.polynomial.polyval(inside, np.polynomial.polynomial.polyder(coefficients))
    return (np.polynomial.polynomial.polyval(inside, coefficients) + slope * (NODES - inside)).T


def cell_changes(surface: Surface, mode: Evaluation, simple: FourMoments) -> Change:
    """What the full approximation changes in the cells' simplified marginals."""
    laplace, gaussian, count = surface.laplace, mode.gaussian, surface.laplace.problem.informative.size
    variance = variances(mode)[0]
    steps = SCORES[:, None] * np.sqrt(variance).ravel()[:count]

    def one(k: int) -> list[float]:
        cells = (np.arange(variance.size) == k).reshape(variance.shape).astype(float)
        start = Held.at_mode(mode, cells, np.zeros(len(gaussian.laplace.problem.border_mean)))
        return [(start.at(start.value + step) if step else start).log_density for step in steps[:, k]]

    logs = np.zeros((len(SCORES), count))
    for k, found in enumerate(sessions.side_by_side(one, range(count), surface.workers)):
        logs[:, k] = found
        surface.progress("Full Laplace marginals", k + 1, count)

    # Take out the Gaussian cavity, which `tilt` puts back beside the cell's exact likelihood.
    site = gaussian.site
    slope, weight = site.slope.ravel()[:count], site.weight.ravel()[:count]
    extra = _at_nodes(logs + SCORES[:, None] ** 2 / 2 + slope * steps - weight * steps**2 / 2)
    extra = np.pad(extra, ((0, 0), (0, variance.size - count))).reshape(-1, *variance.shape)
    arguments = (gaussian.loadings.likelihood, gaussian.predictor, variance, site.slope, site.weight, extra)
    full = FourMoments(*jax.device_get(laplace.run(tilt, laplace.observed, *arguments)[1:]))
    exact_variance = full.variance * surface.correction.cell_variance
    return Change.between(simple, full._replace(mean=gaussian.predictor + full.mean, variance=exact_variance))
