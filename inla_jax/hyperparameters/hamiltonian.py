"""Integration by Hamiltonian Monte Carlo on θ's Laplace marginal, for posteriors that no design of points can follow.

The latent field is integrated out and the gradient is exact, so a few thousand evaluations are enough. The marginal
is found by a Python loop and cannot be traced, which rules out NumPyro's and BlackJAX's kernels.
"""

import numpy as np
from scipy.special import gammaln, logsumexp, ndtri

from inla_jax.advice import Advice
from inla_jax.hyperparameters.copula import matrix_power
from inla_jax.hyperparameters.integration import Integral
from inla_jax.hyperparameters.search import Mode
from inla_jax.hyperparameters.surface import Surface, SurfacePoint

CHAINS, WARM_UP = 4, 40
KEPT = (80, 160, 320)  # draws in each chain: the next number is tried while the chains disagree
LEAST_GRADIENTS = 2000  # easy posteriors need short paths, and spend what they save on more draws
SLACK = 0.15
LATENT_POINTS = 64
EVALUATIONS = 3000  # about
WORST_R_HAT = 1.1


def _transition(
    surface: Surface, points: list[SurfacePoint], root: np.ndarray, step: float, rng: np.random.Generator
) -> tuple[list[SurfacePoint], float]:
    """One move of every chain, and the mean probability of acceptance."""
    momentum = rng.standard_normal((len(points), len(root)))
    energy = (momentum**2).sum(axis=1) / 2 - [point.value for point in points]
    moving, lost = points, np.zeros(len(points), bool)
    for _ in range(min(int(rng.uniform(1.2, 2.2) / step) + 1, 8)):
        momentum = momentum + step / 2 * np.array([point.gradient for point in moving]) @ root
        positions = np.array([point.position for point in moving]) + step * momentum @ root
        lost |= (surface.within_reach(positions) != positions).any(axis=1) | ((momentum**2).sum(axis=1) > 1e3)
        live = np.flatnonzero(~lost)
        guesses = [surface.guess(positions[k], moving[k]) for k in live]
        moved = dict(zip(live, surface.visit(positions[live], SLACK, guesses=guesses)))
        lost[[k for k in live if moved[k].failure]] = True
        moving = [points[k] if lost[k] else moved[k] for k in range(len(points))]
        momentum = momentum + step / 2 * np.array([point.gradient for point in moving]) @ root
    gain = energy - (momentum**2).sum(axis=1) / 2 + [point.value for point in moving]
    chance = np.exp(np.minimum(gain, 0.0)) * ~lost
    return [new if rng.random() < p else old for new, old, p in zip(moving, points, chance)], float(chance.mean())


def _adapted(root: np.ndarray, seen: list[SurfacePoint]) -> np.ndarray:
    """The geometric mean of the draws' covariance and the inverse of their gradients', each shrunk to the last."""
    size, count = len(root), len(seen)
    spreads = [
        np.linalg.solve(root, np.array([p.position for p in seen]).T),
        root @ np.array([p.gradient for p in seen]).T,
    ]
    draws, slopes = ((count * np.atleast_2d(np.cov(part)) + size * np.eye(size)) / (count + size) for part in spreads)
    half, undo = matrix_power(slopes, 0.5), matrix_power(slopes, -0.5)
    return matrix_power(root @ undo @ matrix_power(half @ draws @ half, 0.5) @ undo @ root, 0.5)


def _r_hat(values: np.ndarray) -> float:
    """The worst split R-hat of the ranks of (draw, chain, n)."""
    flat = values.reshape(-1, values.shape[-1])
    scores = ndtri((flat.argsort(axis=0).argsort(axis=0) + 0.5) / len(flat))[:, np.ptp(flat, axis=0) > 0]
    halves = scores[len(values) % 2 * CHAINS :].reshape(2, len(values) // 2, CHAINS, -1)
    within = halves.var(axis=1, ddof=1).mean(axis=(0, 1))
    return float(np.sqrt(1 + halves.mean(axis=1).var(axis=(0, 1), ddof=1) / within).max(initial=1.0))


def _log_evidence(surface: Surface, draws: np.ndarray, values: np.ndarray, rng: np.random.Generator) -> float:
    """Bridge sampling (Meng and Wong 1996) between the draws and a Student t of their mean and covariance."""
    size, degrees, mean = draws.shape[1], 10.0, draws.mean(axis=0)
    root = matrix_power(np.atleast_2d(np.cov(draws.T)), 0.5)
    spread = np.sqrt(degrees / rng.chisquare(degrees, (len(draws) // 4, 1)))
    proposed = mean + (spread * rng.standard_normal((len(spread), size))) @ root

    def log_t(positions: np.ndarray) -> np.ndarray:
        squares = (np.linalg.solve(root, (positions - mean).T) ** 2).sum(axis=0)
        constant = gammaln((degrees + size) / 2) - gammaln(degrees / 2) - size / 2 * np.log(degrees * np.pi)
        return constant - np.linalg.slogdet(root)[1] - (degrees + size) / 2 * np.log1p(squares / degrees)

    theirs = np.array([point.value for point in surface.visit(proposed, 0.05)]) - log_t(proposed)
    ours = values - log_t(draws)
    estimate = float(np.median(ours))
    for _ in range(50):
        above = logsumexp(theirs - np.logaddexp(theirs, estimate), b=1 / len(theirs))
        estimate = float(above - logsumexp(-np.logaddexp(ours, estimate), b=1 / len(ours)))
    return estimate


def _warm_up(surface: Surface, mode: Mode, rng: np.random.Generator) -> tuple[list[SurfacePoint], np.ndarray, float]:
    """The chains' points, the root of their metric, and their step size."""
    root = matrix_power(mode.precision + 0.2 * np.eye(len(mode.precision)), -0.5)
    step, points, seen = 0.4, [mode.point] * CHAINS, []
    for count in range(WARM_UP):
        points, accepted = _transition(surface, points, root, step, rng)
        seen += [point._replace(predictor=None) for point in points]
        step = min(step * np.exp((accepted - 0.75) * (1.0 if count < WARM_UP * 0.8 else 0.4)), 1.0)
        if count in (WARM_UP * 3 // 10, WARM_UP * 7 // 10):
            root = _adapted(root, seen[len(seen) // 3 :])
    return points, root, step


def sample(surface: Surface, mode: Mode, seed: int) -> Integral:
    rng, identified = np.random.default_rng(seed), surface.laplace.problem.identified or np.asarray
    surface.begin("Sampling the hyperparameters")
    enough = surface.evaluations + LEAST_GRADIENTS
    points, root, step = _warm_up(surface, mode, rng)
    kept: list[tuple[np.ndarray, float]] = []
    for length in KEPT:
        while len(kept) < CHAINS * length or (surface.evaluations < enough and len(kept) < CHAINS * KEPT[-1]):
            points, _ = _transition(surface, points, root, step, rng)
            kept += [(point.position, point.value) for point in points]
        draws, values = map(np.array, zip(*kept))
        if (r_hat := _r_hat(identified(draws).reshape(len(draws) // CHAINS, CHAINS, -1))) <= WORST_R_HAT:
            break
    disagree = f"The chains over the hyperparameters disagree (R-hat {r_hat:.2f}). Try NUTS."
    doubts = () if r_hat <= WORST_R_HAT else (Advice(disagree, kind="chains-disagree"),)
    log_evidence = _log_evidence(surface, draws, values, rng)
    surface.begin("Finding the marginals", LATENT_POINTS)
    chosen = np.linspace(0, len(draws) - 1, LATENT_POINTS).round().astype(int)
    points = [point for point in surface.visit(draws[chosen], 0.05, latent=True) if not point.failure]
    weights = np.full(len(points), 1 / len(points))
    return Integral("sample", points, weights, rng.permutation(draws), log_evidence, doubts=doubts)
