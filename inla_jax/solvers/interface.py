"""What every solver offers, for the precision H = Q + Aᵀ diag(weights) A under the fields' constraints."""

from typing import NamedTuple, Protocol, TypeVar

from inla_jax.problem import Array, Loadings, Vector
from inla_jax.recursion import Recursion
from inla_jax.system import System

Factored = TypeVar("Factored")
Blocks = TypeVar("Blocks", contravariant=True)


class Covariances(NamedTuple):
    """The parts of H⁻¹ that marginals and gradients need."""

    variance: Array  # (S, C) of the predictor
    areas: Array | Recursion  # ∂(½ log det H) / ∂ loadings.areas, which is Σ_i weights[i, c] cov(η[i, c], x[i, j])
    shared: Array | Recursion  # the same for loadings.shared
    roots: Array | None  # (Q, D): and for loadings.roots
    spread: Array  # (S, m) the variance of x
    border: Array  # the covariance of β, but for any shared steps
    blocks: object  # for `third_cumulants`; None if that takes the factor, which a kernel could return only as a copy
    levels: Array | None = None  # (S, C) the variance of β's part in the predictor, where `border` cannot give it


class Solver(Protocol[Factored, Blocks]):
    """A tree of arrays, with methods that are pure JAX."""

    def factorise(self, system: System, loadings: Loadings, weights: Array) -> tuple[Factored, Array]:
        """A factor, and log det H over the free dimensions."""

    def solve(self, factor: Factored, right_side: Vector) -> Vector:
        """H⁻¹ b, which meets the constraints."""

    def invert(self, system: System, loadings: Loadings, weights: Array, factor: Factored) -> Covariances: ...

    def third_cumulants(self, loadings: Loadings, blocks: Blocks, third: Array) -> Array:
        """(S, C): what the other cells d of its area add to each cell's, Σ_d third_d cov(η_c, η_d)³."""
