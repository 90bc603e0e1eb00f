"""Pictures of data, fits and comparisons. Most are reached as `data.plot` and `fit.plot`."""

from zoo.plots.answer_plots import AnswerPlots
from zoo.plots.charts.comparing import agreement, comparison
from zoo.plots.choosing import area_labels, period_labels
from zoo.plots.colours import NO_DATA, Scale, amount_scale, exceedance_scale, risk_scale
from zoo.plots.data_plots import DataPlots
from zoo.plots.fit_plots import FitPlots
from zoo.plots.maps.shapes import Shapes
from zoo.plots.page import Picture

__all__ = [
    "NO_DATA",
    "AnswerPlots",
    "DataPlots",
    "FitPlots",
    "Picture",
    "Scale",
    "Shapes",
    "agreement",
    "amount_scale",
    "area_labels",
    "comparison",
    "exceedance_scale",
    "period_labels",
    "risk_scale",
]
