"""Fitting by MCMC."""

import time
from collections.abc import Callable

from zoo.inference.coordinates.parameterisations import PARAMETERISATIONS
from zoo.inference.coordinates.target import Target
from zoo.inference.nuts.chains import Chains
from zoo.inference.nuts.kept import check_room
from zoo.inference.nuts.run import Run
from zoo.inference.nuts.verdict import ESS_NEEDED, judge, wild_risks
from zoo.inference.session import Progress
from zoo.messages import Message
from zoo.models.specification import Specification
from zoo.results.posterior import Diagnostics, Posterior
from zoo.wording import counted


def _ticker(progress: Progress, stage: str, total: int) -> Callable[[int], None]:
    done = 0

    def tick(count: int) -> None:
        nonlocal done
        done += count
        progress(stage, done, total)

    return tick


def fit(
    specification: Specification,
    *,
    seed: int,
    progress: Progress,
    chains: int,
    warmup: int,
    draws: int,
    sampler: str,
    parameterisation: str,
    target_accept: float,
    thin: int,
    retries: int | None,
) -> Posterior:
    """Sample the posterior. `NutsOptions` explains the options, and has checked them."""
    retries = 2 * PARAMETERISATIONS[parameterisation].is_informed if retries is None else retries
    check_room(specification, chains * draws)
    began = time.perf_counter()
    progress("Compiling", 0, None)
    running = Chains(Target(specification, parameterisation), sampler, chains, seed, target_accept)
    running.warm_up(warmup, _ticker(progress, "Warming up", warmup))
    run, mended = Run(running, draws, thin), list[Message]()
    for attempt in range(retries + 1):
        run.fill(_ticker(progress, f"Sampling, try {attempt + 1}" if attempt else "Sampling", run.transitions_left))
        verdict = judge(run.kept, statistics := run.statistics())
        if attempt == retries or not verdict.can_be_mended(chains * draws):
            break
        if verdict.divergences:
            running.halve_step()
            run = Run(running, draws, run.thin)
            text = f"A run with {counted(verdict.divergences, 'divergence')} was replaced by one with half the step."
        else:
            run.make_room(2 if verdict.min_ess >= ESS_NEEDED else 3)
            found = f"R-hat was {verdict.max_r_hat:.3f} and the effective sample size {verdict.min_ess:.0f}"
            text = f"{found}, so the chains ran on, and are thinned by {run.thin}."
        mended.append(Message(text, kind="step-halved" if verdict.divergences else "ran-on"))

    kept = run.kept.draws(statistics)
    details = {"sampler": sampler, "parameterisation": parameterisation, "warmup": warmup, "thin": run.thin}
    diagnostics = Diagnostics(
        reasons=(*wild_risks(run.kept), *verdict.reasons(parameterisation)),
        notes=(*mended, *run.kept.notes),
        seconds=time.perf_counter() - began,
        divergences=verdict.divergences,
        gradient_evaluations=int(statistics["n_steps"].sum()),
        min_ess=verdict.min_ess,
        max_r_hat=verdict.max_r_hat,
        details=details | {"step_size": running.step, "slowest": verdict.slowest},
    )
    return Posterior("nuts", verdict.summary, lambda: kept, diagnostics)
