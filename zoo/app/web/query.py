"""What a request asks for."""

import json
from collections.abc import Callable
from typing import TypeVar

import pandas as pd
from starlette.requests import Request

import zoo
from zoo.app.jobs.recipes import Recipe, Source
from zoo.app.workspace import Workspace
from zoo.data import Data
from zoo.errors import InputError
from zoo.results.fit import Fit

Parsed = TypeVar("Parsed")


class Query:
    """Areas, periods and outcomes are asked for by position, so that users' text is never parsed."""

    def __init__(self, workspace: Workspace, request: Request) -> None:
        self.workspace, self.path, self.given = workspace, request.path_params, request.query_params

    @property
    def fit(self) -> Fit:
        return self.workspace.fit(self.path["job"])

    @property
    def data(self) -> Data:
        """The job's data, or the source's."""
        if "job" in self.path:
            return self.fit.data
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
