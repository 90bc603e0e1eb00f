"""`Fit`: one class for the results of every method."""

import warnings
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from zoo.data import Data
from zoo.data.cells import KEYS
from zoo.errors import FitWarning
from zoo.models.description import Description
from zoo.models.likelihoods import LIKELIHOODS
from zoo.models.specification import Specification
from zoo.results.cells import Cells
from zoo.results.criteria import contributions
from zoo.results.posterior import Diagnostics, Draws, Once, Posterior
from zoo.results.screening import screen


class Fit:
    def __init__(self, model: Description, data: Data, posterior: Posterior, horizon: int = 0) -> None:
        self.model, self.data, self.horizon = model, data, horizon
        held_out = posterior.leave_one_out and Once(posterior.leave_one_out)
        self.posterior = replace(posterior, draws=Once(posterior.draws), leave_one_out=held_out)

    @classmethod
    def from_engine(cls, specification: Specification, posterior: Posterior) -> "Fit":
        fit = cls(specification.model, specification.data, posterior, specification.statement.layout.horizon)
        fit.posterior = replace(fit.posterior, diagnostics=screen(specification, fit.posterior))
        if not fit.diagnostics.converged:
            warnings.warn(" ".join(["This fit is doubtful.", *fit.diagnostics.reasons]), FitWarning, stacklevel=3)
        return fit

    @property
    def method(self) -> str:
        return self.posterior.method

    @property
    def diagnostics(self) -> Diagnostics:
        return self.posterior.diagnostics

    @cached_property
    def cells(self) -> Cells:
        likelihood = LIKELIHOODS[self.model.likelihood]
        return Cells.of(likelihood, likelihood.counts(self.data), self.posterior)

    def draws(self) -> Draws:
        return self.posterior.draws()

    def summary(self) -> pd.DataFrame:
        return self.posterior.parameters.rename_axis("parameter").copy()

    def risks(self, threshold: float = 1.0) -> pd.DataFrame:
        table = self.data.table
        table = table[[*(key for key in KEYS if key in table), "observed", "expected"]]
        return table.assign(smr=table["observed"] / table["expected"], **self.cells.risks(threshold))

    def criteria(self) -> pd.Series:
        values = {name: part.sum() for name, part in contributions(self.cells).items()}
        held_out = self.posterior.leave_one_out
        values["log_score"] = -np.nansum(held_out().log_cpo) if held_out else np.nan
        return pd.Series(values | {"log_marginal_likelihood": self.posterior.log_marginal_likelihood})

    @property
    def plot(self) -> Any:
        from zoo.plots import FitPlots

        return FitPlots(self)
