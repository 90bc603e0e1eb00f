"""Neighbours from any source, matched to the areas."""

from collections.abc import Mapping, Sequence
from types import SimpleNamespace

import numpy as np
import pandas as pd
from scipy import sparse

from zoo.data import limits
from zoo.data.formats import edge_lists, graph_files, rfiles
from zoo.data.formats.delimited import split
from zoo.data.formats.files import File, FileSource, as_utf8, open_file, reading, unzipped
from zoo.data.formats.links import StatedLinks, from_lists, from_matrix, is_counting, symmetric
from zoo.data.formats.map_files import PARQUET
from zoo.data.formats.tables import FileOptions, load_table
from zoo.data.formats.workbooks import is_workbook, read_sheet
from zoo.data.values.ids import as_text, loose_matches, match, with_near_matches
from zoo.errors import InputError
from zoo.messages import note, option
from zoo.wording import counted, joined, listed, quoted

_OPTION = "neighbours_object"


def load_links(source: object, areas: list[str], options: FileOptions) -> tuple[str, StatedLinks]:
    """The source's name in messages, and its links."""
    if not isinstance(source, FileSource):
        return "the neighbours", _from_object("the neighbours", source, areas)
    file = unzipped(open_file(source))
    if rfiles.is_r_file(file):
        tests = [_is_r_graph, _is_square, lambda value: rfiles.is_frame(value) and value.shape[1] == 2, rfiles.is_frame]
        value = rfiles.choose_object(file, tests, options.object, "set of neighbours", _OPTION)
        with reading(file.name, "neighbours"):
            return file.name, _from_r(file.name, value, areas)
    if is_workbook(file):
        return file.name, edge_lists.read_grid(read_sheet(file, options.object, _OPTION), areas)
    if file.content.startswith(PARQUET) or file.suffix == ".dbf":
        return file.name, edge_lists.read_frame(file.name, load_table(source, options).frame, areas)
    return file.name, _from_text(file, as_utf8(file, options.encoding), areas)


def _from_text(file: File, content: bytes, areas: list[str]) -> StatedLinks:
    text = content.decode()
    if graph_files.is_geobugs(text):
        return graph_files.read_geobugs(file.name, text)
    if file.suffix == ".gwt":
        content = b"from to weight\n" + content.partition(b"\n")[2]
    elif file.suffix in {".gal", ".graph"} or (graph_files.is_graph(text) and not any(x in text for x in ",;")):
        return graph_files.read_graph(file.name, text, file.suffix)
    return edge_lists.read_grid(split(file.name, content), areas)


def _from_object(name: str, source: object, areas: list[str]) -> StatedLinks:
    if type(source).__module__.startswith("libpysal") and hasattr(source, "sparse"):
        ids = getattr(source, "unique_ids" if hasattr(source, "unique_ids") else "id_order")
        return from_matrix(name, source.sparse, None if ids is None else list(ids))
    if isinstance(source, pd.DataFrame):
        return edge_lists.read_frame(name, source, areas)
    if isinstance(source, sparse.sparray | sparse.spmatrix):
        return from_matrix(name, source)
    if isinstance(source, Mapping) and all(pd.api.types.is_list_like(others) for others in source.values()):
        source = [(area, other) for area, others in source.items() for other in list(others) or [""]]
    if isinstance(source, np.ndarray | list | tuple):
        with reading(name, "a matrix or a list of pairs"):
            array = np.asarray(source, dtype=None if isinstance(source, np.ndarray) else object)
            if array.ndim == 2 and array.shape[1] == 2:
                return edge_lists.read_frame(name, pd.DataFrame(array), areas)
            return from_matrix(name, array.astype(float))
    raise InputError(
        option("neighbours"),
        " must be a path, a libpysal Graph or W, a two-column DataFrame of ids or a square matrix, "
        f"not a {type(source).__name__}.",
    )


def _is_r_graph(value: rfiles.RValue) -> bool:
    """An spdep nb or listw, an inla.graph, or a GeoBUGS list."""
    if isinstance(value, dict):
        return "nbs" in value or {"num", "adj"} <= set(value)
    return isinstance(value, rfiles.Tagged) and "nb" in list(value.attributes["class"])


def _is_square(value: rfiles.RValue) -> bool:
    shape = tuple(getattr(value, "Dim", getattr(value, "shape", ())))
    return len(shape) == 2 and shape[0] == shape[1] > 1 and not isinstance(value, pd.DataFrame)


def _from_r(name: str, value: rfiles.RValue, areas: list[str]) -> StatedLinks:
    if isinstance(value, pd.DataFrame):
        return edge_lists.read_frame(name, value.reset_index(drop=True), areas)
    if isinstance(value, dict):
        return from_lists(name, value["num"], value["adj"]) if "adj" in value else _from_rows(name, value["nbs"], None)
    if isinstance(value, rfiles.Tagged):
        return _from_rows(name, value.value, value.attributes.get("region.id"))
    if isinstance(value, SimpleNamespace):
        return from_matrix(name, _r_sparse(value), *(None if x is None else list(x) for x in value.Dimnames))
    coordinates = getattr(value, "coords", {})
    labels = [list(coordinates[axis].values) if axis in coordinates else None for axis in getattr(value, "dims", ())]
    return from_matrix(name, np.ma.filled(np.ma.asarray(getattr(value, "values", value), dtype=float), np.nan), *labels)


def _from_rows(name: str, rows: list, ids: Sequence[str] | None) -> StatedLinks:
    """From each area's neighbours. spdep gives an island the one neighbour 0."""
    lists = [[at for at in np.ravel([] if row is None else row) if at] for row in rows]
    flat = [at for row in lists for at in row]
    return from_lists(name, [len(row) for row in lists], flat, None if ids is None else [as_text(x) for x in ids])


def _r_sparse(value: SimpleNamespace) -> sparse.coo_array:
    """A matrix of R's Matrix package, stored by columns or as triplets; a symmetric one stores one triangle."""
    columns = value.j if hasattr(value, "j") else np.repeat(np.arange(value.Dim[1]), np.diff(value.p))
    entries = np.asarray(getattr(value, "x", np.ones(len(columns))), dtype=float)
    matrix = sparse.coo_array((entries, (value.i, columns)), shape=tuple(value.Dim))
    return (
        sparse.coo_array(matrix + matrix.T - sparse.diags_array(matrix.diagonal()))
        if hasattr(value, "uplo")
        else matrix
    )


def adjacency_from(
    name: str, links: StatedLinks, areas: list[str], table_order: Sequence[str], map_rows: np.ndarray | None
) -> sparse.csr_array:
    """Match the links' nodes to `areas`, and make them symmetric and binary.

    `table_order` is the ids in order of first appearance; `map_rows` is the area of each row of the map, if any.
    """
    limits.check_edges(name, links.pairs.shape[1] // 2)
    nodes = _by_id(name, links, areas)
    if nodes is None:
        nodes = _by_position(name, links.size, areas, table_order, map_rows)
    pairs = nodes[links.pairs]
    own = links.pairs[0] == links.pairs[1]
    if own.any():
        selves = [areas[at] for at in np.unique(pairs[0, own])]
        note(f"{name}: removed the link from an area to itself for {listed(selves)}.")
    if links.weights is not None and (links.weights[~own] != 1).any():
        note(f"{name}: the weights were made binary; any weight above 0 is a link.")
    pairs = pairs[:, (pairs[0] != pairs[1]) & (pairs >= 0).all(axis=0)]
    stated = sparse.csr_array((np.ones(pairs.shape[1]), tuple(pairs)), shape=(len(areas),) * 2) > 0
    one_way = np.transpose((stated > stated.T).nonzero())
    if len(one_way) and not (links.listed_once and len(one_way) == stated.nnz):
        examples = joined((f"{quoted(areas[a])} → {quoted(areas[b])}" for a, b in one_way), 3)
        note(f"{name}: made {counted(len(one_way), 'one-way link')} symmetric: {examples}.")
    return symmetric(pairs, len(areas))


def _by_id(name: str, links: StatedLinks, areas: list[str]) -> np.ndarray | None:
    """Each node's area, or None if the nodes have only positions."""
    if links.ids is None:
        return None
    ids = links.ids
    found = match(ids, areas, one_to_one=not links.listed_once)
    if (found < 0).any() and links.numbered:
        if is_counting(ids):
            return None
        # R puts an X before a column name that starts with a digit.
        if all(label.startswith("X") for label in ids) and (bare := match([x[1:] for x in ids], areas)).min() >= 0:
            found = bare
    if unknown := [label for label, at in zip(ids, found) if at < 0]:
        raise InputError(
            f"There {'is an id' if len(unknown) == 1 else 'are ids'} in {name} that no area has: "
            f"{with_near_matches(unknown, areas)}. Correct the ids, or add those areas to the table with empty counts."
        )
    if inexact := loose_matches(ids, areas, found):
        note(f"{name}: matched {counted(len(inexact), 'id')} loosely, neighbours = table: {joined(inexact, 3)}.")
    if absent := [areas[at] for at in np.setdiff1d(np.arange(len(areas)), found)]:
        note(f"{name}: {counted(len(absent), 'area')} not mentioned, so without neighbours: {listed(absent)}.")
    return found


def _by_position(
    name: str, size: int, areas: list[str], table_order: Sequence[str], map_rows: np.ndarray | None
) -> np.ndarray:
    if size != len(areas) and (map_rows is None or size != len(map_rows)):
        raise InputError(
            f"There are {counted(size, 'area')} in {name}, but {len(areas):,} in the "
            f"{'table' if map_rows is None else 'map'}. Neighbours that have no ids must cover exactly the same areas."
        )
    by_number = match([str(number) for number in range(1, size + 1)], areas)
    if map_rows is not None:
        nodes = map_rows if size == len(map_rows) else pd.unique(map_rows[map_rows >= 0])
        rule = "the rows of the map, in order"
        if (by_number >= 0).all() and (by_number != nodes).any():
            rule += f", and not to the ids 1 to {size}, which are in another order"
    elif (by_number >= 0).all():
        nodes, rule = by_number, f"the ids 1 to {size}"
    else:
        nodes = pd.Index(areas).get_indexer(pd.Index(table_order))
        rule = f"the areas in order of first appearance in the table ({listed(table_order, 3)}). Check that order"
    note(f"{name}: there are positions but no ids, so they were matched to {rule}.")
    return nodes
