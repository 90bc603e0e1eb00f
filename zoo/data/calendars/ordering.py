"""Periods whose labels give no dates, but at most an order."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from zoo.data.calendars.grids import in_own_words, lattice
from zoo.data.calendars.parts import UNKNOWN_PARTS, numbered_part
from zoo.data.calendars.ranges import LINKS
from zoo.data.calendars.terms import Calendar, Periods
from zoo.data.calendars.text.months import month_numbers, names_like
from zoo.data.calendars.text.words import YEAR_DIGITS, is_year, tokens
from zoo.data.calendars.units import MONTH, WEEKS
from zoo.data.values.ids import match, natural_order
from zoo.errors import InputError
from zoo.messages import doubt, note, option
from zoo.wording import listed

_DIGITS = re.compile(r"\d{1,18}")
_YEAR = re.compile(rf"(?<!\d){YEAR_DIGITS}(?!\d)")
# The last month, week, and year of two digits.
_CYCLE_ENDS = (12, 52, 53, 99)


def place_in_order(labels: Sequence[str], where: str, order: Sequence[str]) -> Periods:
    """In the user's order. A period of it that lies between the table's is unobserved."""
    order = list(dict.fromkeys(order))
    found = match(labels, order, one_to_one=False)
    if (found < 0).any():
        lacking = listed(np.array(labels)[found < 0])
        raise InputError(f"{where} holds {lacking}, which ", option("time_order"), " does not list.")
    return Periods(pd.Index(order[found.min() : found.max() + 1]), found - found.min())


def place_labels(labels: Sequence[str], where: str, calendar: Calendar) -> Periods:
    """By their months, or by their numbers; failing those by the alphabet, which is a doubt."""
    if periods := _named_months(labels, where, calendar) or _numbered_weeks(labels, where, calendar):
        return periods
    ordered = natural_order(labels)
    years = {label: _YEAR.findall(label)[:1] for label in labels}
    if all(years.values()):
        ordered.sort(key=years.__getitem__)
    has_own_years = all(years.values()) and len({year[0] for year in years.values()}) == len(labels)
    if len(labels) == 1 or has_own_years or _differ_by_a_number(labels, where):
        if len(labels) > 1:
            note(f"{where}: the periods are labels, taken as evenly spaced in this order: {listed(ordered, 24)}.")
    else:
        _doubt_order(
            where, f"the labels do not show the periods' order, so it is the alphabet's: {listed(ordered, 12)}"
        )
    times = pd.Index(ordered)
    return Periods(times, times.get_indexer(pd.Index(labels)))


def _doubt_order(where: str, reason: str) -> None:
    doubt(f"{where}: {reason}. Give the right order in ", option("time_order"), ".", kind="period-order")


def doubt_wrapping(numbers: np.ndarray, where: str) -> None:
    """Weeks 40 to 52 and 1 to 20 are likely to be one winter, in which the high numbers come first."""
    distinct = np.unique(numbers)
    gaps = np.diff(distinct)
    if len(gaps) > 1 and distinct[0] in (0, 1) and distinct[-1] in _CYCLE_ENDS:
        at = int(np.argmax(gaps))
        if gaps[at] > distinct[-1] / 4 and np.median(np.delete(gaps, at)) == 1:
            _doubt_order(
                where,
                f"the periods were taken to run from {distinct[0]} to {distinct[-1]}, but may start at "
                f"{distinct[at + 1]} and run on to {distinct[at]}",
            )


def _differ_by_a_number(labels: Sequence[str], where: str) -> bool:
    """Whether the labels are the same but for one number, or for a year and one number."""
    shapes = {tuple(part.strip().casefold() for part in _DIGITS.split(label)) for label in labels}
    if len(shapes) > 1:
        return False
    columns = [column for column in zip(*map(_DIGITS.findall, labels)) if len(set(column)) > 1]
    others = [np.array(column, dtype=np.int64) for column in columns if not all(map(is_year, column))]
    if len(columns) == len(others) == 1:
        doubt_wrapping(others[0], where)
    if len(columns) == len(others) == 2 and (others[0] <= others[1]).all():  # such as 'days 1-7' and 'days 8-14'
        firsts, lasts = np.sort(others[0]), others[1][np.argsort(others[0])]
        return bool((firsts[1:] >= lasts[:-1]).all())
    return 0 < len(columns) <= 2 and len(others) <= 1


def _refuse_summing(where: str, calendar: Calendar) -> None:
    raise InputError(
        f"{where} does not say the year, so it cannot be put into the periods of ",
        option("period", calendar.period),
        ". Name the year's column too in ",
        option("time"),
        ".",
    )


def _named_months(labels: Sequence[str], where: str, calendar: Calendar) -> Periods | None:
    """'Enero', 'Febrero'; or 'Jan-Mar', 'Apr-Jun'."""
    found = [[token for token in tokens(label) if token not in LINKS] for label in labels]
    words = {token for each in found for token in each}
    if {len(each) for each in found} not in ({1}, {2}) or not all(word.isalpha() for word in words):
        return None
    if len(months := month_numbers(words, where)) < len(words):
        return None
    firsts, lasts = np.array([(months[each[0]], months[each[-1]]) for each in found]).T - 1
    sizes = (lasts - firsts) % 12 + 1
    if len(set(sizes)) > 1 or ((firsts - firsts[0]) % sizes[0]).any():
        return None
    if calendar.unit and calendar.unit.months != sizes[0]:
        _refuse_summing(where, calendar)
    start = _first_month(firsts, int(sizes[0]), labels, where)
    grid, positions = lattice((firsts - start) % 12, labels, where)
    names = [name.capitalize() if labels[0].istitle() else name for name in names_like(words)]
    ends = [(names[first % 12], names[(first + sizes[0] - 1) % 12]) for first in grid + start]
    return Periods(in_own_words(labels, ["-".join(dict.fromkeys(each)) for each in ends], positions), positions)


def _first_month(months: np.ndarray, size: int, labels: Sequence[str], where: str) -> int:
    """January, unless the months make one season about the new year. Where they may, that is a doubt."""
    distinct, listing = np.unique(months), pd.unique(months)
    gaps = np.diff(distinct)
    is_winter = len(gaps) > 0 and distinct[0] + 12 - distinct[-1] == size and gaps.max() > max(2, size)
    is_listed_round = len(listing) > 3 and listing[0] > distinct[0] and (np.diff(listing) % 12 == size).all()
    if not (is_winter or is_listed_round):
        return 0
    start = int(distinct[np.argmax(gaps) + 1]) if is_winter else int(distinct[0])
    name, other = (labels[int(np.argmax(months == each))] for each in (start, distinct[0] if is_winter else listing[0]))
    _doubt_order(where, f"the months have no year, and were taken to start at {listed([name])}, not {listed([other])}")
    return start


def _numbered_weeks(labels: Sequence[str], where: str, calendar: Calendar) -> Periods | None:
    """'Semana 5', 'Semana 6'; or 'M01', 'M02'."""
    parts = [part for label in labels if (part := numbered_part(label)) and part[0] is None]
    if len(parts) < len(labels) or len({part[2] for part in parts}) > 1:
        return None
    numbers, units = np.array([part[1] for part in parts]), parts[0][2]
    known = numbers != UNKNOWN_PARTS[-1]  # a study's weeks may start at 0
    if not units or not {*units} <= {MONTH, *WEEKS} or not known.any() or numbers[known].max() > units[0].most:
        return None
    if calendar.unit and calendar.unit.months != units[0].months:
        _refuse_summing(where, calendar)
    kept = [label for label, keep in zip(labels, known) if keep]
    doubt_wrapping(numbers[known], where)
    grid, positions = lattice(numbers[known], kept, where)
    names = [_DIGITS.sub(str(number), kept[0]) for number in grid]
    return Periods(in_own_words(kept, names, positions), positions).among(known)
