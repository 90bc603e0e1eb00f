"""A measurement, and its values in earlier periods. One that is not known is never given a value that counts."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from zoo.errors import InputError
from zoo.messages import Message, doubtful, option
from zoo.models.terms.blocks import Layout
from zoo.models.terms.designs.levels import in_span
from zoo.wording import counted, listed

FAR = 0.25  # beyond the data by this share of their range, a curve's straight continuation is a guess


def measurements(values: np.ndarray, column: str, term: object) -> np.ndarray:
    """A column as numbers, with NaN for those that are missing or infinite."""
    flat = pd.Series(values.ravel()).infer_objects()
    if not pd.api.types.is_numeric_dtype(flat):
        words = flat[flat.notna() & pd.to_numeric(flat, errors="coerce").isna()].unique()
        raise InputError(
            f"{term} needs numbers, but {column!r} holds {listed(words if len(words) else flat.unique())}."
        )
    numbers = flat.to_numpy(float, na_value=np.nan).reshape(values.shape)
    return np.where(np.isfinite(numbers), numbers, np.nan)


@dataclass(frozen=True, eq=False)
class History:
    """`series` is on the axes, but starts as many periods before the first as the longest lag."""

    layout: Layout
    column: str
    lags: Sequence[int]  # rising
    series: np.ndarray

    @classmethod
    def of(cls, layout: Layout, column: str, lags: Sequence[int], term: object) -> "History":
        if lags[-1] and "time" not in layout.labels:
            raise InputError(f"{term} needs periods, and the data has no time column.")
        values = measurements(layout.column(column, gaps=True), column, term)
        earlier = measurements(layout.earlier(column, lags[-1]), column, term) if lags[-1] else values[:, :0]
        history = cls(layout, column, lags, np.concatenate([earlier, values], axis=layout.axes.position("time")))
        history._check_future(values, term)
        if (history.unknown | ~in_span(layout)).all():
            raise InputError(
                f"{term} has no value in any cell: {column!r} is never known at every lag, and the data has "
                f"{counted(layout.periods, 'period')}. Use shorter lags, or give earlier values."
            )
        return history

    def _check_future(self, values: np.ndarray, term: object) -> None:
        layout, axes = self.layout, self.layout.axes
        needed = slice(layout.periods, max(axes["time"] - self.lags[0], 0))
        if (lacking := np.isnan(values[axes.at(time=needed)]).any(axis=axes.but("time"))).any():
            shorter = f", or forecast at most {counted(self.lags[0], 'period')}" if self.lags[0] else ""
            raise InputError(
                f"To forecast, {term} needs {self.column!r} in {listed(layout.labels['time'][needed][lacking])}. "
                "Give it with ",
                option("future"),
                f"{shorter}.",
            )

    def at(self, lag: int, values: np.ndarray | None = None) -> np.ndarray:
        """On the cells: the series, or other `values` in its shape, so many periods before."""
        axes, start = self.layout.axes, self.lags[-1] - lag
        return (self.series if values is None else values)[axes.at(time=slice(start, start + axes["time"]))]

    @cached_property
    def unknown(self) -> np.ndarray:
        return np.any([np.isnan(self.at(lag)) for lag in self.lags], axis=0)

    @cached_property
    def _is_used(self) -> np.ndarray:
        """The values that reach a cell of the observed span that has all its lags."""
        is_used, reached = np.zeros(self.series.shape, bool), in_span(self.layout) & ~self.unknown
        for lag in self.lags:
            self.at(lag, is_used)[reached] = True
        return is_used

    @property
    def used(self) -> np.ndarray:
        return self.series[self._is_used]

    @cached_property
    def filled(self) -> np.ndarray:
        """With the mean in the gaps, which reach only the cells that are `unknown`."""
        return np.where(np.isnan(self.series), self.used.mean(), self.series)

    def extrapolations(self, term: object) -> Iterator[Message]:
        """A doubt, if the forecast periods take a curve far beyond the values that it was fitted to."""
        low, high, ahead = self.used.min(), self.used.max(), ~in_span(self.layout) & ~self.unknown
        values = np.concatenate([self.at(lag)[ahead] for lag in self.lags])
        if (beyond := np.maximum(low - values, values - high)).max(initial=0.0) > FAR * (high - low):
            yield doubtful(
                f"In the forecast periods {self.column!r} reaches {values[beyond.argmax()]:.4g}, but {term} was fitted "
                f"from {low:.4g} to {high:.4g} and goes on from there in a straight line. Check the values in ",
                option("future"),
                ".",
                kind="extrapolation",
            )
