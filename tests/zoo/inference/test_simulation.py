import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse, stats

import constraints
import zoo
from tests.zoo.inference.lattice import cut, lattice
from zoo.inference.simulation.drawing import draw_field

FIELDS = {
    "free": constraints.intrinsic,
    "tied": lambda graph: constraints.intrinsic(graph, components="tied"),
    "leroux": constraints.leroux,
    "pcar": constraints.proper,
    "iid": lambda graph: constraints.independent(graph.shape[0]),
}
THREE = ["a", "b", "c"]


class Identity:
    """In place of random normals, so that the draws are a factor of their own covariance."""

    def standard_normal(self, shape):
        return np.eye(*shape)


def log_risks(model, data, seed=0, **parameters):
    return np.log(model.simulate(data, seed, **parameters).grid("true_risk"))


def truth(data):
    return data.table.filter(like="true_").drop(columns="true_risk").iloc[0].rename(lambda name: name[5:])


@given(st.sampled_from(list(FIELDS)), st.integers(2, 12), st.floats(0, 0.6), st.floats(0, 0.99), st.integers(0, 99))
def test_a_fields_draws_have_its_dense_covariance_on_any_graph(kind, size, density, mixing, seed):
    upper = np.triu(np.random.default_rng(seed).random((size, size)) < density, 1)
    field = FIELDS[kind](sparse.csr_array(1.0 * (upper | upper.T)))
    ours, dense = draw_field(field, mixing, 100, Identity()), field.factor(mixing)
    np.testing.assert_allclose(ours @ ours.T, dense @ dense.T, atol=1e-9)


def test_type_iv_meets_its_constraints_and_has_the_kronecker_precision():
    data, model = lattice(10, 10, periods=12), zoo.Model("icar", "rw1", "IV", scale=False, priors="flat")
    effect = log_risks(model, data, sd_spatial=0, sd_temporal=0, sd_interaction=0.2)[..., 0]
    assert abs(effect.sum(axis=0)).max() < 1e-12 and abs(effect.sum(axis=1)).max() < 1e-12
    form = np.trace(effect.T @ constraints.laplacian(data.adjacency) @ effect @ constraints.random_walk(12))
    assert 0.001 < stats.chi2(99 * 11).cdf(form / 0.2**2) < 0.999


def test_coefficients_are_in_the_users_units():
    data, model = lattice(), zoo.Model("icar", covariates=["x", "side"])
    found = log_risks(model, data, intercept=-1, x=0.2, sd_spatial=0, **{"side[west]": 0.5})
    np.testing.assert_allclose(found, -1 + 0.2 * data.grid("x") + 0.5 * (data.grid("side") == "west"), atol=1e-12)


def test_flat_intercepts_trends_and_slopes_are_zero():
    found = log_risks(zoo.Model("bym2", "rw2", "IV", slopes="free"), cut(lattice(periods=5), 0))[..., 0]
    assert abs(found.mean()) < 1e-12 and abs(found @ np.arange(-2, 3)).max() < 1e-12 and found.std() > 0.01


def test_outcomes_take_bare_names_exact_names_and_correlations():
    pairs = {"correlation[a,b]": 0.7, "correlation[a,c]": -0.4, "correlation[b,c]": 0.1}
    new = zoo.Model("iid").simulate(lattice(40, 40, outcomes=THREE), **{"sd_spatial[c]": 0.5}, sd_spatial=0.2, **pairs)
    effects = np.log(new.grid("true_risk"))[:, 0]
    np.testing.assert_allclose(effects.std(axis=0), [0.2, 0.2, 0.5], rtol=0.06)
    np.testing.assert_allclose(np.corrcoef(effects.T)[np.triu_indices(3, 1)], list(pairs.values()), atol=0.07)
    assert truth(new)[list(pairs)].to_dict() == pytest.approx(pairs)


@pytest.mark.parametrize(
    "model",
    [
        zoo.Model("pcar", outcomes="m-model"),
        zoo.Model("bym", "rw1", "II", temporal_iid=True, priors="joint-pc"),
        zoo.Model("leroux", "rw2", "IV", likelihood="negative_binomial"),
    ],
    ids=lambda model: model.label,
)
def test_the_recorded_truth_can_be_given_back(model):
    data = lattice(periods=4, outcomes=THREE)
    first = truth(model.simulate(data, 1))
    assert truth(model.simulate(data, 2, **first)).to_dict() == pytest.approx(first.to_dict())


def test_parameters_not_given_follow_their_priors():
    model, data = zoo.Model("iid", priors={"intercept": zoo.priors.Normal(1, 0.5)}), lattice(1, 2)
    drawn = np.array([truth(model.simulate(data, seed)) for seed in range(60)])
    assert stats.kstest(drawn[:, 0], stats.norm(1, 0.5).cdf).pvalue > 0.001
    assert stats.kstest(drawn[:, 1], stats.expon(scale=1 / np.log(100)).cdf).pvalue > 0.001


@pytest.mark.parametrize(
    ("likelihood", "given", "variance"),
    [("poisson", {}, 30), ("negative_binomial", {"dispersion": 0.1}, 120), ("binomial", {}, 30)],
)
def test_counts_have_the_likelihoods_mean_and_variance(likelihood, given, variance):
    data = lattice(periods=200).with_columns(observed=30)
    new = zoo.Model("iid", likelihood=likelihood).simulate(data, sd_spatial=0, **given)
    assert new.column("observed").mean() == pytest.approx(30, rel=0.02)
    assert new.column("observed").var() == pytest.approx(variance, rel=0.1)
    np.testing.assert_allclose(new.column("true_risk"), 1, atol=0.02)


def test_the_seed_decides_and_an_earlier_truth_goes():
    first, again, other = (zoo.Model().simulate(lattice(), seed) for seed in (1, 1, 2))
    assert first.table.equals(again.table) and not first.table.equals(other.table)
    assert list(truth(zoo.Model("icar").simulate(first)).index) == ["intercept", "sd_spatial"]


@pytest.mark.parametrize(
    ("options", "given", "message"),
    [
        ({}, {"sd_spacial": 1}, "Did you mean 'sd_spatial'"),
        ({}, {"sd_spatial": -1}, "must lie in"),
        ({}, {"mixing": "half"}, "finite number"),
        ({}, {"sd_spatial": [1, 2]}, "one for each"),
        ({}, {"correlation": -0.9}, "not positive definite"),
        ({}, {"correlation[a,b]": 0.5}, "all of correlation"),
        ({}, {"intercept": 800}, "absurdly large"),
        ({}, {"seed": -1}, "seed must be"),
        ({"spatial": "pcar"}, {"autocorrelation": 1}, "below 1"),
        ({"priors": "flat"}, {}, "Give it a value"),
        ({"covariates": ["x"]}, {}, "too vague"),
    ],
)
def test_bad_parameters_are_named(options, given, message):
    with pytest.raises(zoo.InputError, match=message):
        zoo.Model(**options).simulate(lattice(outcomes=THREE), **given)
