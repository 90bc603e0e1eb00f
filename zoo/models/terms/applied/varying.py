"""`varying`: a slope that differs from place to place."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import scipy.sparse as sp

from zoo.errors import InputError, check_choice
from zoo.messages import Message, doubtful, option
from zoo.models.parameters import Parameter
from zoo.models.terms.applied.interface import AppliedTerm, Trends
from zoo.models.terms.blocks import Block, DesignBlock, Layout, Term
from zoo.models.terms.designs.history import measurements
from zoo.models.terms.designs.levels import GroupLevels, in_span, levels_of, several_levels
from zoo.models.terms.designs.renaming import spatial_parts
from zoo.models.terms.designs.scaling import modes_over
from zoo.models.terms.readouts import Form, Legend, Readout, area_weights
from zoo.models.terms.spatial import SPATIAL
from zoo.options.modelling import ModelOptions


@dataclass(frozen=True, repr=False)
class VaryingTerm(AppliedTerm):
    """A column's slope, which departs from the common one in each area or group.

    The departures act on the column less its mean in that area or group, so that they cannot mimic a spatial effect.
    Their sd is in log rate ratios for one standard deviation of that difference.

    Args:
        column: The measurement.
        by: A column of the table or the map, whose groups get independent slopes. By default each area gets one.
        spatial: How the areas' slopes are smoothed: any value of the model's own `spatial`.
    """

    column: str
    by: str | None = None
    spatial: str = "bym2"
    keyword = "varying"

    def __post_init__(self) -> None:
        check_choice("varying's spatial", self.spatial, SPATIAL)
        by = self._column("by", True)
        self._keep(column=self._column("column"), by=None if by == "area" else by, spatial=str(self.spatial))
        if self.by and self.spatial not in ("bym2", "iid"):
            raise InputError(f"In {self}, the groups have no neighbours to smooth over. Leave spatial out.")

    @property
    def details(self) -> tuple[str, ...]:
        return (self.by or "area",)

    @property
    def words(self) -> str:
        kind = "iid" if self.by else self.spatial
        slopes = f"each {self.by or 'area'}'s departure from the slope {self.column}, for one sd of it"
        return f"{kind}: {slopes}; covariance {SPATIAL[kind].covariance}; {SPATIAL[kind].constraint}"

    @property
    def phrase(self) -> str:
        return f"a slope in {self.column} that varies by {self.by or f'area ({self.spatial})'}"

    @property
    def columns(self) -> tuple[str, ...]:
        return (self.column, *filter(None, [self.by]))

    @property
    def coefficients(self) -> dict[str, str]:
        return {self.column: self.column}

    @property
    def slope_lags(self) -> Sequence[int]:
        return [0]

    @property
    def needs_neighbours(self) -> bool:
        return not self.by and self.spatial != "iid"

    def trends(self, clocks: Collection[str]) -> Trends:
        return Trends(self.column in clocks, self.column in clocks)

    def parameters(self, layout: Layout) -> tuple[Parameter, ...]:
        return super().parameters(layout) if self.by else spatial_parts(layout, self.spatial, self.name)[0]

    def _departures(self, layout: Layout, values: np.ndarray, levels: GroupLevels) -> tuple[np.ndarray, float]:
        """The values less their level's mean, and the sd of that. If nothing is left, less the overall mean."""
        span = in_span(layout).ravel()
        past, codes = values[span], levels.codes[span]
        if past.std() <= 1e-12 * abs(past.mean()):
            raise InputError(f"{self} has no slope to find, since {self.column!r} is constant. Leave the term out.")
        means = np.full(len(levels), past.mean())
        means[: levels.past] = np.bincount(codes, past) / np.bincount(codes)
        within = values - means[levels.codes]
        centred = within if within[span].std() > 1e-6 * past.std() else values - past.mean()
        return centred, float(centred[span].std())

    def __call__(self, layout: Layout) -> Term:
        levels, values = several_levels(layout, self.by or "area", self), layout.column(self.column)
        values = measurements(values, self.column, self)
        centred, sd = self._departures(layout, values.ravel(), levels)
        blocks: tuple[Block | DesignBlock, ...]
        if self.by:
            design = levels.apart(sp.csr_array(centred[:, None] / sd))
            root = modes_over(layout, levels.past, len(levels)).centred()
            blocks, weights = (DesignBlock(design, root, self.covariance(layout).root),), sp.eye_array(len(levels))
        else:
            fields, weights = spatial_parts(layout, self.spatial, self.name)[1], area_weights(layout.axes)
            blocks = tuple(replace(block, column=centred.reshape(values.shape) / sd) for block in fields)
        along, title = levels.column, f"Rate ratio for one unit of {self.column}, by {levels.column}"
        labels = pd.DataFrame({along: levels.labels})
        form: Form = "levels" if self.by else "map"
        legend = Legend(self.subject, form, labels, along, title, is_slope=True, is_ordered=False)
        readout = Readout(legend, (weights / sd,) * len(blocks), {self.column: np.ones(len(levels))})
        return Term(self.name, self.parameters(layout), blocks, fixed={self.column: values}, readouts=(readout,))

    def check(self, model: ModelOptions, layout: Layout, seen: np.ndarray) -> Iterator[Message]:
        levels, values = (
            levels_of(layout, self.by or "area"),
            measurements(layout.column(self.column), self.column, self),
        )
        values = pd.Series(values[seen])
        if values.groupby(levels.codes[seen.ravel()]).std(ddof=0).max() <= 1e-6 * values.std(ddof=0):
            advice = ", or let it vary by groups of areas" * (not self.by)
            yield doubtful(
                f"{self} cannot be told from an effect of each {levels.column}, since {self.column!r} has one value "
                f"within each. Its slopes rest on the priors alone. Leave it out of ",
                option("terms"),
                " and put the column in ",
                option("covariates"),
                f"{advice}.",
                kind="confounded-terms",
            )
