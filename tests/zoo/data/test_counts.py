"""Rows, counts and ids."""

import numpy as np
import pandas as pd
import pytest

import zoo


@pytest.fixture
def read_counts(write):
    """Read areas a, b, c… with these counts."""

    def read_counts(*marks, **options):
        rows = "".join(f"{area},{mark},10\n" for area, mark in zip("abcdefghij", marks))
        return zoo.read(write("area,observed,expected\n" + rows), **options)

    return read_counts


def test_missing_counts_are_unobserved(read_counts, noted):
    data = read_counts("12.0", "", "NA", ".", "-", "-99", missing=["-", -99])
    np.testing.assert_array_equal(data.column("observed"), [12, *[np.nan] * 5])
    assert "suppressed_low" not in data.table
    assert noted(data, "5 cells")


def test_suppressed_counts_are_ranges(read_counts):
    table = read_counts(12, "Suppressed", "*", "<5", "≤5", "1-9", "2 to 4", suppressed=(0, 9)).table
    assert table["observed"].isna().tolist() == [False] + [True] * 6
    assert table["suppressed_low"][1:].tolist() == [0, 0, 0, 0, 1, 2]
    assert table["suppressed_high"][1:].tolist() == [9, 9, 4, 5, 9, 4]
    assert read_counts(12, "<5", suppressed="1-4").column("suppressed_low")[1] == 1


@pytest.mark.parametrize(
    ("marks", "message"),
    [
        ((3, "*"), r"suppressed=\(0, 9\)"),
        ((3, -1), r"negative counts: '-1' in row 3 \(b\)"),
        ((3, 2.5), "not whole numbers: '2.5' in row 3"),
        ((3, "1.234"), "not whole numbers"),
        ((3, "keine"), r"not counts: 'keine' in row 3.*zero=.*missing="),
        ((3, "9-1"), "not counts"),
        ((0, 0, ""), "all counts are 0"),
    ],
)
def test_bad_counts(marks, message, read_counts):
    with pytest.raises(zoo.InputError, match=message):
        read_counts(*marks)


def test_nearly_all_zeros(read_counts):
    assert read_counts(0, 0, 0, 1).describe().zeros == 3


def test_an_outcome_without_cases(ones):
    table = pd.concat([ones("ab").assign(outcome="lung"), ones("ab").assign(outcome="oral", observed=0)])
    with pytest.raises(zoo.InputError, match="all counts for 'oral'"):
        zoo.read(table)


@pytest.mark.parametrize("column", ["expected", "population"])
def test_no_one_at_risk(column):
    table = pd.DataFrame({"area": ["a", "b"], "observed": [4, 0], column: [4, 0]})
    assert zoo.read(table).column("expected").tolist() == [4, 0]
    with pytest.raises(zoo.InputError, match=rf"'{column}' is 0 where the count is above 0: 0 in row 1 \(b\)"):
        zoo.read(table.assign(observed=[4, 1]))


@pytest.mark.parametrize("kind", ["int32", "float32"])
def test_32_bit_values_neither_overflow_nor_lose_digits(kind):
    table = pd.DataFrame({"area": ["a", "b"], "observed": [70_001, 90_001], "population": [2**30, 2**30 + 2**29]})
    data = zoo.read(table.astype({"observed": kind, "population": kind}))
    np.testing.assert_allclose(data.column("expected"), [0.4 * 160_002, 0.6 * 160_002], rtol=1e-14)


def test_ids_are_text_in_natural_order(write):
    text = 'area,observed,expected\nNA,1,1\nb10,1,1\n01001,1,1\nb2,1,1\n=1+1,1,1\n"=""007""",1,1\n'
    assert list(zoo.read(write(text)).areas) == ["007", "01001", "=1+1", "b2", "b10", "NA"]


def test_one_area_in_two_spellings(counts, noted):
    counts.loc[[4, 12], "area"] = ["CÁDIZ ", "O’Neil"]
    data = zoo.read(counts)
    assert data.shape == (6, 4, 1)
    assert noted(data, "'CÁDIZ' and 'Cádiz'")


def test_similar_ids_with_their_own_rows_stay_apart(ones):
    assert list(zoo.read(ones(["1", "01", "a", "A"])).areas) == ["01", "1", "A", "a"]


def test_two_rows_for_a_cell(counts):
    by_sex = pd.concat([counts.assign(sex="f"), counts.assign(sex="m", observed=1)])
    with pytest.raises(zoo.InputError, match=r"differ in 'observed', 'sex'.*strata=\['sex'\]"):
        zoo.read(by_sex)
    with pytest.raises(zoo.InputError, match="identical"):
        zoo.read(pd.concat([counts, counts[:1]]))


def test_totals_are_left_out(counts, noted):
    strata = pd.concat([counts.assign(sex=sex) for sex in ("f", "m", "Both sexes")])
    data = zoo.read(pd.concat([strata, counts[:4].assign(area="TOTAL", sex="f")]), strata="sex")
    assert data.table["observed"].sum() == 2 * counts["observed"].sum()
    assert noted(data, "4 rows labelled 'TOTAL'") and noted(data, "24 rows labelled 'Both sexes'")


def test_an_outcome_that_has_only_totals_keeps_them(ones):
    parts = [ones("ab").assign(outcome=outcome, sex=sex) for outcome, sex in [("breast", "f"), ("lung", "Total")]]
    assert zoo.read(pd.concat(parts), strata="sex").column("observed").tolist() == [1] * 4


def test_a_cell_with_no_row(counts, noted):
    counts = counts.assign(coast=counts["area"] == "Cádiz", law=counts["time"] - 2000)
    data = zoo.read(counts.drop(index=5))
    row = data.table.set_index(["area", "time"]).loc["Cádiz", 2002]
    assert row[["observed", "expected", "x"]].isna().all()
    assert (row["coast"], row["law"]) == (True, 2)
    assert noted(data, "1 cell (in 'Cádiz') with no row")


def test_other_columns(write, noted):
    text = "area,observed,expected,income,code,side,share,gaps,typo\n"
    text += 'a,1,1,"2,500,000",01,North,5%,NA,1\nb,1,1,3e6,02,NORTH,7.5%,2,2\nc,1,1,4,10,North,1%,#DIV/0!,3o\n'
    data = zoo.read(write(text))
    assert data.column("income").tolist() == [2.5e6, 3e6, 4]
    assert data.column("code").tolist() == ["01", "02", "10"]
    assert data.column("side").tolist() == ["North"] * 3
    assert data.column("share").tolist() == [5, 7.5, 1]
    np.testing.assert_array_equal(data.column("gaps"), [np.nan, 2, np.nan])
    assert noted(data, "'typo': kept as text, because of '3o'")


def test_a_column_with_a_standard_name_is_renamed(counts, noted):
    data = zoo.read(counts.rename(columns={"area": "id"}).assign(area=2.5), area="id")
    assert set(data.column("area_original")) == {2.5}
    assert data.areas[0] == "Cádiz"
    assert noted(data, "'area_original'")


def test_a_default_column_can_be_switched_off(counts):
    assert zoo.read(counts, expected="").table["expected"].sum() == pytest.approx(counts["observed"].sum())


def test_wonder_export_with_strata(write, noted):
    header = [
        "Notes",
        "County",
        "County Code",
        "Ten-Year Age Groups",
        "Ten-Year Age Groups Code",
        "Deaths",
        "Population",
    ]
    rows = [
        ["", "A", "01001", "< 1 year", "1", "Suppressed", "100"],
        ["", "A", "01001", "85+ years", "85+", "20", "100"],
        ["", "A", "01001", "Not Stated", "NS", "Suppressed", "Not Applicable"],
        ["Total", "A", "01001", "", "", "26", "200"],
        ["", "B", "01003", "< 1 year", "1", "10", "100"],
        ["", "B", "01003", "85+ years", "85+", "30", "100"],
    ]
    footer = '"---"\n"Dataset: Underlying Cause of Death"\n"Show Zero Values: False"\n'
    data = zoo.read(write("".join("\t".join(row) + "\n" for row in [header, *rows]) + footer, "export.txt"))
    assert list(data.areas) == ["01001", "01003"]
    counts = data.table[["observed", "suppressed_low", "suppressed_high"]]
    np.testing.assert_array_equal(counts, [[np.nan, 20, 29], [40, np.nan, np.nan]])
    assert [doubt.kind for doubt in data.doubts] == ["rows-left-out"] and "zero" in data.doubts[0]


@pytest.mark.parametrize("row", [0, 16_383, 16_384, 19_999])
def test_a_fractional_count_is_found_anywhere_in_a_long_table(row):
    table = pd.DataFrame({"area": np.arange(20_000) // 100, "time": np.arange(20_000) % 100, "expected": 1.0})
    table["observed"] = np.where(table.index == row, 2.5, 1.0)
    with pytest.raises(zoo.InputError, match=rf"not whole numbers: .?2\.5.? in row {row} "):
        zoo.read(table)
