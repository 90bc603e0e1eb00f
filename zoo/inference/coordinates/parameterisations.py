"""The parameterisations: the arrays that each needs, made once in NumPy for a model and its data."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import scipy.linalg

from constraints.bases import trapezoidal
from zoo.inference.coordinates import pieces
from zoo.inference.coordinates.forms import Dense, Mixed, Sparse
from zoo.inference.coordinates.pieces import FLAT_VARIANCE, Guess, Piece, Regression
from zoo.inference.coordinates.pilot import Linearised, Pilot
from zoo.inference.coordinates.rotation import Source, is_large, rotated_piece
from zoo.models.arrays import Values
from zoo.models.fixed_effects import FixedEffects
from zoo.models.specification import Specification, Statement
from zoo.models.terms.blocks import Block, Term


class Coordinates(NamedTuple):
    pieces: list[Piece]  # in the order of `in_order`
    regression: Regression


class Entry(NamedTuple):
    site: str
    term: str
    block: Block


def entries(term: Term) -> list[Entry]:
    numbered = len(term.blocks) > 1
    return [Entry(f"{term.name}_raw{f'_{k + 1}' * numbered}", term.name, block) for k, block in enumerate(term.blocks)]


def time_columns(block: Block, values: Values, outcomes: int) -> int:
    return np.shape(block.loadings(values, outcomes)[0])[1]


def in_order(statement: Statement) -> list[Entry]:
    """The finest effects first, so that the coarser ones, which overlap them, can make up for them."""

    def coarseness(entry: Entry) -> tuple[bool, ...]:
        block = entry.block
        return block.field is None, block.is_flat, not callable(block.time) and block.time.shape[1] == 1

    return sorted((entry for term in statement.terms for entry in entries(term)), key=coarseness)


def plain_piece(block: Block, values: Values, outcomes: int, dense: bool = False) -> Piece:
    """The block on the lower-trapezoidal factors of its covariances; in its eigenbasis, if that follows a mixing."""
    field = block.field
    if callable(block.time):
        time = np.eye(time_columns(block, values, outcomes))
    else:
        time = trapezoidal(block.time) if 1 < block.time.shape[1] <= len(block.time) else block.time
    if field is None:
        return Piece(Dense(np.ones((1, 1))), time)
    if is_large(field) and not dense:
        return Piece(Sparse.of(field), time)
    if field.diagonal is None:
        return Piece(Dense(field.eigenbasis[1] if field.is_flat else field.cholesky()), time)
    eigenvalues, vectors = field.eigenbasis
    mixed = Mixed(np.eye(len(eigenvalues)), eigenvalues[:, None, None], np.float64(0), np.float64(1))
    return Piece(Dense(vectors, None, mixed), time)


def _regression(fixed: FixedEffects, centre: np.ndarray, root: np.ndarray) -> Regression:
    log_constant = fixed.log_normaliser + np.linalg.slogdet(root)[1]
    return Regression(fixed.design, fixed.to_user, fixed.prior_mean, fixed.prior_root, log_constant, centre, root)


def plain(specification: Specification, pilot: Pilot) -> Coordinates:
    statement, fixed = specification.statement, specification.fixed
    values, outcomes = statement.hyperparameters.values(pilot.position), statement.layout.shape[2]
    centre = np.pad(pilot.predictor.mean(axis=(0, 1)), (0, len(fixed.names) - outcomes))
    blocks = [plain_piece(entry.block, values, outcomes) for entry in in_order(statement)]
    return Coordinates(blocks, _regression(fixed, centre, np.eye(len(centre))))


def _with_intercept(fixed: FixedEffects) -> np.ndarray:
    return np.concatenate([np.ones((*fixed.design.shape[:3], 1)), fixed.design], axis=-1)


def _prior_precision(fixed: FixedEffects) -> np.ndarray:
    return fixed.prior_root.T @ fixed.prior_root + np.eye(len(fixed.names)) / FLAT_VARIANCE


def _inverse_root(precision: np.ndarray) -> np.ndarray:
    return scipy.linalg.solve_triangular(np.linalg.cholesky(precision), np.eye(len(precision)), lower=True).T


def _informed_regression(fixed: FixedEffects, likelihood: Linearised, dispersion: float) -> Regression:
    design, outcomes = _with_intercept(fixed), fixed.design.shape[2]
    damping = 1 / (1 + dispersion * likelihood.weights)
    weights, prior = likelihood.weights * damping, _prior_precision(fixed)
    precision = prior.copy()
    for k in range(outcomes):
        rows = design[:, :, k].reshape(-1, design.shape[-1])
        precision[k::outcomes, k::outcomes] += (rows.T * weights[..., k].ravel()) @ rows
    score = np.einsum("itkp,itk->pk", design, weights * likelihood.predictor + damping * likelihood.slope).ravel()
    root, typical = _inverse_root(precision), (weights**2).sum() / (weights.sum() + 1e-9)
    regression = _regression(fixed, root @ root.T @ (score + prior @ fixed.prior_mean), root)
    return regression._replace(weights=weights, widening=np.array([1 - typical * dispersion, typical]))


def _fixed_sources(fixed: FixedEffects, likelihood: Linearised) -> list[Source]:
    """The fixed effects, as far as they can pass for a pattern over the areas, or for one over the periods."""
    areas, periods, outcomes, _ = fixed.design.shape
    k = int(likelihood.weights.sum(axis=(0, 1)).argmax())
    design, weights = _with_intercept(fixed)[:, :, k], np.outer(likelihood.by_area, likelihood.by_period)[..., None]
    prior = _prior_precision(fixed)[k::outcomes, k::outcomes]

    def pattern(axis: int) -> np.ndarray:
        means = (weights * design).sum(axis, keepdims=True) / weights.sum(axis, keepdims=True)
        within = (np.sqrt(weights) * (design - means)).reshape(areas * periods, -1)
        return means.squeeze(axis)[:, 1:] @ _inverse_root((within.T @ within + prior)[1:, 1:])

    everywhere, always = np.ones((areas, 1)), np.ones((periods, 1))
    sources = [Source(everywhere, always, 1 / prior[0, 0])]
    if design.shape[-1] > 1:
        sources += [Source(pattern(1), always), Source(everywhere, pattern(0))]
    return sources


def rotated(specification: Specification, pilot: Pilot) -> Coordinates:
    statement, fixed = specification.statement, specification.fixed
    values, shape = statement.hyperparameters.values(pilot.position), statement.layout.shape
    likelihood, blocks = Linearised.at(pilot, specification), [entry.block for entry in in_order(statement)]
    sources, steady = [Source.of(block, values, shape) for block in blocks], _fixed_sources(fixed, likelihood)
    dispersions = [float(values[parameter.name]) for parameter in specification.likelihood.parameters]
    scatter = [Source(np.ones(shape[0]), np.ones(shape[1]), dispersion) for dispersion in dispersions]
    return Coordinates(
        [
            rotated_piece(block, values, sources[k], sources[k + 1 :] + scatter, steady, likelihood)
            for k, block in enumerate(blocks)
        ],
        _informed_regression(fixed, likelihood, sum(dispersions)),
    )


class Parameterisation(NamedTuple):
    coordinates: Callable[[Specification, Pilot], Coordinates]
    guess: Callable[..., Guess]
    is_informed: bool = False  # whether the coordinates are standardised by the data, and gain from a better pilot


PARAMETERISATIONS = {
    "rotated": Parameterisation(rotated, pieces.informed_guess, True),
    "noncentred": Parameterisation(plain, pieces.no_guess),
    "centred": Parameterisation(plain, pieces.scaled_guess),
}
