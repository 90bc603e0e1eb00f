"""Bayesian disease mapping: from counts and a map to smoothed risks, by INLA or NUTS.

Public names are imported when first used, so that `import zoo` and `zoo --help` answer at once.
"""

from __future__ import annotations

import importlib
from typing import TYPE_CHECKING, Any

from zoo.attaching import supply
from zoo.version import __version__ as __version__

if TYPE_CHECKING:
    from pathlib import Path

    from zoo.data import Data
    from zoo.errors import FitWarning as FitWarning
    from zoo.errors import InputError as InputError
    from zoo.plots import AnswerPlots, DataPlots, Picture
    from zoo.results.answers.asking import Answers
    from zoo.results.comparing.agreement import Agreement
    from zoo.results.files import PathLike

_HOMES = {
    "FitWarning": "zoo.errors",
    "InputError": "zoo.errors",
    "Data": "zoo.data",
    "read": "zoo.data",
    "Model": "zoo.model",
    "Fit": "zoo.results.fit",
    "PooledFit": "zoo.results.answers.asking",
    "write_answer": "zoo.results.export",
    "load": "zoo.storage",
    "compare": "zoo.results.comparing.ranking",
    "agreement": "zoo.results.comparing.agreement",
    "Partition": "zoo.inference.partitions",
    "Study": "zoo.study",
    "Block": "zoo.models.terms.blocks",
    "DesignBlock": "zoo.models.terms.blocks",
    "Layout": "zoo.models.terms.blocks",
    "Term": "zoo.models.terms.blocks",
    "Parameter": "zoo.models.parameters",
}
_MODULES = ("data", "datasets", "effects", "plots", "priors", "study", "terms")

__all__ = [*_HOMES, *_MODULES]


def __getattr__(name: str) -> Any:
    from importlib.util import find_spec

    if name in _HOMES:
        return getattr(importlib.import_module(_HOMES[name]), name)
    if name.isidentifier() and not name.startswith("_") and find_spec(f"zoo.{name}"):
        return importlib.import_module(f"zoo.{name}")
    raise AttributeError(f"module 'zoo' has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted(__all__)


def _data_plot(data: Data) -> DataPlots:
    """Pictures of the data: `.map()`, `.trends()` and `.neighbours()`."""
    from zoo.plots import DataPlots

    return DataPlots(data)


def _fit_plot(fit: Answers) -> AnswerPlots:
    """The figures, such as `fit.plot.map()`."""
    from zoo.plots import AnswerPlots, FitPlots
    from zoo.results.fit import Fit

    return FitPlots(fit) if isinstance(fit, Fit) else AnswerPlots(fit)


def _fit_report(self: Answers, path: PathLike, **options: Any) -> Path:
    """Write the findings, maps, tables and methods as one HTML page. It takes `title`, `threshold` and `standard`."""
    from zoo.report import write_report

    return write_report(self, path, **options)


def _fit_atlas(self: Answers, path: PathLike, **options: Any) -> Path:
    """Write an interactive map to publish, as one HTML file. It takes the report's options, and `limit`."""
    from zoo.atlas import write_atlas

    return write_atlas(self, path, **options)


def _agreement_plot(self: Agreement, *, title: str | None = None) -> Picture:
    """One fit's log-risks and parameters against the other's."""
    from zoo.plots import agreement

    return agreement(self, title=title)


supply("Data", plot=property(_data_plot))
supply("Answers", plot=property(_fit_plot), report=_fit_report, atlas=_fit_atlas)
supply("Agreement", plot=_agreement_plot)
