"""Most of these share one model on one map, and so one compilation."""

import _thread
import signal
import warnings

import jax
import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import zoo
from benchmarks import calibration
from jax_runtime import sessions
from zoo.inference.coordinates import rotation, spreading
from zoo.inference.coordinates.target import BATCH, Target
from zoo.inference.nuts import chains, kept, verdict
from zoo.models.specification import specify

MODEL = calibration.MODELS["icar"]
SHORT = {"chains": 2, "warmup": 150, "draws": 60}


def sample(data, model=MODEL, method="nuts", **options):
    with warnings.catch_warnings(action="ignore", category=zoo.FitWarning):
        return model.fit(data, method, **{"progress": False} | options)


@pytest.fixture(scope="module")
def data():
    table = pd.DataFrame({"area": list("abc"), "observed": [1, 14, 90], "expected": [3.0, 8.0, 100.0]})
    return zoo.read(table, neighbours=pd.DataFrame({"first": list("ab"), "second": list("bc")}))


@pytest.fixture(scope="module")
def exact(data):
    """The posterior's means and sds, by weighting a million draws from the prior, written out by hand."""
    rng, size = np.random.default_rng(0), 1_000_000
    covariance = np.linalg.pinv([[1, -1, 0], [-1, 2, -1], [0, -1, 1]])
    covariance /= np.exp(np.log(np.diagonal(covariance)).mean())
    sd, intercept = rng.exponential(1 / np.log(100), size), rng.normal(0, 0.3, size)
    log_risk = intercept[:, None] + sd[:, None] * rng.multivariate_normal(np.zeros(3), covariance, size)
    weights = special.softmax(stats.poisson.logpmf([1, 14, 90], data.column("expected") * np.exp(log_risk)).sum(axis=1))
    draws = np.column_stack([intercept, sd, log_risk])
    return weights @ draws, np.sqrt(weights @ (draws - weights @ draws) ** 2)


def moments(fit):
    summary, risks = fit.summary().loc[["intercept", "sd_spatial"]], fit.risks()
    return np.append(summary["mean"], risks["log_mean"]), np.append(summary["sd"], risks["log_sd"])


@pytest.mark.parametrize(
    "options",
    [{}, {"sampler": "blackjax"}, {"sampler": "mclmc"}, {"parameterisation": "noncentred", "target_accept": 0.97}],
    ids=str,
)
def test_each_sampler_finds_the_exact_posterior(data, exact, options):
    fit = sample(data, draws=2500, **options)
    mean, sd = moments(fit)
    np.testing.assert_allclose((mean - exact[0]) / exact[1], 0, atol=0.07)
    np.testing.assert_allclose(sd / exact[1], 1, atol=0.06)
    assert options or fit.diagnostics.converged


def test_the_form_for_large_maps_finds_the_exact_posterior(data, exact, monkeypatch):
    monkeypatch.setattr(rotation, "LARGEST_DENSE", 0)
    monkeypatch.setattr(spreading, "WORTH", 3.0)  # these counts are too strong to need a polynomial
    fit = sample(data, draws=2500)
    mean, sd = moments(fit)
    np.testing.assert_allclose((mean - exact[0]) / exact[1], 0, atol=0.07)
    np.testing.assert_allclose(sd / exact[1], 1, atol=0.06)


def test_advi_is_near_the_exact_posterior_and_says_that_it_is_rough(data, exact):
    fit = sample(data, method="advi")
    mean, sd = moments(fit)
    np.testing.assert_allclose((mean - exact[0]) / exact[1], 0, atol=0.3)
    np.testing.assert_allclose(sd / exact[1], 1, atol=0.35)
    assert fit.diagnostics.converged
    assert "too narrow" in fit.diagnostics.of_kind("rough")[0]


def test_advi_that_is_still_moving_is_doubtful(data):
    far = data.with_columns(observed=[3000, 1, 90])
    (doubt,) = sample(far, method="advi", steps=200, parameterisation="noncentred").diagnostics.of_kind("unsettled")
    assert (doubt.severity, doubt.options) == ("doubt", ("steps",))


def test_draws_repeat_for_a_seed_however_the_work_is_cut_up(data, monkeypatch):
    first, other = (sample(data, seed=seed, **SHORT).posterior.draws() for seed in (1, 2))
    monkeypatch.setattr(chains, "STRETCH_SECONDS", 0.0)
    monkeypatch.setattr(sessions, "cores", lambda: 1)
    np.testing.assert_array_equal(sample(data, seed=1, **SHORT).posterior.draws().predictor, first.predictor)
    assert (first.predictor != other.predictor).all()
    assert (first.predictor[0] != first.predictor[1]).all()


def test_thinning_keeps_the_same_chain_and_counts_all_its_work(data, monkeypatch):
    whole = sample(data, **SHORT)
    thinned = sample(data, **SHORT | {"draws": 20, "thin": 3})
    np.testing.assert_array_equal(thinned.posterior.draws().predictor, whole.posterior.draws().predictor[:, 2::3])
    assert thinned.diagnostics.gradient_evaluations == whole.diagnostics.gradient_evaluations

    monkeypatch.setattr(kept, "MOST_NUMBERS", 60)
    monkeypatch.setattr(kept, "FEWEST_DRAWS", 17)
    lean = sample(data, **SHORT)
    draws = lean.posterior.draws()
    assert draws.thinning == 6
    np.testing.assert_array_equal(draws.predictor, whole.posterior.draws().predictor[:, ::6])
    intercept = draws.parameters["intercept"][:, ::6, None, None, None]
    np.testing.assert_allclose(draws.predictor, intercept + draws.effects["spatial"], atol=1e-6)
    assert lean.diagnostics.max_r_hat == whole.diagnostics.max_r_hat


@pytest.mark.parametrize("most_numbers", [kept.MOST_NUMBERS, 700])
def test_chains_that_have_not_mixed_run_on_and_lose_no_work(data, monkeypatch, most_numbers):
    options = {"chains": 2, "warmup": 150, "target_accept": 0.95}
    whole = sample(data, **options, draws=1601, retries=0)
    monkeypatch.setattr(verdict, "R_HAT_LIMIT", 0.0)
    monkeypatch.setattr(kept, "MOST_NUMBERS", most_numbers)
    longer = sample(data, **options, draws=801, retries=1)
    ours, theirs = longer.draws(), whole.draws()
    assert "thinned by 2" in longer.diagnostics.notes[0]
    assert longer.diagnostics.gradient_evaluations == whole.diagnostics.gradient_evaluations
    np.testing.assert_array_equal(ours.parameters["sd_spatial"], theirs.parameters["sd_spatial"][:, ::2])
    np.testing.assert_array_equal(ours.predictor, theirs.predictor[:, :: 2 * ours.thinning])
    np.testing.assert_array_equal(ours.statistics["energy"], theirs.statistics["energy"][:, ::2])


@pytest.mark.slow
def test_thinned_risks_keep_the_dispersion_that_they_were_drawn_under(data, monkeypatch):
    model = MODEL.replace(likelihood="negative_binomial")
    whole = sample(data, model, **SHORT).draws()
    monkeypatch.setattr(kept, "MOST_NUMBERS", 60)
    monkeypatch.setattr(kept, "FEWEST_DRAWS", 17)
    lean = sample(data, model, **SHORT)
    np.testing.assert_array_equal(lean.draws().predictor, whole.predictor[:, ::6])
    np.testing.assert_array_equal(lean.draws().paired_dispersion(), whole.parameters["dispersion"][:, ::6])
    assert lean.diagnostics.of_kind("thinned-risks")


def test_new_counts_compile_nothing(data):
    sample(data, **SHORT)
    compilations = []

    def listen(event, seconds, **details):
        compilations.extend([event] * ("compile" in event))

    jax.monitoring.register_event_duration_secs_listener(listen)
    try:
        sample(data.with_columns(observed=[7, 0, 300]), chains=3, warmup=90, draws=11)
    finally:
        jax.monitoring.unregister_event_duration_listener(listen)
    assert compilations == []


def test_a_short_run_warns_with_advice(data):
    with pytest.warns(zoo.FitWarning, match="effective sample size.*more draws"):
        assert not MODEL.fit(data, "nuts", progress=False, **SHORT).diagnostics.converged


def test_divergences_are_reported_or_mended_by_shorter_steps(data):
    careless = sample(data, target_accept=0.3, retries=0).diagnostics
    assert careless.divergences > 0
    assert any("diverged" in reason for reason in careless.reasons)
    assert [(each.severity, each.options) for each in careless.of_kind("divergences")] == [
        ("doubt", ("target_accept",))
    ]
    mended = sample(data, target_accept=0.3, retries=4).diagnostics
    assert mended.converged
    assert mended.details["step_size"] < careless.details["step_size"]
    assert f"{careless.divergences} divergences" in mended.notes[0]


def test_progress_is_reported_and_ctrl_c_stops_the_run(data, request):
    before = signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job starts with it ignored
    request.addfinalizer(lambda: signal.signal(signal.SIGINT, before))
    reports = []

    def interrupt(stage, done, total):
        reports.append((stage, done, total))
        if stage == "Sampling":
            _thread.interrupt_main()

    with pytest.raises(KeyboardInterrupt):
        sample(data, progress=interrupt, warmup=100, draws=100_000)
    assert ("Warming up", 100, 100) in reports
    assert reports[-1][1] <= 2 * BATCH


def test_a_run_on_an_improper_posterior_ends_and_names_the_cause(data):
    """Nothing bounds the effect of a covariate that marks only a zero count."""
    separated = data.with_columns(observed=[0, 14, 90], x=[1.0, 0.0, 0.0])
    with pytest.raises(zoo.InputError, match=r"improper.*\(x\)"):
        sample(separated, zoo.Model("iid", covariates="x", priors={"x": zoo.priors.Flat()}), chains=1)


@pytest.mark.parametrize(
    ("method", "option", "value"),
    [
        *[("nuts", "chains", value) for value in (0, 1.5, True, "4")],
        *[("nuts", "target_accept", value) for value in (1, float("nan"), "high")],
        *[("nuts", option, -1) for option in ("warmup", "draws", "thin", "retries", "sampler", "parameterisation")],
        *[("advi", option, 0) for option in ("steps", "draws", "learning_rate", "parameterisation")],
    ],
)
def test_bad_options_are_refused_by_name(data, method, option, value):
    with pytest.raises(zoo.InputError, match=option):
        sample(data, method=method, **{option: value})


def test_more_draws_than_memory_holds_are_refused_at_once(data):
    with pytest.raises(zoo.InputError, match="fewer chains or draws"):
        sample(data, chains=1000, draws=1_000_000)


def test_lost_chains_keep_their_coordinates(data):
    with sessions.session():
        target = Target(specify(MODEL, data), "rotated")
        position = np.pad(target.pilot.position, (0, target.size - target.hyperparameters))
        assert target.about(position) is not target
        position[-1] = 1e5  # the intercept's coordinate
        assert target.about(position) is target


def test_vectorised_chains_make_the_same_draws_and_lower_for_cuda(data):
    positions = []
    with sessions.session():
        for platform in ("cpu", "gpu"):
            target = Target(specify(MODEL, data), "rotated")
            target.platform = platform
            running = chains.Chains(target, "numpyro", 3, 0, 0.8)
            positions.append(np.hstack([stretch for stretch, _ in running.run(5, lambda count: None)]))
        traced = running.advance.trace(running.state, running.tuning, np.int64(5), target.arrays)
        assert "callback" not in traced.lower(lowering_platforms=("cuda",)).as_text()
    np.testing.assert_allclose(*positions, atol=1e-8)


@pytest.mark.slow
@pytest.mark.parametrize("method", ["nuts", "inla"])
def test_a_short_calibration(method):
    result = calibration.calibrate(calibration.MODELS["IV"], method, replicates=20)
    assert result["uniformity_p"] > calibration.FALSE_ALARM
    assert 0.85 <= result["risk_coverage"] <= 0.95
