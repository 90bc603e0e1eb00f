"""The guard, uploads and downloads of a real server, which holds one handmade fit."""

import io
import json
import re
from types import SimpleNamespace
from urllib.parse import quote

import geopandas
import numpy as np
import openpyxl
import pandas as pd
import pytest
from starlette.datastructures import QueryParams

import zoo
from tests.zoo.app import tiny
from tests.zoo.app.tiny import FORMULA, MARKUP, TOKEN, Server
from tests.zoo.plots.handmade import by_age, fitted, monthly, strip, with_terms, words
from tests.zoo.results import made
from zoo.app.jobs.store import Store
from zoo.app.web import answers, figures, maps, routes, views
from zoo.app.web.query import Query
from zoo.app.web.tables import OF_A_FIT
from zoo.app.workspace import Workspace
from zoo.messages import doubtful
from zoo.plots import exceedance_scale

WEBSOCKET = {
    "Connection": "Upgrade",
    "Upgrade": "websocket",
    "Sec_WebSocket_Version": "13",
    "Sec_WebSocket_Key": "MDEyMzQ1Njc4OWFiY2RlZg==",
}


@pytest.fixture(scope="module")
def fit():
    return fitted(strip(3, names=[MARKUP, FORMULA, "plain"], times=[2001, 2002], outcomes=["a", "b"], crs=3857))


@pytest.fixture(scope="module")
def server(tmp_path_factory, fit):
    folder = tmp_path_factory.mktemp("routes")
    store = Store(folder / "store")
    fit.save(folder / "saved.nc")
    Workspace(store).open_saved(tiny.put(store, folder / "saved.nc"))
    with Server(store.folder, "--upload-limit=0.001", "--allow-host=ours.example") as running:
        running.store = store
        yield running


@pytest.mark.parametrize("token", [None, "wrong", TOKEN[:-1]])
def test_nothing_is_served_without_the_token(server, token):
    parts = {"{job:int}": "1", "{name}": "risks", "{format}": "csv", "{rest:path}": "x"}
    paths = [re.sub(r"{.*?}", lambda x: parts[x[0]], route.path) for route in routes.routes(Workspace(server.store))]
    assets = re.findall(r'(?:src|href)="((?:lib|static)/[^"]+)"', server.ask("/").body.decode())
    assert len(assets) > 3
    for path in [*paths, *(f"/{asset}" for asset in assets), "/", "/?token=%C3%A9", "/absent"]:
        answer = server.ask(path, token=token, Cookie=f"zoo-{server.port}={token}")
        assert (answer.status, b"needs its token" in answer.body) == (403, True), path
    assert server.ask("/uploads?name=a.csv", b"a", token=token).status == 403
    assert server.ask("/websocket/", token=token, **WEBSOCKET).status == 403
    assert not server.store.uploads.keys()


def test_the_token_is_exchanged_for_a_cookie(server):
    answer = server.ask(f"/?token={TOKEN}", token=None)
    cookie = answer.getheader("Set-Cookie")
    assert (answer.status, answer.getheader("Location")) == (303, "./")
    assert "HttpOnly" in cookie and TOKEN not in cookie
    own = {"token": None, "Cookie": cookie.split(";")[0], "Origin": f"http://127.0.0.1:{server.port}"}
    assert server.ask("/jobs/1/fit.nc", **own).body == server.store.fit_file(1).read_bytes()
    assert server.ask("/websocket/", **own, **WEBSOCKET).status == 101


@pytest.mark.parametrize(
    "header",
    [
        {"Host": "other.example"},
        {"Host": "127.0.0.1.other.example"},
        {"Host": "other.example@127.0.0.1"},
        {"Host": "127.0.0.1:port"},
        {"Origin": "http://other.example"},
        {"Origin": "http://127.0.0.1:1"},
        {"Origin": "null"},
    ],
)
def test_a_foreign_host_or_origin_is_refused_even_with_the_token(server, header):
    assert server.ask("/jobs/1/fit.nc", **header).status == 403
    assert server.ask("/websocket/", **header, **WEBSOCKET).status == 403


def test_an_allowed_host_is_served_and_nothing_may_come_from_elsewhere(server):
    answer = server.ask("/", Host="ours.example", Origin="https://ours.example")
    assert answer.status == 200
    assert answer.getheader("Content-Security-Policy").startswith("default-src 'self'")


def test_uploads_are_limited_and_stay_in_their_folder(server):
    uploads = server.store.uploads
    key = server.ask(f"/uploads?name={quote('../../jobs.sqlite', safe='')}", b"x" * 600).body.decode()
    assert uploads.file(key) == uploads.root / key / "jobs.sqlite"
    assert server.ask(f"/uploads?name=b.dbf&key={key}", b"x" * 600).status == 413  # the parts count together
    assert server.ask("/uploads?name=a.csv", b"x" * 1001).status == 413
    assert server.ask("/uploads?name=a.csv", iter([b"x" * 1001])).status == 413  # with no stated length
    assert server.ask("/uploads?name=a.csv&key=..", b"x").status == 400
    assert server.ask("/static/../jobs/store.py").status == 404
    assert not uploads.keys()


def test_the_map_shows_the_cell_that_was_asked_for(server, fit):
    layer = json.loads(server.ask("/jobs/1/layer?value=exceedance&time=1&outcome=0&threshold=1.1").body)
    rows = fit.risks(1.1).query("time == 2002 and outcome == 'a'")
    assert json.loads(server.ask("/jobs/1/outlines").body)["areas"] == rows["area"].tolist()
    assert layer["colours"] == exceedance_scale(1.1).colours(rows["exceedance"])
    for name, values in layer["values"].items():
        np.testing.assert_allclose(values, rows[name], rtol=1e-7)


def test_awkward_names_stay_text_in_the_downloads(server):
    areas = pd.read_csv(io.BytesIO(server.ask("/jobs/1/tables/risks.csv").body))["area"].unique().tolist()
    assert areas == [MARKUP, f"'{FORMULA}", "plain"]
    sheet = openpyxl.load_workbook(io.BytesIO(server.ask("/jobs/1/tables/risks.xlsx").body)).active
    assert (sheet["A6"].value, sheet["A6"].data_type) == (FORMULA, "s")
    assert geopandas.read_file(io.BytesIO(server.ask("/jobs/1/tables/risks.geojson").body))["area"][0] == MARKUP
    for path in ("report.html", "section?heading=Risks", "figures/trends.svg?areas=0"):
        page = server.ask(f"/jobs/1/{path}").body
        assert b"&lt;img src=x" in page and b"<img src=x" not in page, path


def test_every_table_that_is_offered_downloads(server, fit):
    for name, offer in OF_A_FIT.items():
        answer = server.ask(f"/jobs/1/tables/{name}.csv?threshold=1.2")
        assert answer.status == (200 if offer.applies(fit) else 400), name
        if offer.applies(fit):
            wanted = offer.make(fit, 1.2).select_dtypes(float)
            np.testing.assert_allclose(pd.read_csv(io.BytesIO(answer.body))[wanted.columns], wanted, atol=1e-6)


@pytest.mark.parametrize(
    ("path", "message"),
    [
        ("/jobs/7/outlines", "no job 7"),
        ("/jobs/1/layer?time=2", "no such time"),
        ("/jobs/1/layer?threshold=-1", "positive number"),
        ("/jobs/1/figures/__init__", "not valid"),
        ("/jobs/1/script.py", "no script"),
        ("/figures/map?source=%5B", "cannot be read"),
        ("/comparison", "fits"),
    ],
)
def test_a_mistake_gets_a_plain_message(server, path, message):
    answer = server.ask(path)
    assert (answer.status, message in answer.body.decode()) == (400, True)


def test_what_is_not_a_saved_fit_is_refused_and_not_kept(store, files):
    with pytest.raises(zoo.InputError, match=r"counts\.csv") as raised:
        Workspace(store).open_saved(tiny.put(store, files / "counts.csv"))
    assert str(store.folder) not in str(raised.value)
    assert not store.jobs() and not store.uploads.keys()


def test_a_comparison_says_why_it_chose_its_criterion_and_obeys_one_that_is_named(store):
    for prior in (8.0, 900.0):
        made.make_fit(prior=prior, draws=20).save(store.folder / "saved.nc")
        store.adopt(store.folder / "saved.nc", f"prior {prior}", [])

    def page(query):
        request = SimpleNamespace(path_params={}, query_params=QueryParams(f"job=1&job=2{query}"))
        return str(views.comparison(Query(Workspace(store), request)))

    assert "Best first, by log score" in page("") and "Ranked by leave-one-out" in page("")
    assert "Best first, by WAIC" in page("&by=waic") and "Try “Rank by” = “Log score”." in page("&by=waic")


def test_an_old_job_becomes_doubtful_once_its_fit_is_found_to_need_repeating(store, fit):
    doubt = doubtful("It should be refitted.", kind="refit")
    fitted(fit.data, reasons=[doubt]).save(store.folder / "saved.nc")
    store.adopt(store.folder / "saved.nc", "old", [])
    Workspace(store).fit(1)
    assert (store.job(1).state, store.job(1).message) == ("doubtful", doubt)


def test_the_map_has_a_layer_for_each_level_of_a_stratum_that_is_an_axis(store):
    fit, risks = by_age()
    fit.save(store.folder / "saved.nc")
    store.adopt(store.folder / "saved.nc", "by age", [])
    query = Query(Workspace(store), SimpleNamespace(path_params={"job": 1}, query_params={"time": "1", "outcome": "5"}))
    assert maps.layer(query)["values"]["q50"] == pytest.approx(risks[:, 1, 2, 1])
    assert query.selection()["outcome"] == ["q"]


def asked(store, fit, name, query):
    fit.save(store.folder / "saved.nc")
    job = store.adopt(store.folder / "saved.nc", "with terms", [])
    return Query(
        Workspace(store), SimpleNamespace(path_params={"job": job, "name": name}, query_params=QueryParams(query))
    )


def test_an_effect_is_answered_with_its_labels_as_text(store):
    fit = with_terms(
        zoo.Model(terms=["lagged(rain, range(3))", "season(12, by=state)"]), monthly(outcomes=[MARKUP, "b"])
    )
    page = str(answers.on_page(asked(store, fit, "effect", "effect=1")))
    assert re.findall(r"<td[^>]*>([^<]*)", page)[7:11] == ["$x^$ and $", "Jan", "b", "2.000"]
    assert "<img src=x" not in page and "figures/effect?effect=1" in page
    picture = figures.draw(asked(store, fit, "effect", "effect=0&summed=True&step=2"))
    assert "summed over lags 0-2" in picture.get_label() and "For a rise of 2 in rain" in words(picture)


def test_answers_are_for_all_levels_together_unless_one_is_chosen(store):
    fit, risks = by_age()
    for query, wanted in (("", risks.mean(axis=2)), ("level0=1", risks[:, :, 1]), ("level0=(every)", risks)):
        assert answers._table(asked(store, fit, "risks", query))["q50"].to_numpy() == pytest.approx(
            wanted.ravel(), 0.03
        )
