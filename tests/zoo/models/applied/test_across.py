"""Strata as axes, from a file with a known truth to the answers."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import zoo
from tests import formulas
from zoo.models.specification import specify
from zoo.terms import across

AREAS, YEARS = [f"a{k:02d}" for k in range(30)], np.arange(2011, 2016)
AGES = ["Under 5", "5-24", "25-44", "45-64", "65-84", "85 and over"]
LABELS = ["0-4", "5-24", "25-44", "45-64", "65-84", "85+"]
CURVE = np.array([1e-10, 1e-5, 1e-4, 1e-3, 5e-3, 2e-2])  # the youngest have no cases at all
STANDARD = dict(zip(LABELS, [5, 20, 25, 25, 20, 5]))
NEIGHBOURS = pd.DataFrame(formulas.lattice(6, 5), index=AREAS, columns=AREAS)
MODEL = zoo.Model("icar", "linear", terms=[across("age"), across("age", by="area")])


def make_table():
    """In some areas the risk is high among the young, and in others among the old. Their mixes of ages differ too."""
    rng, steps = np.random.default_rng(0), np.linspace(-1, 1, len(AGES))
    table = pd.MultiIndex.from_product([AREAS, YEARS, AGES], names=["area", "time", "age"]).to_frame(index=False)
    level, tilt, mix = (sd * rng.normal(size=(len(AREAS), 1, 1)) for sd in (0.2, 0.5, 0.7))
    rate = CURVE * np.exp(level + tilt * steps + 0.04 * (YEARS[:, None] - 2013))
    people = np.broadcast_to(np.round([8e3, 4e4, 5e4, 4e4, 2e4, 3e3] * np.exp(mix * steps)), rate.shape)
    return table.assign(observed=rng.poisson(people * rate).ravel(), population=people.ravel()), rate, people


TABLE, RATE, PEOPLE = make_table()
DATA = zoo.read(TABLE, neighbours=NEIGHBOURS, strata=["age"])


@pytest.fixture(scope="module")
def fit(tmp_path_factory):
    folder = tmp_path_factory.mktemp("across")
    TABLE.sample(frac=1, random_state=0).to_csv(folder / "deaths.csv", index=False)
    future = TABLE.query("time == 2015").drop(columns="observed").assign(time=2016)
    data = zoo.read(folder / "deaths.csv", neighbours=NEIGHBOURS, strata=["age"])
    MODEL.fit(data, forecast=1, future=future, progress=False).save(folder / "fit.nc")
    return zoo.load(folder / "fit.nc")


def covered(table, truth):
    return ((table["q025"] <= np.ravel(truth)) & (np.ravel(truth) <= table["q975"])).mean()


def test_the_age_curve_is_estimated_with_its_uncertainty_and_is_not_flattened(fit):
    assert fit.model == MODEL and fit.diagnostics.converged and "0-4" in " ".join(fit.diagnostics.notes)
    whole, seen = (
        fit.pool(area="all", time=[(2011, 2015)]).rates(per=1),
        TABLE.groupby("age", sort=False)["observed"].sum(),
    )
    cases = whole[["mean", "sd", "q975"]].mul(whole["population"], axis=0).to_numpy()
    assert list(whole["age"]) == LABELS and seen.iloc[0] == 0 and 0 < cases[0, 0] < 3 < cases[0, 2] * 3 < 24
    assert_allclose((cases[1:, 0] - seen[1:]) / np.sqrt(seen[1:]), 0, atol=0.3)
    assert_allclose(cases[1:, 1], np.sqrt(seen[1:]), rtol=0.12)  # as a Poisson total's, and not as a known rate's
    curve, truth = fit.effect("age")["log_mean"].to_numpy(), np.log(RATE).mean(axis=(0, 1))
    assert_allclose(curve[2:] - curve[-1], truth[2:] - truth[-1], atol=0.12)


def test_rates_by_age_and_adjusted_rates_hold_the_truth_where_one_map_does_not(fit):
    assert covered(fit.rates(per=1, time=list(YEARS)).query("age != '0-4'"), RATE[..., 1:]) > 0.88
    truth = RATE @ np.array(list(STANDARD.values())) / 100
    adjusted = fit.rates(per=1, standard=STANDARD, time=list(YEARS))
    assert "age" not in adjusted and covered(adjusted, truth) > 0.85
    totals = (PEOPLE * RATE).sum(axis=(0, 1)) / PEOPLE.sum(axis=(0, 1))
    one_map = (PEOPLE * RATE).sum(axis=2) / (PEOPLE @ totals) * (totals @ list(STANDARD.values())) / 100
    errors = [np.log(np.ravel(each) / truth.ravel()).std() for each in (adjusted["mean"], one_map)]
    assert errors[0] < errors[1] / 2
    ahead = fit.rates(per=1, standard=STANDARD, time=2016)
    assert covered(ahead, truth[:, -1] * np.exp(0.04)) > 0.8
    assert_allclose(ahead["population"], PEOPLE[:, -1].sum(axis=1))


def test_pooled_over_ages_a_risk_is_still_adjusted_for_age(fit):
    pooled, expected = fit.pool(age="all"), DATA.grid("expected")[..., 0]
    truth = (PEOPLE * RATE).sum(axis=2) / expected
    assert covered(pooled.risks(time=list(YEARS)), truth) > 0.85
    assert covered(pooled.excess(time=list(YEARS)), (truth - 1) * expected) > 0.85
    assert covered(pooled.ranks(), (-truth[:, -1]).argsort().argsort() + 1) > 0.85
    assert_allclose(pooled.change(annual=True)["q50"], 100 * np.expm1(0.04), atol=0.6)
    flags, against = pooled.flags(time=2015)["flag"], truth[:, -1] / np.average(truth[:, -1], weights=expected[:, -1])
    assert (flags != "").sum() > 20 and ((flags == "high") == (against > 1))[flags != ""].mean() > 0.9
    assert np.corrcoef(fit.patterns().spatial["log_mean"], np.log(truth).mean(axis=1))[0, 1] > 0.97


def test_the_map_of_each_age_is_read_out_and_every_cell_is_exported(fit, tmp_path):
    maps, logs = fit.effect("age,area"), np.log(RATE).mean(axis=1)
    logs = (logs - logs.mean(axis=0) - logs.mean(axis=1, keepdims=True) + logs.mean()).T
    assert list(maps.columns[:2]) == ["age", "area"] and np.corrcoef(maps["log_mean"][-30:], logs[-1])[0, 1] > 0.9
    fit.export(tmp_path / "risks.csv")
    assert_allclose(pd.read_csv(tmp_path / "risks.csv")["q50"], fit.risks()["q50"], rtol=1e-4)
    draws = fit.to_arviz()["posterior"]["log_risk"]
    assert list(draws["age"]) == LABELS
    assert_allclose(
        draws.mean(["chain", "draw"]).values[:, :, 3].ravel(),
        fit.risks().query("age == '45-64'")["log_mean"],
        atol=0.02,
    )


def log_likelihoods(data, rates, likelihood="poisson"):
    """Of the table's cells, were the predictor the logs of these rates less a constant."""
    found = specify(zoo.Model(None, terms=[across("age")], likelihood=likelihood), data)
    link = np.log(rates / (1 - rates) if likelihood == "binomial" else rates)
    rates = np.asarray(
        found.likelihood.mean(np.zeros(found.counts.low.shape), found.counts)
    ).ravel() / found.data.column("population")
    assert np.ptp(rates) < 1e-12 * rates[0]  # no curve is left in the offset
    level = np.log(rates[0] / (1 - rates[0]) if likelihood == "binomial" else rates[0])
    predictor = (link - level).reshape(found.counts.low.shape)
    return (
        found.likelihood.log_probability(predictor, found.counts).ravel(),
        found.likelihood.log_risk(predictor, found.counts).ravel(),
        found,
    )


@pytest.mark.parametrize("likelihood", ["poisson", "binomial"])
@pytest.mark.parametrize("reference", [None, dict(zip(LABELS, np.linspace(1e-4, 1e-2, 6)))], ids=["own", "given"])
def test_the_likelihood_of_the_rates_is_free_of_the_reference_even_with_hidden_counts(likelihood, reference):
    table = TABLE.assign(observed=TABLE.observed.astype(object).mask(TABLE.observed < 5, "*"))
    data = zoo.read(table, strata=["age"], suppressed=(0, 4), reference=reference)
    found, log_risks, specification = log_likelihoods(data, RATE, likelihood)
    people, rate, counts = PEOPLE.ravel(), RATE.ravel(), TABLE.observed.to_numpy()
    law = stats.binom(people, rate) if likelihood == "binomial" else stats.poisson(people * rate)
    assert_allclose(found, np.where(counts < 5, law.logcdf(4), law.logpmf(counts)), atol=1e-6)
    assert_allclose(np.exp(log_risks), people * rate / specification.data.column("expected"), rtol=1e-8)
    assert ("rest on ranges" in " ".join(specification.notes)) == (reference is None)


def test_the_curve_of_one_stratum_is_adjusted_for_the_other():
    rows = pd.MultiIndex.from_product([AREAS[:2], ["0-64", "65+"], ["F", "M"]], names=["area", "age", "sex"]).to_frame(
        False
    )
    rows["population"] = np.tile([1e5, 2e5, 9e4, 1e4], 2)
    rows["observed"] = rows.population * np.tile([1e-3, 2e-3, 1e-2, 2e-2], 2)
    for terms, ratios in (([across("sex")], [1, 2]), ([across("age"), across("sex")], [1, 2, 10, 20])):
        found = specify(zoo.Model(None, terms=terms), zoo.read(rows, strata=["age", "sex"]))
        assert_allclose(np.exp(found.counts.curve[0] - found.counts.curve[0, 0]).ravel(), ratios)
        assert not found.doubts


def test_simulated_counts_follow_the_simulated_curve_and_can_be_fitted_again():
    truth = {"sd_spatial": 0.0, "trend": 0.0, "sd_across[age]": 1.0, "sd_across[age,area]": 0.0, "intercept": 3.0}
    data = MODEL.simulate(DATA, **truth)
    means = data.grid("true_risk") * data.grid("expected")
    assert_allclose((rates := means / data.grid("population")).std(axis=(0, 1)), 0, atol=1e-15)
    assert np.log(rates).std() > 0.1 and data.column("observed").sum() == pytest.approx(means.sum(), rel=0.01)
    assert_allclose(specify(MODEL, data).counts.exposure, specify(MODEL, DATA).counts.exposure)
    assert not specify(zoo.Model(), data).counts.curve.any()


def relabelled(labels, column="age"):
    return zoo.read(TABLE.replace({"age": dict(zip(AGES, labels))}).rename(columns={"age": column}), strata=[column])


def test_ages_are_in_their_own_order_and_an_order_by_the_alphabet_is_doubted():
    labels = ["0-6 days", "7-27 days", "28-364 days", "1-4", "5-14", "15+"]
    found = specify(zoo.Model(None, terms=[across("age")]), relabelled(labels))
    assert list(found.data.labels["age"]) == labels and not found.doubts
    words = relabelled(["infant", "child", "adult", "middle", "old", "very old"], "stage")
    assert "structure='iid'" in specify(zoo.Model(None, terms=[across("stage")]), words).doubts[0]
    assert not specify(zoo.Model(None, terms=[across("stage", structure="iid")]), words).doubts
    with pytest.raises(zoo.InputError, match="'unknown' has no place"):
        specify(zoo.Model(None, terms=[across("age")]), relabelled(["Unknown", *AGES[1:]]))


def test_a_covariate_keeps_the_value_of_each_stratum():
    table = TABLE.assign(
        smoking=np.random.default_rng(0).uniform(size=len(TABLE)), step=np.resize(range(6), len(TABLE))
    )
    data = zoo.read(table.sample(frac=1, random_state=0), strata=["age"])
    model = zoo.Model(None, "linear", covariates=["smoking"], terms=[across("age", by="area")])
    future = table.query("time == 2011").drop(columns=["observed", "step"]).assign(time=2016)
    found = specify(model, data.subset(AREAS[:3]), 1, future[future.area.isin(AREAS[:3])]).data
    assert_allclose(found.grid("smoking")[..., 0], table.smoking.to_numpy().reshape(RATE.shape)[:3, [0, 1, 2, 3, 4, 0]])
    assert (found.grid("step")[..., 0] == np.arange(6)).all()
    with pytest.raises(zoo.InputError, match="with across"):
        specify(model.replace(terms=[]), data)


@pytest.mark.parametrize(
    ("term", "words"),
    [
        ("across('sex')", "stratum"),
        ("across('age', by='sex')", "'area', 'time'"),
        ("across('area')", "an axis already"),
        ("across('age', spatial='icar')", "does nothing"),
        ("across('age', by='area', spatial='icar')", "needs neighbours"),
        ("across('age', structure='rw2')", "at least 3 levels"),
        ("across('age', by='time')", "at least 2 periods"),
        ("across('age')", "improper"),
    ],
)
def test_what_cannot_work_is_refused_by_name(term, words):
    data = zoo.read(TABLE[(TABLE.time == 2011) & TABLE.age.isin(AGES[-2:])], strata=["age"])
    with pytest.raises(zoo.InputError, match=words):
        specify(zoo.Model(None, terms=[term], priors="flat"), data)


@pytest.mark.parametrize(("heading", "asked"), [("Ten-Year Age Groups", "age"), ("Gender", "sex"), ("Race", "race")])
def test_a_stratum_is_found_by_its_usual_name(heading, asked):
    labels = AGES if asked == "age" else list("abcdef")
    found, named = (
        specify(zoo.Model(None, terms=[across(asked, structure="iid")]), relabelled(labels, column))
        for column in (heading, asked)
    )
    pd.testing.assert_frame_equal(found.data.table, named.data.table)


def test_a_binomial_by_age_is_not_called_unstandardised():
    for term in (across("age"), across("age", by="area")):
        notes = specify(zoo.Model("iid", likelihood="binomial", terms=[term]), relabelled(AGES)).notes
        assert not any("not standardised" in note for note in notes)
