"""The bin that holds a design, whose Q values all join the border.

An area touches only some of those, yet its block over them may be large. So the areas are taken a few at a time, and
little is kept of each: fresh memory costs more than this arithmetic. The local columns are eliminated there and then,
and only the coupled ones meet the whole border.

The group's N columns of the border are its multipliers, the shared columns, the covariates, and the design's values.
The first D of them are common to all areas. An area's own b are those, and the w others that it touches.
"""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import NamedTuple, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from inla_jax.problem import Loadings
from inla_jax.solvers import cholesky
from inla_jax.solvers.groups import Group, Inverted, Seen
from inla_jax.solvers.stacks import inverse
from inla_jax.system import System
from jax_runtime.indexing import Array, IndexedDesign, add_at, pick, take

Given = TypeVar("Given")
Kept = TypeVar("Kept")
Summed = TypeVar("Summed")
CACHED = 40_000  # the numbers in one of a chunk's arrays


def over_chunks(
    function: Callable[[Given, Array], tuple[Kept, Summed]], by_area: Given, size: int
) -> tuple[Kept, Summed]:
    """What `function(a chunk, which of its areas are new)` gives for each area, and the total of what it sums."""
    areas = len(jax.tree.leaves(by_area)[0])
    if size >= areas:
        return function(by_area, jnp.ones(areas))

    def at(first: Array | int) -> tuple[Array, tuple[Kept, Summed]]:
        start = jnp.minimum(first, areas - size)  # the last chunk overlaps the one before
        chunk = jax.tree.map(lambda part: lax.dynamic_slice_in_dim(part, start, size), by_area)
        return start, function(chunk, 1.0 * (start + jnp.arange(size) >= first))

    def step(index: Array, found: tuple[Kept, Summed]) -> tuple[Kept, Summed]:
        start, (kept, summed) = at(index * size)
        placed = jax.tree.map(
            lambda whole, part: lax.dynamic_update_slice_in_dim(whole, part, start, 0), found[0], kept
        )
        return placed, jax.tree.map(jnp.add, found[1], summed)

    kept, summed = jax.eval_shape(at, 0)[1]
    nothing = jax.tree.map(lambda part: jnp.zeros((areas, *part.shape[1:])), kept), jax.tree.map(jnp.zeros_like, summed)
    return lax.fori_loop(0, -(-areas // size), step, nothing)


def _rows_by_rows(a: Array, b: Array) -> Array:
    """a bᵀ for each area. This is the layout that XLA multiplies fastest."""
    return jnp.einsum("sik,sjk->sij", a, b)


def _symmetric(first: Array, cross: Array, second: Array) -> Array:
    return jnp.block([[first, cross], [cross.mT, second]])


class OwnEntries(NamedTuple):
    """What differs from area to area in the cells' loadings."""

    modifiers: Array  # (S, C, G)
    covariates: Array  # (S, C, P)
    dense: Array
    entries: Array


class DesignFactor(NamedTuple):
    local: Array  # (S, l, l) the inverse of the local columns' block
    gain: Array  # (S, l, c + b) that, times their block with the others
    coupled: Array | None  # the block Cholesky factor
    reach: Array  # (S, c, N) the coupled columns' solution for each column of the border
    selection: Array  # (N, unknowns)
    rows: Array  # (Q, unknowns) of what the group adds to the Schur complement


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class DesignGroup:
    """One bin, as a `Member` of the sparse solver."""

    bin: Group
    design: IndexedDesign
    order: Array  # (Q,) the values, with the common ones first
    touched: Array  # (S, w) among the other values
    parts: int = field(metadata={"static": True})  # equal runs of the coupled columns, which the data do not tie

    @classmethod
    def of(cls, group: Group, design: IndexedDesign, values: int, parts: int) -> "DesignGroup":
        others = np.setdiff1d(np.arange(values, dtype=np.uint32), design.common)
        touched = np.searchsorted(others, design.columns).astype(np.uint32)
        return cls(group, design, np.concatenate([design.common, others]), touched, parts)

    @property
    def columns(self) -> Array:
        return self.bin.columns

    @property
    def shared(self) -> Array:
        return self.bin.shared

    @property
    def _others(self) -> int:
        return len(self.order) - len(self.design.common)

    def _cells(self, seen: Seen) -> tuple[OwnEntries, int]:
        """Those, and how many areas make a chunk."""
        modifiers = seen.covariates[..., :0, 0] if self.bin.modifiers is None else self.bin.modifiers.values
        cells = OwnEntries(modifiers, seen.covariates[..., 0], self.design.dense, self.design.entries)
        rows = len(self.columns) + len(self.bin.selection) + len(self.design.common) + self.touched.shape[1]
        return cells, max(CACHED // (rows * max(rows, len(seen.areas))), 1)

    def _rows(self, areas: Array, shared: Array, cells: OwnEntries) -> Array:
        """(S, n, C): the loadings of an area's own columns, and of its b of the border but for the multipliers."""
        modifiers = self.bin.modifiers and self.bin.modifiers._replace(values=cells.modifiers)
        own = replace(self.bin, modifiers=modifiers).loadings(areas, shared)[..., 0]
        own = jnp.broadcast_to(own, (len(cells.dense), *own.shape[-2:]))
        return jnp.concatenate([part.mT for part in (own, *cells[1:])], axis=1)

    def _placed(self, rows: Array) -> Array:
        """(S, r, N), from each area's (S, r, b)."""
        common, own = jnp.split(rows, [rows.shape[2] - self.touched.shape[1]], axis=2)
        index = jnp.arange(len(rows))[:, None], slice(None), self.touched
        return jnp.concatenate([common, add_at(jnp.zeros((*rows.shape[:2], self._others)), index, own.mT)], axis=2)

    def _summed(self, rows: Array) -> Array:
        """(the other values, R), from each area's (S, w, R)."""
        return add_at(jnp.zeros((self._others, rows.shape[2])), self.touched, rows)

    def _own_border(self, border: Array, touched: Array) -> Array:
        """Each area's (S, b, b) of the (N, N)."""
        size = len(border) - self._others
        common, own = jnp.broadcast_to(border[:size, :size], (len(touched), size, size)), size + touched
        return _symmetric(common, take(border[:, :size], own).mT, border[own[:, :, None], own[:, None]])

    def _selection(self, roots: Array, border: int) -> Array:
        """The design's unknowns end the `border` entries of β."""
        given, count = self.bin.selection[:, 0], len(self.bin.multiplier_diagonal)
        values = jnp.pad(take(roots, self.order), ((0, 0), (border - roots.shape[1], given.shape[1] - border)))
        return jnp.concatenate([jnp.roll(given, count, axis=0), values])

    def _reach(self, system: System, mixing: Array, own: Array, cross: Array) -> tuple[Array, Array, jax.Array]:
        """Factorise the coupled columns' blocks (S, c, c), and solve for their blocks (S, c, b) with the border."""
        schedule, (areas, count, _), width = self.bin.schedule, own.shape, self.bin.width // self.parts
        assert schedule is not None
        edges = pick(system.prior_edges(mixing), self.bin.edge_columns[:, 0], 1).reshape(-1, self.parts, width).mT
        blocks = jnp.diagonal(own.reshape(areas, self.parts, width, self.parts, width), axis1=1, axis2=3)
        factor, log_determinant = cholesky.factorise(schedule, blocks, edges)

        def solve_part(part: Array, reach: Array) -> Array:
            sides = self._placed(lax.dynamic_slice_in_dim(cross, part * width, width, 1))[..., None]
            solved = cholesky.solve(schedule, lax.dynamic_slice_in_dim(factor, part, 1, 3), sides)
            return lax.dynamic_update_slice_in_dim(reach, solved[..., 0], part * width, 1)

        size = cross.shape[2] - self.touched.shape[1] + self._others
        return factor, log_determinant, lax.fori_loop(0, self.parts, solve_part, jnp.zeros((areas, count, size)))

    def factorise(
        self, system: System, loadings: Loadings, seen: Seen, weights: Array
    ) -> tuple[DesignFactor, Array, Array]:
        c, m, w = self.bin.width, len(self.columns), self.touched.shape[1]
        count, (cells, chunk) = len(self.bin.multiplier_diagonal), self._cells(seen)

        def eliminate_local(given: tuple[OwnEntries, Array, Array, Array], is_new: Array) -> tuple[tuple, Array]:
            cells, weights, prior, multipliers = given
            rows = self._rows(seen.areas, seen.shared, cells)
            data = _rows_by_rows(rows * weights[:, None], rows)
            own = data[:, :m, :m] + prior[:, :, None] * jnp.eye(m)
            cross = jnp.concatenate([multipliers, data[:, :m, m:]], axis=2)
            local, logs = inverse(own[:, c:, c:, None])
            ties = jnp.concatenate([own[:, c:, :c], cross[:, c:]], axis=2)
            gain = local[..., 0] @ ties
            taken = _rows_by_rows(ties.mT, gain.mT)
            common = jnp.pad(data[:, m:, m:], ((0, 0), (count, 0), (count, 0))) - taken[:, c:, c:]
            size = common.shape[1] - w
            kept = local[..., 0], gain, logs, own[:, :c, :c] - taken[:, :c, :c], cross[:, :c] - taken[:, :c, c:]
            return (*kept, common[:, size:]), (is_new[:, None, None] * common[:, :size, :size]).sum(axis=0)

        given = cells, weights, self.bin.prior(system, loadings.mixing)[..., 0], self.bin.multipliers[..., 0]
        (local, gain, logs, own, cross, rows), common = over_chunks(eliminate_local, given, chunk)
        size, log_determinant, coupled = len(common), logs.sum(), None
        pairs = (self.touched[:, :, None], self.touched[:, None])
        others = add_at(jnp.zeros((self._others,) * 2), pairs, rows[..., size:])
        between, reach = self._summed(rows[..., :size]), jnp.zeros((len(weights), 0, size + self._others))
        if c:
            coupled, logs, reach = self._reach(system, loadings.mixing, own, cross)
            log_determinant += logs
            taken = jnp.einsum("sjd,sjn->dn", cross[..., :size], reach)
            common, between = common - taken[:, :size], between - taken[:, size:].T
            others -= self._summed(cross[..., size:].mT @ reach[..., size:])
        diagonal = jnp.pad(self.bin.multiplier_diagonal[:, 0], (0, size - count))
        assert loadings.roots is not None
        selection = self._selection(loadings.roots, len(system.border_mean))
        rows = _symmetric(common + jnp.diag(diagonal), between.T, others) @ selection
        of_values = take(rows[len(rows) - len(self.order) :], jnp.argsort(self.order))
        return DesignFactor(local, gain, coupled, reach, selection, of_values), log_determinant, selection.T @ rows

    def reduce(self, factor: DesignFactor, side: Array) -> tuple[Array, Array]:
        c, (tied, free) = self.bin.width, jnp.split(side[..., 0], [self.bin.width], axis=1)
        passed = (free.mT @ factor.gain).mT
        tied, size = tied - passed[:, :c], passed.shape[1] - self.touched.shape[1]
        pull = jnp.concatenate([passed[:, c:size].sum(axis=0), self._summed(passed[:, size:])])
        pull += jnp.einsum("sjr,sjn->rn", tied, factor.reach).T
        if self.bin.schedule is not None and factor.coupled is not None:
            by_part = jnp.moveaxis(tied.reshape(len(tied), self.parts, -1, tied.shape[2]), 1, 3)
            tied = jnp.moveaxis(cholesky.solve(self.bin.schedule, factor.coupled, by_part), 3, 1).reshape(tied.shape)
        return jnp.concatenate([tied, factor.local @ free], axis=1), factor.selection.T @ pull

    def complete(self, factor: DesignFactor, partial: Array, border: Array) -> Array:
        (tied, free), values = jnp.split(partial, [self.bin.width], axis=1), factor.selection @ border
        common, others = jnp.split(values, [len(values) - self._others])
        tied -= factor.reach @ values
        known = [tied, jnp.broadcast_to(common, (len(tied), *common.shape)), take(others, self.touched)]
        return jnp.concatenate([tied, free - factor.gain @ jnp.concatenate(known, axis=1)], axis=1)[..., None]

    def _covariances(self, factor: DesignFactor, border: Array, chunk: int) -> Array:
        """(S, c + l, n): of each area's own columns, with those of `_rows`. `border` is (N, N)."""
        c, count, size = self.bin.width, len(self.bin.multiplier_diagonal), len(border) - self._others
        tied = jnp.zeros((len(factor.gain), 0, 0))
        if self.bin.schedule is not None and factor.coupled is not None:
            blocks = cholesky.inverse_diagonal(self.bin.schedule, factor.coupled)
            tied = jnp.einsum("sijb,bd->sbidj", blocks, np.eye(self.parts)).reshape(-1, c, c)

        def by_area(given: tuple[Array, ...], is_new: Array) -> tuple[Array, None]:
            local, gain, reach, tied, touched = given
            cross = -jnp.einsum("sjn,kn->sjk", reach, border)
            tied -= _rows_by_rows(cross, reach)
            own = jnp.take_along_axis(cross[..., size:], touched[:, None], 2, mode="promise_in_bounds")
            known = _symmetric(tied, jnp.concatenate([cross[..., :size], own], 2), self._own_border(border, touched))
            free = -_rows_by_rows(gain, known)
            square = _symmetric(tied, free[..., :c].mT, local - _rows_by_rows(free, gain))
            return jnp.block([square, jnp.concatenate([known[:, :c], free], axis=1)[..., c + count :]]), None

        # The product with the border is quick only with some tens of rows at once.
        given = factor.local, factor.gain, factor.reach, tied, self.touched
        return over_chunks(by_area, given, max(chunk, 64 // c if c else 1))[0]

    def _with_cells(self, rows: Array, own: Array, border: Array, touched: Array) -> Array:
        """(S, n, C): the covariances of the columns of `_rows` with the cells."""
        m, count = len(self.columns), len(self.bin.multiplier_diagonal)
        return _symmetric(own[..., :m], own[..., m:], self._own_border(border[count:, count:], touched)) @ rows

    def invert(self, seen: Seen, weights: Array, factor: DesignFactor, border: Array) -> Inverted:
        (cells, chunk), whole = self._cells(seen), factor.selection @ border @ factor.selection.T
        blocks = self._covariances(factor, whole, chunk)

        def by_area(given: tuple[OwnEntries, Array, Array, Array], is_new: Array) -> tuple[tuple, tuple]:
            cells, weights, own, touched = given

            def rows_of(areas: Array, shared: Array, covariates: Array) -> Array:
                return self._rows(areas, shared, cells._replace(covariates=covariates))

            rows, pull_back = jax.vjp(rows_of, seen.areas, seen.shared, cells.covariates)
            with_cells = self._with_cells(rows, own, whole, touched)
            slope = 2 * weights[:, None] * with_cells
            return ((rows * with_cells).sum(axis=1), pull_back(slope)[2]), pull_back(is_new[:, None, None] * slope)[:2]

        (variance, covariates), (areas, shared) = over_chunks(by_area, (cells, weights, blocks, self.touched), chunk)
        spread = jnp.diagonal(blocks, axis1=1, axis2=2)[..., None]
        return Inverted(variance, Seen(areas, shared, covariates[..., None]), spread, (blocks, whole))

    def within_areas(self, seen: Seen, blocks: tuple[Array, Array]) -> Array:
        (cells, chunk), (own, border) = self._cells(seen), blocks

        def by_area(given: tuple[OwnEntries, Array, Array], is_new: Array) -> tuple[Array, None]:
            rows = self._rows(seen.areas, seen.shared, given[0])
            return _rows_by_rows(rows.mT, self._with_cells(rows, given[1], border, given[2]).mT), None

        return over_chunks(by_area, (cells, own, self.touched), chunk)[0]
