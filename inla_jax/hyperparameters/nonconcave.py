"""What θ's Laplace marginal misses where a likelihood is not log-concave, and the integral mended for it.

The Gaussian takes no convex stretch of a log-likelihood into account: not the plateau that a zero has if it may be an
extra one, nor the second mode that this can make. The mass that is missed is found cell by cell, by quadrature. It has
no gradient, so it moves the mode by differences, and what is then left of it reweights the points and the draws.
"""

from collections.abc import Callable

import numpy as np
from scipy.special import logsumexp, ndtri, softmax

from inla_jax.advice import Advice
from inla_jax.hyperparameters.integration import Integral
from inla_jax.hyperparameters.search import Mode, find_mode
from inla_jax.hyperparameters.surface import Surface
from inla_jax.plateaus import missed_together

STEP = 0.1
NEAR = 0.5  # a shift of θ, in its sds, that reweighting alone can make
LEAST_EFFECTIVE_SHARE = 0.4  # of the points, once reweighted
MOST_TOGETHER = 0.05  # of an area's mass, missed by its cells taken one by one. Its sd is then 10 to 20% too small.

Allowance = Callable[[np.ndarray], float]  # how much of the missed log mass the surface includes at a θ


def _allow(surface: Surface, centre: np.ndarray, slope: np.ndarray) -> None:
    """Tilt the surface about `centre`. Far from there, the slope is not known to last."""
    before = surface.offset

    def offset(position: np.ndarray) -> tuple[float, np.ndarray]:
        (value, gradient), moved = before(position), np.tanh(position - centre)
        return value + slope @ moved, gradient + slope * (1 - moved**2)

    surface.offset = offset


def recentred(surface: Surface, mode: Mode) -> tuple[Mode, Allowance | None]:
    """The mode of the surface, tilted by the slope of what it misses. A concave likelihood needs no allowance."""
    if surface.laplace.problem.nonconcave is None:
        return mode, None
    first = surface.offset

    def allowance(position: np.ndarray) -> float:
        return surface.offset(position)[0] - first(position)[0]

    for _ in range(4):
        centre, size = mode.point.position, len(mode.precision)
        surface.begin("Allowing for a likelihood that is not concave", size + 1)
        points = surface.visit(centre + STEP * np.eye(size + 1, size, -1), 1e-3, latent=True)
        left = np.array([point.missed - allowance(point.position) for point in points])
        slope = (left[1:] - left[0]) / STEP
        if any(point.failure for point in points) or slope @ mode.covariance @ slope < NEAR**2:
            break
        _allow(surface, centre, slope)
        mode = find_mode(surface, centre, mode.precision)
    return mode, allowance


def _at_draws(integral: Integral, values: np.ndarray) -> np.ndarray:
    """From the points to the draws, by a quadratic in θ's normal scores."""
    draws, count = integral.draws, len(values)
    positions = np.vstack([[point.position for point in integral.points], draws])
    scores = ndtri((np.arange(len(draws)) + 0.5) / len(draws))
    u = np.column_stack([np.interp(x, np.sort(own), scores) for x, own in zip(positions.T, draws.T)])
    first, second = np.triu_indices(u.shape[1] * (u.shape[1] <= 6))
    features = np.column_stack([np.ones(len(u)), u, u[:, first] * u[:, second]])
    weighted = features[:count].T * (integral.weights + softmax(np.log(integral.weights) + values))
    ridge = np.diag(np.append(0.0, np.full(features.shape[1] - 1, 0.01)))
    fitted = features[count:] @ np.linalg.solve(weighted @ features[:count] + ridge, weighted @ values)
    return fitted.clip(max=values.max() + 1)


def _area_doubts(surface: Surface, mode: Mode) -> list[Advice]:
    found = surface.laplace.evaluate(mode.point.position, mode.point.predictor, 1e-3)
    areas = int((missed_together(found) > MOST_TOGETHER).sum())
    text = (
        f"In at least {areas} of the areas, several zeros may be extra ones or may mean a very low risk. INLA follows "
        "only one of those readings, so it may be wrong there. Leave blank any that were not recorded, or try NUTS."
    )
    return [Advice(text, kind="two-readings")] if areas else []


def reweighted(surface: Surface, mode: Mode, integral: Integral, allowance: Allowance) -> Integral:
    left = np.array([point.missed - allowance(point.position) for point in integral.points])
    weights, draws = softmax(np.log(integral.weights) + left), integral.draws
    if len(left) > 1:
        levels = (np.random.default_rng(2).permutation(len(draws)) + 0.5) / len(draws)
        draws = draws[np.searchsorted(np.cumsum(softmax(_at_draws(integral, left))), levels)]
    text = "The counts that may be extra zeros move the hyperparameters further than INLA can follow. Try NUTS."
    is_far = (weights**2 / integral.weights).sum() * LEAST_EFFECTIVE_SHARE > 1
    return integral._replace(
        weights=weights,
        draws=draws,
        log_evidence=integral.log_evidence + logsumexp(left, b=integral.weights),
        doubts=(*integral.doubts, *[Advice(text, kind="not-concave")] * bool(is_far), *_area_doubts(surface, mode)),
    )
