"""The areas' part of the sparse solver, for a group of bins that share one shape.

Its unknowns are eliminated in two steps: the local columns area by area, and then the coupled columns by the block
Cholesky factorisation on the map's graph.

An intrinsic field would leave the second step singular where there are no data. So one area of each component gets 1
added to its diagonal, and a multiplier in the border takes exactly that away again.
"""

from dataclasses import dataclass, field
from functools import lru_cache
from typing import NamedTuple, Protocol, TypeVar

import jax
import jax.numpy as jnp
import numpy as np

import constraints
from inla_jax.problem import Loadings, Problem
from inla_jax.solvers import cholesky
from inla_jax.solvers.bins import Bins
from inla_jax.solvers.elimination import Schedule, eliminate
from inla_jax.solvers.stacks import TINY, inverse, join, over_areas, product, transpose
from inla_jax.system import Modifiers, System, by_field, graph_edges
from jax_runtime import sessions
from jax_runtime.indexing import Array, pick

Own = TypeVar("Own")
Blocks = TypeVar("Blocks", contravariant=True)


class Eliminated(NamedTuple):
    local: Array  # (S, l, l, B) the inverse of the local columns' block
    gain: Array  # (S, l, c, B) that, times their block with the coupled columns
    coupled: Array  # the block Cholesky factor; empty if c = 0


class Factor(NamedTuple):
    areas: Eliminated
    reach: Array  # (S, c + l, n, B) the areas' solution for each of the group's n columns of the border


class Seen(NamedTuple):
    """The loadings, as one group sees them."""

    areas: Array  # (C, m)
    shared: Array
    covariates: Array  # (S, C, P, B): each bin's part


class Inverted(NamedTuple):
    variance: Array  # (S, C): the group's part of the predictor's
    slope: Seen  # of log det H
    spread: Array  # (S, c + l, B) the variance of x
    blocks: object  # for `within_areas`


@lru_cache(maxsize=8)
class Member(Protocol[Own, Blocks]):
    """What the sparse solver needs of a group of bins."""

    @property
    def columns(self) -> Array: ...

    @property
    def shared(self) -> Array: ...

    def factorise(self, system: System, loadings: Loadings, seen: Seen, weights: Array) -> tuple[Own, Array, Array]:
        """The factor, its log determinant, and what it adds to the border's Schur complement."""

    def reduce(self, factor: Own, side: Array) -> tuple[Array, Array]:
        """For (S, c + l, R, B): the solution with the border held at zero, and what it takes from the border's side."""

    def complete(self, factor: Own, partial: Array, border: Array) -> Array:
        """The solution, from that of `reduce` and the border's."""

    def invert(self, seen: Seen, weights: Array, factor: Own, border: Array) -> Inverted:
        """Given the whole border's covariance."""

    def within_areas(self, seen: Seen, blocks: Blocks) -> Array:
        """(S, C, C): the group's part of the covariances of each area's cells with each other."""


def multiplier_rows(one: constraints.Field) -> tuple[np.ndarray, np.ndarray]:
    """A field's rows (n, S) in the border, and their diagonal: 0 for a sum, −1 for a mean, 1 to undo a grounding."""
    excess, scale = np.abs(one.structure.sum(axis=1)), one.structure.diagonal()
    parts = constraints.components(one.structure) if (excess < scale).any() else []
    grounded = [part[0] for part in parts if len(part) > 1 and excess[part].sum() <= 1e-9 * scale[part].sum()]
    grounds = np.zeros((len(grounded), one.size))
    grounds[np.arange(len(grounded)), grounded] = 1.0
    diagonal = np.repeat([0.0, -1.0, 1.0], [len(one.sums), len(one.means), len(grounds)])
    return np.vstack([one.sums, one.means, grounds]), diagonal


def multiplier_count(problem: Problem, bins: Bins) -> int:
    """The most that any one bin has."""
    counts = by_field(problem.fields, lambda one: len(multiplier_rows(one)[1]))
    return max(sum(counts[j] for j in own if j >= 0) for own in bins.columns.T)


def _multipliers(problem: Problem, bins: Bins, size: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    found, columns, most = by_field(problem.fields, multiplier_rows), bins.columns, multiplier_count(problem, bins)
    rows, diagonal = np.zeros((size, len(columns), most, bins.number)), np.ones((most, bins.number))
    grounding = np.zeros((size, *columns.shape))
    for b in range(bins.number):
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
    if sessions.current_device().platform != "cpu":
        return (256 if size > 1000 else 32), 4
    if width > TINY:
        return 1, (8 if size > 128 else 4)
    return (1 if size <= 32 else int(np.clip(2 ** round(np.log2(size) / 2), 8, 64))), 4


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Group:
    """B bins, each of c coupled and l local columns, s shared ones, P covariates and k multipliers."""

    schedule: Schedule | None
    columns: Array  # (c + l, B)
    edge_columns: Array  # (c, coupled bins) among the system's coupled columns
    shared: Array  # (s, B)
    modifiers: Modifiers | None
    multipliers: Array  # (S, c + l, k, B)
    multiplier_diagonal: Array  # (k, B)
    grounding: Array  # (S, c + l, B)
    selection: Array  # (s + P + k, B, unknowns): 1 at each bin's unknowns in the whole border
    width: int = field(metadata={"static": True})  # c

    @classmethod
    def of(cls, problem: Problem, system: System, bins: Bins, unknowns: list[np.ndarray]) -> "Group":
        """`unknowns` are rows of the border's identity matrix: the shared, the covariates', and the multipliers'."""
        size, width, (shared, effects, multipliers) = system.shape[0], len(bins.coupled), unknowns
        rows, diagonal, grounding = _multipliers(problem, bins, size)
        selection = [
            shared[bins.shared] * (bins.shared >= 0)[..., None],
            np.repeat(effects[:, None], bins.number, axis=1),
            multipliers.reshape(*diagonal.shape, shared.shape[1]),
        ]
        tied, schedule = bins.coupled[:, : bins.coupled_count], None
        if width:
            pattern = eliminate(graph_edges(problem.fields), size)
            schedule = pattern.schedule(*_step_shape(size, width // bins.parts), len(system.edges))
        return cls(
            schedule,
            bins.columns % (len(problem.fields) + 1),
            np.where(tied < 0, len(system.coupled), system.coupled_place[tied]),
            bins.shared % (len(shared) + 1),
            system.modifiers,
            rows,
            diagonal,
            grounding,
            np.vstack(selection),
            width,
        )

    def loadings(self, areas: Array, shared: Array) -> Array:
        """The loadings of the own and the shared columns: (C, n, B), or (S, C, n, B) if they differ by area."""
        design = jnp.concatenate([pick(areas, self.columns, 1), pick(shared, self.shared, 1)], axis=1)
        if self.modifiers is None:
            return design
        own = jnp.tensordot(self.modifiers.values, pick(self.modifiers.used, self.columns, 1), 1)
        return design * jnp.pad(own, ((0, 0), (0, 0), (0, len(self.shared)), (0, 0)), constant_values=1.0)

    def prior(self, system: System, mixing: Array) -> Array:
        """(S, c + l, B): the diagonal, grounded."""
        return pick(system.prior_diagonal(mixing), self.columns, 1, spare=1.0) + self.grounding

    def _whole_design(self, seen: Seen) -> Array:
        """(S, C, n, B), with the covariates."""
        design = self.loadings(seen.areas, seen.shared)
        design = jnp.broadcast_to(design, (len(seen.covariates), *design.shape[-3:]))
        return jnp.concatenate([design, seen.covariates], axis=2) if seen.covariates.size else design

    def _data_blocks(self, weights: Array, seen: Seen) -> tuple[Array, Array]:
        """Aᵀ W A: each area's own rows (S, c + l, n, B), and the block of the shared columns and the covariates."""
        m = len(self.columns)
        if self.modifiers is not None:
            design = self._whole_design(seen)
            weighted = weights[:, :, None, None] * design
            return product(transpose(weighted[:, :, :m]), design), over_areas(weighted[:, :, m:], design[:, :, m:])
        design = self.loadings(seen.areas, seen.shared)
        own, shared = design[:, :m], design[:, m:]
        rows = jnp.tensordot(weights, own[:, :, None] * design[:, None], 1)
        common = jnp.einsum("cib,cjb->ijb", weights.sum(axis=0)[:, None, None] * shared, shared)
        if not seen.covariates.size:
            return rows, common
        weighted = weights[:, :, None, None] * seen.covariates
        rows = jnp.concatenate([rows, jnp.einsum("cjb,scpb->sjpb", own, weighted)], axis=2)
        cross = jnp.einsum("cjb,cpb->jpb", shared, weighted.sum(axis=0))
        return rows, join(common, cross, over_areas(weighted, seen.covariates))

    def _in_every_bin(self, result: Array) -> Array:
        return jnp.pad(result, ((0, 0), (0, 0), (0, 0), (0, self.columns.shape[1] - result.shape[-1])))

    def _solve(self, factor: Eliminated, right_side: Array) -> Array:
        """For (S, c + l, R, B), with the border held at zero."""
        tied, free = right_side[:, : self.width], right_side[:, self.width :]
        if self.schedule is None:
            return product(factor.local, free)
        tied = (tied - product(transpose(factor.gain), free))[..., : factor.coupled.shape[-1]]
        tied = self._in_every_bin(cholesky.solve(self.schedule, factor.coupled, tied))
        return jnp.concatenate([tied, product(factor.local, free) - product(factor.gain, tied)], axis=1)

    def factorise(self, system: System, loadings: Loadings, seen: Seen, weights: Array) -> tuple[Factor, Array, Array]:
        c, m = self.width, len(self.columns)
        (rows, common), prior = self._data_blocks(weights, seen), self.prior(system, loadings.mixing)
        own = rows[:, :, :m] + prior[:, :, None] * jnp.eye(m)[:, :, None]

        local, logs = inverse(own[:, c:, c:])
        factor, log_determinant = Eliminated(local, product(local, own[:, c:, :c]), jnp.zeros(0)), logs.sum()
        if self.schedule is not None:
            edges = pick(system.prior_edges(loadings.mixing), self.edge_columns, 1)
            reduced = own[:, :c, :c] - product(own[:, :c, c:], factor.gain)
            coupled, logs = cholesky.factorise(self.schedule, reduced[..., : edges.shape[-1]], edges)
            factor, log_determinant = factor._replace(coupled=coupled), log_determinant + logs

        count = len(self.multiplier_diagonal)
        sides = jnp.concatenate([rows[:, :, m:], self.multipliers], axis=2)
        reach, diagonal = self._solve(factor, sides), self.multiplier_diagonal * jnp.eye(count)[:, :, None]
        schur = join(common, jnp.zeros((len(common), count, common.shape[-1])), diagonal) - over_areas(sides, reach)
        rows = jnp.einsum("ijb,jbk->ibk", schur, self.selection)
        return Factor(factor, reach), log_determinant, jnp.einsum("ibn,ibk->nk", self.selection, rows)

    def reduce(self, factor: Factor, side: Array) -> tuple[Array, Array]:
        pull = jnp.einsum("ibn,irb->nr", self.selection, over_areas(factor.reach, side))
        return self._solve(factor.areas, side), pull

    def complete(self, factor: Factor, partial: Array, border: Array) -> Array:
        return partial - product(factor.reach, (self.selection @ border).mT)

    def _covariances(self, factor: Factor, border: Array) -> tuple[Array, Array, Array]:
        """Of each area's own columns; of those with the shared ones and the covariates; and of the latter."""
        own, gain, coupled = factor.areas
        if self.schedule is not None:
            tied = self._in_every_bin(cholesky.inverse_diagonal(self.schedule, coupled))
            cross = -product(tied, transpose(gain))
            own = join(tied, cross, own - product(gain, cross))
        border = jnp.einsum("ibk,jbk->ijb", self.selection @ border, self.selection)
        cross, kept = -product(factor.reach, border), len(self.selection) - len(self.multiplier_diagonal)
        return own - product(cross, transpose(factor.reach)), cross[:, :, :kept], border[:kept, :kept]

    def invert(self, seen: Seen, weights: Array, factor: Factor, border: Array) -> Inverted:
        blocks = own, cross, common = self._covariances(factor, border)
        # tr(H⁻¹ Aᵀ W A) has the predictor's variances as its gradient in the weights.
        pull_back = jax.vjp(self._data_blocks, weights, seen)[1]
        variance, slope = pull_back((jnp.concatenate([own, 2 * cross], axis=2), common))
        return Inverted(variance, slope, (own * jnp.eye(own.shape[1])[:, :, None]).sum(axis=2), blocks)

    def within_areas(self, seen: Seen, blocks: tuple[Array, Array, Array]) -> Array:
        (own, cross, common), design = blocks, self._whole_design(seen)
        whole = join(own, cross, jnp.broadcast_to(common, (len(own), *common.shape)))
        return jnp.einsum("scjb,sdjb->scd", product(design, whole), design)
