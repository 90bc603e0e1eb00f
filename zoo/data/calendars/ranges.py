"""Periods written with both their ends: 2001-05, 'January - March 2022', 2021-01-04/2021-01-10."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from zoo.data.calendars.grids import in_own_words, lattice
from zoo.data.calendars.summing import lengths, sum_spans
from zoo.data.calendars.terms import Calendar, Periods
from zoo.data.calendars.text.dates import parse_dates
from zoo.data.calendars.text.months import month_numbers
from zoo.data.calendars.text.words import YEAR_DIGITS, is_year, tokens, without_remark
from zoo.data.calendars.units import DAY, DAYS, MONTH, YEAR
from zoo.errors import InputError
from zoo.messages import Message, doubt, option
from zoo.wording import counted, quoted

_TO = ("to", "through", "a", "à", "al", "au", "ate", "até", "hasta", "bis", "tot", "t/m", "till", "til")
LINKS = {*(token for word in _TO for token in tokens(word)), "from", "von", "vom", "van", "dal", "desde"}
_RUN = re.compile(rf"({YEAR_DIGITS})( ?[-–—/_] ?| (?:{'|'.join(_TO)}) )(\d\d|{YEAR_DIGITS})")
_DATE = r"(?<!\d)(\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/.]\d\d?[-/.](?:\d{4}|\d\d))(?!\d)"
_TWO_DATES = re.compile(rf"(?:\D*\d\d?[ :(]+|\D*){_DATE}\D{{1,9}}{_DATE}\)?")
# Where the year, month and day of each end stand, by the order of years (Y), names of months (M) and numbers (n).
_SHAPES: dict[str, tuple[tuple[int, ...], tuple[int, ...]]] = {
    "MMY": ((2, 0), (2, 1)),
    "YMM": ((0, 1), (0, 2)),
    "MYMY": ((1, 0), (3, 2)),
    "nYnY": ((1, 0), (3, 2)),
    "YMYM": ((0, 1), (2, 3)),
    "YnYn": ((0, 1), (2, 3)),
    "nMYnMY": ((2, 1, 0), (5, 4, 3)),
    "MnYMnY": ((2, 0, 1), (5, 3, 4)),
    "nMnMY": ((4, 1, 0), (4, 3, 2)),
    "MnMnY": ((4, 0, 1), (4, 2, 3)),
    "nnMY": ((3, 2, 0), (3, 2, 1)),
    "MnnY": ((3, 0, 1), (3, 0, 2)),
}
_LONGEST_RUN = 60


def read_runs(labels: Sequence[str]) -> np.ndarray | None:
    """The first and last year of each run. 2001-05 could be a month, so short ends must make a series of runs."""
    found = [run for label in labels if (run := _RUN.fullmatch(without_remark(label)))]
    if len(found) < len(labels):
        return None
    starts = np.array([int(run[1]) for run in found])
    sizes = np.array([(int(run[3]) - int(run[1])) % (100 if len(run[3]) == 2 else 10_000) for run in found])
    runs = np.stack([starts, starts + sizes], axis=1)
    distinct = np.unique(runs, axis=0)
    steps = np.diff(distinct[:, 0])
    if all(len(run[3]) == 4 for run in found):
        is_series = True
    elif len(distinct) == 1:
        is_series = int(found[0][3]) > 12 and sizes[0] > 0
    elif len(set(sizes)) == 1:
        is_series = np.gcd.reduce(steps) == steps.min() and steps.min() in {1, sizes[0], sizes[0] + 1}
    else:
        is_series = min(steps.min(), sizes.min()) > 0 and set(distinct[1:, 0] - distinct[:-1, 1]) in ({0}, {1})
    return runs if is_series and sizes.max() <= _LONGEST_RUN else None


def place_runs(labels: Sequence[str], where: str, calendar: Calendar) -> Periods | None:
    """The grid of runs of years. Those that share a year, as seasons do, have no spans: their months are not known."""
    if (runs := read_runs(labels)) is None:
        return None
    starts, sizes = runs[:, 0], runs[:, 1] - runs[:, 0]
    steps = np.diff(np.unique(starts))
    is_shared = bool(np.isin(runs[sizes > 0, 1], starts).any())
    spans = YEAR.starts(runs + np.array([0, not is_shared]) - 1970)
    if len(set(sizes)) > 1 or (len(steps) and np.gcd.reduce(steps) < steps.min()):
        return place_spans(spans, labels, where, calendar)
    grid, positions = lattice(starts, labels, where)
    size, written = int(sizes[0]), _RUN.fullmatch(without_remark(labels[0]))
    assert written
    names = [f"{year}{written[2]}{str(year + size)[-len(written[3]) :]}" for year in grid]
    step = steps.min(initial=size + 1)
    if step < size and not calendar.order:
        doubt(
            f"{where}: {quoted(names[0])} and {quoted(names[1])} overlap, so cases count more than once and intervals "
            "will be too narrow. Keep periods that do not overlap, or give ",
            option("time_order"),
            " to keep them all.",
            kind="overlapping-periods",
        )
    whole = YEAR.starts(np.stack([grid, grid + size + 1], axis=1) - 1970) if step > size else None
    return Periods(in_own_words(labels, names, positions), positions, whole)


def read_ranges(labels: Sequence[str], where: str, date_format: str | None) -> np.ndarray | None:
    """The spans of labels that all run from one date or month to another."""
    pairs = [pair for label in labels if len(label) < 100 and (pair := _TWO_DATES.fullmatch(label))]
    if len(pairs) == len(labels):
        dates = parse_dates([pair[end] for pair in pairs for end in (1, 2)], where, date_format)
        return _closed(dates[0].to_numpy().astype(DAYS).reshape(-1, 2) + np.array([0, 1])) if dates else None
    if len(labels) > 1 and len(tokens(labels[0])) < 4 and not re.search(r"[^\W\d]", labels[0]):
        return None  # a plain date, of which there may be thousands
    found = [[token for token in tokens(without_remark(label)) if token not in LINKS] for label in labels]
    if not all(len(each) > 2 and any(map(is_year, each)) for each in found):
        return None
    months = month_numbers({token for each in found for token in each if token.isalpha()}, where)
    spans = [span for each in found if (span := _worded_range(each, months))]
    return _closed(np.array(spans)) if len(spans) == len(labels) else None


def _worded_range(found: list[str], months: dict[str, int]) -> tuple[np.datetime64, np.datetime64] | None:
    shape = "".join("M" if t in months else "Y" if is_year(t) else "n" if t.isdecimal() else "?" for t in found)
    if shape not in _SHAPES:
        return None
    first, last = ([months.get(found[at]) or int(found[at]) for at in end] for end in _SHAPES[shape])
    if shape.count("Y") == 1 and first > last:
        # The year belongs to the end next to which it is written.
        first[0], last[0] = (first[0], last[0] + 1) if shape[0] == "Y" else (first[0] - 1, last[0])
    try:
        start, end = (np.datetime64("-".join(f"{number:02}" for number in each)) for each in (first, last))
    except ValueError:
        return None
    return start.astype(DAYS), (end + 1).astype(DAYS)


def _closed(spans: np.ndarray) -> np.ndarray:
    """Where most periods end on the day on which another starts, that day is the other's."""
    lasts = spans[:, 1] - 1
    is_shared = np.isin(lasts, spans[:, 0]) & (lasts > spans[:, 0])
    return np.stack([spans[:, 0], lasts], axis=1) if 2 * is_shared.sum() >= len(spans) else spans


def regular_spans(spans: np.ndarray, labels: Sequence[str], where: str) -> Periods | None:
    """The grid of periods that are equally long, in months or in days, and evenly spaced; else None."""
    for unit in (MONTH, DAY):
        serials = unit.serials(spans)
        sizes, steps = serials[:, 1] - serials[:, 0], np.diff(np.unique(serials[:, 0]))
        if not np.array_equal(unit.starts(serials), spans) or len(set(sizes)) > 1 or sizes[0] < 1:
            continue
        step = int(np.gcd.reduce(steps))
        if step == 0 or step >= sizes[0]:
            step = int(sizes[0]) if step % sizes[0] == 0 and unit == DAY else step
            grid, positions = lattice(serials[:, 0], labels, where, step, unit.most)
            whole = unit.starts(np.stack([grid, grid + sizes[0]], axis=1))
            return Periods(in_own_words(labels, range_labels(whole), positions), positions, whole)
    return None


def range_labels(spans: np.ndarray) -> list[str]:
    """'2021-01-04/2021-01-10'."""
    return [f"{first}/{after - 1}" for first, after in spans]


def place_spans(spans: np.ndarray, labels: Sequence[str], where: str, calendar: Calendar) -> Periods:
    """The grid of periods of which each has its own ends. Overlaps are refused, and unequal lengths doubted."""
    if (is_reversed := lengths(spans) < 1).any():
        raise InputError(f"{where}: {quoted(labels[int(np.argmax(is_reversed))])} ends before it starts. Correct it.")
    if regular := regular_spans(spans, labels, where):
        return regular
    distinct, first, positions = np.unique(spans.astype(np.int64), axis=0, return_index=True, return_inverse=True)
    names, sizes = [labels[at] for at in first], distinct[:, 1] - distinct[:, 0]
    if (overlaps := distinct[1:, 0] < distinct[:-1, 1]).any():
        at = int(np.argmax(overlaps))
        raise InputError(
            f"{where}: the periods {quoted(names[at])} and {quoted(names[at + 1])} overlap, so cases would count "
            "twice. Keep one set of periods, with ",
            Message(option("only"), " or ", option("omit"), "."),
        )
    if calendar.unit:
        return sum_spans(spans, labels, where, calendar.unit, calendar.is_case_list)
    if not calendar.order:
        _doubt_unequal(names, sizes, where)
    return Periods(pd.Index(names), positions.reshape(-1), distinct.astype(DAYS))


def _doubt_unequal(names: list[str], sizes: np.ndarray, where: str) -> None:
    longest, shortest = int(np.argmax(sizes)), int(np.argmin(sizes))
    fault = (
        f"differ in length: {quoted(names[longest])} has {counted(sizes[longest], 'day')}, and "
        f"{quoted(names[shortest])} has {sizes[shortest]:,}. Their counts are not comparable for one population"
        if sizes[longest] > 1.005 * sizes[shortest]
        else "are not evenly spaced, but a model takes them to be"
    )
    doubt(
        f"{where}: the periods {fault}. ",
        *(("Sum them into equal ones with ", option("period")) if sizes[longest] <= 366 else ("Make them alike",)),
        ", or give ",
        option("time_order"),
        " to keep them as they are, if the populations or expected counts allow for each one's length.",
        kind="unequal-periods",
    )
