"""The solver for long series, which costs periods × areas³. It takes a problem whose loadings are `Recursion`s.

All that one period passes to the next is its state z, so the steps e can be eliminated from the last period back. With
P the precision that this period and all later ones give to z[t] = F z[t − 1] + G e[t], and Q the steps' prior,

    R Rᵀ = (Q + Gᵀ P G)⁻¹,    Y = Fᵀ P G R,    and the period before receives Fᵀ P F − Y Yᵀ.

This is Riccati's recursion. What lasts through time is left to the end, where it meets the first state. Given z[t − 1],
e[t] is then normal with mean −R Yᵀ z[t − 1] and covariance R Rᵀ, so one pass forward gives all the covariances. Every
matrix that is factorised is positive definite, and no prior is ever subtracted, so a stiff walk loses no digits.
"""

from dataclasses import dataclass, field
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jax.scipy.linalg import block_diag

from inla_jax.padding import pad, padded_areas
from inla_jax.problem import Loadings, Problem, Vector
from inla_jax.recursion import Recursion
from inla_jax.solvers.cumulants import across_periods
from inla_jax.solvers.interface import Covariances
from inla_jax.solvers.states import Arrow, DensePrior, Move
from inla_jax.system import System
from jax_runtime.indexing import Array


def solver_areas(problem: Problem) -> int:
    """The system's spare areas would cost their cube here, so only a few are kept."""
    return min(-(-problem.shape[0] // 4) * 4, padded_areas(*problem.shape))


class Period(NamedTuple):
    """One period's part of the factor, or all of them along a first axis."""

    from_state: Move  # F
    from_step: Move  # G
    root: Array  # R
    gain: Array  # Y

    def moved(self, state: Array, step: Array, size: int) -> jax.Array:
        return self.from_state.times(state, size) + self.from_step.times(step, size)


class Swept(NamedTuple):
    periods: Period
    start: Move  # from what lasts to the first state
    first: Array  # the precision that all the periods give to that state
    lasting: Array  # the covariance of what lasts


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class ByPeriod:
    steps: DensePrior
    lasting: DensePrior
    fixed: Array  # (T, S, L, P + Q): the covariates and the design
    modifiers: Array | None  # (S, C, d)
    size: int = field(metadata={"static": True})  # S

    @classmethod
    def of(cls, problem: Problem, system: System) -> "ByPeriod":
        assert problem.states is not None
        states, size, modifiers = problem.states, solver_areas(problem), system.modifiers
        fixed = problem.covariates
        if problem.design is not None:
            fixed = np.concatenate([fixed, problem.design.toarray().reshape(*problem.shape, -1)], axis=2)
        fixed = pad(fixed, size).reshape(size, states.periods, problem.shape[1] // states.periods, fixed.shape[2])
        return cls(
            DensePrior.of(problem.fields[: states.steps], size, states.shared_steps),
            DensePrior.of(problem.fields[states.periods * states.steps :], size, len(system.border_precision)),
            fixed.swapaxes(0, 1),
            None if modifiers is None else modifiers.values[:size] @ modifiers.used,
            size,
        )

    def _rows(self, loadings: Loadings) -> tuple[Array, Array]:
        """Each cell's loadings on its own area's state (T, S, L, d), and on the rest (T, S, L, B)."""
        areas, shared = loadings.recursions
        own, common = (
            jnp.broadcast_to(rows, (*self.fixed.shape[:3], rows.shape[3]))
            for rows in (areas.by_area(self.modifiers), shared.by_area(None))
        )
        return own, jnp.concatenate([common, self.fixed], axis=3)

    def _by_period(self, cells: Array) -> Array:
        """(T, S, L), from (padded S, C)."""
        return cells[: self.size].reshape(self.size, len(self.fixed), -1).swapaxes(0, 1)

    def _by_area(self, cells: Array, size: int) -> Array:
        """The reverse. The further spare areas copy the last, since theirs need only be finite."""
        return jnp.pad(cells.swapaxes(0, 1).reshape(self.size, -1), ((0, size - self.size), (0, 0)), mode="edge")

    def _data(self, weights: Array, loadings: Loadings) -> Arrow:
        """Each period's Aᵀ W A, over its state."""
        own, common = self._rows(loadings)
        weighted = jnp.moveaxis(weights[..., None] * own, 3, 1)
        return Arrow(
            (weighted[:, :, None] * jnp.moveaxis(own, 3, 1)[:, None]).sum(axis=4),
            (weighted[..., None] * common[:, None]).sum(axis=3),
            jnp.einsum("tsla,tslb->tab", weights[..., None] * common, common),
        )

    def _start(self, loadings: Loadings) -> Move:
        roots = jnp.zeros((0, 0)) if loadings.roots is None else loadings.roots
        fixed = block_diag(jnp.eye(self.fixed.shape[3] - len(roots)), roots)
        areas, shared = loadings.recursions
        return Move(areas.start, shared.start, fixed)

    def _mixings(self, loadings: Loadings) -> tuple[Array, Array]:
        """Of the steps, and of what lasts."""
        steps = len(self.steps.diagonal)
        return loadings.mixing[:steps], loadings.mixing[steps * len(self.fixed) :]

    def factorise(self, system: System, loadings: Loadings, weights: Array) -> tuple[Swept, Array]:
        (areas, shared), size, (periods, *_, fixed) = loadings.recursions, self.size, self.fixed.shape
        from_state = Move(areas.from_state, shared.from_state, None)
        from_step = Move(areas.from_step, shared.from_step, jnp.zeros((periods, fixed, 0)))
        of_steps, of_lasting = self._mixings(loadings)
        prior = self.steps.precision(of_steps, jnp.eye(shared.spread.shape[1]))

        def eliminate(later: jax.Array, period: tuple[Move, Move, Arrow]) -> tuple[jax.Array, tuple]:
            to_state, to_step, precision = period[0].transposed, period[1].transposed, period[2].added_to(later)
            pulled = to_step.times(precision, size).T
            root, log_determinant = self.steps.inverse_root(prior + to_step.times(pulled, size))
            gain = to_state.times(pulled, size) @ root
            return to_state.around(precision, size) - gain @ gain.T, (root, gain, log_determinant)

        nothing = jnp.zeros((len(areas.carry) * size + len(shared.carry) + fixed,) * 2)
        data = self._data(self._by_period(weights), loadings)
        first, (roots, gains, logs) = lax.scan(eliminate, nothing, (from_state, from_step, data), reverse=True)
        start, prior = self._start(loadings), self.lasting.precision(of_lasting, system.border_precision)
        root, log_determinant = self.lasting.inverse_root(prior + start.transposed.around(first, size))
        factor = Swept(Period(from_state, from_step, roots, gains), start, first, root @ root.T)
        return factor, logs.sum() + log_determinant

    def _stacked(self, x: Vector) -> tuple[Array, Array]:
        """Each period's steps (T, n · S + n′, R), and what lasts."""
        periods, count, areas = len(self.fixed), x.border.shape[1], x.areas[: self.size].swapaxes(0, 1)
        areas, own = areas.reshape(len(areas) * self.size, count), self.steps.diagonal.size
        parts = [(areas, own), (x.border, self.steps.sums.shape[1] - own)]
        steps = [values[: periods * width].reshape(periods, width, count) for values, width in parts]
        return jnp.concatenate(steps, axis=1), jnp.concatenate([values[periods * width :] for values, width in parts])

    def _unstacked(self, steps: Array, lasting: Array, spare: Array) -> Vector:
        """The reverse. The further spare areas are those of `spare`."""
        own, kept, count = self.steps.diagonal.size, self.lasting.diagonal.size, lasting.shape[1]
        areas = jnp.concatenate([steps[:, :own].reshape(len(steps) * own, count), lasting[:kept]])
        areas = areas.reshape(spare.shape[1], self.size, count).swapaxes(0, 1)
        border = jnp.concatenate([steps[:, own:].reshape(steps[:, own:, 0].size, count), lasting[kept:]])
        return Vector(jnp.concatenate([areas, spare[self.size :]]), border)

    def solve(self, factor: Swept, right_side: Vector) -> Vector:
        size, (steps, lasting) = self.size, self._stacked(right_side)

        def backward(later: jax.Array, parts: tuple[Period, Array]) -> tuple[jax.Array, Array]:
            period, side = parts
            half = period.root.T @ (period.from_step.transposed.times(later, size) + side)
            return period.from_state.transposed.times(later, size) - period.gain @ half, half

        def forward(state: jax.Array, parts: tuple[Period, Array]) -> tuple[jax.Array, Array]:
            period, half = parts
            step = period.root @ (half - period.gain.T @ state)
            return period.moved(state, step, size), step

        nothing = jnp.zeros((len(factor.first), lasting.shape[1]))
        first, halves = lax.scan(backward, nothing, (factor.periods, steps), reverse=True)
        lasting = factor.lasting @ (factor.start.transposed.times(first, size) + lasting)
        steps = lax.scan(forward, factor.start.times(lasting, size), (factor.periods, halves))[1]
        return self._unstacked(steps, lasting, right_side.areas)

    def invert(self, system: System, loadings: Loadings, weights: Array, factor: Swept) -> Covariances:
        (areas, shared), size, padded = loadings.recursions, self.size, len(weights)
        (steps, states), own = areas.feedback.shape[1:], self.steps.diagonal.size
        prior = self.steps.by_column(self._mixings(loadings)[0])

        def advance(state: jax.Array, period: Period) -> tuple[jax.Array, tuple]:
            gain = period.root @ period.gain.T
            cross = -(gain @ state)
            step = period.root @ period.root.T - cross @ gain.T
            half = period.moved(
                period.from_state.times(state / 2, size).T, period.moved(cross.T, step / 2, size).T, size
            )
            state = half + half.T
            # The prior's product with each step, traced against that step and against each earlier state.
            with_steps = (prior[:, :, None] * step[:own, :own].reshape(steps, size, steps, size)).sum(axis=(1, 3))
            with_states = prior[:, :, None] * cross[:own, : states * size].reshape(steps, size, states, size)
            traces = (jnp.diagonal(with_steps), with_states.sum(axis=(1, 3)), cross[own:, states * size :])
            return state, (Arrow.of(state, states, size), jnp.diagonal(step), traces)

        first = factor.start.around(factor.lasting, size)
        blocks, variances, (taken, with_states, with_shared) = lax.scan(advance, first, factor.periods)[1]

        def precisions(weights: Array, loadings: Loadings) -> tuple[Arrow, Array]:
            return self._data(weights, loadings), self._start(loadings).transposed.around(factor.first, size)

        # tr(H⁻¹ Aᵀ W A) has the predictor's variances as its gradient in the weights.
        halves = Arrow(blocks.own / 2, blocks.cross, blocks.common / 2), factor.lasting / 2
        half_variance, slope = jax.vjp(precisions, self._by_period(weights), loadings)[1](halves)
        of_areas, of_shared = slope.recursions
        of_areas = _with_steps(of_areas, areas, self.steps.free_dimensions - taken, with_states)
        of_shared = _with_steps(of_shared, shared, 1 - variances[:, own:], with_shared[..., : len(shared.carry)])

        ones, kept = jnp.ones((padded, len(loadings.mixing), 1)), self.lasting.diagonal.size
        spread = self._unstacked(variances[..., None], jnp.diagonal(factor.lasting)[:, None], ones).areas[..., 0]
        common = self._rows(loadings)[1]
        levels = self._by_area((jnp.einsum("tsla,tab->tslb", common, blocks.common) * common).sum(axis=3), padded)
        variance, border = self._by_area(2 * half_variance, padded), factor.lasting[kept:, kept:]
        return Covariances(variance, of_areas, of_shared, slope.roots, spread, border, None, levels)

    def third_cumulants(self, loadings: Loadings, blocks: Swept, third: Array) -> Array:
        size, (own, common) = self.size, self._rows(loadings)

        def dynamics(t: Array) -> tuple[Array, Array, Array]:
            period = jax.tree.map(lambda part: part[t], blocks.periods)
            noise = period.from_step.times(period.root, size)
            passage = period.from_state.times(jnp.eye(len(blocks.first)), size) - noise @ period.gain.T
            rows = (own[t][..., None] * jnp.eye(size)[:, None, None]).reshape(*own.shape[1:3], own.shape[3] * size)
            return passage, noise, jnp.concatenate([rows, common[t]], axis=2)

        first = blocks.start.around(blocks.lasting, size)
        return self._by_area(across_periods(dynamics, first, self._by_period(third)), len(third))


def _with_steps(slope: Recursion, recursion: Recursion, informed: Array, with_states: Array) -> Recursion:
    """The gradient of ½ log det H, completed by that in the `spread` and the `feedback`.

    A step's own equation sets Gᵀ P z[t] against −Q e[t], so both follow from the prior's traces, and P is not needed.
    `informed` (T, n) is how many of a step's free dimensions the data have taken from its prior.
    """
    inverse = jnp.where(recursion.spread == 0, 0.0, 1 / recursion.spread)
    return slope._replace(spread=informed * inverse, feedback=-with_states * inverse[..., None])
