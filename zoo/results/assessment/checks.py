"""How well the model accounts for each count."""

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.special import softmax

from zoo.data import Data, morans_i
from zoo.errors import InputError
from zoo.results.cells import Cells
from zoo.results.posterior import LeaveOneOut
from zoo.results.predictive import NUMBERS_EACH, SPAN, at_most

ODD_SIXTEENTHS = np.arange(1, 16, 2) / 16


def residuals(cells: Cells) -> dict[str, np.ndarray]:
    """The fitted count and Pearson's residual. A suppressed count gets neither, since they would be a guess at it."""
    likelihood, counts, weights = cells.likelihood, cells.counts, cells.marginals.weights
    fitted, variance = np.full((2, len(cells)), np.nan)
    for chunk in cells.informative(len(weights), among=counts.exact):
        own = cells.narrowed(chunk)
        risk = weights @ np.exp(cells.log_risk(cells.marginals.nodes(chunk), chunk))
        predictor = likelihood.predictor(np.log(risk), own)
        fitted[chunk], variance[chunk] = likelihood.moments(predictor, own, cells.own_at(chunk))
    return {"fitted": fitted, "residual": (counts.low - fitted) / np.sqrt(variance)}


def residual_autocorrelation(cells: Cells, data: Data) -> pd.DataFrame:
    if not data.has_neighbours:
        raise InputError("Moran's I needs neighbours. Give zoo.read a map or neighbours.")
    within_periods = sparse.kron(data.adjacency, sparse.eye_array(data.axes.slots), format="csr")
    by_outcome = residuals(cells)["residual"].reshape(-1, data.axes["outcome"]).T
    rows = [morans_i(values, within_periods) for values in by_outcome]
    return pd.DataFrame(rows, index=["residual"] if data.outcomes is None else data.outcomes)


def _steps(cells: Cells, chunk: np.ndarray) -> np.ndarray:
    """The weights of P(Y ≤ low − 1), P(Y ≤ low), …, P(Y ≤ high) in each cell's PIT."""
    counts, likelihood = cells.narrowed(chunk), cells.likelihood
    span, places = (counts.high - counts.low)[:, None], np.arange(counts.constant.shape[-1] + 1)
    steps = ((places == 0) + (places == span + 1) * 1.0) / 2
    # That is all, unless hidden strata make some totals in the range less likely than the total's own law has them.
    top = np.take_along_axis(counts.constant, span.astype(int), axis=1)[:, 0]
    if span.any() and len(by_rows := np.flatnonzero(top < likelihood.constant(counts.high, counts) - 1e-6)):
        nodes = cells.marginals.quantiles(ODD_SIXTEENTHS, chunk[by_rows])
        each = likelihood.candidates(nodes, counts.at(by_rows), cells.own_at(chunk[by_rows]))
        chances = softmax(each, axis=-1).mean(axis=0)
        chances[chances < 1e-6] = 0.0
        steps[by_rows] = (np.pad(chances, ((0, 0), (0, 1))) + np.pad(chances, ((0, 0), (1, 0)))) / 2
    return steps


def mid_pit(cells: Cells, held_out: LeaveOneOut) -> np.ndarray:
    """P(Y < y) + P(Y = y) / 2, given the other cells. For a suppressed count, its mean over the y that it may be."""
    pit, mean, sd = np.full(len(cells), np.nan), held_out.mean.ravel(), held_out.sd.ravel()
    for chunk in cells.informative(NUMBERS_EACH):
        curves = mean[chunk] + sd[chunk] * np.array([[-SPAN], [SPAN]])
        steps, pit[chunk] = _steps(cells, chunk), 0.0
        for place in np.flatnonzero(steps.any(axis=0)):
            at = steps[:, place] > 0
            count = cells.counts.low[chunk[at]] + place - 1
            pit[chunk[at]] += steps[at, place] * at_most(count, curves[:, at], cells, chunk[at])
    return pit


def cell_checks(cells: Cells, held_out: LeaveOneOut) -> dict[str, np.ndarray]:
    with np.errstate(all="ignore"):
        own, pit, log_cpo = residuals(cells), mid_pit(cells, held_out), held_out.log_cpo.flatten()
    return {
        "fitted": own["fitted"],
        "cpo": np.exp(log_cpo),
        "log_cpo": log_cpo,
        "pit": pit,
        "residual": own["residual"],
        "doubtful": held_out.doubtful.astype(bool).ravel(),
        "mended": held_out.mended.astype(bool).ravel(),
    }
