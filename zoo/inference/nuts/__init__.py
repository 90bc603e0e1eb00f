"""Fitting by MCMC."""

import time
from collections.abc import Callable

from zoo.errors import check_choice, check_count, check_positive
from zoo.inference.coordinates.parameterisations import PARAMETERISATIONS
from zoo.inference.coordinates.target import Target
from zoo.inference.nuts.chains import Chains
from zoo.inference.nuts.kept import MOST_DRAWS, check_room
from zoo.inference.nuts.kernels import SAMPLERS
from zoo.inference.nuts.run import Run
from zoo.inference.nuts.verdict import ESS_NEEDED, Verdict, judge, wild_risks
from zoo.inference.session import Progress
from zoo.models.specification import Specification
from zoo.results.posterior import Diagnostics, Posterior
from zoo.wording import counted

TARGET_ACCEPT = 0.85
HOPELESS_R_HAT = 1.2


def _ticker(progress: Progress, stage: str, total: int) -> Callable[[int], None]:
    done = 0

    def tick(count: int) -> None:
        nonlocal done
        done += count
        progress(stage, done, total)

    return tick


def _finish(run: Run, progress: Progress, stage: str) -> Verdict:
    run.fill(_ticker(progress, stage, run.transitions_left))
    return judge(run.record, run.statistics())


def _can_mend(verdict: Verdict, draws: int) -> bool:
    """Whether shorter steps or longer chains are likely to remove what is doubtful, in reasonable time."""
    enough = draws >= 4 * ESS_NEEDED and verdict.max_r_hat < HOPELESS_R_HAT and verdict.longest < 0.2
    return bool(enough and (verdict.divergences or not verdict.has_mixed))


def fit(
    specification: Specification,
    *,
    seed: int,
    progress: Progress,
    chains: int = 4,
    warmup: int = 1000,
    draws: int = 1000,
    sampler: str = "numpyro",
    parameterisation: str = "rotated",
    target_accept: float = TARGET_ACCEPT,
    thin: int = 1,
    retries: int | None = None,
) -> Posterior:
    """Sample the posterior.

    Args:
        draws: How many to keep from each chain.
        sampler: "numpyro" or "blackjax" for that library's NUTS, or "mclmc" for BlackJAX's adjusted MCLMC.
        parameterisation: "rotated", "noncentred" or "centred".
        target_accept: The acceptance rate that the step size is tuned to.
        thin: How many transitions to make for each draw.
        retries: How many times a doubtful run may be made again with shorter steps, or made longer. By default
            two, and none in the parameterisations that are there to be compared.
    """
    check_choice("sampler", sampler, SAMPLERS)
    check_choice("parameterisation", parameterisation, PARAMETERISATIONS)
    retries = 2 * PARAMETERISATIONS[parameterisation].is_informed if retries is None else retries
    chains, thin = check_count("chains", chains, 1, 1000), check_count("thin", thin, 1, 1000)
    warmup, draws = check_count("warmup", warmup, 0, MOST_DRAWS), check_count("draws", draws, 4, MOST_DRAWS)
    retries, target_accept = check_count("retries", retries, 0, 10), check_positive("target_accept", target_accept, 1)
    check_room(specification, chains * draws)

    began = time.perf_counter()
    progress("Compiling", 0, None)
    running = Chains(Target(specification, parameterisation), sampler, chains, seed, target_accept)
    running.warm_up(warmup, _ticker(progress, "Warming up", warmup))
    run, notes = Run(running, draws, thin), list[str]()
    verdict = _finish(run, progress, "Sampling")
    while len(notes) < retries and _can_mend(verdict, chains * draws):
        if verdict.divergences:
            running.halve_step()
            found = counted(verdict.divergences, "divergence")
            notes.append(f"A run with {found} was replaced by one with half the step.")
            run = Run(running, draws, run.thin)
        else:
            run.make_room(2 if verdict.min_ess >= ESS_NEEDED else 3)
            notes.append(f"R-hat was {verdict.max_r_hat:.3f}, so the chains ran on, and are thinned by {run.thin}.")
        verdict = _finish(run, progress, f"Sampling, try {len(notes) + 1}")

    kept = run.record.draws(run.statistics())
    details = {"sampler": sampler, "parameterisation": parameterisation, "warmup": warmup, "thin": run.thin}
    diagnostics = Diagnostics(
        reasons=(*wild_risks(run.record), *verdict.reasons(parameterisation)),
        notes=(*notes, *run.record.notes),
        seconds=time.perf_counter() - began,
        divergences=verdict.divergences,
        gradient_evaluations=int(kept.statistics["n_steps"].sum()),
        min_ess=verdict.min_ess,
        max_r_hat=verdict.max_r_hat,
        details=details | {"step_size": float(running.tuning.step), "slowest": verdict.slowest},
    )
    return Posterior("nuts", verdict.summary, lambda: kept, diagnostics)
