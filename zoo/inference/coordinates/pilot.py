"""A rough idea of the posterior, about which the likelihood is taken as Gaussian. It shapes only coordinates."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from zoo.models.specification import Specification
from zoo.models.terms.folding import Folded

# The axes to pool over, each with the weight, in cases, of the level above: periods, then areas, then cells.
POOLING = (((0,), 2.0), ((1,), 5.0), ((), 20.0))


class Pilot(NamedTuple):
    position: np.ndarray  # of the hyperparameters
    predictor: np.ndarray  # (areas, slots, outcomes)
    fixed: np.ndarray  # the fixed effects' part in it
    products: Mapping[Folded, np.ndarray] = {}  # the blocks', before any column or design, once they are known

    def effect(self, block: Folded) -> np.ndarray:
        return block.on_cells(self.products[block]) if block in self.products else np.zeros((1, 1, 1))


def first_pilot(specification: Specification) -> Pilot:
    """Crude risks, shrunk towards those of their area and period."""
    counts, likelihood = specification.counts, specification.likelihood
    counts = counts._replace(exposure=np.where(counts.informative, counts.exposure, 0.0))
    whole = counts._replace(exposure=np.broadcast_to(counts.exposure.sum(axis=(0, 1)), counts.low.shape))
    predictor = level = np.asarray(likelihood.guess(whole.exposure * counts.baseline, whole))
    for axes, weight in POOLING:
        mean = likelihood.mean(predictor, counts)
        seen, fitted = (part.sum(axis=axes, keepdims=True) for part in (mean.clip(counts.low, counts.high), mean))
        predictor = predictor + np.log((seen + weight) / (fitted + weight))
    return Pilot(specification.statement.hyperparameters.start(), predictor, level)


class Linearised(NamedTuple):
    """The log-likelihood's slope and curvature at the pilot, with no overdispersion."""

    predictor: np.ndarray
    slope: np.ndarray
    weights: np.ndarray
    by_area: np.ndarray  # the product of these two is near the weights' mean over outcomes, and is never zero
    by_period: np.ndarray

    @classmethod
    def at(cls, pilot: Pilot, specification: Specification) -> "Linearised":
        likelihood, values = specification.likelihood, specification.statement.hyperparameters.values(pilot.position)
        own = 1e-9 if likelihood.is_overdispersed else likelihood.own(values)
        return cls.of(pilot.predictor, *likelihood.slope_and_weight(pilot.predictor, specification.counts, own))

    @classmethod
    def of(cls, predictor: np.ndarray, slope: np.ndarray, weights: np.ndarray) -> "Linearised":
        pooled = weights.mean(axis=2) + 1e-6 * (weights.mean() + 1e-3)
        return cls(predictor, slope, weights, pooled.sum(axis=1), pooled.sum(axis=0) / pooled.sum())

    @property
    def best_known(self) -> int:
        """The outcome with the most weight."""
        return int(self.weights.sum(axis=(0, 1)).argmax())

    @property
    def _separable(self) -> np.ndarray:
        totals = self.weights.sum(axis=(0, 1)) + 1e-9
        return np.maximum(np.outer(self.by_area, self.by_period)[..., None] * totals / totals.mean(), 1e-9)

    @property
    def _departure(self) -> np.ndarray:
        """Of the predictor from each outcome's level."""
        return self.predictor - (self.weights * self.predictor).sum(axis=(0, 1)) / (
            self.weights.sum(axis=(0, 1)) + 1e-9
        )

    @property
    def response(self) -> np.ndarray:
        """Gaussian data that pull on the predictor as the counts do, less each outcome's level."""
        return self._departure + self.slope / self._separable

    def less(self, known: np.ndarray | float) -> "Linearised":
        """As a function of the rest of the predictor."""
        return self._replace(predictor=self.predictor - known)

    def damped(self, dispersion: float) -> tuple[np.ndarray, np.ndarray]:
        """The weights under this overdispersion, and their product with the Gaussian data."""
        damping = 1 / (1 + dispersion * self.weights)
        weights = self.weights * damping
        return weights, weights * self.predictor + damping * self.slope

    def through(self, column: np.ndarray) -> tuple["Linearised", np.ndarray]:
        """As a function of u, for an effect column · u; and what a unit of another effect adds to its response."""
        pull = column * (self.slope + self.weights * self.predictor)
        seen = Linearised.of(np.zeros_like(pull), pull, self.weights * column**2)
        return seen, column * self.weights / seen._separable
