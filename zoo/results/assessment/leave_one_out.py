"""Leave-one-out for an engine that gives none: importance sampling, mended where its weights are too uneven."""

from collections.abc import Callable

import numpy as np
from scipy.special import logsumexp

from zoo.results.assessment import psis
from zoo.results.cells import Cells
from zoo.results.posterior import LeaveOneOut

SecondOpinion = Callable[[], LeaveOneOut | None]

FINITE_VARIANCE = 0.5  # above this Pareto shape the estimate already flatters the cell


def _by_importance(cells: Cells, chunk: np.ndarray) -> list[np.ndarray]:
    nodes = cells.marginals.nodes(chunk)
    each = cells.log_probability(nodes, chunk, by_node=True)
    weights, shape = psis.smooth(-each)
    mean = (weights * nodes).sum(axis=0)
    sd = np.sqrt((weights * np.square(nodes - mean)).sum(axis=0))
    return [logsumexp(each, b=weights, axis=0), mean, sd, shape]


def from_draws(cells: Cells, shape: tuple[int, ...], second_opinion: SecondOpinion | None = None) -> LeaveOneOut:
    """A cell whose own count rules its draws has none where the other cells would put it, so only a second opinion
    can mend it. That is costly, and is asked for only if some cell is doubtful."""
    draws = len(cells.marginals.weights)
    found, mended = np.full((4, len(cells)), np.nan), np.zeros(len(cells), bool)
    with np.errstate(all="ignore"):
        for chunk in cells.informative(draws):
            found[:, chunk] = _by_importance(cells, chunk)
    doubtful = found[3] > psis.largest_trusted_shape(draws)
    if doubtful.any() and second_opinion and (other := second_opinion()):
        mended = (doubtful | (found[3] > FINITE_VARIANCE)) & (other.mended | ~other.doubtful).ravel()
        found[:3, mended] = [part.ravel()[mended] for part in (other.log_cpo, other.mean, other.sd)]
    return LeaveOneOut(*(part.reshape(shape) for part in (*found[:3], doubtful | mended, mended)))
