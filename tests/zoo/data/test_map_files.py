"""Each format of map gives the same areas, and none makes the reader open another file or an address."""

import gzip
import http.server
import io
import json
import shutil
import sqlite3
import stat
import threading
import zipfile
from contextlib import closing

import pyogrio
import pytest

import zoo
from tests.zoo.app import tiny
from zoo.app.jobs.recipes import Source
from zoo.app.jobs.store import Store
from zoo.app.workspace import Workspace
from zoo.data import read_map, read_table

ROW = {"01001": (0, 0), "01003": (1, 0), "01005": (2, 0)}
SECRET = "private-text"
SQUARE = {"type": "Polygon", "coordinates": [[[0, 0], [1, 0], [1, 1], [0, 1], [0, 0]]]}
RING = "<coordinates>0,0 1,0 1,1 0,1 0,0</coordinates>"


def zipped(files):
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w") as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return stream.getvalue()


def files_in(folder):
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.fixture
def drivers(monkeypatch):
    """The GDAL driver that takes each file that is opened."""
    used, list_layers = [], pyogrio.list_layers

    def listing(path):
        used.append(pyogrio.read_info(path, layer=0)["driver"])
        return list_layers(path)

    monkeypatch.setattr(pyogrio, "list_layers", listing)
    return used


@pytest.mark.parametrize(
    ("name", "driver"),
    [
        ("Areas.shp", "ESRI Shapefile"),
        ("Areas.gpkg", "GPKG"),
        ("Areas.sqlite", "SQLite"),
        ("Areas.geojson", "GeoJSON"),
        ("Areas.geojsonl", "GeoJSONSeq"),
        ("Areas.fgb", "FlatGeobuf"),
        ("Areas.gml", "GML"),
        ("Areas.kml", "LIBKML"),
        ("Areas.tab", "MapInfo File"),
        ("Areas.mif", "MapInfo File"),
        ("Areas.gdb", "OpenFileGDB"),
    ],
)
def test_each_format_by_itself_in_a_folder_and_zipped(name, driver, squares, ones, links, tmp_path, write, drivers):
    if driver not in pyogrio.list_drivers(write=True):
        pytest.skip(f"this GDAL does not write {driver}")
    (folder := tmp_path / "maps").mkdir()
    shapes = squares(ROW, "code").assign(town=["Cádiz", "León", "Ávila"]).set_crs(4326, allow_override=True)
    shapes.to_file(folder / name, driver=driver, encoding="cp1252" if driver == "MapInfo File" else None)
    before = files_in(folder)
    archive = write(zipped({f"export/{path}": content for path, content in before.items()}), "maps.zip")
    for source in (folder / name, folder, archive, io.BytesIO(archive.read_bytes())):
        data = zoo.read(ones(ROW), source, layer="areas")
        assert links(data) == {"01001-01003", "01003-01005"} and not data.doubts
        assert "lowerCorner" not in data.map
        assert data.column("town").tolist() == ["Cádiz", "León", "Ávila"]
        assert data.map.crs.is_geographic and data.map.total_bounds == pytest.approx([0, 0, 3, 1], abs=1e-5)
    assert len(read_table(archive)) == 3 and files_in(folder) == before
    assert set(drivers) == {driver}


def test_other_kinds_of_text(write):
    topology = {
        "type": "Topology",
        "arcs": SQUARE["coordinates"],
        "objects": {
            "areas": {"type": "GeometryCollection", "geometries": [{"type": "Polygon", "arcs": [[0]], "id": "a"}]}
        },
    }
    esri = {
        "geometryType": "esriGeometryPolygon",
        "fields": [{"name": "id", "type": "esriFieldTypeString"}],
        "features": [{"attributes": {"id": "a"}, "geometry": {"rings": SQUARE["coordinates"]}}],
    }
    wkt = 'id,WKT\na,"POLYGON ((0 0,1 0,1 1,0 1,0 0))"\n'
    for content, name in ((json.dumps(topology), "a.json"), (json.dumps(esri, indent=1), "a.json"), (wkt, "a.csv")):
        shapes = read_map(write(gzip.compress(content.encode()), f"{name}.gz"))
        assert shapes["id"].tolist() == ["a"] and shapes.geometry[0].area == 1


def test_a_geodatabase_with_several_layers(squares, tmp_path, write):
    for layer, count in (("counties", 3), ("states", 1)):
        squares(ROW)[:count].to_file(tmp_path / "us.gdb", driver="OpenFileGDB", layer=layer)
    archive = write(zipped(files_in(tmp_path / "us.gdb")), "us.gdb.zip")
    with pytest.raises(zoo.InputError, match=r"'counties', 'states'.*layer="):
        read_map(archive)
    assert len(read_map(archive, layer="states")) == 1


def test_a_plain_view_is_a_layer(squares, tmp_path):
    squares(ROW).to_file(path := tmp_path / "map.gpkg")
    add_layer(path, "CREATE VIEW other AS SELECT fid, geom, area FROM map WHERE fid > 1")
    assert read_map(path, layer="other")["area"].tolist() == ["01003", "01005"]


@pytest.mark.parametrize(
    ("names", "written", "declared", "given"),
    [
        (["Łódź", "Kraków"], "cp1250", None, "cp1250"),
        (["Łódź", "Kraków"], "cp1250", "1250", None),
        (["Łódź", "Kraków"], "cp1250", "ISO-8859-1", "windows-1250"),
        (["Łódź", "Kraków"], "utf-8", None, None),
        (["Łódź", "Kraków"], "utf-8", "UTF-8", "cp850"),
        (["Москва", "Тверь"], "cp866", None, "cp866"),
        (["東京", "大阪"], "cp932", None, "shift_jis"),
        (["Bogotá", "Ibagué"], "cp1252", None, None),
        (["Cádiz", "León"], "cp1252", "UTF-8", None),
    ],
)
def test_the_encoding_of_a_shapefile(names, written, declared, given, squares, ones, tmp_path):
    squares(zip(names, [(0, 0), (1, 0)])).to_file(tmp_path / "map.shp", encoding=written)
    (tmp_path / "map.cpg").unlink()
    if declared:
        (tmp_path / "map.cpg").write_text(declared)
    assert sorted(zoo.read(ones(names), tmp_path / "map.shp", encoding=given).map["area"]) == sorted(names)
    assert read_map(tmp_path / "map.shp", encoding=given)["area"].tolist() == names
    assert read_table(tmp_path / "map.dbf", encoding=given)["area"].tolist() == names


@pytest.fixture(scope="module")
def server():
    """A server on this computer, which records what it is asked for."""
    asked = []

    class Recorder(http.server.BaseHTTPRequestHandler):
        def log_request(self, *_):
            asked.append(self.path)

        def log_message(self, *_):
            pass

    with http.server.HTTPServer(("127.0.0.1", 0), Recorder) as running:
        threading.Thread(target=running.serve_forever, kwargs={"poll_interval": 0.02}, daemon=True).start()
        running.asked, running.address = asked, f"http://127.0.0.1:{running.server_port}"
        yield running
        running.shutdown()


@pytest.fixture
def address(server, monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    server.asked.clear()
    return server.address


@pytest.fixture
def private(tmp_path, squares):
    """A folder of maps that no other map may lead to."""
    (folder := tmp_path / "private").mkdir()
    for suffix in ("geojson", "shp", "tab"):
        squares({SECRET: (0, 0)}).to_file(folder / f"secret.{suffix}")
    (folder / "secret.txt").write_text(SECRET)
    return folder


def vrt(target):
    layer = f'<OGRVRTLayer name="secret"><SrcDataSource>{target}</SrcDataSource></OGRVRTLayer>'
    return f"<OGRVRTDataSource>{layer}</OGRVRTDataSource>"


def gml(start="", attributes="", value="a", more="", system="EPSG:4326"):
    spaces = (
        'xmlns:gml="http://www.opengis.net/gml" xmlns:xlink="http://www.w3.org/1999/xlink" xmlns:x="urn:x" '
        'xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance"'
    )
    ring = f"<gml:outerBoundaryIs><gml:LinearRing>{RING}</gml:LinearRing></gml:outerBoundaryIs>"
    shape = f'<x:shape><gml:Polygon srsName="{system}">{ring}</gml:Polygon></x:shape>'
    member = f"<gml:featureMember><x:zone>{shape}<x:area>{value}</x:area>{more}</x:zone></gml:featureMember>"
    return f"{start}<x:FeatureCollection {spaces} {attributes}>{member}</x:FeatureCollection>"


def kml(more):
    shape = f"<Polygon><outerBoundaryIs><LinearRing>{RING}</LinearRing></outerBoundaryIs></Polygon>"
    place = f"<Placemark><name>a</name>{shape}</Placemark>"
    return f'<kml xmlns="http://www.opengis.net/kml/2.2"><Document>{more}{place}</Document></kml>'


def geojson(top=None, inner=None):
    feature = {"type": "Feature", "properties": {"area": "a"}, "geometry": SQUARE | (inner or {})}
    return json.dumps({"type": "FeatureCollection", **(top or {}), "features": [feature]})


def add_layer(path, statement):
    """Give a GeoPackage a layer 'other', defined by a statement that plain SQLite need not be able to run."""
    with closing(sqlite3.connect(path, isolation_level=None)) as database:
        database.execute(
            "INSERT INTO gpkg_contents (table_name, data_type, srs_id) VALUES ('other', 'features', 27700)"
        )
        database.execute("INSERT INTO gpkg_geometry_columns VALUES ('other', 'geom', 'POLYGON', 27700, 0, 0)")
        database.execute("PRAGMA writable_schema = ON")
        kind = "view" if "VIEW" in statement else "table"
        database.execute("INSERT INTO sqlite_master VALUES (?, 'other', 'other', 0, ?)", (kind, statement))


def wrapped(name, content, folder):
    """The same file as it is, compressed, zipped, zipped twice, in a folder and as an open file."""
    content = content.encode() if isinstance(content, str) else content
    (inner := folder / "inner").mkdir(parents=True)
    files = {
        inner / name: content,
        folder / f"{name}.gz": gzip.compress(content),
        folder / "one.zip": zipped({name: content}),
        folder / "two.zip": zipped({f"a/{name}": content, "readme.txt": "A map"}),
        folder / "twice.zip": zipped({"map.zip": zipped({name: content})}),
    }
    for path, written in files.items():
        path.write_bytes(written)
    return [*files, inner, io.BytesIO(content)]


def seen(source, **options):
    """All that reading it as a map and as a table shows, errors included."""
    shown = []
    for read in (lambda: read_map(source, **options), lambda: read_table(source)):
        try:
            shown.append(read().to_csv())
        except zoo.InputError as error:
            shown.append(str(error))
    return "\n".join(shown)


def test_the_traps_work_on_gdal_by_itself(private, address, server, write):
    archive = write(zipped({"map.gml": vrt(private / "secret.geojson")}), "map.zip")
    assert pyogrio.read_dataframe(f"/vsizip/{archive}/map.gml")["area"].tolist() == [SECRET]
    pyogrio.read_dataframe(write(geojson({"crs": {"type": "link", "properties": {"href": address}}}), "a.geojson"))
    assert server.asked


@pytest.mark.parametrize("suffix", ["gml", "kml", "shp", "dbf", "geojson", "gpkg", "tab", "mif", "fgb", "csv", "vrt"])
def test_a_pointer_is_not_followed_whatever_its_name_or_wrapping(suffix, private, address, server, tmp_path):
    target = private / "secret.geojson"
    pointers = [
        vrt(target),
        vrt(f"/vsicurl/{address}/a.geojson"),
        f"<!--{' ' * 200}http://www.opengis.net/gml-->{vrt(target)}",
        vrt(target).replace("<OGRVRTLayer", '<a xmlns="http://www.opengis.net/gml"/><OGRVRTLayer'),
        f"!table\nType NATIVE\n{vrt(target)}",
        f"Version 300\n{vrt(target)}",
        f"<OGRWFSDataSource><URL>{address}/wfs</URL></OGRWFSDataSource>",
        json.dumps({"type": "gdal_streamed_alg", "command_line": f"gdal vector pipeline ! read {target}"}),
        f"{address}/a.geojson",
    ]
    for at, pointer in enumerate(pointers):
        for source in wrapped(f"map.{suffix}", pointer, tmp_path / str(at)):
            assert SECRET not in seen(source)
    assert not server.asked


def test_a_map_is_read_without_its_links(private, address, server, tmp_path):
    link = {"type": "link", "properties": {"href": f"{address}/crs", "type": "proj4"}}
    schema = f"{address}/wfs?SERVICE=WFS&amp;REQUEST=DescribeFeatureType&amp;TYPENAME=x:zone"
    maps = [
        ("map.geojson", geojson({"crs": link})),
        ("map.geojson", geojson({"CRS": {"TYPE": "URL", "properties": {"url": address}}})),
        ("map.geojson", geojson(inner={"crs": link})),
        ("map.geojson", geojson({"crs": link}).replace("crs", "\\u0063rs").replace("link", "\\u006cink")),
        ("map.geojson", geojson({"crs": {"type": "name", "properties": {"name": f"{address}/crs"}}})),
        ("map.geojson", geojson({"crs": {"type": "OGC", "properties": {"urn": f"{address}/crs"}}})),
        ("map.gml", gml(attributes=f'xsi:schemaLocation="urn:x {schema}"')),
        ("map.gml", gml(more=f'<x:more xlink:href="{address}/a.gml#b"/>')),
        ("map.gml", gml(system=f"{address}/crs")),
        ("map.gml", gml(start=f'<!DOCTYPE a SYSTEM "{address}/a.dtd">')),
        ("map.gml", gml(start=f"<!--{vrt(private / 'secret.geojson')}-->")),
        ("map.kml", kml(f"<NetworkLink><Link><href>{address}/a.kml</href></Link></NetworkLink>")),
        ("map.kml", kml(f"<styleUrl>{address}/a.kml#style</styleUrl>")),
    ]
    for at, (name, content) in enumerate(maps):
        sources = wrapped(name, content, tmp_path / str(at))
        assert [read_map(source).geometry[0].area for source in sources[:4]] == [1] * 4
        assert not any(SECRET in seen(source) for source in sources[4:])
    assert not server.asked


def test_entities_and_projections_from_files_are_refused(private, address, server, write):
    for target in (private.joinpath("secret.txt").as_uri(), address):
        with pytest.raises(zoo.InputError, match="XML entities"):
            read_map(write(gml(f'<!DOCTYPE a [<!ENTITY e SYSTEM "{target}">]>', value="&e;"), "map.gml"))
    system = f"+init={private.as_posix()}/secret.txt:1"
    named = geojson({"crs": {"type": "name", "properties": {"name": system}}})
    for content in (gml(system=system), named, named.replace("init", "\\u0069nit")):
        with pytest.raises(zoo.InputError, match="points to another file"):
            read_map(write(content, "map.gml"))
    assert not server.asked


def test_a_database_computes_nothing(private, address, server, squares, tmp_path):
    statements = [
        f"CREATE VIRTUAL TABLE other USING VirtualOGR('{private / 'secret.geojson'}')",
        f"CREATE VIRTUAL TABLE other USING VirtualOGR('/vsicurl/{address}/a.geojson')",
        f"CREATE /**/ VIRTUAL TABLE other USING VirtualShape('{private / 'secret'}', 'UTF-8', 0)",
        f"CREATE VIEW other AS SELECT fid, geom, ogr_geocode('a', 'raw', 'QUERY_TEMPLATE={address}/%s') FROM map",
        "CREATE VIEW other AS WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n) SELECT * FROM map, n",
    ]
    squares(ROW).to_file(tmp_path / "map.gpkg")
    for at, statement in enumerate(statements):
        add_layer(path := shutil.copy(tmp_path / "map.gpkg", tmp_path / f"{at}.gpkg"), statement)
        with pytest.raises(zoo.InputError, match="no map layer named 'other'"):
            read_map(path, layer="other")
        assert read_map(path)["area"].tolist() == list(ROW)
    assert not server.asked


@pytest.mark.parametrize(
    "text",
    [
        'Definition Table\n  Type NATIVE Charset "Neutral"\n  Fields 1\n    Table Char (200) ;\n'
        'begin_metadata\n"\\IsSeamless" = "TRUE"\nend_metadata',
        'Open Table "{private}/secret.tab" Hide\nCreate View map As\nSelect * From secret',
        'Definition Table\n  File "{private}/secret.tab"\n  Type "RASTER"',
    ],
)
def test_mapinfo_tables_that_point_to_others_are_refused(text, private, write):
    parts = {name.replace("secret", "map"): content for name, content in files_in(private).items()}
    parts = {name: parts[name] for name in ("map.dat", "map.map", "map.id")}
    parts["map.tab"] = "!table\n!version 300\n" + text.format(private=private)
    with pytest.raises(zoo.InputError, match="only points to other data"):
        read_map(write(zipped(parts), "map.zip"))


def test_links_and_paths_in_an_archive_lead_nowhere(private, tmp_path, write):
    link = zipfile.ZipInfo("map.geojson")
    link.create_system, link.external_attr = 3, (stat.S_IFLNK | 0o777) << 16
    assert SECRET not in seen(write(zipped({link: str(private / "secret.geojson")}), "link.zip"))
    before = files_in(private)
    for name in ("../private/secret.geojson", str(private / "secret.geojson")):
        assert read_map(write(zipped({name: geojson()}), "up.zip"))["area"].tolist() == ["a"]
    assert files_in(private) == before


@pytest.mark.slow
def test_an_upload_opens_nothing_else(private, address, server, tmp_path):
    store = Store(tmp_path / "store")
    targets = [private / "secret.geojson", f"/vsicurl/{address}/a.geojson"]
    uploads = [("map.zip", zipped({"map.gml": vrt(target), "a.txt": "a"})) for target in targets]
    uploads += [("map.dbf", vrt(target).encode()) for target in targets]
    with tiny.Server(store.folder) as app:
        keys = [app.ask(f"/uploads?name={name}", content).body.decode() for name, content in uploads]
        workspace = Workspace(store)
        for key in keys:
            for read in (workspace.map_attributes, workspace.table, workspace.data):
                with pytest.raises(zoo.InputError, match=r"only points to other data|not a dBase table"):
                    read(Source(None, {"table": key, "map": key}, {}))
    assert not server.asked
