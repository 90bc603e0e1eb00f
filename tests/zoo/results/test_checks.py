from dataclasses import replace

import numpy as np
import pytest
from scipy import special, stats

import zoo
from tests.zoo.results import made
from zoo.results.assessment import psis

CASES = [
    ("poisson", 0.5, 0.0, 2.0),
    ("poisson", 8.0, 0.2, 0.01),
    ("poisson", 8.0, 0.2, 0.4),
    ("poisson", 1e6, 0.0, 0.5),
    ("negative_binomial", 3.0, 0.0, 1.5),
    ("negative_binomial", 1e4, 0.0, 0.1),
    ("binomial", 0.01, 0.5, 2.0),
    ("binomial", 2e3, -6.2, 0.5),
]


def case(likelihood, level):
    data = made.make_data(3, 2, level=level)
    if likelihood == "binomial" and level < 1:
        data = data.with_columns(population=4.0, observed=[0.0, 1, 2, 3, 4, 4])
    return data, data.column("population" if likelihood == "binomial" else "expected")


@pytest.mark.parametrize(("likelihood", "level", "mean", "sd"), CASES)
def test_pit_is_the_mid_point_by_brute_force_however_sharp_the_likelihood(likelihood, level, mean, sd):
    (data, exposure), (scores, weights) = case(likelihood, level), made.fine_normal(20_001)
    law, y = made.count_law(likelihood, mean + sd * scores, exposure), data.column("observed")
    found = made.normal_fit(data, mean, sd, likelihood).checks()["pit"]
    np.testing.assert_allclose(found, weights @ (law.cdf(y) + law.cdf(y - 1)) / 2, atol=2e-4)


@pytest.mark.parametrize(("likelihood", "level", "mean", "sd"), CASES)
def test_forecast_counts_against_brute_force(likelihood, level, mean, sd):
    (data, exposure), (scores, weights) = case(likelihood, level), made.fine_normal(20_001)
    fit = made.normal_fit(made.hide(data, missing=[1, 3, 5]), mean, sd, likelihood, horizon=1)
    table, law = fit.forecast(), made.count_law(likelihood, mean + sd * scores, exposure[1::2])
    assert list(table["time"]) == [2001] * 3 and list(fit.risks()["forecast"]) == [False, True] * 3
    for name, level in {"q025": 0.025, "q50": 0.5, "q975": 0.975}.items():
        assert (weights @ law.cdf(table[name]) > level - 2e-4).all()
        assert (weights @ law.cdf(table[name] - 1) < level + 2e-4).all()
    first, second = weights @ law.mean(), weights @ (law.var() + law.mean() ** 2)
    np.testing.assert_allclose(table[["mean", "sd"]].T, [first, np.sqrt(second - first**2)], rtol=0.02)


def test_a_sampler_s_forecast_is_the_negative_binomial():
    data = made.hide(made.make_data(3, 2, level=40), missing=[1, 3, 5])
    table = made.make_fit(data, horizon=1, sampled=True, draws=20_000).forecast()
    law = stats.nbinom(made.PRIOR, made.PRIOR / (made.PRIOR + table["expected"]))
    np.testing.assert_allclose(table[["q025", "q50", "q975"]].T, law.ppf([[0.025], [0.5], [0.975]]), atol=1)


def test_a_forecast_without_expected_counts_has_risks_and_says_what_counts_need():
    fit = made.make_fit(made.make_data().extend(2), horizon=2)
    assert np.isfinite(fit.risks()["mean"]).all()
    with pytest.raises(zoo.InputError, match="future="):
        fit.forecast()


def test_smoothed_weights_and_shapes_are_arviz_s():
    import arviz

    if not hasattr(arviz, "psislw"):
        pytest.skip("this ArviZ has no psislw")
    log_ratios = np.random.default_rng(0).normal(size=(1000, 6)) ** 2 * np.linspace(0.05, 0.6, 6)
    (weights, shapes), (theirs, their_shapes) = psis.smooth(log_ratios), arviz.psislw(log_ratios.T.copy())
    np.testing.assert_allclose(shapes, their_shapes, atol=1e-6)
    np.testing.assert_allclose(weights, np.exp(theirs).T, rtol=1e-6)


def log_normal_fit(level, draws=4000, **options):
    """Independent N(0, 0.5²) log-risks, drawn exactly: each cell's leave-one-out is that prior."""
    data, (scores, weights) = made.make_data(40, 0, level=level), made.fine_normal(20_001)
    data = made.hide(data, suppressed=[0], missing=[1], bounds=(0, int(2 * level) + 1))
    law, y = stats.poisson(data.column("expected") * np.exp(0.5 * scores)), data.column("observed")
    joint = weights[:, None] * np.where(np.isnan(y), law.cdf(2 * level + 1), law.pmf(y))
    rng, posterior = np.random.default_rng(0), made.make_posterior(data, sampled=True, draws=draws // 2)
    predictor = np.array([rng.choice(0.5 * scores[:, 0], draws, p=p / p.sum()) for p in joint.T]).T
    sample = replace(posterior.draws(), predictor=predictor.reshape(2, -1, *data.shape))
    exact = np.where(np.arange(40) == 1, np.nan, np.log(joint.sum(axis=0)))
    return zoo.Fit(zoo.Model(), data, replace(posterior, draws=lambda: sample), **options), exact


def test_a_sampler_s_cpo_is_right_and_a_suppressed_cell_s_is_that_of_its_range():
    fit, exact = log_normal_fit(level=0.3, second_opinion=lambda: pytest.fail("No cell is doubtful."))
    np.testing.assert_allclose(fit.checks()["log_cpo"], exact, atol=0.1)
    assert fit.checks().loc[0, "cpo"] == pytest.approx(np.exp(exact[0]), rel=0.03)
    assert fit.checks().loc[1, ["cpo", "pit"]].isna().all()


def test_cells_with_uneven_weights_are_flagged_and_take_the_second_opinion():
    fit, exact = log_normal_fit(level=100)
    assert fit.checks()["doubtful"].sum() > 20 and not fit.checks()["mended"].any()
    assert fit.criteria()["log_score"] < -np.nansum(exact) - 10
    assert any("log_score is rough" in note for note in fit.criteria().attrs["notes"])
    true = replace(made.normal_fit(fit.data, 0.0, 0.5).leave_one_out(), log_cpo=exact.reshape(fit.data.shape))
    helped = log_normal_fit(level=100, second_opinion=lambda: true)[0]
    assert helped.checks()["mended"].equals(helped.checks()["doubtful"])
    assert helped.criteria()["log_score"] == pytest.approx(-np.nansum(exact), abs=1)


def test_residuals_are_pearson_s_and_moran_s_i_finds_a_trend_within_periods():
    data = made.make_data(30, 2).with_columns(expected=50.0, observed=np.repeat(np.arange(35.0, 65), 2))
    fit, fitted = made.normal_fit(data, 0.0, 0.1), 50 * np.exp(0.005)
    residual = (data.column("observed") - fitted) / fitted**0.5
    np.testing.assert_allclose(fit.checks()["residual"], residual)
    z = residual[::2] - residual.mean()
    assert fit.morans_i()["statistic"].item() == pytest.approx(30 / 29 * (z[1:] @ z[:-1]) / (z @ z))
    assert fit.morans_i()["p_value"].item() < special.ndtr(-5)
