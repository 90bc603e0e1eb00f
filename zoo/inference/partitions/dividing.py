"""`zoo.Partition`: which part each area belongs to."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import sparse

from zoo.data import Data
from zoo.data.formats.links import components, symmetric
from zoo.data.values.ids import as_text
from zoo.errors import InputError, check_count
from zoo.messages import Message, named, option
from zoo.options.fitting import PartitionOptions
from zoo.options.tables import documented
from zoo.wording import counted, listed


def _centres(data: Data) -> np.ndarray:
    """(S, 2), on a plane; NaN for an area that has no shape."""
    import shapely

    shapes = data.map
    assert shapes is not None
    x, y = shapely.bounds(shapely.centroid(shapes.geometry.to_numpy()))[:, :2].T
    if shapes.crs is not None and shapes.crs.is_geographic:
        x = min(x, x % 360, key=np.nanvar) * np.cos(np.radians(np.nanmean(y)))  # whole across the antimeridian
    return np.column_stack([x, y])


def linked(data: Data) -> sparse.csr_array:
    """The neighbours, with links that join the separate pieces: the shortest, or with no map, in the areas' order."""
    from scipy.spatial import KDTree

    graph, size = data.adjacency, len(data.areas)
    pieces = components(graph)
    if not pieces.any():
        return graph
    if not data.has_map or not np.isfinite(points := _centres(data)).all():
        steps = np.flatnonzero(np.diff(pieces))
        return graph + symmetric(np.array([steps, steps + 1]), size)
    while pieces.any():
        links = []
        for piece in np.argsort(np.bincount(pieces), kind="stable")[:-1]:
            inside, outside = np.flatnonzero(pieces == piece), np.flatnonzero(pieces != piece)
            distances, nearest = KDTree(points[outside]).query(points[inside])
            links.append((inside[distances.argmin()], outside[nearest[distances.argmin()]]))
        graph = graph + symmetric(np.array(links).T, size)
        pieces = components(graph)
    return graph


def _by_labels(data: Data, by: str | Mapping | pd.Series) -> np.ndarray:
    if isinstance(by, str):
        values, source = data.column(by), f"The column {by!r}"
    else:
        given = {as_text(area): label for area, label in by.items()}
        values, source = np.array([given.get(area) for area in data.areas], object), "The partition"
    codes, labels = pd.factorize(values)
    codes = codes.reshape(len(data.areas), -1)
    highest = codes.max(axis=1)  # cells that were not in the user's table have no label, and get −1
    if (highest < 0).any():
        raise InputError(f"{source} gives no part for these areas: {listed(data.areas[highest < 0])}.")
    if (mixed := ((codes != highest[:, None]) & (codes >= 0)).any(axis=1)).any():
        raise InputError(f"{source} must have one value in each area, but varies within {listed(data.areas[mixed])}.")
    return np.array([as_text(label) for label in labels], object)[highest]


def _by_grid(data: Data, shape: tuple[int, int] | int) -> np.ndarray:
    if not data.has_map:
        advice = Message("Give zoo.read one, or partition with ", option("by"), " or ", option("parts"), ".")
        raise InputError("A partition by grid needs a map. ", advice)
    points = _centres(data)[:, ::-1] * [-1, 1]  # rows run from north to south
    if (missing := ~np.isfinite(points).all(axis=1)).any():
        raise InputError(f"A partition by grid needs every area's shape, and {listed(data.areas[missing])} have none.")
    spans = np.ptp(points, axis=0)
    places = ((points - points.min(axis=0)) / np.where(spans > 0, spans, 1) * shape).astype(int)
    return np.array([f"r{row + 1}c{column + 1}" for row, column in np.minimum(places, np.array(shape) - 1)], object)


def _balanced(data: Data, parts: int) -> np.ndarray:
    import pymetis

    if not data.has_neighbours:
        raise InputError("A partition into balanced parts needs neighbours. Give zoo.read a map or neighbours.")
    if parts > len(data.areas) // 2:
        raise InputError(
            option("parts", parts), f" is too many for {counted(len(data.areas), 'area')}: each part needs two."
        )
    graph = linked(data)
    adjacency = pymetis.CSRAdjacency(graph.indptr, graph.indices)
    _, found = pymetis.part_graph(parts, adjacency, recursive=False, options=pymetis.Options(seed=0, contig=True))
    return np.array([str(code + 1) for code in pd.factorize(np.asarray(found))[0]], object)


@dataclass(frozen=True)
class Partition(PartitionOptions):
    """How to divide a map for local models, and merge them. Give one of `by`, `grid` and `parts`.

    `by` may also be a mapping from each area to its part, and `grid` one number for both rows and columns.
    """

    def __post_init__(self) -> None:
        super().__post_init__()
        if sum(way is not None for way in (self.by, self.grid, self.parts)) != 1:
            raise InputError(
                "A partition needs exactly one of ", option("by"), ", ", option("grid"), " and ", option("parts"), "."
            )
        if not isinstance(self.by, str | Mapping | pd.Series | None):
            raise InputError(named("by"), f" must be a column's name, or a mapping from area to part, not {self.by!r}.")
        if self.grid is not None:
            shape = tuple(self.grid) if isinstance(self.grid, list | tuple) else (self.grid,) * 2
            if len(shape) != 2:
                raise InputError(
                    named("grid"), f" must be the numbers of (rows, columns), such as (3, 4), not {self.grid!r}."
                )
            object.__setattr__(
                self, "grid", tuple(check_count("Each of grid's (rows, columns)", side, 1, 10**6) for side in shape)
            )

    def labels(self, data: Data) -> pd.Series:
        """Each area's own part, as text."""
        if self.parts is not None:
            found = _balanced(data, int(self.parts))
        else:
            found = _by_labels(data, self.by) if self.grid is None else _by_grid(data, self.grid)
        return pd.Series(found, data.areas, name="part")


Partition.__doc__ = documented(Partition.__doc__, {"Args": Partition})
