"""The marginal density of θ, as the search and the integration see it: many points at once, each warmly started."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Protocol

import numpy as np

from inla_jax.laplace import Laplace
from inla_jax.plateaus import missed_by_cell
from inla_jax.problem import Failure
from inla_jax.strategies import Conditionals, Correction, marginals
from jax_runtime import sessions

Progress = Callable[[str, int, int | None], None]
REACH = 20.0  # how far θ may go from its start


class Executor(Protocol):
    """As `concurrent.futures` and Dask have."""

    def submit(self, function: Callable[..., object], /, *arguments: object) -> Any:
        """A future, whose `result()` is what the function returns."""


class SurfacePoint(NamedTuple):
    position: np.ndarray
    value: float  # log p(y, θ); −∞ where it could not be found
    gradient: np.ndarray
    predictor: np.ndarray | None  # at the latent mode
    marginals: Conditionals | None = None
    failure: str = ""
    missed: float = 0.0  # with the marginals: what `value` lacks, because the likelihood is not concave


class Visit(NamedTuple):
    """All that one evaluation needs, but for the problem."""

    position: np.ndarray
    guess: np.ndarray | None
    slack: float
    strategy: str | None
    correction: Correction | None


def evaluate(laplace: Laplace, visit: Visit) -> SurfacePoint:
    position = visit.position
    try:
        with np.errstate(all="ignore"):  # what is not finite ends in a Failure
            found = laplace.evaluate(position, visit.guess, visit.slack)
            parts = marginals(found, visit.strategy, visit.correction or Correction()) if visit.strategy else None
            missed = missed_by_cell(found).sum() if parts and laplace.problem.nonconcave is not None else 0.0
        if parts is not None and not all(np.isfinite(moment).all() for moment in parts.cells):
            raise Failure("the latent marginals are not finite")
    except Failure as failure:
        return SurfacePoint(position, -np.inf, 0 * position, None, None, str(failure))
    return SurfacePoint(position, found.value, found.gradient, found.gaussian.predictor, parts, missed=missed)


def _evaluate_remotely(laplace: Laplace, visit: Visit) -> SurfacePoint:
    with sessions.session():
        return evaluate(laplace, visit)


@dataclass
class Surface:
    laplace: Laplace
    strategy: str
    workers: int = 1
    progress: Progress = lambda stage, done, total: None
    executor: Executor | None = None
    correction: Correction = field(default_factory=Correction)
    # What is added to the value and to the gradient.
    offset: Callable[[np.ndarray], tuple[float, np.ndarray | float]] = lambda position: (0.0, 0.0)
    anchor: SurfacePoint | None = None
    jacobian: np.ndarray | None = None  # (d, S, C) of the anchor's predictor
    evaluations: int = 0
    _stage: tuple[str, int, int | None] = ("", 0, None)
    _remote: object = None

    def begin(self, stage: str, total: int | None = None) -> None:
        self._stage = (stage, self.evaluations, total)
        self.progress(stage, 0, total)

    def within_reach(self, position: np.ndarray) -> np.ndarray:
        start = self.laplace.problem.start
        return np.clip(position, start - REACH, start + REACH)

    def guess(self, position: np.ndarray, near: SurfacePoint | None = None) -> np.ndarray | None:
        """The predictor at the latent mode, extrapolated from a point nearby or from the anchor."""
        near = near or self.anchor
        if near is None or self.jacobian is None:
            return near and near.predictor
        return near.predictor + np.tensordot((position - near.position).clip(-1, 1), self.jacobian, 1).clip(-1, 1)

    def _run(self, visits: list[Visit]) -> Iterable[SurfacePoint]:
        if self.executor is None or len(visits) == 1:
            return sessions.side_by_side(
                lambda visit: evaluate(self.laplace, visit), visits, min(self.workers, len(visits))
            )
        if self._remote is None:  # Dask can send the problem to each worker once
            scatter = getattr(self.executor, "scatter", None)
            self._remote = scatter(self.laplace, broadcast=True, hash=False) if scatter else self.laplace
        futures = [self.executor.submit(_evaluate_remotely, self._remote, visit) for visit in visits]
        return (future.result() for future in futures)

    def visit(
        self,
        positions: Iterable[np.ndarray],
        slack: float = 0.02,
        latent: bool = False,
        guesses: Sequence[np.ndarray | None] = (),
    ) -> list[SurfacePoint]:
        """Evaluate side by side. With `latent`, the points hold their latent marginals too."""
        wanted = (self.strategy, self.correction) if latent else (None, None)
        visits = [
            Visit(position, guesses[k] if guesses else self.guess(position), slack, *wanted)
            for k, position in enumerate(map(self.within_reach, positions))
        ]
        points = []
        for point in self._run(visits):
            value, gradient = self.offset(point.position)
            points.append(point._replace(value=point.value + value, gradient=point.gradient + gradient))
            self.evaluations += 1
            self.progress(self._stage[0], self.evaluations - self._stage[1], self._stage[2])
        return points
