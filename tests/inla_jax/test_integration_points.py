"""The points at which the hyperparameters are integrated over."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from inla_jax.hyperparameters.integration import design


@pytest.mark.parametrize(("size", "is_folded", "points"), [(2, False, 9), (6, False, 45), (5, True, 16), (9, True, 32)])
def test_a_design_has_a_standard_normal_s_first_three_moments(size, is_folded, points):
    u, weights = design(size, is_folded)
    assert len(u) == points and weights.sum() == pytest.approx(1)
    assert_allclose(weights @ u, 0, atol=1e-12)
    assert_allclose(np.einsum("n,ni,nj->ij", weights, u, u), np.eye(size), atol=1e-12)
    assert_allclose(np.einsum("n,ni,nj,nk->ijk", weights, u, u, u), 0, atol=1e-12)
