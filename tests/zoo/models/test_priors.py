from itertools import combinations

import jax
import numpy as np
import numpyro.distributions as dist
import pytest
from numpy.testing import assert_allclose
from numpyro.distributions import TransformedDistribution as Transformed
from numpyro.distributions import transforms
from scipy import integrate, stats

import constraints
import zoo
from constraints import spectra
from tests import formulas
from zoo import priors
from zoo.models.parameters import Parameter
from zoo.models.priors.choosing import as_prior
from zoo.models.specification import specify


def mass(prior, low, high):
    return integrate.quad(lambda value: np.exp(prior.log_prob(np.float64(value))), low, high, limit=200)[0]


def on_map(prior, adjacency, components="free"):
    return prior.on(constraints.intrinsic(adjacency, True, components).spectrum)


INVERSE_WISHART = {"covariance": priors.InverseWishart(0.2, 1)}
STATED = {
    "pc": (priors.PC(0.5, 0.05), 0.5, 0.95),
    "dispersion": (priors.PCDispersion(), 1.0, 0.99),
    "gamma": (priors.GammaPrecision(2, 0.1), 0.3, stats.gamma.sf(1 / 0.09, 2, scale=10)),
    "chi": (priors.Chi(3, 2.0), 1.5, stats.chi2.cdf(1.5**2 / 2, 3)),
    "beta": (priors.Beta(2, 3, -1, 1), 0.0, stats.beta.cdf(0.5, 2, 3)),
    "normal": (priors.Normal(1, 2), 0.0, stats.norm.cdf(-0.5)),
    "share": (priors.PCShare(), 0.5, 0.99),
    "mixing": (on_map(priors.PCMixing(), formulas.lattice(6, 5)), 0.5, 2 / 3),
    "mixing, pieces": (on_map(priors.PCMixing(), formulas.BROKEN), 0.5, 2 / 3),
    "mixing, tied": (on_map(priors.PCMixing(0.5, 0.1), formulas.BROKEN, "tied"), 0.5, 0.1),
    "scaled": (as_prior("sd", Transformed(dist.HalfNormal(1.0), transforms.AffineTransform(0, 0.5))), 0.5, 0.6826895),
    "bounded": (as_prior("sd", Transformed(dist.Uniform(-2.0, 1.0), transforms.ExpTransform())), 1.0, 2 / 3),
    "precision": (
        as_prior("sd", Transformed(dist.Gamma(1.0, 0.5), transforms.PowerTransform(-0.5))),
        1.0,
        np.exp(-0.5),
    ),
    "numpyro": (as_prior("sd", dist.HalfNormal(2.0)), 1.0, stats.halfnorm.cdf(0.5)),
}


@pytest.mark.parametrize("name", STATED)
def test_a_prior_has_its_stated_probability_and_gradient(name):
    prior, point, below = STATED[name]
    low, high = prior.support
    assert_allclose([mass(prior, low, point), mass(prior, point, high)], [below, 1 - below], atol=1e-6)
    parameter = Parameter("p", prior, prior.support)
    assert_allclose(parameter.constrain(parameter.prior_quantile(below))[0], point, atol=2e-3)
    free = np.float64(-0.7)
    difference = (parameter.log_prior(free + 1e-5) - parameter.log_prior(free - 1e-5)) / 2e-5
    assert_allclose(parameter.log_prior_slope(free), difference, rtol=1e-6)


def test_the_mixing_prior_follows_its_distance(monkeypatch):
    adjacency, mixing = formulas.lattice(20, 15), np.array([1e-3, 0.2, 0.6, 0.99])
    excess = np.linalg.eigvalsh(formulas.intrinsic(adjacency))[1:] - 1
    distance = np.sqrt((mixing[:, None] * excess - np.log1p(mixing[:, None] * excess)).sum(axis=1))
    exact = on_map(priors.PCMixing(), adjacency)
    assert_allclose(exact.distance(mixing)[0], distance, rtol=1e-8)
    monkeypatch.setattr(spectra, "LARGEST_DENSE", 10)
    assert_allclose(on_map(priors.PCMixing(), adjacency).log_prob(mixing), exact.log_prob(mixing), atol=1e-3)


def prior_draws(model, data, count=20_000):
    hyper, rng = specify(model, data).statement.hyperparameters, np.random.default_rng(0)
    return hyper.values(np.column_stack([p.prior_quantile(rng.random(count)) for p in hyper.free]))


def test_the_joint_prior_splits_one_variance():
    assert_allclose([priors.PCShare().rate, priors.PC(1 / 0.31, 0.01).rate], [6.27, 1.428], atol=5e-3)
    model = zoo.Model("bym", "rw1", "IV", temporal_iid=True, priors="joint-pc")
    v = prior_draws(model, formulas.make_data(), 50)
    total, main = v["sd_total"] ** 2, v["sd_total"] ** 2 * (1 - v["share_interaction"])
    assert_allclose(v["sd_interaction"] ** 2, total * v["share_interaction"])
    assert_allclose(v["sd_spatial"] ** 2, main * v["share_spatial"] * (1 - v["share_spatial_iid"]))
    assert_allclose(v["sd_temporal_iid"] ** 2, main * (1 - v["share_spatial"]) * v["share_temporal_iid"])


def test_every_correlation_has_the_lkj_marginal():
    values = prior_draws(zoo.Model("icar", priors={"correlation": priors.LKJ(2)}), formulas.make_data(outcomes=4))
    for pair in ("p,q", "q,s", "r,s"):
        assert stats.kstest(values[f"correlation[{pair}]"], stats.beta(3, 3, -1, 2).cdf).pvalue > 0.001


def test_the_wishart_prior_is_scipys():
    v = prior_draws(zoo.Model("icar", priors={"covariance": priors.Wishart(2.0)}), formulas.make_data(outcomes=3))
    theirs = stats.wishart(3, 2 * np.eye(3)).rvs(20_000, random_state=0)
    ours = v["sd_spatial[q]"] * v["sd_spatial[r]"] * v["correlation[q,r]"]
    assert stats.ks_2samp(ours, theirs[:, 1, 2]).pvalue > 0.001


def covariances(values, outcomes="pqr"):
    """(…, K, K), from the reported sds and correlations."""
    sds = np.stack([values[f"sd_spatial[{a}]"] for a in outcomes], axis=-1)
    matrix = sds[..., None] * sds[..., None, :]
    for (i, a), (j, b) in combinations(enumerate(outcomes), 2):
        matrix[..., i, j] = matrix[..., j, i] = matrix[..., i, j] * values[f"correlation[{a},{b}]"]
    return matrix


@pytest.mark.parametrize("outcomes", ["pq", "pqr", "pqrs"])
@pytest.mark.parametrize(
    ("family", "law"), [(priors.Wishart, stats.wishart), (priors.InverseWishart, stats.invwishart)]
)
def test_a_prior_on_the_covariance_has_scipys_density_with_every_jacobian(family, law, outcomes):
    size, model = len(outcomes), zoo.Model("icar", priors={"covariance": family(0.3, 1.5)})
    hyper = specify(model, formulas.make_data(outcomes=size)).statement.hyperparameters
    for position in np.random.default_rng(0).normal(size=(3, len(hyper.free))):
        steps = 1e-6 * np.eye(len(position))
        above, below = (covariances(hyper.report(position + sign * steps), outcomes) for sign in (1, -1))
        jacobian = np.linalg.slogdet((above - below)[:, *np.tril_indices(size)] / 2e-6)[1]
        density = law(size + 1.5, 0.3 * np.eye(size)).logpdf(covariances(hyper.report(position), outcomes))
        assert_allclose(hyper.log_prior(position), density + jacobian, atol=1e-5)


def test_draws_of_the_inverse_wishart_prior_are_scipys():
    model, data = (
        zoo.Model("icar", priors=INVERSE_WISHART),
        formulas.make_data(outcomes=3),
    )
    ours, theirs = covariances(prior_draws(model, data)), stats.invwishart(4, 0.2 * np.eye(3)).rvs(20_000, 0)
    for i, j in zip(*np.tril_indices(3)):
        assert stats.ks_2samp(ours[:, i, j], theirs[:, i, j]).pvalue > 0.001
    alone = prior_draws(model.replace(outcomes="independent"), data)["sd_spatial[r]"]
    assert stats.ks_2samp(alone**2, theirs[:, 2, 2]).pvalue > 0.001


@pytest.mark.slow
def test_the_inverse_wishart_posterior_is_the_conjugate_one_and_is_saved_whole(tmp_path):
    """With huge counts the spatial effects are known."""
    model, adjacency = zoo.Model("icar", scale=False, priors=INVERSE_WISHART), formulas.lattice(7, 6)
    truth = {"sd_spatial[p]": 0.1, "sd_spatial[q]": 0.4, "correlation[p,q]": -0.7}
    data = model.simulate(formulas.make_data(adjacency, 0, 2, level=1e7), seed=1, **truth)
    model.fit(data, progress=False).save(tmp_path / "fit.nc")
    fit, effects = zoo.load(tmp_path / "fit.nc"), np.log(data.column("true_risk")).reshape(-1, 2)
    found = fit.summary().iloc[2:]
    assert fit.model == model and fit.diagnostics.converged and list(found.index) == list(truth)
    squares = effects.T @ formulas.laplacian(adjacency) @ effects
    assert_allclose(np.sqrt(squares.diagonal() / 41), [0.1, 0.4], rtol=0.35)
    (a, both), (_, b) = stats.invwishart(3 + 41, 0.2 * np.eye(2) + squares).rvs(20_000, 0).T
    exact = np.array([a**0.5, b**0.5, both / (a * b) ** 0.5])
    assert (abs(found["mean"] - exact.mean(axis=1)) < 0.1 * found["sd"]).all()
    assert_allclose(found["sd"], exact.std(axis=1), rtol=0.06)


@pytest.mark.parametrize(
    "beside",
    [{"default": "joint-pc"}, {"sd_spatial[p]": priors.PC()}, {"correlation": priors.LKJ()}],
)
def test_the_inverse_wishart_prior_shares_its_parameters_with_no_other(beside):
    with pytest.raises(zoo.InputError, match="cannot stand beside"):
        zoo.Model(priors={"covariance": priors.InverseWishart(), **beside})


def test_the_m_models_rotation_is_uniform():
    model, data = zoo.Model("pcar", outcomes="m-model"), formulas.make_data(outcomes=4)
    values, block = prior_draws(model, data), specify(model, data).statement.blocks[0]
    values = {name: 1 + 0 * x if "sd_" in name else 0 * x if "correlation" in name else x for name, x in values.items()}
    rotations = np.asarray(jax.jit(jax.vmap(block.scale))(values))
    for row, column in [(0, 0), (3, 0), (1, 2), (0, 3), (3, 3)]:
        assert stats.kstest(rotations[:, row, column] ** 2, stats.beta(0.5, 1.5).cdf).pvalue > 0.001
