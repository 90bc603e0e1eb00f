"""Against fits by R-INLA and published figures."""

import json

import numpy as np
import numpyro.distributions as dist
import pandas as pd
import pytest

import zoo

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("error::zoo.FitWarning")]


def read(shared, name, **columns):
    folder = shared / "data" / name
    table = pd.read_csv(folder / "counts.csv", dtype={"area": str}).assign(**columns)
    return zoo.read(table, neighbours=folder / "edges.csv")


def check_reference(fit, stem, dic_tolerance):
    theirs, figures = pd.read_csv(f"{stem}.csv", dtype={"area": str}), json.loads(stem.with_suffix(".json").read_text())
    both = fit.risks().merge(theirs, on=[key for key in ("area", "time") if key in theirs], suffixes=("", "_r"))
    gaps = (both.log_mean - both.log_mean_r) / both.log_sd_r
    assert len(both) == len(theirs)
    assert np.sqrt((gaps**2).mean()) < 0.05
    assert gaps.abs().max() < 0.2
    assert (both.log_sd / both.log_sd_r - 1).abs().median() < 0.03
    ours, criteria = fit.criteria(), figures["criteria"]
    assert ours["dic"] == pytest.approx(criteria["dic"], abs=dic_tolerance or 2 + 0.01 * criteria["p_dic"])
    for name in ("waic", "log_score"):
        assert ours[name] == pytest.approx(criteria[name], abs=2 + 0.02 * criteria["p_waic"])
    for name, row in figures["summary"].items():
        assert fit.summary().loc[name, "q50"] == pytest.approx(row["q50"], abs=0.25 * row["sd"])


@pytest.mark.parametrize("name", ["icar_rw1_I", "icar_rw1_IV", "bym2_rw1_III", "bym2_rw1_IV", "leroux_rw2_II"])
def test_breast_cancer(shared, name):
    model = zoo.Model(*name.split("_"), priors="flat", scale=False, slopes="removed")
    check_reference(model.fit(read(shared, "breast_spain")), shared / "reference/r-inla/breast_spain" / name, 1)


def test_all_spanish_municipalities(shared):
    folder = shared / "data/spain_municipalities"
    fit = zoo.Model("leroux", priors="flat").fit(zoo.read(folder / "colorectal.csv", neighbours=folder / "edges.csv"))
    check_reference(fit, shared / "reference/r-inla/colorectal/leroux_none_none", None)


H3 = {"default": "gamma", "sd_spatial": zoo.priors.GammaPrecision(1, 0.01)}


@pytest.mark.parametrize(
    ("priors", "means", "sds"),
    [
        ("flat", [-0.0349, 0.2011, 0.0246, 0.0389], [0.0042, 0.0233, 0.0052, 0.0046]),
        ("gamma", [-0.0345, 0.1933, 0.0219, 0.0374], [0.0040, 0.0219, 0.0043, 0.0045]),
        (H3, [-0.0346, 0.1946, 0.0219, 0.0373], [0.0042, 0.0220, 0.0043, 0.0045]),
    ],
)
def test_table_3_of_urdangarin(shared, priors, means, sds):
    summary = zoo.Model("icar", "rw1", "IV", priors=priors, scale=False).fit(read(shared, "breast_spain")).summary()
    assert (np.abs(summary["mean"] - means) / sds).max() < 0.25
    assert np.abs(summary["sd"] / sds - 1).max() < 0.25


def test_scottish_bym2_of_morris(shared):
    folder = shared / "data/scotland_lip"
    data = zoo.read(pd.read_csv(folder / "counts.csv").eval("x = 10 * AFF"), neighbours=folder / "edges_connected.csv")
    priors = {
        "intercept": dist.Normal(),
        "x": dist.Normal(),
        "sd_spatial": dist.HalfNormal(),
        "mixing": dist.Beta(0.5, 0.5),
    }
    summary = zoo.Model(covariates=["x"], priors=priors).fit(data).summary()
    assert (np.abs(summary["mean"] - [-0.217, 0.365, 0.514, 0.878]) / [0.129, 0.134, 0.0885, 0.144]).max() < 1 / 3


def test_north_carolina_log_score():
    """227.2 comes from 100 true leave-one-out refits."""
    data = zoo.datasets.load("nc_sids")
    first = zoo.read(data.table.query("time == 1974")[["area", "observed", "population"]], neighbours=data.graph)
    assert zoo.Model("icar", priors="flat").fit(first).criteria()["log_score"] == pytest.approx(227.2, abs=2)


def test_north_carolina_imcar_of_palmi_perales():
    fit = zoo.Model("icar", outcomes="independent", covariates=["nonwhite"], priors="flat", scale=False).fit(
        zoo.datasets.load("nc_sids", as_outcomes=True)
    )
    assert fit.criteria()["dic"] == pytest.approx(899.5, abs=8)
    assert fit.summary().filter(like="nonwhite", axis=0)["mean"].to_numpy() == pytest.approx([1.978, 0.622], abs=0.35)
