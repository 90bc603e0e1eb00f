"""Against numerical integration, on two areas with one count each."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import zoo

pytestmark = pytest.mark.filterwarnings("error::zoo.FitWarning")


def two_areas(observed, expected):
    table = pd.DataFrame({"area": ["a", "b"], "observed": observed, "expected": expected})
    return zoo.read(table, neighbours=pd.DataFrame({"area": ["a"], "neighbour": ["b"]}))


def brute_force(observed, expected, reach, sd=None):
    """The log-risks are intercept ± sd · z / √2. Return the grid, and the density over (log-risk a, log-risk b, sd)."""
    grids = [np.log((y + 0.5) / e) + np.linspace(-reach, reach / 2, 150) for y, e in zip(observed, expected)]
    sds = np.geomspace(0.01, 5, 200) if sd is None else np.array([sd])
    a, b, s = np.meshgrid(*grids, sds, indexing="ij", sparse=True)
    density = stats.poisson.pmf(observed[0], expected[0] * np.exp(a)) * stats.poisson.pmf(
        observed[1], expected[1] * np.exp(b)
    )
    density = density * stats.norm.pdf(a - b, 0, 2**0.5 * s) * np.diff(grids[0])[0] ** 2
    return (a, b, s), density * (stats.expon.pdf(s, scale=1 / np.log(100)) * np.gradient(sds) if sd is None else 1)


def moments(values, density):
    mean = (values * density).sum() / density.sum()
    return mean, np.sqrt(((values - mean) ** 2 * density).sum() / density.sum())


@pytest.mark.parametrize(
    ("integration", "tolerance"),
    [("eb", 0.05), ("ccd", 0.03), ("grid", 0.02), pytest.param("sample", 0.12, marks=pytest.mark.slow)],
)
def test_marginal_likelihood_and_sd_with_large_counts(integration, tolerance):
    observed, expected = [900, 400], [600.0, 700.0]
    fit = zoo.Model("iid").fit(two_areas(observed, expected), integration=integration)
    (_, _, s), density = brute_force(observed, expected, 0.6)
    assert fit.diagnostics.integration == integration
    assert fit.criteria()["log_marginal_likelihood"] == pytest.approx(np.log(density.sum()), abs=0.1)
    assert_allclose(fit.summary().loc["sd_spatial", ["mean", "sd"]], moments(s, density), rtol=tolerance)


@pytest.mark.parametrize("gap", [0.22, 0.26, 0.3])
def test_both_modes_under_a_gamma_prior_are_found(gap):
    """With counts this large, the difference of the log SMRs is normal with variance 2 sd² + Σ 1 / count."""
    observed, prior = np.array([500, 500]), zoo.priors.GammaPrecision()
    fit = zoo.Model("iid", priors="gamma").fit(two_areas(observed, [500, 500 * np.exp(gap)]))
    sds = np.geomspace(1e-3, 100, 5000)
    density = np.exp(prior.log_prob(sds)) * sds * stats.norm.pdf(gap, 0, np.sqrt(2 * sds**2 + 0.004))
    shrunk = moments(gap * 2 * sds**2 / (2 * sds**2 + 0.004), density)[0]
    assert -np.diff(fit.risks().log_mean)[0] == pytest.approx(shrunk, abs=0.01)


@pytest.mark.parametrize(
    ("strategy", "mean_error", "sd_error"),
    [("gaussian", 0.3, 0.1), ("vb", 0.03, 0.1), ("simplified", 0.03, 0.05), ("laplace", 0.01, 0.01)],
)
def test_strategies_with_small_counts(strategy, mean_error, sd_error):
    observed, expected = [2, 7], [4.0, 3.0]
    model = zoo.Model("iid", priors={"sd_spatial": zoo.priors.Fixed(1.0)})
    fit = model.fit(two_areas(observed, expected), strategy=strategy)
    grids, density = brute_force(observed, expected, 6.0, sd=1.0)
    means, sds = np.array([moments(values, density) for values in grids[:2]]).T
    assert np.abs((fit.risks().log_mean - means) / sds).max() < mean_error
    assert_allclose(fit.risks().log_sd, sds, rtol=sd_error)
