"""The neighbour graph over the map."""

import numpy as np
from matplotlib.artist import Artist
from matplotlib.collections import LineCollection
from matplotlib.patches import Patch
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from zoo.data import Data
from zoo.errors import InputError
from zoo.messages import option
from zoo.plots.charts.frames import line
from zoo.plots.choosing import area_labels
from zoo.plots.maps.choropleth import Sheet
from zoo.plots.page import BLUE, ORANGE, Look, Page, Picture, shortened
from zoo.wording import counted, joined

_MAIN, _APART, _ISLAND = "#f2f2f2", "#bfe6d5", "#f8cfa8"
_RING: Look = {"marker": "o", "markersize": 9, "markerfacecolor": "none", "markeredgewidth": 1.5, "linestyle": "none"}


def neighbour_graph(data: Data, chosen: list[int], title: str | None) -> Picture:
    """Lines join neighbours. Islands are ringed, and pieces apart from the largest are tinted."""
    sheet = Sheet(data, chosen)
    if not data.has_neighbours:
        raise InputError(
            "The data has no neighbours to draw. Give zoo.read a map of polygons, or ", option("neighbours"), "."
        )
    adjacency = data.adjacency
    pieces, piece = connected_components(adjacency, directed=False)
    sizes = np.bincount(piece)
    island = (sizes[piece] == 1)[chosen]
    apart = (piece != sizes.argmax())[chosen] & ~island
    legend: list[tuple[Artist, str]] = [(line(BLUE, linewidth=0.9), "Neighbours")]
    notes = [f"{counted(len(data.areas), 'area')}, {counted(adjacency.nnz // 2, 'pair')} of neighbours"]
    notes[0] += f", {pieces:,} separate pieces." if pieces > 1 else ", all connected."
    if apart.any():
        legend.append((Patch(facecolor=_APART), "Apart from the largest piece"))
    if island.any():
        legend.append((line(ORANGE, **_RING), "Island: no neighbours"))
        names = np.array(area_labels(data), dtype=object)[chosen][island]
        notes.append(f"Islands: {joined(map(shortened, names), 6)}.")
    page = Page(title or "Neighbours", panel=sheet.panel, notes=notes + sheet.notes, legend=legend)
    axes, centres = page.panels[0], sheet.shapes.centres
    sheet.draw(axes, np.select([island, apart], [_ISLAND, _APART], _MAIN))
    edges, crowd = sparse.triu(adjacency[chosen][:, chosen]).tocoo(), len(chosen)
    links = LineCollection(list(centres[np.c_[edges.row, edges.col]]), colors=BLUE, in_layout=False)
    links.set(linewidth=float(np.clip(14 / crowd**0.5, 0.2, 0.9)), rasterized=crowd > 2000)
    axes.add_collection(links, autolim=False)
    if crowd < 1000:
        axes.plot(*centres.T, "o", color=BLUE, markersize=min(30 / crowd**0.5, 3), markeredgewidth=0)
    axes.plot(*centres[island].T, color=ORANGE, clip_on=False, in_layout=False, **_RING)
    return page.finished()
