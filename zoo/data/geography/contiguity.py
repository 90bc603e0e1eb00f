"""Neighbours from polygons, and links between a map's separate pieces."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from scipy import sparse

from zoo.data import limits
from zoo.data.formats.links import components, symmetric
from zoo.errors import InputError
from zoo.messages import Mention, note, option
from zoo.wording import counted, joined, quoted

if TYPE_CHECKING:
    from geopandas import GeoDataFrame

# As shares of a typical area's width.
_ROUNDING = 1e-8
_THIN_GAP = 1e-3
_NEARLY_TOUCHING = 2e-2
_MOST_PIECES = 1000


def contiguous(name: str, frame: GeoDataFrame, rule: str, snap: float) -> sparse.csr_array:
    """Areas that share a point (queen) or a stretch of border (rook), or come within `snap` of doing so.

    Shapes are compared, not vertices, so borders that share no vertex still meet.
    """
    import shapely

    shapes = frame.geometry.to_numpy()
    sizes = np.sqrt(shapely.area(shapes))
    if not (sizes > 0).any():
        raise InputError(
            f"There are no polygons in {name}, so it cannot say which areas touch. Give ", option("neighbours"), "."
        )
    width = float(np.median(sizes[sizes > 0]))
    if snap > 2 * width:
        raise InputError(
            _snap(snap), f" is wider than the areas, which are about {width:.3g} across in the map's units."
        )
    tolerance = max(snap, _ROUNDING * width)
    pairs = _candidates(name, shapes, max(tolerance, _NEARLY_TOUCHING * width))
    shapely.prepare(shapes)
    apart = ~shapely.intersects(*shapes[pairs])
    close = apart.copy()
    close[apart] = shapely.dwithin(*shapes[pairs[:, apart]], max(tolerance, _NEARLY_TOUCHING * width))
    shapely.destroy_prepared(shapes)
    distance = np.where(apart, np.inf, 0.0)
    distance[close] = shapely.distance(*shapes[pairs[:, close]])
    linked = distance <= tolerance
    if rule == "rook":
        linked[linked] = _share_border(shapes[pairs[:, linked]], tolerance, 4 if snap else 1000)
    if snap and (linked & apart).any():
        note(f"{name}: ", _snap(snap), f" joined {counted(int((linked & apart).sum()), 'pair')} that do not touch.")
    adjacency = symmetric(pairs[:, linked], len(shapes))
    piece = components(adjacency)
    reach = width * np.where(piece[pairs[0]] == piece[pairs[1]], _THIN_GAP, _NEARLY_TOUCHING)
    if (near := (distance > tolerance) & (distance <= reach)).any():
        note(
            f"{name}: {counted(int(near.sum()), 'pair')} of areas nearly touch but are not neighbours: "
            f"{_phrases(frame, pairs[:, near])}. To join them, give ",
            _snap(1.1 * distance[near].max(), digits=2),
            ".",
        )
    return adjacency


def _snap(distance: float, digits: int = 6) -> Mention:
    rounded = float(f"{distance:.{digits}g}")
    return option("snap", int(rounded) if rounded.is_integer() else rounded)


def _candidates(name: str, shapes: np.ndarray, reach: float) -> np.ndarray:
    """Pairs i < j whose bounding boxes come within `reach`."""
    import shapely

    boxes = shapely.box(*(shapely.bounds(shapes) + np.array([-reach, -reach, reach, reach])).T)
    tree, found, count = shapely.STRtree(shapes), [], 0
    for start in range(0, len(boxes), 500):
        first, second = tree.query(boxes[start : start + 500])
        found.append(np.array([first + start, second])[:, first + start < second])
        count += found[-1].shape[1]
        limits.check_edges(name, count)
    return np.concatenate(found, axis=1)


def _share_border(pairs: np.ndarray, tolerance: float, multiple: float) -> np.ndarray:
    """Areas that meet at a corner have only about two tolerances of border within a tolerance of each other."""
    import shapely

    first, second = pairs
    shared = shapely.relate_pattern(first, second, "****1****") | shapely.relate_pattern(first, second, "2********")
    beside = shapely.intersection(shapely.boundary(first[~shared]), shapely.buffer(second[~shared], tolerance * 1.01))
    shared[~shared] = shapely.length(beside) > multiple * tolerance
    return shared


def _phrases(frame: GeoDataFrame, pairs: np.ndarray, limit: int = 5) -> str:
    areas = frame["area"].to_numpy()
    return joined((f"{quoted(areas[a])}–{quoted(areas[b])}" for a, b in sorted(pairs.T.tolist())), limit)


def link_pieces(frame: GeoDataFrame, adjacency: sparse.csr_array) -> sparse.csr_array:
    """Join the smallest piece to the nearest area outside it, until one piece is left."""
    import shapely

    shapes = frame.geometry.to_numpy()
    if frame.crs is not None and frame.crs.is_geographic:
        latitude = np.radians(np.nanmean(shapely.bounds(shapes)[:, [1, 3]]))
        shapes = shapely.transform(shapes, lambda points: points * [np.cos(latitude), 1.0])
    piece, drawn, links = components(adjacency), ~shapely.is_empty(shapes), []
    if piece.max() >= _MOST_PIECES:
        raise InputError(
            f"The map is in {piece.max() + 1:,} pieces, too many to link. Close its gaps with ", option("snap"), "."
        )
    while len(labels := np.unique(piece[drawn])) > 1:
        smallest = labels[np.argmin(np.bincount(piece)[labels])]
        inside, outside = (np.flatnonzero(drawn & side) for side in (piece == smallest, piece != smallest))
        pairs, distances = shapely.STRtree(shapes[outside]).query_nearest(shapes[inside], return_distance=True)
        mine, theirs = pairs[:, np.lexsort((pairs[1], pairs[0], distances))[0]]
        links.append((inside[mine], outside[theirs]))
        piece[piece == smallest] = piece[outside[theirs]]
    if not links:
        return adjacency
    added = np.array(links).T
    note(option("islands", "link"), f" added {counted(len(links), 'link')}: {_phrases(frame, added, _MOST_PIECES)}.")
    return adjacency + symmetric(added, len(shapes))


class Misfit(NamedTuple):
    """How neighbours from another file disagree with the map.

    Attributes:
        apart: The number of pairs whose bounding boxes do not meet, or nearly.
        pairs: The number of pairs.
        strays: The areas that touch others on the map, but whose neighbours are all far away, or that have none.
    """

    apart: int
    pairs: int
    strays: list[str]

    @property
    def share_apart(self) -> float:
        return self.apart / max(self.pairs, 1)

    @property
    def is_small(self) -> bool:
        """Links to islands, or to each area's few nearest, need not adjoin."""
        return self.share_apart <= 0.4


def misfit(frame: GeoDataFrame, adjacency: sparse.csr_array) -> Misfit | None:
    """None where the map has no polygons to judge by."""
    import shapely

    shapes = frame.geometry.to_numpy()
    if not (margin := 0.1 * np.median(np.sqrt(shapely.area(shapes)))) > 0:
        return None
    pairs = np.array(sparse.triu(adjacency).nonzero())
    first, second = shapely.bounds(shapes)[pairs]
    is_apart = np.maximum(first[:, :2] - second[:, 2:], second[:, :2] - first[:, 2:]).max(axis=1) > margin
    lonely = np.setdiff1d(np.arange(len(shapes)), pairs[:, ~is_apart])
    mine, theirs = shapely.STRtree(shapes).query(shapes[lonely], predicate="intersects")
    meeting = np.array([lonely[mine], theirs])[:, lonely[mine] != theirs]
    strays = np.unique(meeting[0, _share_border(shapes[meeting], _ROUNDING * margin, 1000)])
    return Misfit(int(is_apart.sum()), len(is_apart), frame["area"].iloc[strays].tolist())


def cut_off(frame: GeoDataFrame, left_out: GeoDataFrame, adjacency: sparse.csr_array) -> np.ndarray:
    """The areas that have no neighbour, but would have among the shapes that were left out."""
    import shapely

    islands = np.flatnonzero(adjacency.sum(axis=1) == 0)
    tree = shapely.STRtree(left_out.geometry.to_numpy())
    return np.unique(islands[tree.query(frame.geometry.to_numpy()[islands], predicate="intersects")[0]])
