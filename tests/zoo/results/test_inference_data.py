from dataclasses import replace

import arviz as az
import matplotlib
import numpy as np
import pytest
from scipy import stats

import zoo
from tests.zoo.results import made

matplotlib.use("agg")
pytestmark = pytest.mark.filterwarnings("ignore")
OLD = az.__version__.startswith("0.")


def test_groups_have_named_coordinates_and_the_right_values():
    fit = made.make_fit(made.make_data().extend(1), horizon=1, sampled=True)
    found, row = fit.to_arviz(), fit.risks().iloc[7]
    where = {"area": row["area"], "time": row["time"]}
    log_risk = found.posterior["log_risk"].sel(where)
    assert float(log_risk.mean()) == pytest.approx(row["log_mean"])
    assert found.posterior["spatial"].dims == ("chain", "draw", "area") and "diverging" in found.sample_stats
    exact = stats.poisson.logpmf(row["observed"], row["expected"] * np.exp(log_risk))
    np.testing.assert_allclose(found.log_likelihood["observed"].sel(where), exact)
    assert found.observed_data["observed"].sel(where) == row["observed"]
    new = found.posterior_predictive["observed"].sel(where)
    assert float(new.mean()) == pytest.approx(row["expected"] * row["mean"], rel=0.1) and new.std() > 1


@pytest.mark.parametrize("hidden", [{}, {"suppressed": [0, 9], "missing": [4]}])
def test_arviz_s_tables_and_plots_work(hidden):
    from matplotlib import pyplot

    data = made.hide(made.make_data(4, 3, level=1.0), **hidden)
    fit = made.make_fit(data, sampled=True, draws=200)
    found, other = fit.to_arviz(), made.make_fit(data, prior=50.0, draws=200).to_arviz()
    assert float(az.summary(found).loc["sd_spatial", "mean"]) == pytest.approx(0.2, abs=0.03)
    assert getattr(az.loo(found), "elpd_loo" if OLD else "elpd") == pytest.approx(
        -fit.criteria()["log_score"], abs=0.05
    )
    assert set(az.compare({"a": found, "b": other}).index) == {"a", "b"}
    assert found.observed_data["observed"].size == np.isfinite(data.column("observed")).sum()
    az.plot_trace(found, var_names=["intercept"])
    az.plot_ppc(found, num_pp_samples=5) if OLD else az.plot_ppc_dist(found, num_samples=5)
    assert len(pyplot.get_fignums()) == 2
    pyplot.close("all")


def test_thinned_draws_and_awkward_names():
    posterior = made.make_posterior(made.make_data(), sampled=True, draws=20)
    whole, x = posterior.draws(), posterior.draws().parameters["intercept"]
    draws = replace(whole, parameters={"time": x, "a/b": x}, predictor=whole.predictor[:, ::3], effects={}, thinning=3)
    found = zoo.Fit(zoo.Model(), made.make_data(), replace(posterior, draws=lambda: draws)).to_arviz()
    assert set(found.posterior.data_vars) == {"coefficient[time]", "a∕b", "log_risk"}
    np.testing.assert_array_equal(found.posterior["coefficient[time]"], x[:, ::3])
