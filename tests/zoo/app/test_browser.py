"""The application as a user meets it, in headless Chromium."""

import os
import runpy
import shutil

import numpy as np
import pandas as pd
import pytest

import zoo
from tests.zoo.app import tiny
from tests.zoo.app.tiny import CASES, FORMULA, MARKUP, Server
from zoo.plots import exceedance_scale, risk_scale

QUIET = ["--disable-gpu", "--disable-quic", "--no-first-run", "--disable-background-networking"]
QUIET += ["--disable-component-update", "--disable-sync"]
NAMES = ("chromium", "chromium-browser", "google-chrome")


@pytest.fixture
def page():
    chromium = next(filter(None, map(shutil.which, NAMES)), None)
    if chromium is None:
        (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)("needs Chromium on PATH")
    from playwright.sync_api import expect, sync_playwright

    expect.set_options(timeout=1000 * tiny.PATIENCE)
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium, args=QUIET)
        page = browser.new_page(viewport={"width": 1300, "height": 900})
        page.set_default_timeout(1000 * tiny.PATIENCE)
        yield page
        browser.close()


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
    areas, everything = page.locator("path[data-area]"), fit.risks(1.5)
    fills = "paths => paths.map(path => path.getAttribute('fill'))"
    expect(page.locator("zoo-map output")).to_have_text("2004")
    page.locator("#map-time").fill("1")
    expect(page.locator("zoo-map output")).to_have_text("2002")
    risks = everything.query("time == 2002").set_index("area")
    assert areas.evaluate_all(fills) == risk_scale(everything["q50"]).colours(risks["q50"])

    corner = areas.nth(risks.index.get_loc(MARKUP))
    box, boxes = corner.bounding_box(), [area.bounding_box() for area in areas.all()]
    assert (box["x"], box["y"]) == pytest.approx((min(b["x"] for b in boxes), max(b["y"] for b in boxes)), abs=2)
    corner.hover()
    expect(page.locator(".tip h4")).to_have_text(f"{MARKUP}, 2002")
    assert page.locator(".tip td").first.inner_text() == f"{risks['q50'][MARKUP]:.2f}"
    corner.click()
    assert "<img src=x" in page.locator(".trend img").get_attribute("alt")
    page.get_by_role("button", name="Zoom in").click()
    assert corner.bounding_box()["width"] == pytest.approx(2 * box["width"], rel=0.02)

    page.fill("#map-threshold", "1.5")
    page.press("#map-threshold", "Enter")
    expect(page.locator(".legend")).to_contain_text("exceeds 1.5")
    assert areas.evaluate_all(fills) == exceedance_scale(1.5).colours(risks["exceedance"])
    page.fill("#map-search", FORMULA)
    expect(page.locator(".readout h4")).to_have_text(f"{FORMULA}, 2002")


def download(page, fit, folder):
    open_tab(page, "Download")
    link = page.get_by_role("row", name="Relative risks").get_by_role("link", name="CSV")
    risks, wanted = pd.read_csv(downloaded(page, link, folder / "risks.csv")), fit.risks()
    assert list(risks) == list(wanted)
    assert risks["area"].tolist() == wanted["area"].replace(FORMULA, f"'{FORMULA}").tolist()
    np.testing.assert_allclose(risks.drop(columns="area"), wanted.drop(columns="area"), rtol=1e-9, atol=1e-12)

    script = downloaded(page, page.get_by_role("link", name="Python script", exact=True), folder / "script.py")
    runpy.run_path(str(script))
    pd.testing.assert_frame_equal(pd.read_csv(folder / "zoo-results" / "risks.csv"), risks, rtol=1e-9)

    saved = downloaded(page, page.get_by_role("link", name="Saved fit"), folder / "kept.nc")
    page.set_input_files("#saved-fit", saved)
    expect(page.locator("#result-job")).to_have_value("6")
    expect(page.locator("zoo-map[src='jobs/6'] output")).to_have_text("2004")


@pytest.mark.slow
def test_from_files_to_downloaded_risks(page, store, files, tmp_path):
    folder, faults, addresses = shutil.copytree(files, tmp_path / "mine"), [], set()
    page.on("pageerror", lambda error: faults.append(error))
    page.on("console", lambda message: faults.append(message.text) if message.type == "error" else None)
    page.on("request", lambda request: addresses.add(request.url))
    page.on("dialog", lambda dialog: dialog.accept())
    with Server(store.folder) as server:
        page.goto(server.address)
        upload(page, files)
        assert page.evaluate("window.ran") is None
        run_battery(page)
        data = zoo.read(files / "counts.csv", files / "districts.shp", **tiny.COLUMNS)
        fit = zoo.Model(**tiny.MODEL).fit(data, progress=False)
        compare(page, fit)
        read_map(page, fit)
        download(page, fit, folder)

        open_tab(page, "Jobs")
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
