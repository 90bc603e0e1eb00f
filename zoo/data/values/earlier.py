"""Columns' values before the first period, from which the first lags are taken.

They are a table with the cells' keys other than time, the column `time` for the periods from the first (−1, −2, …), and
a column for each measurement. It is matched on the keys that it has, so it serves any strata that become axes.
"""

import numpy as np
import pandas as pd

from zoo.data.cells import MEASURES, Labels, axes_of, cell_positions, keys_of

FURTHEST = 400  # periods


def labels_before(labels: Labels, periods: int) -> Labels:
    return {**labels, "time": pd.RangeIndex(-periods, 0)}


def tidied(rows: pd.DataFrame, labels: Labels) -> pd.DataFrame | None:
    """The rows and columns that hold a number and could be asked for; None if none do."""
    names = [name for name in rows if name not in {*labels, *MEASURES} and rows[name].dtype.kind in "iufb"]
    keys = {key: axis for key, axis in labels_before(labels, FURTHEST).items() if key in rows}
    values = rows[names].astype(float)[cell_positions(rows, keys) >= 0].dropna(how="all").dropna(axis=1, how="all")
    return None if values.empty else rows[list(keys)].join(values, how="inner").reset_index(drop=True)


def values_before(rows: pd.DataFrame | None, labels: Labels, name: str, periods: int) -> np.ndarray:
    """One column on the axes, with so many periods before the first in place of the data's. NaN where unknown."""
    before = labels_before(labels, periods)
    if rows is None or name not in rows or not periods:
        return np.full(axes_of(before).shape, np.nan)
    keys = {key: axis for key, axis in before.items() if key in rows}
    cell, values = cell_positions(rows, keys), np.full(axes_of(keys).cells, np.nan)
    values[cell[cell >= 0]] = rows[name].to_numpy()[cell >= 0]
    return values[cell_positions(keys_of(before), keys)].reshape(axes_of(before).shape)


def with_dropped(rows: pd.DataFrame | None, table: pd.DataFrame, labels: Labels, first: int) -> pd.DataFrame | None:
    """For data that now starts at its period `first`: the earlier rows, and those of the periods that it drops."""
    if not first:
        return rows
    place, known = axes_of(labels).places("time"), 0 if rows is None else -int(rows["time"].min())
    names = [] if rows is None else [name for name in rows if name not in labels]
    older = keys_of(labels_before(labels, known)).assign(
        **{name: values_before(rows, labels, name, known).ravel() for name in names}
    )
    dropped = table.assign(time=place)[place < first]
    dropped = dropped.astype(
        {name: float for name in dropped if dropped[name].dtype.kind == "b" and name not in labels}
    )
    both = pd.concat([*[older] * bool(known), dropped], ignore_index=True)
    return both.assign(time=both["time"] - first)


def unchanged(rows: pd.DataFrame, old: pd.DataFrame, new: pd.DataFrame, labels: Labels) -> pd.DataFrame:
    """Without the columns whose values have been replaced, as by a change of units. `labels` are the `old` cells'."""
    cell = cell_positions(new, labels)

    def is_same(name: str) -> bool:
        if name not in old or name not in new or new[name].dtype.kind not in "iufb":
            return False
        before, after = old[name].to_numpy(float)[cell[cell >= 0]], new[name].to_numpy(float)[cell >= 0]
        return np.array_equal(before[~np.isnan(before)], after[~np.isnan(before)])

    return rows[[name for name in rows if name in labels or is_same(name)]]
