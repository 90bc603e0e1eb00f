"""Each row's place on the grid of areas, periods and outcomes."""

from dataclasses import dataclass
from typing import NoReturn

import numpy as np
import pandas as pd

from zoo.axes import Axes
from zoo.data import limits
from zoo.data.calendars import Calendar, place_periods
from zoo.data.cells import Labels, axes_of
from zoo.data.values.counts import SourceRows
from zoo.data.values.ids import Coded, as_text, factorise
from zoo.data.values.keys import combine
from zoo.data.values.roles import Roles, likely_columns, perhaps
from zoo.errors import InputError
from zoo.messages import Message, option
from zoo.wording import counted, listed


@dataclass(frozen=True)
class Placement:
    """The grid's axes, and each row's cell and stratum.

    `order` sorts the rows by cell and stratum. Sums are taken in that order, so that shuffling changes no digit.
    `cell` and `strata` follow the table's rows; `stratum` is one code for all the strata, and follows `order`.
    """

    labels: Labels
    axes: Axes
    cell: np.ndarray
    strata: dict[str, Coded]
    order: np.ndarray | slice
    stratum: np.ndarray
    rows_per_cell: np.ndarray

    def in_order(self, values: np.ndarray) -> np.ndarray:
        """The sorted rows' values, from those of the table's rows."""
        return values[self.order] if isinstance(self.order, slice) else values.take(self.order)

    def spread(self, values: np.ndarray) -> np.ndarray:
        """Each sorted row's value, from one for each cell."""
        return np.repeat(values, self.rows_per_cell)

    def places(self, name: str) -> np.ndarray:
        """Each sorted row's place on an axis, in as few bytes as will do."""
        return self.spread(self.axes.places(name).astype(np.min_scalar_type(-self.axes[name] - 1)))

    def total(self, values: np.ndarray) -> np.ndarray:
        """The sum of the sorted rows' values in each cell, or NaN if it has no row."""
        used = self.rows_per_cell > 0
        sums = np.full(len(used), np.nan)
        sums[used] = np.add.reduceat(values, (np.cumsum(self.rows_per_cell) - self.rows_per_cell)[used], dtype=float)
        return sums


def place_rows(
    rows: SourceRows, roles: Roles, coded: dict[str, Coded], areas: pd.Index, date_format: str | None
) -> Placement:
    """Give each row its cell, and refuse two rows for the same cell and stratum."""
    area = coded[roles.keys["area"]]
    cell = areas.get_indexer(pd.Index(area.labels))[area.codes]
    labels = {"area": areas}
    if column := roles.keys.get("time"):
        kind = rows.frame[column].dtype
        order = [as_text(label) for label in kind.categories] if getattr(kind, "ordered", False) else []
        where = f"In {rows.name}, column {column!r}"
        periods = place_periods(coded[column].labels, where, Calendar(date_format=date_format, order=tuple(order)))
        times, positions = periods.times, periods.positions
        labels["time"] = times
        cell *= len(times)
        cell += positions.astype(np.min_scalar_type(-len(times)))[coded[column].codes]
    if column := roles.keys.get("outcome"):
        outcome = coded[column].ordered()
        labels["outcome"] = pd.Index(outcome.labels)
        cell *= len(outcome.labels)
        cell += outcome.codes
    axes = axes_of(labels)
    limits.check_cells(axes, rows.frame.shape[1] + 2)
    strata = {column: coded[column] for column in roles.strata}
    stratum = coded[roles.strata[0]].codes if len(strata) == 1 else combine(list(strata.values()), len(cell))
    size = int(stratum.max()) + 1
    stratum = stratum.astype(np.min_scalar_type(-size))
    key = cell.astype(np.int32 if axes.cells * size < 2**31 else np.int64)
    key *= size
    key += stratum
    by_key = _sorter(key)
    if by_key is None:
        _refuse_repeats(rows, roles, key)
    rows_per_cell = np.bincount(cell, minlength=axes.cells)
    return Placement(labels, axes, cell, strata, by_key, stratum[by_key], rows_per_cell)


def _sorter(key: np.ndarray) -> np.ndarray | slice | None:
    """What sorts the keys, or None if two are equal."""
    if (key[1:] > key[:-1]).all():
        return slice(None)
    largest = int(key.max())
    if largest > 8 * len(key):
        order = np.unique(key, return_index=True)[1]
    else:
        slots = np.full(largest + 1, -1, dtype=np.int32)
        slots[key] = np.arange(len(key), dtype=np.int32)
        order = slots[slots >= 0].astype(np.intp)
    return order if len(order) == len(key) else None


def _refuse_repeats(rows: SourceRows, roles: Roles, key: np.ndarray) -> NoReturn:
    repeated = np.sort(key[pd.Index(key).duplicated()])
    first, second = np.flatnonzero(key == repeated[0])[:2]
    sample = np.flatnonzero(np.isin(key, np.unique(repeated)[:200]))
    codes = pd.DataFrame({name: factorise(column.iloc[sample]).codes for name, column in rows.frame.items()})
    differs = codes.groupby(key[sample]).nunique().max() > 1
    columns = [name for name in codes if differs[name] and name not in rows.keys]
    others = [name for name in columns if name not in roles.columns.values()]
    if not columns:
        advice = "They are identical: remove the copies."
    elif not others:
        advice = f"They differ only in {listed(columns)}: sum them, or remove the wrong one."
    else:
        advice = Message(
            f"They differ in {listed(columns, 12)}. Name the columns that tell them apart in ",
            option("time"),
            ", ",
            option("outcome"),
            " or ",
            option("strata"),
            perhaps(likely_columns(others, {}), ("time", "outcome", "strata")),
            ".",
        )
    raise InputError(
        f"There is more than one row for the same cell in {rows.name}, such as {rows.label(first)} and "
        f"{rows.label(second)}; {counted(len(repeated), 'row')} in all would be duplicates. ",
        advice,
    )
