import numpy as np
import pytest

import zoo
from tests.zoo.plots.handmade import fitted, having, strip
from zoo.models.priors.families import Described


def prior_curve(axes):
    return having(axes, "prior")[0].get_data()


def test_the_default_prior_on_an_sd_is_the_exponential():
    intercept, sd = fitted(strip()).plot.priors().axes
    values, density = prior_curve(sd)
    assert density == pytest.approx(np.log(100) * 100.0**-values)
    assert "flat prior" in intercept.get_title() and not having(intercept, "prior")


def test_a_derived_prior_is_drawn_from():
    """LKJ(1) on two outcomes makes their correlation uniform on (−1, 1)."""
    fit = fitted(strip(outcomes=["a", "b"]), parameters=["correlation[a,b]"])
    assert prior_curve(fit.plot.priors().axes[0])[1] == pytest.approx(0.5, rel=0.05)


@pytest.mark.parametrize(
    ("priors", "why"), [("flat", "flat prior"), ({"sd_spatial": Described("HalfCauchy(1)")}, "prior not stored")]
)
def test_a_prior_with_no_density_is_named_and_the_posterior_still_drawn(priors, why):
    (axes,) = fitted(strip(), model=zoo.Model(priors=priors)).plot.priors("sd_spatial").axes
    assert why in axes.get_title() and not having(axes, "prior")
    values, density = having(axes, "posterior")[0].get_data()
    assert np.trapezoid(values * density, values) == pytest.approx(0.3, abs=0.01)


def test_the_parts_of_a_partition_share_a_panel():
    names = [f"{name}[{part}]" for name in ("sd_spatial", "mixing") for part in ("north", "south", "$east$")]
    sd, mixing = fitted(strip(), parameters=names).plot.priors().axes
    assert (sd.get_title(), len(having(sd, "posterior")), len(having(sd, "prior"))) == ("sd_spatial", 3, 1)
    assert not having(mixing, "prior")
