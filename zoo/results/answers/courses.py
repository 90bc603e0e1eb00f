"""How each area's risk has changed, and where it stands among the others."""

import numpy as np
import pandas as pd

from zoo.errors import InputError
from zoo.messages import Message, option
from zoo.models.terms.applied.season import SeasonTerm
from zoo.results.answers import caveats
from zoo.results.answers.baselines import Baseline, log_risks
from zoo.results.answers.captions import adjustment, captioned, with_last_columns
from zoo.results.answers.groupings import period_labels, period_word
from zoo.results.answers.source import CellRisks
from zoo.results.answers.sums import POSTERIOR, of_ratios, transformed
from zoo.results.answers.units import Units
from zoo.results.distributions.marginals import QUANTILES, chunks

_DRIFTING: dict[float, float] = {52: 365.25 / 7, 365: 365.25}  # a year in weeks, and in days


def _sameness(source: CellRisks) -> list[Message]:
    walk = option("temporal", "rw1")
    if not source.changes.at_all:
        raise InputError("This model has no term in time, so it cannot tell of change. Fit one with ", walk, ".")
    if not source.changes.trend:
        text = "This model has no trend for the whole map, so it shows only such change as its other terms explain."
        return [Message(text, " For a trend, fit one with ", walk, ".", kind="no-trend")]
    if source.changes.own_trends or source.changes.passing:
        return []
    text = "This model gives every area the same trend, so it cannot tell where the risk is rising faster. For that, "
    return [Message(text, "fit one with ", option("interaction", "IV"), ".", kind="one-trend")]


def _one_period(units: Units, asked: object, name: str, usual: int) -> int:
    if asked is None:
        return usual
    if len(places := units.period_places(asked, name)) > 1:
        raise InputError(option(name), " must be one period.")
    return int(places[0])


def _out_of_season(units: Units, end: int) -> np.ndarray:
    """Whether each period covers another part of one of the model's seasons than that one does."""
    spans, seasons = units.groupings["time"], [t for t in units.source.model.applied if isinstance(t, SeasonTerm)]
    apart = np.zeros(len(spans), bool)
    for season in seasons:
        cycle = _DRIFTING.get(season.period, season.period)
        lengths, shifts = (x / cycle for x in (spans.sizes, spans.ends[0] - spans.ends[0][end]))
        is_whole, is_aligned = (abs(x - x.round()) * cycle < 0.9 for x in (lengths, shifts))
        apart |= ~(is_whole & is_whole[end]) & ~(is_aligned & (lengths == lengths[end]))
    return apart


def _earliest(units: Units, end: int) -> int:
    """The first period that is like the last: past any that only supply lags, and at the same time of year."""
    source, periods = units.source, units.axes.places("time")
    lacking = np.bincount(periods, units.total(source.unknown))
    is_idle = (np.bincount(periods, units.total(source.cells.counts.informative)) == 0) & source.unknown.any()
    return int(np.lexsort([each[: max(end, 1)] for each in (_out_of_season(units, end), is_idle, lacking)])[0])


def change(units: Units, baseline: Baseline | None, first: object, last: object, annual: bool) -> pd.DataFrame:
    """Each is exp(a contrast of the log-risks) − 1: last less first, or the least-squares slope."""
    source, axes = units.source, units.axes
    if axes["time"] < 2:
        raise InputError("A change needs at least two periods.")
    latest = units.past - 1 if units.past > 1 else axes["time"] - 1
    end = _one_period(units, last, "last", latest)
    start = _one_period(units, first, "first", _earliest(units, end))
    labels, notes = period_labels(units.labels["time"]), _sameness(source)
    if start >= end:
        raise InputError(option("first"), f", {labels[start]}, must come before ", option("last"), f", {labels[end]}.")
    periods, contrast = np.array([start, end]), np.array([-1.0, 1.0])
    if annual:
        periods = np.arange(start, end + 1)
        middles = np.mean(units.groupings["time"].ends, axis=0)[periods]  # in the data's own periods
        contrast = (middles - middles.mean()) / (middles.var() * len(periods))
    every = np.arange(axes.cells).reshape(axes.shape).take(periods, axes.position("time"))
    series = np.moveaxis(every, axes.position("time"), -1).reshape(-1, len(periods))
    logs = log_risks(units, baseline, series.ravel())

    def contrasts(at: np.ndarray) -> np.ndarray:
        return logs(series[at].ravel()).reshape(source.count, len(at), -1) @ contrast

    ratios = of_ratios(source, contrasts, np.arange(len(series)), 1.0, width=len(periods))
    table = units.columns(series[:, 0]).drop(columns="time")
    table = table.assign(**transformed(ratios, 100.0, -100.0), rose=ratios["exceedance"])
    if _out_of_season(units, end)[periods].any():
        which = "These periods" if annual else f"{labels[start]} and {labels[end]}"
        text = f"{which} lie at different times in the season, which is part of this change."
        notes.append(Message(text, " For the trend alone, pool the periods into whole cycles.", kind="out-of-season"))
    if end >= units.past:
        notes.append(Message(f"{labels[end]} is forecast."))
    span = f"from {labels[start]} to {labels[end]}"
    return captioned(
        with_last_columns(table, units, series[:, 0]),
        f"Average change in risk {span}" if annual else f"Change in risk {span}",
        unit=f"% a {period_word(source.data.times)}" if annual else "%",
        relative_to="" if baseline is None else baseline.words,
        adjustment=adjustment(source),
        headings={"rose": "Probability of a rise"},
        notes=[*notes, *caveats.of_draws(units, baseline, series.ravel())],
    )


def _ranked(logs: np.ndarray) -> np.ndarray:
    """The posterior columns of the ranks, from (draws, areas). A quantile is a whole rank."""
    count, areas = logs.shape
    ranks = np.empty((count, areas), np.int32)
    for draws in chunks(np.arange(count), areas, fewest=1):
        ranks[draws[:, None], np.argsort(-logs[draws], axis=1)] = np.arange(1, areas + 1)
    ranks.sort(axis=0)
    places = np.ceil(np.array(list(QUANTILES.values())) * count - 1e-9).astype(int) - 1
    return np.where(np.isnan(logs[0]), np.nan, [ranks.mean(axis=0), ranks.std(axis=0), *ranks[places]])


def ranks(units: Units, time: object, outcome: object) -> pd.DataFrame:
    source, areas = units.source, units.axes["area"]
    rows = units.rows(time, outcome)
    if time is None:
        rows = rows[units.axes.places("time")[rows] == max(units.past - 1, 0)]
    logs = log_risks(units, None, rows)
    found = [_ranked(np.hstack([logs(at) for at in chunks(each, source.count)])) for each in rows.reshape(areas, -1).T]
    table = units.columns(rows).assign(**dict(zip(POSTERIOR, np.stack(found, axis=-1).reshape(len(POSTERIOR), -1))))
    return captioned(
        with_last_columns(table, units, rows),
        "Rank of the risk",
        unit=f"1 is the highest of {areas:,}",
        adjustment=adjustment(source),
        headings={},
        notes=caveats.of_draws(units, None, rows, is_ranked=True),
    )
