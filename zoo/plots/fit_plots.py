"""`fit.plot`."""

from typing import TYPE_CHECKING, Any

import numpy as np

from zoo.plots.choosing import Grid
from zoo.plots.colours import risk_scale
from zoo.plots.maps import Layer, choropleths, heading
from zoo.plots.page import Picture

if TYPE_CHECKING:
    from zoo.results.fit import Fit


class FitPlots:
    """Pictures of a fit."""

    def __init__(self, fit: "Fit") -> None:
        self._fit, self._grid = fit, Grid(fit.data, fit.horizon)

    def map(self, *, time: Any = None, outcome: Any = None, title: str | None = None) -> Picture:
        """Maps of the relative risk."""
        facets, values = self._grid.facets(time, outcome), self._grid.shaped(self._fit.risks()["q50"])
        layers = [Layer(name, values[:, t, k]) for t, k, name in facets.each]
        scale = risk_scale(np.array([layer.values for layer in layers]), label="Relative risk (posterior median)")
        title = heading(title, "Relative risk", layers)
        return choropleths(self._fit.data, layers, scale, title, facets.notes, facets.columns)
