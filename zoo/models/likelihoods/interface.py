"""A cell's likelihood is the product of its rows', which share its predictor η.

Given η, the total n of a cell's rows is sufficient: how it splits among them has a law that is free of η. So

    P(each row's count, or its range | η) = Σ over n of  exp(kernel(n, η) + constant[n]),

where `constant` is the convolution of the rows' own, each cut to that row's range. It is found once, before fitting.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, ClassVar

import numpy as np

from zoo.data import Data
from zoo.data.cells import BOUNDS
from zoo.data.standardise import pooled_rates
from zoo.errors import InputError
from zoo.messages import Message, doubtful, option
from zoo.models.arrays import Array, namespace, special
from zoo.models.likelihoods.counts import Counts, StratumGrid, has_bare_strata, refuse_cells, shares_of
from zoo.models.likelihoods.curves import curve_of
from zoo.models.parameters import Parameter

if TYPE_CHECKING:
    import jax

MOST_CANDIDATES = 100_000_000

Own = Array | float | None  # the value of a likelihood's own parameter


@dataclass(frozen=True)
class Likelihood:
    """`predictor` is the linear predictor, and broadcasts with the cells; so does `own`, where there is one.

    `mean`, `variance` and `cdf` are those of a count that is not an extra zero. `moments` allows for extra zeros.
    """

    column: ClassVar[str] = "expected"
    parameters: ClassVar[tuple[Parameter, ...]] = ()  # its own: at most one
    words: ClassVar[str]
    link: ClassVar[str] = "log risk"
    is_overdispersed: ClassVar[bool] = False  # whether its own parameter is the variance of a noise in each cell's risk
    has_extra_zeros: ClassVar[bool] = False  # whether it is the chance that a count is 0, whatever the risk

    @property
    def own_name(self) -> str | None:
        return self.parameters[0].name if self.parameters else None

    def own(self, values: Mapping[str, Array | float]) -> Own:
        """Its own parameter, from among a model's."""
        return None if self.own_name is None else values[self.own_name]

    def extra_zeros(self, own: Own) -> Array | float:
        return own if self.has_extra_zeros and own is not None else 0.0

    def kernel(self, count: Array, predictor: Array, counts: Counts, own: Own) -> Array:
        """log P(count), less `constant`."""
        raise NotImplementedError

    def constant(self, count: np.ndarray, counts: Counts) -> np.ndarray:
        raise NotImplementedError

    def mean(self, predictor: Array, counts: Counts) -> Array:
        return counts.exposure * namespace(predictor).exp(predictor)

    def variance(self, predictor: Array, counts: Counts, own: Own = None) -> Array:
        raise NotImplementedError

    def moments(self, predictor: Array, counts: Counts, own: Own = None) -> tuple[Array, Array]:
        """The mean and the variance of the count that is recorded."""
        mean, variance = self.mean(predictor, counts), self.variance(predictor, counts, own)
        if not self.has_extra_zeros:
            return mean, variance
        share = self.extra_zeros(own)
        return (1 - share) * mean, (1 - share) * (variance + share * mean**2)

    def cdf(self, count: np.ndarray, predictor: np.ndarray, counts: Counts, own: Own = None) -> np.ndarray:
        """P(Y ≤ count), for count ≥ 0."""
        raise NotImplementedError

    def sample(self, rng: np.random.Generator, predictor: Array, counts: Counts, own: Own = None) -> np.ndarray:
        raise NotImplementedError

    def draw(
        self, key: "jax.Array", shape: tuple[int, ...], predictor: Array, counts: Counts, own: Own = None
    ) -> "jax.Array":
        """`sample`, in JAX: `shape` draws for each cell."""
        raise NotImplementedError

    def log_risk(self, predictor: Array, counts: Counts) -> Array:
        """The log relative risk, which rises with the predictor."""
        return predictor - counts.curve

    def predictor(self, log_risk: np.ndarray, counts: Counts) -> np.ndarray:
        """The inverse of `log_risk`."""
        return log_risk + counts.curve

    def guess(self, count: np.ndarray, counts: Counts) -> np.ndarray:
        """A finite estimate of the predictor from a count alone."""
        return np.log((count + 0.5) / np.where(counts.exposure > 0, counts.exposure, 1.0))

    def cap(self, high: np.ndarray, exposure: np.ndarray) -> np.ndarray:
        """The top of a range, cut to what is possible."""
        return high

    def candidates(self, predictor: Array, counts: Counts, own: Own = None) -> Array:
        """log P(the total is low + j, and each row is as known), with j on a last axis."""
        xp = namespace(predictor, counts.low, own)
        totals = counts.low[..., None] + xp.arange(counts.constant.shape[-1])
        spread = None if own is None else xp.asarray(own)[..., None]
        return self.kernel(totals, predictor[..., None], counts.widened(), spread) + counts.constant

    def log_probability(self, predictor: Array, counts: Counts, own: Own = None) -> Array:
        """Of what is known of each cell, and 0 for a cell that is not informative."""
        xp = namespace(predictor, counts.low, own)
        predictor = xp.where(counts.informative, predictor, 0.0)
        if counts.constant.shape[-1] == 1:
            total = self.kernel(counts.low, predictor, counts, own) + counts.constant[..., 0]
        else:
            each = self.candidates(predictor, counts, own)
            total = special(each).logsumexp(each, axis=-1)
        return xp.where(counts.informative, total, 0.0)

    def slope_and_weight(self, predictor: np.ndarray, counts: Counts, own: Own = None) -> tuple[np.ndarray, np.ndarray]:
        """The log-likelihood's slope, and its curvature where it is concave, by differences."""
        step = 1e-2
        below, middle, above = (self.log_probability(predictor + shift, counts, own) for shift in (-step, 0.0, step))
        return np.asarray(above - below) / (2 * step), np.asarray((2 * middle - below - above) / step**2).clip(min=0)

    def uses_strata(self, data: Data) -> bool:
        """Whether the cells' totals are not enough, if the data has strata."""
        return BOUNDS[0] in data.table

    def stratified(self, data: Data, counts: Counts, rows: StratumGrid | None) -> Counts:
        """The counts, with the shares and offsets of any strata that the kernel keeps apart."""
        return counts

    def check(self, data: Data, low: np.ndarray, exposure: np.ndarray) -> None:
        refuse_cells(data, (low > 0) & (exposure == 0), f"have cases but no {self.column}")

    def notes(self, data: Data, counts: Counts) -> list[Message]:
        return []

    def doubts(self, data: Data) -> list[Message]:
        if not (self.uses_strata(data) and has_bare_strata(data)):
            return []
        what = "Each cell sums several strata, but the data lacks their own expected counts or hidden ranges. "
        advice = "The risks may be far off. Read the original table again with "
        return [doubtful(what, advice, option("strata"), ", and fit that.", kind="bare-strata")]

    def counts(self, data: Data, left_out: np.ndarray | None = None) -> Counts:
        """Gather the cells, as (areas, slots, outcomes). Those `left_out` have nobody at risk."""
        table, axes = data.table, data.axes
        if self.column not in table:
            raise InputError(f"This likelihood needs a {self.column} column. Name it with ", option(self.column), ".")
        exposure, low, high = np.nan_to_num(table[self.column].to_numpy(float)), *[table["observed"].to_numpy()] * 2
        if BOUNDS[0] in table:
            low, high = (np.where(np.isnan(low), table[end], low) for end in BOUNDS)
        self.check(data, low, exposure)
        exposure = exposure if left_out is None else np.where(left_out.ravel(), 0.0, exposure)
        curve = curve_of(data)
        exposure = exposure * np.exp(-curve) if self.column == "expected" else exposure
        informative = np.isfinite(low) & (exposure > 0)
        rows = StratumGrid.of(data) if self.uses_strata(data) else None
        # A range that is not the sum of its rows' was given for the cell itself.
        by_rows = informative & (low < high) & (rows is not None and _sums_to(rows, low, high))
        low, high = (np.where(informative, end, 0.0) for end in (low, self.cap(high, exposure)))
        width = int((high - low).max()) + 1
        if width * low.size > MOST_CANDIDATES:
            raise InputError(f"A suppressed range of {width:,} counts is too wide for {low.size:,} cells. Narrow it.")
        outcome, none = axes.places("outcome"), np.empty((len(low), 0))
        baseline = np.nan_to_num(pooled_rates(outcome, exposure * informative, low, high))[outcome]
        counts = Counts(low, high, exposure, informative, none, baseline, none, none, curve)
        counts = self.stratified(data, counts, rows)
        constant = self._series(counts._replace(high=np.where(by_rows, low, high)), width)
        if rows is not None and by_rows.any():
            constant[by_rows] = self._convolved(counts.at(by_rows), rows, by_rows, width)
        return counts._replace(constant=constant).reshaped(*axes.folded)

    def _series(self, counts: Counts, width: int = 0) -> np.ndarray:
        """The constants of low, low + 1, …, and −∞ past `high`."""
        span = (counts.high - counts.low)[:, None]
        steps = np.arange(int(span.max()) + 1)
        series = np.full((len(span), max(width, len(steps))), -np.inf)
        own = self.constant(counts.low[:, None] + np.minimum(steps, span), counts.widened())
        series[:, : len(steps)] = np.where(steps > span, -np.inf, own)
        return series

    def _convolved(self, counts: Counts, rows: StratumGrid, cells: np.ndarray, width: int) -> np.ndarray:
        """The known rows make one term on their sum, and each hidden row a term of its own."""
        low, high, apart = rows.low[cells], rows.high[cells], counts.shares.shape[-1] > 0
        exposure = counts.exposure[:, None] * (counts.shares if apart else shares_of(rows.expected[cells]))
        hidden = low < high
        known, total = np.where(hidden, 0.0, exposure), np.where(hidden, 0.0, low).sum(axis=1)
        whole = counts._replace(low=total, high=total, exposure=known.sum(axis=1), shares=shares_of(known))
        series = self._series(whole, width)
        for k in np.flatnonzero(hidden.any(axis=0)):
            at = hidden[:, k]
            size = exposure[at, k]
            row = counts.at(at)._replace(low=low[at, k], high=self.cap(high[at, k], size + 1e-6), exposure=size)
            row = row._replace(shares=np.ones((len(size), 1)), offsets=row.offsets[:, k : k + 1])
            before, after = series[at], np.full((len(size), width), -np.inf)
            for step, term in enumerate(self._series(row).T[:width]):
                after[:, step:] = np.logaddexp(after[:, step:], before[:, : width - step] + term[:, None])
            series[at] = after
        return series


def _sums_to(rows: StratumGrid, low: np.ndarray, high: np.ndarray) -> np.ndarray:
    return (rows.low.sum(axis=1) == low) & (rows.high.sum(axis=1) == high)
