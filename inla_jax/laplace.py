"""The Laplace approximation at one θ: the latent mode, the marginal density of θ, and its exact gradient."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import TypeVar

import jax
import numpy as np
from jax.tree_util import Partial

from inla_jax import kernels, solvers
from inla_jax.kernels import Observed, Site
from inla_jax.padding import pad, padded_areas
from inla_jax.problem import Array, Failure, Loadings, Problem, Vector
from inla_jax.solvers.interface import Covariances, Solver
from inla_jax.system import System
from jax_runtime import sessions
from jax_runtime.compiling import compiled

T = TypeVar("T")
MOST_HASTY_CELLS = 512  # below this, dispatching a kernel outweighs running it
MOST_NEWTON_STEPS = 80
MOST_CONJUGATE_STEPS = 100
LONGEST_STEP = 2.0  # of a cell's η between two expansions of the likelihood
ORDINARY_WEIGHT = 500.0
STALE = 0.7  # how far η may drift before a factor is too poor a preconditioner


class Prepared:
    """A problem's arrays, on the device, for any solver to use. The costly ones are made when first needed."""

    def __init__(self, problem: Problem) -> None:
        self.problem, size = problem, padded_areas(*problem.shape)
        self.guess, self.informative = pad(problem.guess, size), pad(problem.informative, size)
        rows = np.minimum(np.arange(size), problem.shape[0] - 1)
        observations = jax.tree.map(lambda part: np.asarray(part)[rows], problem.observations)
        self.observed = jax.device_put(Observed(Partial(problem.likelihood), observations, self.informative))
        self.is_tiny = self.informative.size <= MOST_HASTY_CELLS and size <= MOST_HASTY_CELLS // 4
        if len(problem.modifiers) not in (0, len(problem.fields) if problem.states is None else problem.states.size):
            raise ValueError("Give a modifier, or None, for each field.")

    @cached_property
    def host(self) -> System:
        return System.of(self.problem)

    @cached_property
    def system(self) -> System:
        return jax.device_put(self.host)

    @cached_property
    def shapes(self) -> Loadings:
        shapes = kernels.load_shapes(self.problem.loadings, len(self.problem.start))
        if (shapes.roots is None) != (self.problem.design is None):
            raise ValueError("Give the loadings roots if, and only if, the problem has a design.")
        return shapes

    @cached_property
    def no_cotangent(self) -> Loadings:
        return jax.device_put(jax.tree.map(lambda part: np.zeros(part.shape), self.shapes))

    def load(self, position: np.ndarray) -> Loadings:
        return self._loader(position, self.no_cotangent)[0]

    @cached_property
    def _loader(self) -> Callable[..., tuple[Loadings, Array]]:
        return kernels.loader(self.problem.loadings, len(self.problem.start), sessions.current_device())

    def chain(self, position: np.ndarray, slope: Loadings) -> np.ndarray:
        """A gradient in θ, from one in the loadings."""
        return np.asarray(self._loader(position, slope)[1])

    @cached_property
    def generic(self) -> Loadings:
        """The loadings at a θ with no special values, which show which columns are always orthogonal."""
        start = self.problem.start
        return jax.device_get(self.load(start + np.random.default_rng(0).uniform(0.1, 0.4, len(start))))

    @cached_property
    def by_period(self) -> "Prepared":
        """The statement that the solver by period takes."""
        return self if self.problem.by_period is None else Prepared(self.problem.by_period)

    def plan(self, name: str) -> solvers.Plan:
        if name == "period":
            return solvers.period_plan(self.problem)
        if name == "decoupled":
            site = compiled(kernels.expand, self.is_tiny)(self.observed, self.generic.likelihood, self.guess)
            return solvers.decoupled_plan(self.problem, self.host, self.generic, np.asarray(site.weight))
        return solvers.plan(name, self.problem, self.host, self.shapes if self.problem.design is None else self.generic)

    def zeros(self, count: int = 1) -> Vector:
        return Vector(np.zeros((*self.host.structure.shape, count)), np.zeros((len(self.host.border_mean), count)))


@dataclass
class Gaussian:
    """The Gaussian that approximates the latent field at one θ, as it is being found. It holds a factor."""

    laplace: "Laplace"
    loadings: Loadings
    predictor: np.ndarray  # (S, C)
    site: Site
    mode: Vector
    factor_predictor: np.ndarray  # the η at which the factor's weights were taken
    factor_weights: Array
    factor: object = None
    log_determinant: float = 0.0

    @property
    def sensitivity(self) -> float:
        """What a tolerance in η must shrink by, since an error there costs the gradient that times the weight."""
        return ORDINARY_WEIGHT / max(float(self.site.weight.max()), ORDINARY_WEIGHT)

    def refactorise(self) -> None:
        laplace, self.factor = self.laplace, None  # free the old one first
        self.factor, log_determinant = laplace.run(
            kernels.factorise, laplace.solver, laplace.system, self.loadings, self.site.weight
        )
        self.factor_predictor, self.factor_weights = self.predictor, self.site.weight
        self.log_determinant = float(log_determinant)

    def solve(
        self,
        cells: Array,
        tolerance: float,
        right_side: Vector | None = None,
        start: Vector | None = None,
        weights: Array | None = None,
        steps: int = MOST_CONJUGATE_STEPS,
    ) -> tuple[Vector, np.ndarray]:
        """H⁻¹ (Aᵀ cells + right_side) and its predictor, for `cells` (S, C, R). H has `weights`, or the site's."""
        laplace, weights = self.laplace, self.site.weight if weights is None else weights
        zeros = laplace.zeros if cells.shape[-1] == 1 else laplace.prepared.zeros(cells.shape[-1])
        is_exact = laplace.plan.is_exact and weights is self.factor_weights
        tolerance = max(float(tolerance) * self.sensitivity, 1e-12)
        parts = laplace.solver, laplace.system, self.loadings, self.factor
        if is_exact and cells.shape[-1] > 1:  # for one vector, the general kernel is compiled already
            x, predictor = laplace.run(kernels.solve_directly, *parts, cells, right_side or zeros)
        else:
            arguments = (weights, cells, right_side or zeros, start or zeros, tolerance, 1 if is_exact else steps)
            x, predictor = laplace.run(kernels.solve, *parts, *arguments)
        return x, np.asarray(predictor)

    def differentiate(self, covariances: Covariances, shift: Vector, shifted: np.ndarray) -> tuple[Array, Loadings]:
        laplace, parts = self.laplace, covariances._replace(blocks=None)
        at_mode = (self.site, self.mode, self.predictor, shift, shifted)
        return laplace.run(kernels.gradient, laplace.observed, laplace.system, self.loadings, parts, *at_mode)

    def drift(self) -> float:
        return float(np.abs(self.predictor - self.factor_predictor).max(where=self.laplace.informative, initial=0.0))

    def move(self, predictor: np.ndarray) -> None:
        self.predictor, self.site = predictor, self.laplace.expand(self.loadings, predictor)


@dataclass(frozen=True)
class Evaluation:
    position: np.ndarray
    value: float  # log p(y, θ)
    gradient: np.ndarray
    gaussian: Gaussian
    covariances: Covariances
    source: "Laplace"  # whose solver gave them
    shift: Vector  # the first-order step from the mode to the mean
    shifted: np.ndarray  # its predictor


class Laplace:
    """A problem and one solver. Its methods may run on several threads at once."""

    def __init__(self, prepared: Prepared, plan: solvers.Plan, hasty: bool = False) -> None:
        prepared = prepared.by_period if plan.name == "period" else prepared
        self.hasty = hasty or prepared.is_tiny
        self.prepared, self.plan, self.problem = prepared, plan, prepared.problem
        self.solver: Solver = jax.device_put(plan.build(self.problem, prepared.host, prepared.generic))
        self.system, self.observed, self.informative = prepared.system, prepared.observed, prepared.informative
        self.zeros = jax.device_put(prepared.zeros())
        precision, pull = prepared.host.border_precision, self.problem.border_mean[:, None].astype(float)
        pull[len(pull) - len(precision) :] = precision @ pull[len(pull) - len(precision) :]
        self.prior_pull = jax.device_put(self.zeros._replace(border=pull))
        fields = self.problem.fields
        self._columns = {field: np.flatnonzero([f is field for f in fields]) for field in dict.fromkeys(fields)}
        flat = sum(field.free_dimensions * count for field, count in Counter(fields).items() if field.is_flat)
        self._constant = self.problem.border_normaliser + (flat + len(self.problem.border_mean)) / 2 * np.log(2 * np.pi)

    def run(self, kernel: Callable[..., T], *arguments: object) -> T:
        return compiled(kernel, self.hasty)(*arguments)

    def expand(self, loadings: Loadings, predictor: np.ndarray) -> Site:
        return Site(*map(np.asarray, self.run(kernels.expand, self.observed, loadings.likelihood, predictor)))

    def __reduce__(self) -> tuple[Callable[..., "Laplace"], tuple[Problem, solvers.Plan]]:
        return _rebuild, (self.problem, self.plan)

    def without(self, cell: tuple[int, ...]) -> "Laplace":
        """The same, as if this cell had not been observed."""
        other = object.__new__(Laplace)
        other.__dict__.update(self.__dict__, informative=self.informative.copy())
        other.informative[cell] = False
        other.observed = self.observed._replace(informative=jax.device_put(other.informative))
        return other

    def expanded_at(self, position: np.ndarray, predictor: np.ndarray) -> Gaussian:
        loadings = self.prepared.load(position)
        site = self.expand(loadings, predictor)
        gaussian = Gaussian(self, loadings, predictor, site, self.zeros, predictor, site.weight)
        gaussian.refactorise()
        return gaussian

    def approximate(self, position: np.ndarray, guess: np.ndarray, slack: float) -> Gaussian:
        """Newton's method for the mode. It starts from a predictor, which means the same at every θ.

        The factor that is returned was taken within `slack` of the mode's η.
        """
        gaussian = self.expanded_at(position, guess)
        enough, size = min(slack, 0.01) * 0.3, 0.1
        for count in range(MOST_NEWTON_STEPS):
            if gaussian.drift() > STALE:
                gaussian.refactorise()
            site, before = gaussian.site, gaussian.predictor
            tolerance = max(min(size, 0.1) * 0.02, enough * 0.1)
            cells = (site.weight * before + site.slope)[..., None]
            gaussian.mode, predictor = gaussian.solve(cells, tolerance, self.prior_pull, gaussian.mode)
            step = predictor[..., 0] - before
            size = float(np.abs(step).max(where=self.informative, initial=0.0))
            if not np.isfinite(size + gaussian.log_determinant):
                raise Failure("the precision of the latent field is singular, so some effect has no data and no prior")
            longest = LONGEST_STEP if count < 30 else LONGEST_STEP / 4
            gaussian.move(before + np.where(self.informative, step.clip(-longest, longest), step))
            # Newton's next step would be about size².
            if 4 * size**2 < enough * gaussian.sensitivity and tolerance <= enough:
                break
        else:
            raise Failure("the latent field has no mode, so some effect with a flat prior is running off to infinity")
        if gaussian.drift() > slack:
            gaussian.refactorise()
        return gaussian

    def _prior_log_determinant(self, mixing: np.ndarray) -> tuple[float, np.ndarray]:
        """½ log det Q over the fields, and its gradient in each column's ρ."""
        total, slope = 0.0, np.zeros(len(mixing))
        for field, columns in self._columns.items():
            total += np.sum(field.log_determinant_at(mixing[columns]) * np.ones(len(columns)))
            if field.diagonal is not None:
                values, weights = field.spectrum
                slope[columns] = ((values - 1) / (1 + mixing[columns, None] * (values - 1))) @ weights
        return total / 2, slope / 2

    def evaluate(self, position: np.ndarray, guess: np.ndarray | None = None, slack: float = 1e-8) -> Evaluation:
        """`guess` is a predictor, such as the mode's at a θ nearby."""
        gaussian = self.approximate(position, self.prepared.guess if guess is None else guess, slack)
        return self.assess(position, gaussian, slack)

    def assess(self, position: np.ndarray, gaussian: Gaussian, slack: float) -> Evaluation:
        """Finish an evaluation from a mode, which another solver may have found."""
        problem, loadings, site, weights = self.problem, gaussian.loadings, gaussian.site, gaussian.factor_weights
        factor, log_determinant = gaussian.factor, gaussian.log_determinant
        if gaussian.laplace is not self:
            factor, found = self.run(kernels.factorise, self.solver, self.system, loadings, weights)
            log_determinant = float(found)
        covariances = self.run(kernels.invert, self.solver, self.system, loadings, weights, factor)
        covariances = covariances._replace(blocks=factor) if covariances.blocks is None else covariances
        variance = np.asarray(covariances.variance)
        shift, shifted = gaussian.solve(
            (site.third * variance / 2)[..., None], min(slack, 0.01) * 0.03, weights=weights
        )
        penalty, slope = gaussian.differentiate(covariances, shift, shifted[..., 0])

        prior, prior_slope = self._prior_log_determinant(np.asarray(loadings.mixing))
        slope = slope._replace(mixing=np.asarray(slope.mixing) + prior_slope)
        gradient = self.prepared.chain(position, slope) + problem.log_prior_gradient(position)
        log_determinant = log_determinant + (variance * (site.weight - weights)).sum()
        value = site.value.sum() - float(penalty) + prior - log_determinant / 2
        value = float(value + self._constant + problem.log_prior(position))
        if not np.isfinite(value + gradient.sum()) or (variance < 0).any():
            raise Failure("the marginal density is not finite")
        return Evaluation(position, value, gradient, gaussian, covariances, self, shift, shifted[..., 0])


def _rebuild(problem: Problem, plan: solvers.Plan) -> Laplace:
    """Device arrays would lose their precision on the way to another process, so it makes its own."""
    with sessions.session():
        return Laplace(Prepared(problem), plan)
