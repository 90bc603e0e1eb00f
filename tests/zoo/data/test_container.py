import itertools
import math
import pickle

import numpy as np
import pandas as pd
import pytest

import zoo
from zoo.data import Data, morans_i


@pytest.fixture
def data(counts, edges):
    return zoo.read(counts.assign(coast=counts["area"].map(len)), neighbours=edges)


def test_immutable_and_picklable(data):
    with pytest.raises(AttributeError):
        data.areas = None
    table = data.table
    table.loc[0, "observed"] = data.column("observed")[0] = data.adjacency.data[0] = -1
    assert data.table["observed"].min() >= 0 and data.adjacency.min() == 0
    assert pickle.loads(pickle.dumps(data)).table.equals(data.table)


def test_columns(data, counts):
    assert data.grid("observed")[data.areas.get_loc("León"), :, 0].tolist() == counts["observed"][8:12].tolist()
    with pytest.raises(zoo.InputError, match=r"'incme'.*'x', 'coast'"):
        data.column("incme")


def test_parts_must_agree(data):
    assert Data(data.table, data.areas, data.times, None, data.adjacency).table.equals(data.table)
    with pytest.raises(zoo.InputError, match="order"):
        Data(data.table[::-1], data.areas, data.times)


def test_subset(data, links):
    part = data.subset(["Zamora", "León", "Cádiz"])
    assert links(part) == {"Cádiz-León"}
    np.testing.assert_array_equal(part.grid("expected"), data.grid("expected")[data.areas.isin(part.areas)])
    with pytest.raises(zoo.InputError, match="'Paris'"):
        data.subset(["Paris"])


def test_a_subset_of_periods_and_outcomes_is_what_reading_those_rows_gives():
    keys = {"area": list("abc"), "time": [2001, 2002, 2003, 2004], "outcome": ["lung", "oral"], "age": ["0-64", "65+"]}
    rows = pd.MultiIndex.from_product(keys.values(), names=keys).to_frame(index=False)
    rows = rows.assign(observed=np.arange(48) + 1, population=1000.0 + np.arange(48) % 7)
    rates = pd.DataFrame({"outcome": ["lung", "oral"] * 2, "age": np.repeat(keys["age"], 2), "rate": [0.01, 0.02] * 2})
    options = {"strata": ["age"], "reference": rates}
    whole = zoo.read(rows, **options)
    part = whole.subset(["c", "a"], time=["2003", 2002], outcome="oral")
    direct = zoo.read(rows.query("area != 'b' and 2002 <= time <= 2003 and outcome == 'oral'"), **options)
    pd.testing.assert_frame_equal(part.table, direct.table)
    pd.testing.assert_frame_equal(part.rates(standard="who"), direct.rates(standard="who"))
    for asked, message in (([2001, 2003], "gap"), (1999, "'1999'.* It has 2001"), ([], "at least one period")):
        with pytest.raises(zoo.InputError, match=message):
            whole.subset(time=asked)


def test_new_counts_clear_the_suppression(ones):
    data = zoo.read(ones("ab").assign(observed=[7, "<5"])).with_columns(observed=[1, 2], truth=0.5)
    assert data.table.to_numpy().tolist() == [["a", 1, 1, 0.5], ["b", 2, 1, 0.5]]
    with pytest.raises(zoo.InputError, match="shape"):
        data.with_columns(observed=[1, 2, 3])


def test_extend(data):
    longer = data.extend(2)
    assert longer.table.query("time < 2005").reset_index(drop=True).equals(data.table)
    assert longer.table.query("time > 2004")[["observed", "expected", "population", "x"]].isna().all(axis=None)
    np.testing.assert_array_equal(longer.grid("coast")[:, 5], data.grid("coast")[:, 0])


def test_extend_with_future_values(data):
    future = pd.DataFrame(
        {"area": ["LEÓN", "Cádiz", "Cádiz"], "time": [2006, 2005, 2030], "expected": [7, 8, 9], "x": 1}
    )
    expected = data.extend(2, future).grid("expected")[..., 0]
    np.testing.assert_array_equal(expected[:2, 4:], [[8, np.nan], [np.nan, 7]])
    np.testing.assert_array_equal(expected[:, :4], data.grid("expected")[..., 0])
    by_time = data.extend(2, pd.DataFrame({"time": [2005, 2006], "x": [3, 4]}))
    assert (by_time.grid("x")[:, 4:, 0] == [3, 4]).all()
    for fault, message in [({"area": "Paris"}, "'Paris'"), ({"time": 2030}, "2005"), ({"expected": -1}, "negative")]:
        with pytest.raises(zoo.InputError, match=message):
            data.extend(2, future.assign(**fault))


@pytest.mark.parametrize("text", ["time,x,zone\n2005,-0.5,2\n2006,1.25,2\n", "time;x;zone\n2005;−0,5;2\n2006;1,25;2\n"])
def test_a_file_of_future_values_keeps_each_column_s_type(data, write, text):
    data = data.with_columns(zone=np.tile(["1", "2"], 12))
    longer = data.extend(2, write(text))
    assert longer.column("x").dtype == float and (longer.grid("x")[:, 4:, 0] == [-0.5, 1.25]).all()
    assert set(longer.column("zone")) == {"1", "2"}
    with pytest.raises(zoo.InputError, match=r"'x' must hold numbers .* not 'high'"):
        data.extend(2, write("time,x\n2005,high\n2006,1.25\n"))


def test_report(ones):
    table = ones(["<b>x</b>", "=1+1", "c", "d"]).assign(observed=[0, 30, None, "<5"])
    data = zoo.read(table, neighbours=[("c", "=1+1")])
    report = data.describe()
    assert (report.observed, report.zeros, report.unobserved, report.suppressed, report.edges) == (30, 1, 1, 1, 1)
    assert "'<b>x</b>'" in str(report) and "islands='link'" in str(report)
    assert "<b>" not in data._repr_html_() and "&lt;b&gt;x" in data._repr_html_()


def test_dispersion_is_pearsons(ones):
    from scipy import stats

    counts = [3, 9, 14, 6]
    assert zoo.read(ones("abcd").assign(observed=counts)).describe().dispersion == pytest.approx(
        stats.chisquare(counts)[0] / 3
    )


@pytest.mark.parametrize(
    "risks, periods, expected, verdict",
    [
        (np.ones(400), 25, 0.3, "may be flat"),
        (np.tile([0.6, 1.4], 200), 25, 0.3, "Together they show"),  # lasting, but not smooth
        (np.linspace(0.8, 1.2, 4000), 1, 8, "Together they show"),  # smooth, and in one period
        (np.tile([0.6, 1.4], 200), 1, 30, "vary more than chance"),
    ],
)
def test_advice_sees_patterns_that_single_counts_hide(risks, periods, expected, verdict):
    areas = np.arange(len(risks)).astype(str)
    table = pd.MultiIndex.from_product([areas, range(periods)], names=["area", "time"]).to_frame(index=False)
    observed = np.random.default_rng(0).poisson(expected * np.repeat(risks, periods))
    data = zoo.read(table.assign(observed=observed, expected=expected), neighbours=list(itertools.pairwise(areas)))
    assert verdict in " ".join(data.describe().advice)


def test_advice_does_not_take_a_few_areas_noise_for_a_difference(ones):
    report = zoo.read(ones("abcd").assign(observed=[5, 9, 12, 6])).describe()  # χ² is 3.75 on 3 degrees of freedom
    assert report.dispersion == pytest.approx(1.25) and "may be flat" in " ".join(report.advice)


def test_morans_i_against_every_permutation(data):
    values, weights = np.array([1.0, 2, 4, 3, 9, 7]), data.adjacency.toarray()
    z = np.array(list(itertools.permutations(values - values.mean())))
    every = 6 / weights.sum() * np.einsum("pi,ij,pj->p", z, weights, z) / (z**2).sum(axis=1)
    p_value = math.erfc((every[0] - every.mean()) / every.std() / math.sqrt(2)) / 2
    assert morans_i(values, data.adjacency) == pytest.approx((every[0], p_value))


def test_a_few_large_areas_do_not_rule_morans_i():
    """A smooth pattern along a chain of counties, with three cities whose risks stand a little above the rest."""
    areas, cities = np.arange(90), [10, 45, 80]
    expected, risks = np.full(90, 200.0), np.exp(0.15 * np.sin(areas / 4) - 0.3)
    expected[cities], risks[cities] = 50_000, [1.3, 0.6, 1.1]
    observed = np.random.default_rng(0).poisson(expected * risks)
    table = pd.DataFrame({"area": areas, "observed": observed, "expected": expected})
    data = zoo.read(table, neighbours=list(itertools.pairwise(areas)))
    assert morans_i((observed - expected) / np.sqrt(expected), data.adjacency).statistic < 0.1
    report = data.describe()
    assert report.moran[None].statistic > 0.4 and "Neighbours resemble each other" in " ".join(report.advice)


def test_morans_i_sees_no_pattern_in_the_areas_sizes():
    """Small areas, most with no case, lie together; the risk is the same everywhere."""
    areas, random = np.arange(200), np.random.default_rng(0)
    table = pd.DataFrame({"area": areas, "expected": np.geomspace(0.05, 200, 200)})
    flat = zoo.read(table.assign(observed=1), neighbours=list(itertools.pairwise(areas)))
    reports = [flat.with_columns(observed=random.poisson(table["expected"])).describe() for _ in range(100)]
    assert sum(report.moran[None].p_value < 0.05 for report in reports) <= 12
