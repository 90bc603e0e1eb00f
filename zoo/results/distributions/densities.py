"""A parameter's posterior density on a grid."""

import numpy as np

from zoo.errors import check_choice
from zoo.results.posterior import Curve, Posterior

POINTS = 256
LEVELS = (0.0005, 0.25, 0.75, 0.9995)


def smoothed(values: np.ndarray, weights: np.ndarray, quantiles: np.ndarray, size: int) -> Curve:
    """A kernel estimate, reflected at its ends so that a density which piles up at a bound stays high there.

    `weights` sum to 1, and `quantiles` are the values' at `LEVELS`. The bandwidth is Silverman's for `size` draws.
    """
    low, first, third, high = quantiles
    heights, edges = np.histogram(values, POINTS, (low, high), weights=weights)
    width = edges[1] - edges[0]
    bandwidth = np.clip(0.9 * (third - first) / 1.34 * size**-0.2 / width, 0.5, 30)
    kernel = np.exp(-((np.arange(-120, 121) / bandwidth) ** 2) / 2)
    smooth = np.convolve(np.pad(heights, 120, mode="symmetric"), kernel / kernel.sum(), mode="valid")
    return (edges[1:] + edges[:-1]) / 2, smooth / width


def quantiles_of(curve: Curve, count: int) -> np.ndarray:
    """At evenly spaced levels."""
    values, heights = curve
    below = np.append(0.0, np.cumsum(np.diff(values) * (heights[1:] + heights[:-1])))
    return np.interp((np.arange(count) + 0.5) / count, below / below[-1], values)


def density(posterior: Posterior, name: str) -> Curve:
    check_choice("name", name, list(posterior.parameters.index))
    if name in posterior.densities:
        values, heights = posterior.densities[name]
        return np.array(values), np.array(heights)
    mean, sd = posterior.parameters.loc[name, ["mean", "sd"]]
    narrowest = 1e-9 * (abs(mean) or 1.0)  # a parameter that is held fixed shows as a spike
    draws = posterior.draws().parameters.get(name) if sd > narrowest else None
    if draws is not None and np.isfinite(draws).all() and np.ptp(draws) > narrowest:
        flat = np.ravel(draws).astype(float)
        values, heights = smoothed(flat, np.full(len(flat), 1 / len(flat)), np.quantile(flat, LEVELS), len(flat))
    else:
        scores = np.linspace(-4, 4, POINTS)
        values, heights = mean + max(sd, narrowest) * scores, np.exp(-(scores**2) / 2)
    return values, heights / np.trapezoid(heights, values)
