"""What the engine has to tell its caller, as data, so that the caller can spell the options in its own way."""

from typing import NamedTuple, Self


class Setting(NamedTuple):
    """An argument of `fit`, with a value."""

    name: str
    value: str

    def __str__(self) -> str:
        return f"{self.name}={self.value!r}"


class Advice(str):
    """Text, which keeps apart the settings that it names. `kind` is a few words joined by hyphens."""

    parts: tuple[str | Setting, ...]
    kind: str

    def __new__(cls, *parts: str | Setting, kind: str = "") -> Self:
        advice = super().__new__(cls, "".join(map(str, parts)))
        advice.parts, advice.kind = parts, kind
        return advice
