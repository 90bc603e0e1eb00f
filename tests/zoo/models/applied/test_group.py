"""A group's levels, and their order."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import zoo
from tests import formulas
from tests.zoo.models.applied import made

DATA = made.read(made.table(months=4))


def with_levels(labels, name="level"):
    return DATA.with_columns(**{name: np.array(labels, object)[DATA.axes.places("area") % len(labels)].tolist()})


@pytest.mark.parametrize(
    ("labels", "places"),
    [
        ([2004, 2001, 2002], [3, 0, 1]),
        ([1990, 2000, 2005], [0, 2, 3]),
        ([0.5, 0.25, 1.0], [1, 0, 3]),
        ([201911, 201912, 202001, 202003], [0, 1, 2, 4]),
        (["decile 10", "decile 9", "decile 7"], [3, 2, 0]),
        (["2019/20", "2017/18", "2016/17"], [3, 1, 0]),
        (["2020-Q1", "2019-Q4", "2019-Q2", "2019-Q1"], [4, 3, 1, 0]),
        (["marzo", "enero", "febrero", "mayo"], [2, 0, 1, 4]),
        (["5-9", "0-4", "10-14", "20+"], [1, 0, 2, 4]),
        (list(pd.to_datetime(["2020-01-13", "2020-01-06", "2020-01-27"])), [1, 0, 3]),
    ],
    ids=str,
)
def test_a_walk_takes_the_levels_in_order_and_keeps_their_gaps(labels, places):
    specification = made.stated(with_levels(labels), "group('level', 'rw1')")
    root = made.factor(specification, "group[level]", {"sd_group[level]": 1.0})[::4][: len(labels)]
    assert_allclose(root @ root.T, formulas.walk(max(places) + 1, 1, True)[np.ix_(places, places)], atol=1e-10)
    assert not specification.doubts and "keeps a step" in specification.notes[-1]
    assert list(specification.statement.gauges[0].legend.labels["level"]) == [labels[k] for k in np.argsort(places)]


def test_an_order_that_rests_on_the_alphabet_is_doubted_unless_it_is_given():
    data = with_levels(["low", "middle", "high"])
    assert "takes them as 'high', 'low', 'middle'" in made.stated(data, "group('level', 'rw1')").doubts[0]
    assert not made.stated(data, "group('level')").doubts
    ordered = data.table.astype({"level": pd.CategoricalDtype(["low", "middle", "high"], ordered=True)})
    specification = made.stated(data.replace(table=ordered), "group('level', 'rw1')")
    assert list(specification.statement.gauges[0].legend.labels["level"]) == ["low", "middle", "high"]
    assert not specification.doubts


@pytest.mark.parametrize(
    ("labels", "structure", "fault"),
    [
        ([0.13, 0.7, 2.9], "rw1", "evenly spaced levels"),
        ([1, 2, 3000], "ar1", "evenly spaced levels"),
        (["x"], "iid", "at least two groups"),
        ([1, 2], "rw2", "at least 3 levels"),
        (["x", "y", None], "iid", "no finite value in 12 cells"),
        (["2001", "2002", "2003", "unknown"], "rw1", "no place of their own for 'unknown'"),
    ],
)
def test_levels_that_cannot_serve_are_refused(labels, structure, fault):
    with pytest.raises(zoo.InputError, match=fault):
        made.stated(with_levels(labels), f"group('level', {structure!r})")


@pytest.mark.parametrize("column", ["year", "ano"])
@pytest.mark.parametrize("structure", ["iid", "rw1"])
def test_the_calendar_gives_a_forecast_its_new_years(column, structure):
    specification = made.stated(made.read(made.table()), f"group({column}, {structure})", temporal="ar1", forecast=17)
    assert list(specification.statement.gauges[0].legend.labels[column]) == [2001, 2002, 2003, 2004, 2005]
    root = made.factor(specification, f"group[{column}]", {f"sd_group[{column}]": 1.0})[[0, 10, 22, 34, 46]]
    assert_allclose(root[:3].sum(axis=0), 0, atol=1e-10)
    fresh = root[3:] if structure == "iid" else np.diff(root[2:], axis=0) / np.linalg.norm(root[1] - root[0])
    assert_allclose(fresh @ np.vstack([root[:3], fresh]).T, np.eye(2, 5, 3), atol=1e-10)


def test_future_levels_must_go_on_by_the_same_steps():
    data = DATA.with_columns(wave=2 * DATA.axes.places("time"))
    with pytest.raises(zoo.InputError, match="future="):
        made.stated(data, "group(wave, rw1)", forecast=1)
    with pytest.raises(zoo.InputError, match="by the same steps"):
        made.stated(data, "group(wave, rw1)", forecast=1, future=pd.DataFrame({"wave": [7]}))


def test_only_days_have_weekdays():
    with pytest.raises(zoo.InputError, match="no column 'weekday'"):
        made.stated(DATA, "group('weekday')")


def test_a_stratum_must_be_an_axis():
    with pytest.raises(zoo.InputError, match=r"across\('age'\)"):
        made.stated(made.read(made.table(months=2, ages=2)), "group('age')")
