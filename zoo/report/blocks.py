"""What a report is made of. The template has a macro for each kind, and escapes all their text."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import ClassVar

import pandas as pd

from zoo.plots.page import Picture, Rendering
from zoo.results.printing import number

MOST_ROWS = 300


@dataclass(frozen=True)
class Words:
    """Sentences, as a list if they have a heading."""

    lines: Sequence[str]
    heading: str = ""
    kind: ClassVar = "words"


@dataclass(frozen=True)
class Facts:
    heading: str
    rows: Mapping[str, str]
    kind: ClassVar = "facts"


@dataclass(frozen=True)
class Table:
    heading: str
    columns: list[str]
    numeric: list[bool]
    rows: list[list[str]]
    notes: Sequence[str]
    kind: ClassVar = "table"

    @property
    def is_wide(self) -> bool:
        """On a phone, such a table's rows are shown as lists."""
        return len(self.columns) > 3

    @classmethod
    def of(
        cls, heading: str, frame: pd.DataFrame, *notes: str, decimals: Mapping[str, int | None] | None = None
    ) -> "Table":
        """The frame's columns as text, without its index. Numbers have four digits, or the `decimals` given by name."""
        places = [(decimals or {}).get(name) for name in frame.columns]
        rows = [list(map(shown, row, places)) for row in frame.head(MOST_ROWS).itertuples(index=False)]
        if len(frame) > MOST_ROWS:
            notes += (f"The first {MOST_ROWS} of {len(frame):,} rows are shown.",)
        numeric = [pd.api.types.is_numeric_dtype(kind) for kind in frame.dtypes]
        return cls(heading, list(map(str, frame.columns)), numeric, rows, notes)


@dataclass(frozen=True)
class Image:
    source: str
    description: str
    width: int  # in CSS pixels
    height: int
    caption: str
    kind: ClassVar = "image"

    @classmethod
    def of(cls, picture: Picture | Rendering, caption: str) -> "Image":
        drawn = picture.rendered() if isinstance(picture, Picture) else picture
        return cls(drawn.source, drawn.title, drawn.width, drawn.height, caption)


Passage = Words | Facts | Table | Image


def shown(value: object, decimals: int | None = None) -> str:
    if pd.isna(value):
        return "–"
    if not isinstance(value, Real):
        return str(value)
    return (number(float(value)) if decimals is None else f"{value:z,.{decimals}f}").replace("-", "−")
