"""Improper posteriors that can be foreseen, refused by name before any engine wanders into them."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from operator import itemgetter

import numpy as np
import scipy.linalg
import scipy.sparse as sp

from zoo.data import Data
from zoo.errors import InputError
from zoo.messages import Message, doubtful, option
from zoo.models.fixed_effects import FixedEffects
from zoo.models.likelihoods import Binomial, Counts, Likelihood
from zoo.models.parameters import Hyperparameters
from zoo.models.priors.families import Beta
from zoo.models.priors.memory import PCMemory
from zoo.models.terms.blocks import Layout, Term, of_outcome
from zoo.models.terms.folding import Folded, free_dimensions
from zoo.wording import listed


def check_counts(counts: Counts, layout: Layout, fixed: FixedEffects, likelihood: Likelihood) -> None:
    """A flat intercept needs at least one case that is known to have happened."""
    for k, name in enumerate(layout.by_outcome("intercept")):
        low, high, exposure, informative, *_ = counts.map(itemgetter(np.s_[:, :, k]))
        which = f" of {layout.outcomes[k]}" if layout.outcomes else ""
        advice = f"so the posterior of {name} is improper. Check the counts, or give it a normal prior"
        if fixed.priors[k].is_proper:
            continue
        if not informative.any():
            raise InputError(f"No count{which} is observed, {advice}.")
        if not low.any():
            raise InputError(f"Every count{which} is zero, or is suppressed and may be zero, {advice}.")
        if isinstance(likelihood, Binomial) and (high >= exposure)[informative].all():
            raise InputError(f"Every count{which} equals its population, {advice}.")


def check_free_slopes(counts: Counts, trend: np.ndarray, data: Data) -> None:
    """A slope runs off if tilting it lowers only counts that may be zero, and raises none that was observed."""
    early, late = trend < -1e-9, trend > 1e-9
    seen, cases = counts.informative, counts.low > 0
    rises = ~seen[:, late].any(axis=1) & ~cases[:, early].any(axis=1)
    falls = ~seen[:, early].any(axis=1) & ~cases[:, late].any(axis=1)
    areas = data.areas[np.any(rises | falls, axis=1)]
    if len(areas):
        raise InputError(
            Message("With ", option("slopes", "free"), " the posterior is improper. "),
            "Nothing fixes the slope of an area that was never observed, or that has only zeros on one side of the "
            f"middle period, and there are {len(areas)} such: {', '.join(map(repr, areas[:8]))}.",
            Message(" Use ", option("slopes", "shrunk"), "."),
        )


def check_flat_designs(blocks: tuple[Folded, ...], hyper: Hyperparameters, counts: Counts, fixed: FixedEffects) -> None:
    """No combination of the values that have flat priors may leave every observed cell as it was."""
    flat = [block for block in blocks if block.flat and block.design is not None]
    if not flat:
        return
    values = hyper.values(hyper.start())
    improper = np.linalg.inv(fixed.to_user)[:, [not prior.is_proper for prior in fixed.priors]]
    roots = scipy.linalg.block_diag(improper, *(np.kron(*block.at(values)[:2]) for block in flat))
    design = sp.hstack([sp.csr_array(fixed.by_cell(fixed.with_intercept)), *(block.design for block in flat)], "csr")
    seen = design[counts.informative.ravel()]
    gram = roots.T @ (seen.T @ seen @ roots)
    lengths = np.sqrt(np.diagonal(gram).clip(min=1e-300))
    if np.linalg.eigvalsh(gram / lengths / lengths[:, None])[0] < 1e-10:
        terms = listed(dict.fromkeys(block.term for block in flat))
        raise InputError(
            f"The posterior is improper: some flat values of {terms} reach no count, or cannot be told from each other "
            "or from the intercept. Leave those out, or give them a prior."
        )


def check_flat_sds(blocks: Mapping[str, tuple[Folded, ...]], hyper: Hyperparameters, layout: Layout) -> list[Message]:
    """With q free dimensions, an sd's posterior under a flat prior has a tail like sd^−q. Return the doubts."""
    flat = {parameter.name for parameter in hyper.free if not parameter.density.is_proper}
    values, doubts, advice = hyper.values(hyper.start()), [], Message(" Use ", option("priors", "pc"), ".")
    for term in (term for term in blocks if flat & {of_outcome(f"sd_{term}", k) for k in layout.outcomes or [None]}):
        dimensions = free_dimensions(blocks[term], values, layout)
        fault = f"sd_{term} has a flat prior and only {dimensions} effects to learn from, so its posterior"
        if dimensions <= 1:
            raise InputError(f"{fault} is improper.", advice)
        if dimensions == 2:
            doubts.append(doubtful(f"{fault} has no mean.", advice))
    return doubts


def check_flat_memories(terms: Iterable[Term], hyper: Hyperparameters) -> list[Message]:
    """As an AR(1)'s memory nears 1, each flat sd that shares it adds a mass of (1 − memory)^−½. Return the doubts."""
    priors, flat, doubts = {p.name: p.density for p in hyper.free}, defaultdict[str, list[str]](list), []
    for term in terms:
        sds = [p.name for p in term.parameters if p.spread and p.name in priors and not priors[p.name].is_proper]
        for memory in (p.name for p in term.parameters if sds and p.name in priors and p.name.startswith("memory")):
            flat[memory] += sds
    for memory, sds in flat.items():
        prior, advice = priors[memory], Message(" Use ", option("priors", "pc"), ".")
        power = prior.b if isinstance(prior, Beta) and prior.high == 1 else 0 if isinstance(prior, PCMemory) else np.inf
        fault = f"With a flat prior, {listed(sds)} can grow without end as {memory} nears 1, so the posterior"
        if power <= len(sds) / 2:
            raise InputError(f"{fault} is improper.", advice)
        if power <= (len(sds) + 1) / 2:
            doubts.append(doubtful(f"{fault} has no mean.", advice))
    return doubts
