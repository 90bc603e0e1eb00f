"""Areas in order of risk, each with its credible interval."""

from collections.abc import Sequence

import numpy as np

from zoo.plots.charts.frames import line, ratio_axis, ratio_ends, style
from zoo.plots.charts.trends import Course
from zoo.plots.choosing import PlotCells
from zoo.plots.colours import exceedance_scale
from zoo.plots.page import GREY, Page, Picture, shortened, titles

MOST_ROWS = 30


def rankings(
    grid: PlotCells, shown: list[Course], threshold: float, title: str | None, notes: Sequence[str]
) -> Picture:
    """A panel for each course, whose arrays run over the areas. Of many areas, only both ends are drawn."""
    areas, half = len(grid.area_names), MOST_ROWS // 2
    cut = areas > MOST_ROWS
    ranks = np.r_[:half, areas - half : areas] if cut else np.arange(areas)
    rows = np.arange(len(ranks)) + (cut & (ranks >= half))
    notes = [*notes, f"The {half} highest and {half} lowest of {areas:,} areas are shown."] if cut else notes
    legend = [(line("black", marker="o", markersize=3.5, linestyle="none"), "Median, in its 95% interval")]
    columns = 2 if len(shown) == 4 else min(len(shown), 3)
    size = {1: 6.5, 2: 4.8, 3: 4.0}[columns], 0.17 * len(rows) + 0.9
    title, names = titles(title, "Areas in order of risk", [course.name for course in shown])
    page = Page(title, len(shown), columns, size, notes, legend, bar=True)
    page.name(names, inset=1.9)
    orders = [np.argsort(-course.median, kind="stable")[ranks] for course in shown]
    ends = ratio_ends(
        [end[order] for course, order in zip(shown, orders) for end in (course.low, course.high)], threshold
    )
    scale = exceedance_scale(threshold)
    for axes, course, order in zip(page.panels, shown, orders):
        style(axes, x="Relative risk")
        ratio_axis(axes, axes.xaxis, ends, threshold)
        low, high = course.low[order].clip(*ends), course.high[order].clip(*ends)
        colours = scale.rgba(course.exceedance[order])
        axes.barh(rows, high - low, left=low, height=0.55, color=colours, edgecolor=GREY, linewidth=0.3)
        axes.plot(course.median[order], rows, "o", color="black", markersize=3.5, mec="white", mew=0.5)
        axes.set_yticks(rows, [shortened(grid.area_names[area], 32 if columns == 1 else 24) for area in order])
        axes.set_ylim(rows[-1] + 0.8, -0.8)
        if cut:
            axes.axhline(half, color=GREY, linewidth=0.7, linestyle=":")
    scale.draw(page.bar)
    return page.finished()
