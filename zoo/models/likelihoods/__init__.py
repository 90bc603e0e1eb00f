"""The likelihoods, for exact, suppressed and unobserved counts. Each formula serves NumPy and JAX."""

from zoo.models.likelihoods.binomial import Binomial
from zoo.models.likelihoods.counts import Counts
from zoo.models.likelihoods.interface import Likelihood
from zoo.models.likelihoods.poisson import NegativeBinomial, Poisson
from zoo.models.likelihoods.zero_inflated import ZeroInflated

__all__ = ["LIKELIHOODS", "Binomial", "Counts", "Likelihood", "NegativeBinomial", "Poisson", "ZeroInflated"]

LIKELIHOODS: dict[str, Likelihood] = {
    "poisson": Poisson(),
    "binomial": Binomial(),
    "negative_binomial": NegativeBinomial(),
    "zero_inflated": ZeroInflated(),
}
