"""A field: how it is shown, and how what was typed in it becomes an option's value."""

import math
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from htmltools import Tag, TagAttrs, TagChild, tags

from zoo.errors import InputError

# Without this, Shiny would send the control's value, or its file, a second time.
UNBOUND: TagAttrs = {"data-shiny-no-bind-input": ""}


class FieldError(InputError):
    """A mistake that belongs beside one field."""

    def __init__(self, name: str, message: str) -> None:
        super().__init__(message)
        self.name = name


@dataclass(frozen=True)
class Field:
    """A line of text. `when` shows it only while other fields hold one of the given values."""

    name: str
    label: str
    help: str = ""
    default: Any = None
    when: Mapping[str, Sequence[str]] = field(default_factory=dict)

    def parse(self, raw: Any) -> Any:
        return str(raw).strip() or self.default

    def control(self, identity: str, value: Any) -> TagChild:
        shown = "" if value is None else str(value)
        return tags.input(UNBOUND, id=identity, name=self.name, value=shown, type="text", class_="form-control")

    def html(self, form: str, value: Any) -> Tag:
        identity = f"{form}-{self.name}"
        return tags.div(
            tags.label(self.label, for_=identity, id=f"{identity}-label"),
            self.control(identity, value),
            tags.small(self.help, class_="help", data_help=self.help),
            fault(form, self.name),
            class_="field",
            data_when=";".join(f"{name}={','.join(values)}" for name, values in self.when.items()) or None,
        )


def number(name: str, text: Any) -> float:
    try:
        if math.isfinite(value := float(text)):
            return value
    except (TypeError, ValueError):
        pass
    raise FieldError(name, f"“{text}” is not a number. Write it with digits and a point, such as 1.5.")


@dataclass(frozen=True)
class Number(Field):
    least: float = 0
    whole: bool = True

    def parse(self, raw: Any) -> Any:
        if not str(raw).strip():
            return self.default
        value = number(self.name, raw)
        if value < self.least or value > 1e9 or (self.whole and not value.is_integer()):
            kind = "whole number" if self.whole else "number"
            raise FieldError(self.name, f"Give a {kind} from {self.least:g} to a billion.")
        return int(value) if self.whole else value


@dataclass(frozen=True)
class Words(Field):
    """Several words, with commas between."""

    def parse(self, raw: Any) -> Any:
        return [word.strip() for word in str(raw).split(",") if word.strip()] or self.default

    def control(self, identity: str, value: Any) -> TagChild:
        return super().control(identity, ", ".join(value or ()))


def _key(value: Any) -> str:
    return "" if value is None else str(value)


@dataclass(frozen=True)
class Choice(Field):
    """One of `choices`, each a value with its label, or with its label and a line that explains it."""

    choices: Mapping[Any, str | tuple[str, str]] = field(default_factory=dict)

    def parse(self, raw: Any) -> Any:
        for value in self.choices:
            if _key(value) == raw:
                return value
        raise FieldError(self.name, "Choose from the list.")

    def _described(self) -> list[tuple[Any, str, str]]:
        return [(key, each, "") if isinstance(each, str) else (key, *each) for key, each in self.choices.items()]

    def control(self, identity: str, value: Any) -> TagChild:
        options = [
            tags.option(label, value=_key(key), selected=key == value, data_help=line or None)
            for key, label, line in self._described()
        ]
        return tags.select(UNBOUND, options, id=identity, name=self.name, class_="form-select")


@dataclass(frozen=True)
class Several(Choice):
    def parse(self, raw: Any) -> Any:
        return [Choice.parse(self, each) for each in raw]

    def control(self, identity: str, value: Any) -> TagChild:
        boxes = [
            tags.label(tags.input(type="checkbox", name=self.name, value=_key(key), checked=key in (value or ())), text)
            for key, text, _ in self._described()
        ]
        return tags.div(boxes, id=identity, role="group", aria_labelledby=f"{identity}-label", class_="ticks")


def named(names: Iterable[Any]) -> dict[Any, str]:
    """Choices that are their own labels."""
    return {name: str(name) for name in names}


def parsed(fields: Iterable[Field], raw: Mapping[str, Any]) -> dict[str, Any]:
    """The values of the fields that were sent. A hidden field is not."""
    return {each.name: each.parse(raw[each.name]) for each in fields if each.name in raw}


def shown(form: str, fields: Iterable[Field], values: Mapping[str, Any]) -> list[Tag]:
    return [each.html(form, values.get(each.name, each.default)) for each in fields]


def form(name: str, *content: TagChild, announce: bool = True) -> Tag:
    """Its values are `input[name]`: sent at every change and, if `announce`, when the form appears."""
    return Tag("zoo-form", *content, name=name, announce=announce)


def fault(form: str, name: str = "") -> Tag:
    """Where a mistake is shown. The one with no name takes those that belong to no field on show."""
    return Tag("zoo-fault", role="alert", data_form=form, data_field=name)


def _mentions(fields: Iterable[Field]) -> tuple[re.Pattern[str], dict[str, str]]:
    labels = {each.name: each.label for each in fields}
    return re.compile(rf"(?<![\w'\"])({'|'.join(map(re.escape, labels))})=(?=([^\s.,;]|\.\d)?)"), labels


def in_labels(message: str, fields: Iterable[Field]) -> str:
    """The library's messages name options as Python does, such as `snap=0.1`. Name their fields instead."""
    pattern, labels = _mentions(fields)
    return pattern.sub(lambda found: f"“{labels[found[1]]}”" + " = " * bool(found[2]), message)


def placed(error: InputError, fields: Sequence[Field]) -> tuple[str, str]:
    """The field that an error is about, or '', and its message."""
    found = _mentions(fields)[0].search(str(error))
    name = error.name if isinstance(error, FieldError) else found[1] if found else ""
    return name, in_labels(str(error), fields)


def file_field(form: str, role: str, label: str, help: str, held: TagChild = None) -> Tag:
    """Files are sent as soon as they are chosen. `input[form + "_upload"]` is then their role and their key."""
    identity = f"{form}-{role}"
    chooser = tags.input(UNBOUND, type="file", multiple=True, id=identity, data_upload=role, data_form=form)
    box = tags.div(chooser, tags.span("Choose a file, or drop it here"), class_="drop")
    return tags.div(
        tags.label(label, for_=identity),
        held or [box, tags.small(help, class_="help")],
        fault(form, role),
        class_="field",
    )
