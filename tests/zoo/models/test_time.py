"""AR(1) and linear time, models with no spatial effect, and the terms that give each period a map."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import integrate, stats

import zoo
from tests import formulas
from zoo.models.specification import specify
from zoo.models.terms.autoregressive import Autoregressive, memory_parameter
from zoo.priors import PC, Fixed, InverseWishart, PCMemory, Wishart
from zoo.terms import autoregression, spatial

DATA = formulas.make_data(periods=6)
DATA = DATA.with_columns(year=DATA.column("time") // 2)


def priors_of(model, data=DATA):
    return {each.name: each.prior for each in specify(model, data).statement.hyperparameters.parameters}


@given(st.integers(2, 40), st.integers(0, 3), st.floats(-0.999, 1 - 1e-9) | st.just(0.0), st.booleans())
def test_the_factor_of_an_ar1_gives_its_covariance(size, ahead, memory, sums_to_zero):
    root, exact = (
        Autoregressive("m", size, ahead, sums_to_zero)({"m": memory}),
        formulas.stationary(size + ahead, memory),
    )
    exact = formulas.conditioned(exact, np.arange(size + ahead) < size) if sums_to_zero else exact
    assert_allclose(root @ root.T, exact, atol=1e-8)


def test_the_prior_on_memory_has_its_stated_probability_and_an_exponential_distance():
    prior = PCMemory(0.5, 0.2)
    for upper, above in ((0.5, 0.2), (0.9, 0.2 ** np.sqrt(np.log(0.19) / np.log(0.75)))):
        inside = integrate.quad(lambda x: np.exp(prior.log_prob(np.float64(x))), -upper, upper, points=[0])[0]
        assert inside == pytest.approx(1 - above)
    parameter, ranks = memory_parameter(), np.array([0.05, 0.5, 0.95])
    assert_allclose(parameter.constrain(parameter.prior_quantile(ranks))[0], [-0.9, 0, 0.9], atol=1e-3)
    assert_allclose(parameter.unconstrain(np.array([-0.9, 0, 0.9])), stats.logistic.ppf(ranks), atol=1e-12)


def test_the_coordinates_of_an_ar1_keep_its_priors():
    hyper = specify(zoo.Model(None, "ar1", "II"), DATA).statement.hyperparameters
    position, steps = np.array([-2.0, 1.5, -1.0]), 1e-6 * np.eye(3)
    (above, below), values = (hyper.values(position + sign * steps) for sign in (1, -1)), hyper.values(position)
    jacobian = np.linalg.slogdet([(above[p.name] - below[p.name]) / 2e-6 for p in hyper.free])[1]
    density = sum(p.prior.log_prob(values[p.name]) for p in hyper.free)
    assert hyper.log_prior(position) == pytest.approx(density + jacobian, abs=1e-7)
    slopes = (hyper.log_prior(position + steps) - hyper.log_prior(position - steps)) / 2e-6
    assert_allclose(hyper.log_prior_gradient(position), slopes, atol=1e-6)


def poisson_regression(design, counts, expected):
    found = np.zeros(design.shape[1])
    for _ in range(30):
        mean = expected * np.exp(design @ found)
        covariance = np.linalg.inv((design.T * mean) @ design)
        found += covariance @ design.T @ (counts - mean)
    return found, np.sqrt(np.diag(covariance))


@pytest.mark.parametrize("method", ["inla", *(pytest.param(x, marks=pytest.mark.slow) for x in ("nuts", "advi"))])
def test_with_no_random_effect_a_fit_is_a_poisson_regression(method, tmp_path):
    table = DATA.table.query("area == 'a000'" if method == "inla" else "time > 0").assign(
        expected=lambda t: 40 * t.expected
    )
    table["observed"] = np.random.default_rng(0).poisson(table.expected * np.exp(0.05 * (table.time - 2003.5)))
    model = zoo.Model(None, "linear", covariates=["x"])
    model.fit(zoo.read(table.drop(columns="population")), method, progress=False).save(tmp_path / "fit.nc")
    fit = zoo.load(tmp_path / "fit.nc")
    design = np.column_stack([np.ones(len(table)), table.x, table.time - 2003.5])
    estimate, error = poisson_regression(design, table.observed.to_numpy(), table.expected.to_numpy())
    summary = fit.summary().loc[["intercept", "x", "trend"]]
    assert_allclose((summary["mean"] - estimate) / error, 0, atol=0.03 if method == "inla" else 0.2)
    assert_allclose(summary["sd"], error, rtol=0.01 if method == "inla" else 0.15)
    assert fit.model == model and fit.model.label == "linear + x"
    assert fit.rate_ratios().loc["trend", "q50"] == pytest.approx(np.exp(summary.loc["trend", "q50"]))
    assert fit.patterns().shares["mean"].sum() == pytest.approx(1)


def test_a_trend_is_simulated_per_period_about_the_middle():
    truth = zoo.Model(None, "linear").simulate(DATA, intercept=0.2, trend=0.1).grid("true_risk")
    assert_allclose(np.log(truth[..., 0]), np.tile(0.2 + 0.1 * (np.arange(6) - 2.5), (9, 1)), atol=1e-12)
    assert zoo.Model(None).label == "intercept only" and np.ptp(zoo.Model(None).simulate(DATA).grid("true_risk")) == 0


def test_the_priors_of_the_spatial_effect_are_not_those_of_a_map_for_each_year():
    tight, other, terms = PC(0.1), PC(0.2), [spatial(by="year")]
    found = priors_of(zoo.Model(terms=terms, priors={"sd_spatial": tight, "mixing": Fixed(0.5)}))
    assert (found["sd_spatial"], found["sd_spatial[year]"]) == (tight, PC()) and found["mixing[year]"] != Fixed(0.5)
    found = priors_of(zoo.Model(terms=terms, priors="joint-pc"))
    assert "sd_spatial" not in found and found["sd_spatial[year]"] == PC()
    assert "sd_total" not in priors_of(zoo.Model(None, terms=terms, priors="joint-pc"))
    several = formulas.make_data(periods=6, outcomes=2)
    several = several.with_columns(year=several.column("time") // 2)
    for joint in (Wishart(), InverseWishart()):
        found = priors_of(zoo.Model(terms=terms, priors={"covariance": joint, "sd_spatial[year,q]": other}), several)
        assert (found["sd_spatial[year,p]"], found["sd_spatial[year,q]"]) == (PC(), other)
    with pytest.raises(zoo.InputError, match=r"sd_spatial\[year\]"):
        zoo.Model(None, terms=terms, priors={"sd_spatial": tight})
    truth = zoo.Model(terms=terms).simulate(DATA, sd_spatial=0.0, **{"sd_spatial[year]": 0.3})
    logs = np.log(truth.grid("true_risk")[..., 0])
    assert_allclose(logs[:, 1], logs[:, 2])
    assert logs.std(axis=0).min() > 0.05 and not np.allclose(logs[:, 2], logs[:, 3])


def test_the_year_of_dates_gives_fresh_maps_in_a_forecast():
    table = DATA.table.drop(columns="year")
    table["time"] = pd.date_range("2020-09-01", periods=6, freq="MS")[table.time - 2001]
    term = specify(zoo.Model(None, terms=[spatial("iid", by="year")]), zoo.read(table), forecast=11).statement.terms[0]
    assert_allclose(term.blocks[0].time, np.eye(3)[[0] * 4 + [1] * 12 + [2]])
    assert list(term.readouts[0].legend.labels["year"].unique()) == [2020, 2021, 2022]


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"terms": [spatial(by="kind")]}, "several values within one period"),
        ({"terms": [spatial()]}, "repeats spatial='bym2'"),
        ({"terms": [spatial("icar", "year"), spatial("iid", "year")]}, "Keep one"),
        ({"terms": [autoregression("icar")]}, "could have no trend"),
        ({"temporal": "linear", "covariates": ["time"]}, "collinear"),
        ({"temporal": "linear", "covariates": ["trend"]}, "uses itself"),
        ({"temporal": "ar1", "priors": {"memory": Fixed(1)}}, "an end of its range"),
        ({"temporal": "ar1", "interaction": "II", "priors": "flat"}, "as memory nears 1"),
        ({"temporal": "ar1", "priors": {"sd_temporal": zoo.priors.Flat()}}, "as memory nears 1"),
        ({"spatial": None, "priors": {"sd_spatial": PC()}}, "name in priors"),
    ],
)
def test_what_cannot_work_is_refused_by_name(options, words):
    with pytest.raises(zoo.InputError, match=words):
        specify(zoo.Model(**options), DATA)


def test_one_area_or_one_period_is_refused_where_more_are_needed():
    for data, term, words in [
        (DATA.subset("a000"), autoregression("iid"), "two areas"),
        (DATA.subset(time=2001), autoregression(), "2 periods"),
    ]:
        with pytest.raises(zoo.InputError, match=words):
            specify(zoo.Model(None, terms=[term]), data)
    with pytest.raises(zoo.InputError, match="spatial=None"):
        specify(zoo.Model(), DATA.subset("a000"))


@pytest.mark.slow
@pytest.mark.parametrize(
    "model",
    [zoo.Model("icar", "ar1", "IV", priors={"memory": PCMemory(0.8, 0.2)}), zoo.Model(None, terms=[autoregression()])],
    ids=["ar1", "autoregression"],
)
def test_a_forecast_leaves_the_past_as_it_is_and_is_saved(model, tmp_path):
    model.fit(DATA, forecast=2, integration="ccd", progress=False).save(tmp_path / "fit.nc")
    plain, longer = model.fit(DATA, integration="ccd", progress=False), zoo.load(tmp_path / "fit.nc")
    assert longer.model.prior_choice == model.prior_choice and longer.model == model
    assert_allclose(longer.summary(), plain.summary(), atol=2e-3)
    risks = longer.risks().set_index("time")
    assert_allclose(risks.loc[lambda t: t.index <= 2006, "log_mean"], plain.risks()["log_mean"], atol=1e-3)
    assert (risks.loc[2008, "log_sd"].to_numpy() > risks.loc[2006, "log_sd"].to_numpy()).all()
