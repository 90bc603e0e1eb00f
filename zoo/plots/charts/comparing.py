"""Pictures of several fits: models ranked by a criterion, and two fits of one model against each other."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from zoo.errors import InputError, check_choice
from zoo.options.comparing import CRITERIA
from zoo.plots.charts.frames import RULE, line, style
from zoo.plots.choosing import check_panels
from zoo.plots.page import BLUE, ORANGE, Page, Picture, shortened
from zoo.results.comparing.agreement import Agreement

MOST_PARAMETERS = 15


def comparison(table: pd.DataFrame, criterion: str | None = None, *, title: str | None = None) -> Picture:
    """Each model's difference from the first row of `zoo.compare`'s table, by every criterion or by one."""
    columns = table.columns if isinstance(table, pd.DataFrame) else []
    names = [name for name in CRITERIA if f"se_{name}" in columns and table[f"delta_{name}"].notna().any()]
    if not names:
        raise InputError("Give the table that zoo.compare returns.")
    if criterion is not None:
        check_choice("criterion", criterion, names)
        names = [criterion]
    check_panels(len(table))
    rows, doubtful = np.arange(len(table)), ~table["converged"].to_numpy(bool)
    labels = [shortened(name, 32) + " (doubtful)" * bool(flag) for name, flag in zip(table.index, doubtful)]
    legend = [(line(BLUE, marker="o", markersize=4), "Difference, ± 2 standard errors")]
    ranked = f", the best by {CRITERIA[by].replace('Log', 'log')}" if (by := table.attrs.get("by")) else ""
    notes = [f"Differences are from the top row{ranked}. Lower is better.", *table.attrs.get("notes", ())]
    width = (0.075 * max(map(len, labels)) + 2.0 * len(names) + 0.4) / len(names)
    size = max(width, 6.5 / len(names)), 0.3 * len(rows) + 0.75
    page = Page(title or "Model comparison", len(names), len(names), size, notes, legend)
    for axes, name in zip(page.panels, names):
        difference, error = table[f"delta_{name}"].to_numpy(float), 2 * table[f"se_{name}"].to_numpy(float)
        style(axes, x=f"Difference in {CRITERIA[name].replace('Log', 'log')}")
        _intervals(axes, labels if axes is page.panels[0] else [""] * len(rows), difference, error, doubtful)
    return page.finished()


def agreement(result: Agreement, *, title: str | None = None) -> Picture:
    """The log-risks' means and sds in one fit against the other's, and how far their parameters differ."""
    first, second = (shortened(label, 24) for label in result.labels)
    parameters = result.parameters
    notes = [f"Log-risk means differ by {result.rms:.3f} posterior sd in root mean square.", *result.reasons]
    pairs = zip((first, second), result.fits)
    notes += [
        f"{label} is itself doubtful: read its diagnostics." for label, fit in pairs if not fit.diagnostics.converged
    ]
    if len(parameters) > MOST_PARAMETERS:
        notes.append(f"The {MOST_PARAMETERS} parameters that differ most are shown.")
        parameters = parameters.loc[parameters["difference"].abs().nlargest(MOST_PARAMETERS).index]
    verdict = f"{first} and {second} {'agree' if result.agree else 'do not agree'}"
    count = 2 + bool(len(parameters))
    page = Page(title or verdict, count, count, (3.4, 3.3), notes)
    page.name([("Log-risk means",), ("Log-risk sds",), ("Parameters",)])
    for axes, column in zip(page.panels, ("mean", "sd")):
        x, y = (result.cells[f"{column}_{side}"].to_numpy() for side in "ab")
        style(axes, first, second)
        size = float(np.clip(100 / len(x) ** 0.5, 1.5, 4))
        axes.plot(x, y, "o", color=BLUE, alpha=0.5, markersize=size, markeredgewidth=0, rasterized=len(x) > 5000)
        ends = min(axes.get_xlim()[0], axes.get_ylim()[0]), max(axes.get_xlim()[1], axes.get_ylim()[1])
        axes.plot(ends, ends, **RULE)
        axes.set(xlim=ends, ylim=ends)
    for axes in page.panels[2:]:
        style(axes, x="First less second, in sds,\n± 2 Monte Carlo errors")
        difference, error = parameters["difference"].to_numpy(), 2 * parameters["difference_error"].to_numpy()
        _intervals(axes, [shortened(name, 26) for name in parameters.index], difference, error)
        reach = max(0.5, *np.abs(axes.get_xlim()))
        axes.set_xlim(-reach, reach)
    return page.finished()


def _intervals(
    axes: Axes, labels: list[str], centre: np.ndarray, error: np.ndarray, doubtful: np.ndarray | bool = False
) -> None:
    rows, colours = np.arange(len(labels)), np.where(np.broadcast_to(doubtful, len(labels)), ORANGE, BLUE)
    axes.axvline(0, **RULE)
    axes.hlines(rows, centre - error, centre + error, colors=list(colours), linewidth=1.4)
    axes.scatter(centre, rows, s=18, c=colours, zorder=3)
    axes.set_yticks(rows, labels)
    axes.set_ylim(len(rows) - 0.5, -0.5)
    axes.locator_params(axis="x", nbins=4)
