"""Messages as data: a kind, a severity, and words among which the options that they name are kept apart.

A `Message` is the text that Python users read. The command line and the application spell its options their own way.
"""

import json
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from typing import Literal, Self

Severity = Literal["note", "doubt", "error"]


@dataclass(frozen=True)
class Mention:
    """An option that a message names, with the value that it quotes or advises, if any.

    Where two functions have an option of one name, the lesser is named with its function: "compare.by".
    """

    name: str
    values: tuple[object, ...] = ()  # none, or one
    is_bare: bool = False

    def __str__(self) -> str:
        name = self.name.rpartition(".")[2]
        return name if self.is_bare else f"{name}={''.join(map(repr, self.values))}"

    def to_json(self) -> object:
        if self.is_bare:
            return {"name": self.name}
        return [self.name, *json.loads(json.dumps(self.values, default=str, skipkeys=True))]


def option(name: str, *value: object) -> Mention:
    """`option("snap")` reads `snap=` in Python, and `option("snap", 0.1)` reads `snap=0.1`."""
    return Mention(name, value)


def named(name: str) -> Mention:
    """An option as a word of the sentence: `named("chains")` reads `chains` in Python."""
    return Mention(name, is_bare=True)


class Message(str):
    """Made of text, `option`s and other messages, in the order in which they are read.

    Attributes:
        kind: A few words joined by hyphens, for code that treats one kind of message in its own way.
        severity: A note tells what was done. A doubt is a guess that could change the results. An error ends the work.
    """

    parts: tuple[str | Mention, ...]
    kind: str
    severity: Severity

    def __new__(cls, *parts: str | Mention, kind: str = "", severity: Severity = "note") -> Self:
        message = super().__new__(cls, "".join(map(str, parts)))
        message.parts = tuple(each for part in parts for each in (part.parts if isinstance(part, Message) else [part]))
        message.kind, message.severity = kind, severity
        return message

    def __getnewargs_ex__(self) -> tuple[tuple[str | Mention, ...], dict[str, str]]:
        return self.parts, {"kind": self.kind, "severity": self.severity}

    @classmethod
    def of(cls, text: str, severity: Severity = "note") -> "Message":
        """A message as it is, or plain text as one."""
        return text if isinstance(text, Message) else cls(text, severity=severity)

    @property
    def options(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(part.name for part in self.parts if isinstance(part, Mention)))

    def spelled(self, spell: Callable[[Mention], str]) -> str:
        """The text, with each option as `spell` writes it."""
        return "".join(spell(part) if isinstance(part, Mention) else part for part in self.parts)

    @classmethod
    def joining(cls, between: str, items: Iterable[str | Mention]) -> "Message":
        """As `between.join(items)`, which would lose the parts."""
        return cls(*[part for item in items for part in (between, item)][1:])

    def about(self, subject: str) -> "Message":
        """The same message, after a few words that say whose it is."""
        return Message(subject, self, kind=self.kind, severity=self.severity)

    def to_json(self) -> dict[str, object]:
        parts = [part.to_json() if isinstance(part, Mention) else part for part in self.parts]
        return {"text": str(self), "kind": self.kind, "severity": self.severity, "parts": parts}

    @classmethod
    def from_json(cls, stored: str | Mapping, severity: Severity = "note") -> "Message":
        """From `to_json`, or from plain text, which takes `severity`."""
        if isinstance(stored, str):
            return cls(stored, severity=severity)
        parts = [
            part if isinstance(part, str) else named(**part) if isinstance(part, dict) else option(*part)
            for part in stored["parts"]
        ]
        # JSON has no tuples, so a value may not spell as it did. The text is kept as it was first read.
        message = super().__new__(cls, stored["text"])
        message.parts, message.kind, message.severity = tuple(parts), stored["kind"], stored["severity"]
        return message


def doubtful(*parts: str | Mention, kind: str = "") -> Message:
    """A message whose severity is a doubt."""
    return Message(*parts, kind=kind, severity="doubt")


_collected: ContextVar[list[Message] | None] = ContextVar("collected", default=None)


@contextmanager
def collecting() -> Iterator[list[Message]]:
    """Gather what `note` and `doubt` are told within, in order. Outside any such block, nobody listens."""
    found: list[Message] = []
    token = _collected.set(found)
    try:
        yield found
    finally:
        _collected.reset(token)


def tell(message: Message) -> None:
    if (found := _collected.get()) is not None and message not in found:
        found.append(message)


def note(*parts: str | Mention, kind: str = "") -> None:
    """Tell the user what was done."""
    tell(Message(*parts, kind=kind))


def doubt(*parts: str | Mention, kind: str = "") -> None:
    """Tell the user of a guess that could change the results, and name the option that settles it."""
    tell(doubtful(*parts, kind=kind))
