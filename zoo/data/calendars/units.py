"""The calendar's own periods, each kind numbered in one run that passes the ends of years."""

import datetime
from dataclasses import dataclass

import numpy as np
import pandas as pd

DAYS = "datetime64[D]"


@dataclass(frozen=True)
class CalendarUnit:
    """A kind of period: so many months, or so many days. `offset` is the first one's start, in days after 1970."""

    name: str
    months: int = 0
    days: int = 0
    offset: int = 0

    @property
    def most(self) -> int:
        """How many a year can have."""
        return 12 // self.months if self.months else -(-366 // self.days)

    def serials(self, days: np.ndarray) -> np.ndarray:
        """The periods that hold these days."""
        if self.months:
            return days.astype("datetime64[M]").astype(np.int64) // self.months
        return (days.astype(DAYS).astype(np.int64) - self.offset) // self.days

    def starts(self, serials: np.ndarray) -> np.ndarray:
        if self.months:
            return (serials * self.months).astype("datetime64[M]").astype(DAYS)
        return (serials * self.days + self.offset).astype(DAYS)

    def spans(self, serials: np.ndarray) -> np.ndarray:
        """Each period's first day, and the day after its last."""
        return np.stack([self.starts(serials), self.starts(serials + 1)], axis=1)

    def firsts(self, years: np.ndarray) -> np.ndarray:
        """The period that each year numbers 1."""
        if self.months:
            return (years - 1970) * self.most
        from epiweeks import Year

        distinct, back = np.unique(years, return_inverse=True)
        days = [Year(int(year), self._system).startdate() for year in distinct]
        return self.serials(np.array(days, dtype=DAYS))[back]

    def index(self, serials: np.ndarray) -> pd.Index:
        """The periods as an axis: years as numbers, months and days as dates, and the rest as '2020-W01'."""
        if self == YEAR:
            return pd.Index(serials + 1970)
        if self in (MONTH, DAY):
            return pd.DatetimeIndex(self.starts(serials)).as_unit("ns")
        return pd.Index(self.labels(serials))

    def labels(self, serials: np.ndarray) -> list[str]:
        return [self._label(day) for day in self.starts(serials).tolist()]

    @property
    def _system(self) -> str:
        return "iso" if self == ISO_WEEK else "cdc"

    def _label(self, day: datetime.date) -> str:
        if self in WEEKS:
            from epiweeks import Week

            return "{}-W{:02}".format(*Week.fromdate(day, self._system).weektuple())
        if self in (QUARTER, HALF):
            return f"{day.year}-{self.name[0].upper()}{(day.month - 1) // self.months + 1}"
        return day.isoformat()[: {YEAR: 4, MONTH: 7, DAY: 10}[self]]


DAY = CalendarUnit("day", days=1)
ISO_WEEK = CalendarUnit("isoweek", days=7, offset=4)
EPI_WEEK = CalendarUnit("epiweek", days=7, offset=3)
MONTH = CalendarUnit("month", months=1)
QUARTER = CalendarUnit("quarter", months=3)
HALF = CalendarUnit("half year", months=6)
YEAR = CalendarUnit("year", months=12)
WEEKS = (ISO_WEEK, EPI_WEEK)
UNITS = {unit.name: unit for unit in (DAY, *WEEKS, MONTH, QUARTER, HALF, YEAR)}
