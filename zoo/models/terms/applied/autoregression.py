"""`autoregression`: a map that follows an AR(1) in time (Rushworth, Lee and Mitchell 2014)."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd
import scipy.sparse as sp

from zoo.errors import InputError, check_choice
from zoo.messages import Message, doubtful, option
from zoo.models.arrays import Array, Values
from zoo.models.parameters import Parameter
from zoo.models.priors.families import UNIT, Beta
from zoo.models.terms.applied.interface import AppliedTerm, Trends
from zoo.models.terms.autoregressive import Autoregressive
from zoo.models.terms.blocks import Block, Layout, Term
from zoo.models.terms.designs.renaming import spatial_parts
from zoo.models.terms.readouts import Legend, Readout, area_weights
from zoo.models.terms.spatial import SPATIAL
from zoo.options.modelling import ModelOptions

_MEMORY = Parameter("memory_autoregression", Beta(), UNIT)


def _scale_of_mean(block: Block, layout: Layout, values: Values) -> Array:
    """Of the mean over the areas, had the field no constraint. Leroux's precision along it is 1 − mixing."""
    _, scale, mixing = block.loadings(values, layout.axes["outcome"])
    return scale * (layout.axes["area"] * (1 - mixing if block.mixing else 1)) ** -0.5


@dataclass(frozen=True, repr=False)
class AutoregressionTerm(AppliedTerm):
    """Each period's map is `memory` times the one before, plus a fresh spatial effect. The first is a fresh one alone.

    The maps do not sum to zero, so the term holds the trend that all areas share. Only the whole of it does.

    Args:
        spatial: The kind of the fresh effects: any value of the model's own `spatial`.
    """

    spatial: str = "leroux"
    keyword = "autoregression"

    def __post_init__(self) -> None:
        check_choice("autoregression's spatial", self.spatial, SPATIAL)
        self._keep(spatial=str(self.spatial))

    @property
    def words(self) -> str:
        constraint = {"icar": "each period sums to zero", "pcar": "no constraint"}.get(self.spatial)
        step = f"a step with covariance {SPATIAL[self.spatial].covariance}"
        return f"{self.spatial}: memory × the period before + {step}; {constraint or 'sums to zero overall'}"

    @property
    def phrase(self) -> str:
        return f"a spatial effect ({self.spatial}) that follows a first-order autoregression in time"

    @property
    def needs_neighbours(self) -> bool:
        return self.spatial != "iid"

    @property
    def forecasts(self) -> bool:
        return True

    def trends(self, clocks: Collection[str]) -> Trends:
        return Trends(self.spatial != "icar", True)

    def parameters(self, layout: Layout) -> tuple[Parameter, ...]:
        return (*spatial_parts(layout, self.spatial, self.name)[0], _MEMORY)

    def __call__(self, layout: Layout) -> Term:
        """A field that sums to zero is given its mean back, as a block of its own. An intrinsic one has none."""
        layout.check_areas(self)
        layout.check_periods(self, 2)
        axes, fields = layout.axes, spatial_parts(layout, self.spatial, self.name)[1]
        time = Autoregressive(_MEMORY.name, layout.periods, layout.horizon, is_stationary=False)
        centred = replace(time, sums_to_zero=True)
        means = [
            Block(None, centred, partial(_scale_of_mean, block, layout), markov=centred.markov)
            for block in fields
            if block.field is layout.independent() or self.spatial == "leroux"
        ]
        slots = np.arange(axes["time"]) * (axes.slots // axes["time"])
        weights = [area_weights(axes, slots)] * len(fields)
        weights += [sp.eye_array(axes.slots, format="csr")[slots.repeat(axes["area"])]] * len(means)
        keys = pd.MultiIndex.from_product([layout.labels["time"], layout.labels["area"]], names=["time", "area"])
        legend = Legend(self.subject, "map", keys.to_frame(False), "area", "Rate ratio by area and period", ("time",))
        blocks = (*(replace(block, time=time, markov=time.markov) for block in fields), *means)
        return Term(self.name, self.parameters(layout), blocks, readouts=(Readout(legend, tuple(weights)),))

    def check(self, model: ModelOptions, layout: Layout, seen: np.ndarray) -> Iterator[Message]:
        if self.spatial == "icar" and not model.temporal:
            raise InputError(
                f"{self} sums to zero in each period, so the whole map could have no trend. Add ",
                option("temporal", "rw1"),
                ", or use autoregression().",
            )
        if model.interaction not in (None, "I"):
            yield doubtful(
                f"{self} is a space-time interaction, and so is ",
                option("interaction", model.interaction),
                ". The counts can hardly tell the two apart. Leave one of them out.",
                kind="confounded-terms",
            )
