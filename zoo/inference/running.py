"""What surrounds any fit: its device, precision and caches, and the display of its progress."""

import os
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import platformdirs

from inla_jax import runtime
from zoo.errors import InputError

Progress = Callable[[str, int, int | None], None]  # (stage, done, total if it is known)


def cache_folder() -> str | None:
    """Where compiled code is kept between processes. An empty `ZOO_CACHE` turns that off."""
    folder = os.environ.get("ZOO_CACHE", platformdirs.user_cache_dir("disease-mapping-zoo"))
    return f"{folder}/compiled" if folder else None


class _Bar:
    """One line on standard error, shown only once the work has lasted a second."""

    def __init__(self) -> None:
        from tqdm import tqdm

        live = sys.stderr.isatty() or "ipykernel" in sys.modules
        self.bar = tqdm(delay=1.0, leave=False, mininterval=0.2 if live else 5.0, miniters=0)
        self.stage = ""

    def __call__(self, stage: str, done: int, total: int | None) -> None:
        if stage != self.stage:
            self.stage, self.bar.n, self.bar.last_print_n = stage, 0, 0
            self.bar.set_description_str(stage, refresh=False)
        # No estimate of the time left is shown, since compiling would make the first ones absurd.
        self.bar.total, count = total, "|{bar:20}| {n}/{total}" if total else "{n}"
        self.bar.bar_format = f"{{desc}} {count} [{{elapsed}}]"
        self.bar.update(done - self.bar.n)


def is_shown(progress: Progress) -> bool:
    """Whether a fit showed a bar, and so should work that it put off until later."""
    return isinstance(progress, _Bar)


@contextmanager
def showing(progress: bool | Progress) -> Iterator[Progress]:
    """The function to which work reports its progress."""
    if callable(progress):
        yield progress
    elif not progress:
        yield lambda stage, done, total: None
    else:
        display = _Bar()
        try:
            yield display
        finally:
            display.bar.close()


@contextmanager
def running(device: Any = None, progress: bool | Progress = False) -> Iterator[Progress]:
    try:
        chosen = runtime.find_device(device)
    except ValueError as error:
        raise InputError(f"{error} For an NVIDIA GPU, install this package's `cuda` extra.") from None
    with runtime.session(chosen, cache_folder()), showing(progress) as report:
        yield report
