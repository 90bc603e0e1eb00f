"""From a table's rows to the complete grid of cells."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from zoo.data import limits
from zoo.data.cells import BOUNDS
from zoo.data.counts import Rows, check_exposure, check_some_cases, read_amounts, read_counts
from zoo.data.covariates import other_columns
from zoo.data.ids import as_text, factorise
from zoo.data.keys import Coded, combine
from zoo.data.numbers import NumberReader
from zoo.data.periods import place_periods
from zoo.data.roles import Roles, guess_columns
from zoo.data.standardise import pooled_rates, reference_rates
from zoo.data.wording import counted, listed
from zoo.errors import InputError


@dataclass(frozen=True)
class Placement:
    """The grid's axes, and each row's cell and stratum. `order` sorts the rows by those."""

    areas: pd.Index
    times: pd.Index | None
    outcomes: pd.Index | None
    shape: tuple[int, int, int]
    cell: np.ndarray
    strata: dict[str, Coded]
    stratum: np.ndarray
    order: np.ndarray | slice


def place_rows(
    rows: Rows, roles: Roles, coded: dict[str, Coded], areas: pd.Index, date_format: str | None, notes: list[str]
) -> Placement:
    """Give each row its cell, and refuse two rows for the same cell and stratum."""
    area = coded[roles.keys["area"]]
    cell = areas.get_indexer(pd.Index(area.labels))[area.codes]
    times = outcomes = None
    if column := roles.keys.get("time"):
        kind = rows.frame[column].dtype
        order = [as_text(label) for label in kind.categories] if getattr(kind, "ordered", False) else []
        where = f"In {rows.name}, column {column!r}"
        times, positions = place_periods(coded[column].labels, where, notes, date_format, order)
        cell = cell * len(times) + positions[coded[column].codes]
    if column := roles.keys.get("outcome"):
        outcome = coded[column].ordered()
        outcomes = pd.Index(outcome.labels)
        cell = cell * len(outcomes) + outcome.codes
    shape = len(areas), 1 if times is None else len(times), 1 if outcomes is None else len(outcomes)
    limits.check_cells(shape, rows.frame.shape[1] + 2)
    strata = {column: coded[column] for column in roles.strata}
    stratum = combine(list(strata.values()), len(cell))
    key = cell * (stratum.max() + 1) + stratum
    # Sums are taken in this order, so that shuffling the rows changes no digit.
    by_key = slice(None) if (np.diff(key) > 0).all() else np.argsort(key)
    if (repeats := np.diff(key[by_key]) == 0).any():
        _refuse_repeats(rows, roles, key, key[by_key][1:][repeats])
    return Placement(areas, times, outcomes, shape, cell, strata, stratum, by_key)


def _refuse_repeats(rows: Rows, roles: Roles, key: np.ndarray, repeated: np.ndarray) -> None:
    first, second = np.flatnonzero(key == repeated[0])[:2]
    sample = np.flatnonzero(np.isin(key, np.unique(repeated)[:200]))
    codes = pd.DataFrame({name: factorise(column.iloc[sample])[0] for name, column in rows.frame.items()})
    differs = codes.groupby(key[sample]).nunique().max() > 1
    columns = [name for name in codes if differs[name] and name not in rows.keys]
    others = [name for name in columns if name not in roles.columns.values()]
    if not columns:
        advice = "They are identical: remove the copies."
    elif not others:
        advice = f"They differ only in {listed(columns)}: sum them, or remove the wrong one."
    else:
        guesses = guess_columns(rows.frame[others])
        likely = [f"{role}={guesses[role]!r}" for role in ("time", "outcome", "strata") if role in guesses]
        advice = (
            f"They differ in {listed(columns, 12)}. Name the columns that tell them apart in time=, outcome= or "
            f"strata={'; perhaps ' + ', '.join(likely) if likely else ''}."
        )
    raise InputError(
        f"There is more than one row for the same cell in {rows.name}, such as {rows.label(first)} and "
        f"{rows.label(second)}; {counted(len(repeated), 'row')} in all would be duplicates. {advice}"
    )


def build_cells(
    rows: Rows,
    roles: Roles,
    placed: Placement,
    reader: NumberReader,
    suppressed: tuple[int, int] | None,
    reference: Any,
) -> tuple[pd.DataFrame, pd.DataFrame | None]:
    """The table of cells, without its keys; and the stratum rows, if there are strata and populations."""
    low, high = read_counts(rows, roles.columns["observed"], reader, suppressed)
    amounts: dict[str, np.ndarray] = {
        role: read_amounts(rows, roles.columns[role], role, reader)
        for role in ("expected", "population")
        if role in roles.columns
    }
    if reference is not None and "population" not in amounts:
        raise InputError("reference= needs populations to apply its rates to. Name their column in population=.")
    basis = "expected" if "expected" in amounts and reference is None else "population"
    for role, values in amounts.items():
        check_exposure(rows, roles.columns[role], values, low, required=role == basis)
    check_some_cases(rows.name, low, placed.cell % placed.shape[2], placed.outcomes)
    if basis == "population":
        rates = _rates(roles, placed, amounts, low, high, reference, reader.notes)
        amounts["expected"] = np.where(amounts["population"] == 0, 0.0, amounts["population"] * rates)
        advice = "A reference rate of 0 allows no cases. Correct the rates."
        rows.refuse(
            (amounts["expected"] == 0) & (low > 0), roles.columns["observed"], "is above 0 at a rate of 0", advice
        )
    table = _summed(placed, low, high, amounts)
    _note_gaps(rows.name, placed, low, reader.notes)
    others = rows.frame.drop(columns=[*roles.columns.values(), *roles.strata])
    table = pd.DataFrame(table | other_columns(others, placed.cell, placed.shape, reader))
    keep_strata = placed.strata and "population" in amounts
    return table, _stratum_rows(placed, np.where(low == high, low, np.nan), amounts) if keep_strata else None


def _rates(
    roles: Roles,
    placed: Placement,
    amounts: dict[str, np.ndarray],
    low: np.ndarray,
    high: np.ndarray,
    reference: Any,
    notes: list[str],
) -> np.ndarray:
    """Each row's reference rate."""
    outcome = placed.cell % placed.shape[2]
    strata = f" for each stratum of {listed(placed.strata)}" if placed.strata else ""
    if reference is not None:
        replaced = f", not from the column {roles.columns['expected']!r}" if "expected" in amounts else ""
        notes.append(f"Expected counts come from the given reference rates{strata}{replaced}.")
        named = None if placed.outcomes is None else (roles.keys["outcome"], Coded(outcome, list(placed.outcomes)))
        return reference_rates(reference, placed.strata, named, len(low), notes)
    each = " and each outcome" if strata else " for each outcome"
    notes.append(
        f"Expected counts come from the table's own overall rate{strata}{each * (placed.shape[2] > 1)}, "
        "pooled over all areas and periods."
    )
    group = placed.stratum * placed.shape[2] + outcome
    return pooled_rates(*(values[placed.order] for values in (group, amounts["population"], low, high)))[group]


def _summed(placed: Placement, low: np.ndarray, high: np.ndarray, amounts: dict[str, np.ndarray]) -> dict[str, Any]:
    """Sum over strata. Where only some of a cell's strata have a count, the cell is those strata alone."""
    cell, size = placed.cell[placed.order], int(np.prod(placed.shape))
    seen = ~np.isnan(low[placed.order])
    has_count = np.bincount(cell, seen, size) > 0
    used = seen | ~has_count[cell]
    rowless = np.bincount(cell, minlength=size) == 0

    def total(values: np.ndarray) -> np.ndarray:
        return np.where(rowless, np.nan, np.bincount(cell, np.where(used, values[placed.order], 0.0), size))

    least, most = total(low), total(high)
    censored = least < most
    table = {"observed": np.where(censored, np.nan, least)}
    table |= {name: total(amounts[name]) for name in ("expected", "population") if name in amounts}
    if censored.any():
        table |= {name: np.where(censored, bound, np.nan) for name, bound in zip(BOUNDS, (least, most))}
    return table


def _note_gaps(name: str, placed: Placement, low: np.ndarray, notes: list[str]) -> None:
    size = int(np.prod(placed.shape))
    rows, counts = (np.bincount(placed.cell, weights, size) for weights in (None, ~np.isnan(low)))
    outcome = placed.cell % placed.shape[2]
    pairs = np.flatnonzero(np.bincount(placed.stratum * placed.shape[2] + outcome))
    strata = np.bincount(pairs % placed.shape[2])[np.arange(size) % placed.shape[2]]
    gaps = {
        "with no row, kept as unobserved. If no row means no cases, add the rows with a count of 0": rows == 0,
        "with an empty count, kept as unobserved": (rows > 0) & (counts == 0),
        "with a count for only some strata. Observed and expected counts there cover those strata alone; if a "
        "missing row means no cases, add it with its population": (counts > 0) & (counts < strata),
    }
    for meaning, cells in gaps.items():
        if cells.any():
            areas = placed.areas[cells.reshape(placed.shape).any(axis=(1, 2))]
            notes.append(f"{name}: {counted(int(cells.sum()), 'cell')} (in {listed(areas, 3)}) {meaning}.")


def _stratum_rows(placed: Placement, observed: np.ndarray, amounts: dict[str, np.ndarray]) -> pd.DataFrame:
    axes = {"area": placed.areas, "time": placed.times, "outcome": placed.outcomes}
    positions = np.unravel_index(placed.cell[placed.order], placed.shape)
    columns = {
        key: pd.Categorical.from_codes(at, axis) for (key, axis), at in zip(axes.items(), positions) if axis is not None
    }
    for name, stratum in placed.strata.items():
        label = f"{name}_original" if name in {*axes, "observed", "population"} else name
        columns[label] = pd.Categorical.from_codes(stratum.codes[placed.order], stratum.labels)
    return pd.DataFrame(
        columns | {"observed": observed[placed.order], "population": amounts["population"][placed.order]}
    )
