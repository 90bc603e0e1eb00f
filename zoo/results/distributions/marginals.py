"""Each cell's posterior as weighted nodes, whether an engine gave moments or draws."""

from collections.abc import Iterator
from typing import Protocol

import numpy as np
from scipy.special import ndtr, ndtri

from zoo.results.distributions.skewing import Skews
from zoo.results.posterior import Moments

QUANTILES = {"q025": 0.025, "q50": 0.5, "q975": 0.975}
CHUNK = 2**17  # numbers at a time, so that the work stays in the processor's cache


class Marginals(Protocol):
    """`cells` are positions in the flattened grid, and are the last axis of each result."""

    weights: np.ndarray  # of the nodes

    def nodes(self, cells: np.ndarray) -> np.ndarray: ...

    def quantiles(self, levels: np.ndarray, cells: np.ndarray) -> np.ndarray: ...

    def above(self, values: np.ndarray, cells: np.ndarray) -> np.ndarray: ...


def gauss_hermite(order: int) -> tuple[np.ndarray, np.ndarray]:
    """Nodes and weights for a mean over the standard normal."""
    points, weights = np.polynomial.hermite_e.hermegauss(order)
    return points, weights / weights.sum()


class Matched:
    """Smooth marginals that match four moments."""

    points, weights = gauss_hermite(16)

    def __init__(self, moments: Moments) -> None:
        self.mean, self.sd = moments.mean.ravel(), moments.sd.ravel()
        self.shapes = Skews(moments.skewness.ravel(), moments.kurtosis.ravel())

    def at(self, z: np.ndarray, cells: np.ndarray) -> np.ndarray:
        return self.mean[cells] + self.sd[cells] * self.shapes.at(z, cells)

    def nodes(self, cells: np.ndarray) -> np.ndarray:
        return self.at(self.points, cells)

    def quantiles(self, levels: np.ndarray, cells: np.ndarray) -> np.ndarray:
        return self.at(ndtri(levels), cells)

    def above(self, values: np.ndarray, cells: np.ndarray) -> np.ndarray:
        return ndtr(-self.shapes.inverse((values - self.mean[cells]) / np.maximum(self.sd[cells], 1e-100), cells))


class Sampled:
    """Marginals from draws, (draws, cells)."""

    def __init__(self, draws: np.ndarray) -> None:
        self.draws, self.weights = draws, np.full(len(draws), 1 / len(draws))

    def nodes(self, cells: np.ndarray) -> np.ndarray:
        return self.draws.take(cells, axis=1).astype(float, copy=False)

    def quantiles(self, levels: np.ndarray, cells: np.ndarray) -> np.ndarray:
        ordered = np.ascontiguousarray(self.draws.take(cells, axis=1).T)
        ordered.sort()  # several times quicker than np.quantile's partition
        left, within = np.divmod(levels * (len(self.draws) - 1), 1.0)
        low, high = (ordered.take(left.astype(int) + shift, axis=1, mode="clip") for shift in (0, 1))
        return (low + within * (high - low)).T

    def above(self, values: np.ndarray, cells: np.ndarray) -> np.ndarray:
        return (self.draws.take(cells, axis=1) > values).mean(axis=0)


def chunks(cells: np.ndarray, numbers_each: int, fewest: int = 16) -> Iterator[np.ndarray]:
    size = max(CHUNK // numbers_each, fewest)
    return (cells[start : start + size] for start in range(0, len(cells), size))


def mean_and_variance(values: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    mean = weights @ values
    return mean, weights @ np.square(values - mean)
