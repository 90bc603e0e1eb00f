"""Further tables: populations in their own names, ages and years; and covariates."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import zoo
from zoo.cli import main


def product(**axes):
    return pd.MultiIndex.from_product(axes.values(), names=axes).to_frame(index=False)


@pytest.fixture
def deaths():
    table = product(area=["01", "02", "03"], time=[2019, 2020], sex=["Male", "Female"], age=["0-39", "40-59", "60+"])
    return table.assign(observed=np.random.default_rng(0).poisson(20, len(table)))


@pytest.fixture
def people():
    table = product(Código=[1, 2, 3], Año=[2018, 2019, 2020], Sexo=["H", "M"], Edad=range(91))
    return table.assign(Población=np.random.default_rng(1).integers(50, 150, len(table)))


def test_populations_in_another_language_and_by_single_ages(deaths, people):
    data = zoo.read(deaths, strata=["sex", "age"], join=people)
    women = people.query("Código == 2 and Año == 2020 and Sexo == 'M' and Edad >= 60")["Población"].sum()
    row = data.strata.query("area == '02' and time == 2020 and sex == 'female' and age == '60+'")
    assert row["population"].item() == women and not data.doubts
    crude = zoo.read(deaths, sum_over=["sex", "age"], join=people)
    assert_allclose(
        crude.column("population"), people.query("Año > 2018").groupby(["Código", "Año"])["Población"].sum()
    )


def test_a_stratum_that_the_populations_lack_is_a_doubt(deaths, people):
    whole = people.groupby(["Código", "Año", "Sexo"], as_index=False)["Población"].sum()
    data = zoo.read(deaths, strata=["sex", "age"], join=whole)
    assert data.column("population").sum() == whole.query("Año > 2018")["Población"].sum()
    assert "not adjusted" in data.doubts[0] and not zoo.read(deaths, strata="sex", sum_over="age", join=whole).doubts


def test_ages_that_the_populations_cover_in_part_are_refused(deaths, people):
    with pytest.raises(zoo.InputError, match="whole population aged '0-39'"):
        zoo.read(deaths, strata=["sex", "age"], join=people.query("Edad >= 18"))


def test_months_take_their_year_s_population_and_runs_of_years_their_person_years():
    people = product(area=["a", "b"], year=[2010, 2020]).assign(population=[1000, 2000, 500, 500])
    months = product(area=["a", "b"], time=["2014-12", "2015-01"]).assign(observed=[7, 9, 8, 6])
    data = zoo.read(months, join=people, interpolate=True)
    assert_allclose(data.column("population"), [1000 * 2**0.4, 1000 * 2**0.5, 500, 500])
    runs = months.assign(time=["2011-2015", "2016-2020"] * 2)
    yearly = 1000 * 2 ** (np.arange(1, 11) / 10)
    assert_allclose(zoo.read(runs, join=people, interpolate=True).column("population")[:2], yearly.reshape(2, 5).sum(1))
    later = months.assign(time=[2020, 2021] * 2)
    with pytest.raises(zoo.InputError, match="no_population='nearest'"):
        zoo.read(later, join=people, interpolate=True)
    assert_array_equal(
        zoo.read(later, join=people, no_population="nearest").column("population"), [2000, 2000, 500, 500]
    )
    assert_array_equal(
        zoo.read(later, join=people, no_population="unobserved").column("observed"), [7, np.nan, 8, np.nan]
    )


def test_an_area_with_no_case_is_known_from_the_populations_but_a_whole_nation_is_doubted():
    people = pd.DataFrame({"area": list("abcdefgh"), "population": [900, 1150, 1010, 80, 9100, 8300, 9900, 7700]})
    cases = pd.DataFrame({"area": list("abc"), "observed": [9, 12, 8]})
    assert_array_equal(zoo.read(cases, join=people[:4], absent="zero").column("observed"), [9, 12, 8, 0])
    assert "clip" in zoo.read(cases, join=people, absent="zero").doubts[0].options
    for options in ({}, {"absent": "zero", "clip": True}):
        data = zoo.read(cases, join=people, **options)
        assert list(data.areas) == ["a", "b", "c"] and not data.doubts


def test_a_column_that_may_not_be_the_population_is_a_doubt():
    cases = pd.DataFrame({"area": list("abc"), "observed": [9, 12, 8]})
    other = pd.DataFrame({"area": list("abc"), "income": [31_000, 42_500, 28_900]})
    assert zoo.read(cases, join=other).doubts and not zoo.read(cases, join=other, population="income").doubts


def test_covariates_names_and_regions(tmp_path):
    counts = product(area=["a", "b", "c"], time=["2020-01", "2020-02"]).assign(
        observed=[7, 9, 8, 6, 5, 9], expected=7.5
    )
    tables = {
        "counts": counts,
        "places": pd.DataFrame({"code": ["C", "A", "B", "Z"], "name": ["Cy", "Ay", "Be", "Ze"], "state": list("nsnn")}),
        "states": pd.DataFrame({"state": ["n", "s"], "tax": [0.1, 0.2]}),
        "weather": pd.DataFrame({"date": ["2020-02-01", "2020-01-01", "2019-12-01"], "rain": [3.5, 2.5, 1.5]}),
    }
    data = zoo.read(counts, join=list(tables.values())[1:])
    assert list(data.names) == ["Ay", "Be", "Cy"] and not data.doubts
    assert_array_equal(data.column("tax"), [0.2, 0.2, 0.1, 0.1, 0.1, 0.1])
    assert_array_equal(data.column("rain"), [2.5, 3.5] * 3)
    for name, table in tables.items():
        table.to_csv(tmp_path / f"{name}.csv", index=False)
    flags = [f"--join={tmp_path / name}.csv" for name in list(tables)[1:]]
    assert main(["check", str(tmp_path / "counts.csv"), *flags]) == 0
    with pytest.raises(zoo.InputError, match="more than one value of 'tax'"):
        zoo.read(counts, join=pd.DataFrame({"area": list("aabc"), "tax": [1, 2, 3, 4]}))


def test_merged_areas_sum_their_people_in_both_tables():
    people = product(area=["a", "b", "c"], time=[2019, 2020]).assign(population=[110, 120, 230, 240, 510, 570])
    cases = pd.DataFrame(
        {"area": ["a", "b", "c", "ab", "c"], "time": [2019] * 3 + [2020] * 2, "observed": [5, 6, 7, 9, 8]}
    )
    data = zoo.read(cases, join=people, rename={"a": "ab", "b": "ab"})
    assert data.table[["observed", "population"]].to_numpy().tolist() == [[11, 340], [9, 360], [7, 510], [8, 570]]
