import pickle
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import zoo
from tests.zoo.results import made
from zoo.models.specification import specify
from zoo.results.posterior import Diagnostics

LIKELIHOODS = ["poisson", "binomial", "negative_binomial"]


def never():
    raise AssertionError("The draws are costly, and are not needed here.")


@pytest.mark.parametrize(("sampled", "tolerance"), [(False, 0.002), (True, 0.05)])
def test_risks_are_the_gamma_posterior_s(sampled, tolerance):
    data = made.hide(made.make_data(outcomes=["a", "b"]), missing=[5])
    risks, (shape, rate) = made.make_fit(data, sampled=sampled, draws=5000).risks(1.2), made.gamma_posterior(data)
    law = stats.gamma(shape.ravel(), scale=1 / rate.ravel())
    assert " ".join(list(risks)[:6]) == "area time outcome observed expected smr"
    assert " ".join(list(risks)[6:14]) == "mean sd q025 q50 q975 exceedance log_mean log_sd"
    exact = [law.mean(), law.std(), law.ppf(0.025), law.ppf(0.975), law.sf(1.2)]
    np.testing.assert_allclose(risks[["mean", "sd", "q025", "q975", "exceedance"]].T, exact, atol=tolerance)
    np.testing.assert_array_equal(risks["smr"], data.column("observed") / data.column("expected"))


@pytest.mark.parametrize(("sampled", "tolerance"), [(False, 0.02), (True, 0.2)])
def test_criteria_have_their_closed_forms(sampled, tolerance):
    data = made.make_data(level=2.0)
    y, expected, (a, b) = data.grid("observed"), data.grid("expected"), made.gamma_posterior(data)
    log_mean = special.digamma(a) - np.log(b)
    deviance = -2 * (y * (log_mean + np.log(expected)) - expected * a / b - special.gammaln(y + 1))
    p_dic = deviance + 2 * stats.poisson.logpmf(y, expected * np.exp(log_mean))
    p_waic = y**2 * special.polygamma(1, a) + expected**2 * a / b**2 - 2 * y * expected / b
    waic = 2 * (p_waic - stats.nbinom.logpmf(y, a, b / (b + expected)))
    exact = [deviance, p_dic, deviance + p_dic, deviance + p_dic / (1 - p_dic), waic, p_waic, -made.exact_log_cpo(data)]
    found = made.make_fit(data, sampled=sampled, draws=10_000, log_marginal_likelihood=-3.0).criteria()
    assert " ".join(found.index) == "mean_deviance p_dic dic dicc waic p_waic log_score log_marginal_likelihood"
    np.testing.assert_allclose(found, [*np.sum(exact, axis=(1, 2, 3)), -3.0], atol=tolerance)


@pytest.mark.parametrize("likelihood", LIKELIHOODS)
def test_every_likelihood_with_suppressed_and_missing_cells_against_brute_force(likelihood):
    data = made.hide(made.make_data(), suppressed=[1, 7], missing=[2], bounds=(1, 9))
    centre = np.log(1 / 500) if likelihood == "binomial" else 0.0
    fit, (scores, weights) = made.normal_fit(data, centre, 0.1, likelihood), made.fine_normal()
    exposure, y = data.column("population" if likelihood == "binomial" else "expected"), data.column("observed")
    law, unbiased = made.count_law(likelihood, centre + 0.1 * scores, exposure), 1.0
    np.testing.assert_allclose(fit.rates(1)["mean"], weights @ law.mean() / data.column("population"), rtol=1e-6)
    if likelihood == "negative_binomial":  # whose criteria are over the joint draws
        law = made.count_law(likelihood, fit.draws().predictor.reshape(2000, -1), exposure)
        weights, unbiased = np.full(2000, 1 / 2000), 2000 / 1999
    each = np.delete(np.where(np.isnan(y), np.log(law.cdf(9) - law.cdf(0)), law.logpmf(y)), 2, axis=1)
    p_waic = unbiased * (weights @ each**2 - (weights @ each) ** 2).sum()
    exact = [-2 * (weights @ each).sum(), p_waic, 2 * p_waic - 2 * np.log(weights @ np.exp(each)).sum()]
    np.testing.assert_allclose(fit.criteria()[["mean_deviance", "p_waic", "waic"]], exact, rtol=1e-6)
    assert fit.risks().loc[[1, 2], ["observed", "smr"]].isna().all(axis=None)
    assert fit.checks().loc[[1, 2], ["fitted", "residual"]].isna().all(axis=None)


def test_a_binomial_risk_is_the_probability_over_the_overall_proportion():
    data = made.make_data().with_columns(observed=30.0, population=100.0)
    risks = made.normal_fit(data, -0.5, 0.4, "binomial").risks(1.5).iloc[0]
    assert risks["q975"] == pytest.approx(special.expit(-0.5 + 0.4 * 1.959964) / 0.3)
    assert risks["exceedance"] == pytest.approx(stats.norm.sf(special.logit(0.45), -0.5, 0.4), abs=1e-6)
    assert made.normal_fit(data, -0.5, 0.4, "binomial").risks(4.0)["exceedance"].max() == 0


def test_criteria_by_outcome_add_up_and_dicc_has_no_pole():
    fit = made.make_fit(made.make_data(outcomes=["a", "b"], level=1e5))
    split, whole = fit.criteria(by_outcome=True), fit.criteria()
    np.testing.assert_allclose(split["a"] + split["b"], whole.iloc[:-1])
    assert whole["dic"] < whole["dicc"] < whole["mean_deviance"] + 101 * 96
    assert any("dicc is rough" in note for note in whole.attrs["notes"])


def test_an_inla_fit_needs_no_draws_for_its_tables():
    data = made.make_data()
    fit = zoo.Fit.from_engine(specify(zoo.Model(), data), replace(made.make_posterior(data), draws=never))
    assert len(fit.risks()) == len(fit.checks()) == len(fit.rates()) == 48
    assert np.isfinite(fit.criteria()["waic"]) and "Converged" in repr(fit)


def test_risks_and_rates_of_some_periods_or_outcomes():
    fit = made.make_fit(made.make_data(outcomes=["a", "b"]))
    for make in (fit.risks, fit.rates):
        wanted = make().query("time in (2000, 2003) and outcome == 'b'").reset_index(drop=True)
        assert len(wanted) == 24 and make(time=["2003", 2000], outcome="b").equals(wanted)
    with pytest.raises(zoo.InputError, match=r"1999.* It has 2000"):
        fit.risks(time=1999)


def test_changing_a_table_leaves_the_fit_as_it_was():
    fit = made.make_fit()
    for make in (fit.risks, fit.summary, fit.checks, fit.criteria):
        table, before = make(), make().copy(deep=True)
        table.iloc[:] = table.iloc[::-1].to_numpy()
        assert make().equals(before)


def test_standardised_rates_use_the_whole_map_s_rate():
    data = made.make_data().with_columns(population=1000.0)
    fit, overall = made.make_fit(data), data.column("expected").mean() / 1000
    np.testing.assert_allclose(fit.rates(standardised=True)["q50"], fit.risks()["q50"] * overall * 100_000)
    np.testing.assert_allclose(fit.rates(10)["crude"], data.column("observed") / 100)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda fit: fit.risks(0), "threshold must be a positive"),
        (lambda fit: fit.risks("1"), "threshold must be a positive"),
        (lambda fit: fit.patterns(np.nan), "threshold must be a positive"),
        (lambda fit: fit.rates(), "need populations"),
        (lambda fit: fit.forecast(), "no forecast periods"),
        (lambda fit: fit.density("sd_spatal"), "Did you mean 'sd_spatial'"),
        (lambda fit: fit.criteria(by_outcome=True), "outcome column"),
        (lambda fit: fit.morans_i(), "needs neighbours"),
    ],
)
def test_what_cannot_be_given_is_refused_with_the_cause(call, words):
    whole = made.make_data()
    with pytest.raises(zoo.InputError, match=words):
        call(made.make_fit(zoo.Data(whole.table.drop(columns="population"), whole.areas, whole.times)))


@pytest.mark.parametrize("sampled", [False, True])
def test_a_result_that_is_not_finite_is_doubtful(sampled):
    data = made.make_data()
    posterior = made.make_posterior(data, sampled)
    posterior.parameters.loc["intercept", "sd"] = np.inf
    (posterior.draws().predictor[0, 0] if sampled else posterior.moments.mean)[3, 1] = np.nan
    with pytest.warns(zoo.FitWarning, match="intercept, the risks of 1 cell are not finite"):
        fit = zoo.Fit.from_engine(specify(zoo.Model(), data), posterior)
    assert not fit.diagnostics.converged and "DOUBTFUL" in repr(fit)
    assert np.isnan(fit.criteria()["waic"]) and fit.risks()["mean"].isna().sum() == 1


def test_a_covariate_left_to_the_default_prior_is_doubtful_but_not_one_with_the_user_s():
    data = made.make_data().with_columns(dose=1e-6 * np.arange(48))
    posterior = made.make_posterior(data)
    posterior.parameters.loc["dose"] = [0, 30, -59, 0, 59]
    with pytest.warns(zoo.FitWarning, match="little about the effect of 'dose'"):
        zoo.Fit.from_engine(specify(zoo.Model(covariates=["dose"]), data), posterior)
    own = zoo.Model(covariates=["dose"], priors={"dose": zoo.priors.Normal(0, 31)})
    assert zoo.Fit.from_engine(specify(own, data), posterior).diagnostics.converged


@pytest.mark.filterwarnings("error")
def test_a_missing_marginal_likelihood_names_the_flat_prior_without_a_warning():
    data = made.make_data()
    fit = zoo.Fit.from_engine(specify(zoo.Model(spatial="icar", priors="flat"), data), made.make_posterior(data))
    assert "flat prior on sd_spatial" in fit.criteria().attrs["notes"][0]
    assert any("pools the 4 periods" in note for note in fit.diagnostics.notes)


@pytest.mark.parametrize("sampled", [False, True])
def test_a_fit_pickles_though_its_engine_s_functions_do_not(sampled):
    fit = made.make_fit(sampled=sampled)
    copy = pickle.loads(pickle.dumps(fit))
    pd.testing.assert_frame_equal(copy.checks(), fit.checks())
    pd.testing.assert_frame_equal(copy.patterns().spatial, fit.patterns().spatial)


def test_a_density_from_draws_keeps_its_height_at_a_boundary():
    values, density = made.make_fit(sampled=True, draws=20_000, data=made.make_data(2, 0)).density("sd_spatial")
    assert values.min() > 0 and np.trapezoid(density, values) == pytest.approx(1)
    np.testing.assert_allclose(density, stats.expon.pdf(values, scale=0.2), atol=0.4)


def test_a_parameter_held_fixed_has_a_spike():
    values, density = made.normal_fit(made.make_data(), 0, 1).density("dispersion")
    assert values == pytest.approx(0.3) and np.trapezoid(density, values) == pytest.approx(1)


def test_users_text_is_escaped_in_html():
    posterior = made.make_posterior(made.make_data(), diagnostics=Diagnostics(notes=("<i>note</i>",)))
    posterior.parameters.index = ["intercept", "<b>x</b>"]
    page = zoo.Fit(zoo.Model(covariates=["<b>x</b>"]), made.make_data(), posterior)._repr_html_()
    assert "<b>" not in page and "<i>" not in page and page.count("&lt;b&gt;x") == 2
