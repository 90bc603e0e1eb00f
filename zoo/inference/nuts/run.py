"""The chains after warm-up: their draws, and what every transition did."""

import numpy as np

from zoo.inference.coordinates.target import BATCH
from zoo.inference.nuts.chains import Chains, Tick
from zoo.inference.nuts.kept import KeptDraws
from zoo.inference.nuts.kernels import MOST_STEPS, Statistics


class Run:
    def __init__(self, chains: Chains, draws: int, thin: int) -> None:
        self.chains, self.thin = chains, thin
        self.kept = KeptDraws(chains.target, chains.count, draws)
        self.history: list[Statistics] = []
        self.made = 0  # transitions in each chain
        self.ends: list[int] = []  # how many had been made at each draw that is kept

    @property
    def transitions_left(self) -> int:
        return (self.kept.shape[1] - len(self.ends)) * self.thin

    def fill(self, tick: Tick) -> None:
        """Make the draws that are lacking."""
        draws = self.kept.shape[1]
        for start in range(len(self.ends), draws, BATCH):
            count, chosen, before = min(BATCH, draws - start), [], self.made
            for positions, statistics in self.chains.run(count * self.thin, tick):
                chosen.append(positions[:, (before - self.made - 1) % self.thin :: self.thin].copy())
                self.history.append(statistics)
                self.made += positions.shape[1]
            for chain, rows in enumerate(np.hstack(chosen)):
                self.kept.add(chain, start, rows)
            self.ends += range(before + self.thin, self.made + 1, self.thin)

    def make_room(self, factor: int) -> None:
        """Keep one draw in `factor`, so that `fill` makes the chains that many times as long."""
        self.kept.keep_every(factor)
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
            "lp": self.kept.every["lp"],
            "step_size": np.full(self.kept.shape, self.chains.step),
        }
