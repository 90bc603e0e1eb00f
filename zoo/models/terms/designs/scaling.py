"""Roots of small priors."""

from dataclasses import replace

import numpy as np

from zoo.models.terms.blocks import Layout
from zoo.models.terms.temporal import Modes


def scaled(root: np.ndarray, effects: np.ndarray | None = None, weights: np.ndarray | None = None) -> np.ndarray:
    """So that the variances of the `effects` that it gives, by default its own rows, have the geometric mean 1."""
    variances = ((root if effects is None else effects) ** 2).sum(axis=1)
    return root / np.exp(np.average(np.log(variances), weights=weights) / 2)


def modes_over(layout: Layout, past: int, size: int, order: int = 0) -> Modes:
    """Levels take the place of periods: the first `past` are constrained and scaled, and the rest are forecast."""
    return Modes(replace(layout, periods=past, horizon=size - past), order)
