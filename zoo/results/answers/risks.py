"""Risks against a baseline, the cases that they add up to, and which of them to flag."""

import numpy as np
import pandas as pd

from zoo.messages import Message
from zoo.results.answers import caveats
from zoo.results.answers.baselines import Baseline, log_risks
from zoo.results.answers.captions import adjustment, captioned, relative_to, with_last_columns
from zoo.results.answers.sums import Columns, WeightedSums, of_amounts, of_ratios, transformed
from zoo.results.answers.units import Units
from zoo.results.distributions.summaries import COLUMNS

LESS_SURE = 0.8


def is_marginal(units: Units, baseline: Baseline | None) -> bool:
    """Whether each cell's own marginal gives the answer, which is then free of Monte Carlo error."""
    return baseline is None and not units.is_pooled


def summaries(units: Units, baseline: Baseline | None, rows: np.ndarray, *cuts: float) -> Columns:
    """As `of_ratios`, of the risks."""
    source = units.source
    if not is_marginal(units, baseline):
        return of_ratios(source, log_risks(units, baseline, rows), rows, *cuts)
    at = {cut: source.marginal if cut == 1 else source.marginal_at(cut) for cut in cuts}
    return {name: x[rows] for name, x in at[cuts[0]].items()} | {"below": 1 - at[cuts[-1]]["exceedance"][rows]}


def notes_on(
    units: Units, baseline: Baseline | None, rows: np.ndarray, tail: float = caveats.INTERVAL_TAIL
) -> list[str]:
    of_expected = caveats.of_extra_zeros(units.source, is_against_expected=baseline is None)
    of_expected += caveats.of_stand_ins(units.source) if baseline is None else []
    if is_marginal(units, baseline):
        return [*caveats.of_unknown(units, rows), *of_expected]
    return [*caveats.of_draws(units, baseline, rows, tail=tail), *of_expected]


def _table(units: Units, rows: np.ndarray, columns: Columns, **own: np.ndarray) -> pd.DataFrame:
    table = units.columns(rows, "observed", "expected")
    posterior = {name: columns[name] for name in COLUMNS}
    table = table.assign(smr=table["observed"] / table["expected"], **posterior, **units.bounds(rows))
    return with_last_columns(table, units, rows, **own)


def _captioned(
    table: pd.DataFrame, units: Units, baseline: Baseline | None, threshold: float, notes: list[str], **headings: str
) -> pd.DataFrame:
    against = relative_to(units.source, baseline)
    headings["exceedance"] = f"Probability that the relative risk is above {threshold:g}"
    if baseline is not None:
        headings["smr"] = f"Observed / expected, unsmoothed, relative to {relative_to(units.source, None)}"
    allows = adjustment(units.source)
    return captioned(table, "Relative risk", relative_to=against, adjustment=allows, headings=headings, notes=notes)


def risks(units: Units, baseline: Baseline | None, rows: np.ndarray, threshold: float) -> pd.DataFrame:
    table = _table(units, rows, summaries(units, baseline, rows, threshold))
    return _captioned(table, units, baseline, threshold, notes_on(units, baseline, rows))


def longest_list(wrong: np.ndarray, fdr: float) -> np.ndarray:
    """The surest cases, as many as keep their mean probability of being wrong within `fdr` (Newton et al. 2004).

    Equally sure cases are all in or all out, and none is in that is as likely wrong as right.
    """
    levels, counts = np.unique(wrong[wrong < 0.5], return_counts=True)
    allowed = levels[np.cumsum(levels * counts) <= fdr * np.cumsum(counts) * (1 + 1e-12)]
    return wrong <= allowed.max(initial=-1.0)


def flags(units: Units, baseline: Baseline | None, rows: np.ndarray, threshold: float, fdr: float) -> pd.DataFrame:
    """Each map, of one period and outcome, has its own two lists, so that the share holds for a map seen alone."""
    lower = min(threshold, 1 / threshold)
    columns = summaries(units, baseline, rows, threshold, lower)
    flag = np.full(len(rows), "", object)
    for word, wrong in (("high", 1 - columns["exceedance"]), ("low", 1 - columns["below"])):
        maps = wrong.reshape(units.axes["area"], -1).T
        flag[np.array([longest_list(each, fdr) for each in maps]).T.ravel()] = word
    notes = notes_on(units, baseline, rows, min(fdr, caveats.INTERVAL_TAIL))
    sure = np.where(flag == "high", columns["exceedance"], columns["below"])[flag != ""]
    if sure.min(initial=1.0) < LESS_SURE:
        text = f"The limit is on a whole list of flags. The least sure of them has a probability of {sure.min():.2f}."
        notes.append(Message(text, kind="least-sure"))
    heading = f"Flag: high is above {threshold:g}, and low is below {lower:.3g}"
    table = _captioned(_table(units, rows, columns, flag=flag), units, baseline, threshold, notes, flag=heading)
    table.attrs["caption"] += f" {heading}. On each map, at most {100 * fdr:.3g}% of either are expected to be false."
    return table


def excess(units: Units, baseline: Baseline | None, rows: np.ndarray) -> pd.DataFrame:
    source = units.source
    usual = units.total(source.usual)
    usual[(units.total(source.sized) == 0) | (units.total(source.ahead & ~source.sized) > 0)] = np.nan
    if baseline is None:
        ratios = summaries(units, None, rows, 1.0)
        columns = transformed(ratios, usual[rows], -usual[rows]) | {"exceedance": ratios["exceedance"]}
    else:
        own, theirs = WeightedSums(source, units.shares), baseline.risks(rows)
        columns = of_amounts(source, lambda at: usual[at] * (own(at) - theirs(at)), rows)
    columns["exceedance"] = np.where(np.isnan(usual[rows]), np.nan, columns["exceedance"])
    return captioned(
        with_last_columns(units.columns(rows, "observed").assign(expected=usual[rows], **columns), units, rows),
        "Excess cases",
        relative_to=relative_to(source, baseline),
        adjustment=adjustment(source),
        headings={
            "expected": f"Expected cases, by {relative_to(source, None)}",
            "exceedance": "Probability of an excess",
        },
        notes=notes_on(units, baseline, rows),
    )
