"""A process that fits jobs until the queue is empty: `python -m zoo.app.jobs.worker FOLDER NAME SERVER_PID`."""

import contextlib
import os
import shutil
import sys
import threading
import time
import traceback
import warnings

import psutil

from zoo.app.jobs.locks import held
from zoo.app.jobs.store import DONE, DOUBTFUL, FAILED, Job, Store
from zoo.errors import FitWarning, InputError
from zoo.messages import Message

PAUSE = 0.25  # seconds between reports of progress, and between looks at the server
NO_MEMORY = "The fit ran out of memory. Try a simpler model, or split the map into parts."


def kill_children(pid: int) -> None:
    """A fit in parts has processes of its own."""
    with contextlib.suppress(psutil.Error):
        for child in psutil.Process(pid).children(recursive=True):
            with contextlib.suppress(psutil.Error):
                child.kill()


def _end_with(server_pid: int) -> None:
    """A killed server cannot stop its workers, so each watches for that itself."""
    with contextlib.suppress(psutil.Error):
        server = psutil.Process(server_pid)
        while server.is_running() and server.status() != psutil.STATUS_ZOMBIE:
            time.sleep(PAUSE)
    kill_children(os.getpid())
    os._exit(1)


class _Progress:
    def __init__(self, store: Store, worker: str) -> None:
        self.store, self.worker, self.stage, self.when = store, worker, "", 0.0

    def __call__(self, stage: str, done: int = 0, total: int | None = None) -> None:
        if stage != self.stage or time.monotonic() - self.when > PAUSE:
            self.stage, self.when = stage, time.monotonic()
            self.store.report(self.worker, stage, done / total if total else None)


def _fit(store: Store, job: Job, worker: str) -> tuple[str, str]:
    assert job.recipe is not None
    folder, progress = store.job_folder(job.id), _Progress(store, worker)
    folder.mkdir(parents=True, exist_ok=True)
    with held(folder / "lock", 120, "An earlier worker is still running this job. Try again when it has ended."):
        for draft in folder.glob(".zoo-*"):  # what a killed worker was saving
            shutil.rmtree(draft, ignore_errors=True)
        progress("Reading the data")
        data = job.recipe.source.read(store.uploads)
        progress("Preparing the model")
        future = job.recipe.future(store.uploads)
        fit = job.recipe.make_model().fit(data, progress=progress, future=future, **job.recipe.fit_options())
        progress("Checking and saving")
        fit.save(store.fit_file(job.id))
    return DONE if fit.diagnostics.converged else DOUBTFUL, Message.joining(" ", fit.diagnostics.reasons)


def _outcome(store: Store, job: Job, worker: str) -> tuple[str, str]:
    try:
        return _fit(store, job, worker)
    except InputError as error:
        return FAILED, error.message
    except MemoryError:
        return FAILED, NO_MEMORY
    except Exception as error:
        traceback.print_exc()
        return FAILED, f"The fit crashed. {type(error).__name__}: {str(error)[:1000]}"


def work(store: Store, worker: str) -> None:
    """Start with the job that the server claimed for this worker."""
    job = store.claimed(worker)
    while job:
        store.finish(worker, *_outcome(store, job, worker))
        job = store.claim(worker)


if __name__ == "__main__":
    warnings.simplefilter("ignore", FitWarning)  # the reasons go into the store
    threading.Thread(target=_end_with, args=[int(sys.argv[3])], daemon=True).start()
    work(Store(sys.argv[1]), sys.argv[2])
