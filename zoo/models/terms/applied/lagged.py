"""`lagged`: a measurement's effect at one lag, or spread over several (Gasparrini et al. 2017)."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice

import numpy as np
import pandas as pd
import scipy.sparse as sp

import constraints
from zoo.data.values.earlier import FURTHEST
from zoo.errors import InputError, check_choice, check_count
from zoo.messages import Message
from zoo.models.parameters import Parameter
from zoo.models.terms.applied.interface import AppliedTerm
from zoo.models.terms.blocks import DesignBlock, Layout, Term
from zoo.models.terms.designs.history import History
from zoo.models.terms.designs.scaling import scaled
from zoo.models.terms.designs.splines import Spline
from zoo.models.terms.readouts import Legend, Readout
from zoo.options.modelling import ModelOptions

INTERVALS = 5  # between the knots in the value
MOST_KNOTS = {False: 40, True: 10}  # in the lag, without a curve in the value and with one


@dataclass(frozen=True, repr=False)
class LaggedTerm(AppliedTerm):
    """The effect of a column's earlier values. A count whose lags are not all known is left out, and reported.

    Args:
        column: The measurement.
        lags: One lag, in periods; or several, such as `range(7)` for 0 to 6, whose effects are smoothed.
        smooth: Whether the effect is a curve in the value too.
    """

    column: str
    lags: int | Sequence[int]
    smooth: bool = False
    keyword = "lagged"

    def __post_init__(self) -> None:
        given: object = self.lags.tolist() if isinstance(self.lags, np.ndarray) else self.lags
        given = islice(given, FURTHEST + 2) if isinstance(given, Iterable) and not isinstance(given, str) else [given]
        lags = sorted({check_count("A lag", lag, 0, FURTHEST) for lag in given})
        if not lags:
            raise InputError(f"lagged({self.column!r}) needs at least one lag. For lags 0 to 6, give range(7).")
        check_choice("lagged's smooth", self.smooth, (False, True))
        run = range(lags[0], lags[-1] + 1)
        several = run if len(run) == len(lags) else tuple(lags)
        self._keep(column=self._column("column"), lags=several if len(lags) > 1 else lags[0])

    @property
    def slope_lags(self) -> Sequence[int]:
        return [self.lags] if isinstance(self.lags, int) else self.lags

    @property
    def is_curve(self) -> bool:
        return self.smooth

    @property
    def details(self) -> tuple[str, ...]:
        if isinstance(self.lags, int):
            return (f"lag {self.lags}",)
        is_run = isinstance(self.lags, range)
        return (f"lags {self.lags[0]}-{self.lags[-1]}" if is_run else f"lags {' '.join(map(str, self.lags))}",)

    @property
    def _sum(self) -> str:
        """The slope, summed over the lags."""
        return f"{self.column}[{self.details[0]}]"

    @property
    def _is_penalised(self) -> bool:
        return self.smooth or len(self.slope_lags) > 1

    @property
    def words(self) -> str:
        if not self._is_penalised:
            return f"the fixed effect {self._sum}"
        curves = ", and a penalised cubic spline in the value" if self.smooth else ""
        return f"rw1 over the lags{curves}; the slopes sum to {self._sum}"

    @property
    def phrase(self) -> str:
        kind = "a non-linear effect" if self.smooth else "the effect"
        return f"{kind} of {self.column} at {self.details[0]}" + (
            ", smoothed over the lags" * (len(self.slope_lags) > 1)
        )

    @property
    def columns(self) -> tuple[str, ...]:
        return (self.column,)

    @property
    def coefficients(self) -> dict[str, str]:
        return {self._sum: self.column}

    @property
    def forecasts(self) -> bool:
        return self.slope_lags[0] > 0

    def parameters(self, layout: Layout) -> tuple[Parameter, ...]:
        return super().parameters(layout) if self._is_penalised else ()

    def _departures(self, scale: bool) -> np.ndarray:
        """A root of a first-order walk over the lags that sums to zero: (lags, knots − 1).

        With many lags it is a straight line between knots, which are closest at the short lags.
        """
        lags, most = np.array(self.slope_lags), MOST_KNOTS[self.smooth]
        if len(lags) == 1:
            return np.zeros((1, 0))
        picks = np.arange(most) + (max(len(lags) - most, 0) * np.linspace(0, 1, most) ** 2).round().astype(int)
        knots = lags[picks[: len(lags)]]
        steps = np.diff(np.eye(len(knots)), axis=0) / np.sqrt(np.diff(knots))[:, None]
        at_knots = constraints.pseudo_inverse_factor(steps.T @ steps, 1)
        root = np.column_stack([np.interp(lags, knots, column) for column in at_knots.T])
        root -= root.mean(axis=0)
        return scaled(root) if scale else root

    def _linear(self, layout: Layout, history: History) -> tuple[np.ndarray, tuple[Readout, ...]]:
        lags, mean, sd = np.array(self.slope_lags), history.used.mean(), history.used.std()
        if sd <= 1e-12 * abs(mean):
            raise InputError(f"{self} has no effect to find, since {self.column!r} is constant. Leave the term out.")
        root = self._departures(layout.scale) / sd
        design = np.stack([history.at(lag, history.filled).ravel() - mean for lag in lags], axis=1) @ root
        title = f"Rate ratio for one unit of {self.column}"
        each = Legend(self.subject, "lags", pd.DataFrame({"lag": lags}), "lag", f"{title}, by lag", is_slope=True)
        labels, title = pd.DataFrame({"lag": self.details}), f"{title}, summed over {self.details[0]}"
        total = Legend(self.subject, "lags", labels, "lag", title, is_summed=True, is_slope=True)
        return design, (
            Readout(each, (root,) * self._is_penalised, {self._sum: np.full(len(lags), 1 / len(lags))}),
            Readout(total, (None,) * self._is_penalised, {self._sum: np.ones(1)}),
        )

    def _crossed(self, layout: Layout, history: History) -> tuple[np.ndarray, tuple[Readout, ...]]:
        """Each function of the value, times each of the lag. The first product, a line at all lags alike, is fixed."""
        spline, lags = Spline.of(history.used, INTERVALS, layout.scale, self), self.slope_lags
        over_lags = np.column_stack([np.ones(len(lags)), self._departures(layout.scale)])

        def functions(values: np.ndarray) -> np.ndarray:
            return np.column_stack([spline.standardised(values), spline.basis(values) @ spline.root])

        series = functions(history.filled).T.reshape(-1, *history.series.shape)
        earlier = np.stack([history.at(lag, series).reshape(len(series), -1).T for lag in lags], axis=-1)
        design = (earlier @ over_lags).reshape(layout.axes.cells, -1)[:, 1:]
        surface = np.einsum("gk,lj->lgkj", functions(spline.grid), over_lags).reshape(len(lags), len(spline.grid), -1)
        surface, line = surface[..., 1:], spline.grid - spline.mean
        along = "value" if self.column == "lag" else self.column
        grid, against = pd.DataFrame({along: spline.grid}), "against the average over the data"
        title = f"Rate ratio by {self.column} at {self.details[0]}" + ", summed" * (len(lags) > 1) + f", {against}"
        total = Legend(self.subject, "curve", grid, along, title, is_summed=True, rug=spline.rug)
        labels, title = pd.DataFrame({"lag": lags}).merge(grid, how="cross"), f"Rate ratio by {self.column} and lag"
        each = Legend(self.subject, "surface", labels, along, f"{title}, {against}", rug=spline.rug)
        return design, (
            Readout(each, (np.concatenate(surface),), {self._sum: np.tile(line, len(lags)) / len(lags)}),
            Readout(total, (surface.sum(axis=0),), {self._sum: line}),
        )

    def __call__(self, layout: Layout) -> Term:
        history = History.of(layout, self.column, self.slope_lags, self)
        design, readouts = (self._crossed if self.smooth else self._linear)(layout, history)
        blocks = (DesignBlock(sp.csr_array(design), None, self.covariance(layout).root),) * self._is_penalised
        mean = np.mean([history.at(lag, history.filled) for lag in self.slope_lags], axis=0)
        return Term(self.name, self.parameters(layout), blocks, None, {self._sum: mean}, history.unknown, readouts)

    def check(self, model: ModelOptions, layout: Layout, seen: np.ndarray) -> Iterator[Message]:
        if self.smooth:
            yield from History.of(layout, self.column, self.slope_lags, self).extrapolations(self)
