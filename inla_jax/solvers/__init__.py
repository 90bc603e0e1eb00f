"""The solvers, and what each would cost."""

from typing import NamedTuple

import numpy as np

from inla_jax.padding import padded_areas
from inla_jax.problem import Loadings, Problem
from inla_jax.solvers.bins import Bins, one_bin, orthogonal_bins
from inla_jax.solvers.dense import Dense
from inla_jax.solvers.elimination import eliminate
from inla_jax.solvers.frames import Frames
from inla_jax.solvers.groups import multiplier_count, multiplier_rows
from inla_jax.solvers.interface import Solver
from inla_jax.solvers.periods import ByPeriod, solver_areas
from inla_jax.solvers.sparse import Sparse
from inla_jax.solvers.stacks import TINY
from inla_jax.system import System, by_field, graph_edges

WORTH_KEEPING = 2.0  # the rise in cost at which the decoupled solver would rather part a block that is tied to another


class Cost(NamedTuple):
    """Of one evaluation on one core. It is a formula, never a timing, so that the same problem gets the same method."""

    seconds: float
    memory: float  # bytes


class Plan(NamedTuple):
    """A solver that has been costed, but not yet built."""

    name: str
    cost: Cost
    groups: list[Bins] | None
    frames: Frames | None = None

    @property
    def is_exact(self) -> bool:
        return self.groups is None or sum(bins.number for bins in self.groups) == 1

    def build(self, problem: Problem, system: System, loadings: Loadings) -> Solver:
        if self.name == "period":
            return ByPeriod.of(problem, system)
        if self.groups is None:
            return Dense.of(problem, system)
        return Sparse.of(problem, system, loadings, self.groups, self.frames)


def _dense_cost(problem: Problem, system: System) -> Cost:
    cells, size = system.shape[0] * system.shape[1], system.structure.size + len(problem.border_mean)
    return Cost(0.002 + (4 * size**3 + 8 * cells * size**2) / 2.5e10, 8.0 * (5 * size**2 + 4 * cells * size))


def _graph_cost(problem: Problem, areas: int, width: int, count: int, border: int) -> Cost:
    """Of `count` block Cholesky factorisations, each with so many columns of the border to solve for."""
    if not width:
        return Cost(0.0, 0.0)
    pattern = eliminate(graph_edges(problem.fields), areas)
    each = count * (width**2 * (1 + width / 2) * 1.5e-9 if width <= TINY else 3e-7 + width**3 * 3e-10)
    seconds = (4 * pattern.products + len(pattern.rows) * (4 * border + 20) / width) * each
    return Cost(seconds, 24.0 * (len(pattern.rows) + areas) * width**2 * count + 150.0 * pattern.products)


def _group_cost(problem: Problem, system: System, bins: Bins) -> Cost:
    (areas, cells), covariates, width = system.shape, problem.covariates.shape[2], len(bins.coupled)
    own, border = len(bins.columns), len(bins.shared) + covariates + multiplier_count(problem, bins)
    if bins.has_design and problem.design is not None and system.design is not None:
        touched, whole = system.design.width, border + problem.design.shape[1]
        rows, graph = own + border + touched, _graph_cost(problem, areas, width // bins.parts, bins.parts, whole)
        each = cells * (rows * 1.5e-8 + rows**2 * 2e-10) + rows**2 * 1.5e-8 + width * whole * (3e-8 + whole * 1e-10)
        kept = areas * (3 * cells * touched + 3 * width * whole + 4 * own * rows + 2 * cells**2) + 5 * whole**2
        return Cost(areas * each + whole**2 * 3e-8 + graph.seconds, 8.0 * kept + graph.memory)
    by_cell = covariates + (0 if system.modifiers is None else own + len(bins.shared))
    values = areas * bins.number * ((own + border) ** 2 + cells * by_cell)
    graph = _graph_cost(problem, areas, width, bins.coupled_count, border)
    return Cost(values * 3e-8 + graph.seconds, values * 40.0 + graph.memory)


def _common_cost(problem: Problem, multipliers: int) -> Cost:
    cells, border = padded_areas(*problem.shape) * problem.shape[1], len(problem.border_mean) + multipliers
    return Cost(0.002 + cells * 4e-7 + border**3 / 4e9, 320.0 * cells + 40.0 * border**2)


def least_seconds(problem: Problem, is_exact: bool) -> float:
    """A floor on the cost of the sparse solver or the decoupled one, which needs none of their arrays."""
    multipliers = sum(by_field(problem.fields, lambda one: len(multiplier_rows(one)[1])))
    width = (len(problem.fields) + multipliers) * is_exact
    return _common_cost(problem, multipliers).seconds + problem.shape[0] * width**2 * 1.5e-8


def _sparse_cost(problem: Problem, system: System, groups: list[Bins]) -> Cost:
    common = _common_cost(problem, sum(multiplier_count(problem, bins) * bins.number for bins in groups))
    return Cost(*map(sum, zip(common, *(_group_cost(problem, system, bins) for bins in groups))))


def period_plan(problem: Problem) -> Plan:
    """It needs no `System`, so it can be costed before any other solver's arrays are made."""
    problem = problem.by_period or problem
    if (states := problem.states) is None:
        raise ValueError("The solver by period needs the problem's second statement, `by_period`.")
    areas, cells = solver_areas(problem), problem.informative.size
    designed = 0 if problem.design is None else problem.design.shape[1]
    border = states.shared_size + problem.covariates.shape[2] + designed
    state, steps = states.size * areas + border, states.steps * areas + states.shared_steps
    lasting = (len(problem.fields) - states.periods * states.steps) * areas + problem.border_root.shape[1]
    products = 9 * steps * state**2 + 11 * steps**2 * state + 5 * steps**3
    each = 1e-4 + products / 4.5e10 + (state + steps) ** 2 * (1 + states.size) * 2e-9
    seconds = 0.003 + states.periods * each + cells * (4e-7 + border**2 * 4e-10) + lasting**3 / 2e9
    kept = states.periods * (steps * (steps + state) + 2 * border * state) + cells * (state + 3 * border)
    return Plan("period", Cost(seconds, 320.0 * cells + 16.0 * kept + 80.0 * (state**2 + lasting**2)), None)


def plan(name: str, problem: Problem, system: System, loadings: Loadings) -> Plan:
    """Of an exact solver. Unless there is a design, only the shapes of the `loadings` matter."""
    if name == "dense":
        return Plan(name, _dense_cost(problem, system), None)
    groups = one_bin(problem, loadings)
    return Plan(name, _sparse_cost(problem, system, groups), groups)


def decoupled_plan(problem: Problem, system: System, loadings: Loadings, weights: np.ndarray) -> Plan:
    """`loadings` must be taken at a θ with no special values. `weights` are the cells', roughly."""
    frames = Frames.of(problem, loadings, weights)
    finest, safer = (
        Plan("decoupled", _sparse_cost(problem, system, groups), groups, frames)
        for groups in (orthogonal_bins(problem, loadings, frames, whole) for whole in (False, True))
    )
    chosen = safer if safer.cost.seconds < WORTH_KEEPING * finest.cost.seconds and not safer.is_exact else finest
    return plan("sparse", problem, system, loadings)._replace(name="decoupled") if chosen.is_exact else chosen
