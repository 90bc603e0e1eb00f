"""Integration over θ: a few weighted points for the latent marginals, and many cheap draws for θ's own."""

import itertools
from typing import NamedTuple

import numpy as np
import scipy.linalg
from scipy.special import gammainccinv, gammaln, logsumexp, ndtri, softmax

from inla_jax.advice import Advice, Setting
from inla_jax.hyperparameters.copula import Copula, matrix_power
from inla_jax.hyperparameters.surface import Surface, SurfacePoint
from inla_jax.problem import Failure

DRAWS = 16384


class Integral(NamedTuple):
    name: str
    points: list[SurfacePoint]  # with their latent marginals
    weights: np.ndarray
    draws: np.ndarray  # (n, d) of θ, equally weighted and in no order
    log_evidence: float
    copula: Copula | None = None  # as corrected by the points
    misfit: float = 0.0  # how far the density at the points is from what `draws` assume, in log units
    doubts: tuple[Advice, ...] = ()

    def pruned(self) -> "Integral":
        """Without the points that weigh next to nothing."""
        useful = np.flatnonzero(self.weights > 1e-5)
        weights = self.weights[useful]
        return self._replace(points=[self.points[k] for k in useful], weights=weights / weights.sum())


def standard_normals(size: int) -> np.ndarray:
    """A Latin hypercube, with mean 0 and covariance I exactly."""
    scores = np.tile(ndtri((np.arange(DRAWS) + 0.5) / DRAWS), (size, 1))
    draws = np.random.default_rng(0).permuted(scores, axis=1).T
    return draws @ matrix_power(draws.T @ draws / DRAWS, -0.5)


def at_mode(surface: Surface, copula: Copula, position: np.ndarray) -> Integral:
    """Empirical Bayes: the latent marginals at θ's mode alone."""
    surface.begin("Finding the marginals", 2)
    centre = np.zeros((1, len(position)))
    mode, middle = surface.visit([position, *copula.positions(centre)], latent=True)
    if mode.failure:
        raise Failure(mode.failure)
    log_evidence = copula.densities(centre, [middle])[0][0] + len(position) / 2 * np.log(2 * np.pi)
    return Integral("eb", [mode], np.ones(1), copula.positions(standard_normals(len(position))), log_evidence)


def design(size: int, is_folded: bool = False) -> tuple[np.ndarray, np.ndarray]:
    """Points and weights that integrate a standard normal's moments up to the third.

    It is a central composite design, or a folded two-level design alone, which has fewer points and no axial ones.
    """
    if is_folded:
        corners = scipy.linalg.hadamard(1 << (size - 1).bit_length())[:, :size]
        return np.vstack([corners, -corners]).astype(float), np.full(2 * len(corners), 0.5 / len(corners))
    corners = np.array(list(itertools.product([-1.0, 1.0], repeat=size)))
    corners = corners[corners.prod(axis=1) > 0] if size > 4 else corners[: len(corners) * (size > 1)]
    shell = np.vstack([corners / size**0.5, np.eye(size), -np.eye(size)]) * (size + 2) ** 0.5
    return np.vstack([np.zeros(size), shell]), np.append(2, np.full(len(shell), size / len(shell))) / (size + 2)


def _calibrated(weights: np.ndarray, features: np.ndarray) -> np.ndarray:
    """The nearest weights, in entropy, under which the features have a mean of nearly zero."""
    tilt, ridge = np.zeros(features.shape[1]), 0.02
    for _ in range(30):
        tilted = softmax(np.log(weights) + features @ tilt)
        mean = tilted @ features
        spread = ((features - mean).T * tilted) @ (features - mean) + ridge * np.eye(len(mean))
        step = np.linalg.solve(spread, mean + ridge * tilt)
        tilt -= step / max(np.abs(features @ step).max(), 1.0)
    return tilted


def composite(surface: Surface, copula: Copula, most_points: float = np.inf) -> Integral:
    """The gradients at the design's points give a normal in u that mends the copula, and the weights follow it.

    The design is folded past six dimensions, where axial points would lie too far out; and from five, to save points.
    """
    size = len(copula.shift)
    is_folded = size > 6 or (size > 4 and len(design(size)[0]) > most_points)
    u, weights = design(size, is_folded)
    surface.begin("Integrating", len(u))
    points = surface.visit(copula.positions(u), 0.05, latent=True)
    values, slopes = copula.densities(u, points)
    if not (good := np.isfinite(values)).any():
        raise Failure(points[0].failure)
    excess = np.maximum(values + (u**2).sum(axis=1) / 2, values.max() - 20)  # over a standard normal
    slopes = np.where(good[:, None], slopes + u, 0.0)
    slopes /= np.maximum(np.linalg.norm(slopes, axis=1, keepdims=True) / (2 + size**0.5), 1.0)
    linear, bend = weights @ slopes, (slopes.T * weights) @ u
    spectrum, axes = np.linalg.eigh(np.eye(size) - (bend + bend.T) / 2)
    spectrum = spectrum.clip(0.4, 2.5)
    covariance, bend = (axes / spectrum) @ axes.T, (axes * (1 - spectrum)) @ axes.T
    mean = covariance @ linear
    rest = excess - u @ linear - ((u @ bend) * u).sum(axis=1) / 2
    misfit = float(np.sqrt(weights @ (rest - weights @ rest) ** 2))
    log_evidence = logsumexp(rest, b=weights) + (linear @ mean - np.log(spectrum / (2 * np.pi)).sum()) / 2

    features = np.hstack([u - mean, ((u - mean) ** 2 - np.diagonal(covariance)) * (not is_folded) / 2])
    trusted = np.where(good, weights * np.exp((rest - rest.max()) / max(1.0, 3 * misfit)), 1e-300)
    copula = copula.recentred(mean, covariance)
    # Like any variational fit, this normal is too narrow where many hyperparameters interact: by 10% for six outcomes.
    draws = (copula if size <= 6 else copula.widened()).positions(standard_normals(size))
    return Integral("ccd", points, _calibrated(trusted, features) * good, draws, log_evidence, copula, misfit).pruned()


def _grid_shape(size: int, fine: tuple[int, ...]) -> tuple[np.ndarray, float]:
    """Each axis's spacing, and the fall in log density past which a standard normal has 0.2% of its mass, or less."""
    step = np.full(size, {1: 0.6, 2: 0.9, 3: 1.25}.get(size, 1.5))
    step[list(fine)] = np.minimum(0.6 * step[0], 0.75)
    return step, float(gammainccinv(size / 2, 0.0005 if fine else 0.002))


def grid_size(size: int, fine: tuple[int, ...] = ()) -> int:
    """How many points a grid takes, for a density that is normal."""
    step, depth = _grid_shape(size, fine)
    return int(np.exp(size / 2 * np.log(2 * np.pi * depth) - gammaln(size / 2 + 1)) / step.prod()) + 1


def grid(surface: Surface, copula: Copula, fine: tuple[int, ...] = ()) -> Integral:
    """A regular grid in u, grown from the centre for as long as the density lasts, whatever its shape.

    It is closer along the `fine` axes, so that a narrow ridge between those does not slip through it.
    """
    size = len(copula.shift)
    (step, depth), moves = _grid_shape(size, fine), np.vstack([np.eye(size, dtype=int), -np.eye(size, dtype=int)])
    surface.begin("Integrating")
    found: dict[tuple[int, ...], tuple[SurfacePoint, float, np.ndarray]] = {}
    front: dict[tuple[int, ...], np.ndarray | None] = {
        (0,) * size: surface.guess(copula.positions(np.zeros((1, size)))[0])
    }
    while front and len(found) < 6 * grid_size(size, fine):
        u = step * np.array(list(front))
        points = surface.visit(copula.positions(u), 0.05, latent=True, guesses=list(front.values()))
        fresh = dict(zip(front, zip(points, *copula.densities(u, points))))
        found |= fresh
        floor, front = max(value for _, value, _ in found.values()) - depth, {}
        for index, (point, value, slope) in fresh.items():
            for move in moves[(value + step * moves @ slope - moves**2 @ step**2 / 2 > floor) & (value > floor - 2)]:
                if (neighbour := tuple(index + move)) not in found:
                    front[neighbour] = point.predictor
    if not (usable := {index: entry for index, entry in found.items() if np.isfinite(entry[1])}):
        raise Failure(next(iter(found.values()))[0].failure)
    u, points = step * np.array(list(usable)), [entry[0] for entry in usable.values()]
    values, slopes = (np.array([entry[k] for entry in usable.values()]) for k in (1, 2))
    draws = copula.positions(_between_points(u, values, slopes, step))
    short = "The grid over the hyperparameters was cut short. Try "
    doubts = (Advice(short, Setting("integration", "sample"), " or NUTS.", kind="grid-cut-short"),) if front else ()
    log_evidence = logsumexp(values) + np.log(step).sum() + 0.002
    return Integral("grid", points, softmax(values), draws, log_evidence, copula, doubts=doubts).pruned()


def _between_points(u: np.ndarray, values: np.ndarray, slopes: np.ndarray, step: np.ndarray) -> np.ndarray:
    """Draws from a smooth density through the grid: a normal bump at each point, tilted by the gradient there."""
    drops, variance = values.max() - values, 1 / (1 + 4 / step**2)
    slopes = slopes / np.maximum(np.linalg.norm(slopes, axis=1) / np.sqrt(2 * drops + 2), 1.0)[:, None]
    masses = softmax(values + slopes**2 @ variance / 2)
    chosen = np.searchsorted(np.cumsum(masses), (np.random.default_rng(1).permutation(DRAWS) + 0.5) / DRAWS)
    draws = (u + variance * slopes)[chosen] + variance**0.5 * standard_normals(u.shape[1])
    weights = softmax(values)
    mean, centred = weights @ u, draws - draws.mean(axis=0)
    covariance = ((u - mean).T * weights) @ (u - mean) * 1.015  # which the tail beyond the grid adds
    return mean + centred @ matrix_power(centred.T @ centred / DRAWS, -0.5) @ matrix_power(covariance, 0.5)
