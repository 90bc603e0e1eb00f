"""The summary and the densities of an INLA fit's parameters."""

import numpy as np
import pandas as pd
from scipy.special import ndtri

import inla_jax
from inla_jax.marginals import few_cases
from zoo.models.specification import Specification
from zoo.results.distributions.densities import LEVELS, smoothed
from zoo.results.distributions.skewing import Skews
from zoo.results.posterior import TAIL_LEVELS, Curve

Sample = tuple[np.ndarray, np.ndarray]  # values, and their weights
MOST_INDEPENDENT = 1600  # the samples come from a few points, so more of them hold no more detail
_SCORES = ndtri((np.arange(400) + 0.5) / 400)


def _fixed_samples(result: inla_jax.Result) -> list[Sample]:
    """Each coefficient's mixture over θ, by quantiles of its components."""
    mean, variance, skewness, kurtosis = np.transpose(result.combinations, (1, 2, 0))
    scores = Skews(skewness.ravel(), kurtosis.ravel()).at(_SCORES, np.arange(mean.size)).T.reshape(*mean.shape, -1)
    for k, curve in enumerate(result.curves):
        if curve is not None:  # four moments cannot follow the cliff that a category with no cases has
            scores[k] = np.interp(_SCORES, few_cases.SCORES, curve)
    scores = (scores - scores.mean(axis=-1, keepdims=True)) / scores.std(axis=-1, keepdims=True)
    weights = np.repeat(result.integral.weights, len(_SCORES)) / len(_SCORES)
    return [(values.ravel(), weights) for values in mean[..., None] + np.sqrt(variance)[..., None] * scores]


def summarise(
    specification: Specification, result: inla_jax.Result
) -> tuple[pd.DataFrame, dict[str, Curve], dict[str, np.ndarray]]:
    names, draws = specification.fixed.names, result.integral.draws
    samples = dict(zip(names, _fixed_samples(result)))
    equal = np.full(len(draws), 1 / len(draws))
    samples |= {
        name: (np.asarray(x), equal) for name, x in specification.statement.hyperparameters.report(draws).items()
    }
    rows, densities, tails = {}, {}, {}
    for name, (values, weights) in samples.items():
        order = np.argsort(values)
        levels = [0.025, 0.5, 0.975, *LEVELS, *TAIL_LEVELS.values()]
        quantiles = np.interp(levels, np.cumsum(weights[order]) - weights[order] / 2, values[order])
        quantiles, tails[name] = np.split(quantiles, [-len(TAIL_LEVELS)])
        mean = quantiles[1] + weights @ (values - quantiles[1])
        rows[name] = [mean, np.sqrt(weights @ (values - mean) ** 2), *quantiles[:3]]
        if quantiles[-1] - quantiles[3] > 1e-9 * abs(mean):
            densities[name] = smoothed(values, weights, quantiles[3:], min(len(values), MOST_INDEPENDENT))
    table = pd.DataFrame.from_dict(rows, orient="index", columns=["mean", "sd", "q025", "q50", "q975"])
    return table.rename_axis("parameter"), densities, tails
