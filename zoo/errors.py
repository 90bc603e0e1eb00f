"""The one error and the one warning that users are meant to catch."""

import difflib
from collections.abc import Collection
from typing import Any


class InputError(ValueError):
    """The data, the model or an option cannot be used. The message names the cause."""


class FitWarning(UserWarning):
    """A fit ended, but its results are doubtful. `fit.diagnostics` has the reasons."""


def check_choice(name: str, value: Any, choices: Collection[Any]) -> None:
    """Raise an `InputError` that lists the valid choices, unless `value` is one of them."""
    if any(type(value) is type(choice) and value == choice for choice in choices):
        return
    if isinstance(value, str) and value in list(choices):
        return
    near = difflib.get_close_matches(str(value), [str(choice) for choice in choices], n=1)
    hint = f" Did you mean {near[0]!r}?" if near else ""
    raise InputError(f"{name}={value!r} is not valid. Choose from {', '.join(map(repr, choices))}.{hint}")
