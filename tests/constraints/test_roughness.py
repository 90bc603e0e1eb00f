import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from constraints import rough_part
from tests import formulas


def check(adjacency, modes):
    values = np.random.default_rng(0).normal(50, 1, (len(adjacency), 2))
    spectrum, vectors = np.linalg.eigh(np.diag(adjacency.sum(axis=1)) - adjacency)
    pieces = (spectrum < 1e-9).sum()
    kept = vectors[:, spectrum > spectrum[min(pieces + modes, len(spectrum)) - 1] + 1e-9]
    rough, removed = rough_part(adjacency, values, modes)
    assert removed == len(spectrum) - pieces - kept.shape[1]
    assert_allclose(rough, kept @ kept.T @ values, atol=1e-5)
    return removed


@settings(max_examples=40)
@given(formulas.graphs(), st.integers(0, 6))
def test_it_is_the_projection_on_the_rougher_eigenvectors(adjacency, modes):
    check(adjacency, modes)


@pytest.mark.parametrize(("side", "modes", "removed"), [(6, 1, 2), (6, 3, 3), (6, 4, 5), (12, 78, 88)])
def test_eigenvectors_that_tie_at_the_cut_go_together(side, modes, removed):
    assert check(formulas.lattice(side, side), modes) == removed
