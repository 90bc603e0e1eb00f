"""`Data`: counts on a complete grid of areas, periods and outcomes, with the areas' neighbours."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Mapping
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import sparse

from zoo.attaching import attached
from zoo.axes import Axes
from zoo.data import scale
from zoo.data.calendars import following
from zoo.data.cells import BOUNDS, KEYS, MEASURES, axes_of, cell_positions, count_range, keys_of, on_grid
from zoo.data.formats.tables import TableSource
from zoo.data.future import extended
from zoo.data.names import Source, area_names, by_area, named_column, obvious_column
from zoo.data.rates import Standard, direct_rates, ratios
from zoo.data.report import Report, describe
from zoo.data.values.earlier import tidied, unchanged, values_before, with_dropped
from zoo.data.values.ids import as_list, as_text
from zoo.errors import InputError, check_choice, check_count, check_positive
from zoo.messages import Message, collecting, option
from zoo.wording import counted, listed

if TYPE_CHECKING:
    from geopandas import GeoDataFrame
    from libpysal.graph import Graph

# One label of an axis or several, or None for all.
Chosen = Hashable | Iterable[Hashable]


class Data:
    """Counts by area, period and outcome, ready to fit. Immutable; `zoo.read` makes one from files.

    Args:
        table: A row for every cell, in C order of (area, time, `dimensions`, outcome), with `observed` and `expected`.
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
        dimensions: Strata that are axes of the cells, each with its labels, such as `{"age": ["0-64", "65+"]}`.
        check_scale: Whether to add a doubt if the expected counts are on quite another scale than the observed.
        name: The column, of the table or the map, that holds the areas' names. None finds an obvious one; '' is none.
        earlier: Columns' values before the first period, for lags: rows by area, with −1, −2, … as `time`; or None.
        stratum_columns: Covariates that differ between a cell's strata, beside their rows' keys and strata; or None.
    """

    areas: pd.Index
    times: pd.Index | None
    outcomes: pd.Index | None
    has_neighbours: bool
    notes: tuple[Message, ...]
    doubts: tuple[Message, ...]
    citation: str | None
    _dimensions: dict[str, pd.Index]
    _check_scale: bool
    _name: str | None = None  # which data pickled by the first release lacks
    _earlier: pd.DataFrame | None = None  # likewise
    _stratum_columns: pd.DataFrame | None = None
    _table: pd.DataFrame
    _adjacency: sparse.csr_array
    _map: GeoDataFrame | None
    _strata: pd.DataFrame | None

    def __init__(
        self,
        table: pd.DataFrame,
        areas: Iterable[str],
        times: Iterable[Hashable] | None = None,
        outcomes: Iterable[str] | None = None,
        adjacency: ArrayLike | sparse.sparray | None = None,
        map: GeoDataFrame | None = None,
        notes: Iterable[str] = (),
        citation: str | None = None,
        strata: pd.DataFrame | None = None,
        doubts: Iterable[str] = (),
        dimensions: Mapping[str, Iterable[Hashable]] | None = None,
        check_scale: bool = True,
        name: str | None = None,
        earlier: pd.DataFrame | None = None,
        stratum_columns: pd.DataFrame | None = None,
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
            _dimensions={key: _dimension(key, levels) for key, levels in (dimensions or {}).items()},
            _check_scale=check_scale,
            _adjacency=_binary(adjacency, len(area_index)),
            _map=None if map is None else map.reset_index(drop=True),
            _strata=strata,
            _stratum_columns=stratum_columns,
        )
        vars(self)["_table"] = self._with_keys(table)
        if earlier is not None and times is not None:
            vars(self)["_earlier"] = tidied(earlier, self.labels)
        if map is not None and list(map["area"]) != list(area_index):
            raise InputError("The map must have one row for each area, in the order of `areas`.")
        vars(self)["_name"] = name if name in (None, "") else named_column(self.own_columns(), area_index, name)
        if check_scale:
            vars(self)["doubts"] = self._doubts_given(self._table)
        else:  # a doubt that was handed in is judged again when the counts change
            vars(self)["_check_scale"] = any(doubt.kind == scale.KIND for doubt in self.doubts)

    def _doubts_given(self, cells: pd.DataFrame) -> tuple[Message, ...]:
        """The doubts, with the scale of the expected counts judged afresh on these cells."""
        others = tuple(doubt for doubt in self.doubts if doubt.kind != scale.KIND)
        return others + (scale.scale_doubts(cells) if self._check_scale else ())

    def _with_keys(self, table: pd.DataFrame) -> pd.DataFrame:
        keys = keys_of(self.labels)
        if len(table) != len(keys) or not {"observed", "expected"} <= set(table.columns):
            raise InputError(f"The table needs `observed`, `expected` and a row for each of the {len(keys):,} cells.")
        table = table.reset_index(drop=True)
        for key in keys.columns.intersection(table.columns):
            if not (table[key].equals(keys[key]) or (table[key].astype(object) == keys[key].astype(object)).all()):
                raise InputError(f"The table's column {key!r} is not in the order of ({', '.join(keys)}).")
        rest = table.drop(columns=keys.columns, errors="ignore").astype({"observed": float, "expected": float})
        return pd.concat([keys, rest], axis=1)

    def own_columns(self) -> dict[str, Source]:
        """The user's own columns, each with its rows' areas. The table's hide the map's of the same heading."""
        own, places = self._table.columns.difference([*self.labels, *MEASURES], sort=False), self.axes.places("area")
        sources = {str(heading): (self._table[heading], places) for heading in own}
        if self._map is not None:
            for heading in self._map.columns.drop(["area", self._map.geometry.name]):
                sources.setdefault(str(heading), (self._map[heading], np.arange(len(self.areas))))
        return sources

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError("Data is immutable. Use with_columns, subset or extend to get a changed copy.")

    def __getstate__(self) -> dict[str, object]:
        return {name: value for name, value in vars(self).items() if name not in ("graph", "names", "name_column")}

    @property
    def shape(self) -> tuple[int, ...]:
        """The numbers of areas, periods, labels of any `dimensions`, and outcomes; 1 where there is no such column."""
        return self.axes.shape

    @cached_property
    def axes(self) -> Axes:
        """The axes of the cells, by name."""
        return axes_of(self.labels)

    @property
    def labels(self) -> dict[str, pd.Index]:
        """The labels along each axis that the table has a column for, in the order of `axes`."""
        every = {"area": self.areas, "time": self.times, **self._dimensions, "outcome": self.outcomes}
        return {key: axis for key, axis in every.items() if axis is not None}

    @cached_property
    def name_column(self) -> str | None:
        """The column that `names` comes from; '' if names were declined, and None if none were found."""
        return obvious_column(self.own_columns(), self.areas) if self._name is None else self._name

    @cached_property
    def names(self) -> pd.Index | None:
        """The areas' names, in the order of `areas`, if they have any. An id stands in for a missing name."""
        return area_names(self.own_columns()[self.name_column], self.areas) if self.name_column else None

    @property
    def table(self) -> pd.DataFrame:
        """A copy of the table: a row for every cell, in C order of the axes."""
        return self._table.copy()

    @property
    def map(self) -> GeoDataFrame | None:
        """A copy of the map: a row for each area, in the order of `areas`."""
        return None if self._map is None else self._map.copy()

    @property
    def strata(self) -> pd.DataFrame | None:
        """A copy of the rows that the cells sum, if the table was read with `strata`. Unknown columns are absent."""
        return None if self._strata is None else self._strata.copy()

    @property
    def earlier(self) -> pd.DataFrame | None:
        """A copy of the values before the first period, from `join` or `subset`, which supply the first lags."""
        return None if self._earlier is None else self._earlier.copy()

    @property
    def stratum_columns(self) -> pd.DataFrame | None:
        """A copy of the covariates that differ between a cell's strata, for a model that makes those strata axes."""
        return None if self._stratum_columns is None else self._stratum_columns.copy()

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

    def has_column(self, name: str) -> bool:
        """Whether `column` knows this name."""
        return name in self._table.columns or name in self.own_columns()

    def column(self, name: str) -> np.ndarray:
        """One value for each cell, from the table or else from the map's attributes."""
        if name in self._table.columns:
            return self._table[name].to_numpy(copy=True)
        attributes = [] if self._map is None else list(self._map.columns.drop(self._map.geometry.name))
        if self._map is not None and name in attributes:
            return self._map[name].to_numpy()[self.axes.places("area")]
        if self._stratum_columns is not None and name in self._stratum_columns:
            raise InputError(
                f"{name!r} differs within the cells. Make each stratum that it follows an axis, with across()."
            )
        if self._strata is not None and name in self._strata.columns.difference(MEASURES):
            advice = Message(
                " To give its levels cells of their own, add ", option("terms", [f"across({name!r})"]), "."
            )
            raise InputError(f"There is no column {name!r}: it is a stratum, which each cell sums over.", advice)
        known = dict.fromkeys([*self._table.columns, *attributes])
        raise InputError(f"There is no column {name!r}. The columns are {listed(known, 40)}.")

    def grid(self, name: str) -> np.ndarray:
        """`column(name)` with the data's `shape`."""
        return self.column(name).reshape(self.shape)

    def grid_before(self, name: str, periods: int) -> np.ndarray:
        """As `grid`, for so many periods before the first; NaN where the column is not known then."""
        return values_before(self._earlier, self.labels, name, periods)

    def named(self, table: pd.DataFrame) -> pd.DataFrame:
        """A table that has a column `area`, with a last one, `name`, if the areas have names."""
        return (
            table if self.names is None else table.assign(name=self.names.take(self.areas.get_indexer(table["area"])))
        )

    def describe(self) -> Report:
        """The report to read before fitting: sizes, gaps, islands, what was repaired, and what to do about each."""
        adjacency = self._adjacency if self.has_neighbours else None
        report = describe(self._table, self._strata, self.labels, adjacency, self.has_map, self.citation)
        return replace(report, notes=self.notes, doubts=self.doubts)

    def smr(self, level: float = 0.95) -> pd.DataFrame:
        """Each cell's observed / expected as `smr`, with its exact Poisson interval as `lower` and `upper`."""
        return self.named(ratios(self._table, self.labels, "expected", "smr", 1.0, level))

    def rates(
        self, per: float = 100_000, standard: Standard | None = None, *, by: str | None = None, level: float = 0.95
    ) -> pd.DataFrame:
        """Each cell's unsmoothed `rate`, with its interval as `lower` and `upper`.

        Args:
            per: The size of population that the rates are for.
            standard: None for crude rates. For directly standardised ones, "european" (2013), "who" (2000–2025),
                "us" (2000), or a mapping, table or file that gives each age group's weight.
            by: The stratum column that the standard is for. Default: the one that holds ages.
            level: The intervals' coverage.
        """
        if "population" not in self._table:
            raise InputError("Rates need populations. Name their column in ", option("population"), " when reading.")
        per = check_positive("per", per)
        if standard is None:
            return self.named(ratios(self._table, self.labels, "population", "rate", per, level))
        return self.named(direct_rates(self._table, self._strata, self.labels, standard, by, per, level))

    def _places(self, **asked: Chosen) -> dict[str, np.ndarray]:
        """The chosen positions along every axis."""
        for name in asked:
            check_choice("axis", name, self.axes.names)
        return {key: label_positions(key, self.labels.get(key), asked.get(key)) for key in self.axes.names}

    def rows(
        self, areas: Chosen = None, *, time: Chosen = None, outcome: Chosen = None, **dimensions: Chosen
    ) -> np.ndarray:
        """The positions, in any table of cells, of some of the areas, periods, outcomes or labels of `dimensions`."""
        places = self._places(area=areas, time=time, outcome=outcome, **dimensions)
        return np.ravel_multi_index(np.ix_(*places.values()), self.shape).ravel()

    def subset(
        self, areas: Chosen = None, *, time: Chosen = None, outcome: Chosen = None, **dimensions: Chosen
    ) -> Data:
        """The data on some of the areas, periods, outcomes or labels of `dimensions`. Each is one value or several.

        The cells keep their order and their expected counts. The periods must follow each other, with no gap.
        """
        at = self._places(area=areas, time=time, outcome=outcome, **dimensions)
        if (np.diff(at["time"]) > 1).any():
            raise InputError(
                option("time"), " leaves a gap, which a model would take for one step. Choose consecutive periods."
            )
        kept = {key: axis[at[key]] for key, axis in self.labels.items()}
        # A part of the map may well have a high risk, so its scale is that of the whole.
        is_doubted = any(doubt.kind == scale.KIND for doubt in self.doubts)
        rejudge = is_doubted and outcome is not None
        return self._changed(
            table=self._table.iloc[self.rows(areas, time=time, outcome=outcome, **dimensions)],
            areas=kept["area"],
            times=kept.get("time"),
            outcomes=kept.get("outcome"),
            dimensions={name: kept[name] for name in self._dimensions},
            adjacency=self._adjacency[at["area"]][:, at["area"]] if self.has_neighbours else None,
            map=None if self._map is None else self._map.iloc[at["area"]],
            strata=None if self._strata is None else on_grid(self._strata, kept),
            earlier=with_dropped(self._earlier, self._table, self.labels, int(at["time"][0])),
            doubts=self._doubts_given(self._table.iloc[self.rows(outcome=outcome)]) if rejudge else self.doubts,
        )

    def with_columns(self, **arrays: ArrayLike) -> Data:
        """The data with columns added or replaced. Each is a scalar, a value for each cell, or has the data's shape.

        New `observed` counts clear the suppressed ranges.
        """
        table = self.table
        if "observed" in arrays:
            table = table.drop(columns=list(BOUNDS), errors="ignore")
        for name, values in arrays.items():
            if name in self.axes.names:
                raise InputError(f"The column {name!r} defines the cells and cannot be replaced.")
            array = np.array(values)
            if array.ndim and array.shape not in {(len(table),), self.shape}:
                raise InputError(f"{name!r} has shape {array.shape}, but needs {(len(table),)} or {self.shape}.")
            table[name] = array.ravel() if array.ndim else array.item()
        return self.replace(table=table)

    def extend(self, periods: int, future: TableSource | None = None) -> Data:
        """The data with further, unobserved periods.

        `future` gives their expected counts, populations and covariates, matched by whichever of the keys and strata it
        has. Populations alone get expected counts from the reference rates, with the area's latest mix of any strata
        that it lacks. Other columns that do not change over time carry on; the rest are NaN.
        """
        if self.times is None:
            raise InputError("The data has no time column, so it cannot be extended to later periods.")
        if check_count("The number of further periods", periods) == 0:
            return self
        times = following(self.times, int(periods))
        with collecting() as notes:
            table, strata = extended(self._table, self._strata, self.labels, times, future)
        return self._changed(table=table, times=times, strata=strata, notes=(*self.notes, *notes))

    def replace(self, **changes: Any) -> Data:
        """The data with some of the constructor's arguments changed. What rests on a changed column follows it."""
        data = self._changed(**changes)
        same_keys = list(data.labels) == list(self.labels)
        before = self._table.filter(MEASURES).reindex(cell_positions(data._table, self.labels) if same_keys else [])
        old, new = (table.reindex(columns=MEASURES).astype(float) for table in (before, data._table))
        changed = {name for name in MEASURES if not np.array_equal(old[name], new[name], equal_nan=True)}
        moved = not same_keys or not all(axis.equals(self.labels[key]) for key, axis in data.labels.items())
        if self._strata is not None and "strata" not in changes and (changed or moved):
            rows = self._strata if not moved else on_grid(self._strata, data.labels) if same_keys else None
            vars(data)["_strata"] = None if rows is None else _following(rows, data, changed, old["expected"])
        if data._earlier is not None and "earlier" not in changes:
            is_aligned = set(self.labels) <= set(data.labels) and data.labels["time"][0] == self.labels["time"][0]
            rows = unchanged(data._earlier, self._table, data._table, self.labels) if is_aligned else None
            vars(data)["_earlier"] = None if rows is None else tidied(rows, data.labels)
        if (changed - {"population"} and "doubts" not in changes) or "check_scale" in changes:
            vars(data)["doubts"] = data._doubts_given(data._table)
        return data

    def _changed(self, **changes: Any) -> Data:
        """A copy that takes its doubts and stratum rows as they are given."""
        parts: dict[str, Any] = {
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
            "dimensions": self._dimensions,
            "earlier": self._earlier,
            "stratum_columns": self._stratum_columns,
        }
        check_scale = changes.pop("check_scale", self._check_scale)
        data = Data(**(parts | changes), check_scale=False)
        vars(data)["_check_scale"] = check_scale
        if "name" not in changes:  # a part of the map keeps the whole's column, though another may suit it as well
            source = data.own_columns().get(self.name_column or "")
            holds = source is not None and by_area(*source, len(data.areas)) is not None
            vars(data)["_name"] = self.name_column if holds or not self.name_column else None
        return data

    def _repr_html_(self) -> str:
        return self.describe()._repr_html_()

    def __repr__(self) -> str:
        return f"<Data: {self}>"

    def __str__(self) -> str:
        nouns = {"area": "area", "time": "period", "outcome": "outcome"}
        sizes = " × ".join(counted(len(axis), nouns.get(key, f"{key} group")) for key, axis in self.labels.items())
        least, most = (int(np.nansum(end)) for end in count_range(self._table))
        cases = counted(least, "case") if least == most else f"{least:,} to {most:,} cases"
        edges = counted(self._adjacency.nnz // 2, "edge") if self.has_neighbours else "no neighbours"
        return f"{sizes}, {cases}, {edges}"


def _following(rows: pd.DataFrame, data: Data, changed: set[str], former: pd.Series) -> pd.DataFrame:
    """The stratum rows of cells whose measures have changed. Only the expected counts can still be shared out."""
    counts = {"observed", *BOUNDS}
    rows = rows.drop(
        columns=list((counts if changed & counts else set()) | (changed & {"population"})), errors="ignore"
    )
    if "expected" not in changed or "expected" not in rows:
        return rows
    factor = data.column("expected") / former.where(former > 0).to_numpy()
    return rows.assign(expected=rows["expected"] * np.where(factor > 0, factor, 1.0)[cell_positions(rows, data.labels)])


def check_data(data: object) -> None:
    if not isinstance(data, Data):
        raise InputError(f"The data must be what zoo.read returns, not a {type(data).__name__}.")


def label_positions(key: str, axis: pd.Index | None, asked: Chosen) -> np.ndarray:
    """The places on one axis of the labels asked for, in order."""
    if asked is None:
        return np.arange(1 if axis is None else len(axis))
    if axis is None:
        raise InputError(f"The data has no {key} column to choose by.")
    wanted = pd.Index([as_text(value) for value in as_list(asked)]).unique()
    found = pd.Index([as_text(value) for value in axis]).get_indexer(wanted)
    noun = key.replace("time", "period")
    if (found < 0).any():
        raise InputError(f"These {noun}s are not in the data: {listed(wanted[found < 0])}. It has {listed(axis)}.")
    if not len(found):
        raise InputError(f"Choose at least one {noun}.")
    return np.sort(found)


def _dimension(name: str, levels: Iterable[Hashable]) -> pd.Index:
    if not isinstance(name, str) or name in {*KEYS, *MEASURES, "areas"}:
        raise InputError(f"A dimension cannot be named {name!r}. Give it the name of its stratum's column.")
    axis = pd.Index(list(levels) if pd.api.types.is_list_like(levels) else [], name=name)
    if axis.empty or axis.hasnans or not axis.is_unique:
        raise InputError(f"The dimension {name!r} needs a list of distinct labels.")
    return axis


def _binary(adjacency: ArrayLike | sparse.sparray | None, size: int) -> sparse.csr_array:
    if adjacency is None:
        return sparse.csr_array((size, size))
    matrix = sparse.csr_array(sparse.csr_array(adjacency) != 0, dtype=float)
    if matrix.shape != (size, size) or (matrix != matrix.T).nnz or matrix.diagonal().any():
        raise InputError(f"The adjacency matrix must be {size} × {size} and symmetric, with an empty diagonal.")
    matrix.sort_indices()
    return matrix
