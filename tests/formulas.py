"""Maps, small data sets, and the models' covariances written out densely, with none of the product's code."""

import numpy as np
import pandas as pd
import scipy.linalg
from hypothesis import strategies
from scipy.sparse.csgraph import connected_components

import zoo


def graph(size, edges):
    adjacency = np.zeros((size, size))
    for a, b in edges:
        adjacency[a, b] = adjacency[b, a] = float(a != b)
    return adjacency


def lattice(rows, columns):
    path = [np.eye(n, k=1) + np.eye(n, k=-1) for n in (rows, columns)]
    return np.kron(path[0], np.eye(columns)) + np.kron(np.eye(rows), path[1])


CONNECTED = graph(9, [(0, 1), (1, 2), (2, 3), (3, 0), (3, 4), (4, 5), (5, 6), (6, 4), (6, 7), (7, 8), (1, 8)])
BROKEN = graph(9, [(0, 2), (2, 4), (4, 6), (6, 0), (6, 8), (1, 3), (3, 5)])  # two components, and 7 alone


@strategies.composite
def graphs(draw, largest=14):
    size = draw(strategies.integers(3, largest))
    node = strategies.integers(0, size - 1)
    return graph(size, [(0, 1), *draw(strategies.lists(strategies.tuples(node, node), max_size=2 * size))])


def conditioned(covariance, over=1.0):
    """On a zero sum, over all the values or over those marked."""
    column = (covariance * over).sum(axis=1)
    return covariance - np.outer(column, column) / (column * over).sum()


def pseudo_inverse(structure, scale):
    covariance = np.linalg.pinv(structure, rcond=1e-11, hermitian=True)
    return covariance / np.exp(np.log(np.diag(covariance)).mean()) if scale else covariance


def walk(size, order, scale):
    differences = np.diff(np.eye(size), order, axis=0)
    return pseudo_inverse(differences.T @ differences, scale)


def continued_walk(size, ahead, order):
    """A scaled walk, whose further differences are independent and as large as those before."""
    differences = np.diff(np.eye(size + ahead), order, axis=0)
    past = walk(size, order, True)
    step = np.diff(np.diff(past, order, axis=0), order, axis=1)[0, 0]
    summing = np.linalg.inv(np.vstack([np.eye(size, size + ahead), differences[size - order :]]))
    return summing @ scipy.linalg.block_diag(past, step * np.eye(ahead)) @ summing.T


def stationary(size, memory):
    return scipy.linalg.toeplitz(memory ** np.arange(size))


def started(size, memory):
    """An AR(1) whose first value has the variance of its steps."""
    steps = np.eye(size) - memory * np.eye(size, k=-1)
    return np.linalg.inv(steps.T @ steps)


def laplacian(adjacency):
    return np.diag(adjacency.sum(axis=1)) - adjacency


def intrinsic(adjacency, scale=True, components="free"):
    count, labels = connected_components(adjacency)
    covariance = np.zeros_like(adjacency)
    for label in range(count):
        own = np.ix_(labels == label, labels == label)
        lone = (labels == label).sum() == 1
        covariance[own] = 1.0 if lone else pseudo_inverse(laplacian(adjacency[own]), scale) + (components == "free")
    return conditioned(covariance) if components == "free" else covariance


def leroux(adjacency, mixing):
    return conditioned(np.linalg.inv(mixing * laplacian(adjacency) + (1 - mixing) * np.eye(len(adjacency))))


def proper(adjacency, autocorrelation):
    return np.linalg.inv(np.diag(np.maximum(adjacency.sum(axis=1), 1)) - autocorrelation * adjacency)


def log_pseudo_determinant(covariance):
    values = scipy.linalg.eigvalsh(covariance)
    return np.log(values[values > 1e-10]).sum()


def make_data(adjacency=CONNECTED, periods=5, outcomes=0, level=30.0, seed=0, sd=0.3):
    """Counts with some pattern in space, in time and in both; `x` and `kind` are covariates."""
    rng, shape = np.random.default_rng(seed), (len(adjacency), max(periods, 1), max(outcomes, 1))
    keys = {"area": [f"a{k:03d}" for k in range(shape[0])], "time": range(2001, 2001 + shape[1])}
    table = pd.MultiIndex.from_product([*keys.values(), list("pqrstu"[: shape[2]])], names=[*keys, "outcome"])
    table = table.to_frame(index=False).drop(columns=["time"] * (not periods) + ["outcome"] * (not outcomes))
    log_risk = sd * (rng.normal(size=(shape[0], 1, 1)) + 0.4 * rng.normal(size=shape).cumsum(axis=1))
    table["expected"] = level * rng.uniform(0.5, 1.5, len(table))
    table["population"] = np.round(table["expected"] * 20) + 1
    table["observed"] = rng.poisson(table["expected"] * np.exp(log_risk.ravel()))
    table["x"], table["kind"] = rng.normal(size=len(table)), np.resize(["b", "a", "c", "a"], len(table))
    return zoo.read(table, neighbours=pd.DataFrame(adjacency, index=keys["area"], columns=keys["area"]))
