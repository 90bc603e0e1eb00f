"""For programs that draw their own map: the outlines once, and then one period's colours and values at a time."""

from collections.abc import Callable

import numpy as np

from zoo.app.web.query import Query
from zoo.errors import check_choice
from zoo.plots import NO_DATA, Scale, Shapes, area_labels, exceedance_scale, period_labels, risk_scale
from zoo.plots.answer_plots import RISK
from zoo.plots.choosing import PlotCells
from zoo.plots.colours import risk_limit

WIDTH = 1000
_READ_OUT = ("observed", "expected", "smr", "q50", "q025", "q975", "exceedance")
# Each scale is made from all the periods, so that a colour means the same wherever the slider is.
_SCALES: dict[str, Callable[[np.ndarray, float], Scale]] = {
    "q50": lambda values, _: risk_scale(values, label=RISK),
    "exceedance": lambda _, threshold: exceedance_scale(threshold),
    "smr": lambda values, _: risk_scale(values, risk_limit(values, covered=0.95), "Observed / expected, unsmoothed"),
}


def outlines(query: Query) -> dict[str, object]:
    fit = query.fit
    paths, height = Shapes.of(fit.data).svg_paths(WIDTH)
    periods = period_labels(fit.data.times)
    past = len(periods) - fit.horizon
    return {
        "paths": paths,
        "size": [WIDTH, height],
        "areas": area_labels(fit.data),
        "periods": [*periods[:past], *(f"{label} (forecast)" for label in periods[past:])],
        "latest": past - 1,
        "trends": "trends" in fit.plot.available(),
    }


def _plain(values: np.ndarray) -> list[float | None]:
    return [float(f"{value:.9g}") if np.isfinite(value) else None for value in values.tolist()]


def layer(query: Query) -> dict[str, object]:
    value, axes = query.given.get("value", "q50"), PlotCells(query.fit.data).axes
    check_choice("value", value, _SCALES)
    table = query.workspace.risks(query.path["job"], query.threshold)
    period, outcome = query.position("time", axes["time"]), query.position("outcome", axes["outcome"])
    columns = {name: table[name].to_numpy(float).reshape(axes.shape) for name in _READ_OUT}
    scale = _SCALES[value](columns[value][axes.at(outcome=outcome)], query.threshold)
    now = axes.at(time=period, outcome=outcome)
    shown = columns[value][now]
    marks = [list(mark) for mark in scale.legend()]
    for end, sign, side in ((0, "≤", "min"), (-1, "≥", "max")):
        marks[end][1] = f"{sign * (scale.beyond in (side, 'both'))}{marks[end][1]}"
    return {
        "colours": scale.colours(shown),
        "legend": {"label": scale.label, "bar": scale.gradient(100), "marks": marks},
        "blank": NO_DATA if np.isnan(shown).any() else None,
        "threshold": query.threshold,
        "period": period,
        "values": {name: _plain(column[now]) for name, column in columns.items()},
    }
