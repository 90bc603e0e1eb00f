"""The state that the solver by period carries through time, and the small operations on it.

A stacked vector has a run of S areas for each of its first few values. Then come the shared values, and last those of
the covariates and the design, which never change.
"""

from functools import reduce
from operator import add, mul
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import scipy.linalg
from jax import lax
from jax.scipy.linalg import solve_triangular

from constraints import Field
from inla_jax.padding import pad
from inla_jax.recursion import small_product
from jax_runtime.indexing import Array

FEW_ENTRIES = 16


class Move(NamedTuple):
    """A matrix on stacked vectors, with one block for each of their three parts. It acts alike on every area."""

    areas: Array
    shared: Array
    fixed: Array | None  # None stands for the identity

    @property
    def transposed(self) -> "Move":
        return Move(self.areas.T, self.shared.T, None if self.fixed is None else self.fixed.T)

    def times(self, x: Array, size: int) -> jax.Array:
        """For x (rows, R), on a map of `size` areas."""
        (after, before), count = self.areas.shape, x.shape[1]
        *runs, shared, fixed = jnp.split(x, np.cumsum([size] * before + [self.shared.shape[1]]))
        if 0 < before * after <= FEW_ENTRIES:  # with no reshape in it, XLA makes all this one vectorised loop
            areas = [reduce(add, map(mul, jnp.unstack(row), runs)) for row in jnp.unstack(self.areas)]
        else:
            areas = [(self.areas @ x[: before * size].reshape(before, size * count)).reshape(after * size, count)]
        fixed = fixed if self.fixed is None else self.fixed @ fixed
        return jnp.concatenate([*areas, small_product(self.shared, shared), fixed])

    def around(self, matrix: Array, size: int) -> jax.Array:
        """M · matrix · Mᵀ, for a symmetric matrix."""
        return self.times(self.times(matrix, size).T, size)


class Arrow(NamedTuple):
    """The part of a symmetric matrix over the state that cells read: nothing between two areas."""

    own: Array  # (..., d, d, S)
    cross: Array  # (..., d, S, B)
    common: Array  # (..., B, B)

    @classmethod
    def of(cls, matrix: Array, states: int, size: int) -> "Arrow":
        count, area = states * size, jnp.arange(size)
        own = matrix[:count, :count].reshape(states, size, states, size)[:, area, :, area]
        cross = matrix[:count, count:].reshape(states, size, len(matrix) - count)
        return cls(jnp.moveaxis(own, 0, -1), cross, matrix[count:, count:])

    def added_to(self, matrix: jax.Array) -> jax.Array:
        states, size, border = self.cross.shape
        count, cross = states * size, self.cross.reshape(states * size, border)
        places = np.arange(count).reshape(states, size)
        matrix = matrix.at[places[:, None], places[None]].add(self.own, mode="promise_in_bounds", unique_indices=True)
        matrix = lax.dynamic_update_slice(matrix, matrix[:count, count:] + cross, (0, count))
        return lax.dynamic_update_slice(matrix, matrix[count:] + jnp.hstack([cross.T, self.common]), (count, 0))


class DensePrior(NamedTuple):
    """The prior of c columns over the areas, which stack with some entries of the border."""

    structure: Array  # (c, S, S), with the components' means
    diagonal: Array  # (c, S)
    sums: Array  # (constraints, c · S + the border's), orthonormal rows
    free_dimensions: Array  # (c,)

    @classmethod
    def of(cls, fields: tuple[Field, ...], size: int, border: int) -> "DensePrior":
        structure, diagonal = np.tile(np.eye(size), (len(fields), 1, 1)), np.ones((len(fields), size))
        for j, field in enumerate(fields):
            structure[j, : field.size, : field.size] = field.structure.toarray() + field.means.T @ field.means
            diagonal[j, : field.size] = 0.0 if field.diagonal is None else field.diagonal
        sums = scipy.linalg.block_diag(*(pad(field.sums.T, size).T for field in fields), np.zeros((0, border)))
        return cls(structure, diagonal, sums, np.array([size - len(field.sums) for field in fields], float))

    def by_column(self, mixing: Array) -> Array:
        """(c, S, S)."""
        diagonal = ((1 - mixing)[:, None] * self.diagonal)[..., None] * jnp.eye(self.diagonal.shape[1])
        return diagonal + mixing[:, None, None] * self.structure

    def precision(self, mixing: Array, border: Array) -> Array:
        count = self.diagonal.size
        areas = self.by_column(mixing)[:, :, None] * jnp.eye(len(mixing))[:, None, :, None]
        return jnp.pad(areas.reshape(count, count), (0, len(border))) + jnp.pad(border, (count, 0))

    def inverse_root(self, matrix: Array) -> tuple[Array, Array]:
        """R, where R Rᵀ is the matrix's inverse under the constraints; and its log determinant under them.

        The matrix is projected off each constraint, and given a pivot of a like size there, which R then leaves out.
        """
        pivots, along = self.sums**2 @ jnp.diagonal(matrix), matrix @ self.sums.T
        half = along - self.sums.T @ (self.sums @ along + jnp.diag(pivots)) / 2
        projected = matrix - small_product(half, self.sums) - small_product(self.sums.T, half.T)
        lower = lax.linalg.cholesky(projected, symmetrize_input=False)
        root = solve_triangular(lower, jnp.eye(len(matrix)) - small_product(self.sums.T, self.sums), lower=True)
        return root.T, 2 * jnp.log(jnp.diagonal(lower)).sum() - jnp.log(pivots).sum()
