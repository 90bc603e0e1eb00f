"""Blocks of either shape, checked and put in the one form that the engines know: on (areas, slots, outcomes)."""

import dataclasses
from collections.abc import Iterable
from dataclasses import dataclass
from functools import partial, reduce

import numpy as np
import scipy.sparse as sp

from constraints.structures import dense
from zoo.axes import Axes
from zoo.data import limits
from zoo.errors import InputError
from zoo.models.arrays import Array, Values, namespace
from zoo.models.terms.blocks import Block, DesignBlock, Factor, Layout, Term, evaluated
from zoo.wording import listed


@dataclass(frozen=True, eq=False, kw_only=True)
class Folded(Block):
    """`time` is the product of the factors on time and the strata, with a row for each slot.

    With a `design`, it is the root instead, with a row for each of the Q values, and there is no field.
    """

    term: str
    axes: Axes
    varies: frozenset[str]  # the axes along which the effect may change
    number: int = 0  # among its term's blocks, from 1; 0 if it is the only one
    design: sp.csr_array | None = None  # (cells, Q · K): each cell reads its own outcome's values
    levels: Factor = dataclasses.field(default_factory=lambda: np.ones((1, 1)))  # the strata's part in `time`

    @property
    def is_plain(self) -> bool:
        """Whether the effect is a Kronecker product and no more."""
        return self.column is None and self.design is None

    def at(self, values: Values) -> tuple[Array, Array, Array]:
        return self.loadings(values, self.axes["outcome"])

    def scale_at(self, values: Values) -> Array:
        return self.between_outcomes(values, self.axes["outcome"])[0]

    def mixing_at(self, values: Values) -> Array:
        return self.between_outcomes(values, self.axes["outcome"])[1]

    def on_cells(self, product: np.ndarray) -> np.ndarray:
        """The effect, from the Kronecker product (S or 1, rows of `time`, K)."""
        if self.design is not None:
            return (self.design @ product.ravel()).reshape(self.axes.folded)
        return product if self.column is None else product * self.column


def _axes_of_change(values: np.ndarray, axes: Axes) -> set[str]:
    return {name for name in axes.names if np.diff(values.reshape(axes.shape), axis=axes.position(name)).any()}


def _product(factors: Iterable[Factor], values: Values) -> Array:
    matrices = [evaluated(factor, values) for factor in factors]
    return reduce(namespace(*matrices).kron, matrices)


def _kronecker(*factors: Factor) -> Factor:
    return partial(_product, factors) if any(map(callable, factors)) else _product(factors, {})


def _matrix(name: str, factor: Factor, rows: int, values: Values) -> Factor:
    """A sparse one is made dense. Of a function, only the shape is checked, since JAX may be tracing these values."""
    shape = np.shape(evaluated(factor, values))
    if len(shape) != 2 or shape[0] != rows or not shape[1]:
        raise InputError(f"{name} needs {rows} rows and at least one column, but has the shape {shape}.")
    if callable(factor):
        return factor
    matrix = dense(factor)
    if not np.isfinite(matrix).all():
        raise InputError(f"{name} must hold finite numbers.")
    return matrix


def _column(given: np.ndarray, axes: Axes) -> np.ndarray:
    column = np.asarray(given)
    fits = column.ndim == len(axes.shape) and all(size in (1, whole) for size, whole in zip(column.shape, axes.shape))
    if not fits:
        raise InputError(f"the column needs the shape of layout.column(name), {axes.shape}, not {column.shape}.")
    if column.dtype.kind not in "biuf" or not np.isfinite(column).all() or not column.any():
        raise InputError("the column must hold finite numbers, and not only zeros.")
    return np.broadcast_to(column, axes.shape).reshape(axes.folded).astype(float)


def _on_design(block: DesignBlock, term: str, axes: Axes, values: Values) -> Folded:
    given = block.design if sp.issparse(block.design) else np.asarray(block.design)
    if given.ndim != 2 or given.shape[0] != axes.cells or given.dtype.kind not in "biuf":
        raise InputError(f"the design must be a matrix of numbers with a row for each of the {axes.cells:,} cells.")
    entries, (cells, size), outcomes = sp.coo_array(given, dtype=float), given.shape, axes["outcome"]
    if not np.isfinite(entries.data).all() or not entries.data.any():
        raise InputError("the design must hold finite numbers, and not only zeros.")
    # The engines hold a few square matrices over the values, and each area's cells by the values that they touch.
    touched = np.bincount(
        np.unique(entries.row // (cells // axes["area"]) * np.int64(size) + entries.col) // size
    ).max()
    needed = 40.0 * (size * outcomes) ** 2 + 40.0 * cells * touched * outcomes
    limits.check_memory(f"a design of {size:,} values", needed, "Use fewer values, or a zoo.Block on the axes.")
    root = _matrix("root", np.eye(size) if block.root is None else block.root, size, values)
    places = entries.row, entries.col * outcomes + axes.places("outcome")[entries.row]
    design = sp.csr_array((entries.data, places), shape=(cells, size * outcomes))
    # Rows that differ at all differ in their products with random numbers.
    varies = _axes_of_change(design @ np.random.default_rng(0).uniform(1, 2, design.shape[1]), axes) | {"outcome"}
    return Folded(
        None, root, block.scale, flat=block.flat, term=term, axes=axes, varies=frozenset(varies), design=design
    )


def _shared_times(block: Folded, column: np.ndarray, values: Values) -> Folded:
    """A block with no field, times a column, is one on a design."""
    axes, is_narrow = block.axes, not callable(block.time) and block.time.shape[1] < len(block.time)
    rows = sp.csr_array(block.time) if is_narrow else sp.eye_array(axes.slots, format="csr")
    design = rows[np.arange(axes.cells) // axes["outcome"] % axes.slots] * column.reshape(-1, 1)
    restated = DesignBlock(design, None if is_narrow else block.time, block.scale, block.flat)
    return _on_design(restated, block.term, axes, values)


def _on_axes(block: Block, term: str, axes: Axes, values: Values) -> Folded:
    if block.field is not None and block.field.size != axes["area"]:
        raise InputError(f"a field has {block.field.size} areas, not {axes['area']}.")
    if (block.mixing is None) != (block.field is None or block.field.diagonal is None):
        raise InputError("give mixing if, and only if, the field takes one.")
    if unknown := [name for name in block.strata if name not in axes.strata]:
        raise InputError(f"{listed(unknown)} is no axis of the cells. Ask for it by the function's attribute, strata.")
    given = {"time": block.time} | {name: block.strata.get(name, np.ones((axes[name], 1))) for name in axes.strata}
    factors = {name: _matrix(name, factor, axes[name], values) for name, factor in given.items()}
    varies = {name for name, factor in factors.items() if callable(factor) or (factor != factor[:1]).any()}
    varies |= {"outcome"} if block.field is None else {"area", "outcome"}
    time, levels = _kronecker(*factors.values()), _kronecker(np.ones((1, 1)), *map(factors.__getitem__, axes.strata))
    parts = block.field, time, block.scale, block.mixing, block.flat
    folded = Folded(*parts, markov=block.markov, term=term, axes=axes, varies=frozenset(varies), levels=levels)
    if block.column is None:
        return folded
    column = _column(block.column, axes)
    if block.field is None:
        return _shared_times(folded, column, values)
    return dataclasses.replace(folded, column=column, varies=folded.varies | _axes_of_change(column, axes))


def _checked(block: object, term: str, axes: Axes, values: Values) -> Folded:
    if not isinstance(block, Block | DesignBlock):
        raise InputError(f"each block must be a zoo.Block or a zoo.DesignBlock, not {block!r}.")
    if not isinstance(block.scale, int | float) and np.ndim(evaluated(block.scale, values)):
        _matrix("scale", block.scale, axes["outcome"], values)
    return _on_axes(block, term, axes, values) if isinstance(block, Block) else _on_design(block, term, axes, values)


def free_dimensions(blocks: Iterable[Folded], values: Values, layout: Layout) -> int:
    """How many independent numbers with a proper prior these blocks have for each outcome, over the observed span."""
    past = layout.axes.resized(time=layout.periods).slots
    by_loading: dict[bytes, int] = {}  # blocks on one loading, as BYM2's two parts are, share their dimensions
    for block in (block for block in blocks if not block.is_flat):
        time = np.asarray(block.at(values)[0][: past if block.design is None else None])
        own = (block.field.free_dimensions if block.field else 1) * int(time.any(axis=0).sum())
        by_loading[time.tobytes()] = max(own, by_loading.get(time.tobytes(), 0))
    return sum(by_loading.values())


def fold(term: Term, axes: Axes, values: Values) -> tuple[Folded, ...]:
    """A term's blocks. Their functions are checked at these values of its parameters."""
    try:
        blocks = [_checked(block, term.name, axes, values) for block in term.blocks]
    except InputError as error:
        raise InputError(f"In the term {term.name!r}, ", error.message) from None
    return tuple(dataclasses.replace(block, number=(k + 1) * (len(blocks) > 1)) for k, block in enumerate(blocks))
