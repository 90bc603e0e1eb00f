"""The covariates' effects, as ratios."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from zoo.errors import InputError, check_choice, check_positive
from zoo.messages import Message, option
from zoo.models.confounding import PLAIN, caution
from zoo.models.terms.blocks import of_outcome
from zoo.models.terms.readouts import Legend
from zoo.results.answers.captions import adjustment, captioned
from zoo.results.answers.effects import ODDS, ratio_columns
from zoo.results.answers.source import CellRisks
from zoo.results.answers.sums import POSTERIOR
from zoo.results.distributions.densities import quantiles_of
from zoo.results.distributions.marginals import QUANTILES, Sampled
from zoo.results.distributions.summaries import summarise
from zoo.results.posterior import Posterior
from zoo.wording import listed

POINTS = 20_000


def _sample(posterior: Posterior, name: str) -> np.ndarray:
    """A sampler's draws, or evenly spaced quantiles of the parameter's density."""
    if posterior.moments is None or name not in posterior.densities:
        return np.ravel(posterior.draws().parameters[name]).astype(float)
    return quantiles_of(posterior.densities[name], POINTS)


def _is_of(name: str, coefficient: str) -> bool:
    """With a category, an outcome or a part in its brackets."""
    return name == coefficient or name.startswith((f"{coefficient}[", f"{coefficient.removesuffix(']')},"))


def _curved(source: CellRisks) -> list[Legend]:
    return [legend for legend in source.posterior.legends if legend.form in ("curve", "surface")]


def slopes(source: CellRisks) -> dict[str, str]:
    """The coefficients that are rate ratios, each with its covariate. A curve's straight line alone is none."""
    curved = {legend.term for legend in _curved(source)}
    of_terms = (term.coefficients for term in source.model.applied if term.name not in curved)
    plain = {name: name for name in (*source.model.covariates, *source.model.temporal_coefficients)}
    return plain | {name: x for own in of_terms for name, x in own.items()}


def _by_lag(source: CellRisks, steps: Mapping[str, float]) -> dict[str, dict[str, float]]:
    outcomes, found = source.data.labels["outcome"] if source.data.axes["outcome"] > 1 else [None], {}
    for legend in (each for each in source.posterior.legends if each.form == "lags" and not each.is_summed):
        step = steps.get(legend.name, 1.0)
        columns = ratio_columns(source, legend, step)
        names = [of_outcome(f"{legend.name}[lag {lag}]", k) for lag in legend.labels[legend.along] for k in outcomes]
        for row, name in enumerate(names):
            found[name] = {"per": step} | {key: columns[key][row] for key in (*POSTERIOR, "exceedance")}
    return found


def rate_ratios(source: CellRisks, per: Mapping[str, float] | None) -> pd.DataFrame:
    posterior, owned = source.posterior, slopes(source)
    covariates, curved = list(dict.fromkeys(owned.values())), list(dict.fromkeys(each.name for each in _curved(source)))
    no_line = f"No one ratio tells the effect of {listed(curved)}, which is a curve. Ask for its effect instead."
    if not covariates and curved:
        raise InputError(no_line)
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
        if owners := [each for each in owned if _is_of(str(name).replace(PLAIN, ""), each)]:
            step = steps[owned[max(owners, key=len)]]
            columns = summarise(Sampled(step * _sample(posterior, str(name))[:, None]), np.zeros(1))
            found[name] = {"per": step} | {key: columns[key][0] for key in (*POSTERIOR, "exceedance")}
            with np.errstate(over="ignore"):
                found[name] |= {key: np.exp(step * summary[key]) for key in QUANTILES}
    is_odds = "logit" in source.cells.likelihood.link
    found |= {name: row for name, row in _by_lag(source, steps).items() if name not in found}
    return captioned(
        pd.DataFrame.from_dict(found, "index").rename_axis("covariate"),
        "Odds ratio" if is_odds else "Rate ratio",
        adjustment=adjustment(source),
        headings={
            "covariate": "Covariate",
            "per": "For a rise of this many units; a category is against the first",
            "exceedance": "Probability that the ratio is above 1",
        },
        notes=[*[ODDS] * is_odds, *[Message(no_line, kind="curve")] * bool(curved), *caution(source.model)],
    )
