"""`spatial`: a fresh map for each year, or each value of another column of time."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from zoo.errors import InputError, check_choice
from zoo.messages import Message, doubtful, option
from zoo.models.parameters import Parameter
from zoo.models.priors.choosing import stem
from zoo.models.terms.applied.interface import AppliedTerm, Trends
from zoo.models.terms.blocks import Layout, Term
from zoo.models.terms.designs.levels import GroupLevels, several_levels
from zoo.models.terms.designs.renaming import spatial_parts
from zoo.models.terms.readouts import Legend, Readout, area_weights
from zoo.models.terms.spatial import SPATIAL
from zoo.options.modelling import ModelOptions

_HOLDS = {"I": ("iid", "bym", "bym2"), "III": ("icar", "bym", "bym2")}  # the kinds that have an interaction as a part


@dataclass(frozen=True, repr=False)
class SpatialTerm(AppliedTerm):
    """Spatial effects that are independent of each other, and share their parameters.

    Args:
        kind: Any value of the model's own `spatial`.
        by: A column with one value in each period, or "time". If the periods are dates, also "year" or "month".
    """

    kind: str = "bym2"
    by: str | None = None
    keyword = "spatial"

    def __post_init__(self) -> None:
        check_choice("spatial's kind", self.kind, SPATIAL)
        self._keep(kind=str(self.kind), by=self._column("by", True))

    @property
    def subject(self) -> str:
        return self.by or self.keyword

    @property
    def name(self) -> str:
        return f"spatial[{self.by}]" if self.by else "spatial"

    @property
    def words(self) -> str:
        kind, each = SPATIAL[self.kind], f", afresh for each {self.by}" * bool(self.by)
        return f"{self.kind}{each}: covariance {kind.covariance}; {kind.constraint}"

    @property
    def phrase(self) -> str:
        return f"a spatial effect ({self.kind})" + f" for each {self.by}" * bool(self.by)

    @property
    def columns(self) -> tuple[str, ...]:
        return (self.by,) if self.by else ()

    @property
    def needs_neighbours(self) -> bool:
        return self.kind != "iid"

    @property
    def forecasts(self) -> bool:
        return bool(self.by)

    def trends(self, clocks: Collection[str]) -> Trends:
        return Trends(own=self.by in clocks)

    def parameters(self, layout: Layout) -> tuple[Parameter, ...]:
        """Their stems are those of the model's own spatial effect, whose priors are not theirs."""
        stated = spatial_parts(layout, self.kind, self.name)[0]
        return tuple(replace(each, family=f"{stem(each.name)}[{self.by}]") if self.by else each for each in stated)

    def _by_period(self, layout: Layout, levels: GroupLevels) -> np.ndarray:
        axes = layout.axes
        codes = np.moveaxis(levels.codes.reshape(axes.shape), axes.position("time"), 0).reshape(axes["time"], -1)
        if (codes != codes[:, :1]).any():
            raise InputError(
                f"{self} needs a column of time, such as the year, but {self.by!r} has several values within one "
                f"period. For an effect of each of its values, use group({self.by!r})."
            )
        return codes[:, 0]

    def __call__(self, layout: Layout) -> Term:
        layout.check_areas(self)
        blocks, axes, areas = spatial_parts(layout, self.kind, self.name)[1], layout.axes, layout.labels["area"]
        labels, title = pd.DataFrame({"area": areas}), "Rate ratio by area"
        if self.by is None:
            weights, legend = area_weights(axes), Legend(self.subject, "map", labels, "area", title)
        else:
            levels = several_levels(layout, self.by, self)
            codes = self._by_period(layout, levels)
            blocks = tuple(replace(block, time=np.eye(len(levels))[codes]) for block in blocks)
            weights = area_weights(axes, np.unique(codes, return_index=True)[1] * (axes.slots // axes["time"]))
            title += f", against the average area in the same {self.by}"
            legend = Legend(self.subject, "map", levels.beside(labels), "area", title, (self.by,))
        return Term(self.name, self.parameters(layout), blocks, readouts=(Readout(legend, (weights,) * len(blocks)),))

    def check(self, model: ModelOptions, layout: Layout, seen: np.ndarray) -> Iterator[Message]:
        is_held = self.kind in _HOLDS.get(model.interaction or "", ())
        if self.by and is_held and several_levels(layout, self.by, self).past == layout.periods:
            yield doubtful(
                f"{self} is a fresh map for every period, and so is ",
                option("interaction", model.interaction),
                ". The counts cannot tell the two apart. Leave one of them out.",
                kind="confounded-terms",
            )
