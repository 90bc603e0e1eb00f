"""The summary and the densities of an INLA fit's parameters."""

import numpy as np
import pandas as pd
from scipy.special import ndtri

import inla_jax
from zoo.models.specification import Specification

Sample = tuple[np.ndarray, np.ndarray]  # values, and their weights
_SCORES = ndtri((np.arange(400) + 0.5) / 400)
_SCORES /= _SCORES.std()


def _fixed_samples(result: inla_jax.Result, count: int) -> list[Sample]:
    """Each coefficient's mixture over θ, by Cornish–Fisher quantiles of its components."""
    mean, variance, skewness = (
        np.array([np.broadcast_to(part[k], count) for part in result.combinations]).T[..., None] for k in range(3)
    )
    scores = (_SCORES + skewness / 6 * (_SCORES**2 - 1)) / np.sqrt(1 + skewness**2 / 18)
    weights = np.repeat(result.integral.weights, len(_SCORES)) / len(_SCORES)
    return [(values.ravel(), weights) for values in mean + np.sqrt(variance) * scores]


def _density(
    values: np.ndarray, weights: np.ndarray, quantiles: np.ndarray, size: int
) -> tuple[np.ndarray, np.ndarray]:
    """A smoothed histogram, reflected at its ends so that a density which piles up at a bound stays high there."""
    low, first, third, high = quantiles
    heights, edges = np.histogram(values, 256, (low, high), weights=weights)
    width = edges[1] - edges[0]
    bandwidth = np.clip(0.8 * (third - first) * size**-0.2 / width, 0.5, 30)
    offsets = np.arange(-120, 121)
    kernel = np.exp(-((offsets / bandwidth) ** 2) / 2)
    smooth = np.convolve(np.pad(heights, 120, mode="symmetric"), kernel / kernel.sum(), mode="valid")
    return (edges[1:] + edges[:-1]) / 2, smooth / width


def summarise(
    specification: Specification, result: inla_jax.Result
) -> tuple[pd.DataFrame, dict[str, tuple[np.ndarray, np.ndarray]]]:
    names, draws = specification.fixed.names, result.integral.draws
    samples = dict(zip(names, _fixed_samples(result, len(names))))
    equal = np.full(len(draws), 1 / len(draws))
    samples |= {
        name: (np.asarray(x), equal) for name, x in specification.statement.hyperparameters.report(draws).items()
    }
    rows, densities = {}, {}
    for name, (values, weights) in samples.items():
        order = np.argsort(values)
        levels = [0.025, 0.5, 0.975, 0.0005, 0.25, 0.75, 0.9995]
        quantiles = np.interp(levels, np.cumsum(weights[order]) - weights[order] / 2, values[order])
        mean = quantiles[1] + weights @ (values - quantiles[1])
        rows[name] = [mean, np.sqrt(weights @ (values - mean) ** 2), *quantiles[:3]]
        if quantiles[-1] - quantiles[3] > 1e-9 * abs(mean):
            densities[name] = _density(values, weights, quantiles[3:], min(len(values), 4000))
    table = pd.DataFrame.from_dict(rows, orient="index", columns=["mean", "sd", "q025", "q50", "q975"])
    return table.rename_axis("parameter"), densities
