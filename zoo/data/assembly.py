"""From placed rows to a table of cells: counts and expected counts."""

import numpy as np
import pandas as pd

from zoo.data.cells import KEYS, MEASURES, count_columns, count_range, summed
from zoo.data.filling.grid import basis_of
from zoo.data.placement import Placement
from zoo.data.rows.ledger import Ledger
from zoo.data.standardise import Reference, pooled_rates, reference_rates
from zoo.data.values.counts import check_some_cases
from zoo.data.values.roles import AMOUNTS
from zoo.messages import Message, doubt, note, option
from zoo.wording import counted, joined, listed

_NO_RATE = (
    "No rate can be estimated there, so up to {:,.0f} cases are missing from the expected counts, and from the counts "
    "and rates that a model gives."
)
_ROUGH_RATE = "The rates there rest on the suppressed ranges alone, which allow up to {:,.0f} cases, so they are rough."


def build_cells(
    ledger: Ledger, placed: Placement, reference: Reference | None, *, assumes_zeros: bool
) -> tuple[pd.DataFrame, pd.DataFrame | None]:
    """The cells' counts and amounts; and the stratum rows, if there are strata.

    `assumes_zeros` is whether suppressed counts were taken to start at 0 though nobody said so.
    """
    low, high = ledger.low, ledger.high
    amounts = {role: ledger.values[role] for role in AMOUNTS if role in ledger.values}
    basis = basis_of(ledger, reference)
    if reference is not None:
        amounts["expected"] = _given_rates(ledger, placed, reference) * amounts["population"]
    amounts = {role: placed.in_order(values) for role, values in amounts.items()}
    low, high = (placed.in_order(low),) * 2 if high is low else (placed.in_order(low), placed.in_order(high))
    group = placed.stratum.astype(np.intp)
    if placed.axes["outcome"] > 1:
        group = group * placed.axes["outcome"] + placed.places("outcome")
    if assumes_zeros:
        _doubt_hidden_zeros(ledger.name, group, amounts[basis], low, high)
    if "expected" not in amounts:
        amounts["expected"] = _own_expected(placed, group, amounts["population"], low, high)
    table = pd.DataFrame(summed(low, high, amounts, placed.total, placed.spread))
    cases = np.nansum(count_range(table)[0].reshape(placed.axes.shape), axis=placed.axes.but("outcome"))
    check_some_cases(ledger.name, cases, placed.labels.get("outcome"))
    _note_gaps(ledger.name, placed, group, low)
    return table, _stratum_rows(placed, low, high, amounts) if placed.strata else None


def _for_each_stratum(placed: Placement) -> str:
    return f" for each stratum of {listed(placed.strata)}" if placed.strata else ""


def _given_rates(ledger: Ledger, placed: Placement, reference: Reference) -> np.ndarray:
    roles = ledger.roles
    outcome = (roles.keys["outcome"], ledger.key("outcome")) if "outcome" in roles.keys else None
    rates = reference_rates(reference, placed.strata, outcome, len(ledger))
    advice = "A rate of 0 allows no cases. Correct the rates."
    ledger.refuse((rates == 0) & (ledger.low > 0), "the count is above 0 where the reference rate is 0", advice)
    replaced = f", not from the column {roles.columns['expected']!r}" if "expected" in roles.columns else ""
    note(f"Expected counts come from the given reference rates{_for_each_stratum(placed)}{replaced}.")
    return rates


def _own_expected(
    placed: Placement, group: np.ndarray, population: np.ndarray, low: np.ndarray, high: np.ndarray
) -> np.ndarray:
    each = "" if placed.axes["outcome"] == 1 else " and each outcome" if placed.strata else " for each outcome"
    note(
        f"Expected counts come from the table's own overall rate{_for_each_stratum(placed)}{each}, "
        "pooled over all areas and periods."
    )
    expected = pooled_rates(group, population, low, high).take(group)
    expected *= population
    expected[population == 0] = 0.0
    if placed.strata and high is not low:
        _note_hidden_strata(placed, group, np.where(population > 0, low, np.nan), high)
    return expected


def _note_hidden_strata(placed: Placement, group: np.ndarray, low: np.ndarray, high: np.ndarray) -> None:
    """Report the strata in which no count above 0 is shown, since their rates come from the table itself."""
    hidden = low < high
    least, most, shown = (
        np.bincount(group, np.where(rows, end, 0.0))
        for rows, end in ((hidden, low), (hidden, high), (low == high, low))
    )
    for strata, verdict in ((least == 0, _NO_RATE), (least > 0, _ROUGH_RATE)):
        if len(codes := np.flatnonzero(strata & (most > 0) & (shown == 0))):
            names = joined((_stratum_label(placed, int(np.argmax(group == code))) for code in codes), 8)
            found = f"Every count above 0 is suppressed in {counted(len(codes), 'stratum', 'strata')}: {names}. "
            advice = Message(" Give every stratum's rate, such as the nation's, in ", option("reference"), ".")
            note(found, verdict.format(most[codes].sum()), advice, kind="hidden-stratum")


def _stratum_label(placed: Placement, sorted_row: int) -> str:
    row = sorted_row if isinstance(placed.order, slice) else placed.order[sorted_row]
    labels = [stratum.labels[stratum.codes[row]] for stratum in placed.strata.values()]
    if "outcome" in placed.labels:
        labels.append(placed.labels["outcome"][placed.places("outcome")[sorted_row]])
    return f"({listed(labels, 10)})"


def _doubt_hidden_zeros(name: str, group: np.ndarray, exposure: np.ndarray, low: np.ndarray, high: np.ndarray) -> None:
    """A publisher who shows zeros has hidden none. Allowing for them lowers the rates, by much if many are."""
    zeros, from_zero = int(((high == 0) & (exposure > 0)).sum()), (low == 0) & (high > 0) & (exposure > 0)
    if not zeros or not from_zero.any():
        return
    at_risk = np.bincount(group, np.where((low >= 0) & (exposure > 0), exposure, 0.0))
    taken, other = (np.nansum(pooled_rates(group, exposure, end, high) * at_risk) for end in (low, low + from_zero))
    if other - taken > max(np.sqrt(other), 3):
        top = int(high[from_zero].max())
        doubt(
            f"{name} shows {counted(zeros, 'count')} of 0, so its suppressed counts are probably 1 or more. They were "
            f"taken to start at 0, which gives about {taken:,.0f} cases in all rather than {other:,.0f}. Give the "
            "publisher's rule: ",
            Message(option("suppressed", (1, top)), " or ", option("suppressed", (0, top)), "."),
            kind="hidden-zeros",
        )


def _note_gaps(name: str, placed: Placement, group: np.ndarray, low: np.ndarray) -> None:
    unknown = np.isnan(low)
    counts = (placed.total(~unknown) if unknown.any() else placed.rows_per_cell).reshape(placed.axes.shape)
    rows = placed.rows_per_cell.reshape(placed.axes.shape)
    strata = np.bincount(np.flatnonzero(np.bincount(group)) % placed.axes["outcome"])
    is_partial = (counts > 0) & (counts < strata)
    gaps = {
        "with no row, kept as unobserved": rows == 0,
        "with an empty count, kept as unobserved": (rows > 0) & (counts == 0),
        "with a count for only some strata. Observed and expected counts there cover those strata alone": is_partial,
    }
    for meaning, cells in gaps.items():
        if cells.any():
            areas = placed.labels["area"][cells.any(axis=placed.axes.but("area"))]
            note(f"{name}: {counted(int(cells.sum()), 'cell')} (in {listed(areas, 3)}) {meaning}.")


def _stratum_rows(placed: Placement, low: np.ndarray, high: np.ndarray, amounts: dict[str, np.ndarray]) -> pd.DataFrame:
    """The rows, sorted by cell, as the likelihoods and direct standardisation need them."""
    columns = {
        key: pd.Categorical.from_codes(placed.places(key), axis, validate=False) for key, axis in placed.labels.items()
    }
    for name, stratum in placed.strata.items():
        label = f"{name}_original" if name in {*KEYS, *MEASURES} else name
        codes = placed.stratum if len(placed.strata) == 1 else placed.in_order(stratum.codes)
        columns[label] = pd.Categorical.from_codes(codes, stratum.labels, validate=False)
    return pd.DataFrame(columns | {"observed": low, **amounts} | count_columns(low, high), copy=False)
