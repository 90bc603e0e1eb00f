"""What the atlas's file holds."""

from pathlib import Path

import numpy as np
import pytest

import zoo
from tests.zoo.atlas.examples import KINDS, MARKUP, NAMES, RELATIVE, RISKS, decoded, known, sheet_of, values, with_ages
from tests.zoo.plots.handmade import fitted, strip
from tests.zoo.results import made
from zoo.atlas import atlas_html
from zoo.atlas.contents import UNCOUNTED, UNRELIABLE
from zoo.overview.measures import usual_standard

RELEASED = sorted((Path(__file__).parents[2] / "released").glob("*/*.nc"))


def test_it_leads_with_each_area_against_the_whole_map_in_that_period():
    contents = decoded(atlas_html(known()))
    sheet, (first, *_) = contents["sheets"][0], contents["views"]
    assert "the whole map in the same period" in first["about"] and first["values"] == "measures.relative.mid"
    np.testing.assert_allclose(values(sheet["measures"]["relative"]["mid"]), RELATIVE, rtol=0.05)
    np.testing.assert_allclose(values(sheet["measures"]["level"]["mid"]), 50 * RISKS, rtol=0.025)
    np.testing.assert_allclose(values(sheet["whole"]["mid"])[0], 50 * RISKS.mean(axis=0), rtol=0.02)
    np.testing.assert_allclose(sheet["measures"]["change"]["mid"][0], [100, 0, 0, 0, 0, 0], atol=3)
    assert (sheet["directions"], sheet["flags"][-1]) == ([[1, 0, 0, 0, 0, 0]], [2, -2, -2, -2, -2, -2])


def test_a_threshold_moves_the_flags_but_not_the_fading():
    sheet = sheet_of(known(), threshold=2)
    assert sheet["flags"][-1] == [2, 0, 0, 0, 0, -2] and sheet["above"] == sheet_of(known())["chance"]


def test_rates_are_adjusted_for_age_unless_crude_ones_are_asked_for():
    def rates(**options):
        contents = decoded(atlas_html(with_ages(), **options))
        return contents["sheets"][0]["measures"]["level"]["mid"][0], contents["captions"][1]

    (young, old), words = rates()
    assert young == old and "age-adjusted to the WHO world standard" in words
    assert rates(standard={"0-64": 3, "65+": 1})[0] == pytest.approx([0.75 * 100 + 0.25 * 5000] * 2, rel=0.005)
    assert rates(standard="crude") == ([590, 4020], "Smoothed rate (per 100,000), crude.")
    assert "indirectly" in decoded(atlas_html(with_ages(["young", "old"])))["captions"][1]


@pytest.mark.parametrize(("west", "south", "standard"), [(-83, 40, "us"), (-4, 40, "european"), (80, 26, "who")])
def test_the_usual_standard_is_that_of_the_map_s_place(west, south, standard):
    data = strip(2, crs=4326)
    shapes = data.map.set_geometry(data.map.translate(west, south))
    assert usual_standard(data.replace(map=shapes.to_crs(3857))) == standard


def test_imprecise_estimates_and_those_with_no_count_are_marked():
    data = made.hide(made.make_data(periods=0, level=200), missing=[3])
    marks = np.array(sheet_of(made.make_fit(data))["marks"][0])
    assert marks.tolist() == [0, 0, 0, UNRELIABLE + UNCOUNTED, *[0] * 8]


@pytest.mark.parametrize("kind", KINDS)
def test_every_kind_of_fit_has_an_atlas(kind, tmp_path):
    fit = KINDS[kind]()
    contents = decoded(fit.atlas(tmp_path / "atlas.html").read_text(encoding="utf-8"))
    pooled = fit.pool(age="all") if kind == "age as an axis" else fit
    wanted = (
        pooled.risks(against="period")["q50"].to_numpy().reshape(len(contents["areas"]), len(contents["periods"]), -1)
    )
    for k, sheet in enumerate(contents["sheets"]):
        low, high = (values(sheet["measures"]["relative"][end]) for end in ("low", "high"))
        given = ~np.isnan(low)
        assert given.mean() > 0.5 and ((low - 0.006 <= wanted[..., k]) & (wanted[..., k] <= high + 0.006))[given].all()
    assert (contents["outlines"] is not None) == fit.data.has_map
    assert ("change" in contents["headings"]) == (contents["past"] > 1 and bool(fit.model.interaction))


@pytest.mark.filterwarnings("ignore::zoo.FitWarning")
@pytest.mark.parametrize("path", RELEASED, ids=lambda path: path.stem)
def test_a_fit_from_the_first_release_has_an_atlas(path):
    fit = zoo.load(path)
    page = atlas_html(fit)
    assert len(decoded(page)["areas"]) == len(fit.data.areas)
    assert ("This fit is doubtful" in page) == (not fit.diagnostics.converged)
    assert ("cannot support a sum across parts" in page) == (path.stem == "partition")


def test_users_text_cannot_end_an_element():
    page = atlas_html(known(reasons=(MARKUP,)), title=MARKUP)
    assert decoded(page)["areas"] == NAMES and "<img" not in page and page.count("</script>") == 2


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("atlas.csv", {}, "ends in .html"),
        ("atlas.html", {"limit": -1}, "whole number"),
        ("atlas.html", {"threshold": 0}, "positive"),
        ("atlas.html", {"standard": "us"}, "needs counts by age"),
    ],
)
def test_a_refused_atlas_writes_nothing(tmp_path, name, options, message):
    with pytest.raises(zoo.InputError, match=message):
        fitted(strip()).atlas(tmp_path / name, **options)
    assert not list(tmp_path.iterdir())
