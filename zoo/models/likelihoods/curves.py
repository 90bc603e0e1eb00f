"""The curve over a stratum, such as age, that the expected counts hold, and that a model may estimate instead.

The expected counts stay what risks are measured against. The likelihood takes the curve out of them, so that the
model's own effect of the stratum is the whole curve of the rates, and not a departure from one that passes for known.
"""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from zoo.data.cells import KEYS, cell_positions, count_range, keys_of, stratum_names
from zoo.data.container import Data
from zoo.data.rates import stratum_rows
from zoo.messages import Message
from zoo.wording import joined, listed

CURVE = "reference_curve"  # the column: each cell's log of the reference rate over its average, for those strata
STAND_IN_CASES = 0.5
MOST_SWEEPS = 200


def curve_of(data: Data) -> np.ndarray:
    """For each cell; 0 where the model leaves the expected counts whole."""
    has_one = data.axes.strata and data.has_column(CURVE)
    return data.column(CURVE).astype(float) if has_one else np.zeros(data.axes.cells)


def _with_every_rate(data: Data) -> Data:
    """A stratum with no cases has a reference rate of 0, which would keep its zeros out of the fit."""
    table, rows, outcomes = data.table, data.strata, data.axes["outcome"]
    kinds = data.axes.resized(area=1, time=1).cells
    kind, people = np.arange(len(table)) % kinds, table["population"].to_numpy(float)
    counted = ~np.isnan(count_range(table)[0])
    cases, whole = (np.bincount(kind, np.nan_to_num(x)) for x in (table["expected"], people))
    is_lacking = (cases == 0) & (whole > 0)
    if not is_lacking.any():
        return data
    seen = np.bincount(kind, np.nan_to_num(people) * counted)
    with np.errstate(divide="ignore", invalid="ignore"):
        known = np.bincount(kind, np.nan_to_num(table["expected"]) * counted) / seen
        lowest = np.where(known > 0, known, np.inf).reshape(-1, outcomes).min(axis=0)
        rates = np.minimum(STAND_IN_CASES / seen, np.resize(lowest, kinds))
    is_lacking &= np.isfinite(rates)
    for frame, at in [(table, kind)] + ([] if rows is None else [(rows, cell_positions(rows, data.labels) % kinds)]):
        if "population" in frame:
            frame["expected"] = frame["expected"].mask(is_lacking[at], frame["population"] * rates[at])
    keys = keys_of({key: axis for key, axis in data.labels.items() if key not in KEYS[:2]})[is_lacking]
    names = joined((f"({listed(row)})" for row in keys.itertuples(index=False)), 8)
    note = Message(
        f"No cases are expected in {names}. The model estimates the rates there all the same. Only the relative risks "
        f"need a reference rate, and are against a stand-in of at most {STAND_IN_CASES:g} cases in all.",
        kind="stand-in-rate",
    )
    notes, (low, high) = [*data.notes, note], count_range(table)
    if (low < high)[is_lacking[kind]].any():
        is_told = rows is None or not stratum_names(rows, data.labels)  # there are no other strata to warn of
        notes = [each for each in notes if not (is_told and each.kind == "hidden-stratum")]
        text = f"No count above 0 is shown in {names}, so the rates there rest on ranges and on the other groups."
        notes.append(Message(text, kind="hidden-stratum"))
    return data.replace(table=table, strata=rows, doubts=data.doubts, notes=notes)


def _main_effects(levels: list[np.ndarray], cases: np.ndarray, people: np.ndarray) -> list[np.ndarray]:
    """Each stratum's factors on the rate, adjusted for the other strata, by iterative proportional fitting."""
    factors, fitted = [np.ones(codes.max() + 1) for codes in levels], people.copy()
    for _ in range(MOST_SWEEPS):
        before = fitted.copy()
        for codes, factor in zip(levels, factors):
            wanted, found = np.bincount(codes, cases), np.bincount(codes, fitted)
            step = np.divide(wanted, found, out=np.zeros_like(found), where=found > 0)
            factor *= step
            fitted *= step[codes]
        if np.allclose(fitted, before, rtol=1e-12, atol=0):
            break
    return factors


def _centred_logs(factor: np.ndarray, size: int) -> np.ndarray:
    """A level with nobody in it takes after those beside it."""
    if not len(known := np.flatnonzero(factor > 0)):
        return np.zeros(size)
    logs = np.interp(np.arange(size), known, np.log(factor[known]))
    return logs - logs.mean()


def _curve(data: Data, strata: Sequence[str], of_odds: bool) -> np.ndarray:
    axes, table = data.axes, data.table
    rows = data.strata
    if rows is None or not {"expected", "population"} <= set(rows):
        rows = stratum_rows(table, None, data.labels)
    assert rows is not None
    cell = cell_positions(rows, data.labels)
    cases, people = (rows[name].to_numpy(float) for name in ("expected", "population"))
    people = people - cases if of_odds else people
    # Cells with no count matter only where a level has no others, so that a forecast changes nothing.
    weights = np.where(np.isnan(count_range(table)[0]), 1e-20, 1.0)[cell]
    keys = {name: axes.places(name)[cell] for name in ("outcome", *axes.strata)}
    keys |= {name: pd.factorize(rows[name])[0] for name in stratum_names(rows, data.labels)}
    amounts = pd.DataFrame({"expected": weights * cases, "population": weights * people, **keys})
    sums = amounts[(people > 0) & (cases >= 0)].groupby(list(keys), as_index=False).sum()
    curve = np.zeros(axes.resized(area=1, time=1).shape)
    for outcome, own in sums.groupby("outcome"):
        names = list(keys)[1:]
        levels, totals = [own[name].to_numpy() for name in names], own[["expected", "population"]].to_numpy()
        factors = dict(zip(names, _main_effects(levels, *totals.T)))
        for name in strata:
            curve[axes.at(outcome=np.array([outcome]))] += axes.along(name, _centred_logs(factors[name], axes[name]))
    return np.broadcast_to(curve, axes.shape).ravel()


def with_curves(data: Data, strata: Sequence[str], of_odds: bool = False) -> Data:
    """The data, with the curve over these axes, or with none. `of_odds` is for a model of log odds."""
    if data.axes.strata and CURVE in data.table:
        data = data.replace(table=data.table.drop(columns=CURVE))
    if not strata or not data.has_column("population"):
        return data
    data = _with_every_rate(data)
    return data.with_columns(**{CURVE: _curve(data, strata, of_odds)})
