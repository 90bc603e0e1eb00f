"""The sparse solver, exact with one bin and decoupled with many.

In each bin the unknowns are eliminated in three steps:

1. the local columns, area by area;
2. the coupled columns, by the block Cholesky factorisation on the map's graph;
3. a small dense border: β, and a multiplier for each of the fields' constraints. Only this is indefinite.

An intrinsic field would leave step 2 singular where there are no data. So one area of each component gets 1 added to
its diagonal, and a further multiplier takes exactly that away again in step 3.
"""

from dataclasses import dataclass, field
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy.linalg import block_diag, lu_factor, lu_solve

import constraints
from inla_jax import runtime
from inla_jax.padding import pick, take
from inla_jax.problem import Array, Loadings, Problem, Vector
from inla_jax.solvers import cholesky
from inla_jax.solvers.bins import Bins, split_covariates
from inla_jax.solvers.blocks import TINY, inverse, product, transpose
from inla_jax.solvers.elimination import Schedule, eliminate
from inla_jax.solvers.interface import Covariances
from inla_jax.system import System, by_field, graph_edges


class Factor(NamedTuple):
    local: Array  # (S, l, l, B) the inverse of the local columns' block
    gain: Array  # (S, l, c, B) that, times their block with the coupled columns
    coupled: Array
    reach: Array  # (S, c + l, n, B) the areas' solution for each column of the border
    border: Array  # the inverse of the border's Schur complement


def multiplier_rows(one: constraints.Field) -> tuple[np.ndarray, np.ndarray]:
    """A field's rows (n, S) in the border, and their diagonal: 0 for a sum, −1 for a mean, 1 to undo a grounding."""
    excess, scale = np.abs(one.structure.sum(axis=1)), one.structure.diagonal()
    parts = constraints.components(one.structure) if one.structure.nnz > one.size or (excess < scale).any() else []
    grounded = [part[0] for part in parts if len(part) > 1 and excess[part].sum() <= 1e-9 * scale[part].sum()]
    grounds = np.zeros((len(grounded), one.size))
    grounds[np.arange(len(grounded)), grounded] = 1.0
    diagonal = np.repeat([0.0, -1.0, 1.0], [len(one.sums), len(one.means), len(grounds)])
    return np.vstack([one.sums, one.means, grounds]), diagonal


def _multipliers(problem: Problem, bins: Bins, size: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    found, columns = by_field(problem.fields, multiplier_rows), bins.columns
    most = max(sum(len(found[j][1]) for j in own if j >= 0) for own in columns.T)
    rows, diagonal = np.zeros((size, len(columns), most, bins.count)), np.ones((most, bins.count))
    grounding = np.zeros((size, *columns.shape))
    for b in range(bins.count):
        used = 0
        for place in np.flatnonzero(columns[:, b] >= 0):
            own, signs = found[columns[place, b]]
            rows[: own.shape[1], place, used : used + len(own), b] = own.T
            diagonal[used : used + len(own), b] = signs
            grounding[: own.shape[1], place, b] = own[signs > 0].sum(axis=0)
            used += len(own)
    return rows, diagonal, grounding


def _step_shape(size: int, width: int) -> tuple[int, int]:
    """Targets for each step, and products for each target. A step must do enough to repay its overhead."""
    if runtime.current_device().platform != "cpu":
        return (256 if size > 1000 else 32), 4
    if width > TINY:
        return 1, (8 if size > 128 else 4)
    return (1 if size <= 32 else int(np.clip(2 ** round(np.log2(size) / 2), 8, 64))), (4 if width < 3 else 2)


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Sparse:
    schedule: Schedule | None
    columns: Array  # (c + l, B)
    place: Array  # (m,) where each column is in `columns`, flattened
    edge_columns: Array  # (c, coupled bins) among the system's coupled columns
    shared: Array  # (s, B)
    covariates: Array  # (S, C, P, B)
    multipliers: Array  # (S, c + l, k, B)
    multiplier_diagonal: Array  # (k · B + 1,); the last is a spare unknown that padding points to
    grounding: Array  # (S, c + l, B)
    selection: Array  # (s + P + k, B, n): 1 at each bin's unknowns in the whole border
    width: int = field(metadata={"static": True})  # c

    @classmethod
    def of(cls, problem: Problem, system: System, loadings: Loadings, bins: Bins) -> "Sparse":
        size, width, flat = system.shape[0], len(bins.coupled), bins.columns.ravel()
        rows, diagonal, grounding = _multipliers(problem, bins, size)
        effects = np.arange(loadings.shared.shape[1], len(problem.border_mean))
        border_index = [
            np.where(bins.shared < 0, len(problem.border_mean) + diagonal.size, bins.shared),
            np.repeat(effects[:, None], bins.count, axis=1),
            len(problem.border_mean) + np.arange(diagonal.size).reshape(diagonal.shape),
        ]
        tied, schedule = bins.coupled[:, : bins.coupled_count], None
        if width:
            shape = _step_shape(size, width)
            schedule = eliminate(graph_edges(problem.fields), size).schedule(*shape, len(system.edges))
        return cls(
            schedule,
            bins.columns % (len(problem.fields) + 1),
            np.argsort(flat)[(flat < 0).sum() :],
            np.where(tied < 0, len(system.coupled), system.coupled_place[tied]),
            bins.shared % (loadings.shared.shape[1] + 1),
            split_covariates(problem, loadings, bins, system.covariates),
            rows,
            np.append(diagonal, 1.0),
            grounding,
            np.eye(len(problem.border_mean) + diagonal.size + 1)[np.vstack(border_index)],
            width,
        )

    def _design(self, areas: Array, shared: Array) -> Array:
        return jnp.concatenate([pick(areas, self.columns, 1), pick(shared, self.shared, 1)], axis=1)

    def _data_blocks(self, weights: Array, areas: Array, shared: Array) -> Array:
        """(S, n, n, B): each area's part of Aᵀ W A, over its own columns, the shared ones and the covariates."""
        design = self._design(areas, shared)
        blocks = jnp.tensordot(weights, design[:, :, None] * design[:, None], 1)
        if not self.covariates.shape[2]:
            return blocks
        weighted = weights[:, :, None, None] * self.covariates
        cross = jnp.einsum("cjb,scpb->sjpb", design, weighted)
        own = (weighted[:, :, :, None] * self.covariates[:, :, None]).sum(axis=1)
        return _join(blocks, cross, own)

    def _in_coupled_bins(self, result: Array) -> Array:
        return jnp.pad(result, ((0, 0), (0, 0), (0, 0), (0, self.columns.shape[1] - result.shape[-1])))

    def _solve_areas(self, local: Array, gain: Array, coupled: Array, right_side: Array) -> Array:
        tied, free = right_side[:, : self.width], right_side[:, self.width :]
        if self.schedule is None:
            return product(local, free)
        tied = tied - product(transpose(gain), free)
        tied = self._in_coupled_bins(cholesky.solve(self.schedule, coupled, tied[..., : coupled.shape[-1]]))
        return jnp.concatenate([tied, product(local, free) - product(gain, tied)], axis=1)

    def factorise(self, system: System, loadings: Loadings, weights: Array) -> tuple[Factor, Array]:
        c, m = self.width, len(self.columns)
        blocks = self._data_blocks(weights, loadings.areas, loadings.shared)
        prior = pick(system.prior_diagonal(loadings.mixing), self.columns, 1, spare=1.0) + self.grounding
        own = blocks[:, :m, :m] + prior[:, :, None] * jnp.eye(m)[:, :, None]

        local, logs = inverse(own[:, c:, c:])
        gain, coupled, log_determinant = product(local, own[:, c:, :c]), None, logs.sum()
        if self.schedule is not None:
            edges = pick(system.prior_edges(loadings.mixing), self.edge_columns, 1)
            reduced = own[:, :c, :c] - product(own[:, :c, c:], gain)
            coupled, logs = cholesky.factorise(self.schedule, reduced[..., : edges.shape[-1]], edges)
            log_determinant += logs

        sides = jnp.concatenate([blocks[:, :m, m:], self.multipliers], axis=2)
        reach = self._solve_areas(local, gain, coupled, sides)
        extra = (0, self.multipliers.shape[2])
        schur = jnp.pad(blocks[:, m:, m:].sum(axis=0), (extra, extra, (0, 0))) - _over_areas(sides, reach)
        border = block_diag(system.border_precision, jnp.diag(self.multiplier_diagonal))
        lu = lu_factor(border + jnp.einsum("ibn,ijb,jbk->nk", self.selection, schur, self.selection))
        log_determinant += jnp.log(jnp.abs(jnp.diagonal(lu[0]))).sum()
        return Factor(local, gain, coupled, reach, lu_solve(lu, jnp.eye(len(border)))), log_determinant

    def solve(self, factor: Factor, right_side: Vector) -> Vector:
        areas = jnp.moveaxis(pick(right_side.areas, self.columns, 1), -1, 2)
        border = jnp.pad(right_side.border, ((0, len(self.multiplier_diagonal)), (0, 0)))
        border = factor.border @ (border - jnp.einsum("ibn,irb->nr", self.selection, _over_areas(factor.reach, areas)))
        areas = self._solve_areas(*factor[:3], areas) - product(factor.reach, (self.selection @ border).mT)
        flat = areas.mT.reshape(len(areas), -1, areas.shape[2])
        return Vector(take(flat, self.place, 1), border[: len(right_side.border)])

    def _area_covariances(self, factor: Factor) -> Array:
        """(S, n, n, B), over the same columns as `_data_blocks`."""
        own = factor.local
        if self.schedule is not None:
            tied = self._in_coupled_bins(cholesky.inverse_diagonal(self.schedule, factor.coupled))
            cross = -product(tied, transpose(factor.gain))
            own = _join(tied, cross, own - product(factor.gain, cross))
        border = jnp.einsum("ibk,jbk->ijb", self.selection @ factor.border, self.selection)
        cross, kept = -product(factor.reach, border), len(self.selection) - self.multipliers.shape[2]
        common = jnp.broadcast_to(border[:kept, :kept], (len(own), *border[:kept, :kept].shape))
        return _join(own - product(cross, transpose(factor.reach)), cross[:, :, :kept], common)

    def invert(self, system: System, loadings: Loadings, weights: Array, factor: Factor) -> Covariances:
        blocks, count = self._area_covariances(factor), len(system.border_mean)
        # tr(H⁻¹ Aᵀ W A) has the predictor's variances as its gradient in the weights.
        variance, areas, shared = jax.vjp(self._data_blocks, weights, loadings.areas, loadings.shared)[1](blocks)
        spread = jnp.diagonal(blocks, axis1=1, axis2=2).mT[:, : len(self.columns)].reshape(len(blocks), -1)
        return Covariances(
            variance, areas / 2, shared / 2, take(spread, self.place, 1), factor.border[:count, :count], blocks
        )

    def within_areas(self, loadings: Loadings, blocks: Array) -> Array:
        design = self._design(loadings.areas, loadings.shared)
        design = jnp.concatenate([jnp.broadcast_to(design, (len(blocks), *design.shape)), self.covariates], axis=2)
        return jnp.einsum("scjb,sdjb->scd", product(design, blocks), design)


def _join(first: Array, cross: Array, second: Array) -> Array:
    """The symmetric matrix of these blocks."""
    rows = [jnp.concatenate([first, cross], axis=2), jnp.concatenate([transpose(cross), second], axis=2)]
    return jnp.concatenate(rows, axis=1)


def _over_areas(a: Array, b: Array) -> Array:
    """Σ_i a[i]ᵀ b[i]."""
    if a.shape[-1] == 1:
        return jnp.einsum("sjk,sjr->kr", a[..., 0], b[..., 0])[..., None]
    return product(transpose(a), b).sum(axis=0)
