"""The negative binomial's criteria integrate over its dispersion, and `compare` does not rank by what it distrusts."""

import numpy as np
import pytest

import zoo
from tests.cases.carolina import make, shares

NEGATIVE = zoo.Model(likelihood="negative_binomial")


def outbreak():
    expected = 500 * shares
    return make(np.random.default_rng(0).poisson(expected * np.where(np.arange(100) == 30, 50, 1)), expected=expected)


def overdispersed():
    rng, expected = np.random.default_rng(0), 5000 * shares
    return make(rng.poisson(expected * rng.gamma(4, 1 / 4, 100)), expected=expected)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::zoo.FitWarning")
@pytest.mark.parametrize("name", ["outbreak", "scotland_lip"])
def test_criteria_are_those_of_a_long_run_of_nuts(name, request):
    if name == "outbreak":
        data = outbreak()
    else:
        folder = request.getfixturevalue("shared") / "data" / name
        data = zoo.read(folder / "counts.csv", neighbours=folder / "edges.csv")
    inla, nuts = NEGATIVE.fit(data, progress=False), NEGATIVE.fit(data, "nuts", draws=2000, chains=2, progress=False)
    names = ["waic", "dic", "mean_deviance"]
    np.testing.assert_allclose(inla.criteria()[names], nuts.criteria()[names], atol=5)


@pytest.mark.filterwarnings("ignore::zoo.FitWarning")
def test_negative_binomial_counts_are_not_ranked_by_a_waic_that_flatters_the_poisson():
    fits = {
        "Poisson": zoo.Model().fit(overdispersed(), progress=False),
        "NB": NEGATIVE.fit(overdispersed(), progress=False),
    }
    with pytest.warns(UserWarning, match="Ranked by leave-one-out .* not WAIC: p_waic is above 0.4 in .* of 'Poisson'"):
        table = zoo.compare(fits)
    assert table.attrs["by"] == "log_score" and list(table.index) == ["NB", "Poisson"]
    asked = zoo.compare(fits, by="waic")
    assert asked.attrs["by"] == "waic" and asked["waic"].is_monotonic_increasing
    assert asked.attrs["notes"][0].options == ("compare.by",)
