import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import zoo
from tests.zoo.inference.lattice import MODEL, TRUTH, lattice
from zoo.cli import main
from zoo.inference import inla
from zoo.study.design import Design
from zoo.study.scores import Tally

DATA = lattice()


def study(truth=MODEL, models=None, data=DATA, **options):
    usual = {"replicates": 3, "progress": False, "resume": False, "parameters": TRUTH if truth is MODEL else None}
    return zoo.study(data, truth, models, **usual | options)


def test_the_scores_of_a_worked_example():
    tally, truth = Tally(2, "median", 1.0, [0.8]), np.array([2.0, 0.5])
    for row in (
        {"q50": [2.2, 0.5], "q025": [2.1, 0.4], "q975": [2.5, 0.6], "exceedance": [0.9, 0.1]},
        {"q50": [1.4, 0.6], "q025": [1.0, 0.4], "q975": [1.8, 0.8], "exceedance": [0.7, 0.85]},
    ):
        tally.add({"true_risk": truth} | {name: np.array(values) for name, values in row.items()})
    expected = [[0.1, 0.05**0.5, (0.4 + 4 + 0.8 + 8) / 2, 0, 0.6], [0.1, 0.02**0.5, 0.3, 1, 0.3]]
    np.testing.assert_allclose(tally.by_cell(), expected)
    assert tally.rates().loc[0.8].to_dict() == {"tpr": 0.5, "fpr": 0.5, "tnr": 0.5, "fnr": 0}


def test_a_study_scores_what_separate_fits_give():
    found = study(scales=[1, 4], replicates=4, seed=5)
    design = Design.of(DATA, MODEL, TRUTH, None, "inla", 1.0, 5)
    sets = [design.simulate(replicate, 4.0)[0] for replicate in range(4)]
    assert (sets[0].column("expected") == 120).all() and sets[0].column("observed").mean() > 100
    fits = [MODEL.fit(data, progress=False) for data in sets]
    errors = np.array([fit.risks()["mean"] / data.column("true_risk") - 1 for fit, data in zip(fits, sets)])
    risks = found.risks.loc[4.0, "icar", "inla"]
    assert risks["marb"] == pytest.approx(abs(errors.mean(axis=0)).mean(), rel=1e-4)
    assert risks["mrrmse"] == pytest.approx(((errors**2).mean(axis=0) ** 0.5).mean(), rel=1e-4)
    assert risks["width"] < 0.7 * found.risks["width"].iloc[0] and risks["fits"] == 4
    sds = pd.DataFrame([fit.summary().loc["sd_spatial"] for fit in fits])
    scores = found.parameters.loc[(4.0, "icar", "inla", "sd_spatial"), ["bias", "simulated_se", "estimated_se"]]
    np.testing.assert_allclose(scores, [sds["mean"].mean() - 0.3, sds["mean"].std(), sds["sd"].mean()], atol=1e-3)


@pytest.mark.parametrize("method", ["inla", pytest.param("nuts", marks=pytest.mark.slow)])
def test_each_interval_is_that_of_the_closed_form(method):
    """With no room for a spatial effect, the one risk has a gamma posterior."""
    model = zoo.Model("icar", priors={"sd_spatial": zoo.priors.Fixed(1e-4)})
    count, values = 40 if method == "inla" else 4, {"intercept": 0.1}
    found = study(model, parameters=values, replicates=count, methods=method)
    design = Design.of(DATA, model, values, None, method, 1.0, 0)
    cases = np.array([design.simulate(k, 1.0)[0].column("observed").sum() for k in range(count)])
    exact, rows = stats.gamma(cases, scale=1 / DATA.column("expected").sum()), found.estimates
    rows = rows[rows["parameter"] == "intercept"]
    for name, level in {"q005": 0.005, "q05": 0.05, "q95": 0.95, "q995": 0.995}.items():
        np.testing.assert_allclose(rows[name], np.log(exact.ppf(level)), atol=0.002 if method == "inla" else 0.015)
    for level in (90, 95, 99):
        low, high = exact.interval(level / 100)
        covered = ((low < np.exp(0.1)) & (np.exp(0.1) < high)).mean()
        assert found.risks[f"coverage_{level}"].item() == pytest.approx(covered, abs=0.5 / count)
        assert found.parameters[f"coverage_{level}"].iloc[0] == pytest.approx(covered, abs=0.5 / count)
    assert method == "nuts" or found.risks["coverage_90"].item() < found.risks["coverage_99"].item()


def test_replicates_stored_without_the_further_intervals_resume_and_are_told(tmp_path):
    """The folder holds two replicates in the first format."""
    folder = shutil.copytree(Path(__file__).with_name("first_format"), tmp_path / "kept")
    old, mixed, fresh = study(replicates=2, resume=folder), study(resume=folder), study()
    assert old.fits["only_95"].all() and list(mixed.fits["only_95"]) == [True, True, False]
    for table in (old.risks, old.parameters, old.cells):
        assert table[["coverage_90", "coverage_99"]].isna().all(axis=None)
        assert table["coverage"].notna().all() and table["coverage"].equals(table["coverage_95"])
    assert mixed.risks["mrrmse"].item() == pytest.approx(fresh.risks["mrrmse"].item(), rel=0.01)
    third = 3 * fresh.cells["coverage_90"] - 2 * study(replicates=2).cells["coverage_90"]
    np.testing.assert_allclose(mixed.cells["coverage_90"], third, atol=1e-12)
    assert [note.kind for note in mixed.notes] == ["only-95"] and "2 of 3 fits" in repr(mixed) and not fresh.notes


def test_a_given_surface_is_scored_for_whole_and_partitioned_fits():
    data = DATA.with_columns(risk=np.where(DATA.column("side") == "west", 2.0, 0.5))
    methods = {"inla": {}, "halves": {"partition": zoo.Partition("side", order=0)}}
    found = study("risk", {"<b>": MODEL}, data, methods=methods, replicates=2)
    assert found.risks["mrrmse"].iloc[1] < found.risks["mrrmse"].iloc[0] and found.parameters.empty
    assert (found.detection["tpr"] == 1).all() and (found.detection["fpr"] == 0).all()
    assert "<b>" in repr(found) and "<b>" not in found._repr_html_()


def test_an_interrupted_study_resumes_and_fits_only_what_is_missing(tmp_path, monkeypatch):
    def interrupt(stage, done, total):
        if done >= 2:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        study(replicates=12, resume=tmp_path, progress=interrupt)
    kept, whole, calls, real = len(list(tmp_path.glob("*.npz"))), study(replicates=12), [], inla.problem_of
    monkeypatch.setattr(inla, "problem_of", lambda specification: calls.append(1) or real(specification))
    monkeypatch.setattr(inla, "joint_draws", None)
    resumed = study(replicates=12, resume=tmp_path)
    assert 2 <= kept < 12 and len(calls) == 12 - kept
    pd.testing.assert_frame_equal(resumed.cells, whole.cells, check_exact=True)
    other = study(replicates=1, resume=tmp_path, parameters=TRUTH | {"intercept": 1})
    assert other.parameters["estimate"].iloc[0] > 0.8


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_data_sets_that_cannot_be_fitted_are_counted_and_told():
    with pytest.warns(zoo.FitWarning, match="3 of 6 fits failed.*Every count is zero"):
        found = study(scales=[1, 1e-9])
    assert found.risks[["fits", "failed"]].to_numpy().tolist() == [[3, 0], [0, 3]]
    assert found.risks["mrrmse"].isna().tolist() == [False, True]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"replicates": 0}, "replicates must"),
        ({"scales": [1, -1]}, "scales must"),
        ({"probabilities": 80}, "probabilities must"),
        ({"methods": "mcmc"}, "Choose from"),
        ({"methods": {"inla": {"seed": 1}}}, "cannot be an option"),
        ({"methods": {"inla": {"chains": 1}}, "replicates": 500}, "Every fit of 'icar' by 'inla' failed.*chains"),
        ({"models": [MODEL, MODEL.replace(priors="flat")]}, "both called 'icar'"),
        ({"models": zoo.Model(temporal="rw1")}, "no time column"),
        ({"parameters": {"sd": 1}}, "not valid"),
        ({"truth": "x"}, "needs models="),
        ({"truth": np.zeros(16), "models": MODEL}, "above 0"),
        ({"truth": np.ones(3), "models": MODEL}, "one value for each cell"),
        ({"resume": __file__}, "must be a folder"),
    ],
)
def test_a_bad_design_is_named(options, message):
    with pytest.raises(zoo.InputError, match=message):
        study(**options)


@pytest.fixture
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    DATA.table.to_csv("counts.csv", index=False)
    pd.DataFrame({end: DATA.areas[at] for end, at in zip(["from", "to"], DATA.adjacency.nonzero())}).to_csv(
        "edges.csv", index=False
    )
    return ["counts.csv", "--neighbours", "edges.csv", "--spatial", "icar", "--out", "out", "--resume", "kept", "-q"]


def test_the_command_writes_what_the_function_gives(files):
    words = ["--true", "intercept=0.1", "--true", "sd_spatial=0.3", "--replicates", "3", "--fit", ""]
    assert main(["study", *files, *words, "--fit", "priors=gamma"]) == 0
    written = pd.read_csv("out/study_risks.csv")
    assert list(written["model"]) == ["icar", "priors=gamma"]
    assert written["mrrmse"][0] == pytest.approx(study().risks["mrrmse"].iloc[0]) != written["mrrmse"][1]
    assert main(["study", *files, "--chains", "2"]) == main(["study", *files, "--true", "sd_spatial"]) == 2


def test_the_fit_command_partitions_and_keeps_the_parts(files, tmp_path):
    assert main(["fit", *files, "--partition-parts", "2", "--merge", "mixture"]) == 0
    assert "sd_spatial[2]" in list(pd.read_csv("out/summary.csv")["parameter"])
    assert len(list(tmp_path.glob("kept/*.npz"))) == 2
