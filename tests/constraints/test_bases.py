import numpy as np
import pytest
from hypothesis import given
from numpy.testing import assert_allclose

import constraints
from tests import formulas


def check_cholesky(structure, nullity):
    factor = constraints.pseudo_inverse_cholesky(structure)
    assert factor.shape == (len(structure), len(structure) - nullity)
    assert not np.triu(factor, 1).any()
    expected = formulas.pseudo_inverse(structure, scale=False)
    assert_allclose(factor @ factor.T, expected, atol=1e-9 * np.abs(expected).max())
    assert_allclose(constraints.null_space(structure).T @ factor, 0, atol=1e-10)


@given(formulas.graphs())
def test_cholesky_of_any_map(adjacency):
    check_cholesky(constraints.laplacian(adjacency).toarray(), len(constraints.components(adjacency)))


@pytest.mark.parametrize(("size", "order"), [(2, 1), (21, 1), (3, 2), (70, 2)])
def test_cholesky_of_walks(size, order):
    check_cholesky(constraints.random_walk(size, order), order)


@pytest.mark.parametrize("order", [1, 2])
def test_walk_basis_starts_with_the_polynomials(order):
    values, vectors = constraints.walk_basis(40, order)
    assert_allclose((vectors * values) @ vectors.T, constraints.random_walk(40, order), atol=1e-12)
    assert_allclose(vectors[:, :order].T, np.array([np.ones(40), constraints.linear_trend(40)][:order]) / 40**0.5)


def test_the_published_pseudo_inverse():
    """Abdul Fattah and Rue (2022), equation 28."""
    factor = constraints.pseudo_inverse_cholesky(constraints.random_walk(4))
    assert_allclose((factor @ factor.T)[:2], [[0.875, 0.125, -0.375, -0.625], [0.125, 0.375, -0.125, -0.375]])


def test_an_indefinite_matrix_is_refused():
    with pytest.raises(ValueError, match="semi-definite"):
        constraints.pseudo_inverse_cholesky(formulas.CONNECTED)
