"""Wide tables, lists of cases, running totals, and what gaps mean."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

import zoo
from tests.zoo.results import made

PEOPLE = pd.DataFrame({"area": ["a", "b", "c"], "population": [9100, 8300, 7700]})


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("town,2020,2021,Total\na,7,9,16\nb,8,6,14\nc,5,12,17\n", {"join": PEOPLE}),
        ("town,pop,X2020,X2021\na,9100,7,9\nb,8300,8,6\nc,7700,5,12\n", {"area": "town", "population": "pop"}),
        ("area,deaths_2020,pop_2020,deaths_2021,pop_2021\na,7,9100,9,9100\nb,8,8300,6,8300\nc,5,7700,12,7700\n", {}),
        (
            ",2020,,2021,\narea,Cases,Population,Cases,Population\na,7,9100,9,9100\nb,8,8300,6,8300\nc,5,7700,12,7700\n",
            {},
        ),
        ("year,a,b,c\n2020,7,8,5\n2021,9,6,12\n", {"join": PEOPLE, "layout": "wide"}),
        ("area,time,observed\na,2020,7\n,2021,9\nb,2020,8\n,2021,6\nc,2020,5\n,2021,12\n", {"join": PEOPLE}),
    ],
)
def test_one_table_in_many_layouts(write, text, options):
    data = zoo.read(write(text), **options)
    assert (list(data.areas), list(data.times), data.doubts) == (["a", "b", "c"], [2020, 2021], ())
    assert_array_equal(data.column("observed"), [7, 9, 8, 6, 5, 12])
    assert_array_equal(data.column("population"), PEOPLE["population"].repeat(2))


def test_a_column_for_each_age_in_both_tables(write):
    people = write("area,0-39,40-64,65+\na,500,300,100\nb,400,350,120\n", "people.csv")
    data = zoo.read(write("area,0-64,65+,Unknown,Total\na,7,9,1,17\nb,8,6,0,14\n"), join=people)
    assert data.strata[["observed", "population"]].to_numpy().tolist() == [[7, 800], [9, 100], [8, 750], [6, 120]]
    with pytest.raises(zoo.InputError, match="all groups together"):
        zoo.read(write("area,population,0-64,65+\na,900,7,9\nb,870,8,6\n"))


def test_columns_that_may_hold_anything_are_not_taken_for_counts(write):
    with pytest.raises(zoo.InputError, match="no such column"):
        zoo.read(write("area,population,income2010,income2020\na,900,7,9\nb,870,8,6\n"), observed="deaths")
    with pytest.raises(zoo.InputError, match="no column for observed"):
        zoo.read(write("area,time,rate\na,2020,1.5\na,2021,2.5\nb,2020,1.1\n"), join=PEOPLE)


def test_codes_in_two_columns():
    table = pd.DataFrame({"STATE": [1, 1, 12], "COUNTY": [1, 3, 1], "observed": [7, 9, 4], "expected": 6.5})
    assert list(zoo.read(table, area=["STATE", "COUNTY"]).areas) == ["01001", "01003", "12001"]


@pytest.fixture
def listed():
    random = np.random.default_rng(0)
    days = random.choice(np.arange("2020-01-01", "2021-01-01", dtype="datetime64[D]"), 600)
    table = pd.DataFrame({"area": random.choice(["a", "b", "c"], 600), "time": days, "age": random.uniform(0, 95, 600)})
    return table.assign(patient=[f"secret{at}" for at in range(600)], coast=table["area"] == "a")


def test_a_list_of_cases_is_counted_and_forgotten(listed, tmp_path):
    people = pd.concat([PEOPLE.assign(age=age) for age in ("0-49", "50+")])
    data = zoo.read(listed, join=people, period="quarter", strata="age")
    wanted = listed.groupby(["area", listed["time"].dt.quarter, listed["age"] >= 50]).size()
    assert data.strata["observed"].tolist() == wanted.tolist() and not data.doubts
    assert data.column("coast").sum() == 4
    made.make_fit(data, draws=20).save(tmp_path / "fit.nc")
    loaded = zoo.load(tmp_path / "fit.nc").data
    assert "secret" not in loaded.table.to_csv() + loaded.strata.to_csv() + str(loaded.describe())


def test_a_list_that_ends_within_its_last_period(listed):
    short = {"table": listed[listed["time"] < "2020-11-05"], "join": PEOPLE, "period": "quarter"}
    assert [doubt.kind for doubt in zoo.read(**short).doubts] == ["partial-period"]
    data = zoo.read(**short, partial="drop")
    assert data.column("observed").sum() == (listed["time"] < "2020-10-01").sum() and not data.doubts


def test_a_year_with_a_fraction_of_its_cases():
    table = PEOPLE.merge(pd.DataFrame({"time": range(2010, 2016)}), how="cross")
    table["observed"] = np.random.default_rng(0).poisson(np.where(table["time"] == 2010, 75, 300))
    assert "2010" in zoo.read(table).doubts[0] and list(zoo.read(table, partial="drop").times)[:1] == [2011]


def test_running_totals():
    daily = PEOPLE.merge(pd.DataFrame({"time": pd.date_range("2020-01-01", "2020-03-31")}), how="cross")
    daily["observed"] = np.random.default_rng(0).poisson(6 * (daily["time"] > "2020-01-05"))
    running = daily.assign(observed=daily.groupby("area")["observed"].cumsum())
    assert [doubt.kind for doubt in zoo.read(running).doubts] == ["running-totals"]
    data = zoo.read(running, cumulative=True, period="month")
    assert (
        data.column("observed").tolist() == daily.groupby(["area", daily["time"].dt.month])["observed"].sum().tolist()
    )
    assert_array_equal(data.column("population"), PEOPLE["population"].repeat(3))
    assert not (data.doubts or zoo.read(daily).doubts or zoo.read(running, cumulative=False).doubts)
    with pytest.raises(zoo.InputError, match="fall too much"):
        zoo.read(daily, cumulative=True)


def test_rows_that_were_left_out_for_being_small_are_not_offered_as_zeros():
    random = np.random.default_rng(0)
    table = pd.MultiIndex.from_product([range(60), range(2001, 2006)], names=["area", "time"]).to_frame(index=False)
    table["population"] = random.integers(3000, 20_000, 60).repeat(5)
    table["observed"] = random.poisson(table["population"] * 1e-3)
    shown, people = table[table["observed"] > 9], table.drop(columns="observed")
    (doubt,) = zoo.read(shown).doubts
    assert "suppressed=(0, 9)" in doubt and "'zero'" not in doubt
    data = zoo.read(shown, join=people, absent="suppressed", suppressed=(0, 9))
    assert data.column("expected").sum() == pytest.approx(table["observed"].sum(), rel=0.02) and not data.doubts


def test_gaps_among_large_counts_or_beside_zeros_raise_no_doubt():
    for counts in ([40, 55, np.nan], [0, 1, np.nan]):
        assert not zoo.read(PEOPLE.assign(observed=counts)).doubts


def test_a_zero_whose_population_is_not_known_is_not_invented():
    table = pd.DataFrame({"area": list("aabbb"), "time": [1, 3, 1, 2, 3], "observed": [1, 2, 1, 1, 3]})
    table["population"] = [100, 400, 200, 210, 220]
    with pytest.raises(zoo.InputError, match="interpolate=True"):
        zoo.read(table, absent="zero")
    assert zoo.read(table, absent="zero", interpolate=True).table.iloc[1, 2:].tolist() == pytest.approx(
        [0, 8 / 1330 * 200, 200]
    )


@pytest.mark.parametrize(("times", "period"), [(["Jan 2021", "Mar 2021"], "month"), ([2019, 2021], "year")])
def test_a_period_with_no_case_anywhere_is_not_skipped_in_silence(times, period):
    table = pd.DataFrame({"area": list("aabb"), "time": times * 2, "observed": [1, 2, 1, 1], "population": 100})
    assert "period" in zoo.read(table, absent="zero").doubts[0].options
    data = zoo.read(table, absent="zero", period=period)
    assert data.column("observed").tolist() == [1, 0, 2, 1, 0, 1] and not data.doubts


def test_first_rows_that_are_all_suppressed_are_not_a_header(write):
    data = zoo.read(write("day,a,b,c\nd1,*,*,*\nd2,*,*,*\nd3,6,*,7\n"), join=PEOPLE, layout="wide", suppressed=(0, 4))
    assert data.shape == (3, 3, 1) and data.describe().suppressed == 7


def test_a_eurostat_table_in_thousands_is_a_doubt(write):
    text = "unit,geo\\TIME_PERIOD\t2021 \t2022 \n{0},a\t90 \t91 \n{0},b\t50 \t51 \n"
    doubts = [zoo.read(write(text.format(unit), "table.tsv"), join=PEOPLE[:2]).doubts for unit in ("NR", "THS")]
    assert doubts[0] == () and "'THS'" in doubts[1][0]


def test_spaces_are_trimmed_in_a_large_file(write):
    rows = "".join(f"{at}, {at % 7 + 20}.{at:07} ,3\n" for at in range(150_000))
    data = zoo.read(write("area, expected ,observed\n" + rows), check_scale=False)
    assert data.column("expected")[8] == 21.0000008
