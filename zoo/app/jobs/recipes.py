"""A job's description: the arguments of `zoo.read`, `zoo.Model` and `model.fit`, as values that JSON can hold."""

import json
from collections.abc import Collection, Mapping
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any, TypeVar

import pandas as pd

import zoo
from zoo.app.jobs.uploads import Uploads
from zoo.errors import InputError, check_choice
from zoo.options.comparing import RANKING
from zoo.options.fitting import METHODS, FitOptions, PartitionOptions, of_methods
from zoo.options.kinds import FilePath
from zoo.options.modelling import ModelOptions
from zoo.options.reading import ReadOptions, roles_among
from zoo.options.tables import Option, rows

MOST_JOINED = 4
Held = TypeVar("Held")


def _offered(options: Mapping[str, Option]) -> dict[str, Option]:
    """Without those that name a path or an address, so that a description reaches nothing but uploads."""
    return {name: each for name, each in options.items() if each.group and not isinstance(each.kind, FilePath)}


def _uploads(options: Mapping[str, Option]) -> dict[str, Option]:
    """An option that takes several files has that many places, each of which keeps the option's own `name`."""
    files = {}
    for name, each in options.items():
        for number in range(1, (MOST_JOINED if each.kind.is_repeated else isinstance(each.kind, FilePath)) + 1):
            files[name if number == 1 else f"{name}_{number}"] = (
                each if number == 1 else replace(each, label=f"{each.label} {number}")
            )
    return files


def as_arguments(files: Mapping[str, Held]) -> dict[str, Held | list[Held]]:
    """The files that `zoo.read` takes, by its arguments."""
    held: dict[str, list[Held]] = {}
    for role, file in files.items():
        held.setdefault(FILES[role].name, []).append(file)
    return {name: each if len(each) > 1 else each[0] for name, each in held.items() if name in rows(ReadOptions)}


FILES = _uploads(rows(ReadOptions) | rows(FitOptions))
READING, MODEL, PARTITION = (_offered(rows(table)) for table in (ReadOptions, ModelOptions, PartitionOptions))
FITTING = _offered(rows(FitOptions) | of_methods())
OFFERED = FILES | READING | MODEL | FITTING | PARTITION | RANKING


def _check_names(what: str, given: object, known: Collection[str]) -> None:
    if not isinstance(given, dict):
        raise InputError(f"The description of {what} is damaged.")
    for name in given:
        check_choice(f"An option of {what}", name, known)


@dataclass(frozen=True)
class Source:
    """The data: an example's name, or uploads by role with the options to read them by."""

    example: str | None = None
    files: dict[str, str] = field(default_factory=dict)
    options: dict[str, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        _check_names("the files", self.files, FILES)
        _check_names("the data", self.options, READING)

    @property
    def is_empty(self) -> bool:
        return not self.example and "table" not in self.files

    @property
    def text(self) -> str:
        """As JSON. Equal sources have equal text."""
        return json.dumps(asdict(self), sort_keys=True)

    def title(self, uploads: Uploads) -> str:
        return self.example or uploads.file(self.files["table"]).name

    def paths(self, uploads: Uploads) -> dict[str, Path]:
        return {role: uploads.file(self.files[role]) for role in FILES if role in self.files}

    def read(self, uploads: Uploads) -> "zoo.Data":
        if self.example:
            return zoo.datasets.load(self.example)
        if self.is_empty:
            raise InputError("Choose a table of counts first.")
        return zoo.read(**as_arguments(self.paths(uploads)), **self.options)


def make_prior(description: list) -> object:
    """A prior from its name in `zoo.priors` and its numbers, such as ["PC", 0.5, 0.01]."""
    kind, *numbers = description
    check_choice("prior", kind, zoo.priors.__all__)
    return getattr(zoo.priors, kind)(*numbers)


@dataclass(frozen=True)
class Recipe:
    """One fit. In `model`, priors by name are lists for `make_prior`, and terms are text.

    In `fitting`, a partition is its arguments.
    """

    source: Source
    model: dict[str, Any] = field(default_factory=dict)
    fitting: dict[str, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        _check_names("the model", self.model, MODEL)
        if not isinstance(terms := self.model.get("terms", []), list) or not all(isinstance(x, str) for x in terms):
            raise InputError("The description of the terms is damaged.")
        _check_names("the fit", self.fitting, [*FITTING, "partition"])
        _check_names("the partition", self.fitting.get("partition", {}), PARTITION)

    @classmethod
    def parse(cls, text: str) -> "Recipe":
        parts = json.loads(text)
        return cls(Source(**parts["source"]), parts["model"], parts["fitting"])

    @property
    def text(self) -> str:
        return json.dumps(asdict(self), allow_nan=False)

    def make_model(self) -> "zoo.Model":
        priors = self.model.get("priors", "pc")
        if isinstance(priors, dict):
            priors = {name: make_prior(each) if isinstance(each, list) else each for name, each in priors.items()}
        return zoo.Model(**self.model | {"priors": priors})

    def check(self) -> None:
        """Raise now what the model or the method would refuse in a worker."""
        self.make_model()
        common = FitOptions(**{name: value for name, value in self.fit_options().items() if name in rows(FitOptions)})
        table = METHODS[common.method]
        table(**{name: value for name, value in self.fitting.items() if name in rows(table)})

    @property
    def has_future(self) -> bool:
        return "future" in self.source.files and bool(self.fitting.get("forecast"))

    def future_as_stored(self, uploads: Uploads) -> pd.DataFrame:
        return zoo.data.read_table(self.source.paths(uploads)["future"], encoding=self.source.options.get("encoding"))

    def future(self, uploads: Uploads) -> pd.DataFrame | None:
        """The table of future values, whose columns may be named as the main table's are."""
        if not self.has_future:
            return None
        frame = self.future_as_stored(uploads)
        return frame.rename(columns=roles_among(frame.columns, self.source.options))

    def fit_options(self) -> dict:
        if "partition" not in self.fitting:
            return dict(self.fitting)
        return self.fitting | {"partition": zoo.Partition(**self.fitting["partition"])}
