import numpy as np
import pandas as pd
import pytest

import zoo
from tests.zoo.plots.handmade import AWKWARD, faults, fitted, strip, words


def test_a_comparison_shows_each_difference_and_two_standard_errors():
    data = strip(12)
    table = zoo.compare({name: fitted(data, np.full(12, 1 + at / 10)) for at, name in enumerate(AWKWARD[:3])})
    (axes,) = zoo.plots.comparison(table, "dic").axes
    bars, dots = axes.collections
    assert dots.get_offsets()[:, 0].tolist() == pytest.approx(table["dic"] - table["dic"].iloc[0])
    assert [np.ptp(bar[:, 0]) for bar in bars.get_segments()] == pytest.approx(4 * table["se_dic"])
    assert [label.get_text()[:7] for label in axes.get_yticklabels()] == [name[:7] for name in table.index]
    assert not faults(zoo.plots.comparison(table))


def test_another_table_is_refused():
    with pytest.raises(zoo.InputError, match=r"zoo\.compare"):
        zoo.plots.comparison(pd.DataFrame({"dic": [1.0]}))


def test_agreement_plots_one_fit_against_the_other_with_the_verdict():
    first, second = np.array([0.5, 1, 2, 3]), np.array([0.6, 1, 2, 4])
    picture = zoo.agreement(fitted(strip(), first), fitted(strip(), second, method="nuts")).plot()
    assert picture.axes[0].lines[0].get_xydata() == pytest.approx(np.log(np.c_[first, second]))
    assert (picture.axes[0].get_xlabel(), picture.axes[0].get_ylabel()) == ("INLA", "NUTS")
    assert "do not agree" in words(picture) and not faults(picture)
