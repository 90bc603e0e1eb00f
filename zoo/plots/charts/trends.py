"""Risks over time, with credible bands coloured by the probability of exceeding a threshold."""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.patches import Patch

from zoo.plots.charts.frames import line, panel_grid, ratio_axis, ratio_ends, style_grid, time_axis
from zoo.plots.choosing import PlotCells, check_panels
from zoo.plots.colours import Scale, exceedance_scale
from zoo.plots.page import BLUE, GREY, Look, Name, Page, Picture, titles

_DOT: Look = {"marker": "o", "markersize": 2.6, "linestyle": "none"}
_FORECAST: Look = {"facecolor": "#0072b214", "edgecolor": "none"}
_WHOLE: Look = {"linewidth": 0.9, "linestyle": (0, (4, 2))}
REACH = 0.35  # how far raw ratios may stretch each end of the axis, as a share of the bands' own range


class Course(NamedTuple):
    """One panel: a risk's posterior in each period, and the raw ratios if it has any."""

    name: Name
    low: np.ndarray
    median: np.ndarray
    high: np.ndarray
    exceedance: np.ndarray
    raw: np.ndarray | None = None


def courses(
    grid: PlotCells,
    shown: Sequence[Course],
    threshold: float,
    title: str | None,
    subject: str,
    notes: Sequence[str],
    columns: int | None = None,
) -> Picture:
    """A panel for each course, all on one vertical scale."""
    check_panels(len(shown))
    periods, (usual, size) = len(shown[0].median), panel_grid(len(shown))
    raws = np.array([course.raw for course in shown if course.raw is not None])
    bands = np.array([(course.low, course.high) for course in shown])
    extent = [bands, _within_reach(raws, bands)]
    legend: list[tuple[Artist, str]] = [(line("black", linewidth=1.3), "Median, in its 95% band")]
    if raws.size:
        legend.append((line(GREY, **_DOT), "Observed / expected"))
    ends = ratio_ends(extent, threshold)
    scale = exceedance_scale(threshold)
    if (raws < ends[0]).any() or (raws > ends[1]).any():
        legend.append((line(GREY, **_DOT | {"marker": "v", "markersize": 4}), "Off the scale"))
    if periods > grid.past:
        legend.append((Patch(**_FORECAST), "Forecast"))
    title, names = titles(title, subject, [course.name for course in shown])
    page = Page(title, len(shown), columns or usual, size, notes, legend, bar=True)
    page.name(names, inset=0.6)
    style_grid(page, "Relative risk")
    for axes, course in zip(page.panels, shown):
        ratio_axis(axes, axes.yaxis, ends, threshold)
        time_axis(axes, grid, periods, page.panel_width - 0.6)
        _draw(axes, course, scale, ends)
        if periods > grid.past:
            axes.axvspan(grid.past - 0.5, periods - 0.5, zorder=0, **_FORECAST)
    scale.draw(page.bar)
    return page.finished()


def rate_courses(
    grid: PlotCells, shown: Sequence[Course], label: str, title: str | None, subject: str, notes: Sequence[str]
) -> Picture:
    """As `courses`, on an axis from 0. Each one's `raw` is the whole map's rate, if that is to be drawn."""
    check_panels(len(shown))
    periods = np.arange(len(shown[0].median))
    legend: list[tuple[Artist, str]] = [(line(BLUE, linewidth=1.3), "Median, in its 95% band")]
    legend += [(line("black", **_WHOLE), "The whole map")] * (shown[0].raw is not None)
    legend += [(Patch(**_FORECAST), "Forecast")] * (len(periods) > grid.past)
    title, names = titles(title, subject, [course.name for course in shown])
    page = Page(title, len(shown), *panel_grid(len(shown)), notes, legend)
    page.name(names, inset=0.6)
    style_grid(page, label)
    tops = np.array([each for course in shown for each in (course.high, course.raw) if each is not None])
    for axes, course in zip(page.panels, shown):
        time_axis(axes, grid, len(periods), page.panel_width - 0.6)
        axes.fill_between(periods, course.low, course.high, color=BLUE, alpha=0.22, linewidth=0)
        axes.plot(periods, course.median, color=BLUE, linewidth=1.3, gid="median")
        if course.raw is not None:
            axes.plot(periods, course.raw, color="black", gid="whole", **_WHOLE)
        if len(periods) > grid.past:
            axes.axvspan(grid.past - 0.5, len(periods) - 0.5, zorder=0, **_FORECAST)
        axes.set_ylim(0, 1.05 * tops[np.isfinite(tops)].max(initial=1e-9))
    return page.finished()


def _within_reach(raws: np.ndarray, bands: np.ndarray) -> np.ndarray:
    low, high = max(np.nanmin(bands, initial=1.0), 1e-9), np.nanmax(bands, initial=1.0)
    reach = (high / low) ** REACH
    return raws[(raws >= low / reach) & (raws <= high * reach)]


def _draw(axes: Axes, course: Course, scale: Scale, ends: tuple[float, float]) -> None:
    periods = np.arange(len(course.median))
    halves = np.arange(-0.5, len(periods), 0.5).clip(0, len(periods) - 1)
    low, high = (np.exp(np.interp(halves, periods, np.log(end.clip(*ends)))) for end in (course.low, course.high))
    spans = [slice(start, stop + 1) for start, stop in pairwise(range(0, len(halves), 2))]
    pieces = [np.c_[np.r_[halves[at], halves[at][::-1]], np.r_[low[at], high[at][::-1]]] for at in spans]
    colours = scale.rgba(course.exceedance)
    axes.add_collection(PolyCollection(pieces, facecolors=colours, edgecolors=colours, linewidths=0.3), autolim=False)
    axes.plot(halves, np.c_[low, high], color=GREY, linewidth=0.35)
    axes.plot(periods, course.median, color="black", linewidth=1.3, zorder=3, gid="median")
    if course.raw is not None:
        inside = (course.raw >= ends[0]) & (course.raw <= ends[1])
        marks = [("o", 3.6, inside), ("v", 5, course.raw < ends[0]), ("^", 5, course.raw > ends[1])]
        for marker, size, at in marks:
            look: Look = {"marker": marker, "ms": size, "ls": "none", "mec": "white", "mew": 0.4, "zorder": 4}
            axes.plot(periods[at], course.raw[at].clip(*ends), color=GREY, clip_on=False, in_layout=False, **look)
