"""The steps of the Laplace approximation. Data and indices are arguments, so like shapes compile once.

Arrays over cells are (S, C), padded as the system is. Each loop has a cap.
"""

from collections.abc import Callable
from functools import lru_cache, partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import lax

from inla_jax.problem import Array, Loadings, LogDensity, Vector
from inla_jax.recursion import Recursion
from inla_jax.solvers.interface import Covariances, Solver
from inla_jax.system import System, add, dot
from jax_runtime.compiling import compiled_closure


class Observed(NamedTuple):
    likelihood: LogDensity  # as a `jax.tree_util.Partial`
    observations: object
    informative: Array

    def log_density(self, parameters: Array, predictor: Array) -> Array:
        """Of each cell; `predictor` may have leading axes."""
        values = self.likelihood(jnp.where(self.informative, predictor, 0.0), self.observations, parameters)
        return jnp.where(self.informative, values, 0.0)


class Site(NamedTuple):
    """Each cell's log-likelihood and its derivatives in η."""

    value: Array
    slope: Array
    weight: Array  # minus the second derivative
    third: Array


def _derivative(function: Callable[[Array], Array]) -> Callable[[Array], Array]:
    return lambda x: jax.jvp(function, (x,), (jnp.ones_like(x),))[1]


def expand(observed: Observed, parameters: Array, predictor: Array) -> Site:
    value = partial(observed.log_density, parameters)
    slope = _derivative(value)
    curvature, third = jax.jvp(_derivative(slope), (predictor,), (jnp.ones_like(predictor),))
    concave = curvature < 0  # where a likelihood is not log-concave, it must not make H indefinite
    return Site(value(predictor), slope(predictor), -curvature * concave, third * concave)


@lru_cache(maxsize=16)
def load_shapes(loadings: Callable[[Array], Loadings], size: int) -> Loadings:
    return jax.eval_shape(loadings, jax.ShapeDtypeStruct((size,), float))


def load(loadings: Callable[[Array], Loadings], position: Array, cotangent: Loadings) -> tuple[Loadings, Array]:
    """The loadings at θ, and the gradient in θ of their product with `cotangent`."""
    value, pull_back = jax.vjp(loadings, position)
    return value, pull_back(cotangent)[0]


@lru_cache(maxsize=16)
def loader(loadings: Callable[[Array], Loadings], size: int, device: object) -> Callable[..., tuple[Loadings, Array]]:
    """`load`, for the current device. The loadings rarely depend on the map, so a partition's parts share it."""
    return compiled_closure(partial(load, loadings), jax.ShapeDtypeStruct((size,), float), load_shapes(loadings, size))


def factorise(solver: Solver, system: System, loadings: Loadings, weights: Array) -> tuple[object, Array]:
    return solver.factorise(system, loadings, weights)


def invert(solver: Solver, system: System, loadings: Loadings, weights: Array, factor: object) -> Covariances:
    return solver.invert(system, loadings, weights, factor)


def third_cumulants(solver: Solver, loadings: Loadings, blocks: object, third: Array) -> Array:
    return solver.third_cumulants(loadings, blocks, third)


def through_border(system: System, loadings: Loadings, cells: Array, border: Array) -> tuple[Array, Array]:
    """With A the border's part in the predictor: Aᵀ cells, and A border."""
    alone = Vector(jnp.zeros((*system.structure.shape, 1)), border[:, None])
    return system.pull_back(loadings, cells[..., None]).border[:, 0], system.predictor(loadings, alone)[..., 0]


class _Iterate(NamedTuple):
    x: Vector
    predictor: Array
    residual: Vector
    direction: Vector
    size: Array  # of the last preconditioned residual
    steps: Array
    done: Array


def solve(
    solver: Solver,
    system: System,
    loadings: Loadings,
    factor: object,
    weights: Array,
    cells: Array,
    right_side: Vector,
    start: Vector,
    tolerance: Array,
    most: Array,
) -> tuple[Vector, Array]:
    """Solve (Q + Aᵀ W A) x = Aᵀ cells + right_side by conjugate gradients, until no cell moves by `tolerance`.

    Return x and A x. The factor is the preconditioner, so it may be stale or decoupled; if it is neither, one step is
    exact. The loop's first turn goes from zero to `start`, which spares compiling the products twice.
    """

    def turn(state: _Iterate) -> _Iterate:
        smoothed = system.constrain(solver.solve(factor, state.residual))
        size = dot(state.residual, smoothed)
        return state._replace(
            direction=add(smoothed, jnp.where(state.size > 0, size / state.size, 0.0), state.direction), size=size
        )

    def step(state: _Iterate) -> _Iterate:
        first, moved = state.steps == 0, system.predictor(loadings, state.direction)
        pulled = system.pull_back(loadings, weights[..., None] * moved - first * cells)
        # The residual's part along the constraints never vanishes, and would swamp the rest (Gould et al. 2001).
        pushed = system.constrain(add(system.prior_product(loadings.mixing, state.direction), 1.0, pulled))
        curvature = dot(state.direction, pushed)
        length = jnp.where((state.size <= 0) | (curvature <= 0), 1.0 * first, state.size / curvature)
        done = ~first & ~(jnp.abs(length * moved).max() > tolerance) | (state.steps >= most)
        x, residual = add(state.x, length, state.direction), add(state.residual, -length, pushed)
        state = _Iterate(
            x, state.predictor + length * moved, residual, state.direction, state.size, state.steps + 1, done
        )
        return lax.cond(done, lambda state: state, turn, state)

    (x, predictor), nothing = jax.tree.map(jnp.zeros_like, (start, cells)), jnp.zeros(cells.shape[-1])
    state = _Iterate(x, predictor, system.constrain(right_side), start, nothing, jnp.array(0), jnp.array(False))
    return lax.while_loop(lambda state: ~state.done, step, state)[:2]


def solve_directly(
    solver: Solver, system: System, loadings: Loadings, factor: object, cells: Array, right_side: Vector
) -> tuple[Vector, Array]:
    """`solve`, with a factor that is exact. It takes a third of the products."""
    x = system.constrain(
        solver.solve(factor, system.constrain(add(right_side, 1.0, system.pull_back(loadings, cells))))
    )
    return x, system.predictor(loadings, x)


def _by_column(loadings: Array | Recursion, slope: Array | Recursion) -> Array:
    if isinstance(loadings, Recursion):
        assert isinstance(slope, Recursion)
        return loadings.column_products(slope)
    return (loadings * jnp.asarray(slope)).sum(axis=0)


def gradient(
    observed: Observed,
    system: System,
    loadings: Loadings,
    covariances: Covariances,
    site: Site,
    mode: Vector,
    predictor: Array,
    shift: Vector,
    shifted: Array,
) -> tuple[Array, Loadings]:
    """½ xᵀ Q x at the mode, and the gradient in the loadings of the log joint density there less ½ log det H.

    The mode moves with θ, and log det H with it. That part is the derivative of the joint's gradient along
    `shift` = H⁻¹ Aᵀ (ℓ‴ var / 2), which is also the first-order step from the mode to the mean.
    """
    x, along = mode.areas[..., 0], shift.areas[..., 0]
    cells = site.slope + site.third * covariances.variance / 2 - site.weight * shifted
    both = jax.tree.map(lambda *parts: jnp.concatenate(parts, axis=-1), mode, shift)
    (pulled,) = jax.vjp(partial(system.predictor, x=both), loadings)[1](jnp.stack([cells, site.slope], axis=-1))

    centred = Vector(mode.areas, mode.border - system.border_mean[:, None])
    structured = system.prior_product(jnp.ones_like(loadings.mixing), centred)
    change = structured.areas[..., 0] - system.diagonal * x  # ∂Q/∂ρ x
    penalty = (x * (system.diagonal * x + loadings.mixing * change)).sum() + (centred.border * structured.border).sum()
    # tr(H⁻¹ H) counts a column's free dimensions. What the data do not take of that is tr(H⁻¹ Q), so the gradient in
    # ρ needs no covariances between areas.
    prior_trace = system.free_dimensions - _by_column(loadings.areas, covariances.areas)
    mixing = ((system.diagonal * covariances.spread).sum(axis=0) - prior_trace) / (2 * loadings.mixing)
    mixing -= ((x / 2 + along) * change).sum(axis=0)

    def through_likelihood(parameters: Array) -> Array:
        here = expand(observed, parameters, predictor)
        return (here.value + here.slope * shifted - here.weight * covariances.variance / 2).sum()

    own = jax.grad(through_likelihood)(loadings.likelihood) if len(loadings.likelihood) else loadings.likelihood
    through = (pulled.areas, pulled.shared, pulled.roots), (covariances.areas, covariances.shared, covariances.roots)
    areas, shared, roots = jax.tree.map(jnp.subtract, *through)
    return penalty / 2, Loadings(areas, shared, mixing, own, roots)
