"""The report to read before fitting."""

import html
import math
import textwrap
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy import sparse

from zoo.data.cells import BOUNDS, Labels, axes_of, count_range
from zoo.data.formats.links import components
from zoo.data.scale import overall_ratios
from zoo.data.values.covariates import RESERVED
from zoo.data.variation import Moran, Variation
from zoo.messages import Message, option
from zoo.wording import counted, joined, listed, literal_html, quoted

DOUBTS = "Doubts: until these are settled, every fit to this data is doubtful"


@dataclass(frozen=True, repr=False)
class Report:
    """What the data holds, what reading did to it, and what to do next. Print it, or use its fields.

    `dispersion` is Pearson's χ² over its degrees of freedom, about a level for each period and outcome. `moran` is for
    how high each area's total stands about those levels, from 0 to 1, by outcome (the key is None where there is one).
    """

    shape: tuple[int, ...]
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
    notes: tuple[Message, ...]
    advice: tuple[Message, ...]
    doubts: tuple[Message, ...] = ()

    def _sections(self) -> dict[str, tuple[Message, ...]]:
        sections = {DOUBTS: self.doubts, "While reading": self.notes, "Before fitting": self.advice}
        return {title: lines for title, lines in sections.items() if lines}

    def __repr__(self) -> str:
        width = max(map(len, self.facts)) + 2
        parts = [[title, *(_wrapped("- ", item) for item in items)] for title, items in self._sections().items()]
        parts.insert(bool(self.doubts), [_wrapped(label.ljust(width), fact) for label, fact in self.facts.items()])
        return "\n\n".join(map("\n".join, parts))

    def _repr_html_(self) -> str:
        left = ' style="text-align:left"'
        rows = (
            f"<tr><th{left}>{html.escape(k)}</th><td{left}>{html.escape(v)}</td></tr>" for k, v in self.facts.items()
        )
        parts = [
            f"<h4>{title}</h4><ul>{''.join(f'<li>{html.escape(item)}</li>' for item in items)}</ul>"
            for title, items in self._sections().items()
        ]
        if self.doubts:
            parts[0] = f'<div role="alert" style="border-left:4px solid #d55e00;padding-left:1em">{parts[0]}</div>'
        parts.insert(bool(self.doubts), f"<table>{''.join(rows)}</table>")
        return literal_html("".join(parts))


def _wrapped(start: str, text: str) -> str:
    indent = " " * len(start)
    return textwrap.fill(
        text, 110, initial_indent=start, subsequent_indent=indent, break_long_words=False, break_on_hyphens=False
    )


def describe(
    table: pd.DataFrame,
    strata: pd.DataFrame | None,
    labels: Labels,
    adjacency: sparse.csr_array | None,
    has_map: bool,
    citation: str | None,
) -> Report:
    """The report on these parts of a `Data`, still without its notes and doubts."""
    low, high = count_range(table)
    links = sparse.csr_array((len(labels["area"]),) * 2) if adjacency is None else adjacency
    by_stratum = strata is not None and {"expected", *BOUNDS} <= set(strata.columns)
    variation = Variation.of(strata if by_stratum else table, labels, links)
    figures = Report(
        shape=axes_of(labels).shape,
        observed=float(table["observed"].sum()),
        expected=float(table["expected"].sum()),
        population=float(table["population"].sum()) if "population" in table else None,
        zeros=int((high == 0).sum()),
        unobserved=int(np.isnan(low).sum()),
        suppressed=int((low < high).sum()),
        edges=None if adjacency is None else links.nnz // 2,
        components=() if adjacency is None else tuple(sorted(np.bincount(components(links)).tolist())[::-1]),
        islands=() if adjacency is None else tuple(labels["area"][links.sum(axis=1) == 0]),
        dispersion=variation.cells.dispersion,
        moran=dict(zip(labels.get("outcome", [None]), variation.moran)),
        notes=(),
        facts={},
        advice=(),
    )
    advice = (*_count_advice(table, labels, figures), *_map_advice(figures), *_variation_advice(variation))
    facts = dict(_facts(table, labels, has_map, figures)) | ({"Source": citation} if citation else {})
    return replace(figures, facts=facts, advice=tuple(map(Message.of, advice)))


def _facts(table: pd.DataFrame, labels: Labels, has_map: bool, report: Report) -> Iterator[tuple[str, str]]:
    for key, axis in labels.items():
        if key == "area":
            yield "Areas", f"{len(axis):,}" + (", with a map" if has_map else "")
        elif key == "time":
            yield "Periods", f"{len(axis):,}, from {quoted(axis[0])} to {quoted(axis[-1])}"
        else:
            yield "Outcomes" if key == "outcome" else f"Groups of {key}", f"{len(axis):,}: {listed(axis, 10)}"
    kinds = f"{report.zeros:,} zero, {report.unobserved:,} unobserved, {report.suppressed:,} suppressed"
    yield "Cells", f"{len(table):,}: {kinds}"
    least, most = map(np.nansum, count_range(table))
    yield "Observed", f"{least:,.0f}" + (f" to {most:,.0f}, since some counts are suppressed" if least < most else "")
    yield "Expected", f"{report.expected:,.1f}"
    if report.population is not None:
        is_summed = len(table) > len(labels["area"])
        yield "Population", f"{report.population:,.0f}" + (", summed over all cells" if is_summed else "")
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
    if others := [name for name in table.columns if name not in {*RESERVED, *labels}]:
        yield "Other columns", listed(others, 20)


def _count_advice(table: pd.DataFrame, labels: Labels, report: Report) -> Iterator[str]:
    low, high = count_range(table)
    if report.unobserved:
        yield f"Unobserved: {counted(report.unobserved, 'cell')}. Each gets a risk from the model alone."
    if report.suppressed:
        yield Message(
            f"Suppressed: {counted(report.suppressed, 'cell')}. Each hidden count enters the fit as a range; check "
            "that the range is the publisher's rule, and change it with ",
            option("suppressed"),
            " if not.",
        )
    if empty := int((table["expected"] == 0).sum()):
        yield f"Nothing expected: {counted(empty, 'cell')} with an expected count of 0. Each still gets a risk."
    if report.zeros > (counts := len(table) - report.unobserved) / 2:
        # Rounded down, so that it is 100% only for the whole.
        share = f"{'At least ' if (high[low == 0] > 0).any() else ''}{100 * report.zeros // counts}%"
        yield (
            f"{share} of the counts are 0. The fit allows for that, but will smooth heavily; longer periods or larger "
            "areas would show more."
        )
    if ratios := [ratio for ratio in overall_ratios(table) if ratio.beyond(1.1)]:
        check = " Check that the expected counts are counts, for the same span of time, and that any reference rates "
        yield (
            f"The observed total is {joined(map(str, ratios))}, so a risk of 1 is not this map's average."
            + (f"{check}are per person." if any(ratio.beyond(2) for ratio in ratios) else "")
        )


def _map_advice(report: Report) -> Iterator[str]:
    if report.edges is None:
        remedy = Message("Give ", option("map"), " or ", option("neighbours"), " for the others.")
        yield Message("There are no neighbours, so only ", option("spatial", "iid"), " can be fitted. ", remedy)
    elif len(report.components) > 1:
        islands = f" Islands, with no neighbour: {listed(report.islands, 10)}." if report.islands else ""
        yield Message(
            f"The map is in {len(report.components):,} pieces, of sizes {listed(report.components, 8)}.{islands} "
            "By default each piece's level can differ, as part of the spatial term, and is drawn towards the whole "
            "map's. To smooth across the gaps, read it with a map and ",
            option("islands", "link"),
            ".",
        )


def _variation_advice(variation: Variation) -> Iterator[str]:
    cells, totals, moran = variation
    p_values = [test.p_value for test in moran if not math.isnan(test.p_value)]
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
