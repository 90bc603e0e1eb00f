"""Neighbours that have only positions: which area each position is, and whether the files prove it."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from zoo.data.formats.links import StatedLinks
from zoo.data.geography.contiguity import misfit
from zoo.data.geography.maps import MatchedMap
from zoo.data.values.ids import match
from zoo.errors import InputError
from zoo.messages import Message, doubt, note, option
from zoo.wording import counted, listed


class Order(NamedTuple):
    """One reading of the positions: the value of `positions` that chooses it, each position's area or −1, and words."""

    choice: str
    nodes: np.ndarray
    words: str


class TableIds(NamedTuple):
    """The table's ids as they first appear, before any were renamed, and the place of each among the areas."""

    labels: list[str]
    places: np.ndarray


def by_position(
    name: str,
    links: StatedLinks,
    table: TableIds,
    size: int,
    matched: MatchedMap | None,
    choice: str | None,
    clip: bool,
) -> np.ndarray:
    """Each position's place among the `size` areas, or −1. Unless `choice` is given, what is unproved is doubted."""
    by_number, by_row = _numbered(links, table, matched, clip), _table_rows(links.size, table, size)
    orders = [*by_number, *by_row] if matched is None else [*_map_rows(links.size, matched), *by_number, *by_row]
    if not orders:
        raise InputError(
            f"There are {counted(links.size, 'area')} in {name}, but {size:,} in the "
            f"{'table' if matched is None else 'map'}. Neighbours that have no ids must cover exactly the same areas",
            Message(". If the table's ids are positions in it, give ", option("clip", True), ".")
            if _numbered(links, table, matched, clip=True)
            else ".",
        )
    if choice is not None and not (orders := [order for order in orders if order.choice == choice]):
        fault = "the ids are not the numbers 1 to" if choice == "ids" else "the rows do not hold exactly"
        raise InputError(option("positions", choice), f" cannot be right for {name}: {fault} {links.size:,}.")
    graphs = [links.between(order.nodes, size) for order in orders]
    faults = [None if matched is None else misfit(matched.frame, graph) for graph in graphs]
    # Among orders that fit the map, the closer fit wins. Among those that do not, the map proves nothing.
    ranks = [fault.share_apart if fault and fault.is_small else 1.0 for fault in faults]
    best = int(np.argmin(ranks))
    told = f"{name}: there are positions but no ids, so they were matched to {orders[best].words}."
    rivals = [
        order
        for order, graph, rank in zip(orders, graphs, ranks)
        if rank == ranks[best] and order.choice != orders[best].choice and (graph != graphs[best]).nnz
    ]
    if rivals:
        doubt(
            f"{told} They could as well be {rivals[0].words}, which gives other neighbours. Say which with ",
            option("positions", orders[best].choice),
            " or ",
            option("positions", rivals[0].choice),
            ".",
            kind="positions",
        )
    elif choice is None and matched is None and not (by_number and by_row):
        doubt(
            f"{told} Nothing shows that this is the order of the map that they were made from. If it is, give ",
            option("positions", orders[best].choice),
            "; if you are not sure, give that ",
            option("map"),
            ".",
            kind="positions",
        )
    else:
        note(told)
    return orders[best].nodes


def _map_rows(size: int, matched: MatchedMap) -> list[Order]:
    kept = pd.unique(matched.rows[matched.rows >= 0])
    fits = [nodes for nodes in (matched.rows, matched.units, kept) if len(nodes) == size]
    return [Order("rows", nodes, "the rows of the map, in order") for nodes in fits[:1]]


def _table_rows(size: int, table: TableIds, areas: int) -> list[Order]:
    words = f"the areas in order of first appearance in the table ({listed(table.labels, 3)})"
    fits = [nodes for nodes in (table.places, pd.unique(table.places)) if len(nodes) == size >= areas]
    return [Order("rows", nodes, words) for nodes in fits[:1]]


def _numbered(links: StatedLinks, table: TableIds, matched: MatchedMap | None, clip: bool) -> list[Order]:
    """The reading in which the ids are themselves the positions, if they can be."""
    sources: list[tuple[Sequence[str], np.ndarray]] = [table]
    if matched is not None:
        sources = [(matched.stated, matched.units), (list(matched.frame["area"]), np.arange(len(matched.frame))), table]
    for labels, places in sources:
        for start in (1, 0):
            found = match(labels, [str(number) for number in range(start, start + links.size)])
            covers = matched is None or len(np.unique(places[places >= 0])) == len(matched.frame)
            if covers and (found >= 0).all() and (clip or len(labels) == links.size):
                nodes = np.full(links.size, -1)
                nodes[found] = places
                return [Order("ids", nodes, f"the ids {start} to {start + links.size - 1}")]
    return []
