"""What every reader of a table is given and gives back, and what it takes to be a publisher."""

import re
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field

import pandas as pd

from zoo.data.formats.delimited import split
from zoo.data.formats.files import File
from zoo.data.formats.headers import find_table
from zoo.data.values.ids import TEXT, as_text
from zoo.data.values.roles import USUAL_NAMES


@dataclass(frozen=True)
class StoredTable:
    """A table as stored. The frame's index holds the row numbers that messages use.

    `implied` holds the arguments of `zoo.read` that its `publisher`'s format settles, for where the user gives none.
    Two more keys hold what the file admits: "partial_periods", the labels of periods that are incomplete, and
    "left_out", which holds "zero" or "suppressed" if such counts have no rows. `below` has a sheet's footnotes.
    """

    name: str
    frame: pd.DataFrame
    separator: str | None = None
    publisher: str = ""
    implied: Mapping[str, object] = field(default_factory=dict)
    below: Sequence[str] = ()


@dataclass(frozen=True)
class FileOptions:
    """Where the table is in its file, and how its text is written. `hints` are names that its header may hold.

    A table `is_further` if it is joined to the counts, so that a file of populations stands for itself alone.
    """

    sheet: str | None = None
    object: str | None = None
    encoding: str | None = None
    separator: str | None = None
    hints: Collection[str] = ()
    is_further: bool = False


@dataclass(frozen=True)
class Publisher:
    """Two ways to know a publisher's table. Each gives None, and quickly, for anyone else's.

    Attributes:
        from_file: Reads a file that takes more than finding a header and the rows under it.
        from_columns: Tidies a table from any source, a workbook or a DataFrame too, that has the publisher's columns.
    """

    from_file: Callable[[File, FileOptions], StoredTable | None] = lambda file, options: None
    from_columns: Callable[[StoredTable], StoredTable | None] = lambda table: None


def text_table(name: str, text: bytes, options: FileOptions) -> StoredTable:
    """The table in UTF-8 text."""
    grid = split(name, text, options.separator)
    return StoredTable(name, find_table(grid, [*USUAL_NAMES, *options.hints]), grid.separator)


def matching(names: Collection[str], *patterns: str) -> list[str]:
    """The names that match a pattern in full and in any letter case, those of the first pattern first."""
    fits = [name for pattern in patterns for name in names if re.fullmatch(pattern, name, re.IGNORECASE)]
    return list(dict.fromkeys(fits))


def first_of(**candidates: Sequence[str]) -> dict[str, object]:
    """The first candidate for each option that has any."""
    return {role: names[0] for role, names in candidates.items() if names}


def labels_in(column: pd.Series) -> list[str]:
    """A column's distinct values, as text."""
    return list(dict.fromkeys(as_text(value) for value in column.unique()))


def rewritten(column: pd.Series, change: Callable[[str], str]) -> pd.Series:
    """A column as text, with each distinct value changed once."""
    codes, values = pd.factorize(column, use_na_sentinel=False)
    return pd.Series(pd.array([change(as_text(value)) for value in values], dtype=TEXT).take(codes), column.index)
