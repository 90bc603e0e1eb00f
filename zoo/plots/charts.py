"""What line and interval charts share: plain axes, a time axis and a ratio axis."""

import math
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.lines import Line2D
from matplotlib.ticker import FixedLocator, FuncFormatter, LogLocator, MaxNLocator, NullLocator

from zoo.plots.choosing import Grid
from zoo.plots.colours import number
from zoo.plots.page import GREY, LABEL, SMALL, Page, shortened

_STEPS = (1, 2, 3, 4, 5, 10, 20, 25, 50, 100, 200, 500, 1000)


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


def time_axis(axes: Axes, grid: Grid, periods: int, inches: float) -> None:
    """Periods lie at 0, 1, 2, …. As many are named as fit in that width, round years by preference."""
    labels = [shortened(label, 16) for label in grid.period_names[:periods]]
    room = max(int(inches / (0.2 + 0.62 * SMALL / 72 * max(map(len, labels)))), 1)
    step = next((step for step in _STEPS if math.ceil(periods / step) <= room), periods)
    rounded = (at for at, label in enumerate(labels[:step]) if label.isdecimal() and int(label) % step == 0)
    ticks = range(next(rounded, 0), periods, step)
    axes.set_xticks(ticks, [labels[at] for at in ticks])
    axes.set_xlim(-0.5, periods - 0.5)


def ratio_axis(axes: Axes, axis: Axis, values: Sequence[np.ndarray]) -> tuple[float, float]:
    """A log scale that holds 1 and the positive values, with a line at 1. Returns its ends."""
    usable = np.concatenate([[1.0], *(np.ravel(part) for part in values)])
    logs = np.log(np.clip(usable[np.isfinite(usable) & (usable > 0)], 1e-9, 1e9))
    pad = 0.06 * max(np.ptp(logs), 0.1)
    low, high = math.exp(logs.min() - pad), math.exp(logs.max() + pad)
    name, rule = ("x", axes.axvline) if axis is axes.xaxis else ("y", axes.axhline)
    axes.set(**{f"{name}scale": "log", f"{name}lim": (low, high)})
    if high / low < 4:
        ticks = MaxNLocator(6, steps=[1, 2, 5, 10]).tick_values(low, high)
    else:
        marks = (1, 2, 3, 5) if high / low < 12 else (1, 2, 5) if high / low < 150 else (1,)
        ticks = LogLocator(subs=marks, numticks=7).tick_values(low, high)
    axis.set_major_locator(FixedLocator([tick for tick in ticks if low <= tick <= high]))
    axis.set_major_formatter(FuncFormatter(lambda value, _: number(value)))
    axis.set_minor_locator(NullLocator())
    rule(1, color=GREY, linewidth=0.7, linestyle=(0, (4, 3)), zorder=1.5)
    return low, high


def line(colour: str, **look: object) -> Line2D:
    """A line for a legend."""
    return Line2D([], [], color=colour, **look)  # type: ignore[arg-type]
