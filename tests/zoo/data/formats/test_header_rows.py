"""Headers of several rows give one name to each column, and nothing else is taken for such a header."""

import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st

import zoo
from zoo.data import read_table
from zoo.messages import collecting

BODY = "Alfa,11,7,30,2\nBeta,5,19,0,8\n"
BY_SEX = ["area", "2021 | M", "2021 | F", "2022 | M", "2022 | F"]
YEARS = ["Kreis", "2020", "2021", "2022", "2023"]
HEADERS = {
    "stub below": (",2021,,2022,\narea,M,F,M,F\n", BY_SEX),
    "stub above": ("area,2021,,2022,\n,M,F,M,F\n", BY_SEX),
    "repeated cells": ("area,2021,2021,2022,2022\narea,M,F,M,F\n", BY_SEX),
    "short first row": ("area,2021,,2022\n,M,F,M,F\n", BY_SEX),
    "under a title": ("Deaths by sex,,,,\n,2021,,2022,\narea,M,F,M,F\n", BY_SEX),
    "from pandas": ("year,2021,2021,2022,2022\nsex,M,F,M,F\narea,,,,\n", BY_SEX),
    "under a spanning title": (",Deaths,,,\n,2021,,2022,\narea,M,F,M,F\n", BY_SEX),
    "years below": (
        ",Cases,,People,\narea,2021,2022,2021,2022\n",
        ["area", "Cases | 2021", "Cases | 2022", "People | 2021", "People | 2022"],
    ),
    "numbered months": (
        "area,2021,,2022,\n,11,12,1,2\n",
        ["area", "2021 | 11", "2021 | 12", "2022 | 1", "2022 | 2"],
    ),
    "named months": (
        ",2021,,2022,\narea,Nov,Dec,Jan,Feb\n",
        ["area", "2021 | Nov", "2021 | Dec", "2022 | Jan", "2022 | Feb"],
    ),
    "a column with one name": (
        "area,2021,,,Population\n,M,F,All,\n",
        ["area", "2021 | M", "2021 | F", "2021 | All", "Population"],
    ),
    "three rows": (
        ",2021,,,\n,M,,F,\narea,n,N,n,N\n",
        ["area", "2021 | M | n", "2021 | M | N", "2021 | F | n", "2021 | F | N"],
    ),
    "a lone title": ("Kreis,Meldejahr\n,2020,2021,2022,2023\n", YEARS),
    "years alone": ("Kreis,2020,2021,2022,2023\n", YEARS),
    "years under prose": ("Cases,by district,and year,all ages\nKreis,2020,2021,2022,2023\n", YEARS),
    "a title with a year": ("Jahr:,2020,,,\nKreis,a,b,c,d\n", ["Kreis", "a", "b", "c", "d"]),
    "groups over usual names": (
        ",Counts,,Covariates,\narea,observed,expected,x,z\n",
        ["area", "observed", "expected", "x", "z"],
    ),
}


@pytest.mark.parametrize("form", HEADERS)
def test_names(form, write):
    header, names = HEADERS[form]
    frame = read_table(write(header + BODY))
    assert list(frame) == names
    assert frame.to_numpy().tolist() == [line.split(",") for line in BODY.split()]


def test_merged_cells(tmp_path):
    book = openpyxl.Workbook()
    rows = [["Deaths"], [], ["code", "name", 2021, None, 2022], [None, None, "M", "F", "M", "F"]]
    for row in [*rows, [1, "Alfa", 11, 7, 30, 2], [2, "Beta", 5, 19, 0, 8]]:
        book.active.append(row)
    for cells in ("A1:F1", "A3:A4", "B3:B4", "C3:D3", "E3:F3"):
        book.active.merge_cells(cells)
    book.save(tmp_path / "t.xlsx")
    frame = read_table(tmp_path / "t.xlsx")
    assert list(frame) == ["code", "name", *BY_SEX[1:]]
    assert frame["2022 | M"].tolist() == [30, 0]


def test_a_centred_heading_is_refused(write):
    with pytest.raises(zoo.InputError, match="no heading stands over the first column 'M'"):
        read_table(write(",,2021,,,2022,\narea,M,F,T,M,F,T\nAlfa,1,7,8,9,2,11\n"))


@given(st.lists(st.lists(st.sampled_from(["", "", "-", "1", "2", "3", "2020"]), min_size=4, max_size=4), min_size=2))
def test_rows_of_data_never_join_a_full_header(tmp_path_factory, rows):
    rows = [[f"a{at}", *row] for at, row in enumerate([*rows, ["5", "9", "4", "7"]])]
    path = tmp_path_factory.getbasetemp() / "sparse.csv"
    path.write_text("\n".join(map(",".join, [YEARS, *rows])))
    frame = read_table(path)
    assert list(frame) == YEARS and frame.to_numpy().tolist() == rows


def test_a_list_of_cases_without_numbers_loses_none(write):
    rows = ["Alfa,2020-01-05,Y,N", "Beta,2020-01-06,N,Y", "", "Gama,2020-01-07,Y,N"]
    frame = read_table(write("\n".join(["Kreis,Datum,geimpft,verstorben", *rows])))
    assert frame["Kreis"].tolist() == ["Alfa", "Beta", "Gama"]


def test_notes_quote_no_record(write):
    with collecting() as told:
        frame = read_table(write("Register\narea,born,sex\nAlfa,1950,F\nBeta,1960,M\n\n* Alfa,3 May,F\n"))
    assert len(frame) == 2
    assert "Register" in told[0] and "1 line below" in told[1] and "May" not in told[1]
