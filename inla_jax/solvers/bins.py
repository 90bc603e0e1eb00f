"""Which latent columns a sparse solver treats together.

The exact solver puts them all in one bin. The decoupled one parts columns whose loadings are orthogonal, such as a
walk's modes: only the variation of an area's weights from cell to cell ties those together, and it ignores that tie.
A design, or a modifier that varies within areas, is orthogonal to little, so it gathers most columns into its bin.
"""

from itertools import groupby
from typing import NamedTuple

import numpy as np

import constraints
from inla_jax.padding import LARGEST_PADDED
from inla_jax.problem import Loadings, Problem
from inla_jax.system import by_field, is_coupled

Members = tuple[list[int], list[int], list[int]]  # one bin's coupled, local and shared columns


class Bins(NamedTuple):
    """Column numbers, (width, bins), with −1 for none. Bins that have coupled columns come first."""

    coupled: np.ndarray  # fields that tie neighbours together
    local: np.ndarray  # fields that do not, and so are eliminated area by area
    shared: np.ndarray
    has_design: bool = False  # then there is one bin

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
    coupled, local, shared = (_table([one[kind] for one in packed]) for kind in range(3))
    return Bins(coupled, local, shared)


def _over_span(problem: Problem, loadings: Loadings) -> np.ndarray:
    """A unit vector over the cells for each of the areas' columns, each shared one, and the design.

    What differs from area to area is mixed at random, so that it is orthogonal to another only if it is so in all.
    """
    rng, areas = np.random.default_rng(0), np.array(loadings.areas)
    mixture = rng.uniform(1, 2, problem.shape[0])
    for j, modifier in enumerate(problem.modifiers):
        areas[:, j] *= 1.0 if modifier is None else mixture @ modifier
    columns = np.hstack([areas, loadings.shared])
    if problem.design is not None:
        cells = problem.design @ rng.uniform(1, 2, problem.design.shape[1])
        columns = np.column_stack([columns, mixture @ cells.reshape(problem.shape)])
    columns = columns if problem.span is None else columns * problem.span[:, None]
    return columns / np.maximum(np.linalg.norm(columns, axis=0), 1e-300)


def one_bin(problem: Problem, loadings: Loadings) -> list[Bins]:
    bins = _packed(_by_kind(problem, [np.arange(len(problem.fields) + loadings.shared.shape[1])]))
    return [bins._replace(has_design=problem.design is not None)]


def orthogonal_bins(problem: Problem, loadings: Loadings) -> list[Bins]:
    """`loadings` must be taken at a θ with no special values, such as a correlation of 0.

    On a large map each shape of bin gets a group of its own. On a small one, padding costs less than compiling that.
    """
    unit = _over_span(problem, loadings)
    sets, first = constraints.components(np.abs(unit.T @ unit) > 1e-9), []
    if problem.design is not None:
        own = sets.pop(next(k for k, columns in enumerate(sets) if unit.shape[1] - 1 in columns))
        first = [_packed(_by_kind(problem, [np.sort(own)[:-1]]))._replace(has_design=True)]
    is_large = problem.shape[0] > LARGEST_PADDED
    shapes = groupby(_by_kind(problem, sets), key=lambda one: is_large and (len(one[0]), len(one[1])))
    return first + [_packed(list(alike)) for _, alike in shapes]


def split_covariates(
    problem: Problem, loadings: Loadings, groups: list[Bins], covariates: np.ndarray
) -> list[np.ndarray]:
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
