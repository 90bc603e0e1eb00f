import numpy as np
import pandas as pd
import pytest

import zoo

CONNECTED = [(0, 1), (1, 2), (2, 3), (3, 4), (4, 5), (5, 6), (0, 2), (2, 5)]
PIECES = [(0, 1), (1, 2), (2, 3), (0, 2), (4, 5)]  # two components, and area 6 is an island


def _small(connected=False, periods=4, outcomes=1, seed=0):
    rng = np.random.default_rng(seed)
    cells = pd.MultiIndex.from_product(
        [range(7), range(periods), list("abc")[:outcomes]], names=["area", "time", "outcome"]
    )
    table = cells.to_frame(index=False).astype({"area": str})
    table["expected"] = np.geomspace(1, 200, 7)[table["area"].astype(int)] * rng.uniform(0.5, 2, len(table))
    table["population"] = np.ceil(5 * table["expected"]) + 20
    table["x"] = 10 + rng.normal(size=7)[table["area"].astype(int)]
    table["observed"] = rng.poisson(table["expected"] * np.exp(rng.normal(0, 0.2, len(table))))
    table = table.drop(columns=["time"] * (periods == 1) + ["outcome"] * (outcomes == 1))
    return zoo.read(table, neighbours=pd.DataFrame(CONNECTED if connected else PIECES, columns=["a", "b"]).astype(str))


@pytest.fixture(scope="session")
def small():
    """Makes counts on seven areas of very different sizes."""
    return _small
