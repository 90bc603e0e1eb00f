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
    """`observed` is (areas,), (areas, periods) or (areas, periods, outcomes). The columns broadcast to it."""
    shape = np.shape(observed)
    labels = [list(each)[:size] for each, size in zip((ids, range(2001, 2100), "pqr"), shape)]
    keys = pd.MultiIndex.from_product(labels, names=["area", "time", "outcome"][: len(shape)]).to_frame(index=False)
    values = {name: np.broadcast_to(each, shape).ravel() for name, each in {"observed": observed, **columns}.items()}
    return zoo.read(keys.assign(**values), neighbours=edges)


def by_age(ages, observed, population):
    """A table, from arrays of (areas, ages)."""
    columns = {"observed": observed.ravel(), "population": population.ravel()}
    return pd.DataFrame({"area": np.repeat(ids, len(ages)), "age": ages * len(ids), **columns})
