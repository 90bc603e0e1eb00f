"""Every true risk is 1, and counts of 0 to 9 are hidden in each of ten age groups."""

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import zoo
from tests.cases.carolina import births, by_age, edges
from zoo.cli import main

AGES, RATES = [f"{10 * k}-{10 * k + 9}" for k in range(10)], 2e-5 * 1.8 ** np.arange(10)
PEOPLE = np.repeat(births[:, None] * 3.0, 10, axis=1)
COUNTS = np.random.default_rng(0).poisson(PEOPLE * RATES)
STRATA = {"penn_lung": "age,sex,race", "ohio_lung": "sex,race"}


def hiding(table):
    return table.assign(observed=table["observed"].astype(str).mask(table["observed"] < 10, "Suppressed"))


def published(**options):
    return zoo.read(
        hiding(by_age(AGES, COUNTS, PEOPLE)), neighbours=edges, strata=["age"], suppressed=(0, 9), **options
    )


@pytest.mark.parametrize("likelihood", ["poisson", "binomial", "negative_binomial"])
@pytest.mark.parametrize("method", ["inla", pytest.param("nuts", marks=pytest.mark.slow)])
def test_a_flat_map_stays_flat(method, likelihood):
    fit = zoo.Model(likelihood=likelihood).fit(published(), method, progress=False)
    risks = fit.risks()
    assert fit.diagnostics.converged and not risks["exceedance"].gt(0.95).any()
    assert ((risks["q025"] < 1) & (risks["q975"] > 1)).all()
    assert (risks["mean"] * risks["expected"]).sum() == pytest.approx(risks["expected"].sum(), rel=0.005)


def test_age_groups_that_are_hidden_everywhere_are_reported():
    fit = zoo.Model().fit(published(), progress=False)
    (note,) = fit.diagnostics.of_kind("hidden-stratum")
    assert "reference" in note.options
    assert all(age in note for age, is_hidden in zip(AGES, (COUNTS < 10).all(axis=0)) if is_hidden)


def test_a_common_risk_has_the_posterior_of_the_rows_censored_one_by_one():
    model = zoo.Model("iid", priors={"sd_spatial": zoo.priors.PC(1e-4)})
    risk = model.fit(published(reference=dict(zip(AGES, RATES))), progress=False).risks().iloc[0]
    grid = np.linspace(-0.05, 0.05, 401)
    means = np.exp(grid)[:, None, None] * PEOPLE * RATES
    logs = np.where(COUNTS < 10, stats.poisson.logcdf(9, means), stats.poisson.logpmf(COUNTS, means)).sum(axis=(1, 2))
    mean = special.softmax(logs) @ grid
    sd = np.sqrt(special.softmax(logs) @ (grid - mean) ** 2)
    assert risk["log_mean"] == pytest.approx(mean, abs=0.02 * sd) and risk["log_sd"] == pytest.approx(sd, rel=0.01)


@pytest.mark.parametrize("likelihood", ["poisson", "binomial"])
def test_the_parts_of_a_flat_map_stay_flat(likelihood):
    data, model = published(), zoo.Model(likelihood=likelihood)
    risks = model.fit(data, partition=zoo.Partition(parts=2), resume=False, progress=False).risks()
    assert not risks["exceedance"].gt(0.95).any() and risks["q50"].between(0.95, 1.05).all()


def test_hidden_cells_have_even_pits_and_a_simulation_keeps_their_level():
    data = published(reference=dict(zip(AGES, RATES)))
    checks = zoo.Model().fit(data, progress=False).checks()
    assert checks["observed"].isna().all() and stats.kstest(checks["pit"], "uniform").pvalue > 0.01
    new = zoo.Model("iid").simulate(data, intercept=0.0, sd_spatial=0.0).column("observed").sum()
    assert new == pytest.approx((PEOPLE * RATES).sum(), abs=4 * new**0.5)


@pytest.mark.slow
@pytest.mark.parametrize("name", STRATA)
def test_hiding_small_counts_hardly_moves_a_real_map(shared, tmp_path, name):
    folder, found = shared / "data" / name, []
    table = pd.read_csv(folder / "counts.csv", dtype={"area": str})
    model = ["--temporal", "rw1", "--interaction", "IV"] if "time" in table else []
    for label, each in {"whole": table, "hidden": hiding(table)}.items():
        each.to_csv(path := tmp_path / f"{label}.csv", index=False)
        reading = ["--neighbours", folder / "edges.csv", "--strata", STRATA[name], "--suppressed", "0-9"]
        assert main(list(map(str, ["fit", path, *reading, *model, "--out", tmp_path / label]))) == 0
        found.append(pd.read_csv(tmp_path / label / "risks.csv"))
    whole, hidden = found
    shifts, flags = (
        (hidden["log_mean"] - whole["log_mean"]) / whole["log_sd"],
        [x["exceedance"].gt(0.95) for x in found],
    )
    assert abs(shifts.mean()) < 0.3
    assert flags[1].sum() <= (4 if name == "penn_lung" else flags[0].sum())
    # Single cells must move, since the hidden counts held information, but by little of what is now uncertain.
    assert ((hidden["q025"] < whole["q50"]) & (whole["q50"] < hidden["q975"])).mean() > 0.95
