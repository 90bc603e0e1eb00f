"""Knorr-Held's four space-time interactions, and each area's own slope under RW2."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

import constraints
from constraints import Field
from zoo.models.terms.blocks import Block, Term
from zoo.models.terms.outcomes import Covariance
from zoo.models.terms.temporal import Modes, OwnCourse, Timing


class Interaction(NamedTuple):
    over_space: bool
    over_time: bool
    covariance: str
    constraint: str

    def words(self, course: OwnCourse | None) -> tuple[str, str]:
        """Its covariance and its constraint, under a temporal term with this course."""
        if not (course and self.over_time):
            return self.covariance, self.constraint
        constraint = "the areas' slopes sum to zero" if course.is_slope else self.constraint
        return self.covariance.replace("Rt⁺", course.symbol), constraint

    def _parts(self, modes: Modes, course: OwnCourse | None, trend: str) -> list[tuple[Field, Timing]]:
        layout = modes.layout
        field = layout.intrinsic() if self.over_space else layout.independent(bool(course and course.is_slope))
        if course:
            return [(field, course.loading(modes))]
        if self.over_space:
            return [(field, modes.independent(without=0))]
        # Only in the first modes, the level and perhaps the straight line, do the areas sum to zero.
        count = 2 if trend == "removed" else 1
        summed = np.hstack([modes.level(), modes.centred()[:, : count - 1]])
        return [(layout.independent(), Timing(summed)), (field, modes.independent(without=count))]

    def build(self, modes: Modes, course: OwnCourse | None, outcomes: str, slopes: str, trend: str) -> list[Term]:
        """`course` is the temporal term's."""
        course = course if self.over_time else None
        correlation = None if outcomes == "independent" else "correlation_interaction"
        between = Covariance(modes.layout, "sd_interaction", correlation)
        parts = self._parts(modes, course, trend)
        blocks = tuple(timing.block(field, between.root) for field, timing in parts)
        terms = [Term("interaction", parts[0][1].parameters(between), blocks, between.derive)]
        if self.over_time and modes.order == 2:
            field = modes.layout.intrinsic() if self.over_space else modes.layout.independent()
            terms += SLOPES[slopes].build(modes, field)
        return terms


INTERACTIONS = {
    "I": Interaction(False, False, "sd² I ⊗ I", "sums to zero overall"),
    "II": Interaction(False, True, "sd² I ⊗ Rt⁺", "each area sums to zero over time"),
    "III": Interaction(True, False, "sd² Rs⁺ ⊗ I", "each period sums to zero over areas"),
    "IV": Interaction(True, True, "sd² Rs⁺ ⊗ Rt⁺", "each area sums to zero over time, and each period over areas"),
}


def _shrunk(modes: Modes, field: Field) -> list[Term]:
    between = Covariance(modes.layout, "sd_slopes")
    return [Term("slopes", between.parameters(), (Block(field, modes.trend(), between.root),))]


def _free(modes: Modes, field: Field) -> list[Term]:
    return [Term("slopes", (), (Block(constraints.flat(field.sums), modes.trend()),))]


class Slopes(NamedTuple):
    build: Callable[[Modes, Field], list[Term]]
    words: str


SLOPES = {
    "shrunk": Slopes(_shrunk, "each area's linear trend has the interaction's spatial structure; they sum to zero"),
    "free": Slopes(_free, "each area's linear trend has a flat prior; they sum to zero"),
    "removed": Slopes(lambda modes, field: [], "each area's linear trend is constrained to zero"),
}
