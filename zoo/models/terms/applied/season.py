"""`season`: a pattern that repeats."""

from collections.abc import Iterator
from dataclasses import dataclass
from numbers import Real

import numpy as np
import pandas as pd
import scipy.sparse as sp

import constraints
from zoo.data.calendars.cycles import Almanac, almanac
from zoo.errors import InputError, check_count
from zoo.messages import Message, doubtful, option
from zoo.models.terms.applied.interface import AppliedTerm
from zoo.models.terms.blocks import Block, DesignBlock, Layout, Term
from zoo.models.terms.designs.levels import several_levels
from zoo.models.terms.designs.scaling import scaled
from zoo.models.terms.readouts import Legend, Readout
from zoo.options.modelling import ModelOptions
from zoo.wording import counted, quoted

LONGEST = 2000  # periods in a cycle
_MONTHS = ["Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec"]
_NAMES = {
    ("months", 12): _MONTHS,
    ("quarters", 4): ["Q1", "Q2", "Q3", "Q4"],
    ("weeks", 52): [f"W{week:02}" for week in range(1, 53)],
    ("days", 7): ["Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun"],
    ("days", 365): [f"{day.day} {_MONTHS[day.month - 1]}" for day in np.arange("2001", "2002", dtype="M8[D]").tolist()],
}
_YEARLY = (12, 52, 53, 365, 366)  # on yearly data, these are surely meant for months, weeks or days


@dataclass(frozen=True, repr=False)
class SeasonTerm(AppliedTerm):
    """A pattern that repeats: a cyclic walk over the place in the cycle, or a few sine–cosine pairs.

    Args:
        period: The periods in a cycle: 12 for months, 52 for weeks, 4 for quarters, 7 or 365 for days.
        by: A column of the table or the map, or "area". Each of its values has a pattern of its own.
        harmonics: How many sine–cosine pairs to use in place of the walk.
    """

    period: float
    by: str | None = None
    harmonics: int | None = None
    keyword = "season"

    def __post_init__(self) -> None:
        if isinstance(self.period, bool) or not isinstance(self.period, Real) or not 2 <= float(self.period) <= LONGEST:
            raise InputError(f"A season's period must be a number from 2 to {LONGEST:,}, not {self.period!r}.")
        self._keep(period=float(self.period) if self.period % 1 else int(self.period), by=self._column("by", True))
        if self.harmonics is not None:
            self._keep(harmonics=check_count("A season's harmonics", self.harmonics, 1, int(self.period // 2)))

    @property
    def details(self) -> tuple[str, ...]:
        return (f"{self.period:g}", *filter(None, [self.by]))

    @property
    def words(self) -> str:
        each = f"; one for each {self.by}" if self.by else ""
        if self.harmonics:
            return f"{counted(self.harmonics, 'sine–cosine pair')}, with independent normal weights{each}"
        return f"cyclic rw1: covariance sd² Rc⁺; sums to zero over the cycle{each}"

    @property
    def phrase(self) -> str:
        form = f" ({counted(self.harmonics, 'harmonic')})" if self.harmonics else ""
        return f"a seasonal cycle of {self.period:g} periods{form}" + (f" in each {self.by}" if self.by else "")

    @property
    def columns(self) -> tuple[str, ...]:
        return (self.by,) if self.by else ()

    @property
    def forecasts(self) -> bool:
        return True

    def _almanac(self, layout: Layout) -> Almanac | None:
        if "time" not in layout.labels or layout.periods < int(self.period):
            has = f"only {layout.periods}" if "time" in layout.labels else "no time column"
            raise InputError(
                f"{self} needs a whole cycle of {self.period:g} periods, and the data has {has}. A season that is "
                "longer than the data cannot be told from a trend. Leave it out."
            )
        return almanac(layout.labels["time"][: layout.periods], layout.horizon)

    def _cycle(self, layout: Layout) -> tuple[np.ndarray, pd.DataFrame, str]:
        """How much of the cycle has passed in each period; the places; and where the first of them lies."""
        found, places = self._almanac(layout), pd.DataFrame({"place": np.arange(round(self.period)) + 1})
        turns = found.turns(self.period) if found else None
        if found is None or turns is None:
            start = f"counted from the first period, {quoted(layout.labels['time'][0])}"
            return np.arange(layout.axes["time"]) / self.period % 1, places, start
        names = _NAMES.get((found.noun, len(places)))
        return turns, places.assign(label=names) if names else places, "by the calendar"

    def _rows(self, turns: np.ndarray) -> sp.csr_array:
        """The weights on the values at these points of the cycle. Between two places, a walk is interpolated."""
        if self.harmonics:
            angles = 2 * np.pi * np.outer(turns, np.arange(self.harmonics) + 1)
            return sp.csr_array(np.hstack([np.cos(angles), np.sin(angles)]).round(15))
        size = round(self.period)
        below, share = np.divmod((turns * size).round(9), 1)
        lower, upper = (sp.eye_array(size, format="csr")[(below.astype(int) + step) % size] for step in (0, 1))
        return sp.csr_array(sp.diags_array(1 - share) @ lower + sp.diags_array(share) @ upper)

    def _root(self, scale: bool) -> np.ndarray:
        if self.harmonics:
            return np.eye(2 * self.harmonics) / (self.harmonics**0.5 if scale else 1.0)
        steps = np.eye(round(self.period)) - np.roll(np.eye(round(self.period)), 1, axis=1)
        root = constraints.pseudo_inverse_factor(steps.T @ steps, 1)
        return scaled(root) if scale else root

    def __call__(self, layout: Layout) -> Term:
        (turns, labels, start), between, axes = self._cycle(layout), self.covariance(layout), layout.axes
        rows, shown = self._rows(turns), self._rows(np.arange(len(labels)) / len(labels))
        root = self._root(layout.scale)
        levels = several_levels(layout, self.by, self) if self.by else None
        block: Block | DesignBlock
        if levels is None or self.by == "area":
            block = Block(layout.independent(sum_to_zero=False) if levels else None, rows @ root, between.root)
            # A block's values are its effects in the periods, which hold a whole cycle and so give the pattern back.
            weights = np.zeros((len(labels), axes["time"], axes.slots // axes["time"]))
            known = min(layout.periods, 2 * len(labels))
            weights[:, :known, 0] = shown @ root @ np.linalg.pinv(rows[:known] @ root, 1e-10)
            shown = sp.csr_array(weights.reshape(len(labels), -1).round(14))
        else:
            design = levels.apart(rows[axes.places("time")])
            block = DesignBlock(design, sp.kron(sp.eye_array(len(levels)), root), between.root)
        along = "position" if self.by == "place" else "place"
        labels = labels.rename(columns={"place": along}).drop(columns=list(self.columns), errors="ignore")
        if levels:
            labels, shown = levels.beside(labels), sp.kron(sp.eye_array(len(levels)), shown, "csr")
        title = f"Rate ratio by place in the cycle ({start}), against the cycle's average"
        legend = Legend(self.subject, "season", labels, along, title, self.columns)
        return Term(self.name, between.parameters(), (block,), readouts=(Readout(legend, (shown,)),))

    def _contradicts(self, found: Almanac) -> bool:
        return self.period in _YEARLY if found.per_year <= 1 else found.turns(self.period) is None

    def check(self, model: ModelOptions, layout: Layout, seen: np.ndarray) -> Iterator[Message]:
        if (found := self._almanac(layout)) and self._contradicts(found):
            usual = found.usual_cycle and SeasonTerm(found.usual_cycle, self.by)
            advice = Message("Use ", option("terms", [str(usual)])) if usual else "Leave it out"
            yield doubtful(
                f"The periods are {found.noun}, so {self} repeats every {self.period:g} of those, which is no cycle of "
                "the calendar. ",
                advice,
                "; or, if that cycle is meant, number the periods 1, 2, 3.",
                kind="season-calendar",
            )
        counted_in = np.flatnonzero(seen.any(axis=layout.axes.but("time")))
        span = int(np.ptp(counted_in)) + 1 if len(counted_in) else 0
        if span < 2 * int(self.period):
            cycles = "one cycle" if span < int(self.period) else "two cycles"
            fault = Message(
                f"The counts span {counted(span, 'period')}, under {cycles} of {self}, so the season cannot be told "
                "from a trend or from a single outbreak. Leave it out of ",
                option("terms"),
                ".",
            )
            if span < int(self.period):
                raise InputError(fault, kind="confounded-terms")
            yield doubtful(fault, kind="confounded-terms")
