"""The sparse solver, exact with one bin and decoupled with many.

Each `Group` eliminates its areas' unknowns. That leaves a small dense border: β, and a multiplier for each of the
fields' constraints. Only the border is indefinite, and only it is pivoted.

The decoupled solver's groups see the loadings through `Frames`. Their border ends with the shared columns' coordinates
in the frame, which are linear in β.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy.linalg import lu_factor, lu_solve

from inla_jax.problem import Loadings, Problem, Vector
from inla_jax.solvers.bins import Bins
from inla_jax.solvers.cumulants import within_areas
from inla_jax.solvers.designs import DesignFactor, DesignGroup
from inla_jax.solvers.frames import Frames, View
from inla_jax.solvers.groups import Group, Member, Seen, multiplier_count
from inla_jax.solvers.interface import Covariances
from inla_jax.solvers.stacks import product
from inla_jax.system import System
from jax_runtime.indexing import Array, pick, take


class Turned(NamedTuple):
    turns: tuple[Array, ...]
    view: View
    slope: Array  # (k, B): of ½ log det H in the shared columns' coordinates


class Factors(NamedTuple):
    groups: tuple[object, ...]
    border: Array  # the inverse of its Schur complement
    turned: Turned | None = None


class Sparse(NamedTuple):
    groups: tuple[Member, ...]  # a design is in the first
    covariates: Array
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
        built: list[Member] = []
        for bins, rows in zip(groups, multipliers):
            built.append(group := Group.of(problem, system, bins, [frame if frames else shared, effects, rows]))
            if bins.has_design and system.design is not None and problem.design is not None:
                built[-1] = DesignGroup.of(group, system.design, problem.design.shape[1], bins.parts)
        flat = np.concatenate([bins.columns.ravel() for bins in groups])
        return cls(tuple(built), system.covariates, np.argsort(flat)[(flat < 0).sum() :], frames)

    def _gathered(self, parts: list[Array]) -> Array:
        """(S, m, R), from each group's (S, c + l, B, R)."""
        flat = [part.reshape(len(part), part.shape[1] * part.shape[2], part.shape[3]) for part in parts]
        return take(jnp.concatenate(flat, axis=1), self.place, 1)

    def _seen(self, areas: Array, shared: Array, view: View | None) -> list[Seen]:
        """Each bin takes the covariates' part along its own columns of the frame, and the first takes the rest too."""
        whole = self.covariates
        if view is None or not whole.size:
            loadings = (areas, shared) if view is None else (view.areas, view.frame)
            return [Seen(*loadings, whole[..., None])] * len(self.groups)
        along = jnp.einsum("kc,scp->spk", view.coordinates, whole)
        parts = [
            product(pick(view.frame, group.shared, 1), pick(along, group.shared, 2).swapaxes(1, 2))
            for group in self.groups
        ]
        rest = whole - jnp.einsum("ck,spk->scp", view.frame, along)
        parts[0] += rest[..., None] * (np.arange(parts[0].shape[3]) == 0)
        return [Seen(view.areas, view.frame, part) for part in parts]

    def factorise(self, system: System, loadings: Loadings, weights: Array) -> tuple[Factors, Array]:
        areas, shared = loadings.matrices
        turns = self.frames.turns(areas) if self.frames else ()
        view = self.frames.view(areas, turns) if self.frames else None
        seen = zip(self.groups, self._seen(areas, shared, view))
        factors, logs, schurs = zip(*(group.factorise(system, loadings, own, weights) for group, own in seen))
        schur = sum(schurs[1:], schurs[0])
        if view is None:
            inverse, log_determinant = _inverse(schur, system)
            return Factors(factors, inverse), sum(logs, log_determinant)
        size = len(schur) - len(view.coordinates)
        coordinates = jnp.pad(view.coordinates @ shared, ((0, 0), (0, size - shared.shape[1])))
        extend = jnp.vstack([jnp.eye(size), coordinates])
        inverse, log_determinant = _inverse(extend.T @ schur @ extend, system)
        inverse = extend @ inverse @ extend.T
        turned = Turned(turns, view, schur[size:] @ inverse[:, : shared.shape[1]])
        return Factors(factors, inverse, turned), sum(logs, log_determinant)

    def solve(self, factor: Factors, right_side: Vector) -> Vector:
        (factors, inverse, turned), count = factor, len(right_side.border)
        areas = right_side.areas if turned is None else jnp.einsum("sjr,jk->skr", right_side.areas, turned.view.turn)
        sides = [pick(areas, group.columns, 1).mT for group in self.groups]
        partials, pulls = zip(*(group.reduce(own, side) for group, own, side in zip(self.groups, factors, sides)))
        border = inverse @ (jnp.pad(right_side.border, ((0, len(inverse) - count), (0, 0))) - sum(pulls[1:], pulls[0]))
        parts = [group.complete(own, partial, border).mT for group, own, partial in zip(self.groups, factors, partials)]
        areas = self._gathered(parts)
        return Vector(areas if turned is None else jnp.einsum("skr,jk->sjr", areas, turned.view.turn), border[:count])

    def invert(self, system: System, loadings: Loadings, weights: Array, factor: Factors) -> Covariances:
        (factors, border, turned), count = factor, len(system.border_mean)

        def look(areas: Array, shared: Array) -> tuple[list[Seen], Array | None]:
            view = self.frames.view(areas, turned.turns) if self.frames and turned else None
            return self._seen(areas, shared, view), view and view.coordinates @ shared

        (seen, _), pull_back = jax.vjp(look, *loadings.matrices)
        found = [group.invert(own, weights, part, border) for group, own, part in zip(self.groups, seen, factors)]
        areas, shared = pull_back(([own.slope for own in found], turned and 2 * turned.slope))
        variance = sum((own.variance for own in found[1:]), found[0].variance)
        spread, roots = self._gathered([own.spread[..., None] for own in found])[..., 0], None
        spread = spread if turned is None else spread @ turned.view.turn.T**2
        if isinstance(factors[0], DesignFactor) and loadings.roots is not None:
            roots = factors[0].rows @ border[:, count - loadings.roots.shape[1] : count]
        kept = [own.blocks for own in found], turned and turned.view
        return Covariances(variance, areas / 2, shared / 2, roots, spread, border[:count, :count], kept)

    def third_cumulants(self, loadings: Loadings, blocks: tuple[list, View | None], third: Array) -> Array:
        parts = zip(self.groups, self._seen(*loadings.matrices, blocks[1]), blocks[0])
        first, *others = (group.within_areas(seen, own) for group, seen, own in parts)
        return within_areas(sum(others, first), third)


def _inverse(schur: Array, system: System) -> tuple[Array, Array]:
    """With β's prior added: the inverse, and the log of the determinant's size."""
    lu = lu_factor(schur + jnp.pad(system.border_precision, (0, len(schur) - len(system.border_mean))))
    return lu_solve(lu, jnp.eye(len(schur))), jnp.log(jnp.abs(jnp.diagonal(lu[0]))).sum()
