"""The report's sections, put into its template and written out."""

from pathlib import Path

import jinja2

from zoo.errors import InputError
from zoo.report.sections import sections
from zoo.results.files import PathLike, as_path, replacing
from zoo.results.fit import Fit
from zoo.version import __version__


def report_html(fit: Fit, *, title: str | None = None, threshold: float = 1.0) -> str:
    """The page. `threshold` is the relative risk whose chance of being exceeded is mapped."""
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("zoo.report", "templates"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    return environment.get_template("report.html").render(
        title="Disease map report" if title is None else str(title),
        model=fit.model.label,
        method=fit.method.upper(),
        size=str(fit.data),
        horizon=fit.horizon,
        diagnostics=fit.diagnostics,
        sections=sections(fit, threshold),
        version=__version__,
    )


def write_report(fit: Fit, path: PathLike, *, title: str | None = None, threshold: float = 1.0) -> Path:
    """Write the page, and return its path."""
    target = as_path(path)
    if target.suffix.lower() not in (".html", ".htm", ""):
        raise InputError(f"The report is a web page, so give a file name that ends in .html, not {target.name!r}.")
    with replacing(target) as draft:
        draft.write_text(report_html(fit, title=title, threshold=threshold), encoding="utf-8", errors="replace")
    return target
