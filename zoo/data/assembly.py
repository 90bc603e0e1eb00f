"""From placed rows to a table of cells: counts, expected counts and other columns."""

from typing import Any

import numpy as np
import pandas as pd

from zoo.data.cells import BOUNDS, KEYS, MEASURES
from zoo.data.placement import Placement
from zoo.data.standardise import pooled_rates, reference_rates
from zoo.data.values.counts import SourceRows, check_exposure, check_some_cases, read_amounts, read_counts
from zoo.data.values.covariates import other_columns
from zoo.data.values.keys import Coded
from zoo.data.values.numbers import NumberReader
from zoo.data.values.roles import Roles
from zoo.errors import InputError
from zoo.messages import note, option
from zoo.wording import counted, listed


def build_cells(
    rows: SourceRows,
    roles: Roles,
    placed: Placement,
    reader: NumberReader,
    suppressed: tuple[int, int] | None,
    reference: Any,
) -> tuple[pd.DataFrame, pd.DataFrame | None]:
    """The table of cells, without its keys; and the stratum rows, if there are strata."""
    if reference is not None and "population" not in roles.columns:
        raise InputError(
            option("reference"),
            " needs populations to apply its rates to. Name their column in ",
            option("population"),
            ".",
        )
    low, high = read_counts(rows, roles.columns["observed"], reader, suppressed)
    basis = "expected" if "expected" in roles.columns and reference is None else "population"
    amounts: dict[str, np.ndarray] = {}
    for role in (role for role in ("expected", "population") if role in roles.columns):
        amounts[role] = read_amounts(rows, roles.columns[role], role, reader)
        check_exposure(rows, roles.columns[role], amounts[role], low, required=role == basis)
    if reference is not None:
        amounts["expected"] = _given_rates(rows, roles, placed, low, reference) * amounts["population"]
    amounts = {role: placed.in_order(values) for role, values in amounts.items()}
    low, high = (placed.in_order(low),) * 2 if high is low else (placed.in_order(low), placed.in_order(high))
    group = placed.stratum.astype(np.intp)
    if placed.shape[2] > 1:
        group = group * placed.shape[2] + placed.spread(np.arange(placed.shape[2]))
    if "expected" not in amounts:
        amounts["expected"] = _own_expected(placed, group, amounts["population"], low, high)
    table = _summed(rows.name, placed, low, high, amounts)
    _note_gaps(rows.name, placed, group, low)
    others = rows.frame.drop(columns=[*roles.columns.values(), *roles.strata])
    cells = pd.DataFrame(table | other_columns(others, placed.cell, placed.shape, reader))
    return cells, _stratum_rows(placed, low, high, amounts) if placed.strata else None


def _for_each_stratum(placed: Placement) -> str:
    return f" for each stratum of {listed(placed.strata)}" if placed.strata else ""


def _given_rates(rows: SourceRows, roles: Roles, placed: Placement, low: np.ndarray, reference: Any) -> np.ndarray:
    outcome = None
    if placed.outcomes is not None:
        outcome = roles.keys["outcome"], Coded(placed.cell % placed.shape[2], list(placed.outcomes))
    rates = reference_rates(reference, placed.strata, outcome, len(low))
    advice = "A rate of 0 allows no cases. Correct the rates."
    rows.refuse((rates == 0) & (low > 0), roles.columns["observed"], "is above 0 where the reference rate is 0", advice)
    replaced = f", not from the column {roles.columns['expected']!r}" if "expected" in roles.columns else ""
    note(f"Expected counts come from the given reference rates{_for_each_stratum(placed)}{replaced}.")
    return rates


def _own_expected(
    placed: Placement, group: np.ndarray, population: np.ndarray, low: np.ndarray, high: np.ndarray
) -> np.ndarray:
    each = "" if placed.shape[2] == 1 else " and each outcome" if placed.strata else " for each outcome"
    note(
        f"Expected counts come from the table's own overall rate{_for_each_stratum(placed)}{each}, "
        "pooled over all areas and periods."
    )
    expected = pooled_rates(group, population, low, high).take(group)
    expected *= population
    expected[population == 0] = 0.0
    return expected


def _summed(
    name: str, placed: Placement, low: np.ndarray, high: np.ndarray, amounts: dict[str, np.ndarray]
) -> dict[str, Any]:
    """Sum over strata. Where only some of a cell's strata have a count, the cell is those strata alone."""
    skipped = np.isnan(low)
    if skipped.any():
        skipped &= placed.spread(placed.total(~skipped).reshape(placed.shape) > 0)

    def total(values: np.ndarray) -> np.ndarray:
        return placed.total(np.where(skipped, 0.0, values) if skipped.any() else values)

    least = total(low)
    most = least if high is low else total(high)
    check_some_cases(name, np.nansum(least.reshape(placed.shape), axis=(0, 1)), placed.outcomes)
    censored = least < most
    table = {"observed": np.where(censored, np.nan, least)}
    table |= {role: total(amounts[role]) for role in ("expected", "population") if role in amounts}
    if censored.any():
        table |= {end: np.where(censored, bound, np.nan) for end, bound in zip(BOUNDS, (least, most))}
    return table


def _note_gaps(name: str, placed: Placement, group: np.ndarray, low: np.ndarray) -> None:
    unknown = np.isnan(low)
    counts = (placed.total(~unknown) if unknown.any() else placed.rows_per_cell).reshape(placed.shape)
    rows = placed.rows_per_cell.reshape(placed.shape)
    strata = np.bincount(np.flatnonzero(np.bincount(group)) % placed.shape[2])
    gaps = {
        "with no row, kept as unobserved. If no row means no cases, add the rows with a count of 0": rows == 0,
        "with an empty count, kept as unobserved": (rows > 0) & (counts == 0),
        "with a count for only some strata. Observed and expected counts there cover those strata alone; if a "
        "missing row means no cases, add it with its population": (counts > 0) & (counts < strata),
    }
    for meaning, cells in gaps.items():
        if cells.any():
            areas = placed.areas[cells.any(axis=(1, 2))]
            note(f"{name}: {counted(int(cells.sum()), 'cell')} (in {listed(areas, 3)}) {meaning}.")


def _stratum_rows(placed: Placement, low: np.ndarray, high: np.ndarray, amounts: dict[str, np.ndarray]) -> pd.DataFrame:
    """The rows, sorted by cell, as the likelihoods and direct standardisation need them."""
    columns = {}
    for key, axis, at in zip(
        KEYS, (placed.areas, placed.times, placed.outcomes), np.indices(placed.shape, sparse=True)
    ):
        if axis is not None:
            codes = placed.spread(at.astype(np.min_scalar_type(-len(axis) - 1)))
            columns[key] = pd.Categorical.from_codes(codes, axis, validate=False)
    for name, stratum in placed.strata.items():
        label = f"{name}_original" if name in {*KEYS, *MEASURES} else name
        codes = placed.stratum if len(placed.strata) == 1 else placed.in_order(stratum.codes)
        columns[label] = pd.Categorical.from_codes(codes, stratum.labels, validate=False)
    measures = {"observed": low, **amounts}
    if high is not low and (hidden := low < high).any():
        measures["observed"] = np.where(hidden, np.nan, low)
        measures |= {end: np.where(hidden, bound, np.nan) for end, bound in zip(BOUNDS, (low, high))}
    return pd.DataFrame(columns | measures, copy=False)
