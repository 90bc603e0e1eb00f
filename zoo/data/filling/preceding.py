"""A further table's values for the periods before the counts begin, which supply the first lags."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pandas as pd

from zoo.data.calendars.units import MONTH
from zoo.data.cells import Labels, axes_of, cell_positions, keys_of
from zoo.data.filling.columns import joined_columns, period_labels
from zoo.data.filling.matching import Further
from zoo.data.rows.counting import CountRows
from zoo.data.rows.periods import TimeAxis
from zoo.data.values.earlier import FURTHEST, labels_before
from zoo.data.values.ids import factorise
from zoo.errors import InputError
from zoo.messages import collecting


def _before(axis: TimeAxis, periods: int) -> TimeAxis | None:
    """So many periods that lead up to ours by the same steps, if those are known."""
    times, back = axis.times, np.arange(-periods, 0)
    if len(times) < 2:
        return None
    if axis.spans is None:
        is_even = times.dtype.kind in "iuM" and len(np.unique(np.diff(times))) == 1
        return TimeAxis(pd.Index(times[0] + (times[1] - times[0]) * back), None, {}) if is_even else None
    is_monthly = (MONTH.starts(MONTH.serials(axis.spans)) == axis.spans).all()
    spans = axis.spans.astype("datetime64[M]") if is_monthly else axis.spans
    if len(steps := np.unique(np.diff(spans, axis=0))) > 1:
        return None
    earlier = (spans[0] + steps * back[:, None]).astype(axis.spans.dtype)
    return TimeAxis(pd.Index([f"before the counts {-k}" for k in back]), earlier, {})


def earlier_columns(
    table: Further, counts: CountRows, labels: Labels, known: Mapping[str, pd.Series]
) -> pd.DataFrame | None:
    """As `joined_columns`, for the earlier periods that the table has, and with their keys as its index.

    The counts do not need them, so a fault in those rows only leaves the first lags unknown.
    """
    column = table.keys.get(counts.ledger.roles.keys.get("time", ""))
    if counts.time is None or column is None or {*table.keys.values(), *table.amounts.values()}.issuperset(table.frame):
        return None
    theirs, furthest = factorise(table.frame[column]).labels, _before(counts.time, FURTHEST)
    with collecting(), suppress(InputError):
        if furthest is None or len(set(period_labels(table, theirs, counts)) - {-1}) == len(theirs):
            return None
        if not (is_met := period_labels(table, theirs, replace(counts, time=furthest)) >= 0).any():
            return None
        periods = FURTHEST - int(is_met.argmax())
        before, axes = labels_before(labels, periods), axes_of(labels)
        keys = keys_of(before)
        # A table that has no areas is matched by the columns that it shares, which stay as they are at first.
        first = cell_positions(keys.assign(time=0), {**labels, "time": pd.RangeIndex(axes["time"])})
        shared = {name: values.iloc[first] for name, values in known.items()}
        columns = joined_columns(table, replace(counts, time=_before(counts.time, periods)), before, shared)
        return pd.DataFrame(columns).set_index(pd.MultiIndex.from_frame(keys)) if columns else None
    return None
