"""Sums of INLA's joint draws. With a flat intercept, the total's posterior is Gamma(the observed total, 1)."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import zoo
from tests import formulas
from tests.cases.carolina import field, make, shares

pytestmark = pytest.mark.filterwarnings("error::zoo.FitWarning")
LEVELS = [0.025, 0.5, 0.975]
EXPECTED = 30 * shares[:, None] * np.ones(8)
MODEL = zoo.Model(temporal="rw1", interaction="I")


def outbreaks(seed):
    rng = np.random.default_rng(seed)
    observed = rng.poisson(EXPECTED * 0.3)
    for _ in range(10):
        observed[rng.integers(100), rng.integers(8)] += rng.integers(5, 40)
    return observed


def cases(fit, expected):
    """(draw, area, period, outcome)."""
    predictor = np.concatenate(fit.draws().predictor)[:, :, : expected.shape[1]]
    return np.exp(predictor) * expected[..., None]


def check_totals(fit, observed, expected):
    totals = np.quantile(cases(fit, expected).sum(axis=(1, 2)), LEVELS, axis=0)
    assert_allclose(totals.T, stats.gamma.ppf(LEVELS, observed.sum(axis=(0, 1)).reshape(-1, 1)), rtol=0.03)


@pytest.fixture(scope="module")
def sparse():
    return MODEL.fit(make(outbreaks(2), expected=EXPECTED), draws=4000)


def test_the_total_of_sparse_counts(sparse):
    check_totals(sparse, outbreaks(2), EXPECTED)


def test_skewed_draws_have_the_marginals_and_meet_the_constraints(sparse):
    draws, risks = sparse.draws(), sparse.risks()
    ends = np.quantile(draws.predictor.reshape(4000, -1), LEVELS, axis=0).T
    gaps = (ends - np.log(risks[["q025", "q50", "q975"]])).div(risks.log_sd, axis=0)
    assert gaps.mean().abs().max() < 0.02
    assert gaps.abs().max().max() < 0.25
    assert_allclose(draws.effects["temporal"].sum(axis=3), 0, atol=1e-8)
    total = draws.parameters["intercept"][..., None, None, None] + sum(draws.effects.values())
    assert_allclose(total, draws.predictor, atol=1e-8)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("model", "outcomes", "options"),
    [
        (zoo.Model(temporal="rw1"), (), {}),
        (zoo.Model("icar", "rw1", "IV"), (), {"solver": "decoupled", "forecast": 2}),
        (zoo.Model("icar", "rw1", outcomes="correlated"), (2,), {}),
    ],
    ids=["additive", "decoupled with a forecast", "two outcomes"],
)
def test_the_total_under_other_models(model, outcomes, options):
    rng = np.random.default_rng(0)
    mean = EXPECTED * np.exp(1.5 * field(rng))[:, None] / 2
    observed = rng.poisson(mean, (*outcomes, 100, 8)).transpose(-2, -1, *range(len(outcomes)))
    data = make(observed, expected=EXPECTED.reshape(100, 8, *[1] * len(outcomes)))
    check_totals(model.fit(data, draws=4000, **options), observed, EXPECTED)


@pytest.mark.slow
def test_sums_over_areas_and_periods_against_nuts():
    data = formulas.make_data(level=1.0, sd=1.0)
    fixed = {"sd_spatial": zoo.priors.Fixed(1.0), "sd_interaction": zoo.priors.Fixed(1.2)}
    model = zoo.Model("icar", "rw1", "I", priors=fixed)

    def sums(**options):
        each = cases(model.fit(data, **options), data.column("expected").reshape(9, 5))[..., 0]
        return np.hstack([each.sum(axis=1), each.sum(axis=2)])

    ours, theirs = sums(draws=8000), sums(method="nuts", chains=2, warmup=500, draws=5000)
    gaps = (np.quantile(ours, LEVELS, axis=0) - np.quantile(theirs, LEVELS, axis=0)) / theirs.std(axis=0)
    assert np.abs(gaps).max() < 0.25
