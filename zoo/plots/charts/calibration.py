"""The histogram of probability integral transforms."""

from collections.abc import Sequence

import numpy as np
from matplotlib.patches import Patch

from zoo.plots.charts.frames import line, panel_grid, style
from zoo.plots.page import BLUE, GREY, Look, Page, Picture, named, titles

_BAND: Look = {"facecolor": "#00000022", "edgecolor": "none"}


def pit_density(pit: np.ndarray, cpo: np.ndarray, bins: int) -> np.ndarray:
    """Czado, Gneiting and Held's (2009) histogram: a count is spread evenly over its step in the predictive CDF.

    That step has height `cpo` and middle `pit`. A histogram of the middles is not flat for small counts, even when the
    model is true; this one is.
    """
    edges, step = np.linspace(0, 1, bins + 1)[1:-1, None], np.maximum(cpo, 1e-12)
    below = np.clip((edges - pit) / step + 0.5, 0, 1).mean(axis=1)
    return np.diff(below, prepend=0, append=1) * bins


def pit_histograms(
    checks: dict[str, tuple[np.ndarray, np.ndarray]], title: str | None, notes: Sequence[str]
) -> Picture:
    """A panel for each name, from its cells' PITs and CPOs."""
    legend = [(line(GREY, linestyle="--"), "A calibrated model"), (Patch(**_BAND), "Its 95% range for each bar")]
    reading = "A U shape means that predictions are too narrow; a hump, too wide; a slope, biased."
    title, names = titles(title, "Calibration of the predictions", list(map(named, checks)))
    page = Page(title, len(checks), *panel_grid(len(checks)), [reading, *notes], legend)
    page.name(names, inset=0.6)
    for axes, (pit, cpo) in zip(page.panels, checks.values()):
        bins = int(np.clip(len(pit) // 100 * 5 + 5, 5, 20))
        density, chance = pit_density(pit, cpo, bins), 1.96 * np.sqrt((bins - 1) / len(pit))
        style(axes, "PIT, given the other cells", "Density")
        axes.bar(np.arange(bins) / bins, density, 1 / bins, align="edge", color=BLUE, alpha=0.65, edgecolor="white")
        axes.axhspan(max(1 - chance, 0), 1 + chance, **_BAND)
        axes.axhline(1, color=GREY, linestyle="--", linewidth=1)
        axes.set(xlim=(0, 1), ylim=(0, 1.1 * max(density.max(), 1 + chance)))
    return page.finished()
