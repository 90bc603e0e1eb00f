"""The complete grid of cells, and tables whose rows lie on it."""

from collections.abc import Callable, Mapping

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from zoo.axes import Axes
from zoo.errors import InputError
from zoo.wording import listed

KEYS = ("area", "time", "outcome")
BOUNDS = ("suppressed_low", "suppressed_high")
MEASURES = ("observed", "expected", "population", *BOUNDS)
# The labels along each axis that a table has a column for, in the order of the axes.
Labels = Mapping[str, pd.Index]
Regrouping = Callable[[NDArray], NDArray]


def axes_of(labels: Labels) -> Axes:
    strata = tuple((key, len(axis)) for key, axis in labels.items() if key not in KEYS)
    return Axes.of(1, strata=strata).resized(**{key: len(axis) for key, axis in labels.items()})


def keys_of(labels: Labels) -> pd.DataFrame:
    """Every cell's label on each axis, in C order."""
    positions = np.indices([len(axis) for axis in labels.values()])
    return pd.DataFrame({key: axis.take(at.ravel()) for (key, axis), at in zip(labels.items(), positions)})


def cell_positions(rows: pd.DataFrame, labels: Labels) -> NDArray[np.intp]:
    """The cell that each row lies in, counted in C order, or −1 if it lies in none."""
    cell, outside = np.zeros(len(rows), np.intp), np.zeros(len(rows), bool)
    for key, axis in labels.items():
        if key not in rows:
            raise InputError(f"The rows of strata need a column for each of {listed(labels)}.")
        column = rows[key].array
        codes, found = (column.codes, column.categories) if column.dtype == "category" else pd.factorize(rows[key])
        places = np.append(axis.get_indexer(found), -1)[codes]
        cell = cell * len(axis) + places
        outside |= places < 0
    return np.where(outside, -1, cell)


def on_grid(rows: pd.DataFrame, labels: Labels) -> pd.DataFrame | None:
    """The rows that lie in these cells, sorted by cell, with their keys as categories. None if there are none."""
    labels = {key: axis for key, axis in labels.items() if key in rows}
    cell = cell_positions(rows, labels)
    kept = np.flatnonzero(cell >= 0)
    kept = kept[np.argsort(cell[kept], kind="stable")]
    places = np.unravel_index(cell[kept], [len(axis) for axis in labels.values()])
    keys = {key: pd.Categorical.from_codes(at, axis) for (key, axis), at in zip(labels.items(), places)}
    return rows.iloc[kept].reset_index(drop=True).assign(**keys) if len(kept) else None


def stratum_names(rows: pd.DataFrame, labels: Labels) -> list[str]:
    """The columns that tell apart the rows of one cell."""
    return [name for name in rows if name not in {*labels, *MEASURES}]


def count_range(rows: pd.DataFrame) -> tuple[NDArray, NDArray]:
    """The least and the greatest value of each row's count: equal if it is known, and NaN if it is unobserved."""
    observed = rows["observed"].to_numpy(float)
    if not set(BOUNDS) <= set(rows.columns):
        return observed, observed
    low, high = (np.where(np.isnan(observed), rows[end].to_numpy(float), observed) for end in BOUNDS)
    return low, high


def count_columns(low: NDArray, high: NDArray) -> dict[str, NDArray]:
    """The inverse of `count_range`. There are columns of bounds only if some count is suppressed."""
    if high is low or not (hidden := low < high).any():
        return {"observed": low}
    bounds = {end: np.where(hidden, bound, np.nan) for end, bound in zip(BOUNDS, (low, high))}
    return {"observed": np.where(hidden, np.nan, low), **bounds}


def summed(
    low: NDArray, high: NDArray, amounts: Mapping[str, NDArray], total: Regrouping, spread: Regrouping
) -> dict[str, NDArray]:
    """The cells' measures, from their rows'. Where only some of a cell's rows have a count, it is those rows alone.

    `total` sums a value for each row into one for each cell, and `spread` gives each row its cell's value.
    """
    if (skipped := np.isnan(low)).any():
        skipped &= spread(total(~skipped) > 0)

    def used(values: NDArray) -> NDArray:
        return total(np.where(skipped, 0.0, values) if skipped.any() else values)

    least = used(low)
    sums = count_columns(least, least if high is low else used(high)) | {key: used(x) for key, x in amounts.items()}
    return {name: sums[name] for name in MEASURES if name in sums}
