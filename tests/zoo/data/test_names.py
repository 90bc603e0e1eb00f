"""The areas' names are found, chosen and kept."""

import pandas as pd
import pytest

import zoo

NAMES = ["Ávila", "Burgos", "Soria"]


def read(name=None, /, **columns):
    table = pd.DataFrame({"area": ["05", "09", "42"], "observed": [3, 4, 5], "expected": 4.0, **columns})
    return zoo.read(pd.concat([table.assign(time=2001), table.assign(time=2002)]), name=name)


@pytest.mark.parametrize(
    "heading",
    [
        "name",
        "NAME",
        "NAMELSAD",
        "NAMELSAD20",
        "NM_MUN",
        "nombre",
        "LAD21NM",
        "GEN",
        "County",
        "NAME_2",
        "shapeName",
        "statnaam",
        "Município",
        "NOMMUN",
    ],
)
def test_an_obvious_column_is_found(heading):
    assert list(read(**{heading: NAMES}).names) == NAMES


@pytest.mark.parametrize(
    "columns", [{"climate": NAMES}, {"name": ["05", "09", "42"]}, {"STATE_NAME": "León"}, {"name": [7, 8, 9]}, {}]
)
def test_other_columns_are_not_taken_for_names(columns):
    assert read(**columns).names is None


def test_the_finest_names_win_and_a_part_keeps_them():
    data = read(NAME_1=["North", "North", "South"], NAME_2=NAMES)
    assert list(data.names) == list(data.extend(1).names) == list(data.with_columns(x=1).names) == NAMES
    assert list(data.subset(["09", "42"]).names) == NAMES[1:]


def test_a_column_can_be_chosen_or_declined_and_an_id_fills_a_gap():
    assert list(read("Seat", seat=["a", None, "c"], NAME=NAMES).names) == ["a", "09", "c"]
    assert read("", NAME=NAMES).subset("05").names is None
    with pytest.raises(zoo.InputError, match=r"name='seat' is not a column.*'NAME'"):
        read("seat", NAME=NAMES)
    with pytest.raises(zoo.InputError, match="more than one value"):
        read().with_columns(seat=list("abcdef")).replace(name="seat")


def test_wonder_s_counties_have_their_names(shared):
    data = zoo.read(shared / "data" / "as_found" / "wonder_massachusetts_opioid_county_year.txt")
    assert dict(zip(data.areas, data.names))["25001"] == "Barnstable County, MA"
