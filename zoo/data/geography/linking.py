"""Stated neighbours, matched to the areas and checked against them and the map."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from zoo.data import limits
from zoo.data.formats.links import StatedLinks, is_counting
from zoo.data.geography.contiguity import misfit
from zoo.data.geography.maps import MatchedMap
from zoo.data.geography.positions import TableIds, by_position
from zoo.data.geography.renaming import Renaming
from zoo.data.values.ids import MOST, loose_matches, match, natural_order, with_near_matches
from zoo.errors import InputError
from zoo.messages import Mention, Message, doubt, note, option
from zoo.options.reading import ReadOptions
from zoo.wording import counted, joined, listed, quoted

# The shares beyond which neighbours are doubted: of the rows, and of the table's areas.
_ROWS_LOST = 0.05
_AREAS_UNMENTIONED = 0.2


def note_cut_off(areas: list[str], islands: np.ndarray) -> None:
    """Name the areas whose neighbours were all clipped away."""
    if len(islands):
        names = listed(areas[at] for at in islands)
        note(option("clip", True), f" left {counted(len(islands), 'area')} with no neighbour: {names}.")


@dataclass(frozen=True)
class Linker:
    """Gives the links of the source `name` to the `areas`."""

    name: str
    areas: list[str]
    table: TableIds
    matched: MatchedMap | None
    renaming: Renaming
    options: ReadOptions

    def adjacency(self, links: StatedLinks) -> sparse.csr_array:
        """The links as a symmetric, binary matrix."""
        name, size = self.name, len(self.areas)
        limits.check_edges(name, links.pairs.shape[1] // 2)
        if links.lost:
            is_large = len(links.lost) > _ROWS_LOST * (len(links.lost) + links.pairs.shape[1])
            rows = f"{counted(len(links.lost), 'row')} where an id is empty: row {listed(links.lost)}"
            self._tell(is_large, f"{name}: no link was made from {rows}.", " Give both ids on every row.")
        if links.corners is not None and self.options.contiguity == "rook":
            links = replace(links, pairs=links.pairs[:, ~links.corners])
        nodes = self._by_id(links)
        if nodes is None:
            nodes = by_position(name, links, self.table, size, self.matched, self.options.positions, self.options.clip)
        self._note_repairs(links, nodes)
        adjacency = links.between(nodes, size)
        ends = nodes[links.pairs]
        bordering = np.unique(ends.max(axis=0)[(ends < 0).sum(axis=0) == 1])
        note_cut_off(self.areas, bordering[adjacency.sum(axis=1)[bordering] == 0])
        if self.matched is not None:
            self._check_fit(self.matched, adjacency)
        return adjacency

    def _tell(self, is_doubtful: bool, fact: str, *advice: str | Mention) -> None:
        if is_doubtful and self.options.check_neighbours:
            settle = option("check_neighbours", False)
            doubt(fact, *advice, " If the neighbours are as meant, give ", settle, ".", kind="neighbours")
        else:
            note(fact)

    def _by_id(self, links: StatedLinks) -> np.ndarray | None:
        """Each node's area, or −1 for one that is clipped. None if the nodes may have only positions."""
        if links.ids is None:
            return None
        ids = self.renaming(links.ids)
        found = self._match(ids, links)
        if links.numbered and is_counting(links.ids):
            is_whole = (found >= 0).all() or (self.options.clip and len(set(found[found >= 0])) == len(self.areas))
            if not (links.declared and is_whole) or self.options.positions == "rows":
                return None
        elif self.options.positions == "rows":
            raise InputError(f"There are ids in {self.name}, and not positions. Leave out ", option("positions"), ".")
        elif links.numbered and (found < 0).all() and all(label.startswith("X") for label in ids):
            # R puts an X before a column name that starts with a digit.
            return self._by_id(replace(links, ids=[label[1:] for label in ids], numbered=False))
        self.renaming.record(links.ids)
        self._check_ids(ids, found)
        return found

    def _match(self, ids: list[str], links: StatedLinks) -> np.ndarray:
        distinct = list(dict.fromkeys(ids))
        place = dict(zip(distinct, match(distinct, self.areas, one_to_one=not links.listed_once, share=MOST)))
        return np.array([place[label] for label in ids], dtype=int)

    def _check_ids(self, ids: list[str], found: np.ndarray) -> None:
        name = self.name
        unknown = natural_order({label for label, at in zip(ids, found) if at < 0})
        absent = np.setdiff1d(np.arange(len(self.areas)), found)
        spare = [self.areas[at] for at in absent]
        if unknown and (not self.options.clip or (found < 0).all()):
            respell = Message("If an area has another id there, give its two ids in ", option("rename"), ". ")
            raise InputError(
                f"There {'is an id' if len(unknown) == 1 else 'are ids'} in {name} that no area has: "
                f"{with_near_matches(unknown, spare)}. ",
                respell if spare else "",
                Message("To keep only the table's areas, give ", option("clip", True), ".")
                if (found >= 0).any()
                else f"The areas' ids are {listed(self.areas, 3)}.",
            )
        if inexact := list(dict.fromkeys(loose_matches(ids, self.areas, found))):
            note(f"{name}: matched {counted(len(inexact), 'id')} loosely, neighbours = table: {joined(inexact, 3)}.")
        if unknown:
            note(f"{name}: left out {counted(len(unknown), 'area')} not in the table: {listed(unknown)}.")
        if spare:
            ours = np.unique(self.table.places)
            missed = np.isin(ours, absent).sum()
            self._tell(
                missed > (0 if unknown else max(_AREAS_UNMENTIONED * len(ours), 1)),
                f"{name}: {counted(len(spare), 'area')} not mentioned, so without neighbours: "
                f"{with_near_matches(spare, unknown, 5)}.",
                " Check that the file is whole. If an area has another id there, give its two ids in ",
                option("rename"),
                ".",
            )

    def _note_repairs(self, links: StatedLinks, nodes: np.ndarray) -> None:
        name, areas = self.name, self.areas
        own = links.pairs[0] == links.pairs[1]
        if selves := [areas[at] for at in np.unique(nodes[links.pairs[0, own]]) if at >= 0]:
            note(f"{name}: removed the link from an area to itself for {listed(selves)}.")
        if links.weights is not None and (links.weights[~own] != 1).any():
            note(f"{name}: the weights were made binary; any weight above 0 is a link.")
        pairs = links.placed(nodes)
        stated = sparse.csr_array((np.ones(pairs.shape[1]), tuple(pairs)), shape=(len(areas),) * 2) > 0
        one_way = np.transpose((stated > stated.T).nonzero())
        keys = [links.size * first[~own] + second[~own] for first, second in (links.pairs, links.pairs[::-1])]
        if len(one_way) and not (links.listed_once and not np.isin(*keys).any()):
            examples = joined((f"{quoted(areas[a])} → {quoted(areas[b])}" for a, b in one_way), 3)
            note(f"{name}: made {counted(len(one_way), 'one-way link')} symmetric: {examples}.")

    def _check_fit(self, matched: MatchedMap, adjacency: sparse.csr_array) -> None:
        if (fault := misfit(matched.frame, adjacency)) is None:
            return
        ours = {self.areas[at] for at in self.table.places}
        if not fault.is_small:
            fact = f"only {fault.pairs - fault.apart:,} of the {fault.pairs:,} pairs adjoin on the map"
        elif strays := [area for area in fault.strays if area in ours]:
            fact = f"no link joins {listed(strays)} to any area nearby, though the map has borders there"
        else:
            return
        self._tell(
            True,
            f"{self.name}: {fact}.",
            " The neighbours may be for another map, or another order of areas: leave out ",
            option("neighbours"),
            " to take them from the map.",
        )
