"""What the report and the atlas say of a model's terms."""

import numpy as np
import pandas as pd
import pytest

import zoo
from tests.zoo.atlas.examples import decoded
from tests.zoo.plots.handmade import AWKWARD, fitted, monthly, strip, with_terms
from tests.zoo.report.test_report import Parsed
from zoo.atlas import atlas_html
from zoo.models.changes import changes
from zoo.overview.effects import in_words
from zoo.overview.measures import Overview
from zoo.report import report_html
from zoo.report.findings import findings
from zoo.report.methods import methods
from zoo.terms import across, lagged, season, varying

DATA = monthly().with_columns(urban=np.repeat([0.1, 0.5, 0.2, 0.9], 36), step=np.tile(np.arange(36.0), 4))


def text_of(section, fit):
    return " ".join(
        " ".join(getattr(x, "lines", None) or getattr(x, "rows", {}).values()) for x in section(Overview(fit))
    )


@pytest.mark.parametrize(
    ("term", "allowed"),
    [
        ("season(12)", {"seasonal"}),
        ("group(state)", set()),
        ("smooth(urban)", set()),
        ("across(age)", set()),
        ("across(age, by=area)", set()),
        ("across(age, by=time)", {"passing"}),
        ("across(age, by=both)", {"own_trends", "passing"}),
        ("lagged(rain, 1)", {"passing"}),
        ("varying(rain)", {"passing"}),
        ("group(month)", {"passing"}),
        ("group(year)", {"trend"}),
        ("smooth(step)", {"trend"}),
        ("smooth(step, by=state)", {"trend", "own_trends"}),
        ("varying(step)", {"trend", "own_trends"}),
        ("spatial(by=year)", {"own_trends"}),
        ("autoregression()", {"trend", "own_trends"}),
    ],
)
def test_only_a_term_with_a_course_in_time_gives_a_trend(term, allowed):
    assert {name for name, holds in changes(zoo.Model(terms=[term]), DATA)._asdict().items() if holds} == allowed


def test_a_sentence_names_the_lowest_and_the_highest():
    fit = with_terms(zoo.Model(terms=[season(12), varying("rain")]), DATA)
    assert "from 0.50 (95% interval 0.41 to 0.61) in Jan to 2.00 (95% interval 1.65 to 2.42) in Dec." in in_words(
        fit, "season"
    )
    assert in_words(fit, "rain").endswith("Of 4 areas, the interval lies above 1 in 2 and below it in 2.")


def test_a_season_is_not_reported_as_a_recent_rise_and_unknown_lags_are_counted():
    fit = with_terms(zoo.Model(None, "linear", "II", terms=[season(12), lagged("rain", range(3))]), DATA)
    found, how = text_of(findings, fit), text_of(methods, fit)
    assert "From 2001-03 to 2003-12" in found and "From 2003-08" not in found and "rain[lags 0-2]: rate ratio" in found
    assert f"We analysed {DATA.grid('observed')[:, 2:].sum():,.0f} cases" in how and "We left out 8 counts" in how
    assert "a linear trend in time; an independent departure from that trend in each area; a seasonal cycle" in how
    assert "spatial effect" not in how


def test_the_atlas_shows_no_effect_of_a_group_with_few_cases():
    counts = np.where(DATA.axes.places("area") == 0, 0, DATA.column("observed"))
    fit = with_terms(zoo.Model(terms=[season(12), varying(AWKWARD[2])]), DATA.with_columns(observed=counts))
    page, unprotected = Parsed(atlas_html(fit)), Parsed(atlas_html(fit, limit=0))
    assert len(page.images) == 1 and f"The effect of {AWKWARD[2]} is not shown" in " ".join(page.texts)
    assert len(unprotected.images) == 2 and [tag for tag, _ in unprotected.tags].count("script") == 2


def test_a_fit_by_age_leads_with_rates_adjusted_from_its_own():
    table = pd.MultiIndex.from_product([list("abc"), ["0-14", "15-64", "65+"]], names=["area", "age"]).to_frame(False)
    data = zoo.read(table.assign(population=1e4, observed=[10, 30, 90] * 3), strata=["age"])
    fit = with_terms(zoo.Model("iid", terms=[across("age"), across("age", by="area")]), data)
    first, rates = next(findings(Overview(fit))), fit.rates(standard="who").set_index("area")["q50"]
    assert next(iter(first.rows)) == "Age-adjusted rates"
    assert f"to {rates.max():.0f} (95%" in first.rows["Age-adjusted rates"]
    assert first.rows["Age-adjusted rates"].endswith(f"in {rates.idxmax()}.")
    assert decoded(atlas_html(fit))["views"][0]["name"] == "level"


@pytest.mark.filterwarnings("error")
def test_a_doubt_about_the_expected_counts_is_on_the_page_and_is_no_warning():
    data = strip().with_columns(observed=20.0)
    fit = fitted(data, model=zoo.Model(likelihood="zero_inflated"), parameters=("intercept", "zero_share"))
    assert "the extra zeros have lowered them" in report_html(fit)
