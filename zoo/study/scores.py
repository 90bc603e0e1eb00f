"""The scores of Urdangarin et al. (2022, section 6) and Orozco-Acosta et al. (2023, section 5.1)."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

ALPHA = 0.05
ESTIMATES = {"mean": "mean", "median": "q50"}
RISK_SCORES = ["marb", "mrrmse", "interval_score", "coverage", "width"]
INTERVALS = {"coverage_90": ("q05", "q95"), "coverage_95": ("q025", "q975"), "coverage_99": ("q005", "q995")}
RATES = ["tpr", "fpr", "tnr", "fnr"]


class Tally:
    """Running sums over one model's replicates, so that memory does not grow with their number."""

    def __init__(self, cells: int, estimate: str, threshold: float, probabilities: Sequence[float]) -> None:
        self.estimate, self.threshold, self.probabilities = ESTIMATES[estimate], threshold, np.array(probabilities)
        self.fits, self.sums = 0, np.zeros((len(RISK_SCORES), cells))
        self.covered, self.judged = np.zeros((len(INTERVALS), cells)), np.zeros((len(INTERVALS), 1))
        self.calls, self.truths = np.zeros((2, len(RATES), len(probabilities)))

    def add(self, risks: Mapping[str, np.ndarray]) -> None:
        truth, low, high = risks["true_risk"], risks["q025"].astype(float), risks["q975"].astype(float)
        error, miss = risks[self.estimate] / truth - 1, (low - truth).clip(min=0) + (truth - high).clip(min=0)
        self.sums += [error, error**2, high - low + 2 / ALPHA * miss, miss == 0, high - low]
        self.fits += 1
        for k, ends in enumerate(INTERVALS.values()):
            if ends[0] in risks:  # the first stored replicates have only the 95% interval
                self.covered[k] += (risks[ends[0]] <= truth) & (truth <= risks[ends[1]])
                self.judged[k] += 1
        above, cuts = risks["exceedance"].astype(float), self.probabilities[:, None]
        called_high, called_low = above > cuts, 1 - above > cuts
        # A risk at the threshold, give or take the rounding of exp(log), is neither high nor low.
        is_high, is_low = truth > self.threshold * (1 + 1e-12), truth < self.threshold * (1 - 1e-12)
        pairs = [(called_high, is_high), (called_high, is_low), (called_low, is_low), (called_low, is_high)]
        self.calls += [called[:, among].sum(axis=1) for called, among in pairs]
        self.truths += [[among.sum()] for _, among in pairs]

    @np.errstate(invalid="ignore")
    def by_cell(self) -> pd.DataFrame:
        bias, square, *rest = self.sums / self.fits
        return pd.DataFrame(dict(zip(RISK_SCORES, [abs(bias), np.sqrt(square), *rest])))

    @np.errstate(invalid="ignore")
    def coverages(self) -> pd.DataFrame:
        """Each cell's, over the fits that have each interval."""
        return pd.DataFrame((self.covered / self.judged).T, columns=list(INTERVALS))

    @np.errstate(invalid="ignore")
    def rates(self) -> pd.DataFrame:
        return pd.DataFrame((self.calls / self.truths).T, pd.Index(self.probabilities, name="probability"), RATES)


def parameter_scores(estimates: pd.DataFrame, keys: list[str], estimate: str) -> pd.DataFrame:
    """For the parameters that have a true value. The simulated standard error is the spread of the errors."""
    known = estimates.dropna(subset="true")
    point, truth = known[ESTIMATES[estimate]], known["true"]
    known = known.assign(point=point, error=point - truth, square=(point - truth) ** 2)
    for name, (low, high) in INTERVALS.items():
        known[name] = truth.between(known[low], known[high]).astype(float).where(known[low].notna())
    groups = known.groupby([*keys, "parameter"], sort=False)
    scores = {
        "true": groups["true"].mean(),
        "estimate": groups["point"].mean(),
        "bias": groups["error"].mean(),
        "simulated_se": groups["error"].std(),
        "estimated_se": groups["sd"].mean(),
        "rmse": groups["square"].mean() ** 0.5,
        "coverage": groups["coverage_95"].mean(),
    }
    return pd.DataFrame(scores | {name: groups[name].mean() for name in INTERVALS})
