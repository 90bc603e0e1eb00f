"""Fitting by INLA."""

import time
from dataclasses import replace

import numpy as np

import inla_jax
from inla_jax.advice import Advice
from jax_runtime import sessions
from zoo.data import limits
from zoo.errors import InputError, check_choice
from zoo.inference.inla.draws import draw_count, joint_draws
from zoo.inference.inla.parameters import summarise
from zoo.inference.inla.problem import problem_of
from zoo.inference.jobs.cluster import connected
from zoo.inference.session import Progress, is_shown, running
from zoo.messages import Message, Severity, option
from zoo.models.specification import Specification
from zoo.results.posterior import Diagnostics, Draws, LeaveOneOut, Moments, Posterior


def _message(advice: Advice, severity: Severity) -> Message:
    parts = (part if isinstance(part, str) else option(*part) for part in advice.parts)
    return Message(*parts, kind=advice.kind, severity=severity)


def _notes(result: inla_jax.Result) -> tuple[Message, ...]:
    if result.check is None:
        return ()
    gap = f"{result.check.sd:.1%} in the cells' sds and {result.check.hyperparameters:.2f} sd in the hyperparameters"
    if result.check.is_close:
        outcome = f"within {gap} of the exact one, and was then corrected"
    else:
        outcome = f"off by {gap}, so the exact one took over"
    return (Message(f"The decoupled solver was {outcome}. Nothing need be done.", kind="solver-check"),)


def fit(
    specification: Specification,
    *,
    seed: int,
    progress: Progress,
    strategy: str = "simplified",
    integration: str = "auto",
    solver: str = "auto",
    draws: int | None = None,
    client: object = None,
) -> Posterior:
    """`draws` is how many joint draws to take, when first they are needed. `client` spreads the points over Dask."""
    check_choice("strategy", strategy, inla_jax.STRATEGIES)
    check_choice("integration", integration, inla_jax.INTEGRATIONS)
    check_choice("solver", solver, inla_jax.SOLVERS)
    shape, began, device = specification.statement.axes.shape, time.perf_counter(), sessions.current_device()
    count = draw_count(draws, int(np.prod(shape)))
    limits.check_memory(f"Keeping {count:,} draws", 4 * count * np.prod(shape, dtype=float), "Ask for fewer draws.")
    try:
        with connected(client) as executor:
            problem, memory = problem_of(specification), limits.memory()
            if solver == "period" and problem.by_period is None:
                needs = " needs an effect that varies from period to period, such as "
                raise InputError(option("solver", solver), needs, option("temporal", "rw1"), ". Use 'auto'.")
            result = inla_jax.fit(
                problem, strategy, integration, solver, seed=seed, memory=memory, executor=executor, progress=progress
            )
    except inla_jax.TooLarge as error:
        raise InputError(_message(error.args[0], "error"), kind=error.args[0].kind) from None
    except (inla_jax.Failure, np.linalg.LinAlgError) as error:
        flat = ", ".join(["the intercept", *specification.flat_directions])
        raise InputError(
            f"INLA found no finite answer: {error}. The posterior is probably improper; look at {flat}, "
            "and at whether the counts can tell them apart."
        ) from None
    if result.integral.name in ("ccd", "eb"):
        reined = specification.statement.hyperparameters.reined(result.integral.draws)
        result = replace(result, integral=result.integral._replace(draws=reined))
    result.surface.executor, result.surface.progress = None, lambda stage, done, total: None

    def take_draws() -> Draws:
        with running(device, is_shown(progress)) as report:
            return joint_draws(specification, result, count, seed, report)

    def leave_one_out() -> LeaveOneOut:
        with running(device):
            log_cpo, mean, variance, doubt, mended = (part.reshape(shape) for part in result.leave_one_out())
        return LeaveOneOut(log_cpo, mean, np.sqrt(variance), doubt > 1, mended)

    mean, variance, skewness, kurtosis = (moment.reshape(shape) for moment in result.cells)
    parameters, densities, tails = summarise(specification, result)
    diagnostics = Diagnostics(
        reasons=tuple(_message(doubt, "doubt") for doubt in result.doubts),
        notes=_notes(result),
        seconds=time.perf_counter() - began,
        solver=result.solver,
        solver_error=result.check and result.check._asdict(),
        strategy=strategy,
        integration=result.integral.name,
        evaluations=result.surface.evaluations,
        details={"points": len(result.integral.points), "misfit": result.integral.misfit},
    )
    moments = Moments(mean, np.sqrt(variance), skewness, kurtosis)
    evidence = np.nan if specification.flat_directions else float(result.integral.log_evidence)
    return Posterior(
        "inla", parameters, take_draws, diagnostics, moments, leave_one_out, densities, evidence, tails=tails
    )
