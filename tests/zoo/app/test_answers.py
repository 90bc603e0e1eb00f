"""The routes behind the Results page, held to what Python gives."""

import io
from types import SimpleNamespace
from urllib.parse import urlencode

import numpy as np
import openpyxl
import pandas as pd
import pytest
from starlette.datastructures import QueryParams

import zoo
from tests.zoo.app import tiny
from tests.zoo.atlas.examples import KINDS, MARKUP, NAMES, decoded, known, with_ages
from zoo.app.forms import fields
from zoo.app.forms.answers import question_fields, questions_for, scope_fields
from zoo.app.web import answers, tables, views
from zoo.app.web.query import Query
from zoo.app.workspace import Workspace


@pytest.fixture
def asking(store):
    def adopt(fit):
        fit.save(store.folder / "saved.nc")
        job, workspace = store.adopt(store.folder / "saved.nc", "saved", []), Workspace(store)

        def query(name="", format="csv", **given):
            path = {"job": job, "name": name, "format": format}
            return Query(workspace, SimpleNamespace(path_params=path, query_params=QueryParams(urlencode(given, True))))

        return query

    return adopt


def own(store, role, text):
    (store.folder / "own.csv").write_text(text, encoding="utf-8")
    store.keep_own(role, tiny.put(store, store.folder / "own.csv"))


def medians(query):
    return pd.read_csv(io.BytesIO(answers.as_file(query)))["q50"].to_numpy()


def test_regions_come_from_a_column_from_ticks_or_from_an_upload(asking, store):
    query, wanted = asking(known()), known().pool("region", 2).rates(time=2003)["q50"]
    own(store, "regions", "id,region\n" + "\n".join(f"{name},{'NS'[at // 3]}" for at, name in enumerate(NAMES)))
    for regions in ({"regions": "column:region"}, {"regions": "ticked", "ticked": [0, 1, 2]}, {"regions": "own"}):
        np.testing.assert_allclose(medians(query("rates", question="rates", spans="2", **regions)), wanted)
    np.testing.assert_allclose(wanted, [50 * 10 / 6, 50 * 4.6 / 6], rtol=0.02)


def test_an_uploaded_standard_is_used_and_kept_until_it_is_removed(asking, store):
    query = asking(with_ages())
    own(store, "standard", "age,weight\n0-64,3\n65+,1\n")
    store.tidy()
    np.testing.assert_allclose(medians(query("rates", standard="own")), 0.75 * 100 + 0.25 * 5000, rtol=1e-3)
    assert "the given standard population" in views.viewer(query(standard="own"))["captions"][1]
    store.keep_own("standard", None)
    assert not store.uploads.keys()


@pytest.mark.parametrize("name", ["regions", "standard", "against"])
def test_a_path_in_a_request_is_not_opened(asking, tmp_path, name):
    (tmp_path / "regions.csv").write_text("id,region\na,x\nb,x\n")
    with pytest.raises(zoo.InputError, match="not valid"):
        answers.as_file(asking(with_ages())("rates", **{name: tmp_path / "regions.csv"}))


@pytest.mark.parametrize("kind", [kind for kind in KINDS if "region" not in kind and kind != "whole map"])
def test_every_question_that_is_offered_is_answered_with_the_form_s_first_values(asking, kind):
    query = asking(KINDS[kind]())
    fit = query().fit
    assert scope_fields(fit, {})[0].name == "regions"
    for question in questions_for(fit):
        shown = [each for each in question_fields(fit) if question in each.when.get("question", ())]
        first = {
            each.name: next(iter(each.choices)) if isinstance(each, fields.Choice) else each.default for each in shown
        }
        given = {name: value for name, value in first.items() if value is not None}
        page = str(answers.on_page(query(question, question=question, **given)))
        assert "Estimate" in page and "<img" not in page
        assert question not in ("risks", "flags", "excess") or "relative to the whole map" in page


def test_excel_has_headings_in_words_and_notes(asking):
    query = asking(known())
    for file in (answers.as_file(query("rates", "xlsx")), tables.as_file(query("spatial-pattern", "xlsx"))):
        book = openpyxl.load_workbook(io.BytesIO(file))
        headings = [cell.value for cell in book.active[1]]
        assert headings[0] == "Area" and any("95% interval" in each for each in headings) and "q025" not in headings
        assert book["notes"]["A2"].value == "What this is" and book.active["A3"].data_type == "s"


def test_a_download_s_notes_name_no_python_argument(asking):
    (note,) = pd.read_csv(io.BytesIO(answers.as_file(asking(known())("ranks"))))["caveats"].dropna()
    assert "“Draws”" in note and "draws=" not in note


def test_the_page_shows_counts_but_the_atlas_that_it_gives_does_not(asking, store):
    query = asking(known())
    store.rename(1, MARKUP)
    assert views.viewer(query())["sheets"][0]["counts"]["observed"][0] == [20, 20, 20, 20, 20, 6]
    atlas = views.atlas(query(limit=7)).decode()
    assert "counts" not in decoded(atlas)["sheets"][0] and "fewer than 7 cases" in atlas
    assert "<h1>&lt;/script&gt;" in atlas
