"""Many independent fits, on threads or on a cluster, with the same results in the same order either way."""

import threading
import warnings
from collections.abc import Callable, Collection, Iterator, Sequence
from concurrent import futures
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

from jax_runtime import sessions
from zoo.errors import FitWarning, InputError
from zoo.inference.jobs.cluster import Cluster, Lost, Remote, connected
from zoo.inference.jobs.shelf import Record, Shelf
from zoo.inference.session import Progress

MOST_THREADS = 4  # beyond this, small fits only queue for the interpreter

S = TypeVar("S")  # what all jobs share
T = TypeVar("T")  # one job's own
Work = Callable[[S, T, Progress], Record]


class _Stopped(BaseException):
    """Ends a fit whose result is no longer wanted."""


def _attempt(work: Work[S, T], shared: S, task: T, progress: Progress = lambda *_: None) -> Record | str:
    try:
        return work(shared, task, progress)
    except InputError as error:
        return error.message
    except Exception as error:  # whatever ends one job must not lose the others
        return f"{type(error).__name__}: {error}"


class _Threads:
    def __init__(self, work: Work, shared: object, threads: int, stack: ExitStack) -> None:
        self.work, self.shared, self.threads = work, shared, threads
        self.pool, self.stopped = futures.ThreadPoolExecutor(threads), threading.Event()
        stack.callback(self.pool.shutdown, cancel_futures=True)
        stack.callback(self.stopped.set)

    def _check(self, stage: str, done: int, total: int | None) -> None:
        if self.stopped.is_set():
            raise _Stopped

    def start(self, task: object, place: int) -> futures.Future:
        return self.pool.submit(sessions.in_session(_attempt), self.work, self.shared, task, self._check)

    def finished(self, calls: Collection[futures.Future]) -> Collection[futures.Future]:
        return futures.wait(calls, 1.0, futures.FIRST_COMPLETED).done


class _Workers:
    def __init__(self, work: Work, shared: object, cluster: Cluster) -> None:
        self.work, self.shared, self.cluster = work, cluster.scatter(shared), cluster
        self.finished = cluster.finished

    @property
    def threads(self) -> int:
        return max(self.cluster.threads, 1)

    def start(self, task: object, place: int) -> Remote:
        return self.cluster.submit(_attempt, self.work, self.shared, task, priority=-place)


@dataclass(frozen=True)
class Batch(Generic[S, T]):
    """Jobs that differ only in their tasks. Only this process touches the shelf, so workers need no shared disk."""

    work: Work[S, T]
    shared: S
    jobs: Sequence[tuple[str, T]]  # each one's key on the shelf, and its task
    shelf: Shelf
    stage: str
    side_by_side: bool  # whether jobs may share this process; samplers already spread their chains over the cores

    @contextmanager
    def results(self, client: object, progress: Progress) -> Iterator[Iterator[Record | str]]:
        """Each job's record, or why it failed, in order. Leaving the block stops what is still running."""
        with ExitStack() as stack:
            stack.enter_context(warnings.catch_warnings(action="ignore", category=FitWarning))
            if (cluster := stack.enter_context(connected(client))) is not None:
                yield self._run(_Workers(self.work, self.shared, cluster), progress)
            else:
                threads = min(sessions.cores(), MOST_THREADS) if self.side_by_side else 1
                yield self._run(_Threads(self.work, self.shared, threads, stack), progress)

    def _run(self, runner: _Threads | _Workers, progress: Progress) -> Iterator[Record | str]:
        waiting = [place for place, (key, _) in enumerate(self.jobs) if not self.shelf.has(key)][::-1]
        fresh, done = set(waiting), len(self.jobs) - len(waiting)
        running: dict[Any, int] = {}  # by the runner's own kind of call
        ready: dict[int, Record | str] = {}
        for place, (key, _) in enumerate(self.jobs):
            if place not in fresh:
                if (kept := self.shelf.get(key)) is not None:
                    yield kept
                    continue
                waiting, done = [*waiting, place], done - 1
            while place not in ready:
                for _ in range(min(len(waiting), 3 * runner.threads - len(running))):
                    start = waiting.pop()
                    running[runner.start(self.jobs[start][1], start)] = start
                progress(self.stage, done, len(self.jobs))
                for call in runner.finished(running):
                    ended = running.pop(call)
                    ready[ended], done = self._collect(call, self.jobs[ended][0]), done + 1
            yield ready.pop(place)
        progress(self.stage, done, len(self.jobs))

    def _collect(self, call: futures.Future | Remote, key: str) -> Record | str:
        try:
            result = call.result()
        except Lost as error:
            return str(error)
        if isinstance(result, Record):
            self.shelf.put(key, result)
        return result
