"""A parameter's posterior density on a grid."""

import numpy as np

from zoo.errors import check_choice
from zoo.results.posterior import Posterior

POINTS = 400


def _from_draws(draws: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A kernel estimate, reflected at the ends so that it stays right where an sd piles up at zero."""
    heights, edges = np.histogram(draws, POINTS, tuple(np.quantile(draws, [0.0005, 0.9995])))
    spread = min(draws.std(), np.ptp(np.quantile(draws, [0.25, 0.75])) / 1.34)
    width = max(0.9 * spread * len(draws) ** -0.2 / (edges[1] - edges[0]), 1.0)
    kernel = np.exp(-((np.arange(-POINTS, POINTS + 1) / width) ** 2) / 2)
    return (edges[1:] + edges[:-1]) / 2, np.convolve(np.pad(heights, POINTS, "symmetric"), kernel, "valid")


def density(posterior: Posterior, name: str) -> tuple[np.ndarray, np.ndarray]:
    check_choice("name", name, list(posterior.parameters.index))
    if name in posterior.densities:
        values, heights = posterior.densities[name]
        return np.array(values), np.array(heights)
    mean, sd = posterior.parameters.loc[name, ["mean", "sd"]]
    narrowest = 1e-9 * (abs(mean) or 1.0)  # a parameter that is held fixed shows as a spike
    draws = posterior.draws().parameters.get(name) if sd > narrowest else None
    if draws is not None and np.isfinite(draws).all() and np.ptp(draws) > narrowest:
        values, heights = _from_draws(np.ravel(draws).astype(float))
    else:
        scores = np.linspace(-4, 4, POINTS)
        values, heights = mean + max(sd, narrowest) * scores, np.exp(-(scores**2) / 2)
    return values, heights / np.trapezoid(heights, values)
