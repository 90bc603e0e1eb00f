"""The Poisson likelihood, and the negative binomial: a Poisson whose mean is scaled by gamma noise.

That noise belongs to the cell, so its strata share it, and their total splits among them as a Poisson's does.
"""

from dataclasses import dataclass
from typing import TYPE_CHECKING, ClassVar

import numpy as np
import scipy.special

from zoo.models.arrays import Array, namespace, special
from zoo.models.likelihoods.counts import Counts
from zoo.models.likelihoods.interface import Likelihood, Own
from zoo.models.parameters import Parameter
from zoo.models.priors.families import PCDispersion

if TYPE_CHECKING:
    import jax


@dataclass(frozen=True)
class Poisson(Likelihood):
    words: ClassVar[str] = "Poisson(expected · risk)"

    def kernel(self, count: Array, predictor: Array, counts: Counts, own: Own) -> Array:
        return count * predictor - self.mean(predictor, counts)

    def constant(self, count: np.ndarray, counts: Counts) -> np.ndarray:
        return scipy.special.xlogy(count, counts.exposure) - scipy.special.gammaln(count + 1)

    def variance(self, predictor: Array, counts: Counts, own: Own = None) -> Array:
        return self.mean(predictor, counts)

    def cdf(self, count: np.ndarray, predictor: np.ndarray, counts: Counts, own: Own = None) -> np.ndarray:
        return scipy.special.pdtr(count, self.mean(predictor, counts))

    def sample(self, rng: np.random.Generator, predictor: Array, counts: Counts, own: Own = None) -> np.ndarray:
        return rng.poisson(self.mean(predictor, counts))

    def draw(
        self, key: "jax.Array", shape: tuple[int, ...], predictor: Array, counts: Counts, own: Own = None
    ) -> "jax.Array":
        from numpyro import distributions

        return distributions.Poisson(self.mean(predictor, counts)).sample(key, shape)


@dataclass(frozen=True)
class NegativeBinomial(Poisson):
    """`own` is the dispersion."""

    words: ClassVar[str] = "negative binomial, with mean μ = expected · risk and variance μ + dispersion · μ²"
    parameters: ClassVar = (Parameter("dispersion", PCDispersion()),)
    is_overdispersed: ClassVar = True

    def kernel(self, count: Array, predictor: Array, counts: Counts, own: Own) -> Array:
        assert own is not None
        xp, gammaln = namespace(count, predictor, own), special(count, own).gammaln
        size = 1 / own
        # Near the Poisson limit the two log-gammas cancel, and Stirling's series keeps the digits.
        stirling = (count + size - 0.5) * xp.log1p(count * own) - count + (1 / (count + size) - own) / 12
        rising = xp.where(size > 1e3, stirling, gammaln(count + size) - gammaln(size) - count * xp.log(size))
        return rising + count * predictor - (count + size) * xp.log1p(self.mean(predictor, counts) * own)

    def candidates(self, predictor: Array, counts: Counts, own: Own = None) -> Array:
        """Each from the one before, which spares the log-gammas."""
        xp = namespace(predictor, counts.low, own)
        steps, spread = xp.arange(counts.constant.shape[-1]), xp.asarray(own)[..., None]
        rises = xp.log1p(xp.where(steps > 0, counts.low[..., None] + steps - 1, 0.0) * spread).cumsum(axis=-1)
        slope = predictor[..., None] - xp.log1p(self.mean(predictor, counts)[..., None] * spread)
        return self.kernel(counts.low, predictor, counts, own)[..., None] + rises + steps * slope + counts.constant

    def variance(self, predictor: Array, counts: Counts, own: Own = None) -> Array:
        assert own is not None
        mean = self.mean(predictor, counts)
        return mean + own * mean**2

    def cdf(self, count: np.ndarray, predictor: np.ndarray, counts: Counts, own: Own = None) -> np.ndarray:
        assert own is not None
        return scipy.special.betainc(1 / own, count + 1, 1 / (1 + own * self.mean(predictor, counts)))

    def sample(self, rng: np.random.Generator, predictor: Array, counts: Counts, own: Own = None) -> np.ndarray:
        assert own is not None
        return rng.poisson(rng.gamma(1 / own, own * self.mean(predictor, counts)))

    def draw(
        self, key: "jax.Array", shape: tuple[int, ...], predictor: Array, counts: Counts, own: Own = None
    ) -> "jax.Array":
        from numpyro import distributions

        assert own is not None
        return distributions.NegativeBinomial2(self.mean(predictor, counts), 1 / own).sample(key, shape)
