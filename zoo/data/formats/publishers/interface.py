"""What every reader of a table is given and gives back, and what it takes to be a publisher."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field

import pandas as pd

from zoo.data.formats.delimited import split
from zoo.data.formats.files import File
from zoo.data.formats.headers import find_table
from zoo.data.values.roles import USUAL_NAMES


@dataclass(frozen=True)
class StoredTable:
    """A table as stored. The frame's index holds the row numbers that messages use.

    `implied` holds the arguments of `zoo.read` that its `publisher`'s format settles, for where the user gives none.
    Two more keys hold what the file admits: "partial_periods", the labels of periods that are incomplete, and
    "left_out", which holds "zero" or "suppressed" if such counts have no rows.
    """

    name: str
    frame: pd.DataFrame
    separator: str | None = None
    publisher: str = ""
    implied: Mapping[str, object] = field(default_factory=dict)


@dataclass(frozen=True)
class FileOptions:
    """Where the table is in its file, and how its text is written. `hints` are names that its header may hold."""

    sheet: str | None = None
    object: str | None = None
    encoding: str | None = None
    separator: str | None = None
    hints: Collection[str] = ()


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
