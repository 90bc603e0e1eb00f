"""Simulation studies. This package can be called: `zoo.study(...)` is its function `study`."""

import sys
from types import ModuleType

from zoo.study.conducting import study
from zoo.study.results import Study

__all__ = ["Study", "study"]


class _Callable(ModuleType):
    """Importing a package binds its name in the parent, so `zoo.study` could not stay a plain function."""

    __call__ = __wrapped__ = staticmethod(study)


sys.modules[__name__].__class__ = _Callable
__doc__ = study.__doc__ or ""
