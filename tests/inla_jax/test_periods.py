"""The solver by period against the dense one, which takes the problem's other statement."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import zoo
from inla_jax import choosing, strategies
from inla_jax.laplace import Laplace, Prepared
from tests import formulas, own_terms
from zoo.inference.inla.problem import problem_of
from zoo.inference.session import running
from zoo.models.specification import specify

Model, slow = zoo.Model, pytest.mark.slow
USUAL = Model("bym2", "rw1", "IV", covariates=["x"])


def with_gaps(data):
    """Without the second period, and without one area."""
    is_missing = (data.column("time") == 2002) | (data.column("area") == "a003")
    return data.with_columns(observed=np.where(is_missing, np.nan, data.column("observed")))


def check_against_dense(model, data, horizon=0, offset=0.0, tolerance=1e-8, oracle="dense"):
    with running():
        prepared, areas = Prepared(problem_of(specify(model, data, horizon))), len(data.areas)
        position = prepared.problem.start + np.linspace(0.2, 0.9, len(prepared.problem.start)) + offset
        ours, dense = (Laplace(prepared, prepared.plan(name)).evaluate(position) for name in ("period", oracle))
        for part in (
            lambda e: e.value,
            lambda e: e.gradient,
            lambda e: e.gaussian.predictor[:areas],
            lambda e: e.shifted[:areas],
            lambda e: strategies.variances(e)[0][:areas],
            lambda e: strategies.variances(e)[1],
            lambda e: strategies.skewness(e)[:areas],
        ):
            assert_allclose(part(ours), part(dense), atol=tolerance, rtol=0)


@pytest.mark.parametrize("offset", [0.0, -12.0, 3.0])
def test_it_agrees_with_islands_and_gaps_whether_the_sds_are_tiny_or_huge(offset):
    check_against_dense(USUAL, with_gaps(formulas.make_data(formulas.BROKEN, 6)), offset=offset)


@slow
@pytest.mark.parametrize(
    ("model", "outcomes"),
    [
        (Model("leroux", "rw2", "IV", components="tied", temporal_iid=True, likelihood="negative_binomial"), 0),
        (Model("pcar", "rw2", "II", slopes="free", outcomes="m-model"), 2),
        (Model("icar", "rw2", "I", interaction_trend="removed"), 0),
        (Model("bym2", "ar1", "IV", outcomes="correlated"), 2),
        (Model("bym", "ar1", "III"), 0),
        (Model(None, "rw1"), 0),
    ],
    ids=lambda each: getattr(each, "label", each),
)
def test_it_agrees_on_every_kind_of_time_with_forecasts(model, outcomes):
    data = formulas.make_data(formulas.BROKEN, 6, outcomes)
    check_against_dense(model, data if model.slopes == "free" else with_gaps(data), horizon=2)


@slow
def test_it_agrees_on_designs_modifiers_and_strata():
    model = Model("icar", "rw1", "II", covariates=["x"], terms=[own_terms.everything])
    check_against_dense(model, own_terms.make_data(formulas.BROKEN, 3, 2))


@slow
@pytest.mark.parametrize(
    "terms",
    [
        ["autoregression()", "varying('x')", "season(3)", "smooth('x')"],
        ["across('age')", "across('age', by='time', temporal='rw2', structure='ar1')", "across('age', by='both')"],
    ],
)
def test_it_agrees_on_the_applied_terms(terms):
    data = own_terms.make_data(formulas.BROKEN, 6, 0) if "across" in terms[0] else formulas.make_data(periods=6)
    check_against_dense(Model("bym2", terms=terms), data)


@slow
def test_a_stiff_walk_over_a_long_series_loses_no_digits():
    data = formulas.make_data(formulas.lattice(1, 3), 150, level=0.5, sd=0.03)
    check_against_dense(Model("icar", "rw2", "IV"), data, offset=-2.0, tolerance=1e-6, oracle="sparse")


@slow
def test_whole_fits_agree_on_sparse_counts_and_so_do_their_draws():
    data = formulas.make_data(formulas.BROKEN, 6, level=0.4, sd=0.8)
    ours, dense = (USUAL.fit(data, solver=name, integration="ccd", draws=3000) for name in ("period", "dense"))
    assert ours.diagnostics.solver == "period"
    columns = ["log_mean", "log_sd", "q025", "q975"]
    assert_allclose(ours.risks()[columns], dense.risks()[columns], rtol=2e-3, atol=1e-3)
    assert_allclose(ours.summary(), dense.summary(), rtol=2e-3, atol=1e-3)
    assert_allclose(ours.criteria(), dense.criteria(), atol=0.01)

    found, expected = ({"predictor": fit.draws().predictor, **fit.draws().effects} for fit in (ours, dense))
    assert found.keys() == expected.keys()
    for name, draws in found.items():
        sd = expected[name].std(axis=1)
        assert np.abs((draws - expected[name]).mean(axis=1) / sd).max() < 0.12
        assert_allclose(draws.std(axis=1), sd, rtol=0.12)
    for name, axis in (("spatial", 2), ("temporal", 3), ("interaction", 2), ("interaction", 3)):
        assert np.abs(found[name].sum(axis=axis)).max() < 1e-10
    fixed = ours.draws().parameters
    rest = found["predictor"] - found["spatial"] - found["temporal"] - found["interaction"]
    assert_allclose(rest[0].reshape(3000, -1), fixed["intercept"].T + fixed["x"].T * data.column("x"), atol=1e-8)


@slow
def test_it_checks_the_decoupled_solver():
    data, model = formulas.make_data(periods=60, sd=0.03), Model("icar", "rw1", "IV")
    with running():
        assert choosing.choose(Prepared(problem_of(specify(model, data))), "decoupled", np.inf)[1].name == "period"
    quick, exact = (model.fit(data, solver=name, integration="ccd") for name in ("decoupled", "period"))
    assert quick.diagnostics.solver == "decoupled"
    gaps = zoo.agreement(quick, exact)
    assert gaps.rms < 0.02 and np.abs(gaps.cells["sd_ratio"] - 1).max() < 0.02


@pytest.mark.parametrize(
    ("map_shape", "periods", "sd", "solver"),
    [
        pytest.param((3, 3), 5, 0.3, "sparse", id="short"),
        pytest.param((3, 3), 200, 0.01, "period", id="long"),
        pytest.param((7, 7), 21, 0.01, "decoupled", id="short and steady"),
        pytest.param((12, 12), 50, 0.01, "decoupled", id="large and steady"),
        pytest.param((12, 12), 50, 0.5, "period", id="large with outbreaks"),
    ],
)
def test_auto_chooses_by_cost_and_by_the_counts(map_shape, periods, sd, solver):
    data = formulas.make_data(formulas.lattice(*map_shape), periods, sd=sd)
    with running():
        prepared = Prepared(problem_of(specify(Model("icar", "rw1", "IV"), data)))
        assert choosing.choose(prepared, "auto", np.inf)[0].name == solver


@pytest.mark.parametrize("level", [0.02, 1.0, 500.0])
def test_a_wave_that_all_areas_share_is_no_outbreak(level):
    data = formulas.make_data(periods=200, level=level)
    wave = np.exp(3 * np.sin(data.column("time") / 5))
    data = data.with_columns(observed=np.random.default_rng(0).poisson(level * wave))
    assert not choosing.has_outbreaks(problem_of(specify(Model("icar", "rw1", "IV"), data)))


def test_a_model_with_nothing_that_moves_is_refused_by_name():
    with pytest.raises(zoo.InputError, match="solver='period' needs"):
        Model("icar").fit(formulas.make_data(), solver="period")
