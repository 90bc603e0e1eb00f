"""Strata that a model asks for, made into axes of the cells."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from zoo.data import limits
from zoo.data.cells import MEASURES, Labels, axes_of, cell_positions, count_range, stratum_names, summed
from zoo.data.container import Data
from zoo.data.formats.tables import TableSource
from zoo.data.values.ages import age_groups, is_age_column
from zoo.data.values.covariates import representatives
from zoo.data.values.ids import plain
from zoo.errors import InputError, check_choice
from zoo.messages import option


def _measures(rows: pd.DataFrame, cell: np.ndarray, size: int) -> pd.DataFrame:
    def total(values: np.ndarray) -> np.ndarray:
        return np.where(np.bincount(cell, minlength=size), np.bincount(cell, values, size), np.nan)

    amounts = {name: rows[name].to_numpy(float) for name in ("expected", "population") if name in rows}
    return pd.DataFrame(summed(*count_range(rows), amounts, total, lambda values: values[cell]))


def _levels(column: pd.Series) -> pd.Index:
    """Ages go by age, so that '7-27 days' comes before '1-4'."""
    levels = pd.Categorical(column).remove_unused_categories().categories
    texts = [str(level) for level in levels]
    if not is_age_column(str(column.name), texts):
        return levels
    return levels[np.argsort([group[0] if group else np.inf for group in age_groups(texts)], kind="stable")]


def _own_values(data: Data, labels: Labels) -> dict[str, np.ndarray]:
    """The covariates that differ between strata, but not within these cells."""
    given, rows = data.stratum_columns, data.strata
    if given is None or rows is None:
        return {}
    cell, found = cell_positions(given, labels), {}
    for name in (name for name in given if name not in rows and not data.has_column(name)):
        values = given[name].to_numpy(float)[cell >= 0]
        chosen = representatives(pd.factorize(values)[0], cell[cell >= 0], axes_of(labels).cells)
        if chosen is not None:
            found[name] = np.append(values, np.nan)[chosen]
    return found


def _means(name: str, column: pd.Series) -> bool:
    """Whether this is the stratum that a model calls so, as CDC WONDER's 'Ten-Year Age Groups' is 'age'."""
    asked, heading = plain(name), plain(str(column.name))
    if asked == "age":
        return is_age_column(heading, [str(level) for level in column.unique()])
    return asked == heading or {asked, heading} == {"sex", "gender"}


def _renamed(data: Data, names: list[str]) -> Data:
    """The data, with these names for the strata that they plainly mean."""
    rows, given = data.strata, data.stratum_columns
    if rows is None:
        return data
    others, changes = [each for each in stratum_names(rows, data.labels) if each not in names], {}
    for name in (name for name in names if name not in rows and not data.has_column(name)):
        if len(meant := [each for each in others if _means(name, rows[each])]) == 1:
            changes[meant[0]] = name
    if not changes:
        return data
    given = None if given is None else given.rename(columns=changes)
    return data.replace(strata=rows.rename(columns=changes), stratum_columns=given, doubts=data.doubts)


def _with_axes(data: Data, names: list[str]) -> Data:
    rows, asked = data.strata, f"A term asks for the stratum {names[0]!r}, but the data "
    if rows is None:
        raise InputError(asked, "has no strata. Read the table with ", option("strata", names), ".")
    for name in names:
        check_choice("A term's stratum", name, stratum_names(rows, data.labels))
    if not {"observed", "expected"} <= set(rows):
        raise InputError(asked, "no longer has its counts and expected counts. Read the original table again.")
    dimensions = {name: data.labels[name] for name in data.axes.strata}
    dimensions |= {name: _levels(rows[name]) for name in names}
    labels = {name: axis for name, axis in data.labels.items() if name in ("area", "time")} | dimensions
    labels |= {} if data.outcomes is None else {"outcome": data.outcomes}
    axes, others = axes_of(labels), data.table.drop(columns=[*data.labels, *MEASURES, *names], errors="ignore")
    limits.check_cells(axes, others.shape[1] + len(MEASURES))
    source = np.ravel_multi_index([axes.places(name) for name in data.axes.names], data.axes.shape)
    measures = _measures(rows, cell_positions(rows, labels), axes.cells)
    table = pd.concat([measures, others.iloc[source].reset_index(drop=True)], axis=1)
    table = table.assign(**_own_values(data, labels))
    return data.replace(table=table, dimensions=dimensions, strata=rows, doubts=data.doubts)


def across(data: Data, strata: Iterable[str], forecast: int = 0, future: TableSource | None = None) -> Data:
    """The data with a cell for each level of these strata, and with any forecast periods.

    The periods are added first, so that a future population for a whole cell is shared out among its strata.
    """
    longer = data.extend(forecast, future) if forecast else data
    if not (names := [name for name in strata if name not in data.axes.strata]):
        return longer
    whole = _with_axes(_renamed(longer, names), names)
    own = [name for name in whole.own_columns() if not longer.has_column(name)]
    if not (own and forecast):
        return whole
    ahead = whole.subset(time=data.times).extend(forecast, future)
    return whole.with_columns(**{name: ahead.column(name) for name in own})
