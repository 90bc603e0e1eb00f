"""What is known of a table's calendar before its labels are read, and after."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from zoo.data.calendars.units import UNITS, CalendarUnit

SOME_PART = 0.5


@dataclass(frozen=True)
class Calendar:
    """What the user has said of the periods. `order` is from `time_order`, or from an ordered categorical column."""

    period: str | None = None
    date_format: str | None = None
    order: tuple[str, ...] = ()
    is_case_list: bool = False

    @property
    def unit(self) -> CalendarUnit | None:
        return UNITS[self.period] if self.period else None


@dataclass(frozen=True)
class Periods:
    """A grid of periods, and where each label lies on it.

    Attributes:
        positions: One for each label; −1 where the label says that the period is unknown.
        spans: Each period's first day and the day after its last, as `datetime64[D]`, if the labels tell them.
        is_summed: Whether the labels are finer than the periods, so that rows have to be summed.
        coverage: The share of each period's days that the labels cover, where regular finer periods are summed.
            A week counts whole in one month or year, so a share can pass 1. A period whose label says only that it
            is partial has `SOME_PART`.
    """

    times: pd.Index
    positions: np.ndarray
    spans: np.ndarray | None = None
    is_summed: bool = False
    coverage: np.ndarray | None = None

    def among(self, is_known: np.ndarray) -> "Periods":
        """For a longer list of labels, whose others are unknown."""
        positions = np.full(len(is_known), -1)
        positions[is_known] = self.positions
        return replace(self, positions=positions)
