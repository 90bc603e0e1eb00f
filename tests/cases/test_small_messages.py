"""Three ordinary slips, on North Carolina's counties."""

import numpy as np
import pandas as pd
import pytest

import zoo


@pytest.fixture(scope="module")
def counties():
    return zoo.datasets.load("nc_sids").subset(time=1974)


@pytest.fixture
def births(counties):
    return counties.column("population")


def test_a_population_passed_as_expected_makes_the_fit_doubtful(counties, births):
    cases = np.random.default_rng(0).poisson(1000 * births / births.sum())
    table = pd.DataFrame({"area": counties.areas, "observed": cases, "expected": births})
    with pytest.warns(zoo.FitWarning, match="another scale"):
        fit = zoo.Model().fit(zoo.read(table, neighbours=counties.graph), progress=False)
    (reason,) = fit.diagnostics.reasons
    assert not fit.diagnostics.converged and {"population", "check_scale"} <= set(reason.options)
    assert zoo.Model().fit(zoo.read(table, neighbours=counties.graph, check_scale=False)).diagnostics.converged


def test_the_share_of_zeros_counts_the_suppressed_cells(counties, births):
    table = pd.DataFrame({"area": counties.areas, "observed": ["1-9"] * 37 + ["0"] * 63, "population": births})
    report = zoo.read(table).describe()
    assert any(line.startswith("63% of the counts are 0") for line in report.advice)
    assert report.facts["Observed"].startswith("37 to 333")


def test_future_populations_give_a_forecast(counties, births):
    table = pd.DataFrame({"area": counties.areas, "population": births}).merge(
        pd.Series(range(2001, 2009), name="time"), how="cross"
    )
    table["observed"] = np.random.default_rng(0).poisson(500 * table["population"] / births.sum())
    data = zoo.read(table, neighbours=counties.graph)
    future = pd.DataFrame({"area": counties.areas, "population": 2 * births})
    forecast = zoo.Model(temporal="rw1").fit(data, forecast=1, future=future, progress=False).forecast()
    np.testing.assert_allclose(forecast["mean"], 1000 * births / births.sum(), rtol=0.1)
