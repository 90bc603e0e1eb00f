"""The `sts` and `disProg` objects of R's surveillance package: a matrix of counts, with a column for each area."""

from __future__ import annotations

import datetime
from types import SimpleNamespace
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from zoo.data.formats import rfiles
from zoo.data.formats.files import File, reading
from zoo.data.formats.publishers.interface import FileOptions, Publisher, StoredTable
from zoo.messages import note

if TYPE_CHECKING:
    from geopandas import GeoDataFrame


def _slots(value: rfiles.RValue) -> dict:
    return vars(value) if isinstance(value, SimpleNamespace) else value if isinstance(value, dict) else {}


def _is_series(value: rfiles.RValue) -> bool:
    return _slots(value).keys() >= {"observed", "freq", "start", "state"}


def _from_file(file: File, options: FileOptions) -> StoredTable | None:
    if not rfiles.is_r_file(file):
        return None
    tests = [rfiles.is_frame, rfiles.is_map, _is_series]
    if not _is_series(value := rfiles.choose_object(file, tests, options.object, "table", "object")):
        return None
    with reading(file.name, "an sts object"):
        return _table(file.name, _slots(value))


def _table(name: str, slots: dict) -> StoredTable:
    counts = _numbers(slots["observed"])
    counts = counts.reshape(len(counts), -1)
    areas = _names(slots["observed"]) or [str(at + 1) for at in range(counts.shape[1])]
    columns = {"area": np.tile(areas, len(counts)), "time": np.repeat(_times(slots, len(counts)), len(areas))}
    frame = pd.DataFrame({**columns, "observed": counts.ravel(), **_at_risk(name, slots, counts)})
    implied: dict[str, object] = {column: column for column in frame if column != "share"}
    if (neighbours := _neighbours(slots.get("neighbourhood"), areas)) is not None:
        implied["neighbours"] = neighbours
    if getattr(slots.get("map"), "polygons", None):
        implied["map"] = _map(slots["map"], areas)
    return StoredTable(name, frame.set_axis(frame.index + 1), publisher="surveillance (R)", implied=implied)


def _numbers(values: object) -> np.ndarray:
    """R's NA is masked or NaN, or else the least integer where a matrix with names has lost its mask."""
    numbers = np.ma.filled(np.ma.asarray(values).astype(float), np.nan) + 0.0
    return np.where(numbers == np.iinfo(np.int32).min, np.nan, numbers)


def _names(matrix: object) -> list[str]:
    """A matrix's column names, if it has any."""
    dimensions, names = list(getattr(matrix, "dims", [])), getattr(matrix, "coords", {})
    return [str(name) for name in names[dimensions[1]].values] if dimensions[1:] and dimensions[1] in names else []


def _times(slots: dict, length: int) -> np.ndarray:
    """Dates as the package works them out: weeks run on from the Monday of the first, whatever the year's length."""
    if np.any(slots.get("epochAsDate", False)):
        epoch = np.asarray(slots["epoch"])
        return epoch if epoch.dtype.kind == "M" else pd.to_datetime(_numbers(epoch), unit="D").to_numpy()
    frequency, (year, first) = int(slots["freq"][0]), map(int, slots["start"])
    steps = np.arange(length) + first - 1
    if year < 1800 or frequency not in (1, 4, 12, 52, 365):
        return np.arange(1, length + 1)
    if frequency == 52:
        return np.datetime64(datetime.date.fromisocalendar(year, 1, 1)) + 7 * steps
    if frequency == 365:
        return np.datetime64(datetime.date(year, 1, 1)) + steps
    label = {1: "{}", 4: "{}-Q{}", 12: "{}-{:02}"}[frequency]
    return np.array([label.format(year + step // frequency, step % frequency + 1) for step in steps])


def _at_risk(name: str, slots: dict, counts: np.ndarray) -> dict[str, np.ndarray]:
    """The slot `populationFrac` holds people, or shares of them, or equal shares where nothing was given."""
    if slots.get("populationFrac") is None:
        return {}
    sizes = _numbers(slots["populationFrac"]).reshape(counts.shape).ravel()
    if np.nanmax(sizes) > 1 and (np.nanmedian(sizes) > 1000 or not np.nansum(sizes % 1)):
        return {"population": sizes}
    if np.nanmax(sizes) == np.nanmin(sizes):
        return {"share": sizes}
    note(f"{name} has shares of the population, not people. They give expected counts, but no rates.")
    known = ~np.isnan(counts.ravel() + sizes)
    return {"expected": sizes * counts.ravel()[known].sum() / sizes[known].sum()}


def _neighbours(matrix: object, areas: list[str]) -> pd.DataFrame | None:
    """The matrix holds orders of neighbours, so areas that touch have 1. It is all NA or 0 where nothing was given."""
    if getattr(matrix, "shape", None) != (len(areas), len(areas)):
        return None
    orders = np.nan_to_num(_numbers(matrix), posinf=0)
    touching = (orders == 1) & ~np.eye(len(areas), dtype=bool)
    if not touching.any() or (orders % 1).any():
        return None
    names = _names(matrix) if set(_names(matrix)) == set(areas) else areas
    return pd.DataFrame(touching.astype(int), index=names, columns=names)


def _map(polygons: SimpleNamespace, areas: list[str]) -> GeoDataFrame:
    """The polygons' own ids name the areas. The map may hold more of them than the counts do."""
    shapes = rfiles.to_map(polygons).drop(columns=["ID", "row", "area"], errors="ignore")
    shapes.insert(0, "area", [str(polygon.ID[0]) for polygon in polygons.polygons])
    return shapes[shapes["area"].isin(areas)] if shapes["area"].isin(areas).any() else shapes


PUBLISHER = Publisher(_from_file)
