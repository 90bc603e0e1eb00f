"""`group`: an effect for each value of a column."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd
import scipy.sparse as sp

from zoo.errors import InputError, check_choice
from zoo.messages import Message, doubtful, option
from zoo.models.parameters import Parameter
from zoo.models.terms.applied.interface import AppliedTerm
from zoo.models.terms.autoregressive import Autoregressive, memory_parameter
from zoo.models.terms.blocks import Block, DesignBlock, Layout, Term
from zoo.models.terms.designs.levels import GroupLevels, levels_of, several_levels
from zoo.models.terms.designs.scaling import modes_over
from zoo.models.terms.designs.steps import steps_of
from zoo.models.terms.readouts import Legend, Readout, area_weights
from zoo.options.modelling import ModelOptions
from zoo.wording import listed

_COVARIANCES = {"iid": "sd² I", "rw1": "sd² R⁺", "rw2": "sd² R⁺", "ar1": "sd² memory^steps"}
_ORDERS = {"rw1": 1, "rw2": 2}


@dataclass(frozen=True, repr=False)
class GroupTerm(AppliedTerm):
    """An effect for each value of a column, such as a region, a year or a weekday. They sum to zero.

    Args:
        column: A column of the table or the map, or an axis. If the periods are dates, also "year", "month", "weekday".
        structure: "iid"; or "rw1", "rw2" or "ar1", which take the values in their order.
    """

    column: str
    structure: str = "iid"
    keyword = "group"

    def __post_init__(self) -> None:
        check_choice("A group's structure", self.structure, _COVARIANCES)
        self._keep(column=self._column("column"), structure=str(self.structure))
        if self.column == "area" and self.structure != "iid":
            raise InputError(f"{self} needs an order, and areas have none. Use ", option("spatial"), " for the map.")

    @property
    def details(self) -> tuple[str, ...]:
        return (self.structure,)

    @property
    def words(self) -> str:
        line = f"; its straight line is {self._trend}" if self.coefficients else ""
        return f"{self.structure}: covariance {_COVARIANCES[self.structure]}; sums to zero over the levels{line}"

    @property
    def phrase(self) -> str:
        how = {"iid": "independent", "rw1": "first-order walk", "rw2": "second-order walk", "ar1": "AR(1)"}
        return f"an effect for each {self.column} ({how[self.structure]})"

    @property
    def columns(self) -> tuple[str, ...]:
        return (self.column,)

    @property
    def _trend(self) -> str:
        return f"{self.column}[trend]"

    @property
    def coefficients(self) -> dict[str, str]:
        return {self._trend: self.column} if self.structure == "rw2" else {}

    @property
    def forecasts(self) -> bool:
        return self.column in ("time", "year", "month", "weekday") or self.structure != "iid"

    def parameters(self, layout: Layout) -> tuple[Parameter, ...]:
        memory = [memory_parameter(f"memory_{self.name}")] if self.structure == "ar1" else []
        return (*super().parameters(layout), *memory)

    def _of_areas(self, layout: Layout, levels: GroupLevels) -> Term:
        block = Block(layout.independent(), layout.constant, self.covariance(layout).root)
        labels, title = pd.DataFrame({"area": levels.labels}), "Rate ratio by area, against their average"
        readout = Readout(Legend(self.subject, "map", labels, "area", title), (area_weights(layout.axes),))
        return Term(self.name, self.parameters(layout), (block,), readouts=(readout,))

    def __call__(self, layout: Layout) -> Term:
        levels, is_ordered = several_levels(layout, self.column, self), self.structure != "iid"
        if self.column == "area":
            return self._of_areas(layout, levels)
        places = steps_of(levels, layout).places if is_ordered else np.arange(len(levels))
        past, size, order = places[: levels.past].max() + 1, places.max() + 1, _ORDERS.get(self.structure, 0)
        if levels.past <= order:
            raise InputError(f"{self} needs at least {order + 1} levels, but has only {listed(levels.labels)}.")
        modes = modes_over(layout, past, size, order)
        memory = Autoregressive(f"memory_{self.name}", past, size - past, sums_to_zero=True)
        root = modes.walk() if order else memory if is_ordered else modes.centred()
        rows, shown = sp.eye_array(size, format="csr")[places], np.argsort(places)
        block = DesignBlock(rows[levels.codes], root, self.covariance(layout).root)
        # The line's slope is for one unit of a column of numbers, and otherwise for one step.
        is_number = levels.labels.dtype.kind in "iuf"
        unit = np.ptp(levels.labels.to_numpy(float)) / (size - 1) if is_number else 1.0
        lines = dict.fromkeys(self.coefficients, (places - (past - 1) / 2) * unit)
        labels = pd.DataFrame({self.column: levels.labels[shown]})
        title = f"Rate ratio by {self.column}, against the average"
        legend = Legend(self.subject, "levels", labels, self.column, title, is_ordered=is_ordered)
        readout = Readout(legend, (rows[shown],), {name: line[shown] for name, line in lines.items()})
        fixed = {name: line[levels.codes].reshape(layout.axes.shape) for name, line in lines.items()}
        parameters = memory.scaled_by(self.parameters(layout)) if root is memory else self.parameters(layout)
        return Term(self.name, parameters, (block,), fixed=fixed, readouts=(readout,))

    def check(self, model: ModelOptions, layout: Layout, seen: np.ndarray) -> Iterator[Message]:
        if self.structure == "iid":
            return
        levels = levels_of(layout, self.column)
        steps = steps_of(levels, layout)
        if not steps.is_proved:
            yield doubtful(
                f"The labels of {self.column!r} do not show their order, so {self} takes them as "
                f"{listed(levels.labels[np.argsort(steps.places)], 12)}. Number them 1, 2, 3, or use ",
                option("terms", [str(GroupTerm(self.column))]),
                ", which needs no order.",
                kind="level-order",
            )
        elif gaps := steps.places.max() + 1 - len(levels):
            yield Message(f"{self} keeps a step for each level that {self.column!r} skips: {gaps:,} in all.")
