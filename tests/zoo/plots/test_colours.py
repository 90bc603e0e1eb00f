import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import zoo
from zoo.plots import NO_DATA, amount_scale, exceedance_scale, risk_scale

ratios = st.lists(st.floats(0.01, 100), min_size=1, max_size=30)


@given(ratios)
def test_a_risk_and_its_reciprocal_lie_equally_far_from_the_middle(values):
    scale = risk_scale(values)
    assert scale.position(1.0) == pytest.approx(0.5)
    assert scale.position(values) + scale.position(1 / np.array(values)) == pytest.approx(1)


def test_high_risks_are_red_low_ones_blue_and_one_is_neutral():
    zero, low, one, high = risk_scale([], limit=2).rgba([0, 0.5, 1, 2])
    assert low[2] > low[0] and high[0] > high[2] and np.ptp(one[:3]) < 0.01
    assert (zero == low).all()


def test_one_wild_value_does_not_wash_out_the_rest():
    scale = risk_scale([*np.linspace(0.7, 1.4, 500), 90])
    assert (scale.knots[-1], scale.beyond) == (1.5, "max")


def test_a_flat_map_is_not_stretched_to_look_varied():
    assert np.ptp(risk_scale([0.999, 1.001]).position([0.999, 1.001])) < 0.02


def test_marks_sit_where_their_numbers_do():
    assert risk_scale([], limit=4).legend() == [
        (pytest.approx(place), text) for place, text in zip([0, 0.25, 0.5, 0.75, 1], ["0.25", "0.5", "1", "2", "4"])
    ]


def test_exceedance_has_five_classes():
    scale = exceedance_scale()
    for chances in ([0, 0.06, 0.21, 0.81, 0.96], [0.04, 0.19, 0.79, 0.94, 1]):
        assert scale.colours(chances) == scale.gradient(5)
    assert len(set(scale.gradient(5))) == 5


@given(st.lists(st.sampled_from([np.nan, 0.0, -3.0, 1e-7, 5.0, 2e9]), max_size=5))
def test_any_amounts_get_a_rising_scale_and_gaps_get_grey(values):
    scale = amount_scale(values, "x")
    assert scale.knots[0] < scale.knots[-1]
    assert [colour == NO_DATA for colour in scale.colours(values)] == list(np.isnan(values))


@pytest.mark.parametrize("limit", [1, 0.5, np.nan, "2"])
def test_a_bad_limit_is_refused(limit):
    with pytest.raises(zoo.InputError, match="above 1"):
        risk_scale([1.0], limit)
