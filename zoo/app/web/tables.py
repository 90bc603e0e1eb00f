"""The library's tables, as files."""

import io
from collections.abc import Callable
from typing import NamedTuple

import pandas as pd

from zoo.app.web.query import Query
from zoo.errors import InputError, check_choice
from zoo.results.export import MAPS, TABLES, export, write_table
from zoo.results.fit import Fit


class Offer(NamedTuple):
    words: str
    make: Callable[[Fit, float], pd.DataFrame]  # from the fit and a threshold
    applies: Callable[[Fit], bool] = lambda fit: True


def _pattern(name: str, words: str) -> Offer:
    return Offer(words, lambda fit, threshold: getattr(fit.patterns(threshold), name), _is_timed)


def _is_timed(fit: Fit) -> bool:
    return "temporal_pattern" in fit.plot.available()


OF_A_FIT = {
    "risks": Offer("Relative risks, with intervals and exceedance probabilities", Fit.risks),
    "rates": Offer(
        "Smoothed rates per 100,000",
        lambda fit, threshold: fit.rates(threshold=threshold),
        lambda fit: "population" in fit.data.table,
    ),
    "forecast": Offer("Forecast counts", lambda fit, _: fit.forecast(), lambda fit: fit.forecasts_counts),
    "spatial-pattern": _pattern("spatial", "Spatial pattern"),
    "temporal-pattern": _pattern("temporal", "Temporal pattern"),
    "space-time-pattern": _pattern("interaction", "Space-time pattern"),
    "parameters": Offer("Parameters", lambda fit, _: fit.summary()),
    "criteria": Offer("Criteria: DIC, WAIC and log score", lambda fit, _: fit.criteria().reset_index()),
    "checks": Offer("Checks of each count: CPO, PIT and residual", lambda fit, _: fit.checks()),
}
_OTHERS: dict[str, Callable[[Query], pd.DataFrame]] = {
    "smr": lambda query: query.data.smr(),
    "rate": lambda query: query.data.rates(),
    "standardised_rate": lambda query: query.data.rates(standard=query.given.get("standard", "european")),
    "comparison": lambda query: query.comparison,
}


def _table(query: Query, name: str) -> pd.DataFrame:
    check_choice("table", name, OF_A_FIT if "job" in query.path else _OTHERS)
    if "job" not in query.path:
        return _OTHERS[name](query)
    if not OF_A_FIT[name].applies(query.fit):
        raise InputError(f"This fit has no table of {name}.")
    return OF_A_FIT[name].make(query.fit, query.threshold)


def as_file(query: Query) -> bytes:
    name, format, store = query.path["name"], query.path["format"], query.workspace.store
    check_choice("format", format, [*TABLES, *(MAPS if name == "risks" else ())])
    table = _table(query, name)
    if format in TABLES:
        write_table(table, content := io.BytesIO(), format)
        return content.getvalue()
    key = store.uploads.begin()  # GDAL needs a path, and this one is private
    try:
        export(table, query.data, path := store.uploads.folder(key) / f"{name}.{format}")
        return path.read_bytes()
    finally:
        store.uploads.remove([key])
