"""What the commands do around a fit. The fit itself is made by hand, so that nothing is compiled."""

import inspect
import os
from pathlib import Path

import geopandas
import pandas as pd
import pytest
import shapely

import zoo
from tests.zoo.results import made
from zoo.cli import flags, main
from zoo.messages import Message, named, option
from zoo.models import printing
from zoo.options.fitting import METHODS
from zoo.options.tables import rows
from zoo.results.posterior import Diagnostics

FIT = ["fit", "counts.csv", "--neighbours", "edges.csv", "--out", "out"]
COMPARE = ["compare", *FIT[1:]]
KINDS = [None, "I", "II", "III", "IV"]
ADVICE = Message("Try ", option("temporal", "rw1"), ".")
FILES = ["criteria.csv", "fit.nc", "risks.csv", "summary.csv"]


def write_counts(periods):
    data = made.make_data(periods=periods)
    data.table.to_csv("counts.csv", index=False)
    pd.DataFrame({"from": data.areas[:-1], "to": data.areas[1:]}).to_csv("edges.csv", index=False)


@pytest.fixture(autouse=True)
def calls(tmp_path, monkeypatch):
    """The models and options that were fitted. A seed of 3 gives a doubtful fit, and Type III the best."""
    found = []

    def fit(model, data, forecast=0, future=None, **options):
        found.append((model, options))
        diagnostics = Diagnostics(("The search stalled.",) * (options.get("seed") == 3) + data.doubts, (ADVICE,))
        data, prior = data.extend(forecast, future) if forecast else data, 8.0 if model.interaction == "III" else 900.0
        own = {"coefficients": printing.coefficients(model)[1:], "diagnostics": diagnostics}
        return made.make_fit(data, model, forecast, draws=20, prior=prior, **own)

    monkeypatch.setattr(zoo.Model, "fit", fit)
    monkeypatch.chdir(tmp_path)
    write_counts(4)
    return found


def contents(folder="out"):
    return {file.name: file.read_bytes() for file in sorted(Path(folder).iterdir())}


def test_fit_writes_the_tables_of_the_saved_fit():
    assert main(FIT) == 0 and list(contents()) == FILES
    fit = zoo.load("out/fit.nc")
    pd.testing.assert_frame_equal(pd.read_csv("out/risks.csv", dtype={"area": str}), fit.risks(), check_dtype=False)
    pd.testing.assert_frame_equal(pd.read_csv("out/summary.csv", index_col="parameter"), fit.summary())
    pd.testing.assert_series_equal(pd.read_csv("out/criteria.csv", index_col="criterion")["value"], fit.criteria())


@pytest.mark.parametrize(
    ("periods", "words", "label"),
    [
        (0, FIT, "bym2"),
        (2, FIT, "bym2 + rw1 + Type I"),
        (4, [*FIT, "--priors", "flat"], "bym2 + rw1 + Type IV"),
        (4, ["fit", "counts.csv", "--out", "out"], "iid + rw1 + Type II"),
    ],
)
def test_with_no_terms_named_it_picks_a_model_and_says_which(periods, words, label, calls, capsys):
    write_counts(periods)
    assert main(words) == 0 and calls[0][0].label == label
    assert f"Model: {label}, chosen to suit the table" in capsys.readouterr().out


def test_flags_reach_the_model_and_the_fit(calls, capsys):
    model = "--spatial icar --temporal rw2 --interaction none --temporal-iid --no-scale --covariates population"
    fitting = "--priors gamma --prior sd_spatial=PC(0.5,0.05) --method nuts --chains 2 --scheduler here --quiet"
    assert main([*FIT, *model.split(), *fitting.split()]) == 0
    priors = {"default": "gamma", "sd_spatial": zoo.priors.PC(0.5, 0.05)}
    asked = zoo.Model("icar", "rw2", temporal_iid=True, scale=False, covariates=["population"], priors=priors)
    assert calls == [(asked, {"method": "nuts", "chains": 2, "client": "here", "progress": False})]
    assert capsys.readouterr() == ("", "")


@pytest.mark.parametrize(
    ("message", "shown"),
    [
        (
            ["perhaps ", option("area", "a b"), ", ", option("strata", ["age", "sex"])],
            "perhaps --area 'a b' --strata age,sex",
        ),
        ([option("map_area"), ", ", option("suppressed", (0, 9))], "--map-area, --suppressed 0-9"),
        ([option("scale", False), " or ", option("temporal", None)], "--no-scale or --temporal none"),
        ([option("grid", (3, 4)), " with ", option("client", 2)], "--partition-grid 3x4 with --scheduler 2"),
        ([option("missing", ["-99"]), ", ", option("time", "")], "--missing=-99 --time ''"),
        ([named("chains"), " and ", option("per", 10)], "--chains and per=10"),
        (["The map's column time=5 isn't in ", option("time")], "The map's column time=5 isn't in --time"),
    ],
)
def test_messages_name_flags_and_leave_a_users_text_alone(message, shown):
    assert flags.spelled(Message(*message)) == shown


def test_atlas_takes_its_flags_and_a_later_fit_does_not_leave_it_stale():
    assert main([*FIT, "--atlas", "--title", "Lung & lip", "--threshold", "1.2", "--atlas-limit", "5"]) == 0
    fit = zoo.load("out/fit.nc")
    wanted = fit.atlas("wanted.html", title="Lung & lip", threshold=1.2, limit=5)
    assert contents()["atlas.html"] == wanted.read_bytes()
    pd.testing.assert_series_equal(pd.read_csv("out/risks.csv")["exceedance"], fit.risks(1.2)["exceedance"])
    assert main(FIT) == 0 and list(contents()) == FILES


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("--threshold 0", "--threshold must be a positive number"),
        ("--title Lung", "--title needs --report"),
        ("--report --atlas-limit 5", "--atlas-limit needs --atlas"),
        ("--atlas --standard us", "needs counts by age"),
    ],
)
def test_a_mistake_about_the_pages_is_found_before_the_fit(words, message, calls, capsys):
    assert main([*FIT, *words.split()]) == 2 and message in capsys.readouterr().err and not calls


def test_plot_writes_a_map_that_a_later_fit_does_not_leave_stale(capsys):
    assert main([*FIT, "--plot"]) == 2 and "needs --map" in capsys.readouterr().err
    areas = made.make_data(periods=4).areas
    boxes = [shapely.box(k, 0, k + 1, 1) for k in range(len(areas))]
    geopandas.GeoDataFrame({"area": areas}, geometry=boxes, crs=3857).to_file("map.gpkg")
    assert main([*FIT, "--map", "map.gpkg", "--plot"]) == 0 and contents()["risk-map.png"].startswith(b"\x89PNG")
    assert main(FIT) == 0 and list(contents()) == FILES


def test_there_is_a_flag_for_every_argument_and_its_help_lists_every_choice(capsys):
    assert set(flags.READING) == set(inspect.signature(zoo.read).parameters) - {"table"}
    assert set(flags.MODEL) == set(zoo.Model().options())
    assert {name for table in METHODS.values() for name in rows(table)} <= set(flags.FITTING)
    with pytest.raises(SystemExit):
        main(["fit", "--help"])
    shown = "".join(capsys.readouterr().out.split())
    for each in flags.SHARED.values():
        assert flags.flag_of(each) in shown
        assert all(choice in shown for choice in each.choices if isinstance(choice, str))


@pytest.mark.parametrize("command", ["demo", "check", "fit", "compare"])
def test_each_command_has_help(command, capsys):
    with pytest.raises(SystemExit, match="0"):
        main([command, "--help"])
    assert f"usage: zoo {command}" in capsys.readouterr().out


def test_a_doubtful_fit_is_written_with_status_3_and_says_why_even_if_quiet(capsys):
    assert main([*FIT, "--seed", "3", "--quiet"]) == 3 and list(contents()) == FILES
    assert "The search stalled." in capsys.readouterr().err


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["--spatial", "icor"], "Did you mean 'icar'"),
        (["--interaction", "IV"], "needs a walk"),
        (["--observed", "deaths"], "deaths"),
        (["--map", "nowhere.gpkg"], "nowhere.gpkg"),
        (["--forecast", "1", "--future", "nowhere.csv"], "nowhere.csv"),
        (["--prior", "sd_spatial=print(1)"], "Choose from"),
        (["--prior", "sd_spatial=PC(a)"], "such as"),
        (["--prior", "sd_spatial=PC(-1)"], "upper must be a number"),
        (["--merge", "original"], "need --partition-by"),
        (["--out", "counts.csv"], "is a file"),
        (["--out", "counts.csv/deeper"], "is a file"),
        (["--neighbours", "out/risks.csv"], "one of the inputs"),
    ],
)
def test_bad_input_is_found_before_fitting_and_leaves_earlier_output(words, message, calls, capsys):
    main(FIT)
    before = contents()
    assert main([*FIT, *words]) == 2 and len(calls) == 1 and contents() == before
    assert message in capsys.readouterr().err


@pytest.mark.skipif(not hasattr(os, "geteuid") or os.geteuid() == 0, reason="permissions do not bind this user")
def test_a_folder_that_cannot_be_written_is_found_before_fitting(calls):
    Path("out").mkdir(0o500)
    assert main(FIT) == 2 and not calls


@pytest.mark.parametrize(("fault", "status"), [(KeyboardInterrupt, 130), (OSError(28, "No space left"), 2)])
def test_a_failure_while_writing_changes_nothing(fault, status, monkeypatch):
    def fail(fit, path):
        raise fault

    main(FIT)
    before = contents()
    monkeypatch.setattr(zoo.Fit, "save", fail)
    assert main([*FIT, "--temporal", "rw1", "--forecast", "1"]) == status and contents() == before
    assert main([*FIT, "--out", "new"]) == status and not Path("new").exists()


def test_a_new_run_removes_the_earlier_run_s_files_and_no_others():
    Path("future.csv").write_text("area,e\n" + "".join(f"{k:03d},5\n" for k in range(12)))
    pd.read_csv("counts.csv", dtype=str).rename(columns={"expected": "E"}).to_csv("counts.csv", index=False)
    assert main([*FIT, "--expected", "E", "--forecast", "2", "--future", "future.csv"]) == 0
    assert list(pd.read_csv("out/forecast.csv")["expected"]) == [5] * 24
    for name in ("report.html", "map.png", "notes.txt"):
        Path("out", name).write_text("earlier")
    assert main(FIT) == 0 and list(contents()) == sorted([*FILES, "map.png", "notes.txt"])


def test_check_prints_the_report(capsys):
    assert main(["check", *FIT[1:4]]) == 0
    assert capsys.readouterr().out == f"{zoo.read('counts.csv', neighbours='edges.csv').describe()}\n"


def test_compare_ranks_five_models_and_keeps_the_best(calls, capsys):
    assert main([*COMPARE, "--spatial", "icar", "--by", "waic"]) == 0
    assert [(model.spatial, model.interaction) for model, _ in calls] == [("icar", x) for x in KINDS]
    assert (
        pd.read_csv("out/comparison.csv")["model"][0] == "Type III"
        and zoo.load("out/fit.nc").model.interaction == "III"
    )
    assert "Best by waic: Type III" in capsys.readouterr().out


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("words", "by", "why"),
    [
        ([], "log_score", "Ranked by leave-one-out (log_score), not WAIC: p_waic is above"),
        (["--by", "waic"], "waic", "Try --by log_score."),
        (["--by", "dicc"], "dicc", ""),
    ],
)
def test_compare_says_why_it_chose_its_criterion_and_obeys_one_that_is_named(words, by, why, capsys):
    assert main([*COMPARE, *words]) == 0
    printed = capsys.readouterr().out
    assert f"Best by {by}:" in printed and why in printed
    assert pd.read_csv("out/comparison.csv")[by].is_monotonic_increasing


def test_an_unknown_criterion_is_refused_before_fitting(calls, capsys):
    assert main([*COMPARE, "--by", "aic"]) == 2 and not calls
    assert "--by aic is not valid" in capsys.readouterr().err


def test_a_doubt_about_the_data_gives_status_3_and_names_the_flag_that_settles_it(capsys):
    table = pd.read_csv("counts.csv")
    table.assign(expected=table["expected"] * 1000).to_csv("counts.csv", index=False)
    for words in (["check", *FIT[1:4]], [*FIT, "--quiet"], COMPARE):
        assert main(words) == 3
        printed = capsys.readouterr()
        assert printed.err.count("give --no-check-scale.") == 1 and "check_scale" not in printed.out
        assert main([*words, "--no-check-scale"]) == 0


def test_the_fit_s_notes_name_flags(capsys):
    assert main(FIT) == 0 and "Try --temporal rw1." in capsys.readouterr().out


def test_compare_needs_periods(calls, capsys):
    write_counts(0)
    assert main(COMPARE) == 2 and not calls and "--time" in capsys.readouterr().err
