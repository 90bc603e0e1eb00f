"""Periods written as a year and a numbered part of it: 2020-W05, 'SE 12 2020', 2019KW01, '1er trimestre 2020'."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from zoo.data.calendars.grids import in_own_words, unit_lattice
from zoo.data.calendars.terms import Calendar, Periods
from zoo.data.calendars.text.words import MEANINGS, is_year, shared_meanings, tokens, without_remark
from zoo.data.calendars.units import DAY, EPI_WEEK, ISO_WEEK, MONTH, WEEKS, YEAR, CalendarUnit
from zoo.errors import InputError
from zoo.messages import doubt, note, option
from zoo.wording import listed, quoted

UNKNOWN_PARTS = (0, 99)
_ROMAN = {"i": "1", "ii": "2", "iii": "3", "iv": "4"}
_ROMAN_QUARTER = re.compile(r"(?<=\d[TQ])(?=I)")
_WEEK_ENDING = re.compile(r"(?<=Week \d\d) ending .*")  # as CDC WONDER writes its weeks
_CBS_WEEK = re.compile(r"(?<=^\d{4})(?:W1|X0)(?=\d\d$)")  # Statistics Netherlands: 2020W105, and 2021X000 for week 0
_QUALIFIED = re.compile(r"[*+<>≤≥%?†]|^-|-$")
_PLAIN = re.compile(r"\d+|\d{4}[Mm]\d+")
_NOUNS = {ISO_WEEK: "ISO weeks", EPI_WEEK: "epidemiological weeks"}


@dataclass(frozen=True)
class YearParts:
    """Labels as years and numbers within them, with the kinds of period that they may be, the likeliest first.

    `is_bare` says that the labels have no word for the kind.
    """

    labels: Sequence[str]
    years: np.ndarray
    numbers: np.ndarray
    units: tuple[CalendarUnit, ...]
    is_bare: bool = False

    @property
    def is_known(self) -> np.ndarray:
        return ~np.isin(self.numbers, UNKNOWN_PARTS)

    def known(self) -> "YearParts":
        kept = self.is_known
        labels = [label for label, keep in zip(self.labels, kept) if keep]
        return YearParts(labels, self.years[kept], self.numbers[kept], self.units, self.is_bare)

    def serials(self, unit: CalendarUnit) -> np.ndarray:
        return unit.firsts(self.years) + self.numbers - 1

    def beyond(self, unit: CalendarUnit) -> list[str]:
        """The labels whose year has no such period."""
        return [label for label, out in zip(self.labels, self.serials(unit) >= unit.firsts(self.years + 1)) if out]

    def steps(self, unit: CalendarUnit) -> tuple[np.ndarray, np.ndarray]:
        """The steps from each period to the next, and whether each passes the end of a year."""
        serials, first = np.unique(self.serials(unit), return_index=True)
        return np.diff(serials), np.diff(self.years[first]) > 0

    def runs_on(self, unit: CalendarUnit) -> bool:
        """Whether some year's last period leads to the next year's first by the usual step."""
        steps, is_new_year = self.steps(unit)
        return bool(is_new_year.any() and steps[is_new_year].min() == steps.min())


def numbered_part(label: str) -> tuple[int | None, int, tuple[CalendarUnit, ...]] | None:
    """A label's year, if it has one; its number within the year; and the kinds of period that its words allow."""
    text = _WEEK_ENDING.sub(" MMWR", _ROMAN_QUARTER.sub(" ", without_remark(label)))
    text = _CBS_WEEK.sub("W", text)
    if _QUALIFIED.search(text):
        return None
    found = [_ROMAN.get(token, token) for token in tokens(text)]
    years = [token for token in found if is_year(token)]
    numbers = [token for token in found if token.isdecimal() and not is_year(token)]
    words = [token for token in found if not token.isdecimal()]
    others = [word for word in words if MEANINGS.get(word) != (YEAR,)]
    if len(years) == 1 and others in ([], ["x"]) and numbers in ([], ["00"] if words else []):
        return int(years[0]), 1, (YEAR,)
    units = shared_meanings(others)
    if len(years) > 1 or len(numbers) != 1 or len(numbers[0]) > 2 or DAY in units or (others and not units):
        return None
    return int(years[0]) if years else None, int(numbers[0]), units


def read_parts(labels: Sequence[str]) -> YearParts | None:
    """The labels as parts of years, if they are all of one kind."""
    years, numbers, kinds = [], [], set()
    for label in labels:
        if (part := numbered_part(label)) is None or part[0] is None:
            return None
        years.append(part[0])
        numbers.append(part[1])
        kinds.add(part[2])
    if kinds == {()}:
        return YearParts(labels, np.array(years), np.array(numbers), (MONTH, *WEEKS), is_bare=True)
    units = tuple(unit for unit in min(kinds, key=lambda kind: (len(kind), str(kind))) if all(unit in k for k in kinds))
    return YearParts(labels, np.array(years), np.array(numbers), units) if units else None


def unit_of(parts: YearParts, where: str, calendar: Calendar) -> CalendarUnit | None:
    """The kind of period that known parts are, by what the user says and what the numbers allow.

    None if they are weeks, but of neither calendar.
    """
    allowed = [unit for unit in parts.units if parts.numbers.max() <= unit.most]
    if not allowed:
        odd = np.array(parts.labels)[parts.numbers > max(unit.most for unit in parts.units)]
        raise InputError(f"{where} holds periods that no year has: {listed(odd)}. Correct them.")
    said, weeks = calendar.unit, [unit for unit in allowed if unit in WEEKS]
    if said in WEEKS and weeks:
        return _week_as_said(parts, where, said)
    if said in allowed:
        return said
    unit = next((unit for unit in allowed if unit.months and parts.runs_on(unit)), allowed[0])
    if unit.days and len(weeks) < len(allowed) and len(set(parts.years)) > 1 and not said:
        doubt(
            f"{where}: {quoted(parts.labels[0])} was read as a week, but may be a {allowed[-1].name}. Give ",
            option("period", unit.name),
            " or ",
            option("period", allowed[-1].name),
            ".",
            kind="period-kind",
        )
    return _week_by_evidence(parts, where, calendar, weeks) if unit.days else unit


def _week_as_said(parts: YearParts, where: str, said: CalendarUnit) -> CalendarUnit:
    if odd := parts.beyond(said):
        other = WEEKS[said == ISO_WEEK]
        advice = (". Correct it.",) if parts.beyond(other) else (". They fit ", option("period", other.name), ".")
        raise InputError(f"{where} holds {listed(odd)}, but in {_NOUNS[said]} that year has only 52", *advice)
    return said


def _week_by_evidence(
    parts: YearParts, where: str, calendar: Calendar, weeks: list[CalendarUnit]
) -> CalendarUnit | None:
    """The two calendars have a week 53 in different years, which shows by its presence or by leaving no gap."""
    possible = [unit for unit in WEEKS if not parts.beyond(unit)]
    possible = [unit for unit in possible if unit in weeks] or possible
    if len(possible) < 2:
        return possible[0] if possible else None
    iso, epi = (parts.steps(unit)[0] for unit in WEEKS)
    differs = iso != epi
    if (iso[differs] == iso.min(initial=1 << 30)).all() and (iso <= epi).all():
        return ISO_WEEK
    if parts.is_bare and (epi[differs] == epi.min()).all() and (epi <= iso).all():
        note(f"{where}: read as epidemiological weeks, since ISO weeks would lack a week 53.")
        return EPI_WEEK
    if not calendar.period:
        year = np.unique(parts.years)[np.cumsum(parts.steps(ISO_WEEK)[1])[np.argmax(differs)] - 1]
        doubt(
            f"{where}: the weeks were read as ISO weeks. Epidemiological weeks have a week 53 in other years, which "
            f"changes the number of weeks between those of {year} and the next. Give ",
            option("period", "isoweek"),
            " or ",
            option("period", "epiweek"),
            ".",
            kind="week-calendar",
        )
    return ISO_WEEK


def place_parts(parts: YearParts, where: str, calendar: Calendar) -> Periods:
    """Their grid. It keeps the labels' spelling if they have words, except that 2020M01 is a date."""
    known = parts.known()
    if not len(known.labels):
        raise InputError(f"{where} holds no known period, only {listed(parts.labels)}.")
    if cut := [label for label in parts.labels if label.endswith("X000")]:
        doubt(
            f"{where}: {listed(cut)} is the end of a week that the new year cuts in two, and was left out. Add its "
            "cases to the last week of the year before.",
            kind="unequal-periods",
        )
    spans = None
    if unit := unit_of(known, where, calendar):
        grid, places = unit_lattice(unit, known.serials(unit), known.labels, where, calendar.is_case_list)
        spans = unit.spans(grid)
        is_plain = (parts.is_bare and unit == MONTH) or all(map(_PLAIN.fullmatch, known.labels))
        times = unit.index(grid) if is_plain else in_own_words(known.labels, unit.labels(grid), places)
    else:
        times, places = _weeks_of_no_calendar(known, where, calendar)
    return Periods(times, places, spans).among(parts.is_known)


def _weeks_of_no_calendar(parts: YearParts, where: str, calendar: Calendar) -> tuple[pd.Index, np.ndarray]:
    """Years of 52 weeks, and of 53 where the labels have one."""
    odd = sorted({*parts.beyond(ISO_WEEK), *parts.beyond(EPI_WEEK)})
    if calendar.period:
        raise InputError(f"{where}: neither ISO nor epidemiological weeks have all of {listed(odd)}. Correct them.")
    if not calendar.order:
        doubt(
            f"{where}: neither ISO nor epidemiological weeks have all of {listed(odd)}, so those may be a day or two "
            "long. Add their cases to a neighbouring week, or give ",
            option("time_order"),
            " to keep them as whole weeks.",
            kind="unequal-periods",
        )
    serials = parts.years * 53 + parts.numbers - 1
    grid = unit_lattice(ISO_WEEK, serials, parts.labels, where, calendar.is_case_list)[0]
    grid = grid[(grid % 53 < 52) | np.isin(grid, serials)]
    places = np.searchsorted(grid, serials)
    return in_own_words(parts.labels, [f"{at // 53}-W{at % 53 + 1:02}" for at in grid], places), places
