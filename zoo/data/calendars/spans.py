"""What each label says of itself, whatever else its column holds."""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from datetime import date

import numpy as np

from zoo.data.calendars.numbers import packed_dates, packed_parts
from zoo.data.calendars.parts import numbered_part, read_parts, unit_of
from zoo.data.calendars.ranges import read_ranges, read_runs
from zoo.data.calendars.terms import Calendar
from zoo.data.calendars.text.dates import date_readings, without_clocks
from zoo.data.calendars.text.months import is_full_name, month_numbers
from zoo.data.calendars.text.words import MEANINGS, tokens
from zoo.data.calendars.units import DAY, DAYS, ISO_WEEK, MONTH, YEAR
from zoo.errors import InputError
from zoo.messages import collecting

# R puts an X before a heading that starts with a digit.
_MADE_A_NAME = re.compile(r"^X(?=\d)")


def label_spans(labels: Sequence[str], calendar: Calendar) -> list[tuple[date, date] | None]:
    """Each label's first day and the day after its last, or None. Nothing is said or refused.

    Only labels of one shape bear on each other: 2019KW05 shows that 2019KW01 is a week.
    """
    codes, distinct, date_format = without_clocks(labels, calendar.date_format)
    calendar = replace(calendar, date_format=date_format)
    spans = [(first, after) if first else None for first, after in own_spans(distinct, calendar).tolist()]
    return [spans[code] for code in codes.tolist()]


def own_spans(labels: Sequence[str], calendar: Calendar) -> np.ndarray:
    """As `label_spans`, in an array with NaT."""
    spans = _no_spans(len(labels))
    with collecting():
        if calendar.date_format:
            spans = _dated(labels, calendar.date_format)
        shapes = defaultdict(list)
        for at in np.flatnonzero(np.isnat(spans[:, 0])).tolist():
            if re.search(r"\d\d", labels[at]):
                shapes[_shape(labels[at])].append(at)
        for places in shapes.values():
            spans[places] = _of_one_shape([labels[at].strip() for at in places], calendar)
    spans[(spans[:, 0] < np.datetime64("1700")) | (spans[:, 1] > np.datetime64("2201"))] = np.datetime64("NaT")
    return spans


def _no_spans(size: int) -> np.ndarray:
    return np.full((size, 2), "NaT", dtype=DAYS)


def _shape(label: str) -> tuple[str, ...]:
    return tuple(
        "9" * max(len(token), 2) if token.isdecimal() else token if token in MEANINGS else "a"
        for token in tokens(label)
    )


def _of_one_shape(labels: list[str], calendar: Calendar) -> np.ndarray:
    try:
        return _read(labels, calendar)
    except InputError:
        if len(labels) == 1:
            return _no_spans(1)
        half = len(labels) // 2
        return np.concatenate([_of_one_shape(part, calendar) for part in (labels[:half], labels[half:])])


def _read(labels: list[str], calendar: Calendar) -> np.ndarray:
    if (runs := read_runs(labels)) is not None:
        return YEAR.starts(runs + np.array([0, 1]) - 1970)
    spans = _no_spans(len(labels))
    if (dates := packed_dates(labels)) is not None:
        spans[dates.notna()] = DAY.spans(DAY.serials(dates.dropna().to_numpy()))
    elif parts := packed_parts(labels, calendar) or read_parts(labels):
        if len((known := parts.known()).labels):
            unit = unit_of(known, "", calendar) or ISO_WEEK
            spans[parts.is_known] = unit.spans(known.serials(unit))
    elif (ranges := read_ranges(labels, "", calendar.date_format)) is not None:
        return ranges
    else:
        return _dated(labels, None)
    return spans


def _dated(labels: Sequence[str], date_format: str | None) -> np.ndarray:
    """Dates that could be read day first or month first have no span."""
    spans = _no_spans(len(labels))
    try:
        readings, are_days = date_readings(labels, "", date_format)
    except InputError:
        return spans
    if readings:
        unit = DAY if are_days else MONTH if not date_format or re.search("%[mbB]", date_format) else YEAR
        is_read = readings[0] == readings[-1]
        spans[is_read] = unit.spans(unit.serials(readings[0][is_read].to_numpy()))
    return spans


def look_like_periods(labels: Sequence[str]) -> list[bool]:
    """Which of a table's headings name periods. Nothing is said or refused."""
    codes, distinct, _ = without_clocks([_MADE_A_NAME.sub("", label.strip()) for label in labels])
    found = ~np.isnat(own_spans(distinct, Calendar())[:, 0])
    with collecting():
        dated = [at for at, label in enumerate(distinct) if not found[at] and label[:1].isdecimal()]
        for dates in date_readings([distinct[at] for at in dated], "", None)[0]:
            found[dated] |= dates.notna()
        words = {at: each[0] for at, label in enumerate(distinct) if len(each := tokens(label)) == 1}
        months = month_numbers([word for word in words.values() if word.isalpha()])
    is_series = len(set(months.values())) > 2
    for at, label in enumerate(distinct):
        part = numbered_part(label)
        is_month = words.get(at) in months and (is_series or is_full_name(words[at]))
        # A lone letter, as in R's V1 and V2, does not make a period.
        is_part = part and part[2] and (part[0] or re.match(r"[^\W\d_]{2}|[WwQq]", label))
        found[at] |= bool(is_month or is_part)
    return found[codes].tolist()
