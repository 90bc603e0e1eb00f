import pandas as pd
import pytest

import zoo


def read_times(values, **options):
    table = pd.DataFrame({"area": "a", "time": values, "observed": range(1, len(values) + 1), "expected": 1.0})
    return zoo.read(table[::-1], **options)


def shown(times):
    return " ".join(str(time).removesuffix(" 00:00:00") for time in times)


@pytest.mark.parametrize(
    ("values", "grid", "following"),
    [
        ([2001, 2002, 2004], "2001 2002 2003 2004", "2005"),
        ([1990, 1995, 2005], "1990 1995 2000 2005", "2010"),
        ([2020], "2020", "2021"),
        ([0.5, 0.75, 1.25], "0.5 0.75 1.0 1.25", "1.5"),
        (["2020-11-01", "2020-12-01", "2021-02-01"], "2020-11-01 2020-12-01 2021-01-01 2021-02-01", "2021-03-01"),
        (["2020-01-31", "2020-02-29", "2020-04-30"], "2020-01-31 2020-02-29 2020-03-31 2020-04-30", "2020-05-31"),
        (["6/1/2020", "13/1/2020", "27/1/2020"], "2020-01-06 2020-01-13 2020-01-20 2020-01-27", "2020-02-03"),
        (["01/11/2020", "01/12/2020", "01/01/2021"], "2020-11-01 2020-12-01 2021-01-01", "2021-02-01"),
        (["Dec 2020", "Jan 2021"], "2020-12-01 2021-01-01", "2021-02-01"),
        (["2020/12", "2021/01"], "2020-12-01 2021-01-01", "2021-02-01"),
        ([202011, 202012, 202101], "2020-11-01 2020-12-01 2021-01-01", "2021-02-01"),
        ([202052, 202053, 202101], "2020-W52 2020-W53 2021-W01", "+1"),
        (pd.period_range("2020-12", periods=2, freq="M"), "2020-12-01 2021-01-01", "2021-02-01"),
        (pd.date_range("2020-03-28", periods=3, tz="Europe/Madrid"), "2020-03-28 2020-03-29 2020-03-30", "2020-03-31"),
        (["2020Q3", "2020Q4", "2021Q2"], "2020Q3 2020Q4 2021-Q1 2021Q2", "+1"),
        (["Q4-2020", "Q1-2021"], "Q4-2020 Q1-2021", "+1"),
        (["2001-02", "2002-03", "2004-05"], "2001-02 2002-03 2003-04 2004-05", "+1"),
        (["Q1", "Q2", "Q10"], "Q1 Q2 Q10", "+1"),
        (["Jan", "Feb", "Mar"], "Jan Feb Mar", "+1"),
        (pd.Categorical(["before", "after"], ["before", "after"], ordered=True), "before after", "+1"),
    ],
)
def test_grids(values, grid, following):
    data = read_times(values)
    assert shown(data.times) == grid
    assert data.table["observed"].dropna().tolist() == list(range(1, len(values) + 1))
    assert shown(data.extend(1).times) == f"{grid} {following}"


def test_gaps_and_label_order_are_reported(noted):
    assert noted(read_times([2001, 2002, 2004]), "1 period with no rows, kept as unobserved: 2003")
    assert noted(read_times(["Q10", "Q2"]), "'Q2', 'Q10'")


@pytest.mark.parametrize(
    ("values", "message"),
    [
        (["01/01/2020", "01/02/2020", "01/03/2020"], "March 2020 or 03 January.*date_format="),
        (["2020-01-01", "2020-02-30"], "impossible"),
        (["2020-01-01", "2020-02-03", "2020-02-27"], "not evenly spaced"),
        ([2001, 2002, 20003], "between 2002 and 20003"),
        ([2001, 2002, 2003, "2004*"], "also '2004\\*'"),
        ([2019.3, 2019.4, 2020.1], "year.part"),
        ([2001, None], "'time' is empty"),
    ],
)
def test_unclear_periods(values, message):
    with pytest.raises(zoo.InputError, match=message):
        read_times(values)


def test_date_format():
    assert shown(read_times(["01/01/2020", "01/02/2020"], date_format="%d/%m/%Y").times) == "2020-01-01 2020-02-01"
