"""Every term, three ways: NumPyro's basis, INLA's precision, and the dense formula."""

from dataclasses import replace
from functools import reduce

import jax
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import zoo
from inla_jax.laplace import Laplace, Prepared
from inla_jax.problem import Vector
from inla_jax.system import System
from tests import formulas, own_terms
from zoo.inference.inla.columns import columns_of
from zoo.inference.inla.problem import problem_of
from zoo.inference.session import running
from zoo.models.specification import specify
from zoo.models.terms.blocks import of_outcome
from zoo.terms import across, autoregression, spatial

PERIODS = 5
MODELS = {
    "icar rw1 IV": {"spatial": "icar", "temporal": "rw1", "interaction": "IV"},
    "tied": {"spatial": "icar", "temporal": "rw1", "interaction": "IV", "components": "tied", "scale": False},
    "bym rw2 II": {"spatial": "bym", "temporal": "rw2", "temporal_iid": True, "interaction": "II"},
    "bym2 iid III": {"spatial": "bym2", "temporal": "iid", "interaction": "III", "scale": False},
    "leroux rw1 I": {"spatial": "leroux", "temporal": "rw1", "interaction": "I"},
    "rw2 I": {"spatial": "icar", "temporal": "rw2", "interaction": "I"},
    "rw2 I, no trend": {"spatial": "icar", "temporal": "rw2", "interaction": "I", "interaction_trend": "removed"},
    "pcar rw2 IV": {"spatial": "pcar", "temporal": "rw2", "interaction": "IV"},
    "correlated iid": {"spatial": "iid", "temporal": "rw1", "interaction": "II", "outcomes": "correlated"},
    "m-model": {"spatial": "pcar", "outcomes": "m-model"},
}
# Users' terms, each with the number of outcomes that it has on the broken map.
OWN = {"age_by_area": 2, "two_strata": 0, "slopes": 2, "drifting_slope": 2, "regions": 2, "curve": 2, "everything": 2}


def between(values, layout, sd, correlation=None):
    sds, matrix = np.array([values[name] for name in layout.by_outcome(sd)]), np.eye(layout.shape[2])
    for i, j in zip(*np.triu_indices(len(matrix), 1)):
        matrix[i, j] = matrix[j, i] = values.get(f"{correlation}[{layout.outcomes[i]},{layout.outcomes[j]}]", 0.0)
    return np.outer(sds, sds) * matrix


def m_model(adjacency, values, layout, block):
    root = block.loadings(values, 3)[1]
    assert_allclose(root @ root.T, between(values, layout, "sd_spatial", "correlation"))
    rows = [(formulas.proper(adjacency, values[f"unsorted[{k}]"]), np.outer(root[:, k], root[:, k])) for k in range(3)]
    return sum(reduce(np.kron, [space, np.ones((PERIODS, PERIODS)), outcome]) for space, outcome in rows)


def formula(name, model, adjacency, values, layout):
    """The covariance over (area, period, outcome), from the table of models."""
    areas, periods, centred = np.eye(len(adjacency)), np.eye(PERIODS), formulas.conditioned
    structured, mixing = formulas.intrinsic(adjacency, model.scale, model.components), values.get("mixing", 0.5)
    walk = formulas.walk(PERIODS, 2 if model.temporal == "rw2" else 1, model.scale)
    line = (np.arange(PERIODS) - 2) / 2**0.5
    overall = np.tile(line, len(areas)) / np.sqrt(len(areas) * PERIODS)
    space = {
        "icar": structured,
        "bym": structured,
        "iid": centred(areas),
        "bym2": mixing * formulas.intrinsic(adjacency, True, model.components) + (1 - mixing) * centred(areas),
        "leroux": formulas.leroux(adjacency, mixing),
        "pcar": formulas.proper(adjacency, values.get("autocorrelation", 0.5)),
    }
    both = {
        "I": centred(np.kron(areas, periods)) - (model.interaction_trend == "removed") * np.outer(overall, overall),
        "II": np.kron(areas, walk),
        "III": np.kron(structured, periods),
        "IV": np.kron(structured, walk),
    }
    cells, correlation = {
        "spatial": (np.kron(space[model.spatial], np.ones_like(periods)), "correlation"),
        "spatial_iid": (np.kron(centred(areas), np.ones_like(periods)), "correlation_spatial_iid"),
        "temporal": (np.kron(np.ones_like(areas), centred(periods) if model.temporal == "iid" else walk), None),
        "temporal_iid": (np.kron(np.ones_like(areas), centred(periods)), None),
        "interaction": (both.get(model.interaction), "correlation_interaction"),
        "slopes": (np.kron(structured if model.interaction == "IV" else centred(areas), np.outer(line, line)), None),
    }[name]
    strata = np.ones((layout.axes.slots // PERIODS,) * 2)
    return reduce(np.kron, [cells, strata, between(values, layout, f"sd_{name}", correlation)])


def by_inla(specification, position):
    """Each term's covariance, by the sparse solver with no data. Flat columns of the border are left out."""
    problem, columns = problem_of(specification), columns_of(specification.statement)
    problem = replace(problem, border_root=np.eye(len(problem.border_mean)), informative=problem.informative & False)
    prepared, cells = Prepared(problem), problem.informative.size
    gaussian = Laplace(prepared, prepared.plan("sparse")).expanded_at(position, prepared.guess)
    units = np.eye(prepared.guess.size, cells).reshape(*prepared.guess.shape, cells)
    whole = jax.device_get(jax.jit(System.pull_back)(prepared.system, gaussian.loadings, units))
    border = [*columns.shared, *[None] * len(specification.fixed.names), *columns.designed]
    for blocks in specification.statement.by_term.values():
        own = np.array([block in blocks for block in columns.areas] or [False])
        proper = np.array([block in blocks and not block.flat for block in border])
        sides = Vector(whole.areas * own[:, None], whole.border * proper[:, None])
        x, _ = gaussian.solve(0 * units, 0.0, sides)
        yield np.tensordot(sides.areas, np.asarray(x.areas), ((0, 1), (0, 1))) + sides.border.T @ np.asarray(x.border)


def check_forms(term, layout, values, precision_form, expected):
    count, effect = zoo.effects.from_standard_normals(term, layout, values)
    basis = np.asarray(jax.jit(jax.vmap(effect))(np.eye(count))).reshape(count, -1).T
    assert_allclose(basis @ basis.T, expected, atol=1e-10, err_msg=f"NumPyro's {term.name}")
    assert_allclose(precision_form, expected, atol=1e-10, err_msg=f"INLA's {term.name}")
    spectrum, vectors = np.linalg.eigh(expected)
    for form in (basis, precision_form):  # whatever the formula constrains to zero, is zero
        assert_allclose(vectors[:, spectrum < 1e-9].T @ form, 0, atol=1e-10)


@pytest.mark.parametrize(
    "adjacency",
    [pytest.param(formulas.CONNECTED, marks=pytest.mark.slow), formulas.BROKEN],
    ids=["connected", "broken"],
)
@pytest.mark.parametrize("case", [*MODELS, *OWN])
def test_both_engines_and_the_formula_give_one_covariance(case, adjacency):
    if case in OWN:
        model = zoo.Model("icar", "rw1", "IV", terms=[getattr(own_terms, case)])
        data = own_terms.make_data(adjacency, PERIODS, OWN[case] * (adjacency is formulas.BROKEN))
    else:
        model = zoo.Model(**MODELS[case])
        data = formulas.make_data(adjacency, PERIODS, 3 * ("outcomes" in MODELS[case]))
    specification = specify(model, data)
    statement, layout = specification.statement, specification.statement.layout
    position = np.random.default_rng(1).uniform(-1, 1, len(statement.hyperparameters.free))
    values = statement.hyperparameters.values(position)
    with running():
        for term, precision_form in zip(statement.terms, by_inla(specification, position), strict=True):
            if case == "m-model":
                expected = m_model(adjacency, values, layout, term.blocks[0])
            elif term.name == "own":
                expected = own_terms.covariance(case, specification.data, values)
            else:
                expected = formula(term.name, model, adjacency, values, layout)
            check_forms(term, layout, values, precision_form, expected)


AHEAD, WAVES = 2, np.array([1, 1, 2, 2, 2, 2, 3])
OVER_TIME = {
    "ar1 IV": zoo.Model(None, "ar1", "IV", terms=[spatial("bym2", by="wave"), autoregression()]),
    "linear II": zoo.Model("iid", "linear", "II", terms=[spatial("pcar", by="time"), autoregression("bym2")]),
    "ar1 II": zoo.Model(None, "ar1", "II", terms=[spatial("icar", by="wave"), autoregression("iid")]),
    "linear IV": zoo.Model(None, "linear", "IV", scale=False, terms=[spatial("leroux"), autoregression("pcar")]),
    "ar1 I": zoo.Model(None, "ar1", "I", terms=[spatial("iid", by="wave"), autoregression("icar")]),
    "linear III": zoo.Model(None, "linear", "III"),
}
OVER_STRATA = {
    "walks": [across("age"), across("sex"), across("age", "area"), across("age", "time"), across("sex", "both")],
    "rw2": [
        across("age", structure="rw2"),
        across("age", "area", "rw2", "icar"),
        across("age", "time", "iid", temporal="rw2"),
    ],
    "ar1": [
        across("age", structure="ar1"),
        across("age", "both", "ar1", "bym2", "linear"),
        across("sex", "area", "iid", "leroux"),
        across("sex", "time", temporal="iid"),
    ],
}
AXES = OVER_TIME | {name: zoo.Model(None, "linear", terms=terms) for name, terms in OVER_STRATA.items()}
QUICK = ("ar1 IV", "walks")


def over_areas(kind, adjacency, mixing, scale=True):
    independent = formulas.conditioned(np.eye(len(adjacency)))
    return {
        "iid": independent,
        "icar": formulas.intrinsic(adjacency, scale),
        "bym2": mixing * formulas.intrinsic(adjacency) + (1 - mixing) * independent,
        "leroux": formulas.leroux(adjacency, mixing),
        "pcar": formulas.proper(adjacency, mixing),
    }[kind]


def along(structure, size, ahead, memory=0.0):
    """An interaction's factor, which sums to zero over the first `size` places."""
    past, line = np.arange(size + ahead) < size, (np.arange(size + ahead) - (size - 1) / 2) / np.arange(size).std()
    if structure in ("iid", "ar1"):
        return formulas.conditioned(formulas.stationary(size + ahead, memory), past)
    straight = np.outer(line, line) * (structure != "rw1")
    return straight if structure == "linear" else straight + formulas.continued_walk(size, ahead, int(structure[-1]))


def of_autoregression(kind, adjacency, mixing, memory, past):
    """The steps have no constraint, and the whole is conditioned on its sum."""
    size, time = len(adjacency), formulas.started(len(past), memory)
    steps = {
        "leroux": np.linalg.inv(mixing * formulas.laplacian(adjacency) + (1 - mixing) * np.eye(size)),
        "bym2": mixing * formulas.intrinsic(adjacency) + (1 - mixing) * np.eye(size),
        "iid": np.eye(size),
    }
    if kind not in steps:
        return np.kron(over_areas(kind, adjacency, mixing), time)
    return formulas.conditioned(np.kron(steps[kind], time), np.tile(past, size))


def of_across(term, adjacency, values, axes):
    by, size, name = term.by or (), axes[term.stratum], term.name
    levels = along(term.structure, size, 0, values.get(f"memory_{name}", 0.0))
    factors = {axis: np.ones((axes[axis],) * 2) for axis in axes.names[:-1]}
    factors[term.stratum] = formulas.walk(size, 2, True) if term.structure == "rw2" and not by else levels
    if "area" in by:
        factors["area"] = over_areas(term.spatial, adjacency, values.get(f"mixing_{name}", 0.5))
    if "time" in by:
        factors["time"] = along(term.temporal, PERIODS, AHEAD)
    return reduce(np.kron, factors.values())


def formula_with_forecast(name, model, adjacency, values, axes):
    """Over every axis but the outcomes, for an sd of 1."""
    areas, periods = np.eye(len(adjacency)), np.eye(PERIODS + AHEAD)
    past, term = np.arange(PERIODS + AHEAD) < PERIODS, {each.name: each for each in model.terms}.get(name)
    ending = name.removeprefix("spatial") if name.startswith("spatial") else f"_{name}"
    mixing = values.get(f"mixing{ending}", values.get(f"autocorrelation{ending}", 0.5))
    if isinstance(term, across):
        return of_across(term, adjacency, values, axes)
    if isinstance(term, autoregression):
        return of_autoregression(term.spatial, adjacency, mixing, values["memory_autoregression"], past)
    if name.startswith("spatial"):
        labels = {None: 0 * WAVES, "wave": WAVES, "time": np.arange(len(WAVES))}[term and term.by]
        space = over_areas(term.kind if term else model.spatial, adjacency, mixing)
        return np.kron(space, np.equal.outer(labels, labels))
    if name == "temporal":
        return np.kron(np.ones_like(areas), formulas.stationary(len(past), values["memory"]))
    course = along(model.temporal, PERIODS, AHEAD, values.get("memory")) * (
        1 if model.scale else np.arange(PERIODS).var()
    )
    structured = formulas.intrinsic(adjacency, model.scale)
    return {
        "I": formulas.conditioned(np.kron(areas, periods), np.tile(past, len(areas))),
        "II": np.kron(formulas.conditioned(areas) if model.temporal == "linear" else areas, course),
        "III": np.kron(structured, periods),
        "IV": np.kron(structured, course),
    }[model.interaction]


@pytest.mark.parametrize("case", [pytest.param(case, marks=[pytest.mark.slow] * (case not in QUICK)) for case in AXES])
def test_terms_in_time_and_over_strata_have_their_formulas_on_a_broken_map_with_a_forecast(case):
    model, adjacency = AXES[case].replace(outcomes="independent"), formulas.BROKEN
    data = own_terms.make_data(adjacency, PERIODS, 2 * (case in OVER_TIME))
    data = data.with_columns(wave=WAVES[data.axes.places("time")])
    future = pd.DataFrame({"time": 2001 + PERIODS + np.arange(AHEAD), "wave": WAVES[PERIODS:]})
    specification = specify(model, data, AHEAD, future, fitting=False)
    statement, layout = specification.statement, specification.statement.layout
    position = np.random.default_rng(1).uniform(-1, 1, len(statement.hyperparameters.free))
    values = statement.hyperparameters.values(position)
    with running():
        for term, precision_form in zip(statement.terms, by_inla(specification, position), strict=True):
            if term.blocks:
                sds = [values[of_outcome(f"sd_{term.name}", outcome)] for outcome in layout.outcomes or [None]]
                cells = formula_with_forecast(term.name, model, adjacency, values, layout.axes)
                check_forms(term, layout, values, precision_form, np.kron(cells, np.diag(np.square(sds))))


@pytest.mark.parametrize("order", [1, 2])
def test_a_forecast_continues_the_walk(order):
    model = zoo.Model("icar", f"rw{order}", scale=False)
    time = specify(model, formulas.make_data(), forecast=3).statement.terms[1].blocks[0].time
    assert_allclose(time[:5] @ time[:5].T, formulas.walk(5, order, False), atol=1e-12)
    steps = np.diff(time, order, axis=0)
    assert_allclose(steps @ steps.T, np.eye(8 - order), atol=1e-12)


@pytest.mark.parametrize("options", [{}, pytest.param({"method": "nuts"}, marks=pytest.mark.slow)], ids=str)
def test_removing_the_interactions_trend_moves_it_to_the_walk_and_is_saved(options, tmp_path):
    data, model = formulas.make_data(), zoo.Model(**MODELS["rw2 I, no trend"])
    model.fit(data, progress=False, **options).save(tmp_path / "fit.nc")
    fit, free = zoo.load(tmp_path / "fit.nc"), zoo.Model(**MODELS["rw2 I"]).fit(data, progress=False)
    assert fit.model == model != free.model and "no linear trend overall" in str(fit.model)
    trends = [each.draws().effects["interaction"].sum(axis=(2, 4)) @ np.arange(PERIODS) for each in (fit, free)]
    assert abs(trends[0]).max() < 1e-4 and trends[1].std() > 0.1
    for column in ("log_mean", "log_sd"):  # the walk's flat line takes up whatever the interaction gives up
        assert_allclose(fit.risks()[column], free.risks()[column], atol=0.01 if options else 0.001)


def test_only_rw2_can_take_the_interactions_trend():
    with pytest.raises(zoo.InputError, match="needs temporal='rw2'"):
        zoo.Model(temporal="rw1", interaction="I", interaction_trend="removed")
