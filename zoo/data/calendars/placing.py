"""The time grid. Numbers and dates lie on a regular one, so a missing period is unobserved, not a shorter step."""

import calendar
import datetime
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from zoo.data import limits
from zoo.data.calendars.dates import parse_dates
from zoo.data.calendars.terms import Calendar, Periods
from zoo.data.values.ids import natural_order
from zoo.errors import InputError
from zoo.messages import note
from zoo.wording import counted, listed

_NUMBER = re.compile(r"[-+]?\d{1,15}([.,]\d*)?")
_YEAR = r"(?P<year>(?:1[89]|2[01])\d\d)"
_SPAN = re.compile(rf"{_YEAR}(?P<dash> ?[-–/] ?)(?P<end>\d\d|\d{{4}})")
_MONTHS = {name.lower(): at for names in (calendar.month_name, calendar.month_abbr) for at, name in enumerate(names)}
Placed = tuple[pd.Index, np.ndarray]


@dataclass(frozen=True)
class _Subdivision:
    """Quarters, half years or ISO weeks: how a year and a part give a serial number, and back."""

    letters: str
    serial: Callable[[int, int], int]
    label: Callable[[int], str]


def _fraction(letters: str, parts: int) -> _Subdivision:
    def serial(year: int, part: int) -> int:
        if not 1 <= part <= parts:
            raise ValueError(part)
        return year * parts + part - 1

    return _Subdivision(letters, serial, lambda at: f"{at // parts}-{letters[0]}{at % parts + 1}")


_WEEKS = _Subdivision(
    "W|WK|WEEK",
    lambda year, week: datetime.date.fromisocalendar(year, week, 1).toordinal() // 7,
    lambda at: "{}-W{:02}".format(*datetime.date.fromordinal(at * 7 + 1).isocalendar()),
)
_SUBDIVISIONS = (_fraction("Q|T|QUARTER", 4), _fraction("H|S", 2), _WEEKS)


def place_periods(labels: Sequence[str], where: str, calendar: Calendar, ends: Sequence[str] | None = None) -> Periods:
    """The grid of periods, and each label's position on it."""
    date_format, order = calendar.date_format, calendar.order
    placed = None if date_format else _numbered(labels, where) or _spans(labels) or _subdivided(labels, where)
    if placed is None and (dates := parse_dates(labels, where, date_format)) is not None:
        placed = _dated(dates, where)
    if placed is None:
        times = pd.Index([label for label in order if label in labels] or _label_order(labels))
        placed = times, times.get_indexer(pd.Index(labels))
    times, positions = placed
    if times.dtype.kind not in "ifM" and len(times) > 1:
        note(f"{where}: the periods are labels, taken as evenly spaced in this order: {listed(times, 24)}.")
    if len(absent := times.delete(np.unique(positions))):
        note(f"{where}: {counted(len(absent), 'period')} with no rows, kept as unobserved: {listed(absent)}.")
    return Periods(times, positions)


def following(times: pd.Index, periods: int) -> pd.Index:
    """The grid with that many further periods. Labels go on as '+1', '+2'."""
    if len(times) + periods > limits.PERIODS:
        raise InputError(f"{periods:,} further periods pass the limit of {limits.PERIODS:,} (zoo.data.limits.PERIODS).")
    ahead = np.arange(1, periods + 1)
    if times.dtype.kind in "iu":
        return times.append(pd.Index(times[-1] + (times[-1] - times[-2] if len(times) > 1 else 1) * ahead))
    if times.dtype.kind == "f":
        step = (times[-1] - times[0]) / (len(times) - 1) if len(times) > 1 else 1
        return times.append(pd.Index(np.round(times[-1] + step * ahead, 10)))
    if isinstance(times, pd.DatetimeIndex):
        if len(times) < 2:
            raise InputError("A single date does not show how long a period is, so it cannot be extended.")
        serials, to_dates = _date_serials(times)
        return times.append(to_dates(serials[-1] + (serials[-1] - serials[-2]) * ahead).as_unit(times.unit))
    done = int(times[-1]) if re.fullmatch(r"\+\d+", str(times[-1])) else 0
    return times.append(pd.Index([f"+{done + step}" for step in ahead]))


def _lattice(serials: np.ndarray, shown: Sequence[object], where: str) -> tuple[np.ndarray, np.ndarray]:
    """The coarsest evenly spaced integers that hold all of these, and their positions there."""
    distinct = np.unique(serials)
    step = int(np.gcd.reduce(np.diff(distinct))) or 1
    size = int(distinct[-1] - distinct[0]) // step + 1
    if size > limits.PERIODS or size > max(10 * len(distinct), 60):
        gap = int(np.argmax(np.diff(distinct)))
        ends = [shown[int(np.argmax(serials == serial))] for serial in distinct[gap : gap + 2]]
        raise InputError(
            f"{where}: its {len(distinct):,} values need a regular grid of {size:,} periods, which is mostly empty or "
            f"over the limit of {limits.PERIODS:,}. The widest gap is between {listed(ends).replace(', ', ' and ')}. "
            "Correct any mistyped value, or number the periods 1, 2, 3."
        )
    return distinct[0] + step * np.arange(size), (serials - distinct[0]) // step


def _numbered(labels: Sequence[str], where: str) -> Placed | None:
    if all(re.fullmatch(r"(1[.,\s']9|2[.,\s']0)\d\d", label) for label in labels):
        labels = [label[0] + label[2:] for label in labels]  # years with a thousands separator
    numeric = [label for label in labels if _NUMBER.fullmatch(label)]
    if len(numeric) < len(labels):
        if len(numeric) > max(len(labels) / 2, 2):
            odd = [label for label in labels if label not in set(numeric)]
            raise InputError(f"{where} holds numbers, but also {listed(odd)}. Correct those, or remove their rows.")
        return None
    values = np.array([float(label.replace(",", ".")) for label in labels])
    if (values != np.round(values)).any():
        return _fractional(values, where)
    whole = values.astype(np.int64)
    if (placed := _packed([str(value) for value in whole], where)) is not None:
        note(f"{where}: read {labels[0]} as {listed([placed[0][placed[1][0]]])}.")
        return placed
    grid, positions = _lattice(whole, whole.tolist(), where)
    return pd.Index(grid), positions


def _packed(digits: list[str], where: str) -> Placed | None:
    """Dates, months, weeks and quarters written as one number: 20201231, 202012, 202053, 20204."""
    if len({len(number) for number in digits}) > 1 or not all(
        re.fullmatch(rf"{_YEAR}\d+", number) for number in digits
    ):
        return None
    length, several_years = len(digits[0]), len({number[:4] for number in digits}) > 1
    if length == 8 or (length == 6 and several_years):
        dates = pd.to_datetime(
            [number.ljust(7, "0").ljust(8, "1") for number in digits], format="%Y%m%d", errors="coerce"
        )
        if not dates.hasnans:
            return _dated(dates, where)
    letter = {5: "Q", 6: "W"}.get(length)
    return _subdivided([f"{n[:4]}-{letter}{n[4:]}" for n in digits], where) if letter and several_years else None


def _fractional(values: np.ndarray, where: str) -> Placed:
    """Steps such as 0.25, or 1/12 rounded to a few decimals."""
    distinct = np.unique(values)
    gaps = np.diff(distinct)
    steps = np.round(gaps / gaps.min()) if len(gaps) else gaps
    step = gaps.sum() / steps.sum() if len(gaps) else 1.0
    serials = np.round((values - distinct[0]) / step)
    if serials.max() > limits.PERIODS or np.abs(distinct[0] + step * serials - values).max() > 0.12 * step:
        raise InputError(f"{where} is not evenly spaced: {listed(distinct, 8)}. Number the periods 1, 2, 3.")
    if len({value // 1 for value in distinct}) > 1 and (steps[np.diff(distinct // 1) > 0] > 2).all():
        raise InputError(f"{where} seems to hold year.part: {listed(distinct)}. Write 2020-Q1, 2020-01 or 2020-W01.")
    grid, positions = _lattice(serials.astype(np.int64), values.tolist(), where)
    times = np.round(distinct[0] + step * grid, 10)
    times[positions] = values
    return pd.Index(times), positions


def _labelled(labels: Sequence[str], grid: list[str], positions: np.ndarray) -> Placed:
    """A grid of labels that keeps the table's own spellings."""
    for label, position in sorted(zip(labels, positions), reverse=True):
        grid[position] = label
    return pd.Index(grid), positions


def _spans(labels: Sequence[str]) -> Placed | None:
    """Runs of years such as 2001-05 or 2019/20, which could otherwise pass for months."""
    found = [span for label in labels if (span := _SPAN.fullmatch(label))]
    if len(found) < max(len(labels), 2):
        return None
    starts = np.array([int(span["year"]) for span in found])
    lengths = {(int(span["end"]) - start) % 100 for span, start in zip(found, starts)}
    if len(lengths) > 1 or len(set(starts)) < 2:
        return None
    length, dash, digits = lengths.pop(), found[0]["dash"], len(found[0]["end"])
    step = int(np.gcd.reduce(np.diff(np.unique(starts))))
    if step not in {1, length, length + 1} or step < np.diff(np.unique(starts)).min():
        return None
    grid = [f"{year}{dash}{str(year + length)[-digits:]}" for year in range(starts.min(), starts.max() + 1, step)]
    return _labelled(labels, grid, (starts - starts.min()) // step)


def _subdivided(labels: Sequence[str], where: str) -> Placed | None:
    for kind in _SUBDIVISIONS:
        part = rf"(?:{kind.letters}) ?(?P<part>\d\d?)"
        forms = [re.compile(form, re.IGNORECASE) for form in (rf"{_YEAR}[-_/ ]*{part}", rf"{part}[-_/, ]+{_YEAR}")]
        found = [forms[0].fullmatch(label) or forms[1].fullmatch(label) for label in labels]
        try:
            serials = np.array([kind.serial(int(one["year"]), int(one["part"])) for one in found if one])
        except ValueError:
            continue
        if len(serials) == len(labels):
            grid, positions = _lattice(serials, labels, where)
            return _labelled(labels, [kind.label(int(serial)) for serial in grid], positions)
    return None


def _date_serials(dates: pd.DatetimeIndex) -> tuple[np.ndarray, Callable[[np.ndarray], pd.DatetimeIndex]]:
    """Dates as counts of months, if they all fall alike in their months, else of seconds; and the way back."""
    months = dates.to_numpy().astype("datetime64[M]")
    day = int(dates.day.max())
    if (dates.day == np.minimum(day, dates.days_in_month)).all() and len(set(dates.time)) == 1:
        day = 31 if dates.is_month_end.all() else day
        clock = dates[0] - dates[0].normalize()

        def to_dates(serials: np.ndarray) -> pd.DatetimeIndex:
            firsts = pd.DatetimeIndex(serials.astype("datetime64[M]").astype("datetime64[s]"))
            return firsts + pd.to_timedelta(np.minimum(day, firsts.days_in_month) - 1, unit="D") + clock

        return months.astype(np.int64), to_dates
    seconds = dates.to_numpy().astype("datetime64[s]").astype(np.int64)
    return seconds, lambda serials: pd.DatetimeIndex(serials.astype("datetime64[s]"))


def _dated(dates: pd.DatetimeIndex, where: str) -> Placed:
    if dates.min().year < 1700 or dates.max().year > 2200:
        raise InputError(f"{where} runs from {listed([dates.min()])} to {listed([dates.max()])}. Correct the dates.")
    serials, to_dates = _date_serials(dates)
    grid, positions = _lattice(serials, dates.tolist(), where)
    gaps = np.diff(np.unique(positions))
    if len(gaps) and (gaps.min() > 1 or (len(gaps) > 3 and np.median(gaps) > 2)):
        raise InputError(
            f"{where} holds dates that are not evenly spaced: {listed(dates.unique().sort_values(), 8)}. "
            "Give each period's first day, or number the periods 1, 2, 3."
        )
    return to_dates(grid).as_unit("ns"), positions


def _label_order(labels: Sequence[str]) -> list[str]:
    """Natural order, but months by the calendar, and by year first where every label has one."""
    ordered = natural_order(labels)
    if all(label.lower() in _MONTHS for label in labels):
        return sorted(ordered, key=lambda label: _MONTHS[label.lower()])
    years = {label: re.findall(rf"(?<!\d){_YEAR}(?!\d)", label)[:1] for label in labels}
    return sorted(ordered, key=years.__getitem__) if all(years.values()) else ordered
