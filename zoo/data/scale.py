"""Whether the expected counts are on the scale of the observed ones."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from zoo.data.cells import count_range
from zoo.data.rates import smr_interval
from zoo.messages import Message, doubtful, option
from zoo.wording import joined, quoted

KIND = "expected-scale"
# A whole map seldom differs from an external standard by this factor. A wrong unit, or months for years, does.
FACTOR = 5.0
# Whole numbers that no count ever passes look like populations, which can be this close to a common condition's counts.
FACTOR_FOR_POPULATIONS = 2.0
LEVEL = 0.999
_ADVICE = Message(
    Message(option("expected"), " must be numbers of cases, over the same span of time as the counts; "),
    Message("populations go in ", option("population"), ", and the rates in ", option("reference"), " are per person."),
    Message(" If the scale is meant, give ", option("check_scale", False), "."),
)


class OverallRatio(NamedTuple):
    """One outcome's totals, over the cells that have both a count, or its range, and an expected count."""

    outcome: str | None
    least: float
    most: float
    expected: float
    like_populations: bool

    def beyond(self, factor: float) -> bool:
        """Whether observed and expected differ by this factor, whatever the suppressed counts are."""
        return self.least > factor * self.expected or self.most < self.expected / factor

    @property
    def is_off_scale(self) -> bool:
        below = FACTOR_FOR_POPULATIONS if self.like_populations else FACTOR
        if not self.beyond(below):
            return False
        lower, upper = smr_interval([self.least, self.most], self.expected, LEVEL)
        return bool(lower[0] > FACTOR or upper[1] < 1 / below)

    def __str__(self) -> str:
        bound, total = ("at least ", self.least) if self.least > self.expected else ("at most ", self.most)
        whose = "" if self.outcome is None else f" for {quoted(self.outcome)}"
        return f"{bound if self.least < self.most else ''}{total / self.expected:.3g} times the expected one{whose}"


def overall_ratios(table: pd.DataFrame) -> Iterator[OverallRatio]:
    """For each outcome that may have a case."""
    (low, high), expected = count_range(table), table["expected"].to_numpy()
    codes, outcomes = pd.factorize(table["outcome"]) if "outcome" in table else (0, [None])
    used = (high >= low) & (expected > 0) & np.isfinite(expected)
    for code, outcome in enumerate(outcomes):
        least, most, base = (values[used & (codes == code)] for values in (low, high, expected))
        if most.any():
            like_populations = bool((base == base.round()).all() and (least <= base).all() and np.ptp(base) > 0)
            yield OverallRatio(outcome, least.sum(), most.sum(), base.sum(), like_populations)


def scale_doubts(table: pd.DataFrame) -> tuple[Message, ...]:
    """A doubt, if chance and an ordinary external standard cannot explain some outcome's overall ratio."""
    ratios = [str(ratio) for ratio in overall_ratios(table) if ratio.is_off_scale]
    if not ratios:
        return ()
    found = f"The observed total is {joined(ratios)}, so the expected counts seem to be on another scale, "
    return (doubtful(found, "and so would every risk be. ", _ADVICE, kind=KIND),)
