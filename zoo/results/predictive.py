"""The distribution of a count, averaged over that of its predictor.

The predictor's is given as `curves`: its quantiles, (points, cells), at evenly spaced normal scores within ±SPAN.
"""

import numpy as np
from scipy.special import ndtr

from zoo.results.cells import Cells
from zoo.results.distributions.marginals import QUANTILES, chunks, mean_and_variance

SPAN = 6.0
WIDTHS = 12.0  # how far from its middle the likelihood's step is taken to reach
_POINTS, _WEIGHTS = np.polynomial.legendre.leggauss(20)
NUMBERS_EACH = 2 * len(_POINTS)


def _predictor(curves: np.ndarray, scores: np.ndarray) -> np.ndarray:
    place = (scores + SPAN) / (2 * SPAN) * (len(curves) - 1)
    left = np.clip(np.nan_to_num(place).astype(int), 0, len(curves) - 2)
    low, high = (np.take_along_axis(curves, left + shift, axis=0) for shift in (0, 1))
    return low + (place - left) * (high - low)


def _score(curves: np.ndarray, predictor: np.ndarray) -> np.ndarray:
    passed = np.clip((predictor - curves[:-1]) / np.maximum(np.diff(curves, axis=0), 1e-100), 0.0, 1.0)
    return SPAN * (2 * passed.mean(axis=0) - 1)


def at_most(count: np.ndarray, curves: np.ndarray, cells: Cells, chunk: np.ndarray) -> np.ndarray:
    """P(Y ≤ count).

    Given the predictor, that is a step down from 1 to 0, which a large count makes far sharper than any fixed nodes
    could resolve. So the quadrature covers just the step, in two halves, and what lies before it counts whole.
    """
    likelihood, counts, own = cells.likelihood, cells.narrowed(chunk), cells.own_at(chunk)
    possible = np.maximum(likelihood.cap(count, counts.exposure), 0.0)
    middle = likelihood.guess(possible, counts)
    slope = (likelihood.mean(middle + 1e-3, counts) - likelihood.mean(middle, counts)) / 1e-3
    reach = WIDTHS * np.sqrt(likelihood.variance(middle, counts, own)) / slope
    ends = [_score(curves, middle + side * reach) for side in (-1, 0, 1)]
    total = ndtr(ends[0])
    for start, stop in (ends[:2], ends[1:]):
        scores = start + (stop - start) * (_POINTS[:, None] + 1) / 2
        step = likelihood.cdf(possible, _predictor(curves, scores), counts, own)
        total += (stop - start) / 2 * (_WEIGHTS @ (step * np.exp(-(scores**2) / 2))) / np.sqrt(2 * np.pi)
    total += likelihood.extra_zeros(own) * (1 - total)
    certain = likelihood.cap(count + 1, counts.exposure) <= count
    return np.where(count < 0, 0.0, np.where(certain, 1.0, np.clip(total, 0.0, 1.0)))


def _quantile(level: float, curves: np.ndarray, cells: Cells, chunk: np.ndarray) -> np.ndarray:
    """The least count at which `at_most` reaches the level, by bisection below Cantelli's bound."""
    far, counts = _predictor(curves, np.full((1, len(chunk)), 3.0))[0], cells.narrowed(chunk)
    spread = np.sqrt(cells.likelihood.variance(far, counts, cells.own_at(chunk)))
    low, high = np.full(len(chunk), -1.0), np.ceil(cells.likelihood.mean(far, counts) + 10 * spread)
    for _ in range(200):
        if not len(open_ := np.flatnonzero(high - low > np.maximum(1.0, 1e-9 * high))):
            break
        trial = np.floor((low + high)[open_] / 2)
        enough = at_most(trial, curves[:, open_], cells, chunk[open_]) >= level
        high[open_[enough]], low[open_[~enough]] = trial[enough], trial[~enough]
    return high


@np.errstate(over="ignore", invalid="ignore")
def count_summaries(cells: Cells, wanted: np.ndarray) -> dict[str, np.ndarray]:
    """The mean, sd and quantiles of a new count in each wanted cell; NaN where its exposure is not known."""
    names, weights = ("mean", "sd", *QUANTILES), cells.marginals.weights
    table, levels = np.full((len(names), len(cells)), np.nan), ndtr(np.linspace(-SPAN, SPAN, 61))
    for chunk in chunks(np.flatnonzero(wanted & (cells.counts.exposure > 0)), max(len(weights), len(levels))):
        nodes, counts = cells.marginals.nodes(chunk), cells.narrowed(chunk)
        means, variances = cells.likelihood.moments(nodes, counts, cells.own_at(chunk, by_node=True))
        mean, variance = mean_and_variance(np.asarray(means), weights)
        variance += weights @ variances
        curves = cells.marginals.quantiles(levels, chunk)
        table[:, chunk] = [mean, np.sqrt(variance), *(_quantile(p, curves, cells, chunk) for p in QUANTILES.values())]
    return dict(zip(names, table[:, wanted]))
