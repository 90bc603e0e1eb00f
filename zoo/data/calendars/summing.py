"""Finer periods, and the dates of cases, in the periods that the user asks for."""

from collections.abc import Sequence
from typing import NoReturn

import numpy as np
import pandas as pd

from zoo.data.calendars.grids import lattice, widest_gap
from zoo.data.calendars.terms import Calendar, Periods
from zoo.data.calendars.units import YEAR, CalendarUnit
from zoo.errors import InputError
from zoo.messages import doubt, option
from zoo.wording import quoted


def lengths(spans: np.ndarray) -> np.ndarray:
    """In days."""
    return (spans[:, 1] - spans[:, 0]).astype(np.int64)


def sum_days(
    days: np.ndarray, sizes: np.ndarray | None, shown: Sequence[object], where: str, unit: CalendarUnit, is_cases: bool
) -> Periods:
    """Put each label in the period that holds its day. `sizes` are the labels' lengths in days, if they are known."""
    serials = unit.serials(days)
    grid, positions = lattice(serials, shown, where, step=1, usual_gap=unit.most)
    spans, coverage = unit.spans(grid), None
    if is_cases:
        _doubt_strays(serials, unit.index(grid)[positions], where, unit)
    elif sizes is not None:
        once = np.unique(days, return_index=True)[1]
        coverage = np.bincount(positions[once], sizes[once], len(grid)) / lengths(spans)
    return Periods(unit.index(grid), positions, spans, is_summed=True, coverage=coverage)


def sum_spans(spans: np.ndarray, labels: Sequence[str], where: str, unit: CalendarUnit, is_cases: bool) -> Periods:
    """A week goes to the period that holds most of it. Anything longer must lie within one."""
    sizes = lengths(spans)
    is_split = unit.serials(spans[:, 0]) != unit.serials(spans[:, 1] - 1)
    if (is_split := is_split & (sizes > min(7, unit.days or 7))).any():
        refuse_longer(labels[int(np.argmax(is_split))], where, unit)
    return sum_days(spans[:, 0] + (sizes - 1) // 2, sizes, labels, where, unit, is_cases)


def in_asked_periods(periods: Periods, labels: Sequence[str], where: str, calendar: Calendar) -> Periods:
    """The same grid, if its periods are those asked for or have no dates; else the coarser one."""
    unit = calendar.unit
    if unit is None or periods.spans is None or periods.is_summed:
        return periods
    serials = unit.serials(periods.spans[:, 0])
    if np.array_equal(unit.spans(serials), periods.spans) and (np.diff(serials) == 1).all():
        return periods
    known = periods.positions >= 0
    shown = [label for label, keep in zip(labels, known) if keep]
    summed = sum_spans(periods.spans[periods.positions[known]], shown, where, unit, calendar.is_case_list)
    return summed.among(known)


def refuse_longer(example: object, where: str, unit: CalendarUnit) -> NoReturn:
    raise InputError(
        f"{where} holds periods, such as {quoted(example)}, that do not lie within those of ",
        option("period", unit.name),
        ". Counts cannot be split: choose a longer period, or leave it out.",
    )


def _doubt_strays(serials: np.ndarray, periods: pd.Index, where: str, unit: CalendarUnit) -> None:
    """In a list of cases a gap is a run of zeros, so one mistyped year would add many."""
    gaps = np.diff(np.unique(serials))
    if len(gaps) and gaps.max() > max(gaps.sum() / 2, (3 if unit == YEAR else 1) * unit.most):
        doubt(
            f"{where}: there is no case {widest_gap(serials, list(periods))}, which is most of the time covered. "
            "Correct any mistyped date, or remove the cases from outside the study's years.",
            kind="stray-dates",
        )
