"""The likelihoods, for exact, suppressed and unobserved counts. Each formula serves NumPy and JAX."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

import numpy as np
import scipy.special

from zoo.data import Data
from zoo.data.standardise import pooled_rates
from zoo.errors import InputError
from zoo.models.arrays import Array, namespace, special
from zoo.models.parameters import Parameter
from zoo.models.priors.families import PCDispersion

MOST_CANDIDATES = 100_000_000


class Counts(NamedTuple):
    """What the likelihood knows of each cell. Every array starts with the cells' shape."""

    low: Array  # the count, or the bottom of its range; 0 where there is none
    high: Array
    exposure: Array  # expected count or trials; 0 where it is not known
    informative: Array  # whether the cell adds to the likelihood
    constant: Array  # (..., widest range): the part of log P(low + j) that no parameter touches; −∞ past `high`
    baseline: Array  # the overall proportion, against which a binomial risk is measured

    @property
    def exact(self) -> Array:
        return self.informative & (self.low == self.high)

    def map(self, change: Callable[[Array], Array]) -> "Counts":
        """Index or reshape the leading axes of every array."""
        return Counts(*map(change, self))


@dataclass(frozen=True)
class Likelihood:
    """`predictor` is the linear predictor, and broadcasts with the cells; so does `dispersion`, where there is one."""

    column: ClassVar[str] = "expected"
    parameters: ClassVar[tuple[Parameter, ...]] = ()
    words: ClassVar[str]
    link: ClassVar[str] = "log risk"

    def kernel(self, count: Array, predictor: Array, exposure: Array, dispersion: Array) -> Array:
        """log P(count), less `constant`."""
        raise NotImplementedError

    def constant(self, count: np.ndarray, exposure: np.ndarray) -> np.ndarray:
        return scipy.special.xlogy(count, exposure) - scipy.special.gammaln(count + 1)

    def mean(self, predictor: Array, exposure: Array) -> Array:
        return exposure * namespace(predictor).exp(predictor)

    def variance(self, predictor: Array, exposure: Array, dispersion: Array = None) -> Array:
        return self.mean(predictor, exposure)

    def cdf(self, count: np.ndarray, predictor: np.ndarray, exposure: np.ndarray, dispersion: Array = None) -> Array:
        """P(Y ≤ count), for count ≥ 0."""
        raise NotImplementedError

    def sample(self, rng: np.random.Generator, predictor: Array, exposure: Array, dispersion: Array = None) -> Array:
        raise NotImplementedError

    def distribution(self, predictor: Array, exposure: Array, dispersion: Array = None) -> Any:
        """The same law, as a NumPyro distribution."""
        raise NotImplementedError

    def log_risk(self, predictor: Array, baseline: Array) -> Array:
        """The log relative risk, which rises with the predictor."""
        return predictor

    def predictor(self, log_risk: Array, baseline: Array) -> Array:
        """The inverse of `log_risk`."""
        return log_risk

    def guess(self, count: Array, exposure: Array) -> Array:
        """A finite estimate of the predictor from a count alone."""
        return np.log((count + 0.5) / np.where(exposure > 0, exposure, 1.0))

    def log_probability(self, predictor: Array, counts: Counts, dispersion: Array = None) -> Array:
        """log P(low ≤ Y ≤ high) for each cell, and 0 for a cell that is not informative."""
        xp = namespace(predictor, counts.low, dispersion)
        predictor = xp.where(counts.informative, predictor, 0.0)
        if counts.constant.shape[-1] == 1:
            total = self.kernel(counts.low, predictor, counts.exposure, dispersion) + counts.constant[..., 0]
        else:
            candidates = counts.low[..., None] + xp.arange(counts.constant.shape[-1])
            spread = None if dispersion is None else xp.asarray(dispersion)[..., None]
            each = self.kernel(candidates, predictor[..., None], counts.exposure[..., None], spread) + counts.constant
            total = special(each).logsumexp(each, axis=-1)
        return xp.where(counts.informative, total, 0.0)

    def counts(self, data: Data) -> Counts:
        """Gather the cells, as (areas, periods, outcomes)."""
        if self.column not in data.table:
            raise InputError(f"This likelihood needs a {self.column} column. Name it with {self.column}=.")
        exposure, low, high = np.nan_to_num(data.grid(self.column).astype(float)), *[data.grid("observed")] * 2
        if "suppressed_low" in data.table:
            low, high = (np.where(np.isnan(low), data.grid(f"suppressed_{end}"), low) for end in ("low", "high"))
        self.check(data, low, exposure)
        informative = np.isfinite(low) & (exposure > 0)
        low, high = (np.where(informative, end, 0.0) for end in (low, self.cap(high, exposure)))
        width = int((high - low).max()) + 1
        if width * low.size > MOST_CANDIDATES:
            raise InputError(f"A suppressed range of {width:,} counts is too wide for {low.size:,} cells. Narrow it.")
        candidates = np.minimum(low[..., None] + np.arange(width), high[..., None])
        constant = self.constant(candidates, exposure[..., None])
        constant[np.arange(width) > (high - low)[..., None]] = -np.inf
        outcome = np.arange(low.size) % low.shape[2]
        rates = pooled_rates(outcome, (exposure * informative).ravel(), low.ravel(), high.ravel())
        baseline = np.nan_to_num(rates)[outcome].reshape(low.shape)
        return Counts(low, high, exposure, informative, constant, baseline)

    def check(self, data: Data, low: np.ndarray, exposure: np.ndarray) -> None:
        _refuse(data, (low > 0) & (exposure == 0), f"have cases but no {self.column}")

    def cap(self, high: np.ndarray, exposure: np.ndarray) -> np.ndarray:
        return high


def _refuse(data: Data, cells: np.ndarray, fault: str) -> None:
    if cells.any():
        keys = data.table.loc[cells.ravel(), [name for name in ("area", "time", "outcome") if name in data.table]]
        shown = "; ".join(", ".join(map(str, row)) for row in keys.head(5).itertuples(index=False))
        raise InputError(f"{len(keys)} cells {fault}, such as: {shown}.")


@dataclass(frozen=True)
class Poisson(Likelihood):
    words: ClassVar = "Poisson(expected · risk)"

    def kernel(self, count: Array, predictor: Array, exposure: Array, dispersion: Array) -> Array:
        return count * predictor - self.mean(predictor, exposure)

    def cdf(self, count: np.ndarray, predictor: np.ndarray, exposure: np.ndarray, dispersion: Array = None) -> Array:
        return scipy.special.pdtr(count, self.mean(predictor, exposure))

    def sample(self, rng: np.random.Generator, predictor: Array, exposure: Array, dispersion: Array = None) -> Array:
        return rng.poisson(self.mean(predictor, exposure))

    def distribution(self, predictor: Array, exposure: Array, dispersion: Array = None) -> Any:
        from numpyro import distributions

        return distributions.Poisson(self.mean(predictor, exposure))


@dataclass(frozen=True)
class NegativeBinomial(Likelihood):
    words: ClassVar = "negative binomial, with mean μ = expected · risk and variance μ + dispersion · μ²"
    parameters: ClassVar = (Parameter("dispersion", PCDispersion()),)

    def kernel(self, count: Array, predictor: Array, exposure: Array, dispersion: Array) -> Array:
        xp, gammaln = namespace(count, predictor, dispersion), special(count, dispersion).gammaln
        size = 1 / dispersion
        # Near the Poisson limit the two log-gammas cancel, and Stirling's series keeps the digits.
        stirling = (count + size - 0.5) * xp.log1p(count * dispersion) - count + (1 / (count + size) - dispersion) / 12
        rising = xp.where(size > 1e3, stirling, gammaln(count + size) - gammaln(size) - count * xp.log(size))
        return rising + count * predictor - (count + size) * xp.log1p(self.mean(predictor, exposure) * dispersion)

    def variance(self, predictor: Array, exposure: Array, dispersion: Array = None) -> Array:
        mean = self.mean(predictor, exposure)
        return mean + dispersion * mean**2

    def cdf(self, count: np.ndarray, predictor: np.ndarray, exposure: np.ndarray, dispersion: Array = None) -> Array:
        return scipy.special.betainc(1 / dispersion, count + 1, 1 / (1 + dispersion * self.mean(predictor, exposure)))

    def sample(self, rng: np.random.Generator, predictor: Array, exposure: Array, dispersion: Array = None) -> Array:
        return rng.poisson(rng.gamma(1 / dispersion, dispersion * self.mean(predictor, exposure)))

    def distribution(self, predictor: Array, exposure: Array, dispersion: Array = None) -> Any:
        from numpyro import distributions

        return distributions.NegativeBinomial2(self.mean(predictor, exposure), 1 / dispersion)


@dataclass(frozen=True)
class Binomial(Likelihood):
    column: ClassVar = "population"
    words: ClassVar = "Binomial(population, p); the risk is p over the overall proportion"
    link: ClassVar = "logit p"

    def kernel(self, count: Array, predictor: Array, exposure: Array, dispersion: Array) -> Array:
        return count * predictor - exposure * namespace(predictor).logaddexp(0.0, predictor)

    def constant(self, count: np.ndarray, exposure: np.ndarray) -> np.ndarray:
        return -np.log1p(exposure) - scipy.special.betaln(count + 1, exposure - count + 1)

    def mean(self, predictor: Array, exposure: Array) -> Array:
        return exposure * special(predictor).expit(predictor)

    def variance(self, predictor: Array, exposure: Array, dispersion: Array = None) -> Array:
        return self.mean(predictor, exposure) * special(predictor).expit(-predictor)

    def cdf(self, count: np.ndarray, predictor: np.ndarray, exposure: np.ndarray, dispersion: Array = None) -> Array:
        failures = exposure - count
        below = scipy.special.betainc(np.maximum(failures, 1e-9), count + 1, scipy.special.expit(-predictor))
        return np.where(failures > 0, below, 1.0)

    def sample(self, rng: np.random.Generator, predictor: Array, exposure: Array, dispersion: Array = None) -> Array:
        return rng.binomial(np.round(exposure).astype(np.int64), scipy.special.expit(predictor))

    def distribution(self, predictor: Array, exposure: Array, dispersion: Array = None) -> Any:
        from numpyro import distributions

        return distributions.BinomialLogits(predictor, namespace(exposure).round(exposure).astype(int))

    def log_risk(self, predictor: Array, baseline: Array) -> Array:
        xp = namespace(predictor, baseline)
        return -xp.logaddexp(0.0, -predictor) - xp.log(baseline)

    def predictor(self, log_risk: Array, baseline: Array) -> Array:
        return scipy.special.logit(np.minimum(baseline * np.exp(log_risk), 1.0))

    def guess(self, count: Array, exposure: Array) -> Array:
        return np.log((count + 0.5) / (exposure - count + 0.5))

    def check(self, data: Data, low: np.ndarray, exposure: np.ndarray) -> None:
        _refuse(data, low > exposure, "have more cases than population, which a binomial cannot give")

    def cap(self, high: np.ndarray, exposure: np.ndarray) -> np.ndarray:
        return np.minimum(high, np.floor(exposure))


LIKELIHOODS: dict[str, Likelihood] = {
    "poisson": Poisson(),
    "binomial": Binomial(),
    "negative_binomial": NegativeBinomial(),
}
