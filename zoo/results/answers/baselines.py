"""What a risk is set against: the expected counts, or the risk of the whole map or the area's region at that time."""

from dataclasses import dataclass

import numpy as np

from zoo.errors import InputError
from zoo.messages import option
from zoo.results.answers.groupings import ALL, Grouping, Groups, regions
from zoo.results.answers.sums import Drawing, WeightedSums
from zoo.results.answers.units import Units

EXPECTED, PERIOD = "expected", "period"


@dataclass(frozen=True, eq=False)
class Baseline:
    """The larger units that some smaller ones are set against.

    Attributes:
        homes: The larger unit of each smaller one, or −1 if it has none.
        words: What they are, to follow "relative to".
    """

    units: Units
    homes: np.ndarray
    words: str

    @classmethod
    def of(cls, units: Units, against: Groups) -> "Baseline | None":
        """None stands for the expected counts, against which a risk is itself."""
        is_word, data = isinstance(against, str), units.source.data
        if is_word and against == EXPECTED:
            return None
        is_whole = is_word and against in (PERIOD, ALL)
        try:
            larger = regions(Grouping.apart(data.areas), data, ALL if is_whole else against, "against")
        except InputError as error:
            raise InputError(error.message, " The other choices are 'expected' and 'period'.") from None
        if (np.bincount(larger.members.indices) > 1).any():
            raise InputError(option("against"), " puts an area in two regions. Give each area one.")
        own, overlap = units.groupings["area"], (units.groupings["area"].members @ larger.members.T).tocoo()
        if (overlap.data < own.sizes[overlap.row]).any():
            raise InputError("Some pooled areas do not lie within one region of ", option("against"), ".")
        home = np.full(len(own), -1)
        home[overlap.row] = overlap.col
        each = units.axes.cells // len(own)
        homes = np.where(home[:, None] < 0, -1, home[:, None] * each + np.arange(each)).ravel()
        whose = (
            "the whole map"
            if is_whole
            else f"its own {against if is_word and against in data.own_columns() else 'region'}"
        )
        same = [*["period"] * (data.times is not None), *(f"{name} group" for name in units.axes.strata)]
        return cls(units.regrouped({"area": larger}), homes, whose + f" in the same {' and '.join(same)}" * bool(same))

    def risks(self, rows: np.ndarray) -> Drawing:
        """For any of these rows of the smaller units; NaN for one that is in no region."""
        homes = self.homes
        larger = WeightedSums(self.units.source, self.units.shares).kept(np.maximum(homes[rows], 0))
        gaps = np.where(homes < 0, np.nan, 1.0)
        return (
            (lambda at: larger(np.maximum(homes[at], 0)) * gaps[at])
            if homes.min() < 0
            else lambda at: larger(homes[at])
        )


def log_risks(units: Units, baseline: Baseline | None, rows: np.ndarray) -> Drawing:
    """Draws of the log-risks over the baseline's, for any of these rows."""
    is_summed = units.is_pooled or units.source.unknown.any()
    risks = WeightedSums(units.source, units.shares) if is_summed else units.source.risks
    if baseline is None:
        return (lambda at: np.log(risks(at))) if is_summed else units.source.logs
    usual = baseline.risks(rows)
    return lambda at: np.log(risks(at) / usual(at))
