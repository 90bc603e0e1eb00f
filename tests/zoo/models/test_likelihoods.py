import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special, stats

from tests import formulas
from zoo.models.likelihoods import LIKELIHOODS

LAWS = {
    "poisson": lambda eta, size, _: stats.poisson(size * np.exp(eta)),
    "binomial": lambda eta, size, _: stats.binom(size.astype(int), special.expit(eta)),
    "negative_binomial": lambda eta, size, d: stats.nbinom(1 / d, 1 / (1 + d * size * np.exp(eta))),
}


@pytest.mark.parametrize("dispersion", [0.3, 2e-4])
@pytest.mark.parametrize("name", LAWS)
def test_exact_suppressed_and_unobserved_counts(name, dispersion):
    data, likelihood = formulas.make_data(level=4.0), LIKELIHOODS[name]
    observed, (low, high) = data.column("observed").copy(), np.full((2, 45), np.nan)
    observed[:3], low[:2], high[:2] = np.nan, [0, 2], [9, 4]
    data = data.with_columns(observed=observed).with_columns(suppressed_low=low, suppressed_high=high)
    counts = likelihood.counts(data)
    predictor = np.random.default_rng(0).normal(-3.0 * (name == "binomial"), 0.3, data.shape)
    law = LAWS[name](predictor, counts.exposure, dispersion)
    expected = np.log(law.cdf(counts.high) - law.cdf(counts.low - 1))
    expected[0, 2] = 0.0
    assert (counts.high.ravel()[:2] == [9, 4]).all()
    assert_allclose(likelihood.log_probability(predictor, counts, dispersion), expected, atol=1e-7)
    assert_allclose(likelihood.cdf(counts.low, predictor, counts.exposure, dispersion), law.cdf(counts.low))
    assert_allclose(likelihood.variance(predictor, counts.exposure, dispersion), law.var())


def test_a_vanishing_dispersion_is_the_poisson():
    counts = LIKELIHOODS["poisson"].counts(formulas.make_data())
    logs = [LIKELIHOODS[name].log_probability(0.1, counts, 1e-13) for name in ("poisson", "negative_binomial")]
    assert_allclose(*logs, atol=1e-9)


def test_the_overall_proportion_takes_suppressed_counts_by_their_likelihood():
    data = formulas.make_data(periods=0)
    observed = np.append(np.full(8, np.nan), 100)
    data = data.with_columns(observed=observed, population=np.append(np.full(8, 1e3), 1e5))
    data = data.with_columns(
        suppressed_low=np.where(np.isnan(observed), 0, np.nan), suppressed_high=np.append(np.full(8, 9), np.nan)
    )
    assert_allclose(LIKELIHOODS["binomial"].counts(data).baseline, 1e-3, rtol=1e-4)
