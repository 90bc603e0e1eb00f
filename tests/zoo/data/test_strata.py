"""The rows that cells sum: hidden ones, future ones, and a user's own."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats

import zoo

AGES = {"0-44": 2e-5, "45-64": 8e-4, "65+": 5e-3}


@pytest.fixture
def full():
    axes = {"area": [f"a{number}" for number in range(20)], "time": [2001, 2002], "age": list(AGES)}
    table = pd.MultiIndex.from_product(axes.values(), names=axes).to_frame(index=False)
    random = np.random.default_rng(3)
    table["population"] = random.integers(2000, 30_000, len(table))
    return table.assign(observed=random.poisson(table["population"] * table["age"].map(AGES)))


def published(table, least=0):
    return table.assign(observed=table["observed"].astype(object).mask(table["observed"].between(least, 9), "*"))


def read(table, least=0, **options):
    return zoo.read(published(table, least), strata="age", suppressed=(least, 9), **options)


def hidden_strata(data):
    return [note for note in data.notes if note.kind == "hidden-stratum"]


def test_each_stratum_has_the_rate_that_its_own_rows_make_likeliest(full):
    data, rows = read(full), full[full["age"] == "45-64"]

    def deviance(rate):
        law = stats.poisson(rate * rows["population"])
        return -np.where(rows["observed"] <= 9, law.logcdf(9), law.logpmf(rows["observed"])).sum()

    best = optimize.minimize_scalar(deviance, bounds=(1e-4, 1e-2), options={"xatol": 1e-12}).x
    assert_allclose(data.strata.query("age == '45-64'").eval("expected / population"), best, rtol=1e-6)
    assert_allclose(data.strata.groupby(["area", "time"], observed=True)["expected"].sum(), data.column("expected"))
    assert data.strata["suppressed_high"].eq(9).sum() == (full["observed"] <= 9).sum()


def test_a_stratum_that_is_hidden_everywhere_is_reported(full):
    (note,) = hidden_strata(read(full))
    assert "1 stratum: ('0-44')" in note and "up to 360 cases are missing" in note and note.options == ("reference",)
    assert "rough" in hidden_strata(read(full, least=1))[0]
    assert not hidden_strata(read(full, reference=AGES)) and not hidden_strata(read(full[full["age"] != "0-44"]))


@pytest.mark.parametrize("standard", [None, "european"])
def test_a_rate_with_a_hidden_row_has_no_estimate_and_an_interval_that_covers_the_true_one(full, standard):
    full = full[full["age"] != "0-44"]
    true, shown = zoo.read(full, strata="age").rates(standard=standard), read(full).rates(standard=standard)
    hidden = shown["observed"].isna()
    assert 0 < hidden.sum() < len(shown) and shown["rate"].isna().equals(hidden)
    assert (shown["lower"] <= true["lower"] + 1e-9).all() and (shown["upper"] >= true["upper"] - 1e-9).all()
    pd.testing.assert_frame_equal(shown[~hidden], true[~hidden])


def test_future_populations_get_the_reference_rates(full):
    data, last = zoo.read(full, strata="age", reference=AGES), full[full["time"] == 2002]
    older = last.assign(time=2003, population=last["population"] * np.where(last["age"] == "65+", 3, 1))
    wanted = (older["population"] * older["age"].map(AGES)).groupby(older["area"]).sum()[data.areas]
    longer = data.extend(1, older.drop(columns="observed"))
    assert_allclose(longer.subset(time=2003).column("expected"), wanted)
    assert_allclose(longer.subset(time=2003).strata["expected"].sum(), wanted.sum())

    doubled = (2 * last.groupby("area")["population"].sum()).reset_index()
    ahead = data.extend(1, doubled).subset(time=2003)
    assert_allclose(ahead.column("expected"), 2 * data.subset(time=2002).column("expected"))
    with pytest.raises(zoo.InputError, match="some of a cell's strata have no"):
        data.extend(1, older.iloc[1:])


def test_the_rows_follow_their_cells(full):
    data = read(full, reference=AGES)
    halved = data.with_columns(expected=data.column("expected") / 2)
    assert_allclose(halved.strata["expected"], data.strata["expected"] / 2)
    assert set(data.subset(["a3"], time=2002).strata["area"]) == {"a3"}
    assert "observed" not in data.with_columns(observed=20).strata


@pytest.mark.parametrize("columns", [["area", "age"], ["age", "time", "area", "observed", "population"]])
def test_a_frame_of_strata_comes_back_as_it_was_given(full, columns):
    cells, own = zoo.read(full, strata="age"), full[columns][::-1]
    data = zoo.Data(cells.table, cells.areas, cells.times, strata=own)
    assert data.strata.equals(own) and data.with_columns(x=1).strata.equals(own)
    if "observed" in own:
        assert_allclose(*(each.rates(standard="us")["rate"] for each in (data, cells)))
