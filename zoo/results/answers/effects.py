"""A term's curve or map, as ratios."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from zoo.errors import InputError, check_choice, check_positive
from zoo.messages import Message, option
from zoo.models.terms.readouts import Legend
from zoo.results.answers import caveats
from zoo.results.answers.captions import adjustment, captioned
from zoo.results.answers.source import CellRisks
from zoo.results.answers.sums import POSTERIOR, Columns, of_ratios
from zoo.wording import listed

ODDS = Message("Under a binomial these are odds ratios, which are near rate ratios only for a rare outcome.")


def _none(source: CellRisks) -> InputError:
    if source.model.applied and "parts" in source.posterior.diagnostics.details:
        return InputError("Each part of the map has curves of its own. Fit it without ", option("partition"), ".")
    if source.model.applied or source.model.covariates:
        return InputError("No term of this model has a curve or a map. Ask for the rate ratios instead.")
    return InputError("This model has no term with a curve or a map. Add one with ", option("terms"), ".")


def find_legend(source: CellRisks, name: str, summed: bool) -> Legend:
    """By its column, or by its term's name or text, which tell two terms on one column apart."""
    legends = source.posterior.legends
    if not legends:
        raise _none(source)
    name = {repr(term): term.name for term in source.model.applied}.get(str(name), name)
    found = [each for each in legends if name in (each.name, each.term)]
    if not found and any(name in term.coefficients.values() for term in source.model.applied):
        raise InputError(f"The effect of {name!r} is a straight line, with no curve. Ask for the rate ratios instead.")
    check_choice("An effect", name, list(dict.fromkeys(key for each in legends for key in (each.name, each.term))))
    if not (found := [each for each in found if each.is_summed == bool(summed)]):
        raise InputError(f"{name!r} has no range of lags to sum over. Leave out ", option("effect.summed"), ".")
    if len(terms := list(dict.fromkeys(each.term for each in found))) > 1:
        raise InputError(f"Several terms hold {name!r}. Ask for one of them: {listed(terms)}.")
    return found[0]


def by_name(legends: Sequence[Legend]) -> dict[str, Legend]:
    """Those that are not summed, each under the shortest name that asks for it."""
    plain = [each for each in legends if not each.is_summed]
    names = [each.name for each in plain]
    return {each.name if names.count(each.name) == 1 else each.term: each for each in plain}


def has_sum(legends: Sequence[Legend], legend: Legend) -> bool:
    """Whether it is of several lags, whose effect can be summed."""
    return any(each.is_summed and each.term == legend.term for each in legends) and legend.labels["lag"].nunique() > 1


def ratio_columns(source: CellRisks, legend: Legend, step: float = 1.0) -> Columns:
    """For each of the legend's rows and then each outcome."""
    logs = source.posterior.draws().ratios[source.posterior.legends.index(legend)].reshape(source.count, -1)
    columns = of_ratios(source, lambda at: step * logs[:, at].astype(float), np.arange(logs.shape[1]), 1.0)
    return {key: columns[key] for key in (*POSTERIOR, "exceedance", "log_mean", "log_sd")}


def effect(source: CellRisks, name: str, summed: bool, per: float | None) -> pd.DataFrame:
    legend, outcomes = find_legend(source, name, summed), source.data.outcomes
    if per is not None and not legend.is_slope:
        raise InputError(option("effect.per"), f" is for a slope, and the effect of {name!r} is none. Leave it out.")
    step = 1.0 if per is None else check_positive(Message(option("effect.per")), per)
    columns = ratio_columns(source, legend, step)
    # A covariate may well be called "mean".
    table = legend.labels.rename(columns={key: f"{key}_value" for key in (*columns, "name")})
    if outcomes is not None:
        table = table.merge(outcomes.to_frame(False), how="cross")
    table = table.reset_index(drop=True).assign(**columns)
    is_odds = "logit" in source.cells.likelihood.link
    return captioned(
        source.data.named(table) if "area" in table else table,
        legend.title.replace("Rate ratio", "Odds ratio") if is_odds else legend.title,
        unit=f"for a rise of {step:g} in {legend.name}" if legend.is_slope else "",
        adjustment=adjustment(source),
        headings={
            "exceedance": "Probability that the ratio is above 1",
            "log_mean": "Log of the ratio: mean",
            "log_sd": "Log of the ratio: standard deviation",
        },
        notes=[*[ODDS] * is_odds, *caveats.few_draws(source, caveats.INTERVAL_TAIL)],
    )
