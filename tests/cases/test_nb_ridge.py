"""A negative binomial's dispersion and the areas' own variation can stand in for each other."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import zoo
from inla_jax import engine
from tests.cases.carolina import field, ids, make, shares
from tests.cases.quadrature import exact_iid, moments

pytestmark = pytest.mark.filterwarnings("error::zoo.FitWarning")
EXPECTED = 5000 * shares
MODEL = zoo.Model("iid", likelihood="negative_binomial")


def counts(seed):
    rng = np.random.default_rng(seed)
    pattern = field(rng)
    rng.poisson(EXPECTED * np.exp(0.3 * pattern))
    return rng.poisson(EXPECTED * np.exp(0.1 * pattern) * rng.gamma(3, 1 / 3, 100))


@pytest.mark.parametrize("seed", [4, 1])
def test_against_quadrature(seed):
    observed, grid = counts(seed), np.linspace(-3.5, 2.5, 401)
    means = EXPECTED * np.exp(grid[:, None])
    cells, sds, dispersions, joint = exact_iid(
        lambda dispersion: stats.nbinom.logpmf(observed, 1 / dispersion, 1 / (1 + dispersion * means)),
        *(grid, np.linspace(-0.6, 0.3, 31), 0.9, 0.85),
    )
    fit = MODEL.fit(make(observed, expected=EXPECTED))
    risks, (mean, sd) = fit.risks().set_index("area").loc[ids], moments(grid, cells)
    assert np.abs((risks.log_mean - mean) / sd).max() < 0.1
    assert_allclose(risks.log_sd, sd, rtol=0.08)
    for name, exact in {
        "sd_spatial": moments(sds, joint.sum(0)),
        "dispersion": moments(dispersions, joint.sum(1)),
    }.items():
        assert_allclose(fit.summary().loc[name, ["mean", "sd"]], exact, atol=0.12 * exact[1])


@pytest.mark.slow
def test_bym2_against_nuts():
    model, data = zoo.Model(likelihood="negative_binomial"), make(counts(4), expected=EXPECTED)
    inla, nuts = model.fit(data), model.fit(data, method="nuts", chains=2, warmup=600, draws=5000, target_accept=0.95)
    assert_allclose(inla.risks().log_sd, nuts.risks().log_sd, rtol=0.15)
    ours, theirs = ((fit.draws().parameters["dispersion"] < 0.05).mean() for fit in (inla, nuts))
    assert ours == pytest.approx(theirs, abs=0.04)


@pytest.mark.parametrize("integration", ["auto", "ccd", pytest.param("sample", marks=pytest.mark.slow)])
def test_a_ridge_that_is_not_followed_is_a_doubt(monkeypatch, integration):
    monkeypatch.setattr(engine, "NEEDED_SECONDS", 0.0)
    with pytest.warns(zoo.FitWarning, match="dispersion from sd_spatial"):
        fit = MODEL.fit(make(counts(4), expected=EXPECTED), integration=integration)
    (doubt,) = fit.diagnostics.of_kind("lost-ridge")
    assert doubt.options == ("integration",)
