"""A term's rate ratios along a covariate, a cycle, the lags or a list of levels."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.ticker import MaxNLocator

from zoo.models.terms.readouts import Legend
from zoo.plots.charts.frames import label_axis, line, panel_grid, ratio_axis, ratio_ends, style, style_grid
from zoo.plots.charts.ranking import Ranking, intervals
from zoo.plots.charts.trends import Course
from zoo.plots.choosing import MOST_PANELS, check_panels
from zoo.plots.colours import ratio_scale
from zoo.plots.page import BLUE, GREY, Look, Name, Page, Picture, shortened, titles

MOST_DOTTED = 31  # places on a line, each with a dot
MOST_OVERLAID = 200  # lines in one panel
_RUG: Look = {"marker": "|", "markersize": 7, "markeredgewidth": 0.6, "linestyle": "none"}
_FAINT = f"{BLUE}55"


class Panel(NamedTuple):
    """The rows of an effect's table for one outcome, and one value of each column in `Legend.by`."""

    outcome: str
    group: Name
    labels: pd.DataFrame
    ratios: pd.DataFrame

    @property
    def name(self) -> Name:
        return (*filter(None, [self.outcome]), *self.group)

    @property
    def course(self) -> Course:
        return Course(self.name, *self.ratios.to_numpy(float).T)


@dataclass(frozen=True, eq=False)
class ShownEffect:
    """What is drawn of an effect. `measure` names its ratios, and `places` the values of `legend.along`."""

    legend: Legend
    panels: Sequence[Panel]
    places: Sequence[str]
    measure: str
    subject: str
    title: str | None
    notes: Sequence[str]

    @property
    def is_numeric(self) -> bool:
        return self.legend.form in ("curve", "lags")

    def positions(self, panel: Panel) -> np.ndarray:
        return panel.labels[self.legend.along].to_numpy(float) if self.is_numeric else np.arange(len(panel.labels))

    @property
    def ends(self) -> tuple[float, float]:
        return ratio_ends([panel.ratios[["q025", "q975"]].to_numpy(float) for panel in self.panels], 1.0)


def _frame(axes: Axes, shown: ShownEffect, ends: tuple[float, float], inches: float) -> None:
    ratio_axis(axes, axes.yaxis, ends, 1.0)
    if shown.legend.form == "lags":
        axes.xaxis.set_major_locator(MaxNLocator(int(2 * inches), steps=[1, 2, 5, 10], integer=True))
    elif not shown.is_numeric:
        label_axis(axes, shown.places, inches)
    if shown.legend.rug:
        rug = shown.legend.rug
        axes.plot(rug, np.full(len(rug), 0.02), color=GREY, transform=axes.get_xaxis_transform(), gid="rug", **_RUG)


def _band(axes: Axes, shown: ShownEffect, panel: Panel, ends: tuple[float, float]) -> None:
    x, course = shown.positions(panel), panel.course
    dots: Look = {"marker": "o", "markersize": 2.6} if shown.legend.form != "curve" and len(x) <= MOST_DOTTED else {}
    low, high = course.low.clip(*ends), course.high.clip(*ends)
    axes.fill_between(x, low, high, color=BLUE, alpha=0.22, linewidth=0, gid="band")
    axes.plot(x, course.median, color=BLUE, linewidth=1.3, gid="median", **dots)


def _key(shown: ShownEffect, words: str = "Median, in its 95% band") -> list[tuple[Artist, str]]:
    return [(line(BLUE, linewidth=1.3), words), *[(line(GREY, **_RUG), "Where the data lie")] * bool(shown.legend.rug)]


def _name_axis(page: Page, shown: ShownEffect, columns: int) -> None:
    """Under the panels that have none below them."""
    words = {"season": "" if "label" in shown.legend.labels else "Place in the cycle", "lags": "Lag, in periods"}
    for axes in page.panels[-columns:]:
        axes.set_xlabel(words.get(shown.legend.form, shortened(shown.legend.along)))


def curves(shown: ShownEffect) -> Picture:
    """A panel for each curve, on one scale. If they are too many, one for each outcome, of the medians."""
    if len(shown.panels) > MOST_PANELS and shown.legend.by:
        return _overlaid(shown)
    check_panels(len(shown.panels))
    columns, size = panel_grid(len(shown.panels))
    size = (2.4, 1.6) if columns > 3 else size
    title, names = titles(shown.title, shown.subject, [panel.name for panel in shown.panels])
    page, ends = Page(title, len(names), columns, size, shown.notes, _key(shown)), shown.ends
    page.name(names, inset=0.6)
    style_grid(page, shown.measure)
    _name_axis(page, shown, columns)
    for axes, panel in zip(page.panels, shown.panels):
        _frame(axes, shown, ends, page.panel_width - 0.6)
        _band(axes, shown, panel, ends)
    return page.finished()


def _overlaid(shown: ShownEffect) -> Picture:
    outcomes = list(dict.fromkeys(panel.outcome for panel in shown.panels))
    check_panels(len(outcomes))
    count = len(shown.panels) // len(outcomes)
    step = math.ceil(count / MOST_OVERLAID)
    which = f"each of {count:,} curves" if step == 1 else f"one in {step} of {count:,} curves"
    notes = [*shown.notes, f"To see the intervals, choose up to {MOST_PANELS} of the curves."]
    title, names = titles(shown.title, shown.subject, [(outcome,) * bool(outcome) for outcome in outcomes])
    columns, size = panel_grid(len(names))
    page = Page(title, len(names), columns, size, notes, _key(shown, f"The median of {which}"))
    page.name(names, inset=0.6)
    style_grid(page, shown.measure)
    _name_axis(page, shown, columns)
    ends = ratio_ends([panel.course.median for panel in shown.panels], 1.0)
    for axes, outcome in zip(page.panels, outcomes):
        panels = [panel for panel in shown.panels if panel.outcome == outcome][::step]
        lines = [np.c_[shown.positions(panel), panel.course.median] for panel in panels]
        axes.add_collection(LineCollection(lines, colors=_FAINT, linewidths=0.7, gid="medians"))
        axes.autoscale(axis="x")
        _frame(axes, shown, ends, page.panel_width - 0.6)
    return page.finished()


def in_order(shown: ShownEffect) -> Picture:
    """For levels that no line may join."""
    check_panels(len(shown.panels))
    chart = Ranking(shown.subject, shown.measure, rule=1.0, is_ratio=True, things="levels")
    return intervals(shown.places, [panel.course for panel in shown.panels], chart, shown.title, shown.notes)


def surfaces(shown: ShownEffect, summed: ShownEffect) -> Picture:
    """A row for each outcome: the ratio at each value and lag, and beside it the curve summed over the lags."""
    check_panels(2 * len(shown.panels))
    along = shown.legend.along
    grids = [
        each.ratios.set_index(pd.MultiIndex.from_frame(each.labels[["lag", along]])).unstack() for each in shown.panels
    ]
    scale = ratio_scale(np.array([grid["q50"] for grid in grids]), f"{shown.measure} at one lag (median)")
    unsure = line(GREY, marker=".", markersize=2, linestyle="none"), "95% interval includes 1"
    page = Page(
        shown.title or shown.subject, 2 * len(grids), 2, (4.4, 3.1), shown.notes, [unsure, *_key(summed)], bar=True
    )
    page.name([(*panel.name, side) for panel in shown.panels for side in ("At each lag", "Summed over the lags")], 0.6)
    for left, right, grid, panel in zip(page.panels[::2], page.panels[1::2], grids, summed.panels):
        values, lags = grid["q50"].columns.to_numpy(float), grid.index.to_numpy(float)
        style(left, shortened(along), "Lag")
        left.pcolormesh(values, lags, scale.rgba(grid["q50"]), shading="nearest", rasterized=True, gid="surface")
        left.yaxis.set_major_locator(MaxNLocator(8, steps=[1, 2, 5, 10], integer=True))
        at_lag, at_value = np.nonzero(((grid["q025"] <= 1) & (grid["q975"] >= 1)).to_numpy())
        left.plot(values[at_value], lags[at_lag], color=GREY, marker=".", markersize=1.2, linestyle="none")
        style(right, shortened(along), summed.measure)
        _frame(right, summed, summed.ends, page.panel_width - 0.6)
        _band(right, summed, panel, summed.ends)
    scale.draw(page.bar)
    return page.finished()
