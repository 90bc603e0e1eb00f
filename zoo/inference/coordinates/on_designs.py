"""A block on a design: a regression on what the earlier blocks leave, beside the later ones and the fixed effects."""

import numpy as np
import scipy.linalg
import scipy.sparse as sp

from jax_runtime.indexing import IndexedDesign
from zoo.inference.coordinates.forms import DenseForm
from zoo.inference.coordinates.guesses import DesignEvidence
from zoo.inference.coordinates.pieces import Piece
from zoo.inference.coordinates.pilot import Linearised, Pilot
from zoo.inference.coordinates.rotation import ErrorSource, StandIn, inverse_root
from zoo.models.arrays import Values
from zoo.models.fixed_effects import FLAT_VARIANCE, FixedEffects
from zoo.models.terms.folding import Folded


def indexed(design: sp.csr_array, block: Folded) -> IndexedDesign:
    return IndexedDesign.of(design, block.axes.cells // block.axes["area"], block.axes["area"])


def design_stand_in(
    block: Folded, design: sp.csr_array, values: Values, likelihood: Linearised, pilot: Pilot
) -> StandIn:
    """The block, as far as it can pass for a pattern over the areas, or for one over the slots."""
    (areas, slots, outcomes), own, k = block.axes.folded, ErrorSource.of(block, values), likelihood.best_known
    rows, weights = design[k::outcomes, k::outcomes], np.outer(likelihood.by_area, likelihood.by_period).ravel()
    information = (rows.T @ (rows * weights[:, None])).toarray()

    at_pilot = np.linalg.lstsq(own.time, pilot.products.get(block, np.zeros((1, len(own.time), outcomes)))[0])[0]

    def pattern(places: np.ndarray) -> tuple[np.ndarray, float, np.ndarray]:
        """Its factor, how far it is `settled`, and its value at the pilot."""
        totals = np.bincount(places, weights)
        means = (sp.csr_array((weights / totals[places], (places, np.arange(len(places))))) @ rows).toarray()
        within = own.time.T @ (information - (means.T * totals) @ means) @ own.time
        prior = 1 + 1e-10 * own.variance * np.abs(own.time.T @ information @ own.time).max()  # more than rounding
        root = inverse_root(own.variance * within + prior * np.eye(len(within)))
        factor = means @ own.time @ root
        growing = (((factor @ root.T) ** 2).sum() + 1e-300) / ((factor**2).sum() + 1e-300)
        return factor, 1 - growing, factor @ (root.T @ at_pilot)

    area, slot = np.divmod(np.arange(areas * slots), slots)
    (space, in_space, by_area), (time, in_time, by_slot) = pattern(area), pattern(slot)
    sources = [
        ErrorSource(space, np.ones((slots, 1)), own.variance, in_space),
        ErrorSource(np.ones((areas, 1)), time, own.variance, in_time),
    ]
    return StandIn(sources, pilot.effect(block) - by_area[:, None] - by_slot)


def design_piece(
    block: Folded, values: Values, later: list[Folded], dispersion: float, fixed: FixedEffects, likelihood: Linearised
) -> Piece:
    """With the rest integrated out. A root that is not a function is rotated, to make the information diagonal."""
    outcomes, (rows, columns) = block.axes["outcome"], block.at(values)[0].shape
    root = np.eye(rows) if callable(block.time) else np.asarray(block.time)
    others = [np.kron(*other.at(values)[:2]) * (FLAT_VARIANCE**0.5 if other.is_flat else 1.0) for other in later]
    roots = scipy.linalg.block_diag(np.kron(root, np.eye(outcomes)), *others, inverse_root(fixed.guessed_precision))
    covariates = sp.csr_array(fixed.by_cell(fixed.with_intercept))
    design = sp.hstack([*(each.design for each in (block, *later)), covariates], format="csr")
    weights, response = (part.ravel() for part in likelihood.damped(dispersion))

    size, joint = root.shape[1] * outcomes, roots.T @ (design.T @ (design * weights[:, None]) @ roots)
    rest = joint[size:, size:] + np.eye(len(joint) - size)
    reduction = np.hstack([np.eye(size), -np.linalg.solve(rest, joint[size:, :size]).T])
    information = reduction @ joint[:, :size] + (1e-9 * joint[:size, :size].max() + 1e-12) * np.eye(size)
    regression, time = np.linalg.solve(information, reduction @ roots.T), np.eye(columns)
    if not callable(block.time):
        rotation = np.linalg.eigh(sum(information[k::outcomes, k::outcomes] for k in range(outcomes)))[1]
        turn, time = np.kron(rotation, np.eye(outcomes)), root @ rotation
        regression, information = turn.T @ regression, (turn * (information @ turn)).sum(axis=0)
    weighted = indexed(design * weights[:, None], block)
    evidence = DesignEvidence(weighted, regression, regression @ (design.T @ response), information)
    return Piece(DenseForm(np.ones((1, 1))), time, evidence, design=indexed(block.design, block))
