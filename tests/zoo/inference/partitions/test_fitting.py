from functools import cache

import jax
import numpy as np
import pandas as pd
import pytest
from scipy import stats

import zoo
from tests.zoo.inference.lattice import MODEL, lattice
from zoo.inference import inla
from zoo.inference.jobs import shelf

DATA = lattice(with_map=True)
SIDES = {"west": np.arange(16) % 4 < 2, "east": np.arange(16) % 4 >= 2}
GROWN = {"west": np.arange(16) % 4 < 3, "east": np.arange(16) % 4 >= 1}


def fit(data=DATA, model=MODEL, resume=False, progress=False, **options):
    partition = {name: options.pop(name) for name in ("by", "order", "merge") if name in options}
    partition = zoo.Partition(**{"by": "side"} | partition)
    return model.fit(data, partition=partition, resume=resume, progress=progress, **options)


@cache
def merged(order, merge="original"):
    return fit(order=order, merge=merge)


def alone(members):
    return MODEL.fit(DATA.subset(DATA.areas[members]), progress=False)


@pytest.fixture
def fitted(monkeypatch):
    """The first area of each part that the engine is asked for. Those in `.broken` fail."""

    class Calls(list):
        broken = ()

    calls, real = Calls(), inla.problem_of

    def counted(specification):
        calls.append(first := specification.data.areas[0])
        if first in calls.broken:
            raise MemoryError("no room")
        return real(specification)

    monkeypatch.setattr(inla, "problem_of", counted)
    return calls


def test_one_part_gives_the_global_fit():
    whole, one = MODEL.fit(DATA, progress=False), fit(by=dict.fromkeys(DATA.areas, "all"), merge="mixture")
    pd.testing.assert_frame_equal(one.risks(), whole.risks(), rtol=1e-9)
    pd.testing.assert_frame_equal(one.checks(), whole.checks(), rtol=1e-9)
    pd.testing.assert_series_equal(one.criteria(), whole.criteria(), rtol=1e-9)
    pd.testing.assert_frame_equal(one.patterns().spatial, whole.patterns().spatial, atol=2e-3)
    assert (one.summary().loc[["intercept[all]", "sd_spatial[all]"]].to_numpy() == whole.summary().to_numpy()).all()


@pytest.mark.parametrize(("order", "members"), [(0, SIDES), (1, GROWN)])
def test_each_area_has_what_its_own_part_gives_alone(order, members):
    for name, own in SIDES.items():
        separate = alone(members[name])
        risks = separate.risks()[own[members[name]]].reset_index(drop=True)
        pd.testing.assert_frame_equal(merged(order).risks()[own].reset_index(drop=True), risks, rtol=1e-9)
        assert merged(order).summary().loc[f"sd_spatial[{name}]"].equals(separate.summary().loc["sd_spatial"])


def test_disjoint_parts_criteria_add_up_and_their_draws_are_independent():
    total = sum(alone(own).criteria() for own in SIDES.values()).drop("log_marginal_likelihood")
    np.testing.assert_allclose(merged(0).criteria()[total.index], total, rtol=1e-9)
    draws = merged(0).draws().parameters
    assert abs(np.corrcoef(draws["intercept[west]"], draws["intercept[east]"])[0, 1]) < 0.12


def test_the_mixture_matches_a_direct_calculation():
    scores = stats.norm.ppf((np.arange(20_000) + 0.5) / 20_000)
    cpos, samples = np.zeros((2, 16)), np.zeros((2, len(scores), 16))
    for k, members in enumerate(GROWN.values()):
        separate = alone(members)
        cpos[k, members] = separate.checks()["cpo"]
        samples[k][:, members] = separate.cells.marginals.at(scores, np.arange(members.sum()))
    weights, found = cpos / cpos.sum(axis=0), merged(1, "mixture")
    assert abs(weights[0, 1::4] - 0.5).max() > 0.05

    def mean(values):
        return (weights * values.mean(axis=1)).sum(axis=0)

    risks = found.risks()
    np.testing.assert_allclose(risks["log_mean"], mean(samples), atol=1e-4)
    np.testing.assert_allclose(risks["log_sd"], mean((samples - mean(samples)) ** 2) ** 0.5, rtol=1e-3)
    np.testing.assert_allclose(risks["mean"], mean(np.exp(samples)), rtol=1e-4)
    np.testing.assert_allclose(risks["exceedance"], mean(samples > 0), atol=3e-3)
    for column, level in {"q025": 0.025, "q50": 0.5, "q975": 0.975}.items():
        np.testing.assert_allclose(mean(samples < np.log(risks[column].to_numpy())), level, atol=3e-3)
    np.testing.assert_allclose(found.checks()["cpo"], cpos.sum(axis=0) / (cpos > 0).sum(axis=0), rtol=1e-9)
    draws = found.draws().predictor.reshape(-1, 16)
    assert (abs(draws.mean(axis=0) - risks["log_mean"]) < 0.15 * risks["log_sd"]).all()


def test_a_merged_fit_saves_loads_and_plots(tmp_path):
    merged(1).save(tmp_path / "fit.nc")
    loaded = zoo.load(tmp_path / "fit.nc")
    pd.testing.assert_frame_equal(loaded.risks(), merged(1).risks())
    table = loaded.diagnostics.details["parts"]
    assert table[["areas", "borrowed"]].to_dict("index") == {side: {"areas": 8, "borrowed": 4} for side in SIDES}
    assert sum(line.get_gid() == "posterior" for axes in loaded.plot.priors().axes for line in axes.lines) == 4


def test_a_part_with_no_cases_is_fitted_and_reported():
    found = fit(DATA.with_columns(observed=DATA.column("observed") * SIDES["east"]), order=0)
    assert found.risks()["q975"][SIDES["west"]].max() < 0.3
    assert "Part 'west' has no cases of its own." in found.diagnostics.notes


def test_a_failed_part_is_named_and_the_others_are_not_lost(fitted, monkeypatch, tmp_path):
    monkeypatch.setattr(shelf, "cache_folder", lambda: tmp_path / "compiled")
    fitted.broken = ["a01"]
    with pytest.raises(zoo.InputError, match=r"(?s)1 of 2 parts failed.*part 'east': MemoryError: no room.*kept in"):
        fit(resume=True)
    fitted.broken, fitted[:] = (), []
    found = fit(resume=True)
    assert fitted == ["a01"] and not list(tmp_path.rglob("*.npz"))
    pd.testing.assert_frame_equal(found.risks(), merged(1).risks())


def test_only_parts_that_changed_or_are_damaged_are_fitted_again(fitted, tmp_path):
    def refitted(*arguments, **options):
        fitted.clear()
        fit(*arguments, resume=tmp_path, **options)
        return sorted(fitted)

    assert refitted() == ["a00", "a01"] and refitted() == refitted(merge="mixture") == []
    damaged = next(tmp_path.glob("*.npz"))
    damaged.write_bytes(damaged.read_bytes()[:5000])
    assert len(refitted()) == 1 and refitted() == []
    assert refitted(DATA.with_columns(observed=DATA.column("observed") + (np.arange(16) == 3))) == ["a01"]
    assert len(refitted(DATA, MODEL.replace(priors="gamma"))) == len(refitted(seed=1)) == 2


def test_a_users_own_term_is_known_by_what_it_does():
    def key(power):
        def term(layout):
            block = zoo.Block(layout.independent(), layout.constant, lambda values: values["sd_own"] ** power)
            return zoo.Term("own", (zoo.Parameter("sd_own"),), (block,))

        return shelf.fingerprint(shelf.of_model(MODEL.replace(terms=[term]), DATA))

    assert key(1) == key(1) != key(2)


def test_parts_of_like_size_share_compiled_code():
    merged(1)
    compiled = []

    def listen(event, duration, fun_name="", **_):
        compiled.extend([fun_name] * event.endswith("backend_compile_duration"))

    jax.monitoring.register_event_duration_secs_listener(listen)
    try:
        jax.jit(lambda x: x + 1)(0)
        assert len(compiled) == 1
        fit(by={area: number < 7 for number, area in enumerate(DATA.areas)})
    finally:
        jax.monitoring.unregister_event_duration_listener(listen)
    assert compiled[1:] == []


def test_a_bad_option_is_told_once():
    with pytest.raises(zoo.InputError, match=r"^No part could be fitted. strategy='best' is not valid"):
        fit(strategy="best")


def test_a_doubtful_part_makes_the_fit_doubtful():
    with pytest.warns(zoo.FitWarning, match="In part 'True': sd_spatial has a flat prior") as caught:
        found = fit(model=MODEL.replace(priors="flat"), by={area: area < "a03" for area in DATA.areas}, order=0)
    assert len(caught) == 1 and not found.diagnostics.details["parts"].loc["True", "converged"]
