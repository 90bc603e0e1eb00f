"""`smooth`: a curve in a measurement."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
import scipy.sparse as sp

from zoo.data.values.earlier import FURTHEST
from zoo.errors import InputError, check_count
from zoo.messages import Message
from zoo.models.terms.applied.interface import AppliedTerm
from zoo.models.terms.blocks import DesignBlock, Layout, Term
from zoo.models.terms.designs.history import History
from zoo.models.terms.designs.levels import several_levels
from zoo.models.terms.designs.scaling import modes_over
from zoo.models.terms.designs.splines import Spline
from zoo.models.terms.readouts import Legend, Readout
from zoo.options.modelling import ModelOptions
from zoo.wording import counted

INTERVALS = 12  # between knots


@dataclass(frozen=True, repr=False)
class SmoothTerm(AppliedTerm):
    """A curve in a column of numbers: a penalised cubic spline, whose straight line is a fixed effect.

    Args:
        column: The measurement.
        lag: How many periods before the count it was taken.
        by: A column of the table or the map, or "area". Each of its values has a curve of its own about a common line.
    """

    column: str
    lag: int = 0
    by: str | None = None
    keyword = "smooth"

    def __post_init__(self) -> None:
        lag = check_count("A smooth's lag", self.lag, 0, FURTHEST)
        self._keep(column=self._column("column"), lag=lag, by=self._column("by", True))
        if self.by == self.column:
            raise InputError(f"{self} would give each value a curve through one point. Leave by out.")

    @property
    def details(self) -> tuple[str, ...]:
        return (f"lag {self.lag}", *filter(None, [self.by]))

    @property
    def _line(self) -> str:
        return f"{self.column}[lag {self.lag}]" if self.lag else self.column

    @property
    def words(self) -> str:
        each = f"; one for each {self.by}" if self.by else ""
        return f"cubic B-splines, second differences penalised; centred over the data; its line is {self._line}{each}"

    @property
    def phrase(self) -> str:
        when = f" {counted(self.lag, 'period')} before" if self.lag else ""
        return f"a penalised spline in {self.column}{when}" + (f" for each {self.by}" if self.by else "")

    @property
    def columns(self) -> tuple[str, ...]:
        return (self.column, *filter(None, [self.by]))

    @property
    def coefficients(self) -> dict[str, str]:
        return {self._line: self.column}

    @property
    def slope_lags(self) -> Sequence[int]:
        return [self.lag]

    @property
    def is_curve(self) -> bool:
        return not self.by

    @property
    def forecasts(self) -> bool:
        return self.lag > 0

    def __call__(self, layout: Layout) -> Term:
        history, between = History.of(layout, self.column, [self.lag], self), self.covariance(layout)
        spline, values = Spline.of(history.used, INTERVALS, layout.scale, self), history.at(self.lag, history.filled)
        design, weights, root = spline.basis(values), spline.basis(spline.grid), spline.root
        labels, line = pd.DataFrame({self.column: spline.grid}), spline.grid - spline.mean
        if self.by:
            levels = several_levels(layout, self.by, self)
            copies, slopes = sp.eye_array(len(levels)), sp.csr_array(spline.standardised(values)[:, None])
            design = sp.hstack([levels.apart(design), levels.apart(slopes)], "csr")
            weights = sp.hstack([sp.kron(copies, weights), sp.kron(copies, line[:, None] / spline.sd)], "csr")
            root = sp.block_diag([*[root] * len(levels), modes_over(layout, levels.past, len(levels)).centred()])
            labels, line = levels.beside(labels), np.tile(line, len(levels))
        title = f"Rate ratio by {self._line}, against the average over the data"
        legend = Legend(self.subject, "curve", labels, self.column, title, self.columns[1:], rug=spline.rug)
        return Term(
            self.name,
            between.parameters(),
            (DesignBlock(design, root, between.root),),
            fixed={self._line: values},
            unknown=history.unknown,
            readouts=(Readout(legend, (weights,), {self._line: line}),),
        )

    def check(self, model: ModelOptions, layout: Layout, seen: np.ndarray) -> Iterator[Message]:
        return History.of(layout, self.column, [self.lag], self).extrapolations(self)
