"""The periods that dates stand for, as their spacing shows."""

import numpy as np
import pandas as pd

from zoo.data.calendars.grids import date_serials, fall_alike, lattice
from zoo.data.calendars.summing import lengths, refuse_longer, sum_days
from zoo.data.calendars.terms import Calendar, Periods
from zoo.data.calendars.units import DAY, DAYS, MONTH, WEEKS
from zoo.errors import InputError
from zoo.messages import option
from zoo.wording import listed

_SATURDAY = 5
_SECONDS_A_DAY = 86_400
# So few cases can be evenly spaced by chance.
_FEW_CASES = 6


def place_dates(dates: pd.DatetimeIndex, are_days: bool, where: str, calendar: Calendar) -> Periods:
    """Their grid, or that of the periods asked for. `are_days` is False if the labels name whole months."""
    distinct, unit = dates.unique().sort_values(), calendar.unit
    serials, to_dates = date_serials(dates)
    if not are_days and fall_alike(distinct):
        grid, positions = lattice(serials, dates, where, int(calendar.is_case_list), MONTH.most)
        return Periods(to_dates(grid).as_unit("ns"), positions, MONTH.spans(grid))
    if not calendar.is_case_list:
        _refuse_odd_dates(distinct, where)
    is_even = _is_even(distinct, calendar.is_case_list)
    if unit is None and not is_even:
        _refuse_uneven(distinct, where, calendar.is_case_list)
    days = dates.to_numpy().astype(DAYS)
    if unit and (not is_even or len(distinct) < (_FEW_CASES if calendar.is_case_list else 2)):
        return sum_days(days, None, dates, where, unit, calendar.is_case_list)
    grid, positions = lattice(
        serials, dates, where, usual_gap=MONTH.most if fall_alike(distinct) else 366 * _SECONDS_A_DAY
    )
    times = to_dates(grid).as_unit("ns")
    spans = _spans(times)
    if unit is None:
        return Periods(times, positions, spans)
    steps = np.diff(unit.serials(times.to_numpy()))
    if steps.min() > 1:
        refuse_longer(times[0], where, unit)
    if (steps == 1).all() and np.diff(times).min() / np.timedelta64(1, "D") >= (unit.days or 28 * unit.months):
        return Periods(times, positions, unit.spans(unit.serials(times.to_numpy())))
    sizes = None if spans is None else lengths(spans)[positions]
    if unit in WEEKS and sizes is not None and sizes.max() > unit.days:
        refuse_longer(times[0], where, unit)
    return sum_days(days, sizes, dates, where, unit, calendar.is_case_list)


def _steps(distinct: pd.DatetimeIndex) -> np.ndarray:
    """From each date to the next, in periods of the coarsest grid that holds them all."""
    gaps = np.diff(date_serials(distinct)[0])
    return gaps // max(np.gcd.reduce(gaps), 1)


def _is_even(distinct: pd.DatetimeIndex, is_case_list: bool) -> bool:
    steps = _steps(distinct)
    if not len(steps):
        return True
    if is_case_list and not fall_alike(distinct) and (np.diff(distinct) % np.timedelta64(7, "D")).any():
        return bool((np.diff(distinct) == np.timedelta64(1, "D")).all())
    return bool(steps.min() == 1 and (len(steps) <= 3 or np.median(steps) <= 2))


def _spans(times: pd.DatetimeIndex) -> np.ndarray | None:
    """A date starts its period, unless it is a month's last day or a week's Saturday. None if that is unclear."""
    if len(times) < 2:
        return None
    serials = date_serials(times)[0]
    step = int(serials[1] - serials[0])
    if fall_alike(times):
        firsts = serials - (step - 1) * int(times.is_month_end.all())
        is_clear = step == 1 or (12 % step == 0 and firsts[0] % step == 0)
        return np.stack([MONTH.starts(firsts), MONTH.starts(firsts + step)], axis=1) if is_clear else None
    days, seconds = divmod(step, _SECONDS_A_DAY)
    if seconds:
        return None
    firsts = DAY.serials(times.to_numpy()) - (6 if days == 7 and times[0].weekday() == _SATURDAY else 0)
    return np.stack([DAY.starts(firsts), DAY.starts(firsts + days)], axis=1)


def _refuse_odd_dates(distinct: pd.DatetimeIndex, where: str) -> None:
    """Refuse the few dates that are out of step with all the rest."""
    if len(distinct) < 4:
        return
    steps = _steps(distinct)
    usual = _commonest(steps)
    if usual <= 2:
        return
    phases = np.append(0, np.cumsum(steps)) % usual
    days = distinct.day.to_numpy()
    fits = [phases == _commonest(phases)]
    if not fall_alike(distinct):
        fits = [days == _commonest(days), distinct.is_month_end, *fits]
    in_step = max(fits, key=np.sum)
    if 0.75 <= in_step.mean() < 1 and _is_even(distinct[in_step], is_case_list=False):
        raise InputError(
            f"{where}: the dates are evenly spaced, except for {listed(distinct[~in_step])}. "
            f"Correct {'that date' if (~in_step).sum() == 1 else 'those dates'}."
        )


def _commonest(values: np.ndarray) -> int:
    distinct, counts = np.unique(values, return_counts=True)
    return int(distinct[np.argmax(counts)])


def _refuse_uneven(distinct: pd.DatetimeIndex, where: str, is_case_list: bool) -> None:
    start = f"{where} holds dates that are not evenly spaced: {listed(distinct, 8)}. "
    if is_case_list:
        raise InputError(start + "Say which periods to count the cases in, such as ", option("period", "month"), ".")
    raise InputError(
        start + "Give each period's first day, or number the periods 1, 2, 3. If each row counts the cases of one day, "
        "sum them with ",
        option("period"),
        ".",
    )
