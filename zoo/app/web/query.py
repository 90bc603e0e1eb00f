"""What a request asks for."""

import json
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import TypeVar

import pandas as pd
from starlette.requests import Request

import zoo
from zoo.app.jobs.recipes import Recipe, Source
from zoo.app.jobs.store import Store
from zoo.app.workspace import Pooling, Workspace
from zoo.data import Data
from zoo.data.names import by_area
from zoo.data.values.ages import is_age_column
from zoo.errors import InputError, check_choice
from zoo.options.asking import BASELINES, RatioOptions
from zoo.options.publishing import PUBLISHING
from zoo.options.tables import rows
from zoo.overview.measures import Overview
from zoo.results.answers.asking import Answers
from zoo.results.answers.effects import by_name
from zoo.results.fit import Fit

OWN, TICKED, EVERY = "own", "ticked", "(every)"
OF_TERMS = ("rate_ratios", "effect")  # the questions that are not about areas and periods
Parsed = TypeVar("Parsed")


def region_columns(data: Data) -> list[str]:
    """Those that put the areas in groups."""
    size, found = len(data.areas), []
    for name, (column, places) in data.own_columns().items():
        is_amount = column.dtype.kind == "f" and bool((column.dropna() % 1).any())
        if not is_amount and (each := by_area(column, places, size)) is not None and 1 < len(set(each)) <= size / 2:
            found.append(name)
    return found


def _own_file(store: Store, role: str) -> Path:
    return store.uploads.file(store.own_files().get(role, ""))


def pooling_of(given: Mapping, store: Store) -> Pooling:
    """From `regions`, `spans`, and the list of `ticked` positions with the name of their `region`."""
    regions, spans = given.get("regions") or None, given.get("spans", "")
    if regions == TICKED:
        return Pooling(tuple(given.get(TICKED, ())) or None, spans, given.get("region", ""))
    if regions == OWN:
        return Pooling(_own_file(store, "regions"), spans)
    return Pooling(regions and regions.removeprefix("column:"), spans)


class Query:
    """Areas, periods and outcomes are asked for by position or from a list. No text in a request is taken as a path."""

    def __init__(self, workspace: Workspace, request: Request) -> None:
        self.workspace, self.path, self.given = workspace, request.path_params, request.query_params

    @property
    def fit(self) -> Fit:
        return self.workspace.fit(self.path["job"])

    @property
    def _pooling(self) -> Pooling:
        ticked = [self._described(int, text) for text in self.given.getlist(TICKED)] if TICKED in self.given else []
        return pooling_of({**self.given, TICKED: ticked}, self.workspace.store)

    @property
    def pooled(self) -> Answers:
        """The job's fit, on the regions and spans that were asked for."""
        return self.workspace.pooled(self.path["job"], self._pooling)

    @property
    def standard(self) -> str | Path | None:
        if (name := self.given.get("standard")) == OWN:
            return _own_file(self.workspace.store, "standard")
        check_choice("standard", name, PUBLISHING["standard"].choices)
        return name

    @property
    def overview(self) -> Overview:
        return self.workspace.overview(self.path["job"], self._pooling, self.threshold, self.standard)

    @property
    def page_options(self) -> dict:
        """For the report and the atlas."""
        title = self.workspace.store.job(self.path["job"]).title or None
        return {"title": title, "threshold": self.threshold, "standard": self.standard}

    @property
    def limit(self) -> int:
        return self._described(int, self.given.get("limit", str(PUBLISHING["limit"].default)))

    def question(self) -> dict[str, object]:
        """The options of the Answers tab, under the names that a fit's answers and their pictures take."""
        given, steps = self.given, rows(RatioOptions)["per"].kind.parse
        readers: dict[str, Callable[[str], object]] = {"first": str, "last": str, "steps": steps}
        readers |= {"annual": "True".__eq__} | dict.fromkeys(["fdr", "above", "per"], float)
        options = {name: self._described(read, given[name]) for name, read in readers.items() if name in given}
        if against := given.get("against", given.get("beyond")):
            check_choice("against", against, [*BASELINES, *self.fit.data.own_columns()])
            options["against"] = against
        if "period" in given or "question" in given:
            periods = self.overview.periods
            period = given.get("period", periods[self.overview.latest])
            options |= {"time": periods if period == EVERY else period} if len(periods) > 1 else {}
        return options | {"threshold": self.threshold}

    @property
    def levels(self) -> dict[str, object]:
        """Those of the strata that were asked for, as pictures take them."""
        labels, found = self.pooled.units.labels, dict[str, object]()
        for at, name in enumerate(self.pooled.units.axes.strata):
            if (key := f"level{at}") in self.given:
                found[name] = None if self.given[key] == EVERY else labels[name][self.position(key, len(labels[name]))]
        return found

    @property
    def rate_options(self) -> dict[str, object]:
        """The rate of one age is not adjusted for age."""
        labels = self.pooled.units.labels
        is_of_ages = any(is_age_column(name, list(map(str, labels[name]))) for name in self.levels)
        return {} if is_of_ages else self.overview.rate_options

    @property
    def effect(self) -> dict[str, object]:
        """The arguments of `fit.effect`."""
        names, step = list(by_name(self.fit.legends)), self.given.get("step")
        name, summed = names[self.position("effect", len(names))], self.given.get("summed") == "True"
        return {"name": name, "summed": summed, "per": self._described(float, step) if step else None}

    @property
    def data(self) -> Data:
        """The job's data, or the source's."""
        if "job" in self.path:
            return self.pooled.data
        return self.workspace.data(
            self._described(lambda text: Source(**json.loads(text)), self.given.get("source", ""))
        )

    @property
    def recipes(self) -> list[Recipe]:
        recipe = self.workspace.store.job(self.path["job"]).recipe if "job" in self.path else None
        found = [recipe] if recipe else [self._described(Recipe.parse, text) for text in self.given.getlist("recipe")]
        if not found:
            raise InputError("There is no script for a saved fit that was opened here.")
        return found

    @property
    def comparison(self) -> pd.DataFrame:
        numbers = sorted(self._described(int, text) for text in self.given.getlist("job"))
        fits = {self.workspace.store.job(each).label: self.workspace.fit(each) for each in numbers}
        return zoo.compare(fits, self.given.get("by"))

    @property
    def threshold(self) -> float:
        return self._described(float, self.given.get("threshold", "1"))

    def position(self, name: str, count: int) -> int:
        if not 0 <= (at := self._described(int, self.given.get(name, "0"))) < count:
            raise InputError(f"There is no such {name}.")
        return at

    def selection(self) -> dict[str, object]:
        """The `areas`, `time` and `outcome` that were asked for, as plots take them."""
        data = self.data
        levels = data.axes.slots // data.axes["time"]  # the map offers the outcomes once for each
        outcomes = None if data.outcomes is None else [*data.outcomes] * levels
        axes = {"areas": data.areas, "time": data.times, "outcome": outcomes}
        asked = {name: axis for name, axis in axes.items() if name in self.given and axis is not None}
        return {name: [axis[self.position(name, len(axis))]] for name, axis in asked.items()}

    @staticmethod
    def _described(parse: Callable[[str], Parsed], text: str) -> Parsed:
        try:
            return parse(text)
        except (TypeError, ValueError, KeyError) as error:
            raise InputError(f"The request cannot be read: {error}") from None
