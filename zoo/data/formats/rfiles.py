"""Objects in .RData, .rda and .rds files. They are parsed as data; nothing in them is run."""

from __future__ import annotations

import re
import warnings
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache
from types import SimpleNamespace
from typing import TYPE_CHECKING, TypeAlias

import numpy as np
import pandas as pd

from zoo.data import limits
from zoo.data.formats.files import File, choose_part, reading
from zoo.messages import note

if TYPE_CHECKING:
    from geopandas import GeoDataFrame
    from pyproj import CRS
    from rdata.parser import RObject
    from shapely import Geometry

# As rdata converts them. An object of an S4 class, such as sp's, is a namespace.
RValue: TypeAlias = "pd.DataFrame | np.ndarray | list | dict | SimpleNamespace | Tagged"
_MAGIC = re.compile(rb"RD[XAB][23]\r?\n|[XB]\n\x00\x00\x00[\x02\x03]|A\r?\n[23]\r?\n\d{5,}")


@dataclass(frozen=True)
class Tagged:
    """An R value, with the attributes of a class that Python has no counterpart for."""

    value: list
    attributes: dict


def is_r_file(file: File) -> bool:
    """Whether the unpacked content is in R's serialisation format."""
    return bool(_MAGIC.match(file.content))


def choose_object(
    file: File, tests: Sequence[Callable[[RValue], bool]], wanted: str | None, kind: str, option: str
) -> RValue:
    """The object that is named, or else the only one that passes the first test that any object passes."""
    with reading(file.name, "an R data file"):
        objects = _objects(file.content)
        passing = [[name for name, value in objects.items() if test(value)] for test in tests]
    every = list(dict.fromkeys(name for names in passing for name in names))
    name = choose_part(file, every if wanted else next(filter(None, passing), []), wanted, kind, option)
    if wanted is None and len(objects) > 1:
        note(f"{file.name}: read the object {name!r} as the {kind}.")
    return objects[name]


def is_frame(value: RValue) -> bool:
    """Whether this is a data frame without geometry."""
    return isinstance(value, pd.DataFrame) and "sf_column" not in value.attrs


def is_map(value: RValue) -> bool:
    """Whether this is an sf data frame or an sp object with polygons."""
    return "sf_column" in value.attrs if isinstance(value, pd.DataFrame) else hasattr(value, "polygons")


def plain_frame(frame: pd.DataFrame) -> pd.DataFrame:
    """A data frame with rows numbered from 1, and its row names, if it has any, as a column."""
    if not all(str(name).isdigit() for name in frame.index):
        frame = frame.assign(row=[str(name) for name in frame.index]) if "row" not in frame else frame
    return frame.set_axis(pd.RangeIndex(1, len(frame) + 1)).set_axis([str(name) for name in frame.columns], axis=1)


def to_map(value: pd.DataFrame | SimpleNamespace) -> GeoDataFrame:
    """An sf or sp object as a GeoDataFrame."""
    import geopandas

    if isinstance(value, pd.DataFrame):
        frame = plain_frame(value)
        shapes = [_sf_shape(shape) for shape in frame.pop(value.attrs["sf_column"])]
        return geopandas.GeoDataFrame(frame, geometry=shapes, crs=_crs(value.attrs["crs"]))
    ids = pd.DataFrame({"ID": [str(area.ID[0]) for area in value.polygons]})
    frame = plain_frame(getattr(value, "data", ids))
    shapes = [_sp_shape(area.Polygons) for area in value.polygons]
    return geopandas.GeoDataFrame(frame, geometry=shapes, crs=_crs([value.proj4string.projargs]))


def _crs(descriptions: list[np.ndarray]) -> CRS | None:
    """The first of R's descriptions of a coordinate system that PROJ understands."""
    import pyproj

    for description in descriptions:
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                return pyproj.CRS.from_user_input(np.asarray(description).tolist()[0])
        except (pyproj.exceptions.CRSError, TypeError, IndexError):
            continue
    return None


def _sf_shape(shape: list | np.ndarray) -> Geometry:
    """A polygon is a list of rings, and a multipolygon or a collection is a list of those."""
    import shapely

    def polygons(part: list | np.ndarray) -> Iterator[Geometry]:
        if isinstance(part, list) and part and all(getattr(ring, "ndim", 0) == 2 for ring in part):
            yield shapely.Polygon(np.asarray(part[0])[:, :2], [np.asarray(ring)[:, :2] for ring in part[1:]])
        elif isinstance(part, list):
            for inner in part:
                yield from polygons(inner)

    if not isinstance(shape, list) and np.ndim(shape) == 1:
        return shapely.Point(np.asarray(shape)[:2])
    return shapely.MultiPolygon(list(polygons(shape)))


def _sp_shape(rings: list[SimpleNamespace]) -> Geometry:
    """sp lists outer rings and holes side by side; each hole belongs to the smallest outer ring round it."""
    import shapely

    shapes = [(shapely.Polygon(np.asarray(ring.coords)), bool(ring.hole[0])) for ring in rings if len(ring.coords) > 3]
    shells = sorted((shape for shape, hole in shapes if not hole), key=lambda shape: shape.area)
    holes: list[list[Geometry]] = [[] for _ in shells]
    for hole in (shape for shape, is_hole in shapes if is_hole):
        inside = hole.representative_point()
        owners = [at for at, shell in enumerate(shells) if shell.area > hole.area and shell.contains(inside)]
        if owners:
            holes[owners[0]].append(hole.exterior)
    return shapely.MultiPolygon([shapely.Polygon(shell.exterior, inner) for shell, inner in zip(shells, holes)])


@lru_cache(maxsize=1)
def _objects(content: bytes) -> dict[str, RValue]:
    """Every object by name. One file often holds the table, the map and the neighbours, and is parsed once."""
    import rdata

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        sequences = {name: _bounded(name) for name in (b"compact_intseq", b"compact_realseq")}
        parsed = rdata.parser.parse_data(
            content, altrep_constructor_dict={**rdata.parser.DEFAULT_ALTREP_MAP, **sequences}
        )
        native = parsed.extra.encoding or "utf-8"
        try:
            objects = rdata.conversion.convert(parsed, _constructors(), default_encoding=native)
        except UnicodeDecodeError:
            objects = rdata.conversion.convert(parsed, _constructors(), default_encoding="cp1252")
    return {str(name): value for name, value in objects.items()} if content.startswith(b"RD") else {"data": objects}


def _bounded(name: bytes) -> Callable[[RObject], tuple]:
    """R stores 1:n as three numbers, so a tiny file can ask for any amount of memory."""
    import rdata

    def expand(state: RObject) -> tuple:
        limits.check_unpacked("The R file", int(state.value[0]) * 8)
        return rdata.parser.DEFAULT_ALTREP_MAP[name](state)

    return expand


def _constructors() -> dict[str | bytes, Callable]:
    import rdata

    defaults = rdata.conversion.DEFAULT_CLASS_MAP

    def frame(columns: dict, attributes: dict) -> pd.DataFrame:
        shapes = {name: column for name, column in columns.items() if isinstance(column, Tagged)}
        cells = {name: pd.Series(column.value, dtype=object).array for name, column in shapes.items()}
        # R's NA is a signalling NaN, which would make every later sum warn.
        cells |= {
            name: column + 0.0 for name, column in columns.items() if getattr(column, "dtype", None) == np.float64
        }
        result = defaults["data.frame"]({**columns, **cells}, attributes)
        for name, column in shapes.items():
            crs = column.attributes.get("crs") or {}
            descriptions = [crs[key] for key in ("wkt", "input", "epsg", "proj4string") if key in crs]
            result.attrs = {"sf_column": str(name), "crs": descriptions}
        return result

    def moments(unit: str) -> Callable[[np.ndarray, dict], np.ndarray]:
        def convert(values: np.ndarray, attributes: dict) -> np.ndarray:
            stamps = pd.to_datetime(np.ma.filled(np.ma.asarray(values, dtype=float), np.nan), unit=unit)
            zone = str(attributes.get("tzone", [""])[0])
            return (stamps.tz_localize("UTC").tz_convert(zone).tz_localize(None) if zone else stamps).to_numpy()

        return convert

    return {
        **defaults,
        "data.frame": frame,
        "sfc": Tagged,
        "nb": Tagged,
        "listw": lambda parts, _: parts["neighbours"],
        "Date": moments("D"),
        "POSIXct": moments("s"),
    }
