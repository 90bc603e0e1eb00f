"""The dense solver, on the fields' pseudo-inverse bases (Abdul Fattah and Rue 2022).

It costs (S m)³, and is the oracle for the others. With x[:, j] = V_j z_j the constraints hold by construction, and
z has a diagonal prior precision.
"""

from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy.linalg import cho_factor, cho_solve

from constraints import Field
from inla_jax.problem import Array, Loadings, Problem, Vector
from inla_jax.solvers.cumulants import within_areas
from inla_jax.solvers.interface import Covariances
from inla_jax.system import System, by_field


class Dense(NamedTuple):
    bases: Array  # (m, S, S), with a zero column for each constraint
    eigenvalues: Array  # (m, S)
    log_volume: Array  # what the bases' not being orthonormal takes from log det H

    @classmethod
    def of(cls, problem: Problem, system: System) -> "Dense":
        size = system.shape[0]

        def padded(field: Field) -> tuple[np.ndarray, np.ndarray]:
            values, vectors = field.eigenbasis
            basis = np.eye(size)
            basis[: field.size, : field.size] = np.pad(vectors, ((0, 0), (0, len(field.sums))))
            return basis, np.pad(values, (0, size - len(values)), constant_values=1.0)

        bases, values = map(np.stack, zip(*by_field(problem.fields, padded)))
        return cls(
            bases, values, np.array(sum(f.log_determinant for f in problem.fields if f.diagonal is not None), float)
        )

    def _design(self, system: System, loadings: Loadings) -> Array:
        """(S, C, n): the predictor's loading on (z, β)."""
        shape, (areas, shared) = system.shape, loadings.matrices
        areas = jnp.broadcast_to(areas, (*shape, len(self.bases)))
        if system.modifiers is not None:
            areas *= system.modifiers.values @ system.modifiers.used
        fields = jnp.einsum("scj,jsk->scjk", areas, self.bases).reshape(*shape, -1)
        parts = [fields, jnp.broadcast_to(shared, (shape[0], *shared.shape)), system.covariates]
        if system.design is not None and loadings.roots is not None:
            parts.append(system.design.times(loadings.roots))
        return jnp.concatenate(parts, axis=-1)

    def factorise(self, system: System, loadings: Loadings, weights: Array) -> tuple[Array, Array]:
        design, mixing, count = self._design(system, loadings), loadings.mixing[:, None], self.eigenvalues.size
        prior = jnp.diag(jnp.pad((1 - mixing + mixing * self.eigenvalues).ravel(), (0, len(system.border_mean))))
        prior = prior.at[count:, count:].set(system.border_precision)
        upper, _ = cho_factor(prior + jnp.einsum("scn,sc,sck->nk", design, weights, design))
        return upper, 2 * jnp.log(jnp.diagonal(upper)).sum() + self.log_volume

    def solve(self, factor: Array, right_side: Vector) -> Vector:
        count = self.eigenvalues.size
        reduced = jnp.einsum("jsk,sjr->jkr", self.bases, right_side.areas).reshape(count, -1)
        z = cho_solve((factor, False), jnp.concatenate([reduced, right_side.border]))
        return Vector(jnp.einsum("jsk,jkr->sjr", self.bases, z[:count].reshape(*self.eigenvalues.shape, -1)), z[count:])

    def invert(self, system: System, loadings: Loadings, weights: Array, factor: Array) -> Covariances:
        design, pull_back = jax.vjp(partial(self._design, system), loadings)
        covariance = cho_solve((factor, False), jnp.eye(len(factor)))
        count, shape, cross = self.eigenvalues.size, self.eigenvalues.shape, design @ covariance
        (slope,), within = pull_back(weights[..., None] * cross), jnp.einsum("scn,sdn->scd", cross, design)
        own = jnp.einsum("jkjl->jkl", covariance[:count, :count].reshape(*shape, *shape))
        spread = jnp.einsum("jsk,jkl,jsl->sj", self.bases, own, self.bases)
        variance, border = jnp.einsum("scc->sc", within), covariance[count:, count:]
        return Covariances(variance, slope.areas, slope.shared, slope.roots, spread, border, within)

    def third_cumulants(self, loadings: Loadings, blocks: Array, third: Array) -> Array:
        return within_areas(blocks, third)
