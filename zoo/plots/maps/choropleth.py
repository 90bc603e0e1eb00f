"""Choropleth maps: one, or many with one key."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import shapely
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import PathCollection
from matplotlib.patches import Patch, PathPatch
from matplotlib.path import Path

from zoo.data import Data
from zoo.plots.choosing import MOST_ACROSS
from zoo.plots.colours import NO_DATA, Scale
from zoo.plots.maps.shapes import Shapes
from zoo.plots.page import NARROWEST, SMALL, Name, Page, Picture, shortened, titles
from zoo.wording import counted

INK, BORDER, HATCH = "#4d4d4d", "#00000050", "//////"
MOST_VECTOR_POINTS = 100_000  # beyond this, the areas are an image inside a PDF or SVG
MOST_NAMED = 30
MOST_BORDERED = 45  # areas per square inch; in a denser map, borders would hide the colours


class Layer(NamedTuple):
    """One map's name and values, and the areas whose value rests on no count of their own."""

    name: Name
    values: np.ndarray
    uncounted: np.ndarray | None = None


class Sheet:
    """How `count` maps of the areas at `chosen` are laid out and drawn."""

    def __init__(self, data: Data, chosen: list[int] | None = None, count: int = 1, columns: int | None = None) -> None:
        detail = 4000 if count <= 4 else 1000
        self.shapes, self.count = Shapes.of(data, detail), count
        self.chosen = np.arange(len(data.areas)) if chosen is None else np.array(chosen)
        if not np.array_equal(self.chosen, np.arange(len(data.areas))):
            self.shapes = Shapes(self.shapes.projected[self.chosen], detail)
        left, bottom, right, top = self.shapes.bounds
        ratio = float(np.clip((top - bottom) / ((right - left) or 1.0), 0.15, 3.0))
        self.columns = columns or _columns(count, ratio)
        rows = math.ceil(count / self.columns)
        across = 6.5 if self.columns == 1 else min(10.0 / self.columns, 4.6)
        tallest = 6.5 if rows == 1 else max(10.0 / rows, 1.5)
        self.size = min(across, tallest / ratio), min(across * ratio, tallest)

    @property
    def panel(self) -> tuple[float, float]:
        return max(self.size[0], NARROWEST / self.columns), self.size[1] + 0.1

    @property
    def notes(self) -> list[str]:
        lost = int(shapely.is_empty(self.shapes.geometry).sum())
        return [f"Not drawn, for want of a shape: {counted(lost, 'area')}."] if lost else []

    def draw(self, axes: Axes, colours: np.ndarray | str) -> None:
        """Fill the areas, and outline the whole."""
        paths, inches = self.shapes.paths, self.size[0] * self.size[1]
        crowding = len(paths) / inches / MOST_BORDERED
        heavy = self.count * sum(map(len, paths)) > MOST_VECTOR_POINTS
        coast = PathPatch(self.shapes.coast, fill=False, edgecolor=INK, joinstyle="round", capstyle="round")
        coast.set(linewidth=1.1 if inches > 8 else 0.8, zorder=0.5, rasterized=heavy, in_layout=False)
        axes.add_artist(coast)
        # A thin edge of each area's own colour keeps the page from showing through between neighbours.
        _add(axes, paths, facecolors=colours, edgecolors="face", linewidths=0.3, rasterized=heavy, gid="areas")
        if crowding < 1:
            _add(axes, paths, facecolors="none", edgecolors=BORDER, linewidths=0.4 - 0.3 * crowding, rasterized=heavy)
        left, bottom, right, top = self.shapes.bounds
        pad = 0.012 * max(right - left, top - bottom)
        axes.set(xlim=(left - pad, right + pad), ylim=(bottom - pad, top + pad), aspect="equal", xticks=[], yticks=[])
        axes.set_axis_off()

    def hatch(self, axes: Axes, areas: np.ndarray) -> None:
        if areas.any():
            joined = Path.make_compound_path(*(self.shapes.paths[at] for at in np.flatnonzero(areas)))
            axes.add_artist(PathPatch(joined, fill=False, hatch=HATCH, edgecolor=INK, linewidth=0, in_layout=False))

    def label(self, axes: Axes, names: Sequence[str]) -> None:
        """A name that would cover another is left out."""
        if len(names) > min(MOST_NAMED, self.size[0] * self.size[1] * 1.5):
            return
        left, bottom, right, top = self.shapes.bounds
        inches = min(self.size[0] / ((right - left) or 1.0), self.size[1] / ((top - bottom) or 1.0))
        written: list[tuple[np.ndarray, float]] = []
        for centre, name in zip(self.shapes.centres, (shortened(name, 22) for name in names)):
            half = 0.3 * SMALL / 72 * len(name)
            gaps = [np.abs(centre - other) * inches - [half + theirs, 0.16] for other, theirs in written]
            if np.isfinite(centre).all() and all(gap.max() > 0 for gap in gaps):
                written.append((centre, half))
                look = {"facecolor": "#ffffffc0", "edgecolor": "none", "pad": 1}
                axes.text(
                    centre[0],
                    centre[1],
                    name,
                    size=SMALL,
                    color="black",
                    ha="center",
                    va="center",
                    bbox=look,
                    in_layout=False,
                )


def choropleths(
    data: Data,
    layers: Sequence[Layer],
    scale: Scale,
    title: str | None,
    subject: str,
    notes: Sequence[str] = (),
    columns: int | None = None,
    chosen: list[int] | None = None,
    hatching: str | None = None,
    is_named: bool = False,
) -> Picture:
    """A map for each layer, of the areas at `chosen`. `hatching` is its meaning, if not that there is no count.

    If `is_named`, and there is room, the areas have their names written on them.
    """
    sheet = Sheet(data, chosen, len(layers), columns)
    values = np.array([layer.values for layer in layers])[:, sheet.chosen]
    none = np.zeros(len(data.areas), bool)
    uncounted = np.array([none if layer.uncounted is None else layer.uncounted for layer in layers])[:, sheet.chosen]
    legend: list[tuple[Artist, str]] = []
    if np.isnan(values).any():
        legend.append((Patch(facecolor=NO_DATA), "No data"))
    if uncounted.any():
        legend.append(
            (Patch(fill=False, hatch=HATCH, edgecolor=INK, linewidth=0.5), hatching or "No count: from the model alone")
        )
    title, names = titles(title, subject, [layer.name for layer in layers])
    panel = sheet.panel[0], sheet.panel[1] + 0.1 * any(names) + 0.16 * max(map(len, names))
    page = Page(title, len(layers), sheet.columns, panel, [*notes, *sheet.notes], legend, bar=True)
    page.name(names)
    for axes, shown, hatched in zip(page.panels, values, uncounted):
        sheet.draw(axes, scale.rgba(shown))
        sheet.hatch(axes, hatched)
        if is_named:
            sheet.label(axes, (data.areas if data.names is None else data.names)[sheet.chosen])
    scale.draw(page.bar)
    return page.finished()


def _columns(count: int, ratio: float) -> int:
    """The grid's width that comes nearest to a 5:4 page and leaves the fewest gaps."""

    def fault(columns: int) -> float:
        rows = math.ceil(count / columns)
        return abs(math.log(rows * (ratio + 0.1) / columns / 0.8)) + 4 * (1 - count / (rows * columns))

    return min(range(1, min(count, MOST_ACROSS + (ratio > 1.2)) + 1), key=fault)


def _add(axes: Axes, paths: list[Path], **style: object) -> None:
    collection = PathCollection(paths, transform=axes.transData, in_layout=False, joinstyle="bevel")
    collection.update(style)
    axes.add_collection(collection, autolim=False)
