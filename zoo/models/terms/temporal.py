"""The temporal terms, and the loadings on time that the interactions share with them.

Every loading is made of the same orthogonal modes, the eigenvectors of the model's walk. Constraints over time then
hold by leaving a mode out, and the modes are coupled by nothing but the data.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np
import scipy.linalg

import constraints
from zoo.models.arrays import Values
from zoo.models.parameters import Parameter
from zoo.models.terms.autoregressive import Autoregressive, memory_parameter
from zoo.models.terms.blocks import Block, Factor, Layout, Term
from zoo.models.terms.markov import Markov, autoregression, walk
from zoo.models.terms.outcomes import Covariance

MEMORY = memory_parameter()  # an AR(1)'s interaction shares it
TREND = "trend"  # the change in the linear predictor from one period to the next


class Timing(NamedTuple):
    """A factor on time and, if it is Markov, the same as a recursion."""

    root: Factor
    markov: Callable[[Values], Markov] | None = None

    def block(self, field: constraints.Field | None, scale: Factor) -> Block:
        return Block(field, self.root, scale, markov=self.markov)

    def parameters(self, between: Covariance) -> tuple[Parameter, ...]:
        """Those of a term that has this factor."""
        if isinstance(self.root, Autoregressive):
            return (*self.root.scaled_by(between.parameters()), MEMORY)
        return between.parameters()


def _always(recursion: Markov) -> Callable[[Values], Markov]:
    return lambda values: recursion


@dataclass(frozen=True)
class Modes:
    """Loadings on time, each (periods + horizon, columns). Forecasts add one column of fresh noise for each period."""

    layout: Layout
    order: int  # of the walk; 0 where time is not one

    @cached_property
    def _basis(self) -> tuple[np.ndarray, np.ndarray]:
        return constraints.walk_basis(self.layout.periods, max(self.order, 1))

    def level(self) -> np.ndarray:
        """The mean over the observed span of independent standard normals."""
        return np.pad(self._basis[1][:, :1], ((0, self.layout.horizon), (0, 0)))

    def centred(self) -> np.ndarray:
        """Independent standard normals, less their mean over the observed span."""
        future = np.eye(self.layout.horizon)
        return scipy.linalg.block_diag(self._basis[1][:, 1:], future) if future.size else self._basis[1][:, 1:]

    def trend(self) -> np.ndarray:
        return constraints.linear_trend(self.layout.periods, self.layout.horizon)[:, None]

    def from_middle(self) -> np.ndarray:
        """The periods since the middle of the observed span."""
        return np.arange(self.layout.periods + self.layout.horizon) - (self.layout.periods - 1) / 2

    def line(self) -> np.ndarray:
        """Centred time: with unit variance if the layout is scaled, and otherwise in periods."""
        return self.trend() if self.layout.scale else self.from_middle()[:, None]

    def autoregressive(self, sums_to_zero: bool = False) -> Timing:
        factor = Autoregressive(MEMORY.name, self.layout.periods, self.layout.horizon, sums_to_zero)
        return Timing(factor, factor.markov)

    def independent(self, without: int) -> Timing:
        """Independent standard normals, without the first modes: their level, and then their straight line."""
        recursion = autoregression(self.layout.periods, self.layout.horizon, 0.0, 1.0, without)
        return Timing(np.hstack([self.level(), self.centred()])[:, without:], _always(recursion))

    @cached_property
    def _variance(self) -> float:
        """Of a walk with unit steps, as the geometric mean over the observed span; 1 if the layout is not scaled."""
        values, vectors = (part[..., self.order :] for part in self._basis)
        return float(np.exp(np.log(vectors**2 @ (1 / values)).mean())) if self.layout.scale else 1.0

    def walking(self, with_line: bool = False) -> Timing:
        """The walk; under RW2, perhaps with `trend` as a first column."""
        recursion = walk(self.layout.periods, self.layout.horizon, self.order, self._variance**-0.5)
        if not with_line:
            return Timing(self.walk(), _always(recursion))
        line = np.pad(np.linalg.lstsq(recursion.courses, self.trend())[0], ((0, self.order), (0, 0)))
        recursion = recursion._replace(start=np.hstack([line, recursion.start]))
        return Timing(np.hstack([self.trend(), self.walk()]), _always(recursion))

    def walk(self) -> np.ndarray:
        """A factor of Rt⁺, continued by setting each further difference to a fresh step."""
        values, vectors = (part[..., self.order :] for part in self._basis)
        past, horizon = vectors / np.sqrt(values), self.layout.horizon
        rows = list(np.pad(past, ((0, 0), (0, horizon))))
        for step in np.eye(past.shape[1] + horizon)[past.shape[1] :]:
            rows.append(step + (rows[-1] if self.order == 1 else 2 * rows[-1] - rows[-2]))
        return np.array(rows) / np.sqrt(self._variance)


def _over_time(modes: Modes, name: str, timing: Timing) -> Term:
    between = Covariance(modes.layout, f"sd_{name}")
    return Term(name, timing.parameters(between), (timing.block(None, between.root),))


def unstructured(modes: Modes, name: str = "temporal") -> Term:
    return _over_time(modes, name, modes.independent(without=1))


def _walk(modes: Modes) -> Term:
    term = _over_time(modes, "temporal", modes.walking())
    return replace(term, blocks=(*term.blocks, Block(None, modes.trend(), flat=True))) if modes.order == 2 else term


def _autoregressive(modes: Modes) -> Term:
    """It has no constraint, so the intercept is the level to which forecasts return."""
    return _over_time(modes, "temporal", modes.autoregressive())


def _linear(modes: Modes) -> Term:
    return Term("temporal", (), (), fixed={TREND: modes.layout.axes.along("time", modes.from_middle())})


class OwnCourse(NamedTuple):
    """What each area's own course in time is like, in Types II and IV. It sums to zero over the observed span."""

    loading: Callable[[Modes], Timing]
    symbol: str  # of its covariance
    is_slope: bool = False  # then the areas' courses sum to zero, since the common one is the temporal term's


class Temporal(NamedTuple):
    build: Callable[[Modes], Term]
    order: int  # of the walk whose modes it is written in; 0 where it is not a walk
    covariance: str
    constraint: str
    course: OwnCourse | None = None
    coefficients: tuple[str, ...] = ()  # its fixed effects


_WALK = OwnCourse(Modes.walking, "Rt⁺")
TEMPORAL = {
    "rw1": Temporal(_walk, 1, "sd² Rt⁺", "sums to zero", _WALK),
    "rw2": Temporal(_walk, 2, "sd² Rt⁺", "sums to zero; its linear trend has a flat prior", _WALK),
    "iid": Temporal(unstructured, 0, "sd² I", "sums to zero"),
    "ar1": Temporal(
        _autoregressive,
        0,
        "sd² memory^|t − s|",
        "no constraint",
        OwnCourse(partial(Modes.autoregressive, sums_to_zero=True), "memory^|t − s|"),
    ),
    "linear": Temporal(
        _linear,
        0,
        "none",
        "trend × the periods since the middle one",
        OwnCourse(lambda modes: Timing(modes.line()), "t tᵀ, for centred time t", is_slope=True),
        (TREND,),
    ),
}
