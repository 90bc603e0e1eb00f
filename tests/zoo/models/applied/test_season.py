"""Where periods lie in the cycle."""

import numpy as np
import pandas as pd
import pytest
from epiweeks import Week
from numpy.testing import assert_allclose

import zoo
from tests.zoo.models.applied import made
from zoo.data.calendars.cycles import usual_cycle

MONDAYS = pd.date_range("2014-03-03", "2021-12-27", freq="7D")
SUNDAYS = MONDAYS - pd.Timedelta(days=1)
ISO = np.array([day.isocalendar()[:2] for day in MONDAYS])
EPI = np.array([Week.fromdate(day.date()).weektuple() for day in SUNDAYS])
MONTHS = pd.period_range("2001-03", periods=40, freq="M")
QUARTERS = pd.period_range("2001Q3", periods=16, freq="Q")
DAYS = pd.date_range("2019-02-20", "2021-03-10")
SPANISH = ["ene", "feb", "mar", "abr", "may", "jun", "jul", "ago", "sep", "oct", "nov", "dic"]


def spelled(form, parts):
    return [form.format(*each) for each in parts]


# The time columns, the options to read them with, the cycle, and each period's place in it.
CALENDARS = {
    "months": ({"time": MONTHS.astype(str)}, {}, 12, MONTHS.month),
    "month ends": ({"time": MONTHS.to_timestamp(how="end").normalize()}, {}, 12, MONTHS.month),
    "packed months": ({"time": MONTHS.year * 100 + MONTHS.month}, {}, 12, MONTHS.month),
    "named months": ({"time": [f"{SPANISH[each.month - 1]} {each.year}" for each in MONTHS]}, {}, 12, MONTHS.month),
    "year and month": ({"y": MONTHS.year, "month": MONTHS.month}, {"time": ["y", "month"]}, 12, MONTHS.month),
    "decimal years": ({"time": np.round(MONTHS.year + (MONTHS.month - 1) / 12, 3)}, {}, 12, MONTHS.month),
    "quarters": ({"time": QUARTERS.astype(str)}, {}, 4, QUARTERS.quarter),
    "quarter ends": ({"time": QUARTERS.to_timestamp(how="end").normalize()}, {}, 4, QUARTERS.quarter),
    "mondays": ({"time": MONDAYS}, {}, 52, ISO[:, 1]),
    "sundays": ({"time": SUNDAYS}, {}, 52, EPI[:, 1]),
    "saturdays": ({"time": SUNDAYS + pd.Timedelta(days=6)}, {}, 52, EPI[:, 1]),
    "iso labels": ({"time": spelled("{}-W{:02}", ISO)}, {}, 52, ISO[:, 1]),
    "german labels": ({"time": spelled("{}KW{:02}", ISO)}, {}, 52, ISO[:, 1]),
    "epiweek labels": ({"time": spelled("SE {1} {0}", EPI)}, {"period": "epiweek"}, 52, EPI[:, 1]),
    "packed weeks": ({"time": EPI @ [100, 1]}, {"period": "epiweek"}, 52, EPI[:, 1]),
    "bare weeks": ({"time": spelled("{}-{:02}", ISO)}, {"period": "isoweek"}, 52, ISO[:, 1]),
    "year and week": ({"year": ISO[:, 0], "week": ISO[:, 1]}, {"time": ["year", "week"]}, 52, ISO[:, 1]),
    "days": ({"time": DAYS[:40]}, {}, 7, DAYS[:40].day_of_week + 1),
}


def series(columns, **options):
    rows = pd.DataFrame({name: list(values) for name, values in columns.items()})
    rows = rows.merge(pd.DataFrame({"area": ["a", "b"]}), how="cross")
    return zoo.read(rows.assign(observed=np.arange(len(rows)) % 5 + 3, expected=5.0), **options)


def course(data, text, forecast=0):
    """The effect in each period, and at each place."""
    specification = made.stated(data, text, forecast=forecast)
    cells, (ratios,) = made.drawn(specification, "season")
    return cells["effect"][cells["area"] == "a"].to_numpy(), ratios["value"].to_numpy(), specification


@pytest.mark.parametrize("name", CALENDARS)
def test_the_calendar_gives_the_place_and_a_forecast_goes_on_with_it(name):
    columns, options, cycle, places = CALENDARS[name]
    ahead = min(len(places) // 3, 60)  # the weeks to come pass a week 53
    data = series({key: values[:-ahead] for key, values in columns.items()}, **options)
    effect, pattern, specification = course(data, f"season({cycle})", ahead)
    assert usual_cycle(data.times) == cycle and not specification.doubts
    assert_allclose(effect, np.append(pattern, (pattern[0] + pattern[-1]) / 2)[np.array(places) - 1], atol=1e-10)


def test_the_leap_day_lies_between_its_neighbours():
    effect, pattern, specification = course(series({"time": DAYS}), "season(365)")
    by_day = pd.Series(effect, DAYS)
    assert_allclose(by_day[["2019-03-01", "2020-03-01", "2021-03-01"]], pattern[59])
    assert_allclose(by_day[["2019-12-31", "2020-12-31"]], pattern[364])
    assert by_day["2020-02-29"] == pytest.approx(pattern[58:60].mean()) and not specification.doubts


def test_53_places_give_week_53_its_own():
    effect, pattern, specification = course(series({"time": MONDAYS}), "season(53)")
    assert_allclose(effect, pattern[ISO[:, 1] - 1], atol=1e-10)
    assert not specification.doubts


def test_weeks_of_no_calendar_keep_their_numbers():
    labels = [f"{year}-W{week:02}" for year in range(2013, 2017) for week in range(1, 54)]
    effect, pattern, _ = course(series({"time": labels}, time_order=labels), "season(52)", 2)
    assert_allclose(effect, np.resize(np.append(pattern, (pattern[0] + pattern[-1]) / 2), len(effect)), atol=1e-10)


def test_numbers_count_from_the_first_period_and_say_so():
    data = series({"time": range(5, 35)})
    effect, pattern, specification = course(data, "season(12)")
    assert_allclose(effect, np.resize(pattern, 30), atol=1e-10)
    assert "counted from the first period, 5" in specification.statement.gauges[0].legend.title
    assert usual_cycle(data.times) is None and not specification.doubts


def test_a_fractional_period_does_not_drift():
    effect = course(series({"time": range(1, 400)}), "season(52.25, harmonics=1)")[0]
    assert_allclose(effect[209:], effect[:-209], atol=1e-10)


@pytest.mark.parametrize(
    ("times", "period", "advice"),
    [(MONDAYS, 12, "season(52)"), (MONDAYS, 4, "season(52)"), (MONTHS.astype(str), 4, "season(12)"),
     (DAYS, 12, "season(7)"), (range(1980, 2020), 12, "Leave it out")],
)  # fmt: skip
def test_a_period_that_the_calendar_lacks_is_doubted(times, period, advice):
    (doubt,) = made.stated(series({"time": times}), f"season({period})").doubts
    assert doubt.kind == "season-calendar" and advice in doubt


@pytest.mark.parametrize(("times", "period"), [(MONDAYS, 104), (MONDAYS, 52.18), (range(1980, 2020), 4), (DAYS, 7)])
def test_other_cycles_of_the_calendar_are_not(times, period):
    assert not made.stated(series({"time": times}), f"season({period})").doubts


def test_a_season_needs_two_cycles_of_counts():
    rows = made.table()
    with pytest.raises(zoo.InputError, match=r"season\(12\) needs a whole cycle of 12 periods.* only 11"):
        made.stated(made.read(made.table(months=11)), "season(12)")
    with pytest.raises(zoo.InputError, match="no time column"):
        made.stated(made.read(made.table(months=1).drop(columns="time")), "season(12)")
    with pytest.raises(zoo.InputError, match="span 8 periods, under one cycle"):
        made.stated(made.read(rows.assign(observed=rows["observed"].where(rows["ano"] == 2003))), "season(12)")
    assert "under two cycles of season(12)" in made.stated(made.read(made.table(months=23)), "season(12)").doubts[0]
