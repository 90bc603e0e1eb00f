"""The one mechanism: weighted sums of the cells' risks in every draw, a few at a time, and their summaries.

Arrays of draws are (draws, rows). No step holds more than a chunk of them, so a national map needs little memory.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from zoo.results.answers.source import CellRisks
from zoo.results.distributions.marginals import QUANTILES, Sampled, chunks
from zoo.results.distributions.summaries import COLUMNS, summarise

POSTERIOR = ("mean", "sd", *QUANTILES)
ROUNDING = 1e-9  # a log-ratio below this is a quantity over itself

Drawing = Callable[[np.ndarray], np.ndarray]  # from rows to their draws
Columns = dict[str, np.ndarray]


@dataclass(frozen=True, eq=False)
class WeightedSums:
    """Each row of `weights`, applied to the risks of the cells, or else to the draws of `terms`."""

    source: CellRisks
    weights: sparse.csr_array
    terms: Drawing | None = None

    def __call__(self, rows: np.ndarray) -> np.ndarray:
        weights, terms = self.weights[rows], self.terms or self.source.risks
        if (np.diff(weights.indptr) == 1).all():
            return terms(weights.indices) * weights.data
        used, places = np.unique(weights.indices, return_inverse=True)
        by_term = sparse.csr_array((weights.data, places, weights.indptr), shape=(len(rows), len(used))).tocsc()
        total = np.zeros((len(rows), self.source.count))
        for chunk in chunks(np.arange(len(used)), self.source.count):
            total += by_term[:, chunk[0] : chunk[-1] + 1] @ terms(used[chunk]).T
        return total.T

    def kept(self, rows: np.ndarray) -> Drawing:
        """For sums that are asked for again and again: these rows, worked out once."""
        rows = np.unique(rows)
        draws = np.hstack([self(chunk) for chunk in chunks(rows, self.source.count)])
        return lambda asked: draws.take(np.searchsorted(rows, asked), axis=1)


def _in_chunks(source: CellRisks, rows: np.ndarray, width: int = 1) -> Iterator[np.ndarray]:
    return chunks(rows, source.count * width, fewest=1)


def _joined(parts: list[Columns]) -> Columns:
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}


def of_ratios(source: CellRisks, logs: Drawing, rows: np.ndarray, *cuts: float, width: int = 1) -> Columns:
    """Summaries of positive quantities, from draws of their logs, each of which takes `width` sums.

    `exceedance` is the probability of being above the first of `cuts`, and `below` of being under the last.
    """

    def described(chunk: np.ndarray) -> Columns:
        draws = logs(chunk)
        draws[:, (np.abs(draws[:2]) < ROUNDING).all(axis=0)] = 0.0
        columns = summarise(Sampled(draws), np.full(len(chunk), np.log(cuts[0])))
        columns["below"] = (draws < np.log(cuts[-1])).mean(axis=0)
        return {name: np.where(np.isnan(draws[0]), np.nan, columns[name]) for name in (*COLUMNS, "below")}

    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        return _joined([described(chunk) for chunk in _in_chunks(source, rows, width)])


def of_amounts(source: CellRisks, amounts: Drawing, rows: np.ndarray) -> Columns:
    """Summaries of quantities of either sign. `exceedance` is the probability of being above 0."""

    def described(chunk: np.ndarray) -> Columns:
        draws = amounts(chunk)
        quantiles = Sampled(draws).quantiles(np.array(list(QUANTILES.values())), np.arange(len(chunk)))
        above = np.where(np.isnan(draws[0]), np.nan, (draws > 0).mean(axis=0))
        return dict(zip((*POSTERIOR, "exceedance"), (draws.mean(axis=0), draws.std(axis=0), *quantiles, above)))

    with np.errstate(invalid="ignore", over="ignore"):
        return _joined([described(chunk) for chunk in _in_chunks(source, rows)])


def transformed(columns: Columns, factor: np.ndarray | float, shift: np.ndarray | float = 0.0) -> Columns:
    """The posterior columns of factor × x + shift, for a positive factor."""
    return {name: columns[name] * factor + (0.0 if name == "sd" else shift) for name in POSTERIOR}
