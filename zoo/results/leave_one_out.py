"""Leave-one-out for an engine that gives none: importance sampling, mended where its weights are too uneven."""

from collections.abc import Callable

import numpy as np
from scipy.special import logsumexp, softmax

from zoo.results import psis
from zoo.results.cells import Cells
from zoo.results.marginals import mean_and_variance
from zoo.results.posterior import LeaveOneOut

SecondOpinion = Callable[[], LeaveOneOut | None]

_Z = np.linspace(-9.0, 9.0, 73)
_POWERS = np.stack([_Z, -(_Z**2) / 2])


def _by_importance(cells: Cells, chunk: np.ndarray) -> list[np.ndarray]:
    nodes = cells.marginals.nodes(chunk)
    each = cells.log_probability(nodes, chunk, by_node=True)
    weights, shape = psis.smooth(-each)
    mean = (weights * nodes).sum(axis=0)
    sd = np.sqrt((weights * np.square(nodes - mean)).sum(axis=0))
    return [logsumexp(each, b=weights, axis=0), mean, sd, shape]


def _by_division(cells: Cells, chunk: np.ndarray) -> list[np.ndarray]:
    """The normal that, times the cell's likelihood, has the posterior's mean and variance.

    In the posterior's standard units z it is exp(a z − b z² / 2), so b is the other cells' share of the precision.
    """
    mean, variance = mean_and_variance(cells.marginals.nodes(chunk), cells.marginals.weights)
    each = cells.log_probability(mean + np.sqrt(variance) * _Z[:, None], chunk).T
    normal = softmax(_POWERS[1])
    natural = np.stack([-each @ (normal * _Z), 1 + each @ (normal * (_Z**2 - 1))], axis=1)
    for _ in range(30):
        tilted = softmax(natural @ _POWERS + each, axis=1)
        found = tilted @ _POWERS.T
        covariance = np.einsum("cz,iz,jz->cij", tilted, _POWERS, _POWERS) - found[:, :, None] * found[:, None]
        step = np.linalg.solve(covariance + 1e-9 * np.eye(2), ([0.0, -0.5] - found)[..., None])[..., 0]
        length = np.abs(step).max(axis=1, keepdims=True)
        natural += step / np.maximum(1.0, 4 * length)
        if not (length > 1e-6).any():
            break
    a, b = np.where(length < 1e-3, natural, np.nan).T
    total = logsumexp(natural @ _POWERS + each, axis=1) + np.log(_Z[1] - _Z[0])
    return [total - (np.log(2 * np.pi / b) + a * a / b) / 2, mean + np.sqrt(variance) * a / b, np.sqrt(variance / b), b]


def from_draws(cells: Cells, shape: tuple[int, ...], second_opinion: SecondOpinion | None = None) -> LeaveOneOut:
    """`second_opinion` is asked only about cells whose own count so rules their draws that these cannot tell."""
    draws = len(cells.marginals.weights)
    found, mended = np.full((4, len(cells)), np.nan), np.zeros(len(cells), bool)
    with np.errstate(all="ignore"):
        for chunk in cells.informative(draws):
            found[:, chunk] = _by_importance(cells, chunk)
        doubtful = found[3] > psis.largest_trusted_shape(draws)
        for chunk in cells.informative(max(draws, len(_Z)), among=doubtful):
            divided = np.array(_by_division(cells, chunk))
            mended[chunk] = sure = divided[3] > 10 / draws**0.5  # about five Monte Carlo errors above none
            found[:3, chunk[sure]] = divided[:3, sure]
    if (left := doubtful & ~mended).any() and second_opinion and (other := second_opinion()):
        left &= (other.mended | ~other.doubtful).ravel()
        found[:3, left] = [part.ravel()[left] for part in (other.log_cpo, other.mean, other.sd)]
        mended |= left
    return LeaveOneOut(*(part.reshape(shape) for part in (*found[:3], doubtful, mended)))
