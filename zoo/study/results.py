"""`Study`: what a simulation study found."""

from dataclasses import dataclass
from html import escape

import numpy as np
import pandas as pd

from zoo.inference.jobs.shelf import Record
from zoo.messages import Message, doubtful, option
from zoo.results.posterior import TAIL_LEVELS
from zoo.study.design import SUMMARY, Design, Task
from zoo.study.scores import INTERVALS, RISK_SCORES, Tally, parameter_scores
from zoo.wording import literal_html

KEYS = ["scale", "model", "method"]
SHOWN = {"risks": "Risks", "parameters": "Parameters", "detection": "High and low risks found"}


@dataclass(frozen=True, repr=False)
class Study:
    """Tables of scores, indexed by scale, model and method. Intervals are 95%, but for `coverage_90` and `coverage_99`.

    Attributes:
        risks: MARB, MRRMSE, and the intervals' score, coverage and width; with how many fits were doubtful or failed.
        parameters: Bias, simulated and estimated standard errors, and coverage.
        detection: True and false positive and negative rates, at each probability.
        cells: The scores in `risks`, cell by cell. A cell is left out if any of the models lacks a lag for it.
        estimates: Every fit's summary, beside the true values.
        fits: A row for every fit: its `status` ("converged", "doubtful" or "failed"), `reason` and `seconds`;
            and `only_95`, if an earlier version stored it without the other intervals.
    """

    risks: pd.DataFrame
    parameters: pd.DataFrame
    detection: pd.DataFrame
    cells: pd.DataFrame
    estimates: pd.DataFrame
    fits: pd.DataFrame

    @property
    def doubts(self) -> list[Message]:
        """Why the scores may mislead."""
        fates = {
            "failed": "failed, and are left out of the scores",
            "doubtful": "are doubtful, and are scored as they are",
        }
        return [
            doubtful(
                f"{len(rows):,} of {len(self.fits):,} fits {fate}. The first: ", rows["reason"].iloc[0], kind=status
            )
            for status, fate in fates.items()
            if len(rows := self.fits[self.fits["status"] == status])
        ]

    @property
    def notes(self) -> list[Message]:
        """Why a score is NaN, or rests on fewer fits than the rest."""
        found = []
        if stored := int(self.fits["only_95"].sum()):
            text = (
                f"{stored:,} of {len(self.fits):,} fits were stored by an earlier version, with their 95% intervals "
                "alone. coverage_90 and coverage_99 leave them out, and are NaN where no fit is left. To fit them "
            )
            found.append(Message(text, "again, give ", option("resume"), " a new folder.", kind="only-95"))
        if (self.risks["marb"].isna() & (self.risks["fits"] > 0)).any():
            text = "marb and mrrmse are NaN where a fit had a risk whose mean the far tail rules. Use "
            found.append(Message(text, option("estimate", "median"), ".", kind="tail-ruled"))
        return found

    def _shown(self) -> dict[str, pd.DataFrame]:
        return {title: table.round(4) for name, title in SHOWN.items() if len(table := getattr(self, name))}

    def paragraphs(self) -> list[str]:
        """What printing it shows: the main tables, and then its messages."""
        tables = (f"{title}\n{table.to_string(max_rows=60)}" for title, table in self._shown().items())
        return [*tables, *self.doubts, *self.notes]

    def __repr__(self) -> str:
        return "\n\n".join(self.paragraphs())

    def _repr_html_(self) -> str:
        tables = (
            f"<h4>{title}</h4>{table.to_html(max_rows=60, escape=True)}" for title, table in self._shown().items()
        )
        return literal_html("".join([*tables, *(f"<p>{escape(text)}</p>" for text in (*self.doubts, *self.notes))]))


class Scorer:
    """Takes the fits one at a time."""

    def __init__(self, design: Design, scales: list[float], estimate: str, probabilities: list[float]) -> None:
        self.scored, self.estimate = design.scored, estimate
        self.keys = design.data.table.filter(design.data.labels)[self.scored].reset_index(drop=True)
        self.tallies = {
            (scale, model, method): Tally(len(self.keys), estimate, design.threshold, probabilities)
            for scale in scales
            for model in design.models
            for method in design.methods
        }
        self.fits: list[tuple[object, ...]] = []
        self.estimates: list[tuple[object, ...]] = []

    def add(self, task: Task, result: Record | str) -> None:
        keys = (*task[1:], task.replicate)
        if isinstance(result, str):
            self.fits.append((*keys, "failed", result, np.nan, False))
            return
        facts, reasons = result.facts, " ".join(result.facts["reasons"])
        only_95 = "tails" not in result.arrays
        tails = np.full((len(facts["names"]), len(TAIL_LEVELS)), np.nan) if only_95 else result.arrays["tails"]
        by_cell = result.arrays.keys() - {"summary", "tails"}
        self.tallies[task[1:]].add({name: result.arrays[name][self.scored] for name in by_cell})
        self.fits.append((*keys, "doubtful" if reasons else "converged", reasons, facts["seconds"], only_95))
        for name, row in zip(facts["names"], np.hstack([result.arrays["summary"], tails])):
            self.estimates.append((*keys, name, facts["truth"].get(name, np.nan), *row))

    def study(self) -> Study:
        fits = pd.DataFrame(self.fits, columns=[*KEYS, "replicate", "status", "reason", "seconds", "only_95"])
        estimates = pd.DataFrame(
            self.estimates, columns=[*KEYS, "replicate", "parameter", "true", *SUMMARY, *TAIL_LEVELS]
        )
        cells = {key: tally.by_cell().join(tally.coverages()) for key, tally in self.tallies.items()}
        risks = pd.DataFrame([each.mean(skipna=False) for each in cells.values()])
        risks.index = pd.MultiIndex.from_tuples(cells, names=KEYS)
        flags = {"fits": fits["status"] != "failed"} | {name: fits["status"] == name for name in ("doubtful", "failed")}
        counts = fits.assign(**flags).groupby(KEYS).agg(dict.fromkeys(flags, "sum") | {"seconds": "mean"})
        by_cell = pd.concat({key: self.keys.join(each) for key, each in cells.items()}, names=KEYS).droplevel(-1)
        detection = pd.concat({key: tally.rates() for key, tally in self.tallies.items()}, names=KEYS)
        parameters = parameter_scores(estimates, KEYS, self.estimate)
        risks = risks[RISK_SCORES].join(counts).join(risks[list(INTERVALS)])
        return Study(risks, parameters, detection, by_cell.reset_index(), estimates, fits)
