import itertools

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import special, stats

import zoo
from tests import formulas
from zoo.models.likelihoods import LIKELIHOODS

LAWS = {
    "poisson": lambda eta, size, _: stats.poisson(size * np.exp(eta)),
    "binomial": lambda eta, size, _: stats.binom(size.astype(int), special.expit(eta)),
    "negative_binomial": lambda eta, size, d: stats.nbinom(1 / d, 1 / (1 + d * size * np.exp(eta))),
}


@pytest.mark.parametrize("dispersion", [0.3, 2e-4])
@pytest.mark.parametrize("name", LAWS)
def test_exact_suppressed_and_unobserved_counts(name, dispersion):
    data, likelihood = formulas.make_data(level=4.0), LIKELIHOODS[name]
    observed, (low, high) = data.column("observed").copy(), np.full((2, 45), np.nan)
    observed[:3], low[:2], high[:2] = np.nan, [0, 2], [9, 4]
    data = data.with_columns(observed=observed).with_columns(suppressed_low=low, suppressed_high=high)
    counts = likelihood.counts(data)
    predictor = np.random.default_rng(0).normal(-3.0 * (name == "binomial"), 0.3, data.shape)
    law = LAWS[name](predictor, counts.exposure, dispersion)
    expected = np.log(law.cdf(counts.high) - law.cdf(counts.low - 1))
    expected[0, 2] = 0.0
    assert (counts.high.ravel()[:2] == [9, 4]).all()
    assert_allclose(likelihood.log_probability(predictor, counts, dispersion), expected, atol=1e-7)
    assert_allclose(likelihood.cdf(counts.low, predictor, counts, dispersion), law.cdf(counts.low))
    assert_allclose(likelihood.variance(predictor, counts, dispersion), law.var())


def test_a_vanishing_dispersion_is_the_poisson():
    counts = LIKELIHOODS["poisson"].counts(formulas.make_data())
    logs = [LIKELIHOODS[name].log_probability(0.1, counts, 1e-13) for name in ("poisson", "negative_binomial")]
    assert_allclose(*logs, atol=1e-9)


def test_the_overall_proportion_takes_suppressed_counts_by_their_likelihood():
    data = formulas.make_data(periods=0)
    observed = np.append(np.full(8, np.nan), 100)
    data = data.with_columns(observed=observed, population=np.append(np.full(8, 1e3), 1e5))
    data = data.with_columns(
        suppressed_low=np.where(np.isnan(observed), 0, np.nan), suppressed_high=np.append(np.full(8, 9), np.nan)
    )
    assert_allclose(LIKELIHOODS["binomial"].counts(data).baseline, 1e-3, rtol=1e-4)


def stratified(population, observed, **options):
    """The first area has these rows. A count is a number, a range such as "1-4", or "" where it is not known."""
    ages = [f"{10 * k}-{10 * k + 9}" for k in range(len(observed))]
    table = pd.DataFrame({"age": ages, "observed": list(map(str, observed)), "population": population})
    table = pd.concat([table.assign(area="a"), table.assign(area="b", observed="1")])
    rates = dict(zip(ages, options.pop("rates")))
    return zoo.read(table, strata=["age"], reference=rates, **options)


def by_brute_force(name, population, rates, ranges, predictor, dispersion):
    """The sum, over every way to fill in the hidden rows, of the chance of those rows and of the others' total."""
    population, rates = np.array(population), np.array(rates)
    hidden = np.array([low < high for low, high in ranges])
    known = sum(low for low, high in ranges if low == high)

    def given(noise):
        if name == "binomial":
            laws = [stats.binom(n, p) for n, p in zip(population, special.expit(special.logit(rates) + predictor))]
        else:
            laws = [stats.poisson(mean) for mean in population * rates * np.exp(predictor) * noise]
        total = np.array([1.0])
        for law in itertools.compress(laws, ~hidden):
            total = np.convolve(total, law.pmf(np.arange(known + 1)))
        each = [law.pmf(np.arange(low, high + 1)).sum() for law, (low, high) in zip(laws, ranges) if low < high]
        return total[known] * np.prod(each)

    if name == "zero_inflated":
        return np.log((1 - dispersion) * given(1.0) + dispersion * all(low == 0 for low, _ in ranges))
    if name != "negative_binomial":
        return np.log(given(1.0))
    noises, weights = special.roots_genlaguerre(60, 1 / dispersion - 1)
    return np.log(weights @ [given(noise * dispersion) for noise in noises] / weights.sum())


ROW = st.tuples(st.integers(20, 60), st.floats(0.005, 0.1), st.sampled_from([(0, 0), (2, 2), (0, 9), (1, 4), (0, 15)]))


@pytest.mark.parametrize("name", LAWS)
@settings(max_examples=8)
@given(rows=st.lists(ROW, min_size=1, max_size=4), predictor=st.floats(-1, 0.5))
def test_a_cell_is_a_sum_over_its_rows(name, rows, predictor):
    population, rates, ranges = zip(*rows, (40, 0.05, (3, 3)))
    data = stratified(population, [low if low == high else f"{low}-{high}" for low, high in ranges], rates=rates)
    found = LIKELIHOODS[name].log_probability(np.array(predictor), LIKELIHOODS[name].counts(data), 0.1)
    expected = by_brute_force(name, population, rates, ranges, predictor, 0.1)
    assert_allclose(found.flat[0], expected, atol=1e-6)


@pytest.mark.parametrize("observed", [[0, 0, 0], [1, 2, 6], [3, 5, 8], ["0-9", 2, "0-9"]])
def test_binomial_strata_with_few_people_and_high_rates(observed):
    population, rates, binomial = [3, 5, 8], [0.05, 0.4, 0.9], LIKELIHOODS["binomial"]
    counts = binomial.counts(stratified(population, observed, rates=rates))
    ranges = [(0, 9) if count == "0-9" else (count, count) for count in observed]
    gaps = [
        binomial.log_probability(np.array(at), counts).flat[0]
        - by_brute_force("binomial", population, rates, ranges, at, None)
        for at in (-2.0, 0.0, 3.0)
    ]
    assert_allclose(gaps, 0, atol=1e-7)


@pytest.mark.parametrize("count", [1, 8, 9, 40, 900])
def test_a_binomial_total_of_large_strata_is_their_convolution(count):
    population, rates, binomial = [2000, 900, 300], [0.002, 0.05, 0.6], LIKELIHOODS["binomial"]
    observed = [count - 2 * (count // 3), count // 3, count // 3]
    counts, at = binomial.counts(stratified(population, observed, rates=rates)), np.log(count / 200)
    expected = by_brute_force("binomial", population, rates, [(n, n) for n in observed], at, None)
    assert_allclose(binomial.log_probability(np.array(at), counts).flat[0], expected, atol=1e-7)


def test_a_binomial_risk_is_the_strata_s_cases_over_the_expected():
    population, rates, binomial = np.array([300, 500, 80]), np.array([0.001, 0.3, 0.95]), LIKELIHOODS["binomial"]
    counts = binomial.counts(stratified(population, [0, 150, 70], rates=rates)).at(0, 0, 0)
    predictor = np.array([-30.0, -2.0, 0.0, 1.0, 9.0])
    chances = special.expit(special.logit(rates) + predictor[:, None])
    log_risk = np.log(chances @ population / (rates @ population))
    assert_allclose(binomial.log_risk(predictor, counts), log_risk, atol=1e-12)
    assert_allclose(binomial.predictor(log_risk, counts), predictor, atol=1e-8)
    assert binomial.predictor(np.log(4.0), counts) == np.inf
    drawn = binomial.sample(np.random.default_rng(0), np.ones(40_000), counts)
    assert_allclose(
        [drawn.mean(), drawn.var()], [binomial.mean(1.0, counts), binomial.variance(1.0, counts)], rtol=0.02
    )
    assert_allclose(binomial.cdf(np.array(340.0), np.array(1.0), counts), (drawn <= 340).mean(), atol=0.01)


@pytest.mark.parametrize("name", LAWS)
def test_a_row_with_no_count_is_left_out_of_its_cell(name):
    likelihood = LIKELIHOODS[name]
    without = likelihood.counts(stratified([50, 70], [12, "0-9"], rates=[0.2, 0.1]))
    with_gap = likelihood.counts(stratified([50, 70, 900], [12, "0-9", ""], rates=[0.2, 0.1, 0.3]))
    assert_allclose(*(likelihood.log_probability(np.array(0.3), counts, 0.2).flat[0] for counts in (without, with_gap)))


@pytest.mark.parametrize("lost", [["expected"], ["suppressed_low", "suppressed_high"]])
def test_strata_without_their_expected_counts_or_ranges_are_a_doubt(lost):
    data = stratified([50, 70], [12, "0-9"], rates=[0.2, 0.1])
    assert not LIKELIHOODS["poisson"].doubts(data)
    (doubt,) = LIKELIHOODS["poisson"].doubts(data.replace(strata=data.strata.drop(columns=lost)))
    assert doubt.options == ("strata",)


def test_a_binomial_says_when_it_sets_standardised_expected_counts_aside():
    data, binomial = stratified([50, 70], [12, 3], rates=[0.2, 0.1]), LIKELIHOODS["binomial"]
    crude = data.replace(strata=None).with_columns(expected=data.column("population") / 10)
    standardised = crude.with_columns(expected=[14.0, 10.0])
    assert [len(binomial.notes(each, binomial.counts(each))) for each in (data, crude, standardised)] == [0, 0, 1]


@settings(max_examples=15)
@given(rows=st.lists(ROW, min_size=2, max_size=3), predictor=st.floats(-1, 0.5))
def test_an_extra_zero_empties_all_of_a_cell_s_rows(rows, predictor):
    population, rates, ranges = zip(*rows)
    data = stratified(population, [low if low == high else f"{low}-{high}" for low, high in ranges], rates=rates)
    likelihood = LIKELIHOODS["zero_inflated"]
    found = likelihood.log_probability(np.array(predictor), likelihood.counts(data), 0.3)
    assert_allclose(
        found.flat[0], by_brute_force("zero_inflated", population, rates, ranges, predictor, 0.3), atol=1e-6
    )
