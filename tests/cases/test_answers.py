"""The answers on real data and on stored fits, and the first steps of their benchmark."""

from pathlib import Path

import numpy as np
import pytest

import zoo
from benchmarks import answers

STORED = sorted((Path(__file__).parents[1] / "released" / "0.1.0").glob("*.nc"))


def fitted(shared, name, strata, model):
    folder = shared / "data" / name
    return model.fit(zoo.read(folder / "counts.csv", neighbours=folder / "edges.csv", strata=strata), progress=False)


@pytest.mark.filterwarnings("ignore::zoo.FitWarning")
@pytest.mark.parametrize("path", STORED, ids=lambda path: path.stem)
def test_a_fit_of_the_first_release_answers(path):
    fit = zoo.load(path)
    periods = 2 if fit.data.times is not None else None
    for each in (fit, fit.pool({area: str(at % 3) for at, area in enumerate(fit.data.areas)}, periods)):
        tables = [each.flags(), each.ranks(), each.excess("period"), *([each.change()] if periods else [])]
        for table in tables:
            assert (np.isfinite(table["q50"]) | table.get("forecast", False)).all()
            assert "few-draws" in [note.kind for note in table.attrs["notes"]]
    relative = fit.risks(against="period", time=fit.data.times[0] if periods else None)
    assert np.average(relative["mean"], weights=relative["expected"]) == pytest.approx(1)


@pytest.mark.slow
def test_ohio_in_1988_has_few_counties_above_the_state_that_year(shared):
    fit = fitted(shared, "ohio_lung", ["sex", "race"], zoo.Model(temporal="rw1", interaction="IV"))
    over_all, in_1988 = (fit.risks(against=each, time=1988)["exceedance"] > 0.95 for each in ("expected", "period"))
    assert over_all.sum() > 60 and 13 <= in_1988.sum() <= 17


@pytest.mark.slow
def test_a_young_county_s_rate_rises_when_it_is_adjusted(shared):
    fit = fitted(shared, "penn_lung", ["age", "sex", "race"], zoo.Model())
    crude, adjusted = (fit.rates(standardised=each).set_index("area")["q50"]["centre"] for each in (False, True))
    assert (crude, adjusted) == pytest.approx((51.9, 74.2), abs=0.3)


@pytest.mark.slow
def test_large_counties_adjusted_rates_match_their_raw_ones(shared):
    fit = fitted(shared, "michigan_heart", ["age"], zoo.Model(temporal="rw1", interaction="IV"))
    raw = fit.data.rates(standard="us")
    smoothed, raw = fit.rates(standard="us")["q50"][raw["observed"] > 1000], raw[raw["observed"] > 1000]
    assert len(raw) > 20 and smoothed.between(raw["lower"], raw["upper"]).all()
    np.testing.assert_allclose(smoothed, raw["rate"], rtol=0.05)


@pytest.mark.slow
def test_inla_s_answers_are_those_of_nuts():
    data = answers.MODEL.simulate(answers.lattice(3), seed=1, **answers.TRUTH)
    assert answers.against_nuts(data, 2000)["beyond"].max() <= answers.MOST_GAP


@pytest.mark.slow
def test_intervals_cover_and_flags_keep_their_false_share():
    shares = answers.coverage(answers.lattice(20), 20)
    many = shares[["against the period", "against the region", "change", "average change", "excess", "ranks"]]
    assert many.between(*answers.COVERAGE).all() and shares[["false high", "false low"]].mean() <= 1.3 * answers.FDR


@pytest.mark.slow
def test_a_large_map_s_paired_draws_have_the_fit_s_marginals(monkeypatch):
    monkeypatch.setattr("inla_jax.marginals.draws.LARGE", 0)
    data = answers.MODEL.simulate(answers.lattice(1), seed=2, **answers.TRUTH)
    fit = answers.MODEL.fit(data, draws=2001, progress=False)
    drawn, own = fit.pool(time=1).risks(), fit.risks()
    gaps = (drawn[["mean", "q025", "q975"]] - own[["mean", "q025", "q975"]]).div(own["sd"], axis=0)
    assert (gaps**2).mean().max() ** 0.5 < 0.15
    total = fit.pool("all", "all").risks().iloc[0]  # whose posterior is Gamma(the observed total, 1)
    assert total[["mean", "sd"]].tolist() == pytest.approx(
        total["observed"] ** np.array([1, 0.5]) / total["expected"], rel=0.08
    )
