"""The report to read before fitting."""

from __future__ import annotations

import html
import math
import textwrap
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from scipy import sparse, special

from zoo.data.formats.links import components
from zoo.data.standardise import truncated_mean
from zoo.data.values.covariates import RESERVED
from zoo.wording import counted, joined, listed, literal_html, quoted

if TYPE_CHECKING:
    from zoo.data.container import Data


class Moran(NamedTuple):
    """Moran's I, and the one-sided p-value for positive autocorrelation."""

    statistic: float
    p_value: float


def morans_i(values: np.ndarray, adjacency: sparse.csr_array) -> Moran:
    """Moran's I over the areas with a finite value. The p-value is the normal one, under randomisation."""
    known = np.flatnonzero(np.isfinite(values))
    weights = sparse.csr_array(adjacency)[known][:, known]
    n, s0 = len(known), float(weights.sum())
    if n < 4 or s0 == 0 or np.ptp(np.asarray(values)[known]) < 1e-12:
        return Moran(math.nan, math.nan)
    z = np.asarray(values, dtype=float)[known]
    z = z - z.mean()
    statistic = n / s0 * (z @ (weights @ z)) / (z @ z)
    s1 = ((weights + weights.T) ** 2).sum() / 2
    s2 = ((weights.sum(axis=0) + weights.sum(axis=1)) ** 2).sum()
    kurtosis = n * (z**4).sum() / (z @ z) ** 2
    moment = n * ((n**2 - 3 * n + 3) * s1 - n * s2 + 3 * s0**2) - kurtosis * ((n**2 - n) * s1 - 2 * n * s2 + 6 * s0**2)
    variance = moment / ((n - 1) * (n - 2) * (n - 3) * s0**2) - 1 / (n - 1) ** 2
    if variance < 1e-14:
        return Moran(float(statistic), math.nan)
    return Moran(float(statistic), math.erfc((statistic + 1 / (n - 1)) / math.sqrt(2 * variance)) / 2)


@dataclass(frozen=True, repr=False)
class Report:
    """What the data holds, what reading did to it, and what to do next. Print it, or use its fields.

    `dispersion` is Pearson's χ² over its degrees of freedom, about a level for each period and outcome. `moran` is for
    the areas' Pearson residuals about those levels, by outcome (the key is None where there is one).
    """

    shape: tuple[int, int, int]
    observed: float
    expected: float
    population: float | None
    zeros: int
    unobserved: int
    suppressed: int
    edges: int | None
    components: tuple[int, ...]
    islands: tuple[str, ...]
    dispersion: float
    moran: dict[str | None, Moran]
    facts: dict[str, str]
    notes: tuple[str, ...]
    advice: tuple[str, ...]

    def _sections(self) -> dict[str, tuple[str, ...]]:
        sections = {"While reading": self.notes, "Before fitting": self.advice}
        return {title: lines for title, lines in sections.items() if lines}

    def __repr__(self) -> str:
        width = max(map(len, self.facts)) + 2
        lines = [_wrapped(label.ljust(width), fact) for label, fact in self.facts.items()]
        for title, items in self._sections().items():
            lines += ["", title, *(_wrapped("- ", item) for item in items)]
        return "\n".join(lines)

    def _repr_html_(self) -> str:
        left = ' style="text-align:left"'
        rows = (
            f"<tr><th{left}>{html.escape(k)}</th><td{left}>{html.escape(v)}</td></tr>" for k, v in self.facts.items()
        )
        lists = (
            f"<h4>{title}</h4><ul>{''.join(f'<li>{html.escape(item)}</li>' for item in items)}</ul>"
            for title, items in self._sections().items()
        )
        return literal_html(f"<table>{''.join(rows)}</table>{''.join(lists)}")


def _wrapped(start: str, text: str) -> str:
    indent = " " * len(start)
    return textwrap.fill(
        text, 110, initial_indent=start, subsequent_indent=indent, break_long_words=False, break_on_hyphens=False
    )


def describe(data: Data) -> Report:
    """Build the report."""
    table, adjacency = data.table, data.adjacency
    observed, expected = data.grid("observed"), data.grid("expected")
    censored = ~np.isnan(data.grid("suppressed_low")) if "suppressed_low" in table else np.zeros(data.shape, bool)
    cells, totals, residuals = _residuals(_with_suppressed(data, censored), expected)
    outcomes = [None] if data.outcomes is None else list(data.outcomes)
    figures = Report(
        shape=data.shape,
        observed=float(np.nansum(observed)),
        expected=float(np.nansum(expected)),
        population=float(table["population"].sum()) if "population" in table else None,
        zeros=int((observed == 0).sum()),
        unobserved=int((np.isnan(observed) & ~censored).sum()),
        suppressed=int(censored.sum()),
        edges=adjacency.nnz // 2 if data.has_neighbours else None,
        components=tuple(sorted(np.bincount(components(adjacency)).tolist())[::-1]) if data.has_neighbours else (),
        islands=tuple(data.areas[adjacency.sum(axis=1) == 0]) if data.has_neighbours else (),
        dispersion=cells.dispersion,
        moran={name: morans_i(residuals[:, at], adjacency) for at, name in enumerate(outcomes)},
        notes=data.notes,
        facts={},
        advice=(),
    )
    advice = (*_count_advice(data, figures), *_map_advice(figures), *_variation_advice(figures, cells, totals))
    return replace(figures, facts=dict(_facts(data, figures)), advice=advice)


def _with_suppressed(data: Data, censored: np.ndarray) -> np.ndarray:
    """Counts for the rough checks only: leaving out the suppressed ones would leave just the high ones."""
    counts = data.grid("observed")
    if censored.any():
        mean, low, high = (data.grid(name)[censored] for name in ("expected", "suppressed_low", "suppressed_high"))
        counts[censored] = truncated_mean(mean, low, high)
    return counts


class _Pearson(NamedTuple):
    """Pearson's χ² over its degrees of freedom."""

    dispersion: float
    freedom: int

    @classmethod
    def of(cls, residuals: np.ndarray) -> _Pearson:
        """The residuals are about a level fitted along their first axis, and NaN where nothing is expected."""
        known = np.isfinite(residuals)
        freedom = int(known.sum() - known.any(axis=0).sum())
        return cls(float((residuals[known] ** 2).sum() / freedom) if freedom else math.nan, freedom)

    @property
    def exceeds_chance(self) -> bool:
        return bool(self.dispersion > 1.2 and special.chdtrc(self.freedom, self.dispersion * self.freedom) < 0.05)


def _residuals(counts: np.ndarray, expected: np.ndarray) -> tuple[_Pearson, _Pearson, np.ndarray]:
    """The dispersion of the cells, that of the areas' totals over time, and those totals' residuals by outcome."""
    used = ~np.isnan(counts) & (expected > 0)
    counts, expected = np.where(used, counts, 0.0), np.where(used, expected, 0.0)
    with np.errstate(invalid="ignore", divide="ignore"):
        fitted = np.nan_to_num(expected * counts.sum(axis=0) / expected.sum(axis=0))
        totals = (counts - fitted).sum(axis=1) / np.sqrt(fitted.sum(axis=1))
        return _Pearson.of((counts - fitted) / np.sqrt(fitted)), _Pearson.of(totals), totals


def _facts(data: Data, report: Report) -> Iterator[tuple[str, str]]:
    cells = math.prod(data.shape)
    yield "Areas", f"{data.shape[0]:,}" + (", with a map" if data.has_map else "")
    if data.times is not None:
        yield "Periods", f"{len(data.times):,}, from {quoted(data.times[0])} to {quoted(data.times[-1])}"
    if data.outcomes is not None:
        yield "Outcomes", f"{len(data.outcomes):,}: {listed(data.outcomes, 10)}"
    yield (
        "Cells",
        f"{cells:,}: {report.zeros:,} zero, {report.unobserved:,} unobserved, {report.suppressed:,} suppressed",
    )
    yield "Observed", f"{report.observed:,.0f}" + (", besides the suppressed cells" if report.suppressed else "")
    yield "Expected", f"{report.expected:,.1f}"
    if report.population is not None:
        yield "Population", f"{report.population:,.0f}" + (", summed over all cells" if cells > data.shape[0] else "")
    if report.edges is not None:
        pieces = counted(len(report.components), "component")
        yield "Neighbours", f"{counted(report.edges, 'edge')}, {pieces}, {counted(len(report.islands), 'island')}"
    if not math.isnan(report.dispersion):
        yield "Overdispersion", f"{report.dispersion:.2f} (1 is chance alone)"
    tests = [
        f"{test.statistic:.3f} ({'p < 0.001' if test.p_value < 0.001 else f'p = {test.p_value:.3f}'})"
        + ("" if name is None else f" for {quoted(name)}")
        for name, test in report.moran.items()
        if not math.isnan(test.p_value)
    ]
    if tests:
        yield "Moran's I", joined(tests, 10)
    if others := [name for name in data.table.columns if name not in RESERVED]:
        yield "Other columns", listed(others, 20)
    if data.citation:
        yield "Source", data.citation


def _count_advice(data: Data, report: Report) -> Iterator[str]:
    observed, expected = data.grid("observed"), data.grid("expected")
    known = int(np.isfinite(observed).sum())
    if report.unobserved:
        yield f"Unobserved: {counted(report.unobserved, 'cell')}. Each gets a risk from the model alone."
    if report.suppressed:
        yield (
            f"Suppressed: {counted(report.suppressed, 'cell')}. Each enters the fit as a range; check that the range "
            "is the publisher's rule, and change it with suppressed= if not."
        )
    if empty := int((expected == 0).sum()):
        yield f"No one at risk: {counted(empty, 'cell')} with an expected count of 0. Each still gets a risk."
    if report.zeros > known / 2:
        yield (
            f"{report.zeros / known:.0%} of the counts are 0. The fit allows for that, but will smooth heavily; longer "
            "periods or larger areas would show more."
        )
    covered = float(expected[np.isfinite(observed)].sum())
    ratio = report.observed / covered if covered > 0 and not report.suppressed else 1.0
    if not 0.9 < ratio < 1.1:
        check = " Check that the expected counts are counts, for the same span of time, and that any reference rates "
        yield (
            f"The observed total is {ratio:.3g} times the expected one, so a risk of 1 is not this map's average."
            + ("" if 0.5 < ratio < 2 else f"{check}are per person.")
        )
    totals = np.nansum(observed, axis=(1, 2))
    if data.shape[0] > 5 and report.observed > 50 and 2 * totals.max() == report.observed:
        yield f"{quoted(data.areas[totals.argmax()])} has half of all the cases. If it is a total, remove it."


def _map_advice(report: Report) -> Iterator[str]:
    if report.edges is None:
        yield "There are no neighbours, so only spatial='iid' can be fitted. Give map= or neighbours= for the others."
    elif len(report.components) > 1:
        islands = f" Islands, with no neighbour: {listed(report.islands, 10)}." if report.islands else ""
        yield (
            f"The map is in {len(report.components):,} pieces, of sizes {listed(report.components, 8)}.{islands} "
            "By default each piece's level can differ, as part of the spatial term, and is drawn towards the whole "
            "map's. To smooth across the gaps, read it with a map and islands='link'."
        )


def _variation_advice(report: Report, cells: _Pearson, totals: _Pearson) -> Iterator[str]:
    p_values = [test.p_value for test in report.moran.values() if not math.isnan(test.p_value)]
    neighbours_are_alike = bool(p_values) and min(p_values) * len(p_values) < 0.05
    if cells.exceeds_chance:
        yield "The counts vary more than chance explains, so risks differ; the model's random effects describe how."
    elif totals.exceeds_chance or neighbours_are_alike:
        yield "Single counts are mostly noise, so do not trust the raw SMRs. Together they show that risks differ."
    elif cells.freedom:
        yield "The counts vary little more than chance explains. The map may be flat; do not trust the raw SMRs."
    if neighbours_are_alike:
        yield "Neighbours resemble each other, so a spatial prior such as the default, BYM2, should help."
    elif p_values:
        yield "Neighbours are not clearly alike. BYM2 allows for that; if you expected a pattern, check the neighbours."
