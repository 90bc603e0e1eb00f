"""The first few of the benchmark's data sets."""

import pytest

from benchmarks.truth_to_answer import HIDDEN, LIKELIHOODS, MOST_FLAGGED, score

SETTINGS = [
    pytest.param(likelihood, hidden, marks=[] if (likelihood, hidden) == ("poisson", "0-9") else [pytest.mark.slow])
    for likelihood in LIKELIHOODS
    for hidden in HIDDEN
]


@pytest.mark.parametrize(("likelihood", "hidden"), SETTINGS)
def test_intervals_hold_known_risks_and_a_flat_map_is_not_flagged(likelihood, hidden):
    real, flat = score(likelihood, hidden, False, 6), score(likelihood, hidden, True, 3)
    assert 0.92 <= real.covered <= 0.98 and abs(real.bias) < 0.02
    assert max(flat.high, flat.low) <= MOST_FLAGGED
