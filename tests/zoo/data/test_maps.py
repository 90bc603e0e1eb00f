import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import shapely

import zoo
from zoo.data import read_map

BLOCK = {"a": (0, 0), "b": (1, 0), "c": (0, 1), "d": (1, 1)}
ROOK = {"a-b", "a-c", "b-d", "c-d"}


def test_contiguity(ones, squares, links):
    assert links(zoo.read(ones(BLOCK), squares(BLOCK))) == ROOK | {"a-d", "b-c"}
    assert links(zoo.read(ones(BLOCK), squares(BLOCK), contiguity="rook")) == ROOK


def test_order_does_not_matter(ones, squares):
    table, shapes = ones(BLOCK).assign(observed=[1, 2, 3, 4]), squares(BLOCK).assign(x=[5, 6, 7, 8])
    first, second = (
        zoo.read(table, shapes, contiguity="rook"),
        zoo.read(table[::-1], shapes.iloc[[2, 0, 3, 1]], contiguity="rook"),
    )
    assert first.table.equals(second.table) and first.map.equals(second.map)
    assert (first.adjacency != second.adjacency).nnz == 0
    assert second.column("x").tolist() == [5, 6, 7, 8]


def test_row_numbers_that_match_the_maps_codes_by_chance_are_caught(squares):
    names = ["Adams", "Brown", "Clark", "Darke", "Erie", "Fulton", "Greene", "Huron"]
    shapes = squares({name: (k, 0) for k, name in enumerate(names)}, "NAME").assign(code=[3, 1, 2, 5, 4, 8, 6, 7])
    table = pd.DataFrame({"county": range(1, 9), "label": names, "observed": range(10, 18), "expected": 12.0})
    with pytest.raises(zoo.InputError, match="perhaps area='label'"):
        zoo.read(table, shapes)
    with pytest.raises(zoo.InputError, match="'label' disagrees with the map's 'NAME': 'Adams' falls on 'Brown'"):
        zoo.read(table[:6], shapes, area="county")
    with pytest.raises(zoo.InputError, match=r"cannot be found.*try area='label'"):
        zoo.read(table.assign(county=table["county"] + 4), shapes, area="county")
    assert any("disagrees" in note for note in zoo.read(table, shapes, area="county", map_area="code").notes)
    right = zoo.read(table.assign(county=shapes["code"]), shapes, area="county")
    assert right.column("label").tolist() == right.column("NAME").tolist()


def test_files(ones, squares, links, tmp_path):
    shapes = squares(BLOCK, "code")
    for suffix in ("gpkg", "geojson", "shp"):
        shapes.to_file(tmp_path / f"map.{suffix}")
    shapes.to_parquet(tmp_path / "map.parquet")
    with zipfile.ZipFile(tmp_path / "map.zip", "w") as archive:
        for suffix in ("shp", "shx", "dbf", "prj"):
            archive.write(tmp_path / f"map.{suffix}", f"folder/map.{suffix}")
    for suffix in ("gpkg", "geojson", "shp", "parquet", "zip"):
        assert links(zoo.read(ones(BLOCK), tmp_path / f"map.{suffix}", contiguity="rook")) == ROOK
    shapes[:1].to_file(tmp_path / "map.gpkg", layer="other")
    with pytest.raises(zoo.InputError, match=r"'map', 'other'.*layer="):
        read_map(tmp_path / "map.gpkg")
    assert len(read_map(tmp_path / "map.gpkg", layer="other")) == 1
    (tmp_path / "map.dbf").unlink()
    with pytest.raises(zoo.InputError, match=r"needs its \.dbf"):
        read_map(tmp_path / "map.shp")


def test_a_file_that_points_to_others_is_refused(write):
    with pytest.raises(zoo.InputError, match="only points to other data"):
        read_map(write("<OGRVRTDataSource></OGRVRTDataSource>", "map.vrt"))


def test_sf_object(ones, links):
    data = zoo.read(ones("abcd"), Path(__file__).parent / "files" / "objects.RData")
    assert links(data) == {"b-d", "a-b", "a-c"}
    assert data.map.area.tolist() == [1, 1, 1, 0.75]
    assert data.map.crs.to_epsg() == 27700


def test_a_table_with_geometry_is_the_map(squares, links, noted):
    shapes = squares(BLOCK).assign(observed=1, expected=1.0)
    data = zoo.read(pd.concat([shapes.assign(time=1), shapes.assign(time=2)]), contiguity="rook")
    assert data.shape == (4, 2, 1) and links(data) == ROOK
    assert not noted(data, "dissolved")


@pytest.mark.parametrize("spellings", [[1001, 1003], [1001.0, 1003.0], ["1001.0", " 1003"]])
def test_zeros_survive(spellings, ones, squares, noted):
    data = zoo.read(ones(["01001", "01003"]), squares(zip(spellings, [(0, 0), (1, 0)]), "fips"))
    assert data.map["area"].tolist() == ["01001", "01003"]
    assert noted(data, "loosely")


def test_names_in_another_case_or_in_the_index(ones, squares):
    shapes = squares({"ADAMS ": (0, 0), "CADIZ": (1, 0)}, "name")
    for source in (shapes, shapes.set_index("name"), shapes.set_index("name").rename_axis(None)):
        assert zoo.read(ones(["Adams", "Cádiz"]), source).map["area"].tolist() == ["Adams", "Cádiz"]


def test_a_loose_match_must_be_one_to_one(ones, squares):
    with pytest.raises(zoo.InputError, match="'1'"):
        zoo.read(ones("12"), squares({"01": (0, 0), "001": (1, 0), "2": (2, 0)}))


def test_an_area_that_is_not_on_the_map(ones, squares):
    with pytest.raises(zoo.InputError, match=r"'Adamz' \(nearest: 'Adams'\)"):
        zoo.read(ones(["Adamz", "Brown"]), squares({"Adams": (0, 0), "Brown": (1, 0)}))


def test_an_area_that_is_not_in_the_table(ones, squares, noted):
    data = zoo.read(ones("abc"), squares(BLOCK))
    np.testing.assert_array_equal(data.column("observed"), [1, 1, 1, np.nan])
    assert noted(data, "kept as unobserved: 'd'")


def test_two_columns_that_fit(ones, squares):
    shapes = squares({1: (0, 0), 2: (1, 0)}, "code").assign(row=[2, 1], area=9.5)
    with pytest.raises(zoo.InputError, match=r"'code', 'row'.*map_area="):
        zoo.read(ones("12"), shapes)
    data = zoo.read(ones("12"), shapes, map_area="ROW")
    assert data.column("code").tolist() == [2, 1] and data.column("area_map").tolist() == [9.5, 9.5]


def test_several_polygons_are_dissolved(ones, squares, noted):
    shapes = squares([("a", (0, 0)), ("b", (1, 0)), ("a", (5, 0))]).assign(part=[1, 2, 3], region="north")
    data = zoo.read(ones("ab"), shapes)
    assert data.map.area.tolist() == [2, 1] and noted(data, "dissolved")
    np.testing.assert_array_equal(data.column("part"), [np.nan, 2])
    assert data.column("region").tolist() == ["north", "north"]


def test_an_invalid_polygon_is_repaired_in_a_copy(ones, squares, links, noted):
    shapes = squares({"a": (0, 0), "b": (1, 0)})
    shapes.loc[0, "geometry"] = shapely.Polygon([(0, 0), (1, 1), (1, 0), (0, 1)])
    data = zoo.read(ones("ab"), shapes)
    assert data.map.is_valid.all() and links(data) == {"a-b"} and noted(data, "repaired")
    assert not shapes.is_valid[0]


@pytest.mark.parametrize("contiguity", ["queen", "rook"])
@pytest.mark.parametrize("angle", [0, 17])
def test_borders_that_share_no_vertex(contiguity, angle, ones, squares, links):
    shapes = squares({"a": (0, 0), "b": (1, 0.3), "c": (2, 0.7)})
    shapes = shapes.set_geometry(shapes.rotate(angle, origin=(0, 0)))
    assert links(zoo.read(ones("abc"), shapes, contiguity=contiguity)) == {"a-b", "b-c"}


def test_thin_gaps(ones, squares, links, noted):
    shapes = squares({area: (1.001 * x, 1.001 * y) for area, (x, y) in BLOCK.items()})
    data = zoo.read(ones(BLOCK), shapes)
    assert not links(data) and noted(data, "snap=0.0016")
    assert len(links(zoo.read(ones(BLOCK), shapes, snap=0.0016))) == 6
    assert links(zoo.read(ones(BLOCK), shapes, snap=0.0016, contiguity="rook")) == ROOK


def test_linking_islands(ones, squares, links, noted):
    corners = {"a": (0, 0), "b": (1, 0), "c": (4, 0), "d": (5, 0), "e": (0, 3)}
    data = zoo.read(ones(corners), squares(corners), islands="link")
    assert links(data) == {"a-b", "c-d", "b-c", "a-e"} and noted(data, "'e'–'a'")


def test_points_need_neighbours(ones, squares):
    shapes = squares(BLOCK)
    with pytest.raises(zoo.InputError, match="no polygons"):
        zoo.read(ones(BLOCK), shapes.set_geometry(shapes.centroid))
