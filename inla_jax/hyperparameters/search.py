"""The mode of θ's marginal density, by BFGS in a trust region.

Each evaluation is costly and starts from the last, so this takes no line searches, unlike SciPy's BFGS.
"""

from typing import NamedTuple

import numpy as np

from inla_jax.hyperparameters.surface import Surface, SurfacePoint
from inla_jax.problem import Failure

FLATTEST = 0.04  # the least curvature that is believed: an sd of 5 on the unconstrained scale
CLOSE = 0.1  # to the mode, in posterior sds


class Mode(NamedTuple):
    point: SurfacePoint
    precision: np.ndarray  # minus the Hessian
    found: bool

    @property
    def covariance(self) -> np.ndarray:
        return np.linalg.inv(self.precision)


def curvature(surface: Surface, point: SurfacePoint, steps: np.ndarray, flattest: float = FLATTEST) -> np.ndarray:
    """Minus the Hessian, from differences of exact gradients, made positive definite. This moves the anchor too."""
    surface.anchor, steps = point, np.where(point.position > surface.laplace.problem.start, -steps, steps)
    near = [
        other if other.predictor is not None else point
        for other in surface.visit(point.position + np.diag(steps), 1e-3)
    ]
    surface.jacobian = np.array([(other.predictor - point.predictor) / h for other, h in zip(near, steps)])  # type: ignore[operator]
    rows = np.array([(point.gradient - other.gradient) / h for other, h in zip(near, steps)])
    weights = np.broadcast_to(steps**-2, rows.shape).T  # of the two estimates of an entry, trust the shorter step's
    values, vectors = np.linalg.eigh((weights * rows + (weights * rows).T) / (weights + weights.T))
    return (vectors * np.maximum(np.abs(values), flattest)) @ vectors.T


def _bounded_step(precision: np.ndarray, gradient: np.ndarray, radius: float) -> np.ndarray:
    """Newton's step, damped until no entry is longer than `radius`."""
    damping = 0.0
    while np.abs(step := np.linalg.solve(precision + damping * np.eye(len(gradient)), gradient)).max() > radius:
        damping = 1.5 * damping + 0.02
    return step


def updated(precision: np.ndarray, step: np.ndarray, change: np.ndarray) -> np.ndarray:
    """BFGS with Powell's damping, which keeps the matrix positive definite."""
    expected = precision @ step
    if step @ change < 0.2 * step @ expected:
        share = 0.8 * step @ expected / (step @ expected - step @ change)
        change = share * change + (1 - share) * expected
    return precision + np.outer(change, change) / (step @ change) - np.outer(expected, expected) / (step @ expected)


def climb(surface: Surface, point: SurfacePoint, precision: np.ndarray) -> Mode:
    radius = 1.0
    for _ in range(60 + 6 * len(point.position)):
        surface.anchor = point
        if point.gradient @ np.linalg.solve(precision, point.gradient) < CLOSE**2:
            return Mode(point, precision, True)
        step = surface.within_reach(point.position + _bounded_step(precision, point.gradient, radius)) - point.position
        if (length := np.abs(step).max()) < 1e-7:
            break
        (trial,) = surface.visit([point.position + step], 0.01)
        if trial.predictor is not None and trial.value > point.value - 50 - abs(point.gradient @ step):
            precision = updated(precision, step, point.gradient - trial.gradient)
        if trial.value > point.value - 0.002:
            point, radius = trial, min(max(radius, 2 * length), 2.0)
        else:
            radius = length / 3
    return Mode(point, precision, False)


def find_mode(surface: Surface, start: np.ndarray, precision: np.ndarray | None = None) -> Mode:
    surface.begin("Searching for the mode")
    (point,) = surface.visit([start], 1e-3)
    if point.predictor is None:
        raise Failure(point.failure)
    if not len(start):
        surface.anchor = point
        return Mode(point, np.zeros((0, 0)), True)
    if precision is None:
        precision = curvature(surface, point, np.full(len(start), 0.1), flattest=0.5)
    for _ in range(4):
        point, precision, _ = climb(surface, point, precision)
        precision = curvature(surface, point, np.minimum(0.2 * np.diagonal(precision) ** -0.5, 0.1))
        if point.gradient @ np.linalg.solve(precision, point.gradient) < (3 * CLOSE) ** 2:
            return Mode(point, precision, True)
    return Mode(point, precision, False)
