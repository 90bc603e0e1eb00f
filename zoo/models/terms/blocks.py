"""The one statement of a term, from which every engine is built."""

import dataclasses
from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
import pandas as pd
import scipy.sparse as sp

import constraints
from constraints import Field
from zoo.axes import Axes
from zoo.data import Data
from zoo.errors import InputError
from zoo.models.arrays import Array, Values, namespace
from zoo.models.columns import complete_column
from zoo.models.parameters import Parameter
from zoo.models.terms.markov import Markov
from zoo.models.terms.readouts import Readout

Factor = Array | Callable[[Values], Array]  # L, where L Lᵀ is a covariance


def evaluated(part: Factor, values: Values) -> Array:
    return part(values) if callable(part) else part


@dataclass(frozen=True, eq=False)
class Block:
    """A block on the axes: independent copies z of one field, loaded onto the periods t and the outcomes k.

        effect[i, t, k] = Σ over columns q, l of  z[i, q, l] · time[t, q] · scale[k, l].

    Each stratum's factor loads them onto its levels in the same way, and `column` multiplies the result, cell by cell.
    Factors are arrays, or functions of the parameters' values written with `jax.numpy` or plain arithmetic.
    """

    field: Field | None  # None: z is standard normal, and the same in every area
    time: Factor  # (periods + horizon, q)
    scale: float | Factor = 1.0  # (outcomes, l); one number stands for that multiple of the identity
    mixing: Callable[[Values], Array] | None = None  # the field's ρ: one number, or one for each l
    flat: bool = False  # with no field: z has a flat prior
    strata: Mapping[str, Factor] = dataclasses.field(default_factory=dict)  # (levels, r); constant along any other
    column: np.ndarray | None = None  # over the cells
    markov: Callable[[Values], Markov] | None = None  # `time` as a recursion; a square `scale` must have an inverse

    @property
    def is_flat(self) -> bool:
        return self.flat if self.field is None else self.field.is_flat

    @property
    def is_steady(self) -> bool:
        """Whether the effect is the same in every period."""
        return not callable(self.time) and bool((self.time == self.time[:1]).all())

    def loadings(self, values: Values, outcomes: int) -> tuple[Array, Array, Array]:
        """`time` (T, q), `scale` (K, l) and `mixing` (l,) at these values."""
        return evaluated(self.time, values), *self.between_outcomes(values, outcomes)

    def between_outcomes(self, values: Values, outcomes: int) -> tuple[Array, Array]:
        scale = self.scale(values) if callable(self.scale) else self.scale
        mixing = 1.0 if self.mixing is None else self.mixing(values)
        xp = namespace(scale, mixing)
        matrix = scale * xp.eye(outcomes) if xp.ndim(scale) == 0 else xp.asarray(scale)
        return matrix, xp.broadcast_to(mixing, matrix.shape[1:])


@dataclass(frozen=True, eq=False)
class DesignBlock:
    """A block on a design: a few values v for each outcome, of which each cell c takes a weighted sum.

    effect[c] = Σ over j of  design[c, j] · v[j, the outcome of c],

    where v = root · z · scaleᵀ, for standard normal z.
    """

    design: sp.sparray | np.ndarray  # (cells, q), with the cells in the order of `layout.column(name).ravel()`
    root: Factor | None = None  # (q, d); None stands for the identity
    scale: float | Factor = 1.0  # as in `Block`
    flat: bool = False  # z has a flat prior


@dataclass(frozen=True, eq=False)
class Term:
    """A named effect on the linear predictor: the sum of its blocks."""

    name: str
    parameters: tuple[Parameter, ...]
    blocks: tuple[Block | DesignBlock, ...]
    derive: Callable[[Values], Values] | None = None  # further values to report, such as correlations
    fixed: Mapping[str, np.ndarray] = dataclasses.field(default_factory=dict)  # covariates of its own, over the cells
    unknown: np.ndarray | None = None  # the cells where it has no value. They leave the likelihood, and get no risk.
    readouts: tuple[Readout, ...] = ()  # for `fit.effect`


@dataclass(frozen=True, eq=False)
class Geography:
    """A map's graph and the fields on it. They are costly on large maps, so each is made once."""

    adjacency: sp.csr_array

    @classmethod
    def of(cls, adjacency: sp.csr_array) -> "Geography":
        ordered = sp.csr_array(adjacency).sorted_indices()
        return _geography(ordered.indptr.astype(np.int64).tobytes(), ordered.indices.astype(np.int64).tobytes())

    @cached_property
    def _fields(self) -> dict[Hashable, Field]:
        return {}

    def field(self, make: Callable[..., Field], *options: Hashable) -> Field:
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
    """All that a term may know of the data: the map, the axes of the cells, and the columns of the table."""

    geography: Geography
    periods: int = 1  # in the observed span, over which constraints and scaling hold
    horizon: int = 0  # periods forecast after it
    outcomes: tuple[str, ...] = ()  # empty where there is only one
    scale: bool = True
    components: str = "free"
    strata: tuple[tuple[str, int], ...] = ()  # those that are axes, each with its number of levels
    # Only a user's terms are given the data, so that the built-in ones can be reused for new counts.
    _data: Data | None = dataclasses.field(default=None, repr=False)
    _read: set[str] = dataclasses.field(default_factory=set, repr=False, compare=False)

    @property
    def adjacency(self) -> sp.csr_array:
        return self.geography.adjacency

    @property
    def axes(self) -> Axes:
        """The axes of the cells, forecast periods included."""
        return Axes.of(self.adjacency.shape[0], self.periods + self.horizon, max(len(self.outcomes), 1), self.strata)

    @property
    def shape(self) -> tuple[int, int, int]:
        """The numbers of areas, periods and outcomes, whatever the strata."""
        return self.axes["area"], self.axes["time"], self.axes["outcome"]

    def column(self, name: str, gaps: bool = False) -> np.ndarray:
        """A column of the table or the map, in the shape of `axes`. Missing values are refused, unless `gaps`."""
        if self._data is None:
            raise InputError(f"This layout was made with no data, so it has no column {name!r}.")
        self._read.add(name)
        column = self._data.column(name) if gaps else complete_column(self._data, name, self.horizon, "column")
        return column.reshape(self.axes.shape)

    def earlier(self, name: str, periods: int) -> np.ndarray:
        """A column of numbers in so many periods before the first, with NaN where it is not known."""
        assert self._data is not None
        return self._data.grid_before(name, periods)

    def has(self, name: str) -> bool:
        """Whether the table or the map has this column."""
        return self._data is not None and self._data.has_column(name)

    def order(self, name: str) -> pd.Index | None:
        """The categories of a column, if they were given an order."""
        source = None if self._data is None else self._data.own_columns().get(name)
        kind = source and source[0].dtype
        return kind.categories if isinstance(kind, pd.CategoricalDtype) and kind.ordered else None

    @property
    def labels(self) -> dict[str, pd.Index]:
        """The labels along each axis that the table has a column for, forecast periods included."""
        return {} if self._data is None else self._data.labels

    @property
    def columns_read(self) -> list[str]:
        """Those that `column` has been asked for."""
        return sorted(self._read)

    @property
    def constant(self) -> np.ndarray:
        """The loading on time of an effect that does not change."""
        return np.ones((self.periods + self.horizon, 1))

    def independent(self, sum_to_zero: bool = True) -> Field:
        return self.geography.field(_independent, sum_to_zero)

    def intrinsic(self, scale: bool | None = None) -> Field:
        return self.geography.field(constraints.intrinsic, self.scale if scale is None else scale, self.components)

    def check_areas(self, term: object) -> None:
        if self.axes["area"] < 2:
            raise InputError(f"{term} needs at least two areas. Leave it out.")

    def check_periods(self, term: object, needed: int) -> None:
        if self.periods < needed:
            has = f"only {self.periods}" if "time" in self.labels else "no time column"
            raise InputError(f"{term} needs at least {needed} periods, and the data has {has}.")

    def by_outcome(self, name: str) -> list[str]:
        return [f"{name}[{outcome}]" for outcome in self.outcomes] or [name]


def of_outcome(name: str, outcome: str | None) -> str:
    """`sd_spatial[lung]` of `sd_spatial`, and `sd_group[year,lung]` of `sd_group[year]`."""
    if outcome is None:
        return name
    return f"{name[:-1]},{outcome}]" if name.endswith("]") else f"{name}[{outcome}]"
