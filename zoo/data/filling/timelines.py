"""Another table's periods against ours, and populations in the periods that have none."""

from dataclasses import dataclass, replace
from datetime import date

import numpy as np
from scipy import sparse

from zoo.data.calendars import Calendar, label_spans, place_periods
from zoo.data.rows.periods import TimeAxis
from zoo.data.values.ids import as_text, match
from zoo.errors import InputError
from zoo.messages import Message, collecting, option
from zoo.wording import listed


@dataclass(frozen=True)
class Timeline:
    """Even steps between a table's labels and our periods: years, if that table is yearly, or else our periods.

    Attributes:
        steps: (steps, labels), with a 1 where a label speaks of a step.
        periods: (periods, steps), with a 1 for each step of a period. A run of years has several, and so person-years.
    """

    steps: sparse.csr_array
    periods: sparse.csr_array

    @classmethod
    def of(cls, name: str, labels: list[str], ours: TimeAxis, calendar: Calendar) -> "Timeline":
        spans = label_spans(labels, replace(calendar, is_case_list=False))
        if len(finest := _finest(spans)) < len(labels):
            line = cls.of(name, [labels[at] for at in finest], ours, calendar)
            return replace(line, steps=line.steps @ _ones(list(enumerate(finest)), (len(finest), len(labels))))
        size = len(ours.times)
        if ours.spans is not None and _are_years(dated := [span for span in spans if span], len(labels)):
            return cls._yearly(np.array([first.year for first, _ in dated]), ours.spans)
        known = {as_text(time): at for at, time in enumerate(ours.times)} | ours.positions
        found = np.append(list(known.values()), -1)[match(labels, list(known), one_to_one=False)]
        pairs = [(step, at) for at, step in enumerate(found) if step >= 0]
        if (found < 0).any() and ours.spans is not None:
            pairs += _overlaps(_spans(labels, spans, calendar), ours.spans, np.flatnonzero(found < 0))
        if not pairs:
            raise InputError(
                f"The periods in {name}, such as {listed(labels, 3)}, are not the table's, such as "
                f"{listed(ours.times, 3)}. Write them alike, or name the right column in ",
                Message(option("join_columns"), "."),
            )
        return cls(_ones(pairs, (size, len(labels))), sparse.eye_array(size, format="csr"))

    @classmethod
    def _yearly(cls, theirs: np.ndarray, spans: np.ndarray) -> "Timeline":
        lengths = (spans[:, 1] - spans[:, 0]).astype(int)
        number = np.maximum(np.round(lengths / 365.25), 1).astype(int)
        middle = spans[:, 0] + (lengths - 1) // (2 * number)
        first = middle.astype("datetime64[Y]").astype(int) + 1970
        start = min(theirs.min(), first.min())
        size = max(theirs.max() + 1, (first + number).max()) - start
        steps = _ones([(year - start, at) for at, year in enumerate(theirs)], (size, len(theirs)))
        pairs = [(at, year - start + more) for at, year in enumerate(first) for more in range(number[at])]
        return cls(steps, _ones(pairs, (len(spans), size)))

    def on_steps(self, values: np.ndarray) -> np.ndarray:
        """From (labels, series) to (steps, series), with the mean where several labels have a value."""
        known = self.steps @ (~np.isnan(values)).astype(float)
        return self.steps @ np.nan_to_num(values) / np.where(known > 0, known, np.nan)

    def labels_of_periods(self) -> sparse.csr_array:
        """(periods, labels), with a 1 where a label speaks of a period."""
        return sparse.csr_array(self.periods @ self.steps)


def _ones(pairs: list[tuple[int, int]], shape: tuple[int, int]) -> sparse.csr_array:
    return sparse.csr_array((np.ones(len(set(pairs))), tuple(np.array(sorted(set(pairs))).T)), shape=shape)


def _finest(spans: list[tuple[date, date] | None]) -> list[int]:
    """The labels other than totals, such as a year among its months, or a word among dates."""
    dated = [at for at, span in enumerate(spans) if span]
    if 2 * len(dated) <= len(spans):
        return list(range(len(spans)))
    first, after = np.array([spans[at] for at in dated], dtype="datetime64[D]").T
    middles = np.sort(first + (after - first - 1) // 2)
    holds_others = np.searchsorted(middles, after) - np.searchsorted(middles, first) > 1
    is_total = holds_others & (after - first > 1.2 * (after - first).min())
    return [at for at, is_it in zip(dated, is_total) if not is_it]


def _are_years(spans: list[tuple[date, date]], labels: int) -> bool:
    """Years, or one day in each year, such as a census's."""
    lengths = {(after - first).days for first, after in spans}
    is_dated = len({first.year for first, _ in spans}) == len(spans) == labels
    return is_dated and (lengths <= {365, 366} or lengths == {1})


def _spans(labels: list[str], singly: list[tuple[date, date] | None], calendar: Calendar) -> np.ndarray:
    """From the labels together if they make a grid, since a month may be named by its first day."""
    try:
        with collecting():
            periods = place_periods(
                labels, "", Calendar(None if all(singly) else calendar.period, calendar.date_format)
            )
        if periods.spans is not None and not periods.is_summed:
            return np.append(periods.spans, [[np.datetime64("NaT", "D")] * 2], axis=0)[periods.positions]
    except InputError:
        pass
    return np.array([span or (None, None) for span in singly], dtype="datetime64[D]")


def _overlaps(theirs: np.ndarray, ours: np.ndarray, labels: np.ndarray) -> list[tuple[int, int]]:
    """Each period and label of which one holds the other's middle."""
    middles, pairs = ours[:, 0] + (ours[:, 1] - ours[:, 0] - 1) // 2, []
    for at in labels[~np.isnat(theirs[labels, 0])]:
        first, after = theirs[at]
        middle = first + (after - first - 1) // 2
        meets = ((first <= middles) & (middles < after)) | ((ours[:, 0] <= middle) & (middle < ours[:, 1]))
        pairs += [(step, at) for step in np.flatnonzero(meets).tolist()]
    return pairs


def completed(values: np.ndarray, *, interpolate: bool, nearest: bool) -> np.ndarray:
    """Fill the gaps of (steps, series): log-linearly between known steps, and else with the nearest known one."""
    known = ~np.isnan(values)
    if known.all() or not (interpolate or nearest):
        return values
    size = len(values)
    step = np.arange(size)[:, None]
    before = np.maximum.accumulate(np.where(known, step, -1), axis=0)
    after = np.minimum.accumulate(np.where(known, step, size)[::-1], axis=0)[::-1]
    earlier, later = (np.take_along_axis(values, np.clip(at, 0, size - 1), axis=0) for at in (before, after))
    is_between = (before >= 0) & (after < size)
    result = values
    if nearest:
        result = np.where((before < 0) | (is_between & (after - step < step - before)), later, earlier)
    if interpolate:
        share = (step - before) / np.maximum(after - before, 1)
        # A group that is empty at one end has no logarithm.
        between = np.where(
            earlier * later > 0, earlier ** (1 - share) * later**share, earlier + share * (later - earlier)
        )
        result = np.where(is_between & ~known, between, result)
    return result
