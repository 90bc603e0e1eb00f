import numpy as np
import pytest
from scipy import stats

from zoo.plots.charts.calibration import pit_density


def histogram(true_mean, stated_mean):
    counts, law = np.random.default_rng(0).poisson(true_mean, 40_000), stats.poisson(stated_mean)
    return pit_density(law.cdf(counts) - law.pmf(counts) / 2, law.pmf(counts), 10)


@pytest.mark.parametrize("mean", [0.1, 2, 500])
def test_a_true_model_is_flat_however_small_the_counts(mean):
    assert histogram(mean, mean) == pytest.approx(1, abs=0.05)


def test_predictions_that_are_too_low_give_a_rising_slope():
    density = histogram(3, 2)
    assert density[-1] > 4 * density[0] and density.mean() == pytest.approx(1)
