"""From a column's labels to the grid of periods."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from zoo.data.calendars.numbers import place_numbers, refuse_broken_numbers
from zoo.data.calendars.ordering import place_in_order, place_labels
from zoo.data.calendars.parts import place_parts, read_parts
from zoo.data.calendars.ranges import place_runs, place_spans, range_labels, read_ranges, regular_spans
from zoo.data.calendars.spacing import place_dates
from zoo.data.calendars.spans import own_spans
from zoo.data.calendars.summing import in_asked_periods, lengths
from zoo.data.calendars.terms import SOME_PART, Calendar, Periods
from zoo.data.calendars.text.dates import parse_dates, refuse_broken_dates, without_clocks
from zoo.data.calendars.text.words import without_remark
from zoo.data.values.unknown import is_unknown
from zoo.errors import InputError
from zoo.messages import collecting, doubt, note, option, tell
from zoo.wording import counted, listed

_PARTIAL = re.compile(r"partial|parcial|partiel|parzial|incomplet|unvollst|to date|ytd|\d dag", re.IGNORECASE)
_WORD = re.compile(r"[^\W\d_]{3}")
_NO_DATE = re.compile(r"|(?:0[-/.]?){8}|(?:9[-/.]?){8}")


def place_periods(labels: Sequence[str], where: str, calendar: Calendar, ends: Sequence[str] | None = None) -> Periods:
    """The grid of periods, and each label's position on it. `ends` are the labels' end dates, if the table has them."""
    codes = np.arange(len(labels))
    if calendar.is_case_list:
        ends = None
    if (calendar.period or calendar.is_case_list) and ends is None:
        codes, labels, date_format = without_clocks(labels, calendar.date_format)
        calendar = replace(calendar, date_format=date_format)
    is_known = np.array([not _is_unknown_period(label) for label in labels], dtype=bool)
    if not is_known.any():
        raise InputError(f"{where} holds no known period, only {listed(labels)}.")
    known = [label for label, keep in zip(labels, is_known) if keep]
    if ends is None:
        periods = _placed(known, where, calendar)
    else:
        periods = _placed_with_ends(known, [end for end, keep in zip(ends, is_known) if keep], where, calendar)
    periods = _with_partial(in_asked_periods(periods, known, where, calendar), known)
    _note_gaps(periods, where, calendar)
    is_summed = periods.is_summed or (bool(calendar.period) and len(labels) < len(codes))
    return replace(periods, positions=periods.among(is_known).positions[codes], is_summed=is_summed)


def _is_unknown_period(label: str) -> bool:
    return bool(_NO_DATE.fullmatch(label) or (_WORD.search(label) and is_unknown(label)))


def _placed(labels: Sequence[str], where: str, calendar: Calendar) -> Periods:
    """The calendar orders labels that have dates. The user's order decides for the rest."""
    if not calendar.order:
        return _by_calendar(labels, where, calendar) or _without_calendar(labels, where, calendar)
    with collecting() as said:
        periods = _by_calendar(labels, where, calendar)
    if periods is None or any(message.kind == "month-language" for message in said):
        return place_in_order(labels, where, calendar.order)
    ranks = {label: position for label, position in zip(labels, periods.positions) if position >= 0}
    order = [label for label in calendar.order if label in ranks]
    if (np.diff([ranks[label] for label in order]) < 0).any():
        # Categories are often ordered by the alphabet alone, as '1', '10', '2'.
        if periods.spans is None and periods.times.dtype.kind != "M" and order != sorted(order):
            return place_in_order(labels, where, calendar.order)
        note(f"{where}: the periods are in the calendar's order, not in the one that was given.")
    for message in said:
        tell(message)
    return periods


def _by_calendar(labels: Sequence[str], where: str, calendar: Calendar) -> Periods | None:
    if not calendar.date_format:
        if periods := place_numbers(labels, where, calendar) or place_runs(labels, where, calendar):
            return periods
        if parts := read_parts(labels):
            return place_parts(parts, where, calendar)
    with collecting() as said:
        spans = read_ranges(labels, where, calendar.date_format)
    if spans is not None:
        for message in said:
            tell(message)
        return place_spans(spans, labels, where, calendar)
    if dates := parse_dates(labels, where, calendar.date_format):
        dated, are_days = dates
        return place_dates(dated, are_days or bool(calendar.date_format), where, calendar)
    spans = own_spans(labels, calendar)  # of several kinds, such as years and months
    if not np.isnat(spans).any() and lengths(spans).min() > 1:
        return place_spans(spans, labels, where, calendar)
    return None


def _without_calendar(labels: Sequence[str], where: str, calendar: Calendar) -> Periods:
    refuse_broken_numbers(labels, where)
    refuse_broken_dates(labels, where)
    return place_labels(labels, where, calendar)


def _placed_with_ends(labels: Sequence[str], ends: Sequence[str], where: str, calendar: Calendar) -> Periods:
    """Equal periods are named by their starts alone. Others are named by both ends."""
    codes, days, date_format = without_clocks([*labels, *ends], calendar.date_format)
    firsts, lasts = np.split(own_spans(days, replace(calendar, date_format=date_format))[codes], 2)
    spans = np.stack([firsts[:, 0], lasts[:, 1]], axis=1)
    if (is_unread := np.isnat(spans).any(axis=1)).any():
        periods = _placed(labels, where, calendar)
        if not is_unread.all():
            doubt(
                f"{where}: the ends of {listed(np.array(labels)[is_unread])} could not be read, so the periods were "
                "taken to be equally long. Correct them, or give ",
                option("date_format"),
                ".",
                kind="unequal-periods",
            )
        return periods
    is_shared = 2 * np.isin(lasts[lasts[:, 0] > firsts[:, 0], 0], firsts[:, 0]).sum() >= len(labels)
    spans = np.stack([firsts[:, 0], lasts[:, 0]], axis=1) if is_shared else spans
    names = range_labels(spans)
    if regular := regular_spans(spans, names, where):
        if (summed := in_asked_periods(regular, names, where, calendar)).is_summed:
            return summed
        are_days = lengths(firsts).max() == 1  # and the ends may have shown whether the day or the month comes first
        starts = firsts[:, 0].astype(str).tolist() if are_days else labels
        named = _placed(starts, where, Calendar() if are_days else replace(calendar, period=None))
        is_same = np.array_equal(named.positions, regular.positions)
        return replace(named, spans=regular.spans) if is_same else regular
    return place_spans(spans, names, where, calendar)


def _admits_partial(label: str) -> bool:
    return bool(_PARTIAL.search(label, len(without_remark(label))))


def _with_partial(periods: Periods, labels: Sequence[str]) -> Periods:
    """Mark the periods whose labels admit, as '2023 (provisional and partial)' does, that they are not whole."""
    is_partial = np.array([label[-1] in ")]" and _admits_partial(label) for label in labels])
    if not (is_partial := is_partial & (periods.positions >= 0)).any():
        return periods
    coverage = np.ones(len(periods.times)) if periods.coverage is None else periods.coverage.copy()
    coverage[periods.positions[is_partial]] = SOME_PART
    return replace(periods, coverage=coverage)


def _note_gaps(periods: Periods, where: str, calendar: Calendar) -> None:
    absent = periods.times.delete(np.unique(periods.positions[periods.positions >= 0]))
    if len(absent) and not calendar.is_case_list:
        note(f"{where}: {counted(len(absent), 'period')} with no rows, kept as unobserved: {listed(absent)}.")
