"""The report's sections, put into its template and written out."""

import warnings
from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path

from zoo.overview.measures import Overview
from zoo.overview.pages import filled, write_page
from zoo.report.blocks import Passage
from zoo.report.findings import findings
from zoo.report.leading import all_areas, latest_maps, rate_maps, trends
from zoo.report.methods import methods
from zoo.report.sections import SECTIONS, effects
from zoo.results.answers.asking import Answers
from zoo.results.files import PathLike
from zoo.results.fit import Fit
from zoo.wording import counted

LEADING = {
    "Findings": findings,
    "The adjusted rates": rate_maps,
    "The map": latest_maps,
    "The trend": trends,
    "The terms' effects": lambda overview: effects(overview.fit),
    "All areas": all_areas,
    "Methods": methods,
}


def _unpooled(fit: Answers) -> Fit:
    if isinstance(fit, Fit):
        return fit
    source = fit.units.source
    return Fit(source.model, source.data, replace(source.posterior, diagnostics=fit.diagnostics), source.horizon)


def _filled(sections: Mapping[str, Iterable[Passage]]) -> dict[str, list[Passage]]:
    """A section that has no content is left out."""
    return {heading: blocks for heading, section in sections.items() if (blocks := list(section))}


def report_html(fit: Answers, *, title: str | None = None, threshold: float = 1.0, standard: object = None) -> str:
    """The page. `threshold` is the relative risk that counts as raised, and rates are adjusted to `standard`."""
    overview, unpooled = Overview(fit, threshold, standard), _unpooled(fit)
    span = overview.span if overview.latest > overview.first else overview.periods[overview.latest]
    with warnings.catch_warnings(action="ignore", category=UserWarning):  # the page gives the answers' doubts itself
        appendix = _filled({heading: section(unpooled, threshold) for heading, section in SECTIONS.items()})
    return filled(
        "report",
        title="Disease map report" if title is None else str(title),
        scope=", ".join(filter(None, [counted(len(overview.areas), "area"), span])),
        doubts=overview.doubts,
        leading=_filled({heading: section(overview) for heading, section in LEADING.items()}),
        fit=unpooled,
        appendix=appendix,
    )


def write_report(
    fit: Answers, path: PathLike, *, title: str | None = None, threshold: float = 1.0, standard: object = None
) -> Path:
    """Write the page, and return its path."""
    return write_page("report", path, lambda: report_html(fit, title=title, threshold=threshold, standard=standard))
