"""What every solver offers, for the precision H = Q + Aᵀ diag(weights) A under the fields' constraints."""

from typing import NamedTuple, Protocol, TypeVar

from inla_jax.problem import Array, Loadings, Vector
from inla_jax.system import System

Factored = TypeVar("Factored")
Blocks = TypeVar("Blocks", contravariant=True)


class Covariances(NamedTuple):
    """The parts of H⁻¹ that marginals and gradients need."""

    variance: Array  # (S, C) of the predictor
    areas: Array  # (C, m): Σ_i weights[i, c] cov(η[i, c], x[i, j]), which is ∂(½ log det H) / ∂ loadings.areas
    shared: Array  # (C, B): the same for loadings.shared
    roots: Array | None  # (Q, D): and for loadings.roots
    spread: Array  # (S, m) the variance of x
    border: Array  # the covariance of β
    blocks: object  # for `within_areas`


class Solver(Protocol[Factored, Blocks]):
    """A tree of arrays, with methods that are pure JAX."""

    def factorise(self, system: System, loadings: Loadings, weights: Array) -> tuple[Factored, Array]:
        """A factor, and log det H over the free dimensions."""

    def solve(self, factor: Factored, right_side: Vector) -> Vector:
        """H⁻¹ b, which meets the constraints."""

    def invert(self, system: System, loadings: Loadings, weights: Array, factor: Factored) -> Covariances: ...

    def within_areas(self, loadings: Loadings, blocks: Blocks) -> Array:
        """(S, C, C): the covariance of each area's cells with each other."""
