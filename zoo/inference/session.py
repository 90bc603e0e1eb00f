"""What surrounds any fit: its device, precision and caches, and the display of its progress."""

import os
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager

import platformdirs

from jax_runtime import sessions
from zoo.errors import InputError

Progress = Callable[[str, int, int | None], None]  # (stage, done, total if it is known)
QUIET_SECONDS = 1.0  # shorter work shows nothing
LOG_SECONDS = 10.0  # between lines
PACKAGES = ("zoo", "inla_jax", "jax_runtime", "constraints")


def cache_folder() -> str | None:
    """Where compiled code is kept between processes. An empty `ZOO_CACHE` turns that off."""
    folder = os.environ.get("ZOO_CACHE", platformdirs.user_cache_dir("disease-mapping-zoo"))
    return f"{folder}/compiled" if folder else None


class _Bar:
    """One line on standard error, redrawn as the work goes on and rubbed out at its end."""

    def __init__(self) -> None:
        from tqdm import tqdm

        self.bar = tqdm(delay=QUIET_SECONDS, leave=False, mininterval=0.2, miniters=0)
        self.stage = ""

    def __call__(self, stage: str, done: int, total: int | None) -> None:
        if stage != self.stage:
            self.stage, self.bar.n, self.bar.last_print_n = stage, 0, 0
            self.bar.set_description_str(stage, refresh=False)
        # No estimate of the time left is shown, since compiling would make the first ones absurd.
        self.bar.total, count = total, "|{bar:20}| {n}/{total}" if total else "{n}"
        self.bar.bar_format = f"{{desc}} {count} [{{elapsed}}]"
        self.bar.update(done - self.bar.n)

    def close(self) -> None:
        self.bar.close()


class _Log:
    """Whole lines now and then, for a file or a pipe, where a bar could not be redrawn or rubbed out."""

    def __init__(self) -> None:
        self.began, self.due = time.monotonic(), QUIET_SECONDS

    def __call__(self, stage: str, done: int, total: int | None) -> None:
        if (elapsed := time.monotonic() - self.began) >= self.due:
            self.due, count = elapsed + LOG_SECONDS, f" {done}/{total}" if total else ""
            print(f"{stage}{count} [{elapsed:.0f} s]", file=sys.stderr, flush=True)


def is_shown(progress: Progress) -> bool:
    """Whether a fit showed its progress, and so should work that it put off until later."""
    return isinstance(progress, _Bar | _Log)


@contextmanager
def showing(progress: bool | Progress) -> Iterator[Progress]:
    """The function to which work reports its progress."""
    if callable(progress):
        yield progress
    elif not progress:
        yield lambda stage, done, total: None
    elif sys.stderr.isatty() or "ipykernel" in sys.modules:
        with closing(_Bar()) as bar:
            yield bar
    else:
        yield _Log()


@contextmanager
def running(device: object = None, progress: bool | Progress = False) -> Iterator[Progress]:
    try:
        chosen = sessions.find_device(device)
    except ValueError as error:
        raise InputError(f"{error} For an NVIDIA GPU, install this package's `cuda` extra.") from None
    with sessions.session(chosen, cache_folder(), PACKAGES), showing(progress) as report:
        yield report
