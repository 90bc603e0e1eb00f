"""Each answer against plain NumPy on the same draws, and against closed forms."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import special, stats

import zoo
from benchmarks import answers
from tests.zoo.results import made
from zoo.results.answers.risks import longest_list
from zoo.results.distributions import marginals

MODEL = zoo.Model(temporal="rw1", interaction="I")
POSTERIOR = ["mean", "sd", "q025", "q50", "q975"]


def summary(draws):
    draws = draws.reshape(len(draws), -1)
    return np.c_[draws.mean(axis=0), draws.std(axis=0), np.quantile(draws, [0.025, 0.5, 0.975], axis=0).T]


def assert_same(found, wanted):
    """Between two draws, a ratio's quantile is interpolated on the log scale."""
    found = np.asarray(found)
    assert_allclose(found[:, :2], wanted[:, :2], rtol=1e-6, atol=1e-9)
    assert np.abs((found - wanted) / wanted[:, 1:2]).max() < 0.01


def risks_of(fit):
    return np.exp(np.concatenate(fit.draws().predictor))


@pytest.fixture(scope="module")
def fit():
    data = answers.lattice(8, side=4, periods=7)
    counts = np.random.default_rng(0).poisson(data.column("expected"))
    return made.make_fit(data.with_columns(observed=counts), MODEL, sampled=True, draws=200)


@pytest.mark.parametrize("chunk", [marginals.CHUNK, 900])
def test_every_answer_is_the_arithmetic_on_the_draws(fit, chunk, monkeypatch):
    monkeypatch.setattr(marginals, "CHUNK", chunk)
    by_hand = answers.by_hand(fit.data, risks_of(fit)[..., 0])
    for name, ask in answers.questions(fit.data).items():
        found, wanted = ask(fit)[POSTERIOR].to_numpy(), summary(by_hand[name])
        if name == "ranks":
            wanted[:, 2:] = np.quantile(by_hand[name], [0.025, 0.5, 0.975], axis=0, method="inverted_cdf").T
        assert_same(found, wanted)


def test_probabilities_are_shares_of_the_draws(fit):
    risk, each = risks_of(fit)[..., 0], answers.by_hand(fit.data, risks_of(fit)[..., 0])
    assert_allclose(fit.risks(1.2, "period")["exceedance"], (each["against the period"] > 1.2).mean(axis=0))
    assert_allclose(fit.change(2, "5")["rose"], (risk[..., 5] > risk[..., 2]).mean(axis=0))
    assert_allclose(fit.excess("period")["exceedance"], (each["excess"] > 0).mean(axis=0))
    assert_allclose(fit.pool("region", 5).rates(above=80)["exceedance"], (each["regions' rates"] > 80).mean(axis=0))
    adjusted = fit.rates(standard=answers.STANDARD, above=90)
    assert_allclose(adjusted["exceedance"], (each["adjusted rates"] > 90).mean(axis=0))
    assert 0.1 < adjusted["exceedance"].mean() < 0.9


def test_a_total_of_gamma_risks_is_gamma():
    data = made.make_data(level=5.0).with_columns(expected=4.0)
    found = made.make_fit(data, MODEL, draws=4000).pool("all", "all").risks().iloc[0]
    law = stats.gamma(48 * made.PRIOR + data.column("observed").sum(), scale=1 / (48 * (made.PRIOR + 4)))
    assert_allclose(
        found[POSTERIOR].astype(float), [law.mean(), law.std(), *law.ppf([0.025, 0.5, 0.975])], atol=0.1 * law.std()
    )


def test_outcomes_are_kept_apart():
    fit = made.make_fit(made.make_data(outcomes=["a", "b"]), MODEL, sampled=True, draws=200)
    risk, expected = risks_of(fit), fit.data.grid("expected")
    whole = (risk * expected).sum(axis=1, keepdims=True) / expected.sum(axis=0)
    assert_same(fit.risks(against="period", time=2002, outcome="b")[POSTERIOR], summary((risk / whole)[:, :, 2, 1]))
    assert_same(fit.change()[POSTERIOR], summary(100 * (risk[:, :, -1] / risk[:, :, 0] - 1)))
    assert_allclose(fit.ranks([2000, 2002])["mean"], stats.rankdata(-risk[:, :, ::2], axis=1).mean(axis=0).ravel())
    beyond = (risk / whole)[:, :, -1] / (risk / whole)[:, :, 0]
    assert_same(fit.change(against="period")[POSTERIOR], summary(100 * (beyond - 1)))


@pytest.mark.parametrize("likelihood", ["poisson", "negative_binomial", "binomial"])
def test_a_pooled_rate_is_the_mean_count_over_the_people(likelihood):
    data = made.make_data()
    fit = made.normal_fit(data, -1.0, 0.3, likelihood)
    predictor, people = fit.draws().predictor[0], data.grid("population")
    means = people * special.expit(predictor) if likelihood == "binomial" else data.grid("expected") * np.exp(predictor)
    assert_allclose(fit.pool("all").rates(1000)[POSTERIOR], summary(1000 * means.sum(1) / people.sum(0)), rtol=1e-5)


def test_the_average_change_is_for_the_data_s_own_period_however_they_are_pooled():
    data = made.make_data(periods=11).with_columns(expected=5.0)
    logs = np.log(1.03) * data.axes.along("time", np.arange(11))
    fit = zoo.Fit(MODEL, data, made.normal_fit(data, logs, 1e-7).posterior)
    for table in (fit.change(annual=True), fit.pool(time=5).change(annual=True)):
        assert_allclose(table["q50"], 3, atol=0.02)
        assert table.attrs["unit"] == "% a year"


@given(st.lists(st.floats(0, 1), min_size=1, max_size=30, unique=True), st.floats(0.01, 0.4))
def test_a_list_of_flags_is_the_longest_within_its_false_share(wrong, fdr):
    ordered = [each for each in sorted(wrong) if each < 0.5]
    longest = max([size for size in range(1, len(ordered) + 1) if np.mean(ordered[:size]) <= fdr], default=0)
    assert sorted(np.array(wrong)[longest_list(np.array(wrong), fdr)]) == ordered[:longest]


@pytest.mark.parametrize("threshold", [1.0, 1.15])
def test_each_map_keeps_its_own_false_share(threshold):
    fit = made.make_fit(made.make_data(40, level=60.0), MODEL, sampled=True)
    table = fit.flags(0.1, threshold)
    table["below"] = 1 - fit.risks(1 / threshold, "period")["exceedance"]
    for flag, sure in (("high", "exceedance"), ("low", "below")):
        shares = 1 - table[table["flag"] == flag].groupby("time")[sure].mean()
        assert len(shares) == 4 and shares.between(0.06, 0.1 + 1e-9).all()
    assert list(fit.flags(0.1, threshold, time=2001)["flag"]) == list(table["flag"][table["time"] == 2001])


def test_the_whole_map_is_neither_above_nor_below_itself(fit):
    whole = fit.pool("all")
    table = whole.flags()
    assert set(table["flag"]) == {""} and set(table["q975"]) == {1} and set(table["exceedance"]) == {0}
    assert set(whole.excess("period")["exceedance"]) == {0}


def test_rate_ratios_of_normal_coefficients_are_log_normal():
    data = made.make_data().with_columns(pm10=np.arange(48.0), kind=list("ab") * 24)
    laws = {"intercept": stats.norm(0, 1), "pm10": stats.norm(0.02, 0.01), "kind[b]": stats.norm(-0.3, 0.2)}
    table = pd.DataFrame(
        [[x.mean(), x.std(), *x.ppf([0.025, 0.5, 0.975])] for x in laws.values()], list(laws), POSTERIOR
    )
    grids = {name: law.mean() + law.std() * np.linspace(-5, 5, 200) for name, law in laws.items()}
    curves = {name: (grid, laws[name].pdf(grid)) for name, grid in grids.items()}
    fit = made.make_fit(data, zoo.Model(covariates=["pm10", "kind"]), parameters=table, densities=curves)
    found = fit.rate_ratios({"pm10": 10})
    assert list(found.index) == ["pm10", "kind[b]"] and found.index.name == "covariate"
    for name, law in {
        "pm10": stats.lognorm(0.1, scale=np.exp(0.2)),
        "kind[b]": stats.lognorm(0.2, scale=np.exp(-0.3)),
    }.items():
        wanted = [law.mean(), law.std(), *law.ppf([0.025, 0.5, 0.975]), law.sf(1)]
        assert_allclose(found.loc[name, [*POSTERIOR, "exceedance"]], wanted, rtol=3e-3)
    for per, words in [({"pm25": 1}, "Choose from 'pm10'"), ({"kind": 2}, "categories"), (10, "each covariate")]:
        with pytest.raises(zoo.InputError, match=words):
            fit.rate_ratios(per)


@pytest.mark.parametrize(("period", "periods", "first"), [(12, 40, 3), (52, 600, 25)])
def test_a_change_is_between_like_seasons_unless_it_says_otherwise(period, periods, first):
    """Eleven years are 574 weeks, not 572."""
    fit = made.make_fit(made.make_data(2, periods), zoo.Model(temporal="rw1", terms=[f"season({period})"]), draws=20)

    def is_out_of_season(table):
        return any(note.kind == "out-of-season" for note in table.attrs["notes"])

    assert f"from {2000 + first} to" in fit.change().attrs["title"] and not is_out_of_season(fit.change())
    assert is_out_of_season(fit.change(2000)) and is_out_of_season(fit.change(annual=True))
    assert not is_out_of_season(fit.pool(time=period).change())
