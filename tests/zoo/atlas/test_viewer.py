"""The atlas as a reader meets it: from a file, in Chromium, with no network."""

import numpy as np
import pytest
from matplotlib.colors import to_rgb

from tests.zoo.atlas.examples import FORMULA, KINDS, MARKUP, NAMES, RELATIVE, known
from tests.zoo.plots.handmade import fitted, strip
from tests.zoo.results import made

pytestmark = pytest.mark.slow


@pytest.fixture
def opened(page, tmp_path):
    faults, addresses = [], []
    page.context.set_offline(True)
    page.set_default_timeout(30_000)
    page.on("pageerror", lambda error: faults.append(error))
    page.on("console", lambda message: faults.append(message.text))
    page.on("request", lambda request: addresses.append(request.url))

    def open_atlas(fit, **options):
        page.goto("about:blank")
        page.goto(fit.atlas(tmp_path / "atlas.html", **options).as_uri())
        return page

    yield open_atlas
    assert not faults and all(address.startswith((tmp_path / "atlas.html").as_uri()) for address in addresses)


def fills(page):
    colours = page.locator("path[data-area]").evaluate_all("paths => paths.map(path => path.getAttribute('fill'))")
    return np.array([to_rgb(colour) for colour in colours])


def listed(page):
    return page.locator("tbody th button").all_inner_texts()


def test_the_map_slider_search_and_table_agree_with_the_truth(opened):
    page = opened(known(), title=MARKUP)
    heading, ratio = page.locator(".readout h3"), page.locator(".readout dd b").first
    assert page.title() == page.inner_text("h1") == MARKUP
    assert page.locator("zoo-viewer h2").inner_text() == "Against the whole map: 2003"
    redness = fills(page) @ [1, 0, -1]
    assert redness[0] > 0.2 and (redness[1:] < -0.1).all()

    page.locator("path[data-area='0']").hover()
    assert page.inner_text(".tip h3") == f"{MARKUP}, 2003"
    page.locator("path[data-area='0']").click()
    assert "clearly higher" in page.inner_text(".readout") and "Rose" in page.inner_text(".readout")
    assert float(ratio.inner_text()) == pytest.approx(RELATIVE[0, 2], rel=0.03)
    assert page.locator(".trend .line").count() == 2 and MARKUP in page.inner_text(".trend .key")
    page.get_by_label("Period").fill("0")
    assert heading.inner_text() == f"{MARKUP}, 2001"
    assert float(ratio.inner_text()) == pytest.approx(RELATIVE[0, 0], rel=0.03)

    for text, found in (("avil", "Ávila"), ("=1+", FORMULA)):
        page.get_by_label("Find an area").fill(text)
        assert heading.inner_text() == f"{found}, 2001"
    page.get_by_label("Find an area").fill("<b>Zamora")
    assert page.get_by_text("No area matches “<b>Zamora”.").is_visible()

    assert listed(page)[-1] == "Denia"
    page.get_by_role("button", name="Area", exact=True).click()
    assert listed(page)[2:] == NAMES[2:]
    page.get_by_label("List").select_option("directions:1")
    assert listed(page) == [MARKUP]

    page.get_by_label("Show", exact=True).select_option(label="Change")
    page.wait_for_url("**/*show=change*")
    page.reload()
    assert (page.inner_text("zoo-viewer h2"), heading.inner_text()) == ("Change: 2001 to 2003", f"{FORMULA}, 2001")
    assert page.evaluate("window.ran") is None and page.locator("img").count() == 0


def test_it_can_be_read_by_keyboard_alone(opened):
    page = opened(known())
    heading = page.locator("[aria-live] h3")
    for key in ("Tab", "Tab", "ArrowLeft", "Tab", *"den", "Tab", "ArrowUp"):
        page.keyboard.press(key)
    assert (
        heading.inner_text() == "Ávila, 2002" and page.get_by_label("Period").get_attribute("aria-valuetext") == "2002"
    )
    before = page.locator("path[data-area='1']").bounding_box()["width"]
    for key in ("ArrowLeft", "+"):
        page.keyboard.press(key)
    assert heading.inner_text() == f"{FORMULA}, 2002"
    assert page.locator("path[data-area='1']").bounding_box()["width"] == pytest.approx(2 * before, rel=0.02)
    page.get_by_role("button", name="Cuenca").press("Enter")
    assert heading.inner_text() == "Cuenca, 2002"


def test_the_map_fades_what_is_unsure_and_hatches_what_is_unreliable(opened):
    data = strip(4).with_columns(observed=[400, 12, 200, 200], expected=[290, 9, 260, 260])
    page = opened(made.make_fit(data, prior=2.0))
    cautious = fills(page)
    assert page.get_attribute(".hatching", "d") == page.get_attribute("path[data-area='1']", "d")
    page.get_by_label("Show uncertainty on the map").uncheck()
    assert (cautious[0] == fills(page)[0]).all() and cautious[1].sum() > fills(page)[1].sum() + 0.2
    assert not page.get_attribute(".hatching", "d")


def test_a_long_table_is_turned_page_by_page(opened):
    page = opened(fitted(strip(30), np.geomspace(0.1, 10, 30)))
    page.get_by_role("button", name="Next").click()
    assert listed(page) == ["a4", "a3", "a2", "a1", "a0"]


def test_every_kind_of_fit_shows_every_view_within_a_phone_s_width(opened, page):
    page.set_viewport_size({"width": 390, "height": 800})
    for kind, make in {**KINDS, "doubtful": lambda: known(reasons=("x" * 200,))}.items():
        opened(make())
        page.locator("tbody th button").first.click()
        for view in range(page.locator("#zoo-view option").count()):
            page.select_option("#zoo-view", index=view)
            assert np.isfinite(fills(page)).all()
        assert page.evaluate("document.documentElement.scrollWidth <= innerWidth"), kind
        assert not any(word in page.locator("main").inner_html() for word in ("undefined", "NaN", "null", "false<")), (
            kind
        )
