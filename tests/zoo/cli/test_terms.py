"""Terms on the command line. The fit is made by hand."""

from pathlib import Path

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import zoo
from tests.zoo.plots.handmade import AWKWARD, monthly, strip, with_terms
from zoo.cli import effects, flags, main, study
from zoo.messages import option
from zoo.models.suggesting import suited_terms

FIT = ["fit", "counts.csv", "--out", "out"]


@pytest.fixture(autouse=True)
def models(tmp_path, monkeypatch):
    found = []
    monkeypatch.setattr(zoo.Model, "fit", lambda model, data, **_: found.append(model) or with_terms(model, data))
    monkeypatch.chdir(tmp_path)
    monthly().table.to_csv("counts.csv", index=False)
    return found


@pytest.mark.parametrize(
    ("step", "periods", "terms"),
    [
        ("MS", 24, ["season(12)"]),
        ("MS", 23, []),
        ("7D", 110, ["season(52)"]),
        ("QS", 8, ["season(4)"]),
        ("D", 30, ["season(7)"]),
        ("YS", 30, []),
    ],
)
def test_the_season_is_the_calendar_s_and_needs_two_cycles_of_counts(step, periods, terms):
    data = strip(times=pd.date_range("2001-01-01", periods=periods, freq=step))
    assert suited_terms(data) == terms
    assert not suited_terms(data.with_columns(observed=data.table["observed"].where(data.axes.places("time") < 7)))


@pytest.mark.parametrize(
    ("words", "label", "said"),
    [
        ([], "iid + rw1 + Type II + season(12)", "season(12) is included. Leave it out with --term none."),
        (["--term", "none"], "iid + rw1 + Type II", None),
        (["--spatial", "none"], "intercept only", "For that, add --term 'season(12)'."),
        (["--term", "group(year)", "--term", "season(12)"], "iid + group('year') + season(12)", None),
    ],
)
def test_a_season_is_proposed_unless_the_model_is_given(words, label, said, models, capsys):
    assert main([*FIT, *words]) == 0 and models[0].label == label
    printed = capsys.readouterr().out
    assert said in printed if said else "time of year" not in printed


def test_each_effect_is_written_and_a_later_fit_removes_those_alone(models):
    terms = ["--term", "lagged(rain, range(3))", "--term", f"smooth({AWKWARD[2]!r})"]
    assert main([*FIT, *terms, "--prior", "rain[lags 0-2]=Normal(0, 2)"]) == 0
    assert models[0].prior_choice.get("rain[lags 0-2]") == zoo.priors.Normal(0, 2)
    listed = pd.read_csv("out/effect-files.csv").set_index("file")["effect"]
    assert listed["effect-b-b-script-alert-1-script.png"] == AWKWARD[2] and len(listed) == 6
    assert all(Path("out", name).stat().st_size for name in listed.index)
    assert main(["ask", "out/fit.nc", "effect", "rain", "--summed", "--per", "2", "--out", "asked.csv"]) == 0
    summed, asked = (pd.read_csv(name)["q50"].item() for name in ("out/effect-rain-summed.csv", "asked.csv"))
    assert (summed, asked) == pytest.approx((0.5, 0.25), rel=1e-3)
    Path("out/effect-mine.csv").write_text("mine")
    assert main([*FIT, "--term", "none"]) == 0
    assert [file.name for file in Path("out").glob("*-*")] == ["effect-mine.csv"]


@given(st.lists(st.text() | st.sampled_from(["Rain", "rain", "rain 2", "rain summed", "files", "雨", "../x"])))
def test_file_names_are_safe_and_apart(names):
    files = [effects.INDEX, *(stem + end for stem in effects.stems(names) for end in (".csv", "-summed.csv"))]
    assert len(set(files)) == 1 + 2 * len(names)
    assert all(effects.could_be_written(file) and len(file) < 80 for file in files)


def test_a_study_s_changes_may_hold_terms_and_advice_repeats_the_flag():
    model = study._changed(zoo.Model(), "spatial=none term=season(12, by='a ) b') prior=sd_season=PC(0.5, 0.01)")
    assert (model.label, model.prior_choice.get("sd_season")) == ("season(12, by='a ) b')", zoo.priors.PC(0.5))
    assert flags.spelled(zoo.InputError(option("terms", ["season(4)", "group('x')"])).message).count("--term '") == 2
