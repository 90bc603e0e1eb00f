"""Cells for periods that are still to come."""

import numpy as np
import pandas as pd

from zoo.data import limits
from zoo.data.cells import BOUNDS, KEYS, grid_keys
from zoo.data.formats.tables import FileOptions, load_table
from zoo.data.values.counts import SourceRows, read_amounts
from zoo.data.values.covariates import representatives, typed
from zoo.data.values.ids import as_text, factorise, match
from zoo.data.values.numbers import NumberReader
from zoo.data.values.roles import find_column
from zoo.errors import InputError
from zoo.wording import listed

_AMOUNTS = ("expected", "population")
_NAME = "the table of future values"


def future_cells(
    table: pd.DataFrame, areas: pd.Index, times: pd.Index, outcomes: pd.Index | None, future: pd.DataFrame | None
) -> pd.DataFrame:
    """`table` on the longer grid `times`."""
    shape = len(areas), len(times), 1 if outcomes is None else len(outcomes)
    limits.check_cells(shape, table.shape[1])
    past = len(table) // (shape[0] * shape[2])
    cells = np.arange(np.prod(shape)).reshape(shape)
    old, new = cells[:, :past].ravel(), cells[:, past:].ravel()
    result = table.drop(columns=list(KEYS), errors="ignore").set_axis(old)
    area = np.repeat(np.arange(shape[0]), past * shape[2])
    columns = {}
    for name, column in result.items():
        source = np.full(cells.size, -1)
        source[old] = old
        carries = name not in {"observed", *_AMOUNTS, *BOUNDS}
        if carries and (rows := representatives(pd.factorize(column)[0], area, shape[0])) is not None:
            source[new] = np.repeat(np.where(rows < 0, -1, old[rows]), len(new) // shape[0])
        columns[name] = column.reindex(source).reset_index(drop=True)
    if future is not None:
        axes = {"area": areas, "time": times[past:], "outcome": outcomes}
        for name, values in _given(future, axes, times[:past], list(columns)).items():
            given = values.set_axis(new).dropna().reindex(range(cells.size))
            columns[name] = given.where(given.notna(), columns[name]).infer_objects()
    return pd.concat([grid_keys(areas, times, outcomes), pd.DataFrame(columns)], axis=1)


def _given(
    future: pd.DataFrame, axes: dict[str, pd.Index | None], past: pd.Index, names: list[str]
) -> dict[str, pd.Series]:
    """The user's values for each new cell, in C order."""
    frame = load_table(future, FileOptions()).frame
    reader = NumberReader(_NAME)
    wanted = [name for name in names if name not in {"observed", *BOUNDS}]
    found = {name: column for name in wanted if (column := find_column(_NAME, list(frame), name))}
    if not found:
        raise InputError(f"Nothing in {_NAME} can be used: it has none of the columns {listed(wanted, 20)}.")
    sizes = [1 if axis is None else len(axis) for axis in axes.values()]
    positions = np.zeros((3, len(frame)), dtype=int)
    keyed = [1, 1, 1]
    for at, (key, axis) in enumerate(axes.items()):
        if axis is not None and (column := find_column(_NAME, list(frame), key)):
            positions[at], keyed[at] = _positions(frame[column], key, axis, past), sizes[at]
    rows = np.flatnonzero((positions >= 0).all(axis=0))
    flat = np.ravel_multi_index(tuple(positions[:, rows]), keyed)
    if len(np.unique(flat)) < len(flat):
        raise InputError(f"There are two rows for one cell in {_NAME}. It needs columns named area, time or outcome.")
    source = np.full(keyed, -1)
    source.flat[flat] = rows
    values = {
        name: pd.Series(read_amounts(SourceRows(_NAME, frame, []), column, name, reader))
        if name in _AMOUNTS
        else typed(frame[column], reader).reset_index(drop=True)
        for name, column in found.items()
    }
    return {name: column.reindex(np.broadcast_to(source, sizes).ravel()) for name, column in values.items()}


def _positions(column: pd.Series, key: str, axis: pd.Index, past: pd.Index) -> np.ndarray:
    """Each row's position on the axis. Rows for other periods get −1; an unknown area or outcome is an error."""
    codes, labels = factorise(column)
    found = match(labels, [as_text(value) for value in axis], one_to_one=False)
    if (found < 0).all() if key == "time" else (found < 0).any():
        unknown = [label for label, at in zip(labels, found) if at < 0]
        known = f"The periods after {listed(past[-1:])} are" if key == "time" else "The data has"
        raise InputError(f"In {_NAME}, column {key!r} has {listed(unknown)}. {known} {listed(axis)}.")
    return found[codes]
