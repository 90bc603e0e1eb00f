"""The one statement of a term, from which every engine is built."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
import scipy.sparse as sp

import constraints
from constraints import Field
from zoo.models.arrays import Array, Values, namespace
from zoo.models.parameters import Parameter


@dataclass(frozen=True, eq=False)
class Block:
    """Independent copies z of one field, loaded onto the periods t and the outcomes k:

        effect[i, t, k] = Σ over columns q, l of  z[i, q, l] · time[t, q] · scale[k, l].

    `time` and `scale` are arrays, or functions of the parameters' values written with `jax.numpy` or plain arithmetic.
    """

    field: Field | None  # None: z is standard normal, and the same in every area
    time: np.ndarray | Callable[[Values], Array]  # (periods + horizon, q)
    scale: float | Callable[[Values], Array] = 1.0  # (outcomes, l); one number stands for that multiple of the identity
    mixing: Callable[[Values], Array] | None = None  # the field's ρ: one number, or one for each l
    flat: bool = False  # with no field: z has a flat prior

    @property
    def is_flat(self) -> bool:
        return self.flat if self.field is None else self.field.is_flat

    @property
    def is_steady(self) -> bool:
        """Whether the effect is the same in every period."""
        return not callable(self.time) and bool((self.time == self.time[:1]).all())

    def loadings(self, values: Values, outcomes: int) -> tuple[Array, Array, Array]:
        """`time` (T, q), `scale` (K, l) and `mixing` (l,) at these values."""
        time, scale, mixing = (
            part(values) if callable(part) else part for part in (self.time, self.scale, self.mixing)
        )
        xp = namespace(scale, mixing)
        scale = scale * xp.eye(outcomes) if xp.ndim(scale) == 0 else scale
        return time, scale, xp.broadcast_to(1.0 if mixing is None else mixing, xp.shape(scale)[1:])


@dataclass(frozen=True, eq=False)
class Term:
    """A named effect on the linear predictor: the sum of its blocks."""

    name: str
    parameters: tuple[Parameter, ...]
    blocks: tuple[Block, ...]
    derive: Callable[[Values], Values] | None = None  # further values to report, such as correlations


@dataclass(frozen=True, eq=False)
class Geography:
    """A map's graph and the fields on it. They are costly on large maps, so each is made once."""

    adjacency: sp.csr_array

    @classmethod
    def of(cls, adjacency: sp.csr_array) -> "Geography":
        ordered = sp.csr_array(adjacency).sorted_indices()
        return _geography(ordered.indptr.astype(np.int64).tobytes(), ordered.indices.astype(np.int64).tobytes())

    @cached_property
    def _fields(self) -> dict[Any, Field]:
        return {}

    def field(self, make: Callable[..., Field], *options: Any) -> Field:
        """`make(adjacency, *options)`, remembered."""
        if (make, options) not in self._fields:
            self._fields[make, options] = make(self.adjacency, *options)
        return self._fields[make, options]


@lru_cache(maxsize=8)
def _geography(pointers: bytes, indices: bytes) -> Geography:
    starts, columns = np.frombuffer(pointers, np.int64).copy(), np.frombuffer(indices, np.int64).copy()
    return Geography(sp.csr_array((np.ones(len(columns)), columns, starts), shape=(len(starts) - 1,) * 2))


def _independent(adjacency: sp.csr_array, sum_to_zero: bool) -> Field:
    return constraints.independent(adjacency.shape[0], sum_to_zero)


@dataclass(frozen=True)
class Layout:
    """All that a term may know of the data: the map, the number of periods and the outcomes' names."""

    geography: Geography
    periods: int = 1  # in the observed span, over which constraints and scaling hold
    horizon: int = 0  # periods forecast after it
    outcomes: tuple[str, ...] = ()  # empty where there is only one
    scale: bool = True
    components: str = "free"

    @property
    def adjacency(self) -> sp.csr_array:
        return self.geography.adjacency

    @property
    def shape(self) -> tuple[int, int, int]:
        return self.adjacency.shape[0], self.periods + self.horizon, max(len(self.outcomes), 1)

    @property
    def constant(self) -> np.ndarray:
        """The loading on time of an effect that does not change."""
        return np.ones((self.periods + self.horizon, 1))

    def independent(self, sum_to_zero: bool = True) -> Field:
        return self.geography.field(_independent, sum_to_zero)

    def intrinsic(self, scale: bool | None = None) -> Field:
        return self.geography.field(constraints.intrinsic, self.scale if scale is None else scale, self.components)

    def by_outcome(self, name: str) -> list[str]:
        return [f"{name}[{outcome}]" for outcome in self.outcomes] or [name]
