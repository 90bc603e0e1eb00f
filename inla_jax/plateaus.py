"""The posterior mass that the Gaussian misses, where a log-likelihood turns convex and levels off."""

import jax
import numpy as np
from scipy.special import log_softmax, logsumexp

from inla_jax.laplace import Evaluation

SCORES = np.linspace(-6.0, 6.0, 49)[:, None]
CHUNK = 2048  # cells
MOST_AREAS = 24  # to look into, at one solution each


def _convex_part(logs: np.ndarray) -> np.ndarray:
    """What must be taken from values at `SCORES` to leave them concave, with the same value and slope at 0."""
    bends = np.nan_to_num(np.diff(logs, 2, axis=0)).clip(min=0)
    middle = len(bends) // 2
    bends[middle] /= 2
    below, above = (side.cumsum(axis=0).cumsum(axis=0) for side in (bends[middle::-1], bends[middle:]))
    return np.vstack([below[::-1], np.zeros((1, logs.shape[1])), above])


def _gain(logs: np.ndarray, others: np.ndarray) -> np.ndarray:
    """The log of the mass of exp(logs + others), over what that would be if `logs` were concave."""
    return logsumexp(logs + others, axis=0) - logsumexp(logs - _convex_part(logs) + others, axis=0)


def _along(found: Evaluation, cells: tuple[np.ndarray, ...], steps: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """These cells' log-likelihoods as each moves by `steps` (scores, cells), and the quadratics that stand for them."""
    gaussian, problem = found.gaussian, found.source.problem
    observations = jax.tree.map(lambda part: part[cells][None], problem.observations)
    predictor = (gaussian.predictor[cells] + steps)[:, None]
    logs = np.asarray(problem.likelihood(predictor, observations, np.asarray(gaussian.loadings.likelihood)))[:, 0]
    return logs, gaussian.site.slope[cells] * steps - gaussian.site.weight[cells] * steps**2 / 2


def missed_by_cell(found: Evaluation) -> np.ndarray:
    """For each of the problem's `nonconcave` cells, the log of the factor by which its mass is too small."""
    where = found.source.problem.nonconcave
    assert where is not None
    places, variances, gains = np.argwhere(where), np.asarray(found.covariances.variance), [np.zeros(0)]
    for start in range(0, len(places), CHUNK):
        cells = tuple(places[start : start + CHUNK].T)
        variance = np.maximum(variances[cells], 1e-300)
        cavity = variance / np.maximum(1 - found.gaussian.site.weight[cells] * variance, 0.1)
        steps = SCORES * np.sqrt(cavity)
        logs, quadratic = _along(found, cells, steps)
        gains.append(_gain(logs, -(steps**2) / (2 * variance) - quadratic))
    return np.concatenate(gains)


def _joint_gain(found: Evaluation, area: int, own: np.ndarray, moves: np.ndarray) -> float:
    """What these cells of an area miss together, beyond what they miss singly, as they rise by `moves` for each sd."""
    scores = SCORES * max(1 - found.gaussian.site.weight[area, own] @ moves**2, 0.1) ** -0.5
    logs, quadratic = _along(found, (np.full(len(own), area), own), scores * moves)
    convex, others = _convex_part(logs), -(scores**2) / 2 - quadratic.sum(axis=1, keepdims=True)
    concave = log_softmax(others + (logs - convex).sum(axis=1, keepdims=True), axis=0)
    return float(logsumexp(concave[:, 0] + convex.sum(axis=1)) - logsumexp(concave + convex, axis=0).sum())


def missed_together(found: Evaluation) -> np.ndarray:
    """The further log factor that is missed because an area's `nonconcave` cells rise and fall together.

    It is found for the areas in which it would be greatest, if those cells moved as one.
    """
    where, sds = found.source.problem.nonconcave, np.sqrt(np.asarray(found.covariances.variance))
    assert where is not None
    cells = {int(area): np.flatnonzero(where[area]) for area in np.flatnonzero(where.sum(axis=1) > 1)}
    gains = []
    for area in sorted(cells, key=lambda at: -_joint_gain(found, at, cells[at], sds[at, cells[at]]))[:MOST_AREAS]:
        own, chosen = cells[area], np.zeros((*sds.shape, 1))
        chosen[area, own] = 1.0
        with_sum = found.gaussian.solve(chosen, 1e-4)[1][area, own, 0]
        gains.append(_joint_gain(found, area, own, with_sum / np.sqrt(max(with_sum.sum(), 1e-300))))
    return np.array(gains)
