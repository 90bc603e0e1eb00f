"""The draws that are kept, in memory that is bounded however large the map."""

import math

import numpy as np
import pandas as pd

from zoo.data.limits import check_memory
from zoo.inference.coordinates.density import Latent
from zoo.inference.coordinates.pieces import site_name
from zoo.inference.coordinates.target import Target
from zoo.messages import Message, named
from zoo.models.arrays import Array
from zoo.models.specification import Specification
from zoo.models.terms.folding import Folded
from zoo.results.posterior import Draws

MOST_NUMBERS = 40_000_000  # of the predictor's draws; each term's effect takes at most as many again
FEWEST_DRAWS = 400  # of the cells, over all chains
MOST_WATCHED = 2_000  # cells whose every draw is kept, to judge convergence by, where the rest are thinned


def _plan(cells: int, draws: int) -> tuple[int, np.ndarray]:
    """The thinning of the cells' draws, and the cells to watch."""
    thinning = max(min(math.ceil(draws * cells / MOST_NUMBERS), draws // FEWEST_DRAWS), 1)
    watched = min(cells, MOST_WATCHED) if thinning > 1 else cells
    return thinning, np.linspace(0, cells - 1, watched).round().astype(int)


def check_room(specification: Specification, draws: int) -> None:
    """Refuse, before any work, a number of draws over all chains that memory cannot hold."""
    cells = specification.counts.low.size
    thinning, watched = _plan(cells, draws)
    size = draws * (3 * 4 * cells / thinning + 4 * len(watched) + 200)
    advice = (
        "Ask for fewer ",
        named("chains"),
        " or ",
        named("draws"),
        "; with NUTS, raise ",
        named("thin"),
        " instead.",
    )
    check_memory(f"Keeping {draws:,} draws", size, Message(*advice))


class KeptDraws:
    def __init__(self, target: Target, chains: int, draws: int) -> None:
        self.target, self.shape = target, (chains, draws)
        self.thinning, self.watched = _plan(target.specification.counts.low.size, chains * draws)
        self.every: dict[str, np.ndarray] = {}
        self.thinned: dict[str | int | None, np.ndarray] = {}  # by term, by gauge, and the predictor under None

    def _put(self, store: dict, name: str | int | None, where: tuple[int, np.ndarray], rows: Array) -> None:
        if name not in store:
            length = self.shape[1] if store is self.every else math.ceil(self.shape[1] / self.thinning)
            kind = np.float32 if name == "watched" or store is self.thinned else rows.dtype
            store[name] = np.empty((self.shape[0], length, *rows.shape[1:]), kind)
        store[name][where] = rows

    def add(self, chain: int, start: int, positions: np.ndarray) -> None:
        """Keep what a batch of one chain's positions stand for, as its draws from `start` on."""
        (points, latent), draws = self.target.evaluate(positions), start + np.arange(len(positions))
        every = {"position": positions[:, : self.target.hyperparameters], "lp": -points.potential}
        every["coefficients"] = latent.coefficients
        if self.thinning > 1:
            every["watched"] = latent.predictor.reshape(len(draws), -1)[:, self.watched]
        for name, rows in every.items():
            self._put(self.every, name, (chain, draws), rows)
        kept = draws % self.thinning == 0
        for key, rows in [(None, latent.predictor), *latent.effects.items(), *enumerate(self._ratios(latent))]:
            self._put(self.thinned, key, (chain, draws[kept] // self.thinning), rows[kept])

    def _ratios(self, latent: Latent) -> list[np.ndarray]:
        def blocks(block: Folded, places: np.ndarray) -> np.ndarray:
            return np.moveaxis(np.asarray(latent.products[site_name(block)])[:, :, places], 0, -1)

        specification = self.target.specification
        coefficients = dict(zip(specification.fixed.names, np.transpose(latent.coefficients)))
        return [gauge.read(blocks, coefficients) for gauge in specification.statement.gauges]

    def keep_every(self, factor: int) -> None:
        """Move every `factor`th draw to the front. The rest is to be added again."""
        for rows in (*self.every.values(), *self.thinned.values()):
            kept = rows[:, ::factor]
            rows[:, : kept.shape[1]] = kept

    @property
    def watched_draws(self) -> np.ndarray:
        """Every draw of the predictor in the `watched` cells."""
        return self.every["watched"] if self.thinning > 1 else self.thinned[None].reshape(*self.shape, -1)

    @property
    def notes(self) -> list[Message]:
        text = f"To save memory, the risks rest on one draw in {self.thinning}."
        return [Message(text, kind="thinned-risks")] * (self.thinning > 1)

    def parameters(self) -> dict[str, np.ndarray]:
        specification = self.target.specification
        reported = specification.statement.hyperparameters.report(self.every["position"])
        fixed = dict(zip(specification.fixed.names, np.moveaxis(self.every["coefficients"], -1, 0)))
        return {name: np.array(draws, dtype=float) for name, draws in (fixed | reported).items()}

    def draws(self, statistics: dict[str, np.ndarray]) -> Draws:
        statement = self.target.specification.statement
        effects = {term.name: self.thinned[term.name] for term in statement.terms if term.blocks}
        ratios = tuple(self.thinned[k] for k in range(len(statement.gauges)))
        predictor = statement.axes.unfolded(self.thinned[None])
        return Draws(self.parameters(), predictor, effects, statistics, self.thinning, ratios=ratios)


def summarise(parameters: dict[str, np.ndarray]) -> pd.DataFrame:
    draws = np.stack([values.ravel() for values in parameters.values()])
    columns = {"mean": draws.mean(axis=1), "sd": draws.std(axis=1, ddof=min(1, draws.shape[1] - 1))}
    columns |= dict(zip(("q025", "q50", "q975"), np.quantile(draws, [0.025, 0.5, 0.975], axis=1)))
    return pd.DataFrame(columns, index=pd.Index(list(parameters), name="parameter"))
