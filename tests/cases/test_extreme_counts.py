"""INLA's risks against exact quadrature, where counts are very sparse, very large, hidden, or near their population."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special, stats

import zoo
from tests.cases.carolina import ids, make, shares
from tests.cases.quadrature import exact_iid, moments

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("error::zoo.FitWarning")]
WIDE = np.linspace(-22, 14, 1441)


def check(model, data, log_likelihood, grid, levels, top_sd):
    mean, sd = moments(grid, exact_iid(lambda _: log_likelihood, grid, levels, top_sd)[0])
    found, order = model.fit(data).posterior.moments, data.areas.get_indexer(ids)
    assert np.abs((found.mean.ravel()[order] - mean) / sd).max() < 0.08
    assert_allclose(found.sd.ravel()[order], sd, rtol=0.04)


def poisson(total, sd):
    rng = np.random.default_rng(0)
    return rng.poisson(total * shares * np.exp(sd * rng.normal(size=100) - sd**2 / 2)), total * shares


@pytest.mark.parametrize(
    ("total", "sd", "grid", "levels", "top_sd"),
    [
        (10, 0.5, WIDE, np.linspace(-7, 2, 121), 2.5),
        (100, 2.0, WIDE, np.linspace(-7, 2, 121), 5.0),
        (1e7, 0.01, np.linspace(-0.08, 0.08, 1201), np.linspace(-0.01, 0.01, 61), 0.025),
    ],
    ids=["ten cases", "sparse and uneven", "ten million cases"],
)
def test_poisson(total, sd, grid, levels, top_sd):
    observed, expected = poisson(total, sd)
    log_likelihood = stats.poisson.logpmf(observed, expected * np.exp(grid[:, None]))
    check(zoo.Model("iid"), make(observed, expected=expected), log_likelihood, grid, levels, top_sd)


def test_hidden_counts():
    observed, expected = poisson(1000, 0.5)
    hidden, means = observed < 10, expected * np.exp(WIDE[:, None])
    log_likelihood = np.where(hidden, stats.poisson.logcdf(9, means), stats.poisson.logpmf(observed, means))
    data = make(np.where(hidden, "0-9", observed.astype(str)), expected=expected)
    check(zoo.Model("iid"), data, log_likelihood, WIDE, np.linspace(-4, 1, 101), 3.5)


def test_a_binomial_near_one():
    rng, population = np.random.default_rng(0), np.round(2e4 * shares).astype(int)
    observed = rng.binomial(population, special.expit(4.6 + 0.5 * rng.normal(size=100)))
    log_likelihood = stats.binom.logpmf(observed, population, special.expit(WIDE[:, None]))
    model, data = zoo.Model("iid", likelihood="binomial"), make(observed, population=population)
    check(model, data, log_likelihood, WIDE, np.linspace(2.6, 7.6, 101), 4.0)
