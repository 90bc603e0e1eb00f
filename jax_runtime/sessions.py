"""Double precision, the device, threads and the disk cache: set for the length of a fit, and then put back."""

import os
import threading
from collections.abc import Callable, Iterable, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple, TypeVar

import jax
from jax.experimental.compilation_cache import compilation_cache

if TYPE_CHECKING:
    from threadpoolctl import ThreadpoolController

T = TypeVar("T")
R = TypeVar("R")


class DiskCache(NamedTuple):
    """Where code is kept between processes."""

    folder: str
    packages: tuple[str, ...] = ()  # whose functions need not even be traced again: see `jax_runtime.programs`


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def current_device() -> jax.Device:
    device = jax.default_device.value
    return find_device(device) if isinstance(device, str) else device or jax.local_devices()[0]


def find_device(device: object) -> jax.Device:
    """A JAX device, from one, from a platform's name such as "gpu" or "gpu:1", or from None for the current one."""
    if device is None:
        return current_device()
    if isinstance(device, jax.Device):
        return device
    platform, _, index = str(device).lower().partition(":")
    try:
        return jax.devices(platform)[int(index or 0)]
    except (RuntimeError, IndexError, ValueError):
        raise ValueError(f"JAX has no device {device!r}; it has {', '.join(map(str, jax.devices()))}.") from None


@cache
def _libraries() -> "ThreadpoolController":
    import scipy.linalg  # noqa: F401  JAX calls SciPy's LAPACK, which must be loaded to be found
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


def _is_writable(folder: str) -> bool:
    try:
        Path(folder).mkdir(parents=True, exist_ok=True, mode=0o700)
    except OSError:
        return False
    return os.access(folder, os.W_OK)


@contextmanager
def _compiling_into(folder: str) -> Iterator[None]:
    settings = {"jax_compilation_cache_dir": folder, "jax_persistent_cache_min_compile_time_secs": 0.0}
    before = {name: getattr(jax.config, name) for name in settings}
    try:
        _configure(settings)
        yield
    finally:
        _configure(before)


def _configure(settings: Mapping[str, object]) -> None:
    for name, value in settings.items():
        jax.config.update(name, value)
    compilation_cache.reset_cache()


class _Shared:
    """The settings that belong to the whole process. They hold from the first fit's start to the last one's end."""

    def __init__(self) -> None:
        self.lock, self.users, self.stack = threading.Lock(), 0, ExitStack()
        self.cache: DiskCache | None = None

    @contextmanager
    def held(self, cache: DiskCache | None) -> Iterator[None]:
        with self.lock:
            if not self.users:
                self.stack.enter_context(_libraries().limit(limits=1))  # LAPACK's threads would fight XLA's and ours
                self.cache = cache if cache and _is_writable(cache.folder) else None
                if self.cache and jax.config.values["jax_compilation_cache_dir"] is None:  # or the user has their own
                    self.stack.enter_context(_compiling_into(self.cache.folder))
            self.users += 1
        try:
            yield
        finally:
            with self.lock:
                self.users -= 1
                if not self.users:
                    self.cache = None
                    self.stack.close()


_shared = _Shared()


def current_cache() -> DiskCache | None:
    return _shared.cache


@contextmanager
def session(
    device: jax.Device | None = None, cache_folder: str | None = None, packages: tuple[str, ...] = ()
) -> Iterator[None]:
    """Compute in double precision on this device. That holds for this thread alone: see `in_session`.

    The other arguments are those of a `DiskCache`.
    """
    cache = None if cache_folder is None else DiskCache(cache_folder, packages)
    with _shared.held(cache), jax.enable_x64(True), jax.default_device(device or current_device()):
        yield


def in_session(function: Callable[..., R]) -> Callable[..., R]:
    """The function, made to run under this thread's session in any other thread."""
    device = current_device()

    def run(*arguments: object) -> R:
        with session(device):
            return function(*arguments)

    return run


def side_by_side(function: Callable[[T], R], items: Iterable[T], workers: int) -> Iterator[R]:
    """`map`, on threads. Work not yet begun is dropped if the caller stops early, as on Ctrl-C."""
    if workers <= 1:
        yield from map(function, items)
        return
    pool = ThreadPoolExecutor(workers)
    try:
        yield from pool.map(in_session(function), items)
    finally:
        pool.shutdown(cancel_futures=True)
