"""Small files in publishers' layouts: totals, zeros, ages, second tables and wide ones."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import zoo
from zoo.cli import main

FILES = Path(__file__).parent / "files"
SECOND = FILES / "second_table"
LINE_LIST = {"area": "HA", "time": "Reported_Date", "period": "year", "join": SECOND / "population.csv"}
SEER = {"area": "State-county", "time": "Year of diagnosis", "observed": "Count", "strata": "Sex"}


def cases(data):
    return np.nansum(data.column("observed"))


def counts(data):
    return data.grid("observed")[:, :, 0]


@pytest.mark.parametrize(
    ("name", "options", "shape", "total"),
    [
        ("totals/eurostat.csv", {"strata": "sex"}, (3, 1, 1), 72),
        ("totals/ine.csv", {"strata": "edad"}, (3, 1, 1), 72),
        ("totals/national_row.csv", {}, (3, 2, 1), 123),
        ("totals/national_row.csv", {"neighbours": FILES / "totals/edges.csv"}, (3, 2, 1), 123),
        ("totals/year_among_weeks.csv", {}, (3, 4, 1), 120),
        ("seerstat/labels.txt", SEER, (6, 3, 1), 614),
        ("seerstat/labels_all_years.txt", SEER, (6, 3, 1), 614),
        ("ages/overlap.csv", {"strata": "idade"}, (3, 1, 1), 39),
        ("ages/unknown.csv", {"strata": "age"}, (3, 1, 1), 39),
        ("ages/bands.csv", {"strata": "age"}, (3, 1, 1), 42),
        ("ids/merged.csv", {"rename": {"Beta": "Beta-Gama", "Gama": "Beta-Gama"}}, (2, 4, 1), 80),
        ("second_table/line_list.csv", LINE_LIST, (6, 3, 1), 67),
        ("second_table/line_list.csv", LINE_LIST | {"layout": "cases"}, (6, 3, 1), 67),
        (
            "second_table/ones.csv",
            {"layout": "cases", "strata": "age", "join": SECOND / "population.csv"},
            (6, 3, 1),
            67,
        ),
    ],
)
def test_each_case_is_counted_once(name, options, shape, total):
    data = zoo.read(FILES / name, **options)
    assert (data.shape, cases(data), data.doubts) == (shape, total, ())
    assert not np.isnan(data.column("observed")).any()


def test_totals_are_found_among_bare_codes():
    table = pd.read_csv(FILES / "seerstat/numeric.txt", sep="\t").set_axis(list("abcdef"), axis=1)
    data = zoo.read(table, area="a", time="b", strata="c", observed="e", population="f")
    assert (data.shape, cases(data)) == ((6, 3, 1), 614)


@pytest.mark.parametrize(
    ("name", "options"), [("empty", {"zero": [""]}), ("dash", {"zero": ["-"]}), ("absent", {"absent": "zero"})]
)
def test_zeros(name, options):
    path = FILES / f"zeros/{name}.csv"
    data = zoo.read(path, **options)
    assert_array_equal(counts(data), [[1, 0, 2, 0], [0, 0, 1, 0], [3, 1, 0, 2]])
    assert (data.column("population") == 50_000).all() and not data.doubts
    (doubt,) = zoo.read(path).doubts
    assert next(iter(options)) in doubt.options
    assert not zoo.read(path, absent="unobserved").doubts


def test_a_dash_that_is_listed_as_missing_still_looks_like_zero():
    (doubt,) = zoo.read(FILES / "zeros/dash.csv", missing="-").doubts
    assert "zero=['-']" in doubt


def test_zeros_on_the_command_line(capsys):
    path = str(FILES / "zeros/empty.csv")
    assert main(["check", path]) == 3 and "--zero empty" in capsys.readouterr().out
    assert main(["check", path, "--zero", "empty"]) == main(["check", path, "--zero", ""]) == 0


def test_the_case_of_unknown_age_is_counted_in_a_note():
    assert any("1 case, of 40" in note for note in zoo.read(FILES / "ages/unknown.csv", strata="age").notes)


def test_cases_and_people_are_pooled_to_their_common_bands():
    data = zoo.read(FILES / "ages/bands.csv", strata="age")
    assert data.table[["observed", "population"]].drop_duplicates().to_numpy().tolist() == [[14, 11_000]]
    assert data.strata[["age", "observed", "population"]][:2].to_numpy().tolist() == [
        ["0-64", 5, 9000],
        ["65+", 9, 2000],
    ]


def test_a_second_table_of_populations():
    options = {"join": SECOND / "population.csv", "strata": "age"}
    data = zoo.read(SECOND / "cases.csv", neighbours=SECOND / "edges.csv", absent="zero", **options)
    assert (cases(data), data.column("population").sum(), data.doubts) == (67, 492_000, ())
    with pytest.raises(zoo.InputError, match=r"absent='zero'.*absent='unobserved'"):
        zoo.read(SECOND / "cases.csv", **options)


def test_a_list_of_ones_is_not_told_to_lose_its_copies():
    with pytest.raises(zoo.InputError, match="layout='cases'") as raised:
        zoo.read(SECOND / "ones.csv", strata="age")
    assert "remove" not in str(raised.value).lower()


def test_populations_on_the_rows_of_cases_do_not_pass_for_the_whole():
    """They lack the strata that had no case, and would give 24.4 per 100,000 for 13.6."""
    for strata in ("age", None):
        data = zoo.read(SECOND / "ones.csv", strata=strata, layout="cases")
        assert cases(data) == 67 and "join" in data.doubts[0].options


def test_census_years():
    data = zoo.read(SECOND / "census_years.csv", interpolate=True)
    assert_allclose(data.grid("population")[0, :, 0], 10_000 * 1.2 ** np.linspace(0, 1, 11))
    with pytest.raises(zoo.InputError, match="interpolate=True"):
        zoo.read(SECOND / "census_years.csv")


def test_two_columns_of_periods():
    path = FILES / "periods/two_columns.csv"
    with pytest.raises(zoo.InputError, match=r"time=\['year', 'week'\]"):
        zoo.read(path, time="year")
    data = zoo.read(path, time=["year", "week"])
    assert_array_equal(counts(data)[0][[0, 1, 2, -3, -2, -1]], [2, 3, 4] * 2)
    assert data.shape == (3, 55, 1) and main(["check", str(path), "--time", "year,week"]) in (0, 3)


def test_the_cases_of_an_unknown_week_are_counted_in_a_note():
    data = zoo.read(FILES / "periods/w99.csv")
    assert data.shape == (3, 3, 1) and any("48 cases" in note for note in data.notes) and not data.doubts


def test_areas_that_were_merged():
    (doubt,) = zoo.read(FILES / "ids/merged.csv").doubts
    assert "rename" in doubt.options and "zero" not in doubt
