"""Where earlier values come from, and what happens without them; and a curve's ends."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import zoo
from tests.zoo.models.applied import made
from zoo.inference.jobs.shelf import slim
from zoo.models.terms.designs.splines import Spline

ROWS = made.table(months=36)
LATER = ROWS["time"] >= "2001-07"
CLIMATE = ROWS[["area", "time", "heat"]]
COUNTS = ROWS[LATER].drop(columns="heat")
TRUE = ROWS["heat"].to_numpy().reshape(9, 36)


def lag_of(data, lag=3, **options):
    """The lagged column as the model has it: (areas, periods), with NaN where it is unknown."""
    term = made.stated(data, f"lagged('heat', {lag})", **options).statement.terms[-1]
    values = np.where(term.unknown, np.nan, term.fixed[f"heat[lag {lag}]"])
    return values.reshape(9, values.shape[1], -1)[..., -1]


def test_the_first_counts_are_left_out_and_reported():
    specification = made.stated(made.read(ROWS), "lagged('heat', range(3))")
    assert not specification.counts.informative[:, :2].any() and specification.counts.informative[:, 2:].all()
    cases = ROWS["observed"][ROWS["time"] < "2001-05"].sum()
    assert f"leaves out 18 of 324 counts, with {cases} cases" in specification.notes[-1] and not specification.doubts
    assert "lagged('heat', range(0, 3))" in specification.notes[-1]
    assert "leaves out 108 of 324" in made.stated(made.read(ROWS), "lagged('heat', 12)").doubts[0]


@pytest.mark.parametrize("text", ["lagged('heat', range(3))", "smooth('heat')", "lagged('heat', 1, True)"])
def test_gaps_in_mid_series_are_doubted_unless_few(text):
    def with_gaps(*rows):
        return made.read(ROWS.assign(heat=ROWS["heat"].mask(ROWS.index.isin(rows))))

    few, many = made.stated(with_gaps(50), text), made.stated(with_gaps(*range(45, 60)), text)
    assert not few.doubts and "where a value is missing, in 'a001'" in few.notes[-1]
    assert "biased" in many.doubts[0] and "join" in many.doubts[0].options


@pytest.mark.parametrize("blank", [["observed"], ["observed", "population"]])
def test_rows_with_no_count_supply_the_first_lags(blank, tmp_path):
    ROWS.assign(**{name: ROWS[name].where(LATER) for name in blank}).to_csv(tmp_path / "counts.csv", index=False)
    data = zoo.read(tmp_path / "counts.csv")
    assert_allclose(lag_of(data)[:, 4:], TRUE[:, 1:-3])
    specification = made.stated(data, "lagged('heat', range(5))")
    assert not specification.doubts and not specification.notes[1:]


def test_a_joined_table_supplies_them_wherever_the_data_goes():
    data = made.read(COUNTS, join=CLIMATE.sample(frac=1, random_state=0))
    assert len(data.times) == 32 and not data.doubts
    model = zoo.Model(terms="lagged('heat', 3)")
    for each in (data, data.with_columns(more=1), slim(data, ["heat"], [model])):
        assert_allclose(lag_of(each), TRUE[:, 1:-3])
    assert_allclose(lag_of(data, forecast=3), TRUE[:, 1:])
    assert_allclose(lag_of(data, 6), np.pad(TRUE[:, :-6], ((0, 0), (2, 0)), constant_values=np.nan))
    assert_allclose(lag_of(data.subset(time=data.times[2:]), 6), TRUE[:, :-6])
    assert_allclose(data.subset(["a002", "a007"]).grid_before("heat", 4)[..., 0], TRUE[[2, 7], :4])


def test_earlier_values_go_when_their_column_changes():
    data = made.read(COUNTS, join=CLIMATE)
    assert np.isnan(lag_of(data.with_columns(heat=data.column("heat") * 1.8 + 32))[:, :3]).all()
    assert np.isnan(lag_of(data.replace(table=data.table.drop(columns="time"), times=range(32)))[:, :3]).all()


def test_they_serve_every_outcome_and_stratum():
    rows = COUNTS.merge(pd.DataFrame({"outcome": list("ppqq"), "age": ["0-64", "65+"] * 2}), how="cross")
    data = zoo.data.across.across(made.read(rows, join=CLIMATE), ["age"])
    assert data.shape == (9, 32, 2, 2)
    assert_allclose(lag_of(data), TRUE[:, 1:-3])


@pytest.mark.parametrize(
    "times",
    [
        range(1, 37),
        range(1980, 2016),
        pd.date_range("2020-12-07", periods=36, freq="7D"),
        pd.date_range("2020-02-26", periods=36),
        pd.period_range("2001Q2", periods=36, freq="Q").astype(str),
        ["{}-W{:02}".format(*day.isocalendar()) for day in pd.date_range("2020-12-14", periods=36, freq="7D")],
    ],
    ids=lambda times: str(times[0]),
)
def test_a_joined_table_supplies_them_in_any_calendar(times):
    rows = ROWS.assign(time=np.tile(times, 9)).drop(columns=["ano", "mes"])
    assert_allclose(lag_of(made.read(rows[LATER].drop(columns="heat"), join=rows[list(CLIMATE)])), TRUE[:, 1:-3])


def test_a_table_by_region_supplies_them_too():
    by_region = ROWS.groupby(["region", "time"], as_index=False)["heat"].mean()
    wanted = by_region["heat"].to_numpy().reshape(3, 36).repeat(3, axis=0)
    assert_allclose(lag_of(made.read(COUNTS, join=by_region)), wanted[:, 1:-3])


def test_a_forecast_needs_future_values_only_beyond_the_shortest_lag():
    data = made.read(ROWS)
    assert_allclose(lag_of(data, forecast=3)[:, -3:], TRUE[:, -3:])
    with pytest.raises(zoo.InputError, match=r"needs 'heat' in 2004-03-01\. Give it with future=, or .* 2 periods"):
        made.stated(data, "lagged('heat', range(2, 5))", forecast=3)
    future = pd.DataFrame({"time": ["2004-03-01"], "heat": [25.0]})
    assert_allclose(lag_of(data, 2, forecast=3, future=future)[:, -1], 25.0)


@pytest.mark.parametrize("text", ["smooth('heat')", "lagged('heat', range(2), smooth=True)"])
def test_a_forecast_far_beyond_the_curve_is_doubted(text):
    data, options = made.read(ROWS), {"temporal": "rw1", "forecast": 1}
    near, far = (made.stated(data, text, future=pd.DataFrame({"heat": [x]}), **options) for x in (30.0, 86.0))
    assert not near.doubts and "'heat' reaches 86" in far.doubts[0]


@pytest.mark.parametrize(
    "values",
    [
        np.random.default_rng(0).lognormal(3, 2.5, 500),
        np.append(np.zeros(400), np.random.default_rng(0).gamma(0.3, 50, 100)),
        np.append(np.linspace(0, 1, 300), 9999),
        1e9 + np.arange(50.0),
        np.array([0, 1, 1, 2, 7.0]),
    ],
    ids=["skewed", "mostly zero", "outlier", "large", "few"],
)
def test_a_spline_is_centred_scaled_and_straight_beyond_any_data(values):
    spline = Spline.of(values, 12, True, "it")
    curves = spline.basis(values) @ spline.root
    assert_allclose(np.vander(spline.standardised(values), 2).T @ curves / len(values), 0, atol=1e-6)
    assert np.log((curves**2).sum(axis=1)).mean() == pytest.approx(0, abs=1e-6)
    for end, direction in ((values.max(), 1), (values.min(), -1)):
        beyond = spline.basis(end + direction * np.ptp(values) * np.arange(4) / 4) @ spline.root
        assert_allclose(np.diff(beyond, 2, axis=0), 0, atol=1e-6 * abs(beyond).max())


def test_a_spline_can_follow_the_logarithm_of_skewed_values():
    rain = np.random.default_rng(0).lognormal(3, 1.5, 2000)
    spline, truth = Spline.of(rain, 12, True, "it"), np.log(1 + rain)
    design = np.column_stack([np.vander(rain, 2), spline.basis(rain) @ spline.root])
    assert (truth - design @ np.linalg.lstsq(design, truth)[0]).std() < 0.02 * truth.std()


@pytest.mark.parametrize(
    ("text", "values", "fault"),
    [
        ("smooth('x')", 0.1, r"smooth\('x'\) needs at least 4 different values.* only 0.1\. Leave"),
        ("smooth('x')", ROWS["mes"] % 3, "only 0, 1, 2. Use the column as a covariate"),
        ("smooth('x')", ROWS["region"], "needs numbers, but 'x' holds 'r0'"),
        ("lagged('x', range(2))", 0.1, "'x' is constant"),
        ("lagged('x', 36)", ROWS["heat"], "no value in any cell"),
        ("varying('x')", 0.1, "'x' is constant"),
        ("varying('x')", ROWS["heat"].mask(ROWS.index == 7), "no finite value in 1 cells"),
    ],
)
def test_a_column_that_cannot_serve_is_refused(text, values, fault):
    with pytest.raises(zoo.InputError, match=fault):
        made.stated(made.read(ROWS).with_columns(x=values), text)


def test_rows_for_lags_need_no_region_but_are_told_of_a_covariate():
    data = made.read(ROWS.assign(**{name: ROWS[name].where(LATER) for name in ("observed", "region", "rain")}))
    specification = made.stated(data.with_columns(place=data.column("region")), "season(12, place)", "lagged(heat, 4)")
    assert list(specification.statement.gauges[0].legend.labels) == ["place", "position", "label"]
    with pytest.raises(zoo.InputError, match="only supply lags, give them as a further table, in join="):
        made.stated(data, "lagged(heat, 4)", covariates="rain")
