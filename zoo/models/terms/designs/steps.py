"""Levels put on the regular grid that a walk needs. A level that is missing is a gap, never a shorter step."""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from zoo.data.calendars import Calendar, place_periods
from zoo.data.values.ages import age_groups, is_age_column, overlapping
from zoo.errors import InputError
from zoo.messages import collecting
from zoo.models.terms.blocks import Layout
from zoo.models.terms.designs.levels import GroupLevels
from zoo.wording import listed

_INTEGER = re.compile(r"\d{1,9}")
_PACKED = 10_000  # larger numbers may be dates, as 202012 is
_DOUBTED_ORDERS = ("period-order", "period-kind", "month-language")


@dataclass(frozen=True, eq=False)
class Steps:
    places: np.ndarray  # each level's, from 0
    is_proved: bool = True  # whether the labels show their order


def _of_numbers(numbers: np.ndarray, column: str) -> np.ndarray:
    distinct = np.unique(numbers)
    gaps = np.diff(distinct)
    is_whole = (distinct == distinct.round()).all()
    step = np.gcd.reduce(gaps.astype(np.int64)) if is_whole else gaps.sum() / np.round(gaps / gaps.min()).sum()
    places = (numbers - distinct[0]) / step
    if abs(places - places.round()).max() > 0.02 or places.max() > max(10 * len(distinct), 60):
        raise InputError(
            f"A walk over {column!r} needs evenly spaced levels, not {listed(distinct, 8)}. Number them 1, 2, 3; or, "
            f"for a curve in a measurement, use smooth({column!r})."
        )
    return places.round().astype(int)


def _counter(labels: list[str]) -> np.ndarray | None:
    """The one number by which labels such as 'decile 1' and 'decile 2' differ."""
    if len({tuple(_INTEGER.split(label.casefold())) for label in labels}) > 1:
        return None
    counters = [np.array(each, int) for each in zip(*map(_INTEGER.findall, labels)) if len(set(each)) > 1]
    is_one = len(counters) == 1 and len(set(counters[0])) == len(labels) and counters[0].max() < _PACKED
    return counters[0] if is_one and not any(re.search(r"[-−.,]\d", label) for label in labels) else None


def _of_ages(labels: list[str], column: str) -> np.ndarray | None:
    """One step from each group to the next, and one more where some ages between them are missing."""
    groups = [group for group in age_groups(labels) if group]
    if len(set(groups)) < len(labels) or overlapping(groups) or not is_age_column(column, labels):
        return None
    firsts, aboves = np.array(sorted(groups)).T
    skipped = np.ceil((firsts[1:] - aboves[:-1]) / np.median((aboves - firsts)[:-1]) - 1e-9)
    places = np.append(0, np.cumsum(1 + skipped)).astype(int)
    return places[np.searchsorted(firsts, [group[0] for group in groups])]


def _of_labels(labels: pd.Index, column: str, order: pd.Index | None) -> Steps:
    if labels.dtype.kind in "iufb" and not (labels.dtype.kind in "iu" and labels.min() > _PACKED):
        return Steps(_of_numbers(labels.to_numpy(float), column))
    texts = [str(label).removesuffix(" 00:00:00") for label in labels]
    if (places := _of_ages(texts, column)) is not None:
        return Steps(places)
    if order is not None and labels.isin(order).all():
        return Steps(order.get_indexer(labels) - order.get_indexer(labels).min())
    if (numbers := _counter(texts)) is not None:
        return Steps(_of_numbers(numbers, column))
    with collecting() as said:
        places = place_periods(texts, f"The column {column!r}", Calendar()).positions
    if (odd := (places < 0) | pd.Index(places).duplicated(keep=False)).any():
        raise InputError(f"A walk over {column!r} has no place of their own for {listed(labels[odd])}. Recode them.")
    return Steps(places, not any(message.kind in _DOUBTED_ORDERS for message in said))


def steps_of(levels: GroupLevels, layout: Layout) -> Steps:
    """The observed span's levels set the grid, so that a forecast leaves the fit to the past as it is."""
    column, past = levels.column, levels.past
    if column == "time":
        return Steps(np.arange(len(levels)))
    steps = _of_labels(levels.labels[:past], column, layout.order(column))
    if past == len(levels):
        return steps
    whole = _of_labels(levels.labels, column, layout.order(column))
    if (whole.places[:past] != steps.places).any():
        raise InputError(
            f"In the forecast periods {column!r} is {listed(levels.labels[past:])}, which does not go on from "
            f"{listed(levels.labels[:past])} by the same steps. Correct the future values."
        )
    return whole
