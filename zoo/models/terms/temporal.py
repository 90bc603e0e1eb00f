"""The temporal terms, and the loadings on time that the interactions share with them.

Every loading is made of the same orthogonal modes, the eigenvectors of the model's walk. Constraints over time then
hold by leaving a mode out, and the modes are coupled by nothing but the data.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import scipy.linalg

import constraints
from zoo.models.terms.blocks import Block, Layout, Term
from zoo.models.terms.outcomes import Covariance


@dataclass(frozen=True)
class Modes:
    """Loadings on time, each (periods + horizon, columns). Forecasts add one column of fresh noise for each period."""

    layout: Layout
    order: int  # of the walk; 0 where time is unstructured

    @cached_property
    def _basis(self) -> tuple[np.ndarray, np.ndarray]:
        return constraints.walk_basis(self.layout.periods, max(self.order, 1))

    def level(self) -> np.ndarray:
        """The mean over the observed span of independent standard normals."""
        return np.pad(self._basis[1][:, :1], ((0, self.layout.horizon), (0, 0)))

    def centred(self) -> np.ndarray:
        """Independent standard normals, less their mean over the observed span."""
        future = np.eye(self.layout.horizon)
        return scipy.linalg.block_diag(self._basis[1][:, 1:], future) if future.size else self._basis[1][:, 1:]

    def trend(self) -> np.ndarray:
        return constraints.linear_trend(self.layout.periods, self.layout.horizon)[:, None]

    def walk(self) -> np.ndarray:
        """A factor of Rt⁺, continued by setting each further difference to a fresh step."""
        values, vectors = (part[..., self.order :] for part in self._basis)
        past, horizon = vectors / np.sqrt(values), self.layout.horizon
        rows = list(np.pad(past, ((0, 0), (0, horizon))))
        for step in np.eye(past.shape[1] + horizon)[past.shape[1] :]:
            rows.append(step + (rows[-1] if self.order == 1 else 2 * rows[-1] - rows[-2]))
        variance = np.exp(np.log((past**2).sum(axis=1)).mean()) if self.layout.scale else 1.0
        return np.array(rows) / np.sqrt(variance)


def unstructured(modes: Modes, name: str) -> Term:
    between = Covariance(modes.layout, f"sd_{name}")
    return Term(name, between.parameters(), (Block(None, modes.centred(), between.root),))


def temporal(modes: Modes) -> Term:
    if modes.order == 0:
        return unstructured(modes, "temporal")
    between = Covariance(modes.layout, "sd_temporal")
    trend = (Block(None, modes.trend(), flat=True),) if modes.order == 2 else ()
    return Term("temporal", between.parameters(), (Block(None, modes.walk(), between.root), *trend))


class Temporal(NamedTuple):
    order: int
    covariance: str
    constraint: str


TEMPORAL = {
    "rw1": Temporal(1, "sd² Rt⁺", "sums to zero"),
    "rw2": Temporal(2, "sd² Rt⁺", "sums to zero; its linear trend has a flat prior"),
    "iid": Temporal(0, "sd² I", "sums to zero"),
}
