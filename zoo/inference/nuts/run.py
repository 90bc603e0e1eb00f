"""The chains after warm-up: their draws, and what every transition did."""

from collections.abc import Callable

import numpy as np

from zoo.inference.nuts.chains import Chains
from zoo.inference.nuts.compiled import BATCH
from zoo.inference.nuts.kept import Record
from zoo.inference.nuts.kernels import MOST_STEPS, Statistics


class Run:
    def __init__(self, chains: Chains, draws: int, thin: int) -> None:
        self.chains, self.thin = chains, thin
        self.record = Record(chains.target, len(chains.chains), draws)
        self.history: list[Statistics] = []
        self.made = 0  # transitions in each chain
        self.ends: list[int] = []  # how many had been made at each draw that is kept

    @property
    def transitions_left(self) -> int:
        return (self.record.shape[1] - len(self.ends)) * self.thin

    def fill(self, tick: Callable[[int], None]) -> None:
        """Make the draws that the record lacks."""
        draws = self.record.shape[1]
        for start in range(len(self.ends), draws, BATCH):
            count = min(BATCH, draws - start)
            positions, statistics = self.chains.draw(count, self.thin, tick)
            for chain, rows in enumerate(positions):
                self.record.add(chain, start, rows)
            self.history.append(statistics)
            self.ends += [self.made + self.thin * (k + 1) for k in range(count)]
            self.made = self.ends[-1]

    def make_room(self, factor: int) -> None:
        """Keep one draw in `factor`, so that `fill` makes the chains that many times as long."""
        self.record.keep_every(factor)
        self.ends, self.thin = self.ends[::factor], self.thin * factor

    def statistics(self) -> dict[str, np.ndarray]:
        """A draw answers for all the transitions since the last, so that thinning hides no divergence and no work."""
        acceptance, diverging, energy, steps = map(np.hstack, zip(*self.history))
        ends = np.array(self.ends)
        starts = np.append(0, ends[:-1])
        return {
            "acceptance_rate": np.add.reduceat(acceptance, starts, axis=1) / (ends - starts),
            "diverging": np.logical_or.reduceat(diverging, starts, axis=1),
            "energy": energy[:, ends - 1],
            "n_steps": np.add.reduceat(steps, starts, axis=1),
            "reached_max_treedepth": np.logical_or.reduceat(steps >= MOST_STEPS - 1, starts, axis=1),
            "lp": self.record.every["lp"],
            "step_size": np.full(self.record.shape, self.chains.tuning.step),
        }
