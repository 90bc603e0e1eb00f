import csv
import io

import geopandas
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import zoo
from tests.zoo.results import made
from zoo.results.export import write_table

IDS = ["=1+1", "01001", "-5", "NA", "@SUM(A1)", "<b>x</b>", 'Ávila, "A"', "#N/A", " +cmd", "-2+3"]


@pytest.fixture(scope="module")
def fit():
    return made.make_fit(made.hide(made.make_data(periods=2, ids=IDS, map=made.squares(IDS)), missing=[3]))


def test_csv_disarms_formulas_and_changes_nothing_else(fit, tmp_path):
    fit.export(tmp_path / "risks.csv")
    found = pd.read_csv(tmp_path / "risks.csv", dtype={"area": str}, keep_default_na=False, na_values="")
    assert list(found["area"][::2]) == ["'=1+1", *IDS[1:4], "'@SUM(A1)", *IDS[5:8], "' +cmd", "'-2+3"]
    assert list(found) == [*fit.risks(), "about"] and set(found["about"]) == {fit.risks().attrs["caption"]}
    np.testing.assert_allclose(found.iloc[:, 1:-2], fit.risks().iloc[:, 1:-1], rtol=1e-12)


@given(st.lists(st.text(st.characters(codec="utf-8", exclude_characters="\0"), max_size=6), min_size=1, max_size=4))
def test_any_text_comes_back_from_csv(texts):
    file = io.BytesIO()
    write_table(pd.DataFrame({"=name": texts, "n": -1.5}), file)
    header, *rows = csv.reader(io.StringIO(file.getvalue().decode(), newline=""))
    assert header == ["'=name", "n"] and len(rows) == len(texts)
    assert all(row in ([text, "-1.5"], [f"'{text}", "-1.5"]) and row[0][:1] != "=" for row, text in zip(rows, texts))


def test_excel_holds_ids_as_text(fit, tmp_path):
    import openpyxl

    fit.export(tmp_path / "risks.XLSX")
    rows = list(openpyxl.load_workbook(tmp_path / "risks.XLSX").active.iter_rows(min_row=2))
    assert [(row[0].value, row[0].data_type) for row in rows[::2]] == [(name, "s") for name in IDS]
    assert rows[3][2].value is None and [row[5].value for row in rows] == pytest.approx(list(fit.risks()["mean"]))


@pytest.mark.parametrize("format", ["csv", "xlsx"])
def test_named_indexes_dates_flags_and_gaps(format):
    frame = pd.DataFrame({"day": pd.to_datetime(["2020-01-06", None]), "flag": [True, False], "n": pd.array([1, None])})
    file = io.BytesIO()
    write_table(frame.set_index(pd.Index(["a", "b"], name="key")), file, format)
    found = {"csv": pd.read_csv, "xlsx": pd.read_excel}[format](io.BytesIO(file.getvalue()))
    assert found.iloc[0].tolist() == ["a", "2020-01-06", True, 1] and found.iloc[1].isna().sum() == 2


@pytest.mark.parametrize(("name", "epsg"), [("risks.gpkg", 25830), ("risks.geojson", 4326)])
def test_map_files_join_each_row_to_its_own_shape(fit, tmp_path, name, epsg):
    import geopandas

    fit.export(tmp_path / name)
    found = geopandas.read_file(tmp_path / name)
    assert list(found["area"]) == list(fit.risks()["area"]) and found.crs.to_epsg() == epsg
    np.testing.assert_allclose(found["mean"], fit.risks()["mean"])
    np.testing.assert_allclose(found.to_crs(25830).bounds[::2], fit.data.map.bounds, atol=0.1)
    assert [file.name for file in tmp_path.iterdir()] == [name]


@pytest.mark.parametrize(
    ("name", "words"), [("a.shp", "End its name"), ("a.gpkg", "needs a map"), ("no/a.csv", "No such")]
)
def test_what_cannot_be_written_is_refused(tmp_path, name, words):
    with pytest.raises(zoo.InputError, match=words):
        made.make_fit().export(tmp_path / name)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("ending", ["csv", "xlsx", "gpkg", "geojson"])
def test_a_row_whose_mean_the_far_tail_rules_says_why_it_is_blank(ending, tmp_path):
    ids = ["a", "b", "c"]
    data, path = made.make_data(3, 0, ids=ids, map=made.squares(ids)), tmp_path / f"risks.{ending}"
    made.normal_fit(data, 0.0, np.reshape([0.1, 4.0, 0.1], data.shape)).export(path)
    table = {"csv": pd.read_csv, "xlsx": pd.read_excel}.get(ending, geopandas.read_file)(path)
    assert table["mean"].isna().tolist() == table["note"].notna().tolist() == [False, True, False]
    assert "far tail" in table["note"][1] and table["q50"].notna().all()
