"""North Carolina's 100 counties, for made-up counts."""

import numpy as np
import pandas as pd

import zoo

_data = zoo.datasets.load("nc_sids")
ids, births = _data.areas.to_numpy(), _data.grid("population")[:, 0, 0].astype(float)
edges = pd.DataFrame(ids[np.transpose(_data.adjacency.nonzero())], columns=["area", "neighbour"])
shares = births / births.sum()


def field(rng):
    """An intrinsic CAR's draw, with an sd of 1."""
    adjacency = _data.adjacency.toarray()
    values, vectors = np.linalg.eigh(np.diag(adjacency.sum(axis=1)) - adjacency)
    drawn = vectors[:, 1:] @ (rng.normal(size=99) / np.sqrt(values[1:]))
    return drawn / drawn.std()


def make(observed, **columns):
    return zoo.read(pd.DataFrame({"area": ids, "observed": observed, **columns}), neighbours=edges)


def by_age(ages, observed, population):
    """A table, from arrays of (areas, ages)."""
    columns = {"observed": observed.ravel(), "population": population.ravel()}
    return pd.DataFrame({"area": np.repeat(ids, len(ages)), "age": ages * len(ids), **columns})
