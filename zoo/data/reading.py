"""`zoo.read`."""

import re
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from zoo.data.cells import KEYS, grid_keys
from zoo.data.container import Data


def _ordered(values: Any) -> pd.Index:
    def key(text: str) -> list[Any]:
        return [int(part) if at % 2 else part.casefold() for at, part in enumerate(re.split(r"(\d+)", text))]

    return pd.Index(sorted(set(values), key=key))


def read(table: Any, map: Any = None, neighbours: Any = None, *, strata: Any = None, **columns: str) -> Data:
    """Read a tidy table, with a map or an edge list."""
    if not isinstance(table, pd.DataFrame):
        table = pd.read_csv(table, dtype={columns.get("area", "area"): str})
    table = table.rename(columns={name: role for role, name in columns.items()})
    table = table.astype({key: str for key in ("area", "outcome") if key in table})
    table = table.astype({key: float for key in ("observed", "population") if key in table})
    keys = [key for key in KEYS if key in table]
    if "expected" not in table:
        groups = [table[name] for name in [*(strata or []), *keys[1:]] if name != "time"] or [np.zeros(len(table))]
        sums = table[["observed", "population"]].where(table["observed"].notna()).groupby(groups).transform("sum")
        table["expected"] = table["population"] * (sums["observed"] / sums["population"])
    if strata:
        table = table.groupby(keys, as_index=False)[["observed", "expected", "population"]].sum()
    areas = _ordered(table["area"].unique())
    times = pd.Index(np.sort(table["time"].unique())) if "time" in table else None
    outcomes = _ordered(table["outcome"].unique()) if "outcome" in table else None
    pairs = adjacency = None
    if map is not None:
        import geopandas

        if not isinstance(map, pd.DataFrame):
            map = (geopandas.read_parquet if str(map).endswith("parquet") else geopandas.read_file)(map)
        map = map.astype({"area": str}).set_index("area").loc[areas].rename_axis("area").reset_index()
    if neighbours is not None:
        edges = neighbours if isinstance(neighbours, pd.DataFrame) else pd.read_csv(neighbours, dtype=str)
        pairs = np.array([areas.get_indexer(edges[name].astype(str)) for name in edges])
    elif map is not None:
        pairs = map.sindex.query(map.geometry, predicate="intersects")
    if pairs is not None:
        pairs = pairs[:, pairs[0] != pairs[1]]
        adjacency = sparse.csr_array((np.ones(pairs.shape[1]), tuple(pairs)), shape=(len(areas),) * 2)
        adjacency = adjacency + adjacency.T
    table = grid_keys(areas, times, outcomes).merge(table, how="left", on=keys)
    return Data(table, areas, times, outcomes, adjacency, map)
