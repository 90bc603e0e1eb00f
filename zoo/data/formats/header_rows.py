"""Headers of more than one row, in which a cell may span the columns to its right."""

import re
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise

from zoo.errors import InputError
from zoo.wording import listed

NUMBER = re.compile(r"[-+<]?[\d.,' ]*\d(e[-+]?\d+)?", re.IGNORECASE)
_YEAR = re.compile(r"(19|20)\d\d([0-5]\d)?")  # perhaps with its month or week
_BETWEEN = " | "
Row = list[str]


@dataclass(frozen=True)
class Header:
    """The columns' names, and the positions of the first and last rows that they came from."""

    first: int
    last: int
    names: list[str]


def is_mark(cell: str) -> bool:
    """Whether a cell stands for a count that is hidden, unknown or 0."""
    return cell.lower() in {"*", "**", "-", "–", "..", "...", ":", "suppressed"}


def names_periods(row: Row) -> bool:
    """Whether a row's numbers are two or more years, in order."""
    numbers = [cell for cell in row if NUMBER.fullmatch(cell)]
    in_order = sorted(set(numbers)) in (numbers, numbers[::-1])
    return len(numbers) > 1 and in_order and all(map(_YEAR.fullmatch, numbers))


def stacked_header(name: str, head: list[Row], usual_names: Callable[[Row], int]) -> Header | None:
    """The header, if it has several rows. `usual_names` counts the cells of a row that columns are often named."""
    last = next((at for at in range(1, len(head) - 1) if _starts(head, at, usual_names)), None)
    if last is None:
        return None
    first = last - 1
    while first and _is_labels(head[first - 1]) and _spans(head[first - 1], head[last]) and _is_level(head[first - 1]):
        first -= 1
    while _repeats(_joined(head[first : last + 1], 1)) and last + 2 < len(head) and _is_labels(head[last + 1]):
        if not _spans(head[last], head[last + 1]):
            break
        last += 1
    levels, below = head[first : last + 1], head[last + 1 :]
    start = min(_spans(levels[-2], levels[-1]))
    stubs = max((at + 1 for at in range(start) if not _has_numbers(below, at)), default=1)
    names = _joined(levels, stubs)
    if strays := [cell for cell in names[stubs:start] if cell in levels[-1][start:] and _BETWEEN in names[start]]:
        raise InputError(
            f"In {name}, no heading stands over the first column {listed(strays)}. "
            "Put each heading over the first of its columns, or over all of them."
        )
    # pandas names each level in the first column, and gives the names of the first columns a row of their own.
    if len({level[stubs - 1] for level in levels} - {""}) == len(levels) and below[0][0] and not any(below[0][stubs:]):
        return Header(first, last + 1, below[0][:stubs] + names[stubs:])
    return Header(first, last, names)


def _starts(head: list[Row], at: int, usual_names: Callable[[Row], int]) -> bool:
    """Whether this row and the one above it are both rows of the header."""
    upper, lower = head[at - 1], head[at]
    spanning = _spans(upper, lower)
    if not spanning or not all(_is_labels(row) for row in (upper, lower)):
        return False
    if not any(_has_numbers(head[at + 1 :], column) for column in range(spanning[0], len(lower))):
        return False
    used = [column for column in range(len(lower)) if any(row[column] for row in head[at + 1 : at + 4])]
    if not all(any(row[column] for row in head[max(at - 3, 0) : at + 1]) for column in used[1:]):
        return False
    if any(sum(map(bool, row)) > 2 and not _is_labels(row) for row in head[:at]):
        return False
    if usual_names(upper) > 1 and upper[0] and lower[0] and not _repeats(lower):
        return False
    stands_alone = all(lower[column] for column in used) and not _repeats(lower)
    return not stands_alone or ((not upper[0] or names_periods(upper)) and usual_names(lower) < 2)


def _is_level(row: Row) -> bool:
    """A title starts in the first column. A row of the header does so only if it goes on to name groups."""
    return not row[0] or (not row[0].endswith(":") and len(set(row[1:]) - {""}) > 1)


def _is_labels(row: Row) -> bool:
    """Whether a row's numbers, if it has any, are years or go up in even steps, as weeks and ages do."""
    numbers = [cell for cell in row if NUMBER.fullmatch(cell)]
    if sum(map(is_mark, row)) > 1:
        return False
    if all(map(_YEAR.fullmatch, numbers)):
        return True
    if len(numbers) < 3 or not all(cell.isdecimal() and len(cell) < 4 for cell in numbers):
        return False
    step, times = Counter(int(b) - int(a) for a, b in pairwise(numbers)).most_common(1)[0]
    return step > 0 and times > 0.6 * (len(numbers) - 1)


def _spans(upper: Row, lower: Row) -> list[int]:
    """The columns, after the first, in which a cell of `upper` stands over two or more of `lower`."""
    return [
        at
        for at in range(1, len(upper) - 1)
        if upper[at] and upper[at + 1] in ("", upper[at]) and all(lower[at : at + 2])
    ]


def _has_numbers(rows: list[Row], column: int) -> bool:
    return any(NUMBER.fullmatch(row[column]) for row in rows)


def _repeats(row: Row) -> bool:
    return len(set(row) - {""}) < sum(map(bool, row))


def _joined(levels: list[Row], stubs: int) -> list[str]:
    """Names such as '2021 | Male'. The first `stubs` columns, which name the rows, take their lowest cell."""
    parts: list[list[str]] = [[] for _ in levels[0]]
    for depth, level in enumerate(levels):
        has_lower = [any(row[at] for row in levels[depth + 1 :]) for at in range(len(level))]
        titles = {level[at] for at in range(stubs, len(level)) if has_lower[at]} - {""}
        is_lone = len(titles) == 1 and not _YEAR.fullmatch(min(titles))
        spanning = ""
        for at in range(stubs, len(level)):
            starts_group = any(row[at] and row[at] != row[at - 1] for row in levels[:depth])
            spanning = level[at] or (spanning if has_lower[at] and not starts_group else "")
            if spanning and spanning not in parts[at] and not (is_lone and has_lower[at]):
                parts[at].append(spanning)
    lowest = [next((level[at] for level in reversed(levels) if level[at]), "") for at in range(stubs)]
    return lowest + [_BETWEEN.join(each) for each in parts[stubs:]]
