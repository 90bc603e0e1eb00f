"""The store, with the data and fits that were lately read from it."""

import json
import threading
import warnings
from collections.abc import Callable, Hashable
from functools import lru_cache
from pathlib import Path
from typing import Generic, NamedTuple, TypeVar, cast

import pandas as pd

import zoo
from zoo.app.jobs.recipes import Source
from zoo.app.jobs.store import Store
from zoo.app.jobs.supervisor import Supervisor
from zoo.data import Data, read_map, read_table
from zoo.errors import FitWarning, InputError, check_choice
from zoo.messages import option
from zoo.options.asking import Lengths
from zoo.overview.measures import Overview
from zoo.results.answers.asking import Answers
from zoo.results.answers.groupings import Spans
from zoo.results.fit import Fit

TABLE_OPTIONS = ("sheet", "object", "encoding", "separator")
Value = TypeVar("Value")


class Pooling(NamedTuple):
    """The units that results are for.

    Attributes:
        regions: "all", a column, an uploaded file, or the positions of the areas that make one region.
        spans: As they are typed.
        name: Of that one region.
    """

    regions: str | Path | tuple[int, ...] | None = None
    spans: str = ""
    name: str = ""


class _Kept(Generic[Value]):
    """A function's last few results. A call waits for one that is under way, which is often for the same result."""

    def __init__(self, function: Callable[..., Value], count: int) -> None:
        self._function, self._turn = lru_cache(count)(function), threading.Lock()

    def __call__(self, *arguments: Hashable) -> Value:
        with self._turn:
            return self._function(*arguments)

    def clear(self) -> None:
        self._function.cache_clear()


class Workspace:
    def __init__(self, store: Store, workers: int = 1, upload_limit: int = 200_000_000) -> None:
        self.store, self.supervisor, self.upload_limit = store, Supervisor(store, workers), upload_limit
        warnings.simplefilter("ignore", FitWarning)  # the pages show the reasons
        uploads = store.uploads
        self._data = _Kept(lambda text: Source(**json.loads(text)).read(uploads), 2)
        self._table = _Kept(lambda key, *given: read_table(uploads.file(key), **dict(zip(TABLE_OPTIONS, given))), 1)
        self._map = _Kept(lambda key, layer, encoding: read_map(uploads.file(key), layer=layer, encoding=encoding), 1)
        self._fit = _Kept(self._load, 6)
        self._risks = _Kept(lambda number, threshold: self._fit(number).risks(threshold), 3)
        self._pooled = _Kept(self._pool, 4)
        self._overview = _Kept(lambda number, pooling, *rest: Overview(self._pooled(number, pooling), *rest), 2)

    def _load(self, number: int) -> Fit:
        fit = zoo.load(self.store.fit_file(number))
        if fit.diagnostics.of_kind("refit"):  # the release that fitted it may have seen nothing wrong
            self.store.judge(number, fit.diagnostics.reasons)
        self.store.record_method(number, fit.method)
        return fit

    def _pool(self, number: int, pooling: Pooling) -> Answers:
        fit, area, kind = self._fit(number), pooling.regions, Lengths()
        try:
            time = cast(Spans, kind.parse(pooling.spans)) if pooling.spans else None
        except ValueError:
            raise InputError(option("pool.time"), f" must be {kind.wanted}.") from None
        if isinstance(area, tuple):
            ticked, names = set(area), ["The rest of the map", pooling.name or "My region"]
            return fit.pool({each: names[at in ticked] for at, each in enumerate(fit.data.areas)}, time)
        return fit if area is None and time is None else fit.pool(area, time)

    def data(self, source: Source) -> Data:
        return self._data(source.text)

    def table(self, source: Source) -> pd.DataFrame:
        """The uploaded table, as it is stored."""
        return self._table(source.files["table"], *map(source.options.get, TABLE_OPTIONS))

    def map_attributes(self, source: Source) -> pd.DataFrame:
        shapes = self._map(source.files["map"], *map(source.options.get, ("layer", "encoding")))
        return pd.DataFrame(shapes.drop(columns=shapes.geometry.name))

    def fit(self, number: int) -> Fit:
        if not self.store.job(number).has_fit:
            raise InputError(f"Job {number} has no results.")
        return self._fit(number)

    def risks(self, number: int, threshold: float) -> pd.DataFrame:
        self.fit(number)
        return self._risks(number, threshold)

    def pooled(self, number: int, pooling: Pooling) -> Answers:
        fit = self.fit(number)
        if isinstance(pooling.regions, str):  # never a path
            check_choice("pool.area", pooling.regions, ["all", *fit.data.own_columns()])
        return self._pooled(number, pooling)

    def overview(self, number: int, pooling: Pooling, threshold: float, standard: str | Path | None) -> Overview:
        self.pooled(number, pooling)
        return self._overview(number, pooling, threshold, standard)

    def open_saved(self, key: str) -> int:
        """Make a finished job of an uploaded fit."""
        try:
            file = self.store.uploads.file(key)
            try:
                fit = zoo.load(file)
            except InputError as error:
                raise InputError(str(error).replace(str(file), file.name)) from None
            return self.store.adopt(file, fit.model.label, fit.diagnostics.reasons, fit.method)
        finally:
            self.store.release([key])

    def delete(self, number: int) -> None:
        self.supervisor.delete(number)
        for kept in (self._fit, self._risks, self._pooled, self._overview):
            kept.clear()
