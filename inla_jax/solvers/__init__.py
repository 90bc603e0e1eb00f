"""The solvers, and what each would cost."""

from typing import NamedTuple

from inla_jax.problem import Loadings, Problem
from inla_jax.solvers.bins import Bins, one_bin, orthogonal_bins
from inla_jax.solvers.blocks import TINY
from inla_jax.solvers.dense import Dense
from inla_jax.solvers.elimination import eliminate
from inla_jax.solvers.interface import Solver
from inla_jax.solvers.sparse import Sparse, multiplier_rows
from inla_jax.system import System, by_field, graph_edges


class Cost(NamedTuple):
    """Of one evaluation on one core. It is a formula, never a timing, so that the same problem gets the same method."""

    seconds: float
    memory: float  # bytes


class Plan(NamedTuple):
    """A solver that has been costed, but not yet built."""

    name: str
    cost: Cost
    bins: Bins | None

    @property
    def is_exact(self) -> bool:
        return self.bins is None or self.bins.count == 1

    def build(self, problem: Problem, system: System, loadings: Loadings) -> Solver:
        return Dense.of(problem, system) if self.bins is None else Sparse.of(problem, system, loadings, self.bins)


def _dense_cost(problem: Problem, system: System) -> Cost:
    cells, size = system.shape[0] * system.shape[1], system.structure.size + len(problem.border_mean)
    return Cost(0.002 + (4 * size**3 + 8 * cells * size**2) / 2.5e10, 8.0 * (5 * size**2 + 4 * cells * size))


def _sparse_cost(problem: Problem, system: System, bins: Bins) -> Cost:
    areas, cells = system.shape
    width, tied = len(bins.coupled), bins.coupled_count
    rows = by_field(problem.fields, lambda field: len(multiplier_rows(field)[1]))
    multipliers = max(sum(rows[j] for j in own if j >= 0) for own in bins.columns.T)
    border = len(bins.shared) + problem.covariates.shape[2] + multipliers
    per_area = (len(bins.columns) + border) ** 2 * bins.count
    whole_border = len(problem.border_mean) + multipliers * bins.count
    seconds = 0.002 + areas * (per_area * 3e-8 + cells * 4e-7) + whole_border**3 / 4e9
    memory = 8.0 * (
        areas * (5 * per_area + cells * (40 + problem.covariates.shape[2] * bins.count * 3)) + 4 * whole_border**2
    )
    if width:
        pattern = eliminate(graph_edges(problem.fields), areas)
        each = tied * (width**2 * (1 + width / 2) * 1.5e-9 if width <= TINY else 3e-7 + width**3 * 3e-10)
        seconds += (4 * pattern.products + len(pattern.rows) * (4 * border + 20) / width) * each
        memory += 8.0 * 3 * (len(pattern.rows) + areas) * width**2 * tied + 150.0 * pattern.products
    return Cost(seconds, memory)


def plan(name: str, problem: Problem, system: System, loadings: Loadings) -> Plan:
    """`loadings` must be taken at a θ with no special values."""
    if name == "dense":
        return Plan(name, _dense_cost(problem, system), None)
    bins = {"sparse": one_bin, "decoupled": orthogonal_bins}[name](problem, loadings)
    return Plan(name, _sparse_cost(problem, system, bins), bins)
