"""Dates written as text."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from zoo.data.calendars.text.months import ENGLISH, month_numbers
from zoo.data.calendars.text.words import MEANINGS, tokens, without_remark
from zoo.data.values.ids import TEXT
from zoo.errors import InputError
from zoo.messages import note, option
from zoo.wording import listed, quoted

_ZONE = r" ?(?:Z|UTC|GMT|[+-]\d\d(?::?\d\d)?)?"
_MIDNIGHT = re.compile(rf"[ T]0?0:00(:00(\.0+)?)?{_ZONE}$| 12:00(:00)? AM$")
_CLOCK = rf"(?:,? +|T|:)\d\d?:\d\d(?::\d\d(?:[.,]\d+)?)?(?: ?[AaPp][Mm])?{_ZONE}$"
_CLOCK_FORMAT = re.compile(r"[ T:]%[HI]:%M(:%S(\.%f)?)?( ?%p)?( ?%z|Z)?$")
_SERIAL = r"[3-5]\d{4}(?:[.,]\d+)?|"  # a spreadsheet's day, and the fraction of it
_LOOKS_LIKE_DATE = re.compile(r"\d{1,4}([-/.])\d{1,2}\1\d{2,4}\b.*")
_HAS_WORD = re.compile(r"[^\W\d_]{2}|[^\x00-\x7f]")
# Formats in one group can be mistaken for each other. Separators are made spaces before they are tried, and the names
# of months become English abbreviations.
_FORMATS = [
    ("%Y %m %d",),
    ("%Y %m %d %H:%M:%S",),
    ("%Y %m %d %H:%M",),
    ("%d %m %Y", "%m %d %Y"),
    ("%d %m %y", "%m %d %y"),
    *[(form,) for form in ("%d %b %Y", "%b %d %Y", "%Y %b %d", "%d %b %y", "%b %Y", "%Y %b", "%b %y")],
]


def without_clocks(labels: Sequence[str], date_format: str | None = None) -> tuple[np.ndarray, list[str], str | None]:
    """Each label's position among the distinct ones that are left without times of day; those; and their format."""
    if date_format is not None and not _CLOCK_FORMAT.search(date_format):
        return np.arange(len(labels)), list(labels), date_format
    texts = pd.Series(labels, dtype=TEXT)
    # Cutting is much faster than replacing, for a list of cases in which every label differs.
    if texts.str.fullmatch(rf"\d\d\d\d-\d\d-\d\d(?:{_CLOCK})?|\D{{0,10}}").all():
        texts = texts.str.slice(0, 10)
    elif texts.str.fullmatch(_SERIAL).all():
        texts = texts.str.slice(0, 5)
    else:
        texts = texts.str.replace(_CLOCK, "", regex=True)
    codes, days = pd.factorize(texts)
    return codes, days.tolist(), date_format and _CLOCK_FORMAT.sub("", date_format)


def _parsed(labels: Sequence[str], form: str) -> pd.DatetimeIndex:
    return pd.DatetimeIndex(pd.to_datetime(list(labels), format=form, errors="coerce"))


def _spaced(labels: Sequence[str], where: str) -> list[str]:
    bare = [_MIDNIGHT.sub("", without_remark(label)) for label in labels]
    worded = {label: tokens(label) for label in bare if _HAS_WORD.search(label) and re.search(r"\d\d", label)}
    words = {token for found in worded.values() for token in found if token.isalpha() and token not in MEANINGS}
    names = {word: ENGLISH[month - 1][:3] for word, month in month_numbers(words, where).items()}
    return [
        " ".join(names.get(token, token) for token in worded[label] if token.isascii() or token not in MEANINGS)
        if label in worded
        else re.sub(r"[-/., ]+|(?<=\d)T(?=\d)", " ", label).strip()
        for label in bare
    ]


def _shape(spaced: str) -> tuple[bool, ...]:
    return tuple(part[0].isdecimal() for part in spaced.split())


def date_readings(labels: Sequence[str], where: str, date_format: str | None) -> tuple[list[pd.DatetimeIndex], bool]:
    """The one or two readings that make dates of the most labels, with NaT for the rest; and whether they name days."""
    if date_format is not None:
        try:
            dates = _parsed(labels, date_format).tz_localize(None)
        except (ValueError, TypeError, re.error) as error:
            raise InputError(option("date_format", date_format), f" is not valid: {error}.") from None
        return [dates], bool(re.search("%[djwuaAxc]", date_format))
    spaced = _spaced(labels, where)
    sample = spaced[:: len(spaced) // 8 + 1]
    best: tuple[list[pd.DatetimeIndex], bool] = [], True
    most = 0
    shapes = {_shape(label) for label in sample}
    for group in (group for group in _FORMATS if _shape(re.sub("%[^b]", "0", group[0])) in shapes):
        readings = [_parsed(spaced, form) for form in group if _parsed(sample, form).notna().any()]
        if (count := max((dates.notna().sum() for dates in readings), default=0)) > most:
            best, most = ([dates for dates in readings if dates.notna().sum() == count], "%d" in group[0]), count
        if most == len(labels):
            break
    return best


def parse_dates(labels: Sequence[str], where: str, date_format: str | None) -> tuple[pd.DatetimeIndex, bool] | None:
    """The labels as dates, and whether they name days rather than months; or None if they are not all dates."""
    readings, are_days = date_readings(labels, where, date_format)
    if date_format is not None and readings[0].hasnans:
        odd = np.array(labels)[readings[0].isna()]
        raise InputError(f"{where} does not fit ", option("date_format", date_format), f": {listed(odd)}.")
    if not readings or readings[0].hasnans:
        return None
    dates = readings[0] if readings[0].equals(readings[-1]) else _regular_reading(labels, readings, where)
    if dates.min().year < 1700 or dates.max().year > 2200:
        raise InputError(f"{where} runs from {listed([dates.min()])} to {listed([dates.max()])}. Correct the dates.")
    return dates, are_days


def refuse_broken_dates(labels: Sequence[str], where: str) -> None:
    """Refuse labels of which some are dates, naming the others."""
    if len(days := without_clocks(labels)[1]) < len(labels) and parse_dates(days, where, None):
        raise InputError(f"{where} holds times of day. Say which periods to sum them into with ", option("period"), ".")
    readings = date_readings(labels, where, None)[0]
    is_read = readings[0].notna() if readings else np.zeros(len(labels), dtype=bool)
    if 2 * is_read.sum() > len(labels) or any(map(_LOOKS_LIKE_DATE.fullmatch, labels)):
        raise InputError(
            f"{where} holds dates that are impossible or not all written one way: "
            f"{listed(np.array(labels)[~is_read])}. Write them as 2020-12-31, or give ",
            option("date_format"),
            ".",
        )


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
