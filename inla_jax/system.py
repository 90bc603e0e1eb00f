"""A problem's fixed arrays, padded and ready for compiled code, and the linear maps that they define."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
import scipy.sparse as sp

from constraints import Field
from inla_jax.padding import capacity, pad, padded_areas, pick, take
from inla_jax.problem import Array, Loadings, Problem, Vector


def is_coupled(field: Field) -> bool:
    """Whether a field ties neighbours together."""
    return bool(field.structure.count_nonzero() > np.count_nonzero(field.structure.diagonal()))


def by_field(fields: tuple[Field, ...], find: Callable[[Field], Any]) -> list[Any]:
    """`find` of each field, computed once for each distinct one."""
    found = {field: find(field) for field in dict.fromkeys(fields)}
    return [found[field] for field in fields]


def graph_edges(fields: tuple[Field, ...]) -> np.ndarray:
    """The pairs of areas (E, 2) that any field ties together."""
    pattern = sum(abs(sp.triu(field.structure, 1, format="csr")) for field in dict.fromkeys(fields))
    return np.column_stack(sp.csr_array(pattern).sorted_indices().nonzero())


class System(NamedTuple):
    """Spare areas have no data and a standard normal prior, so they change nothing."""

    covariates: Array  # (S, C, P)
    structure: Array  # (S, m) the diagonal of each field's structure matrix
    diagonal: Array  # (S, m) what takes its place as ρ → 0
    coupled: Array  # (c,) the columns whose fields have edges
    coupled_place: Array  # (m,) each column's place among those; c if it has none
    edges: Array  # (E, 2)
    edge_values: Array  # (E, c)
    sums: Array  # (S, rows, m) the fields' `sums`
    means: Array  # (S, rows, m)
    free_dimensions: Array  # (m,)
    border_precision: Array
    border_mean: Array
    combinations: Array

    @classmethod
    def of(cls, problem: Problem) -> "System":
        size, fields = padded_areas(problem.shape[0]), problem.fields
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
            columns(lambda f: pad(f.sums, max(len(field.sums) for field in fields)).T),
            columns(lambda f: pad(f.means, max(len(field.means) for field in fields)).T),
            np.array([size - len(field.sums) for field in fields], dtype=float),
            problem.border_root.T @ problem.border_root,
            problem.border_mean,
            problem.combinations,
        )

    @property
    def shape(self) -> tuple[int, int]:
        return self.covariates.shape[:2]

    def prior_diagonal(self, mixing: Array) -> Array:
        return (1 - mixing) * self.diagonal + mixing * self.structure

    def prior_edges(self, mixing: Array) -> Array:
        return take(mixing, self.coupled) * self.edge_values

    def prior_product(self, mixing: Array, x: Vector) -> Vector:
        """Q x."""
        areas = self.prior_diagonal(mixing)[..., None] * x.areas
        if len(self.coupled):
            tied, values = take(x.areas, self.coupled, 1), self.prior_edges(mixing)[:, None, :, None]
            pulled = (
                jnp.zeros_like(tied)
                .at[self.edges]
                .add(values * take(tied, self.edges[:, ::-1]), mode="promise_in_bounds")
            )
            areas += pick(pulled, self.coupled_place, 1)
        return Vector(areas + _along(self.means, x.areas), self.border_precision @ x.border)

    def constrain(self, x: Vector) -> Vector:
        """The nearest vector that meets the constraints."""
        return Vector(x.areas - _along(self.sums, x.areas), x.border)

    def predictor(self, loadings: Loadings, x: Vector) -> Array:
        """η = A x, as (S, C, R)."""
        shared, effects = jnp.split(x.border, [loadings.shared.shape[1]])
        predictor = jnp.einsum("sjr,cj->scr", x.areas, loadings.areas) + loadings.shared @ shared
        return predictor + self.covariates @ effects if len(effects) else predictor

    def pull_back(self, loadings: Loadings, cells: Array) -> Vector:
        """Aᵀ z, for z (S, C, R)."""
        border = [loadings.shared.T @ cells.sum(axis=0), jnp.einsum("scp,scr->pr", self.covariates, cells)]
        return Vector(jnp.einsum("scr,cj->sjr", cells, loadings.areas), jnp.concatenate(border))


def _along(rows: Array, x: Array) -> Array:
    """Σ_k a_k a_kᵀ x in each column, for rows (S, k, m) and x (S, m, R)."""
    if rows.shape[1] == 1:
        return rows[:, 0, :, None] * (rows[:, 0, :, None] * x).sum(axis=0)
    return (rows[..., None] * (rows[..., None] * x[:, None]).sum(axis=0)).sum(axis=1)


def dot(a: Vector, b: Vector) -> Array:
    """(R,) inner products."""
    return (a.areas * b.areas).sum(axis=(0, 1)) + (a.border * b.border).sum(axis=0)


def add(a: Vector, scale: Array, b: Vector) -> Vector:
    """a + scale · b."""
    return Vector(a.areas + scale * b.areas, a.border + scale * b.border)
