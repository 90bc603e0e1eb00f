"""The proper CAR's negative range."""

import jax
import numpy as np
import pytest
from hypothesis import given
from numpy.testing import assert_allclose

import constraints
import zoo
from constraints import spectra
from tests import formulas
from zoo.inference.coordinates.forms import SparseForm
from zoo.inference.session import running
from zoo.priors import Fixed, Normal, Uniform


def triangulated(rows, columns):
    diagonals = np.kron(np.eye(rows, k=1), np.eye(columns, k=1))
    return formulas.lattice(rows, columns) + diagonals + diagonals.T


def lowest(adjacency):
    return 1 / np.linalg.eigvals(adjacency / np.maximum(adjacency.sum(axis=1), 1)).real.min()


def model_with(prior, **options):
    return zoo.Model("pcar", priors={"autocorrelation": prior}, **options)


MAP = triangulated(8, 7)
SIGNED = model_with(Uniform(-1.6, 1))


@given(adjacency=formulas.graphs())
def test_the_range_and_the_root_are_those_of_the_dense_precision(adjacency):
    field = constraints.proper(adjacency, signed=True)
    assert_allclose(constraints.lowest_autocorrelation(field), lowest(adjacency))
    for value in (0.99 * lowest(adjacency), -0.3, 0.6):
        root, covariance = constraints.precision_root(field, value).toarray(), formulas.proper(adjacency, value)
        assert_allclose(root @ root.T @ covariance, np.eye(len(adjacency)), atol=1e-10)
        assert_allclose(field.log_determinant_at(value), -np.linalg.slogdet(covariance)[1], atol=1e-9)


@pytest.mark.parametrize(
    "adjacency",
    [triangulated(23, 17), formulas.lattice(23, 17), np.kron(np.diag([1, 1, 0]), triangulated(9, 8))],
    ids=["triangles", "squares", "pieces"],
)
def test_a_large_maps_quadrature_holds_over_the_whole_range(adjacency, monkeypatch):
    monkeypatch.setattr(spectra, "LARGEST_DENSE", 10)
    field, end = constraints.proper(adjacency, signed=True), lowest(adjacency)
    values = np.append(end * np.array([1 - 1e-7, 0.999, 0.9, 0.5, 0.01]), [0.01, 0.5, 0.999, 1 - 1e-7])
    exact = [-np.linalg.slogdet(formulas.proper(adjacency, value))[1] for value in values]
    assert_allclose(constraints.lowest_autocorrelation(field), end)
    assert_allclose(field.log_determinant_at(values), exact, atol=1e-4)


def test_draws_area_by_area_have_the_covariance():
    form = SparseForm.of(constraints.proper(formulas.BROKEN))
    with running():
        draws = np.asarray(jax.jit(lambda key: form.draw(key, (9, 20_000, 1), np.array([-0.8])))(jax.random.key(0)))
    assert_allclose(np.cov(draws[..., 0]), formulas.proper(formulas.BROKEN, -0.8), atol=0.08)


@pytest.mark.parametrize(
    "options",
    [
        {},
        pytest.param({"solver": "sparse"}, marks=pytest.mark.slow),
        pytest.param({"method": "nuts", "chains": 2, "warmup": 300}, marks=pytest.mark.slow),
    ],
    ids=["inla", "sparse", "nuts"],
)
def test_the_posterior_is_that_of_the_dense_formula(options):
    """With huge counts the log-risks are known, so the posterior is a sum over a grid."""
    truth = {"sd_spatial": 0.4, "autocorrelation": -1.3}
    data = SIGNED.simulate(formulas.make_data(MAP, 0, level=1e5), seed=0, **truth)
    logs, values, sds = np.log(data.column("true_risk")), np.linspace(-1.599, 0.999, 400), np.linspace(0.2, 0.8, 200)
    density = []
    for value in values:
        precision = np.diag(MAP.sum(axis=1)) - value * MAP
        square = logs @ precision @ logs - (logs @ precision).sum() ** 2 / precision.sum()
        constant = (np.linalg.slogdet(precision)[1] - np.log(precision.sum())) / 2
        density.append(constant - (len(MAP) - 1) * np.log(sds) - square / (2 * sds**2) + np.log(0.01) * sds)
    weights = np.exp(density - np.max(density)).sum(axis=1)
    mean = np.average(values, weights=weights)
    sd = np.average((values - mean) ** 2, weights=weights) ** 0.5
    fit = SIGNED.fit(data, progress=False, **options)
    assert fit.diagnostics.converged and mean < -1
    assert_allclose(fit.summary().loc["autocorrelation", ["mean", "sd"]], [mean, sd], atol=0.1 * sd)


def test_inlas_joint_draws_have_its_marginals_below_minus_one():
    model = zoo.Model("pcar", priors={"autocorrelation": Fixed(-1.5), "sd_spatial": Fixed(0.1)})
    fit = model.fit(formulas.make_data(MAP, 0, sd=0.05), progress=False)
    ratios = fit.draws().predictor.reshape(-1, len(MAP)).std(axis=0) / fit.risks()["log_sd"]
    assert_allclose(ratios, 1, atol=0.1)
    assert_allclose(ratios.mean(), 1, atol=0.015)


def test_the_m_model_takes_the_range_too():
    model = model_with(Uniform(-1, 1), outcomes="m-model")
    new = model.simulate(formulas.make_data(MAP, 0, 2), autocorrelation=[-0.5, 0.9])
    assert new.column("true_autocorrelation[1]")[0] == -0.5


def test_what_lies_beyond_the_range_is_refused():
    data = formulas.make_data(formulas.lattice(4, 3), 0)  # a chequerboard is possible, so the range ends at −1
    for prior in (Uniform(-1.01, 1), Fixed(-1)):
        with pytest.raises(zoo.InputError, match=r"between -1 and 1.*Uniform\(-1, 1\)"):
            model_with(prior).fit(data)
    with pytest.raises(zoo.InputError, match="must be above -1"):
        model_with(Uniform(-1, 1)).simulate(data, autocorrelation=-1.2)
    with pytest.raises(zoo.InputError, match=r"must lie in \[0, 1\]"):
        zoo.Model("pcar").simulate(data, autocorrelation=-0.5)
    for refused in (lambda: model_with(Normal()), lambda: zoo.Model("leroux", priors={"mixing": Uniform(-1, 1)})):
        with pytest.raises(zoo.InputError, match="lies in"):
            refused()
