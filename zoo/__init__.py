"""Bayesian disease mapping: from counts and a map to smoothed risks, by INLA or NUTS.

Public names are imported when first used, so that `import zoo` and `zoo --help` answer at once.
"""

import importlib
from typing import Any

from zoo.errors import FitWarning, InputError

__version__ = "0.1.0"

_HOMES = {
    "Data": "zoo.data",
    "read": "zoo.data",
    "Model": "zoo.model",
    "Fit": "zoo.results.fit",
    "load": "zoo.storage",
    "compare": "zoo.results.assessment.comparison",
    "agreement": "zoo.results.assessment.agreement",
    "Partition": "zoo.inference.partitions",
    "Study": "zoo.study",
    "Block": "zoo.models.terms.blocks",
    "Layout": "zoo.models.terms.blocks",
    "Term": "zoo.models.terms.blocks",
    "Parameter": "zoo.models.parameters",
}
_MODULES = {
    "data": "zoo.data",
    "datasets": "zoo.datasets",
    "effects": "zoo.effects",
    "plots": "zoo.plots",
    "priors": "zoo.priors",
    "study": "zoo.study",
}

__all__ = ["FitWarning", "InputError", *_HOMES, *_MODULES]


def __getattr__(name: str) -> Any:
    if name in _HOMES:
        return getattr(importlib.import_module(_HOMES[name]), name)
    if name in _MODULES:
        return importlib.import_module(_MODULES[name])
    raise AttributeError(f"module 'zoo' has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted(__all__)
