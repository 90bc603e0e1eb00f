"""Joint draws of θ and the latent field.

A latent draw solves H x = (noise with covariance H), so it meets the constraints just as the mode does, and any solver
can make it (Papandreou and Yuille 2010).

That draw is normal. Where the cells' marginals are not, each cell is moved to the same quantile of its own marginal.
The data bear on x only through η, so x then follows η as its prior says, and the terms still sum to the predictor.

On a large map each solution serves twice, as x and as −x. Such antithetic pairs halve the cost, and make means, medians
and each tail no less accurate. Only an sd's Monte Carlo error grows, by √2.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import NamedTuple

import jax
import numpy as np

from constraints import Field, precision_root
from inla_jax.hyperparameters.copula import matrix_power
from inla_jax.hyperparameters.integration import Integral
from inla_jax.hyperparameters.surface import Surface
from inla_jax.laplace import Gaussian
from inla_jax.problem import Loadings, Problem, Vector
from inla_jax.strategies import Conditionals
from inla_jax.system import add
from jax_runtime import sessions

CLOSE = 0.025  # a gap in the worst cell's sd that is no more than the draws' own Monte Carlo error
UNSEEN = 0.08  # likewise: a gap in a cell's 2.5% quantile, or in the mean of the total, in its sds
LARGE = 50_000  # cells
TIGHTNESS = 100.0  # how firmly a cell is held to its place, as a multiple of its posterior precision

# (standard normal scores (S, C, R), skewness, kurtosis) -> the same quantiles of standardised laws of those shapes
Shape = Callable[[np.ndarray, np.ndarray, np.ndarray], np.ndarray]


class DrawBatch(NamedTuple):
    """Draws that share one integration point."""

    places: np.ndarray  # among all the draws
    loadings: Loadings
    latent: Vector  # (S, m, R) and (B + P, R)
    predictor: np.ndarray  # (S, C, R)


def _prior_noise(problem: Problem, roots: dict, mixing: np.ndarray, noise: Vector, rng: np.random.Generator) -> None:
    """Fill `noise` with draws whose covariance is Q."""
    count = noise.border.shape[1]
    alike: dict[tuple[Field, float], list[int]] = {}
    for j, key in enumerate(zip(problem.fields, mixing.tolist())):
        alike.setdefault(key, []).append(j)
    for (field, share), columns in alike.items():
        if share >= 0:
            root, weight, own = roots[field], share**0.5, field.excess_at(share)
        else:  # the precision is then no sum of squares over the edges
            root, weight, own = precision_root(field, share), 1.0, np.zeros(0)
        width = len(columns) * count
        drawn = weight * (root @ rng.standard_normal((root.shape[1], width), np.float32))
        if own.any():
            drawn += np.sqrt(own)[:, None] * rng.standard_normal((field.size, width), np.float32)
        if len(field.means):
            drawn += field.means.T @ rng.standard_normal((len(field.means), width))
        noise.areas[: field.size, columns] = drawn.reshape(field.size, len(columns), count)
    steps = len(noise.border) - problem.border_root.shape[1]
    noise.border[:steps] = rng.standard_normal((steps, count))
    noise.border[steps:] = problem.border_root.T @ rng.standard_normal((len(problem.border_root), count))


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


def _is_normal(marginals: Conditionals, sd: np.ndarray, weight: np.ndarray) -> bool:
    """Whether normal draws of this sd would pass for the marginals. Gaps too small to see in a cell add up in sums."""
    cells, shift = marginals.cells, marginals.cells.mean - marginals.centre
    in_tail = np.abs(shift / sd) + 2 * np.abs(np.sqrt(cells.variance) / sd - 1) + np.abs(cells.skewness) / 2
    in_mean = shift + (cells.variance - sd**2) / 2 + cells.skewness * cells.variance**1.5 / 6  # of exp(η), relative
    return bool(in_tail.max() < UNSEEN and abs((weight * in_mean).sum()) <= UNSEEN * weight.sum() ** 0.5)


def _holding(gaussian: Gaussian, variance: np.ndarray) -> Gaussian:
    """The prior, with every cell as good as known. Those beyond the span, such as forecasts, are left to follow."""
    problem, weight = gaussian.laplace.problem, TIGHTNESS / variance
    weight[problem.shape[0] :] = 0.0
    held = replace(gaussian, site=gaussian.site._replace(weight=weight * (1 if problem.span is None else problem.span)))
    held.refactorise()
    return held


def _narrow_width(places: list[np.ndarray]) -> int:
    """How many pairs to solve for at once, so as to waste least on each point's last batch."""
    return min(range(2, 7), key=lambda width: (width + 1) * sum(-(-len(own) // (2 * width)) for own in places))


def latent_draws(
    surface: Surface, integral: Integral, places: list[np.ndarray], seed: int, shape: Shape | None
) -> Iterator[DrawBatch]:
    laplace, problem = surface.laplace, surface.laplace.problem
    roots, areas = {field: field.squares.root for field in dict.fromkeys(problem.fields)}, problem.shape[0]
    width, signs = (16, [1.0]) if laplace.informative.size < LARGE else (_narrow_width(places), [1.0, -1.0])
    # One step of conjugate gradients errs by twice the gap that the solver's check measured; two, by about its square.
    steps = 1 if np.max(np.abs(np.sqrt(surface.correction.cell_variance) - 1)) < CLOSE else 2

    def at_point(k: int) -> list[DrawBatch]:
        point, rng = integral.points[k], np.random.default_rng([seed, k])
        assert point.marginals is not None and point.predictor is not None
        gaussian = laplace.expanded_at(point.position, point.predictor)
        loadings, root = jax.device_get(gaussian.loadings), np.sqrt(gaussian.site.weight)[..., None]
        mean, centre, cells = point.marginals.latent, point.marginals.centre[..., None], point.marginals.cells
        weight = np.asarray(gaussian.site.weight)
        sd = (1 / point.marginals.cavity_variance + weight) ** -0.5
        is_normal = shape is None or _is_normal(point.marginals, sd, weight)
        held = None if is_normal else _holding(gaussian, cells.variance)
        batches = []
        for start in range(0, len(places[k]), width * len(signs)):
            served, noise = places[k][start : start + width * len(signs)], laplace.prepared.zeros(width)
            _prior_noise(problem, roots, loadings.mixing, noise, rng)
            solution, change = gaussian.solve(
                root * rng.standard_normal((*root.shape[:2], width), np.float32), 0.0, noise, steps=steps
            )
            solution = jax.device_get(solution)
            for sign, own in zip(signs, np.array_split(served, len(signs))):
                if not len(own):
                    continue
                x, predictor = Vector(sign * solution.areas, sign * solution.border), sign * change
                if shape is not None and held is not None:
                    scores = shape(predictor / sd[..., None], cells.skewness, cells.kurtosis)
                    gap = cells.mean[..., None] + np.sqrt(cells.variance)[..., None] * scores - centre - predictor
                    step, moved = held.solve(held.site.weight[..., None] * gap, 0.0, steps=steps + 1)
                    x, predictor = add(x, 1.0, jax.device_get(step)), predictor + moved
                used = slice(len(own))
                latent = Vector((mean.areas + x.areas)[:areas, :, used], (mean.border + x.border)[:, used])
                batches.append(DrawBatch(own, loadings, latent, (centre + predictor)[:areas, :, used]))
        return batches

    wanted = [k for k, own in enumerate(places) if len(own)]
    for batches in sessions.side_by_side(at_point, wanted, surface.workers):
        yield from batches
