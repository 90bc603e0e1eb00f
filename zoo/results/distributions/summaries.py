"""The columns that describe each cell's risk."""

from collections.abc import Callable

import numpy as np

from zoo.messages import Message
from zoo.results.distributions.marginals import QUANTILES, Marginals, chunks, mean_and_variance
from zoo.wording import counted

COLUMNS = ("mean", "sd", *QUANTILES, "exceedance", "log_mean", "log_sd")
# The far tail rules a moment if cutting the risk off at this quantile takes away more than this share of it.
# For a log-normal risk, both happen at a log_sd of about 2.2, where the mean is a dozen times the median.
TAILS = {"mean": (0.99, 1 / 3), "sd": (0.999, 0.8)}

Link = Callable[[np.ndarray, np.ndarray], np.ndarray]  # (values, cells) to values


def _ruled_by_tail(marginals: Marginals, log_risk: Link, cells: np.ndarray) -> np.ndarray:
    """Whether the mean is, and whether the sd is: (2, cells)."""
    levels, shares = np.array(list(TAILS.values())).T
    logs, cuts = log_risk(marginals.nodes(cells), cells), log_risk(marginals.quantiles(levels, cells), cells)
    ruled = []
    for power, (cut, share) in enumerate(zip(cuts, shares), start=1):
        values = np.exp(power * (logs - cut))
        ruled.append(~(marginals.weights @ np.minimum(values, 1.0) >= (1 - share) * (marginals.weights @ values)))
    return np.logical_or.accumulate(ruled)


def summarise(marginals: Marginals, cuts: np.ndarray, log_risk: Link = lambda x, _: x) -> dict[str, np.ndarray]:
    """`COLUMNS` for every cell. `cuts` holds each cell's threshold, on the marginals' own scale."""
    table, levels = np.empty((len(COLUMNS), len(cuts))), np.array(list(QUANTILES.values()))
    with np.errstate(over="ignore", invalid="ignore", divide="ignore"):
        for cells in chunks(np.arange(len(cuts)), len(marginals.weights)):
            logs = log_risk(marginals.nodes(cells), cells)
            log_mean, log_variance = mean_and_variance(logs, marginals.weights)
            mean, variance = mean_and_variance(np.exp(logs), marginals.weights)
            quantiles = np.exp(log_risk(marginals.quantiles(levels, cells), cells))
            above = marginals.above(cuts[cells], cells)
            table[:, cells] = [mean, np.sqrt(variance), *quantiles, above, log_mean, np.sqrt(log_variance)]
            if len(wide := cells[~(variance < mean**2)]):
                table[:2, wide] = np.where(_ruled_by_tail(marginals, log_risk, wide), np.nan, table[:2, wide])
    return dict(zip(COLUMNS, table))


def tail_notes(columns: dict[str, np.ndarray]) -> list[Message]:
    """Why any mean or sd is NaN."""
    means, sds = (int((np.isnan(columns[name]) & ~np.isnan(columns["q50"])).sum()) for name in TAILS)
    if not sds:
        return []
    which = (
        f"mean is NaN in {counted(means, 'cell')} and the sd in {sds:,}"
        if means
        else f"sd is NaN in {counted(sds, 'cell')}"
    )
    text = (
        f"The {which}, because the far tail rules: the risk there is so uncertain that a few remote values "
        "outweigh all the rest. Use the median q50 and the interval q025 to q975, which hold."
    )
    return [Message(text, kind="tail-ruled")]
