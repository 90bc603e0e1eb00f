"""Several chains, run side by side in short stretches, and their warm-up."""

import time
from collections.abc import Callable, Iterator
from typing import Any

import jax
import numpy as np

from jax_runtime import sessions
from zoo.inference.coordinates.target import Target
from zoo.inference.nuts.compiled import BATCH, Chain, Tuning, advancer, is_vectorised
from zoo.inference.nuts.kernels import Point, Statistics, off_resonance

STRETCH_SECONDS = 0.5  # how long Ctrl-C may have to wait, unless one transition takes longer
PILOT_WINDOW = 2  # the window of the warm-up whose draws give the better pilot


def _stack(trees: Any) -> Any:
    return jax.tree.map(lambda *leaves: np.stack(leaves), *trees)


def _averaging(step: float) -> tuple[Any, ...]:
    """Dual averaging's first state, as NumPyro lays it out: it starts at this step, and is drawn back to it."""
    return np.log(step), np.log(step), np.float64(0), np.int64(0), np.log(step)


class Chains:
    """Each chain has its own random numbers, so the draws do not depend on how the work is cut up or shared out.

    The chains share their tuning, which is estimated from all of them.
    """

    def __init__(self, target: Target, sampler: str, count: int, seed: int, acceptance: float) -> None:
        self.target, self.rng, self.stretch = target, np.random.default_rng(seed), 1
        self.vectorised = is_vectorised(target.platform)
        self.workers = min(count, sessions.cores())
        self.tuning = Tuning(np.ones(target.size), np.float64(acceptance), np.float64(0))
        self.tuning.variances[: target.hyperparameters] = 0.1
        blank = Point(np.zeros(target.size), np.float64(0), np.zeros(target.size))
        seeds = self.rng.integers(2**32, size=(count, 2), dtype=np.uint32)
        self.chains = [Chain(blank, seed, np.uint32(0), _averaging(0.1)) for seed in seeds]
        self.advance = advancer(target.density, sampler, target.platform)
        self._compile()
        self.chains = [chain._replace(point=target.start(self.rng)) for chain in self.chains]

    def _compile(self) -> None:
        """Both functions at once, since compiling one keeps only one core busy."""
        chain = _stack(self.chains) if self.vectorised else self.chains[0]
        jobs = [
            lambda: self.advance(chain, self.tuning, np.int64(0), self.target.arrays),
            lambda: self.target.evaluate(np.zeros((1, self.target.size))),
        ]
        list(sessions.side_by_side(lambda job: job(), jobs, min(2, sessions.cores())))

    def _step(self, count: int) -> tuple[np.ndarray, Statistics]:
        def advance(chain: Chain) -> Any:
            return jax.tree.map(np.asarray, self.advance(chain, self.tuning, np.int64(count), self.target.arrays))

        if self.vectorised:
            chains, positions, statistics = advance(_stack(self.chains))
        else:
            chains, positions, statistics = _stack(sessions.side_by_side(advance, self.chains, self.workers))
        self.chains = [jax.tree.map(lambda leaf, k=k: leaf[k], chains) for k in range(len(self.chains))]
        return positions[:, :count], Statistics(*(column[:, :count] for column in statistics))

    def _run(self, transitions: int, tick: Callable[[int], None]) -> Iterator[tuple[np.ndarray, Statistics]]:
        """Stretches of positions (chain, transition, size), with their statistics. `tick` is told each one's length."""
        while transitions:
            count, began = min(self.stretch, transitions), time.perf_counter()
            positions, statistics = self._step(count)
            self.stretch = int(
                np.clip(count * STRETCH_SECONDS / (time.perf_counter() - began), 1, min(BATCH, 4 * count))
            )
            self.target.check_bounded(positions[:, -1])
            transitions -= count
            tick(count)
            yield positions, statistics

    def draw(self, draws: int, thin: int, tick: Callable[[int], None]) -> tuple[np.ndarray, Statistics]:
        """The position after every `thin` transitions, and the statistics of them all."""
        kept, history, done = [], [], 0
        for positions, statistics in self._run(draws * thin, tick):
            kept.append(positions[:, (-done - 1) % thin :: thin].copy())
            history.append(statistics)
            done += positions.shape[1]
        return np.hstack(kept), Statistics(*map(np.hstack, zip(*history)))

    def _adapted_step(self) -> float:
        return float(np.exp(np.mean([chain.averaging[1] for chain in self.chains])))

    def _window(self, length: int, tick: Callable[[int], None]) -> tuple[np.ndarray, np.ndarray]:
        """Each coordinate's mean, and its variance within the chains. Sums go draw by draw, so that they repeat."""
        origin = np.stack([chain.point.position for chain in self.chains])
        total, squares = np.zeros_like(origin), np.zeros_like(origin)
        for positions, _ in self._run(length, tick):
            for offset in positions.swapaxes(0, 1) - origin:
                total += offset
                squares += offset**2
        return (origin + total / length).mean(axis=0), (squares - total**2 / length).mean(axis=0) / max(length - 1, 1)

    def _move_to(self, position: np.ndarray) -> None:
        self.target = self.target.about(position)
        kept = self.target.hyperparameters
        self.chains = [c._replace(point=self.target.start(self.rng, c.point.position[:kept])) for c in self.chains]
        self.tuning.variances[kept:] = 1.0

    def warm_up(self, transitions: int, tick: Callable[[int], None]) -> None:
        """Stan's windows: the step size adapts throughout, and the mass matrix at the end of each but the outer two."""
        from numpyro.infer.hmc_util import build_adaptation_schedule

        windows = [end - start + 1 for start, end in build_adaptation_schedule(transitions)] if transitions else []
        for k, length in enumerate(windows):
            mean, variances = self._window(length, tick)
            if 0 < k < len(windows) - 1:
                weight = length / (length + 5)
                self.tuning.variances[:] = weight * variances + (1 - weight) * 1e-3 * self.tuning.variances
                if self.target.is_informed and k == min(PILOT_WINDOW, len(windows) - 3):
                    self._move_to(mean)
                afresh = _averaging(self._adapted_step())
                self.chains = [chain._replace(averaging=afresh) for chain in self.chains]
        self._set_step(self._adapted_step())

    def _set_step(self, step: float) -> None:
        self.tuning = self.tuning._replace(step=np.float64(off_resonance(step, np)))

    def halve_step(self) -> None:
        self._set_step(self.tuning.step / 2)
