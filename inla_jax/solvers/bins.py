"""Which latent columns a sparse solver treats together.

The exact solver puts them all in one bin. The decoupled one parts columns whose loadings are orthogonal, such as a
walk's modes: only the variation of an area's weights from cell to cell ties those together, and it ignores that tie.
"""

from itertools import groupby
from typing import NamedTuple

import numpy as np

import constraints
from inla_jax.padding import LARGEST_PADDED
from inla_jax.problem import Array, Loadings, Problem
from inla_jax.system import by_field, is_coupled

Members = tuple[list[int], list[int], list[int]]  # one bin's coupled, local and shared columns


class Bins(NamedTuple):
    """Column numbers, (width, bins), with −1 for none. Bins that have coupled columns come first."""

    coupled: np.ndarray  # fields that tie neighbours together
    local: np.ndarray  # fields that do not, and so are eliminated area by area
    shared: np.ndarray

    @property
    def number(self) -> int:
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


def _by_kind(problem: Problem, sets: list[np.ndarray]) -> list[Members]:
    tied, fields = by_field(problem.fields, is_coupled), len(problem.fields)
    members = [
        (
            [j for j in columns if j < fields and tied[j]],
            [j for j in columns if j < fields and not tied[j]],
            [j - fields for j in columns if j >= fields],
        )
        for columns in sets
    ]
    return sorted(members, key=lambda one: [-len(columns) for columns in one])


def _packed(members: list[Members]) -> Bins:
    """Bins are padded to one size, so small ones are packed together as far as that costs nothing."""
    room = [max(len(one[kind]) for one in members) for kind in range(3)]
    room[2] *= max(*room[:2], 1)
    packed: list[Members] = []
    for one in members:
        fits = (b for b in packed if all(len(b[kind]) + len(one[kind]) <= room[kind] for kind in range(3)))
        if (home := next(fits, None)) is None:
            packed.append(one)
        else:
            for columns, more in zip(home, one):
                columns += more
    return Bins(*(_table([one[kind] for one in packed]) for kind in range(3)))


def _over_span(problem: Problem, loadings: Loadings) -> np.ndarray:
    columns = np.hstack([loadings.areas, loadings.shared])
    columns = columns if problem.span is None else columns * problem.span[:, None]
    return columns / np.maximum(np.linalg.norm(columns, axis=0), 1e-300)


def one_bin(problem: Problem, loadings: Loadings) -> list[Bins]:
    return [_packed(_by_kind(problem, [np.arange(len(problem.fields) + loadings.shared.shape[1])]))]


def orthogonal_bins(problem: Problem, loadings: Loadings) -> list[Bins]:
    """`loadings` must be taken at a θ with no special values, such as a correlation of 0.

    On a large map each shape of bin gets a group of its own. On a small one, padding costs less than compiling that.
    """
    unit = _over_span(problem, loadings)
    members = _by_kind(problem, constraints.components(np.abs(unit.T @ unit) > 1e-9))
    if problem.shape[0] <= LARGEST_PADDED:
        return [_packed(members)]
    return [_packed(list(alike)) for _, alike in groupby(members, key=lambda one: (len(one[0]), len(one[1])))]


def split_covariates(problem: Problem, loadings: Loadings, groups: list[Bins], covariates: Array) -> list[np.ndarray]:
    """(S, C, P, bins) for each group: the covariates' projections on each bin's loadings. The first takes the rest."""
    parts = [np.zeros((*covariates.shape, bins.number)) for bins in groups]
    if covariates.size:
        unit = _over_span(problem, loadings)
        every = [(part, bins, b) for part, bins in zip(parts, groups) for b in range(bins.number)]
        for part, bins, b in every[1:]:
            fields, shared = (columns[columns >= 0] for columns in (bins.columns[:, b], bins.shared[:, b]))
            own = unit[:, np.concatenate([fields, len(problem.fields) + shared])]
            part[..., b] = own @ (np.linalg.pinv(own, rcond=1e-9) @ covariates)
        parts[0][..., 0] = covariates - sum(part.sum(axis=-1) for part in parts)
    return parts
