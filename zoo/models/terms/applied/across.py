"""`across`: a stratum, such as age, as an axis of the fit (Goicoa, Ugarte, Etxeberria and Militino 2016)."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd
import scipy.sparse as sp

from zoo.data.values.unknown import is_unknown
from zoo.errors import InputError, check_choice
from zoo.messages import Message, doubtful, option
from zoo.models.arrays import Array, Values
from zoo.models.parameters import Parameter
from zoo.models.terms.applied.interface import AppliedTerm, Trends
from zoo.models.terms.autoregressive import Autoregressive, memory_parameter
from zoo.models.terms.blocks import Block, Factor, Layout, Term, evaluated
from zoo.models.terms.designs.levels import several_levels
from zoo.models.terms.designs.renaming import spatial_parts
from zoo.models.terms.designs.scaling import modes_over
from zoo.models.terms.designs.steps import Steps, steps_of
from zoo.models.terms.readouts import Form, Legend, Readout, area_weights
from zoo.models.terms.temporal import Modes, Timing
from zoo.options.modelling import ModelOptions
from zoo.wording import listed

_AXES = ("area", "time")
_ORDERS = {"rw1": 1, "rw2": 2}
_STRUCTURES = {"rw1": "first-order walk", "rw2": "second-order walk", "iid": "independent", "ar1": "AR(1)"}
_SPATIAL = ("iid", "icar", "bym2", "leroux")
_TEMPORAL = ("rw1", "rw2", "iid", "linear")


def _loading(modes: Modes, structure: str) -> Timing:
    """It sums to zero. RW2's straight line is one more column, or else no age could rise faster than another."""
    if modes.order:
        return modes.walking(with_line=structure == "rw2")
    return Timing(modes.trend()) if structure == "linear" else modes.independent(without=1)


def _at_levels(root: Factor, places: np.ndarray, values: Values) -> Array:
    """A root over a grid of steps, at those that have a level. It sums to zero over them."""
    rows = evaluated(root, values)[places]
    return rows - rows.mean(axis=0)


@dataclass(frozen=True, repr=False)
class AcrossTerm(AppliedTerm):
    """Give each level of a stratum its own risk and rate: the curve over its levels, or how that curve differs.

    Args:
        stratum: One of the `strata` that the table was read with.
        by: None for the curve that all cells share; "area", "time" or both for the departures from it.
        structure: Over the levels: "rw1", "rw2" or "ar1", which take them in their order; or "iid".
        spatial: Over the areas: "iid"; or "icar", "bym2" or "leroux", under which neighbours have like curves.
        temporal: Over the periods: "rw1", "rw2", "iid" or "linear".
    """

    stratum: str
    by: str | tuple[str, ...] | None = None
    structure: str = "rw1"
    spatial: str = "iid"
    temporal: str = "rw1"
    keyword = "across"

    def __post_init__(self) -> None:
        check_choice("across's structure", self.structure, _STRUCTURES)
        check_choice("across's spatial", self.spatial, _SPATIAL)
        check_choice("across's temporal", self.temporal, _TEMPORAL)
        given = () if self.by is None else self.by if isinstance(self.by, list | tuple) else [self.by]
        asked = [part.strip() for each in given for part in str(each).replace("both", "area,time").split(",")]
        for axis in asked:
            check_choice("across's by", axis, (*_AXES, "both"))
        by = tuple(axis for axis in _AXES if axis in asked)
        self._keep(stratum=self._column("stratum"), by=by if len(by) > 1 else next(iter(by), None))
        if self.stratum in _AXES:
            raise InputError(f"across() takes a stratum, such as age, and {self.stratum!r} is an axis already.")
        for argument, axis in (("spatial", "area"), ("temporal", "time")):
            if getattr(self, argument) != getattr(AcrossTerm, argument) and axis not in by:
                raise InputError(f"In {self}, {argument} does nothing unless by has {axis!r}. Add that, or drop it.")

    @property
    def _by(self) -> tuple[str, ...]:
        return (self.by,) if isinstance(self.by, str) else self.by or ()

    @property
    def subject(self) -> str:
        return ",".join([self.stratum, *self._by])

    @property
    def name(self) -> str:
        return f"across[{self.subject}]"

    @property
    def words(self) -> str:
        kinds = {self.stratum: self.structure, "area": self.spatial, "time": self.temporal}
        product = " ⊗ ".join(f"{kinds[axis]} over {axis}" for axis in (self.stratum, *self._by))
        if self.by:
            return f"{product}; sums to zero over each"
        return f"{product}; sums to zero; it takes the place of the reference rates' curve"

    @property
    def phrase(self) -> str:
        differs = " and ".join({"area": "areas", "time": "periods"}[axis] for axis in self._by)
        return (
            f"an effect of {self.stratum} ({_STRUCTURES[self.structure]})"
            + f" that differs between {differs}" * bool(differs)
        )

    @property
    def strata(self) -> tuple[str, ...]:
        return (self.stratum,)

    @property
    def curves(self) -> tuple[str, ...]:
        return () if self.by else self.strata

    @property
    def coefficients(self) -> dict[str, str]:
        return {f"{self.stratum}[trend]": self.stratum} if self.structure == "rw2" and not self.by else {}

    @property
    def needs_neighbours(self) -> bool:
        return self.spatial != "iid"

    def _over_areas(self, layout: Layout) -> tuple[tuple[Parameter, ...], tuple[Block, ...]]:
        if "area" in self._by:
            return spatial_parts(layout, self.spatial, self.name)
        between = self.covariance(layout)
        # Rates differ between ages by far more than between areas.
        sds = tuple(replace(sd, start=None if self.by else 0.0) for sd in between.parameters())
        return sds, (Block(None, layout.constant, between.root),)

    def trends(self, clocks: Collection[str]) -> Trends:
        return Trends(own=self._by == _AXES, passing="time" in self._by)

    def parameters(self, layout: Layout) -> tuple[Parameter, ...]:
        memory = [memory_parameter(f"memory_{self.name}")] * (self.structure == "ar1")
        return (*self._over_areas(layout)[0], *memory)

    def _steps(self, layout: Layout) -> Steps:
        """Two levels have the same walk in either order."""
        levels = several_levels(layout, self.stratum, self)
        if len(levels) <= _ORDERS.get(self.structure, 0):
            raise InputError(f"{self} needs at least 3 levels, but has only {listed(levels.labels)}. Use 'rw1'.")
        if self.structure == "iid" or len(levels) == 2:
            return Steps(np.arange(len(levels)))
        if unknown := [str(label) for label in levels.labels if is_unknown(str(label), may_be_place=False)]:
            omit = option("omit", {self.stratum: unknown})
            fault = f"{self} takes the levels in order, and {listed(unknown)} has no place among them. Read with "
            raise InputError(fault, omit, ", or use ", option("terms", [str(replace(self, structure="iid"))]), ".")
        return steps_of(levels, layout)

    def _autoregressive(self, places: np.ndarray) -> Autoregressive:
        return Autoregressive(f"memory_{self.name}", int(places.max()) + 1, sums_to_zero=True)

    def _over_levels(self, layout: Layout, places: np.ndarray) -> Factor:
        size = int(places.max()) + 1
        if self.structure == "ar1":
            return partial(_at_levels, self._autoregressive(places), places)
        modes = modes_over(layout, size, size, _ORDERS.get(self.structure, 0))
        return _at_levels(modes.walk() if self.coefficients else _loading(modes, self.structure).root, places, {})

    def _over_periods(self, layout: Layout) -> Timing:
        if "time" not in self._by:
            return Timing(layout.constant)
        order = _ORDERS.get(self.temporal, 0)
        layout.check_periods(self, max(order, 1) + 1)
        return _loading(Modes(layout, order), self.temporal)

    def _readout(self, layout: Layout, blocks: int, places: np.ndarray, lines: dict[str, np.ndarray]) -> Readout:
        """A row for each level, in order; within that each period, and within that each area, if it differs by them."""
        axes, shown = layout.axes, np.argsort(places)
        within = axes.resized(area=1, outcome=1)
        periods = np.arange(axes["time"] if "time" in self._by else 1)
        at = {self.stratum: shown[:, None], "time": periods}
        slots = np.ravel_multi_index([at.get(name, 0) for name in within.names], within.shape).ravel()
        keys = {self.stratum: layout.labels[self.stratum][shown]} | {x: layout.labels[x] for x in self._by[::-1]}
        labels = pd.MultiIndex.from_product(list(keys.values()), names=list(keys)).to_frame(False)
        *by, along = keys
        weights = area_weights(axes, slots) if along == "area" else sp.eye_array(axes.slots, format="csr")[slots]
        against = f"against the average {self.stratum} group" if layout.has("population") else "beyond the expected"
        title = f"Rate ratio by {' and '.join(keys)}, {'beyond the effect of each' if self.by else against}"
        is_ordered = along == "time" or (self.structure != "iid" and len(places) > 2)
        form: Form = "map" if along == "area" else "levels"
        legend = Legend(self.subject, form, labels, along, title, tuple(by), is_ordered=is_ordered)
        return Readout(legend, (weights,) * blocks, {name: line[shown] for name, line in lines.items()})

    def __call__(self, layout: Layout) -> Term:
        if "area" in self._by:
            layout.check_areas(self)
        places, (time, markov) = self._steps(layout).places, self._over_periods(layout)
        strata = {self.stratum: self._over_levels(layout, places)}
        blocks = tuple(replace(block, time=time, strata=strata, markov=markov) for block in self._over_areas(layout)[1])
        lines = dict.fromkeys(self.coefficients, places - places.mean())
        fixed = {name: layout.axes.along(self.stratum, line) for name, line in lines.items()}
        readout = self._readout(layout, len(blocks), places, lines)
        parameters = self.parameters(layout)
        parameters = self._autoregressive(places).scaled_by(parameters) if self.structure == "ar1" else parameters
        return Term(self.name, parameters, blocks, fixed=fixed, readouts=(readout,))

    def check(self, model: ModelOptions, layout: Layout, seen: np.ndarray) -> Iterator[Message]:
        steps, labels = self._steps(layout), layout.labels[self.stratum]
        if not steps.is_proved:
            yield doubtful(
                f"The labels of {self.stratum!r} do not show their order, so {self} takes them as "
                f"{listed(labels[np.argsort(steps.places)], 12)}. Number them 1, 2, 3, or use ",
                option("terms", [str(replace(self, structure="iid"))]),
                ", which needs no order.",
                kind="level-order",
            )
        elif gaps := steps.places.max() + 1 - len(labels):
            yield Message(f"{self} keeps a step for each level that {self.stratum!r} skips: {gaps:,} in all.")
        if not self.by and not layout.has("population"):
            yield Message(
                f"With no populations there are no rates, so {self} shows only how each {self.stratum} group departs "
                "from its expected counts. For the whole curve, name their column in ",
                option("population"),
                ".",
            )
        if self.by and not any(self.stratum in getattr(term, "curves", ()) for term in model.terms):
            yield Message(
                f"The model has no main effect of {self.stratum!r}, so it takes the reference rates' curve as known. "
                f"To estimate that too, add {AcrossTerm(self.stratum)}."
            )
