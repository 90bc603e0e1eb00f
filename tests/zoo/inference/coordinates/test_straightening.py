import jax
import numpy as np
import pytest

from zoo.inference.coordinates.straightening import Straightener


def straightened(curvatures, cells=1000):
    """The curvatures that are left, of a Hessian with these."""
    size = len(curvatures)
    turn = np.linalg.qr(np.random.default_rng(1).standard_normal((size, size)))[0]
    hessian = (turn * curvatures) @ turn.T
    straightener = Straightener.of(lambda rows: rows @ hessian, size, 25, cells)
    with jax.enable_x64(True):
        matrix = np.asarray(jax.jit(jax.vmap(Straightener.times, (None, 0)))(straightener, np.eye(size)))
    return np.linalg.eigvalsh(matrix @ hessian @ matrix.T), int(straightener.used)


@pytest.mark.parametrize("size", [40, 400])
def test_outlying_curvatures_are_brought_to_one(size):
    outliers = [*np.geomspace(1e-3, 0.1, 30), 20.0, 300.0]
    left, _ = straightened(np.append(outliers, np.linspace(0.6, 1.7, size - len(outliers))))
    assert left.min() > 0.5
    assert left.max() < 2


def test_a_good_guess_is_left_alone_at_no_cost():
    curvatures = np.linspace(0.6, 1.7, 40)
    left, used = straightened(curvatures)
    assert used == 0
    np.testing.assert_allclose(left, curvatures)


def test_a_hessian_that_is_not_finite_changes_nothing():
    assert Straightener.of(lambda rows: rows * np.nan, 40, 25, 1000).used == 0
