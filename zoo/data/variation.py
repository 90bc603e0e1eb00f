"""Rough checks, before any model, of whether risks differ and whether neighbours are alike."""

import math
from typing import NamedTuple, Self

import numpy as np
import pandas as pd
from scipy import sparse, special

from zoo.data.cells import Labels, axes_of, cell_positions, count_range
from zoo.data.standardise import pooled_rates, truncated_mean

DISPERSIONS = np.geomspace(1e-6, 1e2, 33)


class Moran(NamedTuple):
    """Moran's I, and the one-sided p-value for positive autocorrelation."""

    statistic: float
    p_value: float


def morans_i(values: np.ndarray, adjacency: sparse.csr_array) -> Moran:
    """Moran's I over the areas with a finite value. The p-value is the normal one, under randomisation."""
    known = np.flatnonzero(np.isfinite(values))
    weights = sparse.csr_array(adjacency)[known][:, known]
    n, s0 = len(known), float(weights.sum())
    if n < 4 or s0 == 0 or np.ptp(np.asarray(values)[known]) < 1e-12:
        return Moran(math.nan, math.nan)
    z = np.asarray(values, dtype=float)[known]
    z = z - z.mean()
    statistic = n / s0 * (z @ (weights @ z)) / (z @ z)
    s1 = ((weights + weights.T) ** 2).sum() / 2
    s2 = ((weights.sum(axis=0) + weights.sum(axis=1)) ** 2).sum()
    kurtosis = n * (z**4).sum() / (z @ z) ** 2
    moment = n * ((n**2 - 3 * n + 3) * s1 - n * s2 + 3 * s0**2) - kurtosis * ((n**2 - n) * s1 - 2 * n * s2 + 6 * s0**2)
    variance = moment / ((n - 1) * (n - 2) * (n - 3) * s0**2) - 1 / (n - 1) ** 2
    if variance < 1e-14:
        return Moran(float(statistic), math.nan)
    return Moran(float(statistic), math.erfc((statistic + 1 / (n - 1)) / math.sqrt(2 * variance)) / 2)


class Pearson(NamedTuple):
    """Pearson's χ² over its degrees of freedom, and the degrees of freedom of a χ² that is as variable."""

    dispersion: float
    freedom: float

    @classmethod
    def of(cls, squares: np.ndarray, fitted: np.ndarray) -> Self:
        """From squared residuals about a level that was fitted along the first axis."""
        known = fitted > 0
        counts, fitted = known.sum(axis=0), np.where(known, fitted, np.inf)
        freedom = int(counts.sum() - (counts > 0).sum())
        if not freedom:
            return cls(math.nan, 0)
        # One case where few are expected gives a huge term, so the variance is more than twice the degrees of freedom.
        totals = np.where(known, fitted, 0.0).sum(axis=0)
        excess = (1 / fitted).sum() - (counts**2 / np.where(totals > 0, totals, 1.0)).sum()
        return cls(float((squares / fitted).sum() / freedom), freedom**2 / (freedom + float(excess) / 2))

    @property
    def exceeds_chance(self) -> bool:
        return bool(self.dispersion > 1.2 and special.chdtrc(self.freedom, self.dispersion * self.freedom) < 0.05)


class Variation(NamedTuple):
    """About a level for each period and outcome: the dispersion of cells and of areas' totals, and Moran's I."""

    cells: Pearson
    totals: Pearson
    moran: list[Moran]

    @classmethod
    def of(cls, rows: pd.DataFrame, labels: Labels, adjacency: sparse.csr_array) -> Self:
        """`rows` are the cells, or their strata. A hidden count enters by its mean and variance, given its range."""
        axes, cell = axes_of(labels), cell_positions(rows, labels)
        (low, high), expected = count_range(rows), rows["expected"].to_numpy(float)
        used = (low >= 0) & (expected > 0)
        cell, low, high, expected = cell[used], low[used], high[used], expected[used]
        level = cell % (axes.cells // axes["area"])
        fitted = pooled_rates(level, expected, low, high)[level] * expected
        counts, unknown, hidden = low.copy(), np.zeros(len(low)), low < high
        mean, low, high = fitted[hidden], low[hidden], high[hidden]
        counts[hidden] = truncated_mean(mean, low, high)
        unknown[hidden] = counts[hidden] * (truncated_mean(mean, np.maximum(low - 1, 0), high - 1) + 1 - counts[hidden])
        by_cell = [np.bincount(cell, each, axes.cells).reshape(axes.folded) for each in (counts, fitted, unknown)]
        by_area = [each.sum(axis=1) for each in by_cell]
        cells, totals = (Pearson.of((y - mean) ** 2 + variance, mean) for y, mean, variance in (by_cell, by_area))
        # Taking the variance from both leaves a plain Poisson count that says as much about the risk as the ranges do.
        counts, fitted = (np.maximum(each - by_area[2], 0.0).T for each in by_area[:2])
        return cls(cells, totals, [morans_i(_standings(*pair), adjacency) for pair in zip(counts, fitted)])


def _standings(counts: np.ndarray, expected: np.ndarray) -> np.ndarray:
    """Each area's mid-point probability of a lower count, under the negative binomial that fits all the areas best.

    These lie between 0 and 1, so no area can rule them. Unlike ranks of SMRs, their mean is ½ whatever an area's size.
    """
    result, used = np.full(len(counts), np.nan), expected > 0
    if not counts[used].any():
        return result
    y, base, size, level = counts[used], expected[used], 1 / DISPERSIONS[:, None], np.ones((len(DISPERSIONS), 1))
    for _ in range(20):
        weights = 1 / (size + level * base)
        level = (weights @ y / (weights @ base))[:, None]
    chance = size / (size + level * base)
    fits = special.gammaln(y + size) - special.gammaln(size) + size * np.log(chance) + y * np.log(level * chance / size)
    best = fits.sum(axis=1).argmax()
    below = np.where(y > 0, special.betainc(size[best], np.maximum(y, 1e-300), chance[best]), 0.0)
    result[used] = (below + special.betainc(size[best], y + 1, chance[best])) / 2
    return result
