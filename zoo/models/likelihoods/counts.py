"""What a likelihood knows of each cell, and of the rows of strata that were summed into it."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd

from zoo.data import Data
from zoo.data.cells import BOUNDS, MEASURES, cell_positions
from zoo.errors import InputError


class Counts(NamedTuple):
    """Every array starts with the cells' shape. Within compiled code, JAX's arrays stand in for them."""

    low: np.ndarray  # the count, or the bottom of its range; 0 where there is none
    high: np.ndarray
    exposure: np.ndarray  # expected count or trials; 0 where it is not known
    informative: np.ndarray  # whether the cell adds to the likelihood
    constant: np.ndarray  # (..., widest range): what no parameter touches of log P(low + j, and each row as known)
    baseline: np.ndarray  # cases for each unit of exposure: overall, or as a binomial's strata lead one to expect
    shares: np.ndarray  # (..., strata): of the exposure. No strata, unless the likelihood keeps them apart.
    offsets: np.ndarray  # (..., strata): what each adds to the predictor
    curve: np.ndarray  # the part of the reference rate that the predictor holds, and the exposure or the offsets lack

    @property
    def exact(self) -> np.ndarray:
        return self.informative & (self.low == self.high)

    def map(self, change: Callable[[np.ndarray], np.ndarray]) -> "Counts":
        """Index or reshape the leading axes of every array."""
        return Counts(*map(change, self))

    def at(self, *index: np.ndarray | slice | int | None) -> "Counts":
        return self.map(lambda part: part[index])

    def reshaped(self, *shape: int) -> "Counts":
        return self.map(lambda part: part.reshape(*shape, *part.shape[self.low.ndim :]))

    def widened(self) -> "Counts":
        """With one more axis after the cells', for the counts that each might be."""
        return self.at(*[slice(None)] * self.low.ndim, None)


class StratumGrid(NamedTuple):
    """The rows that each cell sums, side by side: (cells, most rows in one). A spare place holds 0."""

    expected: np.ndarray
    population: np.ndarray | None
    low: np.ndarray  # NaN where the count is not known at all
    high: np.ndarray

    @classmethod
    def of(cls, data: Data) -> "StratumGrid | None":
        """None unless the rows have their expected counts, and some cell has several or a stratum is an axis."""
        rows = data.strata
        if rows is None or not {"expected", *data.labels} <= set(rows) or not len(rows):
            return None
        if ((cell := cell_positions(rows, data.labels)) < 0).any():
            raise InputError(f"Some rows of strata lie in none of the cells, such as row {rows.index[cell < 0][0]}.")
        low, high = (rows.reindex(columns=["observed", end]).max(axis=1).to_numpy(float) for end in BOUNDS)
        # Where only some of a cell's strata have a count, the cell is those strata alone.
        used = ~np.isnan(low) | (np.bincount(cell, ~np.isnan(low))[cell] == 0)
        place = pd.Series(cell[used]).groupby(cell[used]).cumcount().to_numpy()
        if not place.any() and not data.axes.strata:
            return None

        def spread(values: np.ndarray) -> np.ndarray:
            grid = np.zeros((data.axes.cells, place.max() + 1))
            grid[cell[used], place] = values[used]
            return grid

        expected, population = (
            spread(np.nan_to_num(rows[name].to_numpy(float))) if name in rows else None
            for name in ("expected", "population")
        )
        assert expected is not None
        return cls(expected, population, spread(low), spread(high))


def has_bare_strata(data: Data) -> bool:
    """Whether cells are sums over strata whose own expected counts, or own hidden ranges, were not kept."""
    if (rows := data.strata) is None:
        return False
    if "expected" in rows and (BOUNDS[0] in rows or "observed" not in rows or BOUNDS[0] not in data.table):
        return False
    return bool((rows.drop(columns=[*data.labels, *MEASURES], errors="ignore").nunique() > 1).any())


def shares_of(amounts: np.ndarray) -> np.ndarray:
    """Of the sum over the last axis; 0 where that is."""
    total = amounts.sum(axis=-1, keepdims=True)
    return amounts / np.where(total > 0, total, 1.0)


def refuse_cells(data: Data, cells: np.ndarray, fault: str) -> None:
    if cells.any():
        keys = data.table.loc[cells.ravel(), list(data.labels)]
        shown = "; ".join(", ".join(map(str, row)) for row in keys.head(5).itertuples(index=False))
        raise InputError(f"{len(keys)} cells {fault}, such as: {shown}.")
