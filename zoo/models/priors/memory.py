"""The penalised-complexity prior on an AR(1)'s correlation from one period to the next."""

import math
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from zoo.models.arrays import Array, namespace
from zoo.models.priors.families import SIGNED_UNIT, UNIT, Ranked, Support

FURTHEST = 5.0  # at this distance the memory is within 1e-11 of ±1, and further off it would round to that


def _over_square(function: Array, square: Array, slope: float) -> Array:
    """`function` / `square`, which near 0 is 1 + slope · square."""
    xp, is_small = namespace(square), square.real < 1e-6
    return xp.where(is_small, 1 + slope * square, function / xp.where(is_small, 1.0, square))


@dataclass(frozen=True)
class PCMemory(Ranked):
    """The prior about no memory (Sørbye and Rue 2017), with P(|memory| > upper) = probability.

    The distance √(−log(1 − memory²)) is exponential, and either sign is as likely as the other.
    """

    upper: float = 0.9
    probability: float = 0.1
    ranges: ClassVar = {"upper": UNIT, "probability": UNIT}

    @property
    def support(self) -> Support:
        return SIGNED_UNIT

    @property
    def rate(self) -> float:
        return -math.log(self.probability) / math.sqrt(-math.log1p(-(self.upper**2)))

    def log_prob(self, value: Array) -> Array:
        xp, square = namespace(value), value**2
        spent = -xp.log1p(-square)
        stretch = _over_square(spent, square, 0.5) ** 0.5  # the distance, over |memory|
        return math.log(self.rate / 2) - self.rate * stretch * value * xp.sign(value.real) - xp.log(stretch) + spent

    def at_logit(self, logit: Array) -> Array:
        xp = namespace(logit)
        log_cosh = xp.logaddexp(logit / 2, -logit / 2) - math.log(2)
        signed = xp.clip((logit / 2 + xp.sign(logit) * log_cosh) / self.rate, -FURTHEST, FURTHEST)
        return signed * _over_square(-xp.expm1(-(signed**2)), signed**2, -0.5) ** 0.5

    def logit(self, value: Array) -> Array:
        return np.sign(value) * np.log(2 * np.exp(self.rate * np.sqrt(-np.log1p(-(value**2)))) - 1)

    def __str__(self) -> str:
        return f"PC about 0, P(|memory| > {self.upper:g}) = {self.probability:g}"
