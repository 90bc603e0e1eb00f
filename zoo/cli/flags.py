"""Options as flags: adding them to a command, and spelling the messages that name them."""

import argparse
import shlex
from collections.abc import Callable, Iterable, Mapping

from zoo.messages import Mention, Message
from zoo.options.fitting import BatchOptions, FitOptions, PartitionOptions, of_methods
from zoo.options.kinds import Switch, ValueKind
from zoo.options.modelling import ModelOptions
from zoo.options.reading import ReadOptions
from zoo.options.tables import Option, rows

Flags = Mapping[str, Option]


def flagged(options: Flags) -> dict[str, Option]:
    return {name: option for name, option in options.items() if option.flag != ""}


READING, MODEL = flagged(rows(ReadOptions)), flagged(rows(ModelOptions))
FITTING = flagged(rows(FitOptions) | of_methods() | rows(BatchOptions))
PARTITION = flagged(rows(PartitionOptions))
SHARED = READING | MODEL | FITTING | PARTITION


def flag_of(option: Option) -> str:
    return "--" + (option.flag or option.name.replace("_", "-"))


def _place(option: Option) -> str:
    """Where argparse keeps its value."""
    return flag_of(option)[2:].replace("-", "_")


def _help(option: Option) -> str:
    def spell(value: object) -> str:
        return text if (text := option.kind.typed(value))[:1].isalnum() else repr(text)

    words = option.help if isinstance(option.default, bool) else option.explained(spell)
    methods = [str(method).upper() for method in option.when.get("method", ())]
    return (f"{', '.join(methods)}: " * (0 < len(methods) < 3) + words).replace("%", "%%")


def _parser_of(kind: ValueKind) -> Callable[[str], object]:
    def parse(text: str) -> object:
        try:
            return kind.parse(text)
        except ValueError:
            raise argparse.ArgumentTypeError(f"{text!r} is not {kind.wanted}.") from None

    return parse


def add(parser: argparse.ArgumentParser, title: str, flags: Flags) -> "argparse._ArgumentGroup":
    """Each is passed on only if it is given, so that the library's own default holds."""
    group = parser.add_argument_group(title, argument_default=argparse.SUPPRESS)
    for option in flags.values():
        flag, kind = flag_of(option), option.kind
        if isinstance(kind, Switch):
            usual = flag if option.default else f"--no-{flag[2:]}"
            words = _help(option) + f" Default: {usual}." * (option.default is not None)
            group.add_argument(flag, action=argparse.BooleanOptionalAction, help=words)
        else:
            action, words = ("append", " Repeat it for several.") if kind.is_repeated else ("store", "")
            group.add_argument(
                flag, action=action, type=_parser_of(kind), metavar=kind.metavar, help=_help(option) + words
            )
    return group


def given(arguments: argparse.Namespace, flags: Flags) -> dict[str, object]:
    """By the options' own names."""
    return {name: getattr(arguments, _place(option)) for name, option in flags.items() if _place(option) in arguments}


def _as_flag(mention: Mention, flags: Flags) -> str:
    if (option := flags.get(mention.name)) is None:
        return str(mention)
    flag = flag_of(option)
    if not mention.values:
        return flag
    (value,) = mention.values
    if isinstance(option.kind, Switch) and isinstance(value, bool):
        return flag if value else f"--no-{flag[2:]}"
    each = value if option.kind.is_repeated and isinstance(value, list | tuple) and value else [value]
    texts = map(option.kind.typed, each)
    return " ".join(flag + ("=" if text.startswith("-") else " ") + shlex.quote(text) for text in texts)


def spelled(message: str, flags: Flags = SHARED) -> str:
    """With flags for the options that it names. Those advised together lose their commas, to be pasted."""
    parts = list(Message.of(message).parts)
    has_value = [isinstance(part, Mention) and part.name in flags and bool(part.values) for part in parts]
    for at in range(1, len(parts) - 1):
        if parts[at] == ", " and has_value[at - 1] and has_value[at + 1]:
            parts[at] = " "
    return Message(*parts).spelled(lambda mention: _as_flag(mention, flags))


def all_spelled(messages: Iterable[str]) -> tuple[Message, ...]:
    return tuple(Message(spelled(message)) for message in messages)
