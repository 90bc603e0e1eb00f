"""The posterior mass that the Gaussian misses, where a log-likelihood turns convex and levels off."""

import jax
import numpy as np
from scipy.special import log_softmax, logsumexp

from inla_jax.laplace import Evaluation
from inla_jax.padding import pad
from inla_jax.problem import Array, Loadings
from inla_jax.solvers.interface import Solver

SCORES = np.linspace(-6.0, 6.0, 49)[:, None]
CHUNK = 2048  # cells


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


def _with_sums(solver: Solver, loadings: Loadings, blocks: object, chosen: Array) -> Array:
    """Each cell's covariance with the sum of its area's `chosen` cells."""
    return (solver.within_areas(loadings, blocks) * chosen[:, None]).sum(axis=-1)


def missed_together(found: Evaluation) -> np.ndarray:
    """For each area, the further log factor that is missed because its `nonconcave` cells rise and fall together."""
    source, gaussian, where = found.source, found.gaussian, found.source.problem.nonconcave
    assert where is not None
    gains, several = np.zeros(len(where)), np.flatnonzero(where.sum(axis=1) > 1)
    if not len(several):
        return gains
    chosen = pad(where, len(gaussian.predictor)) * 1.0
    arguments = (source.solver, gaussian.loadings, found.covariances.blocks, chosen)
    moves = chosen * np.asarray(source.run(_with_sums, *arguments))
    moves = moves / np.sqrt(np.maximum(moves.sum(axis=1, keepdims=True), 1e-300))
    widths = np.maximum(1 - (gaussian.site.weight * moves**2).sum(axis=1), 0.1) ** -0.5
    for area in several:
        own, scores = np.flatnonzero(where[area]), SCORES * widths[area]
        logs, quadratic = _along(found, (np.full(len(own), area), own), scores * moves[area, own])
        convex, others = _convex_part(logs), -(scores**2) / 2 - quadratic.sum(axis=1, keepdims=True)
        concave = log_softmax(others + (logs - convex).sum(axis=1, keepdims=True), axis=0)
        gains[area] = logsumexp(concave[:, 0] + convex.sum(axis=1)) - logsumexp(concave + convex, axis=0).sum()
    return gains
