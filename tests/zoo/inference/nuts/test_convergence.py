import arviz
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.signal import lfilter

from zoo.inference.nuts.convergence import ess_and_r_hat


@given(st.integers(2, 4), st.integers(20, 301), st.floats(-0.8, 0.97), st.sampled_from([0, 8]), st.integers(0, 99))
def test_the_figures_are_arvizs(chains, length, memory, decimals, seed):
    """Rounding makes ties, as a chain that stays put does."""
    rng = np.random.default_rng(seed)
    noise = rng.normal(size=(chains, length, 3)) * rng.uniform(1, 1.5, (chains, 1, 3))
    draws = lfilter([1], [1, -memory], noise, axis=1).round(decimals)
    for k, (ess, r_hat) in enumerate(zip(*ess_and_r_hat(draws))):
        assert ess == pytest.approx(float(arviz.ess(draws[..., k], method="bulk")), rel=1e-6)
        assert r_hat == pytest.approx(float(arviz.rhat(draws[..., k])), rel=1e-6)


def test_a_constant_has_no_figures():
    assert np.isnan(ess_and_r_hat(np.ones((2, 50, 1)))).all()
