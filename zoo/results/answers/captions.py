"""What a table says of itself, in its `attrs`, for every picture, page and download to repeat."""

from collections.abc import Iterable, Mapping

import numpy as np
import pandas as pd

from zoo.data.cells import count_range
from zoo.results.answers.baselines import Baseline
from zoo.results.answers.groupings import period_labels, span_label
from zoo.results.answers.source import CellRisks
from zoo.results.answers.units import Units
from zoo.results.distributions.summaries import tail_notes

_HEADINGS = {
    "area": "Area",
    "time": "Period",
    "outcome": "Outcome",
    "name": "Name",
    "observed": "Observed cases",
    "expected": "Expected cases",
    "population": "Population (person-periods)",
    "smr": "Observed / expected, unsmoothed",
    "log_mean": "Log of the relative risk: mean",
    "log_sd": "Log of the relative risk: standard deviation",
    "suppressed_low": "Suppressed count: at least",
    "suppressed_high": "Suppressed count: at most",
    "forecast": "Forecast",
}
_POSTERIOR = {
    "mean": "mean",
    "sd": "standard deviation",
    "q025": "lower end of the 95% interval",
    "q50": "median",
    "q975": "upper end of the 95% interval",
}


def _and(words: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))


def relative_to(source: CellRisks, baseline: Baseline | None) -> str:
    """Expected counts are the map's average if they come from fixed rates, and sum to its cases."""
    if baseline is not None:
        return baseline.words
    if not source.has_fixed_rates or source.cells.likelihood.has_extra_zeros:  # which lower that average
        return "the expected counts"
    seen, outcome = source.cells.counts.informative, source.data.axes.places("outcome")
    low, high, usual = (np.bincount(outcome[seen], x[seen]) for x in (*count_range(source.data.table), source.usual))
    if not ((low <= usual * 1.0001) & (usual <= high * 1.0001)).all():
        return "the reference rates"
    periods = period_labels(source.data.times)
    return "the whole map" + (
        f"'s average over {span_label(periods[0], periods[source.past - 1])}" if source.past > 1 else ""
    )


def adjustment(source: CellRisks) -> str:
    """What a risk allows for."""
    if source.strata:
        return f"adjusted for {_and(source.strata)}" + ", not for age" * (
            source.has_fixed_rates and not source.has_ages
        )
    return "not adjusted for age" if source.has_fixed_rates else "adjusted only as the expected counts are"


def captioned(
    table: pd.DataFrame,
    title: str,
    *,
    unit: str = "",
    relative_to: str = "",
    adjustment: str = "",
    headings: Mapping[str, str],
    notes: Iterable[str],
) -> pd.DataFrame:
    """The table, with its `attrs`. `headings` are for the columns that are this table's own."""
    measure = f"{title} ({unit})" if unit else title
    against = f"relative to {relative_to}" if relative_to else ""
    words = _HEADINGS | {name: f"{measure}: {part}" for name, part in _POSTERIOR.items()} | dict(headings)
    words["q50"] = ", ".join(filter(None, [words["q50"], against, adjustment]))
    table.attrs = {
        "title": title,
        "unit": unit,
        "relative_to": relative_to,
        "adjustment": adjustment,
        "caption": ", ".join(filter(None, [measure, against, adjustment])) + ".",
        "headings": {name: words.get(name, name) for name in [*filter(None, table.index.names), *table.columns]},
        "notes": [*tail_notes({name: table[name].to_numpy() for name in ("mean", "sd", "q50")}), *dict.fromkeys(notes)],
    }
    return table


def with_names(table: pd.DataFrame, units: Units) -> pd.DataFrame:
    return table if units.names is None else units.source.data.named(table)


def with_last_columns(table: pd.DataFrame, units: Units, rows: np.ndarray, **own: np.ndarray) -> pd.DataFrame:
    """`forecast`, if the table has periods and some are; then these columns; then `name`."""
    if "time" in table and units.past < units.axes["time"]:
        table = table.assign(forecast=units.ahead[rows])
    return with_names(table.assign(**own), units)
