"""The area-by-area form on a map whose hub has more neighbours than `Links` gathers."""

import jax
import numpy as np
import pytest
import scipy.sparse as sp

import constraints
from zoo.inference.coordinates.forms import SparseForm
from zoo.inference.coordinates.off_diagonal import quadratic
from zoo.inference.coordinates.spreading import Spreader, spread

SIDE = 14
SIZE = SIDE**2


@pytest.fixture(scope="module")
def field():
    line = sp.eye_array(SIDE, k=1)
    upper = (sp.kron(line, sp.eye_array(SIDE)) + sp.kron(sp.eye_array(SIDE), line)).tolil()
    upper[0, 2:14] = 1
    return constraints.intrinsic(sp.csr_array(upper + upper.T))


@pytest.fixture(autouse=True)
def double_precision():
    with jax.enable_x64(True):
        yield


def test_the_quadratic_form_and_its_gradient_are_the_matrix_s(field):
    links, x = SparseForm.of(field).links, np.random.default_rng(0).normal(size=(SIZE, 1, 1))
    matrix = field.structure.toarray() - np.diag(field.structure.diagonal())
    value, gradient = jax.value_and_grad(lambda x: quadratic(links, x)[0])(x)
    assert len(links.more_areas)
    assert value == pytest.approx(x.ravel() @ matrix @ x.ravel())
    np.testing.assert_allclose(gradient.ravel(), 2 * matrix @ x.ravel(), atol=1e-12)


@pytest.mark.parametrize(("information", "gain"), [(1e-4, 20), (0.03, 10), (100.0, 0.999)])
def test_it_is_invertible_and_evens_out_the_posterior(field, information, gain):
    spreader = jax.device_put(Spreader.of(SparseForm.of(field), np.ones(1), np.full((SIZE, 1, 1), information)))
    matrix = np.asarray(jax.jit(jax.jacrev(lambda x: spread(spreader, x[:, None, None]).ravel()))(np.zeros(SIZE)))
    x = np.random.default_rng(0).normal(size=SIZE)
    np.testing.assert_allclose(spread(spreader, x[:, None, None]).ravel(), matrix @ x, atol=1e-10)
    assert np.linalg.eigvalsh(matrix).min() > 0.5

    # An intercept takes up the level of the data, and the level of the coordinates is standard normal.
    root = np.sqrt(field.structure.diagonal() + information)
    posterior = field.structure.toarray() + information * (np.eye(SIZE) - 1 / SIZE)
    standardised = posterior / np.outer(root, root) + np.outer(root, root) / (root @ root)
    assert np.linalg.cond(standardised) / np.linalg.cond(matrix @ standardised @ matrix) > gain
