"""Each recursion has the covariance of the factor that it restates, and of the dense formula."""

import numpy as np
import pytest
import scipy.linalg
from hypothesis import given, strategies
from numpy.testing import assert_allclose

from tests import formulas
from zoo.models.terms import markov
from zoo.models.terms.autoregressive import Autoregressive
from zoo.models.terms.blocks import Geography, Layout, evaluated
from zoo.models.terms.temporal import Modes


def root_of(recursion):
    periods, first = len(recursion.spread), recursion.start.shape[1]
    state, rows = np.pad(recursion.start, ((0, 0), (0, periods))), []
    for t, step in enumerate(np.eye(first + periods)[first:]):
        moved = recursion.feedback[t] @ state + recursion.spread[t] * step
        state = recursion.carry @ state + np.outer(recursion.drive[t], moved)
        rows.append(state[0])
    return np.array(rows)


def covariance(root):
    return root @ root.T


@given(strategies.integers(3, 30), strategies.integers(0, 3), strategies.floats(-0.999, 0.999), strategies.booleans())
def test_every_recursion_restates_its_factor(periods, horizon, memory, scale):
    layout, values = Layout(Geography.of(formulas.CONNECTED), periods, horizon, scale=scale), {"memory": memory}
    first, second, fresh = Modes(layout, 1), Modes(layout, 2), Autoregressive("memory", periods, horizon, False, False)
    timings = [first.walking(), second.walking(), first.autoregressive(), first.autoregressive(sums_to_zero=True)]
    timings.append(second.walking(with_line=True))
    for root, recursion in [*timings, *map(second.independent, range(3)), (fresh, fresh.markov)]:
        expected = covariance(evaluated(root, values))
        assert_allclose(covariance(root_of(recursion(values))), expected, atol=1e-9 * expected.max())


@pytest.mark.parametrize("order", [1, 2])
def test_a_long_walk_keeps_its_constraints_and_its_steps(order):
    root = root_of(markov.walk(1000, 0, order, 1.0))
    polynomials = scipy.linalg.orth(np.vander(np.arange(1000.0), order))
    assert np.abs(polynomials.T @ root).max() < 1e-11 * np.abs(root).max()
    assert_allclose(covariance(np.diff(root, order, axis=0)), np.eye(1000 - order), atol=1e-7)
