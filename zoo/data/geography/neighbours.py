"""Neighbours from any source, as it states them."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from types import SimpleNamespace

import numpy as np
import pandas as pd
from scipy import sparse

from zoo.data.formats import edge_lists, graph_files, rfiles
from zoo.data.formats.delimited import split
from zoo.data.formats.files import File, FileSource, as_utf8, open_file, reading, unzipped
from zoo.data.formats.links import StatedLinks, from_lists, from_matrix
from zoo.data.formats.map_files import PARQUET
from zoo.data.formats.tables import FileOptions, load_table
from zoo.data.formats.workbooks import is_workbook, read_sheet
from zoo.data.values.ids import as_text
from zoo.errors import InputError
from zoo.messages import option

_OPTION = "neighbours_object"
# The areas' ids tell a grid's data from its headings, so links are read once those are known.
LinkReader = Callable[[list[str]], StatedLinks]


def open_links(source: object, options: FileOptions) -> tuple[str, LinkReader]:
    """The source's name in messages, and what gives its links. A file is read and split once, here."""
    if not isinstance(source, FileSource):
        return "the neighbours", partial(_from_object, "the neighbours", source)
    file = unzipped(open_file(source))
    if rfiles.is_r_file(file):
        tests = [_is_r_graph, _is_square, lambda value: rfiles.is_frame(value) and value.shape[1] == 2, rfiles.is_frame]
        value = rfiles.choose_object(file, tests, options.object, "set of neighbours", _OPTION)
        return file.name, reading(file.name, "neighbours")(partial(_from_r, file.name, value))
    if is_workbook(file):
        return file.name, partial(edge_lists.read_grid, read_sheet(file, options.object, _OPTION))
    if file.content.startswith(PARQUET) or file.suffix == ".dbf":
        return file.name, partial(edge_lists.read_frame, file.name, load_table(source, options).frame)
    return file.name, _from_text(file, as_utf8(file, options.encoding))


def _from_text(file: File, content: bytes) -> LinkReader:
    text = content.decode()
    if graph_files.is_geobugs(text):
        return lambda _: graph_files.read_geobugs(file.name, text)
    if file.suffix == ".gwt":
        content = b"from to weight\n" + content.partition(b"\n")[2]
    elif file.suffix in {".gal", ".graph"} or (graph_files.is_graph(text) and not any(x in text for x in ",;")):
        return lambda _: graph_files.read_graph(file.name, text, file.suffix)
    return partial(edge_lists.read_grid, split(file.name, content))


def _from_object(name: str, source: object, areas: list[str]) -> StatedLinks:
    if type(source).__module__.startswith("libpysal") and hasattr(source, "sparse"):
        ids = getattr(source, "unique_ids" if hasattr(source, "unique_ids") else "id_order")
        labels = None if ids is None else list(ids)
        is_default = labels == list(range(source.sparse.shape[0]))
        return from_matrix(name, source.sparse, labels, None if is_default else labels)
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
