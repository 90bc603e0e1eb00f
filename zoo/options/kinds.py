"""The kinds of value that an option takes: how one is checked, and how it is typed after a flag."""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from numbers import Real
from typing import Literal

from zoo.errors import InputError, check_choice, check_count, check_positive
from zoo.messages import option

Choices = Mapping[object, str | tuple[str, str]]  # each value with its label, or its label and a line that explains it


class ValueKind:
    """Anything, which the option's implementation checks."""

    metavar = "NAME"
    wanted = "valid"  # what a flag's text should have been
    is_repeated = False  # whether its flag may be given several times, for a list

    def checked(self, name: str, value: object) -> object:
        """The value in its standard form, or an `InputError`."""
        return value

    def parse(self, text: str) -> object:
        return text

    def typed(self, value: object) -> str:
        """The text that `parse` turns into this value."""
        return ",".join(map(str, value)) if isinstance(value, list | tuple) else str(value)


@dataclass(frozen=True)
class Text(ValueKind):
    """One line. If it stands for a pair of numbers, `between` is typed between them."""

    metavar: str = "NAME"
    convert: Callable[[str], object] = str
    between: str = ","
    wanted: str = "valid"

    def parse(self, text: str) -> object:
        return self.convert(text)

    def typed(self, value: object) -> str:
        return self.between.join(map(str, value)) if isinstance(value, list | tuple) else str(value)


class Texts(ValueKind):
    """Several words."""

    metavar = "A,B"

    def parse(self, text: str) -> list[str]:
        return [part.strip() for part in text.split(",") if part.strip()]


class Marks(Texts):
    """What a table's cells may hold. An empty cell is typed as the word 'empty', or as nothing."""

    def parse(self, text: str) -> list[str]:
        return ["" if (mark := part.strip()).lower() == "empty" else mark for part in text.split(",")]

    def typed(self, value: object) -> str:
        return ",".join(str(mark) or "empty" for mark in (value if isinstance(value, list | tuple) else [value]))


class Pairs(ValueKind):
    """A mapping from a column to one word or several. As text: `sex=F;age=0-4;age=5-9`."""

    metavar = "COLUMN=VALUE;…"
    wanted = "a column and a value, as in sex=F, with semicolons between several"

    def checked(self, name: str, value: object) -> dict[str, list[object]]:
        try:
            pairs = self.parse(value) if isinstance(value, str) else value
        except ValueError:
            pairs = None
        if not isinstance(pairs, Mapping):
            raise InputError(option(name, value), " is not valid. Give columns with their values: {'sex': 'F'}.")
        return {
            str(column): list(each) if isinstance(each, Iterable) and not isinstance(each, str) else [each]
            for column, each in pairs.items()
        }

    def parse(self, text: str) -> dict[str, list[str]]:
        pairs: dict[str, list[str]] = {}
        for pair in filter(str.strip, text.split(";")):
            column, value = pair.split("=", 1)
            pairs.setdefault(column.strip(), []).append(value.strip())
        return pairs

    def typed(self, value: object) -> str:
        return ";".join(f"{column}={each}" for column, words in self.checked("", value).items() for each in words)


@dataclass(frozen=True)
class FilePath(Text):
    """A file, or in Python the thing that it holds. In the application it is an upload."""

    metavar: str = "FILE"


class FilePaths(FilePath):
    """One file or several."""

    is_repeated = True


class TermTexts(ValueKind):
    """Terms, each as text or in Python as itself."""

    metavar = "TEXT"
    is_repeated = True

    def typed(self, value: object) -> str:
        return "; ".join(map(str, value)) or "none" if isinstance(value, list | tuple) else str(value)


@dataclass(frozen=True)
class ColumnName(ValueKind):
    of: Literal["table", "map"] = "table"
    metavar = "COLUMN"


class ColumnNames(Texts):
    """Several of the table's columns."""


@dataclass(frozen=True)
class OneOf(ValueKind):
    """If it `is_open`, the choices are only the usual values, and the implementation checks what it is given."""

    choices: Choices
    is_open: bool = False

    def checked(self, name: str, value: object) -> object:
        if not self.is_open:
            check_choice(name, value, self.choices)
        return value

    def parse(self, text: str) -> object:
        return None if text.lower() == "none" and None in self.choices else text

    def typed(self, value: object) -> str:
        return "none" if value is None else str(value)


class Switch(OneOf):
    """True or False: `--name` or `--no-name`."""


@dataclass(frozen=True)
class Whole(ValueKind):
    least: int = 0
    most: float = math.inf
    metavar = "N"
    wanted = "a whole number"

    def checked(self, name: str, value: object) -> int:
        return check_count(name, value, self.least, self.most)

    def parse(self, text: str) -> int:
        return int(text)


@dataclass(frozen=True)
class Amount(ValueKind):
    """A number, 0 or more."""

    metavar: str = "X"
    wanted: str = "a number, 0 or more"

    def checked(self, name: str, value: object) -> float:
        if not isinstance(value, Real) or not 0 <= float(value) < math.inf:
            raise InputError(option(name, value), f" is not valid. Give {self.wanted}.")
        return float(value)

    def parse(self, text: str) -> float:
        return float(text)


@dataclass(frozen=True)
class Proportion(Amount):
    wanted: str = "a number between 0 and 1"

    def checked(self, name: str, value: object) -> float:
        return check_positive(name, value, 1)
