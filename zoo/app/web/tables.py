"""The library's tables, as files."""

import io
from collections.abc import Callable
from typing import NamedTuple

import pandas as pd

from zoo.app.markup import spelled
from zoo.app.web.query import Query
from zoo.errors import InputError, check_choice
from zoo.messages import Message
from zoo.report.sections import CRITERIA, HEADINGS
from zoo.results.export import export, write_answer
from zoo.results.fit import Fit

FORMATS, MAP_FORMATS = {"csv": "CSV", "xlsx": "Excel"}, {"gpkg": "GeoPackage", "geojson": "GeoJSON"}
_HEADINGS = HEADINGS | CRITERIA
_HEADINGS |= dict.fromkeys(["q025", "lower"], "Lower end of the 95% interval")
_HEADINGS |= dict.fromkeys(["q975", "upper"], "Upper end of the 95% interval")
_HEADINGS |= {
    "time": "Period",
    "sd": "Standard deviation",
    "observed": "Observed cases",
    "expected": "Expected cases",
    "smr": "Observed / expected",
    "rate": "Rate (per 100,000)",
    "exceedance": "Probability of exceeding the threshold",
    "cpo": "Probability of the count, given the others (CPO)",
    "pit": "Place of the count in its prediction (PIT)",
}


class Offer(NamedTuple):
    words: str
    make: Callable[[Fit, float], pd.DataFrame]  # from the fit and a threshold
    applies: Callable[[Fit], bool] = lambda fit: True


def _pattern(name: str, words: str) -> Offer:
    return Offer(words, lambda fit, threshold: getattr(fit.patterns(threshold), name), _is_timed)


def _is_timed(fit: Fit) -> bool:
    return "temporal_pattern" in fit.plot.available()


OF_A_FIT = {
    "risks": Offer("Relative risks against the expected counts", Fit.risks),
    "rates": Offer(
        "Crude smoothed rates per 100,000",
        lambda fit, threshold: fit.rates(threshold=threshold),
        lambda fit: "population" in fit.data.table,
    ),
    "forecast": Offer("Forecast counts", lambda fit, _: fit.forecast(), lambda fit: fit.forecasts_counts),
    "spatial-pattern": _pattern("spatial", "Spatial pattern: each area over all periods, against the average area"),
    "temporal-pattern": _pattern(
        "temporal", "Temporal pattern: each period over all areas, against the average period"
    ),
    "space-time-pattern": _pattern("interaction", "Space-time pattern: each risk against those two patterns"),
    "parameters": Offer("Parameters", lambda fit, _: fit.summary()),
    "criteria": Offer("Criteria: DIC, WAIC and log score", lambda fit, _: fit.criteria().reset_index()),
    "checks": Offer("Checks of each count: CPO, PIT and residual", lambda fit, _: fit.checks()),
}
_OTHERS: dict[str, tuple[str, Callable[[Query], pd.DataFrame]]] = {
    "smr": ("Observed over expected cases, unsmoothed", lambda query: query.data.smr()),
    "rate": ("Unsmoothed rates per 100,000", lambda query: query.data.rates()),
    "standardised_rate": (
        "Unsmoothed rates per 100,000",
        lambda query: query.data.rates(standard=query.standard or "european"),
    ),
    "comparison": ("Models of the same counts, best first", lambda query: query.comparison),
}


def _table(query: Query, name: str) -> pd.DataFrame:
    check_choice("table", name, OF_A_FIT if "job" in query.path else _OTHERS)
    if "job" not in query.path:
        return _OTHERS[name][1](query)
    if not OF_A_FIT[name].applies(query.fit):
        raise InputError(f"This fit has no table of {name}.")
    return OF_A_FIT[name].make(query.fit, query.threshold)


def _explained(table: pd.DataFrame, words: str) -> pd.DataFrame:
    """With words for a table that has none of its own."""
    if "headings" not in table.attrs:
        names = [*filter(None, table.index.names), *table.columns]
        headings = {name: _HEADINGS.get(name, str(name).replace("_", " ").capitalize()) for name in names}
        caption = ", ".join(filter(None, [words, table.attrs.get("adjustment")]))
        table = table.copy()
        table.attrs |= {"caption": f"{caption}.", "headings": headings}
    return table


def file_of(table: pd.DataFrame, query: Query) -> bytes:
    """In the format that the path ends with."""
    format, store = query.path["format"], query.workspace.store
    check_choice("format", format, [*FORMATS, *(MAP_FORMATS if "area" in table else ())])
    notes = map(Message.of, table.attrs.get("notes", ()))
    table = table.copy()
    table.attrs["notes"] = [Message(spelled(note), kind=note.kind) for note in notes]
    if format in FORMATS:
        write_answer(table, content := io.BytesIO(), format)
        return content.getvalue()
    key = store.uploads.begin()  # GDAL needs a path, and this one is private
    try:
        export(table, query.data, path := store.uploads.folder(key) / f"table.{format}")
        return path.read_bytes()
    finally:
        store.uploads.remove([key])


def as_file(query: Query) -> bytes:
    name = query.path["name"]
    table = _table(query, name)
    if query.path["format"] == "xlsx":
        table = _explained(table, OF_A_FIT[name].words if "job" in query.path else _OTHERS[name][0])
    return file_of(table, query)
