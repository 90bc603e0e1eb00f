import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import optimize

import zoo
from tests.zoo.inference.lattice import cut, lattice
from zoo.models.specification import specify
from zoo.terms import smooth, varying

PLAIN = zoo.Model("icar", covariates=["x"])
RESTRICTED, STRIPPED = (PLAIN.replace(confounding=name) for name in ("restricted", "spatial+"))
DATA = lattice(4, 5)
COLUMNS = ["mean", "sd", "q025", "q50", "q975"]


def eigenvectors(data):
    adjacency = data.adjacency.toarray() * 1.0
    return np.linalg.eigh(np.diag(adjacency.sum(axis=1)) - adjacency)[1]


def regression(data, *columns):
    """Poisson regression: the coefficients and their standard errors."""
    design, observed, expected = (
        np.column_stack([np.ones(len(data.table)), *columns]),
        *(data.column(name) for name in ("observed", "expected")),
    )
    found = optimize.root(lambda b: design.T @ (observed - expected * np.exp(design @ b)), 0 * design[0]).x
    return found, np.sqrt(np.diag(np.linalg.inv(design.T * (expected * np.exp(design @ found)) @ design)))


@pytest.fixture(scope="module")
def plain():
    return PLAIN.fit(DATA)


def test_restricted_is_the_closed_form_and_changes_no_risk(plain):
    fit = RESTRICTED.fit(DATA)
    pd.testing.assert_frame_equal(fit.risks(), plain.risks())
    summary, draws = fit.summary(), fit.draws()
    assert list(summary.index) == ["intercept", "intercept (plain)", "x", "x (plain)", "sd_spatial"]
    assert_allclose(summary.loc["x (plain)"], plain.summary().loc["x"])
    design = np.column_stack([np.ones(20), DATA.column("x")])
    weighted = design.T * DATA.column("expected") * np.exp(fit.risks()["log_mean"].to_numpy())
    moved = np.linalg.solve(weighted @ design, weighted @ draws.effects["spatial"].reshape(-1, 20).T)
    assert_allclose(draws.parameters["x"], draws.parameters["x (plain)"] + moved[1], atol=0.1 * summary.at["x", "sd"])
    # So it is near the regression that has no random effects, with that one's narrow intervals.
    found, errors = regression(DATA, DATA.column("x"))
    assert (abs(summary["mean"][["intercept", "x"]] - found) < 0.15 * errors).all()
    assert_allclose(summary["sd"][["intercept", "x"]], errors, rtol=0.08)


def test_spatial_plus_is_the_fit_to_the_stripped_covariate(plain):
    rough = eigenvectors(DATA)[:, 3:]  # a tenth of 20 areas, and the constant
    by_hand = PLAIN.fit(DATA.with_columns(x=rough @ rough.T @ DATA.column("x")))
    fit = STRIPPED.fit(DATA)
    assert_allclose(fit.summary().drop("x (plain)"), by_hand.summary(), atol=1e-4)
    assert_allclose(fit.risks()["mean"], by_hand.risks()["mean"], rtol=1e-4)
    assert_allclose(fit.summary().loc["x (plain)"], plain.summary().loc["x"])
    assert_allclose(fit.draws().parameters["x (plain)"].std(), plain.summary().at["x", "sd"], rtol=0.05)


@pytest.mark.parametrize("model", [RESTRICTED, STRIPPED.replace(confounding_modes=3)], ids=["restricted", "spatial+"])
def test_both_estimates_are_shown_with_a_caution_and_saved(model, plain, tmp_path):
    fit = model.fit(DATA)
    fit.save(tmp_path / "fit.nc")
    loaded = zoo.load(tmp_path / "fit.nc")
    assert loaded.model == model
    ratios = loaded.rate_ratios(per={"x": 10})
    pd.testing.assert_frame_equal(ratios, fit.rate_ratios(per={"x": 10}))
    assert list(ratios.index) == ["x", "x (plain)"]
    assert_allclose(ratios.loc["x (plain)"], plain.rate_ratios(per={"x": 10}).loc["x"])
    assert_allclose(ratios.at["x", "q50"], np.exp(10 * fit.summary().at["x", "q50"]))
    for notes in (ratios.attrs["notes"], loaded.summary().attrs["notes"], loaded.diagnostics.notes):
        assert any("Neither is a cure" in note for note in notes)
    assert {"x", "x (plain)"} <= set(loaded.to_arviz().posterior.data_vars)


def test_each_period_outcome_category_and_product_is_stripped_in_the_user_s_units():
    data = lattice(4, 5, periods=3, outcomes=["a", "b"])
    data = data.with_columns(year=data.axes.places("time") ** 2 * 1.0)
    model = STRIPPED.replace(temporal="rw1", covariates=["x", "side", "x:side", "year"])
    future = data.table[data.table["time"] == 2002].drop(columns="observed").assign(time=2003, x=lambda t: t["x"] ** 2)
    found = specify(model, data, 1, future)
    assert found.treatment.names[:4] == ("x[a]", "x[b]", "side[west,a]", "side[west,b]")
    assert any("does not treat 'year[a]'" in note for note in found.notes)
    rough = eigenvectors(data)[:, 3:]
    x, west, year = (found.data.column(name).reshape(20, -1) for name in ("x", "side", "year"))
    wanted = [np.ones_like(x), *(rough @ rough.T @ each for each in (x, west == "west", x * (west == "west"))), year]
    fixed = found.fixed
    in_units = fixed.by_cell(fixed.with_intercept) @ np.linalg.inv(fixed.to_user)
    assert_allclose(in_units, fixed.by_cell(np.stack(wanted, axis=-1).reshape(20, 4, 2, 5)), atol=1e-4)


def test_each_piece_of_the_map_loses_its_own_mean():
    data = cut(DATA, 0, 1, 2, 5)
    found = specify(STRIPPED, data)
    rough = eigenvectors(data)[:, 4:]
    stripped = found.fixed.design.ravel() / found.fixed.to_user[1, 1]
    assert_allclose(stripped, rough @ rough.T @ data.column("x"), atol=1e-5)
    assert any("each of the map's 2 separate pieces" in note for note in found.notes)


TIMED = lattice(4, 5, periods=3)
REFUSED = {
    "has none": (RESTRICTED.replace(covariates=[]), DATA),
    "nothing is left of 'x'": (STRIPPED, DATA.with_columns(x=3 + eigenvectors(DATA)[:, 1])),
    "nothing is left of 'z'": (
        STRIPPED.replace(covariates=["x", "z"]),
        DATA.with_columns(z=DATA.column("x") + eigenvectors(DATA)[:, 1]),
    ),
    "leave nothing of 'x'": (STRIPPED, TIMED.with_columns(x=TIMED.axes.places("time") * 1.0)),
    "Removing 19 patterns": (STRIPPED.replace(confounding_modes=19), DATA),
    "needs neighbours": (STRIPPED.replace(spatial="iid"), zoo.read(DATA.table)),
    "so it needs one": (STRIPPED.replace(spatial=None), DATA),
    "cannot treat 'x'": (STRIPPED.replace(terms=[varying("x")]), TIMED),
    "'x', whose effect is partly": (RESTRICTED.replace(terms=[smooth("x")]), TIMED),
}


@pytest.mark.parametrize("words", REFUSED)
def test_what_cannot_be_treated_is_refused(words):
    with pytest.raises(zoo.InputError, match=words):
        specify(*REFUSED[words])


def test_options_that_cannot_go_together():
    with pytest.raises(zoo.InputError, match="confounding_modes"):
        RESTRICTED.replace(confounding_modes=2)
    with pytest.raises(zoo.InputError, match="in parts"):
        STRIPPED.fit(DATA, partition=zoo.Partition("side"))


@pytest.mark.slow
def test_each_part_is_restricted_by_itself():
    fit = RESTRICTED.replace(covariates=["x", "side"]).fit(lattice(4, 10), partition=zoo.Partition("side", order=0))
    assert set(fit.rate_ratios().index) == {"x[west]", "x[east]", "x (plain)[west]", "x (plain)[east]"}


@pytest.mark.slow
def test_a_smooth_confounder_biases_all_but_spatial_plus():
    data, rng, found = lattice(4, 5, expected=200.0), np.random.default_rng(0), []
    vectors = eigenvectors(data)
    for _ in range(8):
        hidden = vectors[:, 1:3] @ [4.0, 2.0]
        x = hidden + rng.normal(0, 0.4, 20)
        made = data.with_columns(x=x, observed=rng.poisson(200 * np.exp(0.1 * x + 0.2 * hidden)))
        restricted, stripped = (model.fit(made).summary() for model in (RESTRICTED, STRIPPED))
        found.append([restricted.loc["x"], stripped.loc["x (plain)"], stripped.loc["x"]])
    mean, _, low, _, high = np.moveaxis(found, -1, 0)
    restricted, plain, stripped = mean.mean(axis=0)
    assert restricted > plain > 0.2
    assert stripped == pytest.approx(0.1, abs=0.03)
    covered = ((low < 0.1) & (high > 0.1)).sum(axis=0)
    assert covered[0] == 0 and covered[2] >= 7


@pytest.mark.slow
@pytest.mark.parametrize("model", [RESTRICTED, STRIPPED], ids=["restricted", "spatial+"])
def test_nuts_agrees(model, monkeypatch):
    monkeypatch.setattr("zoo.inference.nuts.kept.MOST_NUMBERS", 30_000)  # so that the cells' draws are thinned
    sampled, fit = model.fit(DATA, "nuts"), model.fit(DATA)
    assert sampled.draws().thinning > 1
    ours, theirs = (each.summary().loc[["x", "x (plain)"]] for each in (fit, sampled))
    assert (abs(ours[COLUMNS] - theirs[COLUMNS]).div(ours["sd"], axis=0) < 0.3).all(axis=None)
    assert (theirs["r_hat"] < 1.02).all()
    assert_allclose(sampled.rate_ratios()["mean"], fit.rate_ratios()["mean"], rtol=0.01)
