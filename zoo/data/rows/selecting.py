"""The options that pick rows by their labels: `only`, `omit` and `keep`."""

from collections.abc import Iterator, Mapping, Sequence
from typing import cast

import numpy as np
import pandas as pd

from zoo.data.values.ids import as_text, factorise, match
from zoo.data.values.roles import find_column
from zoo.errors import InputError
from zoo.messages import note, option
from zoo.options.reading import ReadOptions
from zoo.wording import counted, listed, quoted


class Selection:
    """Applies to every table that has the column. A value that no table has is an error, since it is a slip."""

    def __init__(self, options: ReadOptions) -> None:
        given = {name: cast(Mapping[str, list], getattr(options, name) or {}) for name in ("only", "omit", "keep")}
        self._wanted = {
            name: {column: [as_text(value) for value in values] for column, values in pairs.items()}
            for name, pairs in given.items()
        }
        self._met: set[tuple[str, str, str]] = set()
        self._offered: dict[str, list[str]] = {}

    def _named(self, argument: str, column: str, labels: Sequence[str]) -> list[bool]:
        values = self._wanted[argument][column]
        found = match(values, labels, one_to_one=False)
        self._met |= {(argument, column, value) for value, at in zip(values, found) if at >= 0}
        self._offered[column] = list(labels)
        return np.isin(np.arange(len(labels)), found).tolist()

    def _columns(self, argument: str, name: str, columns: Sequence[str]) -> Iterator[tuple[str, str]]:
        for wanted in self._wanted[argument]:
            if column := find_column(name, columns, wanted):
                yield wanted, column

    def applied(self, name: str, frame: pd.DataFrame, columns: Sequence[str] | None = None) -> pd.DataFrame:
        """The rows that `only` and `omit` leave, judged by all of the columns or by these."""
        for argument in ("only", "omit"):
            for wanted, column in self._columns(argument, name, list(frame) if columns is None else columns):
                values = factorise(frame[column])
                rows = values.where(self._named(argument, wanted, values.labels)) == (argument == "only")
                if not rows.any():
                    raise InputError(
                        option(argument),
                        f" leaves no row of {name}. Column {column!r} has {listed(values.labels, 12)}.",
                    )
                if not rows.all():
                    note(f"{name}: left out {counted(int((~rows).sum()), 'row')} by column {column!r}, as asked.")
                    frame = frame[rows]
        return frame

    def protected(self, column: str, labels: Sequence[str]) -> np.ndarray:
        """Which labels `keep` names."""
        named = [self._named("keep", wanted, labels) for wanted, _ in self._columns("keep", "", [column])]
        return np.any([[False] * len(labels), *named], axis=0)

    def check_all_met(self) -> None:
        for argument, pairs in self._wanted.items():
            for column, value in ((column, value) for column, values in pairs.items() for value in values):
                if (argument, column, value) not in self._met:
                    known = self._offered.get(column)
                    fault = f"its values are {listed(known, 12)}" if known else "no table has such a column"
                    raise InputError(option(argument), f" names {quoted(value)} in column {column!r}, but {fault}.")
