"""Dates written as text."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from zoo.errors import InputError
from zoo.messages import note, option
from zoo.wording import listed, quoted

_CLOCK = re.compile(r"[ T]0?0:00(:00(\.0+)?)? ?(Z|UTC|[+-]\d\d:?\d\d)?$| 12:00(:00)? AM$")
_LOOKS_LIKE_DATE = re.compile(r"\d{1,4}([-/.])\d{1,2}\1\d{2,4}\b.*")
# Formats in one group can be mistaken for each other. Separators are made spaces before they are tried.
_FORMATS = [
    ("%Y %m %d",),
    ("%Y %m %d %H:%M:%S",),
    ("%Y %m %d %H:%M",),
    ("%d %m %Y", "%m %d %Y"),
    ("%d %m %y", "%m %d %y"),
    *[(form.replace("%b", month),) for month in ("%b", "%B") for form in ("%d %b %Y", "%b %d %Y", "%d %b %y")],
    *[(form.replace("%b", month),) for month in ("%b", "%B") for form in ("%b %Y", "%Y %b", "%b %y")],
    ("%d%b%Y",),
    ("%Y %m",),
    ("%m %Y",),
    ("%YM%m",),
]


def _parsed(labels: Sequence[str], form: str) -> pd.DatetimeIndex:
    return pd.DatetimeIndex(pd.to_datetime(list(labels), format=form, errors="coerce"))


def parse_dates(labels: Sequence[str], where: str, date_format: str | None) -> pd.DatetimeIndex | None:
    """The labels as dates, or None if they are not dates."""
    if date_format is not None:
        return _in_format(labels, where, date_format)
    bare = [_CLOCK.sub("", label) for label in labels]
    spaced = [re.sub(r"[-/., ]+|(?<=\d)T(?=\d)", " ", label).replace("Sept ", "Sep ") for label in bare]
    for group in _FORMATS:
        if all(_parsed(spaced[:1], form).hasnans for form in group):
            continue
        readings = [dates for form in group if not (dates := _parsed(spaced, form)).hasnans]
        if len(readings) == 2 and not readings[0].equals(readings[1]):
            return _regular_reading(labels, readings, where)
        if readings:
            return readings[0]
    if odd := [label for label in labels if _LOOKS_LIKE_DATE.fullmatch(label)]:
        others = [label for label in labels if label not in odd]
        raise InputError(
            f"{where} holds dates that are impossible or not all written one way: {listed(others[:2] + odd)}. "
            "Write them as 2020-12-31, or give ",
            option("date_format"),
            ".",
        )
    return None


def _in_format(labels: Sequence[str], where: str, date_format: str) -> pd.DatetimeIndex:
    try:
        dates = _parsed(labels, date_format).tz_localize(None)
    except (ValueError, TypeError, re.error) as error:
        raise InputError(option("date_format", date_format), f" is not valid: {error}.") from None
    if dates.hasnans:
        raise InputError(
            f"{where} does not fit ", option("date_format", date_format), f": {listed(np.array(labels)[dates.isna()])}."
        )
    return dates


def _regular_reading(labels: Sequence[str], readings: list[pd.DatetimeIndex], where: str) -> pd.DatetimeIndex:
    """Day first or month first: the reading that gives evenly spaced dates, if only one does."""

    def even(dates: pd.DatetimeIndex) -> bool:
        steps = np.diff(dates.unique().sort_values()) / np.timedelta64(1, "D")
        return len(steps) > 1 and steps.max() < 1.15 * steps.min()

    at = int(np.argmax(readings[0] != readings[1]))
    regular = [dates for dates in readings if even(dates)]
    if len(regular) != 1:
        raise InputError(
            f"{where}: {quoted(labels[at])} could be {readings[0][at]:%d %B %Y} or {readings[1][at]:%d %B %Y}. Give ",
            option("date_format"),
            ", such as '%d/%m/%Y' or '%m/%d/%Y'.",
        )
    note(f"{where}: read {quoted(labels[at])} as {regular[0][at]:%d %B %Y}, which spaces the dates evenly.")
    return regular[0]
