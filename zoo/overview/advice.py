"""Messages for readers who cannot set every option."""

import re
from collections.abc import Callable

from zoo.messages import Mention, Message

_SENTENCE_END = re.compile(r"(?<=[.?] )")


def followable(message: str, can_set: Callable[[str], object] = lambda name: False) -> Message:
    """Without advice that names only options which the reader lacks. The first sentence is the cause."""
    sentences: list[list[str | Mention]] = [[]]
    for part in Message.of(message).parts:
        first, *rest = [part] if isinstance(part, Mention) else _SENTENCE_END.split(part)
        sentences[-1].append(first)
        sentences += [[start] for start in rest]
    cause, *advice = (Message(*parts) for parts in sentences)
    return Message(cause, *(each for each in advice if not each.options or any(map(can_set, each.options))))
