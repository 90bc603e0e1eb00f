"""The data of larger units: summed counts, dissolved shapes, and neighbours."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from scipy import sparse

from zoo.data import Data
from zoo.data.cells import KEYS, MEASURES, cell_positions, count_columns, count_range, on_grid, stratum_names
from zoo.results.answers.captions import with_names
from zoo.results.answers.units import Units

if TYPE_CHECKING:
    from geopandas import GeoDataFrame


def _dissolved(units: Units) -> "GeoDataFrame | None":
    shapes, areas = units.source.data.map, units.groupings["area"]
    if shapes is None or not areas.is_pooled:
        return shapes
    import geopandas
    import shapely

    geometry = shapely.make_valid(shapes.geometry.to_numpy())
    joined = [shapely.union_all(geometry[at]) for at in np.split(areas.members.indices, areas.members.indptr[1:-1])]
    return geopandas.GeoDataFrame({"area": areas.labels}, geometry=joined, crs=shapes.crs)


def _adjacency(units: Units) -> sparse.csr_array | None:
    data, members = units.source.data, units.groupings["area"].members
    links = sparse.triu(members @ data.adjacency @ members.T, k=1)
    return sparse.csr_array(links + links.T) if data.has_neighbours else None


def _strata(units: Units) -> pd.DataFrame | None:
    """A stratum that is no longer an axis stays, as one that the units sum."""
    data, labels = units.source.data, units.labels
    if (rows := data.strata) is None:
        return None
    row, unit = sparse.csr_array(units.members.T)[cell_positions(rows, data.labels)].nonzero()
    names = [name for name in stratum_names(rows, dict.fromkeys(KEYS, data.areas)) if name not in labels]
    keys = rows[names].iloc[row].reset_index(drop=True).assign(**{"": unit})
    group = keys.groupby(["", *names], observed=True).ngroup().to_numpy()
    first = np.unique(group, return_index=True)[1]

    def total(values: np.ndarray) -> np.ndarray:
        return np.bincount(group, values[row])

    sums = {name: total(rows[name].to_numpy(float)) for name in ("expected", "population") if name in rows}
    sums |= count_columns(*map(total, count_range(rows))) if "observed" in rows else {}
    table = pd.concat([units.columns(unit[first]), keys[names].iloc[first].reset_index(drop=True)], axis=1)
    return on_grid(table.assign(**{name: sums[name] for name in MEASURES if name in sums}), labels)


def pooled_data(units: Units) -> Data:
    data, labels = units.source.data, units.labels
    table = with_names(units.table.filter([*labels, *MEASURES]), units)
    return Data(
        table,
        labels["area"],
        labels.get("time"),
        labels.get("outcome"),
        _adjacency(units),
        _dissolved(units),
        data.notes,
        data.citation,
        _strata(units),
        data.doubts,
        {name: labels[name] for name in units.axes.strata},
        check_scale=False,
        name="name" if "name" in table else "",
    )
