"""Which latent columns a sparse solver treats together.

The exact solver puts them all in one bin. The decoupled one parts columns whose loadings are orthogonal, such as a
walk's modes: only the variation of an area's weights from cell to cell ties those together, and it ignores that tie.
"""

from typing import NamedTuple

import numpy as np

import constraints
from inla_jax.problem import Loadings, Problem
from inla_jax.system import by_field, is_coupled


class Bins(NamedTuple):
    """Column numbers, (width, bins), with −1 for none. Bins that have coupled columns come first."""

    coupled: np.ndarray  # fields that tie neighbours together
    local: np.ndarray  # fields that do not, and so are eliminated area by area
    shared: np.ndarray

    @property
    def count(self) -> int:
        return self.shared.shape[1]

    @property
    def coupled_count(self) -> int:
        return int((self.coupled >= 0).any(axis=0).sum())

    @property
    def columns(self) -> np.ndarray:
        return np.vstack([self.coupled, self.local])


def _table(members: list[list[int]]) -> np.ndarray:
    table = np.full((max(map(len, members)), len(members)), -1, np.int32)
    for b, columns in enumerate(members):
        table[: len(columns), b] = columns
    return table


def _from_groups(problem: Problem, groups: list[np.ndarray]) -> Bins:
    """Bins are padded to one size, so small groups are packed together as far as that costs nothing."""
    tied, fields = by_field(problem.fields, is_coupled), len(problem.fields)
    parts = [
        (
            [j for j in group if j < fields and tied[j]],
            [j for j in group if j < fields and not tied[j]],
            [j - fields for j in group if j >= fields],
        )
        for group in groups
    ]
    room = [max(len(part[kind]) for part in parts) for kind in range(3)]
    room[2] *= max(room[:2])
    packed: list[tuple[list[int], ...]] = []
    for part in sorted(parts, key=lambda part: [-len(columns) for columns in part]):
        fits = (b for b in packed if all(len(b[kind]) + len(part[kind]) <= room[kind] for kind in range(3)))
        if (home := next(fits, None)) is None:
            packed.append(part)
        else:
            for columns, more in zip(home, part):
                columns += more
    return Bins(*(_table([part[kind] for part in packed]) for kind in range(3)))


def _over_span(problem: Problem, loadings: Loadings) -> np.ndarray:
    columns = np.hstack([loadings.areas, loadings.shared])
    columns = columns if problem.span is None else columns * problem.span[:, None]
    return columns / np.maximum(np.linalg.norm(columns, axis=0), 1e-300)


def one_bin(problem: Problem, loadings: Loadings) -> Bins:
    return _from_groups(problem, [np.arange(len(problem.fields) + loadings.shared.shape[1])])


def orthogonal_bins(problem: Problem, loadings: Loadings) -> Bins:
    """`loadings` must be taken at a θ with no special values, such as a correlation of 0."""
    unit = _over_span(problem, loadings)
    return _from_groups(problem, constraints.components(np.abs(unit.T @ unit) > 1e-9))


def split_covariates(problem: Problem, loadings: Loadings, bins: Bins, covariates: np.ndarray) -> np.ndarray:
    """(S, C, P, bins): each covariate's projection on each bin's loadings. The first bin takes what is left."""
    parts = np.zeros((*covariates.shape, bins.count))
    if covariates.size:
        unit = _over_span(problem, loadings)
        for b in range(1, bins.count):
            fields, shared = (columns[columns >= 0] for columns in (bins.columns[:, b], bins.shared[:, b]))
            own = unit[:, np.concatenate([fields, len(problem.fields) + shared])]
            parts[..., b] = own @ (np.linalg.pinv(own, rcond=1e-9) @ covariates)
        parts[..., 0] = covariates - parts.sum(axis=-1)
    return parts
