"""Fitting by MCMC."""

import time
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from zoo.errors import check_choice, check_count, check_positive
from zoo.inference.running import Progress
from zoo.inference.sampling.chains import Chains
from zoo.inference.sampling.compiled import BATCH
from zoo.inference.sampling.coordinates import PARAMETERISATIONS
from zoo.inference.sampling.kernels import MOST_STEPS, SAMPLERS, Statistics
from zoo.inference.sampling.record import MOST_DRAWS, Record, check_room
from zoo.inference.sampling.target import Target
from zoo.inference.sampling.verdict import ESS_NEEDED, Verdict, judge, wild_risks
from zoo.models.specification import Specification
from zoo.results.posterior import Diagnostics, Posterior

TARGET_ACCEPT = 0.85
HOPELESS_R_HAT = 1.2


def _ticker(progress: Progress, stage: str, total: int) -> Callable[[int], None]:
    done = 0

    def tick(count: int) -> None:
        nonlocal done
        done += count
        progress(stage, done, total)

    return tick


def _by_draw(each: Statistics, thin: int) -> dict[str, np.ndarray]:
    """A draw answers for all the transitions since the last, so that thinning hides no divergence and no work."""
    acceptance, diverging, energy, steps = (column.reshape(len(column), -1, thin) for column in each)
    return {
        "acceptance_rate": acceptance.mean(axis=2),
        "diverging": diverging.any(axis=2),
        "energy": energy[..., -1],
        "n_steps": steps.sum(axis=2),
        "reached_max_treedepth": (steps >= MOST_STEPS - 1).any(axis=2),
    }


class _Run(NamedTuple):
    record: Record
    statistics: dict[str, np.ndarray]
    verdict: Verdict


def _sample(chains: Chains, draws: int, thin: int, tick: Callable[[int], None]) -> _Run:
    record, history = Record(chains.target, len(chains.chains), draws), []
    for start in range(0, draws, BATCH):
        positions, statistics = chains.draw(min(BATCH, draws - start), thin, tick)
        for chain, rows in enumerate(positions):
            record.add(chain, start, rows)
        history.append(statistics)
    by_draw = _by_draw(Statistics(*map(np.hstack, zip(*history))), thin)
    by_draw |= {"lp": record.every["lp"], "step_size": np.full(record.shape, chains.tuning.step)}
    return _Run(record, by_draw, judge(record, by_draw))


def _can_mend(run: _Run) -> bool:
    """Whether shorter steps or longer chains are likely to remove what is doubtful, in reasonable time."""
    verdict = run.verdict
    enough = (
        np.prod(run.record.shape) >= 4 * ESS_NEEDED and verdict.max_r_hat < HOPELESS_R_HAT and verdict.longest < 0.2
    )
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
        retries: How many times a doubtful run may be replaced by one with shorter steps or more thinning. By default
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
    run = _sample(running, draws, thin, _ticker(progress, "Sampling", draws * thin))
    notes: list[str] = []
    while len(notes) < retries and _can_mend(run):
        if run.verdict.divergences:
            running.halve_step()
            notes.append(f"A run with {run.verdict.divergences} divergences was replaced by one with half the step.")
        else:
            thin *= 2 if run.verdict.min_ess >= ESS_NEEDED else 3
            notes.append(f"A run with R-hat {run.verdict.max_r_hat:.3f} was replaced by one thinned by {thin}.")
        del run  # its draws may be large
        run = _sample(running, draws, thin, _ticker(progress, f"Sampling, try {len(notes) + 1}", draws * thin))

    verdict, kept = run.verdict, run.record.draws(run.statistics)
    details = {"sampler": sampler, "parameterisation": parameterisation, "warmup": warmup, "thin": thin}
    diagnostics = Diagnostics(
        reasons=(*wild_risks(run.record), *verdict.reasons(parameterisation)),
        notes=(*notes, *run.record.notes),
        seconds=time.perf_counter() - began,
        divergences=verdict.divergences,
        gradient_evaluations=int(run.statistics["n_steps"].sum()),
        min_ess=verdict.min_ess,
        max_r_hat=verdict.max_r_hat,
        details=details | {"step_size": float(running.tuning.step), "slowest": verdict.slowest},
    )
    return Posterior("nuts", verdict.summary, lambda: kept, diagnostics)
