"""Each applied term's covariance, against a dense formula written from the two cells' rows of the table."""

import jax
import numpy as np
import pandas as pd
import pytest
import scipy.linalg
from numpy.testing import assert_allclose
from scipy.interpolate import BSpline

import zoo
from tests import formulas
from tests.zoo.models.applied import made
from tests.zoo.models.test_terms import by_inla
from zoo.inference.session import running
from zoo.models.terms.blocks import of_outcome

SERIES = ["area", "age", "outcome"]


def pairs(matrix, column):
    places = pd.factorize(column, sort=True)[0]
    return matrix[np.ix_(places, places)]


def same(column):
    return pairs(np.eye(column.nunique()), column)


def centred(column):
    return same(column) - 1 / column.nunique()


def unit(covariance, scale):
    return covariance / np.exp(np.log(np.diag(covariance)).mean()) if scale else covariance


def cycle(table, scale):
    structure = scipy.linalg.circulant([2, -1, *[0] * 9, -1])
    return pairs(unit(np.linalg.pinv(structure), scale), table["mes"])


def waves(table, scale):
    angles = 2 * np.pi * np.subtract.outer(*[table["mes"].to_numpy()] * 2) / 12
    return (np.cos(angles) + np.cos(2 * angles)) / (2 if scale else 1)


def before(table, column, lag):
    return table.groupby(table.columns.intersection(SERIES).tolist())[column].shift(lag).to_numpy()


def curves(used, intervals, scale):
    """From two sets of values to the covariance between the spline's values at them, less its line over `used`."""
    distinct = np.unique(used)
    ranks = np.arange(len(distinct)) / (len(distinct) - 1) + (distinct - used.min()) / np.ptp(used)
    knots = list(np.interp(np.linspace(0, 2, intervals + 1), ranks, distinct))
    for _ in range(3):
        knots = [2 * knots[0] - knots[1], *knots, 2 * knots[-1] - knots[-2]]
    size = intervals + 3
    sites = np.array([np.mean(knots[j + 1 : j + 4]) for j in range(size)])
    bends = np.zeros((size - 2, size))
    for j, (left, right) in enumerate(zip(np.diff(sites), np.diff(sites)[1:])):
        bends[j, j : j + 3] = np.sqrt(left * right) * np.array([1 / left, -1 / left - 1 / right, 1 / right])
    basis, prior = BSpline(knots, np.eye(size), 3), np.linalg.pinv(bends.T @ bends, 1e-13, hermitian=True)
    line = np.polyfit(used, basis(used), 1)

    def rows(x):
        return basis(x) - np.vander(x, 2) @ line

    variance = np.exp(np.log(np.einsum("ij,jk,ik->i", rows(used), prior, rows(used))).mean()) if scale else 1.0
    return lambda x, y: rows(x) @ prior @ rows(y).T / variance


def smooth(table, scale, lag=0, by=None):
    x = before(table, "rain", lag)
    used = x[~np.isnan(x)]
    curve, z = curves(used, 12, scale)(x, x), (x - used.mean()) / used.std()
    return curve if by is None else curve * same(table[by]) + np.outer(z, z) * centred(table[by])


def lagged(table, scale, lags, is_curved=False):
    x = [before(table, "heat", lag) for lag in lags]
    is_known = ~np.isnan(x).any(axis=0)
    rows = np.unique([before(table.assign(row=range(len(table))), "row", lag)[is_known] for lag in lags])
    used = table["heat"].to_numpy()[rows.astype(int)]
    brownian = np.minimum.outer(lags, lags) - np.min(lags)
    centring = np.eye(len(lags)) - 1 / len(lags)
    walk, z = unit(centring @ brownian @ centring, scale), (np.array(x) - used.mean()) / used.std()
    total, curve = z.T @ walk @ z, curves(used, 5, scale)
    return total + is_curved * sum((1 + walk[a, b]) * curve(x[a], x[b]) for a, b in np.ndindex(walk.shape))


def slopes(table, by, between):
    z = table["heat"] - table.groupby(by)["heat"].transform("mean")
    return np.outer(z, z) / z.var(ddof=0) * between


def on_map(table, scale, values, kind):
    adjacency, mixing = formulas.BROKEN, values.get("mixing_varying[heat]", 0.5)
    iid, structured = formulas.conditioned(np.eye(9)), formulas.intrinsic(adjacency, scale)
    space = {
        "bym2": mixing * formulas.intrinsic(adjacency) + (1 - mixing) * iid,
        "icar": structured,
        "iid": iid,
        "leroux": formulas.leroux(adjacency, mixing),
        "pcar": formulas.proper(adjacency, values.get("autocorrelation_varying[heat]", 0.5)),
    }
    return slopes(table, "area", pairs(space[kind], table["area"]))


def memory(table, values):
    return pairs(
        formulas.conditioned(scipy.linalg.toeplitz(values["memory_group[mes]"] ** np.arange(12))), table["mes"]
    )


FORMULAS = {
    "season(12)": lambda t, scale, v: cycle(t, scale),
    "season(12, by='region')": lambda t, scale, v: cycle(t, scale) * same(t["region"]),
    "season(12, by='area')": lambda t, scale, v: cycle(t, scale) * same(t["area"]),
    "season(12, harmonics=2)": lambda t, scale, v: waves(t, scale),
    "season(12, 'region', 2)": lambda t, scale, v: waves(t, scale) * same(t["region"]),
    "group('region')": lambda t, scale, v: centred(t["region"]),
    "group('area')": lambda t, scale, v: centred(t["area"]),
    "group('time', 'rw1')": lambda t, scale, v: pairs(formulas.walk(t["time"].nunique(), 1, scale), t["time"]),
    "group('year', 'rw1')": lambda t, scale, v: pairs(formulas.walk(3, 1, scale), t["ano"]),
    "group('month', 'rw2')": lambda t, scale, v: pairs(formulas.walk(12, 2, scale), t["mes"]),
    "group('mes', 'ar1')": lambda t, scale, v: memory(t, v),
    "smooth('rain')": lambda t, scale, v: smooth(t, scale),
    "smooth('rain', 2, 'region')": lambda t, scale, v: smooth(t, scale, 2, "region"),
    "lagged('heat', range(4))": lambda t, scale, v: lagged(t, scale, [0, 1, 2, 3]),
    "lagged('heat', [1, 2, 5])": lambda t, scale, v: lagged(t, scale, [1, 2, 5]),
    "lagged('heat', range(1, 4), True)": lambda t, scale, v: lagged(t, scale, [1, 2, 3], True),
    "varying('heat', by='region')": lambda t, scale, v: slopes(t, "region", centred(t["region"])),
    **{
        f"varying('heat', spatial='{kind}')": lambda t, scale, v, kind=kind: on_map(t, scale, v, kind)
        for kind in ("bym2", "icar", "iid", "leroux", "pcar")
    },
}


def by_age(layout):
    return zoo.Term("ages", (), (zoo.Block(None, layout.constant, strata={"age": np.eye(2)}),))


by_age.strata = ["age"]


@pytest.fixture(scope="module")
def data():
    return made.read(made.table(months=24, outcomes=2, ages=2))


def expected_of(text, specification, name, values):
    """The formula's covariance between the cells in which the term has a value, and which those are."""
    table = specification.data.table
    sds = table["outcome"].map({k: values[of_outcome(f"sd_{name}", k)] for k in "pq"}).to_numpy(float)
    whole = FORMULAS[text](table, specification.model.scale, values) * np.outer(sds, sds) * same(table["outcome"])
    known = ~np.isnan(np.diag(whole))
    return whole[np.ix_(known, known)], known


@pytest.mark.parametrize("scale", [True, False])
@pytest.mark.parametrize("text", FORMULAS)
def test_the_statement_has_the_formulas_covariance(text, scale, data):
    specification = made.stated(data, text, *[by_age] * scale, scale=scale)
    term, values = specification.statement.terms[1], made.values_of(specification)
    expected, known = expected_of(text, specification, term.name, values)
    root = made.factor(specification, term.name, values)[known]
    assert_allclose(root @ root.T, expected, atol=1e-7 * expected.max())
    assert (known == (True if term.unknown is None else ~term.unknown.ravel())).all()


@pytest.mark.slow
@pytest.mark.parametrize("texts", [list(FORMULAS)[k::6] for k in range(6)], ids=lambda texts: texts[0])
def test_both_engines_have_it_too(texts, data):
    specification = made.stated(data, *texts)
    statement, values = specification.statement, made.values_of(specification)
    position = np.random.default_rng(1).uniform(-1, 1, len(statement.hyperparameters.free))
    with running():
        for text, term, by_precision in zip(texts, statement.terms[1:], list(by_inla(specification, position))[1:]):
            expected, known = expected_of(text, specification, term.name, values)
            count, effect = zoo.effects.from_standard_normals(term, statement.layout, values)
            basis = np.asarray(jax.jit(jax.vmap(effect))(np.eye(count))).reshape(count, -1).T[known]
            for found in (basis @ basis.T, by_precision[np.ix_(known, known)]):
                assert_allclose(found, expected, atol=1e-7 * expected.max(), err_msg=text)


def test_bym_gives_the_slopes_two_sds():
    specification = made.stated(made.read(made.table(months=5)), "varying('heat', spatial='bym')")
    table, values = specification.data.table, made.values_of(specification)
    parts = {"sd_varying[heat]": "icar", "sd_varying_iid[heat]": "iid"}
    root = made.factor(specification, "varying[heat]", values)
    assert_allclose(
        root @ root.T, sum(values[sd] ** 2 * on_map(table, True, {}, k) for sd, k in parts.items()), atol=1e-9
    )


@pytest.mark.parametrize("text", FORMULAS)
def test_a_forecast_leaves_the_past_as_it_was(text):
    whole = made.table(months=40)
    whole.loc[whole["time"] > "2003-04", ["heat", "rain"]] *= 3
    past, future = made.read(whole[whole["time"] <= "2003-04"]), whole.assign(time=whole["time"] + "-01")
    future = future[["area", "time", "heat", "rain"]]
    plain, ahead = (
        made.stated(past, text, temporal="rw1", **more) for more in ({}, {"forecast": 14, "future": future})
    )
    name, values = plain.statement.terms[-1].name, made.values_of(plain)
    short, long = made.factor(plain, name, values), made.factor(ahead, name, values)
    is_past = ahead.data.axes.places("time") < 26
    assert_allclose(long[is_past] @ long[is_past].T, short @ short.T, atol=1e-9)
    assert (long[~is_past] ** 2).sum(axis=1).min() > 0
    assert_allclose(ahead.fixed.design[:, :26], plain.fixed.design, atol=1e-9)
