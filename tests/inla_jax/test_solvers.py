"""The fast solvers against the dense one, and the gradient against finite differences."""

import re

import jax
import jax.numpy as jnp
import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given, settings
from numpy.testing import assert_allclose

import constraints
import inla_jax
import zoo
from inla_jax import kernels, solvers, strategies
from inla_jax.laplace import Laplace, Prepared
from inla_jax.solvers import bins, cholesky, designs, stacks
from inla_jax.solvers.elimination import eliminate
from tests import formulas, own_terms
from zoo.inference.inla.problem import problem_of
from zoo.inference.session import running
from zoo.models.specification import specify


@pytest.fixture(autouse=True)
def _double_precision():
    with running():
        yield


def prepare(model, data):
    return Prepared(problem_of(specify(model, data)))


def check_against_dense(prepared):
    position = prepared.problem.start + np.linspace(0.2, 0.9, len(prepared.problem.start))
    sparse, dense = (Laplace(prepared, prepared.plan(name)).evaluate(position) for name in ("sparse", "dense"))
    for part in (
        lambda e: e.value,
        lambda e: e.gradient,
        lambda e: e.gaussian.predictor,
        lambda e: e.shifted,
        lambda e: e.covariances.variance,
        lambda e: e.covariances.border,
        lambda e: strategies.skewness(e)[0],
    ):
        assert_allclose(part(sparse), part(dense), atol=1e-8, rtol=0)


@settings(max_examples=4)
@given(formulas.graphs())
def test_sparse_and_dense_agree_on_random_graphs(adjacency):
    check_against_dense(prepare(zoo.Model("bym2", "rw1", "IV"), formulas.make_data(adjacency, periods=3)))


HARD = {
    "gaps": (zoo.Model("leroux", "rw2", "III", covariates=["x"], likelihood="negative_binomial"), 0),
    "outcomes": (zoo.Model("pcar", "rw2", "II", slopes="free", outcomes="m-model", likelihood="binomial"), 2),
    "slopes": (zoo.Model("icar", "rw1", "IV", covariates=["x"], terms=[own_terms.slopes]), 0),
    "memory": (zoo.Model("icar", "ar1", "IV", covariates=["x"]), 0),
    "own blocks": (zoo.Model("icar", "rw1", "II", covariates=["x"], terms=[own_terms.everything]), 2),
}


@pytest.mark.slow
@pytest.mark.parametrize("case", HARD)
def test_hard_models_agree_and_their_gradients_are_exact(case):
    model, outcomes = HARD[case]
    data = formulas.make_data(formulas.BROKEN, outcomes=outcomes)
    if model.terms:
        data = specify(model, own_terms.make_data(formulas.BROKEN, 3, outcomes)).data
    prepared = prepare(
        model, data.with_columns(observed=np.where(data.column("time") == 2002, np.nan, data.column("observed")))
    )
    check_against_dense(prepared)
    position = prepared.problem.start + 0.3
    for solver in ("sparse", "decoupled"):
        laplace = Laplace(prepared, prepared.plan(solver))
        ahead, behind = (
            [laplace.evaluate(position + h * e).value for e in np.eye(len(position))] for h in (1e-4, -1e-4)
        )
        assert_allclose(laplace.evaluate(position).gradient, np.subtract(ahead, behind) / 2e-4, atol=1e-6)


def test_the_decoupled_solver_is_exact_for_weights_that_are_an_areas_times_a_cells():
    """They have a gap, a wave and two forecasts, and an AR(1)'s modes are not orthogonal even under equal weights."""
    model, weights = zoo.Model(None, "ar1", "IV"), np.zeros((16, 8))
    weights[:9] = np.outer(np.geomspace(1, 100, 9), [3, 40, 0, 200, 10, 1, 0, 0])
    prepared = Prepared(problem_of(specify(model, formulas.make_data(periods=6), forecast=2)))
    decoupled = solvers.decoupled_plan(prepared.problem, prepared.host, prepared.generic, weights)
    assert [(len(bins.coupled), bins.coupled_count) for bins in decoupled.groups] == [(1, 7)]
    loadings, found = prepared.load(prepared.problem.start - 1.0), []
    for laplace in (Laplace(prepared, plan) for plan in (decoupled, prepared.plan("dense"))):
        arguments = (laplace.solver, laplace.system, loadings, weights)
        factor, log_determinant = laplace.run(kernels.factorise, *arguments)
        slope = laplace.run(kernels.invert, *arguments, factor)
        found.append([log_determinant, *prepared.chain(prepared.problem.start - 1.0, _slope_of(slope, loadings))])
    assert_allclose(*found, atol=1e-3, rtol=0)


def _slope_of(covariances, loadings):
    return loadings._replace(areas=covariances.areas, shared=covariances.shared, mixing=0 * loadings.mixing)


@pytest.mark.slow
def test_a_design_beside_a_map_for_each_year_taken_a_few_areas_at_a_time(monkeypatch):
    monkeypatch.setattr(designs, "CACHED", 8000)
    data = formulas.make_data(formulas.BROKEN, periods=6)
    data = data.with_columns(era=data.column("time") // 2, region=np.arange(data.axes.cells) // 18)
    terms = ["spatial('bym2', by='era')", "season(3, by='region')", "lagged('x', range(2))"]
    prepared = prepare(zoo.Model(None, terms=terms), data)
    assert prepared.plan("sparse").groups[0].parts == 4
    assert len(prepared.host.design.common) and prepared.host.design.columns.size
    check_against_dense(prepared)


def test_grouping_bins_by_shape_as_on_a_large_map_changes_nothing(monkeypatch):
    model = zoo.Model("bym2", "rw1", "III", covariates=["x"])
    prepared = prepare(model, formulas.make_data(formulas.BROKEN, periods=2))
    packed = prepared.plan("decoupled")
    monkeypatch.setattr(bins, "LARGEST_PADDED", 0)
    grouped = prepared.plan("decoupled")
    assert (len(packed.groups), len(grouped.groups)) == (1, 2)
    one, two = (Laplace(prepared, plan).evaluate(prepared.problem.start) for plan in (packed, grouped))
    assert_allclose([one.value, *one.gradient], [two.value, *two.gradient], atol=1e-8, rtol=0)


@pytest.mark.parametrize(("width", "shape"), [(1, (8, 4)), (3, (8, 4)), (6, (1, 8))])
def test_block_cholesky_against_numpy(width, shape):
    rng, adjacency = np.random.default_rng(0), formulas.lattice(8, 6)
    edges = np.column_stack(sp.triu(adjacency).nonzero())
    roots, ties = rng.normal(size=(48, width, width)), rng.uniform(-1, 1, (len(edges), width))
    diagonal = roots @ roots.mT + 4 * np.eye(width)
    matrix = np.zeros((48, width, 48, width))
    matrix[np.arange(48), :, np.arange(48)] = diagonal
    matrix[edges[:, 0], :, edges[:, 1]] = matrix[edges[:, 1], :, edges[:, 0]] = ties[:, :, None] * np.eye(width)
    matrix, side = matrix.reshape(48 * width, -1), rng.normal(size=(48, width, 2))

    @jax.jit
    def run(schedule):
        factor, log_determinant = cholesky.factorise(schedule, jnp.array(diagonal)[..., None], ties[..., None])
        solved = cholesky.solve(schedule, factor, jnp.array(side)[..., None])
        return log_determinant, solved, cholesky.inverse_diagonal(schedule, factor)

    log_determinant, solved, blocks = run(eliminate(edges, 48).schedule(*shape, len(edges)))
    inverse = np.linalg.inv(matrix)
    assert_allclose(log_determinant, np.linalg.slogdet(matrix)[1])
    assert_allclose(np.reshape(solved, (-1, 2)), inverse @ side.reshape(-1, 2), atol=1e-12)
    assert_allclose(blocks[..., 0], np.einsum("ajak->ajk", inverse.reshape(48, width, 48, width)), atol=1e-12)


@pytest.mark.parametrize("solver", ["dense", "sparse"])
def test_the_worked_example_of_abdul_fattah_and_rue(solver):
    """Equations 24 to 28. The paper misprints A's third row."""
    design = np.array([[1, 1, 0, 0], [1, 0, 1, 0], [1, 0, 0, 1]])
    basis = constraints.pseudo_inverse_cholesky(constraints.random_walk(4))
    problem = inla_jax.Problem(
        fields=(constraints.independent(1, sum_to_zero=False),),
        loadings=lambda _: inla_jax.Loadings(jnp.zeros((3, 1)), jnp.array(design @ basis), jnp.ones(1), jnp.zeros(0)),
        likelihood=lambda predictor, precision, _: -precision * predictor**2 / 2,
        observations=np.array([[1.796, 2.033, 0.896]]),
        informative=np.ones((1, 3), bool),
        guess=np.zeros((1, 3)),
        start=np.zeros(0),
        log_prior=lambda _: 0.0,
        log_prior_gradient=lambda position: position,
        covariates=np.zeros((1, 3, 0)),
        border_root=np.eye(3),
        border_mean=np.zeros(3),
        border_normaliser=0.0,
        combinations=basis,
    )
    prepared = Prepared(problem)
    covariance = basis @ Laplace(prepared, prepared.plan(solver)).evaluate(problem.start).covariances.border @ basis.T
    published = [[274, -44, -129, -102], [-44, 198, -25, -129], [-129, -25, 198, -44], [-102, -129, -44, 274]]
    assert_allclose(covariance, np.array(published) / 1000, atol=6e-4)
    assert_allclose(inla_jax.fit(problem, solver=solver).combinations[0].variance, np.diag(covariance))


def test_no_lapack_call_is_batched_since_those_deadlock_side_by_side():
    text = jax.jit(stacks.inverse).lower(np.zeros((64, 22, 22, 1))).as_text()
    calls = [line for line in text.splitlines() if "@lapack" in line]
    assert calls
    assert all("tensor<22x22xf64>" in line and "x22x22x" not in line for line in calls)


@pytest.mark.parametrize("solver", ["decoupled", "period", "dense"])
def test_every_kernel_lowers_for_cuda_with_no_host_callback(solver, monkeypatch):
    calls, run = {}, Laplace.run

    def record(self, kernel, *arguments):
        calls[kernel] = arguments
        return run(self, kernel, *arguments)

    monkeypatch.setattr(Laplace, "run", record)
    problem = problem_of(specify(zoo.Model("bym2", "rw1", "IV"), formulas.make_data(periods=3, level=1.0)))
    for strategy in ("simplified", "vb"):
        result = inla_jax.fit(problem, strategy, "eb", solver)
    prepared, _ = result.surface.laplace.prepared, next(result.draws(10)[1])
    calls[kernels.load] = (jax.tree_util.Partial(prepared.problem.loadings), problem.start, prepared.no_cotangent)
    assert len(calls) == 10 + result.surface.laplace.plan.is_exact
    for kernel, arguments in calls.items():
        text = jax.export.export(jax.jit(kernel), platforms=["cuda"])(*arguments).mlir_module()
        assert not [name for name in re.findall(r"custom_call @(\w+)", text) if "callback" in name or "lapack" in name]
