"""`Data`: counts on a complete grid of areas, periods and outcomes, with the areas' neighbours."""

from __future__ import annotations

from collections.abc import Iterable
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy import sparse

from zoo.attaching import attached
from zoo.axes import Axes
from zoo.data.cells import BOUNDS, KEYS, grid_keys
from zoo.data.future import future_cells
from zoo.data.rates import direct_rates, ratios
from zoo.data.report import Report, describe
from zoo.data.values.ids import as_text
from zoo.data.values.periods import following
from zoo.errors import InputError, check_count, check_positive
from zoo.messages import Message, option
from zoo.wording import counted, listed

if TYPE_CHECKING:
    from geopandas import GeoDataFrame
    from libpysal.graph import Graph


class Data:
    """Counts by area, period and outcome, ready to fit. Immutable; `zoo.read` makes one from files.

    Args:
        table: A row for every cell, in C order of (area, time, outcome), with `observed` and `expected`.
        areas: The ids, as text.
        times: The periods, or None.
        outcomes: The outcomes' names, or None.
        adjacency: A symmetric S × S matrix in the order of `areas`, or None if the neighbours are not known.
        map: A GeoDataFrame with a row for each area, in that order, or None.
        notes: What reading matched loosely, repaired or left out.
        citation: Whom to credit for the data.
        strata: A row for each cell and stratum, with its `observed` or suppressed range, its `expected` and its
            `population`; or None.
        doubts: The guesses that could change the results. Every fit to the data is doubtful while there are any.
    """

    areas: pd.Index
    times: pd.Index | None
    outcomes: pd.Index | None
    has_neighbours: bool
    notes: tuple[Message, ...]
    doubts: tuple[Message, ...]
    citation: str | None
    _table: pd.DataFrame
    _adjacency: sparse.csr_array
    _map: GeoDataFrame | None
    _strata: pd.DataFrame | None

    def __init__(
        self,
        table: pd.DataFrame,
        areas: Iterable[str],
        times: Iterable[Any] | None = None,
        outcomes: Iterable[str] | None = None,
        adjacency: Any = None,
        map: GeoDataFrame | None = None,
        notes: Iterable[str] = (),
        citation: str | None = None,
        strata: pd.DataFrame | None = None,
        doubts: Iterable[str] = (),
    ) -> None:
        area_index = pd.Index(areas, name="area")
        vars(self).update(
            areas=area_index,
            times=None if times is None else pd.Index(times, name="time"),
            outcomes=None if outcomes is None else pd.Index(outcomes, name="outcome"),
            has_neighbours=adjacency is not None,
            notes=tuple(Message.of(text) for text in notes),
            doubts=tuple(Message.of(text, "doubt") for text in doubts),
            citation=citation,
            _adjacency=_binary(adjacency, len(area_index)),
            _map=None if map is None else map.reset_index(drop=True),
            _strata=strata,
        )
        vars(self)["_table"] = self._with_keys(table)
        if map is not None and list(map["area"]) != list(area_index):
            raise InputError("The map must have one row for each area, in the order of `areas`.")

    def _with_keys(self, table: pd.DataFrame) -> pd.DataFrame:
        keys = grid_keys(self.areas, self.times, self.outcomes)
        if len(table) != len(keys) or not {"observed", "expected"} <= set(table.columns):
            raise InputError(f"The table needs `observed`, `expected` and a row for each of the {len(keys):,} cells.")
        table = table.reset_index(drop=True)
        for key in keys.columns.intersection(table.columns):
            if not (table[key].equals(keys[key]) or (table[key].astype(object) == keys[key].astype(object)).all()):
                raise InputError(f"The table's column {key!r} is not in the order of (area, time, outcome).")
        rest = table.drop(columns=keys.columns, errors="ignore").astype({"observed": float, "expected": float})
        return pd.concat([keys, rest], axis=1)

    def __setattr__(self, name: str, value: Any) -> None:
        raise AttributeError("Data is immutable. Use with_columns, subset or extend to get a changed copy.")

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "graph"}

    @property
    def shape(self) -> tuple[int, int, int]:
        """The numbers of areas, periods and outcomes; 1 where there is no such column."""
        periods, outcomes = (1 if axis is None else len(axis) for axis in (self.times, self.outcomes))
        return len(self.areas), periods, outcomes

    @property
    def axes(self) -> Axes:
        """The axes of the cells, by name."""
        return Axes.of(*self.shape)

    @property
    def labels(self) -> dict[str, pd.Index]:
        """The labels along each axis that the table has a column for, in the order of `axes`."""
        return {key: axis for key, axis in zip(KEYS, (self.areas, self.times, self.outcomes)) if axis is not None}

    @property
    def table(self) -> pd.DataFrame:
        """A copy of the table: a row for every cell, in C order of (area, time, outcome)."""
        return self._table.copy()

    @property
    def map(self) -> GeoDataFrame | None:
        """A copy of the map: a row for each area, in the order of `areas`."""
        return None if self._map is None else self._map.copy()

    @property
    def strata(self) -> pd.DataFrame | None:
        """A copy of the counts and populations by stratum, if the table was read with `strata`."""
        if self._strata is None or not {"observed", "population"} <= set(self._strata):
            return None
        return self._strata.drop(columns=["expected", *BOUNDS], errors="ignore").copy()

    @property
    def stratum_rows(self) -> pd.DataFrame | None:
        """`strata`, with the rows' expected counts and suppressed ranges. Columns that are not known are absent."""
        return None if self._strata is None else self._strata.copy()

    @property
    def has_map(self) -> bool:
        """Whether there is a map."""
        return self._map is not None

    @property
    def adjacency(self) -> sparse.csr_array:
        """A copy of the symmetric 0/1 matrix of neighbours, in the order of `areas`."""
        return self._adjacency.copy()

    @cached_property
    def graph(self) -> Graph:
        """The neighbours as a libpysal graph."""
        from libpysal.graph import Graph

        return Graph.from_sparse(self.adjacency, ids=list(self.areas))

    plot = attached()

    def column(self, name: str) -> np.ndarray:
        """One value for each cell, from the table or else from the map's attributes."""
        if name in self._table.columns:
            return self._table[name].to_numpy(copy=True)
        attributes = [] if self._map is None else list(self._map.columns.drop(self._map.geometry.name))
        if self._map is not None and name in attributes:
            return np.repeat(self._map[name].to_numpy(), self.shape[1] * self.shape[2])
        known = dict.fromkeys([*self._table.columns, *attributes])
        raise InputError(f"There is no column {name!r}. The columns are {listed(known, 40)}.")

    def grid(self, name: str) -> np.ndarray:
        """`column(name)` with shape (areas, periods, outcomes)."""
        return self.column(name).reshape(self.shape)

    def describe(self) -> Report:
        """The report to read before fitting: sizes, gaps, islands, what was repaired, and what to do about each."""
        return describe(self)

    def smr(self, level: float = 0.95) -> pd.DataFrame:
        """Each cell's observed / expected as `smr`, with its exact Poisson interval as `lower` and `upper`."""
        return ratios(self._table, "expected", "smr", 1.0, level)

    def rates(
        self, per: float = 100_000, standard: Any = None, *, by: str | None = None, level: float = 0.95
    ) -> pd.DataFrame:
        """Each cell's unsmoothed `rate`, with its interval as `lower` and `upper`.

        Args:
            per: The size of population that the rates are for.
            standard: None for crude rates. For directly standardised ones, "european" (2013), "who" (2000–2025),
                "us" (2000), or a mapping from age group to weight.
            by: The stratum column that the standard is for. Default: the one that holds ages.
            level: The intervals' coverage.
        """
        if "population" not in self._table:
            raise InputError("Rates need populations. Name their column in ", option("population"), " when reading.")
        per = check_positive("per", per)
        if standard is None:
            return ratios(self._table, "population", "rate", per, level)
        if (strata := self.strata) is None:
            raise InputError(
                "Direct standardisation needs counts by age. Read the table with ", option("strata", ["age"]), "."
            )
        return direct_rates(self._table, strata, standard, by, per, level)

    def _places(self, *asked: Any) -> list[np.ndarray]:
        return [_positions(*axis) for axis in zip(KEYS, (self.areas, self.times, self.outcomes), asked)]

    def rows(self, areas: Any = None, *, time: Any = None, outcome: Any = None) -> np.ndarray:
        """The positions, in any table of cells, of some of the areas, periods or outcomes."""
        return np.ravel_multi_index(np.ix_(*self._places(areas, time, outcome)), self.shape).ravel()

    def subset(self, areas: Any = None, *, time: Any = None, outcome: Any = None) -> Data:
        """The data on some of the areas, periods or outcomes. Each is one value or several; None keeps them all.

        The cells keep their order and their expected counts. The periods must follow each other, with no gap.
        """
        axes = dict(zip(KEYS, (self.areas, self.times, self.outcomes)))
        at = self._places(areas, time, outcome)
        if (np.diff(at[1]) > 1).any():
            raise InputError(
                option("time"), " leaves a gap, which a model would take for one step. Choose consecutive periods."
            )
        kept = {key: axis[places] for (key, axis), places in zip(axes.items(), at) if axis is not None}
        strata = self._strata
        return self.replace(
            table=self._table.iloc[self.rows(areas, time=time, outcome=outcome)],
            areas=kept["area"],
            times=kept.get("time"),
            outcomes=kept.get("outcome"),
            adjacency=self._adjacency[at[0]][:, at[0]] if self.has_neighbours else None,
            map=None if self._map is None else self._map.iloc[at[0]],
            strata=None if strata is None else strata[np.all([strata[key].isin(kept[key]) for key in kept], axis=0)],
        )

    def with_columns(self, **arrays: Any) -> Data:
        """The data with columns added or replaced. Each is a scalar, a value for each cell, or has the data's shape.

        New `observed` counts clear the suppressed ranges.
        """
        table = self.table
        if "observed" in arrays:
            table = table.drop(columns=list(BOUNDS), errors="ignore")
        for name, values in arrays.items():
            if name in KEYS:
                raise InputError(f"The column {name!r} defines the cells and cannot be replaced.")
            array = np.array(values)
            if array.ndim and array.shape not in {(len(table),), self.shape}:
                raise InputError(f"{name!r} has shape {array.shape}, but needs {(len(table),)} or {self.shape}.")
            table[name] = array.ravel() if array.ndim else array.item()
        # The rows' expected counts stay, since the likelihoods take only their shares of each cell's.
        stale = [*("observed", *BOUNDS) * ("observed" in arrays), *["population"] * ("population" in arrays)]
        strata = None if self._strata is None else self._strata.drop(columns=stale, errors="ignore")
        return self.replace(table=table, strata=strata)

    def extend(self, periods: int, future: pd.DataFrame | None = None) -> Data:
        """The data with further, unobserved periods.

        `future` gives their expected counts, populations and covariates, matched by whichever of `area`, `time` and
        `outcome` it has. Other columns that do not change over time carry on; the rest are NaN.
        """
        if self.times is None:
            raise InputError("The data has no time column, so it cannot be extended to later periods.")
        if check_count("The number of further periods", periods) == 0:
            return self
        times = following(self.times, int(periods))
        return self.replace(table=future_cells(self._table, self.areas, times, self.outcomes, future), times=times)

    def replace(self, **changes: Any) -> Data:
        """The data with some of the constructor's arguments changed."""
        parts = {
            "table": self._table,
            "areas": self.areas,
            "times": self.times,
            "outcomes": self.outcomes,
            "adjacency": self._adjacency if self.has_neighbours else None,
            "map": self._map,
            "notes": self.notes,
            "doubts": self.doubts,
            "citation": self.citation,
            "strata": self._strata,
        }
        return Data(**(parts | changes))

    def _repr_html_(self) -> str:
        return self.describe()._repr_html_()

    def __repr__(self) -> str:
        return f"<Data: {self}>"

    def __str__(self) -> str:
        axes = {"area": self.areas, "period": self.times, "outcome": self.outcomes}
        sizes = " × ".join(counted(len(axis), noun) for noun, axis in axes.items() if axis is not None)
        edges = counted(self._adjacency.nnz // 2, "edge") if self.has_neighbours else "no neighbours"
        return f"{sizes}, {counted(int(self._table['observed'].sum()), 'case')}, {edges}"


def check_data(data: Any) -> None:
    if not isinstance(data, Data):
        raise InputError(f"The data must be what zoo.read returns, not a {type(data).__name__}.")


def _positions(key: str, axis: pd.Index | None, asked: Any) -> np.ndarray:
    if asked is None:
        return np.arange(1 if axis is None else len(axis))
    if axis is None:
        raise InputError(f"The data has no {key} column to choose by.")
    wanted = pd.Index([as_text(value) for value in (asked if pd.api.types.is_list_like(asked) else [asked])]).unique()
    found = pd.Index([as_text(value) for value in axis]).get_indexer(wanted)
    noun = key.replace("time", "period")
    if (found < 0).any():
        raise InputError(f"These {noun}s are not in the data: {listed(wanted[found < 0])}. It has {listed(axis)}.")
    if not len(found):
        raise InputError(f"Choose at least one {noun}.")
    return np.sort(found)


def _binary(adjacency: Any, size: int) -> sparse.csr_array:
    if adjacency is None:
        return sparse.csr_array((size, size))
    matrix = sparse.csr_array(sparse.csr_array(adjacency) != 0, dtype=float)
    if matrix.shape != (size, size) or (matrix != matrix.T).nnz or matrix.diagonal().any():
        raise InputError(f"The adjacency matrix must be {size} × {size} and symmetric, with an empty diagonal.")
    matrix.sort_indices()
    return matrix
