from datetime import date

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from zoo import InputError
from zoo.data.calendars import Calendar, combined_labels, end_column, label_spans, look_like_periods, place_periods
from zoo.messages import collecting


@pytest.mark.parametrize(
    ("names", "parts", "period", "first_days"),
    [
        ("week year", ["53 2020", "1 2021"], None, "2020-12-28 2021-01-04"),
        ("ano semana_epi", ["2020 53", "2021 1"], None, "2020-12-27 2021-01-03"),
        ("Meldejahr KW", ["2020 1", "2020 2"], None, "2019-12-30 2020-01-06"),
        ("Año Mes", ["2001 Febrero", "2002 Marzo"], None, "2001-02-01 2002-03-01"),
        ("Meldejahr Meldemonat", ["2001 2", "2002 3"], None, "2001-02-01 2002-03-01"),
        ("anno trimestre", ["2020 IV", "2021 I"], None, "2020-10-01 2021-01-01"),
        ("day month year", ["28 2 2020", "29 2 2020"], None, "2020-02-28 2020-02-29"),
        ("year quarter month", ["2020 1 3", "2020 2 4"], None, "2020-03-01 2020-04-01"),
        ("year date", ["2020 2020-03-01", "2020 2020-03-02"], None, "2020-03-01 2020-03-02"),
        ("a b", ["2020 Q1", "2020 Q2"], None, "2020-01-01 2020-04-01"),
        ("a b", ["2020 1", "2020 2"], "month", "2020-01-01 2020-02-01"),
        ("a b", ["2020 1", "2020 2"], "epiweek", "2019-12-29 2020-01-05"),
    ],
)
def test_several_columns(names, parts, period, first_days):
    calendar = Calendar(period)
    with collecting() as said:
        labels = combined_labels(names.split(), [tuple(part.split()) for part in parts], "", calendar)
        periods = place_periods(labels, "", calendar)
    assert " ".join(periods.spans[periods.positions, 0].astype(str)) == first_days
    assert [message for message in said if message.severity == "doubt"] == []


def test_totals_and_unknown_parts():
    parts = [("2021", "Enero"), ("2021", "Total"), ("2021", ""), ("2021", "Ignorado"), ("2021", "Febrero")]
    labels = combined_labels(["año", "mes"], parts, "", Calendar())
    assert labels[1:3] == ["2021", "2021"]
    assert place_periods([labels[0], *labels[3:]], "", Calendar()).positions.tolist() == [0, -1, 1]


def test_a_column_of_unknown_meaning_is_a_doubt():
    with collecting() as said:
        combined_labels(["year", "round"], [("2020", "1"), ("2021", "2")], "", Calendar())
    assert [(message.severity, message.options) for message in said] == [("doubt", ("period", "time_order"))]


@pytest.mark.parametrize(
    ("start", "end"),
    [
        ("calendar_start_date", "calendar_end_date"),
        ("From", "To"),
        ("fecha_inicio", "fecha_fin"),
        ("StartDate", "End Date"),
        ("date_début", "date_fin"),
        ("year", None),
    ],
)
def test_end_column(start, end):
    assert end_column(start, [start, "cases", "date", *filter(None, [end])]) == end


def test_each_label_has_its_own_span():
    spans = {
        "2018-2020": (date(2018, 1, 1), date(2021, 1, 1)),
        "2019": (date(2019, 1, 1), date(2020, 1, 1)),
        "2019JJ00": (date(2019, 1, 1), date(2020, 1, 1)),
        "2019KW02": (date(2019, 1, 7), date(2019, 1, 14)),
        "2020-03": (date(2020, 3, 1), date(2020, 4, 1)),
        "Ene 2020": (date(2020, 1, 1), date(2020, 2, 1)),
        "2020-02-29 10:00": (date(2020, 2, 29), date(2020, 3, 1)),
        **dict.fromkeys(["01/02/2020", "Total", "2020W99", "2020W60", "7", ""]),
    }
    with collecting() as said:
        assert dict(zip(spans, label_spans(list(spans), Calendar()))) == spans
    assert said == []


def test_headings():
    periods = ["2021", "2021 ", "X2021", "2021/Jan", "2020-W01", "1/22/20", "1/2/20", "X1.22.20", "Enero", "Semana 01"]
    others = ["area", "year", "Total", "V1", "pm10", "cases_2020", "990001", "01", "marital", "0-4", ""]
    assert look_like_periods(periods + others) == [True] * len(periods) + [False] * len(others)
    assert look_like_periods(["Município", "Set", "Out", "Nov", "Total"]) == [False, True, True, True, False]


PIECES = "2019 2020 2021 20 1 01 04 12 13 53 99 0 43466 - - / . , W KW Q M Jan dic to (partial) T :00 ² ٣ é"
LABELS = st.lists(st.sampled_from([*PIECES.split(), " "]), max_size=6).map("".join).map(str.strip)


@settings(max_examples=150, derandomize=True, deadline=None)
@given(
    st.lists(LABELS, min_size=1, max_size=4, unique=True), st.sampled_from([None, "month", "epiweek"]), st.booleans()
)
def test_any_labels_are_placed_or_refused(labels, period, is_case_list):
    calendar = Calendar(period, is_case_list=is_case_list)
    assert len(label_spans(labels, calendar)) == len(look_like_periods(labels)) == len(labels)
    assert len(combined_labels(["year", "x"], [("2020", label) for label in labels], "", calendar)) == len(labels)
    try:
        periods = place_periods(labels, "", calendar)
    except InputError:
        return
    assert len(periods.positions) == len(labels) and 0 <= periods.positions.max() < len(periods.times)
    assert periods.times.is_unique and (periods.spans is None or len(periods.spans) == len(periods.times))
