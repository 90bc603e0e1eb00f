"""The rows' periods on their grid, without those that are unknown or incomplete."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from zoo.data.calendars import Calendar, Periods, end_column, label_spans, place_periods
from zoo.data.rows.gathering import ReadContext, without_unknown
from zoo.data.rows.ledger import Ledger, groups_of
from zoo.data.rows.merging import regrouped
from zoo.data.rows.running import doubt_running_totals, new_cases
from zoo.data.values.ids import Coded, as_text, factorise, match
from zoo.errors import InputError
from zoo.messages import Message, collecting, doubt, note, option
from zoo.wording import counted, listed

_UNEVEN = 0.12  # a period is incomplete if the table covers this much less of it, or more


@dataclass(frozen=True)
class TimeAxis:
    """The periods; their first days and the days after their last, if known; and the table's own labels for them."""

    times: pd.Index
    spans: np.ndarray | None
    positions: dict[str, int]


def on_periods(ledger: Ledger, context: ReadContext, admitted: Sequence[str]) -> tuple[Ledger, TimeAxis | None]:
    """The rows, with the periods of the grid as their labels. The file has `admitted` that some are incomplete."""
    options, calendar = context.options, context.calendar
    if not (column := ledger.roles.keys.get("time")):
        return ledger, None
    frame, rows = ledger.read_from()
    if not calendar.order and getattr(kind := frame[column].dtype, "ordered", False):
        calendar = replace(calendar, order=tuple(as_text(label) for label in kind.categories))
    codes, labels = ledger.keys[column]
    ends = None
    if not calendar.is_case_list and (last := end_column(column, list(frame))):
        ends = _ends(ledger, codes[rows], factorise(frame[last]), last)
    periods = place_periods(labels, f"In {ledger.name}, column {column!r}", calendar, ends)
    position = {label: int(at) for label, at in zip(labels, periods.positions) if at >= 0}
    ledger = without_unknown(ledger, column, periods.positions < 0)
    partial = _incomplete(ledger, periods, calendar)
    partial[periods.positions[[at for at in match(list(admitted), labels) if at >= 0]]] = True
    values = ledger.keys[column]
    if options.cumulative:
        ledger = new_cases(ledger, _steps(values.labels, position, periods, calendar)[values.codes])
    elif options.cumulative is None and not calendar.is_case_list:
        is_short = periods.is_summed or (periods.spans is not None and np.diff(periods.spans[0]).astype(int)[0] <= 7)
        doubt_running_totals(ledger, _steps(values.labels, position, periods, calendar)[values.codes], is_short)
    new = Coded(np.array([position[label] for label in values.labels]), [as_text(time) for time in periods.times])
    if periods.is_summed and not calendar.is_case_list:
        ledger = regrouped(ledger, column, new, options.absent, "period", add_people=False)
    else:
        ledger = ledger.with_key(column, values.recoded(new.codes, new.labels))
    axis = TimeAxis(periods.times, periods.spans, position)
    is_guess = not partial.any()
    partial |= _short_years(ledger, axis)
    if not partial.any() or options.partial == "keep":
        return ledger, axis
    fault = "has so few cases that it seems to lack part" if is_guess else "does not cover exactly the whole"
    found = f"{ledger.name} {fault} of {listed(periods.times[partial])}"
    if options.partial == "drop":
        note(f"{found}, so {ledger.cases_in(partial[ledger.key('time').codes])} there were left out.")
        return _without(ledger, column, axis, partial)
    doubt(
        f"{found}. With a whole period's population, the risk there will be wrong. Give ",
        Message(option("partial", "drop"), " to leave out such periods, or ", option("partial", "keep")),
        " if the counts are whole or the populations allow for it.",
        kind="partial-period",
    )
    return ledger, axis


def _steps(labels: list[str], position: dict[str, int], periods: Periods, calendar: Calendar) -> np.ndarray:
    """Each label's place in time, which is finer than its period where periods are sums."""
    if periods.is_summed:
        with collecting(), suppress(InputError):
            return place_periods(labels, "", replace(calendar, period=None)).positions.astype(np.int32)
    return np.array([position[label] for label in labels], dtype=np.int32)


def _ends(ledger: Ledger, starts: np.ndarray, ends: Coded, column: str) -> list[str]:
    """Each label's last day. Two rows that start together and end apart are periods of different lengths."""
    group, one = groups_of(starts)
    if (odd := ends.codes != ends.codes[one][group]).any():
        first = ledger.key("time").labels[starts[odd.argmax()]]
        raise InputError(
            f"In {ledger.name}, the periods differ in length: those that start on {first} end on "
            f"{listed(ends.labels[at] for at in np.unique(ends.codes[starts == starts[odd.argmax()]]))}, by column "
            f"{column!r}. Keep rows of one length with ",
            option("only"),
            ".",
        )
    return [ends.labels[code] for code in ends.codes[one]]


def _incomplete(ledger: Ledger, periods: Periods, calendar: Calendar) -> np.ndarray:
    """A list of cases ends early if so many cases would hardly all fall in the start of its last period."""
    if periods.coverage is not None:
        return (periods.coverage > 0) & (np.abs(periods.coverage - 1) > _UNEVEN)
    partial = np.zeros(len(periods.times), dtype=bool)
    if not (calendar.is_case_list and periods.is_summed) or periods.spans is None or len(partial) < 2:
        return partial
    codes, labels = ledger.key("time")
    positions = periods.positions[periods.positions >= 0]
    for edge in (0, len(partial) - 1):
        inside = np.flatnonzero(positions == edge)
        spans = label_spans([labels[at] for at in inside[:20_000]], replace(calendar, period=None))
        if not (days := np.array([span for span in spans if span], dtype="datetime64[D]")).size:
            continue
        first, after = periods.spans[edge]
        share = ((days.max() - first) if edge else (after - days.min())) / (after - first)
        partial[edge] = share < 1 - _UNEVEN and share ** np.nansum(ledger.low[(positions == edge)[codes]]) < 1e-4
    return partial


def _short_years(ledger: Ledger, axis: TimeAxis) -> np.ndarray:
    """A first or last year that has far fewer cases than the others, though they are steady."""
    short = np.zeros(len(axis.times), dtype=bool)
    if (
        len(short) < 5
        or ledger.has_repeats
        or axis.spans is None
        or (axis.spans[0, 1] - axis.spans[0, 0]).astype(int) < 360
    ):
        return short
    time = ledger.key("time").codes
    cases = np.bincount(time, np.fmax(ledger.high, 0), len(short))
    middle = cases[1:-1]
    if middle.min() >= 200 and (np.abs(np.diff(np.log(middle))) < 0.15).all():
        for edge, beside in ((0, 1), (-1, -2)):
            if 0 < cases[edge] < 0.6 * cases[beside]:
                rows = np.bincount(time, ~np.isnan(ledger.low), len(short))
                short[edge] = rows[edge] > 0.9 * rows[beside]
    return short


def _without(ledger: Ledger, column: str, axis: TimeAxis, partial: np.ndarray) -> tuple[Ledger, TimeAxis]:
    """Periods at the ends go. One in the middle stays, unobserved."""
    if partial.all():
        raise InputError(option("partial", "drop"), f" leaves none of the {counted(len(partial), 'period')}.")
    first, last = np.flatnonzero(~partial)[[0, -1]]
    codes, labels = ledger.keys[column]
    blanked = {x: np.where(partial[codes], np.nan, ledger.values[x]) for x in ("low", "high") if x in ledger.values}
    ledger = ledger.with_values(**blanked).kept((first <= codes) & (codes <= last), whole=column)
    kept = slice(first, last + 1)
    positions = {label: at - first for label, at in axis.positions.items() if first <= at <= last}
    spans = None if axis.spans is None else axis.spans[kept]
    ledger = ledger.with_key(column, Coded(ledger.keys[column].codes - first, labels[kept]))
    return ledger, TimeAxis(axis.times[kept], spans, positions)
