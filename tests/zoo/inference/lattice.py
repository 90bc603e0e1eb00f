"""One tiny shape and one model for every test of partitions, studies and clusters, so that all share compiled code."""

import numpy as np
import pandas as pd
from scipy import sparse

import zoo

MODEL = zoo.Model("icar")
TRUTH = {"intercept": 0.1, "sd_spatial": 0.3}


def lattice(rows=4, columns=4, periods=None, outcomes=None, expected=30.0, with_map=False):
    """Rook neighbours, with areas numbered along each row. `side` is "west" or "east"; `x` is a covariate."""
    size, each = rows * columns, (periods or 1) * len(outcomes or [1])
    row, column = np.divmod(np.arange(size), columns)
    adjacency = sparse.csr_array(abs(row[:, None] - row) + abs(column[:, None] - column) == 1)
    rng, areas = np.random.default_rng(0), [f"a{number:02}" for number in range(size)]
    risk = np.repeat(np.exp(0.3 * np.sin(row + 2.0 * column)), each)
    table = pd.DataFrame({"observed": rng.poisson(expected * risk), "expected": expected, "population": 5000.0})
    table["side"] = np.repeat(np.where(column < columns // 2, "west", "east"), each)
    table["x"] = rng.normal(5, 2, len(table))
    shapes = None
    if with_map:
        import geopandas
        import shapely

        shapes = geopandas.GeoDataFrame({"area": areas}, geometry=shapely.box(column, -row - 1, column + 1, -row))
    return zoo.Data(table, areas, periods and range(2000, 2000 + periods), outcomes, adjacency, shapes)


def cut(data, *positions):
    """The data with these areas cut off from the others."""
    inside = np.isin(np.arange(len(data.areas)), positions)
    adjacency = data.adjacency.toarray() * (inside[:, None] == inside)
    return zoo.Data(data.table, data.areas, data.times, data.outcomes, adjacency, data.map)
