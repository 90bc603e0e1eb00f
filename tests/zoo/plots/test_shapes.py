import re

import numpy as np
import pyproj
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st

from tests.zoo.plots.handmade import colours_at, on_map, strip, words
from zoo.plots import Shapes, risk_scale


def true_area(shape):
    return abs(pyproj.Geod(a=6_371_000, f=0).geometry_area_perimeter(shape)[0])


@given(st.floats(-180, 180), st.floats(-75, 75))
def test_areas_keep_their_sizes_anywhere_on_the_globe(longitude, latitude):
    boxes = [shapely.box(longitude + x, latitude + x, longitude + x + 1, latitude + x + 1) for x in (-5, 0, 5)]
    wrapped = shapely.transform(boxes, lambda x, y: ((x + 180) % 360 - 180, y), interleaved=False)
    shapes = Shapes.of(on_map(wrapped, crs=4326))
    assert shapely.area(shapes.geometry) == pytest.approx(list(map(true_area, boxes)), rel=0.005)
    assert (np.diff(shapes.centres, axis=0)[:, 1] > 0).all()  # north is up
    assert shapes.bounds[2] - shapes.bounds[0] < 1_400_000


def test_a_world_map_has_no_streak_at_the_antimeridian():
    crossing = shapely.Polygon([(178, -18), (-178, -18), (-178, -16), (178, -16)])
    shapes = Shapes.of(on_map([crossing, shapely.box(0, 50, 2, 52), shapely.box(-100, 30, -98, 32)], crs=4326))
    assert shapes.geometry[0].area == pytest.approx(true_area(crossing), rel=0.01)


def test_degrees_with_no_crs_and_web_mercator_are_projected_too():
    data = on_map([shapely.box(10.5, 40, 11.5, 41), shapely.box(10.5, 69, 11.5, 70)], crs=4326)
    for other in (on_map(data.map.geometry.to_numpy()), on_map(data.map.to_crs(3857).geometry, crs=3857)):
        assert shapely.area(Shapes.of(other).geometry) == pytest.approx(shapely.area(Shapes.of(data).geometry))


@pytest.mark.parametrize(
    ("box", "crs"), [((0, 0, 3, 60), None), ((4e5, 4e6, 5e5, 4.2e6), None), ((1.5, 2, 3, 4), 27700)]
)
def test_a_map_on_a_plane_is_left_as_it_is(box, crs):
    assert Shapes.of(on_map([shapely.box(*box)], crs)).bounds == box


@pytest.mark.parametrize("winding", [1, -1])
def test_holes_and_separate_parts_are_painted_rightly(winding):
    hole = [(3, 3), (6, 3), (6, 6), (3, 6)][::winding]
    ring = shapely.Polygon([(0, 0), (9, 0), (9, 9), (0, 9)], [hole])
    parts = shapely.MultiPolygon([shapely.box(4, 4, 5, 5), shapely.box(10, 0, 12, 2)])
    data = on_map([parts, None, ring]).with_columns(observed=[40, 20, 10])
    picture = data.plot.map(limit=2)
    high, low = risk_scale([], 2).colours([2, 0.5])
    assert colours_at(picture, [(1, 1), (3.5, 3.5), (4.5, 4.5), (11, 1)]) == [low, "#ffffff", high, high]
    assert "for want of a shape: 1 area" in words(picture)


def test_points_and_collections_become_polygons():
    mixed = shapely.GeometryCollection([shapely.MultiPolygon([shapely.box(0, 0, 2, 2)]), shapely.Point(9, 9)])
    areas = shapely.area(Shapes.of(on_map([mixed, shapely.Point(5, 5)])).geometry)
    assert areas[0] == 4 and areas[1] > 0


def test_the_coast_leaves_out_shared_borders():
    coast = Shapes.of(strip(4)).coast
    steps = np.diff(coast.vertices, axis=0)[coast.codes[1:] == coast.LINETO]
    assert np.abs(steps).sum(axis=0).tolist() == [8, 2]


def test_svg_paths_fill_the_width_with_north_up():
    paths, height = Shapes.of(on_map([shapely.box(0, 0, 2, 1), shapely.box(2, 1, 4, 2)])).svg_paths(100)
    corners = [np.array(re.findall(r"[\d.]+", path), float).reshape(-1, 2) for path in paths]
    assert height == 50
    assert [shapely.Polygon(points).bounds for points in corners] == [(0, 25, 50, 50), (50, 0, 100, 25)]
