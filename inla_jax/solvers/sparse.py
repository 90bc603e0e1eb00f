"""The sparse solver, exact with one bin and decoupled with many.

Each `Group` eliminates its areas' unknowns. That leaves a small dense border: β, and a multiplier for each of the
fields' constraints. Only the border is indefinite, and only it is pivoted.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy.linalg import lu_factor, lu_solve

from inla_jax.problem import Loadings, Problem, Vector
from inla_jax.solvers.bins import Bins, split_covariates
from inla_jax.solvers.cumulants import within_areas
from inla_jax.solvers.groups import Factor, Group, multiplier_count
from inla_jax.solvers.interface import Covariances
from inla_jax.solvers.stacks import over_areas, product
from inla_jax.system import System
from jax_runtime.indexing import Array, pick, take

Factors = tuple[tuple[Factor, ...], Array]  # each group's, and the inverse of the border's Schur complement


class Sparse(NamedTuple):
    groups: tuple[Group, ...]
    place: Array  # (m,) where each column is among the groups' columns, flattened

    @classmethod
    def of(cls, problem: Problem, system: System, loadings: Loadings, groups: list[Bins]) -> "Sparse":
        ends = np.cumsum(
            [len(problem.border_mean), *(multiplier_count(problem, bins) * bins.number for bins in groups)]
        )
        border, *multipliers = np.split(np.eye(ends[-1]), ends[:-1])
        shared, effects, _ = np.split(border, np.cumsum([loadings.shared.shape[1], system.covariates.shape[2]]))
        parts = zip(groups, split_covariates(problem, loadings, groups, np.asarray(system.covariates)), multipliers)
        built = tuple(Group.of(problem, system, bins, own, [shared, effects, rows]) for bins, own, rows in parts)
        flat = np.concatenate([bins.columns.ravel() for bins in groups])
        return cls(built, np.argsort(flat)[(flat < 0).sum() :])

    def _gathered(self, parts: list[Array]) -> Array:
        """(S, m, R), from each group's (S, c + l, B, R)."""
        flat = [part.reshape(len(part), part.shape[1] * part.shape[2], part.shape[3]) for part in parts]
        return take(jnp.concatenate(flat, axis=1), self.place, 1)

    def factorise(self, system: System, loadings: Loadings, weights: Array) -> tuple[Factors, Array]:
        factors, logs, schurs = zip(*(group.factorise(system, loadings, weights) for group in self.groups))
        border = sum(schurs, jnp.pad(system.border_precision, (0, len(schurs[0]) - len(system.border_mean))))
        lu = lu_factor(border)
        return (factors, lu_solve(lu, jnp.eye(len(border)))), sum(logs, jnp.log(jnp.abs(jnp.diagonal(lu[0]))).sum())

    def solve(self, factor: Factors, right_side: Vector) -> Vector:
        (factors, inverse), count = factor, len(right_side.border)
        sides = [pick(right_side.areas, group.columns, 1).mT for group in self.groups]
        border = jnp.pad(right_side.border, ((0, len(inverse) - count), (0, 0)))
        for own, side in zip(factors, sides):
            border -= jnp.einsum("ibn,irb->nr", own.selection, over_areas(own.reach, side))
        border = inverse @ border
        parts = [
            (group.solve(own.areas, side) - product(own.reach, (own.selection @ border).mT)).mT
            for group, own, side in zip(self.groups, factors, sides)
        ]
        return Vector(self._gathered(parts), border[:count])

    def invert(self, system: System, loadings: Loadings, weights: Array, factor: Factors) -> Covariances:
        (factors, border), count = factor, len(system.border_mean)
        blocks = [group.covariances(own, border) for group, own in zip(self.groups, factors)]

        def data_blocks(*arguments: Array) -> list[Array]:
            return [group.data_blocks(*arguments) for group in self.groups]

        # tr(H⁻¹ Aᵀ W A) has the predictor's variances as its gradient in the weights.
        variance, areas, shared = jax.vjp(data_blocks, weights, loadings.areas, loadings.shared)[1](blocks)
        diagonals = [(own * jnp.eye(own.shape[1])[:, :, None]).sum(axis=2) for own in blocks]
        spread = self._gathered([own[:, : len(group.columns), :, None] for group, own in zip(self.groups, diagonals)])
        rows, roots = factors[0].design_rows, None  # the design is in the first group
        if rows is not None and loadings.roots is not None:
            roots = rows @ border[:, count - loadings.roots.shape[1] : count]
        return Covariances(variance, areas / 2, shared / 2, roots, spread[..., 0], border[:count, :count], blocks)

    def third_cumulants(self, loadings: Loadings, blocks: list[Array], third: Array) -> Array:
        first, *others = (group.within_areas(loadings, own) for group, own in zip(self.groups, blocks))
        return within_areas(sum(others, first), third)
