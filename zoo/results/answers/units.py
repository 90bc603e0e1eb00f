"""The units that a question is about: the fit's cells, or larger ones that sum them."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property, reduce

import numpy as np
import pandas as pd
from scipy import sparse

from zoo.axes import Axes
from zoo.data.cells import BOUNDS, axes_of, count_columns, count_range, keys_of
from zoo.data.container import label_positions
from zoo.results.answers.groupings import Grouping, period_places
from zoo.results.answers.source import CellRisks


@dataclass(frozen=True, eq=False)
class Units:
    """A grid like the cells', in one flat row. `groupings` has one for each of the cells' axes."""

    source: CellRisks
    groupings: Mapping[str, Grouping]

    @classmethod
    def of(cls, source: CellRisks) -> "Units":
        return cls(source, {name: Grouping.apart(source.data.labels.get(name)) for name in source.data.axes.names})

    def regrouped(self, changes: Mapping[str, Grouping]) -> "Units":
        return replace(self, groupings={**self.groupings, **changes})

    @property
    def is_pooled(self) -> bool:
        return any(grouping.is_pooled for grouping in self.groupings.values())

    @property
    def labels(self) -> dict[str, pd.Index]:
        return {name: each.labels.rename(name) for name, each in self.groupings.items() if each.labels is not None}

    @cached_property
    def axes(self) -> Axes:
        return axes_of(self.labels)

    @property
    def names(self) -> pd.Index | None:
        """A region's label is its name already."""
        return None if self.groupings["area"].is_pooled else self.source.data.names

    @property
    def past(self) -> int:
        """The number of periods with no forecast in them. They come first."""
        return int((self.groupings["time"].ends[1] < self.source.past).sum())

    @property
    def ahead(self) -> np.ndarray:
        return self.axes.places("time") >= self.past

    @cached_property
    def members(self) -> sparse.csr_array:
        """(units, cells), with 1 where a cell is in a unit."""
        each = [grouping.members for grouping in self.groupings.values()]
        return sparse.csr_array(reduce(lambda outer, inner: sparse.kron(outer, inner, format="csr"), each))

    def total(self, values: np.ndarray) -> np.ndarray:
        return self.members @ np.asarray(values, float)

    @cached_property
    def shares(self) -> sparse.csr_array:
        """(units, cells): a unit's risk is Σ E r / Σ E. Where nobody is at risk, its cells count alike."""
        weights = self.source.weights
        weights = np.where(weights > 0, weights, 1e-100) * ~self.source.unknown
        return scaled(self.members, 1 / np.where(self.unknown, np.nan, self.total(weights)), weights)

    @cached_property
    def unknown(self) -> np.ndarray:
        """The units in which no cell has a risk."""
        return self.total(~self.source.unknown) == 0

    @cached_property
    def table(self) -> pd.DataFrame:
        """The keys and the measures. A sum that holds a suppressed count is a range, and never a number."""
        cells = self.source.data.table
        if not self.is_pooled:
            return cells
        sized = self.source.sized
        is_sized = self.total(sized) > 0

        def total(values: np.ndarray) -> np.ndarray:
            return np.where(is_sized, self.total(np.where(sized, values, 0.0)), np.nan)

        amounts = {name: total(cells[name].to_numpy(float)) for name in ("expected", "population") if name in cells}
        is_empty = sized & (self.source.cells.counts.exposure == 0)
        counts = count_columns(*(total(np.where(is_empty, 0.0, end)) for end in count_range(cells)))
        return keys_of(self.labels).assign(observed=counts.pop("observed"), **amounts, **counts)

    def columns(self, rows: np.ndarray, *names: str) -> pd.DataFrame:
        """The keys of these units, and those of the named columns that the table has."""
        kept = [name for name in (*self.labels, *names) if name in self.table]
        return self.table[kept].iloc[rows].reset_index(drop=True)

    def bounds(self, rows: np.ndarray) -> pd.DataFrame:
        return self.columns(rows, *BOUNDS).filter(BOUNDS)

    def period_places(self, asked: object, name: str = "time") -> np.ndarray:
        return period_places(self.groupings["time"], self.source.data.times, asked, name)

    def rows(self, time: object = None, outcome: object = None) -> np.ndarray:
        """The units of some periods and outcomes; by default, of all."""
        every = np.arange(self.axes.cells).reshape(self.axes.shape)
        if time is not None:
            every = every.take(self.period_places(time), self.axes.position("time"))
        chosen = label_positions("outcome", self.labels.get("outcome"), outcome)
        return every.take(chosen, self.axes.position("outcome")).ravel()


def scaled(matrix: sparse.csr_array, rows: np.ndarray, columns: np.ndarray) -> sparse.csr_array:
    """With each entry times its row's factor and its column's."""
    values = matrix.data * np.repeat(rows, np.diff(matrix.indptr)) * columns[matrix.indices]
    return sparse.csr_array((values, matrix.indices, matrix.indptr), shape=matrix.shape)
