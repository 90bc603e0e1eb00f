"""A map's areas on a plane, with their sizes in proportion."""

from typing import TYPE_CHECKING

import numpy as np
import pyproj
import shapely

if TYPE_CHECKING:
    from geopandas import GeoSeries

WIDEST_VIEW = np.radians(80)  # from the centre; a wider map is drawn as a map of the world
_STRETCHING = ("Mercator", "Popular Visualisation", "Equidistant Cylindrical")  # projections that inflate the north


def projected(areas: "GeoSeries") -> np.ndarray:
    """Longitudes and latitudes go to an equal-area projection centred on the map. A projected map is left as it is."""
    if areas.crs is not None and areas.crs.is_projected:
        operation = areas.crs.to_2d().coordinate_operation
        if operation is None or not operation.method_name.startswith(_STRETCHING):
            return shapely.force_2d(areas.to_numpy())
        areas = areas.to_crs(areas.crs.geodetic_crs)
    geometry = shapely.force_2d(areas.to_numpy())
    points = shapely.get_coordinates(geometry)
    if not _are_degrees(points, declared=areas.crs is not None and areas.crs.is_geographic):
        return geometry
    directions = _directions(points)
    centre = directions.min(axis=0) + directions.max(axis=0)
    centre /= np.linalg.norm(centre) or 1.0
    if (directions @ centre).min() > np.cos(WIDEST_VIEW):
        longitude, latitude = np.degrees([np.arctan2(centre[1], centre[0]), np.arcsin(centre[2])])
        projection = pyproj.Proj(proj="laea", lon_0=longitude, lat_0=latitude, R=6_371_000)
    else:
        middle = 180 if points[:, 0].min() >= 0 else 0
        projection = pyproj.Proj(f"+proj=eqearth +lon_0={middle} +R=6371000 +over")
        geometry = np.array([_unwrapped(area) for area in geometry], dtype=object)
    return shapely.transform(geometry, lambda x, y: projection(x, np.clip(y, -90, 90)), interleaved=False)


def _are_degrees(points: np.ndarray, declared: bool) -> bool:
    """With no CRS, coordinates in range are taken as degrees, unless they are all whole numbers, as on a lattice."""
    in_range = len(points) > 0 and (np.abs(points) <= [360.001, 90.001]).all()
    return bool(in_range and (declared or (points != np.round(points)).any()))


def _directions(points: np.ndarray) -> np.ndarray:
    longitude, latitude = np.radians(points).T
    return np.column_stack(
        [np.cos(latitude) * np.cos(longitude), np.cos(latitude) * np.sin(longitude), np.sin(latitude)]
    )


def _unwrapped(area: shapely.Geometry | None) -> shapely.Geometry | None:
    """An area whose edge jumps across the antimeridian would be drawn as a streak round the world."""
    for part in shapely.get_parts(area):
        steps = np.abs(np.diff(shapely.get_coordinates(part)[:, 0]))
        if ((steps > 180) & (steps < 359.99)).any():
            return shapely.transform(area, lambda x, y: (x % 360, y), interleaved=False)
    return area
