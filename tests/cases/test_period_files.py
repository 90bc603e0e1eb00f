"""Periods in publishers' layouts, with the right answers."""

from pathlib import Path

import pytest

import zoo

FILES = Path(__file__).parent / "files" / "periods"
DENGUE = {"area": "municipio", "observed": "casos", "population": "pop"}


def read(name, **options):
    return zoo.read(FILES / f"{name}.csv", **options)


def alfa(data):
    return data.table.query("area == 'Alfa'")["observed"].tolist()


@pytest.mark.parametrize(("name", "periods"), [("months_es", 12), ("months_pt", 12), ("quarters", 4), ("ranges", 4)])
def test_labels_are_in_the_calendars_order(name, periods):
    data = read(name)
    assert alfa(data) == list(range(5, 5 * periods + 1, 5)) and not data.doubts


def test_week_53_of_an_epidemiological_year():
    data = read("w53_2025", time="SE", **DENGUE)
    assert list(data.times) == ["2025-W50", "2025-W51", "2025-W52", "2025-W53", "2026-W01", "2026-W02"]
    assert alfa(data) == [3, 4, 5, 6, 7, 8] and not data.doubts


def test_early_weeks_could_be_months():
    assert any("period" in doubt.options for doubt in read("early_weeks", time="SE", **DENGUE).doubts)
    data = read("early_weeks", time="SE", period="epiweek", **DENGUE)
    seen = data.table.dropna(subset="observed")["time"].unique().tolist()
    assert seen == [f"{year}-W{week:02}" for year in (2023, 2024) for week in range(1, 11)]
    assert len(data.times) == 62 and not data.doubts


def test_serial_dates():
    assert read("serials").times.strftime("%Y-%m-%d").tolist() == ["2019-01-01", "2019-02-01", "2019-03-01"]


def test_a_year_among_months():
    assert any("differ in length" in doubt for doubt in read("mixed_lengths", time="calendar_start_date").doubts)
    data = read("mixed_lengths", time="calendar_start_date", period="year")
    assert (list(data.times), alfa(data), data.doubts) == ([2019, 2020], [120, 120], ())
    assert data.table["population"].unique().tolist() == [50_000]


def test_the_unknown_week_is_left_out_and_counted():
    data = read("w99")
    assert (list(data.times), alfa(data)) == (["2020W52", "2020W53", "2021W01"], [5, 10, 20])
    assert any("2020W99" in note and "48 cases" in note for note in data.notes)


def test_year_and_week_in_two_columns():
    data = read("two_columns", time=["year", "week"])
    seen = data.table.query("area == 'Alfa'").dropna(subset="observed")
    assert seen["time"].tolist() == [f"{year}-W0{week}" for year in (2021, 2022) for week in (1, 2, 3)]
    assert seen["observed"].tolist() == [2, 3, 4] * 2 and len(data.times) == 55 and not data.doubts


def test_one_odd_date_is_named():
    with pytest.raises(zoo.InputError, match=r"except for 2018-05-09\."):
        read("one_odd_date", time="data_iniSE", **DENGUE)
