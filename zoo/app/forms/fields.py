"""A field: how it is shown, and how what was typed in it becomes an option's value."""

import math
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field

from htmltools import Tag, TagAttrs, TagChild, tags

from zoo.app.markup import spelled
from zoo.errors import InputError
from zoo.options.kinds import Amount, Choices, ColumnName, ColumnNames, OneOf, ValueKind, Whole
from zoo.options.tables import Option

# Without this, Shiny would send the control's value, or its file, a second time.
UNBOUND: TagAttrs = {"data-shiny-no-bind-input": ""}


class FieldError(InputError):
    """A mistake that belongs beside one field."""

    def __init__(self, name: str, message: str) -> None:
        super().__init__(message)
        self.name = name


def _key(value: object) -> str:
    return "" if value is None else str(value)


def _several(value: object) -> list[object]:
    return list(value) if isinstance(value, list | tuple) else [value] * bool(value)


@dataclass(frozen=True)
class FormField:
    """A line of text. `when` shows it only while other fields hold one of the given values."""

    name: str
    label: str
    help: str = ""
    default: object = None
    when: Mapping[str, Sequence[object]] = field(default_factory=dict)

    def parse(self, raw: object) -> object:
        return str(raw).strip() or self.default

    def control(self, identity: str, value: object) -> TagChild:
        return tags.input(UNBOUND, id=identity, name=self.name, value=_key(value), type="text", class_="form-control")

    def html(self, form: str, value: object) -> Tag:
        identity = f"{form}-{self.name}"
        return tags.div(
            tags.label(self.label, for_=identity, id=f"{identity}-label"),
            self.control(identity, value),
            tags.small(self.help, class_="help", data_help=self.help),
            fault(form, self.name),
            class_="field",
            data_when=";".join(f"{name}={','.join(map(_key, values))}" for name, values in self.when.items()) or None,
        )


def number(name: str, text: object) -> float:
    try:
        if math.isfinite(value := float(str(text))):
            return value
    except (TypeError, ValueError):
        pass
    raise FieldError(name, f"“{text}” is not a number. Write it with digits and a point, such as 1.5.")


@dataclass(frozen=True)
class Number(FormField):
    least: float = 0
    whole: bool = True

    def parse(self, raw: object) -> object:
        if not str(raw).strip():
            return self.default
        value = number(self.name, raw)
        if value < self.least or value > 1e9 or (self.whole and not value.is_integer()):
            kind = "whole number" if self.whole else "number"
            raise FieldError(self.name, f"Give a {kind} from {self.least:g} to a billion.")
        return int(value) if self.whole else value


@dataclass(frozen=True)
class Typed(FormField):
    """Text that is read as it would be after a flag."""

    kind: ValueKind = field(default_factory=ValueKind)

    def parse(self, raw: object) -> object:
        try:
            return self.kind.parse(text) if (text := str(raw).strip()) else self.default
        except ValueError:
            raise FieldError(self.name, f"Give {self.kind.wanted}.") from None

    def control(self, identity: str, value: object) -> TagChild:
        return super().control(identity, None if value is None else self.kind.typed(value))


@dataclass(frozen=True)
class Choice(FormField):
    """One of `choices`, each a value with its label, or with its label and a line that explains it."""

    choices: Choices = field(default_factory=dict)

    def parse(self, raw: object) -> object:
        for value in self.choices:
            if _key(value) == raw:
                return value
        raise FieldError(self.name, "Choose from the list.")

    def _described(self) -> list[tuple[object, str, str]]:
        return [(key, each, "") if isinstance(each, str) else (key, *each) for key, each in self.choices.items()]

    def control(self, identity: str, value: object) -> TagChild:
        options = [
            tags.option(label, value=_key(key), selected=key == value, data_help=line or None)
            for key, label, line in self._described()
        ]
        return tags.select(UNBOUND, options, id=identity, name=self.name, class_="form-select")


@dataclass(frozen=True)
class Several(Choice):
    def parse(self, raw: object) -> object:
        return [Choice.parse(self, each) for each in _several(raw)]

    def control(self, identity: str, value: object) -> TagChild:
        boxes = [
            tags.label(
                tags.input(type="checkbox", name=self.name, value=_key(key), checked=key in _several(value)), text
            )
            for key, text, _ in self._described()
        ]
        return tags.div(boxes, id=identity, role="group", aria_labelledby=f"{identity}-label", class_="ticks")


def named(names: Iterable[object]) -> dict[object, str]:
    """Choices that are their own labels."""
    return {name: str(name) for name in names}


def field_of(option: Option, columns: Iterable[str] = ()) -> FormField:
    """The field for a row of a table of options. `columns` are those that it may name."""
    kind, about = option.kind, (option.name, option.label, option.help, option.default, option.when)
    match kind:
        case OneOf():
            return Choice(*about, choices=kind.choices)
        case ColumnName():
            return Choice(*about, choices={None: "Find the one that matches"} | named(columns))
        case ColumnNames():
            return Several(*about, choices=named(columns))
        case Whole():
            return Number(*about, least=kind.least)
        case Amount():
            return Number(*about, whole=False)
    return Typed(*about, kind=kind)


def in_order(options: Mapping[str, Option], first: Sequence[str]) -> list[Option]:
    """Those named `first`, which read best in another order than Python's, and then the rest."""
    return [options[name] for name in dict.fromkeys([*first, *options])]


def parsed(fields: Iterable[FormField], raw: Mapping[str, object]) -> dict:
    """The values of the fields that were sent. A hidden field is not."""
    return {each.name: each.parse(raw[each.name]) for each in fields if each.name in raw}


def shown(form: str, fields: Iterable[FormField], values: Mapping[str, object]) -> list[Tag]:
    return [each.html(form, values.get(each.name, each.default)) for each in fields]


def form(name: str, *content: TagChild, announce: bool = True) -> Tag:
    """Its values are `input[name]`: sent at every change and, if `announce`, when the form appears."""
    return Tag("zoo-form", *content, name=name, announce=announce)


def fault(form: str, name: str = "") -> Tag:
    """Where a mistake is shown. The one with no name takes those that belong to no field on show."""
    return Tag("zoo-fault", role="alert", data_form=form, data_field=name)


def placed(error: InputError, fields: Collection[FormField | Option]) -> tuple[str, str]:
    """The field that an error is about, or '', and its message."""
    about = (name for name in error.message.options if any(each.name == name for each in fields))
    return error.name if isinstance(error, FieldError) else next(about, ""), spelled(error.message)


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
