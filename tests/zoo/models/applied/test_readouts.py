"""What a term reports is what it adds to the cells."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.interpolate import CubicSpline

from tests.zoo.models.applied import made

DATA = made.read(made.table())


def drawn(text, **options):
    specification = made.stated(DATA, text, **options)
    cells, tables = made.drawn(specification, specification.statement.terms[-1].name)
    for lag in range(15):
        cells[f"lag {lag}"] = cells.groupby("area")["heat"].shift(lag)
    return cells, *tables


@pytest.mark.parametrize("harmonics", [None, 1, 6])
@pytest.mark.parametrize("by", [None, "region", "area"])
def test_a_season(by, harmonics):
    cells, ratios = drawn(f"season(12, {by!r}, {harmonics})")
    both = cells.assign(place=cells["mes"]).merge(ratios, on=["place", *filter(None, [by])])
    assert len(both) == len(cells) and ratios["value"].std() > 0.05
    assert_allclose(both["value"], both["effect"], atol=1e-10)
    assert ratios["label"][2] == "Mar" and ratios["value"][:12].sum() == pytest.approx(0, abs=1e-10)


@pytest.mark.parametrize("text", ["region", "area", "time, rw1", "mes, rw2", "ano, ar1"])
def test_a_group(text):
    cells, ratios = drawn(f"group({text})")
    both = cells.merge(ratios, on=text.split(",")[0])
    assert len(both) == len(cells) and ratios["value"].sum() == pytest.approx(0, abs=1e-10)
    assert_allclose(both["value"], both["effect"], atol=1e-10)


@pytest.mark.parametrize("by", [None, "region"])
def test_a_curve(by):
    cells, ratios = drawn(f"smooth('heat', 1, {by!r})")
    for region, own in cells.dropna(subset="lag 1").groupby("region"):
        curve = ratios[ratios["region"] == region] if by else ratios
        cells.loc[own.index, "value"] = CubicSpline(curve["heat"], curve["value"])(own["lag 1"])
    assert (cells["effect"] - cells["value"]).std() < 1e-3 * cells["effect"].std()
    assert by or cells["value"].mean() == pytest.approx(0, abs=1e-3)


@pytest.mark.parametrize("lags", ["2", "range(4)", "[1, 3, 7]"])
def test_lags(lags):
    cells, each, summed = drawn(f"lagged('heat', {lags})")
    total = sum(value * cells[f"lag {lag}"] for lag, value in zip(each["lag"], each["value"]))
    assert (cells["effect"] - total).std() < 1e-10 < total.std()
    assert summed["value"].item() == pytest.approx(each["value"].sum())


@pytest.mark.parametrize("lags", ["2", "range(1, 4)", "range(15)"])
def test_a_surface(lags):
    cells, each, summed = drawn(f"lagged('heat', {lags}, smooth=True)")
    total = sum(CubicSpline(own["heat"], own["value"])(cells[f"lag {lag}"]) for lag, own in each.groupby("lag"))
    assert (cells["effect"] - total).std() < 1e-3 * cells["effect"].std()
    assert_allclose(each.groupby("heat")["value"].sum(), summed["value"], atol=1e-10)


@pytest.mark.parametrize("by", ["area", "region"])
def test_slopes_are_whole_and_for_one_unit(by):
    cells, ratios = drawn(f"varying('heat', by={by!r})")
    slopes = pd.Series({key: np.polyfit(own["heat"], own["effect"], 1)[0] for key, own in cells.groupby(by)})
    assert_allclose(ratios.set_index(by)["value"], slopes)
    assert slopes.std() > 0.01
