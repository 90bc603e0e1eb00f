"""Maps from files."""

from __future__ import annotations

import io
import os
import warnings
from pathlib import Path, PurePosixPath
from typing import TYPE_CHECKING

import pandas as pd

from zoo.data.formats import rfiles
from zoo.data.formats.files import ZIP, File, FileSource, choose_part, open_file, reading, zip_members
from zoo.errors import InputError

if TYPE_CHECKING:
    from geopandas import GeoDataFrame

PARQUET = b"PAR1"
MAP_SUFFIXES = {".shp", ".gpkg", ".geojson", ".json", ".topojson", ".fgb", ".kml", ".gml", ".tab", ".mif", ".sqlite"}
# These GDAL formats hold no data, only instructions to fetch or compute it.
_RECIPES = (b"<ogrvrtdatasource", b"gdal_streamed_alg", b"<ogrwfsdatasource", b"wfs_capabilities")


def read_map(source: FileSource | GeoDataFrame, *, layer: str | None = None) -> GeoDataFrame:
    """Read a map as it is stored: anything that GeoPandas reads, GeoParquet, or an sf or sp object in an R file.

    `layer` names the layer or R object, where the file holds several.
    """
    return load_map(source, layer)[1]


def is_geoframe(source: object) -> bool:
    """Whether this is a GeoDataFrame with geometry, found without importing GeoPandas."""
    return (
        isinstance(source, pd.DataFrame)
        and getattr(type(source), "active_geometry_name", None) is not None
        and (source.active_geometry_name in source.columns)
    )


def without_shapes(frame: pd.DataFrame) -> pd.DataFrame:
    return pd.DataFrame(frame.drop(columns=frame.geometry.name)) if is_geoframe(frame) else frame


def load_map(source: FileSource | GeoDataFrame, layer: str | None) -> tuple[str, GeoDataFrame]:
    """The map's name in messages, and its rows."""
    if is_geoframe(source):
        return "the map", source
    if not isinstance(source, FileSource):
        raise InputError(f"The map must be a path or a GeoDataFrame with geometry, not a {type(source).__name__}.")
    if isinstance(source, str | os.PathLike) and os.path.isdir(source):  # noqa: PTH112 - never raises
        folder = Path(source).resolve()
        with reading(folder.name, "a map"):
            return folder.name, _layer(File(folder.name, b"", ""), {"": str(folder)}, layer)
    file = open_file(source)
    return file.name, map_in(file, layer)


def map_in(file: File, layer: str | None) -> GeoDataFrame:
    """The map in an opened file."""
    import geopandas

    with reading(file.name, "a map"):
        if rfiles.is_r_file(file):
            return rfiles.to_map(rfiles.choose_object(file, [rfiles.is_map], layer, "sf or sp map", "layer"))
        if file.content.startswith(PARQUET):
            return geopandas.read_parquet(io.BytesIO(file.content))
        return _layer(file, _datasets(file), layer)


def _datasets(file: File) -> dict[str, str | bytes]:
    """What to hand to GDAL, by name: the file, or each map inside a zip archive."""
    if any(recipe in file.content[:100_000].lower() for recipe in _RECIPES):
        raise InputError(f"{file.name} only points to other data. Give the file that holds the polygons.")
    if file.path is None:
        return {"": file.content}
    if file.content.startswith(ZIP):
        members = [name for name in zip_members(file) if PurePosixPath(name).suffix.lower() in MAP_SUFFIXES]
        maps = [name for name in members if not name.lower().endswith(".json")] or members
        return {name: f"/vsizip/{{{file.path.resolve()}}}/{name}" for name in maps}
    if file.suffix == ".shp":
        present = {path.suffix.lower() for path in file.path.parent.iterdir() if path.stem == file.path.stem}
        if absent := sorted({".dbf", ".shx"} - present):
            raise InputError(f"The shapefile {file.name} needs its {' and '.join(absent)} file in the same folder.")
    return {"": str(file.path.resolve())}


def _layer(file: File, datasets: dict[str, str | bytes], wanted: str | None) -> GeoDataFrame:
    import pyogrio

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        layers = {
            f"{member}:{name}" if len(datasets) > len({PurePosixPath(m).stem for m in datasets}) else name: (data, name)
            for member, data in datasets.items()
            for name, geometry in pyogrio.list_layers(data)
            if geometry is not None
        }
        dataset, name = layers[choose_part(file, list(layers), wanted, "map layer", "layer")]
        return pyogrio.read_dataframe(dataset, layer=name)
