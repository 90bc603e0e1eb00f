"""A column as the levels of a group."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import scipy.sparse as sp

from zoo.data.calendars.cycles import almanac
from zoo.data.values.covariates import representatives
from zoo.errors import InputError
from zoo.models.terms.blocks import Layout
from zoo.wording import quoted


@dataclass(frozen=True, eq=False)
class GroupLevels:
    """The first `past` belong to the observed span. Any others are new in the forecast periods."""

    column: str
    labels: pd.Index
    codes: np.ndarray  # each cell's level, with the cells in one flat row
    past: int

    def __len__(self) -> int:
        return len(self.labels)

    @property
    def indicators(self) -> sp.csr_array:
        return sp.eye_array(len(self), format="csr")[self.codes]

    def apart(self, design: sp.csr_array) -> sp.csr_array:
        """From (cells, q) to (cells, levels · q): each cell reads its own level's copy of the values."""
        size = design.shape[1]
        places = design.indices + size * np.repeat(self.codes, np.diff(design.indptr))
        return sp.csr_array((design.data, places, design.indptr), shape=(design.shape[0], size * len(self)))

    def beside(self, labels: pd.DataFrame) -> pd.DataFrame:
        """These rows for each level in turn, after a column that names it."""
        return pd.DataFrame({self.column: self.labels}).merge(labels, how="cross")


def in_span(layout: Layout) -> np.ndarray:
    """Which cells lie in the observed span, on the axes."""
    axes = layout.axes
    return np.broadcast_to(axes.along("time", np.arange(axes["time"]) < layout.periods), axes.shape)


def _calendar(layout: Layout) -> dict[str, np.ndarray]:
    times = layout.labels.get("time")
    found = None if times is None else almanac(times[: layout.periods], layout.horizon)
    return {name: part[layout.axes.places("time")] for name, part in (found.parts() if found else {}).items()}


def _values(layout: Layout, column: str) -> np.ndarray:
    """The calendar stands in for an absent column. Gaps are filled if the rest follows the calendar, or the areas."""
    if not layout.has(column):
        parts = _calendar(layout)
        return parts[column] if column in parts else layout.column(column)
    values = layout.column(column, gaps=True).ravel()
    if (gaps := pd.isna(values)).any():
        areas = layout.axes.places("area")
        own = representatives(pd.factorize(values)[0], areas, layout.axes["area"])
        is_repeated = (~gaps).reshape(layout.axes.shape).any(axis=layout.axes.but("time")).sum() > 1
        if own is not None and own.min() >= 0 and is_repeated and len(pd.unique(values[own])) > 1:
            return values[own[areas]]
        numbers = pd.to_numeric(values[~gaps], errors="coerce")
        for part in _calendar(layout).values():
            if len(np.unique(numbers)) > 1 and (part[~gaps] == numbers).all():
                return part
    return layout.column(column).ravel()


def _sorted(distinct: pd.Index, order: pd.Index | None) -> pd.Index:
    if order is not None and distinct.isin(order).all():
        return order[order.isin(distinct)]
    return distinct.sort_values(key=(lambda labels: labels.astype(str)) if distinct.dtype == object else None)


def levels_of(layout: Layout, column: str) -> GroupLevels:
    """Of an axis, a column of the table or the map, or a part of the periods' dates."""
    span = in_span(layout).ravel()
    if column in layout.labels:
        codes = layout.axes.places(column)
        return GroupLevels(column, layout.labels[column], codes, int(codes[span].max()) + 1)
    codes, distinct = pd.factorize(_values(layout, column))
    distinct = pd.Index(distinct)
    if distinct.dtype.kind == "f" and (distinct == distinct.round()).all() and abs(distinct).max() < 2**53:
        distinct = distinct.astype(np.int64)  # as they were, before a forecast or a gap made room for NaN
    is_past, order = np.bincount(codes[span], minlength=len(distinct)) > 0, layout.order(column)
    labels = _sorted(distinct[is_past], order)
    labels = labels if is_past.all() else labels.append(_sorted(distinct[~is_past], order))
    return GroupLevels(column, labels, labels.get_indexer(distinct)[codes], int(is_past.sum()))


def several_levels(layout: Layout, column: str, term: object) -> GroupLevels:
    levels = levels_of(layout, column)
    if levels.past < 2:
        raise InputError(f"{term} needs at least two groups, but {column!r} is always {quoted(levels.labels[0])}.")
    return levels
