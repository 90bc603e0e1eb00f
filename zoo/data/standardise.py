"""Indirect standardisation: the rates that turn populations into expected counts."""

from collections.abc import Mapping
from numbers import Real
from typing import TypeAlias

import numpy as np
import pandas as pd

from zoo.data.formats.tables import FileOptions, TableSource, load_table
from zoo.data.values.counts import SourceRows, read_amounts
from zoo.data.values.ids import Coded, factorise, match
from zoo.data.values.keys import combine, standard_strata
from zoo.data.values.numbers import NumberReader
from zoo.data.values.roles import find_column
from zoo.errors import InputError
from zoo.messages import option
from zoo.wording import joined, listed

Reference: TypeAlias = float | Mapping | pd.Series | TableSource


def pooled_rates(group: np.ndarray, population: np.ndarray, low: np.ndarray, high: np.ndarray) -> np.ndarray:
    """Each group's maximum-likelihood Poisson rate, from counts known to lie in [low, high]. NaN without data."""
    seen = (low >= 0) & (population > 0)
    at_risk, least = (np.bincount(group, x if seen.all() else np.where(seen, x, 0.0)) for x in (population, low))
    rates = np.divide(least, at_risk, out=np.full(len(at_risk), np.nan), where=at_risk > 0)
    if high is low:
        return rates
    censored = np.flatnonzero(seen & (low < high))
    for code, positions in pd.Series(censored).groupby(group[censored]):
        rows = positions.to_numpy()
        known = least[code] - low[rows].sum()
        total = _censored_total(known, population[rows] / at_risk[code], low[rows], high[rows])
        rates[code] = total / at_risk[code]
    return rates


def _censored_total(known: float, share: np.ndarray, low: np.ndarray, high: np.ndarray) -> float:
    """The expected total m that solves the score equation m = known + Σ E[count | its range, mean m · share]."""
    from scipy.optimize import brentq

    def score(total: float) -> float:
        return known + truncated_mean(total * share, low, high).sum() - total

    least, most = known + low.sum(), known + high.sum()
    if least == 0 or score(least) <= 0:
        return least
    return most if score(most) >= 0 else brentq(score, least, most, xtol=1e-12, rtol=1e-13)


def truncated_mean(mean: np.ndarray, low: np.ndarray, high: np.ndarray) -> np.ndarray:
    """E[Y | low ≤ Y ≤ high] for Poisson Y, which is mean · P(low − 1 ≤ Y ≤ high − 1) / P(low ≤ Y ≤ high)."""
    from scipy.special import gammainc, gammaincc

    def probability(first: np.ndarray, last: np.ndarray) -> np.ndarray:
        # Differences are taken in the smaller tail, where they keep their digits.
        result = gammaincc(last + 1, mean)
        lower, upper = (first > 0) & (mean >= first), mean < first
        result[lower] -= gammaincc(first[lower], mean[lower])
        result[upper] = gammainc(first[upper], mean[upper]) - gammainc(last[upper] + 1, mean[upper])
        return result

    inside = probability(low, high)
    nearest_end = np.clip(mean, low, high)
    return np.divide(mean * probability(low - 1, high - 1), inside, out=nearest_end, where=inside > 1e-290)


def reference_rates(
    reference: Reference, strata: Mapping[str, Coded], outcome: tuple[str, Coded] | None, rows: int
) -> np.ndarray:
    """Each row's rate per person, from a number, a mapping from stratum to rate, or a table of rates."""
    if isinstance(reference, Real) and not isinstance(reference, bool):
        reference = pd.DataFrame({"rate": [reference]})
    elif isinstance(reference, Mapping | pd.Series):
        reference = _as_table(pd.Series(reference), list(strata) or ([outcome[0]] if outcome else []))
    elif not isinstance(reference, TableSource):
        raise InputError(option("reference"), " must be a rate, a mapping from stratum to rate, or a table of rates.")
    table = load_table(reference, FileOptions(hints=["rate", *strata]))
    name, frame = table.name.replace("the table", "the reference rates"), table.frame
    ours, theirs = [], []
    for column, values in [*strata.items(), *([outcome] if outcome else [])]:
        is_stratum = column in strata
        found = find_column(name, list(frame), column) or (
            None if is_stratum else find_column(name, list(frame), "outcome")
        )
        if found is None and len(values.labels) > 1:
            raise InputError(f"There is no column {column!r} in {name}; it is needed to match rates to the table.")
        if found is not None:
            given = factorise(frame[found])
            given = standard_strata(name, found, given) if is_stratum else given
            ours.append(values)
            theirs.append(match(given.labels, values.labels)[given.codes])
    rates = _stated_rates(SourceRows(name, frame, []), NumberReader(name, table.separator))
    return _looked_up(name, ours, np.array(theirs).reshape(len(ours), len(frame)), rates, rows)


def _as_table(rates: pd.Series, columns: list[str]) -> pd.DataFrame:
    if None in rates.index.names:
        if rates.index.nlevels != len(columns):
            raise InputError(
                "Each key of ", option("reference"), f" must have one label for each of the strata {columns}."
            )
        rates = rates.rename_axis(columns)
    return rates.rename("rate").reset_index()


def _stated_rates(rows: SourceRows, reader: NumberReader) -> np.ndarray:
    columns = {role: find_column(rows.name, list(rows.frame), role) for role in ("rate", "observed", "population")}
    amounts = {role: read_amounts(rows, column, role, reader) for role, column in columns.items() if column}
    if "rate" in amounts:
        return amounts["rate"]
    if len(amounts) < 2:
        raise InputError(f"There must be a column 'rate', or 'observed' and 'population', in {rows.name}.")
    return amounts["observed"] / np.where(amounts["population"] > 0, amounts["population"], np.nan)


def _looked_up(name: str, ours: list[Coded], theirs: np.ndarray, rates: np.ndarray, rows: int) -> np.ndarray:
    used = (theirs >= 0).all(axis=0)
    both = [Coded(np.concatenate([mine.codes, given[used]]), mine.labels) for mine, given in zip(ours, theirs)]
    group = combine(both, rows + int(used.sum()))
    if len(np.unique(group[rows:])) < used.sum():
        raise InputError(
            f"There is more than one rate for a stratum in {name}. List all its strata in ", option("strata"), "."
        )
    lookup = np.full(group.max() + 1, np.nan)
    lookup[group[rows:]] = rates[used]
    result = lookup[group[:rows]]
    if np.isnan(result).any():
        firsts = np.flatnonzero(np.isnan(result))[np.unique(group[:rows][np.isnan(result)], return_index=True)[1]]
        absent = [f"({listed(column.labels[column.codes[at]] for column in ours)})" for at in firsts]
        raise InputError(f"There is no rate in {name} for {joined(absent)}.")
    return result
