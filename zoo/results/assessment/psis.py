"""Pareto-smoothed importance sampling (Vehtari, Simpson, Gelman, Yao and Gabry 2024), for many cells at once."""

import numpy as np
from scipy.special import softmax

FEWEST_IN_TAIL = 5


def largest_trusted_shape(draws: int) -> float:
    return min(1 - 1 / np.log10(max(draws, 10)), 0.7)


def _fit_pareto(excesses: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Zhang and Stephens's (2009) shape and scale for each sorted row, with the shape drawn a little toward 0.5."""
    size = excesses.shape[1]
    trials = 30 + int(size**0.5)
    quartile = excesses[:, int(size / 4 + 0.5) - 1]
    rates = (1 - np.sqrt(trials / (np.arange(trials) + 0.5)))[:, None] / (3 * quartile) + 1 / excesses[:, -1]
    shapes = np.array([np.log1p(-rate[:, None] * excesses).mean(axis=1) for rate in rates])
    rate = (softmax(size * (np.log(-rates / shapes) - shapes - 1), axis=0) * rates).sum(axis=0)
    shape = np.log1p(-rate[:, None] * excesses).mean(axis=1)
    return (size * shape + 5) / (size + 10), -shape / rate


def smooth(log_ratios: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Weights that sum to 1 in each column of (draws, cells), and each column's Pareto shape k."""
    ratios = np.ascontiguousarray(np.exp(log_ratios - log_ratios.max(axis=0)).T)
    draws = ratios.shape[1]
    size = int(np.ceil(min(draws / 5, 3 * draws**0.5)))
    shape = np.full(len(ratios), np.inf)
    if size >= FEWEST_IN_TAIL:
        top = np.argpartition(ratios, -size - 1, axis=1)[:, -size - 1 :]
        top = np.take_along_axis(top, np.take_along_axis(ratios, top, axis=1).argsort(axis=1), axis=1)
        cut, tail = np.split(np.take_along_axis(ratios, top, axis=1), [1], axis=1)
        with np.errstate(all="ignore"):
            shape, scale = _fit_pareto(tail - cut)
            levels = (np.arange(size) + 0.5) / size
            smoothed = cut + (scale / shape)[:, None] * np.expm1(-shape[:, None] * np.log1p(-levels))
        np.put_along_axis(ratios, top[:, 1:], np.where(np.isfinite(smoothed), np.minimum(smoothed, 1.0), tail), axis=1)
        shape = np.where(np.isfinite(shape), shape, np.inf)
    # Ratios that hardly vary have no tail to fit, and need none.
    shape[np.ptp(log_ratios, axis=0) < 0.1] = 0.0
    return (ratios / ratios.sum(axis=1, keepdims=True)).T, shape
