"""From the `client` option to a Dask client."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any


@contextmanager
def connected(client: Any) -> Iterator[Any]:
    """The Dask client to use, or None to work in this process."""
    yield client
