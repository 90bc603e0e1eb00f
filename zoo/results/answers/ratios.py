"""The covariates' effects, as ratios."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from zoo.errors import InputError, check_choice, check_positive
from zoo.messages import Message, option
from zoo.results.answers.captions import adjustment, captioned
from zoo.results.answers.source import CellRisks
from zoo.results.answers.sums import POSTERIOR
from zoo.results.distributions.marginals import QUANTILES, Sampled
from zoo.results.distributions.summaries import summarise
from zoo.results.posterior import Posterior

POINTS = 20_000


def _sample(posterior: Posterior, name: str) -> np.ndarray:
    """A sampler's draws, or evenly spaced quantiles of the parameter's density."""
    if posterior.moments is None or name not in posterior.densities:
        return np.ravel(posterior.draws().parameters[name]).astype(float)
    values, heights = posterior.densities[name]
    below = np.append(0.0, np.cumsum(np.diff(values) * (heights[1:] + heights[:-1])))
    return np.interp((np.arange(POINTS) + 0.5) / POINTS, below / below[-1], values)


def rate_ratios(source: CellRisks, per: Mapping[str, float] | None) -> pd.DataFrame:
    posterior, covariates = source.posterior, source.model.covariates
    if not covariates:
        raise InputError("This model has no covariates. Fit one with ", option("covariates"), ".")
    if not isinstance(per, Mapping | None):
        raise InputError(
            option("rate_ratios.per"),
            " must give each covariate's step, as in ",
            option("rate_ratios.per", {covariates[0]: 10}),
            ".",
        )
    steps = dict.fromkeys(covariates, 1.0)
    for name, step in (per or {}).items():
        check_choice("A covariate", name, covariates)
        steps[name] = check_positive(Message("The step of ", repr(name), " in ", option("rate_ratios.per")), step)
        if name in source.data.own_columns() and source.data.own_columns()[name][0].dtype.kind not in "iuf":
            raise InputError(
                f"{name!r} has categories, which have no units. Leave it out of ", option("rate_ratios.per"), "."
            )
    found = {}
    for name, summary in posterior.parameters.iterrows():
        if owners := [each for each in covariates if name == each or str(name).startswith(f"{each}[")]:
            step = steps[max(owners, key=len)]
            columns = summarise(Sampled(step * _sample(posterior, str(name))[:, None]), np.zeros(1))
            found[name] = {"per": step} | {key: columns[key][0] for key in (*POSTERIOR, "exceedance")}
            with np.errstate(over="ignore"):
                found[name] |= {key: np.exp(step * summary[key]) for key in QUANTILES}
    is_odds = "logit" in source.cells.likelihood.link
    notes = [Message("Under a binomial these are odds ratios, which are near rate ratios only for a rare outcome.")]
    return captioned(
        pd.DataFrame.from_dict(found, "index").rename_axis("covariate"),
        "Odds ratio" if is_odds else "Rate ratio",
        adjustment=adjustment(source),
        headings={
            "covariate": "Covariate",
            "per": "For a rise of this many units; a category is against the first",
            "exceedance": "Probability that the ratio is above 1",
        },
        notes=notes * is_odds,
    )
