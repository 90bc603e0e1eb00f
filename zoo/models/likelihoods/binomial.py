"""The binomial likelihood. With strata, logit pₛ = logit(the stratum's reference rate) + η; without, logit p = η.

The total of several binomials has no handy distribution function. The checks and the forecast counts use that of the
binomial with the same mean and variance, which is exact for one stratum. No fit or criterion depends on it.
"""

from dataclasses import dataclass
from typing import TYPE_CHECKING, ClassVar

import numpy as np
import pandas as pd
import scipy.special

from zoo.data import Data
from zoo.errors import InputError
from zoo.messages import Message, option
from zoo.models.arrays import Array, namespace, special
from zoo.models.likelihoods.counts import Counts, StratumGrid, refuse_cells, shares_of
from zoo.models.likelihoods.interface import Likelihood, Own

if TYPE_CHECKING:
    import jax

RATES = (1e-30, 1 - 1e-12)  # reference rates of 0 and 1 are moved just inside, to have a logit
FREQUENCIES = 16  # of the midpoint rule in `_chance_of_total`, which then errs by under 1e-7


def _chances(predictor: Array, counts: Counts, sign: int = 1) -> Array:
    """Each stratum's p, or with a negative sign 1 − p."""
    xp = namespace(predictor, counts.offsets)
    return special(predictor, counts.offsets).expit(sign * (xp.asarray(predictor)[..., None] + counts.offsets))


def _proportion(predictor: Array, counts: Counts) -> Array:
    return (counts.shares * _chances(predictor, counts)).sum(axis=-1)


def _giving(proportion: np.ndarray, counts: Counts) -> np.ndarray:
    """The predictor at which the cell has this proportion of cases."""
    if counts.shares.shape[-1] == 1:
        return scipy.special.logit(np.minimum(proportion, 1.0)) - counts.offsets[..., 0]
    # The proportion is concave in exp(η), so Newton's steps in that, from 0, never overshoot.
    target = np.clip(proportion, 1e-100, RATES[1] ** 2)
    predictor = np.log(target / np.maximum((counts.shares * np.exp(counts.offsets)).sum(axis=-1), 1e-100))
    for _ in range(200):
        each = counts.shares * _chances(predictor, counts)
        slope = (each * _chances(predictor, counts, -1)).sum(axis=-1)
        step = np.log1p(
            np.maximum(target - each.sum(axis=-1) - 1e-15 * target, 0.0) / np.where(slope > 0, slope, np.inf)
        )
        predictor = predictor + step
        if not (step > 1e-10).any():
            break
    return np.where(proportion >= 1, np.inf, predictor)


def _matched(predictor: np.ndarray, counts: Counts) -> tuple[np.ndarray, np.ndarray]:
    """The trials and the chance of failure of the one binomial that has the total's mean and variance."""
    if counts.shares.shape[-1] == 1:
        return counts.exposure, np.asarray(_chances(predictor, counts, -1))[..., 0]
    chances = _chances(predictor, counts)
    weights = shares_of(counts.shares * chances)
    chance, failure = ((weights * each).sum(axis=-1) for each in (chances, _chances(predictor, counts, -1)))
    return counts.exposure * _proportion(predictor, counts) / np.maximum(chance, 1e-300), failure


def _chance_of_total(count: np.ndarray, predictor: np.ndarray, counts: Counts) -> np.ndarray:
    """By inverting the total's characteristic function, which is smooth and short where `count` is near the mean."""
    trials, p, q = counts.exposure[..., None] * counts.shares, *(_chances(predictor, counts, sign) for sign in (1, -1))
    step = np.minimum(np.pi, 9 / np.sqrt((trials * p * q).sum(axis=-1) + 1e-9)) / FREQUENCIES
    total = np.zeros_like(predictor)
    for frequency in (step * (k + 0.5) for k in range(FREQUENCIES)):
        cos, sin = np.cos(frequency)[..., None], np.sin(frequency)[..., None]
        size = np.exp((trials * np.log1p(-2 * p * q * (1 - cos))).sum(axis=-1) / 2)
        total += size * np.cos((trials * np.arctan2(p * sin, q + p * cos)).sum(axis=-1) - frequency * count)
    return total * step / np.pi


@dataclass(frozen=True)
class Binomial(Likelihood):
    column: ClassVar = "population"
    words: ClassVar = "Binomial(population, p); the risk is p over the overall proportion, or with strata the expected"
    link: ClassVar = "logit p"

    def kernel(self, count: Array, predictor: Array, counts: Counts, own: Own) -> Array:
        each = namespace(predictor, counts.offsets).logaddexp(0.0, predictor[..., None] + counts.offsets)
        return count * predictor - counts.exposure * (counts.shares * each).sum(axis=-1)

    def constant(self, count: np.ndarray, counts: Counts) -> np.ndarray:
        if counts.shares.shape[-1] == 1:
            ways = scipy.special.betaln(count + 1, np.maximum(counts.exposure - count, 0.0) + 1)
            return count * counts.offsets[..., 0] - np.log1p(counts.exposure) - ways
        # Any predictor would do. This one makes the count the mean.
        predictor = _giving(np.clip(count / np.maximum(counts.exposure, 1e-9), 1e-20, 1 - 1e-10), counts)
        at_mean = np.log(np.maximum(_chance_of_total(count, predictor, counts), 1e-300))
        return np.where(count > 0, at_mean - self.kernel(count, predictor, counts, None), 0.0)

    def mean(self, predictor: Array, counts: Counts) -> Array:
        return counts.exposure * _proportion(predictor, counts)

    def variance(self, predictor: Array, counts: Counts, own: Own = None) -> Array:
        each = _chances(predictor, counts) * _chances(predictor, counts, -1)
        return counts.exposure * (counts.shares * each).sum(axis=-1)

    def cdf(self, count: np.ndarray, predictor: np.ndarray, counts: Counts, own: Own = None) -> np.ndarray:
        trials, failure = _matched(predictor, counts)
        return np.where(
            trials > count, scipy.special.betainc(np.maximum(trials - count, 1e-9), count + 1, failure), 1.0
        )

    def sample(self, rng: np.random.Generator, predictor: Array, counts: Counts, own: Own = None) -> np.ndarray:
        return rng.binomial(_trials(counts).astype(np.int64), _chances(predictor, counts)).sum(axis=-1)

    def draw(
        self, key: "jax.Array", shape: tuple[int, ...], predictor: Array, counts: Counts, own: Own = None
    ) -> "jax.Array":
        from numpyro import distributions

        each = distributions.BinomialLogits(predictor[..., None] + counts.offsets, _trials(counts).astype(int))
        return each.sample(key, shape).sum(axis=-1)

    def log_risk(self, predictor: Array, counts: Counts) -> Array:
        return namespace(predictor, counts.baseline).log(_proportion(predictor, counts) / counts.baseline)

    def predictor(self, log_risk: np.ndarray, counts: Counts) -> np.ndarray:
        return _giving(counts.baseline * np.exp(log_risk), counts)

    def guess(self, count: np.ndarray, counts: Counts) -> np.ndarray:
        return _giving((count + 0.5) / (counts.exposure + 1), counts)

    def cap(self, high: np.ndarray, exposure: np.ndarray) -> np.ndarray:
        return np.minimum(high, np.floor(exposure))

    def check(self, data: Data, low: np.ndarray, exposure: np.ndarray) -> None:
        refuse_cells(data, low > exposure, "have more cases than population, which a binomial cannot give")

    def uses_strata(self, data: Data) -> bool:
        return True

    def notes(self, data: Data, counts: Counts) -> list[Message]:
        rates = pd.Series(data.column("expected")) / np.where(counts.exposure > 0, counts.exposure, np.nan).ravel()
        rates = rates.groupby(data.axes.places("outcome"))
        if counts.shares.shape[-1] > 1 or counts.offsets.any() or not (rates.std() > 0.01 * rates.mean()).any():
            return []
        what = "These risks are not standardised: a binomial uses the populations, not the expected counts. "
        return [Message(what, "Give the rows by ", option("strata"), ", or use the Poisson.", kind="expected-unused")]

    def stratified(self, data: Data, counts: Counts, rows: StratumGrid | None) -> Counts:
        if rows is None:
            return counts._replace(shares=np.ones((len(counts.low), 1)), offsets=np.zeros((len(counts.low), 1)))
        if rows.population is None:
            raise InputError(
                "A binomial needs each stratum's population, and this data has only the cells'. Read a table that has "
                "them, naming their column in ",
                option("population"),
                ".",
            )
        fault = "have a stratum with more cases than population, which a binomial cannot give"
        refuse_cells(data, counts.informative & (rows.low > rows.population).any(axis=1), fault)
        shares, rates = _mix(data, rows.expected, rows.population)
        # The table's expected counts rule, if they have been changed since they were summed from the rows.
        with np.errstate(divide="ignore", invalid="ignore"):
            factor = data.column("expected") / counts.exposure / (shares * rates).sum(axis=1)
        rates *= np.where(np.isfinite(factor), factor, 1.0)[:, None]
        fault = "have a stratum with more expected cases than population, which a binomial cannot give"
        refuse_cells(data, rates.max(axis=1) > 1 + 1e-9, fault)
        rates = rates.clip(*RATES)
        offsets = scipy.special.logit(rates) - counts.curve[:, None]
        return counts._replace(baseline=(shares * rates).sum(axis=1), shares=shares, offsets=offsets)


def _trials(counts: Counts) -> Array:
    """Each stratum's, rounded so that they sum to the cell's."""
    xp = namespace(counts.exposure, counts.shares)
    return xp.diff(xp.round(counts.exposure[..., None] * counts.shares.cumsum(axis=-1)), axis=-1, prepend=0.0)


def _mix(data: Data, expected: np.ndarray, population: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The strata's shares and reference rates. A cell with no people takes its area's last, or the overall rate."""
    axes, peopled = data.axes, population.sum(axis=1) > 0
    own = np.where(peopled, np.arange(axes.cells), -1).reshape(axes.shape)
    source = np.maximum.accumulate(own, axis=axes.position("time")).ravel()
    shares, rates = shares_of(population)[source], (expected / np.where(population > 0, population, np.inf))[source]
    outcome, alone = axes.places("outcome"), np.eye(shares.shape[1])[0]
    cases, people = (np.bincount(outcome, each.sum(axis=1)) for each in (expected, population))
    shares[source < 0], rates[source < 0] = alone, (cases / np.maximum(people, 1e-9))[outcome[source < 0], None]
    return shares, rates
