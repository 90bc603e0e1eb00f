"""The named axes on which cells lie."""

import math
from collections.abc import Collection
from dataclasses import dataclass
from typing import TYPE_CHECKING, TypeVar, cast

import numpy as np
from numpy.typing import NDArray

if TYPE_CHECKING:
    import jax

ArrayT = TypeVar("ArrayT", bound="NDArray | jax.Array")


@dataclass(frozen=True)
class Axes:
    """Area, time, any strata that a model asks for, and outcome, in that order. One that the data lacks has size 1.

    An array over cells ends with these axes, and may start with others, such as draws. So positions count from the end.
    """

    names: tuple[str, ...]
    shape: tuple[int, ...]

    @classmethod
    def of(cls, areas: int, periods: int = 1, outcomes: int = 1, strata: tuple[tuple[str, int], ...] = ()) -> "Axes":
        names, shape = zip(("area", areas), ("time", periods), *strata, ("outcome", outcomes))
        return cls(names, shape)

    def __getitem__(self, name: str) -> int:
        """The size of one axis."""
        return self.shape[self.position(name)]

    @property
    def strata(self) -> tuple[str, ...]:
        return self.names[2:-1]

    @property
    def cells(self) -> int:
        return math.prod(self.shape)

    @property
    def slots(self) -> int:
        """How many cells one area has for one outcome: its periods, times the levels of each stratum."""
        return math.prod(self.shape[1:-1])

    @property
    def folded(self) -> tuple[int, int, int]:
        """(areas, slots, outcomes): the shape in which the engines see the cells, whatever the axes."""
        return self["area"], self.slots, self["outcome"]

    def position(self, name: str) -> int:
        return self.names.index(name) - len(self.names)

    def but(self, *names: str) -> tuple[int, ...]:
        """The positions of all other axes, to sum or average over."""
        return tuple(self.position(name) for name in self.names if name not in names)

    def resized(self, **sizes: int) -> "Axes":
        return Axes(self.names, tuple(sizes.get(name, size) for name, size in zip(self.names, self.shape)))

    def along(self, name: str, values: NDArray) -> NDArray:
        """One value for each place on an axis, shaped to broadcast over the cells."""
        return np.reshape(values, [-1 if other == name else 1 for other in self.names])

    def places(self, name: str) -> NDArray[np.intp]:
        """Each cell's place on an axis, with the cells in one flat row."""
        return np.broadcast_to(self.along(name, np.arange(self[name])), self.shape).flatten()

    def at(self, **places: int | slice | NDArray) -> tuple:
        """An index into an array over cells, such as `values[axes.at(time=slice(3))]`."""
        return (..., *(places.get(name, slice(None)) for name in self.names))

    def unfolded(self, values: ArrayT, varies: Collection[str] | None = None) -> ArrayT:
        """From (..., areas or 1, slots, outcomes). Along an axis that is not in `varies`, one place is kept."""
        kept = self.at(**{name: slice(1) for name in self.names if varies is not None and name not in varies})
        return cast(ArrayT, values.reshape(*values.shape[:-2], *self.shape[1:])[kept])
