"""`model.numpyro`, used as a NumPyro user would: in float32, outside any fit."""

import jax
import numpy as np
import numpyro
import numpyro.distributions as dist
import pytest
from numpyro import handlers
from numpyro.infer import MCMC, NUTS, SVI, Predictive, Trace_ELBO, autoguide, init_to_median
from scipy import stats

import zoo

PROPER = {"intercept": zoo.priors.Normal(0.2, 0.3), "sd_spatial": dist.HalfNormal(0.5), "mixing": zoo.priors.Fixed(0.4)}


def test_mcmc_and_replicates_follow_the_counts_without_echoing_them(small):
    data, model = small(periods=1), zoo.Model("icar")
    sampler = MCMC(NUTS(model.numpyro(data)), num_warmup=300, num_samples=600, progress_bar=False)
    sampler.run(jax.random.key(0))
    samples = sampler.get_samples()
    assert {"intercept", "sd_spatial", "log_risk", "spatial_effect"} <= set(samples)
    assert samples["log_risk"].dtype == np.float32
    np.testing.assert_allclose(
        samples["log_risk"], samples["intercept"][:, None] + samples["spatial_effect"], atol=1e-5
    )

    again = Predictive(model.numpyro(data, observed=False), samples)(jax.random.key(1))
    np.testing.assert_allclose(again["log_risk"], samples["log_risk"], atol=1e-4)
    replicates, means = np.asarray(again["observed"]), data.column("expected") * np.exp(samples["log_risk"])
    np.testing.assert_allclose(replicates.var(axis=0), means.mean(axis=0) + means.var(axis=0), rtol=0.25)
    assert (abs(replicates.mean(axis=0) - data.column("observed")) < 2.5 * replicates.std(axis=0)).all()


def test_predictive_draws_from_the_true_prior(small):
    data = small(periods=1, connected=True)
    model = zoo.Model("leroux", priors=PROPER).numpyro(data, observed=False)
    prior = jax.tree.map(np.asarray, jax.jit(Predictive(model, num_samples=4000))(jax.random.key(0)))
    assert stats.kstest(prior["sd_spatial"], stats.halfnorm(scale=0.5).cdf).pvalue > 0.01
    assert stats.kstest(prior["intercept"], stats.norm(0.2, 0.3).cdf).pvalue > 0.01
    assert (prior["mixing"] == np.float32(0.4)).all()
    neighbours = data.adjacency.toarray()
    covariance = np.linalg.inv(0.4 * (np.diag(neighbours.sum(axis=1)) - neighbours) + 0.6 * np.eye(7)) - 1 / (0.6 * 7)
    standard = prior["spatial_effect"] / prior["sd_spatial"][:, None]
    np.testing.assert_allclose(standard.T @ standard / 4000, covariance, atol=0.05)


@pytest.mark.parametrize(("priors", "named"), [("pc", "intercept"), ({"default": "flat"}, "sd_spatial")])
def test_a_flat_prior_is_named_when_it_is_drawn_from(small, priors, named):
    model = zoo.Model("icar", priors=priors).numpyro(small(periods=1), observed=False)
    with pytest.raises(zoo.InputError, match=f"prior of {named} is flat"):
        Predictive(model, num_samples=2)(jax.random.key(0))


def test_svi_and_render_model(small):
    data = small(periods=1)
    model = zoo.Model("icar").numpyro(data)
    guide = autoguide.AutoNormal(model, init_loc_fn=init_to_median)
    result = SVI(model, guide, numpyro.optim.Adam(0.02), Trace_ELBO()).run(jax.random.key(0), 600, progress_bar=False)
    trace = handlers.trace(handlers.substitute(model, guide.median(result.params))).get_trace()
    assert trace["log_risk"]["value"][-1] == pytest.approx(
        np.log(data.column("observed")[-1] / data.column("expected")[-1]), abs=0.06
    )
    graph = numpyro.render_model(model).source
    assert "sd_spatial -> spatial_raw" in graph
    assert "spatial_raw -> observed" in graph


def test_the_observed_site_holds_exact_suppressed_and_missing_cells():
    table = zoo.datasets.load("st_louis").table.head(9)[["area", "time", "expected"]].assign(expected=3.0)
    table["observed"] = ["4", "Suppressed", "", "2", "0", "7", "1", "3", "5"]
    model = zoo.Model("iid", priors={"intercept": zoo.priors.Normal()}).numpyro(zoo.read(table, suppressed=(1, 9)))

    def run(key):
        trace = handlers.trace(handlers.seed(model, key)).get_trace()
        return trace["log_risk"]["value"], trace["observed"]["fn"].log_prob(trace["observed"]["value"])

    log_risk, log_probability = jax.jit(run)(jax.random.key(0))
    law = stats.poisson(3 * np.exp(np.ravel(log_risk).astype(float)))
    right = law.logpmf([4, 0, 0, 2, 0, 7, 1, 3, 5])
    right[1], right[2] = np.log(law.cdf(9) - law.cdf(0))[1], 0.0
    assert log_probability.shape == (3, 3)
    np.testing.assert_allclose(log_probability.ravel(), right, atol=1e-4)


def test_bad_options_and_clashing_names_are_refused(small):
    data = small(periods=1)
    with pytest.raises(zoo.InputError, match="'centred'"):
        zoo.Model().numpyro(data, parameterisation="centered")
    with pytest.raises(zoo.InputError, match="log_risk"):
        zoo.Model(covariates="log_risk").numpyro(data.with_columns(log_risk=data.column("x")))


def test_a_cell_whose_lag_is_unknown_has_no_risk(small):
    data = small(periods=6)
    data = data.with_columns(rain=np.random.default_rng(0).normal(size=data.axes.cells))
    model = zoo.Model("iid", terms=["lagged('rain', 1)"], priors={"intercept": PROPER["intercept"]}).numpyro(data)
    log_risk = np.asarray(handlers.trace(handlers.seed(model, 0)).get_trace()["log_risk"]["value"])
    assert np.isnan(log_risk[:, 0]).all() and np.isfinite(log_risk[:, 1:]).all()
