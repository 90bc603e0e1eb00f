"""Maps from files, folders and zip archives, and the dBase tables that go with shapefiles."""

from __future__ import annotations

import codecs
import io
import json
import os
import tempfile
import warnings
import zipfile
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import partial
from pathlib import Path, PurePosixPath
from typing import TYPE_CHECKING, NamedTuple

import pandas as pd

from zoo.data import limits
from zoo.data.formats import rfiles
from zoo.data.formats.files import ZIP, File, FileSource, as_utf8, choose_part, open_file, reading, zip_members
from zoo.data.formats.map_drivers import GEODATABASE_FILE, SIDECARS, Parts, check_projection, staged, staged_attributes
from zoo.errors import InputError
from zoo.messages import note, option
from zoo.wording import quoted

if TYPE_CHECKING:
    from geopandas import GeoDataFrame

PARQUET = b"PAR1"
_JSON = {".geojson", ".json", ".topojson", ".geojsonl", ".geojsons"}
_MAIN_FILES = {".shp", ".gpkg", ".fgb", ".kml", ".gml", ".tab", ".mif", ".sqlite", *_JSON}
MAP_SUFFIXES = {*_MAIN_FILES, ".gdbtable"}
# Reads each byte as the character of that number, so that the text can be decoded again.
_BYTES = "ISO-8859-1"
# Files by their paths within a folder or archive, each read only if it is needed.
Listing = Mapping[str, Callable[[], bytes]]


class StoredMap(NamedTuple):
    """One map's files. `member` is its path within a folder or archive."""

    member: str
    suffix: str
    parts: Parts


def read_map(
    source: FileSource | GeoDataFrame, *, layer: str | None = None, encoding: str | None = None
) -> GeoDataFrame:
    """Read a map as it is stored, from any of the usual formats, a folder, a zip archive or an R file.

    `layer` names the layer or R object, where the file holds several. `encoding` is that of text that is not Unicode.
    """
    return load_map(source, layer, encoding)[1]


def is_geoframe(source: object) -> bool:
    """Whether this is a GeoDataFrame with geometry, found without importing GeoPandas."""
    return (
        isinstance(source, pd.DataFrame)
        and getattr(type(source), "active_geometry_name", None) is not None
        and (source.active_geometry_name in source.columns)
    )


def without_shapes(frame: pd.DataFrame) -> pd.DataFrame:
    return pd.DataFrame(frame.drop(columns=frame.geometry.name)) if is_geoframe(frame) else frame


def load_map(
    source: FileSource | GeoDataFrame, layer: str | None, encoding: str | None = None
) -> tuple[str, GeoDataFrame]:
    """The map's name in messages, and its rows."""
    if is_geoframe(source):
        return "the map", source
    if not isinstance(source, FileSource):
        raise InputError(f"The map must be a path or a GeoDataFrame with geometry, not a {type(source).__name__}.")
    if isinstance(source, str | os.PathLike) and os.path.isdir(source):  # noqa: PTH112 - never raises
        folder = Path(source).resolve()
        with reading(folder.name, "a map"):
            return folder.name, _layer(File(folder.name, b"", ""), _maps_among(_in_folder(folder)), layer, encoding)
    file = open_file(source)
    return file.name, map_in(file, layer, encoding)


def map_in(file: File, layer: str | None, encoding: str | None = None) -> GeoDataFrame:
    """The map in an opened file."""
    with reading(file.name, "a map"):
        if rfiles.is_r_file(file):
            return rfiles.to_map(rfiles.choose_object(file, [rfiles.is_map], layer, "sf or sp map", "layer"))
        if file.content.startswith(PARQUET):
            return _geoparquet(file)
        if not file.content.startswith(ZIP):
            return _layer(file, [StoredMap(file.name, file.suffix, _with_sidecars(file))], layer, encoding)
        with zipfile.ZipFile(io.BytesIO(file.content)) as archive:
            listing = {name.replace("\\", "/"): partial(archive.read, name) for name in zip_members(file)}
            return _layer(file, _maps_among(listing), layer, encoding)


def read_attributes(file: File, encoding: str | None) -> pd.DataFrame:
    """The rows of a dBase table."""
    with reading(file.name, "a dBase table"), _scratch() as folder:
        parts = _with_sidecars(file)
        path = staged_attributes(file.name, parts, folder)
        return _read(file.name, path, parts | {".dbf": file.content}, encoding, read_geometry=False)


def _geoparquet(file: File) -> GeoDataFrame:
    import geopandas
    import pyarrow.parquet

    layout = json.loads((pyarrow.parquet.read_metadata(io.BytesIO(file.content)).metadata or {}).get(b"geo", "{}"))
    check_projection(file.name, json.dumps(layout).encode())
    return geopandas.read_parquet(io.BytesIO(file.content))


def _bytes_of(path: Path) -> bytes:
    limits.check_file(path.name, path.stat().st_size)
    return path.read_bytes()


def _in_folder(folder: Path) -> Listing:
    """A folder's files, with those of the geodatabase that it is or holds."""
    paths = [path for path in (*folder.iterdir(), *folder.glob("*.[gG][dD][bB]/*")) if not path.name.startswith(".")]
    return {path.relative_to(folder).as_posix(): partial(_bytes_of, path) for path in sorted(paths) if path.is_file()}


def _with_sidecars(file: File) -> dict[str, bytes]:
    if file.path is None or file.suffix not in SIDECARS:
        return {"": file.content}
    beside = [path for path in file.path.parent.iterdir() if path.stem == file.path.stem and path.is_file()]
    return {"": file.content} | _sidecars(file.path.name, {path.name: partial(_bytes_of, path) for path in beside})


def _sidecars(member: str, listing: Listing) -> dict[str, bytes]:
    main = PurePosixPath(member.lower())
    wanted = {str(main.with_suffix(ending)): ending for ending in SIDECARS.get(main.suffix, ())}
    return {wanted[name.lower()]: read() for name, read in listing.items() if name.lower() in wanted}


def _maps_among(listing: Listing) -> list[StoredMap]:
    """The maps in a folder or archive. A .json file beside other maps is taken for their description."""
    paths = {name: PurePosixPath(name.lower()) for name in listing}
    maps = []
    for folder in {PurePosixPath(name).parent for name, path in paths.items() if path.suffix == ".gdbtable"}:
        inside = {path.name: name for name, path in paths.items() if PurePosixPath(name).parent == folder}
        parts = {file: listing[name]() for file, name in inside.items() if GEODATABASE_FILE.fullmatch(file)}
        maps.append(StoredMap(str(folder), ".gdb", parts))
    members = [name for name, path in paths.items() if path.suffix in _MAIN_FILES]
    for name in [name for name in members if paths[name].suffix != ".json"] or ([] if maps else members):
        maps.append(StoredMap(name, paths[name].suffix, {"": listing[name]()} | _sidecars(name, listing)))
    return sorted(maps, key=lambda each: each.member)


@contextmanager
def _scratch() -> Iterator[Path]:
    """A folder for GDAL's copy of a file. GDAL's warnings are not passed on."""
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder, warnings.catch_warnings():
        warnings.simplefilter("ignore")
        yield Path(folder)


def _layer(file: File, maps: list[StoredMap], wanted: str | None, encoding: str | None) -> GeoDataFrame:
    import pyogrio

    layers = []
    with _scratch() as scratch:
        for at, (member, suffix, parts) in enumerate(maps):
            (folder := scratch / str(at)).mkdir()
            if suffix in _JSON:
                parts = {"": as_utf8(replace(file, content=parts[""]), encoding)}
            path = staged(file.name, suffix, parts, folder)
            for name, geometry in pyogrio.list_layers(path):
                # A layer that has no name of its own goes by its file's.
                own = (
                    PurePosixPath(member).stem if name == "map" and suffix not in {".gpkg", ".sqlite", ".gdb"} else name
                )
                layers += [] if geometry is None else [(member, own, (path, name, parts))]
        is_distinct = len({layer[1] for layer in layers}) == len(layers)
        named = {own if is_distinct else f"{member}:{own}": place for member, own, place in layers}
        path, name, parts = named[choose_part(file, list(named), wanted, "map layer", "layer")]
        return _read(file.name, path, parts, encoding, layer=name)


def _read(name: str, path: str, parts: Parts, encoding: str | None, **options: object) -> pd.DataFrame:
    """GDAL's rows. A dBase table's text is UTF-8 if it can be, else in `encoding`, else in the one that it declares."""
    import pyogrio

    is_dbase = path.endswith((".shp", ".dbf"))
    if not is_dbase:
        with suppress(UnicodeDecodeError):
            return pyogrio.read_dataframe(path, **options)
    stored = pyogrio.read_dataframe(path, encoding=_BYTES, **options)
    words = _accented(stored)
    if (spelled := _decoded(words, "utf-8")) is not None:
        return _respelled(stored, spelled)
    if encoding is None and is_dbase and _declares_code_page(parts):
        return pyogrio.read_dataframe(path, **options)
    if (spelled := _decoded(words, encoding or "cp1252")) is None:
        raise InputError(
            f"The text in {name} is not in UTF-8 or {encoding or 'Windows-1252'}. Give its code page, such as ",
            option("encoding", "cp1250"),
            ", 'cp1251' or 'cp850'.",
        )
    if encoding is None:
        example = quoted(spelled[words[0]])
        note(f"{name} was read as Windows-1252. If {example} looks wrong, give ", option("encoding"), ".")
    return _respelled(stored, spelled)


def _declares_code_page(parts: Parts) -> bool:
    """In a .cpg file, or by a byte of the table's header, where 0x57 is only the writer's default."""
    stated = parts.get(".cpg", b"").strip().upper()
    return not stated.startswith((b"UTF", b"65001")) if stated else parts[".dbf"][29] not in (0, 0x57)


def _text_columns(frame: pd.DataFrame) -> list[str]:
    return [name for name, column in without_shapes(frame).items() if column.dtype.kind == "O"]


def _accented(frame: pd.DataFrame) -> list[str]:
    """The distinct names and values that are not plain ASCII."""
    values = [value for name in _text_columns(frame) for value in frame[name].unique()]
    return [text for text in dict.fromkeys([*values, *frame.columns]) if isinstance(text, str) and not text.isascii()]


def _decoded(words: list[str], encoding: str) -> dict[str, str] | None:
    """Each word in its true encoding, or None if it is not that. A narrow column may have cut a last letter in two."""
    try:
        decoder = codecs.getincrementaldecoder(encoding)
        spelled = {word: decoder().decode(word.encode(_BYTES)) for word in words}
    except (UnicodeError, LookupError):
        return None
    return None if words and all(text.isascii() for text in spelled.values()) else spelled


def _respelled(frame: pd.DataFrame, spelled: dict[str, str]) -> pd.DataFrame:
    for name in _text_columns(frame) if spelled else []:
        frame[name] = frame[name].map(lambda text: spelled.get(text, text))
    return frame.rename(columns=spelled)
