"""Cells for periods that are still to come."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from zoo.data import limits
from zoo.data.calendars import Calendar, Periods, combined_labels, place_periods
from zoo.data.cells import BOUNDS, KEYS, MEASURES, Labels, axes_of, cell_positions, keys_of, on_grid, stratum_names
from zoo.data.formats.tables import FileOptions, TableSource, load_table
from zoo.data.values.counts import SourceRows, read_amounts
from zoo.data.values.covariates import representatives, typed
from zoo.data.values.ids import Coded, as_text, factorise, match
from zoo.data.values.keys import standard_strata
from zoo.data.values.numbers import NumberReader
from zoo.data.values.roles import find_column, role_named
from zoo.errors import InputError
from zoo.messages import collecting
from zoo.wording import listed

_AMOUNTS = ("expected", "population")
_NAME = "the table of future values"


def extended(
    table: pd.DataFrame, strata: pd.DataFrame | None, labels: Labels, times: pd.Index, future: TableSource | None
) -> tuple[pd.DataFrame, pd.DataFrame | None]:
    """The table of cells and the stratum rows, on the longer grid `times`."""
    longer, past = {**labels, "time": times}, len(labels["time"])
    axes = axes_of(longer)
    limits.check_cells(axes, table.shape[1])
    is_new = axes.places("time") >= past
    columns = dict(_carried(table.drop(columns=list(labels)), _series(keys_of(longer), longer), is_new))
    if future is not None:
        has_mix = strata is not None and set(_AMOUNTS) <= set(strata.columns)
        outlook = _Outlook.of(strata if has_mix else table.filter([*labels, *_AMOUNTS]), labels, times[past:])
        stored = load_table(future, FileOptions())
        given, rows = outlook.filled(_on_calendar(stored.frame, times, past), stored.separator, columns)
        for name, values in given.items():
            values = values.set_axis(np.flatnonzero(is_new)).dropna().reindex(range(axes.cells))
            columns[name] = values.where(values.notna(), columns[name]).infer_objects()
        if has_mix and len(rows):
            strata = pd.concat([on_grid(part, longer) for part in (strata, rows)])
    cells = pd.concat([keys_of(longer), pd.DataFrame(columns)], axis=1)
    return cells, None if strata is None else on_grid(strata, longer)


def _placed(labels: list[str], period: str | None = None) -> Periods | None:
    """None unless the calendar places them all, with no guess."""
    with collecting() as said:
        try:
            found = place_periods(labels, _NAME, Calendar(period))
        except InputError:
            return None
    is_guess = any(message.severity == "doubt" for message in said)
    return None if is_guess or found.is_summed or found.positions.min() < 0 else found


def _on_grid(labels: list[str], times: pd.Index, past: int) -> list[str]:
    """These periods as the grid writes them, where '2021-W01' may be '+2', and '2021-01' a date."""
    if isinstance(times, pd.DatetimeIndex):
        found = _placed(labels)
        return labels if found is None else [as_text(time) for time in found.times[found.positions]]
    known = [str(time) for time in times[:past]]
    every = list(dict.fromkeys([*known, *labels]))
    # Only the true calendar of weeks leaves no gap where a year ends.
    for found in (_placed(every, period) for period in (None, "isoweek", "epiweek")):
        if found and found.spans is not None and len(found.times) == len(set(found.positions)):
            ahead = dict(zip(every, found.positions - found.positions[past - 1]))
            return [f"+{ahead[label]}" if ahead[label] > 0 else label for label in labels]
    return labels


def _on_calendar(frame: pd.DataFrame, times: pd.Index, past: int) -> pd.DataFrame:
    """The user's table with the grid's own labels as `time`, if it writes them otherwise, or as a year and a part."""
    column = find_column(_NAME, list(frame), "time")
    names = [column] if column else [name for name in frame if role_named(name) == "time"]
    if not names or frame.empty or times.dtype.kind in "iuf":
        return frame
    codes, parts = pd.MultiIndex.from_frame(frame[names].map(as_text)).factorize()
    with collecting():
        labels = combined_labels(names, list(parts), _NAME, Calendar()) if names[1:] else [part[0] for part in parts]
    further = {as_text(time) for time in times[past:]}
    if (column and further & set(labels)) or not (column or names[1:]):
        return frame
    labels = _on_grid(labels, times, past)
    return frame.assign(**{column or "time": np.array(labels)[codes]}) if further & set(labels) else frame


def _series(rows: pd.DataFrame, labels: Labels) -> NDArray:
    """A number that rows share if their cells differ only in time."""
    return cell_positions(rows, {key: axis for key, axis in labels.items() if key != "time"})


def _carried(table: pd.DataFrame, series: NDArray, is_new: NDArray) -> Iterator[tuple[str, pd.Series]]:
    """Each column on the longer grid: carried on if it does not change over time, and otherwise NaN there."""
    for name, column in table.items():
        source = np.where(is_new, -1, np.cumsum(~is_new) - 1)
        if name not in MEASURES:
            constant = representatives(pd.factorize(column)[0], series[~is_new], series.max() + 1)
            source[is_new] = -1 if constant is None else constant[series[is_new]]
        yield name, column.reindex(source).reset_index(drop=True)


@dataclass(frozen=True)
class _Outlook:
    """A row for each new cell and stratum, with what the latest period that knows it says of that stratum."""

    labels: Labels  # of the new cells
    rows: pd.DataFrame  # their keys and strata
    cell: NDArray
    rate: NDArray  # expected cases for each person
    people: NDArray

    @classmethod
    def of(cls, past: pd.DataFrame, labels: Labels, times: pd.Index) -> "_Outlook":
        """Where an area has never had a rate or any people, the other areas' stand in."""
        names, ahead = stratum_names(past, labels), {**labels, "time": times}
        stratum = past.groupby(names, observed=True).ngroup().to_numpy() if names else np.zeros(len(past), int)
        strata, cells = past[names].iloc[np.unique(stratum, return_index=True)[1]], keys_of(ahead)
        people = past.reindex(columns=["population"])["population"]
        known = pd.DataFrame({"rate": past["expected"] / people.where(people > 0), "people": people})
        latest = known.groupby(_series(past, labels) * len(strata) + stratum).last()
        latest = latest.reindex(range(len(cells) // len(times) * len(strata)))
        usual = latest.groupby(latest.index % (len(latest) // len(labels["area"]))).transform("mean")
        # The usual mix is given so little weight that it counts only where the area's own is empty.
        people = latest["people"].fillna(0.0) + 1e-100 * (usual["people"].fillna(0.0) + 1e-100)
        cell, stratum = np.divmod(np.arange(len(cells) * len(strata)), len(strata))
        at = _series(cells, ahead)[cell] * len(strata) + stratum
        rate = latest["rate"].fillna(usual["rate"]).to_numpy()[at]
        # An outcome need not have every stratum, as a cancer of one sex does not.
        used = ~np.isnan(rate) | (np.bincount(cell, ~np.isnan(rate)) == 0)[cell]
        parts = [frame.iloc[each[used]].reset_index(drop=True) for frame, each in ((cells, cell), (strata, stratum))]
        return cls(ahead, pd.concat(parts, axis=1), cell[used], rate[used], people.to_numpy()[at][used])

    def filled(
        self, frame: pd.DataFrame, separator: str | None, ours: dict[str, pd.Series]
    ) -> tuple[dict[str, pd.Series], pd.DataFrame]:
        """The user's values for each new cell, in C order; and the stratum rows of those that get a population."""
        wanted = [name for name in ours if name not in {"observed", *BOUNDS}]
        found = {name: column for name in wanted if (column := find_column(_NAME, list(frame), name))}
        if not found:
            raise InputError(f"Nothing in {_NAME} can be used: it has none of the columns {listed(wanted, 20)}.")
        source, reader = self._sources(frame), NumberReader(_NAME, separator)
        stated = {
            name: np.append(read_amounts(SourceRows(_NAME, frame, []), column, name, reader), np.nan)[source]
            for name, column in found.items()
            if name in _AMOUNTS
        }
        population = stated.get("population", np.nan) * self._shares(self.people, source)
        expected = np.where(population == 0, 0.0, population * self.rate)
        if "expected" in stated:
            shares = self._shares(np.where(expected > 0, expected, 1e-100 * self.people), source)
            expected = np.where(np.isnan(stated["expected"]), expected, stated["expected"] * shares)
        amounts = {"expected": expected, "population": population}
        values = {name: self._total(name, amounts[name]) for name in _AMOUNTS if name in ours}
        for name in found.keys() - stated:
            values[name] = self._shared(_typed_like(ours[name], frame[found[name]], reader), source)
        return values, self.rows.assign(**amounts)[~np.isnan(population)]

    def _sources(self, frame: pd.DataFrame) -> NDArray:
        """The row of the user's table that speaks of each of ours, or −1. It is matched on the keys that it has."""
        strata = {name: pd.Index(self.rows[name].unique().tolist()) for name in stratum_names(self.rows, self.labels)}
        keyed, theirs, used = {}, np.zeros(len(frame), int), np.ones(len(frame), bool)
        for key, axis in {**self.labels, **strata}.items():
            if column := find_column(_NAME, list(frame), key):
                values = factorise(frame[column])
                places = _positions(standard_strata(_NAME, column, values) if key not in KEYS else values, key, axis)
                keyed[key], theirs, used = axis, theirs * len(axis) + places, used & (places >= 0)
        if len(np.unique(theirs[used])) < used.sum():
            keys = listed([*self.labels, *strata], 10)
            raise InputError(f"There are two rows for one cell in {_NAME}. Its rows are told apart only by {keys}.")
        source = np.full(math.prod(map(len, keyed.values())), -1)
        source[theirs[used]] = np.flatnonzero(used)
        return source[cell_positions(self.rows, keyed)]

    def _shares(self, weights: NDArray, source: NDArray) -> NDArray:
        """How a value that the user gives for several of a cell's strata together is split between them."""
        return weights / pd.Series(weights).groupby([self.cell, source]).transform("sum").to_numpy()

    def _total(self, name: str, values: NDArray) -> pd.Series:
        gaps, is_given = np.isnan(values), np.bincount(self.cell, ~np.isnan(values)) > 0
        if (lacking := gaps & is_given[self.cell] & (self.people > 1e-50)).any():
            example = listed(self.rows[lacking].iloc[0], 10)
            raise InputError(
                f"In {_NAME}, some of a cell's strata have no {name}, such as ({example}). "
                "Give it for every stratum, or for whole cells in a table without the strata's columns."
            )
        return pd.Series(np.bincount(self.cell, np.where(gaps, 0.0, values))).where(is_given)

    def _shared(self, column: pd.Series, source: NDArray) -> pd.Series:
        rows = representatives(np.append(pd.factorize(column)[0], -1)[source], self.cell, self.cell[-1] + 1)
        if rows is None:
            raise InputError(f"In {_NAME}, column {column.name!r} differs between a cell's strata. Give one value.")
        return column.reset_index(drop=True).reindex(np.append(source, -1)[rows])


def _typed_like(past: pd.Series, column: pd.Series, reader: NumberReader) -> pd.Series:
    """Numbers go on as numbers, since one word would make categories of them all; and a file's labels stay text."""
    if past.dtype.kind not in "iuf":
        return typed(column, NumberReader(_NAME))
    values = typed(column.astype(object) if column.dtype == "category" else column, reader)
    if values.dtype.kind not in "iuf":
        odd = reader.read(column)[1].unique().tolist() or values.unique()
        raise InputError(f"In {_NAME}, column {column.name!r} must hold numbers as the data's does, not {listed(odd)}.")
    return values


def _positions(values: Coded, key: str, axis: pd.Index) -> NDArray:
    """Each row's position on the axis. Rows for other periods get −1; any other unknown label is an error."""
    found = match(values.labels, [as_text(value) for value in axis], one_to_one=False)
    if (found < 0).all() if key == "time" else (found < 0).any():
        unknown = [label for label, at in zip(values.labels, found) if at < 0]
        known = "The further periods are" if key == "time" else "The data has"
        raise InputError(f"In {_NAME}, column {key!r} has {listed(unknown)}. {known} {listed(axis)}.")
    return found[values.codes]
