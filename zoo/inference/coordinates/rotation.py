"""Bases in which both a block's prior and the data's information about it are diagonal.

To a block, the counts' noise and every later effect are sources of error, each with a covariance (over areas) ⊗ (over
periods). Their sum is taken as one such product, found by fitting the two axes in turn.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
import scipy.linalg

from constraints import Field
from zoo.inference.coordinates.forms import DenseForm, Mixed, SparseForm
from zoo.inference.coordinates.guesses import LARGEST_JOINT, Evidence, JointEvidence
from zoo.inference.coordinates.pieces import Piece
from zoo.inference.coordinates.pilot import Linearised
from zoo.inference.coordinates.spreading import Spreader
from zoo.models.arrays import Values
from zoo.models.fixed_effects import FLAT_VARIANCE
from zoo.models.terms.folding import Folded

LARGEST_DENSE = 1000  # areas
FREE_INTERCEPT = 0.01  # the least prior variance with which an intercept takes up a large field's level


def is_large(field: Field | None) -> bool:
    return field is not None and field.size > LARGEST_DENSE


def source_count(block: Folded) -> int:
    """How many sources stand for a block, in the guesses of those before it."""
    return 1 if block.is_plain else 2


def inverse_root(precision: np.ndarray) -> np.ndarray:
    return scipy.linalg.solve_triangular(np.linalg.cholesky(precision), np.eye(len(precision)), lower=True).T


class ErrorSource(NamedTuple):
    """Along each axis, a matrix is a factor of the covariance and a vector is its diagonal."""

    space: np.ndarray
    time: np.ndarray
    variance: float = 1.0
    settled: float = 0.0  # the share of its size that other counts set, and that so does not grow with the variance

    @classmethod
    def of(cls, block: Folded, values: Values) -> "ErrorSource":
        time, scale, mixing = (np.asarray(part) for part in block.at(values))
        variance = (scale**2).sum(axis=1).mean() * (FLAT_VARIANCE if block.is_flat else 1.0)
        field = block.field
        if field is None:
            return cls(np.ones((block.axes["area"], 1)), time, variance)
        if is_large(field):
            precision = np.ones(field.size) if block.is_flat else SparseForm.of(field).precision(mixing.mean()).ravel()
            return cls(1 / np.asarray(precision), time, variance)
        return cls(field.eigenbasis[1] if block.is_flat else field.factor(mixing.mean()), time, variance)


class StandIn(NamedTuple):
    """A block, as those before it see it."""

    sources: list[ErrorSource]
    known: np.ndarray | float = 0.0  # the part of its effect at the pilot that cannot pass for theirs


class Axis(NamedTuple):
    """A rotated basis, and how its coordinates are estimated."""

    rotation: np.ndarray
    filter: np.ndarray  # (length, coordinates)
    loads: np.ndarray  # (coordinates, sources): each source's part in an estimate's variance

    def typical(self, weights: np.ndarray) -> np.ndarray:
        """Each source's load on the coordinates that matter, given its weight along this axis."""
        information = 1 / np.maximum(self.loads @ weights, 1e-300) * (self.loads[:, 0] > 0)
        return information @ self.loads / information.sum() if information.any() else np.ones(len(weights))


def _loads(filters: np.ndarray, sources: list[np.ndarray]) -> np.ndarray:
    return np.column_stack([s @ filters**2 if s.ndim == 1 else ((s.T @ filters) ** 2).sum(axis=0) for s in sources])


def _dense_axis(basis: np.ndarray, sources: list[np.ndarray], weights: np.ndarray) -> Axis:
    covariance = sum(np.diag(w * s) if s.ndim == 1 else (w * s) @ s.T for s, w in zip(sources, weights))
    covariance += np.diag(1e-12 * np.diagonal(covariance))
    filters = scipy.linalg.cho_solve(scipy.linalg.cho_factor(covariance), basis)
    information, rotation = np.linalg.eigh(basis.T @ filters)
    seen = information > 1e-13 * information[-1]
    filters = filters @ rotation * (seen / np.where(seen, information, 1.0))
    return Axis(rotation, filters, _loads(filters, sources))


def _common_axis(sources: list[np.ndarray], weights: np.ndarray) -> Axis:
    """An effect that is the same in every area is estimated by a weighted mean."""
    precision = 1 / np.sum([w * s for s, w in zip(sources, weights) if s.ndim == 1], axis=0)
    filters = (precision / precision.sum())[:, None]
    return Axis(np.ones((1, 1)), filters, _loads(filters, sources))


def _area_axis(sources: list[np.ndarray], weights: np.ndarray) -> Axis:
    """Each area is estimated by itself, with no rotation or filter. Sources of low rank add little to any one."""
    return Axis(
        np.empty((0, 0)), np.empty((0, 0)), np.column_stack([s if s.ndim == 1 else np.zeros(len(s)) for s in sources])
    )


def space_fitter(block: Folded, own: ErrorSource) -> Callable[[list[np.ndarray], np.ndarray], Axis]:
    if block.field is None:
        return _common_axis
    return _area_axis if is_large(block.field) else partial(_dense_axis, own.space)


def form_on(
    block: Folded, own: ErrorSource, axis: Axis, noise: np.ndarray, mixing: float, intercept: ErrorSource
) -> DenseForm | SparseForm:
    """`noise` is the variance of each coordinate's estimate, in a typical mode of time."""
    field = block.field
    if field is None:
        return DenseForm(np.ones((1, 1)), axis.filter.T)
    if is_large(field):
        share = 1 / (noise + own.variance * own.space)
        is_loose = field.diagonal is not None and not len(field.sums) and block.is_steady and block.is_plain
        return SparseForm.of(field, (share / share.sum())[None], is_loose and intercept.variance >= FREE_INTERCEPT)
    if field.diagonal is None:
        return DenseForm(own.space @ axis.rotation, axis.filter.T)
    information = np.divide(1, noise, out=np.zeros_like(noise), where=noise > 0)
    freedom = axis.rotation**2 @ (1 / (1 + own.variance * information))
    mixed = Mixed(axis.rotation, field.eigenbasis[0][:, None, None], np.array(mixing), freedom[:, None, None])
    return DenseForm(own.space, axis.filter.T, mixed)


def _counting_noise(
    block: Folded, own: ErrorSource, space: Axis, time: Axis, likelihood: Linearised
) -> tuple[np.ndarray, np.ndarray]:
    """Each coordinate's information (n, q, K) from the cells' own weights, and what separable ones would give."""
    separable = np.outer(likelihood.by_area, likelihood.by_period)[..., None]
    weights = np.einsum("itk,tq->iqk", np.dstack([likelihood.weights, separable]), (own.time @ time.rotation) ** 2)
    if not is_large(block.field):
        weights = np.tensordot((own.space @ space.rotation).T ** 2, weights, 1)
    return weights[..., :-1] + 1e-12, weights[..., -1:]


def rotated_piece(
    block: Folded,
    values: Values,
    varying: list[ErrorSource],
    steady: list[ErrorSource],
    likelihood: Linearised,
    gain: np.ndarray | None = None,
) -> Piece:
    """The variances of the `varying` sources change with the hyperparameters; those of the `steady` ones do not.

    The first steady source is the intercept. `gain` is as in `Evidence`.
    """
    own = ErrorSource.of(block, values)
    sources = [ErrorSource(1 / likelihood.by_area, 1 / likelihood.by_period), *steady, *varying]
    spaces, times, variances = [s.space for s in sources], [s.time for s in sources], [s.variance for s in sources]
    fit_space, first = space_fitter(block, own), 1 + len(steady)

    # At first, only what is the same in every area counts as noise over the areas, and so is filtered out.
    weights = np.array([1.0, *(float(s.ndim == 2 and np.ptp(s, axis=0).max() == 0) for s in spaces[1:])])
    space = fit_space(spaces, weights)
    for _ in range(2):
        over_time = space.typical(weights) * variances
        time = _dense_axis(own.time, times, over_time)
        weights = time.typical(over_time) * variances
        space = fit_space(spaces, weights)

    exact, separable = _counting_noise(block, own, space, time, likelihood)
    counting = np.maximum(np.outer(space.loads[:, 0], time.loads[:, 0])[..., None] * separable, 1.0) / exact
    noise = counting + ((space.loads * variances)[:, 1:first] @ time.loads[:, 1:first].T)[..., None]
    _, scale, mixing = map(np.asarray, block.at(values))
    form, spreader = form_on(block, own, space, space.loads @ weights, float(mixing.mean()), steady[0]), None
    if isinstance(form, SparseForm) and len(form.first):
        later = (space.loads * variances)[:, first:] @ time.loads[:, first:].T
        spreader = Spreader.of(form, mixing, 1 / (noise + later[..., None]) @ scale**2)
    estimate = form.estimate(np.einsum("itk,tq->iqk", likelihood.response, time.filter))
    limits = np.array([(1 - s.settled, s.settled / max(s.variance, 1e-100)) for s in varying]).reshape(-1, 2)
    evidence = Evidence(time.filter, estimate, noise, space.loads[:, first:], time.loads[:, first:], limits, gain)
    if not callable(block.time):
        return Piece(form, own.time @ time.rotation, evidence, spreader)
    is_joint = block.field is None and own.time.shape[1] * scale.shape[1] <= LARGEST_JOINT
    return Piece(form, time.rotation, JointEvidence(evidence) if is_joint else evidence, spreader)
