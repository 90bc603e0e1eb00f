"""The bridges from a model and its data to each engine."""

import importlib
from types import ModuleType


def __getattr__(name: str) -> ModuleType:
    """`zoo.inference.cluster`, whose settings the manual names, needs no import of its own."""
    if name == "cluster":
        return importlib.import_module("zoo.inference.cluster")
    raise AttributeError(f"module 'zoo.inference' has no attribute {name!r}")
