"""Finished work on disk, a file for each job, named by a hash of all that its result depends on."""

import contextlib
import hashlib
import json
import os
import tempfile
import time
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import scipy.sparse as sp

from zoo.data import Data
from zoo.data.cells import BOUNDS
from zoo.errors import InputError
from zoo.inference.session import cache_folder
from zoo.messages import Message, named, option
from zoo.models.description import Description
from zoo.models.likelihoods import LIKELIHOODS
from zoo.models.specification import specify
from zoo.results.files import PathLike, as_path, replacing
from zoo.results.saving.models import write_model

VERSION = 2  # of the records. Those of 1 have their messages as plain text, and are still taken up.
DAYS_KEPT = 14  # by the cache, for a run that was never finished


class Record(NamedTuple):
    """What a job leaves: facts that JSON can hold, and arrays of numbers."""

    facts: dict[str, Any]
    arrays: dict[str, np.ndarray]
    version: int = VERSION


def _plain(value: object) -> object:
    if isinstance(value, np.ndarray):
        return [value.dtype.str, value.shape, hashlib.sha256(np.ascontiguousarray(value).tobytes()).hexdigest()]
    if isinstance(value, pd.Series | pd.DataFrame):
        frame = pd.DataFrame(value)
        return [list(map(str, frame)), pd.util.hash_pandas_object(frame).to_numpy()]
    return value.item() if isinstance(value, np.generic) else vars(value) if hasattr(value, "__dict__") else str(value)


def fingerprint(*ingredients: object) -> str:
    """The same in every release, so that earlier records are found. `of_model` sets aside those that were wrong."""
    text = json.dumps([1, "0.1.0", *ingredients], default=_plain, sort_keys=True)
    return hashlib.sha256(text.encode()).hexdigest()[:32]


def slim(data: Data, columns: Iterable[str], models: Iterable[Description] = ()) -> Data:
    """The counts, the neighbours, these columns, and the strata if these models need them.

    That is quick to send, and all that a hash need cover.
    """
    models = list(models)
    strata = data.strata if any(LIKELIHOODS[model.likelihood].uses_strata(data) for model in models) else None
    table = data.table
    kept = table.filter(["observed", "expected", "population", *BOUNDS])
    kept = kept.assign(**{name: table[name] if name in table else data.column(name) for name in columns})
    kept = kept.drop(columns=list(data.axes.names), errors="ignore")
    data = data if data.earlier is None or any(model.terms for model in models) else data.replace(earlier=None)
    return data.replace(table=kept, map=None, notes=(), citation=None, strata=strata, stratum_columns=None)


def of_data(data: Data) -> list[object]:
    table = data.table
    orders = [list(map(str, column.cat.categories)) for _, column in table.items() if column.dtype == "category"]
    found = [table, orders, data.has_neighbours, np.array(data.adjacency.nonzero(), np.int64)]
    return [*found, *(rows for rows in (data.strata, data.earlier) if rows is not None)]


def of_model(model: Description, data: Data) -> list[object]:
    """A user's own terms and priors are code, so they are known by what they do at a few arbitrary values."""
    options = write_model(model)
    if LIKELIHOODS[model.likelihood].parameters:  # whose criteria were wrong in the records of version 1
        options = options | {"records": 2}
    if not model.terms and not any("text" in prior for prior in options["named_priors"].values()):
        return [options]
    statement = specify(model, data, fitting=False).statement
    hyperparameters = statement.hyperparameters
    found: list[object] = [options]
    positions = np.random.default_rng(0).normal(-0.5, 1.0, (3, len(hyperparameters.free)))
    for block in statement.blocks:
        for position in positions:
            found += map(np.asarray, block.at(hyperparameters.values(position)))
        if (field := block.field) is not None:
            found += [field.structure.data, field.structure.indices, field.sums, field.means, field.diagonal]
        found += [block.is_flat] if block.column is None else [block.is_flat, block.column]
        found += [] if block.design is None else [*sp.find(block.design)]
    found += [[term.fixed, term.unknown] for term in statement.terms if term.fixed or term.unknown is not None]
    return [*found, hyperparameters.reported, np.asarray(hyperparameters.log_prior(positions))]


@dataclass(frozen=True)
class Shelf:
    """Where records are kept: the user's folder for good, or the cache until the run has ended well."""

    folder: Path | None
    is_cache: bool = False

    @classmethod
    def of(cls, resume: PathLike | bool | None) -> "Shelf":
        """From the `resume` option: a folder, True for the cache, or False for nowhere."""
        if resume is True:
            return cls._cache()
        if resume is None or resume is False:
            return cls(None)
        folder = as_path(resume)
        try:
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
        except OSError as error:
            raise InputError(
                named("resume"), f" must be a folder that can be written in. {folder}: {error.strerror}."
            ) from None
        return cls(folder)

    @classmethod
    def _cache(cls) -> "Shelf":
        if (compiled := cache_folder()) is None:
            return cls(None)
        folder = Path(compiled).with_name("unfinished")
        with contextlib.suppress(OSError):
            folder.mkdir(parents=True, exist_ok=True, mode=0o700)
            for file in folder.glob("*.npz"):
                if time.time() - file.stat().st_mtime > DAYS_KEPT * 86_400:
                    file.unlink()
        return cls(folder if os.access(folder, os.W_OK) else None, True)

    def has(self, key: str) -> bool:
        return self.folder is not None and (self.folder / f"{key}.npz").is_file()

    def get(self, key: str) -> Record | None:
        """None if it is missing, damaged or not ours, so that the job is done again."""
        if self.folder is None:
            return None
        try:
            with (self.folder / f"{key}.npz").open("rb") as raw, np.load(raw, allow_pickle=False) as file:
                arrays = dict(file)
            label = json.loads(arrays.pop("label").tobytes())
            is_ours = label["version"] <= VERSION and label["key"] == key
            return Record(label["facts"], arrays, label["version"]) if is_ours else None
        except Exception:  # zip, NumPy and JSON each report damage in their own way
            return None

    def put(self, key: str, record: Record) -> None:
        if self.folder is None:
            return
        label = json.dumps({"version": VERSION, "key": key, "facts": record.facts}, default=_plain).encode()
        forgiven = [InputError] if self.is_cache else []  # a full cache must not end a run
        with contextlib.suppress(*forgiven), replacing(self.folder / f"{key}.npz") as draft:
            arrays: dict = record.arrays | {"label": np.frombuffer(label, np.uint8)}
            np.savez(draft, **arrays)

    def tidy(self, keys: list[str]) -> None:
        """Call when the run has ended well."""
        if self.is_cache and self.folder is not None:
            for key in keys:
                with contextlib.suppress(OSError):
                    (self.folder / f"{key}.npz").unlink()

    @property
    def advice(self) -> str:
        if self.folder is None:
            return Message("To keep finished work between runs, give ", option("resume"), " a folder.")
        return f"Finished work is kept in {self.folder}, and the same call will take it up."
