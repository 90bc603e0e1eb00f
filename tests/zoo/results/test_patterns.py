from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import zoo
from tests.zoo.results import made


@given(st.integers(2, 9), st.integers(2, 5), st.sampled_from([None, ["a", "b"]]), st.booleans(), st.integers(0, 2))
def test_patterns_add_up_to_the_observed_periods_log_risks(areas, periods, outcomes, sampled, horizon):
    data = made.make_data(areas, periods, outcomes).extend(horizon)
    fit = made.make_fit(data, horizon=horizon, sampled=sampled, draws=20)
    found, last = fit.patterns(), data.shape[2]
    shapes = {"overall": (1, 1), "spatial": (areas, 1), "temporal": (1, periods), "interaction": (areas, periods)}
    total = sum(getattr(found, name)["log_mean"].to_numpy().reshape(*shape, last) for name, shape in shapes.items())
    np.testing.assert_allclose(total, fit.risks()["log_mean"].to_numpy().reshape(data.shape)[:, :periods], atol=1e-12)
    assert found.shares["mean"].sum() == pytest.approx(last)
    assert list(found.temporal["time"].unique()) == list(data.times[:periods])


def test_spreads_and_shares_against_brute_force_over_several_chunks():
    fit = made.make_fit(made.make_data(90, 4), sampled=True)
    logs, found = fit.draws().predictor.reshape(-1, 90, 4), fit.patterns(1.1)
    overall = logs.mean(axis=(1, 2), keepdims=True)
    parts = {"spatial": logs.mean(2, keepdims=True) - overall, "temporal": logs.mean(1, keepdims=True) - overall}
    parts["interaction"] = logs - overall - sum(parts.values())
    for name, part in parts.items():
        flat, table = part.reshape(len(part), -1), getattr(found, name)
        exact = [flat.std(axis=0), np.exp(np.quantile(flat, 0.975, axis=0)), (flat > np.log(1.1)).mean(axis=0)]
        np.testing.assert_allclose(table[["log_sd", "q975", "exceedance"]].T, exact, rtol=1e-9)
        assert found.shares.loc[name, "mean"] == pytest.approx((flat.var(axis=1) / logs.var(axis=(1, 2))).mean())


def test_an_additive_model_has_no_interaction_despite_rounding():
    data, rng = made.make_data(), np.random.default_rng(0)
    posterior = made.make_posterior(data, sampled=True)
    additive = (rng.normal(0, 0.3, (2, 500, 12, 1, 1)) + rng.normal(0, 0.1, (2, 500, 1, 4, 1))).astype(np.float32)
    draws = replace(posterior.draws(), predictor=additive)
    found = zoo.Fit(zoo.Model(), data, replace(posterior, draws=lambda: draws)).patterns()
    assert found.shares.loc["interaction", "q975"] < 1e-10 and (found.interaction["exceedance"] == 0).all()


def test_data_without_time_has_a_spatial_pattern_alone():
    found = made.make_fit(made.make_data(periods=0)).patterns()
    assert found.temporal is None and found.interaction is None and found.shares["mean"].to_dict() == {"spatial": 1}
    assert found.spatial["log_mean"].sum() == pytest.approx(0, abs=1e-12) and "spatial" in repr(found)
