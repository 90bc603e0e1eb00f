"""From the parts' posteriors to one for the whole map. Each cell's is a mixture over the parts that count for it."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd

from zoo.inference.jobs.shelf import Record
from zoo.inference.partitions.local import summary_of
from zoo.inference.partitions.parts import Part
from zoo.models.likelihoods import LIKELIHOODS
from zoo.results.posterior import Diagnostics, Draws, LeaveOneOut, Moments, Posterior

# Which of a part's areas it has a say in, given which are its own.
MERGES: dict[str, Callable[[np.ndarray], np.ndarray]] = {"original": np.copy, "mixture": np.ones_like}


class _Share(NamedTuple):
    """One part's say."""

    record: Record
    rows: np.ndarray  # among its own areas
    places: np.ndarray  # of those, in the whole map

    def __call__(self, name: str) -> np.ndarray:
        return self.record.arrays[name][self.rows]


class Mixture:
    """Weights in proportion to each cell's CPO (Orozco-Acosta et al. 2023, algorithm 2); equal where it has no count.

    That is Bayes' rule from an equal mixture of the parts' leave-one-out predictions, which is thus the merged one.
    """

    def __init__(self, shares: list[_Share], shape: tuple[int, ...]) -> None:
        self.shares, self.shape = shares, shape
        logs = [np.nan_to_num(share("held_out_log_cpo"), neginf=-1e300) for share in shares]
        top = np.full(shape, -np.inf)
        for share, log in zip(shares, logs):
            top[share.places] = np.maximum(top[share.places], log)
        raw, ones = [np.exp(log - top[share.places]) for share, log in zip(shares, logs)], list(map(np.ones_like, logs))
        total, count = self.sum(raw), self.sum(ones)
        self.weights = [each / total[share.places] for share, each in zip(shares, raw)]
        self.equal = [1 / count[share.places] for share in shares]
        self.log_cpo = top + np.log(total / count)

    def sum(self, values: list[np.ndarray]) -> np.ndarray:
        total = np.zeros(self.shape)
        for share, each in zip(self.shares, values):
            total[share.places] += each
        return total

    def mean(self, value: Callable[[_Share], np.ndarray], weights: list[np.ndarray] | None = None) -> np.ndarray:
        return self.sum([weight * value(share) for share, weight in zip(self.shares, weights or self.weights)])

    def moments(self) -> Moments:
        mean, central = self.mean(lambda share: share("mean")), np.zeros((3, *self.shape))
        for share, weight in zip(self.shares, self.weights):
            d, sd = share("mean") - mean[share.places], share("sd")
            m2, m3, m4 = sd**2, share("skewness") * sd**3, (share("kurtosis") + 3) * sd**4
            about_mean = [m2 + d**2, m3 + 3 * d * m2 + d**3, m4 + 4 * d * m3 + 6 * d**2 * m2 + d**4]
            central[:, share.places] += weight * np.array(about_mean)
        variance = np.maximum(central[0], 1e-100)
        return Moments(mean, np.sqrt(central[0]), central[1] / variance**1.5, central[2] / variance**2 - 3)

    def leave_one_out(self) -> LeaveOneOut:
        mean = self.mean(lambda share: share("held_out_mean"), self.equal)
        variance = self.mean(lambda s: s("held_out_sd") ** 2 + (s("held_out_mean") - mean[s.places]) ** 2, self.equal)
        unknown = self.sum([np.isnan(share("held_out_log_cpo")) for share in self.shares]) > 0
        doubtful = self.sum([share("held_out_doubtful") for share in self.shares])
        mended = self.sum([share("held_out_mended") for share in self.shares])
        log_cpo = np.where(unknown, np.nan, self.log_cpo)
        return LeaveOneOut(log_cpo, mean, np.sqrt(variance), doubtful > 0, (mended == doubtful) & (mended > 0))

    def draws(self, name: str, count: int, seed: int) -> np.ndarray:
        """One uniform number picks the part for all of an area's cells, so that its time course hangs together.

        The array `name` has a value for each draw, or for each draw and cell. The result is (1, draw, *cells).
        """
        ones = [1] * len(self.shape)
        chance = np.random.default_rng(seed).random((count, self.shape[0], *ones[1:]))
        result, below = np.empty((count, *self.shape), np.float32), np.zeros(self.shape)
        for share, weight in zip(self.shares, self.weights):
            draws, chosen = share.record.arrays[name][:count], chance[:, share.places] >= below[share.places]
            draws = draws.reshape(-1, *ones) if draws.ndim == 1 else draws[:, share.rows]
            result[:, share.places] = np.where(chosen, draws, result[:, share.places])
            below[share.places] += weight
        return result[None]


def in_part(parameter: str, part: str) -> str:
    """`sd_spatial[north]`, or with outcomes `sd_spatial[lung,north]`."""
    return f"{parameter[:-1]},{part}]" if parameter.endswith("]") else f"{parameter}[{part}]"


def merge(
    parts: list[Part],
    records: list[Record],
    rule: str,
    shape: tuple[int, ...],
    seed: int,
    method: str,
    diagnostics: Diagnostics,
) -> Posterior:
    says = [MERGES[rule](part.own) for part in parts]
    mixture = Mixture([_Share(r, say, part.positions[say]) for part, r, say in zip(parts, records, says)], shape)
    count = min(len(record.arrays["predictor"]) for record in records)
    order = dict.fromkeys(name for record in records for name in record.facts["names"])
    rows = {
        in_part(name, part.name): (record.arrays, record.facts["names"].index(name))
        for name in order
        for part, record in zip(parts, records)
        if name in record.facts["names"]
    }
    summary = [arrays["summary"][at] for arrays, at in rows.values()]
    parameters = {name: arrays["parameters"][None, at, :count] for name, (arrays, at) in rows.items()}
    own, held_out = LIKELIHOODS[parts[0].model.likelihood].own_name, mixture.leave_one_out()
    dispersion = mixture.draws("dispersion", count, seed) if own and "dispersion" in records[0].arrays else None
    draws = Draws(parameters, mixture.draws("predictor", count, seed), dispersion=dispersion)
    return Posterior(
        method=method,
        parameters=pd.DataFrame(summary, pd.Index(list(rows), name="parameter"), records[0].facts["columns"]),
        draws=lambda: draws,
        diagnostics=diagnostics,
        moments=mixture.moments(),
        leave_one_out=lambda: held_out,
        densities={name: tuple(arrays[f"density_{at}"]) for name, (arrays, at) in rows.items()},
        log_marginal_likelihood=records[0].facts["evidence"] if len(parts) == 1 else np.nan,
        dispersion=mixture.mean(lambda s: summary_of(s.record).at[own, "q50"]) if own else None,
    )
