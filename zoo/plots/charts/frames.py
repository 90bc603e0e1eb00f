"""What line and interval charts share: plain axes, a time axis and a ratio axis."""

import math
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.lines import Line2D
from matplotlib.ticker import FixedLocator, FuncFormatter, LogLocator, MaxNLocator, NullLocator

from zoo.plots.choosing import PlotCells
from zoo.plots.colours import number
from zoo.plots.page import GREY, LABEL, SMALL, Look, Page, shortened

RULE: Look = {"color": GREY, "linewidth": 0.7, "linestyle": (0, (4, 3))}  # a line of reference
_STEPS = (1, 2, 5, 10, 20, 25, 50, 100, 200, 500, 1000)
_DOZENS = (1, 2, 3, 4, 6, 12, 24, 36, 48, 60, 120, 240, 600, 1200)  # months, most often
_RATIO_MARKS = ((1,), (1, 3), (1, 2, 5), (1, 1.5, 2, 3, 5, 7))


def panel_grid(count: int) -> tuple[int, tuple[float, float]]:
    """The columns, and each panel's size, for a page of charts."""
    columns = {1: 1, 2: 2, 4: 2}.get(count, 3 if count <= 18 else 4)
    return columns, {1: (6.5, 3.4), 2: (4.2, 2.8)}.get(columns, (3.2, 2.2))


def style(axes: Axes, x: str = "", y: str = "") -> None:
    """Two spines, small ticks with plain numbers, and the axes' labels."""
    axes.spines[["top", "right"]].set_visible(False)
    axes.spines[["left", "bottom"]].set(color=GREY, linewidth=0.7)
    axes.tick_params(labelsize=SMALL, color=GREY, length=3, width=0.7)
    axes.set_xlabel(x, fontsize=LABEL)
    axes.set_ylabel(y, fontsize=LABEL)
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_locator(MaxNLocator(5, steps=[1, 2, 2.5, 5, 10]))
        axis.set_major_formatter(FuncFormatter(lambda value, _: number(round(value, 14))))


def style_grid(page: Page, y: str) -> None:
    """`style` for every panel, with the vertical axis named once a row."""
    for axes in page.panels:
        place = axes.get_subplotspec()
        style(axes, y=y if place is None or place.is_first_col() else "")


def time_axis(axes: Axes, grid: PlotCells, periods: int, inches: float) -> None:
    label_axis(axes, grid.period_names[:periods], inches)


def label_axis(axes: Axes, names: Sequence[str], inches: float) -> None:
    """The places lie at 0, 1, 2, …. As many are named as fit in that width, round numbers by preference."""
    labels, count = [shortened(label, 16) for label in names], len(names)
    room = max(int(inches / (0.2 + 0.62 * SMALL / 72 * max(map(len, labels)))), 1)
    steps = _STEPS if labels[0].isdecimal() else _DOZENS
    step = next((step for step in steps if math.ceil(count / step) <= room), count)
    rounded = (at for at, label in enumerate(labels[:step]) if label.isdecimal() and int(label) % step == 0)
    ticks = range(next(rounded, 0), count, step)
    axes.set_xticks(ticks, [labels[at] for at in ticks])
    axes.set_xlim(-0.5, count - 0.5)


def ratio_ends(values: Sequence[np.ndarray], threshold: float) -> tuple[float, float]:
    """The ends of a log scale that holds 1, the threshold and the positive values."""
    usable = np.concatenate([[1.0, threshold], *(np.ravel(part) for part in values)])
    logs = np.log(np.clip(usable[np.isfinite(usable) & (usable > 0)], 1e-9, 1e9))
    pad = 0.06 * max(np.ptp(logs), 0.1)
    return math.exp(logs.min() - pad), math.exp(logs.max() + pad)


def ratio_axis(axes: Axes, axis: Axis, ends: tuple[float, float], threshold: float) -> None:
    """A log scale with round, plain numbers and a line at the threshold."""
    name, rule = ("x", axes.axvline) if axis is axes.xaxis else ("y", axes.axhline)
    axes.set(**{f"{name}scale": "log", f"{name}lim": ends})
    locators = [LogLocator(subs=marks, numticks=8) for marks in _RATIO_MARKS]
    for locator in [*locators, MaxNLocator(6, steps=[1, 2, 5, 10])]:
        ticks = [tick for tick in locator.tick_values(*ends) if ends[0] <= tick <= ends[1]]
        if len(ticks) >= 4:
            break
    axis.set_major_locator(FixedLocator(ticks))
    axis.set_major_formatter(FuncFormatter(lambda value, _: number(value)))
    axis.set_minor_locator(NullLocator())
    rule(threshold, zorder=1.5, **RULE)


def line(colour: str, **look: object) -> Line2D:
    """A line for a legend."""
    sample = Line2D([], [], color=colour)
    sample.update(look)
    return sample
