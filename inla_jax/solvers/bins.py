"""Which latent columns a sparse solver treats together.

The exact solver puts them all in one bin. The decoupled one parts columns whose loadings are orthogonal, or nearly so,
once `frames` has turned them: little but the way an area's weights differ from the whole map's ties those together,
and it ignores that tie. Its bins' shared columns are those of the frame.
A design, or a modifier that varies within areas, is orthogonal to little, so it gathers most columns into its bin.
"""

from itertools import groupby
from typing import NamedTuple

import numpy as np

import constraints
from inla_jax.padding import LARGEST_PADDED
from inla_jax.problem import Loadings, Problem
from inla_jax.solvers.frames import Frames, block_columns, span_of, unit
from inla_jax.system import by_field, is_coupled

WEAK = 0.02  # a tie that is ignored, as a squared cosine between two modes that the data inform

Members = tuple[list[int], list[int], list[int]]  # one bin's coupled, local and shared columns


class Bins(NamedTuple):
    """Column numbers, (width, bins), with −1 for none. Bins that have coupled columns come first."""

    coupled: np.ndarray  # fields that tie neighbours together
    local: np.ndarray  # fields that do not, and so are eliminated area by area
    shared: np.ndarray
    has_design: bool = False  # then there is one bin
    parts: int = 1  # with a design: the coupled columns are so many equal runs, which touch no cell in common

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


def one_bin(problem: Problem, loadings: Loadings) -> list[Bins]:
    """With a design, `loadings` must be taken at a θ with no special values. Otherwise only their shapes matter."""
    bins = _packed(_by_kind(problem, [np.arange(len(problem.fields) + loadings.shared.shape[1])]))
    if problem.design is None:
        return [bins]
    touches = 1.0 * (np.asarray(loadings.areas) != 0)
    runs = [np.intersect1d(own, bins.coupled) for own in constraints.components(touches.T @ touches)]
    runs = [run for run in runs if len(run)]
    if len({len(run) for run in runs}) == 1:
        bins = bins._replace(coupled=np.concatenate(runs)[:, None].astype(np.int32), parts=len(runs))
    return [bins._replace(has_design=True)]


def _ties(problem: Problem, areas: np.ndarray, frames: Frames, whole: bool) -> np.ndarray:
    """Which must share a bin, of the areas' turned columns, the frame's, and the design.

    What differs from area to area is mixed at random, so that it is orthogonal to another only if it is so in all.
    """
    rng, weights = np.random.default_rng(0), np.asarray(frames.weights)
    mixture, columns = rng.uniform(1, 2, problem.shape[0]), np.hstack([areas, areas[:, frames.chosen], frames.further])
    if problem.design is not None:
        cells = problem.design @ rng.uniform(1, 2, problem.design.shape[1])
        columns = np.column_stack([columns, mixture @ cells.reshape(problem.shape)])
    is_mixed = np.arange(columns.shape[1]) >= areas.shape[1] + frames.size
    for j, modifier in enumerate(problem.modifiers):
        if modifier is not None:
            columns[:, j], is_mixed[j] = columns[:, j] * (mixture @ modifier), True
    weighted, plain = ((own.T @ own) ** 2 for own in (unit(columns, weights), unit(columns, span_of(problem))))

    # The data say little of a mode that has a small share of its block's variance.
    informed, is_strict = np.zeros(len(plain)), is_mixed | is_mixed[:, None]
    for block in block_columns(frames.shapes):
        sizes = (weights @ areas**2)[block]
        informed[block] = np.minimum(2 * sizes / (sizes + sizes.mean(axis=0) + 1e-300), 1.0)
        is_strict[block[:, :, None], block[:, None]] = True  # a correlation may be far higher at another θ
    ties = (weighted * np.outer(informed, informed) > WEAK) | is_strict & (np.minimum(weighted, plain) > 1e-18)
    for block, held in zip(block_columns(frames.shapes), frames.held):
        own = block[~held].ravel()
        if whole and np.delete(ties[own], block.ravel(), axis=1).any():
            ties[np.ix_(own, own)] = True
    ties[frames.chosen, areas.shape[1] + np.arange(len(frames.chosen))] = True
    return ties


def orthogonal_bins(problem: Problem, loadings: Loadings, frames: Frames, whole: bool) -> list[Bins]:
    """`loadings` must be taken at a θ with no special values, such as a correlation of 0. With `whole`, a block that
    is tied to another is not parted at all.

    On a large map each shape of bin gets a group of its own. On a small one, padding costs less than compiling that.
    """
    ties = _ties(problem, frames.turned(np.asarray(loadings.areas)), frames, whole)
    sets, first = constraints.components(ties), []
    if problem.design is not None:
        own = sets.pop(next(k for k, columns in enumerate(sets) if len(ties) - 1 in columns))
        first = [_packed(_by_kind(problem, [np.sort(own)[:-1]]))._replace(has_design=True)]
    is_large = problem.shape[0] > LARGEST_PADDED
    shapes = groupby(_by_kind(problem, sets), key=lambda one: is_large and (len(one[0]), len(one[1])))
    return first + [_packed(list(alike)) for _, alike in shapes]
