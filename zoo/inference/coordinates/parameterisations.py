"""The parameterisations: the arrays that each needs, made once in NumPy for a model and its data."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from constraints import Field
from constraints.bases import trapezoidal
from zoo.inference.coordinates import pieces
from zoo.inference.coordinates.forms import DenseForm, Form, Mixed, SparseForm
from zoo.inference.coordinates.on_columns import column_piece, column_stand_in
from zoo.inference.coordinates.on_designs import design_piece, design_stand_in, indexed
from zoo.inference.coordinates.pieces import GuessFrom, Piece, Regression
from zoo.inference.coordinates.pilot import Linearised, Pilot
from zoo.inference.coordinates.rotation import ErrorSource, StandIn, inverse_root, is_large, rotated_piece
from zoo.inference.coordinates.series.evidence import is_series, series_piece
from zoo.inference.coordinates.series.site import SeriesPiece
from zoo.inference.coordinates.straightening import Straightener
from zoo.models.arrays import Values
from zoo.models.fixed_effects import FixedEffects
from zoo.models.specification import Specification, Statement
from zoo.models.terms.folding import Folded


class Coordinates(NamedTuple):
    pieces: Sequence[Piece | SeriesPiece]  # in the order of `in_order`
    regression: Regression
    straightener: Straightener | None = None  # what a sampler puts all but the hyperparameters through first


def in_order(statement: Statement) -> list[Folded]:
    """The finest effects first, so that the coarser ones, which overlap them, can make up for them.

    Those with a column or a design come last, since the plain ones cannot make up for them.
    """

    def coarseness(block: Folded) -> tuple[bool, ...]:
        is_single = not callable(block.time) and block.time.shape[1] == 1
        return not block.is_plain, block.field is None, block.is_flat, is_single

    return sorted(statement.blocks, key=coarseness)


def _plain_form(field: Field | None, dense: bool) -> Form:
    if field is None:
        return DenseForm(np.ones((1, 1)))
    if is_large(field) and not dense:
        return SparseForm.of(field)
    if field.diagonal is None:
        return DenseForm(field.eigenbasis[1] if field.is_flat else field.cholesky())
    eigenvalues, vectors = field.eigenbasis
    return DenseForm(
        vectors, None, Mixed(np.eye(len(eigenvalues)), eigenvalues[:, None, None], np.zeros(()), np.ones(()))
    )


def plain_piece(block: Folded, values: Values, dense: bool = False) -> Piece:
    """The block on the lower-trapezoidal factors of its covariances; in its eigenbasis, if that follows a mixing."""
    if callable(block.time):
        time = np.eye(block.time(values).shape[1])
    else:
        time = np.asarray(block.time)
        time = trapezoidal(time) if 1 < time.shape[1] <= len(time) else time
    design = None if block.design is None else indexed(block.design, block)
    return Piece(_plain_form(block.field, dense), time, column=block.column, design=design)


def _regression(fixed: FixedEffects, centre: np.ndarray, root: np.ndarray) -> Regression:
    log_constant = fixed.log_normaliser + np.linalg.slogdet(root)[1]
    return Regression(fixed.design, fixed.to_user, fixed.prior_mean, fixed.prior_root, log_constant, centre, root)


def plain(specification: Specification, pilot: Pilot) -> Coordinates:
    statement, fixed = specification.statement, specification.fixed
    values, outcomes = statement.hyperparameters.values(pilot.position), statement.axes["outcome"]
    centre = np.pad(pilot.predictor.mean(axis=(0, 1)), (0, len(fixed.names) - outcomes))
    blocks = [plain_piece(block, values) for block in in_order(statement)]
    return Coordinates(blocks, _regression(fixed, centre, np.eye(len(centre))))


def _informed_regression(fixed: FixedEffects, likelihood: Linearised, dispersion: float) -> Regression:
    design, outcomes = fixed.with_intercept, fixed.design.shape[2]
    (weights, response), prior = likelihood.damped(dispersion), fixed.guessed_precision
    precision = prior.copy()
    for k in range(outcomes):
        rows = design[:, :, k].reshape(-1, design.shape[-1])
        precision[k::outcomes, k::outcomes] += (rows.T * weights[..., k].ravel()) @ rows
    score = np.einsum("itkp,itk->pk", design, response).ravel()
    root, typical = inverse_root(precision), (weights**2).sum() / (weights.sum() + 1e-9)
    regression = _regression(fixed, root @ root.T @ (score + prior @ fixed.prior_mean), root)
    return regression._replace(weights=weights, widening=np.array([1 - typical * dispersion, typical]))


def _fixed_sources(fixed: FixedEffects, likelihood: Linearised) -> list[ErrorSource]:
    """The fixed effects, as far as they can pass for a pattern over the areas, or for one over the slots."""
    areas, slots, outcomes, _ = fixed.design.shape
    k = likelihood.best_known
    design, weights = fixed.with_intercept[:, :, k], np.outer(likelihood.by_area, likelihood.by_period)[..., None]
    prior = fixed.guessed_precision[k::outcomes, k::outcomes]

    def pattern(axis: int) -> np.ndarray:
        means = (weights * design).sum(axis, keepdims=True) / weights.sum(axis, keepdims=True)
        within = (np.sqrt(weights) * (design - means)).reshape(areas * slots, -1)
        return means.squeeze(axis)[:, 1:] @ inverse_root((within.T @ within + prior)[1:, 1:])

    everywhere, always = np.ones((areas, 1)), np.ones((slots, 1))
    sources = [ErrorSource(everywhere, always, 1 / prior[0, 0])]
    if design.shape[-1] > 1:
        sources += [ErrorSource(pattern(1), always), ErrorSource(everywhere, pattern(0))]
    return sources


def _stand_in(block: Folded, values: Values, likelihood: Linearised, pilot: Pilot) -> StandIn:
    if block.design is not None:
        return design_stand_in(block, block.design, values, likelihood, pilot)
    if block.column is not None:
        return column_stand_in(block, block.column, values, likelihood, pilot)
    return StandIn([ErrorSource.of(block, values)])


def rotated(specification: Specification, pilot: Pilot) -> Coordinates:
    statement, fixed, axes = specification.statement, specification.fixed, specification.statement.axes
    values, likelihood = statement.hyperparameters.values(pilot.position), Linearised.at(pilot, specification)
    blocks, steady = in_order(statement), _fixed_sources(fixed, likelihood)
    stand_ins = [_stand_in(block, values, likelihood, pilot) for block in blocks[1:]]
    family = specification.likelihood
    dispersions = [float(values[p.name]) for p in family.parameters if family.is_overdispersed]
    scatter = [ErrorSource(np.ones(axes["area"]), np.ones(axes.slots), dispersion) for dispersion in dispersions]

    def piece(k: int, block: Folded) -> Piece | SeriesPiece:
        if block.design is not None:
            return design_piece(block, values, blocks[k + 1 :], sum(dispersions), fixed, likelihood)
        if block.column is not None:
            return column_piece(block, block.column, values, blocks[k + 1 :], dispersions, fixed, likelihood, pilot)
        if is_series(block, values):
            return series_piece(block, values, blocks[k + 1 :], dispersions, steady[0], likelihood, pilot)
        sources = [source for later in stand_ins[k:] for source in later.sources]
        known = sum((later.known for later in stand_ins[k:]), pilot.fixed)
        return rotated_piece(block, values, [*sources, *scatter], steady, likelihood.less(known))

    regression = _informed_regression(fixed, likelihood, sum(dispersions))
    found = [piece(k, block) for k, block in enumerate(blocks)]
    # Products over areas and periods describe how the plain terms overlap, and little else.
    is_product = (block.is_plain and isinstance(each, Piece) for block, each in zip(blocks, found))
    if all(is_product) and not fixed.design.size and not axes.strata:
        return Coordinates(found, regression)
    size = sum(math.prod(each.shape(block.scale_at(values).shape[1])) for block, each in zip(blocks, found))
    return Coordinates(found, regression, Straightener.idle(size + len(fixed.names)))


class Parameterisation(NamedTuple):
    coordinates: Callable[[Specification, Pilot], Coordinates]
    guess: GuessFrom
    is_informed: bool = False  # whether the coordinates are standardised by the data, and gain from a better pilot


PARAMETERISATIONS = {
    "rotated": Parameterisation(rotated, pieces.informed_guess, True),
    "noncentred": Parameterisation(plain, pieces.no_guess),
    "centred": Parameterisation(plain, pieces.scaled_guess),
}
