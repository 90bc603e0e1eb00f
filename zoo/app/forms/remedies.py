"""A button for each option that a doubt or a refusal names: it makes the choice, or leads to the field."""

import json
from collections.abc import Iterable, Mapping

from htmltools import Tag, tags

from zoo.app import markup
from zoo.app.jobs.recipes import FILES, READING
from zoo.errors import InputError, check_choice
from zoo.messages import Mention, Message
from zoo.options.kinds import Marks, Pairs

# The values that messages give for these are only examples.
_EXAMPLES = ("suppressed", "encoding", "date_format")


def _button(mention: Mention, is_alone: bool) -> tuple[str, Tag]:
    option = (FILES | READING)[mention.name]
    if mention.name in FILES or not mention.values or (mention.name in _EXAMPLES and is_alone):
        label = f"Go to “{option.label}”"
        return label, markup.button(label, "reveal", mention.name)
    (value,) = mention.values
    words = f"{option.label}: {option.kind.typed(value)}"
    label = words if isinstance(option.kind, Pairs) else markup.chosen(mention.name, value)
    return label, markup.button(
        label, "settle", json.dumps([mention.name, value], default=str), "outline-primary btn-sm"
    )


def buttons(messages: Iterable[str]) -> Tag | None:
    found: dict[str, Tag] = {}
    for message in map(Message.of, messages):
        mentions = [part for part in message.parts if isinstance(part, Mention) and part.name in FILES | READING]
        valued = [each.name for each in mentions if each.values]
        for mention in (each for each in mentions if each.values or each.name not in valued):
            found.setdefault(*_button(mention, valued.count(mention.name) == 1))
    return tags.div(*found.values(), class_="buttons remedies") if found else None


def settled(options: Mapping[str, object], sent: str) -> dict[str, object]:
    """The options after a click. Marks and labels are added to those that were chosen before."""
    try:
        name, value = json.loads(sent)
    except (TypeError, ValueError):
        raise InputError("That choice is damaged. Reload the page.") from None
    check_choice("An option of the data", name, READING)
    kind, before = READING[name].kind, options.get(name)
    if isinstance(kind, Pairs | Marks) and before:
        value = kind.parse((";" if isinstance(kind, Pairs) else ",").join(map(kind.typed, (before, value))))
    elif name in ("area", "time", "suppressed") and isinstance(value, list):
        value = kind.typed(value)
    return {**options, name: value}
