"""A zero may be an extra one or a low risk, so its likelihood is not concave, and the risks are the Poisson part's."""

import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import special, stats

import zoo
from tests.cases.quadrature import midpoints, moments
from tests.zoo.inference.lattice import lattice

MODEL, AREAS = zoo.Model("iid", likelihood="zero_inflated"), 40
TIMED = zoo.Model("icar", "rw1", likelihood="zero_inflated")
GRID, LEVELS = np.linspace(-9, 6, 601), np.linspace(-2, 1.5, 141)


def make(level, sd, share, seed=1):
    rng = np.random.default_rng(seed)
    expected = level * np.exp(rng.normal(0, 0.5, AREAS))
    observed = rng.poisson(expected * np.exp(rng.normal(0, sd, AREAS))) * (rng.random(AREAS) > share)
    table = pd.DataFrame({"area": [f"a{k:02}" for k in range(AREAS)], "observed": observed, "expected": expected})
    return zoo.read(table.assign(population=1000 * expected))


def exact(data):
    """The mean and sd of each log-risk, of the sd and of the share, and the log marginal likelihood, by quadrature."""
    observed, (sds, sd_masses), ends = data.column("observed"), midpoints(3.0, 40), np.linspace(0, 1, 41) ** 2
    shares, edges = (ends[1:] + ends[:-1]) / 2, np.append(GRID - 0.0125, np.inf)
    normals = np.diff(special.ndtr((edges - LEVELS[:, None, None]) / sds[:, None])).reshape(-1, len(GRID))
    poisson = stats.poisson.pmf(observed, data.column("expected") * np.exp(GRID)[:, None])
    each = (1 - shares[:, None, None]) * (normals @ poisson) + shares[:, None, None] * (observed == 0) + 1e-300
    logs = np.log(each).sum(axis=-1) + np.log(np.outer(np.diff(stats.beta(1, 3).cdf(ends)), np.tile(sd_masses, 141)))
    joint = special.softmax(logs)
    counted, extra = (normals.T @ np.tensordot(part, joint[..., None] / each, 1) for part in (1 - shares, shares))
    by_sd = joint.sum(axis=0).reshape(len(LEVELS), -1).sum(axis=0)
    cells = moments(GRID, poisson * counted + (observed == 0) * extra)
    return cells, moments(sds, by_sd), moments(shares, joint.sum(axis=1)), special.logsumexp(logs) + np.log(0.025)


CASES = {
    "many zeros among large counts": (30, 0.3, 0.4),
    "no zeros": (30, 0.3, 0.0),
    "sparse": (0.5, 0.3, 0.2),
    "zeros that may be either": (3, 0.6, 0.2),
    "uneven risks": (5, 1.0, 0.1),
}


@pytest.mark.parametrize("case", [x if "either" in x else pytest.param(x, marks=pytest.mark.slow) for x in CASES])
def test_inla_has_the_exact_posterior(case):
    data = make(*CASES[case])
    fit, ((mean, sd), *parameters, evidence) = MODEL.fit(data), exact(data)
    risks, summary = fit.risks(), fit.summary()
    assert fit.diagnostics.converged
    assert (abs(risks["log_mean"] - mean) < 0.1 * sd).all()
    assert_allclose(risks["log_sd"], sd, rtol=0.08)
    for name, (mean, sd) in zip(["sd_spatial", "zero_share"], parameters):
        assert summary.loc[name, ["mean", "sd"]].tolist() == pytest.approx([mean, sd], abs=0.12 * sd)
    assert fit.criteria()["log_marginal_likelihood"] == pytest.approx(evidence, abs=0.3)


def test_rates_are_the_poisson_part_s_and_fitted_counts_are_not():
    data = make(300, 0.3, 0.4)
    fit, counted = MODEL.fit(data), data.column("observed") > 0
    rates, kept = fit.rates(), 1 - fit.summary().at["zero_share", "q50"]
    assert_allclose(rates["mean"][counted], rates["crude"][counted], rtol=0.1)
    assert_allclose(fit.checks()["fitted"], kept * fit.risks()["mean"] * data.column("expected"), rtol=1e-3)
    for table in (rates, fit.risks(), fit.excess(), fit.flags(), fit.pool(area="all").rates()):
        assert "poisson-part" in [note.kind for note in table.attrs["notes"]]


def test_risks_against_expected_counts_that_the_zeros_have_lowered_are_doubted():
    data = make(30, 0.1, 0.4)
    fit = MODEL.fit(
        data.with_columns(
            expected=data.column("expected") * data.table["observed"].sum() / data.table["expected"].sum()
        )
    )
    for ask in (fit.risks, fit.excess, fit.pool(area="all").risks):
        with pytest.warns(zoo.FitWarning, match="against='period'"):
            table = ask()
        assert (table["exceedance"] > 0.95).all()
        assert table.attrs["relative_to"] == "the expected counts"
    with warnings.catch_warnings(action="error"):
        assert fit.risks(against="period")["mean"].mean() == pytest.approx(1, abs=0.03)


def test_the_checks_are_those_of_the_mixture():
    data = make(5, 0.3, 0.3)
    fit, observed = MODEL.fit(data), data.column("observed")
    held_out, share = fit.leave_one_out(), fit.summary().at["zero_share", "q50"]
    scores = stats.norm.ppf((np.arange(2000) + 0.5) / 2000)[:, None]
    means = data.column("expected") * np.exp(held_out.mean.ravel() + held_out.sd.ravel() * scores)
    below, upto = (
        np.where(n < 0, 0, share + (1 - share) * stats.poisson.cdf(n, means).mean(axis=0))
        for n in (observed - 1, observed)
    )
    assert_allclose(fit.checks()["pit"], (below + upto) / 2, atol=2e-3)
    assert_allclose(fit.checks()["cpo"], upto - below, rtol=0.15)


@pytest.fixture(scope="module")
def series():
    return TIMED.simulate(lattice(periods=8), seed=1, sd_spatial=0.3, sd_temporal=0.1, zero_share=0.25)


def test_a_forecast_is_of_the_count_that_is_recorded_and_is_saved_whole(series, tmp_path):
    assert (series.column("observed") == 0).mean() == pytest.approx(0.25, abs=0.08)
    future = pd.DataFrame({"area": series.areas, "time": 2008, "expected": 30.0})
    fit = TIMED.fit(series, forecast=1, future=future)
    assert fit.diagnostics.converged
    draws, rng = fit.draws(), np.random.default_rng(0)
    means = np.tile(30 * np.exp(draws.predictor[0, :, :, -1, 0]), (50, 1))
    new = rng.poisson(means) * (rng.random(means.shape) > np.tile(draws.parameters["zero_share"].T, (50, 1)))
    wanted = np.column_stack([new.mean(axis=0), new.std(axis=0), *np.quantile(new, [0.025, 0.5, 0.975], axis=0)])
    assert_allclose(fit.forecast()[["mean", "sd", "q025", "q50", "q975"]], wanted, rtol=0.07)
    fit.save(tmp_path / "fit.nc")
    loaded = zoo.load(tmp_path / "fit.nc")
    pd.testing.assert_frame_equal(loaded.forecast(), fit.forecast())
    pd.testing.assert_series_equal(loaded.criteria(), fit.criteria())
    predicted = loaded.to_arviz().posterior_predictive["observed"].values
    assert (predicted == 0).mean() == pytest.approx(fit.summary().at["zero_share", "mean"], abs=0.01)


def test_an_area_that_never_reports_is_doubted(series):
    silent = series.with_columns(observed=np.where(series.table["area"] == "a05", 0, series.column("observed")))
    with pytest.warns(zoo.FitWarning, match="these areas have far too many: 'a05'"):
        TIMED.fit(silent, forecast=1)


def test_free_slopes_need_cases():
    data = lattice(periods=3)
    data = data.with_columns(observed=np.where(data.table["area"] == "a05", 0, data.column("observed")))
    with pytest.raises(zoo.InputError, match="a05"):
        TIMED.replace(temporal="rw2", interaction="II", slopes="free").fit(data)


@pytest.mark.slow
def test_zeros_that_have_two_readings_are_doubted():
    rng = np.random.default_rng(1)
    expected = np.repeat(20 * np.exp(rng.normal(0, 0.3, 16)), 8)
    observed = rng.poisson(expected * np.repeat(np.exp(rng.normal(0, 1, 16)), 8)) * (rng.random(128) > 0.2)
    observed[:8] = 0
    with pytest.warns(zoo.FitWarning, match="INLA follows only one"):
        MODEL.fit(lattice(periods=8).with_columns(observed=observed, expected=expected))


@pytest.mark.slow
def test_every_method_agrees_with_several_outcomes_and_suppressed_counts():
    model = zoo.Model("icar", likelihood="zero_inflated", outcomes="independent")
    data = model.simulate(lattice(5, 6, outcomes=["a", "b"], expected=8.0), sd_spatial=0.3, zero_share=0.2)
    hidden = np.where((data.column("observed") < 4) & (np.arange(60) < 30), 0.0, np.nan)
    data = data.with_columns(observed=np.where(hidden == 0, np.nan, data.column("observed")))
    data = data.with_columns(suppressed_low=hidden, suppressed_high=hidden + 3)
    inla, nuts = (model.fit(data, method) for method in ("inla", "nuts"))
    with warnings.catch_warnings(action="ignore", category=zoo.FitWarning):
        advi = model.fit(data, "advi")
    assert 1000 * nuts.diagnostics.min_ess / nuts.diagnostics.gradient_evaluations > 30
    risks, share = nuts.risks(), nuts.summary().loc["zero_share"]
    for fit, most in ((inla, 0.15), (advi, 0.5)):
        assert (abs(fit.risks()["log_mean"] - risks["log_mean"]) < most * risks["log_sd"]).all()
        assert fit.summary().at["zero_share", "mean"] == pytest.approx(share["mean"], abs=most * share["sd"])
    assert_allclose(*(fit.criteria()[["dic", "waic"]] for fit in (inla, nuts)), atol=1.5)
    assert inla.criteria()["log_score"] == pytest.approx(nuts.criteria()["log_score"], abs=1)


@pytest.mark.slow
def test_each_part_has_its_own_share():
    data = lattice(8, 10)
    data = data.with_columns(observed=data.column("observed") * (np.arange(80) % 10 > 2))
    fit = MODEL.fit(data, partition=zoo.Partition("side", order=0))
    shares = fit.summary()["q50"][[f"zero_share[{side}]" for side in data.column("side")]].to_numpy()
    assert shares.min() < 0.03 and shares.max() > 0.5
    assert_allclose(fit.checks()["fitted"], (1 - shares) * 30 * fit.risks()["mean"], rtol=1e-3)
    assert np.isfinite(fit.criteria()["waic"])
