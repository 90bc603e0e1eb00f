"""What any engine's result must be checked for, and what its user must be told."""

from dataclasses import replace

import numpy as np

from zoo.messages import Mention, Message, option
from zoo.models.fixed_effects import VAGUE
from zoo.models.specification import Specification
from zoo.results.posterior import Diagnostics, Posterior
from zoo.wording import counted, joined

MOST_OF_PRIOR_SD = 0.3
MOST_LOG_RISK = 100.0  # near where the square of a risk's far tail overflows
_REMEDIES = {"temporal": option("temporal", "rw1"), "slopes": option("slopes", "shrunk")}  # for a term that is flat


def _not_finite(posterior: Posterior) -> list[str]:
    table = posterior.parameters[["mean", "sd", "q025", "q50", "q975"]]
    names = list(table.index[~np.isfinite(table.to_numpy(float)).all(axis=1)])
    if (moments := posterior.moments) is not None:
        sound = (np.abs(moments.mean) + 2 * moments.sd < MOST_LOG_RISK) & (moments.sd >= 0)
        sound &= np.isfinite(moments.skewness + moments.kurtosis)
    else:
        predictor = posterior.draws().predictor
        sound = (predictor.max(axis=(0, 1)) < MOST_LOG_RISK) & np.isfinite(predictor.min(axis=(0, 1)))
    names += [] if sound.all() else [f"the risks of {counted(int((~sound).sum()), 'cell')}"]
    advice = "The data may not identify this model: try proper priors, or a simpler model."
    return [f"The results for {joined(names)} are not finite, or are absurdly large. {advice}"] if names else []


def _left_to_the_prior(specification: Specification, posterior: Posterior) -> list[str]:
    fixed, sds = specification.fixed, posterior.parameters["sd"]
    vague = [name for name, prior in zip(fixed.names, fixed.priors) if prior is VAGUE]
    return [
        f"The data say little about the effect of {name!r}: its posterior sd is {sds[name]:.3g}, against "
        f"{VAGUE.sd:.3g} for the default prior, so that prior shapes the result. If its values are tiny, multiply "
        "them up; if it is a category with no cases, merge it with another; or give it a prior of your own."
        for name in vague
        if sds.get(name, 0.0) > MOST_OF_PRIOR_SD * VAGUE.sd
    ]


def _no_marginal_likelihood(specification: Specification) -> Message:
    flat, terms = specification.flat_directions, specification.statement.by_term
    options = [_REMEDIES[name] for name in terms if name in _REMEDIES and any(block.is_flat for block in terms[name])]
    remedies: list[str | Mention] = ["proper priors, such as the defaults"] * (len(flat) > len(options))
    parts = [part for remedy in (*remedies, *options) for part in (" and ", remedy)][1:]
    why = f"log_marginal_likelihood is NaN, because of the flat prior on {joined(flat, 10)}."
    return Message(why, " To have it, use ", *parts, ".", kind="no-marginal-likelihood")


def screen(specification: Specification, posterior: Posterior) -> Diagnostics:
    """The engine's diagnostics, with the model's own notes and doubts and what the results show."""
    found, flat = posterior.diagnostics, specification.flat_directions
    reasons = [*specification.doubts, *found.reasons, *_not_finite(posterior)]
    reasons += _left_to_the_prior(specification, posterior)
    notes = [*specification.notes, *found.notes]
    if flat and np.isnan(posterior.log_marginal_likelihood) and posterior.method == "inla":
        notes.append(_no_marginal_likelihood(specification))
    return replace(found, reasons=tuple(dict.fromkeys(reasons)), notes=tuple(dict.fromkeys(notes)))
