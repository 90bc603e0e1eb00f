"""The answers to a question, on the page and as files."""

import inspect

import numpy as np
import pandas as pd
from htmltools import TagList, tags

from zoo.app import markup
from zoo.app.web.query import OF_TERMS, Query
from zoo.app.web.tables import FORMATS, MAP_FORMATS, file_of
from zoo.errors import check_choice
from zoo.messages import Message
from zoo.options.asking import QUESTIONS
from zoo.overview.measures import SURE, listed_names
from zoo.plots import period_labels
from zoo.plots.choosing import at_levels
from zoo.plots.effect_plots import effect_labels
from zoo.report.blocks import Table, Words
from zoo.results.answers.asking import Answers

_BAND = {"q50": "Estimate", "q025": "95% interval, from", "q975": "to"}
# The figure that goes with a question, and what it is to show.
_FIGURES = {
    "risks": ("map", "risk"),
    "rates": ("map", "rate"),
    "change": ("change", None),
    "ranks": ("ranks", None),
    "flags": ("flags", None),
    "effect": ("effect", None),
}


def _table(query: Query) -> pd.DataFrame:
    name = query.path["name"]
    check_choice("question", name, QUESTIONS)
    ask = getattr(at_levels(query.pooled, query.levels), name)
    options = query.effect if name == "effect" else query.question() | (query.rate_options if name == "rates" else {})
    if name == "rate_ratios":
        options = {"per": options.get("steps")}
    return ask(**{key: value for key, value in options.items() if key in inspect.signature(ask).parameters})


def as_file(query: Query) -> bytes:
    return file_of(_table(query), query)


def _directions(table: pd.DataFrame) -> np.ndarray:
    return np.select([table["rose"] >= SURE, table["rose"] <= 1 - SURE], ["Rose", "Fell"], "")


def _tally(table: pd.DataFrame) -> str:
    """How many rows there are, and how many stand out."""
    if "rose" in table:
        of = f", relative to {table.attrs['relative_to']}" * bool(table.attrs["relative_to"])
        rose, fell = (int((_directions(table) == word).sum()) for word in ("Rose", "Fell"))
        return f"With a probability of {SURE:.0%} or more, {rose:,} of these {len(table):,} rose and {fell:,} fell{of}."
    if "flag" in table:
        high, low = (int((table["flag"] == word).sum()) for word in ("high", "low"))
        return f"Of these {len(table):,}, {high:,} are flagged as high and {low:,} as low."
    return f"There are {len(table):,} rows." * (len(table) > 10)


def _readable(table: pd.DataFrame, fit: Answers, is_ranks: bool) -> pd.DataFrame:
    """The main columns under headings in words, with the latest period first, and the highest first within it."""
    headings = table.attrs["headings"] | _BAND
    table = table.reset_index(drop=table.index.name is None)
    period = pd.factorize(table["time"])[0] if "time" in table else np.zeros(len(table))
    shown = table.filter([*fit.units.labels, "covariate", "per"]).astype(object)
    if "time" in table:
        shown["time"] = pd.Series(period_labels(fit.data.times), fit.data.times).loc[table["time"]].to_numpy()
    if "area" in table:
        shown["area"] = table["area"].map(dict(zip(fit.data.areas, listed_names(fit.data))))
    shown = shown.join(table.filter(["q50", "q025", "q975", "exceedance", "rose", "flag", "observed"]))
    if "rose" in table:
        shown["Verdict"] = _directions(table)
    return shown.iloc[np.lexsort([table["q50"] * (1 if is_ranks else -1), -period])].rename(columns=headings)


def _effect_rows(table: pd.DataFrame, query: Query) -> pd.DataFrame:
    """In the effect's own order."""
    fit, asked = query.fit, query.effect
    legend = fit.legend(str(asked["name"]), bool(asked["summed"]))
    columns = [name for name in legend.labels if name != "label" or legend.form != "season"]
    labels = pd.DataFrame({name: effect_labels(fit, legend, name) for name in columns})
    labels = labels.loc[labels.index.repeat(len(table) // len(labels))].reset_index(drop=True)
    rest = table.filter(["outcome", *_BAND, "exceedance"]).rename(columns=table.attrs["headings"] | _BAND)
    return pd.concat([labels, rest], axis=1)


def on_page(query: Query) -> TagList:
    name, table, fit = query.path["name"], _table(query), query.pooled
    job = f"jobs/{query.path['job']}"
    shown = _effect_rows(table, query) if name == "effect" else _readable(table, fit, name == "ranks")
    if name == "rates" and "above" not in query.given:  # it is about the risk, which is another question
        shown = shown.drop(columns=table.attrs["headings"]["exceedance"])
    size = table["q50"].abs().median()
    places = 3 if name in OF_TERMS else 0 if name == "ranks" or size >= 100 else 1 if size >= 10 else 2
    decimals = dict.fromkeys(shown.columns, 2) | dict.fromkeys(_BAND.values(), places)
    notes = [note for note in map(Message.of, table.attrs["notes"]) if note.kind != "doubtful-fit"]
    doubts = [note for note in notes if note.severity == "doubt"]
    formats = FORMATS | (MAP_FORMATS if "area" in table and fit.data.has_map and name != "effect" else {})
    links = [markup.download(label, f"{job}/answers/{name}.{key}?{query.given}") for key, label in formats.items()]
    figure, value = _FIGURES.get(name, ("", None))
    is_drawn = figure in fit.plot.available() and (len(fit.data.areas) > 1 or name == "effect")
    is_drawn &= name != "rates" or "standardised" not in query.rate_options  # which no map shows
    return TagList(
        markup.doubts("This answer is doubtful.", doubts) if doubts else None,
        tags.h3(table.attrs["caption"]),
        tags.p(_tally(table)),
        tags.div(tags.span("Save the whole table as"), links, class_="buttons"),
        tags.div(
            markup.blocks(
                Table.of("", shown, decimals=decimals | {"Observed cases": 0, table.attrs["headings"].get("per"): None})
            ),
            class_="answer",
        ),
        markup.blocks(Words([note for note in notes if note not in doubts])),
        markup.view(f"{job}/figures/{figure}?{query.given}{f'&value={value}' * bool(value)}") if is_drawn else None,
    )
