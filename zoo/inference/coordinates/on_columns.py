"""A block that is multiplied by a column x of the data.

Counts that tell of x · u with weight W tell of u with weight W x². So the block is rotated as any other is, against
the likelihood as it is seen through the column.
"""

import numpy as np

from zoo.inference.coordinates.pieces import Piece
from zoo.inference.coordinates.pilot import Linearised, Pilot
from zoo.inference.coordinates.rotation import ErrorSource, StandIn, inverse_root, rotated_piece, source_count
from zoo.models.arrays import Values
from zoo.models.fixed_effects import FixedEffects
from zoo.models.terms.folding import Folded


def _scaled(covariance: np.ndarray, by: np.ndarray) -> np.ndarray:
    return covariance * by**2 if covariance.ndim == 1 else covariance * by[:, None]


def column_stand_in(block: Folded, column: np.ndarray, values: Values, likelihood: Linearised, pilot: Pilot) -> StandIn:
    """The block, as far as it can pass for one with no column: by the column's means in areas, and then in slots.

    What is left of the column tells the block apart, and so shrinks each.
    """
    own, weights = ErrorSource.of(block, values), likelihood.weights + 1e-9

    def split(x: np.ndarray, over: tuple[int, int]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        means = (weights * x).sum(over, keepdims=True) / weights.sum(over, keepdims=True)
        return means.ravel(), x - means, (weights * (x - means) ** 2).sum((1, 2)) / x.shape[2]

    by_area, within, information = split(column, (1, 2))
    by_slot, _, left = split(within, (0, 2))
    first, second = 1 / (1 + own.variance * information), 1 / (1 + own.variance * left)
    sources = [
        own._replace(space=_scaled(own.space, by_area * np.sqrt(first)), settled=1 - first.mean()),
        ErrorSource(_scaled(own.space, np.sqrt(second)), _scaled(own.time, by_slot), own.variance, 1 - second.mean()),
    ]
    passing = (by_area * first)[:, None] + np.outer(second, by_slot)
    return StandIn(sources, (column - passing[..., None]) * pilot.products.get(block, 0.0))


def _fixed_source(fixed: FixedEffects, column: np.ndarray, likelihood: Linearised) -> ErrorSource:
    """The fixed effects, as far as they can pass for a slope on the column in each area."""
    k, outcomes = likelihood.best_known, column.shape[2]
    design, x, weights = fixed.with_intercept[:, :, k], column[..., k, None], likelihood.weights[..., k, None]
    slopes = (weights * x * design).sum(axis=1) / ((weights * x**2).sum(axis=1) + 1e-12)
    within = (np.sqrt(weights) * (design - x * slopes[:, None])).reshape(-1, design.shape[-1])
    precision = within.T @ within + fixed.guessed_precision[k::outcomes, k::outcomes]
    return ErrorSource(slopes @ inverse_root(precision), np.ones((column.shape[1], 1)))


def column_piece(
    block: Folded,
    column: np.ndarray,
    values: Values,
    later: list[Folded],
    dispersions: list[float],
    fixed: FixedEffects,
    likelihood: Linearised,
    pilot: Pilot,
) -> Piece:
    """Of the `later` blocks, only those on the same column count as noise. The rest stay as they are at the pilot."""
    (areas, slots, _), known = column.shape, pilot.fixed
    nothing, varying = ErrorSource(np.zeros((areas, 1)), np.zeros((slots, 1))), []
    for other in later:
        is_alike = other.column is not None and np.array_equal(other.column, column)
        varying += [ErrorSource.of(other, values) if is_alike else nothing, *[nothing] * (source_count(other) - 1)]
        known = known if is_alike else known + pilot.effect(other)
    seen, gain = likelihood.less(known).through(column)
    relative = likelihood.by_area / seen.by_area, likelihood.by_period / seen.by_period
    varying += [ErrorSource(*relative, dispersion) for dispersion in dispersions]
    piece = rotated_piece(block, values, varying, [_fixed_source(fixed, column, likelihood)], seen, gain)
    return piece._replace(column=column)
