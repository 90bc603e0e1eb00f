"""Tables, maps and `Data`, with their columns' types."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from scipy import sparse

from zoo.data import Data
from zoo.messages import Message
from zoo.results.saving.container import Entry, Reader, Writer

if TYPE_CHECKING:
    from geopandas import GeoDataFrame


def _plain(value: object) -> str | int | float:
    value = value.item() if isinstance(value, np.number | np.bool_) else value
    return value if isinstance(value, str | int | float) else str(value)


def _write_column(writer: Writer, group: str, name: str, column: pd.Series, axes: dict[str, int]) -> Entry:
    """Numbers and dates go as they are; anything else as positions in a list of its distinct values."""
    entry: Entry = {"name": name}
    if isinstance(column.dtype, np.dtype) and column.dtype.kind in "biufMm":
        values = column.to_numpy()
    elif isinstance(column.dtype, pd.CategoricalDtype):
        values = column.cat.codes.to_numpy()
        entry |= {"levels": list(map(_plain, column.cat.categories)), "ordered": bool(column.cat.ordered)}
    else:
        values, levels = pd.factorize(column.map(_plain, na_action="ignore") if column.dtype == object else column)
        values = values.astype(np.int32)
        entry |= {"levels": list(map(_plain, levels)), "type": str(column.dtype)}
    return entry | {"values": writer.array(group, name, values.reshape(list(axes.values())), list(axes))}


def _read_column(reader: Reader, entry: Entry) -> pd.Series:
    values = reader.array(entry["values"]).ravel()
    if "levels" not in entry:
        return pd.Series(values)
    if "ordered" in entry:
        return pd.Series(pd.Categorical.from_codes(values, entry["levels"], entry["ordered"]))
    column = pd.Series(np.array([*entry["levels"], None], object)[values], dtype=object)
    try:
        return column.astype(entry["type"]).where(values >= 0)
    except (TypeError, ValueError):  # a type that this pandas cannot make from text
        return column


def write_frame(writer: Writer, group: str, frame: pd.DataFrame, axes: dict[str, int] | None = None) -> list[Entry]:
    axes = axes or {f"{group}_row": len(frame)}
    return [_write_column(writer, group, str(name), column, axes) for name, column in frame.items()]


def read_frame(reader: Reader, entries: list[Entry]) -> pd.DataFrame:
    return pd.DataFrame({entry["name"]: _read_column(reader, entry) for entry in entries})


def _write_map(writer: Writer, shapes: "GeoDataFrame") -> Entry:
    name, each = shapes.geometry.name, [wkb or b"" for wkb in shapes.geometry.to_wkb()]
    return {
        "columns": write_frame(writer, "map", shapes.drop(columns=name), {"area": len(shapes)}),
        "geometry": [name, shapes.columns.get_loc(name)],
        "wkb": writer.array("map", "wkb", np.frombuffer(b"".join(each), np.uint8), ["byte"]),
        "ends": writer.array("map", "wkb_ends", np.cumsum(list(map(len, each))), ["area"]),
        "crs": shapes.crs and shapes.crs.to_wkt(),
    }


def _read_map(reader: Reader, entry: Entry) -> "GeoDataFrame":
    import geopandas
    import pyproj

    each = [part.tobytes() or None for part in np.split(reader.array(entry["wkb"]), reader.array(entry["ends"])[:-1])]
    frame, (name, place) = read_frame(reader, entry["columns"]), entry["geometry"]
    frame.insert(place, name, geopandas.GeoSeries.from_wkb(each))
    return geopandas.GeoDataFrame(frame, geometry=name, crs=entry["crs"] and pyproj.CRS.from_wkt(entry["crs"]))


def write_data(writer: Writer, data: Data) -> Entry:
    axes = data.labels
    for key, axis in axes.items():
        writer.labels(key, axis.astype(str))
    edges, strata = np.array(sparse.triu(data.adjacency).nonzero()).T, data.strata
    return {
        "axes": {
            key: _write_column(writer, "axes", key, axis.to_series(), {key: len(axis)}) for key, axis in axes.items()
        },
        "table": write_frame(
            writer, "data", data.table.drop(columns=list(axes)), dict(zip(data.axes.names, data.axes.shape))
        ),
        "edges": writer.array("neighbours", "edges", edges, ["edge", "end"]) if data.has_neighbours else None,
        "map": _write_map(writer, data.map) if data.has_map else None,
        "strata": None if strata is None else write_frame(writer, "strata", strata),
        "earlier": None if (earlier := data.earlier) is None else write_frame(writer, "earlier", earlier),
        "notes": [note.to_json() for note in data.notes],
        "doubts": [doubt.to_json() for doubt in data.doubts],
        "citation": data.citation,
        "name": data.name_column,
    }


def read_data(reader: Reader, entry: Entry) -> Data:
    axes = {key: _read_column(reader, axis) for key, axis in entry["axes"].items()}
    areas, times, outcomes = axes.pop("area"), axes.pop("time", None), axes.pop("outcome", None)
    adjacency = None
    if entry["edges"]:
        edges = reader.array(entry["edges"])
        adjacency = sparse.csr_array((np.ones(len(edges)), tuple(edges.T)), shape=(len(areas),) * 2)
        adjacency = adjacency + adjacency.T
    shapes = entry["map"] and _read_map(reader, entry["map"])
    strata = entry["strata"] and read_frame(reader, entry["strata"])
    table, earlier = read_frame(reader, entry["table"]), entry.get("earlier") and read_frame(reader, entry["earlier"])
    notes, doubts = (map(Message.from_json, entry.get(name, ())) for name in ("notes", "doubts"))
    parts = (table, areas, times, outcomes, adjacency, shapes, notes, entry["citation"], strata, doubts)
    return Data(*parts, dimensions=axes, check_scale=False, name=entry.get("name"), earlier=earlier)
