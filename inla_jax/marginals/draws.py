"""Joint draws of θ and the latent field.

A latent draw solves H x = (noise with covariance H), so it meets the constraints just as the mode does, and any solver
can make it (Papandreou and Yuille 2010).
"""

from collections.abc import Iterator
from typing import NamedTuple

import jax
import numpy as np

from constraints import precision_root
from inla_jax.hyperparameters.copula import matrix_power
from inla_jax.hyperparameters.integration import Integral
from inla_jax.hyperparameters.surface import Surface
from inla_jax.problem import Loadings, Problem, Vector
from jax_runtime import sessions

CLOSE = 0.025  # a gap in the worst cell's sd that is no more than the draws' own Monte Carlo error


class Batch(NamedTuple):
    """Draws that share one integration point."""

    places: np.ndarray  # among all the draws
    loadings: Loadings
    latent: Vector  # (S, m, R) and (B + P, R)
    predictor: np.ndarray  # (S, C, R)


def _prior_noise(problem: Problem, roots: dict, mixing: np.ndarray, noise: Vector, rng: np.random.Generator) -> None:
    """Fill `noise` with draws whose covariance is Q."""
    count = noise.border.shape[1]
    for j, field in enumerate(problem.fields):
        if mixing[j] >= 0:
            root, weight, own = roots[field], mixing[j] ** 0.5, field.excess_at(mixing[j])
        else:  # the precision is then no sum of squares over the edges
            root, weight, own = precision_root(field, mixing[j]), 1.0, np.zeros(0)
        column = weight * (root @ rng.standard_normal((root.shape[1], count), np.float32))
        if own.any():
            column += np.sqrt(own)[:, None] * rng.standard_normal((field.size, count), np.float32)
        if len(field.means):
            column += field.means.T @ rng.standard_normal((len(field.means), count))
        noise.areas[: field.size, j] = column
    noise.border[:] = problem.border_root.T @ rng.standard_normal((len(problem.border_root), count))


def allot(integral: Integral, count: int, rng: np.random.Generator) -> tuple[np.ndarray, list[np.ndarray]]:
    """Draws of θ, and which of them each point takes: as many as its weight asks, and the nearest that are left."""
    positions = integral.draws[np.resize(rng.permutation(len(integral.draws)), count)]
    shares = np.diff(np.floor(np.append(0, np.cumsum(integral.weights)) * count + rng.uniform(0.01, 0.99)).astype(int))
    mean = integral.draws.mean(axis=0)
    whiten = matrix_power((integral.draws - mean).T @ (integral.draws - mean) / len(integral.draws), -0.5)
    free, points = (positions - mean) @ whiten, np.array([(p.position - mean) @ whiten for p in integral.points])
    left, places = np.arange(count), [np.zeros(0, int)] * len(shares)
    for k in np.argsort(-(points**2).sum(axis=1), kind="stable"):
        nearest = np.argsort(((free[left] - points[k]) ** 2).sum(axis=1), kind="stable")
        places[k], left = left[nearest[: shares[k]]], left[nearest[shares[k] :]]
    return positions, places


def latent_draws(surface: Surface, integral: Integral, places: list[np.ndarray], seed: int) -> Iterator[Batch]:
    laplace, problem = surface.laplace, surface.laplace.problem
    roots, areas = {field: field.squares.root for field in dict.fromkeys(problem.fields)}, problem.shape[0]
    width = 16 if laplace.informative.size < 50_000 else 4
    # One step of conjugate gradients errs by twice the gap that the solver's check measured; two, by about its square.
    steps = 1 if np.max(np.abs(np.sqrt(surface.correction.cell_variance) - 1)) < CLOSE else 2

    def at_point(k: int) -> list[Batch]:
        point, rng = integral.points[k], np.random.default_rng([seed, k])
        assert point.marginals is not None and point.predictor is not None
        gaussian = laplace.expanded_at(point.position, point.predictor)
        loadings, root = jax.device_get(gaussian.loadings), np.sqrt(gaussian.site.weight)[..., None]
        mean = point.marginals.latent
        centre = point.marginals.cells.mean[..., None]
        batches = []
        for start in range(0, len(places[k]), width):
            own, noise = places[k][start : start + width], laplace.prepared.zeros(width)
            _prior_noise(problem, roots, loadings.mixing, noise, rng)
            x, predictor = gaussian.solve(
                root * rng.standard_normal((*root.shape[:2], width), np.float32), 0.0, noise, steps=steps
            )
            x, used = jax.device_get(x), slice(len(own))
            latent = Vector((mean.areas + x.areas)[:areas, :, used], (mean.border + x.border)[:, used])
            batches.append(Batch(own, loadings, latent, (centre + predictor)[:areas, :, used]))
        return batches

    wanted = [k for k, own in enumerate(places) if len(own)]
    for batches in sessions.side_by_side(at_point, wanted, surface.workers):
        yield from batches
