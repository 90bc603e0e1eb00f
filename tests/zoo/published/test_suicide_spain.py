"""Adin, Retegui, Sánchez Villegas and Ugarte (2025): men's suicide and rural living, by simplified spatial+."""

import pandas as pd
import pytest

import zoo
from zoo.terms import across


@pytest.mark.slow
def test_the_men_s_rate_ratio_for_ten_points_more_rural(shared):
    folder = shared / "data/suicide_spain"
    rows = pd.read_csv(folder / "counts.csv", dtype={"area": str}).query("sex == 'Males' and age != '0-9'")
    covariates = rows.groupby("area")[["rural", "unemployment"]].mean()
    rows = rows.query("not (area == '28' and time <= 2012)")
    table = rows.groupby(["area", "age"], as_index=False)[["observed", "population"]].sum().join(covariates, on="area")
    data = zoo.read(table, neighbours=folder / "edges.csv", strata=["age"])
    terms = [across("age"), across("age", by="area")]
    model = zoo.Model("icar", covariates=list(covariates), terms=terms, priors="flat", confounding="spatial+")
    fit = model.fit(data)
    assert any("5 smooth patterns" in note for note in fit.diagnostics.notes)
    ratios = fit.rate_ratios(per={"rural": 10})
    assert ratios.loc["rural", ["q50", "q025", "q975"]].tolist() == pytest.approx([1.054, 1.022, 1.086], abs=0.001)
