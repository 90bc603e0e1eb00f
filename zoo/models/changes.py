"""How a model lets the risks of some data change over time, and so what can be said of their change."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from zoo.data import Data
from zoo.data.calendars.cycles import almanac
from zoo.models.columns import covariate_columns, factors
from zoo.models.description import Description
from zoo.models.terms.applied.interface import AppliedTerm
from zoo.models.terms.applied.season import SeasonTerm


class Changes(NamedTuple):
    """A user's own term may do anything.

    Attributes:
        trend: The whole map has a course of its own. A season, or the weather, gives it none.
        own_trends: Areas depart from that in ways of their own.
        passing: Risks change in ways that are no trend, as with the weather.
        seasonal: The risks go round a cycle.
    """

    trend: bool
    own_trends: bool
    passing: bool
    seasonal: bool

    @property
    def at_all(self) -> bool:
        return any(self)


def _courses(data: Data, name: str) -> np.ndarray:
    """A column as numbers: (series, periods). One that the data lacks may be a part of the date, or may be anything."""
    periods = data.axes["time"]
    if name == "time":
        return np.arange(periods)[None]
    if not data.has_column(name):
        found = almanac(data.times)
        return (found.parts() if found else {}).get(name, np.arange(periods) % 2)[None]
    values = np.moveaxis(data.grid(name), data.axes.position("time"), -1).reshape(-1, periods)
    if values.dtype.kind in "biuf":
        return values.astype(float)
    codes = pd.factorize(values.ravel())[0].reshape(values.shape)
    return np.where(codes < 0, np.nan, codes)


def _spread(values: np.ndarray, axis: int) -> np.ndarray:
    return np.fmax.reduce(values, axis) - np.fmin.reduce(values, axis)


def _is_clock(values: np.ndarray) -> bool:
    """Whether it is the same in all areas and never goes back, as the year does not."""
    shared = np.fmax.reduce(values, 0)
    steps = np.diff(shared[np.isfinite(shared)])
    return not (_spread(values, 0) > 0).any() and ((steps >= 0).all() or (steps <= 0).all())


def changes_by(applied: Sequence[AppliedTerm], covariates: Sequence[str], data: Data) -> Changes:
    """What these alone allow."""
    if data.axes["time"] < 2:
        return Changes(False, False, False, False)
    columns = covariate_columns(data, covariates)
    courses = {name: _courses(data, name) for name in {*columns, *(x for term in applied for x in term.columns)}}
    changing = {name for name, values in courses.items() if (_spread(values, 1) > 0).any()}
    clocks = {name for name in changing if _is_clock(courses[name])}
    trends = [term.trends(clocks) for term in applied]
    products = [name for name in covariates if name not in clocks and clocks & set(factors(data, name))]
    return Changes(
        bool(clocks & set(columns)) or any(each.shared for each in trends),
        any(each.own for each in trends),
        bool(changing - clocks or products) or any(each.passing for each in trends),
        any(isinstance(term, SeasonTerm) for term in applied),
    )


def changes(model: Description, data: Data) -> Changes:
    found, is_unknown = changes_by(model.applied, model.covariates, data), bool(model.own_terms)
    return found._replace(
        trend=found.trend or bool(model.temporal) or is_unknown,
        own_trends=found.own_trends or bool(model.interaction) or is_unknown,
    )
