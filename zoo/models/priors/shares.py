"""Penalised-complexity priors on shares of a variance: exp(−λ d) d′ on [0, 1], for a bounded distance d."""

import math
from dataclasses import dataclass, field
from functools import cached_property
from typing import ClassVar

import numpy as np

from constraints import Spectrum
from zoo.models.arrays import Array, namespace
from zoo.models.priors.families import UNIT, Beta, Prior, Support


def _solve_rate(fraction: float, probability: float) -> float:
    """The λ, of either sign, at which exp(−λ u) on [0, 1] puts this probability below `fraction`."""

    def below(rate: float) -> float:
        if rate < 0:
            return 1 - math.expm1(rate * (1 - fraction)) / math.expm1(rate)
        return math.expm1(-rate * fraction) / math.expm1(-rate) if rate else fraction

    low, high = -1e9, 1e9
    for _ in range(100):  # bisection spares a short command the import of SciPy's optimisers
        middle = (low + high) / 2
        low, high = (middle, high) if below(middle) < probability else (low, middle)
    return high or 1e-12


@dataclass(frozen=True)
class PCShare(Prior):
    """The prior on the interaction's share γ of the variance, with distance √γ and P(γ < below) = probability."""

    below: float = 0.5
    probability: float = 0.99
    ranges: ClassVar = {"below": UNIT, "probability": UNIT}

    @property
    def support(self) -> Support:
        return UNIT

    def distance(self, value: Array) -> tuple[Array, Array]:
        """The distance from the base model, and its derivative."""
        return value**0.5, value**-0.5 / 2

    @cached_property
    def rate(self) -> float:
        reach = float(self.distance(np.array(1.0))[0])
        return _solve_rate(float(self.distance(np.array(self.below))[0]) / reach, self.probability) / reach

    def log_prob(self, value: Array) -> Array:
        whole = self.rate * float(self.distance(np.array(1.0))[0])
        constant = math.log(abs(self.rate) / -math.expm1(-abs(whole))) + min(whole, 0.0)
        distance, derivative = self.distance(value)
        return constant - self.rate * distance + namespace(value).log(derivative)

    def __str__(self) -> str:
        return f"PC, P(value < {self.below:g}) = {self.probability:.3g}"


@dataclass(frozen=True)
class PCMixing(Prior):
    """BYM2's prior on the mixing (Riebler et al. 2016), with P(mixing < below) = probability. It adapts to the map."""

    below: float = 0.5
    probability: float = 2 / 3
    ranges: ClassVar = PCShare.ranges

    @property
    def support(self) -> Support:
        return UNIT

    def on(self, spectrum: Spectrum) -> Prior:
        """This prior for a structured part whose precision has these eigenvalues."""
        if np.allclose(spectrum.values, 1):  # the two parts are then one and the same, and no distance exists
            return Beta()
        return _MappedMixing(self.below, self.probability, spectrum)

    __str__ = PCShare.__str__


@dataclass(frozen=True, eq=False)
class _MappedMixing(PCShare):
    spectrum: Spectrum = field(default_factory=lambda: Spectrum.of([]), repr=False)

    def __post_init__(self) -> None:
        pass

    def distance(self, value: Array) -> tuple[Array, Array]:
        """d² = Σ [φ (γ − 1) − log(1 + φ (γ − 1))], over the eigenvalues γ of the structured covariance."""
        xp, excess = namespace(value), 1 / self.spectrum.values - 1
        x = xp.asarray(value)[..., None] * excess
        series = x**2 * (1 / 2 - x * (1 / 3 - x * (1 / 4 - x / 5)))
        distance = (xp.where(abs(x) < 1e-3, series, x - xp.log1p(x)) @ self.spectrum.weights) ** 0.5
        return distance, (x * excess / (1 + x)) @ self.spectrum.weights / (2 * distance)
