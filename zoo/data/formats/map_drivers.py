"""The formats that GDAL may read, and the copy of a user's map that it is given.

GDAL chooses among some seventy drivers by a file's first bytes, and several of them, or parts of the usual formats,
open other files and addresses. It cannot be told which to use. So it never sees the user's file: `staged` finds the
format from the content, and writes a copy that only that format's driver will take, and that refers to nothing else.
"""

import json
import re
import sqlite3
from collections.abc import Callable, Mapping
from contextlib import closing
from functools import partial
from pathlib import Path
from typing import NoReturn
from xml.etree import ElementTree
from xml.parsers import expat

from zoo.errors import InputError
from zoo.messages import note
from zoo.wording import listed

# A map's files by their endings, with its main file under "". A geodatabase's are by name.
Parts = Mapping[str, bytes]
SIDECARS = {
    ".shp": (".shx", ".dbf", ".prj", ".cpg"),
    ".dbf": (".cpg",),
    ".tab": (".dat", ".map", ".id", ".ind", ".dbf"),
    ".mif": (".mid",),
    ".gpkg": (".gpkg-wal",),
    ".sqlite": (".sqlite-wal",),
}
GEODATABASE_FILE = re.compile(r"a[0-9a-f]{8}\.gdb(table|tablx)|gdb")
# How far into a file the drivers look to see whether it is theirs, with room to spare.
_HEADER = 1 << 16
_SQL_STEPS = 200_000_000
_GML, _KML = "http://www.opengis.net/gml", "http://www.opengis.net/kml/2.2"
_KML_LINKS = {"NetworkLink", "NetworkLinkControl", "Link", "Url", "Icon", "Style", "StyleMap", "styleUrl", "Model"}
_JSON_LINK = re.compile(rb"""["'](link|url)|\\u00[2-7]""", re.IGNORECASE)
_PROJ_FILE = re.compile(
    rb"""((init|grids|file)\s{0,9}=\s{0,9}"?[^\s"]{0,999}|parameterfile[^]]{0,999})(/|\\[^"])""", re.IGNORECASE
)


def staged(name: str, suffix: str, parts: Parts, folder: Path) -> str:
    """Write the map into the empty `folder`, and give what GDAL is to open."""
    content = parts.get("", b"")
    start = content[:_HEADER].removeprefix(b"\xef\xbb\xbf").lstrip().lower()
    writers: list[tuple[bool, Callable[[str, Parts, Path], str]]] = [
        (suffix == ".gdb" and not content, _geodatabase),
        (content.startswith(b"\x00\x00\x27\x0a"), _shapefile),
        (content.startswith(b"SQLite format 3\x00"), _sqlite),
        (content.startswith(b"fgb\x03fgb") and b"\x00" in content[7:12], _flatgeobuf),
        (start.startswith((b"{", b"\x1e")), _json),
        (start.startswith((b"<", b"\xff\xfe<", b"\xfe\xff\x00<")), _xml),
        (start.startswith(b"!table"), _mapinfo_table),
        (suffix == ".mif" and start.startswith(b"version"), _mapinfo_text),
        (suffix == ".csv", lambda name, parts, folder: "CSV:" + _write(folder, ".csv", {"": content})),
    ]
    for fits, write in writers:
        if fits:
            return write(name, parts, folder)
    raise InputError(
        f"{name} is not a map in a format that can be read, or is damaged. Use a shapefile, GeoPackage, GeoJSON, "
        "TopoJSON, GeoParquet, FlatGeobuf, KML, GML, MapInfo, a file geodatabase or an R data file."
    )


def staged_attributes(name: str, parts: Parts, folder: Path) -> str:
    """The same for a dBase table. Its count of rows holds a zero byte, at which the other drivers stop looking."""
    if b"\x00" not in parts[""][:8] or len(parts[""]) < 32:
        raise InputError(f"{name} is not a dBase table, or is damaged.")
    return _write(folder, ".dbf", parts)


def check_projection(name: str, text: bytes) -> None:
    """Refuse a coordinate system that is defined by the path or address of another file."""
    if _PROJ_FILE.search(text):
        raise InputError(f"The projection of {name} points to another file. Save the map with an EPSG code.")


def _refuse_pointer(name: str) -> NoReturn:
    raise InputError(f"{name} only points to other data. Give the file that holds the polygons.")


def _write(folder: Path, suffix: str, parts: Parts) -> str:
    for ending, content in parts.items():
        if not ending or ending in SIDECARS.get(suffix, ()):
            (folder / f"map{ending or suffix}").write_bytes(content)
    return str(folder / f"map{suffix}")


def _require(name: str, kind: str, parts: Parts, endings: list[str]) -> None:
    if absent := [ending for ending in endings if ending not in parts]:
        raise InputError(f"The {kind} {name} needs its {' and '.join(absent)} file in the same folder.")


def _shapefile(name: str, parts: Parts, folder: Path) -> str:
    _require(name, "shapefile", parts, [".dbf", ".shx"])
    check_projection(name, parts.get(".prj", b""))
    return _write(folder, ".shp", parts)


def _flatgeobuf(name: str, parts: Parts, folder: Path) -> str:
    check_projection(name, parts[""][: 12 + int.from_bytes(parts[""][8:12], "little")])
    return _write(folder, ".fgb", parts)


def _geodatabase(name: str, parts: Parts, folder: Path) -> str:
    (database := folder / "map.gdb").mkdir()
    for file in filter(GEODATABASE_FILE.fullmatch, parts):
        (database / file).write_bytes(parts[file])
    return str(database)


def _mapinfo_table(name: str, parts: Parts, folder: Path) -> str:
    """Only a table of its own, without its metadata: not a view, a seamless table, a raster or a link to a database."""
    text = parts[""].lower()
    if re.search(rb"isseamless\W+true|(create\s+view|open\s+table)\s", text) or not re.search(
        rb"type\s+(native|dbf)", text
    ):
        _refuse_pointer(name)
    _require(name, "MapInfo table", parts, [".map", ".id"])
    definition = re.sub(rb"(?im)^\s*(file|description)\s+\".*$", b"", re.split(rb"(?i)begin_metadata", parts[""])[0])
    return _write(folder, ".tab", {**parts, "": _without_markup(name, definition + b"\n")})


def _mapinfo_text(name: str, parts: Parts, folder: Path) -> str:
    return _write(folder, ".mif", {**parts, "": _without_markup(name, parts[""])})


def _without_markup(name: str, text: bytes) -> bytes:
    """The drivers that follow references read XML, JSON, or lines of `key = value`. MapInfo's text has none."""
    if re.search(rb"[<{=]", text[:_HEADER]):
        raise InputError(f"{name} holds text that a MapInfo map does not. Save it as a GeoPackage.")
    return text


def _json(name: str, parts: Parts, folder: Path) -> str:
    """These drivers can be named. A coordinate system may be a link, which is taken out."""
    content = parts[""].removeprefix(b"\xef\xbb\xbf").strip()
    is_sequence = content.startswith(b"\x1e") or bool(re.match(rb"[^\n]*\}\s*\n\s*\{", content))
    if b"gdal_streamed_alg" in content[:_HEADER]:
        _refuse_pointer(name)
    if _JSON_LINK.search(content):
        texts = re.split(rb"[\x1e\n]+", content) if is_sequence else [content]
        values = [
            json.loads(text, object_hook=partial(_unlinked, name), strict=False) for text in texts if text.strip()
        ]
        content = "\n".join(json.dumps(value, ensure_ascii=False) for value in values).encode()
    for system in re.finditer(rb"""(?i)["'](crs|wkt)["']\s*:[^}]*""", content):
        check_projection(name, system[0])
    if is_sequence:
        driver = "GeoJSONSeq"
    elif re.search(rb'"type"\s*:\s*"Topology"', content):
        driver = "TopoJSON"
    else:
        driver = "ESRIJSON" if re.search(rb'"geometryType"\s*:\s*"esri', content) else "GeoJSON"
    return f"{driver}:{_write(folder, '.json', {'': content})}"


def _unlinked(name: str, members: dict[str, object]) -> dict[str, object]:
    """A JSON object without a `crs` that is a link. GDAL takes names in any letter case, and up to a zero byte."""

    def values(members: dict[str, object], wanted: str) -> dict[str, object]:
        return {key: value for key, value in members.items() if key.lower().partition("\x00")[0] == wanted}

    for key, system in values(members, "crs").items():
        kinds = values(system, "type").values() if isinstance(system, dict) else []
        if any(str(kind).lower().startswith(("link", "url")) for kind in kinds):
            note(f"{name} gives its projection as a link, which was not followed.")
            del members[key]
    return members


def _xml(name: str, parts: Parts, folder: Path) -> str:
    """GML or KML, without schemas, entities or links, and under a header that shows other drivers nothing."""

    def refuse(*_: object) -> NoReturn:
        raise InputError(f"{name} defines XML entities, which could point to other data. Save it as a GeoPackage.")

    checker = expat.ParserCreate()
    checker.EntityDeclHandler = refuse
    checker.Parse(parts[""], True)
    root = ElementTree.fromstring(parts[""])
    is_kml = _local(root.tag) == "kml"
    if not is_kml and not any(each.tag.startswith("{" + _GML) for each in root.iter()):
        _refuse_pointer(name)
    for element in root.iter():
        element[:] = [child for child in element if _local(child.tag) not in (_KML_LINKS if is_kml else {"boundedBy"})]
        element.tag = _prefixed(element.tag)
        element.attrib = {_prefixed(key): value for key, value in element.items() if not _is_reference(key, value)}
        check_projection(name, element.get("srsName", "").encode())
    outer, space = ("kml", f'xmlns="{_KML}"') if is_kml else ("FeatureCollection", f'xmlns:gml="{_GML}"')
    body = "".join(ElementTree.tostring(child, encoding="unicode") for child in root)
    text = f'<?xml version="1.0"?>\n<{outer} {space}>{" " * _HEADER}{body}</{outer}>'
    return _write(folder, ".kml" if is_kml else ".gml", {"": text.encode()})


def _local(name: str) -> str:
    return name.rpartition("}")[2]


def _prefixed(name: str) -> str:
    """GDAL knows GML's own names by their usual prefix."""
    return f"gml:{_local(name)}" if name.startswith("{" + _GML) else _local(name)


def _is_reference(key: str, value: str) -> bool:
    is_link = _local(key).lower() in {"href", "schemaurl"}
    return not value.startswith("#") if is_link else _local(key).lower().endswith("schemalocation")


def _sqlite(name: str, parts: Parts, folder: Path) -> str:
    """A GeoPackage or SpatiaLite file, without the tables and views that plain SQLite cannot read by itself."""
    suffix = ".gpkg" if parts[""][68:70] == b"GP" else ".sqlite"
    journal = {f"{suffix}-wal": content for ending, content in parts.items() if ending.endswith("-wal")}
    path = _write(folder, suffix, {"": parts[""], **journal})
    with closing(sqlite3.connect(path, isolation_level=None)) as database:
        entries = database.execute("SELECT type, name, sql FROM sqlite_master WHERE type != 'index'").fetchall()
        unsafe = [entry for entry in entries if entry[0] == "trigger" or not _is_self_contained(database, *entry)]
        kept = {entry[1].lower() for entry in entries if entry not in unsafe}
        for table in kept & {"gpkg_spatial_ref_sys", "spatial_ref_sys"}:
            for row in database.execute(f"SELECT * FROM {table}").fetchall():
                check_projection(name, " ".join(map(str, row)).encode())
        database.execute("PRAGMA writable_schema = ON")
        database.executemany("DELETE FROM sqlite_master WHERE type = ? AND name = ?", [entry[:2] for entry in unsafe])
        database.execute("PRAGMA journal_mode = DELETE")
    if views := [view for kind, view, _ in unsafe if kind == "view" and suffix == ".gpkg"]:
        note(f"{name}: left out {listed(views)}, which it computes and does not store.")
    return path


def _is_self_contained(database: sqlite3.Connection, kind: str, name: str, definition: str | None) -> bool:
    """Whether it is read without calling a function or another program's module, and, if a view, comes to an end."""
    if kind == "table" and not re.match(r"(?i)create\s+table\s", definition or ""):
        return False
    allowed = (sqlite3.SQLITE_SELECT, sqlite3.SQLITE_READ)
    database.set_authorizer(lambda action, *_: sqlite3.SQLITE_OK if action in allowed else sqlite3.SQLITE_DENY)
    database.set_progress_handler(lambda: 1, _SQL_STEPS)
    source = '"' + name.replace('"', '""') + '"'
    try:
        # The offset makes SQLite go through all the rows without handing any over.
        database.execute(f"SELECT * FROM {source} LIMIT {int(kind == 'view')} OFFSET {2**62}").fetchall()
    except sqlite3.Error:
        return False
    finally:
        database.set_authorizer(None)
        database.set_progress_handler(None, 0)
    return True
