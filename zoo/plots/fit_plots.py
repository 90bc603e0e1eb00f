"""`fit.plot`: which of a fit's numbers go into which picture."""

from collections.abc import Callable
from typing import TypedDict, Unpack
from weakref import WeakKeyDictionary

import numpy as np
import pandas as pd

from zoo.errors import InputError, check_choice
from zoo.messages import option
from zoo.plots.charts.calibration import pit_histograms
from zoo.plots.charts.densities import priors_and_posteriors
from zoo.plots.charts.ranking import rankings
from zoo.plots.charts.trends import Course, courses
from zoo.plots.choosing import MOST_ACROSS, Asked, Facets, PlotCells, counted_cells, last_counted
from zoo.plots.colours import Scale, amount_scale, exceedance_scale, risk_limit, risk_scale
from zoo.plots.maps.choropleth import Layer, choropleths
from zoo.plots.maps.shapes import Shapes
from zoo.plots.page import DOUBTFUL, Picture, menu, named
from zoo.results.fit import Fit
from zoo.results.patterns import Patterns

RISK = "Relative risk (posterior median)"
VALUES = ("risk", "exceedance", "uncertainty", "rate")
_BAND = ("q025", "q50", "q975", "exceedance")
_PATTERNS: WeakKeyDictionary[Fit, Patterns] = WeakKeyDictionary()


class _MapOptions(TypedDict, total=False):
    time: Asked
    outcome: Asked
    areas: Asked
    limit: float | None
    title: str | None


def patterns_of(fit: Fit) -> Patterns:
    """`fit.patterns()`, kept for as long as the fit is: on a large map it is costly, and three plots need it."""
    if fit not in _PATTERNS:
        _PATTERNS[fit] = fit.patterns()
    return _PATTERNS[fit]


class FitPlots:
    """Pictures of a fit. Each method returns a Matplotlib figure.

    `time`, `outcome` and `areas` take one value or a list. Left out, they mean all, or as many as fit on a page.
    `threshold` is the relative risk whose chance of being exceeded is shown. `limit` is the risk at the top of the
    colour scale; give the same one to maps that are to be compared.
    """

    def __init__(self, fit: Fit) -> None:
        self._grid, self._averaged = (PlotCells(fit.data, fit.horizon, averaged) for averaged in (False, True))
        self._fit, self._axes = fit, self._grid.axes
        self._notes = [] if fit.diagnostics.converged else [DOUBTFUL]

    def __repr__(self) -> str:
        return menu(self.available())

    def available(self) -> dict[str, str]:
        """The names of the methods that apply to this fit, each with what it shows."""
        mapped, timed = self._fit.data.has_map, self._grid.past > 1 and self._varies
        interacts = timed and bool(self._fit.model.interaction)
        plots = {
            "map": (mapped, "Relative risk"),
            "exceedance": (mapped, "Probability of raised risk"),
            "smoothing": (mapped, "Raw ratios beside smoothed risks"),
            "ranking": (True, "Areas in order of risk"),
            "spatial_pattern": (mapped and timed, "Spatial pattern"),
            "temporal_pattern": (timed, "Temporal pattern"),
            "interaction_pattern": (mapped and interacts, "Space-time pattern"),
            "trends": (timed, "Trends by area"),
            "forecast": (self._fit.horizon > 0, "Forecasts"),
            "priors": (True, "Priors and posteriors"),
            "pit": (True, "Calibration (PIT)"),
        }
        return {name: caption for name, (applies, caption) in plots.items() if applies}

    def map(
        self,
        value: str = "risk",
        *,
        time: Asked = None,
        outcome: Asked = None,
        threshold: float = 1.0,
        areas: Asked = None,
        limit: float | None = None,
        per: float = 100_000,
        title: str | None = None,
    ) -> Picture:
        """Maps of "risk", "exceedance", "uncertainty" (the log-risk's sd) or "rate", zoomed to `areas`.

        `time` and `outcome` choose the panels. `limit` is the risk at the top of the colour scale: give the same one
        to maps that are to be compared.
        """
        check_choice("value", value, VALUES)
        Shapes.of(self._fit.data)
        facets = self._grid.facets(time, outcome)
        table = self._fit.rates(per=per) if value == "rate" else self._fit.risks(threshold)
        kinds: dict[str, tuple[str, str, Callable[[np.ndarray], Scale]]] = {
            "risk": ("Relative risk", "q50", lambda shown: risk_scale(shown, limit, RISK)),
            "exceedance": ("Exceedance probability", "exceedance", lambda _: exceedance_scale(threshold)),
            "uncertainty": ("Uncertainty", "log_sd", lambda shown: amount_scale(shown, "Posterior sd of the log-risk")),
            "rate": ("Smoothed rate", "q50", lambda shown: amount_scale(shown, f"Cases per {per:,.10g} (median)")),
        }
        subject, column, scale = kinds[value]
        layers = self._layers(table[column], facets)
        if time is None and self._grid.past > 1 and value != "rate" and not self._varies:
            facets, values = self._grid.facets(self._latest(None), outcome), self._grid.shaped(table[column])
            uncounted = counted_cells(self._fit, self._grid).sum(self._axes.position("time"), keepdims=True) == 0
            names = [named(name, "all periods") for name in self._grid.outcome_names]
            layers = [Layer(names[k], values[at], uncounted[at]) for k, at in self._timeless(facets)]
        return self._maps(layers, facets, scale, title, subject, areas)

    def exceedance(self, threshold: float = 1.0, **options: Unpack[_MapOptions]) -> Picture:
        """Maps of the probability that the relative risk exceeds `threshold`. It takes the options of `map`."""
        return self.map("exceedance", threshold=threshold, **options)

    def smoothing(
        self,
        *,
        time: Asked = None,
        outcome: Asked = None,
        areas: Asked = None,
        limit: float | None = None,
        title: str | None = None,
    ) -> Picture:
        """Raw ratios beside smoothed risks, on one scale. By default, in the last period that has counts."""
        facets = self._grid.facets(self._latest(time), outcome, most=4, forecasts=False)
        if len(facets.each) > MOST_ACROSS:
            raise InputError(f"At most {MOST_ACROSS} pairs of maps fit on a page. Ask for fewer periods or outcomes.")
        table = self._fit.risks()
        ratios = self._grid.shaped(table["smr"])
        raw = [Layer(("Observed / expected", *facet.name), ratios[facet.at]) for facet in facets.each]
        smooth = [each._replace(name=("Smoothed", *each.name)) for each in self._layers(table["q50"], facets)]

        def scale(shown: np.ndarray) -> Scale:
            # Wild ratios from tiny counts may widen the scale only a little, or the smoothed map would look blank.
            widest = min(risk_limit(shown[: len(raw)]), risk_limit(shown[len(raw) :] ** 1.2))
            usual = max(widest, risk_limit(shown[len(raw) :]))
            return risk_scale(shown, usual if limit is None else limit, "Relative risk")

        facets = facets._replace(columns=len(raw) if len(raw) > 1 else None)
        return self._maps(raw + smooth, facets, scale, title, "Before and after smoothing", areas)

    def spatial_pattern(
        self, *, outcome: Asked = None, areas: Asked = None, limit: float | None = None, title: str | None = None
    ) -> Picture:
        """Each area's risk over all periods, relative to the whole map's."""
        Shapes.of(self._fit.data)
        values = self._averaged.shaped(patterns_of(self._fit).spatial["q50"])
        facets = self._averaged.facets(self._latest(None), outcome)
        layers = [Layer(named(self._averaged.outcome_names[k]), values[at]) for k, at in self._timeless(facets)]
        label = "Risk over all periods, relative to the average area"
        return self._maps(layers, facets, lambda x: risk_scale(x, limit, label), title, "Spatial pattern", areas)

    def interaction_pattern(
        self,
        *,
        time: Asked = None,
        outcome: Asked = None,
        areas: Asked = None,
        limit: float | None = None,
        title: str | None = None,
    ) -> Picture:
        """What is left of each risk once the spatial and temporal patterns are taken out."""
        Shapes.of(self._fit.data)
        facets = self._averaged.facets(time, outcome, forecasts=False)
        layers = self._layers(self._timed_pattern("interaction")["q50"], facets, self._averaged)
        label = "Risk relative to the spatial and temporal patterns"
        return self._maps(layers, facets, lambda x: risk_scale(x, limit, label), title, "Space-time pattern", areas)

    def temporal_pattern(self, *, outcome: Asked = None, title: str | None = None) -> Picture:
        """Each period's risk over all areas, relative to the average period's."""
        table, names = self._timed_pattern("temporal"), self._averaged.outcome_names
        band = table[list(_BAND)].to_numpy().reshape(-1, len(names), len(_BAND))
        shown = [Course(named(names[k]), *band[:, k].T) for k in self._averaged.outcomes(outcome)]
        notes = [*self._notes, "Each period's risk over all areas, relative to the average period."]
        return courses(self._grid, shown, 1.0, title, "Temporal pattern", notes)

    def trends(
        self, areas: Asked = None, *, outcome: Asked = None, threshold: float = 1.0, title: str | None = None
    ) -> Picture:
        """Areas' risks over time. By default, a few areas from the highest risk to the lowest."""
        self._need_periods()
        return self._trends(areas, outcome, threshold, title, "Relative risk over time")

    def forecast(
        self, areas: Asked = None, *, outcome: Asked = None, threshold: float = 1.0, title: str | None = None
    ) -> Picture:
        """`trends`, for a fit that has forecast periods."""
        if not self._fit.horizon:
            raise InputError("This fit has no forecast. Ask for one with model.fit(data, ", option("forecast", 3), ").")
        return self._trends(areas, outcome, threshold, title, "Forecast of the relative risk")

    def ranking(
        self, *, time: Asked = None, outcome: Asked = None, threshold: float = 1.0, title: str | None = None
    ) -> Picture:
        """Areas in order of risk, with their intervals. By default, in the last period that has counts."""
        facets, table = self._grid.facets(self._latest(time), outcome, most=4), self._fit.risks(threshold)
        band = [self._grid.shaped(table[column]) for column in _BAND]
        shown = [Course(facet.name, *(part[facet.at] for part in band)) for facet in facets.each]
        return rankings(self._grid, shown, threshold, title, self._notes + facets.notes)

    def priors(self, parameters: Asked = None, *, title: str | None = None) -> Picture:
        """Each parameter's posterior density, against its prior's."""
        return priors_and_posteriors(self._fit, parameters, title, self._notes)

    def pit(self, *, outcome: Asked = None, title: str | None = None) -> Picture:
        """Where each count falls in its leave-one-out prediction. The histogram is flat if the model is right."""
        table, checks = self._fit.checks(), {}
        pit, cpo = (self._grid.shaped(table[column]) for column in ("pit", "cpo"))
        for k in self._grid.outcomes(outcome):
            at = self._axes.at(outcome=k)
            if (known := np.isfinite(pit[at] + cpo[at])).any():
                checks[self._grid.outcome_names[k]] = pit[at][known], cpo[at][known]
        if not checks:
            raise InputError("No cell has an exact count, so there is no PIT to draw.")
        return pit_histograms(checks, title, self._notes)

    @property
    def _varies(self) -> bool:
        """Whether the model can give an area different risks in different periods."""
        model = self._fit.model
        covariates, first = map(self._fit.data.grid, model.covariates), self._fit.data.axes.at(time=slice(1))
        return bool(model.temporal or model.terms or any((each != each[first]).any() for each in covariates))

    def _timeless(self, facets: Facets) -> list[tuple[int, tuple]]:
        """Each panel's outcome, and its index in an array that has one period for all."""
        return [(facet.outcome, self._axes.at(time=0, outcome=facet.outcome)) for facet in facets.each]

    def _latest(self, time: Asked) -> Asked:
        times = self._fit.data.times
        if time is not None or times is None:
            return time
        return times[last_counted(self._fit)]

    def _need_periods(self) -> None:
        if self._grid.past < 2:
            raise InputError("This plot needs data with at least two periods.")

    def _timed_pattern(self, name: str) -> pd.DataFrame:
        self._need_periods()
        return getattr(patterns_of(self._fit), name)

    def _layers(self, column: pd.Series, facets: Facets, grid: PlotCells | None = None) -> list[Layer]:
        """A period with no counts at all says so in its title, where hatching would cover the whole map."""
        grid, layers = grid or self._grid, []
        values, counted = grid.shaped(column), counted_cells(self._fit, grid)
        for period, _, name, at in facets.each:
            if counted[at].any():
                layers.append(Layer(name, values[at], ~counted[at]))
            else:
                layers.append(Layer(named(*name, "no counts" * (period < self._grid.past)), values[at]))
        return layers

    def _maps(
        self,
        layers: list[Layer],
        facets: Facets,
        scale: Callable[[np.ndarray], Scale],
        title: str | None,
        subject: str,
        areas: Asked,
    ) -> Picture:
        chosen, notes = self._grid.areas(areas), self._notes + facets.notes
        colours = scale(np.array([layer.values[chosen] for layer in layers]))
        return choropleths(self._fit.data, layers, colours, title, subject, notes, facets.columns, chosen)

    def _trends(self, areas: Asked, outcome: Asked, threshold: float, title: str | None, subject: str) -> Picture:
        grid, table, notes = self._grid, self._fit.risks(threshold), list(self._notes)
        parts = [grid.shaped(table[column]) for column in (*_BAND, "smr")]
        chosen, outcomes, at = grid.areas(areas), grid.outcomes(outcome), self._axes.at
        if areas is None and len(chosen) > (most := max(9 // len(outcomes), 1)):
            past = at(time=slice(grid.past), outcome=np.array(outcomes))
            level = grid.shaped(table["log_mean"])[past].mean(self._axes.but("area"))
            ranks = np.linspace(0, len(level) - 1, most).round().astype(int)
            chosen = np.argsort(-level, kind="stable")[ranks].tolist()
            notes.append(f"Areas shown: {most} of {len(level):,}, evenly spaced from highest risk to lowest.")
        shown = [
            Course(named(grid.area_names[i], grid.outcome_names[k]), *(x[at(area=i, outcome=k)] for x in parts))
            for i in chosen
            for k in outcomes
        ]
        columns = len(outcomes) if 1 < len(outcomes) <= 4 else None
        return courses(grid, shown, threshold, title, subject, notes, columns)
