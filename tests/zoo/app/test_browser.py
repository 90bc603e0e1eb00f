"""The application as a user meets it, in headless Chromium."""

import runpy
import shutil

import numpy as np
import pandas as pd
import pytest

import zoo
from tests.zoo.app import tiny
from tests.zoo.app.tiny import CASES, FORMULA, MARKUP, Server


def expect(locator):
    from playwright import sync_api

    return sync_api.expect(locator)


def open_tab(page, name):
    page.get_by_role("tab", name=name, exact=True).click()


def downloaded(page, link, path):
    with page.expect_download() as waiting:
        link.click()
    waiting.value.save_as(path)
    return path


def upload(page, files):
    page.set_input_files("#data-table", files / "counts.csv")
    expect(page.locator("zoo-fault:visible")).to_contain_text("Found no column for observed")
    page.select_option("#data-observed", CASES)
    expect(page.locator("#data_report")).to_contain_text("no map yet")
    page.set_input_files("#data-map", files / "districts.shp")
    expect(page.locator("zoo-fault[data-field=map]")).to_contain_text("needs its .dbf and .shx")
    page.get_by_role("button", name="Remove Map").click()
    page.set_input_files("#data-map", [files / f"districts.{part}" for part in ("shp", "shx", "dbf", "prj", "cpg")])
    expect(page.locator("#data_report")).to_contain_text("12, with a map")
    expect(page.locator("#data_previews")).to_contain_text(MARKUP)
    page.get_by_role("button", name="Explore the data").click()
    expect(page.locator("#explore_figure img")).to_be_visible()


def run_battery(page):
    open_tab(page, "Model")
    page.select_option("#model-spatial", "icar")
    page.select_option("#model-interaction", "all")
    page.get_by_role("button", name="Fit", exact=True).click()
    expect(page.locator(".jobs tbody tr")).to_have_count(5)
    page.reload()
    expect(page.locator(".jobs tbody tr")).to_have_count(5)
    expect(page.locator(".jobs .queued, .jobs .running")).to_have_count(0)
    assert page.locator(".jobs .done").count() == 5


def compare(page, fit):
    page.get_by_role("button", name="Compare the finished models").click()
    rows = page.locator("#comparison tbody tr")
    expect(rows).to_have_count(5)
    page.select_option("#compare-by", "dicc")
    expect(page.locator("#comparison h4")).to_have_text("Best first, by DICc")
    page.select_option("#compare-by", "waic")
    expect(page.locator("#comparison h4")).to_have_text("Best first, by WAIC")
    waic = {row[0]: float(row[1]) for row in (each.locator("td").all_inner_texts() for each in rows.all())}
    assert list(waic.values()) == sorted(waic.values())
    assert waic["5: icar + rw1 + Type IV, INLA"] == pytest.approx(fit.criteria()["waic"], abs=0.051)
    expect(page.locator("#comparison img")).to_be_visible()


def read_map(page, fit):
    open_tab(page, "Map")
    areas = page.locator("path[data-area]")
    expect(page.locator("zoo-viewer h2")).to_have_text("Against the whole map: 2004")
    page.locator("#zoo-period").fill("1")
    risks = fit.risks(1.5, "period", time=2002).set_index("area")

    corner = areas.nth(risks.index.get_loc(MARKUP))
    box, boxes = corner.bounding_box(), [area.bounding_box() for area in areas.all()]
    assert (box["x"], box["y"]) == pytest.approx((min(b["x"] for b in boxes), max(b["y"] for b in boxes)), abs=2)
    corner.hover()
    expect(page.locator(".tip h3")).to_have_text(f"{MARKUP}, 2002")
    assert page.locator(".tip b").first.inner_text() == f"{risks['q50'][MARKUP]:.2f}"

    page.locator("#zoo-search").press_sequentially(FORMULA)
    page.fill("#scope-threshold", "1.5")
    page.press("#scope-threshold", "Enter")
    expect(page.locator(".readout")).to_contain_text("over 1.5 times")
    expect(page.locator(".readout h3")).to_have_text(f"{FORMULA}, 2002")
    expect(page.locator(".readout")).to_contain_text(f"Observed cases{risks['observed'][FORMULA]:.0f}")
    page.fill("#scope-threshold", "1")


def ask(page, fit):
    """A region's rate over two years. A reload comes back to it."""
    open_tab(page, "Answers")
    page.select_option("#answers-question", "rates")
    page.select_option("#scope-regions", "ticked")
    page.fill("#scope-region", "East <b>")
    for area in (MARKUP, FORMULA):
        page.locator("#scope-ticked").get_by_label(area).check()
    page.fill("#scope-spans", "3 years")
    page.press("#scope-spans", "Enter")
    expect(page.locator("zoo-fault[data-field=spans]")).to_contain_text("“Spans of time” must be a number of periods")
    page.fill("#scope-spans", "2")
    page.press("#scope-spans", "Enter")
    rate = fit.pool({"East": [MARKUP, FORMULA]}, [(2003, 2004)]).rates()["q50"].item()
    for _ in range(2):
        expect(page.locator("#answer tbody tr").first).to_contain_text(
            f"East <b> 2003–2004 {rate:.0f}", use_inner_text=True
        )
        expect(page.locator("#answer img")).to_be_visible()
        page.reload()
    page.select_option("#scope-regions", "")
    page.fill("#scope-spans", "")


def fits_a_phone(page):
    page.set_viewport_size({"width": 390, "height": 800})
    for tab, shown in (
        ("Map", "zoo-viewer"),
        ("Findings", ".findings"),
        ("Answers", ".answer"),
        ("Download", "#links a"),
    ):
        open_tab(page, tab)
        expect(page.locator(shown).first).to_be_visible()
        assert page.evaluate("document.documentElement.scrollWidth <= innerWidth"), tab
    page.set_viewport_size({"width": 1300, "height": 900})


def download(page, fit, folder):
    open_tab(page, "Download")
    link = page.get_by_role("row", name="Relative risks against the expected counts").get_by_role("link", name="CSV")
    risks, wanted = pd.read_csv(downloaded(page, link, folder / "risks.csv")), fit.risks()
    assert list(risks) == [*wanted, "about"] and "relative to the whole map's average" in risks["about"][0]
    assert risks["area"].tolist() == wanted["area"].replace(FORMULA, f"'{FORMULA}").tolist()
    np.testing.assert_allclose(
        risks.drop(columns=["area", "about"]), wanted.drop(columns="area"), rtol=1e-9, atol=1e-12
    )

    script = downloaded(page, page.get_by_role("link", name="Python script", exact=True), folder / "script.py")
    runpy.run_path(str(script))
    pd.testing.assert_frame_equal(pd.read_csv(folder / "zoo-results" / "risks.csv"), risks, rtol=1e-9)

    saved = downloaded(page, page.get_by_role("link", name="Saved fit"), folder / "kept.nc")
    page.set_input_files("#saved-fit", saved)
    expect(page.locator("#result-job")).to_have_value("6")
    expect(page.locator("zoo-map[job='6'] h2")).to_contain_text("2004")


@pytest.mark.slow
def test_from_files_to_downloaded_risks(page, store, files, tmp_path):
    folder, faults, addresses = shutil.copytree(files, tmp_path / "mine"), [], set()
    page.on("pageerror", lambda error: faults.append(error))
    page.on("console", lambda message: faults.append(message.text) if message.type == "error" else None)
    page.on("request", lambda request: addresses.add(request.url))
    page.on("dialog", lambda dialog: dialog.accept(MARKUP))
    with Server(store.folder) as server:
        page.goto(server.address)
        upload(page, files)
        assert page.evaluate("window.ran") is None
        run_battery(page)
        data = zoo.read(files / "counts.csv", files / "districts.shp", **tiny.COLUMNS)
        fit = zoo.Model(**tiny.MODEL).fit(data, progress=False)
        compare(page, fit)
        read_map(page, fit)
        ask(page, fit)
        fits_a_phone(page)
        download(page, fit, folder)

        open_tab(page, "Jobs")
        page.locator("#job-5").get_by_role("button", name="Rename").click()
        expect(page.locator("#job-5 b")).to_have_text(MARKUP)
        page.locator("#job-5").get_by_role("button", name="Delete").click()
        expect(page.locator("#job-5")).to_have_count(0)
        assert not store.job_folder(5).exists()
        open_tab(page, "Data")
        expect(page.locator("#data-observed")).to_have_value(CASES)  # it outlived the reload
        assert page.locator("img[src=x], .shiny-output-error-validation").count() == 0
        assert not faults
    expect(page.locator("#stopped")).to_be_visible()
    assert all(address.startswith(f"http://127.0.0.1:{server.port}/") for address in addresses)


@pytest.mark.slow
def test_a_doubt_about_the_data_is_shown_until_it_is_settled(page, store, tmp_path):
    (tmp_path / "counts.csv").write_text("area,observed,expected\na,30,0.021\nb,45,0.052\nc,28,0.033\n")
    with Server(store.folder) as server:
        page.goto(server.address)
        page.set_input_files("#data-table", tmp_path / "counts.csv")
        expect(page.locator("#data_report .notice.bad")).to_contain_text("on another scale")
        page.select_option("#data-check_scale", "False")
        expect(page.locator("#data_report .notice.good")).to_be_visible()


def add_term(page, kind, **arguments):
    page.select_option("#model-term", kind)
    for name, value in arguments.items():
        field = page.locator(f"#model-term_{kind}_{name}")
        field.select_option(value) if field.evaluate("x => x.tagName") == "SELECT" else field.fill(value)
    page.get_by_role("button", name="Add this term").click()


@pytest.mark.slow
def test_terms_are_added_fitted_and_read(page, store, tmp_path):
    rng, months = np.random.default_rng(0), pd.period_range("2001-01", periods=36, freq="M").astype(str)
    table = pd.MultiIndex.from_product([list("abcd"), months], names=["area", "time"]).to_frame(False)
    table = table.assign(**{CASES: rng.normal(size=144)}).merge(pd.DataFrame({"age": ["0-64", "65+"]}), how="cross")
    wave = np.cos((table["time"].str[5:].astype(int) - 1) * np.pi / 6)
    counts = rng.poisson(np.exp(3 + 0.6 * wave + 0.2 * table[CASES] + (table["age"] == "65+")))
    table.assign(observed=counts, population=1e4).to_csv(tmp_path / "counts.csv", index=False)
    with Server(store.folder) as server:
        page.goto(server.address)
        page.set_input_files("#data-table", tmp_path / "counts.csv")
        expect(page.locator("#data_report .notice.good")).to_be_visible()
        open_tab(page, "Model")
        expect(page.locator("#term_list")).to_contain_text("The periods are months")
        page.select_option("#model-temporal", "")
        page.get_by_text("Add a term", exact=True).click()
        add_term(page, "lagged", column=CASES, lags="soon")
        expect(page.locator("zoo-fault[data-field=term_lagged_lags]")).to_contain_text("a range such as 0-6")
        for count, (kind, arguments) in enumerate({"lagged": {"lags": "0-2"}, "group": {}, "across": {}}.items(), 2):
            add_term(page, kind, **arguments)
            expect(page.locator("#term_list .term")).to_have_count(count)
        page.locator("#term_list .term").nth(2).get_by_role("button").click()
        expect(page.locator("#term_list .term")).to_have_count(3)
        page.reload()
        expect(page.locator("#term_list .term")).to_have_count(3)
        page.get_by_role("button", name="Fit", exact=True).click()
        expect(page.locator(".jobs .done")).to_have_count(1)
        assert store.job(1).recipe.model["terms"] == ["season(12)", f"lagged({CASES!r}, range(0, 3))", "across('age')"]
        open_tab(page, "Results")
        open_tab(page, "Effects")
        expect(page.locator("#effects img")).to_have_count(3)
        expect(page.locator("#effects figcaption").first).to_contain_text("in Jul to")
        open_tab(page, "Answers")
        page.select_option("#answers-question", "rates")
        page.select_option("#answers-level0", "1")
        rate = zoo.load(store.fit_file(1)).pool(age={"65+": ["65+"]}).rates(time="2003-12")["q50"].max()
        expect(page.locator("#answer tbody tr").first).to_contain_text(f"65+ {rate:,.0f}", use_inner_text=True)
        page.select_option("#answers-question", "effect")
        expect(page.locator("#answer tbody tr").first).to_contain_text("Jan")
