import base64
import io
from html.parser import HTMLParser

import numpy as np
import pytest
from PIL import Image

import zoo
from tests.zoo.atlas.examples import known
from tests.zoo.plots.handmade import AWKWARD, fitted, strip, without_map
from zoo.report import report_html


class Parsed(HTMLParser):
    def __init__(self, page):
        super().__init__()
        self.tags, self.texts = [], []
        self.feed(page)
        self.images = [attributes for tag, attributes in self.tags if tag == "img"]

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))

    def handle_data(self, text):
        self.texts += [text] if text.strip() else []

    def after(self, text, count=1):
        start = self.texts.index(text) + 1
        return self.texts[start : start + count]


@pytest.fixture(scope="module")
def page(tmp_path_factory):
    data = strip(names=AWKWARD, times=[2001, 2002], outcomes=[AWKWARD[2]]).extend(1)
    fit = fitted(data, np.arange(1, 13) / 4, parameters=[AWKWARD[2]], horizon=1, reasons=("<i>It diverged.</i>",))
    path = fit.report(tmp_path_factory.mktemp("report") / "report.html", title=AWKWARD[2], threshold=2.75)
    return Parsed(path.read_text(encoding="utf-8"))


def test_the_page_needs_no_other_file(page):
    links = [value for _, attributes in page.tags for name, value in attributes.items() if name in ("src", "href")]
    assert all(link.startswith(("data:image/", "#")) for link in links)
    assert len(page.images) == 14 and not any(text.startswith("Not shown") for text in page.texts)
    for image in page.images:
        width, height = Image.open(io.BytesIO(base64.b64decode(image["src"].partition(",")[2]))).size
        assert width / height == pytest.approx(int(image["width"]) / int(image["height"]), rel=0.02)


def test_users_text_stays_text(page):
    assert not {tag for tag, _ in page.tags} & {"script", "b", "i"}
    assert set(AWKWARD) <= set(page.texts)


def test_findings_come_first_and_diagnostics_last(page):
    headings = ["Findings", "The map", "The trend", "All areas", "Methods", "Parameters", "Convergence and checks"]
    places = [len(page.texts) - page.texts[::-1].index(heading) for heading in headings]
    assert places == sorted(places)


def test_a_pooled_fit_has_a_report_that_names_its_regions_areas():
    page = Parsed(report_html(known().pool("region", "all")))
    assert page.after("The areas in each region", 4)[2:] == ["South", "Burgos, Cuenca, Denia."]
    assert "2 areas, 2001–2003" in page.texts and "Posterior summary" in page.texts


def test_doubt_comes_before_any_result(page):
    assert page.texts.index("<i>It diverged.</i>") < page.texts.index("Findings")
    assert "The fit converged." not in page.texts


def test_the_highest_risks_are_those_of_the_last_observed_period(page):
    area, _, *figures = page.after("P(risk > 2.75)", 7)
    assert (area, figures) == (AWKWARD[3], ["20.00", "2.75", "2.26", "3.35", "0.50"])


def test_forecast_periods_are_not_reported_as_gaps_in_the_data(page):
    assert page.after("Periods") == ["2, from 2001 to 2002"]
    assert "0 unobserved" in page.after("Cells")[0]


def test_a_fit_with_no_map_still_has_a_report():
    page = Parsed(report_html(fitted(without_map(strip()))))
    assert {"The data has no map, so none is drawn.", "The fit converged.", "DIC"} <= set(page.texts)
    assert "exponential, P(sd > 1) = 0.01" in page.texts
    assert page.images[0]["alt"] == "Areas in order of risk"


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [("counts.csv", {}, "ends in .html"), ("old.html", {"threshold": -1}, "positive"), ("no/x.html", {}, "Cannot")],
)
def test_a_refused_report_leaves_files_as_they_were(tmp_path, name, options, message):
    for kept in ("counts.csv", "old.html"):
        (tmp_path / kept).write_text("kept")
    with pytest.raises(zoo.InputError, match=message):
        fitted(strip()).report(tmp_path / name, **options)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["kept", "kept"]
