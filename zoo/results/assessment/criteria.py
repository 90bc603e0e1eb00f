"""DIC, WAIC and the log score, as sums of what each cell contributes."""

import numpy as np

from zoo.results.cells import Cells, log_mean_exp
from zoo.results.distributions.marginals import Sampled, mean_and_variance
from zoo.results.posterior import LeaveOneOut, Posterior
from zoo.wording import counted

MOST_P_WAIC = 0.4  # in one cell (Vehtari, Gelman and Gabry 2017)
MOST_LEVERAGE = 0.99  # Plummer's penalty p / (1 − p) has a pole at 1, which a cell's p can reach by rounding or noise


@np.errstate(all="ignore")
def contributions(cells: Cells, held_out: LeaveOneOut) -> dict[str, np.ndarray]:
    """Each cell's part of each criterion; 0 where it has no count."""
    weights, parts = cells.marginals.weights, np.zeros((4, len(cells)))
    for chunk in cells.informative(len(weights)):
        nodes = cells.marginals.nodes(chunk)
        each = cells.log_probability(nodes, chunk, by_node=True)
        centre = cells.likelihood.predictor(weights @ cells.log_risk(nodes, chunk), cells.narrowed(chunk))
        at_centre = cells.log_probability(centre, chunk)
        parts[:, chunk] = [*mean_and_variance(each, weights), at_centre, log_mean_exp(each, weights)]
    mean, p_waic, at_centre, density = parts
    if isinstance(cells.marginals, Sampled):
        p_waic = p_waic * len(weights) / max(len(weights) - 1, 1)
    p_dic = 2 * (at_centre - mean)
    return {
        "mean_deviance": -2 * mean,
        "p_dic": p_dic,
        "dic": p_dic - 2 * mean,
        "dicc": p_dic / (1 - np.minimum(p_dic, MOST_LEVERAGE)) - 2 * mean,
        "waic": 2 * (p_waic - density),
        "p_waic": p_waic,
        "log_score": np.where(cells.counts.informative, -held_out.log_cpo.ravel(), 0.0),
    }


def waic_doubts(parts: dict[str, np.ndarray]) -> int:
    """How many cells rule their own risks too much for WAIC to stand in for leaving them out."""
    return int((parts["p_waic"] > MOST_P_WAIC).sum())


def log_score_doubts(held_out: LeaveOneOut) -> int:
    return int((held_out.doubtful & ~held_out.mended).sum())


def notes(parts: dict[str, np.ndarray], held_out: LeaveOneOut, posterior: Posterior) -> list[str]:
    """Why any criterion is missing or rough."""
    found: list[str] = [*posterior.diagnostics.of_kind("no-marginal-likelihood")]
    if not found and np.isnan(posterior.log_marginal_likelihood):
        found.append("log_marginal_likelihood is NaN: only INLA gives one, for a whole map and proper priors.")
    if rough := waic_doubts(parts):
        found.append(f"waic is rough: p_waic is above {MOST_P_WAIC} in {counted(rough, 'cell')}. Prefer log_score.")
    if rough := log_score_doubts(held_out):
        found.append(f"log_score is rough: leave-one-out is doubtful in {counted(rough, 'cell')}. See checks().")
    if capped := int((parts["p_dic"] > MOST_LEVERAGE).sum()):
        found.append(
            f"dicc is rough: it caps the effective parameters of {counted(capped, 'cell')} at {MOST_LEVERAGE}."
        )
    return found
