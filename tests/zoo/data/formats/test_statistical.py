"""Stata, SPSS and SAS files keep their codes, labels, missing values and dates."""

import datetime

import numpy as np
import pandas as pd
import pyreadstat
import pytest

import zoo
from zoo.data import limits, read_table
from zoo.data.formats.publishers import statistical

DAYS = [datetime.date(2020, 1, 6), datetime.date(2020, 1, 13)]
LABELS = {"area": {1001: "Álava", 1003: "León"}, "edad": {1: "0-64", 2: "65+"}}


@pytest.fixture
def table():
    keys = pd.MultiIndex.from_product([[1001, 1003], DAYS, [1, 2]], names=["area", "time", "edad"])
    return keys.to_frame(index=False).assign(observed=[11, 12, 13, 14, 15, 16, 17, 18], pop=1000.5)


@pytest.mark.parametrize("suffix", ["dta", "zsav"])
def test_labels_missing_values_and_dates(suffix, table, tmp_path):
    path = tmp_path / f"t.{suffix}"
    unknown, hidden = ("a", "b") if suffix == "dta" else (998, 999)
    table["observed"] = [hidden, 12, 13, 14, 15, 16, unknown, unknown]
    labels = LABELS | {"observed": {unknown: "Not reported", hidden: "Value suppressed"}}
    if suffix == "dta":
        pyreadstat.write_dta(table, path, variable_value_labels=labels, missing_user_values={"observed": ["a", "b"]})
    else:
        missing = {"observed": [{"lo": 990, "hi": 999}]}
        pyreadstat.write_sav(table, path, variable_value_labels=labels, missing_ranges=missing, compress=True)
    frame = read_table(path)
    assert frame["edad"].tolist()[:2] == ["0-64", "65+"] and frame["area label"].tolist()[::4] == ["Álava", "León"]
    data = zoo.read(frame, population="pop", strata=["edad"], suppressed=(1, 4))
    assert list(data.areas) == ["1001", "1003"] and list(data.times) == list(pd.to_datetime(DAYS))
    np.testing.assert_array_equal(data.column("observed"), [np.nan, 27, 31, np.nan])
    np.testing.assert_array_equal(data.column("suppressed_high"), [16, np.nan, np.nan, np.nan])


def test_sas_transport(table, tmp_path):
    pyreadstat.write_xport(table, tmp_path / "t.xpt", variable_format={"time": "YYMMDD10."})
    data = zoo.read(tmp_path / "t.xpt", population="pop", strata=["edad"])
    assert list(data.times) == list(pd.to_datetime(DAYS)) and data.column("observed").tolist() == [23, 27, 31, 35]


def test_stata_months_and_a_code_that_is_no_count(tmp_path):
    months = pd.to_datetime(["2019-12-01", "2020-01-01", "2020-02-01"])
    frame = pd.DataFrame({"area": "01", "time": months, "observed": [0, 4, 99]})
    labels = {"observed": {99: "Refused"}}
    frame.to_stata(tmp_path / "t.dta", write_index=False, convert_dates={"time": "tm"}, value_labels=labels)
    rows = [["01", "2019-12", "0"], ["01", "2020-01", "4"], ["01", "2020-02", "Refused"]]
    assert read_table(tmp_path / "t.dta").to_numpy().tolist() == rows


def test_damage_and_delay_are_refused(table, write, tmp_path, monkeypatch):
    pyreadstat.write_sav(table, tmp_path / "t.sav")
    content = (tmp_path / "t.sav").read_bytes()
    pyreadstat.write_xport(table, tmp_path / "t.xpt")
    transport = (tmp_path / "t.xpt").read_bytes()
    for damaged, message in [
        (content[:-40], "cut short"),
        (transport[:-100], "cut short"),
        (content[9:], "does not start"),
    ]:
        with pytest.raises(zoo.InputError, match=message):
            read_table(write(damaged, "bad.sav"))
    monkeypatch.setattr(limits, "UNPACKED_BYTES", 40)
    with pytest.raises(zoo.InputError, match="8 rows of 5 columns, which is too many"):
        read_table(tmp_path / "t.sav")
    monkeypatch.setattr(statistical, "_SECONDS", 0)
    with pytest.raises(zoo.InputError, match="took too long"):
        read_table(tmp_path / "t.sav")
