"""What a release stored keeps opening: its saved fits, and its application's folder."""

import shutil
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import zoo
from zoo.app.jobs import worker
from zoo.app.jobs.store import Store

HERE = Path(__file__).parent
FITS, FOLDERS = sorted(HERE.glob("*/*.nc")), sorted(HERE.glob("*/app"))


def name_of(path):
    return path.relative_to(HERE).as_posix()


def opened(path):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", zoo.FitWarning)
        fit = zoo.load(path)
    assert any(each.category is zoo.FitWarning for each in caught) == (not fit.diagnostics.converged)
    return fit


def assert_holds(table, file):
    then = pd.read_csv(file, dtype=dict.fromkeys(["area", "time", "outcome"], str))
    table = table.astype({name: str for name in ("area", "time", "outcome") if name in table})
    pd.testing.assert_frame_equal(table[then.columns], then, check_dtype=False, rtol=1e-9, atol=1e-12)


def test_the_first_release_is_all_here():
    assert len([path for path in FITS if path.parent.name == "0.1.0"]) == 5 and HERE / "0.1.0" / "app" in FOLDERS


@pytest.mark.parametrize("path", FITS, ids=name_of)
def test_a_saved_fit_gives_the_tables_that_it_gave_and_saves_again(path, tmp_path):
    first = opened(path)
    first.save(tmp_path / "again.nc")
    for fit in (first, opened(tmp_path / "again.nc")):
        assert_holds(fit.risks(), path.with_name(f"{path.stem}_risks.csv"))
        assert_holds(fit.summary().reset_index(), path.with_name(f"{path.stem}_summary.csv"))
        assert np.isfinite(fit.criteria()[["dic", "waic", "log_score"]]).all()
        assert len(fit.patterns().spatial) >= len(fit.data.areas) and len(fit.checks()) > 0
        assert fit.diagnostics.converged == (path.stem != "nuts")  # whose chains were short
        assert not fit.diagnostics.of_kind("refit")  # none is of a kind that came out wrong


@pytest.mark.slow
@pytest.mark.parametrize("path", FITS, ids=name_of)
def test_a_saved_fit_writes_its_report(path, tmp_path):
    fit = opened(path)
    assert fit.model.label in fit.report(tmp_path / "report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize("folder", FOLDERS, ids=name_of)
def test_the_application_s_folder_opens_and_its_queued_job_runs(folder, tmp_path):
    store = Store(shutil.copytree(folder, tmp_path / "app"))
    store.tidy()
    assert [(job.name, job.state) for job in store.jobs()] == [("icar + rw1", "queued"), ("bym2 + rw1", "done")]
    store.claim("worker")
    worker.work(store, "worker")
    assert [(job.state, job.message) for job in store.jobs()] == [("done", "")] * 2
    old, new = (opened(store.fit_file(number)) for number in (1, 2))
    assert (old.model.label, new.model.label) == ("bym2 + rw1", "icar + rw1")
    assert new.draws().predictor.shape[1] == 50
    np.testing.assert_allclose(new.risks()["mean"], old.risks()["mean"], rtol=0.03)  # two close models of one table
