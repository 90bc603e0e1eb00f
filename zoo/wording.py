"""Phrases that messages and notes share."""

from collections.abc import Iterable

import numpy as np

LONGEST_VALUE = 60


def quoted(value: object) -> str:
    """A user's value as it appears in a message: text in quotes, cut if long, with control characters escaped."""
    if isinstance(value, np.generic):
        value = value.item()
    if not isinstance(value, str):
        return f"{value:.12g}" if isinstance(value, float) else str(value).removesuffix(" 00:00:00")
    return repr(value if len(value) <= LONGEST_VALUE else value[:LONGEST_VALUE] + "…")


def joined(phrases: Iterable[str], limit: int = 5) -> str:
    """The first few phrases, and how many more there are."""
    every = list(phrases)
    more = f" and {len(every) - limit:,} more" if len(every) > limit else ""
    return ", ".join(every[:limit]) + more


def listed(values: Iterable[object], limit: int = 5) -> str:
    """The first few values, quoted, and how many more there are."""
    every = list(values)
    return joined([quoted(value) for value in every[:limit]] + [""] * (len(every) - limit), limit)


def counted(number: int, noun: str, plural: str | None = None) -> str:
    """'1 area', '2,000 areas'."""
    return f"{number:,} {noun if number == 1 else plural or noun + 's'}"


def literal_html(html: str) -> str:
    """Escaped HTML for a notebook, marked so that dollar signs in a user's text start no formula."""
    return f'<div class="tex2jax_ignore mathjax_ignore">{html}</div>'
