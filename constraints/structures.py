"""The structure matrices of maps and of random walks."""

from typing import TypeAlias

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike
from scipy.sparse.csgraph import connected_components

MatrixLike: TypeAlias = ArrayLike | sp.sparray | sp.spmatrix


def laplacian(adjacency: MatrixLike) -> sp.csr_array:
    """D − W, for a symmetric adjacency matrix W with row sums D."""
    weights = sp.csr_array(adjacency, dtype=float)
    structure = sp.csr_array(sp.diags_array(weights.sum(axis=1)) - weights)
    structure.eliminate_zeros()
    return structure


def random_walk(size: int, order: int = 1) -> np.ndarray:
    """The structure matrix of a random walk that penalises differences of this order."""
    if size <= order:
        raise ValueError(f"A random walk of order {order} needs more than {order} points, not {size}.")
    differences = np.diff(np.eye(size), n=order, axis=0)
    return differences.T @ differences


def linear_trend(size: int, ahead: int = 0) -> np.ndarray:
    """Time, centred and scaled to unit variance over `size` points, and continued for `ahead` more."""
    past = np.arange(size)
    return (np.arange(size + ahead) - past.mean()) / past.std()


def components(matrix: MatrixLike) -> list[np.ndarray]:
    """The positions in each connected component of a symmetric matrix's graph."""
    _, labels = connected_components(sp.csr_array(matrix) != 0, directed=False)
    return np.split(np.argsort(labels, kind="stable"), np.cumsum(np.bincount(labels))[:-1])


def dense(matrix: MatrixLike) -> np.ndarray:
    return sp.csr_array(matrix).toarray() if sp.issparse(matrix) else np.asarray(matrix, dtype=float)
