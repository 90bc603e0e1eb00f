"""Regular grids of periods, on which a missing period is unobserved, not a shorter step."""

import re
from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd

from zoo.data import limits
from zoo.data.calendars.units import DAYS, CalendarUnit
from zoo.errors import InputError
from zoo.wording import quoted


def lattice(
    serials: np.ndarray, shown: Sequence[object], where: str, step: int = 0, usual_gap: int = 0
) -> tuple[np.ndarray, np.ndarray]:
    """The coarsest evenly spaced integers that hold all of these, and their positions there.

    A grid that is mostly empty is taken for a mistake, unless no gap is wider than `usual_gap`, as between seasons.
    """
    distinct = np.unique(serials)
    gaps = np.diff(distinct)
    step = step or int(np.gcd.reduce(gaps)) or 1
    size = int(distinct[-1] - distinct[0]) // step + 1
    if size > limits.PERIODS or (size > max(10 * len(distinct), 60) and gaps.max() > usual_gap):
        raise InputError(
            f"{where}: its {len(distinct):,} values need a regular grid of {size:,} periods, which is mostly empty or "
            f"over the limit of {limits.PERIODS:,}. The widest gap is {widest_gap(serials, shown)}. "
            "Correct any mistyped value, or number the periods 1, 2, 3."
        )
    return distinct[0] + step * np.arange(size), (serials - distinct[0]) // step


def widest_gap(serials: np.ndarray, shown: Sequence[object]) -> str:
    """'between 2002 and 2020'."""
    distinct, first = np.unique(serials, return_index=True)
    gap = int(np.argmax(np.diff(distinct)))
    return f"between {quoted(shown[first[gap]])} and {quoted(shown[first[gap + 1]])}"


def unit_lattice(
    unit: CalendarUnit, serials: np.ndarray, shown: Sequence[object], where: str, is_case_list: bool
) -> tuple[np.ndarray, np.ndarray]:
    """As `lattice`. Only a step that two pairs of periods show is kept: weeks 1 and 5 alone have three between them."""
    gaps = np.diff(np.unique(serials))
    is_every = is_case_list or (unit.days and (gaps == np.gcd.reduce(gaps)).sum() < 2)
    return lattice(serials, shown, where, 1 if is_every else 0, unit.most)


def in_own_words(labels: Sequence[str], grid: list[str], positions: np.ndarray) -> pd.Index:
    """A grid of labels that keeps the table's own spellings."""
    for label, position in sorted(zip(labels, positions), reverse=True):
        grid[position] = label
    return pd.Index(grid)


def date_serials(dates: pd.DatetimeIndex) -> tuple[np.ndarray, Callable[[np.ndarray], pd.DatetimeIndex]]:
    """Dates as counts of months, if they all fall alike in their months, else of seconds; and the way back."""
    if fall_alike(dates):
        day = 31 if dates.is_month_end.all() else int(dates.day.max())
        clock = dates[0] - dates[0].normalize()

        def to_dates(serials: np.ndarray) -> pd.DatetimeIndex:
            firsts = pd.DatetimeIndex(serials.astype("datetime64[M]").astype("datetime64[s]"))
            return firsts + pd.to_timedelta(np.minimum(day, firsts.days_in_month) - 1, unit="D") + clock

        return dates.to_numpy().astype("datetime64[M]").astype(np.int64), to_dates
    seconds = dates.to_numpy().astype("datetime64[s]").astype(np.int64)
    return seconds, lambda serials: pd.DatetimeIndex(serials.astype("datetime64[s]"))


def fall_alike(dates: pd.DatetimeIndex) -> bool:
    """Whether the dates are on one day of their months, or on the last where a month is too short."""
    clocks = dates.to_numpy() - dates.to_numpy().astype(DAYS)
    return bool((dates.day == np.minimum(dates.day.max(), dates.days_in_month)).all() and (clocks == clocks[0]).all())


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
        serials, to_dates = date_serials(times)
        return times.append(to_dates(serials[-1] + (serials[-1] - serials[-2]) * ahead).as_unit(times.unit))
    done = int(times[-1]) if re.fullmatch(r"\+\d+", str(times[-1])) else 0
    return times.append(pd.Index([f"+{done + step}" for step in ahead]))
