"""`Fit`: one class for the results of every method."""

from collections.abc import Iterable
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from zoo.data import Data
from zoo.errors import InputError, check_positive
from zoo.messages import Message, option
from zoo.models.confounding import caution
from zoo.models.description import Description
from zoo.models.likelihoods import LIKELIHOODS
from zoo.models.specification import Specification
from zoo.results import printing
from zoo.results.answers.asking import Answers
from zoo.results.answers.captions import captioned, with_names
from zoo.results.answers.source import CellRisks
from zoo.results.answers.units import Units
from zoo.results.assessment import checks, criteria, leave_one_out, zeros
from zoo.results.cells import Cells
from zoo.results.distributions import densities
from zoo.results.distributions.summaries import tail_notes
from zoo.results.files import PathLike
from zoo.results.patterns import Patterns, find_patterns
from zoo.results.posterior import Diagnostics, Draws, LeaveOneOut, Once, Posterior
from zoo.results.precisions import summary_on
from zoo.results.predictive import count_summaries
from zoo.results.screening import screen


class Fit(Answers):
    """What `model.fit` returns, by any method. Tables are made when asked for.

    Attributes:
        model: The model that was fitted.
        data: Its data, with the forecast periods if there are any.
        horizon: How many of the last periods are forecast.
        posterior: What the engine found.
    """

    def __init__(
        self,
        model: Description,
        data: Data,
        posterior: Posterior,
        horizon: int = 0,
        second_opinion: leave_one_out.SecondOpinion | None = None,
    ) -> None:
        self.model, self.data, self.horizon = model, data, horizon
        likelihood, engine = LIKELIHOODS[model.likelihood], replace(posterior, draws=Once(posterior.draws))

        def from_draws() -> LeaveOneOut:
            cells = Cells.of(likelihood, likelihood.counts(data, engine.unknown), engine, engine.draws())
            return leave_one_out.from_draws(cells, data.axes.shape, second_opinion)

        self.posterior = replace(engine, leave_one_out=Once(posterior.leave_one_out or from_draws))

    @classmethod
    def from_engine(
        cls,
        specification: Specification,
        posterior: Posterior,
        second_opinion: leave_one_out.SecondOpinion | None = None,
    ) -> "Fit":
        """Check an engine's result, and warn if it is doubtful. `second_opinion` mends a sampler's leave-one-out."""
        statement = specification.statement
        legends = tuple(gauge.legend for gauge in statement.gauges)
        posterior = replace(posterior, legends=legends, unknown=statement.unknown)
        fit = cls(specification.model, specification.data, posterior, statement.layout.horizon, second_opinion)
        fit.cells = Cells.of(specification.likelihood, specification.counts, fit.posterior)
        fit.posterior = replace(fit.posterior, diagnostics=screen(specification, fit.posterior))
        return fit.finished(zeros.clustered_zeros(fit.cells, fit.data))

    def finished(self, messages: Iterable[Message] = ()) -> "Fit":
        """The last step of making a fit: add these to its diagnostics, with what its risks show, and warn."""
        diagnostics = self.diagnostics.adding([*messages, *tail_notes(self._risks)])
        self.posterior = replace(self.posterior, diagnostics=diagnostics)
        diagnostics.warn(stacklevel=4)
        return self

    def __getstate__(self) -> dict[str, object]:
        return {name: vars(self)[name] for name in ("model", "data", "horizon", "posterior")}

    @property
    def method(self) -> str:
        return self.posterior.method

    @property
    def diagnostics(self) -> Diagnostics:
        """Whether the fit can be trusted: `.converged`, `.reasons`, `.notes` and the method's own figures."""
        return self.posterior.diagnostics

    @cached_property
    def cells(self) -> Cells:
        """The counts and their marginals as flat arrays, from which the tables are made."""
        likelihood = LIKELIHOODS[self.model.likelihood]
        return Cells.of(likelihood, likelihood.counts(self.data, self.posterior.unknown), self.posterior)

    @cached_property
    def contributions(self) -> dict[str, np.ndarray]:
        """What each cell adds to each criterion."""
        # A cell's risk and the likelihood's own parameter explain the same noise, so they are averaged jointly.
        cells = self.drawn_cells() if self.cells.likelihood.parameters else self.cells
        return criteria.contributions(cells, self.leave_one_out())

    def drawn_cells(self) -> Cells:
        """`cells`, with the joint draws for their marginals."""
        return Cells.of(self.cells.likelihood, self.cells.counts, self.posterior, self.draws())

    @cached_property
    def units(self) -> Units:
        """The cells, as the answers see them."""
        return Units.of(CellRisks(self.model, self.data, self.cells, self.posterior, self.horizon))

    @property
    def _risks(self) -> dict[str, np.ndarray]:
        return self.units.source.marginal

    @property
    def _ahead(self) -> np.ndarray:
        return self.units.source.ahead

    def _by_outcome(self, values: np.ndarray) -> np.ndarray:
        return values.reshape(self.data.axes.shape).sum(axis=self.data.axes.but("outcome"))

    def draws(self) -> Draws:
        """Joint draws of the parameters, the linear predictor and each term's effect, as (chain, draw, ...)."""
        return self.posterior.draws()

    def leave_one_out(self) -> LeaveOneOut:
        """What the other cells say of each cell, as arrays on the data's axes."""
        assert self.posterior.leave_one_out is not None
        return self.posterior.leave_one_out()

    def summary(self, scale: str = "sd") -> pd.DataFrame:
        """A row for each parameter: mean, sd and quantiles, and for a sampler `ess_bulk` and `r_hat`.

        `scale` may give the terms' sds as a "variance" or a "precision". `.attrs["notes"]` then explains any NaN.
        """
        outcomes = tuple(self.data.labels["outcome"]) if self.data.axes["outcome"] > 1 else ()
        table = summary_on(scale, self.model, self.posterior, outcomes)
        if notes := caution(self.model):
            table.attrs["notes"] = [*table.attrs.get("notes", ()), *notes]
        return table

    def density(self, name: str) -> tuple[np.ndarray, np.ndarray]:
        """A grid of values of one parameter, and its posterior density there."""
        return densities.density(self.posterior, name)

    @property
    def forecasts_counts(self) -> bool:
        """Whether there are forecast cells with the expected counts, or the trials, that `forecast` needs."""
        return bool(self.cells.counts.exposure[self._ahead].any())

    def forecast(self) -> pd.DataFrame:
        """A row for each forecast cell, with the predictive mean, sd and quantiles of its count."""
        column = self.cells.likelihood.column
        if not self.horizon:
            raise InputError("This fit has no forecast periods. Ask for some with ", option("forecast", 3), ".")
        if not self.forecasts_counts:
            needed = f"Forecast counts need the future {column!r} column: give "
            raise InputError(needed, option("future"), ". risks() has the risks.")
        rows = np.flatnonzero(self._ahead)
        columns = count_summaries(self.cells, self._ahead)
        for name in ("mean", "sd"):
            columns[name][np.isnan(self._risks[name][self._ahead])] = np.nan
        table = with_names(self.units.columns(rows, column).assign(**columns), self.units)
        return self._told(captioned(table, "Forecast number of cases", headings={}, notes=()))

    def criteria(self, by_outcome: bool = False) -> pd.Series | pd.DataFrame:
        """DIC, WAIC, the log score and the log marginal likelihood; `by_outcome`, a column for each outcome.

        `.attrs["notes"]` says why any is missing or rough.
        """
        if by_outcome and self.data.outcomes is None:
            raise InputError(option("by_outcome", True), " needs data with an outcome column.")
        sums = {name: self._by_outcome(part) for name, part in self.contributions.items()}
        table = pd.DataFrame(sums, index=self.data.outcomes).T.rename_axis("criterion")
        if not by_outcome:
            table = table.sum(axis=1, skipna=False).rename("value")
            table["log_marginal_likelihood"] = self.posterior.log_marginal_likelihood
        table.attrs["notes"] = criteria.notes(self.contributions, self.leave_one_out(), self.posterior)
        return table

    def checks(self) -> pd.DataFrame:
        """A row for each cell: the leave-one-out `cpo` and mid-point `pit`, and Pearson's `residual`."""
        rows, columns = self.units.rows(), checks.cell_checks(self.cells, self.leave_one_out())
        return with_names(self.units.columns(rows, "observed").assign(**columns), self.units)

    def morans_i(self) -> pd.DataFrame:
        """Moran's I of the residuals, among neighbours in the same period: a row for each outcome."""
        return checks.residual_autocorrelation(self.cells, self.data)

    def patterns(self, threshold: float = 1.0) -> Patterns:
        """The risks as an overall level times spatial, temporal and space-time patterns, over the observed periods."""
        threshold = check_positive("threshold", threshold)
        return find_patterns(self.data, self.drawn_cells(), self._risks["log_mean"], self.horizon, threshold)

    def to_arviz(self, seed: int = 0) -> Any:
        """The draws as the installed ArviZ takes them. `seed` is for the posterior predictive counts."""
        from zoo.results.inference_data import to_arviz

        return to_arviz(self.data, self.horizon, self.posterior, self.drawn_cells(), seed)

    def save(self, path: PathLike) -> None:
        """Write the model, data and results to one netCDF file, for `zoo.load`."""
        from zoo.results.saving.fits import write_fit

        write_fit(path, self.model, self.data, self.posterior, self.horizon)

    @property
    def _headings(self) -> list[str]:
        ahead = [f"The last {self.horizon} of the periods are forecast."] if self.horizon else []
        return [f"Fit of {self.model.label}, by {self.method.upper()}", f"Data: {self.data}", *ahead]

    def __repr__(self) -> str:
        return printing.as_text(self._headings, self.summary(), self.diagnostics)

    def _repr_html_(self) -> str:
        return printing.as_html(self._headings, self.summary(), self.diagnostics)
