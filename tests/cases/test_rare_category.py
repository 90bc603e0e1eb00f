"""Categories with few cases. With no spatial variation and vague priors, each one's risk is Gamma(cases, expected)."""

import numpy as np
import pytest
from scipy import special, stats

import zoo
from inla_jax.marginals import few_cases
from tests.cases.carolina import ids, make, shares

pytestmark = pytest.mark.filterwarnings("error::zoo.FitWarning")
LEVELS, COLUMNS = [0.025, 0.5, 0.975], ["q025", "q50", "q975"]
NO_VARIATION = {"sd_spatial": zoo.priors.Fixed(1e-3)}
MODEL = zoo.Model("iid", covariates=["kind"], priors=NO_VARIATION)


def categories(cases, expected):
    """Ten of the smallest counties to each category but the first, which has the rest."""
    kind = np.argsort(np.argsort(shares)) // 10 + 1
    kind[kind >= len(cases)] = 0
    within = shares / np.bincount(kind, shares)[kind]
    observed = np.zeros(100, int)
    for k, count in enumerate(cases):
        observed[kind == k] = np.random.default_rng(k).multinomial(count, within[kind == k])
    return make(observed, expected=within * np.take(expected, kind), kind=np.array(list("abcd"))[kind]), kind


def log_risk(cases, expected):
    """Its quantiles and its sd."""
    return np.log(stats.gamma.ppf(LEVELS, cases) / expected), special.polygamma(1, cases) ** 0.5


def log_ratio(cases, expected, k):
    ratio = stats.betaprime.ppf(LEVELS, cases[k], cases[0]) * expected[0] / expected[k]
    return np.log(ratio), special.polygamma(1, [cases[0], cases[k]]).sum() ** 0.5


def gap(found, exact):
    return np.abs(np.asarray(found, float) - exact[0]).max() / exact[1]


@pytest.mark.parametrize(
    ("cases", "expected"),
    [
        ([1000, 2], [1000, 0.3]),
        ([1000, 4], [1000, 8]),
        ([1000, 1], [1000, 3.9]),
        ([1000, 13], [1000, 10]),
        ([1, 1], [2, 3]),
        ([2, 500], [3, 400]),
        ([300, 1, 3, 7], [300, 2, 2, 4]),
    ],
    ids=str,
)
def test_coefficients_and_risks(cases, expected):
    data, kind = categories(cases, expected)
    fit = MODEL.fit(data)
    summary, risks = fit.summary()[COLUMNS], np.log(fit.risks().set_index("area").loc[ids, COLUMNS])
    assert gap(summary.loc["intercept"], log_risk(cases[0], expected[0])) < 0.05
    for k in range(len(cases)):
        assert gap(risks[kind == k], log_risk(cases[k], expected[k])) < 0.1
        assert k == 0 or gap(summary.iloc[k], log_ratio(cases, expected, k)) < 0.05


@pytest.mark.slow
def test_the_draws_of_a_coefficient():
    cases, expected = [1000, 1], [1000, 3.9]
    draws = MODEL.fit(categories(cases, expected)[0], draws=20_000).draws().parameters["kind[b]"]
    assert gap(np.quantile(draws, LEVELS), log_ratio(cases, expected, 1)) < 0.1


@pytest.mark.filterwarnings("ignore::zoo.FitWarning")
@pytest.mark.parametrize("sd", [2.5, 30.0])
def test_a_category_with_no_cases(sd):
    model = zoo.Model("iid", covariates=["kind"], priors=NO_VARIATION | {"kind": zoo.priors.Normal(0, sd)})
    found = model.fit(categories([1000, 0], [1000, 3])[0]).summary().loc["kind[b]", COLUMNS]
    grid = np.linspace(-7 * sd, 10, 40_001)
    density = stats.norm.pdf(grid, 0, sd) * np.exp(-1000 * np.log1p(np.exp(grid) * 3 / 1000))
    density /= density.sum()
    exact = np.interp(LEVELS, density.cumsum(), grid), np.sqrt(density @ grid**2 - (density @ grid) ** 2)
    assert gap(found, exact) < 0.03


@pytest.mark.slow
def test_the_default_model():
    cases, expected = [1000, 1], [1000, 3.9]
    found = zoo.Model(covariates=["kind"]).fit(categories(cases, expected)[0]).summary().loc["kind[b]", COLUMNS]
    assert gap(found, log_ratio(cases, expected, 1)) < 0.1


@pytest.mark.slow
def test_a_period_with_few_cases():
    """So wide a walk leaves each period to its own cases."""
    cases = np.array([200, 2, 6, 150])
    observed = np.random.default_rng(0).multinomial(cases, shares).T
    model = zoo.Model("iid", "rw1", priors=NO_VARIATION | {"sd_temporal": zoo.priors.Fixed(50.0)})
    risks = model.fit(make(observed, expected=90 * shares[:, None])).risks()
    for count, (_, period) in zip(cases, risks.groupby("time")):
        assert gap(np.log(period[COLUMNS]), log_risk(count, 90)) < 0.1


def test_a_walk_that_cannot_be_afforded_is_a_doubt(monkeypatch):
    monkeypatch.setattr(few_cases, "SECONDS", 0.0)
    with pytest.warns(zoo.FitWarning, match="so few cases"):
        assert MODEL.fit(categories([1000, 1], [1000, 3.9])[0]).diagnostics.of_kind("few-cases")
