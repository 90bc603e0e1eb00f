"""`zoo.agreement`: how far two fits of one model differ."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from zoo.attaching import attached
from zoo.errors import InputError
from zoo.results.comparing.ranking import check_fit, shared_cells
from zoo.results.distributions.marginals import chunks
from zoo.results.fit import Fit
from zoo.results.printing import MOST_ROWS, number
from zoo.wording import listed

# What two exact fits may differ by: means in posterior sds, and sds as the log of their ratio.
RMS, WORST, SD = 0.1, 0.4, np.log(1.1)
PARAMETER, PARAMETER_SD = 0.3, np.log(1.3)
MOST_NOISE = 0.2  # Monte Carlo error beyond which almost any two fits would pass
BATCHES = 32


@dataclass(frozen=True, repr=False, eq=False)
class Agreement:
    """Differences are the first fit's mean less the second's, in posterior sds; ratios are first over second."""

    fits: tuple[Fit, Fit]
    labels: tuple[str, str]
    cells: pd.DataFrame  # of the log-risks
    parameters: pd.DataFrame  # those that both fits have

    @property
    def rms(self) -> float:
        """The root mean square difference of the log-risks' means."""
        return _rms(self.cells["difference"])

    @property
    def worst(self) -> float:
        return float(np.abs(self.cells["difference"].to_numpy()).max())

    @property
    def sd_ratio(self) -> float:
        """The median ratio of the log-risks' sds."""
        return float(np.median(self.cells["sd_ratio"]))

    @property
    def monte_carlo_error(self) -> float:
        """The `rms` that sampling alone would give."""
        return _rms(self.cells["difference_error"])

    @property
    def reasons(self) -> tuple[str, ...]:
        """How the fits differ by more than the tolerances and their Monte Carlo error. A NaN passes nothing."""
        cells, parameters, noise = self.cells, self.parameters, self.monte_carlo_error
        luck = 1 + np.sqrt(2 * np.log(len(cells)))  # the largest of that many normal errors
        far = ~(cells["difference"].abs() <= WORST + luck * cells["difference_error"])
        spread = _rms(np.log(cells["sd_ratio"]))
        near = parameters["difference"].abs() <= PARAMETER + 3 * parameters["difference_error"]
        near &= np.abs(np.log(parameters["sd_ratio"])) <= PARAMETER_SD + 3 * parameters["sd_ratio_error"]
        passed = {
            "There are too few effective draws to tell. Run longer chains.": noise <= MOST_NOISE,
            f"The log-risks' means differ by {self.rms:.2f} sd in root mean square.": self.rms
            <= np.hypot(RMS, 2 * noise),
            f"{far.sum():,} of the log-risks' means are far apart, the worst by {self.worst:.2f} sd.": not far.any(),
            f"The log-risks' sds differ by {np.expm1(spread):.0%} in root mean square.": (
                spread <= np.hypot(SD, 2 * _rms(cells["sd_ratio_error"]))
            ),
            f"These parameters differ: {listed(parameters.index[~near])}.": near.all(),
        }
        return tuple(reason for reason, holds in passed.items() if not holds)

    @property
    def agree(self) -> bool:
        return not self.reasons

    def __bool__(self) -> bool:
        return self.agree

    plot = attached()

    def __repr__(self) -> str:
        doubtful = [label for label, fit in zip(self.labels, self.fits) if not fit.diagnostics.converged]
        table = self.parameters.iloc[:, :6].rename_axis(None).to_string(float_format=number, max_rows=MOST_ROWS)
        lines = [
            f"{self.labels[0]} (a) and {self.labels[1]} (b) {'agree' if self.agree else 'do not agree'}.",
            *(f"  - {reason}" for reason in self.reasons),
            *(f"  - {label} is itself doubtful: see its diagnostics." for label in doubtful),
            f"Log-risk means differ by {self.rms:.3f} posterior sd in root mean square, and {self.worst:.3f} at worst.",
            f"Monte Carlo error alone would give {self.monte_carlo_error:.3f}.",
            f"Log-risk sds have a median ratio of {self.sd_ratio:.3f}.",
        ]
        return "\n".join([*lines, "", table] if len(self.parameters) else lines)


def _rms(values: pd.Series) -> float:
    return float(np.sqrt(np.mean(np.square(values.to_numpy()))))


def _sampling_variances(draws: np.ndarray) -> np.ndarray:
    """Of each column's mean, in its own variances, and of the log of its sd, by batch means along (chain, draw)."""
    draws = draws.reshape(draws.shape[0] * draws.shape[1], -1)
    length = max(len(draws) // BATCHES, 1)
    batches, found = len(draws) // length, np.zeros((2, draws.shape[1]))
    for chunk in chunks(np.arange(draws.shape[1]), len(draws)):
        scores = draws[: batches * length].take(chunk, axis=1).astype(float)
        scores = (scores - scores.mean(axis=0)) / np.maximum(scores.std(axis=0), 1e-100)
        means = np.stack([scores, scores**2 / 2]).reshape(2, batches, length, -1).mean(axis=2)
        found[:, chunk] = means.var(axis=1) / max(batches - 1, 1)
    return found


def _estimates(fit: Fit, cells: np.ndarray, names: pd.Index) -> tuple[np.ndarray, np.ndarray]:
    """For the log-risks and for the parameters: rows of means, sds, and the sampling variances of the two."""
    risks = fit.risks()[["log_mean", "log_sd"]].to_numpy()[cells].T
    parameters = fit.summary().loc[names, ["mean", "sd"]].to_numpy(float).T
    noise = [np.zeros_like(risks), np.zeros_like(parameters)]
    if fit.posterior.moments is None or fit.diagnostics.min_ess is not None:
        draws = fit.draws()
        noise[0] = _sampling_variances(draws.predictor)[:, cells]
        for place in np.flatnonzero(names.isin(draws.parameters)):
            noise[1][:, [place]] = _sampling_variances(np.asarray(draws.parameters[names[place]]))
    return np.vstack([risks, noise[0]]), np.vstack([parameters, noise[1]])


def _differences(a: np.ndarray, b: np.ndarray) -> dict[str, np.ndarray]:
    floor = 1e-9 * np.abs(a[0]) + 1e-100  # for a parameter that is held fixed
    sd_a, sd_b = np.maximum(a[1], floor), np.maximum(b[1], floor)
    return {
        "mean_a": a[0],
        "mean_b": b[0],
        "sd_a": a[1],
        "sd_b": b[1],
        "difference": (a[0] - b[0]) / np.sqrt((sd_a**2 + sd_b**2) / 2),
        "sd_ratio": sd_a / sd_b,
        "difference_error": np.sqrt(a[2] + b[2]),
        "sd_ratio_error": np.sqrt(a[3] + b[3]),
    }


def _labels(a: Fit, b: Fit) -> tuple[str, str]:
    for first, second in ((a.method.upper(), b.method.upper()), (a.model.label, b.model.label)):
        if first != second:
            return first, second
    return f"{a.method.upper()} 1", f"{b.method.upper()} 2"


def agreement(a: Fit, b: Fit) -> Agreement:
    """How far two fits differ, in posterior sds, with a verdict (`.agree`) that allows for Monte Carlo error."""
    check_fit("a", a)
    check_fit("b", b)
    here, there = shared_cells(a.data, b.data)
    if len(here) < min(len(a.cells), len(b.cells)):
        raise InputError(f"The two fits are of different areas, periods or outcomes: {a.data!r} and {b.data!r}.")
    masks = [mask.ravel()[at] for fit, at in ((a, here), (b, there)) if (mask := fit.posterior.unknown) is not None]
    has_risk = ~np.any([np.zeros(len(here), bool), *masks], axis=0)
    here, there = here[has_risk], there[has_risk]
    names = a.summary().index.intersection(b.summary().index, sort=False)
    cells, parameters = map(_differences, _estimates(a, here, names), _estimates(b, there, names))
    keys = a.data.table[list(a.data.labels)].iloc[here].reset_index(drop=True)
    return Agreement((a, b), _labels(a, b), keys.assign(**cells), pd.DataFrame(parameters, index=names))
