"""The answers to lead with: each area against the whole map at the time, its rate, and its change."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from zoo.data import Data
from zoo.data.cells import count_range
from zoo.errors import InputError, check_positive
from zoo.messages import Message
from zoo.options.publishing import CRUDE
from zoo.plots import area_labels, period_labels
from zoo.results.answers.asking import Answers
from zoo.results.answers.groupings import ALL

SURE = 0.95  # the probability at which a risk is said to be clearly high or low, or to have risen or fallen
PROBABLE = 0.8  # a flag that is less sure than this is not shown
FLAGS = {2: "▲ Higher", 1: "△ Probably higher", -1: "▽ Probably lower", -2: "▼ Lower"}
# West, south, east and north, in degrees.
_HOMES = {"us": (-125, 24.5, -66, 49.5), "european": (-25, 35.5, 35, 72)}


def usual_standard(data: Data) -> str:
    """The one that readers of this map are likeliest to have seen other rates adjusted to."""
    if (shapes := data.map) is not None and shapes.crs is not None and shapes.crs.geodetic_crs is not None:
        points = shapes.geometry.representative_point().to_crs(4326)
        x, y = points.x.median(), points.y.median()
        for name, (west, south, east, north) in _HOMES.items():
            if west < x < east and south < y < north:
                return name
    return "who"


def short_names(data: Data) -> list[str]:
    """For sentences and pictures: without the id, unless another area has the same name."""
    if (names := data.names) is None:
        return list(data.areas)
    return [
        label if twin else name for name, label, twin in zip(names, area_labels(data), names.duplicated(keep=False))
    ]


def listed_names(data: Data) -> list[str]:
    """For lists and searches: with the id, unless the name holds it already."""
    return [
        name if area in name else label for area, name, label in zip(data.areas, short_names(data), area_labels(data))
    ]


@dataclass(frozen=True, eq=False)
class Measure:
    """An answer's table. A column is taken as (areas, periods, outcomes), with one period if it is for them all."""

    table: pd.DataFrame
    areas: int
    outcomes: int

    @classmethod
    def of(cls, fit: Answers, ask: Callable[[Answers], pd.DataFrame]) -> "Measure":
        with warnings.catch_warnings(action="ignore"):  # the pages give the notes
            return cls(ask(fit), fit.units.axes["area"], fit.units.axes["outcome"])

    def __getitem__(self, column: str) -> np.ndarray:
        return self.table[column].to_numpy().reshape(self.areas, -1, self.outcomes)

    @property
    def band(self) -> np.ndarray:
        """The medians, the intervals' lower ends and their upper ends."""
        return np.array([self[column] for column in ("q50", "q025", "q975")], float)

    @property
    def words(self) -> dict[str, str]:
        """Its title, unit, relative_to, adjustment and caption."""
        words = {key: text for key, text in self.table.attrs.items() if isinstance(text, str)}
        if "flag" in self.table:  # the pages explain flags in their own way
            words["caption"] = f"Risk relative to {words['relative_to']}, {words['adjustment']}."
        return words

    @property
    def notes(self) -> list[Message]:
        notes = map(Message.of, self.table.attrs["notes"])
        return [note for note in notes if note.kind not in ("doubtful-fit", "tail-ruled", "least-sure")]


class Overview:
    """A fit's leading answers, each worked out when first needed. Strata that are axes of the fit are summed.

    Attributes:
        whole: The same fit, on the whole map.
        cases: The cases that each cell is known to have, as (areas, periods, outcomes).
        counted: Whether the fit learnt from a count there.
        first, latest: The first period that has counts, and the last.
    """

    def __init__(self, fit: Answers, threshold: float = 1.0, standard: object = None) -> None:
        self.threshold, self._standard = check_positive("threshold", threshold), standard
        self.fit = fit = fit.pool(**dict.fromkeys(fit.units.axes.strata, ALL)) if fit.units.axes.strata else fit
        self.source, self.whole = fit.units.source, fit.whole_map()
        self.cases, self.counted = self.cases_in(fit), fit.counted.reshape(fit.units.axes.shape)
        self.areas, self.names, self.past = listed_names(fit.data), short_names(fit.data), fit.units.past
        self.outcomes = [""] if fit.data.outcomes is None else list(map(str, fit.data.outcomes))
        self.periods = period_labels(fit.data.times)
        with_counts = np.flatnonzero(self.counted[:, : self.past or None].any(axis=(0, 2)))
        self.first, self.latest = (int(with_counts[at]) if len(with_counts) else 0 for at in (0, -1))

    def members(self) -> dict[str, list[str]]:
        """The names of the areas in each region, if they were pooled."""
        regions, names = self.fit.units.groupings["area"], np.array(short_names(self.source.data), object)
        places = np.split(regions.members.indices, regions.members.indptr[1:-1])
        return {region: list(names[at]) for region, at in zip(self.areas, places)} if regions.is_pooled else {}

    def latest_of(self, outcome: int) -> int:
        """One outcome's counts may end before the others'."""
        with_counts = np.flatnonzero(self.counted[:, : self.latest + 1, outcome].any(axis=0))
        return int(with_counts[-1]) if len(with_counts) else self.latest

    def cases_in(self, fit: Answers) -> np.ndarray:
        return fit.units.total(np.nan_to_num(count_range(self.source.data.table)[0])).reshape(fit.units.axes.shape)

    @cached_property
    def relative(self) -> Measure:
        """Against the whole map in the same period, with flags."""
        return Measure.of(self.fit, lambda fit: fit.flags(threshold=self.threshold))

    def _exceeding(self, threshold: float) -> np.ndarray:
        if threshold == self.threshold:
            return self.relative["exceedance"]
        return Measure.of(self.fit, lambda fit: fit.risks(threshold, against="period"))["exceedance"]

    @cached_property
    def flags(self) -> np.ndarray:
        """A key of `FLAGS`, or 0. A lone area is the whole map, and cannot stand out from it.

        Where many areas are sure, a list with few false flags has room for some that are not. So those are told apart.
        """
        words, lower = self.relative["flag"], min(self.threshold, 1 / self.threshold)
        high = (words == "high") * np.digitize(self._exceeding(self.threshold), [PROBABLE, SURE])
        low = (words == "low") * np.digitize(1 - self._exceeding(lower), [PROBABLE, SURE])
        return (high - low) * (len(self.areas) > 1)

    @cached_property
    def above(self) -> np.ndarray:
        """The probability of being above the whole map, whatever the threshold."""
        return self._exceeding(1.0)

    @property
    def unreliable(self) -> np.ndarray:
        """Where the 95% interval is wider than the estimate itself, as it is for a raw rate from under 16 cases."""
        middle, low, high = self.relative.band
        return high - low > middle

    @property
    def has_rates(self) -> bool:
        return "population" in self.fit.units.table

    @cached_property
    def rate_options(self) -> dict[str, object]:
        """Direct standardisation where the ages allow it; else whatever the risks are adjusted for."""
        if isinstance(self._standard, str) and self._standard == CRUDE:
            return {}
        if self._standard is not None:
            return {"standard": self._standard}
        if self.source.has_ages:
            standard = usual_standard(self.source.data)
            try:
                Measure.of(self.whole, lambda fit: fit.rates(standard=standard))
                return {"standard": standard}
            except InputError:  # the ages are codes, say
                pass
        return {"standardised": True} if self.source.strata or not self.source.has_fixed_rates else {}

    @property
    def leads_with_rates(self) -> bool:
        """Whether the model has a rate for each age, and those are standardised directly."""
        if not (self.source.data.axes.strata and self.has_rates and "standard" in self.rate_options):
            return False
        return all(note.kind != "one-risk-for-all-ages" for note in self.whole_level.notes)

    def _level(self, fit: Answers) -> pd.DataFrame:
        is_asked = "standard" in self.rate_options
        return fit.rates(**self.rate_options) if self.has_rates or is_asked else fit.risks()  # type: ignore[arg-type]

    @cached_property
    def level(self) -> Measure:
        """The rate or, with no populations, the risk against the expected counts."""
        return Measure.of(self.fit, self._level)

    @cached_property
    def whole_level(self) -> Measure:
        return Measure.of(self.whole, self._level)

    @property
    def has_trend(self) -> bool:
        """Whether the model can tell how the whole map has changed."""
        return self.latest > self.first and self.source.changes.trend

    @property
    def has_own_trends(self) -> bool:
        """Whether it lets areas change in their own ways."""
        return self.has_trend and self.source.changes.own_trends

    @property
    def is_seasonal(self) -> bool:
        """Whether the periods are parts of a cycle that the model has."""
        return self.source.changes.seasonal and not self.fit.units.groupings["time"].is_pooled

    def change_in(self, fit: Answers, first: int, against: str = "expected") -> Measure:
        """The average change a period, up to the latest."""
        ends = self.periods[first], self.periods[self.latest]
        return Measure.of(fit, lambda each: each.change(*ends, annual=True, against=against))

    @cached_property
    def change(self) -> Measure | None:
        return self.change_in(self.fit, self.first) if self.has_own_trends else None

    @property
    def span(self) -> str:
        return f"{self.periods[self.first]} to {self.periods[self.latest]}"

    @property
    def headings(self) -> dict[str, str]:
        """Short names for `relative`, `level` and `change`. `captions` says the rest."""
        level = self.level.words
        title = "Crude rate" if level["adjustment"] == "crude" else level["title"]
        unit = level["unit"] or f"against {level['relative_to']}"
        headings = {"relative": "Ratio to the whole map", "level": f"{title} {unit}"}
        if self.change:
            headings["change"] = f"Change {self.change.words['unit'].removeprefix('% ')}, {self.span}"
        return headings

    @property
    def captions(self) -> list[str]:
        return [each.words["caption"] for each in (self.relative, self.level, self.change) if each]

    @property
    def doubts(self) -> list[Message]:
        """Why the areas' figures should not be relied on."""
        own = [note for note in self.level.notes + self.relative.notes if note.severity == "doubt"]
        return list(dict.fromkeys([*map(Message.of, self.fit.diagnostics.reasons), *own]))


def directions(change: Measure) -> np.ndarray:
    """1 where the risk surely rose, −1 where it surely fell, and 0."""
    return (change["rose"] >= SURE).astype(int) - (change["rose"] <= 1 - SURE)
