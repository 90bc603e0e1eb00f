"""Each row's place on the grid of areas, periods and outcomes."""

from dataclasses import dataclass

import numpy as np

from zoo.axes import Axes
from zoo.data import limits
from zoo.data.cells import Labels, axes_of
from zoo.data.rows.ledger import Ledger
from zoo.data.rows.repeats import refuse_repeats
from zoo.data.values.ids import Coded
from zoo.data.values.keys import combine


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


def place_rows(ledger: Ledger, labels: Labels) -> Placement:
    """Give each row its cell, and refuse two rows for the same cell and stratum. The keys' labels are the axes'."""
    cell = np.zeros(len(ledger), dtype=np.intp)
    for role, axis in labels.items():
        cell *= len(axis)
        cell += ledger.key(role).codes
    axes = axes_of(labels)
    limits.check_cells(axes, ledger.source.frame.shape[1] + 2)
    strata = {column: ledger.keys[column] for column in ledger.roles.strata}
    stratum = next(iter(strata.values())).codes if len(strata) == 1 else combine(list(strata.values()), len(cell))
    size = int(stratum.max()) + 1
    stratum = stratum.astype(np.min_scalar_type(-size))
    key: np.ndarray = cell.astype(np.int32 if axes.cells * size < 2**31 else np.int64)
    key *= size
    key += stratum
    by_key = _sorter(key)
    if by_key is None:
        refuse_repeats(ledger, key)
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
