"""Which solver to use, and the exact check on one that is approximate."""

from typing import NamedTuple

import numpy as np

from inla_jax.advice import Advice, Setting
from inla_jax.hyperparameters.search import Mode
from inla_jax.laplace import Evaluation, Prepared
from inla_jax.problem import Problem, TooLarge
from inla_jax.solvers import Plan, least_seconds
from inla_jax.strategies import variances

SOLVERS = ("auto", "sparse", "period", "decoupled", "dense")
# Seconds saved at each evaluation, which must repay compiling two solvers, or two statements of the problem.
WORTH_DECOUPLING = {"sparse": 0.012, "period": 0.05}
QUICKER = 3.0  # how many times an evaluation must be, to make up for a check that is as many times slower
WORTH_TRYING = 10.0  # seconds an exact evaluation, past which a search that fails is a small loss
OUTBREAKS = 0.1  # cancers have under 0.02, and influenza, dengue and COVID-19 from 0.2 to 0.7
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


def _exact(prepared: Prepared, memory: float) -> Plan:
    """The quicker of the exact solvers that fit."""
    if prepared.problem.by_period is None:
        return prepared.plan("sparse")
    by_period = prepared.plan("period")
    if fits(by_period, memory) and by_period.cost.seconds < least_seconds(prepared.problem, is_exact=True):
        return by_period
    return min(prepared.plan("sparse"), by_period, key=lambda plan: (not fits(plan, memory), plan.cost.seconds))


def has_outbreaks(problem: Problem) -> bool:
    """Whether areas rise and fall by themselves so far that the decoupled solver would fail its check.

    That solver holds where the cases are about (the area's total) × (the map's course). The variance of the lasting
    departures from that is found from neighbouring periods, whose noise is independent.
    """
    if problem.cases is None or problem.by_period is None or problem.by_period.states is None:
        return False
    cases, fitted = problem.cases * problem.informative, problem.informative.astype(float)
    for axis in (0, 1, 0, 1):
        fitted *= cases.sum(axis, keepdims=True) / fitted.sum(axis, keepdims=True).clip(min=1e-300)
    lag, root = problem.shape[1] // problem.by_period.states.periods, np.sqrt(fitted)
    residuals, sizes = (cases - fitted) / root.clip(min=1e-150), root[:, lag:] * root[:, :-lag]
    products, noise = residuals[:, lag:] * residuals[:, :-lag], 3 * np.count_nonzero(sizes) ** 0.5
    return bool(products.sum() - noise > OUTBREAKS * sizes.sum())


def _automatic(prepared: Prepared, exact: Plan, memory: float) -> Plan:
    worth = WORTH_DECOUPLING[exact.name] if fits(exact, memory) else -np.inf
    if exact.cost.seconds - least_seconds(prepared.problem, is_exact=False) < worth:
        return exact
    if fits(exact, memory) and exact.cost.seconds < WORTH_TRYING and has_outbreaks(prepared.problem):
        return exact
    decoupled = prepared.plan("decoupled")
    return exact if decoupled.is_exact or exact.cost.seconds - decoupled.cost.seconds < worth else decoupled


def _short_series(prepared: Prepared, by_period: Plan, memory: float) -> tuple[Plan, Plan] | None:
    """The decoupled solver with the sparse one as its check, which needs no second statement, if that is quicker."""
    problem = prepared.problem
    if least_seconds(problem, is_exact=False) * QUICKER > by_period.cost.seconds or has_outbreaks(problem):
        return None
    sparse = prepared.plan("sparse")
    if not fits(sparse, memory) or sparse.cost.seconds > QUICKER * by_period.cost.seconds:
        return None
    decoupled = prepared.plan("decoupled")
    is_quicker = not decoupled.is_exact and decoupled.cost.seconds * QUICKER < by_period.cost.seconds
    return (decoupled, sparse) if is_quicker else None


def choose(prepared: Prepared, solver: str, memory: float) -> tuple[Plan, Plan | None]:
    """The solver to work with, and the exact one to check it by, if it needs that and there is room."""
    is_approximate = solver in ("auto", "decoupled")
    exact = chosen = _exact(prepared, memory) if is_approximate else prepared.plan(solver)
    if is_approximate:
        chosen = _automatic(prepared, exact, memory) if solver == "auto" else prepared.plan(solver)
    if solver == "auto" and chosen.name == "period":
        chosen, exact = _short_series(prepared, chosen, memory) or (chosen, exact)
    if not fits(chosen, memory):
        others = () if is_approximate else (Setting("solver", "auto"), ", ")
        need = (
            f"The {chosen.name} solver would need about {chosen.cost.memory / 1e9:,.1f} GB of memory, with "
            f"{memory / 1e9:,.1f} GB free, and {chosen.cost.seconds:,.0f} s for each of some fifty evaluations. "
        )
        raise TooLarge(Advice(need, "Try ", *others, "a partition of the map, or fewer periods.", kind="too-large"))
    return chosen, exact if not chosen.is_exact and fits(exact, memory) else None
