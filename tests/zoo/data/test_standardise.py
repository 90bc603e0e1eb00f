import math

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize, stats

import zoo
from zoo.data import STANDARD_POPULATIONS, smr_interval
from zoo.data.standardise import truncated_mean
from zoo.data.values.ages import age_group


@pytest.fixture
def strata():
    axes = {"area": list("abc"), "time": [1, 2], "outcome": ["x", "y"], "age": ["0-39", "40-64", "65+"], "sex": "fm"}
    table = pd.MultiIndex.from_product(map(list, axes.values()), names=list(axes)).to_frame(index=False)
    random = np.random.default_rng(2)
    return table.assign(observed=random.poisson(8, len(table)), population=random.uniform(500, 5000, len(table)))


def by_cell(table, values):
    return values.groupby([table["area"], table["time"], table["outcome"]]).sum().to_numpy()


def test_indirect_rates_are_pooled_over_areas_and_periods(strata):
    sums = strata.groupby(["outcome", "age", "sex"])[["observed", "population"]].transform("sum")
    data = zoo.read(strata, strata=["age", "sex"])
    expected = by_cell(strata, strata["population"] * sums["observed"] / sums["population"])
    np.testing.assert_allclose(data.column("expected"), expected, rtol=1e-13)
    np.testing.assert_array_equal(data.column("observed"), by_cell(strata, strata["observed"]))
    assert zoo.read(strata.sample(frac=1, random_state=0), strata="age,sex").table.equals(data.table)


def test_columns_that_vary_between_strata_are_left_out(strata, noted):
    data = zoo.read(strata.assign(noise=range(len(strata)), year=strata["time"] + 2000), strata=["age", "sex"])
    assert "noise" not in data.table and "year" in data.table and noted(data, "'noise'")


def test_a_stratum_without_a_count_leaves_its_expected_count_too(noted):
    table = pd.DataFrame({"area": list("aabb"), "sex": list("fmfm"), "observed": [2, None, 4, 9], "population": 100})
    data = zoo.read(table, strata="sex")
    assert data.table[["observed", "expected", "population"]].to_numpy().tolist() == [[2, 3, 100], [13, 12, 200]]
    assert noted(data, "only some strata")


def test_reference_rates(strata, write):
    table = strata.query("sex == 'f' and outcome == 'x'").drop(columns="sex")
    rates = {"0-39": 0.001, "40-64": 0.002, "65+": 0.01}
    expected = by_cell(table, table["population"] * table["age"].map(rates))
    path = write("Age;observed;population\nUnder 40;1;1000\n40 to 64;2;1000\n65 and over;10;1000\n", "rates.csv")
    for reference in (rates, pd.Series(rates), pd.DataFrame({"age": list(rates), "rate": rates.values()}), path):
        np.testing.assert_allclose(zoo.read(table, strata="age", reference=reference).column("expected"), expected)
    with pytest.raises(zoo.InputError, match=r"no rate .* \('65\+'\)"):
        zoo.read(table, strata="age", reference={"0-39": 0.1, "40-64": 0.1})


def test_reference_rates_by_outcome_and_crude(strata):
    table = strata.query("sex == 'f' and age == '65+'")
    one = table.query("outcome == 'x'")
    np.testing.assert_allclose(zoo.read(one, reference=0.01).column("expected"), 0.01 * one["population"])
    with pytest.raises(zoo.InputError, match="no column 'outcome'"):
        zoo.read(table, reference=0.01)
    data = zoo.read(table, reference={"x": 0.01, "y": 0.02})
    np.testing.assert_allclose(data.column("expected"), np.tile([0.01, 0.02], 6) * table["population"])


def test_suppressed_counts_enter_the_rate_through_their_likelihood():
    people = np.array([100, 300, 800, 2000, 4000, 50_000.0])
    table = pd.DataFrame({"area": range(6), "observed": ["<10", "1-9", "<10", 14, 31, 380], "population": people})

    def deviance(rate):
        hidden = stats.poisson.cdf(9, rate * people[:3]) - stats.poisson.cdf([-1, 0, -1], rate * people[:3])
        return -np.log(hidden).sum() - stats.poisson.logpmf([14, 31, 380], rate * people[3:]).sum()

    best = optimize.minimize_scalar(deviance, bounds=(0.001, 0.02), options={"xatol": 1e-12}).x
    np.testing.assert_allclose(zoo.read(table).column("expected"), best * people, rtol=1e-6)


@given(st.floats(1e-6, 300), st.integers(0, 40), st.integers(1, 20))
def test_truncated_mean(mean, low, width):
    values = np.arange(low, low + width + 1)
    weights = np.exp((logs := stats.poisson.logpmf(values, mean)) - logs.max())
    found = truncated_mean(np.array([mean]), np.array([low + 0.0]), np.array([low + width + 0.0]))
    assert found[0] == pytest.approx(np.average(values, weights=weights), rel=1e-6)


def test_smr_intervals_match_the_tables_of_poisson_limits():
    lower, upper = smr_interval([0, 1, 10], 1.0)
    np.testing.assert_allclose(lower, [0, 0.0253, 4.7954], atol=1e-4)
    np.testing.assert_allclose(upper, [3.6889, 5.5716, 18.3904], atol=1e-4)


def test_smrs_and_crude_rates():
    table = pd.DataFrame(
        {"area": list("abc"), "observed": [10, "<2", 0], "expected": [5, 1, 0], "population": [100, 10, 0]}
    )
    data = zoo.read(table)
    expected = [[2, 0.95908, 3.67807], [np.nan, 0, 5.57164], [np.nan] * 3]
    np.testing.assert_allclose(data.smr()[["smr", "lower", "upper"]], expected, atol=1e-4)
    np.testing.assert_allclose(data.rates(per=1000).loc[0, ["rate", "lower"]].tolist(), [100, 47.954], atol=1e-3)


@pytest.mark.parametrize(
    ("group", "labels"),
    [
        ((5, 10), ["5-9", "05-09", "5 to 9", "5–9 years", "5-Sep", "9-May", "2024-09-05", "[5,10)", "Y5-9", "age_5_9"]),
        ((10, 15), ["Oct-14", "14-Oct", "2014-10-01"]),
        ((1, 5), ["1-Apr", "4-Jan", "2024-04-01"]),
        ((0, 1), ["<1", "< 1 year", "Under 1", "0"]),
        ((85, math.inf), ["85+", "85 and over", "85+ years", ">=85", "Y_GE85", ">84", "85 years and older"]),
        (None, ["Unknown", "9-5"]),
    ],
)
def test_age_labels(group, labels):
    assert {label: age_group(label) for label in labels} == dict.fromkeys(labels, group)


def by_age(ages, observed, population):
    table = pd.DataFrame({"area": "a", "age": ages, "observed": observed, "population": population})
    return zoo.read(table, strata="age")


def test_direct_rate_and_gamma_interval():
    counts, people, weights = np.array([3, 40]), np.array([2000, 1000]), np.array([0.7, 0.3])
    row = by_age(["0-49", "50+"], counts, people).rates(1, {"<50": 70, "50 and over": 30}).iloc[0]
    each = weights / people
    rate, variance, top = each @ counts, each**2 @ counts, each.max()
    lower = variance / (2 * rate) * stats.chi2.ppf(0.025, 2 * rate**2 / variance)
    upper = (
        (variance + top**2) / (2 * (rate + top)) * stats.chi2.ppf(0.975, 2 * (rate + top) ** 2 / (variance + top**2))
    )
    np.testing.assert_allclose(row[["rate", "lower", "upper"]].tolist(), [rate, lower, upper])


@pytest.mark.parametrize(("standard", "total"), [("european", 100_000), ("who", 1_000_000), ("us", 1_000_000)])
def test_a_population_like_the_standard_keeps_its_crude_rate_and_exact_interval(standard, total):
    weights = STANDARD_POPULATIONS[standard]
    assert sum(weights.values()) == pytest.approx(total, abs=1)
    ages = [{"5-9": "5-Sep", "10-14": "Oct-14"}.get(age, age) for age in weights]
    data = by_age(ages, range(18), list(weights.values()))
    pd.testing.assert_frame_equal(data.rates(standard=standard), data.rates())


def test_groups_finer_or_coarser_than_the_standard():
    data = by_age(["<1", "1-4", "5-14", "15-84", "85-89", "90+"], [1, 2, 3, 4, 5, 6], 100)
    expected = (5000 * 3 / 200 + 11_000 * 3 / 100 + 81_500 * 4 / 100 + 2500 * 11 / 200) / 100_000
    assert data.rates(1, "european")["rate"][0] == pytest.approx(expected)
    truncated = by_age(["35-44", "45-64"], [1, 2], 100)
    assert truncated.rates(1, "european")["rate"][0] == pytest.approx((14_000 * 0.01 + 26_500 * 0.02) / 40_500)


@pytest.mark.parametrize(
    ("ages", "message"),
    [
        (["0-4", "0-14"], "overlap"),
        (["0-4", "10+"], "gap: '5-9'"),
        (["young", "old"], "cannot be read as ages"),
        (["1", "2"], "codes"),
        (["0-17", "18+"], "do not line up"),
    ],
)
def test_ages_that_cannot_be_standardised(ages, message):
    with pytest.raises(zoo.InputError, match=message):
        by_age(ages, 1, 100).rates(standard="who")
