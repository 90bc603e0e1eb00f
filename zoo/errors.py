"""The one error and the one warning that users are meant to catch, and the checks on options that raise the first."""

import difflib
import math
from collections.abc import Collection
from numbers import Integral, Real

from zoo.messages import Mention, Message, named, option


class InputError(ValueError):
    """The data, the model or an option cannot be used. The message names the cause.

    It is made as a `Message` is, of text and the options that it names.
    """

    def __init__(self, *parts: str | Mention, kind: str = "") -> None:
        self.message = Message(*parts, kind=kind, severity="error")
        super().__init__(self.message)

    def __str__(self) -> str:
        return str(self.message)


class FitWarning(UserWarning):
    """A fit ended, but its results are doubtful. `fit.diagnostics` has the reasons."""


def _is_option(name: str) -> bool:
    return all(part.isidentifier() for part in name.split("."))


def _subject(name: str) -> str | Mention:
    return named(name) if _is_option(name) else name


def check_choice(name: str, value: object, choices: Collection[object]) -> None:
    """Raise an `InputError` that lists the valid choices, unless `value` is one of them.

    Here and below, `name` is an option's name, or else a phrase or a `Message` that says what the value is.
    """
    if any(type(value) is type(choice) and value == choice for choice in choices):
        return
    if isinstance(value, str) and value in list(choices):
        return
    near = difflib.get_close_matches(str(value), [str(choice) for choice in choices], n=1)
    hint = f" Did you mean {near[0]!r}?" if near else ""
    given = option(name, value) if _is_option(name) else Message(name, f"={value!r}")
    raise InputError(given, f" is not valid. Choose from {', '.join(map(repr, choices))}.{hint}")


def check_count(name: str, value: object, least: int = 0, most: float = math.inf) -> int:
    """The value, which must be a whole number in this range."""
    if isinstance(value, bool) or not isinstance(value, Integral) or not least <= int(value) <= most:
        span = f", {least} or more" if most == math.inf else f" from {least} to {most:,}"
        raise InputError(_subject(name), f" must be a whole number{span}, not {value!r}.")
    return int(value)


def check_positive(name: str, value: object, below: float = math.inf) -> float:
    """The value, which must be a number above 0 and under `below`."""
    if isinstance(value, bool) or not isinstance(value, Real) or not 0 < float(value) < below:
        kind = "a positive number" if below == math.inf else f"a number between 0 and {below:g}"
        raise InputError(_subject(name), f" must be {kind}, not {value!r}.")
    return float(value)
