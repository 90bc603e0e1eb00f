"""Larger units: how they are chosen, what they hold, and what is said of them."""

import pickle

import geopandas
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import zoo
from tests.zoo.results import made
from zoo.results.posterior import Diagnostics

IDS = ["01", "02", "03", "04", "05", "06"]
REGIONS = dict(zip(IDS, ["West"] * 2 + ["East"] * 4))
MODEL = zoo.Model(temporal="rw1", interaction="I")


def make_data(**options):
    return made.make_data(
        ids=IDS, map=made.squares(IDS).assign(region=list(REGIONS.values())), **{"periods": 7} | options
    )


@pytest.fixture(scope="module")
def fit():
    return made.make_fit(make_data(), MODEL)


def kinds(table):
    return {note.kind for note in table.attrs["notes"]}


def test_regions_may_be_given_in_any_form(fit, tmp_path):
    pairs = pd.DataFrame({"id": IDS, "region": REGIONS.values()})
    pairs.to_csv(file := tmp_path / "regions.csv", index=False)
    numbers, names = ({spell(area): x for area, x in REGIONS.items()} for spell in (int, "Place {}".format))
    for given in (
        REGIONS,
        numbers,
        names,
        pd.Series(REGIONS),
        {"West": IDS[:2], "East": IDS[2:]},
        pairs,
        file,
        str(file),
    ):
        pd.testing.assert_frame_equal(fit.pool(given).risks(), fit.pool("region").risks())


def test_spans_are_counted_back_and_can_be_named(fit):
    assert list(fit.pool(time=3).data.times) == ["2000", "2001–2003", "2004–2006"]
    assert "from 1 to 3 periods" in fit.pool(time=3).risks().attrs["notes"][0]
    last = fit.pool(time=[(2004, "2006")]).risks()
    for asked in ("2004–2006", "2004-2006", 2005):
        pd.testing.assert_frame_equal(fit.pool(time=3).risks(time=asked), last)
    pd.testing.assert_frame_equal(fit.pool("region", 3).pool("all", "all").risks(), fit.pool("all", "all").risks())


def test_one_region_is_still_set_against_the_whole_map(fit):
    alone, both = (fit.pool(each, 5).risks(against="period") for each in ({"West": IDS[:2]}, "region"))
    assert_allclose(alone["q975"], both["q975"][both["area"] == "West"])
    assert any("4 areas in no group" in note for note in alone.attrs["notes"])


def test_pooled_data_has_sums_dissolved_shapes_and_neighbours(fit, tmp_path):
    pooled = pickle.loads(pickle.dumps(fit.pool("region", "all")))
    assert list(pooled.data.column("observed")) == [
        fit.data.grid("observed")[at].sum() for at in (np.s_[2:], np.s_[:2])
    ]
    assert pooled.data.adjacency.toarray().tolist() == [[0, 1], [1, 0]] and pooled.data.names is None
    pooled.export(tmp_path / "regions.gpkg", against="period")
    found = geopandas.read_file(tmp_path / "regions.gpkg")
    assert list(found.geometry.area) == [4e8, 2e8] and "whole map in the same period" in found["about"][0]
    for name in fit.pool("region", 2).plot.available():
        assert getattr(fit.pool("region", 2).plot, name)().axes


def test_a_sum_with_a_suppressed_count_is_a_range_that_tells_nothing_new():
    data = make_data()
    known = data.grid("observed")[:2, 0].sum() - data.column("observed")[0]
    pooled = made.make_fit(made.hide(data, suppressed=[0], missing=[1], bounds=(1, 9)), MODEL).pool("region")
    hidden, unknown = (pooled.risks().iloc[at] for at in (7, 8))
    assert (hidden["suppressed_low"], hidden["suppressed_high"]) == (known + 1, known + 9)
    assert hidden[["observed", "smr"]].isna().all() and unknown[["observed", "smr", "suppressed_low"]].isna().all()
    assert np.isnan(
        [pooled.rates()["crude"][7], pooled.excess()["observed"][7], pooled.data.column("observed")[7]]
    ).all()


def test_forecasts_are_pooled_apart_and_weighted_as_the_last_period():
    fit = made.make_fit(make_data().extend(2), MODEL, horizon=2)
    table = fit.pool("all", 5).risks()
    assert list(zip(table["time"], table["forecast"])) == [
        ("2000–2001", False),
        ("2002–2006", False),
        ("2007–2008", True),
    ]
    risk, weights = np.exp(np.concatenate(fit.draws().predictor))[:, :, 7:], fit.data.grid("expected")[:, 6:7]
    assert table["mean"][2] == pytest.approx((risk * weights).sum(axis=(1, 2, 3)).mean() / (2 * weights.sum()))
    for other in (fit.pool("all", 5).rates(), fit.pool("all", 5).excess("period")):
        assert other["q50"].isna().tolist() == [False, False, True]
    assert set(fit.ranks()["time"]) == {2006} and "2000 to 2006" in fit.change().attrs["title"]
    assert list(fit.pool(time="all").data.times) == ["2000–2006"]


def test_an_area_in_no_region_has_no_risk_against_one(fit):
    table = fit.flags(against={"West": IDS[:2]}, time=2000)
    assert table["q50"].notna().tolist() == [True] * 2 + [False] * 4 and set(table["flag"][2:]) == {""}


def test_tables_end_with_names_and_say_what_they_are(fit):
    for table in (
        fit.risks(),
        fit.rates(),
        fit.change(),
        fit.ranks(),
        fit.excess(),
        fit.flags(),
        fit.pool(time=2).risks(),
    ):
        assert table.columns[-1] == "name" and list(table["name"]) == [f"Place {area}" for area in table["area"]]
        assert list(table.attrs["headings"]) == list(table) and table.attrs["adjustment"] in table.attrs["caption"]
    assert all(table.columns[-1] == "name" for table in (fit.checks(), fit.patterns().spatial, fit.data.smr()))
    assert fit.risks(against="region").attrs["relative_to"] == "its own region in the same period"


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"expected": ""}, "the whole map's average over 2000–2006, not adjusted for age"),
        ({"reference": 0.0031}, "the reference rates, not adjusted for age"),
        ({"population": ""}, "the expected counts, adjusted only as the expected counts are"),
    ],
)
def test_the_baseline_is_named_for_how_the_expected_counts_were_made(options, words):
    data = zoo.read(make_data().table, **options)
    assert made.make_fit(data, draws=5).risks().attrs["caption"] == f"Relative risk, relative to {words}."


def test_too_few_draws_for_a_tail_are_mentioned(fit):
    few = made.make_fit(make_data(), MODEL, draws=100)
    assert "few-draws" in kinds(few.change()) & kinds(fit.flags(0.001))
    assert "few-draws" not in kinds(few.risks()) | kinds(fit.change())


def test_a_model_that_cannot_tell_of_change_says_so():
    assert "one-trend" in kinds(made.make_fit(make_data(), zoo.Model(temporal="rw1")).change())
    with pytest.raises(zoo.InputError, match="no term in time"):
        made.make_fit(make_data()).change()


@pytest.mark.filterwarnings("error::zoo.FitWarning")
def test_a_sum_across_parts_is_doubted_and_one_within_a_part_is_not():
    def parted(merge):
        homes = pd.DataFrame({"area": IDS, "part": REGIONS.values()})
        details = {"areas": homes, "parts": pd.DataFrame({"borrowed": [1, 1]}), "merge": merge}
        return made.make_fit(make_data().extend(1), MODEL, horizon=1, diagnostics=Diagnostics(details=details))

    fit = parted("original")
    assert "across-parts" not in kinds(fit.pool("region").risks()) | kinds(fit.change())
    assert "across-parts" in kinds(fit.risks(against="period", time=2006)) & kinds(fit.ranks())
    for ask in (fit.pool("all").risks, parted("mixture").pool("region").rates, fit.flags):
        with pytest.warns(zoo.FitWarning, match="fitted in parts"):
            ask()


@pytest.mark.parametrize(
    ("ask", "words"),
    [
        (lambda fit: fit.pool("county"), "neither a column.*'region'"),
        (lambda fit: fit.pool({"07": "North"}), "'07', which the fit does not have"),
        (lambda fit: fit.pool(["01"]), "must give the groups"),
        (lambda fit: fit.pool(time=0), "whole number"),
        (lambda fit: fit.pool(time=[2001, 2003]), "first and last period"),
        (lambda fit: fit.pool(time=[(2003, 2001)]), "before it starts"),
        (lambda fit: fit.pool(time=[(1990, 2001)]), "'1990'.*to 2006"),
        (lambda fit: fit.pool(age="all"), "no risk for each 'age'"),
        (lambda fit: fit.pool("all").risks(against="region"), "within one region"),
        (lambda fit: fit.risks(against="periods"), "'expected' and 'period'"),
        (lambda fit: fit.risks(against={"a": IDS, "b": IDS[:1]}), "two regions"),
        (lambda fit: fit.change(2004, 2002), "must come before"),
        (lambda fit: fit.pool(time="all").change(), "two periods"),
        (lambda fit: fit.flags(5), "between 0 and 1"),
        (lambda fit: fit.rates(standard="us"), "counts by age"),
        (lambda fit: fit.rate_ratios(), "no covariates"),
    ],
)
def test_mistakes_are_named(fit, ask, words):
    with pytest.raises(zoo.InputError, match=words):
        ask(fit)
