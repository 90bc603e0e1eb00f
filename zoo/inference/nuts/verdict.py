"""Whether the chains can be trusted, and what to try if not."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from zoo.inference.nuts.convergence import ess_and_r_hat
from zoo.inference.nuts.kept import KeptDraws, summarise
from zoo.inference.nuts.kernels import MOST_STEPS
from zoo.messages import Message, doubtful, named, option
from zoo.wording import counted

R_HAT_LIMIT = 1.01
HOPELESS_R_HAT = 1.2
ESS_NEEDED = 400
MOST_CUT_SHORT = 0.2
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

    def can_be_mended(self, draws: int) -> bool:
        """Whether shorter steps or longer chains are likely to remove what is doubtful, in reasonable time."""
        enough = draws >= 4 * ESS_NEEDED and self.max_r_hat < HOPELESS_R_HAT and self.longest < MOST_CUT_SHORT
        return bool(enough and (self.divergences or not self.has_mixed))

    def reasons(self, parameterisation: str) -> Iterator[Message]:
        default = Message(" The default ", named("parameterisation"), " usually mixes much better.")
        better = "" if parameterisation == "rotated" else default
        longer = Message(" Try more ", named("warmup"), " and ", named("draws"), ".")
        if self.divergences:
            text = f"{counted(self.divergences, 'transition')} diverged, so part of the posterior may have been missed."
            advice = Message(" Try ", option("target_accept", 0.99), ", or tighter priors on the sds.")
            yield doubtful(text, advice, better, kind="divergences")
        if self.max_r_hat >= R_HAT_LIMIT:
            text = f"R-hat is {self.max_r_hat:.3f} for {self.least_settled}, and should be under {R_HAT_LIMIT}."
            yield doubtful("The chains disagree: ", text, longer, better, kind="chains-disagree")
        if self.min_ess < ESS_NEEDED:
            text = f"The effective sample size is only {self.min_ess:.0f} for {self.slowest}, and intervals need "
            yield doubtful(text, f"{ESS_NEEDED}. Try more ", named("draws"), ".", kind="few-effective-draws")
        if np.isnan(self.min_ess + self.max_r_hat):
            text = "The chains are too short, or never moved, so convergence cannot be judged."
            yield doubtful(text, longer, kind="not-judged")
        if self.longest > MOST_CUT_SHORT and not self.has_mixed:
            text = f"{self.longest:.0%} of the trajectories were cut short at {MOST_STEPS} steps."
            why = " The counts may leave some direction nearly free: try proper priors, or a simpler model."
            yield doubtful(text, why, kind="cut-short")


def _cell(kept: KeptDraws, position: int) -> str:
    data = kept.target.specification.data
    places = dict(zip(data.axes.names, np.unravel_index(kept.watched[position], data.shape)))
    labels = [str(axis[places[name]]) for name, axis in data.labels.items()]
    return f"the log-risk of {', '.join(labels)}"


def wild_risks(kept: KeptDraws) -> list[Message]:
    """A posterior that is improper, or nearly so, shows in risks that no count could support."""
    extremes = np.maximum(kept.watched_draws.max(axis=(0, 1)), -kept.watched_draws.min(axis=(0, 1)))
    informative = kept.target.specification.counts.informative.ravel()[kept.watched]
    wild = ~(extremes < WILDEST_LOG_RISK) & informative
    text = (
        f"Some draws of {_cell(kept, int(wild.argmax()))} pass ±{WILDEST_LOG_RISK:g}, so the posterior may be improper."
    )
    return [doubtful(text, " Give proper priors to the sds and the covariates.", kind="wild-risks")] * bool(wild.any())


def judge(kept: KeptDraws, statistics: dict[str, np.ndarray]) -> Verdict:
    parameters = kept.parameters()
    summary, draws = summarise(parameters), np.stack(list(parameters.values()), axis=-1)
    summary["ess_bulk"], summary["r_hat"] = ess_and_r_hat(draws)
    varying = summary[np.ptp(draws, axis=(0, 1)) > 0]  # a fixed parameter has nothing to converge to
    of_cells = ess_and_r_hat(kept.watched_draws)
    ess, r_hat = (np.append(varying[name], cells) for name, cells in zip(("ess_bulk", "r_hat"), of_cells))
    slowest, least_settled = (
        varying.index[k] if k < len(varying) else _cell(kept, k - len(varying))
        for k in (int(ess.argmin()), int(r_hat.argmax()))
    )
    divergences, longest = int(statistics["diverging"].sum()), float(statistics["reached_max_treedepth"].mean())
    return Verdict(summary, divergences, float(ess.min()), float(r_hat.max()), slowest, least_settled, longest)
