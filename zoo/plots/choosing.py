"""Which areas, periods and outcomes a plot shows, and what it calls them."""

import itertools
import math
from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from zoo.axes import Axes
from zoo.data import Data
from zoo.errors import InputError, check_choice
from zoo.messages import option
from zoo.plots.page import Name, named, shortened
from zoo.results.answers.asking import Answers
from zoo.results.answers.groupings import ALL, period_labels
from zoo.wording import listed, quoted

MOST_PANELS = 30  # unless more are asked for by name
MOST_ASKED = 150
MOST_ACROSS = 6

Asked = Hashable | Iterable[Hashable]  # one label or several. None is all, or as many as fit.


class Facet(NamedTuple):
    """One period of one outcome."""

    period: int
    outcome: int
    name: Name
    at: tuple  # an index that takes its areas from an array over cells


class Facets(NamedTuple):
    each: list[Facet]
    columns: int | None  # None: whatever fills the page best
    notes: list[str]  # what was left out

    @property
    def periods(self) -> list[int]:
        return sorted({facet.period for facet in self.each})


def area_labels(data: Data) -> list[str]:
    """Each area's id, after its name if it has one."""
    names = data.areas if data.names is None else data.names
    return [area if name == area else f"{name} ({area})" for name, area in zip(names, data.areas)]


def positions(
    name: str, asked: Asked, axis: pd.Index | None, labels: list[str], aliases: Iterable[str] = ()
) -> list[int]:
    """Where the values that a user asked for lie on an axis. A value may be given as its text, label or alias."""
    if asked is None:
        return list(range(len(labels)))
    if axis is None:
        raise InputError(f"The data has no {name} column, so ", option(name), " cannot be used.")
    wanted = list(asked) if isinstance(asked, Iterable) and not isinstance(asked, str) else [asked]
    spellings: list[Iterable[str]] = [aliases, labels, (_text(value) for value in axis)]
    known = {text: at for spelling in spellings for at, text in enumerate(spelling)}
    unknown = [value for value in wanted if _text(value) not in known]
    if unknown or not wanted:
        fault = f"{quoted(unknown[0])} is not in the data" if unknown else "names nothing"
        raise InputError(option(name), f"{fault}. Choose from {listed(map(_text, axis), 30)}.")
    return list(dict.fromkeys(known[_text(value)] for value in wanted))


def _text(value: object) -> str:
    if isinstance(value, np.datetime64):
        value = pd.Timestamp(value)
    return f"{value:.12g}" if isinstance(value, float) else str(value).removesuffix(" 00:00:00")


@dataclass(frozen=True, eq=False)
class PlotCells:
    """The data's cells, of which the last `horizon` periods are forecast.

    Where strata are axes of the cells, each level of each outcome is drawn as an outcome of its own, unless the values
    to be drawn are `averaged` over that stratum.
    """

    data: Data
    horizon: int = 0
    averaged: tuple[str, ...] = ()
    first: int = 0  # the periods before it have no values, and get no panel unless they are asked for

    def of_table(self, table: pd.DataFrame) -> "PlotCells":
        """For a table that may have no column for some strata, as one of adjusted rates has none for age."""
        return replace(self, averaged=tuple(name for name in self.data.axes.strata if name not in table))

    @cached_property
    def axes(self) -> Axes:
        return Axes.of(self.data.axes["area"], self.data.axes["time"], len(self.outcome_names))

    @cached_property
    def area_names(self) -> list[str]:
        return area_labels(self.data)

    @cached_property
    def period_names(self) -> list[str]:
        return period_labels(self.data.times)

    @cached_property
    def outcome_names(self) -> list[str]:
        strata = [name for name in self.data.axes.strata if name not in self.averaged]
        levels = [[f"{name} {level}" for level in self.data.labels[name]] for name in strata]
        return [", ".join(filter(None, parts)) for parts in itertools.product(*levels, self._outcomes)]

    @property
    def _outcomes(self) -> list[str]:
        return [""] if self.data.outcomes is None else [str(name) for name in self.data.outcomes]

    @property
    def past(self) -> int:
        """The number of periods that are not forecast."""
        return self.data.axes["time"] - self.horizon

    def areas(self, asked: Asked) -> list[int]:
        names = self.data.names
        aliases = () if names is None else names.where(~names.duplicated(keep=False), self.data.areas)
        return positions("areas", asked, self.data.areas, self.area_names, aliases)

    def periods(self, asked: Asked) -> list[int]:
        return positions(
            "time", asked, self.data.times, self.period_names, [x.replace("–", "-") for x in self.period_names]
        )

    def outcomes(self, asked: Asked) -> list[int]:
        chosen = positions("outcome", asked, self.data.outcomes, self._outcomes)
        return [at for outcome in chosen for at in range(outcome, self.axes["outcome"], len(self._outcomes))]

    def shaped(self, column: ArrayLike) -> np.ndarray:
        """A column of a table with a row for each cell, or for each cell that is not forecast, on the axes."""
        return np.asarray(column, dtype=float).reshape(self.axes.resized(time=-1).shape)

    def facet(self, period: int, outcome: int) -> Facet:
        ahead = "forecast" if period >= self.past else ""
        name = named(self.outcome_names[outcome], self.period_names[period], ahead)
        return Facet(period, outcome, name, self.axes.at(time=period, outcome=outcome))

    def facets(self, time: Asked, outcome: Asked, most: int = MOST_PANELS, forecasts: bool = True) -> Facets:
        """The panels to draw. With several periods of several outcomes, each outcome has a row."""
        periods = [period for period in self.periods(time) if forecasts or period < self.past]
        periods, outcomes, notes = periods[self.first :] if time is None else periods, self.outcomes(outcome), []
        if not periods:
            raise InputError("Those periods are forecast, and this plot shows only the others.")
        if outcome is None and len(outcomes) > most:
            notes.append(f"The first {most} of {len(outcomes)} outcomes are shown.")
            outcomes = outcomes[:most]
        room = most if len(outcomes) == 1 else min(MOST_ACROSS, max(most // len(outcomes), 1))
        if time is None and len(periods) > room:
            every, periods = len(periods), periods[:: -math.ceil(len(periods) / room)][::-1]
            notes.append(f"Periods shown: {len(periods)} of {every}.")
        check_panels(len(periods) * len(outcomes))
        in_rows = len(outcomes) > 1 and 1 < len(periods) <= MOST_ACROSS
        return Facets([self.facet(t, k) for k in outcomes for t in periods], len(periods) if in_rows else None, notes)


def chosen_levels(data: Data, levels: Mapping[str, Asked]) -> dict[str, pd.Index]:
    """The labels that were asked for, of strata that are axes of the cells."""
    found = {}
    for name, asked in levels.items():
        if not data.axes.strata:
            raise InputError(f"There is no picture for each {name!r}, since no stratum is an axis of these cells.")
        check_choice("A stratum", name, data.axes.strata)
        axis = data.labels[name]
        found[name] = axis[sorted(positions(name, asked, axis, list(map(str, axis))))]
    return found


def at_levels(fit: Answers, levels: Mapping[str, Asked]) -> Answers:
    """The fit at these levels of its strata. Any other stratum is summed, unless it was pooled into groups."""
    groupings, strata = fit.units.groupings, fit.units.axes.strata
    groups: dict = {name: ALL for name in strata if name not in levels and not groupings[name].is_pooled}
    for name, labels in chosen_levels(fit.data, levels).items():
        groups |= {name: {label: [label] for label in labels}} if len(labels) < len(groupings[name]) else {}
    return fit.pool(**groups) if groups else fit


def pooling_notes(strata: Iterable[str]) -> list[str]:
    return [f"All levels of {names} are taken together."] if (names := " and ".join(map(shortened, strata))) else []


def counted_cells(fit: Answers, grid: PlotCells) -> np.ndarray:
    """Whether each cell has a count that the fit learnt from."""
    axes = fit.units.axes
    strata = tuple(axes.position(name) for name in axes.strata if name in grid.averaged)
    return np.reshape(fit.counted.reshape(axes.shape).any(strata), grid.axes.shape)


def first_with_risks(fit: Answers) -> int:
    """The position of the first period that has any risk. Those before it only supply lags."""
    is_known = fit.units.total(~fit.units.source.unknown) > 0
    return int(fit.units.axes.places("time")[is_known].min(initial=max(fit.units.past - 1, 0)))


def last_counted(fit: Answers) -> int:
    """The position of the last period that has counts."""
    return int(fit.units.axes.places("time")[fit.counted].max(initial=0))


def check_panels(count: int) -> None:
    if count > MOST_ASKED:
        raise InputError(f"That makes {count:,} panels, and at most {MOST_ASKED} fit on a page. Ask for fewer.")
