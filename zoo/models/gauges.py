"""A term's readouts, ready for an engine to apply to its draws."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from zoo.axes import Axes
from zoo.errors import InputError
from zoo.models.terms.blocks import Term, of_outcome
from zoo.models.terms.folding import Folded
from zoo.models.terms.readouts import Legend, Readout

# From a block and some of its slots, or of its design's values, to draws of it there: (areas or 1, places, K, draws).
BlockDraws = Callable[[Folded, np.ndarray], np.ndarray]


class _Tap(NamedTuple):
    block: Folded
    places: np.ndarray
    weights: sp.csr_array  # (ratios, areas or 1 × places)


def _tap(block: Folded, given: sp.sparray | np.ndarray, ratios: int, axes: Axes) -> _Tap:
    """Only the places that are read are kept: a map of slopes needs one slot of hundreds."""
    areas = 1 if block.field is None else axes["area"]
    size = axes.slots if block.design is None else block.design.shape[1] // axes["outcome"]
    if np.shape(given) != (ratios, areas * size):
        raise InputError(
            f"In the term {block.term!r}, a readout's weights need the shape {(ratios, areas * size)}, "
            f"not {np.shape(given)}."
        )
    weights = sp.coo_array(given, dtype=float)
    places, at = np.unique(weights.col % size, return_inverse=True)
    entries = weights.data, (weights.row, weights.col // size * len(places) + at)
    return _Tap(block, places, sp.csr_array(entries, shape=(ratios, areas * len(places))))


@dataclass(frozen=True, eq=False)
class Gauge:
    legend: Legend
    taps: tuple[_Tap, ...]
    fixed: Mapping[str, np.ndarray]
    outcomes: Sequence[str | None]

    @classmethod
    def of(
        cls, readout: Readout, term: Term, blocks: tuple[Folded, ...], axes: Axes, outcomes: Sequence[str]
    ) -> "Gauge":
        ratios, pairs = len(readout.legend.labels), zip(blocks, readout.weights, strict=True)
        taps = tuple(_tap(block, weights, ratios, axes) for block, weights in pairs if weights is not None)
        return cls(replace(readout.legend, term=term.name), taps, readout.fixed, outcomes or [None])

    def read(self, blocks: BlockDraws, coefficients: Mapping[str, np.ndarray]) -> np.ndarray:
        """The log-ratios, as (draws, ratios, outcomes). `coefficients` holds draws in the users' units."""
        draws = len(next(iter(coefficients.values())))
        total = np.zeros((len(self.legend.labels), len(self.outcomes), draws))
        for block, places, weights in (tap for tap in self.taps if len(tap.places)):
            total += (weights @ blocks(block, places).reshape(weights.shape[1], -1)).reshape(total.shape)
        for name, weight in self.fixed.items():
            total += np.multiply.outer(weight, [coefficients[of_outcome(name, each)] for each in self.outcomes])
        return np.moveaxis(total, -1, 0)
