"""Terms in the parts of the package that do not fit them: studies, comparisons and tables of future values."""

import numpy as np
import pandas as pd
import pytest

import zoo
from tests.zoo.models.applied import made
from tests.zoo.results.made import make_data, make_fit
from zoo.cli.output import verdict
from zoo.inference.jobs.shelf import Record
from zoo.study.design import Design, Task
from zoo.study.results import Scorer


def test_a_study_scores_only_the_cells_to_which_every_model_gives_a_risk():
    data, truth = made.read(made.table()), zoo.Model("iid", terms=["lagged('heat', 1)"])
    models = {"plain": zoo.Model("iid"), "later": zoo.Model("iid", terms=["lagged('heat', 3)"])}
    design = Design.of(data, truth, {"heat": 0.01}, models, "inla", 1.0, 0)
    drawn = design.simulate(0, 1.0)[0]
    assert (np.isnan(drawn.grid("observed")).any(axis=(0, 2)) == (np.arange(30) < 1)).all()
    risks, scorer = drawn.column("true_risk"), Scorer(design, [1.0], "mean", [0.8])
    estimates = np.where(data.axes.places("time") < 3, 100.0, 1.1 * risks)
    arrays = {"true_risk": risks, "summary": np.ones((1, 5))} | dict.fromkeys(
        ["mean", "q025", "q975", "exceedance"], estimates
    )
    facts = {"names": ["intercept"], "truth": {}, "reasons": [], "seconds": 0.0}
    scorer.add(Task(0, 1.0, "later", "inla"), Record(facts, arrays))
    found = scorer.study()
    assert found.risks.loc[(1.0, "later", "inla"), "marb"] == pytest.approx(0.1)
    assert found.cells["time"].min() == data.times[3]


def test_a_study_keeps_given_risks_on_data_that_has_been_fitted_by_age():
    rows = made.table(ages=3)
    rows["observed"] *= np.resize([1, 3, 9], len(rows))
    data = made.stated(made.read(rows), "across('age')").data
    design = Design.of(data, "poverty", None, zoo.Model("iid"), "inla", 1.0, 0)
    np.testing.assert_allclose(design.simulate(0, 1.0)[0].column("true_risk"), data.column("poverty"))


def test_risks_against_a_stand_in_for_a_hidden_age_group_warn(capsys):
    rows = made.table(months=2, ages=3).astype({"observed": object})
    rows.loc[rows["age"] == "0-44", "observed"] = "Suppressed"
    fit = make_fit(made.stated(made.read(rows, suppressed=(0, 9)), "across('age')").data)
    with pytest.warns(zoo.FitWarning, match="'0-44'.*far too high"):
        fit.risks()
    assert "far too high" not in str(fit.risks(against="period").attrs["notes"])
    with pytest.warns(zoo.FitWarning):
        assert verdict({"INLA": fit}) == 3 and "far too high" in capsys.readouterr().err


def test_a_slope_is_no_sd_whatever_its_column_is_called():
    fit = make_fit(model=zoo.Model(terms=["lagged('sd_heat', 1)"]), coefficients=["sd_heat[lag 1]"])
    assert list(fit.summary(scale="precision").index) == ["intercept", "precision_spatial", "sd_heat[lag 1]"]


def test_fits_that_lose_different_periods_to_lags_are_told_how_to_compare():
    data = make_data()
    unknown = (data.axes.places("time") < 1).reshape(data.shape)
    with pytest.raises(zoo.InputError, match=r"different counts.* 12 counts in 2000.*data.subset"):
        zoo.compare({"plain": make_fit(data), "lagged": make_fit(data, unknown=unknown)})


@pytest.mark.parametrize(
    ("part", "period", "periods"),
    [
        ("week", "isoweek", [(2020, 50), (2020, 51), (2020, 52), (2020, 53), (2021, 1)]),
        ("week", "epiweek", [(2014, 50), (2014, 51), (2014, 52), (2014, 53), (2015, 1)]),
        ("week", "epiweek", [(2015, 50), (2015, 51), (2015, 52), (2016, 1), (2016, 2)]),
        ("quarter", "quarter", [(2020, 2), (2020, 3), (2020, 4), (2021, 1), (2021, 2)]),
        ("month", "month", [(2020, 10), (2020, 11), (2020, 12), (2021, 1), (2021, 2)]),
    ],
)
def test_future_values_are_placed_by_the_calendar(part, period, periods):
    rows = pd.DataFrame(periods, columns=["year", part]).assign(rain=np.arange(5.0), observed=5, expected=5.0)
    rows = pd.DataFrame({"area": ["a", "b"]}).merge(rows, how="cross")
    data = zoo.read(rows[rows["rain"] < 2], time=["year", part], period=period)
    future = rows[rows["rain"] > 0].drop(columns="observed").iloc[::-1]
    form = {"week": "{}-W{:02}", "quarter": "{}Q{}", "month": "{}-{:02}"}[part]
    labels = [form.format(year, number) for year, number in zip(future["year"], future[part])]
    for given in (future, future[["area", "rain"]].assign(time=labels)):
        assert (data.extend(3, given).grid("rain")[..., 0] == np.arange(5)).all()
