"""SMRs, and crude and directly standardised rates, each with its interval."""

import math
import re
from collections.abc import Mapping
from itertools import pairwise
from numbers import Real
from pathlib import Path
from typing import NamedTuple, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from zoo.data.cells import KEYS, MEASURES, Labels, axes_of, cell_positions, count_range, keys_of, stratum_names
from zoo.data.formats.tables import FileOptions, TableSource, load_table
from zoo.data.values.ages import AgeGroup, age_group, age_label, is_age_column, overlapping
from zoo.data.values.counts import SourceRows, read_amounts
from zoo.data.values.ids import as_text, match, plain
from zoo.data.values.numbers import NumberReader
from zoo.errors import InputError, check_choice, check_positive
from zoo.messages import option
from zoo.wording import listed

_FIVE_YEARS = [*(f"{age}-{age + 4}" for age in range(0, 85, 5)), "85+"]
_WEIGHTS = {
    "european": "5000 5500 5500 5500 6000 6000 6500 7000 7000 7000 7000 6500 6000 5500 5000 4000 2500 2500",
    "who": "88569 86870 85970 84670 82171 79272 76073 71475 65877 60379 53681 45484 37187 29590 22092 15195 9097 6348",
    "us": "69135 72533 73032 72169 66478 64529 71044 80762 81851 72118 62716 48454 38793 34264 31773 26999 17842 15508",
}
STANDARD_POPULATIONS = {name: dict(zip(_FIVE_YEARS, map(int, weights.split()))) for name, weights in _WEIGHTS.items()}
_TITLES = {"european": "the 2013 European", "who": "the WHO world", "us": "the 2000 US"}
_WEIGHT_HEADING = re.compile(r"weight|pop|standard|std|peso|poblac|poids|gewicht|bevolk")
Standard: TypeAlias = str | Mapping | pd.Series | TableSource


class Weighting(NamedTuple):
    """A standard population, laid on the rows of strata."""

    column: str  # the stratum that it is for
    groups: np.ndarray  # each row's
    weights: np.ndarray  # each group's, summing to 1
    words: str  # such as "age-adjusted to the 2000 US standard population"


def standard_words(standard: Standard) -> str:
    """Such as "the 2000 US standard population"."""
    return f"{_TITLES.get(standard.lower() if isinstance(standard, str) else '', 'the given')} standard population"


def weighting(strata: pd.DataFrame | None, labels: Labels, standard: Standard, by: str | None) -> Weighting:
    """The stratum may be summed within the cells, or be one of their axes."""
    if strata is None or "population" not in strata:
        raise InputError(
            "Direct standardisation needs counts by age. Read the table with ", option("strata", ["age"]), "."
        )
    name = _stratum_column(stratum_names(strata, {key: labels[key] for key in KEYS if key in labels}), strata, by)
    column, stated = strata[name].astype("category").cat.remove_unused_categories(), _standard(standard)
    levels = [as_text(level) for level in column.cat.categories]
    group_of_label, weights = _groups(levels, stated)
    adjusted = "age-adjusted" if is_age_column(name, levels) else f"adjusted for {name}"
    part = f" ({levels[0]} to {levels[-1]} only)" if weights.sum() < sum(stated.values()) * (1 - 1e-9) else ""
    words = f"{adjusted} to {standard_words(standard)}{part}"
    return Weighting(name, group_of_label[column.cat.codes], weights / weights.sum(), words)


def stratum_rows(table: pd.DataFrame, strata: pd.DataFrame | None, labels: Labels) -> pd.DataFrame | None:
    """The rows to standardise: the strata's, or the cells themselves where only axes of theirs are strata."""
    if strata is None and set(labels) - set(KEYS):
        return table.filter([*labels, *MEASURES])
    return strata


def _tail(level: float) -> float:
    return (1 - check_positive("level", level, 1)) / 2


def smr_interval(observed: ArrayLike, expected: ArrayLike, level: float = 0.95) -> tuple[np.ndarray, np.ndarray]:
    """The exact (Garwood) interval for observed / expected. NaN where either is unknown or `expected` is 0."""
    from scipy.special import gammaincinv

    tail = _tail(level)
    counts, base = np.asarray(observed, dtype=float), np.asarray(expected, dtype=float)
    base = np.where(base > 0, base, np.nan)
    lower = np.where(counts == 0, 0.0, gammaincinv(np.maximum(counts, 1), tail))
    return lower / base, gammaincinv(counts + 1, 1 - tail) / base


def ratios(
    table: pd.DataFrame, labels: Labels, denominator: str, name: str, scale: float, level: float
) -> pd.DataFrame:
    """observed / denominator × scale. A suppressed cell has no estimate, and the interval that covers its range."""
    base = table[denominator].where(table[denominator] > 0) / scale
    least, most = count_range(table)
    return table[[*labels, "observed", denominator]].assign(
        **{name: table["observed"] / base},
        lower=smr_interval(least, base, level)[0],
        upper=smr_interval(most, base, level)[1],
    )


def direct_rates(
    table: pd.DataFrame,
    strata: pd.DataFrame | None,
    labels: Labels,
    standard: Standard,
    by: str | None,
    per: float,
    level: float,
) -> pd.DataFrame:
    """Σ weight × count / population over groups, with the gamma interval of Fay and Feuer (1997).

    A cell with a suppressed count has no estimate, and the interval that covers its range. Where the groups are an
    axis of the cells, there is a row for all of them together.
    """
    from scipy.special import gammaincinv

    tail = _tail(level)
    strata = stratum_rows(table, strata, labels)
    column, groups, weights, words = weighting(strata, labels, standard, by)
    if strata is None or "observed" not in strata:
        raise InputError("Direct standardisation needs each stratum's count. Read the original table again.")
    totals = table[["observed", "population"]]
    if column in labels:
        axes, labels = axes_of(labels), {key: axis for key, axis in labels.items() if key != column}
        totals = totals.apply(lambda x: x.to_numpy(float).reshape(axes.shape).sum(axes.position(column)).ravel())
    slot, shape = cell_positions(strata, labels) * len(weights) + groups, (len(totals), len(weights))
    rows, people, counts, least, most = (
        np.bincount(slot, values, math.prod(shape)).reshape(shape)
        for values in (None, strata["population"], strata["observed"], *count_range(strata))
    )
    each = np.divide(per * weights, people, out=np.zeros(shape), where=people > 0)
    each[(each.sum(axis=1) == 0) | (rows == 0).any(axis=1) | np.isnan(people).any(axis=1)] = np.nan

    def quantile(cases: np.ndarray, extra: np.ndarray | float, probability: float) -> np.ndarray:
        mean, variance = (each * cases).sum(axis=1) + extra, (each**2 * cases).sum(axis=1) + extra**2
        with np.errstate(invalid="ignore"):
            return np.where(mean == 0, 0.0, variance / mean * gammaincinv(mean**2 / variance, probability))

    rates = pd.concat([keys_of(labels), totals], axis=1).assign(
        rate=(each * counts).sum(axis=1),
        lower=quantile(least, 0.0, tail),
        upper=quantile(most, each.max(axis=1), 1 - tail),
    )
    rates.attrs["adjustment"] = words
    return rates


def _stratum_column(names: list[str], strata: pd.DataFrame, by: str | None) -> str:
    if by is not None:
        check_choice("rates.by", by, names)
        return by
    ages = [name for name in names if is_age_column(name, list(map(str, strata[name].unique())))] or names
    if len(ages) != 1:
        raise InputError(
            f"Say which of the strata {listed(names)} the standard population is for, with ", option("rates.by"), "."
        )
    return ages[0]


def _from_table(source: TableSource) -> pd.Series:
    """A column of groups, and one of weights. A last row that is the others' total is left out."""
    table = load_table(source, FileOptions())
    name, frame = table.name.replace("the table", "the standard population"), table.frame
    columns = [str(column) for column in frame]
    ages = [column for column in columns if is_age_column(column, [as_text(value) for value in frame[column]])]
    groups = ages[0] if ages else columns[0]
    others = [column for column in columns if column != groups]
    amounts = others if len(others) == 1 else [column for column in others if _WEIGHT_HEADING.search(plain(column))]
    if len(amounts) != 1:
        raise InputError(
            option("standard"),
            f" needs two columns, the groups and their weights, but {name} has {listed(columns, 12)}.",
        )
    weights = read_amounts(SourceRows(name, frame, [groups]), amounts[0], "weight", NumberReader(name, table.separator))
    labels = [as_text(label) for label in frame[groups]]
    is_total = len(labels) > 2 and not age_group(labels[-1]) and np.isclose(weights[-1], weights[:-1].sum(), rtol=1e-3)
    return pd.Series(weights, labels).iloc[: len(labels) - int(is_total and bool(age_group(labels[0])))]


def _standard(standard: Standard) -> dict[str, float]:
    if isinstance(standard, str) and (standard.lower() in _TITLES or not Path(standard).suffix):
        check_choice("standard", standard.lower(), STANDARD_POPULATIONS)
        standard = STANDARD_POPULATIONS[standard.lower()]
    if isinstance(standard, TableSource):
        standard = _from_table(standard)
    if isinstance(standard, Mapping | pd.Series):
        weights = {as_text(label): weight for label, weight in standard.items()}
        valid = all(isinstance(weight, Real) and 0 < float(weight) < math.inf for weight in weights.values())
        if valid and len(weights) == len(standard) > 0:
            return weights
    raise InputError(
        option("standard"),
        " must be 'european', 'who', 'us', or a table or mapping that gives each age group, once, a weight above 0.",
    )


def _groups(labels: list[str], standard: dict[str, float]) -> tuple[np.ndarray, np.ndarray]:
    """The group that each of the data's labels falls in, and each group's weight."""
    found = match(labels, list(standard))
    if (found >= 0).all():
        return np.arange(len(labels)), np.array(list(standard.values()), dtype=float)[found]
    ours, theirs = _ages(labels, "the data"), _ages(list(standard), "the standard population")
    # Either side may have the finer groups, so pool both to the boundaries that they share.
    first, last = min(ours)[0], max(ours)[1]
    last = math.inf if last > max(theirs)[0] and math.isinf(max(theirs)[1]) else last
    cuts = sorted(({first, last} | {group[0] for group in ours}) & {age for group in theirs for age in group})
    if cuts[:1] != [first] or cuts[-1] != last or len(cuts) < min(len(ours), len(theirs), 2) + 1:
        raise InputError(
            f"The data's age groups, {listed(labels, 20)}, do not line up with the standard's, {listed(standard, 20)}."
        )
    weights = [
        sum(weight for group, weight in zip(theirs, standard.values()) if start <= group[0] < end)
        for start, end in pairwise(cuts)
    ]
    return np.searchsorted(cuts, [group[0] for group in ours], side="right") - 1, np.array(weights, dtype=float)


def _ages(labels: list[str], whose: str) -> list[AgeGroup]:
    groups = [group for label in labels if (group := age_group(label))]
    if len(groups) < len(labels):
        odd = [label for label in labels if age_group(label) is None]
        raise InputError(f"In {whose}, {listed(odd)} cannot be read as ages. Write groups such as 5-9 and 85+.")
    if all(label.isdigit() for label in labels):
        starts = sorted(group[0] for group in groups)
        if starts == list(range(int(starts[0]), int(starts[0]) + len(starts))) and starts[-1] < 25:
            raise InputError(
                f"In {whose}, the ages {listed(labels)} look like codes. Write groups such as 5-9 and 85+."
            )
        last = starts[-1] + (starts[-1] - starts[-2] if len(starts) > 1 else 1)
        ends = dict(zip(starts, [*starts[1:], last]))
        groups = [(group[0], ends[group[0]]) for group in groups]
    gaps = [age_label((a[1], b[0])) for a, b in pairwise(sorted(groups)) if a[1] < b[0]]
    if gaps or overlapping(groups):
        raise InputError(f"In {whose}, the age groups overlap or leave a gap: {listed(gaps or overlapping(groups))}.")
    return groups
