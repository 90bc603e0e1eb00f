"""Tables that resemble another kind: made-up sums, parts that pass for wholes, and columns that are easily missed."""

import numpy as np
import pandas as pd
import pytest

import zoo

AREAS = ["Alfa", "Beta", "Gama", "Delta", "Eta"]


def product(**axes):
    return pd.MultiIndex.from_product(axes.values(), names=axes).to_frame(index=False)


def drawn(**axes):
    random, table = np.random.default_rng(1), product(area=AREAS, **axes)
    people = random.integers(3000, 60_000, len(table))
    return table.assign(population=people, observed=random.poisson(people / 1500))


def with_total(table, column, label):
    keys = [name for name in table if name not in (column, "population", "observed")]
    total = table.groupby(keys, as_index=False)[["population", "observed"]].sum().assign(**{column: label})
    return pd.concat([total, table], ignore_index=True)


def wide(table, values, index="area", columns="time"):
    return table.pivot(index=index, columns=columns, values=values).reset_index()


def kinds(data):
    return [doubt.kind for doubt in data.doubts]


def total(data, column="observed"):
    return data.column(column).sum()


YEARS = drawn(time=[2019, 2020, 2021])
COUNTS, PEOPLE = YEARS.drop(columns="population"), YEARS.drop(columns="observed")
SEXES = drawn(time=[2019, 2020], sex=["Mężczyźni", "Kobiety"])


@pytest.mark.parametrize("growth", [0, 10])
def test_numbered_areas_of_1000_2000_and_3000_people_hold_no_total(growth):
    table = product(area=[1, 2, 3], time=[0, 1, 2]).eval(f"population = 1000 * area + {growth} * time")
    data = zoo.read(table.eval("observed = 10 * area * (time + 1)"))
    assert total(data) == 360 and not data.doubts


def test_strata_that_rise_by_equal_steps_are_kept_unless_two_are_the_sexes():
    table = product(area=AREAS, group=["low", "middle", "high"]).assign(observed=[5, 10, 15] * 5)
    table["population"] = 200 * table["observed"]
    data = zoo.read(table, strata="group")
    assert total(data) == 150 and kinds(data) == ["total"]
    data = zoo.read(table.replace({"low": "Hommes", "middle": "Femmes", "high": "Ensemble"}), strata="group")
    assert total(data) == 75 and not data.doubts


def test_a_total_with_one_mistyped_population_is_still_found():
    table = with_total(SEXES, "sex", "Ogółem")
    table.loc[1, "population"] *= 2
    data = zoo.read(table, strata="sex")
    assert total(data) == SEXES["observed"].sum() and kinds(data) == ["total"]


def test_a_nation_of_one_period_with_cases_of_unknown_place():
    table = with_total(drawn(time=[2020]), "area", "Sverige")
    table.loc[0, "observed"] += 3
    data = zoo.read(table)
    assert set(data.areas) == set(AREAS) and kinds(data) == ["total"]


def test_999_among_single_ages_is_their_total():
    table = drawn(age=range(91))
    assert total(zoo.read(with_total(table, "age", 999), strata="age")) == table["observed"].sum()


@pytest.mark.parametrize("label", ["Total", "Ogółem"])
def test_both_sexes_beside_one_sex(label):
    table = with_total(SEXES, "sex", label).query("sex != 'Kobiety'")
    assert kinds(zoo.read(table, strata="sex")) == ["total"]
    data = zoo.read(table, strata="sex", only={"sex": label})
    assert total(data) == SEXES["observed"].sum() and not data.doubts


@pytest.mark.parametrize("is_random", [False, True])
def test_yearly_counts_that_grow_are_not_running_totals(is_random):
    table = product(area=range(25), time=range(2010, 2018)).assign(population=100_000)
    mean = (500 + 30 * table["area"]) * 1.3 ** (table["time"] - 2010)
    table["observed"] = np.random.default_rng(0).poisson(mean) if is_random else mean.round()
    assert not zoo.read(table).doubts
    assert kinds(zoo.read(table.assign(observed=np.random.default_rng(0).poisson(9, (25, 8)).cumsum(1).ravel())))


def test_one_gap_among_an_area_s_larger_counts_is_no_zero():
    table = product(area=AREAS, time=range(5)).assign(population=5000, observed=np.arange(1.0, 26))
    assert not zoo.read(table.drop(index=7)).doubts
    assert kinds(zoo.read(table.drop(index=3))) == ["gaps"]


@pytest.mark.parametrize("labels", [["11.2019", "12.2019", "01.2020"], [11.2019, 12.2019, 1.202]])
def test_a_month_then_a_dot_then_a_year(labels):
    data = zoo.read(pd.DataFrame({"area": "Alfa", "time": labels, "observed": [11, 25, 17], "population": 9000}))
    assert data.column("observed").tolist() == [11, 25, 17] and not data.doubts


@pytest.mark.parametrize("heading", ["2019¹", "2019 a)", "2019p", "2019 (1)"])
def test_a_year_with_a_footnote(heading):
    data = zoo.read(wide(YEARS, "observed").rename(columns={2019: heading}), join=PEOPLE)
    assert total(data) == YEARS["observed"].sum() and total(data, "population") == YEARS["population"].sum()


def test_counts_under_a_heading_that_is_not_read_are_a_doubt():
    table = wide(YEARS, "observed").rename(columns={2021: "Provisional 2021"})
    assert kinds(zoo.read(table, join=PEOPLE)) == ["unread-column"]
    assert not zoo.read(table, join=PEOPLE, layout="wide").doubts
    ages = pd.DataFrame({"area": AREAS, "Infants": 3, "1-64": 10, "65+": 30})
    people = pd.DataFrame({"area": AREAS, "0-64": 5000, "65+": 900})
    assert kinds(zoo.read(ages, join=people, absent="zero")) == ["unread-column"]


def test_a_code_and_a_name_with_a_no_break_space():
    counts = pd.DataFrame({"area": ["9901\u00a0Alfa", "9902\u00a0Beta"], "observed": [4, 7]})
    assert list(zoo.read(counts, join=pd.DataFrame({"area": [9901, 9902], "population": 900})).areas) == [
        "9901",
        "9902",
    ]


@pytest.mark.parametrize("old", [["B"], ["B", "C"]])
def test_people_under_both_old_and_new_ids_count_once(old):
    every = product(area=["A", *old, "N"], time=[2019, 2020])
    people = every.assign(population=np.where(every["area"] == "N", 1000 * len(old), 1000))
    counts = every.query("area == 'A' or (area == 'N') == (time == 2020)").assign(observed=20)
    data = zoo.read(counts, join=people, rename=dict.fromkeys(old, "N"))
    assert data.column("population").tolist() == [1000, 1000, *[1000 * len(old)] * 2]
    absorbed = zoo.read(every.assign(observed=20), join=people.assign(population=1000), rename=dict.fromkeys(old, "N"))
    assert absorbed.column("population")[-1] == 1000 * (len(old) + 1)


def test_a_column_for_each_sex():
    table = SEXES.query("time == 2019").drop(columns="time")
    counts, people = (wide(table, values, columns="sex") for values in ("observed", "population"))
    data = zoo.read(counts, layout="wide", join=people)
    assert len(data.strata) == 10 and total(data) == table["observed"].sum()
    crude = zoo.read(pd.DataFrame({"area": AREAS, "observed": 40}), join=people)
    assert total(crude, "population") == total(data, "population") == table["population"].sum()


def test_populations_with_a_column_for_each_area():
    data = zoo.read(COUNTS, join=wide(YEARS, "population", "time", "area"))
    assert data.column("population").tolist() == YEARS.sort_values(["area", "time"])["population"].tolist()


@pytest.mark.parametrize("form", ["31.12.{}", "{}JJ00", "{}K3"])
def test_the_populations_periods_under_any_heading(form):
    people = PEOPLE.assign(Stichtag=PEOPLE["time"].map(form.format)).drop(columns="time")
    assert total(zoo.read(COUNTS, join=people), "population") == YEARS["population"].sum()


@pytest.mark.parametrize("part", ["pop65", "pop_male", "urban population"])
def test_a_part_of_the_population_is_a_doubt(part):
    people = PEOPLE.assign(**{part: PEOPLE["population"] // 5}).rename(columns={"population": "Lakosság"})
    assert kinds(zoo.read(COUNTS, join=people)) == ["join"]
    data = zoo.read(COUNTS, join=people, join_columns={"population": "Lakosság"})
    assert total(data, "population") == YEARS["population"].sum() and not data.doubts


def test_populations_in_thousands_or_of_some_ages_are_doubts():
    assert kinds(zoo.read(COUNTS, join=PEOPLE.rename(columns={"population": "Population (thousands)"}))) == ["join"]
    people = pd.DataFrame({"area": AREAS, "Total": 5900, "under 18": 1100, "65+": 900})
    assert kinds(zoo.read(COUNTS, join=people)) == ["join"]
    data = zoo.read(COUNTS, join=people, join_columns={"population": "Total"})
    assert set(data.column("population")) == {5900} and not data.doubts


def test_numbered_covariates_are_neither_ages_nor_periods():
    places = pd.DataFrame({"area": AREAS, "x1": 300, "x2": 500})
    with pytest.raises(zoo.InputError, match="which column"):
        zoo.read(COUNTS, join=places.assign(lakossag=1000))
    with pytest.raises(zoo.InputError, match="no column for observed"):
        zoo.read(places.assign(sick=4), join=PEOPLE.query("time == 2019"))
    data = zoo.read(COUNTS, join=places.assign(population=1000, income2010=1.5, income2020=2.5))
    assert set(data.column("population")) == {1000} and set(data.column("income2010")) == {1.5}
    data = zoo.read(YEARS, join=places.assign(rain2019=1, rain2020=2, rain2021=3))
    assert data.column("rain").tolist() == [1, 2, 3] * 5


def test_rows_that_stand_for_several_cases():
    rows = COUNTS.rename(columns={"observed": "AnzahlFall"})
    assert "unread-column" in kinds(zoo.read(rows, layout="cases", join=PEOPLE))
    assert not zoo.read(rows, layout="cases", join=PEOPLE, observed="").doubts
    assert total(zoo.read(rows, layout="cases", join=PEOPLE, observed="AnzahlFall")) == COUNTS["observed"].sum()


def test_totals_among_rows_that_are_added_up():
    rows = with_total(SEXES, "sex", "Total").drop(columns="population")
    assert kinds(zoo.read(rows, layout="cases", join=PEOPLE)) == ["total"]
    for table in (rows, rows.replace("Total", "Ogółem")):
        data = zoo.read(table, layout="cases", join=PEOPLE, sum_over="sex")
        assert total(data) == SEXES["observed"].sum() and not data.doubts


@pytest.mark.parametrize("last", ["2020-01-13", "2016-01-13"])
@pytest.mark.parametrize("form", ["iso", "packed", "serial"])
def test_nothing_of_a_single_case_is_in_the_table_or_the_notes(form, last):
    days = pd.to_datetime([last, "2020-11-19", "2021-01-09", "2021-05-05", "2021-12-20", "2020-07-07", "2021-08-08"])
    onset = {"iso": days.astype(str), "packed": days.strftime("%Y%m%d"), "serial": days.to_julian_date() - 2415018.5}
    cases = pd.DataFrame({"area": ["Zed", *["Alfa"] * 4, "Beta", "Beta"], "onset": onset[form]})
    cases["hiv"] = ["positive", *["negative"] * 6]
    people = pd.DataFrame({"area": AREAS[:2], "population": 9000})
    data = zoo.read(cases, join=people, time="onset", period="year", no_population="unobserved")
    said = " ".join([*data.notes, *data.doubts])
    assert "hiv" not in data.table and total(data.subset(AREAS[:2])) == 6
    assert not any(str(each).removesuffix(".0") in said for each in [*days.astype(str), *onset[form]])


@pytest.mark.parametrize(
    ("rule", "largest"), [("5 or fewer", 5), ("fewer than six", 5), ("one to nine (1-9)", 9), ("under 11", 10)]
)
def test_the_ways_that_wonder_states_its_rule(write, rule, largest):
    rows = "Notes,State,State Code,Deaths,Population\n,Ash,01,Suppressed,4000\n,Oak,02,33,9000\n"
    footer = f"---\nDataset: Made-up Cancer Statistics\nCounts of {rule} deaths are suppressed.\n"
    assert np.nanmax(zoo.read(write(rows + footer)).column("suppressed_high")) == largest
