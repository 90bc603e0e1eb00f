"""The solver by period against the dense one, which takes the problem's other statement."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import zoo
from inla_jax import strategies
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


def check_against_dense(model, data, horizon=0, offset=0.0, tolerance=1e-8):
    with running():
        prepared, areas = Prepared(problem_of(specify(model, data, horizon))), len(data.areas)
        position = prepared.problem.start + np.linspace(0.2, 0.9, len(prepared.problem.start)) + offset
        ours, dense = (Laplace(prepared, prepared.plan(name)).evaluate(position) for name in ("period", "dense"))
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


def test_a_model_with_nothing_that_moves_is_refused_by_name():
    with pytest.raises(zoo.InputError, match="solver='period' needs"):
        Model("icar").fit(formulas.make_data(), solver="period")
