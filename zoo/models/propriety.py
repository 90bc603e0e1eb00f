"""Improper posteriors that can be foreseen, refused by name before any engine wanders into them."""

import numpy as np

from zoo.data import Data
from zoo.errors import InputError
from zoo.models.fixed_effects import FixedEffects
from zoo.models.likelihoods import Binomial, Counts, Likelihood
from zoo.models.parameters import Hyperparameters
from zoo.models.priors.choosing import stem
from zoo.models.terms.blocks import Layout, Term


def check_counts(counts: Counts, layout: Layout, fixed: FixedEffects, likelihood: Likelihood) -> None:
    """A flat intercept needs at least one case that is known to have happened."""
    for k, name in enumerate(layout.by_outcome("intercept")):
        low, high, exposure, informative = (part[..., k] for part in counts[:4])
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
    areas = data.areas[(rises | falls).any(axis=1)]
    if len(areas):
        raise InputError(
            f"With slopes='free' the posterior is improper. Nothing fixes the slope of an area that was never "
            f"observed, or that has only zeros on one side of the middle period, and there are {len(areas)} such: "
            f"{', '.join(map(repr, areas[:8]))}. Use slopes='shrunk'."
        )


def check_flat_sds(terms: tuple[Term, ...], hyperparameters: Hyperparameters, layout: Layout) -> list[str]:
    """With q free dimensions, an sd's posterior under a flat prior has a tail like sd^−q. Return the doubts."""
    flat = {stem(parameter.name) for parameter in hyperparameters.free if not parameter.density.is_proper}
    values, doubts = hyperparameters.values(hyperparameters.start()), []
    for term in terms:
        if f"sd_{term.name}" not in flat:
            continue
        by_loading: dict[bytes, int] = {}  # blocks on one loading, as BYM2's two parts are, share their dimensions
        for block in (block for block in term.blocks if not block.is_flat):
            time = np.asarray(block.loadings(values, layout.shape[2])[0][: layout.periods])
            own = (block.field.free_dimensions if block.field else 1) * int(time.any(axis=0).sum())
            by_loading[time.tobytes()] = max(own, by_loading.get(time.tobytes(), 0))
        dimensions = sum(by_loading.values())
        fault = f"sd_{term.name} has a flat prior and only {dimensions} effects to learn from, so its posterior"
        if dimensions <= 1:
            raise InputError(f"{fault} is improper. Use priors='pc'.")
        if dimensions == 2:
            doubts.append(f"{fault} has no mean. Use priors='pc'.")
    return doubts
