"""What every solver offers, for the precision H = Q + Aᵀ diag(weights) A under the fields' constraints."""

from typing import Any, NamedTuple, Protocol

from inla_jax.problem import Array, Loadings, Vector
from inla_jax.system import System


class Covariances(NamedTuple):
    """The parts of H⁻¹ that marginals and gradients need."""

    variance: Array  # (S, C) of the predictor
    areas: Array  # (C, m): Σ_i weights[i, c] cov(η[i, c], x[i, j]), which is ∂(½ log det H) / ∂ loadings.areas
    shared: Array  # (C, B): the same for loadings.shared
    spread: Array  # (S, m) the variance of x
    border: Array  # (B + P, B + P)
    blocks: Any  # for `within_areas`


class Solver(Protocol):
    """A tree of arrays, with methods that are pure JAX."""

    def factorise(self, system: System, loadings: Loadings, weights: Array) -> tuple[Any, Array]:
        """A factor, and log det H over the free dimensions."""

    def solve(self, factor: Any, right_side: Vector) -> Vector:
        """H⁻¹ b, which meets the constraints."""

    def invert(self, system: System, loadings: Loadings, weights: Array, factor: Any) -> Covariances: ...

    def within_areas(self, loadings: Loadings, blocks: Any) -> Array:
        """(S, C, C): the covariance of each area's cells with each other."""
