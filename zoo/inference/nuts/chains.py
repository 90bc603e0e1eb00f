"""Several chains, run side by side in short stretches, and the warm-up that they share."""

import time
from collections.abc import Callable, Iterable, Iterator
from functools import lru_cache, partial
from operator import itemgetter
from typing import NamedTuple, TypeVar

import jax
import jax.numpy as jnp
import numpy as np

from jax_runtime import sessions
from jax_runtime.compiling import jit_with
from zoo.inference.coordinates.density import Density
from zoo.inference.coordinates.target import BATCH, CPU_OPTIONS, Point, Target
from zoo.inference.nuts.kernels import SAMPLERS, Statistics, average, off_resonance, start_averaging, windows
from zoo.models.arrays import Array

STRETCH_SECONDS = 0.5  # how long Ctrl-C may have to wait, unless one transition takes longer
PILOT_WINDOW = 2  # the window of the warm-up whose draws give the better pilot

Tree = TypeVar("Tree")
Tick = Callable[[int], None]  # is told the length of each stretch as it ends


class Chain(NamedTuple):
    point: Point
    seed: Array  # a key's data
    iteration: Array
    averaging: tuple[Array, ...]


class Tuning(NamedTuple):
    step: Array
    variances: Array  # the inverse of the diagonal mass matrix
    acceptance: Array  # the rate to adapt towards; NaN once the warm-up is over


Stretch = tuple[Chain, Array, Statistics]  # with `BATCH` positions and statistics, of which the first few are filled


def _advance(density: Density, sampler: str, chain: Chain, tuning: Tuning, count: Array, arrays: tuple) -> Stretch:
    def transition(k: Array, stretch: Stretch) -> Stretch:
        (point, seed, iteration, averaging), positions, history = stretch
        key = jax.random.fold_in(jax.random.wrap_key_data(jnp.asarray(seed), impl="threefry2x32"), iteration)
        step = off_resonance(tuning.step * jnp.exp(averaging[0]))
        point, new = SAMPLERS[sampler](lambda at: density.potential(at, *arrays)[0], key, point, step, tuning.variances)
        averaging = average(jnp.nan_to_num(tuning.acceptance - jnp.nan_to_num(new.acceptance_rate)), averaging)
        history = Statistics(*(jnp.asarray(column).at[k].set(value) for column, value in zip(history, new)))
        positions = jnp.asarray(positions).at[k].set(point.position)
        return Chain(point, seed, iteration + 1, averaging), positions, history

    history = Statistics(*(jnp.zeros(BATCH, kind) for kind in (float, bool, float, int)))
    return jax.lax.fori_loop(0, count, transition, (chain, jnp.zeros((BATCH, len(tuning.variances))), history))


@lru_cache(maxsize=16)
def _advancer(density: Density, sampler: str, platform: str) -> Callable[..., Stretch]:
    """On a CPU it takes one chain. Elsewhere it takes them all at once."""
    advance = partial(_advance, density, sampler)
    return jit_with(advance if platform == "cpu" else jax.vmap(advance, (0, None, None, None)), platform, CPU_OPTIONS)


def _stack(trees: Iterable[Tree]) -> Tree:
    return jax.tree.map(lambda *leaves: np.stack(leaves), *trees)


class Chains:
    """Each chain has its own random numbers, so the draws do not depend on how the work is cut up or shared out.

    The chains share their tuning, which is estimated from all of them.
    """

    def __init__(self, target: Target, sampler: str, count: int, seed: int, acceptance: float) -> None:
        self.target, self.count, self.rng, self.stretch = target, count, np.random.default_rng(seed), 1
        self.advance = _advancer(target.density, sampler, target.platform)
        variances = np.where(np.arange(target.size) < target.hyperparameters, 0.1, 1.0)
        self.tuning = Tuning(np.array(0.1), variances, np.array(acceptance))
        self.afresh = _stack([start_averaging()] * count)
        zeros, seeds = np.zeros((count, target.size)), self.rng.integers(2**32, size=(count, 2), dtype=np.uint32)
        self.state = Chain(Point(zeros, zeros[:, 0], zeros), seeds, np.zeros(count, np.uint32), self.afresh)
        # Both functions are compiled at once, since compiling one keeps only one core busy.
        jobs: list[Callable[[], object]] = [partial(self._advanced, 0, 1), partial(target.evaluate, zeros[:1])]
        list(sessions.side_by_side(lambda job: job(), jobs, min(2, sessions.cores())))
        self.state = self.state._replace(point=_stack(target.start(self.rng) for _ in range(count)))

    @property
    def step(self) -> float:
        return float(off_resonance(self.tuning.step))

    def _advanced(self, transitions: int, workers: int) -> Stretch:
        def advance(chain: Chain) -> Stretch:
            return jax.tree.map(np.asarray, self.advance(chain, self.tuning, np.int64(transitions), self.target.arrays))

        if self.target.platform != "cpu":
            return advance(self.state)
        each = [jax.tree.map(itemgetter(k), self.state) for k in range(self.count)]
        return _stack(sessions.side_by_side(advance, each, workers))

    def run(self, transitions: int, tick: Tick) -> Iterator[tuple[np.ndarray, Statistics]]:
        """Stretches of positions (chain, transition, size), with their statistics."""
        while transitions:
            count, began = min(self.stretch, transitions), time.perf_counter()
            self.state, positions, statistics = self._advanced(count, min(self.count, sessions.cores()))
            affordable = count * STRETCH_SECONDS / (time.perf_counter() - began)
            self.stretch = int(np.clip(affordable, 1, min(BATCH, 4 * count)))
            self.target.check_bounded(np.asarray(self.state.point.position))
            transitions -= count
            tick(count)
            yield np.asarray(positions)[:, :count], Statistics(*(column[:, :count] for column in statistics))

    def _window(self, length: int, tick: Tick) -> tuple[np.ndarray, np.ndarray]:
        """Each coordinate's mean, and its variance within the chains. Sums go draw by draw, so that they repeat."""
        origin = np.asarray(self.state.point.position)
        total, squares = np.zeros_like(origin), np.zeros_like(origin)
        for positions, _ in self.run(length, tick):
            for offset in positions.swapaxes(0, 1) - origin:
                total += offset
                squares += offset**2
        return (origin + total / length).mean(axis=0), (squares - total**2 / length).mean(axis=0) / max(length - 1, 1)

    def _move_to(self, position: np.ndarray) -> None:
        self.target, kept = self.target.about(position), self.target.hyperparameters
        starts = (self.target.start(self.rng, each[:kept]) for each in self.state.point.position)
        self.state = self.state._replace(point=_stack(starts))
        self.tuning.variances[kept:] = 1.0

    def halve_step(self) -> None:
        self.tuning = self.tuning._replace(step=np.array(self.step / 2))

    def _settle(self) -> None:
        """Take the step that the chains have adapted to, and average afresh from there."""
        step = np.asarray(self.tuning.step * np.exp(self.state.averaging[1].mean()))
        self.tuning, self.state = self.tuning._replace(step=step), self.state._replace(averaging=self.afresh)

    def warm_up(self, transitions: int, tick: Tick) -> None:
        """The step size adapts throughout, and the mass matrix at the end of each window but the outer two."""
        lengths = windows(transitions)
        for k, length in enumerate(lengths):
            mean, variances = self._window(length, tick)
            if 0 < k < len(lengths) - 1:
                weight = length / (length + 5)
                self.tuning.variances[:] = weight * variances + (1 - weight) * 1e-3 * self.tuning.variances
                if self.target.is_informed and k == min(PILOT_WINDOW, len(lengths) - 3):
                    self._move_to(mean)
                self._settle()
        self._settle()
        self.tuning = self.tuning._replace(acceptance=np.array(np.nan))
