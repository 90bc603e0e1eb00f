"""A known truth, written to files, read, fitted, saved and found again."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import zoo
from tests import formulas
from tests.zoo.models.applied import made
from zoo.terms import across, group, lagged, season, smooth, varying

MAP = formulas.lattice(4, 5)
PROFILE = np.array([0.0, 0.02, 0.04, 0.01])
YEARS = np.array([0.2, -0.1, 0.1, -0.3, 0.1])
TERMS = [season(12, "region"), group("year", "ar1"), smooth("rain"), lagged("heat", range(4)), varying("smoke")]


def wave(month, region):
    return 0.3 * np.cos(2 * np.pi * (month - 2 * region.str[1:].astype(int)) / 12)


def assert_found(table, truth, sharper_than=0.5):
    """The truth lies in nearly all of the intervals, which are much narrower than it is wide."""
    gaps = (table["log_mean"] - np.asarray(truth)) / table["log_sd"]
    assert (gaps.abs() < 2.5).mean() > 0.85 and (gaps**2).mean() < 2.5
    assert table["log_sd"].median() < sharper_than * np.std(truth)


@pytest.mark.slow
def test_every_term_finds_its_truth(tmp_path):
    rng, rows = np.random.default_rng(4), made.table(areas=20, months=55, start="2000-12")
    slopes, rows["smoke"] = 0.002 + 0.001 * (np.arange(20) % 5 - 2), rng.normal(500, 100, len(rows))
    heat, area = rows.groupby("area")["heat"], rows["area"].str[1:].astype(int)
    risk = wave(rows["mes"], rows["region"]) + YEARS[rows["ano"] - 2001] + 0.2 * np.log(1 + rows["rain"])
    risk += sum(weight * heat.shift(lag) for lag, weight in enumerate(PROFILE)) + slopes[area] * (rows["smoke"] - 500)
    risk += 0.1 * (area // 5) + 0.5 * rows["poverty"] * (rows["heat"] - 20) / 10
    rows["observed"], counted = rng.poisson(5 * np.exp(risk.fillna(0))), rows["time"] >= "2001-03"
    rows[counted].drop(columns=["heat", "ano", "mes"]).to_csv(tmp_path / "counts.csv", index=False)
    rows[["area", "time", "heat"]].to_csv(tmp_path / "climate.csv", index=False)
    areas = list(rows["area"].unique())
    data = zoo.read(tmp_path / "counts.csv", neighbours=pd.DataFrame(MAP, areas, areas), join=tmp_path / "climate.csv")
    model = zoo.Model("icar", covariates=["poverty", "poverty:heat"], terms=TERMS)
    model.fit(data, progress=False).save(tmp_path / "fit.nc")
    fit = zoo.load(tmp_path / "fit.nc")
    assert fit.model == model and fit.diagnostics.converged and fit.risks()["mean"].notna().all()
    pd.testing.assert_frame_equal(fit.data.earlier, data.earlier, check_dtype=False)
    seasons, curve = fit.effect("season"), fit.effect("rain")
    assert_found(seasons, wave(seasons["place"], seasons["region"]))
    assert_found(fit.effect("year"), YEARS)
    assert_found(curve, 0.2 * (np.log(1 + curve["rain"]) - np.log(1 + rows["rain"][counted]).mean()))
    assert_found(fit.effect("heat"), PROFILE)
    assert_found(fit.effect("smoke", per=100), 100 * slopes)
    summary = fit.summary().loc[["heat[lags 0-3]", "poverty:heat"]]
    assert (abs(summary["mean"] - [PROFILE.sum(), 0.05]) < 3 * summary["sd"]).all()


@pytest.mark.slow
def test_they_work_with_outcomes_strata_suppression_simulation_and_forecasts(tmp_path):
    rows = made.table(months=30, outcomes=2, ages=2)
    rows["smoke"] = rows["heat"] * rows["poverty"] + np.log(rows["rain"])
    terms = [*TERMS[:3], lagged("heat", range(2, 4), smooth=True), TERMS[4], across("age")]
    model, truth = zoo.Model("icar", terms=terms, outcomes="independent"), {"rain": 0.001, "heat": 0.02, "smoke": -0.04}
    sds = {f"sd_{name}": 0.1 for name in ("spatial", "season", "group", "varying", "across")}
    drawn = model.simulate(made.read(rows), seed=1, **truth, **sds, sd_smooth=0.05, sd_lagged=0.01, intercept=0.0)
    table = drawn.table
    assert (table["observed"].isna() == (drawn.axes.places("time") < 3)).all()
    is_hidden = table["observed"] < table["observed"].quantile(0.1)
    marked = table["observed"].astype("Int64").astype(object).mask(is_hidden, "*")
    table = table.filter(list(rows)).assign(observed=marked)
    data = made.read(table, suppressed=(0, int(drawn.table["observed"][is_hidden].max())))
    future = table[table["time"] == table["time"].max()].filter(["area", "rain", "smoke"]).drop_duplicates()
    fit = model.fit(data, progress=False, forecast=2, future=future)
    risks, is_past = fit.risks(), fit.data.axes.places("time") < 30
    assert fit.diagnostics.converged and is_hidden.sum() > 50
    assert (risks["mean"].isna() == (fit.data.axes.places("time") < 3)).all()
    known = pd.DataFrame({"ours": risks["log_mean"][is_past].to_numpy(), "true": np.log(drawn.column("true_risk"))})
    errors = (known["ours"] - known["true"]).groupby([table["outcome"], table["age"]]).std()
    assert_allclose(errors / risks["log_sd"][is_past].mean(), 1, atol=0.3)
    assert len(fit.effect("season")) == 3 * 12 * 2 and len(fit.effect("smoke")) == 9 * 2
