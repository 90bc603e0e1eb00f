"""Small counts are not in the file, and do not follow from what is."""

import re

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import zoo
from tests.zoo.atlas.examples import decoded, known, sheet_of, values
from tests.zoo.results import made
from zoo.atlas import atlas_html
from zoo.atlas.contents import COARSE, WITHHELD
from zoo.atlas.disclosure import for_the_public
from zoo.messages import doubtful, option

PEOPLE = 500  # for each expected case


def counts_and_fit(prior, areas=400):
    """Risks are Gamma(prior, prior), so a posterior's median is nearly (prior + count − ⅓) / (prior + expected)."""
    data = made.make_data(areas, periods=0)
    data = data.with_columns(population=PEOPLE * data.column("expected"))
    return data.column("observed"), made.make_fit(data, prior=prior, draws=200)


def test_the_file_is_the_same_whatever_the_counts_and_populations_behind_the_estimates():
    fit = known()
    small = fit.data.column("observed") < 10
    counts = np.where(small, np.arange(18) % 10, 10 + np.arange(18))
    other = fit.data.with_columns(observed=counts, expected=19.0, population=38_000.0)
    other = other.replace(notes=["3 deaths were moved."], check_scale=False)
    assert small.any() and atlas_html(zoo.Fit(fit.model, other, fit.posterior)) == atlas_html(fit)


def test_it_holds_only_estimates_and_marks():
    sheet = sheet_of(known())
    assert set(sheet) == {"name", "measures", "scales", "marks", "flags", "chance", "directions", "rose", "whole"}
    assert set(sheet["measures"]) == {"relative", "level", "change"}
    assert not re.search(r"\d\.\d{3}", str([sheet["measures"], sheet["whole"], sheet["chance"], sheet["rose"]]))


@pytest.mark.parametrize("prior", [4.0, 8.0, 30.0])
def test_one_who_knows_the_model_and_the_populations_cannot_solve_a_rate_for_its_count(prior):
    counts, fit = counts_and_fit(prior)

    def share_found(limit):
        risks = values(sheet_of(fit, limit=limit)["measures"]["level"]["mid"])[:, 0] * PEOPLE / 100_000
        solved = np.round(risks * (prior + fit.data.column("expected")) - prior + 1 / 3)
        return np.mean((solved == counts)[(counts < 10) & ~np.isnan(risks)])

    assert share_found(0) > 0.95 and share_found(10) < 0.55


def test_an_estimate_that_is_little_more_than_its_own_count_is_withheld():
    counts, fit = counts_and_fit(prior=0.2, areas=60)
    sheet = sheet_of(fit)
    marks, small = np.array(sheet["marks"][0]), (counts > 0) & (counts < 10)
    assert ((marks & COARSE > 0) == (counts < 10)).all() and (marks[small] & WITHHELD).all()
    for measure in sheet["measures"].values():
        for part in ("mid", "low", "high"):
            assert (np.isnan(values(measure[part])[:, 0]) == (marks & WITHHELD > 0)).all()
    assert len(set(np.array(sheet["chance"][0])[small])) <= 5
    assert ((np.array(sheet_of(fit, limit=4)["marks"][0]) & COARSE > 0) == (counts < 4)).all()


def test_neither_a_change_nor_the_whole_map_gives_away_what_is_withheld():
    table = pd.DataFrame({"observed": [2.0, 400, 3, 300], "expected": [2.0, 400, 3, 300], "population": 1000})
    fit = made.make_fit(zoo.Data(table, ["a", "b"], [1, 2]), zoo.Model("iid", "rw1", "I"), prior=0.3)
    sheet = sheet_of(fit)
    assert sheet["measures"]["change"]["mid"] == [[None, None]]
    assert sheet["whole"]["mid"][0] == [None] and sheet["whole"]["mid"][1] != [None]


def test_doubts_come_first_without_the_counts_that_they_quote():
    doubt = doubtful("There are 7 cases, or 1,234.5, and none in 'Burgos'. Try ", option("zero", ["3"]), ".")
    page = atlas_html(known(reasons=(doubt,)))
    assert page.index("There are … cases, or …, and none in ….</li>") < page.index("<zoo-viewer>")
    assert "doubtful" not in str(decoded(page))


@given(st.integers(0, 10**7), st.text(min_size=1))
def test_no_number_or_quoted_label_outlives_a_message(count, label):
    message = doubtful(f"The map's {count:,} cases ({count}) are in {label!r}, so it's odd.")
    assert for_the_public(message) == "The map's … cases (…) are in …, so it's odd."
