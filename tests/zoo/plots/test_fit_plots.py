import numpy as np
import pandas as pd
import pytest
from matplotlib.collections import PolyCollection
from matplotlib.colors import to_hex
from scipy.special import ndtr

import zoo
from tests.zoo.plots.handmade import SD, by_age, colours_at, fitted, having, strip, without_map, words
from zoo.plots import exceedance_scale, risk_scale
from zoo.plots.page import DOUBTFUL

MIDDLES = [(at + 0.5, 0.5) for at in range(4)]
RISKS = np.exp(np.random.default_rng(2).uniform(-0.6, 0.6, (4, 3, 2)))


@pytest.fixture(scope="module")
def fit():
    return fitted(strip(times=[2001, 2002, 2003], outcomes=["lung", "oral"]), RISKS)


def fills(axes):
    return [to_hex(colour) for colour in having(axes, "areas")[0].get_facecolor()]


def test_each_panel_shows_the_cells_that_its_title_names(fit):
    picture, scale = fit.plot.map(limit=2), risk_scale([], 2)
    for axes, (k, t) in zip(picture.axes, np.ndindex(2, 3)):
        assert axes.get_title() == f"{['lung', 'oral'][k]}, {2001 + t}"
        assert fills(axes) == scale.colours(RISKS[:, t, k])
    assert colours_at(picture, MIDDLES, panel=4) == scale.colours(RISKS[:, 1, 1])


def test_exceedance_uses_the_threshold(fit):
    picture = fit.plot.exceedance(1.2, time="2003", outcome="lung")
    assert fills(picture.axes[0]) == exceedance_scale().colours(ndtr(np.log(RISKS[:, 2, 0] / 1.2) / SD))
    assert "exceeds 1.2" in words(picture) and picture.get_label().endswith("lung, 2003")


def test_zooming_keeps_each_area_with_its_colour(fit):
    picture = fit.plot.map(time=2001, outcome="oral", areas=["a3", "a2"], limit=2)
    assert colours_at(picture, MIDDLES[2:]) == risk_scale([], 2).colours(RISKS[2:, 0, 1])
    assert picture.axes[0].get_xlim()[0] > 1.9


def test_raw_and_smoothed_share_a_scale(fit):
    raw, smooth, _ = fit.plot.smoothing(outcome="oral", limit=3).axes
    assert fills(raw) == risk_scale([], 3).colours(fit.data.grid("observed")[:, -1, 1] / 20)
    assert fills(smooth) == risk_scale([], 3).colours(RISKS[:, -1, 1])


def test_patterns_are_means_of_the_log_risks(fit):
    logs = np.log(RISKS[..., 1]) - np.log(RISKS[..., 1]).mean()
    painted = having(fit.plot.spatial_pattern(outcome="oral", limit=2).axes[0], "areas")[0].get_facecolor()
    assert painted == pytest.approx(risk_scale([], 2).rgba(np.exp(logs.mean(axis=1))), abs=0.03)
    median = having(fit.plot.temporal_pattern(outcome="oral").axes[0], "median")[0].get_ydata()
    assert median == pytest.approx(np.exp(logs.mean(axis=0)), rel=0.01)


def test_a_trend_has_the_area_s_band_coloured_by_exceedance(fit):
    axes, risks = fit.plot.trends("a1", outcome="lung").axes[0], RISKS[1, :, 0]
    (band,) = axes.findobj(PolyCollection)
    assert having(axes, "median")[0].get_ydata() == pytest.approx(risks)
    assert list(map(to_hex, band.get_facecolor())) == exceedance_scale().colours(ndtr(np.log(risks) / SD))
    x, y = band.get_paths()[1].vertices.T
    assert sorted(y[x == 1]) == pytest.approx(risks[1] * np.exp([-1.96 * SD, 1.96 * SD]), rel=1e-4)


def test_a_ranking_needs_no_map_and_puts_the_highest_first():
    fit = fitted(without_map(strip()), [1.1, 0.5, 2.0, 0.9])
    assert [label.get_text() for label in fit.plot.ranking().axes[0].get_yticklabels()] == ["a2", "a0", "a3", "a1"]
    assert "map" not in fit.plot.available()
    with pytest.raises(zoo.InputError, match="has no map"):
        fit.plot.map()


def test_cells_without_counts_are_marked():
    data = strip(times=[1, 2]).with_columns(observed=[9, np.nan, np.nan, np.nan, 9, np.nan, 9, np.nan]).extend(1)
    picture = fitted(data, horizon=1).plot.map()
    assert [axes.get_title() for axes in picture.axes[:3]] == ["1", "2, no counts", "3, forecast"]
    (hatched,) = (patch for axes in picture.axes[:3] for patch in axes.patches if patch.get_hatch())
    assert hatched.axes is picture.axes[0] and tuple(hatched.get_path().get_extents().intervalx) == (1, 2)


def test_a_model_without_time_gets_one_map():
    picture = fitted(strip(times=[1, 2, 3]), np.ones(12), zoo.Model()).plot.map()
    assert picture.get_label() == "Relative risk: all periods" and len(picture.axes) == 2


def test_a_long_series_is_thinned_evenly_and_says_so():
    picture = fitted(strip(times=range(1, 32))).plot.map()
    assert [axes.get_title() for axes in picture.axes[:-1]] == [str(time) for time in range(1, 32, 2)]
    assert "16 of 31" in words(picture)


def test_a_date_may_be_given_in_any_of_its_forms():
    fit = fitted(strip(times=pd.date_range("2020-01-01", periods=3, freq="MS")))
    for time in ("2020-02", "2020-02-01", pd.Timestamp(2020, 2, 1), np.datetime64("2020-02-01")):
        assert fit.plot.map(time=time).get_label() == "Relative risk: 2020-02"


def test_every_picture_of_a_doubtful_fit_says_so():
    plots = fitted(strip(times=[1, 2]).extend(1), horizon=1, reasons=("It diverged.",)).plot
    assert len(plots.available()) == 14
    for name in plots.available():
        assert DOUBTFUL in words(getattr(plots, name)())


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("map", {"time": 1999}, "time=1999 is not in the data. Choose from '2001'"),
        ("map", {"outcome": "lungs"}, "'lung', 'oral'"),
        ("map", {"areas": []}, "names nothing"),
        ("map", {"value": "risks"}, "Did you mean 'risk'"),
        ("exceedance", {"threshold": 0}, "positive"),
        ("trends", {"areas": "b"}, "areas='b'"),
        ("forecast", {}, "no forecast"),
        ("priors", {"parameters": "sd"}, "'sd_spatial'"),
    ],
)
def test_mistakes_are_named(fit, name, options, message):
    with pytest.raises(zoo.InputError, match=message):
        getattr(fit.plot, name)(**options)


def test_plots_over_time_need_periods():
    plots = fitted(strip()).plot
    for plot in (plots.trends, plots.temporal_pattern, plots.interaction_pattern, strip().plot.trends):
        with pytest.raises(zoo.InputError, match="two periods"):
            plot()


def test_a_stratum_that_is_an_axis_has_a_panel_for_each_level_and_the_patterns_average_over_it():
    fit, risks = by_age()
    scale, maps = risk_scale([], 2), fit.plot.at(age=None).map(time=2, outcome="q", limit=2)
    raw = fit.data.plot.at(age=None).map(time=2, outcome="q", limit=2)
    for level, name in enumerate("abc"):
        assert maps.axes[level].get_title() == raw.axes[level].get_title() == f"age {name}, q"
        assert fills(maps.axes[level]) == scale.colours(risks[:, 1, level, 1])
        assert fills(raw.axes[level]) == scale.colours(np.round(20 * risks[:, 1, level, 1]) / 20)
    assert [axes.get_title() for axes in fit.plot.spatial_pattern().axes[:2]] == ["p", "q"]
    for name in fit.plot.available().keys() - {"map", "spatial_pattern", "exceedance"}:
        assert words(getattr(fit.plot, name)()) and words(getattr(fit.plot.at(age=["c", "a"]), name)())


def test_a_stratum_is_pooled_unless_a_level_is_chosen():
    (fit, risks), scale, options = by_age(), risk_scale([], 2), {"time": 2, "outcome": "q", "limit": 2}
    for plots, values in ((fit.plot, risks), (fit.data.plot, np.round(20 * risks) / 20)):
        pooled, one = plots.map(**options), plots.at(age="b").map(**options)
        assert "All levels of age" in words(pooled) and "All levels" not in words(one) and "age b, q" in one.get_label()
        for picture, wanted in ((pooled, values[:, 1, :, 1].mean(axis=1)), (one, values[:, 1, 1, 1])):
            assert having(picture.axes[0], "areas")[0].get_facecolor() == pytest.approx(scale.rgba(wanted), abs=0.04)
        with pytest.raises(zoo.InputError, match=r"'d' is not in the data\. Choose from 'a', 'b', 'c'"):
            plots.at(age="d")


def test_a_map_against_the_period_divides_by_the_whole_map_and_says_so(fit):
    picture = fit.plot.map(time=2002, outcome="oral", against="period", limit=2)
    wanted = risk_scale([], 2).rgba(RISKS[:, 1, 1] / RISKS[:, 1, 1].mean())
    assert having(picture.axes[0], "areas")[0].get_facecolor() == pytest.approx(wanted, abs=0.05)
    assert "Relative to the whole map in the same period" in words(picture)
    assert "Crude" in words(fit.plot.map("rate"))


def test_change_flags_and_ranks_show_their_tables():
    data = strip(times=[1, 2]).with_columns(name=np.repeat(["Ayr", "Bute", "Coll", "Doon"], 2))
    fit = fitted(data, [[1, 2], [1, 1], [1, 0.5], [1, 1.2]])
    change = fit.plot.change().axes[0]
    redness = having(change, "areas")[0].get_facecolor() @ [1, 0, -1, 0]
    assert list(np.argsort(redness)) == [2, 1, 3, 0]
    (hatched,) = (patch.get_path() for patch in change.patches if patch.get_hatch())
    assert [hatched.contains_point(point) for point in MIDDLES] == [False, True, False, True]
    low, neither, high = exceedance_scale().colours([0.01, 0.5, 0.99])
    assert fills(fit.plot.flags(threshold=1.3).axes[0]) == [high, neither, low, neither]
    ranked = [label.get_text() for label in fit.plot.ranks().axes[0].get_yticklabels()]
    assert ranked == ["Ayr (a0)", "Doon (a3)", "Bute (a1)", "Coll (a2)"]
    assert having(fit.plot.trends("Coll", value="rate").axes[0], "median")[0].get_ydata() == pytest.approx([50, 25])
