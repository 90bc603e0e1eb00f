"""`Fit`: one class for the results of every method."""

import warnings
from collections.abc import Iterable
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from zoo.attaching import attached
from zoo.data import Data
from zoo.data.cells import BOUNDS
from zoo.errors import InputError, check_positive
from zoo.messages import Message, option
from zoo.models.description import Description
from zoo.models.likelihoods import LIKELIHOODS
from zoo.models.specification import Specification
from zoo.results import printing
from zoo.results.assessment import checks, criteria, leave_one_out
from zoo.results.cells import Cells
from zoo.results.distributions import densities
from zoo.results.distributions.marginals import QUANTILES
from zoo.results.distributions.summaries import tail_notes
from zoo.results.files import PathLike
from zoo.results.patterns import Patterns, find_patterns
from zoo.results.posterior import Diagnostics, Draws, LeaveOneOut, Once, Posterior
from zoo.results.precisions import summary_on
from zoo.results.predictive import count_summaries
from zoo.results.screening import screen


class Fit:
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
            cells = Cells.of(likelihood, likelihood.counts(data), engine, engine.draws())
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
        horizon = specification.statement.layout.horizon
        fit = cls(specification.model, specification.data, posterior, horizon, second_opinion)
        fit.cells = Cells.of(specification.likelihood, specification.counts, fit.posterior)
        fit.posterior = replace(fit.posterior, diagnostics=screen(specification, fit.posterior))
        return fit.finished()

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
        return Cells.of(likelihood, likelihood.counts(self.data), self.posterior)

    @cached_property
    def contributions(self) -> dict[str, np.ndarray]:
        """What each cell adds to each criterion."""
        # A cell's risk and the dispersion explain the same noise, so only their joint draws can be averaged over.
        cells = self.drawn_cells() if self.cells.likelihood.parameters else self.cells
        return criteria.contributions(cells, self.leave_one_out())

    def drawn_cells(self) -> Cells:
        """`cells`, with the joint draws for their marginals."""
        return Cells.of(self.cells.likelihood, self.cells.counts, self.posterior, self.draws())

    @cached_property
    def _risks(self) -> dict[str, np.ndarray]:
        return self.cells.risks(1.0)

    @property
    def _ahead(self) -> np.ndarray:
        return self.data.axes.places("time") >= self.data.axes["time"] - self.horizon

    def _by_outcome(self, values: np.ndarray) -> np.ndarray:
        return values.reshape(self.data.axes.shape).sum(axis=self.data.axes.but("outcome"))

    def _table(self, *names: str) -> pd.DataFrame:
        table = self.data.table
        return table[[name for name in (*self.data.labels, *names) if name in table]]

    def _chosen(self, table: pd.DataFrame, time: object = None, outcome: object = None) -> pd.DataFrame:
        """The rows asked for, with the reason for any NaN among their means."""
        if time is not None or outcome is not None:
            table = table.iloc[self.data.rows(time=time, outcome=outcome)].reset_index(drop=True)
        if notes := tail_notes({name: table[name].to_numpy() for name in ("mean", "sd", "q50")}):
            table.attrs["notes"] = notes
        return table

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
        return summary_on(scale, self.model, self.posterior, self.data.axes["outcome"])

    def density(self, name: str) -> tuple[np.ndarray, np.ndarray]:
        """A grid of values of one parameter, and its posterior density there."""
        return densities.density(self.posterior, name)

    def risks(self, threshold: float = 1.0, *, time: object = None, outcome: object = None) -> pd.DataFrame:
        """A row for each cell: its `observed`, `expected` and `smr`, and its relative risk.

        The risk is given by `mean`, `sd`, the median `q50`, which maps show, and the 95% interval `q025` to `q975`.
        `exceedance` is the probability that it is above `threshold`, and `log_mean` and `log_sd` are of its log.
        A mean or sd that the far tail rules is NaN, and `.attrs["notes"]` then says so.
        `time` and `outcome` keep only the rows of some periods or outcomes.
        """
        columns = self._risks if check_positive("threshold", threshold) == 1 else self.cells.risks(float(threshold))
        table, bounds = self._table("observed", "expected"), self._table(*BOUNDS).filter(BOUNDS)
        table = table.assign(smr=table["observed"] / table["expected"], **columns, **bounds)
        return self._chosen(table.assign(forecast=self._ahead) if self.horizon else table, time, outcome)

    def rates(
        self,
        per: float = 100_000,
        threshold: float = 1.0,
        standardised: bool = False,
        *,
        time: object = None,
        outcome: object = None,
    ) -> pd.DataFrame:
        """The risks as cases for every `per` people. `threshold`, `time` and `outcome` are as in `risks`.

        Each is the cell's smoothed crude rate. If `standardised`, it is the risk times the rate of the whole map,
        which takes out the differences in age or other strata that the expected counts allow for.
        """
        per, table = check_positive("per", per), self._table("observed", "expected", "population")
        if "population" not in table:
            raise InputError("Rates need populations. Give zoo.read a population column, or use risks().")
        people = table["population"].to_numpy(float, na_value=np.nan)
        people, counts = np.where(people > 0, people, np.nan), self.cells.counts
        usual = self.cells.likelihood.mean(self.cells.likelihood.predictor(0 * people, counts), counts)
        usual = np.where(counts.exposure > 0, usual, np.nan)
        rate = usual / people
        if standardised:
            known = np.isfinite(rate) & ~self._ahead
            cases, total = (self._by_outcome(np.where(known, x, 0)) for x in (usual, people))
            rate = (cases / total)[self.data.axes.places("outcome")]
        risks = self.risks(threshold)
        scaled = {name: risks[name] * rate * per for name in ("mean", "sd", *QUANTILES)}
        table = table.assign(crude=table["observed"] / people * per, **scaled)
        table = self._chosen(table.assign(**risks.filter(["exceedance", "forecast"])), time, outcome)
        for note in (note for note in self.data.notes if note.kind == "hidden-stratum"):
            warnings.warn(note, stacklevel=2)
        return table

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
        table = self._table(column)[self._ahead].reset_index(drop=True)
        columns = count_summaries(self.cells, self._ahead)
        for name in ("mean", "sd"):
            columns[name][np.isnan(self._risks[name][self._ahead])] = np.nan
        return self._chosen(table.assign(**columns))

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
        return self._table("observed").assign(**checks.cell_checks(self.cells, self.leave_one_out()))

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

    def export(self, path: PathLike, threshold: float = 1.0) -> None:
        """Write the risks to .csv or .xlsx or, joined to the map, to .gpkg or .geojson."""
        from zoo.results.export import export

        export(self.risks(threshold), self.data, path)

    plot, report = attached(), attached()

    @property
    def _headings(self) -> list[str]:
        ahead = [f"The last {self.horizon} of the periods are forecast."] if self.horizon else []
        return [f"Fit of {self.model.label}, by {self.method.upper()}", f"Data: {self.data}", *ahead]

    def __repr__(self) -> str:
        return printing.as_text(self._headings, self.summary(), self.diagnostics)

    def _repr_html_(self) -> str:
        return printing.as_html(self._headings, self.summary(), self.diagnostics)
