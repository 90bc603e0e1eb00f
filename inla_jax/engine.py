"""INLA from end to end: search, check, integrate, mix."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from inla_jax.advice import Advice, Setting
from inla_jax.choosing import SOLVERS, Check, choose
from inla_jax.hyperparameters import hamiltonian, integration, nonconcave
from inla_jax.hyperparameters.copula import Copula
from inla_jax.hyperparameters.integration import Integral
from inla_jax.hyperparameters.profiles import Bend, trace
from inla_jax.hyperparameters.search import Mode, find_mode
from inla_jax.hyperparameters.surface import Executor, Progress, Surface
from inla_jax.laplace import Laplace, Prepared
from inla_jax.marginals import full_laplace
from inla_jax.marginals.draws import DrawBatch, Shape, allot, latent_draws
from inla_jax.marginals.few_cases import Refinement, refinement
from inla_jax.marginals.leave_one_out import HeldOut, from_cavities, mend
from inla_jax.problem import Problem, TooLarge
from inla_jax.solvers import Plan
from inla_jax.strategies import STRATEGIES, Correction, FourMoments, mix, skewness, variances
from jax_runtime import sessions

INTEGRATIONS = ("auto", "eb", "ccd", "grid", "sample")
# Estimated seconds on one core that "auto" will spend on a grid or on sampling: unprompted, and where a design fails.
SPARE_SECONDS, NEEDED_SECONDS, MOST_SECONDS = 0.5, 45.0, 4 * 3600.0
DESIGN_SECONDS = 90.0  # and on a central composite design, where a smaller one can stand in
HASTY_CHECK_SECONDS = 0.05  # a shorter check is not worth compiling well
TOLERABLE_MISFIT, DOUBTFUL_MISFIT, GROSS_MISFIT = 0.17, 0.8, 2.5  # for each √dimension
NARROW_RIDGE = 10.0  # a rise in curvature that neither an ordinary grid nor the sampler's one step size can follow


@dataclass(frozen=True)
class Result:
    """Its methods compute further, so call them within a `sessions.session`."""

    cells: FourMoments  # (S, C), of the predictor
    combinations: list[FourMoments]  # at each of the integral's points
    integral: Integral
    mode: Mode
    surface: Surface
    check: Check | None  # of the decoupled solver, whether or not it was then kept
    doubts: tuple[Advice, ...]
    curves: tuple[np.ndarray | None, ...] = ()  # a combination's standardised quantiles at `few_cases.SCORES`, if known

    @property
    def solver(self) -> str:
        return self.surface.laplace.plan.name

    def leave_one_out(self) -> HeldOut:
        quick = from_cavities(self.integral, self.surface.laplace.problem.informative)
        return mend(self.surface, self.mode, quick, self.cells)

    def draws(self, count: int, seed: int = 0, shape: Shape | None = None) -> tuple[np.ndarray, Iterator[DrawBatch]]:
        """Joint draws: θ (count, d), and the latent field in batches. Without `shape`, it is normal at each point."""
        positions, places = allot(self.integral, count, np.random.default_rng(seed))
        return positions, latent_draws(self.surface, self.integral, places, seed, shape)


def _correct(surface: Surface, mode: Mode, exact: Plan | None) -> tuple[Check | None, Refinement]:
    """Measure, at the mode, what the surface cannot afford at every θ."""
    position, skews, check = mode.point.position, STRATEGIES[surface.strategy].skews, None
    if exact is None and not skews:
        return None, Refinement()
    surface.begin("Checking with the exact solver" if exact else "Measuring skew")
    best = surface.laplace.evaluate(position, mode.point.predictor, 1e-3)
    surface.correction = Correction()
    if exact is not None:
        checker = Laplace(surface.laplace.prepared, exact, hasty=exact.cost.seconds < HASTY_CHECK_SECONDS)
        is_restated = checker.problem is not surface.laplace.problem  # then only the predictor carries over
        gaussian = checker.approximate(position, best.gaussian.predictor, 1e-3) if is_restated else best.gaussian
        rough, best = best, checker.assess(position, gaussian, 1e-3)
        check, value, gradient = Check.of(best, rough, mode), best.value - rough.value, best.gradient - rough.gradient
        surface.offset = lambda other: (
            value + gradient @ (other - position).clip(-1, 1),
            gradient * (abs(other - position) < 1),
        )
        surface.correction = Correction(*(a / b for a, b in zip(variances(best), variances(rough))))
    if not skews or (check is not None and not check.is_close):
        return check, Refinement()
    surface.correction = surface.correction._replace(cell_skewness=skewness(best))
    return check, refinement(surface, best)


def _afford(what: Setting, seconds: float, instead: str) -> None:
    if seconds > MOST_SECONDS:
        hours = f" would take about {seconds / 3600:,.0f} hours here. Use "
        raise TooLarge(Advice(what, hours, Setting(what.name, instead), ".", kind="too-slow"))


def _explore(surface: Surface, mode: Mode) -> tuple[Mode, Copula, Bend, list[Advice]]:
    """Trace the profiles, and start again from any point on them that is higher than the mode."""
    landmarks = list(surface.laplace.problem.landmarks)
    profiles, best = trace(surface, mode, landmarks)
    for _ in range(2):
        if best.value > mode.point.value + 0.5:
            landmarks += enumerate(mode.point.position)
            mode = find_mode(surface, best.position)
            profiles, best = trace(surface, mode, landmarks)
    name = surface.laplace.problem.name
    doubts = [
        Advice(
            f"The posterior of {name(side.index)} does not fall away {'above' if side.sign > 0 else 'below'} its mode, "
            "so it is improper or nearly so. Give it a proper, more informative prior.",
            kind="improper",
        )
        for pair in profiles
        for side in pair
        if side.is_open
    ]
    return mode, Copula.of(profiles, mode.covariance), Bend.sharpest(profiles, mode), doubts


def _lost_ridge(problem: Problem, bend: Bend) -> Advice:
    first, second = map(problem.name, bend.pair)
    return Advice(
        f"The data can hardly tell {first} from {second}, and the integration cannot follow the ridge between them, so "
        "intervals may be too narrow. Leave one of them out of the model, or try ",
        Setting("integration", "grid"),
        " or NUTS.",
        kind="lost-ridge",
    )


def _integrate(surface: Surface, mode: Mode, method: str, seed: int) -> tuple[Mode, Integral, list[Advice]]:
    problem, size, each = surface.laplace.problem, len(mode.precision), surface.laplace.plan.cost.seconds
    sample_seconds = hamiltonian.EVALUATIONS * each
    is_asked = method == "sample" or (method == "auto" and sample_seconds < 10 * NEEDED_SECONDS)
    if size and is_asked and problem.identified is not None:
        return mode, hamiltonian.sample(surface, mode, seed), []
    mode, copula, bend, doubts = _explore(surface, mode)
    if method == "eb" or not size:
        return mode, integration.at_mode(surface, copula, mode.point.position), doubts
    integral = integration.composite(surface, copula, DESIGN_SECONDS / each if method == "auto" else np.inf)
    misfit, copula = integral.misfit / size**0.5, integral.copula or copula
    budget = 0.0 if method != "auto" or doubts else NEEDED_SECONDS if misfit > TOLERABLE_MISFIT else SPARE_SECONDS

    def grid_seconds(fine: tuple[int, ...] = ()) -> float:
        return integration.grid_size(size, fine) * each * 1.5

    is_narrow = bend.narrowing > NARROW_RIDGE and misfit > TOLERABLE_MISFIT
    if (is_narrow or misfit > GROSS_MISFIT) and (method == "grid" or grid_seconds(bend.pair) < budget):
        return mode, integration.grid(surface, copula, bend.pair), doubts
    lost = [_lost_ridge(problem, bend)] if is_narrow else []
    if method == "grid" or grid_seconds() < min(budget, sample_seconds):
        return mode, integration.grid(surface, copula), doubts + lost
    if method == "sample" or sample_seconds < budget:
        return mode, hamiltonian.sample(surface, mode, seed), doubts + lost
    if misfit > DOUBTFUL_MISFIT and not lost:
        shape = "The hyperparameters' posterior has a shape that CCD cannot follow. Try "
        doubts.append(Advice(shape, Setting("integration", "sample"), ".", kind="integration-misfit"))
    return mode, integral, doubts + lost


def _mode_doubts(problem: Problem, mode: Mode) -> list[Advice]:
    if mode.found:
        return []
    worst = int(np.argmax(np.abs(mode.point.gradient) * np.sqrt(np.diagonal(mode.covariance))))
    text = f"The search found no mode for {problem.name(worst)}. Give it a more informative prior, or try NUTS."
    return [Advice(text, kind="no-mode")]


def fit(
    problem: Problem,
    strategy: str = "simplified",
    integration: str = "auto",
    solver: str = "auto",
    *,
    seed: int = 0,
    memory: float = np.inf,
    workers: int | None = None,
    executor: Executor | None = None,
    progress: Progress = lambda stage, done, total: None,
) -> Result:
    """Approximate the posterior. Raises `Failure` if there is no finite answer, and `TooLarge` if it would not fit.

    Args:
        memory: The bytes at hand.
        workers: Threads for the points over θ; by default, one for each core.
        executor: Spread those points over this instead, such as a Dask client.
    """
    for given, choices in ((strategy, STRATEGIES), (integration, INTEGRATIONS), (solver, SOLVERS)):
        if given not in choices:
            raise ValueError(f"{given!r} is not one of {', '.join(choices)}.")
    with sessions.session():
        progress("Preparing", 0, None)
        prepared = Prepared(problem)
        plan, exact = choose(prepared, solver, memory)

        def surface_of(plan: Plan) -> Surface:
            _refuse_slow(problem, plan, strategy, integration)
            threads = max(1, int(min(workers or sessions.cores(), 8, memory / plan.cost.memory)))
            return Surface(Laplace(prepared, plan), strategy, threads, progress, executor)

        surface = surface_of(plan)
        mode = find_mode(surface, problem.start)
        (check, refined), doubts = _correct(surface, mode, exact), []
        if exact is not None and check is not None and not check.is_close:
            spent, surface = surface.evaluations, surface_of(exact)
            surface.evaluations, surface.anchor = spent, mode.point
            mode = find_mode(surface, mode.point.position, mode.precision)
            _, refined = _correct(surface, mode, None)
        elif check is not None:
            value, gradient = surface.offset(mode.point.position)
            mode = mode._replace(
                point=mode.point._replace(value=mode.point.value + value, gradient=mode.point.gradient + gradient)
            )
        elif not plan.is_exact:
            text = "The decoupled solver is approximate, and there is too little memory to check it exactly."
            doubts.append(Advice(text, kind="solver-unchecked"))
        first, (mode, allowance) = mode, nonconcave.recentred(surface, mode)
        mode, integral, more = _integrate(surface, mode, integration, seed)
        integral = integral if allowance is None else nonconcave.reweighted(surface, mode, integral, allowance)
        if mode is not first and STRATEGIES[strategy].skews:
            refined = refinement(surface, surface.laplace.evaluate(mode.point.position, mode.point.predictor, 1e-3))
        points = [
            point._replace(marginals=point.marginals and refined.applied(point.marginals)) for point in integral.points
        ]
        integral = integral._replace(points=points)
        doubts += [*more, *integral.doubts, *refined.doubts, *_mode_doubts(problem, mode) * (integral.name != "sample")]
        return Result(
            *_mixed(integral, problem.shape[0]), integral, mode, surface, check, tuple(doubts), refined.curves
        )


def _refuse_slow(problem: Problem, plan: Plan, strategy: str, method: str) -> None:
    size, each = len(problem.start), plan.cost.seconds
    if strategy == "laplace":
        seconds = problem.informative.size * full_laplace.EVALUATIONS_EACH * each
        _afford(Setting("strategy", strategy), seconds, "simplified")
    if method == "grid" and size > 6:
        text = f"A grid over {size} hyperparameters has too many points. Use "
        ccd, sample = (Setting("integration", name) for name in ("ccd", "sample"))
        raise TooLarge(Advice(text, ccd, " or ", sample, ".", kind="too-slow"))
    if method in ("grid", "sample"):
        points = integration.grid_size(max(size, 1)) if method == "grid" else hamiltonian.EVALUATIONS
        _afford(Setting("integration", method), points * each, "ccd")


def _mixed(integral: Integral, areas: int) -> tuple[FourMoments, list[FourMoments]]:
    parts = [point.marginals for point in integral.points if point.marginals]
    cells = mix(integral.weights, [part.cells for part in parts])
    return FourMoments(*(moment[:areas] for moment in cells)), [part.combinations for part in parts]
