"""Locks between processes. They are SQLite's, which work everywhere and end when their holder dies."""

import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from zoo.errors import InputError


@contextmanager
def held(path: Path, seconds: float, refusal: str) -> Iterator[None]:
    """Hold the lock at `path`. If it is not free within `seconds`, raise an `InputError` that says `refusal`."""
    with closing(sqlite3.connect(path, timeout=seconds, isolation_level=None)) as connection:
        try:
            connection.execute("BEGIN EXCLUSIVE")
        except sqlite3.OperationalError as error:
            raise InputError(refusal) from error
        yield
