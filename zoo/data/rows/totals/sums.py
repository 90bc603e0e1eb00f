"""Find the levels of a column that are the sums of other levels, and weigh how surely each is.

A small count equals the sum of two others often, by chance. So a match is scored in bits: minus the base-2 logarithm of
its probability for a real level, less the logarithm of the number of sums that were tried.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from zoo.data.rows.ledger import Ledger

_CELLS = 200_000  # about this many, from the fullest columns, are compared
_FEW = 12  # with no more levels, every subset is tried
_LARGEST = 200  # so many levels are looked for as runs anywhere in the column
_ROUNDING = 0.002  # populations are rounded one by one, so their sum may be off by this share
_TELLING = 10.0  # bits from the people, with which one count that is nearly a sum is enough
_SOLVED = 600  # with no more levels, any linear dependence is solved for


class Candidate(NamedTuple):
    """A level, the levels that it may sum, and the bits that the search for it has cost."""

    total: int
    parts: np.ndarray
    cost: float


class SumMatch(NamedTuple):
    """`is_exact` is False where the sum only comes close, as when an unknown group is in the total but not shown."""

    bits: float
    is_exact: bool
    people_add_up: bool
    is_one_rate: bool = False


@dataclass(frozen=True)
class Levels:
    """A table as arrays of (the levels of one column, the combinations of the others). No row is 0.

    Attributes:
        shown: Whether there is a row.
        low, high: The range of each count. An unobserved one is from 0 to infinity.
        people: The population, or else the expected count; NaN where it is unknown or there is no row.
    """

    shown: np.ndarray
    low: np.ndarray | None
    high: np.ndarray | None
    people: np.ndarray | None

    @classmethod
    def of(cls, ledger: Ledger, column: str) -> "Levels":
        codes, labels = ledger.keys[column]
        rest = ledger.without(column)
        filled = np.bincount(rest)
        most = max(_CELLS // len(labels), 24)
        chosen = np.flatnonzero(filled)
        if len(chosen) > most:
            # Among equally full columns, a scatter: the first ones would all be of one age or year.
            chosen = chosen[np.argpartition(-filled[chosen] + (chosen * 0.6180339887) % 1, most)[:most]]
        place = np.full(len(filled), -1, dtype=np.int32)
        place[chosen] = np.arange(len(chosen))
        rows = np.flatnonzero((place >= 0)[rest])
        at = codes[rows], place[rest[rows]]

        def spread(values: np.ndarray, empty: float, unknown: float) -> np.ndarray:
            grid = np.full((len(labels), len(chosen)), empty, dtype=float)
            grid[at] = np.where(np.isnan(values[rows]), unknown, values[rows])
            return grid

        shown = np.zeros((len(labels), len(chosen)), dtype=bool)
        shown[at] = True
        amount = next((ledger.values[role] for role in ("population", "expected") if role in ledger.values), None)
        people = None if amount is None else spread(amount, np.nan, np.nan)
        people = None if people is None or np.isnan(people).all() else people
        if "low" not in ledger.values:
            return cls(shown, None, None, people)
        return cls(shown, spread(ledger.low, 0, 0), spread(ledger.high, 0, np.inf), people)

    @cached_property
    def unit(self) -> float:
        """What the people are rounded to."""
        every = np.zeros(1) if self.people is None else self.people[self.people > 0][:5000]
        places = next((at for at in range(5) if np.allclose(every, every.round(at), rtol=0, atol=1e-7)), 5)
        return float(np.gcd.reduce(np.round(np.minimum(every, 1e13) * 10**places).astype(np.int64))) / 10**places or 1.0

    def evidence(self, total: int, parts: np.ndarray, *, may_share_people: bool) -> SumMatch | None:
        """None if the numbers contradict it. Periods and outcomes `may_share_people`, rather than add them up."""
        columns = np.flatnonzero(self.shown[total] & self.shown[parts].any(axis=0))
        block = np.ix_(parts, columns)
        bits, is_exact, people_add_up = 0.0, True, False
        if not len(columns):
            return None
        if self.people is not None:
            found = _people_evidence(self.people[total, columns], self.people[block], self.shown[block], self.unit)
            if found is not None:
                bits, is_exact, people_add_up, _ = found
            elif not (may_share_people and _are_alike(self.people[total, columns], self.people[block])):
                return None
        if self.low is not None and self.high is not None:
            ends = self.low[total, columns], self.high[total, columns]
            if (counts := _count_evidence(*ends, self.low[block], self.high[block], people_add_up, bits)) is None:
                return None
            bits, is_exact = bits + counts[0], is_exact and counts[1]
        is_one_rate = False
        if people_add_up and self.low is not None and self.people is not None:
            shares = self.low[block] * self.people[total, columns] - self.people[block] * self.low[total, columns]
            is_one_rate = not (np.abs(shares) > 1e-9 * self.people[total, columns]).any()
        return SumMatch(bits, is_exact, people_add_up, is_one_rate)

    def agreeing(self, total: int, parts: np.ndarray) -> "Levels | None":
        """Without the few columns in which a total is off, as by a slip of the keys. None unless they are few."""
        amounts = [np.nan_to_num(each) for each in (self.people, self.low) if each is not None]
        agrees = np.all([np.isclose(x[total], x[parts].sum(axis=0), rtol=1e-9) for x in amounts], axis=0)
        is_telling = self.shown[total] & (self.shown[parts].sum(axis=0) > 1) & (amounts[0][total] > 0)
        if self.people is None or (agrees & is_telling).sum() < max(3, 0.75 * self.shown[total].sum()):
            return None
        return replace(self, shown=self.shown & agrees)

    @cached_property
    def rungs(self) -> np.ndarray | None:
        """The levels from the smallest up, if their people rise by equal steps, as 1000, 2000 and 3000 do."""
        if self.people is None or not self.shown.all():
            return None
        order = np.argsort(self.people.sum(axis=1))
        steps = np.diff(self.people[order], axis=0)
        return order if (steps > 0).all() and np.allclose(steps, steps[0]) else None

    def multiplied(self, level: int, times: int) -> "Levels":
        factor = np.where(np.arange(len(self.shown)) == level, times, 1)[:, None]
        return Levels(self.shown, *(None if x is None else x * factor for x in (self.low, self.high, self.people)))

    def signatures(self) -> Iterator[np.ndarray]:
        """A number for each level that adds up as the levels do, from the people and from the counts."""
        weights = (np.arange(self.shown.shape[1]) * 7919 % 997 + 1.0) / 1024
        if self.people is not None:
            yield np.nan_to_num(self.people) @ weights
        if self.low is not None and self.high is not None:
            is_plain = ((self.low == self.high) | np.isinf(self.high)).all(axis=0)
            yield self.low @ (weights * is_plain)

    def searched(self, among: np.ndarray, orders: list[np.ndarray]) -> Iterator[Candidate]:
        """Sums of some of the levels `among`. Each of the `orders` lists the levels in a way that may group them."""
        for signature in self.signatures():
            if len(among) <= _FEW:
                yield from _subsets(signature, among)
            else:
                for order in orders:
                    yield from _runs(signature, order[np.isin(order, among)])
        if _FEW < len(among) <= _SOLVED:
            for values in (self.people, self.low):
                if values is not None:
                    yield from _dependent(np.nan_to_num(values), among)


def _distinct_bits(bits: np.ndarray, whole: np.ndarray, parts: np.ndarray) -> float:
    """Columns in the same proportions, as when each year repeats one census, are one piece of evidence."""
    shares = np.cos(np.arange(len(parts))) @ parts / np.maximum(whole, 1e-9) if len(parts) > 1 else whole
    order = np.argsort(-bits)
    return float(np.maximum(bits, 0)[order][np.unique(shares[order].round(6), return_index=True)[1]].sum())


def _people_evidence(whole: np.ndarray, parts: np.ndarray, shown: np.ndarray, unit: float) -> SumMatch | None:
    """A part with no row may have people too, so the total may be larger there."""
    usable = whole > 0
    whole, parts, shown = whole[usable], np.nan_to_num(parts[:, usable]), shown[:, usable]
    if not len(whole):
        return SumMatch(0.0, True, False)
    excess = whole - parts.sum(axis=0)
    is_complete = shown[shown.any(axis=1)].all(axis=0)
    rounding = np.minimum(unit * np.sqrt(len(parts)), _ROUNDING * whole)
    off = np.where(is_complete, np.abs(excess), np.maximum(-excess, 0))
    if (off > 0.03 * whole + rounding).any():
        return None
    bits = np.log2(0.3 * whole / np.maximum(unit, 2 * np.abs(excess)))
    is_exact = bool((off <= rounding + 1e-9 * whole).all())
    return SumMatch(_distinct_bits(bits, whole, parts), is_exact, bool((np.abs(excess) <= 0.03 * whole).any()))


def _are_alike(whole: np.ndarray, parts: np.ndarray) -> bool:
    return not (whole > 1.02 * np.fmax.reduce(parts)).any() and not (whole < 0.98 * np.fmin.reduce(parts)).any()


def _count_evidence(
    low: np.ndarray, high: np.ndarray, lows: np.ndarray, highs: np.ndarray, people_add_up: bool, people_bits: float
) -> tuple[float, bool] | None:
    least, most = lows.sum(axis=0), highs.sum(axis=0)
    excess = np.maximum(low - most, 0) - np.maximum(least - high, 0)
    is_known = (low == high) & (np.where(np.isinf(highs), 0, highs).sum(axis=0) == least)
    # Two independent Poisson counts of mean m are equal with probability 1 / √(4πm).
    bits = 0.5 * np.log2(4 * np.pi * np.maximum(low, 1e-9))
    if not excess.any():
        return _distinct_bits(np.where(is_known & (low == least), bits, 0), low, lows), True
    noise, informative = np.sqrt(np.maximum(low, least)).sum(), int((is_known & (low > 0)).sum())
    is_rounded = np.abs(excess).sum() < (0.6 if people_add_up else 0.25) * noise
    has_unshown = (excess >= 0).all() and excess.sum() < (0.25 if people_add_up else 0.05) * low.sum()
    if (is_rounded or has_unshown) and (informative >= 3 or people_bits >= _TELLING):
        return _distinct_bits(np.where(is_known, bits - np.log2(2 + 2 * np.abs(excess)), 0), low, lows), False
    return None


def _subsets(signature: np.ndarray, among: np.ndarray) -> Iterator[Candidate]:
    among = among[signature[among] > 0]
    members = (np.arange(2 ** len(among))[:, None] >> np.arange(len(among)) & 1).astype(bool)
    members = members[members.sum(axis=1) > 1]
    sums = members @ signature[among]
    for at, total in enumerate(among):
        miss = np.where(members[:, at], np.inf, np.abs(sums - signature[total]))
        for row in np.argsort(miss)[: min(int((miss <= _ROUNDING * signature[total]).sum()), 20)]:
            yield Candidate(total, among[members[row]], len(among) - 2 + np.log2(len(among)))


def _runs(signature: np.ndarray, order: np.ndarray) -> Iterator[Candidate]:
    """A subtotal stands just before or after its parts. The largest levels may stand anywhere."""
    size, values = len(order), signature[order]
    ends = np.append(0, np.cumsum(values))
    slack = 1e-13 * ends[-1] + 1e-9 * values

    def reached(start: np.ndarray, length: np.ndarray, slack: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        stop = np.minimum(np.searchsorted(ends, ends[start] + length - slack), size)
        return stop, (np.abs(ends[stop] - ends[start] - length) <= slack) & (np.abs(stop - start) > 1) & (length != 0)

    here = np.arange(size)
    for start, length in ((here + 1, values), (here, -values)):
        stop, hit = reached(start, length, slack)
        for at in np.flatnonzero(hit):
            first, last = sorted((start[at], stop[at]))
            yield Candidate(order[at], order[first:last], np.log2(4 * size * (last - first)))
    for at in np.argsort(-values)[: _LARGEST if size <= 4000 else _LARGEST // 5]:
        stop, hit = reached(here, values[at], slack[at])
        for first in np.flatnonzero(hit & ((stop <= at) | (here > at)))[:3]:
            yield Candidate(order[at], order[first : stop[first]], np.log2(size * size * (stop[first] - first)))


def _dependent(values: np.ndarray, among: np.ndarray) -> Iterator[Candidate]:
    """With more columns than levels, a total is a level that depends linearly on the smaller ones."""
    among = among[values[among].any(axis=1)]
    among = among[np.argsort(values[among].sum(axis=1))]
    if values.shape[1] <= len(among) / 2 or len(among) < 3:
        return
    matrix = values[among, : 2 * len(among) + 50]
    basis, free = np.zeros((0, matrix.shape[1])), []
    for at, row in enumerate(matrix):
        left = row - basis.T @ (basis @ row)
        if (length := np.linalg.norm(left)) > 1e-7 * np.linalg.norm(row):
            basis = np.vstack([basis, left / length])
            free.append(at)
        elif 1 < len(free) < matrix.shape[1]:
            weights = np.linalg.lstsq(matrix[free].T, row)[0]
            if np.abs(weights - (weights > 0.5)).max() < 1e-4 and (weights > 0.5).sum() > 1:
                parts = among[free][weights > 0.5]
                yield Candidate(among[at], parts, (len(parts) + 1) * np.log2(len(among)))
        if at > len(free) + len(among) / 2:
            return  # few distinct columns, which prove nothing
