"""A map made ready to draw: projected and simplified once, and shared by every panel."""

from functools import cached_property
from weakref import WeakKeyDictionary

import numpy as np
import pandas as pd
import shapely
from matplotlib.path import Path

from zoo.data import Data
from zoo.errors import InputError
from zoo.messages import option
from zoo.plots.maps.projection import projected

_KEPT: WeakKeyDictionary[Data, dict[int, "Shapes"]] = WeakKeyDictionary()


class Shapes:
    """The areas on a plane. `geometry` has a MultiPolygon for each, which is empty if the area has no shape.

    Args:
        areas: Projected shapely geometries. Points and lines are drawn as dots and ribbons.
        detail: Outlines are true to one part in this many of the map's longer side.
    """

    def __init__(self, areas: np.ndarray, detail: int = 4000) -> None:
        if not shapely.get_num_coordinates(areas).any():
            raise InputError("None of these areas has a shape on the map.")
        self.projected = areas
        self._exact = _polygons(areas)
        left, bottom, right, top = shapely.total_bounds(self._exact).tolist()
        self.bounds = left, bottom, right, top
        simple = shapely.simplify(self._exact, max(right - left, top - bottom) / detail)
        self.geometry = shapely.orient_polygons(_polygons(simple))  # Matplotlib finds holes by their winding

    @classmethod
    def of(cls, data: Data, detail: int = 4000) -> "Shapes":
        """The data's map, in the order of its areas. It is kept for as long as the data is."""
        kept = _KEPT.setdefault(data, {})
        if detail not in kept:
            frame = data.map
            if frame is None:
                raise InputError(
                    "The data has no map, so none can be drawn. Give one to zoo.read with ", option("map"), "."
                )
            kept[detail] = cls(projected(frame.geometry), detail)
        return kept[detail]

    @cached_property
    def centres(self) -> np.ndarray:
        """A point inside each area, (S, 2); NaN where it has no shape."""
        return shapely.bounds(shapely.point_on_surface(self.geometry))[:, :2]

    @cached_property
    def paths(self) -> list[Path]:
        """A Matplotlib path for each area."""
        points, ring, area = _vertices(self.geometry)
        codes = np.full(len(points), Path.LINETO)
        starts = np.diff(ring, prepend=-1) != 0
        codes[starts], codes[np.roll(starts, -1)] = Path.MOVETO, Path.CLOSEPOLY
        cuts = np.searchsorted(area, np.arange(1, len(self.geometry)))
        return [Path(*pair) for pair in zip(np.split(points, cuts), np.split(codes, cuts))]

    @cached_property
    def coast(self) -> Path:
        """The edges that no two areas share. Drawn beneath the areas, it outlines the map with no costly union."""
        points, ring, _ = _vertices(self._exact)
        drawn = np.diff(ring) == 0
        middles = (points[1:] + points[:-1])[drawn] @ [0.5, 0.5j]
        drawn[drawn.copy()] = ~pd.Series(middles).duplicated(keep=False).to_numpy()
        ends, starts = np.append(False, drawn), np.append(drawn, False)
        return Path(points[ends | starts], np.where(ends, Path.LINETO, Path.MOVETO)[ends | starts])

    def svg_paths(self, width: float = 1000) -> tuple[list[str], float]:
        """Each area's `d` attribute for an SVG of this width, and that SVG's height."""
        left, bottom, right, top = self.bounds
        factor = width / (right - left)
        commands = {Path.MOVETO: "M{:g} {:g}", Path.LINETO: " {:g} {:g}", Path.CLOSEPOLY: "Z"}
        drawn = []
        for path in self.paths:
            points = np.round((np.asarray(path.vertices) - [left, top]) * [factor, -factor], 2) + 0.0
            steps = zip(np.asarray(path.codes), points.tolist())
            drawn.append("".join(commands[code].format(*point) for code, point in steps))
        return drawn, (top - bottom) * factor


def _polygons(areas: np.ndarray) -> np.ndarray:
    """Each area as a MultiPolygon."""
    areas = areas.copy()
    thin = np.isin(shapely.get_dimensions(areas), (0, 1))
    if thin.any():
        left, bottom, right, top = shapely.total_bounds(areas)
        radius = (max(right - left, top - bottom) or 1.0) / max(60, 4 * len(areas) ** 0.5)
        areas[thin] = shapely.buffer(areas[thin], radius)
    members, owner = shapely.get_parts(areas, return_index=True)
    parts, member = shapely.get_parts(members, return_index=True)  # a collection may hold MultiPolygons
    solid = (shapely.get_type_id(parts) == shapely.GeometryType.POLYGON) & ~shapely.is_empty(parts)
    out = np.full(len(areas), shapely.MultiPolygon(), dtype=object)
    return shapely.multipolygons(parts[solid], indices=owner[member][solid], out=out)


def _vertices(areas: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Every vertex, with the numbers of its ring and of its area."""
    parts, area = shapely.get_parts(areas, return_index=True)
    rings, part = shapely.get_rings(parts, return_index=True)
    points, ring = shapely.get_coordinates(rings, return_index=True)
    return points, ring, area[part[ring]]
