"""What a user relies on, on one small shape so that little is compiled."""

import functools
import itertools
import warnings

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import zoo
from inla_jax.marginals import leave_one_out
from tests import formulas
from zoo.data import limits
from zoo.models.specification import specify
from zoo.options.tables import rows

pytestmark = pytest.mark.filterwarnings("error::zoo.FitWarning")
MODEL, DATA = zoo.Model("icar", "rw1", "IV"), formulas.make_data()


def gaps(a, b):
    """The worst difference of the log-risks' means, in sds, and of their sds."""
    return np.abs((a.log_mean - b.log_mean) / b.log_sd).max(), np.abs(a.log_sd / b.log_sd - 1).max()


@pytest.fixture(scope="module")
def fit():
    return MODEL.fit(DATA)


def test_shuffled_rows_change_nothing(fit):
    a, b = DATA.adjacency.nonzero()
    edges = pd.DataFrame({"area": DATA.areas[a], "neighbour": DATA.areas[b]}).sample(frac=1, random_state=0)
    again = MODEL.fit(zoo.read(DATA.table.sample(frac=1, random_state=1), neighbours=edges))
    pd.testing.assert_frame_equal(again.risks(), fit.risks(), check_exact=True)


def test_new_counts_on_a_like_map_compile_nothing_and_leave_jax_as_it_was(fit, caplog):
    before = dict(jax.config.values)
    with jax.log_compiles():
        MODEL.fit(formulas.make_data(seed=1)).criteria()
    assert not [record for record in caplog.records if "Compiling" in record.message]
    assert dict(jax.config.values) == before


def test_draws_meet_the_constraints_and_the_marginals(fit):
    draws, risks = fit.draws(), fit.risks()
    for term, axes in {"spatial": [2], "temporal": [3], "interaction": [2, 3]}.items():
        for axis in axes:
            assert_allclose(draws.effects[term].sum(axis=axis), 0, atol=1e-10)
    total = draws.parameters["intercept"][..., None, None, None] + sum(draws.effects.values())
    assert_allclose(total, draws.predictor, atol=1e-9)
    cells = draws.predictor.reshape(1000, -1)
    worst_mean, worst_sd = gaps(pd.DataFrame({"log_mean": cells.mean(axis=0), "log_sd": cells.std(axis=0)}), risks)
    assert worst_mean < 0.12
    assert worst_sd < 0.08
    spread = (draws.effects["temporal"] ** 2).sum(axis=3).ravel()
    assert np.corrcoef(spread, draws.parameters["sd_temporal"][0])[0, 1] > 0.2


def test_the_decoupled_solver_is_checked_and_gives_way_where_it_is_far_off():
    steady = formulas.make_data(sd=0.1)
    close, fit = MODEL.fit(steady, solver="decoupled"), MODEL.fit(steady)
    assert (close.diagnostics.solver, fit.diagnostics.solver) == ("decoupled", "sparse")
    assert 0 < close.diagnostics.solver_error["sd"] < 0.15
    assert max(gaps(close.risks(), fit.risks())) < 0.02
    surge = np.where(DATA.column("time") == 2001 + np.arange(45) // 5 % 5, 200, 1)  # each area's in a year of its own
    epidemic = DATA.with_columns(
        observed=DATA.column("observed") * surge, expected=DATA.column("expected") * surge.mean()
    )
    far = MODEL.fit(epidemic, solver="decoupled")
    assert far.diagnostics.solver == "sparse"
    assert far.diagnostics.solver_error["sd"] > 0.15
    assert max(gaps(far.risks(), MODEL.fit(epidemic).risks())) < 0.01


@pytest.mark.slow
def test_the_decoupled_solver_holds_with_a_missing_year_and_a_forecast():
    steady = formulas.make_data(sd=0.1)
    data = steady.with_columns(observed=np.where(steady.column("time") == 2003, np.nan, steady.column("observed")))
    quick, exact = (MODEL.fit(data, solver=name, forecast=2) for name in ("decoupled", "sparse"))
    assert quick.diagnostics.solver == "decoupled"
    assert max(gaps(quick.risks(), exact.risks())) < 0.02


@pytest.mark.slow
@pytest.mark.parametrize("level", [2e4, 1e6])
def test_the_decoupled_solver_stays_right_with_huge_counts(level):
    data = formulas.make_data(level=level, sd=0.05)
    data = data.with_columns(
        observed=np.round(data.column("observed") / data.column("expected") * level), expected=np.full(45, level)
    )
    quick, exact = (MODEL.fit(data, solver=name, integration="ccd") for name in ("decoupled", "sparse"))
    assert quick.diagnostics.solver == "decoupled"
    assert quick.summary().sub(exact.summary()).div(exact.summary()["sd"], axis=0).abs().max().max() < 0.05


def test_an_sd_that_piles_up_at_zero_is_followed():
    data = formulas.make_data(sd=0.0)
    design, grid = (MODEL.fit(data, integration=name).summary() for name in ("ccd", "grid"))
    assert grid.loc["sd_interaction", "q025"] < 0.1 * grid.loc["sd_interaction", "q50"]
    assert design.sub(grid).div(grid["sd"], axis=0).abs().max().max() < 0.15


@pytest.mark.slow
def test_the_horizon_never_changes_the_past(fit):
    risks = MODEL.fit(DATA, forecast=2).risks()
    assert max(gaps(risks[~risks.forecast].reset_index(), fit.risks())) < 1e-3
    sds, means = (risks.pivot(index="area", columns="time", values=name) for name in ("log_sd", "log_mean"))
    assert_allclose(means[2007], means[2005], atol=1e-6)
    assert_allclose(sds[2007] ** 2 - sds[2006] ** 2, sds[2006] ** 2 - sds[2005] ** 2, rtol=0.05)


def test_a_covariates_units_change_only_its_effect():
    model = zoo.Model("icar", covariates=["x", "kind"], priors={"x": zoo.priors.Flat()})
    plain, huge = model.fit(DATA), model.fit(DATA.with_columns(x=DATA.column("x") * 1e7 + 3e9))
    assert list(plain.summary().index) == ["intercept", "x", "kind[b]", "kind[c]", "sd_spatial"]
    assert max(gaps(huge.risks(), plain.risks())) < 1e-6
    assert_allclose(huge.summary().loc["x"] * 1e7, plain.summary().loc["x"], rtol=1e-5)


@pytest.mark.slow
def test_leave_one_out_against_refits(monkeypatch):
    data = formulas.make_data(level=2.0, sd=0.5)
    quick = MODEL.fit(data).checks()
    monkeypatch.setattr(leave_one_out, "WIDEST_CAVITY", 1e-3)
    monkeypatch.setattr(leave_one_out, "MENDING_SECONDS", 0.5)
    refitted = MODEL.fit(data).checks().query("mended")
    assert len(refitted) > 10
    assert_allclose(refitted.log_cpo, quick.log_cpo[refitted.index], atol=0.1)


def test_an_outlier_is_flagged_and_mended():
    observed = formulas.make_data(sd=0.0).column("observed") * np.where(np.arange(45) == 7, 6, 1)
    data = formulas.make_data(sd=0.0).with_columns(observed=observed)
    checks = MODEL.fit(data).checks()
    assert checks.doubtful[7]
    assert checks.mended[7]
    assert checks.log_cpo[7] < -10


def test_an_improper_posterior_is_named():
    observed = np.where(DATA.column("time") == 2005, DATA.column("observed"), 0)
    with warnings.catch_warnings(), pytest.raises((zoo.InputError, zoo.FitWarning), match="RW2's linear trend"):
        zoo.Model("icar", "rw2").fit(DATA.with_columns(observed=observed))


def test_work_that_is_too_large_is_refused_at_once(monkeypatch):
    monkeypatch.setattr(limits, "memory", lambda: 1e4)
    with pytest.raises(zoo.InputError, match=r"GB of memory.*partition"):
        MODEL.fit(DATA)


def autoregressive(layout):
    """A user's own term: a stationary AR(1) in time for each area."""
    lags = np.subtract.outer(*[np.arange(layout.shape[1])] * 2)

    def root(values):
        first = jnp.where(jnp.arange(len(lags)) == 0, 1.0, jnp.sqrt(1 - values["memory"] ** 2))
        return jnp.tril(values["memory"] ** np.abs(lags)) * first

    block = zoo.Block(layout.independent(), root, lambda values: values["sd_local"])
    return zoo.Term("local", (zoo.Parameter("sd_local"), zoo.Parameter("memory", domain=(0, 1))), (block,))


@pytest.mark.slow
def test_both_engines_fit_a_users_term():
    model = zoo.Model("icar", terms=[autoregressive])
    inla, nuts = model.fit(DATA), model.fit(DATA, method="nuts", chains=2, warmup=500, draws=2000)
    assert max(gaps(inla.risks(), nuts.risks())) < 0.1
    assert ((inla.summary()["mean"] - nuts.summary()["mean"]) / nuts.summary()["sd"]).abs().max() < 0.15


SWEPT_TERMS = [[], [], ["spatial('icar', by='year')"], ["autoregression()"], ["across('age')"]]
SWEPT_TERMS += [["across('age')", f"across('age', by='{by}')"] for by in ("area", "time")]


def allowed_models():
    """Allowed combinations of options and terms, drawn with a seed."""
    choices = {name: list(option.choices) for name, option in rows(zoo.Model).items() if option.choices}
    rng = np.random.default_rng(0)
    while True:
        options = {name: each[rng.integers(len(each))] for name, each in (choices | {"terms": SWEPT_TERMS}).items()}
        try:
            model = zoo.Model(**options)
            doubts = specify(model, swept_data(model.outcomes == "m-model")).doubts
        except zoo.InputError:
            continue
        if not doubts:
            yield model


@functools.cache
def swept_data(has_outcomes):
    """Each cell's cases and people are split between four ages."""
    data = formulas.make_data(formulas.BROKEN, periods=7, outcomes=2 * has_outcomes, level=60.0)
    table = data.table.merge(pd.DataFrame({"age": ["0-24", "25-49", "50-74", "75+"]}), how="cross")
    cases = np.random.default_rng(0).multinomial(data.column("observed").astype(int), [0.1, 0.2, 0.3, 0.4])
    table = table.assign(observed=cases.ravel(), year=table["time"] // 2).drop(columns="expected")
    return zoo.read(table, neighbours=pd.DataFrame(formulas.BROKEN, data.areas, data.areas), strata=["age"])


def pytest_generate_tests(metafunc):
    if "swept" in metafunc.fixturenames:
        models = itertools.islice(allowed_models(), metafunc.config.getoption("sweep"))
        metafunc.parametrize("swept", list(models), ids=lambda model: model.label)


@pytest.mark.slow
def test_an_allowed_model_fits(swept):
    risks = swept.fit(swept_data(swept.outcomes == "m-model")).risks()
    assert not swept.spatial or np.corrcoef(risks.log_mean, np.log1p(risks.smr))[0, 1] > 0.3
    assert risks.expected @ risks["mean"] == pytest.approx(risks.observed.sum(), rel=0.05)
    assert (risks.q025 < risks.q975).all()
