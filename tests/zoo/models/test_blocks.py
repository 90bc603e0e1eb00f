"""Blocks on strata, on a column and on a design, from a user's function to the results."""

import jax
import numpy as np
import numpyro
import pandas as pd
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose
from scipy import stats

import zoo
from jax_runtime.indexing import IndexedDesign
from tests import formulas, own_terms
from tests.own_terms import AGES, asking, indicators, sd, term
from zoo.inference.simulation.drawing import draw_block
from zoo.models.specification import specify

DATA = own_terms.make_data(formulas.BROKEN, 4, 2)
VALUES = {"sd_spatial": 0.3, "sd_own": 0.2, "memory": 0.6}
KNOWN = zoo.Model(
    "icar",
    terms=[own_terms.everything],
    outcomes="independent",
    priors={"intercept": zoo.priors.Normal(0, 1), **{name: zoo.priors.Fixed(x) for name, x in VALUES.items()}},
)
slow = pytest.mark.slow


def model_of(*blocks, **options):
    """Each block is a function of the layout."""
    return zoo.Model("iid", terms=[lambda layout: term(*(block(layout) for block in blocks))], **options)


@pytest.fixture(scope="module")
def simulated():
    return KNOWN.simulate(DATA, seed=3)


@pytest.fixture(scope="module")
def by_brute_force(simulated):
    """Laplace's method on the dense covariance of the cells."""
    table, own = simulated.table, own_terms.covariance("everything", simulated, VALUES)
    spatial = VALUES["sd_spatial"] ** 2 * formulas.intrinsic(formulas.BROKEN)
    prior = own + np.kron(np.kron(spatial + 1, np.ones((4 * 3, 4 * 3))), np.eye(2))
    counts, expected, mode = table["observed"].to_numpy(), table["expected"].to_numpy(), np.zeros(len(table))
    for _ in range(30):
        means = expected * np.exp(mode)
        shrinking = np.eye(len(mode)) + prior * means
        covariance = np.linalg.solve(shrinking, prior)
        mode = covariance @ (means * mode + counts - means)
    evidence = (
        stats.poisson.logpmf(counts, means).sum() - (mode @ (counts - means) + np.linalg.slogdet(shrinking)[1]) / 2
    )
    return {"mode": mode, "sd": np.sqrt(np.diag(covariance)), "own": own @ (counts - means), "evidence": evidence}


@pytest.fixture(scope="module")
def fit(simulated):
    return KNOWN.fit(simulated, strategy="gaussian", progress=False)


@pytest.mark.parametrize("solver", ["auto", *(pytest.param(name, marks=slow) for name in ("dense", "decoupled"))])
def test_inla_matches_brute_force(simulated, fit, by_brute_force, solver):
    fit = fit if solver == "auto" else KNOWN.fit(simulated, strategy="gaussian", solver=solver, progress=False)
    risks, effect = fit.risks(), fit.draws().effects["own"].reshape(-1, simulated.axes.cells)
    assert fit.diagnostics.converged
    assert_allclose(risks["log_mean"], by_brute_force["mode"], atol=1e-4)
    assert_allclose(risks["log_sd"], by_brute_force["sd"], rtol=1e-4)
    assert fit.criteria()["log_marginal_likelihood"] == pytest.approx(by_brute_force["evidence"], abs=1e-3)
    assert (abs(effect.mean(axis=0) - by_brute_force["own"]) < 4.5 * effect.std(axis=0) / len(effect) ** 0.5).all()


@slow
@pytest.mark.parametrize(("method", "error"), [("nuts", 0.35), ("advi", 0.6)])
def test_the_samplers_match_brute_force(simulated, by_brute_force, method, error):
    options = {"chains": 2, "warmup": 300, "draws": 1000} if method == "nuts" else {}
    risks = KNOWN.fit(simulated, method=method, progress=False, **options).risks()
    assert (abs(risks["log_mean"] - by_brute_force["mode"]) / by_brute_force["sd"]).max() < error
    gaps = abs(risks["log_sd"] / by_brute_force["sd"] - 1)
    assert gaps.max() < 0.15 if method == "nuts" else gaps.median() < 0.1  # ADVI ignores the coordinates' correlations


@slow
@pytest.mark.parametrize("name", ["age_by_area", "slopes", "drifting_slope", "regions", "curve"])
def test_both_engines_find_a_simulated_truth(name):
    model = zoo.Model("icar", "rw1", covariates=["x"], terms=[getattr(own_terms, name)])
    truth = {"x": 0.1, "sd_spatial": 0.3, "sd_temporal": 0.1, "sd_own": 0.2}
    data = model.simulate(own_terms.make_data(formulas.lattice(5, 6), 6, level=100.0), seed=1, **truth)
    inla, nuts = model.fit(data, progress=False), model.fit(data, "nuts", progress=False, chains=2, warmup=300)
    for each in (inla, nuts):
        summary, risks = each.summary().loc[list(truth)], each.risks()
        assert (abs(summary["mean"] - pd.Series(truth)) < 3 * summary["sd"]).all()
        assert pd.Series(data.column("true_risk")).between(risks["q025"], risks["q975"]).mean() > 0.85
    assert (abs(inla.risks()["log_mean"] - risks["log_mean"]) / risks["log_sd"]).max() < 0.2
    assert_allclose(inla.summary().loc["sd_own", "q50"], summary.loc["sd_own", "q50"], rtol=0.1)
    assert 1000 * nuts.diagnostics.min_ess / nuts.diagnostics.gradient_evaluations > 25


@slow
def test_simulation_has_the_stated_covariance():
    specification, rng = specify(KNOWN, DATA), np.random.default_rng(0)
    blocks = specification.statement.by_term["own"]
    draws = np.array([sum(draw_block(block, VALUES, rng) for block in blocks).ravel() for _ in range(400)])
    values, vectors = np.linalg.eigh(own_terms.covariance("everything", specification.data, VALUES))
    assert_allclose(draws @ vectors[:, values < 1e-9], 0, atol=1e-5)
    assert_allclose((draws @ vectors[:, values > 1e-9]).var(axis=0), values[values > 1e-9], rtol=0.3)


def test_a_term_serves_a_numpyro_model_whose_parameters_are_traced():
    statement = specify(KNOWN, DATA).statement

    @jax.jit
    def effect(values):
        count, function = zoo.effects.from_standard_normals(statement.terms[-1], statement.layout, values)
        return function(np.ones(count))

    assert_allclose(effect(VALUES | {"sd_own": 0.4}), 2 * effect(VALUES), atol=1e-5)
    assert effect(VALUES).shape == (9, 4, 3, 2) and effect(VALUES).std() > 0.1


def test_results_are_by_stratum_and_are_saved(fit, tmp_path):
    risks, draws = fit.risks(), fit.draws()
    assert list(risks)[:4] == ["area", "time", "age", "outcome"] and list(risks["age"][:6:2]) == AGES
    assert {name: x.shape[2:] for name, x in draws.effects.items()} == {"spatial": (9, 1, 1, 2), "own": (9, 4, 3, 2)}
    intercepts = np.stack([draws.parameters[f"intercept[{name}]"] for name in "pq"], axis=-1)[:, :, None, None, None]
    assert_allclose(draws.predictor, intercepts + sum(draws.effects.values()), atol=1e-6)
    fit.save(tmp_path / "fit.nc")
    loaded = zoo.load(tmp_path / "fit.nc")
    pd.testing.assert_frame_equal(loaded.risks(), risks)
    assert loaded.data.axes == fit.data.axes and loaded.draws().effects["own"].shape == draws.effects["own"].shape


@slow
def test_a_fit_by_stratum_has_a_report_and_a_numpyro_model(fit, tmp_path):
    fit.report(tmp_path / "report.html")
    assert "45-64" in (tmp_path / "report.html").read_text()
    assert fit.to_arviz().posterior["own"].dims[2:] == ("area", "time", "age", "outcome")
    sites = numpyro.handlers.trace(numpyro.handlers.seed(KNOWN.numpyro(DATA, observed=False), 0)).get_trace()
    assert sites["observed"]["value"].shape == sites["own_effect"]["value"].shape == (9, 4, 3, 2)


def test_a_stratum_that_is_asked_for_sums_the_right_rows():
    rows = DATA.strata.drop(columns="expected").astype({"observed": object})
    rows.loc[[0, 1, 8], "observed"], rows.loc[2, "observed"] = "<5", None
    data = zoo.read(rows.drop(index=[4, 5]), strata=["age", "sex"])
    model = zoo.Model("iid", terms=[asking("age")(lambda layout: term(zoo.Block(None, layout.constant, sd)))])
    table = specify(model, data).data.table.set_index(["area", "time", "age", "outcome"])
    sums = DATA.strata.groupby(table.index.names, observed=True)[["observed", "population"]].sum()
    first = DATA.strata[["observed", "population"]].to_numpy()
    assert_allclose(table[list(sums)][6:], sums[6:])
    cell = table.loc["a000", 2001].xs("p", level="outcome")
    assert list(cell.loc["0-44", ["suppressed_low", "suppressed_high"]]) == [2 * x for x in data.strata.iloc[0, -2:]]
    assert list(cell.loc["45-64", ["observed", "population"]]) == list(first[3])
    assert cell.loc["65+", ["observed", "expected"]].isna().all()


def test_a_binomial_risk_is_measured_against_its_own_stratum():
    model = zoo.Model("iid", likelihood="binomial", terms=[own_terms.age_by_area])
    specification = specify(model, own_terms.make_data(sexes=1))
    means = specification.likelihood.mean(np.zeros(specification.counts.low.shape), specification.counts)
    assert_allclose(means.ravel(), specification.data.column("expected"))


@slow
def test_forecasts_and_studies_keep_the_strata_and_the_columns():
    future = DATA.table.query("time == 2004")[["area", "outcome", "population"]].assign(time=2005)
    model = zoo.Model("icar", "rw1", terms=[own_terms.age_by_area])
    ahead = model.fit(DATA, forecast=1, future=future, progress=False)
    assert_allclose(ahead.forecast()["expected"], ahead.risks(time=2004)["expected"])
    study = zoo.study(DATA, KNOWN, replicates=2, progress=False)
    assert list(study.fits["status"]) == ["converged"] * 2 and set(study.cells.reset_index()["age"]) == set(AGES)


def test_an_indexed_design_keeps_only_what_each_area_touches():
    areas, months = np.divmod(np.arange(60 * 24), 24)
    matrix = indicators(areas // 2 * 12 + months % 12)
    design, rng = IndexedDesign.of(matrix, 24, 60), np.random.default_rng(0)
    values, cells = rng.normal(size=(360, 2)), rng.normal(size=(60, 24, 2))
    assert design.entries.shape == (60, 24, 12)
    assert_allclose(design.times(values).reshape(-1, 2), matrix @ values, atol=1e-5)
    assert_allclose(design.transposed_times(cells, 360), matrix.T @ cells.reshape(-1, 2), atol=1e-5)


def regions(layout):
    return indicators(layout.column("region"))


FAULTS = {
    "no column 'rain'": lambda layout: layout.column("rain"),
    "'age' is no axis": lambda layout: zoo.Block(None, layout.constant, strata={"age": np.eye(3)}),
    "column needs the shape": lambda layout: zoo.Block(None, layout.constant, column=np.ones(9)),
    "column must hold finite": lambda layout: zoo.Block(None, layout.constant, column=layout.column("region")),
    "a row for each of the 72 cells": lambda layout: zoo.DesignBlock(sp.eye_array(9)),
    "design must hold finite": lambda layout: zoo.DesignBlock(regions(layout) * np.nan),
    "design of 10,000,000 values needs": lambda layout: zoo.DesignBlock(sp.eye_array(72, 10**7)),
    "root needs 3 rows": lambda layout: zoo.DesignBlock(regions(layout), np.eye(2)),
    "scale needs 2 rows": lambda layout: zoo.DesignBlock(regions(layout), scale=np.eye(3)),
    "flat values of 'own'": lambda layout: zoo.DesignBlock(regions(layout), flat=True),
    "must be a zoo.Block": regions,
}


@pytest.mark.parametrize("fault", FAULTS)
def test_a_faulty_block_is_refused_by_name(fault):
    with pytest.raises(zoo.InputError, match=fault):
        model_of(FAULTS[fault]).fit(DATA)


def test_a_flat_design_is_a_covariate_with_a_flat_prior():
    flat = model_of(lambda layout: zoo.DesignBlock(regions(layout)[:, 1:], flat=True), outcomes="independent")
    plain = flat.replace(terms=[], covariates=["region"], priors={"region": zoo.priors.Flat()})
    flat = flat.replace(priors={"sd_own": zoo.priors.Fixed(1.0)})
    one, other = (model.fit(DATA, integration="eb", progress=False).risks() for model in (flat, plain))
    assert_allclose(one[["log_mean", "log_sd"]], other[["log_mean", "log_sd"]], atol=1e-4)


def test_what_the_data_cannot_give_is_refused():
    with pytest.raises(zoo.InputError, match=r"has no strata.*strata=\['age'\]"):
        KNOWN.fit(formulas.make_data())
    with pytest.raises(zoo.InputError, match="no longer has its counts"):
        KNOWN.fit(DATA.with_columns(observed=3.0))
    with pytest.raises(zoo.InputError, match="Choose from 'age', 'sex'"):
        zoo.Model(terms=[asking("race")(lambda layout: None)]).fit(DATA)
    with pytest.raises(zoo.InputError, match="'x' has no values for the forecast periods"):
        zoo.Model(temporal="rw1", terms=[own_terms.slopes]).fit(DATA, forecast=1)


@pytest.mark.parametrize("name", ["slopes", "regions", "age_by_area"])
@pytest.mark.parametrize("parts", [1, 2])
def test_partitions_refuse_them(name, parts):
    partition = zoo.Partition({area: k % parts for k, area in enumerate(DATA.areas)})
    with pytest.raises(zoo.InputError, match="cannot be fitted in parts"):
        zoo.Model("icar", terms=[getattr(own_terms, name)]).fit(DATA, partition=partition, progress=False)
