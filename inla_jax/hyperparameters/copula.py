"""Coordinates u in which θ's posterior is nearly standard normal: its profiles, joined by a Gaussian copula."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from inla_jax.hyperparameters.profiles import Side
from inla_jax.hyperparameters.surface import SurfacePoint


class _Margin(NamedTuple):
    """One hyperparameter, tabulated against its normal score."""

    score: np.ndarray
    position: np.ndarray
    log_density: np.ndarray
    slope: np.ndarray  # of the log density

    @classmethod
    def of(cls, lower: Side, upper: Side) -> "_Margin":
        (below, falls_below), (above, falls_above) = lower.table(), upper.table()
        position = lower.centre[lower.index] + np.concatenate([-below[:0:-1], above])
        log_density = -np.concatenate([falls_below[:0:-1], falls_above])
        density = np.exp(log_density)
        masses = np.diff(position) * (density[1:] + density[:-1]) / 2
        left, right = np.cumsum(masses)[:-1] / masses.sum(), np.cumsum(masses[::-1])[-2::-1] / masses.sum()
        score = np.where(left < 0.5, ndtri(left.clip(1e-300, 0.5)), -ndtri(right.clip(1e-300, 0.5)))
        return cls(
            score, position[1:-1], log_density[1:-1] - np.log(masses.sum()), np.gradient(log_density, position)[1:-1]
        )


@dataclass(frozen=True)
class Copula:
    """θ_j = the quantile of margin j at the normal score z_j, where z = shift + root u."""

    margins: tuple[_Margin, ...]
    shift: np.ndarray
    root: np.ndarray

    @classmethod
    def of(cls, profiles: list[tuple[Side, Side]], covariance: np.ndarray) -> "Copula":
        sd = np.sqrt(np.diagonal(covariance))
        root = matrix_power(covariance / np.outer(sd, sd), 0.5)
        return cls(tuple(_Margin.of(*pair) for pair in profiles), np.zeros(len(sd)), root)

    def _look_up(self, u: np.ndarray, column: str) -> np.ndarray:
        z = self.shift + u @ self.root.T
        return np.array(
            [np.interp(z[:, j], m.score, getattr(m, column)) for j, m in enumerate(self.margins)]
        ).T.reshape(u.shape)

    def positions(self, u: np.ndarray) -> np.ndarray:
        return self._look_up(u, "position")

    def densities(self, u: np.ndarray, points: list[SurfacePoint]) -> tuple[np.ndarray, np.ndarray]:
        """The log density in u, and its gradient, from the points at `positions(u)`."""
        z = self.shift + u @ self.root.T
        log_stretch = -(z**2 + np.log(2 * np.pi)) / 2 - self._look_up(u, "log_density")
        values = np.array([point.value for point in points]) + log_stretch.sum(axis=1) + np.linalg.slogdet(self.root)[1]
        slopes = np.exp(log_stretch) * (np.array([point.gradient for point in points]) - self._look_up(u, "slope")) - z
        return values, slopes @ self.root

    def widened(self) -> "Copula":
        """The same, but with no margin narrower than its profile."""
        return replace(self, root=self.root / np.minimum(np.linalg.norm(self.root, axis=1, keepdims=True), 1.0))

    def recentred(self, mean: np.ndarray, covariance: np.ndarray) -> "Copula":
        """The coordinates in which a u of this mean and covariance is standard."""
        return replace(self, shift=self.shift + self.root @ mean, root=self.root @ matrix_power(covariance, 0.5))


def matrix_power(matrix: np.ndarray, power: float) -> np.ndarray:
    values, vectors = np.linalg.eigh(matrix)
    return (vectors * np.maximum(values, 1e-12) ** power) @ vectors.T
