"""What a model refuses, and that it says why."""

import dataclasses
import itertools
import pickle

import numpy as np
import numpyro.distributions as dist
import pytest

import zoo
from tests import formulas
from zoo.models.specification import specify
from zoo.options.tables import rows


def is_allowed(o):
    walks = o["temporal"] in ("rw1", "rw2", "ar1", "linear")
    return not (
        (o["interaction"] and not o["temporal"])
        or ((o["interaction"] in ("II", "IV") or o["temporal_iid"]) and not walks)
        or (o["interaction_trend"] == "removed" and o["temporal"] != "rw2")
        or (o["outcomes"] == "m-model" and o["spatial"] != "pcar")
        or (o["priors"] == "joint-pc" and (not o["scale"] or o["spatial"] in ("leroux", "pcar")))
    )


def test_a_combination_is_made_or_refused_with_the_valid_choices():
    choices = {name: option.choices for name, option in rows(zoo.Model).items() if option.choices}
    for values in list(itertools.product(*choices.values()))[::211]:
        options = dict(zip(choices, values))
        if is_allowed(options):
            assert (options["spatial"] or "") in repr(zoo.Model(**options))
        else:
            with pytest.raises(zoo.InputError, match=r"'\w+'.* or '"):
                zoo.Model(**options)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"spatial": "bmy2"}, "Did you mean 'bym2'"),
        ({"interaction": 4, "temporal": "rw1"}, "'IV'"),
        ({"priors": "vague"}, "'joint-pc'"),
        ({"priors": {"sd_temporal": zoo.priors.PC()}}, "'sd_spatial'"),
        ({"priors": {"sd_spatial": 3}}, "NumPyro distribution"),
        ({"priors": {"sd_spatial": dist.Normal(0, 1)}}, "HalfNormal"),
        ({"priors": {"mixing": zoo.priors.PC()}}, r"lies in \(0, 1\)"),
        ({"priors": {"intercept": dist.Cauchy(0, 1)}}, "normal or flat"),
        ({"spatial": "leroux", "priors": {"mixing": zoo.priors.PCMixing()}}, "not a prior for mixing"),
        ({"priors": {"mixing": zoo.priors.Fixed(1.0)}}, "an end of its range"),
        ({"covariates": ["x", "x"]}, "twice"),
        ({"covariates": ["mixing"]}, "uses itself"),
    ],
)
def test_bad_options(options, words):
    with pytest.raises(zoo.InputError, match=words):
        zoo.Model(**options)


def test_a_model_is_a_value():
    model = zoo.Model(priors={"sd_spatial": zoo.priors.PC(0.5)})
    assert pickle.loads(pickle.dumps(model)) == model != model.replace(priors="pc")
    with pytest.raises(dataclasses.FrozenInstanceError):
        model.spatial = "iid"
    with pytest.raises(TypeError):
        model.priors["mixing"] = zoo.priors.Beta()


DATA = formulas.make_data()
X, COUNTS, FIRST = DATA.column("x"), DATA.column("observed"), np.arange(45) < 5
FREE_SLOPES = {"temporal": "rw2", "interaction": "II", "slopes": "free"}


@pytest.mark.parametrize(
    ("options", "columns", "words"),
    [
        ({"covariates": ["z"]}, {"z": 0 * X + 7.1}, "'z' is constant"),
        ({"covariates": ["x", "z"]}, {"z": 3e6 * X + 1}, "'z' is collinear with 'x'"),
        ({"covariates": ["z"]}, {"z": np.where(FIRST, np.nan, X)}, "'z' has no finite value in 5 cells.*a000"),
        ({"covariates": ["z"], "temporal": "rw2"}, {"z": DATA.column("time")}, "collinear with RW2's trend"),
        ({"covariates": ["nothing"]}, {}, "nothing"),
        ({}, {"observed": 0 * COUNTS}, "Every count is zero"),
        ({"likelihood": "binomial"}, {"population": 0 * X + 1}, "more cases than population"),
        (FREE_SLOPES, {"observed": np.where(FIRST, np.nan, COUNTS)}, "improper.*a000"),
        (FREE_SLOPES, {"observed": np.append([0, 0, np.nan, np.nan, np.nan], COUNTS[5:])}, "improper.*a000"),
        ({"priors": {"sd_spatial[lung]": zoo.priors.PC()}}, {}, "lung"),
    ],
)
def test_data_that_does_not_suit(options, columns, words):
    with pytest.raises(zoo.InputError, match=words):
        specify(zoo.Model(**options), DATA.with_columns(**columns))


def test_too_few_periods():
    with pytest.raises(zoo.InputError, match="no time column"):
        specify(zoo.Model(temporal="rw1"), formulas.make_data(periods=0))
    with pytest.raises(zoo.InputError, match=r"sd_temporal.*improper"):
        specify(zoo.Model(temporal="rw1", priors="flat"), formulas.make_data(periods=2))


def test_bym2_counts_each_area_once_under_a_flat_prior():
    with pytest.raises(zoo.InputError, match=r"sd_spatial.*improper"):
        specify(zoo.Model(priors="flat"), formulas.make_data(formulas.lattice(1, 2)))


@pytest.mark.parametrize("level", ["a", "c"])
def test_a_category_with_no_cases_is_doubted(level):
    data = DATA.with_columns(observed=np.where(DATA.column("kind") == level, 0, COUNTS))
    (doubt,) = specify(zoo.Model(covariates=["x", "kind"]), data).doubts
    assert f"no cases where 'kind' is '{level}'" in doubt


def test_a_users_term_is_stated_afresh():
    change = [2]

    def step(layout):
        return zoo.Term("step", (), (zoo.Block(None, 1.0 * (np.arange(5)[:, None] >= change[0])),))

    before = specify(zoo.Model(terms=[step]), DATA).statement.blocks[-1].time.sum()
    change[0] = 4
    assert (before, specify(zoo.Model(terms=[step]), DATA).statement.blocks[-1].time.sum()) == (3, 1)
