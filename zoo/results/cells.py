"""The cells in one flat row, each with its count and its posterior."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from zoo.models.likelihoods import Counts, Likelihood
from zoo.models.priors.choosing import stem
from zoo.results.distributions.marginals import Marginals, Matched, Sampled, chunks
from zoo.results.distributions.summaries import summarise
from zoo.results.posterior import Draws, Posterior


@dataclass(frozen=True, eq=False)
class Cells:
    likelihood: Likelihood
    counts: Counts
    marginals: Marginals
    own: np.ndarray | None  # the likelihood's own parameter: for each cell, its posterior median
    own_draws: np.ndarray | None  # (nodes, 1 or cells), where the nodes are draws

    @classmethod
    def of(cls, likelihood: Likelihood, counts: Counts, posterior: Posterior, draws: Draws | None = None) -> "Cells":
        """On the draws if they are given, or if the posterior has no moments."""
        size, name = counts.low.size, likelihood.own_name
        flat, own = counts.reshaped(size), None if name is None else _medians(posterior, name, size)
        if posterior.moments is not None and draws is None:
            return cls(likelihood, flat, Matched(posterior.moments), own, None)
        draws = draws or posterior.draws()
        predictor = draws.predictor.reshape(-1, size)
        each = None if name is None else draws.paired_dispersion(name)
        each = None if each is None else each.reshape(len(predictor), -1)
        return cls(likelihood, flat, Sampled(predictor), own, each)

    def __len__(self) -> int:
        return len(self.counts.low)

    def log_risk(self, predictor: np.ndarray, cells: np.ndarray) -> np.ndarray:
        return np.asarray(self.likelihood.log_risk(predictor, self.counts.at(cells)))

    def risks(self, threshold: float | np.ndarray) -> dict[str, np.ndarray]:
        cuts = self.likelihood.predictor(np.full(len(self), np.log(threshold)), self.counts)
        return summarise(self.marginals, cuts, self.log_risk)

    def own_at(self, cells: np.ndarray, by_node: bool = False) -> np.ndarray | None:
        if by_node and (each := self.own_draws) is not None:
            return (each if each.shape[1] == 1 else each[:, cells]).astype(float)
        return None if self.own is None else self.own[cells]

    def informative(self, numbers_each: int, among: np.ndarray | bool = True) -> Iterator[np.ndarray]:
        """The cells that have a count, in chunks. Suppressed ones, which cost a term for each candidate, come apart."""
        exact, widest = self.counts.exact, self.counts.constant.shape[-1]
        yield from chunks(np.flatnonzero(exact & among), numbers_each)
        yield from chunks(np.flatnonzero(self.counts.informative & ~exact & among), numbers_each * widest)

    def narrowed(self, cells: np.ndarray) -> Counts:
        """These cells' counts, with no more candidates than the widest of their ranges has."""
        width = int((self.counts.high[cells] - self.counts.low[cells]).max()) + 1
        return self.counts._replace(constant=self.counts.constant[:, :width]).at(cells)

    def log_probability(self, predictor: np.ndarray, cells: np.ndarray, by_node: bool = False) -> np.ndarray:
        """The log-likelihood. With `by_node`, the predictor's rows are the marginals' nodes."""
        with np.errstate(over="ignore", invalid="ignore"):
            counts, own = self.narrowed(cells), self.own_at(cells, by_node)
            return np.asarray(self.likelihood.log_probability(predictor, counts, own))


def _medians(posterior: Posterior, name: str, size: int) -> np.ndarray:
    if posterior.dispersion is not None:
        return posterior.dispersion.ravel()
    medians = posterior.parameters["q50"]
    return np.full(size, np.median(medians[[stem(each) == name for each in medians.index]]))


def log_mean_exp(values: np.ndarray, weights: np.ndarray) -> np.ndarray:
    top = values.max(axis=0)
    return top + np.log(weights @ np.exp(values - top))
