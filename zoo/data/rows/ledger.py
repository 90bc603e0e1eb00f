"""A table's rows as codes and numbers, while they are being put in order."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from zoo.data.values.counts import SourceRows
from zoo.data.values.ids import Coded
from zoo.data.values.keys import combine
from zoo.data.values.roles import Roles
from zoo.errors import InputError
from zoo.messages import Mention
from zoo.wording import joined


@dataclass(frozen=True)
class Ledger:
    """Rows, each with its labels and its numbers.

    Attributes:
        keys: Each column of `roles.parts`, by its name.
        values: "low", the count or its least value; "high", if any count is suppressed; "expected" and "population".
            NaN is unknown. A table of populations has no counts.
        member: The row that each of the source's rows went into, or −1. None while they are the same rows.
        has_repeats: Whether the rows are cases, which are still to be added up.
        is_of_cases: Whether the source's rows are cases, which no note may quote.
    """

    source: SourceRows
    roles: Roles
    keys: dict[str, Coded]
    values: dict[str, np.ndarray]
    member: np.ndarray | None = None
    has_repeats: bool = False
    is_of_cases: bool = False

    def __len__(self) -> int:
        return len(next(iter(self.keys.values())).codes)

    @property
    def name(self) -> str:
        return self.source.name

    @property
    def low(self) -> np.ndarray:
        return self.values["low"]

    @property
    def high(self) -> np.ndarray:
        """The very same array as `low`, if no count is suppressed."""
        return self.values.get("high", self.low)

    def key(self, role: str) -> Coded:
        """The areas, periods or outcomes. Where the table has none, every row has the one label ''."""
        if role in self.roles.keys:
            return self.keys[self.roles.keys[role]]
        return Coded(np.zeros(len(self), np.int8), [""])

    def without(self, *columns: str) -> np.ndarray:
        """A code that rows share if they differ only in these columns."""
        return combine([values for column, values in self.keys.items() if column not in columns], len(self))

    def with_key(self, column: str, values: Coded) -> "Ledger":
        return replace(self, keys=self.keys | {column: values})

    def with_values(self, **values: np.ndarray) -> "Ledger":
        return replace(self, values=self.values | values)

    def moved(self, keys: dict[str, Coded], values: dict[str, np.ndarray], to: np.ndarray) -> "Ledger":
        """With new rows. `to` is the new row of each of the present ones, or −1."""
        member = to if self.member is None else np.append(to.astype(np.int32), np.int32(-1)).take(self.member)
        return replace(self, keys=keys, values=values, member=member)

    def kept(self, rows: np.ndarray, whole: str | None = None) -> "Ledger":
        """Some of the rows. Labels that fall out of use go too, except in the column `whole`."""
        if rows.all():
            return self
        check_some_left(self.name, rows)
        keys = {
            column: Coded(codes[rows], labels) if column == whole else _in_use(Coded(codes[rows], labels))
            for column, (codes, labels) in self.keys.items()
        }
        values = {name: numbers[rows] for name, numbers in self.values.items()}
        return self.moved(keys, values, np.where(rows, np.cumsum(rows) - 1, -1))

    def read_from(self) -> tuple[pd.DataFrame, np.ndarray | slice]:
        """The source's rows that are still in use, and the row that each went into."""
        if self.member is None:
            return self.source.frame, slice(None)
        used = self.member >= 0
        return (self.source.frame, self.member) if used.all() else (self.source.frame[used], self.member[used])

    def others(self, frame: pd.DataFrame) -> pd.DataFrame:
        """The columns of some of the source's rows that have no role."""
        return frame.drop(columns=[*self.roles.columns.values(), *self.source.keys], errors="ignore")

    def origin(self, row: int) -> int | None:
        """A row's position in the source, unless it sums several or was added."""
        found = [row] if self.member is None else np.flatnonzero(self.member == row)
        return int(found[0]) if len(found) == 1 else None

    def label(self, row: int) -> str:
        """Such as: row 12 (Adams, 1990)."""
        if (self.has_repeats or not self.is_of_cases) and (at := self.origin(row)) is not None:
            return self.source.label(at)
        return f"({', '.join(labels[codes[row]][:40] for codes, labels in self.keys.values())})"

    def examples(self, rows: np.ndarray) -> str:
        """The labels of the first few of these rows."""
        positions = np.flatnonzero(rows)
        return joined([self.label(at) for at in positions[:3]] + [""] * (len(positions) - 3), 3)

    def refuse(self, bad: np.ndarray, fault: str, *advice: str | Mention) -> None:
        if bad.any():
            raise InputError(f"In {self.name}, {fault}: {self.examples(bad)}. ", *advice)

    def cases_in(self, rows: np.ndarray) -> str:
        """The number of cases in these rows, in words."""
        least, most = np.nansum(self.low[rows]), np.nansum(self.high[rows])
        return f"{least:,.0f}{f' to {most:,.0f}' * bool(most > least)} case{'s' * bool(most != 1)}"


def check_some_left(name: str, rows: np.ndarray) -> None:
    if not rows.any():
        raise InputError(f"There are no rows of data in {name}, once totals and other rows are left out.")


def _in_use(values: Coded) -> Coded:
    """Without the labels that no row has. The others keep their order."""
    used = np.bincount(values.codes, minlength=len(values.labels)) > 0
    return values.recoded(np.cumsum(used) - 1, [label for label, is_used in zip(values.labels, used) if is_used])


def groups_of(code: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """From the codes that `combine` gives: each row's group, counted from 0 in order, and one row of each group."""
    one = np.full(int(code.max()) + 1, -1, dtype=np.int32)
    one[code] = np.arange(len(code), dtype=np.int32)
    used = one >= 0
    return (np.cumsum(used) - 1).take(code), one[used].astype(np.intp)
