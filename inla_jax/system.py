"""A problem's fixed arrays, padded and ready for compiled code, and the linear maps that they define."""

from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple, TypeVar

import jax.numpy as jnp
import numpy as np
import scipy.sparse as sp

from constraints import Field
from inla_jax.padding import capacity, pad, padded_areas
from inla_jax.problem import Loadings, Problem, Vector
from inla_jax.recursion import Recursion
from jax_runtime.indexing import Array, IndexedDesign, add_at, pick, take

T = TypeVar("T")


@lru_cache(maxsize=16)
def is_coupled(field: Field) -> bool:
    """Whether a field ties neighbours together."""
    return bool(field.structure.count_nonzero() > np.count_nonzero(field.structure.diagonal()))


def by_field(fields: tuple[Field, ...], find: Callable[[Field], T]) -> list[T]:
    """`find` of each field, computed once for each distinct one."""
    found = {field: find(field) for field in dict.fromkeys(fields)}
    return [found[field] for field in fields]


@lru_cache(maxsize=4)
def graph_edges(fields: tuple[Field, ...]) -> np.ndarray:
    """The pairs of areas (E, 2) that any field ties together."""
    pattern = sum(abs(sp.triu(field.structure, 1, format="csr")) for field in dict.fromkeys(fields))
    return np.column_stack(sp.csr_array(pattern).sorted_indices().nonzero())


class FieldRows(NamedTuple):
    """The rows of all the fields' sums, or of their means. Most are the same, so each is kept once."""

    rows: Array  # (S, k)
    used: Array  # (k, m) whether a column's field has that row

    @classmethod
    def of(cls, by_column: list[np.ndarray], size: int) -> "FieldRows":
        keys = [[row.tobytes() for row in rows] for rows in by_column]
        distinct = list(dict.fromkeys(key for own in keys for key in own))
        rows = np.frombuffer(b"".join(distinct)).reshape(len(distinct), by_column[0].shape[1])
        used = np.array([[key in own for own in keys] for key in distinct], dtype=float)
        return cls(pad(rows.T, size), used.reshape(len(distinct), len(keys)))

    def along(self, x: Array) -> Array:
        """Σ_k a_k a_kᵀ x in each column of x (S, m, R)."""
        products = self.rows.T @ x.reshape(len(x), -1)
        return (self.rows @ (products * jnp.repeat(self.used, x.shape[2], axis=1))).reshape(x.shape)


class Modifiers(NamedTuple):
    """What multiplies the columns' effects, cell by cell. Most columns share one, so each is kept once."""

    values: Array  # (S, C, G)
    used: Array  # (G, m) whether it is the column's

    @classmethod
    def of(cls, problem: Problem, size: int) -> "Modifiers | None":
        distinct = {id(own): own for own in problem.modifiers}.values()
        if all(own is None for own in distinct):
            return None
        values = np.stack([np.ones(problem.shape) if own is None else own for own in distinct], axis=-1, dtype=float)
        return cls(pad(values, size), np.array([[own is one for own in problem.modifiers] for one in distinct], float))


class System(NamedTuple):
    """Spare areas have no data and a standard normal prior, so they change nothing."""

    covariates: Array  # (S, C, P)
    structure: Array  # (S, m) the diagonal of each field's structure matrix
    diagonal: Array  # (S, m) what takes its place as ρ → 0
    coupled: Array  # (c,) the columns whose fields have edges
    coupled_place: Array  # (m,) each column's place among those; c if it has none
    edges: Array  # (E, 2)
    edge_values: Array  # (E, c)
    sums: FieldRows
    means: FieldRows
    free_dimensions: Array  # (m,)
    border_precision: Array  # of the last of β; any entries before those are standard normal
    border_mean: Array
    modifiers: Modifiers | None
    design: IndexedDesign | None

    @classmethod
    def of(cls, problem: Problem) -> "System":
        size, fields = padded_areas(*problem.shape), problem.fields
        edges, coupled = graph_edges(fields), np.flatnonzero(by_field(fields, is_coupled))
        room = capacity(len(edges), size, 3.2 * size)

        def columns(find: Callable[[Field], np.ndarray], length: int = size, spare: float = 0.0) -> np.ndarray:
            return pad(np.stack(by_field(fields, find), axis=-1), length, spare)

        place = np.full(len(fields), len(coupled), np.uint32)
        place[coupled] = np.arange(len(coupled))

        return cls(
            pad(problem.covariates, size),
            columns(lambda f: f.structure.diagonal(), spare=1.0),
            columns(lambda f: f.structure.diagonal() if f.diagonal is None else f.diagonal, spare=1.0),
            coupled.astype(np.uint32),
            place,
            pad(edges.astype(np.uint32), room),
            columns(lambda f: f.structure[edges[:, 0], edges[:, 1]] if len(edges) else np.zeros(0), room)[:, coupled],
            FieldRows.of([field.sums for field in fields], size),
            FieldRows.of([field.means for field in fields], size),
            np.array([size - len(field.sums) for field in fields], dtype=float),
            problem.border_root.T @ problem.border_root,
            problem.border_mean,
            Modifiers.of(problem, size),
            None if problem.design is None else IndexedDesign.of(problem.design, problem.shape[1], size),
        )

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.covariates), self.covariates.shape[1]

    def prior_diagonal(self, mixing: Array) -> Array:
        return (1 - mixing) * self.diagonal + mixing * self.structure

    def prior_edges(self, mixing: Array) -> Array:
        return take(mixing, self.coupled) * self.edge_values

    def prior_product(self, mixing: Array, x: Vector) -> Vector:
        """Q x."""
        areas = self.prior_diagonal(mixing)[..., None] * x.areas
        if len(self.coupled):
            tied, values = take(x.areas, self.coupled, 1), self.prior_edges(mixing)[:, None, :, None]
            pulled = add_at(jnp.zeros_like(tied), self.edges, values * take(tied, self.edges[:, ::-1]))
            areas += pick(pulled, self.coupled_place, 1)
        steps, lasting = jnp.split(x.border, [len(x.border) - len(self.border_precision)])
        return Vector(areas + self.means.along(x.areas), jnp.concatenate([steps, self.border_precision @ lasting]))

    def constrain(self, x: Vector) -> Vector:
        """The nearest vector that meets the constraints."""
        return Vector(x.areas - self.sums.along(x.areas), x.border)

    def _with_areas(self, loadings: Loadings, operand: Array, given: str, wanted: str) -> Array:
        """The product with the areas' part of A, or with its transpose, in the subscripts of `einsum`."""
        if isinstance(loadings.areas, Recursion):
            product = loadings.areas.times if wanted == "scr" else loadings.areas.transposed_times
            return product(operand, None if self.modifiers is None else self.modifiers.values @ self.modifiers.used)
        if self.modifiers is None:
            return jnp.einsum(f"{given},cj->{wanted}", operand, loadings.areas)
        return jnp.einsum(f"{given},cj,scg,gj->{wanted}", operand, loadings.areas, *self.modifiers)

    def predictor(self, loadings: Loadings, x: Vector) -> Array:
        """η = A x, as (S, C, R)."""
        shared, effects, designed = jnp.split(x.border, np.cumsum([loadings.shared.shape[1], self.covariates.shape[2]]))
        common = (
            loadings.shared.times(shared[None]) if isinstance(loadings.shared, Recursion) else loadings.shared @ shared
        )
        predictor = self._with_areas(loadings, x.areas, "sjr", "scr") + common
        if self.design is not None and loadings.roots is not None:
            predictor += self.design.times(loadings.roots @ designed)
        return predictor + self.covariates @ effects if len(effects) else predictor

    def pull_back(self, loadings: Loadings, cells: Array) -> Vector:
        """Aᵀ z, for z (S, C, R)."""
        shared, total = loadings.shared, cells.sum(axis=0)
        common = shared.transposed_times(total[None])[0] if isinstance(shared, Recursion) else shared.T @ total
        border = [common, jnp.einsum("scp,scr->pr", self.covariates, cells)]
        if self.design is not None and loadings.roots is not None:
            border.append(loadings.roots.T @ self.design.transposed_times(cells, len(loadings.roots)))
        return Vector(self._with_areas(loadings, cells, "scr", "sjr"), jnp.concatenate(border))


def dot(a: Vector, b: Vector) -> Array:
    """(R,) inner products."""
    return (a.areas * b.areas).sum(axis=(0, 1)) + (a.border * b.border).sum(axis=0)


def add(a: Vector, scale: Array | float, b: Vector) -> Vector:
    """a + scale · b."""
    return Vector(a.areas + scale * b.areas, a.border + scale * b.border)
