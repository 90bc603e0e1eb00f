"""What a table of options is, and the signatures and help that are made from one."""

import functools
import inspect
import textwrap
from collections.abc import Callable, Mapping, Sequence
from dataclasses import MISSING, dataclass, field, fields, replace
from typing import Literal, ParamSpec, TypedDict, TypeVar, Unpack

from zoo.options.kinds import OneOf, Switch, ValueKind

Value = TypeVar("Value")
Table = TypeVar("Table")
Arguments = ParamSpec("Arguments")


@dataclass(frozen=True)
class Option:
    """One row of a table.

    Attributes:
        label: Its name in the application.
        help: One line that is true in Python, on the command line and in the application.
        group: The application's heading for it. Without one, it is in neither the application nor a stored job.
        flag: Its flag, if that is not its name with hyphens; '' if it has none.
        when: The application shows it only while other options hold one of these values.
        needs: The application shows it only if the data has several places on this axis.
        describes: The file that it is about. The application forgets it when that file is changed.
    """

    label: str
    help: str
    kind: ValueKind
    group: str = ""
    flag: str | None = None
    when: Mapping[str, Sequence[object]] = field(default_factory=dict)
    needs: Literal["time", "outcome"] | None = None
    describes: str = "table"
    name: str = ""
    default: object = None

    @property
    def choices(self) -> tuple[object, ...]:
        return tuple(self.kind.choices) if isinstance(self.kind, OneOf) else ()

    def checked(self, value: object) -> object:
        return None if value is None and self.default is None else self.kind.checked(self.name, value)

    def explained(self, spell: Callable[[object], str] = repr) -> str:
        """The line of help, then the choices and the default, each as `spell` writes it."""
        if self.choices and not isinstance(self.kind, Switch):
            *others, last = (spell(value) + " (default)" * (value == self.default) for value in self.choices)
            return f"{self.help} Choices: {', '.join(others)} or {last}."
        return self.help if self.default in (None, (), MISSING) else f"{self.help} Default: {spell(self.default)}."


class _Placing(TypedDict, total=False):
    flag: str
    when: Mapping[str, Sequence[object]]
    needs: Literal["time", "outcome"]
    describes: str


def row(
    default: Value,
    label: str,
    help: str,
    kind: ValueKind,
    group: str = "",
    *,
    compare: bool = True,
    **placing: Unpack[_Placing],
) -> Value:
    """A field of a table. `compare` says whether it counts towards equality; `Option` explains the rest."""
    return field(default=default, compare=compare, metadata={"option": Option(label, help, kind, group, **placing)})


@dataclass(frozen=True, repr=False)
class Options:
    """A table. An instance holds a checked value for each row."""

    def __post_init__(self) -> None:
        for name, option in rows(type(self)).items():
            object.__setattr__(self, name, option.checked(getattr(self, name)))


def rows(table: type[Options]) -> dict[str, Option]:
    """A table's options by name, in order."""
    stated = [each for each in fields(table) if each.init]
    return {each.name: replace(each.metadata["option"], name=each.name, default=each.default) for each in stated}


def values(options: Options) -> dict[str, object]:
    return {name: getattr(options, name) for name in rows(type(options))}


def documented(text: str | None, tables: Mapping[str, type[Options]]) -> str:
    """A docstring, followed by each table's rows under its heading."""
    lines = [inspect.cleandoc(text or "")]
    wrap = textwrap.TextWrapper(116, initial_indent=" " * 4, subsequent_indent=" " * 8).fill
    for heading, table in tables.items():
        lines += ["", f"{heading}:", *(wrap(f"{name}: {each.explained()}") for name, each in rows(table).items())]
    return "\n".join(lines)


def taking(table: Callable[Arguments, Table]) -> Callable[[Callable[[Table], Value]], Callable[Arguments, Value]]:
    """Turn a function of one filled-in table into a function whose arguments are that table's rows."""

    def decorate(function: Callable[[Table], Value]) -> Callable[Arguments, Value]:
        signature = inspect.signature(table).replace(return_annotation=inspect.signature(function).return_annotation)

        @functools.wraps(function)
        def call(*arguments: Arguments.args, **keywords: Arguments.kwargs) -> Value:
            try:
                signature.bind(*arguments, **keywords)
            except TypeError as error:
                raise TypeError(f"{function.__name__}() {error}") from None
            return function(table(*arguments, **keywords))

        assert isinstance(table, type)
        vars(call)["__signature__"], call.__doc__ = signature, documented(function.__doc__, {"Args": table})
        return call

    return decorate
