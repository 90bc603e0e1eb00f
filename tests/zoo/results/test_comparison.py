from dataclasses import replace

import numpy as np
import pytest

import zoo
from tests.zoo.results import made
from zoo.results.posterior import Diagnostics

DATA = made.make_data(40, 5)


def reversed_areas(data):
    order = np.arange(len(data.table)).reshape(data.shape)[::-1].ravel()
    return zoo.Data(data.table.iloc[order], data.areas[::-1], data.times)


def test_the_true_prior_ranks_first_with_the_standard_error_of_the_difference():
    table = zoo.compare({"tight": made.make_fit(DATA, prior=500.0), "true": made.make_fit(DATA)}, by="log_score")
    gaps = (made.exact_log_cpo(DATA) - made.exact_log_cpo(DATA, 500.0)).ravel()
    assert list(table.index) == ["true", "tight"]
    np.testing.assert_allclose(
        table[["delta_log_score", "se_log_score"]], [[0, 0], [gaps.sum(), gaps.std() * 200**0.5]]
    )
    np.testing.assert_allclose(table["delta_waic"], table["waic"] - table["waic"].iloc[0])


def test_cells_are_matched_by_name_and_forecasts_are_ignored():
    fits = {"a": made.make_fit(DATA), "b": made.make_fit(reversed_areas(DATA).extend(2), horizon=2)}
    assert zoo.compare(fits)["se_waic"].max() < 1e-4
    assert zoo.agreement(*fits.values()).worst < 1e-4


@pytest.mark.parametrize(
    "other", [made.make_data(40, 5, seed=1), made.hide(DATA, missing=[3]), made.hide(DATA, [3]), made.make_data(39, 5)]
)
def test_fits_of_different_counts_are_refused(other):
    for pair in ((DATA, other), (other, DATA)):
        with pytest.raises(zoo.InputError, match="different counts"):
            zoo.compare(dict(zip("ab", map(made.make_fit, pair))))


@pytest.mark.parametrize("fits", [{}, [made.make_fit()], {"a": 3}])
def test_what_is_not_a_table_of_fits_is_refused(fits):
    with pytest.raises(zoo.InputError):
        zoo.compare(fits)


def test_a_doubtful_fit_is_marked_in_the_ranking():
    with pytest.warns(zoo.FitWarning, match="'b'"):
        table = zoo.compare({"a": made.make_fit(), "b": made.make_fit(diagnostics=Diagnostics(reasons=("No.",)))})
    assert table["converged"].to_dict() == {"a": True, "b": False}


@pytest.mark.parametrize("draws", [30, 2000])
def test_exact_moments_agree_with_draws_however_noisy(draws):
    result = zoo.agreement(made.make_fit(DATA, draws=2000), made.make_fit(DATA, sampled=True, draws=draws, seed=5))
    assert result.agree and "INLA (a) and NUTS (b) agree" in repr(result)
    assert result.rms == pytest.approx((2 * draws) ** -0.5, rel=0.15)
    assert result.monte_carlo_error == pytest.approx(result.rms, rel=0.15)


def changed(**changes):
    posterior = made.make_posterior(DATA)
    moments = replace(posterior.moments, **{name: change(posterior.moments) for name, change in changes.items()})
    return zoo.Fit(zoo.Model(), DATA, replace(posterior, moments=moments))


@pytest.mark.parametrize(
    ("other", "words"),
    [
        (changed(mean=lambda m: m.mean + 0.2 * m.sd), "root mean square"),
        (changed(mean=lambda m: m.mean + m.sd * (m.sd == m.sd.max())), "far apart"),
        (changed(mean=lambda m: np.where(m.sd == m.sd.max(), np.nan, m.mean)), "far apart"),
        (changed(sd=lambda m: 0.8 * m.sd), "sds differ"),
        (made.make_fit(DATA, parameters=made.make_posterior(DATA).parameters + 0.05), "parameters differ"),
        (made.make_fit(DATA, sampled=True, draws=4), "too few effective draws"),
    ],
)
def test_real_differences_fail(other, words):
    result = zoo.agreement(made.make_fit(DATA, sampled=True, draws=2000), other)
    assert not result and words in repr(result)


def test_cells_that_have_no_risk_are_left_out_of_an_agreement():
    unknown = np.zeros(DATA.shape, bool)
    unknown[:, 0] = True
    lagged = zoo.Fit(zoo.Model(), DATA, replace(made.make_posterior(DATA), unknown=unknown))
    result = zoo.agreement(made.make_fit(DATA, sampled=True, draws=2000), lagged)
    assert result.agree and len(result.cells) == (~unknown).sum()


def test_fits_of_different_maps_have_no_agreement():
    with pytest.raises(zoo.InputError, match="different areas"):
        zoo.agreement(made.make_fit(), made.make_fit(made.make_data(ids=list("abcdefghijkl"))))
