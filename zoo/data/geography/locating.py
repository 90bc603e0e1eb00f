"""The map and the neighbours that go with a table."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from zoo.data.formats.links import StatedLinks, is_counting
from zoo.data.formats.map_files import is_geoframe, load_map, without_shapes
from zoo.data.formats.tables import FileOptions, StoredTable
from zoo.data.geography.contiguity import contiguous, cut_off, link_pieces
from zoo.data.geography.joining import check_join, is_measurement, joining_column, own_id_column
from zoo.data.geography.linking import Linker, note_cut_off
from zoo.data.geography.maps import MatchedMap, Matching, map_attributes, match_map
from zoo.data.geography.neighbours import LinkReader, open_links
from zoo.data.geography.positions import TableIds
from zoo.data.geography.renaming import Renaming
from zoo.data.values.covariates import free_name
from zoo.data.values.ids import MOST, Coded, as_list, as_text, factorise, match, natural_order
from zoo.data.values.roles import ROLES, find_column, require_column
from zoo.errors import InputError
from zoo.messages import Message, collecting, note, option, tell
from zoo.options.reading import ReadOptions

if TYPE_CHECKING:
    from geopandas import GeoDataFrame


class Located(NamedTuple):
    """The areas in order, with their shapes and neighbours where those are known."""

    areas: pd.Index
    shapes: GeoDataFrame | None
    adjacency: sparse.csr_array | None


class Locator:
    def __init__(self, options: ReadOptions, table: StoredTable) -> None:
        self._options, self._table = options, table
        own = table.frame if is_geoframe(table.frame) else None
        self._name, self._shapes = (
            (table.name, own) if options.map is None else load_map(options.map, options.layer, options.encoding)
        )
        self._renaming = Renaming(options.rename, options.encoding)
        self._stated: list[Sequence[str]] = []
        self._links_name = ""
        self._read_links: LinkReader | None = None
        if options.neighbours is not None:
            place = FileOptions(object=options.neighbours_object, encoding=options.encoding)
            self._links_name, self._read_links = open_links(options.neighbours, place)
        self._links_for: dict[frozenset[str], tuple[StatedLinks, list[Message]]] = {}

    @cached_property
    def _shape_numbers(self) -> np.ndarray:
        """For a table that is its own map, each row's shape, numbered from 0 as they first appear. −1 is no shape."""
        shapes = self._table.frame.geometry
        return pd.factorize(shapes.normalize().to_wkb().where(~shapes.is_empty))[0]

    @cached_property
    def _joining_column(self) -> str | None:
        if self._shapes is None:
            return None
        roles = (getattr(self._options, role) for role in (*ROLES[1:], "strata"))
        taken = [as_text(column) for columns in roles for column in as_list(columns)]
        if self._options.map is not None:
            return joining_column(self._table.frame, self._shapes, taken)
        drawn = self._shape_numbers >= 0
        return own_id_column(self._table.frame[drawn], self._shape_numbers[drawn], taken) if drawn.any() else None

    def suggest_area(self) -> str | None:
        """The table's column whose values name the map's areas, if one does."""
        return self._joining_column

    def with_row_ids(self, frame: pd.DataFrame) -> pd.DataFrame:
        """The rows of a table that is its own map and has no ids, with a column `area` that numbers its shapes."""
        if self._shapes is None or self._options.map is not None or self._options.area:
            return frame
        namesake = find_column(self._name, list(frame), "area")
        if (namesake and not is_measurement(factorise(frame[namesake]).labels)) or self.suggest_area():
            return frame
        numbers = self._shape_numbers
        is_long = len(np.unique(numbers[numbers >= 0])) < (numbers >= 0).sum()
        if is_long and (numbers < 0).any():
            return frame
        if namesake:
            frame = frame.rename(columns={namesake: free_name("area", [*frame, "area"], "_original")})
        order = "as their shapes first appear" if is_long else "by row"
        note(f"{self._name} has no column of ids, so its areas were numbered from 1, {order}.")
        ids = pd.Series((numbers if is_long else np.arange(len(numbers))) + 1, self._table.frame.index)
        return frame.assign(area=ids.loc[frame.index].to_numpy())

    def renamed(self, labels: Sequence[str]) -> list[str]:
        """Each id after `rename`. Call it for each table before `locate`, which refuses one that did nothing."""
        self._renaming.record(labels)
        self._stated.append(labels)
        return self._renaming(labels)

    def knows(self, labels: Sequence[str]) -> np.ndarray | None:
        """Which ids, renamed or not, the map or the neighbours hold. None if neither has ids of its own."""
        codes, ids = pd.factorize(np.array(self._renaming(labels), dtype=object))
        held = []
        for columns in (self._map_ids, self._neighbour_ids(list(ids))):
            found = [match(list(ids), list(dict.fromkeys(self._renaming(x))), share=MOST) >= 0 for x in columns]
            held += [max(found, key=np.sum)] if found else []
        return np.any(held, axis=0)[codes] if held else None

    def _links(self, areas: list[str]) -> StatedLinks | None:
        """The neighbours as they are stated, read once for each set of areas."""
        if self._read_links is None:
            return None
        if (key := frozenset(areas)) not in self._links_for:
            with collecting() as told:
                self._links_for[key] = self._read_links(self._renaming.with_old_ids(areas)), told
        links, told = self._links_for[key]
        for message in told:
            tell(message)
        return links

    def _neighbour_ids(self, ids: list[str]) -> list[list[str]]:
        """The neighbours' ids, unless they may be positions. Neighbours that cannot be read are refused later."""
        with collecting(), suppress(InputError):
            links = self._links(ids)
            if links is not None and links.ids is not None and not (links.numbered and is_counting(links.ids)):
                return [links.ids]
        return []

    @cached_property
    def _map_ids(self) -> list[list[str]]:
        """The labels of each column of the map that may hold its ids."""
        if self._options.map is None:
            return []
        attributes, wanted = map_attributes(self._shapes), self._options.map_area
        columns = (
            list(attributes) if wanted is None else [require_column(self._name, list(attributes), wanted, "map_area")]
        )
        return [factorise(attributes[column]).labels for column in columns]

    def locate(self, ids: Coded, column: str, others: pd.DataFrame) -> Located:
        """Match the renamed ids of the table's `column`. `others` holds the same rows' columns that have no role."""
        matched = self._matched(ids, column, others)
        areas = pd.Index(natural_order(ids.labels) if matched is None else matched.frame["area"])
        adjacency = self._neighbours(list(areas), ids.labels, matched)
        self._renaming.check()
        return Located(areas, None if matched is None else matched.frame, adjacency)

    def _matched(self, ids: Coded, column: str, others: pd.DataFrame) -> MatchedMap | None:
        options, shapes = self._options, self._shapes
        if shapes is None:
            return None
        if options.map is None:
            own = shapes.loc[others.index, [shapes.geometry.name]].assign(area=pd.Index(ids.labels)[ids.codes])
            return match_map(self._name, own.reset_index(drop=True), ids.labels, Matching("area", "area"))
        how = Matching(column, options.map_area, self._renaming, options.clip)
        matched = match_map(self._name, shapes, ids.labels, how, self.suggest_area)
        self._renaming.record(matched.stated)
        check_join(others, ids, without_shapes(shapes), matched, column, options.map_area is not None)
        return matched

    def _neighbours(self, areas: list[str], order: list[str], matched: MatchedMap | None) -> sparse.csr_array | None:
        """From the neighbours that are given, or else from the map. `order` is the ids as they first appear."""
        options, adjacency = self._options, None
        if (links := self._links(areas)) is not None:
            table = self._table_ids(areas, order)
            adjacency = Linker(self._links_name, areas, table, matched, self._renaming, options).adjacency(links)
        elif matched is not None:
            adjacency = contiguous(self._name, matched.frame, options.contiguity, options.snap)
            if options.clip and self._shapes is not None and options.map is not None:
                note_cut_off(areas, cut_off(matched.frame, self._shapes[matched.rows < 0], adjacency))
        if options.islands == "keep":
            return adjacency
        if matched is None:
            raise InputError(option("islands", "link"), " needs a map, to find each piece's nearest area.")
        return link_pieces(matched.frame, adjacency)

    def _table_ids(self, areas: list[str], order: list[str]) -> TableIds:
        """The table's own ids are those given to `renamed` that became the ids in `order`."""
        index, wanted = pd.Index(areas), set(order)
        for labels in self._stated if self._options.rename is not None else []:
            new = {old: id_ for old, id_ in zip(labels, self._renaming(labels)) if id_ in wanted}
            if set(new.values()) == wanted:
                return TableIds(list(new), index.get_indexer(pd.Index(list(new.values()))))
        return TableIds(order, index.get_indexer(pd.Index(order)))
