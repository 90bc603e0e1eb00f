"""Checks on the samplers' options."""

from numbers import Integral, Real
from typing import Any

from zoo.errors import InputError


def check_count(name: str, value: Any, least: int, most: int = 1_000_000) -> None:
    if isinstance(value, bool) or not isinstance(value, Integral) or not least <= int(value) <= most:
        raise InputError(f"{name} must be a whole number from {least} to {most:,}, not {value!r}.")


def check_fraction(name: str, value: Any) -> None:
    if not isinstance(value, Real) or not 0 < float(value) < 1:
        raise InputError(f"{name} must be a number between 0 and 1, not {value!r}.")
