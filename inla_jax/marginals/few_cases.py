"""The marginals of what many cells share, where it rests on few cases: a rare category, or a period with next to none.

A cell's tilted distribution sees its own likelihood alone, so it misses a skew that many cells make together. Such a
function of the border gets a full Laplace marginal at θ's mode, and passes its shape on to the cells that it moves.
"""

from collections.abc import Callable, Iterator
from functools import cache, partial
from itertools import islice
from typing import NamedTuple

import jax
import numpy as np
import scipy.linalg
import scipy.sparse as sp
from scipy.special import ndtr

from inla_jax import kernels
from inla_jax.advice import Advice
from inla_jax.hyperparameters.surface import Surface
from inla_jax.laplace import Evaluation
from inla_jax.marginals.full_laplace import Change, Held, cell_changes
from inla_jax.problem import Failure
from inla_jax.strategies import Conditionals, FourMoments, marginals, variances

FEW = 12.0  # cases; with more, the third cumulant alone puts a coefficient's interval within 0.04 sd
VERY_FEW = 3.0  # the same for a level that cells share, which is only a part of each
MANY = 40.0  # with more, a level is as good as normal
ALIKE = 0.9  # the correlation at which two cells count as sharing one level
MOST_LEVELS = 40
EVALUATIONS_EACH = 25.0  # the cost of one walk, in evaluations of θ's density
SECONDS = 30.0  # estimated, on one core, that the walks may take
DEEP = 9.0  # the fall in log density at which a walk ends
SCORES = np.linspace(-4.0, 4.0, 161)


def _walk(start: Held, sign: float, step: float) -> list[tuple[float, float]]:
    """(Value, log density) from the mode outwards, in steps that shorten where the density falls off a cliff."""
    here, nodes = start, []
    for _ in range(60):
        trial, drop = here.at(here.value + sign * step), max(start.log_density - here.log_density, 0.0)
        fall = here.log_density - trial.log_density
        if not fall < 1 + drop:
            step /= 2
            continue
        here, step = trial, step * (1.5 if fall < 0.4 * (1 + drop) else 1.0)
        nodes.append((here.value, here.log_density))
        if drop + fall > DEEP:
            return nodes
    raise Failure("its density does not fall away")


class Walked(NamedTuple):
    """A full Laplace marginal."""

    moments: np.ndarray  # its mean, variance, skewness and kurtosis
    curve: np.ndarray  # its standardised quantiles at `SCORES`

    def mirrored(self) -> "Walked":
        return Walked(self.moments * [-1, 1, -1, 1], -self.curve[::-1])


def _marginal(mode: Evaluation, row: np.ndarray, step: float, origin: float) -> Walked:
    from scipy.interpolate import CubicSpline  # slow to import, and seldom needed

    start = Held.at_mode(mode, np.zeros_like(mode.shifted), row)
    nodes = [*_walk(start, -1.0, step)[::-1], (start.value, start.log_density), *_walk(start, 1.0, step)]
    knots, logs = np.array(nodes).T
    reach = DEEP * np.diff(knots)[[0, -1]] / np.diff(logs)[[0, -1]]  # each tail goes on in a straight line
    values = np.linspace(knots[0] - reach[0], knots[-1] - reach[1], 4000)
    beyond = np.maximum((knots[0] - values) / reach[0], (knots[-1] - values) / reach[1]).clip(0)
    weights = np.exp(CubicSpline(knots, logs - logs.max())(values.clip(knots[0], knots[-1])) - DEEP * beyond)
    mean = np.average(values, weights=weights)
    second, third, fourth = (np.average((values - mean) ** k, weights=weights) for k in (2, 3, 4))
    quantiles = np.interp(ndtr(SCORES), (np.cumsum(weights) - weights / 2) / weights.sum(), values)
    moments = np.array([mean - origin, second, third / second**1.5, fourth / second**2 - 3])
    return Walked(moments, (quantiles - mean) / second**0.5)


class Direction(NamedTuple):
    """A linear function of the border, as the Gaussian at θ's mode has it."""

    row: np.ndarray  # scaled to an sd of 1
    along: np.ndarray  # how far the border moves as it rises by one sd
    moves: np.ndarray  # (S, C): and each cell
    cases: float  # that it rests on: the Poisson count whose log-likelihood is as far from a quadratic
    skewness: float

    @classmethod
    def of(cls, mode: Evaluation, row: np.ndarray, variance: float) -> "Direction":
        gaussian, sd = mode.gaussian, variance**0.5
        unit = gaussian.laplace.zeros._replace(border=jax.device_put(row[:, None] / sd))
        x, moves = gaussian.solve(0 * mode.shifted[..., None], 1e-4, unit, weights=gaussian.factor_weights)
        moves, squares = moves[..., 0], np.square(moves[..., 0])
        cases = 1 / max((gaussian.site.weight * squares * squares).sum(), 1e-300)
        if cases < MANY:
            nearby = gaussian.laplace.expand(gaussian.loadings, gaussian.predictor + 0.1)
            cases = cases if nearby.third.any() else np.inf  # a normal likelihood is a quadratic already
        skewness = float((gaussian.site.third * moves * squares).sum())
        return cls(row / sd, np.asarray(x.border)[:, 0], moves, cases, skewness)

    def correlation(self, other: "Direction") -> float:
        return float(self.row @ other.along / np.sqrt((self.row @ self.along) * (other.row @ other.along)))

    def first_order(self) -> np.ndarray:
        """By its third cumulant (Rue, Martino and Chopin 2009), with the spread and the tails of a log-gamma."""
        skewness = np.clip(self.skewness, -1.0, 1.0)
        return np.array([0.0, 1 + skewness**2 / 2, skewness, 2 * skewness**2])


class Walks:
    """Full marginals, for as long as the allowance lasts. A direction that was walked already costs nothing."""

    def __init__(self, mode: Evaluation, simple: Callable[[], Conditionals], allowed: float) -> None:
        self.mode, self.simple, self.allowed = mode, simple, allowed
        self.known: list[tuple[Direction, Walked]] = []

    def standardised(self, direction: Direction) -> Walked | None:
        """Its marginal, in the Gaussian's sds from the simplified mean; None if it cannot be had."""
        unit = direction.row
        for other, found in self.known:
            if abs(correlation := direction.correlation(other)) > 0.999:
                return found if correlation > 0 else found.mirrored()
        if len(self.known) + 1 > self.allowed:
            return None
        try:
            step = 1 / max(np.abs(direction.moves)[self.mode.gaussian.laplace.informative].max(initial=0.0), 1.0)
            found = _marginal(self.mode, unit, step, unit @ self.simple().latent.border[:, 0])
        except Failure:
            return None
        self.known.append((direction, found))
        return found


def _level_variances(mode: Evaluation, cells: np.ndarray) -> np.ndarray:
    """Of the border's part in these cells' predictors."""
    if mode.covariances.levels is not None:
        return np.asarray(mode.covariances.levels).ravel()[cells]
    problem, loadings = mode.gaussian.laplace.problem, mode.gaussian.loadings
    (areas, width), count = problem.shape, problem.covariates.shape[2]
    parts = [sp.kron(np.ones((areas, 1)), sp.eye_array(width)), problem.covariates.reshape(areas * width, count)]
    loads = [loadings.shared, np.eye(count)]
    if loadings.roots is not None:
        parts, loads = [*parts, problem.design], [*loads, loadings.roots]
    design, load = sp.hstack(list(map(sp.csr_array, parts)), format="csr")[cells], scipy.linalg.block_diag(*loads)
    spread = load @ np.asarray(mode.covariances.border) @ load.T
    chunks = (design[start : start + 4096] for start in range(0, len(cells), 4096))
    return np.concatenate([chunk.multiply(chunk @ spread).sum(axis=1) for chunk in chunks])


def _levels(mode: Evaluation, cells: np.ndarray) -> Iterator[Direction]:
    """The border's part in these cells' predictors: each distinct one, the most uncertain first."""
    laplace, variance = mode.gaussian.laplace, _level_variances(mode, cells)
    through_border = partial(laplace.run, kernels.through_border, laplace.system, mode.gaussian.loadings)
    left = variance > 1 / MANY
    while left.any():
        k, unit = int(np.argmax(variance * left)), np.zeros_like(mode.shifted)
        unit.flat[cells[k]], left[k] = 1.0, False
        row = np.asarray(through_border(unit, np.zeros(len(laplace.problem.border_mean)))[0])
        direction = Direction.of(mode, row, variance[k])
        left &= np.asarray(through_border(unit, direction.along)[1]).ravel()[cells] < ALIKE * np.sqrt(variance)
        yield direction


def _level_changes(mode: Evaluation, simple: Callable[[], Conditionals], walks: Walks) -> Change | None:
    """Each cell takes the shape of the level that it follows most closely, as far as it follows it."""
    laplace, variance = mode.gaussian.laplace, variances(mode)[0]
    if not len(wide := np.flatnonzero(laplace.informative & (variance > 1 / MANY))):
        return None
    closest, levels = np.zeros_like(variance), np.zeros((4, *variance.shape))
    for direction in islice(_levels(mode, wide), MOST_LEVELS):
        if direction.cases < MANY:
            found = walks.standardised(direction) if direction.cases < VERY_FEW else None
            moments = found.moments if found else direction.first_order()
            correlation = (direction.moves / np.sqrt(variance)).clip(-1, 1)
            nearer = np.abs(correlation) > np.abs(closest)
            closest[nearer], levels[:, nearer] = (
                correlation[nearer],
                moments[:, None],
            )
    if not closest.any():
        return None

    def cumulant(order: int, of_level: np.ndarray | float, of_cell: np.ndarray | float) -> np.ndarray:
        """The cell's, from the two standardised ones."""
        from_level = closest**order * (variance * level.variance) ** (order / 2) * of_level
        return from_level + (1 - np.abs(closest) ** order) * own.variance ** (order / 2) * of_cell

    level, own = FourMoments(*levels), simple().cells
    mean, second = own.mean + closest * np.sqrt(variance) * level.mean, cumulant(2, 1.0, 1.0)
    third, fourth = cumulant(3, level.skewness, own.skewness), cumulant(4, level.kurtosis, own.kurtosis)
    return Change.between(own, FourMoments(mean, second, third / second**1.5, fourth / second**2))


class Refinement(NamedTuple):
    """What is measured at θ's mode, to be carried to the marginals at every θ."""

    cells: Change | None = None
    combinations: Change | None = None
    curves: tuple[np.ndarray | None, ...] = ()  # of the combinations that were walked
    doubts: tuple[Advice, ...] = ()

    def applied(self, marginals: Conditionals) -> Conditionals:
        cells, combinations = (
            moments if change is None else change.applied(moments) for change, moments in zip(self[:2], marginals[:2])
        )
        return marginals._replace(cells=cells, combinations=combinations)


def refinement(surface: Surface, mode: Evaluation) -> Refinement:
    """Under the strategy "laplace", every cell and every combination gets its full marginal."""
    laplace, is_full = mode.gaussian.laplace, surface.strategy == "laplace"
    simple = cache(lambda: marginals(mode, "simplified", surface.correction))
    walks = Walks(mode, simple, np.inf if is_full else SECONDS / EVALUATIONS_EACH / laplace.plan.cost.seconds)
    directions = [Direction.of(mode, *each) for each in zip(laplace.problem.combinations, variances(mode)[1])]
    curves: list[np.ndarray | None] = [None] * len(directions)
    changes, missed = np.zeros((len(directions), 4)), 0
    for k, direction in sorted(enumerate(directions), key=lambda pair: pair[1].cases):
        found = walks.standardised(direction) if direction.cases < FEW or is_full else None
        changes[k], curves[k] = found or (direction.first_order(), None)
        missed += found is None and direction.cases < VERY_FEW
    text = f"Of the coefficients, {missed} rest on so few cases that their intervals may be too narrow. Try NUTS."
    cells = cell_changes(surface, mode, simple().cells) if is_full else _level_changes(mode, simple, walks)
    return Refinement(cells, Change(*changes.T), tuple(curves), (Advice(text, kind="few-cases"),) if missed else ())
