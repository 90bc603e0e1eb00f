"""The solvers, and what each would cost."""

from typing import NamedTuple

from inla_jax.problem import Loadings, Problem
from inla_jax.solvers.bins import Bins, one_bin, orthogonal_bins
from inla_jax.solvers.dense import Dense
from inla_jax.solvers.elimination import eliminate
from inla_jax.solvers.groups import multiplier_count
from inla_jax.solvers.interface import Solver
from inla_jax.solvers.sparse import Sparse
from inla_jax.solvers.stacks import TINY
from inla_jax.system import System, graph_edges


class Cost(NamedTuple):
    """Of one evaluation on one core. It is a formula, never a timing, so that the same problem gets the same method."""

    seconds: float
    memory: float  # bytes


class Plan(NamedTuple):
    """A solver that has been costed, but not yet built."""

    name: str
    cost: Cost
    groups: list[Bins] | None

    @property
    def is_exact(self) -> bool:
        return self.groups is None or sum(bins.number for bins in self.groups) == 1

    def build(self, problem: Problem, system: System, loadings: Loadings) -> Solver:
        return Dense.of(problem, system) if self.groups is None else Sparse.of(problem, system, loadings, self.groups)


def _dense_cost(problem: Problem, system: System) -> Cost:
    cells, size = system.shape[0] * system.shape[1], system.structure.size + len(problem.border_mean)
    return Cost(0.002 + (4 * size**3 + 8 * cells * size**2) / 2.5e10, 8.0 * (5 * size**2 + 4 * cells * size))


def _group_cost(problem: Problem, system: System, bins: Bins) -> Cost:
    (areas, cells), covariates, width = system.shape, problem.covariates.shape[2], len(bins.coupled)
    border = len(bins.shared) + covariates + multiplier_count(problem, bins)
    own, touched, designed = len(bins.columns), 0, 0
    if bins.has_design and problem.design is not None and system.design is not None:
        touched, designed = system.design.columns.shape[1], problem.design.shape[1]
    by_cell = covariates + touched + (0 if system.modifiers is None else own + len(bins.shared))
    values = areas * bins.number * ((own + border + touched) ** 2 + cells * by_cell + own * designed) + designed**2
    seconds, memory = values * 3e-8, values * 40.0
    if width:
        pattern, tied = eliminate(graph_edges(problem.fields), areas), bins.coupled_count
        each = tied * (width**2 * (1 + width / 2) * 1.5e-9 if width <= TINY else 3e-7 + width**3 * 3e-10)
        seconds += (4 * pattern.products + len(pattern.rows) * (4 * (border + designed) + 20) / width) * each
        memory += 24.0 * (len(pattern.rows) + areas) * width**2 * tied + 150.0 * pattern.products
    return Cost(seconds, memory)


def _sparse_cost(problem: Problem, system: System, groups: list[Bins]) -> Cost:
    cells = system.shape[0] * system.shape[1]
    border = len(problem.border_mean) + sum(multiplier_count(problem, bins) * bins.number for bins in groups)
    common = Cost(0.002 + cells * 4e-7 + border**3 / 4e9, 320.0 * cells + 40.0 * border**2)
    return Cost(*map(sum, zip(common, *(_group_cost(problem, system, bins) for bins in groups))))


def plan(name: str, problem: Problem, system: System, loadings: Loadings) -> Plan:
    """`loadings` must be taken at a θ with no special values."""
    if name == "dense":
        return Plan(name, _dense_cost(problem, system), None)
    groups = {"sparse": one_bin, "decoupled": orthogonal_bins}[name](problem, loadings)
    return Plan(name, _sparse_cost(problem, system, groups), groups)
