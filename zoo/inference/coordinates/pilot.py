"""A rough idea of the posterior, about which the likelihood is taken as Gaussian. It shapes only coordinates."""

from typing import NamedTuple

import numpy as np

from zoo.models.specification import Specification

# The axes to pool over, each with the weight, in cases, of the level above: periods, then areas, then cells.
POOLING = (((0,), 2.0), ((1,), 5.0), ((), 20.0))


class Pilot(NamedTuple):
    position: np.ndarray  # of the hyperparameters
    predictor: np.ndarray  # (S, T, K)


def first_pilot(specification: Specification) -> Pilot:
    """Crude risks, shrunk towards those of their area and period."""
    counts, likelihood = specification.counts, specification.likelihood
    counts = counts._replace(exposure=np.where(counts.informative, counts.exposure, 0.0))
    whole = counts._replace(exposure=np.broadcast_to(counts.exposure.sum(axis=(0, 1)), counts.low.shape))
    predictor = likelihood.guess(whole.exposure * counts.baseline, whole)
    for axes, weight in POOLING:
        mean = likelihood.mean(predictor, counts)
        seen, fitted = (part.sum(axis=axes, keepdims=True) for part in (mean.clip(counts.low, counts.high), mean))
        predictor = predictor + np.log((seen + weight) / (fitted + weight))
    return Pilot(specification.statement.hyperparameters.start(), predictor)


class Linearised(NamedTuple):
    """The log-likelihood's slope and curvature at the pilot, with no overdispersion."""

    predictor: np.ndarray
    slope: np.ndarray
    weights: np.ndarray
    by_area: np.ndarray  # the product of these two is near the weights' mean over outcomes, and is never zero
    by_period: np.ndarray

    @classmethod
    def at(cls, pilot: Pilot, specification: Specification) -> "Linearised":
        step, log_probability = 1e-2, specification.likelihood.log_probability
        below, middle, above = (
            log_probability(pilot.predictor + shift, specification.counts, 1e-9) for shift in (-step, 0.0, step)
        )
        weights = ((2 * middle - below - above) / step**2).clip(min=0)
        pooled = weights.mean(axis=2) + 1e-6 * (weights.mean() + 1e-3)
        slope = (above - below) / (2 * step)
        return cls(pilot.predictor, slope, weights, pooled.sum(axis=1), pooled.sum(axis=0) / pooled.sum())

    @property
    def response(self) -> np.ndarray:
        """Gaussian data that pull on the predictor as the counts do, less each outcome's level."""
        totals = self.weights.sum(axis=(0, 1)) + 1e-9
        separable = np.outer(self.by_area, self.by_period)[..., None] * totals / totals.mean()
        level = (self.weights * self.predictor).sum(axis=(0, 1)) / totals
        return self.predictor - level + self.slope / np.maximum(separable, 1e-9)
