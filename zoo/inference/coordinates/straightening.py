"""A correction, in the few directions that the pieces' guesses get wrong.

A covariate or a curve can pass for an interaction along a few patterns, which no product over areas and periods
describes. There the posterior is far wider than the guess. Those directions are the outlying eigenvectors of the
potential's Hessian at the pilot, and the sampler's numbers are stretched along them. The map is linear and fixed, so
its Jacobian is a constant.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax
import numpy as np

from zoo.models.arrays import Array

GROUP = 8  # directions in one product
MOST_DIRECTIONS = 96
MOST_NUMBERS = 10_000_000  # in the directions, and in the space that is searched for them
ROUNDS = 12  # of the search, each of one batch of gradients
TOLERATED = 2.0  # the factor by which a curvature may differ from 1


def _krylov(curve: Callable[[np.ndarray], np.ndarray], size: int, batch: int) -> tuple[np.ndarray, np.ndarray]:
    """Estimates of the Hessian's eigenvalues and eigenvectors (as rows), by block Lanczos, which suits outliers."""
    basis, products = np.zeros((0, size)), np.zeros((0, size))
    fresh = np.random.default_rng(0).standard_normal((min(batch, size), size))
    for _ in range(int(np.clip(MOST_NUMBERS // (batch * size), 2, ROUNDS))):
        for _ in range(2):  # what is left after the first pass may be only rounding
            fresh = np.linalg.qr((fresh - fresh @ basis.T @ basis).T)[0].T
        basis, fresh = np.vstack([basis, fresh]), curve(fresh)
        products, fresh = np.vstack([products, fresh]), fresh[: size - len(basis)]
        if not len(fresh) or not np.isfinite(products).all():
            break
    projected = np.nan_to_num(products @ basis.T, posinf=0.0, neginf=0.0)
    values, rotation = np.linalg.eigh((projected + projected.T) / 2)
    return values, rotation.T @ basis


class Straightener(NamedTuple):
    """I + Σ gain · direction directionᵀ, over the first `used` groups. The shapes are fixed, so that code is reused."""

    directions: Array  # (groups, GROUP, numbers), orthonormal
    gains: Array  # (groups, GROUP)
    used: Array

    @classmethod
    def idle(cls, size: int) -> "Straightener":
        groups = max(min(MOST_DIRECTIONS, MOST_NUMBERS // size) // GROUP, 1)
        return cls(np.zeros((groups, GROUP, size)), np.zeros((groups, GROUP)), np.zeros((), np.int64))

    @classmethod
    def of(cls, curve: Callable[[np.ndarray], np.ndarray], size: int, batch: int, cells: int) -> "Straightener":
        """`curve` multiplies up to `batch` rows by the Hessian. It takes as many directions as repay their cost."""
        (values, vectors), (directions, gains, _) = _krylov(curve, size, batch), cls.idle(size)
        values = np.where(values > 0, values.clip(min=1e-6), 1.0)
        order = np.argsort(-abs(np.log(values)))[: gains.size + 1]
        # Trajectories lengthen as the root of the worst factor that is left. A cell costs 100 of a direction's numbers.
        left = np.maximum(np.append(np.exp(abs(np.log(values[order]))), 1.0), TOLERATED)[: gains.size + 1]
        count = int(np.argmin(np.sqrt(left) * (1 + np.arange(len(left)) * size / (100 * (cells + 1000)))))
        directions.reshape(-1, size)[:count] = vectors[order[:count]]
        gains.reshape(-1)[:count] = values[order[:count]] ** -0.5 - 1
        return cls(directions, gains, np.array(-(-count // GROUP), np.int64))

    def times(self, x: Array) -> Array:
        def add(group: Array, total: Array) -> Array:
            return total + (self.gains[group] * (self.directions[group] @ x)) @ self.directions[group]

        return jax.lax.fori_loop(0, self.used, add, x)
