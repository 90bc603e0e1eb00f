"""The zero-inflated Poisson: with chance `zero_share` a cell records nothing, whatever its risk.

The risk is that of the Poisson part. An extra zero belongs to the cell, so it empties all of its strata at once, and
any other total splits among them as a Poisson's does.
"""

from dataclasses import dataclass
from typing import TYPE_CHECKING, ClassVar

import numpy as np

from zoo.data import Data
from zoo.messages import Message
from zoo.models.arrays import Array, namespace
from zoo.models.likelihoods.counts import Counts
from zoo.models.likelihoods.interface import Own
from zoo.models.likelihoods.poisson import Poisson
from zoo.models.parameters import Parameter
from zoo.models.priors.families import UNIT, Beta

if TYPE_CHECKING:
    import jax

# Sparse counts fix only (1 − zero_share) · risk. This prior is highest at the plain Poisson, and is the flattest
# Beta(1, n) under which 1 / (1 − zero_share), and so the risk, has a variance.
PRIOR = Beta(1.0, 3.0)
MEANING = Message(
    "Risks, rates and excess cases are those of the Poisson part: what they would be with no extra zeros. Counts as "
    "they are recorded, and as they are forecast, average 1 − zero_share times as much.",
    kind="poisson-part",
)


@dataclass(frozen=True)
class ZeroInflated(Poisson):
    words: ClassVar[str] = "0 with probability zero_share, and otherwise Poisson(expected · risk)"
    parameters: ClassVar = (Parameter("zero_share", PRIOR, UNIT, start=-2.0),)
    has_extra_zeros: ClassVar = True

    def kernel(self, count: Array, predictor: Array, counts: Counts, own: Own) -> Array:
        assert own is not None
        xp = namespace(count, predictor, own)
        counted = xp.log1p(-own) + super().kernel(count, predictor, counts, None)
        return xp.where(count > 0, counted, xp.log(own + xp.exp(xp.where(count > 0, 0.0, counted))))

    def notes(self, data: Data, counts: Counts) -> list[Message]:
        return [MEANING]

    def sample(self, rng: np.random.Generator, predictor: Array, counts: Counts, own: Own = None) -> np.ndarray:
        assert own is not None
        cases = super().sample(rng, predictor, counts)
        return np.where(rng.random(np.shape(cases)) < own, 0, cases)

    def draw(
        self, key: "jax.Array", shape: tuple[int, ...], predictor: Array, counts: Counts, own: Own = None
    ) -> "jax.Array":
        import jax

        assert own is not None
        first, second = jax.random.split(key)
        cases = super().draw(first, shape, predictor, counts)
        return cases * (jax.random.uniform(second, cases.shape) >= own)
