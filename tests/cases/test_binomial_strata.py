"""Every area has the same risks at each age, so every standardised risk is 1. Only the mix of ages differs."""

import numpy as np
import pytest

import zoo
from tests.cases.carolina import births, by_age, edges, field

RISKS = np.array([0.03, 0.30])


@pytest.mark.parametrize("method", ["inla", pytest.param("nuts", marks=pytest.mark.slow)])
def test_the_mix_of_ages_is_not_taken_for_risk(method):
    rng = np.random.default_rng(0)
    old = 0.25 + 0.07 * field(rng)
    people = (births[:, None] * np.c_[1 - old, old]).round().astype(int)
    data = zoo.read(by_age(["18-64", "65+"], rng.binomial(people, RISKS), people), neighbours=edges, strata=["age"])
    fit = zoo.Model(likelihood="binomial").fit(data, method, progress=False)
    risks = fit.risks()
    assert fit.diagnostics.converged and risks["q50"].between(0.98, 1.02).all() and risks["exceedance"].max() < 0.95
    np.testing.assert_allclose(fit.rates(per=1)["q50"], people @ RISKS / people.sum(axis=1), rtol=0.025)
    np.testing.assert_allclose(fit.rates(per=1, standardised=True)["q50"], (people @ RISKS).sum() / people.sum(), 0.025)
