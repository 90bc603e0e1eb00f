"""Whether the chains can be trusted, and what to try if not."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from zoo.inference.nuts.convergence import ess_and_r_hat
from zoo.inference.nuts.kept import Record, summarise
from zoo.inference.nuts.kernels import MOST_STEPS
from zoo.wording import counted

R_HAT_LIMIT = 1.01
ESS_NEEDED = 400
WILDEST_LOG_RISK = 200.0


class Verdict(NamedTuple):
    """Over the reported parameters and the log-risks. Coordinates that are not identified are left out."""

    summary: pd.DataFrame
    divergences: int
    min_ess: float
    max_r_hat: float
    slowest: str
    least_settled: str
    longest: float  # the share of transitions that were cut short

    @property
    def has_mixed(self) -> bool:
        return self.max_r_hat < R_HAT_LIMIT and self.min_ess >= ESS_NEEDED

    def reasons(self, parameterisation: str) -> list[str]:
        better = "" if parameterisation == "rotated" else " The default parameterisation usually mixes much better."
        faults = {
            f"{counted(self.divergences, 'transition')} diverged, so part of the posterior may have been missed. "
            f"Try target_accept=0.99, or tighter priors on the sds.{better}": self.divergences,
            f"The chains disagree: R-hat is {self.max_r_hat:.3f} for {self.least_settled}, and should be under "
            f"{R_HAT_LIMIT}. Try more warmup and draws.{better}": self.max_r_hat >= R_HAT_LIMIT,
            f"The effective sample size is only {self.min_ess:.0f} for {self.slowest}, and intervals need "
            f"{ESS_NEEDED}. Try more draws.": self.min_ess < ESS_NEEDED,
            "The chains are too short, or never moved, so convergence cannot be judged. Try more warmup and draws.": (
                np.isnan(self.min_ess + self.max_r_hat)
            ),
            f"{self.longest:.0%} of the trajectories were cut short at {MOST_STEPS} steps. The counts may leave some "
            "direction nearly free: try proper priors, or a simpler model.": self.longest > 0.2 and not self.has_mixed,
        }
        return [reason for reason, fault in faults.items() if fault]


def _cell(record: Record, position: int) -> str:
    data = record.target.specification.data
    places = dict(zip(data.axes.names, np.unravel_index(record.watched[position], data.axes.shape)))
    labels = [str(axis[places[name]]) for name, axis in data.labels.items()]
    return f"the log-risk of {', '.join(labels)}"


def wild_risks(record: Record) -> list[str]:
    """A posterior that is improper, or nearly so, shows in risks that no count could support."""
    extremes = np.maximum(record.watched_draws.max(axis=(0, 1)), -record.watched_draws.min(axis=(0, 1)))
    informative = record.target.specification.counts.informative.ravel()[record.watched]
    wild = ~(extremes < WILDEST_LOG_RISK) & informative
    if not wild.any():
        return []
    return [
        f"Some draws of {_cell(record, int(wild.argmax()))} pass ±{WILDEST_LOG_RISK:g}, so the posterior may be "
        "improper. Give proper priors to the sds and the covariates."
    ]


def judge(record: Record, statistics: dict[str, np.ndarray]) -> Verdict:
    parameters = record.parameters()
    summary, draws = summarise(parameters), np.stack(list(parameters.values()), axis=-1)
    summary["ess_bulk"], summary["r_hat"] = ess_and_r_hat(draws)
    varying = summary[np.ptp(draws, axis=(0, 1)) > 0]  # a fixed parameter has nothing to converge to
    of_cells = ess_and_r_hat(record.watched_draws)
    ess, r_hat = (np.append(varying[name], cells) for name, cells in zip(("ess_bulk", "r_hat"), of_cells))
    slowest, least_settled = (
        varying.index[k] if k < len(varying) else _cell(record, k - len(varying))
        for k in (int(ess.argmin()), int(r_hat.argmax()))
    )
    divergences, longest = int(statistics["diverging"].sum()), float(statistics["reached_max_treedepth"].mean())
    return Verdict(summary, divergences, float(ess.min()), float(r_hat.max()), slowest, least_settled, longest)
