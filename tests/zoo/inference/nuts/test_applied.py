"""A few of the cases of benchmarks/engines.py and benchmarks/calibration.py."""

import pytest

import zoo
from benchmarks import calibration, engines

pytestmark = pytest.mark.slow


@pytest.mark.parametrize("case", ["autoregression", "varying, linear IV"])
def test_nuts_mixes_where_strong_counts_make_terms_overlap_and_inla_agrees(case):
    model = zoo.Model(**engines.MODELS[case])
    found = engines.compare(model, engines.simulated(model, engines.LEVELS["strong"]), chains=2, warmup=300, draws=500)
    assert found["efficiency"] >= engines.LEAST_EFFICIENCY
    assert found["agree"]


def test_a_short_calibration_of_the_terms_across_ages():
    result = calibration.calibrate(calibration.MODELS["across"], "inla", replicates=30)
    assert result["uniformity_p"] > calibration.FALSE_ALARM
    assert 0.85 <= result["effect_coverage"] <= 0.95
