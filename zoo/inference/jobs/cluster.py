"""From the `client` option to a Dask cluster that fits can run on."""

import logging
import numbers
import time
import warnings
from collections.abc import Callable, Collection, Iterator
from concurrent.futures import CancelledError
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from functools import cached_property
from types import ModuleType
from typing import TYPE_CHECKING, Any

import jax

from jax_runtime import sessions
from zoo.errors import FitWarning, InputError
from zoo.inference.session import running
from zoo.messages import option
from zoo.version import __version__

if TYPE_CHECKING:
    from distributed import Client, Future

CONNECT_SECONDS = 5.0
IDLE_SECONDS = 60.0  # how long a cluster may be without workers; raise it where they wait in a batch queue
MOST_LOCAL_WORKERS = 256


class _Parcel:
    """A value sent as bytes. Dask unpickles on threads of its own, where JAX would round to single precision."""

    def __init__(self, value: object) -> None:
        import cloudpickle

        self.packed = cloudpickle.dumps(value)

    def __getstate__(self) -> dict[str, bytes]:
        return {"packed": self.packed}

    def __sizeof__(self) -> int:
        return len(self.packed)

    @cached_property
    def value(self) -> Any:
        import cloudpickle

        with jax.enable_x64(True):
            return cloudpickle.loads(self.packed)


def _keep(parcel: _Parcel) -> _Parcel:
    return parcel


def _call(release: str, *parcels: _Parcel) -> _Parcel:
    if release != __version__:
        raise InputError(f"A worker has disease-mapping-zoo {__version__}, not {release}. Install the same one.")
    with running():
        function, *arguments = (parcel.value for parcel in parcels)
        return _Parcel(function(*arguments))


class Lost(InputError):
    """A call's workers died under it, time after time."""


@dataclass(frozen=True, eq=False)
class Remote:
    """A value that the cluster holds, or will."""

    cluster: "Cluster"
    future: "Future"

    def result(self) -> Any:
        from distributed import KilledWorker

        while True:
            try:
                if self.cluster.finished([self]):
                    return self.future.result(timeout=1.0).value
            except (TimeoutError, CancelledError):  # its worker or the scheduler has just gone: look again
                continue
            except KilledWorker:
                raise Lost("Every worker that tried it died, perhaps for lack of memory.") from None


class Cluster:
    """The little that we ask of Dask. No call waits for ever on a cluster that has gone."""

    def __init__(self, client: "Client") -> None:
        self.client, self._staffed = client, time.monotonic()

    @property
    def threads(self) -> int:
        try:
            return sum(self.client.nthreads().values())
        except (OSError, RuntimeError, AttributeError):  # the last two from a client that has closed itself
            raise self._gone() from None

    def _gone(self) -> InputError:
        return InputError("The connection to the Dask scheduler was lost, or the work was cancelled there.")

    def _start(self, function: Callable[..., _Parcel], *arguments: object, priority: int = 0) -> Remote:
        if self.client.status != "running":
            raise self._gone()
        return Remote(self, self.client.submit(function, *arguments, pure=False, priority=priority))

    def scatter(self, value: object, **_: object) -> Remote:
        """Send once what many calls take. It goes as a task, which unlike Dask's own scatter outlives any worker."""
        return self._start(_keep, _Parcel(value))

    def submit(self, function: Callable[..., object], *arguments: object, priority: int = 0) -> Remote:
        parcels = [part.future if isinstance(part, Remote) else _Parcel(part) for part in (function, *arguments)]
        return self._start(_call, __version__, *parcels, priority=priority)

    def finished(self, calls: Collection[Remote]) -> list[Remote]:
        """Those that have ended, after waiting up to a second for one."""
        deadline = time.monotonic() + 1.0  # Dask's own `wait` needs a default client, which is the user's to set
        while not (ended := [call for call in calls if call.future.done()]) and time.monotonic() < deadline:
            time.sleep(0.002)
        if self.client.status != "running" or any(call.future.cancelled() for call in calls):
            raise self._gone()
        if ended:
            self._staffed = time.monotonic()
        else:
            self._check_workers()
        return ended

    def _check_workers(self) -> None:
        if self.threads:
            self._staffed = time.monotonic()
        elif time.monotonic() - self._staffed > IDLE_SECONDS:
            raise InputError(
                f"The Dask scheduler has had no workers for {IDLE_SECONDS:g} s. Start some with `dask worker ADDRESS`, "
                "or raise zoo.inference.cluster.IDLE_SECONDS."
            )


def _quieten() -> None:
    """Doubts reach the user in the results, so a worker of our own need not print them too."""
    warnings.simplefilter("ignore", FitWarning)


def _local(distributed: ModuleType, workers: int, stack: ExitStack) -> "Client":
    if not 1 <= workers <= MOST_LOCAL_WORKERS:
        raise InputError(
            option("client", workers), f" is not valid: a local cluster has from 1 to {MOST_LOCAL_WORKERS} workers."
        )
    try:
        cluster = distributed.LocalCluster(
            n_workers=workers,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address="127.0.0.1:0",
            scheduler_kwargs={"dashboard": False},
            memory_limit=0,  # each fit checks its own need, and parts differ too much for equal shares
            silence_logs=logging.ERROR,
        )
    except RuntimeError as error:
        raise InputError(
            f"The local cluster did not start ({str(error).strip()}). In a script, put the work under "
            "`if __name__ == '__main__':`."
        ) from None
    client = stack.enter_context(distributed.Client(stack.enter_context(cluster), set_as_default=False))
    client.run(_quieten)
    return client


def _reach(distributed: ModuleType, address: str, stack: ExitStack) -> "Client":
    try:
        return stack.enter_context(distributed.Client(address, timeout=CONNECT_SECONDS, set_as_default=False))
    except (OSError, ValueError, TypeError) as error:
        raise InputError(
            f"Cannot reach a Dask scheduler at {address!r} ({error}). Check that `dask scheduler` is running, and give "
            "the address that it prints, such as tcp://127.0.0.1:8786. For workers on this machine, give their number."
        ) from None


def _client(given: object, stack: ExitStack) -> "Client":
    try:
        import distributed
    except ImportError:
        raise InputError(
            "A cluster needs Dask, which comes with this package's `cluster` extra. Install it with "
            '`pip install ".[cluster]"` in the project\'s folder, or with `pip install "dask[distributed]"`.'
        ) from None
    if isinstance(given, str):
        given = sessions.cores() if given == "local" else int(given) if given.isdecimal() else given
    if isinstance(given, numbers.Integral) and not isinstance(given, bool):
        return _local(distributed, int(given), stack)
    if isinstance(given, str) and ":" in given:
        return _reach(distributed, given, stack)
    if not isinstance(given, distributed.Client):
        raise InputError(
            option("client", given),
            " is not valid. Give a number of local workers, 'local' for one on each core, "
            "a scheduler's address such as 'tcp://127.0.0.1:8786', or a dask.distributed.Client.",
        )
    if given.status != "running" or given.asynchronous:
        raise InputError("The Dask client is closed or asynchronous. Give one that is running, made the usual way.")
    return given


@contextmanager
def connected(client: object) -> Iterator[Cluster | None]:
    """The cluster to use, or None to work in this process. What is started here is closed here.

    Args:
        client: None; a number of local workers, or "local" for one on each core; a scheduler's address; or a client.
    """
    with ExitStack() as stack:
        yield None if client is None else Cluster(_client(client, stack))
