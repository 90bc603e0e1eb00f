"""The raw values that the data's plots can show."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from zoo.data import Data
from zoo.data.rates import Standard, standard_words
from zoo.errors import check_choice
from zoo.plots.choosing import PlotCells
from zoo.plots.page import shortened
from zoo.wording import counted


class Quantity(NamedTuple):
    """A value in each cell. Over several cells it is their weighted mean."""

    subject: str
    label: str
    values: np.ndarray
    weights: np.ndarray
    pooling: str = ""  # how that mean is to be read, unless it is the same quantity for the cells together
    averaged: tuple[str, ...] = ()  # the strata that it has no value for each of

    def pooled(self, axis: int | tuple[int, ...]) -> np.ndarray:
        known = np.isfinite(self.values * self.weights)
        parts = self.values * self.weights, self.weights
        total, weight = (np.where(known, part, 0).sum(axis, keepdims=True) for part in parts)
        return total / np.where(weight > 0, weight, np.nan)


def _smr(data: Data, per: float, standard: Standard) -> Quantity:
    ratios = data.smr()["smr"].to_numpy()
    return Quantity("Standardised ratio (SMR)", "Observed / expected", ratios, data.grid("expected"))


def _rate(data: Data, per: float, standard: Standard) -> Quantity:
    rates = data.rates(per)["rate"].to_numpy()
    return Quantity("Crude rate", f"Cases per {per:,.10g}", rates, data.grid("population"))


def _standardised_rate(data: Data, per: float, standard: Standard) -> Quantity:
    table = data.rates(per, standard)
    subject, pooling = f"Rate standardised to {standard_words(standard)}", " (mean, weighted by population)"
    rates, people = (table[name].to_numpy() for name in ("rate", "population"))
    return Quantity(subject, f"Cases per {per:,.10g}", rates, people, pooling, PlotCells(data).of_table(table).averaged)


QUANTITIES = {"smr": _smr, "rate": _rate, "standardised_rate": _standardised_rate}


def quantity_of(grid: PlotCells, value: str, per: float, standard: Standard) -> tuple[Quantity, PlotCells]:
    """One of `QUANTITIES`, or a numeric column of the table or the map; and the cells that it lies on."""
    data = grid.data
    frames = [frame for frame in (data.table, data.map) if frame is not None]
    numeric = [name for frame in frames for name in frame.select_dtypes(["number", "bool"]) if name != "time"]
    check_choice("value", value, list(dict.fromkeys([*QUANTITIES, *numeric])))
    if value in QUANTITIES:
        found = QUANTITIES[value](data, per, standard)
    else:
        found = Quantity(shortened(value), shortened(value), data.grid(value), np.ones(data.axes.shape), " (mean)")
    shape = data.axes.resized(**dict.fromkeys(found.averaged, 1)).shape
    found = found._replace(values=np.reshape(found.values, shape), weights=np.reshape(found.weights, shape))
    if strata := tuple(data.axes.position(name) for name in grid.averaged):
        weights = np.where(np.isfinite(found.values * found.weights), found.weights, 0).sum(strata)
        found = found._replace(values=found.pooled(strata), weights=weights)
    grid = replace(grid, averaged=(*grid.averaged, *found.averaged))
    return found._replace(values=grid.shaped(found.values), weights=grid.shaped(found.weights)), grid


def suppression_notes(data: Data, value: str) -> list[str]:
    table = data.table
    hidden = int(table["suppressed_low"].notna().sum()) if "suppressed_low" in table else 0
    if hidden and (value in QUANTITIES or value == "observed"):
        return [f"Left out: {counted(hidden, 'suppressed count')}. If these are the small ones, the rest run high."]
    return []
