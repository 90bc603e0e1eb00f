"""Periods that take several columns."""

import re
from collections.abc import Sequence
from datetime import date

from zoo.data.calendars.terms import Calendar


def end_column(time_column: str, columns: Sequence[str]) -> str | None:
    """The column of end dates that goes with a column of start dates."""
    name = time_column.replace("start", "end")
    return name if name != time_column and name in columns else None


def combined_labels(
    names: Sequence[str], parts: Sequence[tuple[str, ...]], where: str, calendar: Calendar
) -> list[str]:
    """One label for each combination of several time columns."""
    marks = [{"week": "W", "quarter": "Q"}.get(name, "") for name in names]
    return ["-".join(mark + part for mark, part in zip(marks, row) if part.isdigit()) for row in parts]


def label_spans(labels: Sequence[str], calendar: Calendar) -> list[tuple[date, date] | None]:
    """Each label's first day and the day after its last."""
    found = [re.fullmatch(r"((?:19|20)\d\d)(?:-((?:19|20)\d\d))?", label) for label in labels]
    return [(date(int(one[1]), 1, 1), date(int(one[2] or one[1]) + 1, 1, 1)) if one else None for one in found]


def look_like_periods(labels: Sequence[str]) -> list[bool]:
    """Which of a table's headings name periods."""
    return [bool(re.match(r"X?(19|20)\d\d", label)) for label in labels]
