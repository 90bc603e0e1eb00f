import numpy as np
import pytest
from hypothesis import given
from numpy.testing import assert_allclose

import constraints
from constraints import spectra
from tests import formulas

FIELDS = {
    "free": (constraints.intrinsic, formulas.intrinsic),
    "unscaled": (lambda w: constraints.intrinsic(w, False), lambda w: formulas.intrinsic(w, False)),
    "tied": (lambda w: constraints.intrinsic(w, True, "tied"), lambda w: formulas.intrinsic(w, True, "tied")),
    "leroux": (constraints.leroux, lambda w: formulas.leroux(w, 0.7)),
    "proper": (constraints.proper, lambda w: formulas.proper(w, 0.7)),
    "independent": (lambda w: constraints.independent(len(w)), lambda w: formulas.conditioned(np.eye(len(w)))),
}


@pytest.mark.parametrize("name", FIELDS)
@given(adjacency=formulas.graphs())
def test_covariance_normaliser_and_spectrum(name, adjacency):
    field, covariance = (make(adjacency) for make in FIELDS[name])
    factor = field.cholesky(0.7)
    assert_allclose(factor @ factor.T, covariance, atol=1e-10)
    assert_allclose(field.sums @ factor, 0, atol=1e-12)
    assert_allclose(field.log_determinant_at(0.7), -formulas.log_pseudo_determinant(covariance), atol=1e-8)
    values, weights = field.spectrum
    assert_allclose(np.sort(np.repeat(values, weights.astype(int))), field.eigenbasis[0], atol=1e-9)


@pytest.mark.parametrize("make", [constraints.leroux, constraints.proper])
def test_a_large_maps_quadrature_gives_its_determinants(make, monkeypatch):
    adjacency = formulas.lattice(23, 17)
    mixing = np.array([1e-4, 0.1, 0.5, 0.9, 0.999, 1 - 1e-7])
    exact = make(adjacency).log_determinant_at(mixing)
    monkeypatch.setattr(spectra, "LARGEST_DENSE", 10)
    field = make(adjacency)
    assert len(field.spectrum.values) < 50
    assert_allclose(field.log_determinant_at(mixing), exact, atol=1e-4)


def test_marginal_variances_without_a_dense_matrix():
    adjacency = formulas.lattice(12, 9)
    expected = np.diag(formulas.intrinsic(adjacency, scale=False))
    assert_allclose(constraints.marginal_variances(constraints.laplacian(adjacency)), expected)
    assert_allclose(constraints.generalised_variance(formulas.laplacian(adjacency)), np.exp(np.log(expected).mean()))


def test_a_field_from_its_precision():
    structure = formulas.laplacian(formulas.CONNECTED)
    factor = constraints.Field.from_precision(structure, np.ones(9)).factor()
    assert_allclose(factor @ factor.T, formulas.intrinsic(formulas.CONNECTED, scale=False), atol=1e-12)
    with pytest.raises(ValueError, match="flat"):
        constraints.Field.from_precision(structure)
