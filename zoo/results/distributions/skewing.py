"""A smooth, rising function g of a standard normal z, such that g(z) has a given skewness and kurtosis.

    log g′(z) = a u + b u² + constant,   u = c tanh(z / c).

The slope is positive whatever a and b are, and it levels off, so both tails end as a normal's and E[exp g] is finite.
a and b are solved for on a lattice of shapes, and a cell's g is the blend of the four around it.
"""

from functools import cache

import numpy as np
from scipy import sparse

REACH = (4.0, 3.0)  # c on the left and on the right, where a count's likelihood cuts the tail short
GRID = np.linspace(-8.0, 8.0, 321)
MOST_SKEWNESS = 2.0
SURPLUS = (-0.6, 3.0)  # the range of kurtosis, over that of a log-gamma of the same skewness
_STEPS = np.array([0.05, 0.1])


def _integral(slopes: np.ndarray, step: float) -> np.ndarray:
    return (np.cumsum(slopes, axis=-1) - slopes / 2) * step


def _curves(coefficients: np.ndarray, grid: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """g on the grid, with mean 0 and sd 1, and its (skewness, kurtosis). `coefficients` is (..., 2)."""
    reach = np.where(grid < 0, *REACH)
    u, weights = reach * np.tanh(grid / reach), np.exp(-(grid**2) / 2)
    weights /= weights.sum()
    curves = _integral(np.exp(coefficients @ np.stack([u, u * u])), grid[1] - grid[0])
    curves -= (curves @ weights)[..., None]
    curves /= np.sqrt((curves * curves) @ weights)[..., None]
    cubes = curves * curves * curves
    return curves, np.stack([cubes @ weights, (cubes * curves) @ weights - 3], axis=-1)


def _to_lattice(skewness: np.ndarray, kurtosis: np.ndarray) -> np.ndarray:
    return np.stack([skewness, kurtosis - 1.85 * skewness**2], axis=-1)


def _solve(targets: np.ndarray) -> np.ndarray:
    """The curves with these (skewness, surplus), by Newton's method with bounded steps."""
    coefficients, nudges = targets * [1 / 3, 0.0], np.array([[0.0, 0.0], [1e-6, 0.0], [0.0, 1e-6]])
    for _ in range(20):
        found = _to_lattice(*np.moveaxis(_curves(coefficients + nudges[:, None], GRID[::4])[1], -1, 0))
        jacobian = np.moveaxis(found[1:] - found[0], 0, -1) / 1e-6
        step = np.linalg.solve(jacobian, (targets - found[0])[..., None])[..., 0]
        coefficients = coefficients + step / np.maximum(1.0, np.abs(step).max(axis=-1, keepdims=True) / 0.1)
        if np.abs(step).max() < 1e-4:
            break
    return _curves(coefficients, GRID)[0]


def _place(skewness: np.ndarray, kurtosis: np.ndarray) -> np.ndarray:
    """On the lattice, in its steps."""
    place = _to_lattice(np.clip(np.nan_to_num(skewness), -MOST_SKEWNESS, MOST_SKEWNESS), np.nan_to_num(kurtosis))
    place[..., 1] = np.clip(place[..., 1], *SURPLUS)
    return place / _STEPS


@cache
def _row(number: int) -> np.ndarray:
    """All the lattice's curves of one skewness."""
    surplus = np.arange(SURPLUS[0], SURPLUS[1] + _STEPS[1] / 2, _STEPS[1])
    return _solve(np.column_stack([np.full_like(surplus, number * _STEPS[0]), surplus]))


def skewed(scores: np.ndarray, skewness: np.ndarray, kurtosis: np.ndarray) -> np.ndarray:
    """g at each cell's own normal scores, (..., draws). It takes the nearest curve, which is near enough for draws."""
    row, column = np.moveaxis(np.rint(_place(skewness, kurtosis) - [0, SURPLUS[0] / _STEPS[1]]).astype(int), -1, 0)
    curves = np.stack([_row(number) for number in range(row.min(), row.max() + 1)])
    along = np.clip((scores - GRID[0]) / (GRID[1] - GRID[0]), 0, len(GRID) - 1.001)
    left = along.astype(int)
    index = left + (((row - row.min()) * curves.shape[1] + column) * len(GRID))[..., None]
    low = curves.take(index)
    return low + (along - left) * (curves.take(index + 1) - low)


class Skews:
    """One g for each cell. Shapes beyond the lattice take its edge, and keep their mean and sd."""

    def __init__(self, skewness: np.ndarray, kurtosis: np.ndarray) -> None:
        below, within = np.divmod(_place(skewness, kurtosis), 1.0)
        offsets = np.array([[0, 0], [0, 1], [1, 0], [1, 1]])
        codes = ((below + 100) @ [200, 1]).astype(np.intp)[:, None] + offsets @ [200, 1]
        used = np.bincount(codes.ravel()) > 0
        self.corners = (np.cumsum(used) - 1)[codes]
        self.shares = np.where(offsets[:, 0], within[:, :1], 1 - within[:, :1])
        self.shares *= np.where(offsets[:, 1], within[:, 1:], 1 - within[:, 1:])
        self.curves = _solve((np.stack(np.divmod(np.flatnonzero(used), 200), axis=-1) - 100) * _STEPS)

    def at(self, z: np.ndarray, cells: np.ndarray) -> np.ndarray:
        """g(z), as (len(z), len(cells)), by cubic interpolation on the grid."""
        left, t = np.divmod((z - GRID[0]) / (GRID[1] - GRID[0]), 1.0)
        a, b, c, d = (self.curves[:, left.astype(int) + shift] for shift in (-1, 0, 1, 2))
        table = b + t * (c - b) + t * (t - 1) * ((2 - t) * (a - 2 * b + c) + (1 + t) * (b - 2 * c + d)) / 6
        parts = (self.shares[cells].ravel(), self.corners[cells].ravel(), 4 * np.arange(len(cells) + 1))
        return (sparse.csr_array(parts, shape=(len(cells), len(table))) @ table).T

    def inverse(self, values: np.ndarray, cells: np.ndarray) -> np.ndarray:
        """The z at which each cell's g has its value, by bisection on the grid."""
        starts, shares = self.corners[cells] * len(GRID), self.shares[cells]

        def curve(index: np.ndarray) -> np.ndarray:
            return np.einsum("ij,ij->i", self.curves.take(starts + index[:, None]), shares)

        left = np.zeros(len(cells), np.intp)
        for stride in 2 ** np.arange(len(GRID).bit_length())[::-1]:
            trial = np.minimum(left + stride, len(GRID) - 2)
            left = np.where(curve(trial) <= values, trial, left)
        low = curve(left)
        return GRID[left] + (GRID[1] - GRID[0]) * (values - low) / (curve(left + 1) - low)
