"""The map and the neighbours that go with a table."""

from __future__ import annotations

from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import pandas as pd
from scipy import sparse

from zoo.data.formats.map_files import is_geoframe, load_map, without_shapes
from zoo.data.formats.tables import FileOptions, StoredTable
from zoo.data.geography.contiguity import contiguous, link_pieces, note_unless_adjoining
from zoo.data.geography.joining import check_join, joining_column
from zoo.data.geography.maps import MatchedMap, match_map
from zoo.data.geography.neighbours import adjacency_from, load_links
from zoo.data.values.ids import Coded, natural_order
from zoo.errors import InputError
from zoo.messages import option
from zoo.options.reading import ReadOptions

if TYPE_CHECKING:
    from geopandas import GeoDataFrame


class Located(NamedTuple):
    """The areas in order, with their shapes and neighbours where those are known."""

    areas: pd.Index
    shapes: GeoDataFrame | None
    adjacency: sparse.csr_array | None


class Geography:
    def __init__(self, options: ReadOptions, table: StoredTable) -> None:
        self._options, self._table = options, table
        own = table.frame if is_geoframe(table.frame) else None
        self._name, self._shapes = (table.name, own) if options.map is None else load_map(options.map, options.layer)

    @cached_property
    def _joining_column(self) -> str | None:
        return None if self._shapes is None else joining_column(self._table.frame, self._shapes)

    def suggest_area(self) -> str | None:
        """The table's column whose values name the map's areas, if one does."""
        return self._joining_column

    def locate(self, ids: Coded, column: str, others: pd.DataFrame) -> Located:
        """Match the ids of the table's `column`. `others` holds the same rows' columns that have no role."""
        matched = self._matched(ids, column, others)
        areas = pd.Index(natural_order(ids.labels) if matched is None else matched.frame["area"])
        adjacency = self._neighbours(list(areas), ids.labels, matched)
        return Located(areas, None if matched is None else matched.frame, adjacency)

    def _matched(self, ids: Coded, column: str, others: pd.DataFrame) -> MatchedMap | None:
        options, shapes = self._options, self._shapes
        if shapes is None:
            return None
        if options.map is None:
            own = shapes.loc[others.index, [shapes.geometry.name]].assign(area=pd.Index(ids.labels)[ids.codes])
            return match_map(self._name, own.reset_index(drop=True), ids.labels, "area", "area")
        matched = match_map(self._name, shapes, ids.labels, column, options.map_area, self.suggest_area)
        check_join(others, ids, without_shapes(shapes), matched, column, options.map_area is not None)
        return matched

    def _neighbours(self, areas: list[str], order: list[str], matched: MatchedMap | None) -> sparse.csr_array | None:
        """From the neighbours that are given, or else from the map. `order` is the ids as they first appear."""
        options, adjacency = self._options, None
        if options.neighbours is not None:
            place = FileOptions(object=options.neighbours_object, encoding=options.encoding)
            name, links = load_links(options.neighbours, areas, place)
            adjacency = adjacency_from(name, links, areas, order, None if matched is None else matched.rows)
            if matched is not None:
                note_unless_adjoining(name, matched.frame, adjacency)
        elif matched is not None:
            adjacency = contiguous(self._name, matched.frame, options.contiguity, options.snap)
        if options.islands == "keep":
            return adjacency
        if matched is None:
            raise InputError(option("islands", "link"), " needs a map, to find each piece's nearest area.")
        return link_pieces(matched.frame, adjacency)
