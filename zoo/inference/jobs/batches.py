"""Many independent fits, on threads or on a cluster, with the same results in the same order either way."""

import threading
import warnings
from collections.abc import Callable, Collection, Iterator, Sequence
from concurrent import futures
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from typing import Any, NamedTuple

from jax_runtime import sessions
from zoo.errors import FitWarning, InputError
from zoo.inference.jobs.cluster import Cluster, Lost, connected
from zoo.inference.jobs.shelf import Record, Shelf
from zoo.inference.session import Progress

MOST_THREADS = 4  # beyond this, small fits only queue for the interpreter

Work = Callable[[Any, Any, Progress], Record]  # (what all jobs share, one job's own, progress)


class Job(NamedTuple):
    key: str
    task: Any


class _Stopped(BaseException):
    """Ends a fit whose result is no longer wanted."""


def _attempt(work: Work, shared: Any, task: Any, progress: Progress = lambda stage, done, total: None) -> Record | str:
    try:
        return work(shared, task, progress)
    except InputError as error:
        return str(error)
    except Exception as error:  # whatever ends one job must not lose the others
        return f"{type(error).__name__}: {error}"


class _Threads:
    def __init__(self, work: Work, shared: Any, threads: int, stack: ExitStack) -> None:
        self.work, self.shared, self.threads = work, shared, threads
        self.pool, self.stopped = futures.ThreadPoolExecutor(threads), threading.Event()
        stack.callback(self.pool.shutdown, cancel_futures=True)
        stack.callback(self.stopped.set)

    def _check(self, stage: str, done: int, total: int | None) -> None:
        if self.stopped.is_set():
            raise _Stopped

    def start(self, task: Any, place: int) -> Any:
        return self.pool.submit(sessions.in_session(_attempt), self.work, self.shared, task, self._check)

    def finished(self, calls: Collection[Any]) -> Collection[Any]:
        return futures.wait(calls, 1.0, futures.FIRST_COMPLETED).done


class _Workers:
    def __init__(self, work: Work, shared: Any, cluster: Cluster) -> None:
        self.work, self.shared, self.cluster = work, cluster.scatter(shared), cluster
        self.finished = cluster.finished

    @property
    def threads(self) -> int:
        return max(self.cluster.threads, 1)

    def start(self, task: Any, place: int) -> Any:
        return self.cluster.submit(_attempt, self.work, self.shared, task, priority=-place)


@dataclass(frozen=True)
class Batch:
    """Jobs that differ only in their tasks. Only this process touches the shelf, so workers need no shared disk."""

    work: Work
    shared: Any
    jobs: Sequence[Job]
    shelf: Shelf
    stage: str
    side_by_side: bool  # whether jobs may share this process; samplers already spread their chains over the cores

    @contextmanager
    def results(self, client: Any, progress: Progress) -> Iterator[Iterator[Record | str]]:
        """Each job's record, or why it failed, in order. Leaving the block stops what is still running."""
        with ExitStack() as stack:
            stack.enter_context(warnings.catch_warnings(action="ignore", category=FitWarning))
            if (cluster := stack.enter_context(connected(client))) is not None:
                yield self._run(_Workers(self.work, self.shared, cluster), progress)
            else:
                threads = min(sessions.cores(), MOST_THREADS) if self.side_by_side else 1
                yield self._run(_Threads(self.work, self.shared, threads, stack), progress)

    def _run(self, runner: _Threads | _Workers, progress: Progress) -> Iterator[Record | str]:
        waiting = [place for place, job in enumerate(self.jobs) if not self.shelf.has(job.key)][::-1]
        fresh, done = set(waiting), len(self.jobs) - len(waiting)
        running: dict[Any, int] = {}
        ready: dict[int, Record | str] = {}
        for place, job in enumerate(self.jobs):
            if place not in fresh:
                if (kept := self.shelf.get(job.key)) is not None:
                    yield kept
                    continue
                waiting, done = [*waiting, place], done - 1
            while place not in ready:
                for _ in range(min(len(waiting), 3 * runner.threads - len(running))):
                    start = waiting.pop()
                    running[runner.start(self.jobs[start].task, start)] = start
                progress(self.stage, done, len(self.jobs))
                for call in runner.finished(running):
                    ended = running.pop(call)
                    ready[ended], done = self._collect(call, self.jobs[ended]), done + 1
            yield ready.pop(place)
        progress(self.stage, done, len(self.jobs))

    def _collect(self, call: Any, job: Job) -> Record | str:
        try:
            result = call.result()
        except Lost as error:
            return str(error)
        if isinstance(result, Record):
            self.shelf.put(job.key, result)
        return result
