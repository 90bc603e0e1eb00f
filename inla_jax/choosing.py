"""Which solver to use, and the exact check on one that is approximate."""

from typing import NamedTuple

import numpy as np

from inla_jax.advice import Advice, Setting
from inla_jax.hyperparameters.search import Mode
from inla_jax.laplace import Evaluation, Prepared
from inla_jax.problem import TooLarge
from inla_jax.solvers import Plan
from inla_jax.strategies import variances

SOLVERS = ("auto", "sparse", "decoupled", "dense")
WORTH_DECOUPLING = 0.012  # seconds saved at each evaluation, which must repay compiling two solvers
SLOWEST_EVALUATION = 900.0  # seconds


class Check(NamedTuple):
    """How far the decoupled solver was from the exact one at θ's mode, before it was corrected."""

    log_density: float
    hyperparameters: float  # the most that the mode moves, in posterior sds
    mean: float  # the worst cell's, in sds
    sd: float  # the relative error that 98% of the cells are within
    worst_sd: float

    @property
    def is_close(self) -> bool:
        """Within these gaps, the correction leaves errors of about 1% in the sds and 0.02 sd in the means, at worst."""
        return self.hyperparameters < 0.5 and self.sd < 0.15 and self.worst_sd < 0.4

    @classmethod
    def of(cls, exact: Evaluation, approximate: Evaluation, mode: Mode) -> "Check":
        areas, covariance = exact.gaussian.laplace.problem.shape[0], mode.covariance
        moved = covariance @ (exact.gradient - approximate.gradient) / np.sqrt(np.diagonal(covariance))
        sd, rough = (np.sqrt(variances(part)[0][:areas]) for part in (exact, approximate))
        errors, means = np.abs(rough / sd - 1), np.abs(exact.shifted - approximate.shifted)[:areas] / sd
        figures = (abs(exact.value - approximate.value), np.abs(moved).max(initial=0.0), means.max())
        return cls(*map(float, (*figures, np.quantile(errors, 0.98), errors.max())))


def fits(plan: Plan, memory: float) -> bool:
    return plan.cost.memory <= memory and plan.cost.seconds <= SLOWEST_EVALUATION


def choose(prepared: Prepared, solver: str, memory: float) -> tuple[Plan, Plan | None]:
    """The solver to work with, and the exact one to check it by, if it needs that and there is room."""
    exact = prepared.plan("dense" if solver == "dense" else "sparse")
    chosen = exact if solver in ("dense", "sparse") else prepared.plan("decoupled")
    saved = exact.cost.seconds - chosen.cost.seconds
    if solver == "auto" and (chosen.is_exact or (saved < WORTH_DECOUPLING and fits(exact, memory))):
        chosen = exact
    if not fits(chosen, memory):
        others = (Setting("solver", "auto"), ", ") if solver in ("dense", "sparse") else ()
        need = (
            f"The {chosen.name} solver would need about {chosen.cost.memory / 1e9:,.1f} GB of memory, with "
            f"{memory / 1e9:,.1f} GB free, and {chosen.cost.seconds:,.0f} s for each of some fifty evaluations. "
        )
        raise TooLarge(Advice(need, "Try ", *others, "a partition of the map, or fewer periods.", kind="too-large"))
    return chosen, exact if not chosen.is_exact and fits(exact, memory) else None
