"""The queue, with real processes."""

import sys

import psutil
import pytest

import zoo
from tests.zoo.app import tiny
from tests.zoo.app.tiny import Server, wait_for
from zoo.app.jobs import worker
from zoo.app.jobs.locks import held
from zoo.app.jobs.recipes import Recipe, Source
from zoo.app.jobs.supervisor import Supervisor
from zoo.cli import main


def has_ended(process):
    try:
        return not process.is_running() or process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def blocking(store, number):
    """While this is held, as it would be by an earlier worker, no worker can fit the job."""
    store.job_folder(number).mkdir(parents=True, exist_ok=True)
    return held(store.job_folder(number) / "lock", 0, "")


@pytest.mark.slow
def test_running_and_queued_jobs_survive_a_killed_server(store, files):
    store.add([tiny.recipe(store, files)] * 2)
    with blocking(store, 1), Server(store.folder) as first:
        lock = str(store.job_folder(1) / "lock")
        orphan = wait_for(psutil.Process(first.process.pid).children)[-1]
        wait_for(lambda: lock in [file.path for file in orphan.open_files()])
        assert [(job.state, job.stage) for job in store.jobs()] == [("queued", ""), ("running", "Starting")]
        first.process.kill()
        wait_for(lambda: has_ended(orphan))
    assert [job.state for job in store.jobs()] == ["queued", "running"]

    with Server(store.folder) as second:
        with pytest.raises(zoo.InputError, match="Another `zoo app`"), Supervisor(store).running():
            pass
        wait_for(lambda: not any(job.is_active for job in store.jobs()))
        assert [(job.state, job.message) for job in store.jobs()] == [("done", "")] * 2
        risks = [second.ask(f"/jobs/{number}/tables/risks.csv").body for number in (1, 2)]
    assert risks[0] == risks[1]
    assert risks[0].count(b"\n") == 1 + 48
    assert second.process.returncode == 0


def test_a_crash_fails_one_job_and_cancelling_or_stopping_ends_the_process(store):
    store.add([Recipe(Source("nc_sids"))] * 3)
    supervisor = Supervisor(store)

    def process_of(number):
        return wait_for(lambda: supervisor.workers.get(store.job(number).worker))

    with blocking(store, 1), blocking(store, 2), blocking(store, 3), supervisor.running():
        process_of(1).terminate()
        cancelled = process_of(2)
        supervisor.cancel(2)
        assert cancelled.poll() is not None
        stopped = process_of(3)
    assert stopped.poll() is not None
    assert [job.state for job in store.jobs()] == ["queued", "cancelled", "failed"]
    assert "crashed" in store.job(1).message
    store.retry(1)
    assert (store.job(1).state, store.job(1).message) == ("queued", "")


def test_a_failed_fit_has_its_reason_and_the_worker_goes_on(store, files, monkeypatch):
    def crash(*_, **__):
        raise ZeroDivisionError("by zero")

    good = tiny.recipe(store, files)
    store.add([Recipe(Source(None, good.source.files, {"area": "absent"})), good])
    monkeypatch.setattr(zoo.Model, "fit", crash)
    store.claim("worker")
    worker.work(store, "worker")
    assert [job.state for job in store.jobs()] == ["failed", "failed"]
    assert "no such column in counts.csv" in store.job(1).message
    assert "ZeroDivisionError: by zero" in store.job(2).message


def test_a_missing_extra_is_explained(monkeypatch, capsys, tmp_path):
    monkeypatch.setitem(sys.modules, "shiny", None)
    assert main(["app", "--folder", str(tmp_path / "new")]) == 2
    assert "`app` extra" in capsys.readouterr().err
    assert not (tmp_path / "new").exists()
