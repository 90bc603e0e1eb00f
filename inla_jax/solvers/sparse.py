"""The sparse solver, exact with one bin and decoupled with many.

Each `Group` eliminates its areas' unknowns. That leaves a small dense border: β, and a multiplier for each of the
fields' constraints. Only the border is indefinite, and only it is pivoted.

The decoupled solver's groups see the loadings through `Frames`. Their border ends with the shared columns' coordinates
in the frame, which are linear in β.
"""

from dataclasses import replace
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy.linalg import lu_factor, lu_solve

from inla_jax.problem import Loadings, Problem, Vector
from inla_jax.solvers.bins import Bins
from inla_jax.solvers.cumulants import within_areas
from inla_jax.solvers.frames import Frames, View
from inla_jax.solvers.groups import Factor, Group, multiplier_count
from inla_jax.solvers.interface import Covariances
from inla_jax.solvers.stacks import over_areas, product
from inla_jax.system import System
from jax_runtime.indexing import Array, pick, take


class Turned(NamedTuple):
    turns: tuple[Array, ...]
    view: View
    slope: Array  # (k, B): of ½ log det H in the shared columns' coordinates


class Factors(NamedTuple):
    groups: tuple[Factor, ...]
    border: Array  # the inverse of its Schur complement
    turned: Turned | None = None


class Sparse(NamedTuple):
    groups: tuple[Group, ...]
    place: Array  # (m,) where each column is among the groups' columns, flattened
    frames: Frames | None

    @classmethod
    def of(
        cls, problem: Problem, system: System, loadings: Loadings, groups: list[Bins], frames: Frames | None
    ) -> "Sparse":
        ends = np.cumsum(
            [len(problem.border_mean), *(multiplier_count(problem, bins) * bins.number for bins in groups)]
        )
        border, *multipliers, frame = np.split(np.eye(ends[-1] + (frames.size if frames else 0)), ends)
        shared, effects, _ = np.split(border, np.cumsum([loadings.shared.shape[1], system.covariates.shape[2]]))
        built = tuple(
            Group.of(problem, system, bins, [frame if frames else shared, effects, rows])
            for bins, rows in zip(groups, multipliers)
        )
        flat = np.concatenate([bins.columns.ravel() for bins in groups])
        return cls(built, np.argsort(flat)[(flat < 0).sum() :], frames)

    def _gathered(self, parts: list[Array]) -> Array:
        """(S, m, R), from each group's (S, c + l, B, R)."""
        flat = [part.reshape(len(part), part.shape[1] * part.shape[2], part.shape[3]) for part in parts]
        return take(jnp.concatenate(flat, axis=1), self.place, 1)

    def _seen(self, loadings: Loadings, view: View | None) -> tuple[list[Group], Loadings]:
        """Each bin takes the covariates' part along its own columns of the frame, and the first takes the rest too."""
        if view is None:
            return list(self.groups), loadings
        loadings, whole = loadings._replace(areas=view.areas, shared=view.frame), self.groups[0].covariates[..., 0]
        if not whole.size:
            return list(self.groups), loadings
        along = jnp.einsum("kc,scp->spk", view.coordinates, whole)
        parts = [
            product(pick(view.frame, group.shared, 1), pick(along, group.shared, 2).swapaxes(1, 2))
            for group in self.groups
        ]
        rest = whole - jnp.einsum("ck,spk->scp", view.frame, along)
        parts[0] += rest[..., None] * (np.arange(parts[0].shape[3]) == 0)
        return [replace(group, covariates=part) for group, part in zip(self.groups, parts)], loadings

    def factorise(self, system: System, loadings: Loadings, weights: Array) -> tuple[Factors, Array]:
        turns = self.frames.turns(loadings.areas) if self.frames else ()
        view = self.frames.view(loadings.areas, turns) if self.frames else None
        groups, seen = self._seen(loadings, view)
        factors, logs, schurs = zip(*(group.factorise(system, seen, weights) for group in groups))
        schur = sum(schurs[1:], schurs[0])
        if view is None:
            inverse, log_determinant = _inverse(schur, system)
            return Factors(factors, inverse), sum(logs, log_determinant)
        size, shared = len(schur) - len(view.coordinates), loadings.shared.shape[1]
        coordinates = jnp.pad(view.coordinates @ loadings.shared, ((0, 0), (0, size - shared)))
        extend = jnp.vstack([jnp.eye(size), coordinates])
        inverse, log_determinant = _inverse(extend.T @ schur @ extend, system)
        inverse = extend @ inverse @ extend.T
        turned = Turned(turns, view, schur[size:] @ inverse[:, :shared])
        return Factors(factors, inverse, turned), sum(logs, log_determinant)

    def solve(self, factor: Factors, right_side: Vector) -> Vector:
        (factors, inverse, turned), count = factor, len(right_side.border)
        areas = right_side.areas if turned is None else jnp.einsum("sjr,jk->skr", right_side.areas, turned.view.turn)
        sides = [pick(areas, group.columns, 1).mT for group in self.groups]
        border = jnp.pad(right_side.border, ((0, len(inverse) - count), (0, 0)))
        for own, side in zip(factors, sides):
            border -= jnp.einsum("ibn,irb->nr", own.selection, over_areas(own.reach, side))
        border = inverse @ border
        parts = [
            (group.solve(own.areas, side) - product(own.reach, (own.selection @ border).mT)).mT
            for group, own, side in zip(self.groups, factors, sides)
        ]
        areas = self._gathered(parts)
        return Vector(areas if turned is None else jnp.einsum("skr,jk->sjr", areas, turned.view.turn), border[:count])

    def invert(self, system: System, loadings: Loadings, weights: Array, factor: Factors) -> Covariances:
        (factors, border, turned), count = factor, len(system.border_mean)
        blocks = [group.covariances(own, border) for group, own in zip(self.groups, factors)]

        def precisions(weights: Array, areas: Array, shared: Array) -> tuple[list[Array], Array | None]:
            view = self.frames.view(areas, turned.turns) if self.frames and turned else None
            groups, seen = self._seen(loadings._replace(areas=areas, shared=shared), view)
            coordinates = view and view.coordinates @ shared
            return [group.data_blocks(weights, seen.areas, seen.shared) for group in groups], coordinates

        # tr(H⁻¹ Aᵀ W A) has the predictor's variances as its gradient in the weights.
        pull_back = jax.vjp(precisions, weights, loadings.areas, loadings.shared)[1]
        variance, areas, shared = pull_back((blocks, turned and 2 * turned.slope))
        diagonals = [(own * jnp.eye(own.shape[1])[:, :, None]).sum(axis=2) for own in blocks]
        spread = self._gathered([own[:, : len(group.columns), :, None] for group, own in zip(self.groups, diagonals)])
        spread = spread[..., 0] if turned is None else spread[..., 0] @ turned.view.turn.T**2
        rows, roots = factors[0].design_rows, None  # the design is in the first group
        if rows is not None and loadings.roots is not None:
            roots = rows @ border[:, count - loadings.roots.shape[1] : count]
        kept = blocks, turned and turned.view
        return Covariances(variance, areas / 2, shared / 2, roots, spread, border[:count, :count], kept)

    def third_cumulants(self, loadings: Loadings, blocks: tuple[list[Array], View | None], third: Array) -> Array:
        groups, seen = self._seen(loadings, blocks[1])
        first, *others = (group.within_areas(seen, own) for group, own in zip(groups, blocks[0]))
        return within_areas(sum(others, first), third)


def _inverse(schur: Array, system: System) -> tuple[Array, Array]:
    """With β's prior added: the inverse, and the log of the determinant's size."""
    lu = lu_factor(schur + jnp.pad(system.border_precision, (0, len(schur) - len(system.border_mean))))
    return lu_solve(lu, jnp.eye(len(schur))), jnp.log(jnp.abs(jnp.diagonal(lu[0]))).sum()
