"""What is known of a table's calendar before its labels are read, and after."""

from dataclasses import dataclass

import numpy as np
import pandas as pd


@dataclass(frozen=True)
class Calendar:
    """What the user has said of the periods. `order` is from `time_order`, or from an ordered categorical column."""

    period: str | None = None
    date_format: str | None = None
    order: tuple[str, ...] = ()
    is_case_list: bool = False


@dataclass(frozen=True)
class Periods:
    """A grid of periods, and where each label lies on it.

    Attributes:
        positions: One for each label; −1 where the label says that the period is unknown.
        spans: Each period's first day and the day after its last, as `datetime64[D]`, if the labels tell them.
        is_summed: Whether the labels are finer than the periods, so that rows have to be summed.
        coverage: The share of each period's days that the labels cover, where regular finer periods are summed.
    """

    times: pd.Index
    positions: np.ndarray
    spans: np.ndarray | None = None
    is_summed: bool = False
    coverage: np.ndarray | None = None
