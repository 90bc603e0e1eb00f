"""Where the periods lie in the year and in the week, as far as their labels tell."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from zoo.data.calendars.grids import date_serials, fall_alike
from zoo.data.calendars.parts import read_parts
from zoo.data.calendars.spans import own_spans
from zoo.data.calendars.terms import Calendar
from zoo.data.calendars.text.words import is_year
from zoo.data.calendars.units import DAY, DAYS, MONTH, WEEKS
from zoo.wording import counted

_SATURDAY = 5
_LEAP_DAY = 59  # days of the year before it
_NAMED_MONTHS = {1: "months", 3: "quarters", 6: "half years", 12: "years"}
_NAMED_DAYS = {1: "days", 7: "weeks"}


@dataclass(frozen=True)
class Almanac:
    """Periods of so many `months`, or else so many `days`, each with a day that it holds.

    That day is a week's fourth, whose year is the week's own in both the ISO and the epidemiological calendar.
    """

    dates: pd.DatetimeIndex
    months: int = 0
    days: int = 0

    @property
    def noun(self) -> str:
        if self.months:
            return _NAMED_MONTHS.get(self.months, f"runs of {counted(self.months, 'month')}")
        return _NAMED_DAYS.get(self.days, f"runs of {counted(self.days, 'day')}")

    @property
    def _parts(self) -> int:
        """How many of the units that number these periods a common year has."""
        return 12 if self.months else 365 if self.days % 7 else 52

    @property
    def per_year(self) -> float:
        return self._parts / (self.months or (self.days if self.days % 7 else self.days // 7))

    @property
    def usual_cycle(self) -> int | None:
        return 7 if self.days == 1 else round(self.per_year) if self.per_year >= 2 else None

    def parts(self) -> dict[str, np.ndarray]:
        """The year, the month and the weekday (Monday is 1): each, only if no period is longer than it."""
        found = {"year": self.dates.year} if self.per_year >= 1 else {}
        found |= {"month": self.dates.month} if self.per_year >= 12 else {}
        found |= {"weekday": self.dates.day_of_week + 1} if self.days == 1 else {}
        return {name: values.to_numpy(int) for name, values in found.items()}

    def _in_year(self, has_spare: bool) -> np.ndarray:
        """Months, weeks or days since the year began. Without a spare place, week 53 and 29 February get a half."""
        day = self.dates.day_of_year.to_numpy() - 1
        if self.months:
            return (self.dates.month.to_numpy() - 1) // self.months * self.months
        if self._parts == 52:
            return day // 7 if has_spare else np.minimum(day // 7, 51.5)
        day = day + (~self.dates.is_leap_year & (day >= _LEAP_DAY))  # as in a leap year
        return day if has_spare else day - (day >= _LEAP_DAY) / 2 - (day > _LEAP_DAY) / 2

    def turns(self, period: float) -> np.ndarray | None:
        """How much of a cycle of this many periods has passed at each one. None if the calendar has no such cycle."""
        if self.days == 1 and period in (7, 14):
            return (DAY.serials(self.dates.to_numpy()) - WEEKS[0].offset) / period % 1
        has_spare = self.days in (1, 7) and period == self._parts + 1
        years = 0.5 if period == self.per_year / 2 else max(round(period / self.per_year), 1)
        if not has_spare and abs(period - years * self.per_year) > (0 if self.months else 0.5 * years):
            return None
        return (self.dates.year.to_numpy() % years + self._in_year(has_spare) / (self._parts + has_spare)) / years % 1


def _of_months(serials: np.ndarray, ahead: int) -> Almanac | None:
    steps = np.unique(np.diff(serials))
    if len(steps) != 1 or steps[0] < 1:
        return None
    grid = serials[0] + steps[0] * np.arange(len(serials) + ahead)
    return Almanac(pd.DatetimeIndex(MONTH.starts(grid)), months=int(steps[0]))


def _of_days(firsts: np.ndarray, ahead: int) -> Almanac | None:
    steps = np.unique(np.diff(firsts.astype(DAYS).astype(np.int64)))
    if len(steps) != 1 or steps[0] < 1:
        return None
    step = int(steps[0])
    days = firsts[0].astype(DAYS) + step * np.arange(len(firsts) + ahead) + (0 if step % 7 else 3)
    return Almanac(pd.DatetimeIndex(days), days=step)


def _of_dates(dates: pd.DatetimeIndex, ahead: int) -> Almanac | None:
    dates = dates.tz_localize(None)
    if fall_alike(dates):
        return _of_months(date_serials(dates)[0], ahead)
    ends_week = dates[0].weekday() == _SATURDAY and (dates[1] - dates[0]).days == 7
    return _of_days(dates.to_numpy().astype(DAYS) - 6 * ends_week, ahead)


def _of_years(years: np.ndarray, ahead: int) -> Almanac | None:
    """2001, 2002; or 2001.25, 2001.5."""
    if not (is_year(str(int(years[0]))) and is_year(str(int(years[-1])))):
        return None
    months = 12 * (years[-1] - years[0]) / (len(years) - 1)
    if round(months) < 1 or abs(months - round(months)) > 0.05:
        return None
    return _of_months(int((years[0] - 1970) * 12 + 0.25) + round(months) * np.arange(len(years)), ahead)


def _of_labels(labels: list[str], ahead: int) -> Almanac | None:
    parts = read_parts(labels)
    if parts is None:
        firsts = own_spans(labels, Calendar())[:, 0]
        if np.isnat(firsts).any():
            return None
        return (
            _of_dates(pd.DatetimeIndex(firsts), ahead)
            if fall_alike(pd.DatetimeIndex(firsts))
            else _of_days(firsts, ahead)
        )
    # The labels may fit both calendars of weeks, but only the true one leaves no gap where a year ends.
    for unit in (unit for unit in parts.units if not parts.beyond(unit)):
        serials = parts.serials(unit)
        if found := _of_months(serials * unit.months, ahead) if unit.months else _of_days(unit.starts(serials), ahead):
            return found
    if not set(WEEKS) & set(parts.units) or not np.isin(np.diff(parts.numbers), (1, -51, -52)).all():
        return None
    # Weeks of neither calendar. Those to come have 52 to a year.
    further = parts.years[-1] * 52 + min(parts.numbers[-1], 52) + np.arange(ahead)
    years, weeks = np.append(parts.years, further // 52), np.append(parts.numbers - 1, further % 52)
    return Almanac(pd.DatetimeIndex((years - 1970).astype("datetime64[Y]") + (7 * weeks).astype("m8[D]")), days=7)


def almanac(times: pd.Index | None, ahead: int = 0) -> Almanac | None:
    """The calendar of these periods and of so many more. None if they are mere numbers or labels."""
    if times is None or len(times) < 2:
        return None
    if isinstance(times, pd.DatetimeIndex):
        return _of_dates(times, ahead)
    if times.dtype.kind in "iuf":
        return _of_years(times.to_numpy(float), ahead)
    return _of_labels([str(label) for label in times], ahead)


def usual_cycle(times: pd.Index | None) -> int | None:
    """The cycle that the periods imply: 12 for months, 52 for weeks, 4 for quarters and 7 for days."""
    found = almanac(times)
    return found.usual_cycle if found else None
