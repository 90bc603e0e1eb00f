"""Keeping small counts out of what is published.

The atlas holds no counts, expected counts, populations, totals or hyperparameters. But an estimate is a function of
its count: one more case raises the log-risk's posterior mean by its posterior variance. So where the count is small,
the estimate is rounded until single cases no longer show; and if it rests mainly on that count, it is withheld.
"""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from zoo.data.cells import count_range
from zoo.messages import Message
from zoo.models.terms.readouts import Legend
from zoo.overview.advice import followable
from zoo.overview.measures import Measure
from zoo.plots.colours import EXCEEDANCE_BREAKS
from zoo.results.answers.source import CellRisks

BLUR = 2  # cases. A small cell's figures are rounded to a step that is at least what these would move them by.
MOST_LEVERAGE = 0.75  # how far the fitted count may follow the cell's own
_COUNTLESS = ("few-draws", "across-parts", "pooling", "chains-disagree", "few-effective-draws")  # kinds of message
_QUOTED = re.compile(r"""(?<!\w)(?:'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*")|(?<![\w.])\d(?:[\w,.]*\w)?""")


def for_the_public(message: Message) -> str:
    """Without its advice; and without numbers and quoted labels, which may be counts or the areas that have none."""
    text = followable(message).strip()
    return text if message.kind in _COUNTLESS else _QUOTED.sub("…", text)


def is_publishable(legend: Legend, source: CellRisks, limit: int) -> bool:
    """Whether each group that an effect tells apart has at least `limit` cases, of each outcome."""
    data, names = source.data, [*legend.by, *[legend.along] * (legend.form in ("levels", "map"))]
    if not all(map(data.has_column, names)):  # a part of the date, which is in no group smaller than a period
        names = [name if data.has_column(name) else "time" for name in names]
    cases = pd.Series(np.nan_to_num(count_range(data.table)[0]))[source.cells.counts.informative]
    keys = [each[cases.index] for each in (data.axes.places("outcome"), *map(data.column, names))]
    return bool(cases.groupby(keys).sum().min() >= limit)


def _leading(values: np.ndarray) -> np.ndarray:
    """The unit of each value's first digit."""
    return 10.0 ** np.floor(np.log10(np.where(np.isfinite(values) & (values > 1e-6), values, 1e-6)))


def _round_step(least: np.ndarray) -> np.ndarray:
    """The smallest of 1, 2 and 5 times a power of ten that is at least this."""
    unit = _leading(least)
    return unit * np.select([least <= unit, least <= 2 * unit, least <= 5 * unit], [1, 2, 5], 10)


def _to_step(band: np.ndarray, step: np.ndarray, outwards: np.ndarray) -> np.ndarray:
    middle, low, high = band / step
    ends = np.where(outwards, [np.floor(low), np.ceil(high)], np.round([low, high]))
    return np.round(np.array([np.round(middle), *ends]) * step, 8) + 0.0


@dataclass(frozen=True, eq=False)
class Protection:
    """Arrays are (areas, periods, outcomes).

    Attributes:
        small: Where the fit learnt from a count that is, or may be, under the limit.
        shift: There, the share by which `BLUR` more cases would raise the estimate; elsewhere 0.
        withheld: Where no estimate is given.
    """

    small: np.ndarray
    shift: np.ndarray
    withheld: np.ndarray

    @classmethod
    def of(cls, risks: Measure, cases: np.ndarray, counted: np.ndarray, limit: int) -> "Protection":
        """`risks` are against the expected counts."""
        small, variance = counted & (cases < limit), risks["log_sd"] ** 2
        fitted = np.fmax(risks["expected"] * risks["q50"], cases)
        return cls(small, np.where(small, BLUR * variance, 0.0), small & ~(fitted * variance <= MOST_LEVERAGE))

    def amounts(self, measure: Measure) -> np.ndarray:
        """The band of a ratio or a rate: to three digits, or two under 1; or as coarsely as a small count needs."""
        band = measure.band
        unit = _leading(band[0])
        step = np.maximum(unit / np.where(unit < 1, 10, 100), np.minimum(_round_step(self.shift * band[0]), unit))
        return np.where(self.withheld, np.nan, _to_step(band, step, self.small))

    def chances(self, chances: np.ndarray) -> np.ndarray:
        """To two decimals; beside a small count, only which of five classes they are in."""
        edges = np.array(EXCEEDANCE_BREAKS)
        kinds = np.digitize(chances, edges[1:-1])
        middles = np.round((edges[1:] + edges[:-1]) / 2, 2)[kinds]
        exact = np.clip(np.round(chances, 2), edges[kinds], edges[kinds + 1] - 0.01 * (kinds < len(edges) - 2))
        return np.where(np.isnan(chances), np.nan, np.where(self.small, middles, np.round(exact, 2)))

    def over(self, first: int, last: int) -> "Protection":
        """For the least-squares slope over these periods, in which a period at either end weighs the most."""
        periods = np.arange(first, last + 1)
        weights = np.abs(periods - periods.mean())[:, None] / (periods.var() * len(periods))
        shifts = weights * self.shift[:, periods]
        shows = self.withheld[:, periods] & (shifts > 0.01)
        small = self.small[:, periods].any(axis=1, keepdims=True) & (shifts.max(axis=1, keepdims=True) > 0.001)
        return Protection(small, shifts.max(axis=1, keepdims=True), shows.any(axis=1, keepdims=True))

    def percents(self, change: Measure) -> np.ndarray:
        """The band of a change: to one decimal, or more if the interval is narrow; or as a small count needs."""
        band = change.band
        usual = np.minimum(_leading((band[2] - band[1]) / 2), 0.1)
        step = np.where(self.small, np.maximum(usual, _round_step(self.shift * (100 + band[0]))), usual)
        return np.where(self.withheld, np.nan, _to_step(band, step, self.small))
