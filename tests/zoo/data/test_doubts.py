import numpy as np
import pandas as pd
import pytest

import zoo
from tests.zoo.results import made
from zoo.data.across import across
from zoo.inference.jobs.shelf import slim

AREAS = [f"a{number}" for number in range(30)]


def table_at(ratio, expected=None):
    """Counts whose total is about this many times the expected one."""
    expected = np.linspace(20.5, 80.5, 30) if expected is None else expected
    return pd.DataFrame({"area": AREAS, "observed": np.round(ratio * expected), "expected": expected})


def kinds(data):
    return [doubt.kind for doubt in data.doubts]


@pytest.mark.parametrize("ratio, is_doubted", [(1 / 12, True), (0.3, False), (1, False), (3, False), (12, True)])
def test_another_scale_is_a_doubt_and_another_standard_is_not(ratio, is_doubted):
    data = zoo.read(table_at(ratio))
    assert kinds(data) == ["expected-scale"] * is_doubted and data.describe().doubts == data.doubts
    assert str(data.describe()).startswith("Doubts") == ("check_scale" in data._repr_html_()) == is_doubted
    assert not zoo.read(table_at(ratio), check_scale=False).doubts


def test_populations_are_doubted_even_for_a_common_condition():
    (doubt,) = zoo.read(table_at(0.3, np.arange(100.0, 400, 10))).doubts
    assert doubt.severity == "doubt" and {"expected", "population", "check_scale"} <= set(doubt.options)


def test_rates_for_100_000_people_are_doubted():
    table = table_at(1).drop(columns="expected").assign(population=100_000)
    assert zoo.read(table, reference=50).doubts and not zoo.read(table, reference=50e-5).doubts


def test_chance_and_suppression_raise_no_doubt(ones):
    assert not zoo.read(ones("abc").assign(observed=[1, 0, 0], expected=0.05)).doubts
    assert not zoo.read(ones(AREAS).assign(observed=[12] + ["<10"] * 29, expected=6.5)).doubts


def test_each_outcome_has_its_own_scale():
    data = zoo.read(pd.concat([table_at(1).assign(outcome="lung"), table_at(12).assign(outcome="oral")]))
    assert "'oral'" in data.doubts[0] and "'lung'" not in data.doubts[0]
    assert data.subset(outcome="oral").doubts and not data.subset(outcome="lung").doubts


def test_the_doubt_follows_the_columns():
    right, wrong = zoo.read(table_at(1)), zoo.read(table_at(12))
    assert right.with_columns(expected=right.column("expected") / 12).doubts
    assert not wrong.with_columns(expected=wrong.column("expected") * 12).doubts
    assert wrong.with_columns(x=1).doubts == wrong.subset(AREAS[:3]).doubts == slim(wrong, []).doubts == wrong.doubts
    assert not wrong.replace(check_scale=False).with_columns(observed=900).doubts


def test_a_hot_part_of_the_map_raises_no_doubt():
    table = table_at(1)
    table.loc[:1, "observed"] *= 12
    part = zoo.read(table).subset(AREAS[:2])
    assert not (part.doubts or slim(part, []).doubts or part.with_columns(x=1).doubts)


def test_splitting_a_hot_part_by_age_raises_no_doubt():
    table = pd.concat([table_at(1).assign(age=age) for age in ("0-64", "65+")])
    table.loc[0, "observed"] *= 12
    assert not across(zoo.read(table, strata="age").subset(AREAS[0]), ["age"]).doubts


@pytest.mark.parametrize("ratio", [1, 12])
def test_simulated_data_has_no_doubt(ratio):
    simulated = zoo.Model("iid").simulate(zoo.read(table_at(ratio)), intercept=3.0, sd_spatial=0.1)
    assert simulated.column("observed").sum() > 10 * simulated.column("expected").sum() and not simulated.doubts


@pytest.mark.parametrize("check_scale", [True, False])
def test_a_loaded_fit_has_the_doubts_that_were_saved(tmp_path, check_scale):
    data = zoo.read(table_at(12), check_scale=check_scale)
    made.make_fit(data, draws=20).save(tmp_path / "fit.nc")
    loaded = zoo.load(tmp_path / "fit.nc").data
    assert [(doubt, doubt.options) for doubt in loaded.doubts] == [(doubt, doubt.options) for doubt in data.doubts]
    assert kinds(loaded.with_columns(observed=900)) == kinds(data) == ["expected-scale"] * check_scale


def test_hidden_counts_beside_shown_zeros_are_doubted_until_their_range_is_given():
    counts = np.random.default_rng(0).poisson(0.7, 300)
    marks = np.where((counts > 0) & (counts < 5), "<5", counts.astype(str))
    table = pd.DataFrame({"area": range(301), "observed": [*marks, "6"], "population": 1000})
    assert kinds(zoo.read(table)) == ["hidden-zeros"]
    settled = zoo.read(table, suppressed=(1, 4))
    assert not settled.doubts and settled.column("expected").sum() == pytest.approx(counts.sum() + 6, rel=0.05)
