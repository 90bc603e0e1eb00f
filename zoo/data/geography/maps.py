"""A map's polygons, matched to the table's areas by id."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from zoo.data.formats.map_files import without_shapes
from zoo.data.formats.tables import named_columns
from zoo.data.values.covariates import RESERVED, free_name, representatives
from zoo.data.values.ids import MOST, Coded, factorise, loose, loose_matches, match, natural_order, with_near_matches
from zoo.data.values.roles import require_column
from zoo.errors import InputError
from zoo.messages import Message, note, option
from zoo.wording import counted, joined, listed

if TYPE_CHECKING:
    from geopandas import GeoDataFrame

CHECK_IDS = Message("Check ", option("area"), " and ", option("map_area"), ".")


@dataclass(frozen=True)
class MatchedMap:
    """A map with a row for each area in natural order.

    `rows` is the area (or −1) of each row of the user's own map. `stated` is that map's ids as they first appear,
    before any were renamed or clipped, and `units` is the area of each.
    """

    frame: GeoDataFrame
    rows: np.ndarray
    stated: list[str]
    units: np.ndarray


@dataclass(frozen=True)
class Matching:
    """How a map meets the table: the columns of ids, the changes of id, and whether other areas are left out."""

    table_column: str
    map_area: str | None
    rename: Callable[[Sequence[str]], list[str]] = list
    clip: bool = False


def map_attributes(shapes: GeoDataFrame) -> pd.DataFrame:
    """The map's columns, with its index among them if that may hold ids."""
    attributes = named_columns(without_shapes(shapes))
    if not shapes.index.equals(pd.RangeIndex(len(shapes))) and shapes.index.dtype.kind not in "iu":
        attributes = attributes.assign(**{free_name("index", list(attributes), "_"): shapes.index.to_flat_index()})
    return attributes.reset_index(drop=True)


def match_map(
    name: str,
    shapes: GeoDataFrame,
    ids: list[str],
    how: Matching,
    suggest_area: Callable[[], str | None] = lambda: None,
) -> MatchedMap:
    """Match the map to the table's distinct `ids`. Its other areas, unless clipped, keep the map's own spelling."""
    import geopandas

    attributes = map_attributes(shapes)
    if attributes.empty:
        raise InputError(f"There are no polygons, or no column of ids, in {name}.")
    column = None if how.map_area is None else require_column(name, list(attributes), how.map_area, "map_area")
    try:
        column = column or _id_column(name, attributes, ids, how)
        stated = factorise(attributes[column])
        row_ids = _in_table_spelling(name, column, stated.renamed(how.rename(stated.labels)), ids, how.clip)
    except InputError as error:
        if suggest_area() in (None, how.table_column):
            raise
        raise InputError(
            error.message,
            f" All of the table's column {suggest_area()!r} fits: try ",
            option("area", suggest_area()),
            ".",
        ) from None
    areas = pd.Index(natural_order(set(row_ids) - {""}))
    rows = areas.get_indexer(pd.Index(row_ids))
    drawn = shapes.geometry.to_numpy().copy()
    drawn[rows < 0] = None
    geometry = _dissolved(name, _repaired(name, drawn, row_ids), rows, areas)
    kept = _attributes(name, attributes.drop(columns=[column] if column == "area" else []), rows, len(areas))
    frame = geopandas.GeoDataFrame({"area": areas, **kept}, geometry=geometry, crs=shapes.crs)
    firsts = [at for at in np.sort(np.unique(stated.codes, return_index=True)[1]) if stated.labels[stated.codes[at]]]
    return MatchedMap(frame, rows, [stated.labels[code] for code in stated.codes[firsts]], rows[firsts])


def _id_column(name: str, attributes: pd.DataFrame, ids: list[str], how: Matching) -> str:
    """The one column that holds the table's ids, or the nearest thing to it."""
    namesakes = [column for column in attributes if loose(column) in {loose(how.table_column), "area"}]
    namesakes.sort(key=lambda column: loose(column) != loose(how.table_column))
    coded, found = {}, {}
    for column in dict.fromkeys([*namesakes, *attributes]):
        stated = factorise(attributes[column])
        coded[column] = stated.renamed(how.rename(stated.labels))
        found[column] = match(ids, coded[column].labels, share=MOST)
        if column in namesakes and (found[column] >= 0).all():
            return column
    best = max(found, key=lambda column: (found[column] >= 0).sum())
    if (found[best] < 0).all():
        raise InputError(
            f"No column of {name} holds the table's ids, such as {listed(ids, 3)}. Its columns start: "
            f"{joined((f'{column} = {listed(coded[column].labels[:2])}' for column in attributes), 12)}. "
            "Name the table's id column in ",
            option("area"),
            " and the map's in ",
            option("map_area"),
            ".",
        )
    complete = [column for column in found if (found[column] >= 0).all()]
    polygons = {tuple(pd.Index(found[column]).get_indexer(coded[column].codes)) for column in complete}
    if len(polygons) > 1:
        raise InputError(
            f"The table's ids fit more than one column of {name}, and give different maps: {listed(complete)}. "
            "Choose with ",
            option("map_area"),
            ".",
        )
    note(f"{name}: matched to the table by its column {best!r}.")
    return best


def _in_table_spelling(name: str, column: str, values: Coded, ids: list[str], clip: bool) -> list[str]:
    """Each row's area, or '' for a row that is left out."""
    codes, labels = values
    found = match(ids, labels, share=MOST)
    spelled = dict(zip(found.tolist(), ids))
    extra = natural_order(label for at, label in enumerate(labels) if label and at not in spelled)
    if (found < 0).any():
        unknown = [label for label, at in zip(ids, found) if at < 0]
        few = len(unknown) <= max(len(ids) / 4, 2)
        advice = Message(
            "Give an area's id on the map, or that of the area it is now part of, in ",
            option("rename"),
            "; or give another ",
            option("map_area"),
            ".",
        )
        raise InputError(
            f"{counted(len(unknown), 'area')} in the table cannot be found in {name}, column {column!r}: "
            f"{with_near_matches(unknown, extra or labels)}. ",
            advice if few else CHECK_IDS,
        )
    if inexact := loose_matches(ids, labels, found):
        note(f"{name}: matched {counted(len(inexact), 'id')} loosely, table = map: {joined(inexact, 3)}.")
    if extra and clip:
        note(f"{name}: left out {counted(len(extra), 'area')} not in the table: {listed(extra)}.")
    elif extra:
        note(
            f"{name}: {counted(len(extra), 'area')} not in the table, kept as unobserved: {listed(extra)}. To keep "
            "only the table's areas, give ",
            option("clip", True),
            ".",
        )
    if blank := int(values.where([not label for label in labels]).sum()):
        note(f"{name}: left out {counted(blank, 'polygon')} with nothing in column {column!r}.")
    return [spelled.get(code, "" if clip else labels[code]) for code in codes.tolist()]


def _repaired(name: str, geometry: np.ndarray, row_ids: list[str]) -> np.ndarray:
    import shapely

    geometry = np.where(shapely.is_missing(geometry), shapely.Polygon(), geometry)
    if not np.isfinite(shapely.get_coordinates(geometry)).all():
        raise InputError(f"Some coordinates in {name} are not finite. Check its projection.")
    invalid = ~shapely.is_valid(geometry)
    if invalid.any():
        geometry[invalid] = shapely.make_valid(geometry[invalid], method="structure", keep_collapsed=False)
        areas = natural_order({row_ids[at] for at in np.flatnonzero(invalid)})
        note(f"{name}: repaired {counted(len(areas), 'invalid polygon')}: {listed(areas)}.")
    return geometry


def _dissolved(name: str, geometry: np.ndarray, rows: np.ndarray, areas: pd.Index) -> np.ndarray:
    """One shape for each area. Copies of a shape, as a long table with geometry has, count once."""
    import shapely

    result = np.empty(len(areas), dtype=object)
    result[rows[rows >= 0]] = geometry[rows >= 0]
    differs = (rows >= 0) & ~shapely.equals_exact(geometry, result[rows], 0.0)
    several = np.unique(rows[differs])
    for area in several:
        parts = {part.wkb: part for part in geometry[rows == area]}
        result[area] = shapely.union_all([parts[key] for key in sorted(parts)])
    if len(several):
        note(f"{name}: dissolved the several polygons of {counted(len(several), 'area')}: {listed(areas[several])}.")
    if (empty := shapely.is_empty(result)).any():
        note(f"{name}: {counted(int(empty.sum()), 'area')} with no shape to draw: {listed(areas[empty])}.")
    return result


def _attributes(name: str, frame: pd.DataFrame, rows: np.ndarray, size: int) -> dict[str, pd.Series]:
    """The map's columns by area. A value that differs between an area's polygons becomes a gap."""
    frame, rows = frame[rows >= 0].reset_index(drop=True), rows[rows >= 0]
    first = np.unique(rows, return_index=True)[1]
    kept = {}
    for column, values in frame.items():
        source = first
        if len(rows) > size and representatives(codes := factorise(values).codes, rows, size) is None:
            source = np.where(np.bincount(rows, codes != codes[first][rows]) > 0, -1, first)
        new = str(column)
        if new in {*RESERVED, "geometry"}:
            new = free_name(new, [*RESERVED, "geometry", *frame.columns], "_map")
            note(f"{name}: its own column {column!r} is kept as {new!r}.")
        if isinstance(values.dtype, pd.api.extensions.ExtensionDtype):
            values = pd.Series(values.astype(object).where(values.notna(), np.nan).tolist())
        kept[new] = values.reindex(source).reset_index(drop=True)
    return kept
