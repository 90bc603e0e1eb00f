"""Periods written as numbers: years, counters, packed dates such as 202012, and a spreadsheet's serial dates."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from zoo.data import limits
from zoo.data.calendars.grids import fall_alike, lattice
from zoo.data.calendars.ordering import doubt_wrapping
from zoo.data.calendars.parts import UNKNOWN_PARTS, YearParts, place_parts, read_parts
from zoo.data.calendars.ranges import place_runs
from zoo.data.calendars.spacing import place_dates
from zoo.data.calendars.terms import Calendar, Periods
from zoo.data.calendars.text.words import YEAR_DIGITS, is_year
from zoo.data.calendars.units import MONTH, QUARTER, WEEKS, YEAR
from zoo.errors import InputError
from zoo.messages import doubt, note, option
from zoo.wording import listed, quoted

_NUMBER = re.compile(r"[-+]?\d{1,15}([.,]\d*)?")
_GROUPED_YEAR = re.compile(r"(1[.,\s']9|2[.,\s']0)\d\d")
# As a number, 10.2020 has lost its last digit.
_PART_THEN_YEAR = re.compile(r"(\d\d?)\.((?:19[5-9]|20[0-5])\d?)")
_PACKED = re.compile(rf"{YEAR_DIGITS}\d\d?")
_PACKED_DATE = re.compile(rf"{YEAR_DIGITS}\d{{4}}")
# Spreadsheets count days from here. These serials run from 1970 to 2064.
_SERIAL_ZERO, _SERIALS = np.datetime64("1899-12-30"), (25_569, 60_000)


def place_numbers(labels: Sequence[str], where: str, calendar: Calendar) -> Periods | None:
    """Their grid, or None if the labels are not all numbers."""
    if all(map(_GROUPED_YEAR.fullmatch, labels)):
        labels = [label[0] + label[2:] for label in labels]
    if parts := _parts_then_years(labels):
        return place_parts(parts, where, calendar)
    if not all(map(_NUMBER.fullmatch, labels)):
        return None
    values = np.array([float(label.replace(",", ".")) for label in labels])
    if (unknown := _unknown_codes(values)).any():
        known = place_numbers([label for label, out in zip(labels, unknown) if not out], where, calendar)
        return known and known.among(~unknown)
    if (dates := _serial_dates(values, calendar)) is not None:
        example = "" if calendar.is_case_list else f": {labels[0]} is {quoted(dates[0])}"
        note(f"{where}: read the numbers as a spreadsheet's serial dates{example}.")
        return place_dates(dates, True, where, calendar)
    if (values != np.round(values)).any():
        return _fractional(values, where)
    whole = values.astype(np.int64)
    return _packed(whole, where, calendar) or _counted(whole, where, calendar)


def _parts_then_years(labels: Sequence[str]) -> YearParts | None:
    """11.2019 is a month, not a fraction."""
    found = [each for each in map(_PART_THEN_YEAR.fullmatch, labels) if each and 0 < int(each[1]) <= 53]
    return read_parts([f"{int(x[1]):02}/{x[2]:0<4}" for x in found]) if len(found) == len(labels) else None


def refuse_broken_numbers(labels: Sequence[str], where: str) -> None:
    """Refuse labels of which most are numbers, naming the others."""
    odd = [label for label in labels if not _NUMBER.fullmatch(label)]
    if len(labels) - len(odd) > max(len(labels) / 2, 2):
        raise InputError(f"{where} holds numbers, but also {listed(odd)}. Correct those, or remove their rows.")


def _unknown_codes(values: np.ndarray) -> np.ndarray:
    """9999 among years, and 99 among the numbers of weeks or months."""
    for code, least, most in ((9999, 1800, 2199), (99, 1, 53)):
        rest = values[values != code]
        if 0 < len(rest) < len(values) and least <= rest.min() and rest.max() <= most:
            # 1, 50 and 99 may be evenly spaced periods.
            return (values == code) & (len(rest) > 2 or code > 99)
    return np.zeros(len(values), dtype=bool)


def _serial_dates(values: np.ndarray, calendar: Calendar) -> pd.DatetimeIndex | None:
    """Numbers are dates if the user speaks of dates, or if as dates they fall alike in different months."""
    if values.min() < _SERIALS[0] or values.max() > _SERIALS[1]:
        return None
    dates = pd.DatetimeIndex(_SERIAL_ZERO + values.astype(np.int64))
    is_monthly = dates.nunique() > 2 and fall_alike(dates)
    return dates if calendar.period or calendar.is_case_list or is_monthly else None


def _counted(whole: np.ndarray, where: str, calendar: Calendar) -> Periods:
    """Years, or numbers that say no more than their order."""
    are_years = is_year(str(whole.min())) and is_year(str(whole.max()))
    gaps = np.diff(np.unique(whole))
    if not are_years and len(gaps) and whole.min() > 10_000 and gaps.min() > 6 * np.gcd.reduce(gaps):
        raise InputError(
            f"{where} holds numbers that are not evenly spaced: {listed(np.unique(whole))}. If they are serial dates, "
            "as spreadsheets and statistical programs keep them, write them as 2020-12-31."
        )
    grid, positions = lattice(whole, whole.tolist(), where, step=int(calendar.is_case_list and are_years))
    if not calendar.order:
        doubt_wrapping(whole, where)
    return Periods(pd.Index(grid), positions, YEAR.spans(grid - 1970) if are_years else None)


def packed_dates(digits: Sequence[str]) -> pd.DatetimeIndex | None:
    """20201231 as a date, with NaT for what is none; or None if the numbers are of another shape."""
    if not all(map(_PACKED_DATE.fullmatch, digits)):
        return None
    return pd.DatetimeIndex(pd.to_datetime(list(digits), format="%Y%m%d", errors="coerce"))


def packed_parts(digits: Sequence[str], calendar: Calendar) -> YearParts | None:
    """202012, 202053 and 20204 as parts of years."""
    if not all(map(_PACKED.fullmatch, digits)):
        return None
    years, numbers = np.array([(int(number[:4]), int(number[4:])) for number in digits]).T
    if max(map(len, digits)) == 5:
        units = (QUARTER, MONTH, *WEEKS)
        is_packed = set(numbers) <= {1, 2, 3, 4} or (calendar.unit in units and numbers.min() > 0)
        return YearParts(digits, years, numbers, units, True) if is_packed else None
    known = numbers[~np.isin(numbers, UNKNOWN_PARTS)]
    if not len(known) or (known > 53).sum() > len(known) / 10:
        return None
    return YearParts(digits, years, numbers, (MONTH, *WEEKS, *[QUARTER] * (calendar.unit == QUARTER)), True)


def _packed(whole: np.ndarray, where: str, calendar: Calendar) -> Periods | None:
    digits = [str(number) for number in whole]
    several_years = len({number[:4] for number in digits}) > 1
    if several_years and all(number[4:] in (after := str(int(number[:4]) + 1), after[2:]) for number in digits):
        periods = place_runs([f"{number[:4]}/{number[4:]}" for number in digits], where, calendar)
    elif (dates := packed_dates(digits)) is not None and dates.notna().mean() > 0.5:
        if dates.hasnans:
            raise InputError(f"{where} holds dates that are impossible: {listed(whole[dates.isna()])}. Correct them.")
        periods = place_dates(dates, True, where, calendar)
    elif parts := packed_parts(digits, calendar):
        periods = place_parts(parts, where, calendar)
        is_clear = bool(calendar.period) or _is_clear(parts.known(), where)
        if not several_years and not calendar.period:
            # Within one year the numbers are evenly spaced as they stand, and stay numbers.
            known = periods.positions >= 0
            grid, positions = lattice(
                whole[known], whole[known].tolist(), where, step=int(len(periods.times) > known.sum())
            )
            spans = periods.spans if is_clear and len(grid) == len(periods.times) else None
            return replace(periods, times=pd.Index(grid), positions=positions, spans=spans).among(known)
    else:
        return None
    if periods and not calendar.is_case_list:
        at = int(np.argmax(periods.positions >= 0))
        note(f"{where}: read {digits[at]} as {listed([periods.times[periods.positions[at]]])}.")
    return periods


def _is_clear(parts: YearParts, where: str) -> bool:
    """Small numbers are months only if they fill a year or run on into the next. If not, that is a doubt."""
    unit = parts.units[0]
    if parts.numbers.max() > unit.most or parts.runs_on(unit) or len(set(parts.numbers)) == unit.most:
        return True
    if len(parts.labels) == 1 or (unit == QUARTER and len(set(parts.years)) == 1):
        return False
    doubt(
        f"{where}: {parts.labels[0]} was read as a year and a {unit.name}, but the numbers would fit weeks too. Give ",
        option("period", unit.name),
        ", ",
        option("period", "isoweek"),
        " or ",
        option("period", "epiweek"),
        ".",
        kind="period-kind",
    )
    return False


def _fractional(values: np.ndarray, where: str) -> Periods:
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
    grid, positions = lattice(serials.astype(np.int64), values.tolist(), where)
    times = np.round(distinct[0] + step * grid, 10)
    times[positions] = values
    return Periods(pd.Index(times), positions)
