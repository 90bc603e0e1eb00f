import datetime
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from babel.dates import format_date
from hypothesis import given, settings
from hypothesis import strategies as st

from zoo import InputError
from zoo.data.calendars import Calendar, place_periods
from zoo.data.calendars.text import months
from zoo.messages import collecting


def placed(labels, ends=None, **calendar):
    """The periods, and the options that any doubts name."""
    labels = labels.split("|") if isinstance(labels, str) else labels
    with collecting() as said:
        periods = place_periods(labels, "Column 'time'", Calendar(**calendar), ends and ends.split("|"))
    return periods, [message.options for message in said if message.severity == "doubt"]


def shown(times):
    return "|".join(str(time).removesuffix(" 00:00:00") for time in times)


@pytest.mark.parametrize(
    ("labels", "positions", "first_span"),
    [
        ("2022/Jan|2022/Fev|2022/Abr", [0, 1, 3], "2022-01-01 2022-02-01"),
        ("Jan., 2021|Feb., 2021 (provisional)", [0, 1], "2021-01-01 2021-02-01"),
        ("1 de enero de 2020|1 de febrero de 2020", [0, 1], "2020-01-01 2020-02-01"),
        ("01JAN2020|01FEB2020", [0, 1], "2020-01-01 2020-02-01"),
        ("2020年1月|2020年3月|2020年4月", [0, 2, 3], "2020-01-01 2020-02-01"),
        ("2019MM11|2019MM12|2020MM02", [0, 1, 3], "2019-11-01 2019-12-01"),
        ("2019JJ00|2020JJ00|2022JJ00", [0, 1, 3], "2019-01-01 2020-01-01"),
        ("2019KW01|2019KW02|2019KW03|2019KW04", [0, 1, 2, 3], "2018-12-31 2019-01-07"),
        ("2019KW03|2019KW04|2020KW01", [0, 1, 2], "2019-07-01 2019-10-01"),
        ("2020T1|2020T2|2020TIV", [0, 1, 3], "2020-01-01 2020-04-01"),
        ("4e trimestre 2020|1er trimestre 2021", [0, 1], "2020-10-01 2021-01-01"),
        ("2020-S1|2020-S2|2021-S1", [0, 1, 2], "2020-01-01 2020-07-01"),
        ("2020-S01|2020-S02|2020-S03", [0, 1, 2], "2019-12-30 2020-01-06"),
        ("2020W109|2020W110", [0, 1], "2020-02-24 2020-03-02"),
        ("..Janeiro/2008|Março/2008|Abril/2008", [0, 2, 3], "2008-01-01 2008-02-01"),
        ("2020SM53|2021SM01", [0, 1], "2020-12-28 2021-01-04"),
        ("SE 12 2020|SE 13 2020", [0, 1], "2020-03-15 2020-03-22"),
        ("2021 Week 01 ending January 09, 2021|2021 Week 02 ending January 16, 2021", [0, 1], "2021-01-03 2021-01-10"),
        ("2021/12|2021/13|2021/15", [0, 1, 3], "2021-03-22 2021-03-29"),
        ("202552|202553|202601", [0, 1, 2], "2025-12-21 2025-12-28"),
        ("202652|202653|202701", [0, 1, 2], "2026-12-21 2026-12-28"),
        ("201551|201552|201601", [0, 1, 2], "2015-12-20 2015-12-27"),
        ("2025-W51|2025-W52|2026-W01", [0, 1, 2], "2025-12-15 2025-12-22"),
        ("2020W53|2020W99|2021W01|2021W00|Unbekannt", [0, -1, 1, -1, -1], "2020-12-28 2021-01-04"),
        ("202053|202099|202101", [0, -1, 1], "2020-12-28 2021-01-04"),
        ("2019|2020|9999", [0, 1, -1], "2019-01-01 2020-01-01"),
        ("43466|43497|43525", [0, 1, 2], "2019-01-01 2019-02-01"),
        ("2020-01-04|2020-01-11|2020-01-18", [0, 1, 2], "2019-12-29 2020-01-05"),
        ("2020-03-31|2020-06-30|2020-09-30", [0, 1, 2], "2020-01-01 2020-04-01"),
        ("2001-2005|2006-2010|2016-2020", [0, 1, 3], "2001-01-01 2006-01-01"),
        ("January - March 2022|April - June 2022|October - December 2022", [0, 1, 3], "2022-01-01 2022-04-01"),
        ("dic a feb 2022|mar a may 2022", [0, 1], "2021-12-01 2022-03-01"),
        ("2021-01-04/2021-01-10|2021-01-25/2021-01-31", [0, 3], "2021-01-04 2021-01-11"),
        ("2021-01-04 to 2021-01-11|2021-01-11 to 2021-01-18", [0, 1], "2021-01-04 2021-01-11"),
        ("W1 2021-01-04 - 2021-01-10|W2 2021-01-11 - 2021-01-17", [0, 1], "2021-01-04 2021-01-11"),
        ("28 Dec - 3 Jan 2021|4 Jan - 10 Jan 2021", [0, 1], "2020-12-28 2021-01-04"),
        ("2002-03|2003-03", [0, 1], "2002-03-01 2002-04-01"),
        ("2019/20|2020/21", [0, 1], None),
        ("201819|201920|202122", [0, 1, 3], None),
        ("Enero|Febrero|Abril", [0, 1, 3], None),
        ("listopad|prosinec", [0, 1], None),
        ("Jan-Mar|Apr-Jun|Jul-Sep", [0, 1, 2], None),
        ("Semana 9|Semana 10|Semana 12", [0, 1, 3], None),
        ("wave 2|wave 10", [0, 1], None),
        ("census 2001|survey 2002", [0, 1], None),
    ],
)
def test_clear_labels_raise_no_doubt(labels, positions, first_span):
    periods, doubts = placed(labels.split("|")[::-1])
    assert (periods.positions[::-1].tolist(), doubts) == (positions, [])
    assert first_span == (None if periods.spans is None else " ".join(periods.spans[0].astype(str)))
    assert len(periods.times) == max(positions) + 1 and periods.times.is_unique and not periods.is_summed


@pytest.mark.parametrize(
    ("labels", "settled_by", "positions"),
    [
        ("202301|202302|202401", {"period": "epiweek"}, [0, 1, 52]),
        ("202301|202302|202401", {"period": "month"}, [0, 1, 12]),
        ("202301|202302|202401", {"period": "quarter"}, [0, 1, 4]),
        ("202301|202302|202303", {"period": "isoweek"}, [0, 1, 2]),
        ("2019KW01|2019KW02|2020KW01", {"period": "quarter"}, [0, 1, 4]),
        ("2025-W01|2025-W02|2026-W01", {"period": "epiweek"}, [0, 1, 53]),
        ("2025-W01|2025-W02|2026-W01", {"period": "isoweek"}, [0, 1, 52]),
        ("2015-W51|2015-W52|2016-W01", {"period": "epiweek"}, [0, 1, 2]),
        ("2019W52|2019W53|2020W01", "order", [0, 1, 2]),
        ("before|during|after", "order", [0, 1, 2]),
        ("Spring 2020|Autumn 2020|Spring 2021", "order", [0, 1, 2]),
        ("Q4 19|Q1 20", "order", [0, 1]),
        ("Nov|Dec|Jan|Feb", "order", [0, 1, 2, 3]),
        ("50|51|52|1|2", "order", [0, 1, 2, 3, 4]),
        ("KW 51|KW 52|KW 1|KW 2", "order", [0, 1, 2, 3]),
        ("listopad 2020", "order", [0]),
        ("2001-05|2006-10|2011-13", "order", [0, 1, 2]),
        ("2001-2005|2006|2007", "order", [0, 1, 2]),
        ("2001-2003|2002-2004", "order", [0, 1]),
        ("2019|2020-01|2020-02", {"period": "year"}, [0, 1, 1]),
    ],
)
def test_a_guess_is_a_doubt_that_names_what_settles_it(labels, settled_by, positions):
    name = "time_order" if settled_by == "order" else "period"
    assert [name in options for options in placed(labels)[1]] == [True]
    periods, doubts = placed(labels, **({"order": tuple(labels.split("|"))} if settled_by == "order" else settled_by))
    assert (periods.positions.tolist(), doubts) == (positions, [])


@pytest.mark.parametrize(
    ("labels", "calendar", "message"),
    [
        ("202552|202553", {"period": "isoweek"}, "'202553'.*period='epiweek'"),
        ("2020W01|2020W55", {}, "no year has: '2020W55'"),
        ("2018-03-04|2018-03-11|2018-03-18|2018-03-28|2018-04-01", {}, "except for 2018-03-28"),
        ("2018-03-04|2018-03-11|2018-03-18|2018-03-28|2018-04-01", {"period": "epiweek"}, "except for 2018-03-28"),
        ("2018-01-01|2018-02-01|2018-03-02|2018-04-01|2018-05-01", {}, "except for 2018-03-02"),
        ("2018-01-01|2018-02-01|2018-04-31", {}, "one way: '2018-04-31'\\."),
        ("Jan 2020|Feb 2020|Fbe 2020", {}, "one way: 'Fbe 2020'\\."),
        ("21550|21581|21609", {}, "serial dates"),
        ("2018|2019|2020|2018-2020", {}, "overlap"),
        ("2019|2020", {"period": "month"}, "cannot be split"),
        ("2020-01-01|2020-02-01|2020-03-01", {"period": "isoweek"}, "cannot be split"),
        ("Enero|Febrero", {"period": "year"}, "does not say the year"),
        ("2020-01-05 10:00|2020-01-06 11:30|2020-01-09 09:00", {"is_case_list": True}, "period='month'"),
        ("2020-01-05|2020-01-05 06:00:00", {}, "times of day.*period="),
        ("1900-01-01|2020-01-05|2020-02-17", {"is_case_list": True, "period": "month"}, "between 1900-01-01 and"),
        ("a|b", {"order": ("a",)}, "'b', which time_order= does not list"),
        ("unknown|2020W99", {}, "no known period"),
    ],
)
def test_refusals(labels, calendar, message):
    with pytest.raises(InputError, match=message):
        placed(labels, **calendar)


def test_an_order_keeps_the_periods_between_and_yields_to_dates():
    assert (
        shown(placed("before|after", order=("earlier", "before", "during", "after"))[0].times) == "before|during|after"
    )
    assert placed("Jan 2020|Feb 2020", order=("Feb 2020", "Jan 2020"))[0].positions.tolist() == [0, 1]
    assert placed("1|10|2", order=("1", "10", "2"))[0].positions.tolist() == [0, 9, 1]


def test_packed_numbers_of_one_year_stay_numbers():
    periods, doubts = placed([str(202300 + month) for month in range(1, 13)])
    assert (periods.times.tolist(), doubts) == (list(range(202301, 202313)), [])
    assert str(periods.spans[-1, 1]) == "2024-01-01"


def test_end_dates():
    periods, doubts = placed("01/01/2020|01/02/2020|01/03/2020", "31/01/2020|29/02/2020|31/03/2020")
    assert (shown(periods.times), doubts) == ("2020-01-01|2020-02-01|2020-03-01", [])
    assert placed("2020-01-01|2020-02-01", "2020-02-01|2020-03-01")[1] == []
    assert str(placed("2001|2006", "2005|2010")[0].spans[1, 1]) == "2011-01-01"
    mixed = "2019-01-01|2020-01-01|2020-02-01", "2019-12-31|2020-01-31|2020-02-29"
    assert placed(*mixed)[1] == [("period", "time_order")]
    np.testing.assert_allclose(placed(*mixed, period="year")[0].coverage, [1, 60 / 366])


def test_coverage():
    periods, _ = placed("2020-01|2020-02|2020-03|2020-04", period="quarter")
    assert (shown(periods.times), periods.is_summed) == ("2020-Q1|2020-Q2", True)
    np.testing.assert_allclose(periods.coverage, [1, 30 / 91])
    weeks = [f"2020-W{week:02}" for week in range(1, 54)] + ["2021-W01"]
    np.testing.assert_allclose(placed(weeks, period="year")[0].coverage, [371 / 366, 7 / 365])
    assert (placed("2022|2023 (provisional and partial)")[0].coverage < 1).tolist() == [False, True]
    assert not placed("2020-01-31|2020-02-29|2020-03-31", period="month")[0].is_summed


def test_a_list_of_cases_skips_no_period_and_doubts_a_stray_year():
    assert len(placed("2020-01|2020-03|2020-05", is_case_list=True)[0].times) == 5
    assert len(placed("2002-01-05|2020-01-06|2021-03-17", is_case_list=True, period="year")[1]) == 1


def test_times_of_day_in_a_given_format_or_a_serial_date():
    cases = {"is_case_list": True, "period": "month"}
    periods, _ = placed("01/02/2020 23:59|01/03/2020 00:10", date_format="%d/%m/%Y %H:%M", **cases)
    assert shown(periods.times) == "2020-02-01|2020-03-01"
    periods, _ = placed("43496.99|43497.01|43497|", **cases)
    assert (shown(periods.times), periods.positions.tolist()) == ("2019-01-01|2019-02-01", [0, 1, 1, -1])


def test_a_week_cut_by_the_new_year_is_a_doubt():
    periods, doubts = placed("2020W153|2021X000|2021W101")
    assert (periods.positions.tolist(), len(doubts)) == ([0, -1, 1], 1)


def period_start(day, period):
    if period in ("isoweek", "epiweek"):
        return day - datetime.timedelta((day.weekday() + (period == "epiweek")) % 7)
    month = {"month": day.month, "quarter": (day.month - 1) // 3 * 3 + 1, "year": 1}.get(period)
    return datetime.date(day.year, month, 1) if month else day


@settings(max_examples=60, derandomize=True, deadline=None)
@given(
    st.dates(datetime.date(1990, 1, 1), datetime.date(2040, 1, 1)),
    st.lists(st.integers(0, 360 * 24), min_size=1, max_size=30),
    st.sampled_from(["day", "isoweek", "epiweek", "month", "quarter", "year"]),
    st.sampled_from(["%Y-%m-%d", "%Y-%m-%dT%H:%M:%SZ", "%d %B %Y", "%Y%m%d", "%d%b%Y:%H:%M:%S", "%Y/%m/%d %I:%M %p"]),
)
def test_each_case_falls_in_its_period(start, hours, period, form):
    moments = {f"{(at := pd.Timestamp(start) + pd.Timedelta(hours=hour)):{form}}": at.date() for hour in hours}
    periods, _ = placed(list(moments), is_case_list=True, period=period)
    assert periods.spans[periods.positions, 0].tolist() == [period_start(day, period) for day in moments.values()]
    assert periods.coverage is None and (periods.spans[1:, 0] == periods.spans[:-1, 1]).all()


@settings(max_examples=60, derandomize=True, deadline=None)
@given(
    st.dates(datetime.date(1995, 1, 1), datetime.date(2035, 1, 1)),
    st.integers(14, 400),
    st.sampled_from(["isoweek", "epiweek"]),
    st.sampled_from(["{0}{1:02}", "{0}-W{1:02}", "Semana {1} {0}", "{0}/{1:02}"]),
)
def test_a_run_of_weeks_is_read_whole_or_doubted(start, size, period, form):
    middles = [period_start(start, period) + datetime.timedelta(7 * week + 3) for week in range(size)]
    labels = [form.format(day.year, (day.timetuple().tm_yday - 1) // 7 + 1) for day in middles]
    periods, doubts = placed(labels)
    assert periods.positions.tolist() == list(range(size)) or (doubts and period == "epiweek")
    periods, doubts = placed(labels, period=period)
    assert ((periods.spans[:, 0] + 3).tolist(), doubts) == (middles, [])


@pytest.mark.parametrize(
    "language", ["es", "pt", "fr", "de", "it", "nl", "pl", "cs", "hr", "fi", "ca", "tr", "ru", "el"]
)
def test_months_in_each_language(language):
    days = [datetime.date(2022, month, 1) for month in range(1, 13)]
    for form in ("LLLL", "LLL", "LLLL y", "y/LLL", "d MMMM y"):
        periods, doubts = placed([format_date(day, form, language) for day in days][::-1])
        assert (periods.positions[::-1].tolist(), doubts) == (list(range(12)), []), form


def test_no_month_is_kept_from_its_language():
    for language in months._LANGUAGES:
        assert {word[:3] for word in months._vocabulary(language) if word.isascii()} <= set(months._STEMS.split())


def test_locales_are_not_loaded_for_ordinary_tables():
    script = """
import sys
from zoo.data.calendars import *
for labels in (["2019", "2020"], ["2020-01-01", "2020-02-01"], ["2020-W01"], ["Jan 2020"], ["before", "after"]):
    place_periods(labels, "", Calendar())
look_like_periods(["area", "year", "cases", "population", "pm10"])
assert "babel" not in sys.modules
"""
    subprocess.run([sys.executable, "-c", script], check=True)
