"""Directly standardised rates, whether the cells sum the ages or have an axis for them."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.special import expit, logit

import zoo
from tests.zoo.results import made
from zoo.data.across import across

STANDARD = {"0-39": 5.0, "40-64": 3.0, "65+": 2.0}
WEIGHTS = np.array([0.5, 0.3, 0.2]) * 1e5


def read(rates=(0.002, 0.01, 0.05), change=lambda rows: rows, **options):
    rng = np.random.default_rng(0)
    levels = {"area": list("abcd"), "time": [1, 2], "age": list(STANDARD), "sex": ["f", "m"]}
    rows = pd.MultiIndex.from_product(levels.values(), names=list(levels)).to_frame(index=False)
    rows["population"] = rng.integers(2000, 20000, len(rows))
    rows["observed"] = rng.binomial(rows["population"], np.tile(np.outer(rates, [1, 1.5]).ravel(), 8))
    return zoo.read(change(rows), strata=["age", "sex"], **options)


def by_stratum(data, name):
    return data.strata[name].to_numpy().reshape(4, 2, 3, 2)


def test_age_specific_risks_that_equal_the_raw_ratios_give_the_raw_adjusted_rates():
    plain = read()
    data = across(plain, ["age"])
    fit = made.normal_fit(data, np.log(data.grid("observed") / data.grid("expected")), 1e-7)
    raw = plain.rates(standard=STANDARD)
    pd.testing.assert_frame_equal(data.rates(standard=STANDARD), raw)
    assert_allclose(fit.rates(standard=STANDARD)["q50"], raw["rate"], rtol=1e-6)
    assert fit.rates(standard=STANDARD).attrs["notes"] == []
    assert_allclose(fit.pool(age="all").risks()["q50"], plain.smr()["smr"], rtol=1e-6)
    cases, people = (by_stratum(plain, name).sum(axis=(0, 1, 3)) for name in ("observed", "population"))
    for pooled in (fit.pool("all", "all"), fit.pool("all", "all", age="all")):
        found = pooled.rates(standard=STANDARD)["q50"][0], pooled.data.rates(standard=STANDARD)["rate"][0]
        assert_allclose(found, WEIGHTS @ (cases / people), rtol=1e-6)
    older = fit.pool("all", "all", age={"40+": ["40-64", "65+"]})
    assert older.rates()["q50"].tolist() == pytest.approx([1e5 * cases[1:].sum() / people[1:].sum()])
    with pytest.raises(zoo.InputError, match="left some out"):
        older.rates(standard=STANDARD)
    for picture in (fit.plot.trends(standard=STANDARD), data.plot.trends("standardised_rate", standard=STANDARD)):
        assert not any("age 65+" in axes.get_title() for axes in picture.axes)


def test_one_risk_for_all_ages_multiplies_the_reference_rates_and_says_so():
    data = read()
    table = made.normal_fit(data, np.log(1.3), 0.1).rates(standard=STANDARD)
    usual = by_stratum(data, "expected").sum(axis=3) / by_stratum(data, "population").sum(axis=3)
    assert_allclose(table["q50"], 1.3 * (usual @ WEIGHTS).ravel(), rtol=1e-6)
    assert table.attrs["adjustment"] == "age-adjusted to the given standard population"
    assert [note.kind for note in table.attrs["notes"]] == ["one-risk-for-all-ages"]


def test_a_binomial_s_strata_share_an_odds_ratio():
    data = read((0.05, 0.3, 0.6))
    people = by_stratum(data, "population")
    cases = people * expit(logit(by_stratum(data, "expected") / people) + 1.0)
    found = made.normal_fit(data, 1.0, 1e-7, "binomial").rates(standard=STANDARD)["q50"]
    assert_allclose(found, (cases.sum(axis=3) / people.sum(axis=3) @ WEIGHTS).ravel(), rtol=1e-6)


def test_a_group_with_nobody_and_a_forecast_take_the_reference_rate():
    def emptied(rows):
        rows.loc[(rows["area"] == "a") & (rows["age"] == "65+"), ["observed", "population"]] = 0
        return rows.assign(sex="f").groupby(["area", "time", "age", "sex"], as_index=False).sum()

    reference = pd.DataFrame({"age": list(STANDARD), "rate": [0.002, 0.01, 0.06]})
    fit = made.normal_fit(read(change=emptied, reference=reference).extend(1), np.log(2), 1e-7, horizon=1)
    for each in (fit, fit.pool("all")):
        assert_allclose(each.rates(standard=STANDARD)["q50"], 2 * WEIGHTS @ reference["rate"], rtol=1e-6)


@pytest.mark.parametrize(
    "text",
    [
        "age,weight\n0-39,5\n40-64,3\n65+,2\n",
        "Bevölkerung;Alter\n0,5;0-39\n0,3;40-64\n0,2;65+\n",
        "code,Age,Standard population\n1,0 to 19,20\n2,20 to 39,30\n3,40 to 64,30\n4,65 and over,20\n9,Total,100\n",
    ],
)
def test_a_standard_may_be_a_file(text, tmp_path):
    (file := tmp_path / "standard.csv").write_text(text, encoding="utf-8")
    fit = made.make_fit(read(), draws=5)
    assert_allclose(fit.rates(standard=str(file))["q50"], fit.rates(standard=STANDARD)["q50"])


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("age,men,women\n0-39,5,4\n40-64,3,3\n65+,2,3\n", "two columns"),
        ("age,weight\n0-39,5\n40-64,3\n65+,2\n65+,1\n", "each age group, once"),
        ("age,weight\n0-39,5\n65+,2\n", "leave a gap"),
        ("0-39,5\n40-64,3\n65+,2\n", "line up|header|heading"),
    ],
)
def test_a_standard_that_is_unclear_is_refused(text, words, tmp_path):
    (file := tmp_path / "standard.csv").write_text(text, encoding="utf-8")
    with pytest.raises(zoo.InputError, match=words):
        read().rates(standard=file)


def test_a_fit_saved_without_its_strata_s_expected_counts_recovers_them_or_refuses():
    def bare(data):
        return made.make_fit(data.replace(strata=data.strata.drop(columns="expected")), draws=5)

    wanted = made.make_fit(read(), draws=5).rates(standard="us")
    assert_allclose(bare(read()).rates(standard="us")["q50"], wanted["q50"])
    with pytest.raises(zoo.InputError, match="Read the original table again"):
        bare(read().with_columns(expected=700.0)).rates(standard="us")
