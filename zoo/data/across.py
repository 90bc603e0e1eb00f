"""Strata that a model asks for, made into axes of the cells."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from zoo.data import limits
from zoo.data.cells import MEASURES, axes_of, cell_positions, count_range, stratum_names, summed
from zoo.data.container import Data
from zoo.errors import InputError, check_choice
from zoo.messages import option


def _measures(rows: pd.DataFrame, cell: np.ndarray, size: int) -> pd.DataFrame:
    def total(values: np.ndarray) -> np.ndarray:
        return np.where(np.bincount(cell, minlength=size), np.bincount(cell, values, size), np.nan)

    amounts = {name: rows[name].to_numpy(float) for name in ("expected", "population") if name in rows}
    return pd.DataFrame(summed(*count_range(rows), amounts, total, lambda values: values[cell]))


def across(data: Data, strata: Iterable[str]) -> Data:
    """The data with a cell for each level of these strata. Its other columns are the same at every level."""
    if not (names := [name for name in strata if name not in data.axes.strata]):
        return data
    rows, asked = data.strata, f"A term asks for the stratum {names[0]!r}, but the data "
    if rows is None:
        raise InputError(asked, "has no strata. Read the table with ", option("strata", names), ".")
    for name in names:
        check_choice("A term's stratum", name, stratum_names(rows, data.labels))
    if not {"observed", "expected"} <= set(rows):
        raise InputError(asked, "no longer has its counts and expected counts. Read the original table again.")
    dimensions = {name: data.labels[name] for name in data.axes.strata}
    dimensions |= {name: pd.Categorical(rows[name]).remove_unused_categories().categories for name in names}
    labels = {name: axis for name, axis in data.labels.items() if name in ("area", "time")} | dimensions
    labels |= {} if data.outcomes is None else {"outcome": data.outcomes}
    axes, others = axes_of(labels), data.table.drop(columns=[*data.labels, *MEASURES, *names], errors="ignore")
    limits.check_cells(axes, others.shape[1] + len(MEASURES))
    source = np.ravel_multi_index([axes.places(name) for name in data.axes.names], data.axes.shape)
    measures = _measures(rows, cell_positions(rows, labels), axes.cells)
    table = pd.concat([measures, others.iloc[source].reset_index(drop=True)], axis=1)
    return data.replace(table=table, dimensions=dimensions, strata=rows, doubts=data.doubts)
