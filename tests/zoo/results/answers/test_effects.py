"""A term's readouts, and its cells with no value, from each engine to the tables and through a saved file."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import zoo
from tests import formulas, own_terms
from zoo.models.terms.readouts import Legend, Readout

AREAS, PERIODS = 9, 4
DATA = own_terms.make_data(formulas.BROKEN, PERIODS, 2)
RNG = np.random.default_rng(5)
X = RNG.normal(size=(AREAS, PERIODS, 1))
GROUP = RNG.integers(3, size=(AREAS, PERIODS, 1))
UNKNOWN = np.zeros((AREAS, PERIODS, 1), bool)
UNKNOWN[:, 0] = UNKNOWN[2, 2] = True


def slopes(layout):
    legend = Legend("x", "map", pd.DataFrame({"area": layout.labels["area"]}), "area", "Rate ratio", is_slope=True)
    in_last_period = np.kron(np.eye(AREAS), np.eye(PERIODS)[-1])
    readout = Readout(legend, (in_last_period,), {"x[lag 1]": np.ones(AREAS)})
    block = zoo.Block(layout.intrinsic(), layout.constant, 0.2, column=X)
    return zoo.Term("slopes", (), (block,), fixed={"x[lag 1]": X}, unknown=UNKNOWN, readouts=(readout,))


def levels(layout):
    design = np.eye(3)[np.broadcast_to(GROUP, layout.shape).ravel()]
    legend = Legend("mean", "levels", pd.DataFrame({"mean": ["=a", "b", "c"]}), "mean", "Rate ratio")
    return zoo.Term("levels", (), (zoo.DesignBlock(design, scale=0.3),), readouts=(Readout(legend, (np.eye(3),)),))


MODEL = zoo.Model("icar", outcomes="independent", terms=[levels, slopes], priors={"sd_spatial": zoo.priors.Fixed(0.3)})


@pytest.fixture(scope="module", params=["inla", pytest.param("nuts", marks=pytest.mark.slow)])
def fit(request):
    options = {"chains": 2, "warmup": 200, "draws": 1000} if request.param == "nuts" else {"strategy": "gaussian"}
    counts = np.random.default_rng(0).poisson(DATA.grid("expected") * np.exp(0.3 * X))
    return MODEL.fit(DATA.with_columns(observed=counts), request.param, progress=False, **options)


def test_the_ratios_make_up_the_predictor_in_every_draw(fit):
    draws = fit.draws()
    by_group, by_area = draws.ratios
    intercepts = np.stack([draws.parameters[f"intercept[{name}]"] for name in "pq"], axis=-1)[:, :, None, None]
    total = intercepts + draws.effects["spatial"] + by_group[:, :, GROUP[..., 0]] + by_area[:, :, :, None] * X
    assert_allclose(draws.predictor, total, atol=1e-5)


def test_an_effect_is_a_table_of_those_draws(fit):
    table, logs = fit.effect("x", per=10), 10 * fit.draws().ratios[1].reshape(-1, AREAS * 2)
    assert list(table)[:2] == ["area", "outcome"] and list(table["outcome"][:2]) == ["p", "q"]
    assert_allclose(table["log_mean"], logs.mean(axis=0), atol=1e-5)
    assert_allclose(np.log(table["q975"]), np.quantile(logs, 0.975, axis=0), atol=0.05)
    assert list(fit.effect("levels")["mean_value"][::2]) == ["=a", "b", "c"]
    for asked, fault in [({"name": "y"}, "An effect"), ({"name": "x", "summed": True}, "no range of lags")]:
        with pytest.raises(zoo.InputError, match=fault):
            fit.effect(**asked)
    with pytest.raises(zoo.InputError, match="is for a slope"):
        fit.effect("mean", per=2)


def test_a_cell_with_no_value_has_no_say_and_no_risk(fit):
    unknown = np.broadcast_to(UNKNOWN, fit.data.shape).ravel()
    assert (fit.counted == ~unknown).all()
    for table in (fit.risks(1.2), fit.risks(against="period"), fit.excess(), fit.flags()):
        assert (table["q50"].isna() == unknown).all() and (table["exceedance"].isna() == unknown).all()
        assert any(note.kind == "unknown-cells" for note in table.attrs["notes"])
    assert fit.ranks(time=fit.data.times[2])["q50"].isna().sum() == 2
    assert fit.change()["q50"].notna().all() and f"from {fit.data.times[1]} to" in fit.change().attrs["title"]
    assert list(fit.patterns().temporal["time"].unique()) == list(fit.data.times[[1, 3]])
    assert np.isfinite(fit.criteria()["waic"])


def test_a_sum_leaves_such_cells_out_and_is_doubted(fit):
    with pytest.warns(zoo.FitWarning, match="leave out up to 50%"):
        pooled = fit.pool(time="all").risks()
    weights = fit.data.grid("expected") * ~UNKNOWN
    risks = (np.exp(fit.draws().predictor) * weights).sum(axis=3) / weights.sum(axis=1)
    assert_allclose(pooled["mean"], risks.mean(axis=(0, 1)).ravel(), rtol=1e-5)
    assert_allclose(pooled["observed"], (fit.data.grid("observed") * ~UNKNOWN).sum(axis=1).ravel())


def test_they_are_saved_and_reach_arviz(fit, tmp_path):
    fit.save(tmp_path / "fit.nc")
    loaded = zoo.load(tmp_path / "fit.nc")
    for ask in (lambda each: each.effect("x"), lambda each: each.effect("mean"), lambda each: each.risks()):
        pd.testing.assert_frame_equal(ask(loaded), ask(fit))
    posterior = loaded.to_arviz()["posterior"]
    assert_allclose(posterior["log_ratio[slopes]"], fit.draws().ratios[1])
    assert np.isnan(posterior["log_risk"][0, 0]).sum() == 2 * UNKNOWN.sum()


def test_a_simulation_makes_up_nothing_there():
    table = MODEL.simulate(DATA, **{"x": 0.3}).table
    for name in ("observed", "true_risk"):
        assert (table[name].isna() == np.broadcast_to(UNKNOWN, DATA.shape).ravel()).all()
