"""Starting, watching and stopping the worker processes."""

import logging
import os
import secrets
import signal
import subprocess
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager

from zoo.app.jobs.locks import held
from zoo.app.jobs.store import FAILED, Store
from zoo.app.jobs.worker import PAUSE, kill_children


def cause_of_death(status: int) -> str:
    if status < 0 and status == -getattr(signal, "SIGKILL", 9):
        return "The fit's process was killed, as happens when memory runs out. Try a simpler model, or again."
    how = signal.strsignal(-status) if status < 0 else f"exit status {status}"
    return f"The fit's process crashed ({how}). The window in which the application was started may say more."


class Supervisor:
    """Keeps up to `count` workers busy while there are jobs. An idle worker ends, which gives its memory back."""

    def __init__(self, store: Store, count: int = 1) -> None:
        self.store, self.count = store, count
        self.workers: dict[str, subprocess.Popen[bytes]] = {}
        self._turn = threading.RLock()

    @contextmanager
    def running(self) -> Iterator[None]:
        """Resume what an earlier server left. At the end, running jobs go back to the queue."""
        refusal = f"Another `zoo app` is using {self.store.folder}. Use that one, or give this one its own --folder."
        with held(self.store.folder / "server.lock", 1, refusal):
            self.store.requeue()
            self.store.tidy()
            stopping = threading.Event()
            watcher = threading.Thread(target=self._watch, args=[stopping], daemon=True)
            watcher.start()
            try:
                yield
            finally:
                stopping.set()
                watcher.join()
                for name in list(self.workers):
                    self._stop(name)

    def cancel(self, number: int) -> None:
        with self._turn:
            if (name := self.store.cancel(number)) in self.workers:
                self._stop(name)

    def delete(self, number: int) -> None:
        with self._turn:
            self.cancel(number)
            self.store.delete(number)

    def _watch(self, stopping: threading.Event) -> None:
        while not stopping.wait(PAUSE):
            try:
                self._tend()
            except Exception:  # such as a full disk; the queue must go on once that is mended
                logging.getLogger(__name__).exception("The queue could not be tended.")
                stopping.wait(5)

    def _tend(self) -> None:
        with self._turn:
            for name, process in list(self.workers.items()):
                if (status := process.poll()) is not None:
                    self.store.finish(name, FAILED, cause_of_death(status))
                    del self.workers[name]
            # Claiming first means that a worker which cannot even start fails a job, and is not started for ever.
            while len(self.workers) < self.count and self.store.claim(name := secrets.token_hex(8)):
                self._start(name)

    def _start(self, name: str) -> None:
        command = [sys.executable, "-P", "-m", "zoo.app.jobs.worker", str(self.store.folder), name, str(os.getpid())]
        apart = getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0)  # Ctrl-C is for the server, and is not a crash
        try:
            self.workers[name] = subprocess.Popen(
                command, stdin=subprocess.DEVNULL, start_new_session=True, creationflags=apart
            )
        except OSError as error:
            self.store.finish(name, FAILED, f"The fit's process could not start: {error}.")

    def _stop(self, name: str) -> None:
        process = self.workers.pop(name)
        kill_children(process.pid)
        process.kill()
        process.wait()
        self.store.requeue(name)  # it may just have moved on to another job
