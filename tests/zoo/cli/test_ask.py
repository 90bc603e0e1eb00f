"""`zoo ask` gives the tables that Python does."""

import inspect
import io
from dataclasses import MISSING

import openpyxl
import pandas as pd
import pytest

import zoo
from tests.zoo.results import made
from zoo.cli import main
from zoo.options.asking import QUESTIONS
from zoo.options.tables import rows
from zoo.results.posterior import Diagnostics

IDS = ["a", "b", "c", "d"]
MODEL = zoo.Model(temporal="rw1", interaction="I")


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    shapes = made.squares(IDS).assign(region=list("NNSS"), name=["=1+1", "<b>B</b>", "Ávila", "D"])
    fit, path = made.make_fit(made.make_data(ids=IDS, map=shapes), MODEL), tmp_path_factory.mktemp("ask") / "fit.nc"
    fit.save(path)
    return fit, str(path)


@pytest.mark.parametrize("name", QUESTIONS)
def test_a_question_s_options_are_its_method_s_arguments(name):
    taken = dict(inspect.signature(getattr(zoo.Fit, name)).parameters)
    del taken["self"]
    assert {key: x.default for key, x in taken.items()} == {
        key: inspect.Parameter.empty if x.default is MISSING else x.default
        for key, x in rows(QUESTIONS[name].table).items()
    }


@pytest.mark.parametrize(
    ("words", "ask"),
    [
        ("risks --against period --time 2001,2003", lambda fit: fit.risks(against="period", time=[2001, 2003])),
        (
            "rates --pool-area region --pool-time 2001-2003 --per 1000",
            lambda fit: fit.pool("region", 3).rates(1000, time=2002),
        ),
        ("change --first 2001 --annual", lambda fit: fit.change(2001, annual=True)),
        ("ranks --pool-time all", lambda fit: fit.pool(time="all").ranks()),
        ("excess --against region", lambda fit: fit.excess("region")),
        ("flags --fdr 0.2", lambda fit: fit.flags(0.2)),
    ],
)
def test_the_table_is_printed_as_csv_and_its_caption_apart(saved, capsys, words, ask):
    assert main(["ask", saved[1], *words.split()]) == 0
    printed, wanted = capsys.readouterr(), ask(saved[0])
    found = pd.read_csv(io.StringIO(printed.out))
    assert list(found) == list(wanted) and list(found["q975"]) == pytest.approx(list(wanted["q975"]))
    assert wanted.attrs["caption"] in printed.err


def test_excel_has_headings_in_words_and_notes_and_names_stay_text(saved, tmp_path):
    assert main(["ask", saved[1], "rates", "--pool-time", "3", "--out", str(tmp_path / "rates.xlsx")]) == 0
    book = openpyxl.load_workbook(tmp_path / "rates.xlsx")
    headings, first = ([cell.value for cell in book["table"][at]] for at in (1, 2))
    assert (
        headings[:3] == ["Area", "Name", "Period"]
        and first[:2] == ["a", "=1+1"]
        and book["table"]["B2"].data_type == "s"
    )
    median = first[headings.index("Smoothed rate (per 100,000 a year): median, crude")]
    assert median == pytest.approx(saved[0].pool(time=3).rates()["q50"][0])
    assert "spans differ" in book["notes"]["B3"].value


def test_an_export_keeps_its_first_sheet_for_programs(saved, tmp_path):
    saved[0].export(tmp_path / "risks.xlsx", against="period")
    sheets = pd.read_excel(tmp_path / "risks.xlsx", sheet_name=None)
    assert list(sheets) == ["results", "table", "notes"] and list(sheets["results"]) == list(saved[0].risks())
    assert "relative to the whole map in the same period" in sheets["notes"]["Text"][0]


@pytest.mark.parametrize(
    ("words", "message"),
    [("risks --pool-area state", "--pool-area state is neither"), ("change --last 1999", "--last names periods")],
)
def test_a_mistake_names_its_flag(saved, capsys, words, message):
    assert main(["ask", saved[1], *words.split()]) == 2 and message in capsys.readouterr().err


def test_a_doubtful_fit_gives_status_3_and_its_download_says_why(tmp_path):
    made.make_fit(draws=10, diagnostics=Diagnostics(("It stalled.",))).save(tmp_path / "fit.nc")
    assert main(["ask", str(tmp_path / "fit.nc"), "risks", "--out", str(tmp_path / "risks.csv")]) == 3
    assert "It stalled." in pd.read_csv(tmp_path / "risks.csv")["caveats"][0]
