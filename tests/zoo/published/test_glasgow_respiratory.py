"""Example 1 of CARBayesST 4.0's vignette: ST.CARar on respiratory admissions in Greater Glasgow and Clyde."""

import pytest

import zoo

# The mean and the 95% interval.
PUBLISHED = {
    "intercept": (-0.6570, -0.8239, -0.4925),
    "jsa": (0.0673, 0.0570, 0.0773),
    "price": (-0.1944, -0.2357, -0.1538),
    "pm10": (0.0334, 0.0217, 0.0445),
    "variance_autoregression": (0.0588, 0.0496, 0.0691),
    "mixing_autoregression": (0.5677, 0.4079, 0.7297),
    "memory_autoregression": (0.7560, 0.6944, 0.8157),
}


@pytest.mark.slow
def test_the_autoregression_is_carbayessts(shared):
    folder = shared / "data" / "glasgow_respiratory"
    data = zoo.read(folder / "counts.csv", neighbours=folder / "edges.csv")
    priors = {"sd_autoregression": zoo.priors.GammaPrecision(1, 0.01)}
    model = zoo.Model(None, covariates=["jsa", "price", "pm10"], terms=[zoo.terms.autoregression()], priors=priors)
    fit = model.fit(data, progress=False)
    summary = fit.summary(scale="variance")
    for name, figures in PUBLISHED.items():
        sd = (figures[2] - figures[1]) / 3.92
        assert list(summary.loc[name, ["mean", "q025", "q975"]]) == pytest.approx(figures, abs=0.3 * sd), name
    assert fit.criteria()["dic"] == pytest.approx(10387.77, abs=5) and fit.diagnostics.converged
