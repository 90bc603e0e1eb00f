"""`fit.plot`: the pictures of a fit's answers, and those of its patterns and checks."""

from collections.abc import Mapping
from weakref import WeakKeyDictionary

import numpy as np
import pandas as pd

from zoo.errors import InputError
from zoo.plots.answer_plots import BAND, AnswerPlots
from zoo.plots.charts.calibration import pit_histograms
from zoo.plots.charts.densities import priors_and_posteriors
from zoo.plots.charts.trends import Course, courses
from zoo.plots.choosing import Asked, PlotCells
from zoo.plots.colours import risk_scale
from zoo.plots.maps.choropleth import Layer
from zoo.plots.maps.shapes import Shapes
from zoo.plots.page import Picture, named
from zoo.results.fit import Fit
from zoo.results.patterns import Patterns

_PATTERNS: WeakKeyDictionary[Fit, Patterns] = WeakKeyDictionary()


def patterns_of(fit: Fit) -> Patterns:
    """`fit.patterns()`, kept for as long as the fit is: on a large map it is costly, and three plots need it."""
    if fit not in _PATTERNS:
        _PATTERNS[fit] = fit.patterns()
    return _PATTERNS[fit]


class FitPlots(AnswerPlots):
    """Pictures of a fit: those of `AnswerPlots`, and those that need its own cells."""

    _own: Fit

    def __init__(self, fit: Fit, levels: Mapping[str, Asked] | None = None) -> None:
        super().__init__(fit, levels)
        self._averaged = PlotCells(fit.data, fit.horizon, fit.data.axes.strata, self._grid.first)

    def _offered(self) -> dict[str, tuple[bool, str]]:
        mapped, timed = self._fit.data.has_map, self._grid.past > 1 and self._varies
        return super()._offered() | {
            "spatial_pattern": (mapped and timed, "Spatial pattern"),
            "temporal_pattern": (timed, "Temporal pattern"),
            "interaction_pattern": (mapped and timed and bool(self._fit.model.interaction), "Space-time pattern"),
            "priors": (True, "Priors and posteriors"),
            "pit": (True, "Calibration (PIT)"),
        }

    def spatial_pattern(
        self, *, outcome: Asked = None, areas: Asked = None, limit: float | None = None, title: str | None = None
    ) -> Picture:
        """Each area's risk over all periods, relative to the whole map's."""
        Shapes.of(self._fit.data)
        values = self._averaged.shaped(patterns_of(self._own).spatial["q50"])
        facets = self._averaged.facets(self._latest(None), outcome)
        layers = [Layer(named(self._averaged.outcome_names[k]), values[:, 0, k]) for _, k, _, _ in facets.each]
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
        band = table[list(BAND)].to_numpy().reshape(-1, len(names), len(BAND))
        shown = [Course(named(names[k]), *band[:, k].T) for k in self._averaged.outcomes(outcome)]
        notes = [*self._alarms, "Each period's risk over all areas, relative to the average period."]
        return courses(self._grid, shown, 1.0, title, "Temporal pattern", notes)

    def priors(self, parameters: Asked = None, *, title: str | None = None) -> Picture:
        """Each parameter's posterior density, against its prior's."""
        return priors_and_posteriors(self._own, parameters, title, self._alarms)

    def pit(self, *, outcome: Asked = None, title: str | None = None) -> Picture:
        """Where each count falls in its leave-one-out prediction. The histogram is flat if the model is right."""
        table, checks, axes = self._own.checks(), {}, self._own.data.axes
        pit, cpo = (table[column].to_numpy(float).reshape(axes.shape) for column in ("pit", "cpo"))
        for k in self._averaged.outcomes(outcome):
            at = axes.at(outcome=k)
            if (known := np.isfinite(pit[at] + cpo[at])).any():
                checks[self._averaged.outcome_names[k]] = pit[at][known], cpo[at][known]
        if not checks:
            raise InputError("No cell has an exact count, so there is no PIT to draw.")
        return pit_histograms(checks, title, self._alarms)

    def _timed_pattern(self, name: str) -> pd.DataFrame:
        self._need_periods()
        return getattr(patterns_of(self._own), name)
