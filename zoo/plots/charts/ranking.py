"""Areas in order of risk, change or rank, each with its credible interval."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from matplotlib.ticker import MaxNLocator

from zoo.plots.charts.frames import RULE, line, ratio_axis, ratio_ends, style
from zoo.plots.charts.trends import Course
from zoo.plots.choosing import PlotCells
from zoo.plots.colours import Scale
from zoo.plots.page import BLUE, GREY, Page, Picture, shortened, titles

MOST_ROWS = 30


class Ranking(NamedTuple):
    """What is put in order. A course's `exceedance` gives its colour on `scale`, or for ranks settles ties."""

    subject: str
    label: str
    scale: Scale | None = None
    rule: float = 0.0
    is_ratio: bool = False
    is_rank: bool = False
    things: str = "areas"


def rankings(
    grid: PlotCells,
    shown: list[Course],
    threshold: float,
    title: str | None,
    notes: Sequence[str],
    scale: Scale,
    subject: str,
) -> Picture:
    chart = Ranking(subject, "Relative risk", scale, threshold, is_ratio=True)
    return intervals(grid.area_names, shown, chart, title, notes)


def _order(course: Course, chart: Ranking) -> np.ndarray:
    return (
        np.lexsort((course.exceedance, course.median)) if chart.is_rank else np.argsort(-course.median, kind="stable")
    )


def _ends(drawn: list[np.ndarray], chart: Ranking, areas: int) -> tuple[float, float]:
    if chart.is_ratio:
        return ratio_ends(drawn, chart.rule)
    values = np.concatenate([[1, areas] if chart.is_rank else [chart.rule], *drawn])
    low, high = float(np.nanmin(values)), float(np.nanmax(values))
    pad = 0.04 * (high - low or 1.0)
    return low - pad, high + pad


def intervals(
    labels: Sequence[str], shown: list[Course], chart: Ranking, title: str | None, notes: Sequence[str]
) -> Picture:
    """A panel for each course, whose arrays run over the `labels`. Of many, only both ends are drawn."""
    areas, half = max(min(int(np.isfinite(course.median).sum()) for course in shown), 1), MOST_ROWS // 2
    cut = areas > MOST_ROWS
    ranks = np.r_[:half, areas - half : areas] if cut else np.arange(areas)
    rows = np.arange(len(ranks)) + (cut & (ranks >= half))
    notes = [*notes, f"The {half} highest and {half} lowest of {areas:,} {chart.things} are shown."] if cut else notes
    legend = [(line("black", marker="o", markersize=3.5, linestyle="none"), "Median, in its 95% interval")]
    columns = 2 if len(shown) == 4 else min(len(shown), 3)
    size = {1: 6.5, 2: 4.8, 3: 4.0}[columns], 0.17 * len(rows) + 0.9
    title, names = titles(title, chart.subject, [course.name for course in shown])
    page = Page(title, len(shown), columns, size, notes, legend, bar=chart.scale is not None)
    page.name(names, inset=1.9)
    orders = [_order(course, chart)[ranks] for course in shown]
    drawn = [end[order] for course, order in zip(shown, orders) for end in (course.low, course.high)]
    ends = _ends(drawn, chart, areas)
    for axes, course, order in zip(page.panels, shown, orders):
        style(axes, x=chart.label)
        if chart.is_ratio:
            ratio_axis(axes, axes.xaxis, ends, chart.rule)
        elif chart.is_rank:
            marks = MaxNLocator(5, steps=[1, 2, 5, 10], integer=True).tick_values(0, areas)
            axes.set(xticks=np.unique(np.clip(marks, 1, None)), xlim=ends)
        else:
            axes.set_xlim(ends)
            axes.axvline(chart.rule, zorder=1.5, **RULE)
        low, high = course.low[order].clip(*ends), course.high[order].clip(*ends)
        colours = BLUE + "60" if chart.scale is None else chart.scale.rgba(course.exceedance[order])
        axes.barh(rows, high - low, left=low, height=0.55, color=colours, edgecolor=GREY, linewidth=0.3)
        axes.plot(course.median[order], rows, "o", color="black", markersize=3.5, mec="white", mew=0.5)
        axes.set_yticks(rows, [shortened(labels[area], 32 if columns == 1 else 24) for area in order])
        axes.set_ylim(rows[-1] + 0.8, -0.8)
        if cut:
            axes.axhline(half, color=GREY, linewidth=0.7, linestyle=":")
    if chart.scale is not None:
        chart.scale.draw(page.bar)
    return page.finished()
