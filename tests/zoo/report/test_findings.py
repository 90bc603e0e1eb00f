"""The findings, held to known truths."""

import re

import numpy as np
import pytest

import zoo
from tests.zoo.atlas.examples import KINDS, MARKUP, known, with_ages
from tests.zoo.plots.handmade import fitted, strip, words
from tests.zoo.results import made
from zoo.overview.measures import Overview
from zoo.report import leading
from zoo.report.findings import findings
from zoo.report.methods import methods


def told(fit, **options):
    facts, *_, allowance = findings(Overview(fit, **options))
    return facts.rows | {"allowance": " ".join(allowance.lines)}


def numbers(text):
    return [float(each) for each in re.findall(r"\d+\.\d+", text)]


def test_they_name_where_it_is_high_low_and_rising():
    rows = told(known())
    assert rows["Where it is high"].startswith("The risk in 2003 is clearly higher than the whole map's in 1 of the 6")
    assert f"That is {MARKUP} (2.9 times as high)." in rows["Where it is high"]
    assert re.search(r"in 5 of the 6 areas. They are Denia \(7[789]% lower", rows["Where it is low"])
    assert f"rose in 1 of the 6 areas. That is {MARKUP} (" in rows["Where it is rising"]
    assert numbers(rows["Where it is rising"]) == pytest.approx([100], abs=3)
    assert numbers(rows["The whole map"])[0] == pytest.approx(50 * 8.3 / 6, rel=0.02)
    assert "per 100,000 (95% interval" in rows["The whole map"] and "crude" in rows["The whole map"]


def test_a_rise_that_every_area_shares_makes_none_of_them_high():
    rows = told(fitted(strip(times=[1, 2, 3]), np.tile([0.5, 1, 2], 4)))
    assert rows["Where it is high"] == "No area's risk in 3 is clearly higher than the whole map's."
    assert "rose in all 4 areas" in rows["Where it is rising"] and "no area's trend" in rows["Where it is rising"]


def test_a_long_rise_does_not_hide_a_recent_fall():
    course = [*np.geomspace(0.2, 4, 8), 3, 2.2, 1.6, 1.2]
    _, long, recent = told(fitted(strip(times=range(2001, 2013)), np.tile(course, 4)))["The whole map"].splitlines()
    assert long.startswith("From 2001 to 2012 the risk rose") and recent.startswith("From 2008 to 2012 the risk fell")


def test_an_area_that_is_flagged_but_unsure_is_not_called_clearly_high():
    rows = told(fitted(strip(9), [1.6] * 4 + [1.11] + [0.37] * 4))
    assert "in 4 of the 9 areas" in rows["Where it is high"] and "probably is in 1 more" in rows["Where it is high"]


@pytest.mark.parametrize(
    ("model", "said"), [(zoo.Model(temporal="rw1"), "no area a trend of its own"), (zoo.Model(), "no trend over time")]
)
def test_a_model_that_cannot_tell_where_it_is_rising_says_so(model, said):
    assert said in (rising := told(known(model=model))["Where it is rising"]) and MARKUP not in rising


def test_a_few_regions_are_each_given_their_rate():
    north, south = told(known().pool("region", "all"))["By region"].splitlines()
    assert south.startswith("South in 2001–2003: a rate of") and "By region" not in told(known().pool("all"))
    assert numbers(north)[0::3] == pytest.approx([50 * 13 / 9, 13 / 9.95], rel=0.02)


def test_the_latest_period_is_the_last_with_counts():
    data = made.hide(made.make_data(), missing=range(3, 48, 4))
    assert "in 2002 " in told(made.make_fit(data))["Where it is high"]


def test_they_say_what_was_not_adjusted_for():
    assert "not adjusted for age. An area with many old people" in told(known())["allowance"]
    assert told(with_ages())["allowance"].startswith("Comparisons are adjusted for age. Nothing else")
    assert "age-adjusted to the 2000 US" in told(with_ages(), standard="us")["The whole map"]
    assert "only for what the expected counts" in told(KINDS["no populations"]())["allowance"]


def test_the_map_is_labelled_and_the_table_has_every_area():
    assert {"▼Denia", "▼Ávila"} <= set(words(leading._map(Overview(known()), 0)).splitlines())
    (table,) = leading.all_areas(Overview(fitted(strip(400))))
    assert [row[0] for row in table.rows] == [f"a{at}" for at in range(400)]


@pytest.mark.parametrize("kind", KINDS)
def test_every_kind_of_fit_is_put_in_words(kind):
    overview = Overview(KINDS[kind]())
    text = str([*findings(overview), *leading.all_areas(overview), *methods(overview)])
    assert "We analysed" in text and "How sure this is" in text and not re.search(r"\b(nan|None|inf)\b", text)
