import jax
import numpy as np
import numpyro
import pandas as pd
import pytest
from numpyro.infer import Predictive

import constraints
import zoo
from zoo.models.specification import specify

PATH = np.eye(5, k=1) + np.eye(5, k=-1)
SPACE, TIME = np.linalg.pinv(np.diag(PATH.sum(axis=1)) - PATH), np.linalg.pinv(constraints.random_walk(3))


@pytest.fixture(scope="module")
def data():
    table = pd.DataFrame({"area": np.repeat(list("abcde"), 3), "time": [1, 2, 3] * 5, "observed": 2, "expected": 2.0})
    return zoo.read(table, neighbours=pd.DataFrame({"first": list("abcd"), "second": list("bcde")}))


def test_blocks_in_a_model_of_ones_own_have_the_dense_covariances(data):
    def model():
        priors = {"sd_spatial": zoo.priors.Fixed(1.0), "mixing": zoo.priors.Fixed(0.7)}
        numpyro.deterministic("space", zoo.effects.bym2(data, priors=priors))
        numpyro.deterministic("other", zoo.effects.icar(data, prefix="other_", scale=False))
        numpyro.deterministic("time", zoo.effects.temporal(data, scale=False))
        numpyro.deterministic("both", zoo.effects.interaction(data, "IV", scale=False))

    prior = jax.tree.map(np.asarray, jax.jit(Predictive(model, num_samples=20_000))(jax.random.key(0)))
    scaled = SPACE / np.exp(np.log(np.diagonal(SPACE)).mean())
    expected = {
        ("space", "sd_spatial"): 0.7 * scaled + 0.3 * (np.eye(5) - 1 / 5),
        ("other", "other_sd_spatial"): SPACE,
        ("time", "sd_temporal"): TIME,
        ("both", "sd_interaction"): np.kron(SPACE, TIME),
    }
    assert prior["space"].shape[1:] == (5,)
    assert prior["both"].shape[1:] == (5, 3)
    for (name, sd), covariance in expected.items():
        standard = prior[name].reshape(20_000, -1) / prior[sd][:, None]
        np.testing.assert_allclose(standard.T @ standard / 20_000, covariance, atol=0.05)
    assert (prior["sd_interaction"] > 1).mean() == pytest.approx(0.01, abs=0.003)


def test_standard_normals_pass_through_the_pseudo_inverse_cholesky_factors(data):
    statement = specify(zoo.Model("icar", "rw1", "IV", scale=False), data).statement
    with jax.enable_x64(True):
        size, effect = zoo.effects.from_standard_normals(statement.terms[-1], statement.layout, {"sd_interaction": 2.0})
        factor = np.asarray(jax.jit(jax.jacfwd(effect))(np.zeros(size))).reshape(15, size)
    space, time = (
        constraints.pseudo_inverse_cholesky(r) for r in (constraints.laplacian(PATH), constraints.random_walk(3))
    )
    np.testing.assert_allclose(factor, 2 * np.kron(space, time), atol=1e-10)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda data: zoo.effects.spatial(data, "car"), "icar"),
        (lambda data: zoo.effects.temporal(data, None), "rw1"),
        (lambda data: zoo.effects.interaction(data, "IV", "iid"), "needs a walk"),
        (lambda data: zoo.effects.bym2(data, sd=1.0), "priors"),
        (lambda data: zoo.effects.bym2(data, priors="joint-pc"), "one alone"),
        (lambda data: zoo.effects.bym2(data.table), "zoo.read"),
    ],
)
def test_bad_input_is_refused(data, call, message):
    with pytest.raises(zoo.InputError, match=message):
        call(data)
