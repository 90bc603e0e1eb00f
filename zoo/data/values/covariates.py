"""The user's other columns, carried from rows to cells."""

import re

import numpy as np
import pandas as pd

from zoo.axes import Axes
from zoo.data.cells import BOUNDS
from zoo.data.values.ids import factorise, loose
from zoo.data.values.numbers import NumberReader
from zoo.data.values.roles import ROLES
from zoo.messages import note
from zoo.wording import joined, listed, quoted

RESERVED = (*ROLES, *BOUNDS)
_SPREADSHEET_ERROR = r"#[A-Z/0]+[!?]"


def free_name(name: str, taken: list[str], suffix: str) -> str:
    """`name`, with the suffix added until it is not taken."""
    while name in taken:
        name += suffix
    return name


def typed(column: pd.Series, reader: NumberReader) -> pd.Series:
    """A column as numbers if it holds numbers, else as text with NaN in its gaps. Codes such as 01 stay text."""
    if column.dtype.kind in "bMm" and not column.hasnans:
        return column.astype(bool) if column.dtype.kind == "b" else column
    if column.dtype.kind in "iuf":
        return _narrowed(column.to_numpy(dtype=float, na_value=np.nan), column)
    codes, labels = factorise(column)
    text = pd.Series(labels, name=column.name, dtype=object)
    is_factor = isinstance(column.dtype, pd.CategoricalDtype) and reader.separator is None
    is_code = is_factor or any(re.fullmatch(r"0+[1-9]\d*|\d{16,}", label) for label in labels)
    if not is_code:
        percentages = any(label.endswith("%") for label in labels)
        numbers, words = reader.read(text.str.removesuffix("%") if percentages else column)
        if words.str.fullmatch(_SPREADSHEET_ERROR).all():
            if percentages:
                note(f"{reader.name}, column {column.name!r}: read percentages as numbers, 5% as 5.")
            return _narrowed(numbers[codes] if percentages else numbers, column)
        if np.isfinite(numbers).sum() > len(words):
            note(
                f"{reader.name}, column {column.name!r}: kept as text, because of {listed(words.unique())}. As a "
                "covariate, each of its values would be a category."
            )
    if not is_code:
        text = _one_case(text, codes, reader)
    gaps = {"", "na", "n/a", "#n/a", "nan", "null", "."}
    if all(len(label) <= 2 and label.upper() == label and not label.isdigit() for label in labels):
        gaps.remove("na")  # among two-letter codes, NA is Naples or Namibia
    return pd.Series(text.mask(text.str.lower().isin(gaps)).to_numpy()[codes], index=column.index, name=column.name)


def _one_case(text: pd.Series, codes: np.ndarray, reader: NumberReader) -> pd.Series:
    """Give 'North' and 'NORTH' the commoner spelling, so that they are one category."""
    ranked = text.to_frame("label").assign(uses=np.bincount(codes)).sort_values(["uses", "label"])["label"]
    usual = ranked.groupby(ranked.map(loose)).transform("last").sort_index()
    if (usual != text).any():
        pairs = sorted(f"{quoted(old)} as {quoted(new)}" for old, new in zip(text, usual) if old != new)
        note(f"{reader.name}, column {text.name!r}: read {joined(pairs)}.")
    return usual


def _narrowed(numbers: np.ndarray, column: pd.Series) -> pd.Series:
    whole = column.dtype.kind != "f" and (np.abs(numbers) < 2**53).all() and (numbers == np.round(numbers)).all()
    return pd.Series(numbers.astype(np.int64) if whole else numbers, index=column.index, name=column.name)


def representatives(codes: np.ndarray, group: np.ndarray, size: int) -> np.ndarray | None:
    """A row with each group's one value (−1 if it has none), or None if a group has two. A code of −1 is a gap."""
    known = np.flatnonzero(codes >= 0)
    rows = np.full(size, -1)
    rows[group[known]] = known
    return rows if (codes[rows[group[known]]] == codes[known]).all() else None


def on_cells(column: pd.Series, cell: np.ndarray, axes: Axes) -> pd.Series | None:
    """The column with a value for each cell, or None if it varies within one.

    A cell that has no row takes its area's value if the column depends on area alone; likewise for time and outcome.
    """
    size = axes.cells
    codes = pd.factorize(column)[0]
    rows = representatives(codes, cell, size)
    if rows is None:
        return None
    rowless = np.flatnonzero(np.bincount(cell, minlength=size) == 0)
    if len(rowless):
        for name in axes.names:
            length, mine, theirs = axes[name], axes.places(name)[cell], axes.places(name)[rowless]
            shared = representatives(codes, mine, length)
            # One row for each area says nothing about whether the column changes over time.
            if shared is not None and length > 1 and len(np.unique(mine)) < size - len(rowless):
                rows[rowless] = shared[theirs]
                break
    return column.reset_index(drop=True).reindex(rows).reset_index(drop=True)


def agreed(column: pd.Series, group: np.ndarray, is_merged: np.ndarray) -> pd.Series:
    """With a gap where rows of one group disagree because they are of areas that were merged."""
    if not is_merged.any():
        return column
    differs = column.reset_index(drop=True).groupby(group).transform("nunique").to_numpy() > 1
    return column.mask(differs & is_merged)


def other_columns(
    frame: pd.DataFrame, cell: np.ndarray, axes: Axes, reader: NumberReader, is_merged: np.ndarray
) -> tuple[dict[str, pd.Series], dict[str, pd.Series]]:
    """Every column of `frame` that is constant within cells, renamed if `Data` uses its name; and the rest, by row."""
    columns, varying = {}, {}
    for name in frame.columns:
        column = agreed(typed(frame[name], reader), cell, is_merged)
        values = on_cells(column, cell, axes)
        if values is None:
            varying[name] = column
            continue
        new = free_name(name, [*RESERVED, *frame.columns], "_original") if name in RESERVED else name
        if new != name:
            note(f"{reader.name}: its own column {name!r} is kept as {new!r}.")
        columns[new] = values
    return columns, varying


def by_stratum(
    varying: dict[str, pd.Series], row: np.ndarray | slice, size: int, has_strata: bool, reader: NumberReader
) -> dict[str, np.ndarray]:
    """The columns of numbers that have one value in each of `size` stratum rows. `row` is the one that each is of."""
    kept = {}
    for name, column in varying.items():
        if has_strata and name not in RESERVED and column.dtype.kind in "iuf":
            values, numbers = np.full(size, np.nan), column.to_numpy(float)
            values[row] = numbers
            if np.array_equal(values[row], numbers, equal_nan=True):
                kept[name] = values
    if varying:
        usable = f" A model that makes the strata axes, with across(), can still use {listed(kept)}." * bool(kept)
        note(f"{reader.name}: left out columns that differ between a cell's rows: {listed(varying)}.{usable}")
    return kept
