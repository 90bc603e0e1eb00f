"""How well the model accounts for each count."""

import numpy as np
import pandas as pd
from scipy import sparse

from zoo.data import Data, morans_i
from zoo.errors import InputError
from zoo.results.cells import Cells
from zoo.results.distributions.predictive import NUMBERS_EACH, SPAN, at_most
from zoo.results.posterior import LeaveOneOut


def residuals(cells: Cells) -> dict[str, np.ndarray]:
    """The fitted count and Pearson's residual. A suppressed count gets neither, since they would be a guess at it."""
    likelihood, counts, weights = cells.likelihood, cells.counts, cells.marginals.weights
    fitted, variance = np.full((2, len(cells)), np.nan)
    for chunk in cells.informative(len(weights), among=counts.exact):
        exposure, baseline = counts.exposure[chunk], counts.baseline[chunk]
        risk = weights @ np.exp(cells.log_risk(cells.marginals.nodes(chunk), chunk))
        predictor = likelihood.predictor(np.log(risk), baseline)
        fitted[chunk] = likelihood.mean(predictor, exposure)
        variance[chunk] = likelihood.variance(predictor, exposure, cells.dispersion_at(chunk))
    return {"fitted": fitted, "residual": (counts.low - fitted) / np.sqrt(variance)}


def residual_autocorrelation(cells: Cells, data: Data) -> pd.DataFrame:
    if not data.has_neighbours:
        raise InputError("Moran's I needs neighbours. Give zoo.read a map or neighbours.")
    _, periods, outcomes = data.shape
    within_periods = sparse.kron(data.adjacency, sparse.eye_array(periods), format="csr")
    rows = [morans_i(values, within_periods) for values in residuals(cells)["residual"].reshape(-1, outcomes).T]
    return pd.DataFrame(rows, index=["residual"] if data.outcomes is None else data.outcomes)


def mid_pit(cells: Cells, held_out: LeaveOneOut) -> np.ndarray:
    """P(Y < low) + P(low ≤ Y ≤ high) / 2, given the other cells."""
    pit, mean, sd = np.full(len(cells), np.nan), held_out.mean.ravel(), held_out.sd.ravel()
    for chunk in cells.informative(NUMBERS_EACH):
        curves = mean[chunk] + sd[chunk] * np.array([[-SPAN], [SPAN]])
        ends = (cells.counts.low[chunk] - 1, cells.counts.high[chunk])
        pit[chunk] = sum(at_most(end, curves, cells, chunk) for end in ends) / 2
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
