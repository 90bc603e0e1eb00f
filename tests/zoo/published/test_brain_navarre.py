"""The zero-inflated Poisson regression of DClusterm's vignette, which is by maximum likelihood."""

import numpy as np
import pytest
from scipy import special, stats

import zoo
from tests.cases.quadrature import moments

pytestmark = pytest.mark.slow
PUBLISHED = {"intercept": (0.09347, 0.09459), "logit": (-1.6158, 0.6435)}


@pytest.fixture(scope="module")
def data(shared):
    return zoo.read(shared / "data/brain_navarre/counts.csv", neighbours=shared / "data/brain_navarre/edges.csv")


@pytest.fixture(scope="module")
def fit(data):
    return zoo.Model(None, likelihood="zero_inflated").fit(data)


def test_the_estimates_are_within_half_a_standard_error(fit):
    for centre in ("mean", "q50"):
        intercept, share = fit.summary()[centre][["intercept", "zero_share"]]
        for ours, (theirs, error) in zip([intercept, special.logit(share)], PUBLISHED.values()):
            assert ours == pytest.approx(theirs, abs=0.5 * error)


def test_the_posterior_is_that_of_a_quadrature(data, fit):
    levels, shares = np.linspace(-0.6, 0.8, 281), (np.arange(500) + 0.5) / 500
    observed, share = data.column("observed"), shares[:, None, None]
    poisson = stats.poisson.pmf(observed, data.column("expected") * np.exp(levels)[:, None])
    logs = np.log(share * (observed == 0) + (1 - share) * poisson).sum(axis=-1)
    assert logs.max() == pytest.approx(-69.08, abs=0.01)
    logs += stats.beta(1, 3).logpdf(shares)[:, None]
    joint = special.softmax(logs)
    for name, values, masses in [("intercept", levels, joint.sum(axis=0)), ("zero_share", shares, joint.sum(axis=1))]:
        mean, sd = moments(values, masses)
        quantiles = np.interp([0.025, 0.5, 0.975], masses.cumsum() - masses / 2, values)
        assert fit.summary().loc[name].tolist() == pytest.approx([mean, sd, *quantiles], abs=0.15 * sd)
    evidence = special.logsumexp(logs) + np.log(0.005 / 500)
    assert fit.criteria()["log_marginal_likelihood"] == pytest.approx(evidence, abs=0.1)
