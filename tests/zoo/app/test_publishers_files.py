"""Files as publishers write them, on the Data page: each doubt or refusal has the button that settles it."""

import json

import pytest

import zoo
from tests.cases.test_table_files import FILES, SECOND
from tests.zoo.app.test_browser import expect
from tests.zoo.app.tiny import Server
from zoo.app.forms import remedies
from zoo.app.jobs.recipes import as_arguments


def test_a_click_adds_to_what_was_chosen():
    options = remedies.settled({"omit": {"sex": ["T"]}, "zero": ["-"]}, json.dumps(["omit", {"age": ["All"]}]))
    assert remedies.settled(options, '["zero", [""]]') == {"omit": {"sex": ["T"], "age": ["All"]}, "zero": ["-", ""]}
    with pytest.raises(zoo.InputError):
        remedies.settled({}, '["join", "/etc/hostname"]')


def test_several_uploads_are_one_argument():
    files = {"table": "a", "join": "b", "join_3": "c", "future": "d"}
    assert as_arguments(files) == {"table": "a", "join": ["b", "c"]}


@pytest.mark.slow
def test_each_doubt_or_refusal_is_settled_with_a_click(page, store, tmp_path):
    report = page.locator("#data_report")

    def choose(table):
        if page.get_by_role("button", name="Remove Table of counts").count():
            page.get_by_role("button", name="Remove Table of counts").click()
        page.set_input_files("#data-table", table)

    def settle(button, fact):
        report.get_by_role("button", name=button).click()
        expect(report.locator(".notice.good")).to_be_visible()
        expect(report).to_contain_text(fact)

    with Server(store.folder) as server:
        page.goto(server.address)
        expect(report).to_contain_text("From counts to a risk map")
        choose(FILES / "zeros/empty.csv")
        settle("Marks for no cases: empty", "12: 6 zero, 0 unobserved")
        expect(page.locator("#data-zero")).to_have_value("empty")
        choose(FILES / "periods/two_columns.csv")
        settle("Period: year,week", "55, from")
        choose(SECOND / "cases.csv")
        report.get_by_role("button", name="Go to “Further table”").click()
        expect(page.locator("zoo-fault[data-field=join]")).to_be_visible()
        page.set_input_files("#data-join", SECOND / "population.csv")
        expect(report).to_contain_text("with no row in cases.csv")
        page.screenshot(path=tmp_path / "asked.png", full_page=True)
        settle("A cell with no row: No cases", "492,000")
        (tmp_path / "names.csv").write_text("code,name\nAsh,Ashby\nBirch,B\nCedar,C\nElm,E\nFir,F\nOak,O\n")
        page.set_input_files("#data-join_2", tmp_path / "names.csv")
        expect(report).to_contain_text("names.csv: joined 'name'")
