import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import special, stats

from tests.zoo.results.made import log_gamma_moments
from zoo.results.distributions.marginals import QUANTILES, Matched, Sampled
from zoo.results.distributions.summaries import summarise
from zoo.results.posterior import Moments

ONE = np.arange(1)


def matched(*moments):
    return Matched(Moments(*(np.atleast_1d(float(value)) for value in moments)))


def test_a_normal_gives_the_log_normal_s_closed_forms():
    found, law = summarise(matched(0.2, 0.7, 0, 0), np.log([1.5])), stats.lognorm(0.7, scale=np.exp(0.2))
    exact = [law.mean(), law.std(), *law.ppf(list(QUANTILES.values())), law.sf(1.5), 0.2, 0.7]
    np.testing.assert_allclose(np.ravel(list(found.values())), exact, rtol=1e-6)


@pytest.mark.parametrize(("least", "tolerance"), [(0.5, 0.02), (3.0, 0.01), (50.0, 0.002)])
def test_a_log_gamma_is_recovered_from_its_moments(least, tolerance):
    shape = np.geomspace(least, 1e5, 60)
    found, law = summarise(Matched(log_gamma_moments(shape, shape)), 0 * shape), stats.gamma(shape, scale=1 / shape)
    for name, level in QUANTILES.items():
        assert np.abs(np.log(found[name] / law.ppf(level)) / found["log_sd"]).max() < tolerance
    np.testing.assert_allclose(found["exceedance"], law.sf(1), atol=tolerance / 4)
    np.testing.assert_allclose(found["mean"], 1, rtol=tolerance / 2)
    np.testing.assert_allclose(found["sd"], law.std(), rtol=2 * tolerance)


def test_a_heavy_left_tail_does_not_make_up_a_right_one():
    """A zero count under a prior whose sd is itself uncertain."""
    x, sds = np.linspace(-40, 8, 9001), 2.5 * np.exp(0.4 * np.linspace(-2, 2, 9))
    density = stats.norm.pdf(x[:, None], 0, sds) @ stats.norm.pdf(np.linspace(-2, 2, 9)) * np.exp(-np.exp(x))
    density /= density.sum()
    mean = density @ x
    sd = np.sqrt(density @ (x - mean) ** 2)
    skewness, kurtosis = density @ ((x - mean) / sd) ** 3, density @ ((x - mean) / sd) ** 4 - 3
    assert skewness < -1.2 and kurtosis > 2.5
    found = summarise(matched(mean, sd, skewness, kurtosis), np.zeros(1))
    assert found["mean"][0] == pytest.approx(density @ np.exp(x), rel=0.02)


@given(st.floats(-1.5, 1.5), st.floats(-0.5, 2.0))
def test_the_four_moments_are_matched(skewness, surplus):
    kurtosis = 1.85 * skewness**2 + surplus
    marginal = matched(0, 1, skewness, kurtosis)
    found = [marginal.weights @ marginal.nodes(ONE)[:, 0] ** power for power in (1, 2, 3, 4)]
    assert (np.abs(np.subtract(found, [0, 1, skewness, kurtosis + 3])) < [1e-3, 2e-3, 0.01, 0.05]).all()


@given(st.floats(-50, 50), st.floats(-2, 1000))
def test_any_shape_keeps_its_mean_and_sd_and_is_a_distribution(skewness, kurtosis):
    marginal, levels = matched(1, 0.5, skewness, kurtosis), special.ndtr(np.linspace(-4, 4, 17))
    found, quantiles = summarise(marginal, np.zeros(1)), marginal.quantiles(levels, ONE)[:, 0]
    assert (found["log_mean"][0], found["log_sd"][0]) == pytest.approx((1, 0.5), abs=2e-3)
    assert (np.diff(quantiles) > 0).all()
    np.testing.assert_allclose(marginal.above(quantiles, np.zeros(17, int)), 1 - levels, atol=1e-3)


def test_thresholds_out_of_reach_and_cells_with_no_spread():
    assert matched(0, 1, -1, 2).above(np.array([-np.inf, -99, 99, np.inf]), np.zeros(4, int)) == pytest.approx(
        [1, 1, 0, 0]
    )
    assert summarise(matched(0.3, 0, np.nan, np.nan), np.zeros(1))["exceedance"] == 1


def test_draws_give_numpy_s_figures():
    draws = np.random.default_rng(0).normal(size=(999, 300)).astype(np.float32)
    found, logs = summarise(Sampled(draws), np.full(300, 0.5)), draws.astype(float)
    quantiles = np.exp(np.quantile(logs, list(QUANTILES.values()), axis=0))
    exact = [np.exp(logs).mean(0), np.exp(logs).std(0), *quantiles, (logs > 0.5).mean(0), logs.mean(0), logs.std(0)]
    np.testing.assert_allclose(list(found.values()), exact, rtol=1e-6)
