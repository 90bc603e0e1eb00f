"""Each picture of a term shows the ratios that its labels name."""

import numpy as np
import pytest
from matplotlib.text import Text

import zoo
from tests.zoo.plots.handmade import AWKWARD, SD, faults, having, monthly, true_ratios, with_terms, without_map, words
from zoo.plots import risk_scale
from zoo.plots.colours import ratio_scale, ratio_texts
from zoo.terms import group, lagged, season, smooth, spatial, varying

HEAT = AWKWARD[2]


@pytest.fixture(scope="module")
def fit():
    terms = [season(12, by="state"), lagged("rain", range(4)), lagged(HEAT, range(3), smooth=True), varying(HEAT)]
    terms += [smooth("rain", 5), group("state"), spatial(by="year")]
    return with_terms(zoo.Model(terms=terms), monthly(outcomes=["lung", AWKWARD[0]]))


def medians(axes):
    return having(axes, "median")[0].get_ydata()


def test_a_season_has_a_panel_for_each_group_of_each_outcome_and_names_the_months(fit):
    picture, truth = fit.plot.effect("season"), true_ratios(fit.legend("season"), 2).reshape(2, 12, 2)
    for axes, (k, state) in zip(picture.axes, np.ndindex(2, 2), strict=True):
        assert axes.get_title() == f"{['lung', AWKWARD[0]][k]}, state {[AWKWARD[0], 'south'][state]}"
        assert medians(axes) == pytest.approx(truth[state, :, k], rel=1e-3) and axes.get_yscale() == "log"
        assert axes.get_xticklabels()[0].get_text() == "Jan"
    (alone,) = fit.plot.effect("season", by="south", outcome="lung").axes
    assert medians(alone) == pytest.approx(truth[1, :, 0], rel=1e-3)


def test_a_curve_has_its_band_and_a_rug(fit):
    legend, (axes,) = fit.legend("smooth[rain]"), fit.plot.effect("smooth[rain]", outcome="lung").axes
    x, y = having(axes, "band")[0].get_paths()[0].vertices.T
    assert having(axes, "median")[0].get_xdata() == pytest.approx(legend.labels["rain"])
    assert [y[x == x.max()].min(), y[x == x.max()].max()] == pytest.approx(2 * np.exp([-1.96 * SD, 1.96 * SD]), 0.01)
    assert having(axes, "rug")[0].get_xdata() == pytest.approx(legend.rug)


def test_lags_are_for_the_step_asked_for_and_give_their_sum(fit):
    picture = fit.plot.effect("lagged[rain]", per=2, outcome="lung")
    assert medians(picture.axes[0]) == pytest.approx(np.geomspace(0.25, 4, 4), rel=1e-3)
    assert "For a rise of 2 in rain" in words(picture) and "Summed over the lags: lung 0.25" in words(picture)


def test_a_surface_stands_beside_its_summed_curve(fit):
    name = f"lagged[{HEAT}]"
    left, right, _ = fit.plot.effect(name, outcome=AWKWARD[0]).axes
    truth = true_ratios(fit.legend(name), 2)[:, 1].reshape(3, -1)
    assert np.asarray(having(left, "surface")[0].get_array()) == pytest.approx(risk_scale(truth).rgba(truth), abs=0.02)
    assert medians(right) == pytest.approx(true_ratios(fit.legend(name, True), 2)[:, 1], rel=1e-3)


def test_maps_by_year_share_a_scale(fit):
    picture, truth = fit.plot.effect("year", outcome="lung", limit=3), true_ratios(fit.legend("year")).reshape(3, 4)
    for year, axes in enumerate(picture.axes[:3]):
        assert axes.get_title() == f"year {2001 + year}"
        assert having(axes, "areas")[0].get_facecolor() == pytest.approx(risk_scale([], 3).rgba(truth[year]), abs=0.02)


def test_slopes_without_a_map_are_put_in_order():
    picture = with_terms(zoo.Model(terms=[varying("rain")]), without_map(monthly())).plot.effect()
    assert [label.get_text() for label in picture.axes[0].get_yticklabels()] == ["a3", "a2", "a1", "a0"]


def test_many_years_without_a_map_are_thinned_and_end_at_the_last():
    picture = with_terms(zoo.Model(terms=[spatial(by="year")]), without_map(monthly(months=72))).plot.effect()
    assert [axes.get_title() for axes in picture.axes] == ["year 2002", "year 2004", "year 2006"]
    assert "Panels shown: 3 of 6." in words(picture)


def test_many_curves_share_one_panel_until_some_are_chosen():
    fit = with_terms(zoo.Model(terms=[season(12, by="area")]), monthly(31))
    assert len(having(fit.plot.effect().axes[0], "medians")[0].get_segments()) == 31
    assert [axes.get_title() for axes in fit.plot.effect(by=["a7", "a2"]).axes] == ["a7", "a2"]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", ["season", "state", "smooth[rain]", f"lagged[{HEAT}]", f"varying[{HEAT}]"])
def test_users_text_stays_literal_and_on_the_page(fit, name):
    picture = fit.plot.effect(name)
    assert not faults(picture)
    assert not any(text.get_parse_math() for text in picture.findobj(Text) if text.get_text())


def test_periods_that_only_supply_lags_get_no_map(fit):
    titles = [
        axes.get_title()
        for axes in fit.pool(time=[("2001-01", "2001-05"), ("2001-06", "2002-01"), ("2002-02", "2003-12")])
        .plot.map(outcome="lung")
        .axes
    ]
    assert titles[:2] == ["2001-06 to 2002-01", "2002-02 to 2003-12"]
    assert np.isnan(medians(fit.plot.trends("a0", outcome="lung").axes[0])).tolist() == [True] * 5 + [False] * 31


def test_ratios_near_1_are_told_from_it():
    assert [text for _, text in ratio_scale([0.9985, 1.003], "").legend()] == [
        "0.996",
        "0.998",
        "1.000",
        "1.002",
        "1.004",
    ]
    assert ratio_texts([1.0023, 1.0004, 1.0042]) == ["1.002", "1.000", "1.004"]
    assert ratio_texts([0.019, 0.015, 0.024]) == ["0.019", "0.015", "0.024"]
    assert ratio_texts([12.34, 8.0, 1234.5]) == ["12.3", "8.0", "1,234.5"]
