"""The compiled steps of the Laplace approximation. Data and indices are arguments, so like shapes compile once.

Arrays over cells are (S, C), padded as the system is. Each loop has a cap.
"""

from collections.abc import Callable
from functools import lru_cache, partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import lax

from inla_jax.problem import Array, Loadings, Vector
from inla_jax.solvers.interface import Covariances, Solver
from inla_jax.system import System, add, dot

Likelihood = Callable[[Array, Any, Array], Array]


class Site(NamedTuple):
    """Each cell's log-likelihood and its derivatives in η."""

    value: Array
    slope: Array
    weight: Array  # minus the second derivative
    third: Array


def log_likelihood(likelihood: Likelihood, system: System, parameters: Array, predictor: Array) -> Array:
    """Of each cell; `predictor` may have leading axes."""
    values = likelihood(jnp.where(system.informative, predictor, 0.0), system.observations, parameters)
    return jnp.where(system.informative, values, 0.0)


def _derivative(function: Callable[[Array], Array]) -> Callable[[Array], Array]:
    return lambda x: jax.jvp(function, (x,), (jnp.ones_like(x),))[1]


def site(likelihood: Likelihood, system: System, parameters: Array, predictor: Array) -> Site:
    value = partial(log_likelihood, likelihood, system, parameters)
    slope = _derivative(value)

    def weight(x: Array) -> Array:  # a likelihood that is not log-concave must not make H indefinite
        return jnp.maximum(-_derivative(slope)(x), 0.0)

    return Site(value(predictor), slope(predictor), weight(predictor), -_derivative(weight)(predictor))


expand = jax.jit(site, static_argnums=0)


@lru_cache(maxsize=16)
def load_shapes(loadings: Callable[[Array], Loadings], size: int) -> Loadings:
    return jax.eval_shape(loadings, jax.ShapeDtypeStruct((size,), float))


@partial(jax.jit, static_argnums=0)
def load(loadings: Callable[[Array], Loadings], position: Array, cotangent: Loadings) -> tuple[Loadings, Array]:
    """The loadings at θ, and the gradient in θ of their product with `cotangent`."""
    value, pull_back = jax.vjp(loadings, position)
    return value, pull_back(cotangent)[0]


@jax.jit
def factorise(solver: Solver, system: System, loadings: Loadings, weights: Array) -> tuple[Any, Array]:
    return solver.factorise(system, loadings, weights)


@jax.jit
def invert(solver: Solver, system: System, loadings: Loadings, weights: Array, factor: Any) -> Covariances:
    return solver.invert(system, loadings, weights, factor)


@jax.jit
def third_cumulants(solver: Solver, loadings: Loadings, blocks: Any, third: Array) -> Array:
    """What the other cells of its area add to each cell's third cumulant: Σ_d ℓ‴_d cov(η_c, η_d)³."""
    cubes = solver.within_areas(loadings, blocks) ** 3
    return (cubes * (1 - jnp.eye(third.shape[1])) * third[:, None]).sum(axis=-1)


class _Iterate(NamedTuple):
    x: Vector
    predictor: Array
    residual: Vector
    direction: Vector
    size: Array  # of the last preconditioned residual
    change: Array  # the most that the last step moved any cell
    count: Array


@jax.jit
def solve(
    solver: Solver,
    system: System,
    loadings: Loadings,
    factor: Any,
    weights: Array,
    cells: Array,
    right_side: Vector,
    start: Vector,
    tolerance: Array,
    most: Array,
) -> tuple[Vector, Array, Array]:
    """Solve (Q + Aᵀ W A) x = Aᵀ cells + right_side by conjugate gradients. Return x, A x and the last step's size.

    The factor is the preconditioner, so it may be stale or decoupled; if it is neither, one step is exact.
    """
    weights = weights[..., None]

    def step(state: _Iterate) -> _Iterate:
        # The residual's part along the constraints never vanishes, and would swamp the rest (Gould et al. 2001).
        residual = system.constrain(state.residual)
        smoothed = system.constrain(solver.solve(factor, residual))
        size = dot(residual, smoothed)
        direction = add(smoothed, jnp.where(state.size > 0, size / state.size, 0.0), state.direction)
        moved = system.predictor(loadings, direction)
        pushed = add(system.prior_product(loadings.mixing, direction), 1.0, system.pull_back(loadings, weights * moved))
        curvature = dot(direction, pushed)
        length = jnp.where((size <= 0) | (curvature <= 0), 0.0, size / curvature)  # only rounding is left
        x, predictor = add(state.x, length, direction), state.predictor + length * moved
        change = jnp.abs(length * moved).max()
        return _Iterate(x, predictor, add(residual, -length, pushed), direction, size, change, state.count + 1)

    predictor = system.predictor(loadings, start)
    residual = add(right_side, 1.0, system.pull_back(loadings, cells - weights * predictor))
    residual = add(residual, -1.0, system.prior_product(loadings.mixing, start))
    state = _Iterate(start, predictor, residual, start, jnp.zeros(cells.shape[-1]), jnp.array(jnp.inf), jnp.array(0))
    state = lax.while_loop(lambda state: (state.change > tolerance) & (state.count < most), step, state)
    return state.x, state.predictor, state.change


@partial(jax.jit, static_argnums=0)
def gradient(
    likelihood: Likelihood, system: System, loadings: Loadings, covariances: Covariances, mode: Vector, shift: Vector
) -> tuple[Array, Loadings]:
    """The log joint density at the mode, and the gradient in the loadings of that less ½ log det H.

    The mode moves with θ, and log det H with it. That part is the derivative of the joint's gradient along
    `shift` = H⁻¹ Aᵀ (ℓ‴ var / 2), which is also the first-order step from the mode to the mean.
    """
    at_mode = system.predictor(loadings, mode)[..., 0]
    pull = site(likelihood, system, loadings.likelihood, at_mode).third * covariances.variance / 2
    centred = Vector(mode.areas, mode.border - system.border_mean[:, None])

    def objective(moved: Loadings) -> tuple[Array, Array]:
        predictor, shifted = (system.predictor(moved, x)[..., 0] for x in (mode, shift))
        here, prior = site(likelihood, system, moved.likelihood, predictor), system.prior_product(moved.mixing, centred)
        joint = here.value.sum() - dot(centred, prior)[0] / 2
        through_mode = (pull * predictor + here.slope * shifted).sum() - dot(shift, prior)[0]
        through_weights = (covariances.variance * site(likelihood, system, moved.likelihood, at_mode).weight).sum() / 2
        return joint + through_mode - through_weights, joint

    slope, joint = jax.grad(objective, has_aux=True)(loadings)
    # tr(H⁻¹ H) counts a column's free dimensions. What the data do not take of that is tr(H⁻¹ Q), so the gradient in
    # ρ needs no covariances between areas.
    prior_trace = system.free_dimensions - (loadings.areas * covariances.areas).sum(axis=0)
    mixing = (prior_trace - (system.diagonal * covariances.spread).sum(axis=0)) / (2 * loadings.mixing)
    areas, shared = slope.areas - covariances.areas, slope.shared - covariances.shared
    return joint, Loadings(areas, shared, slope.mixing - mixing, slope.likelihood)
