import pytest

from tests.zoo.app import tiny
from zoo.app.jobs.store import Store


@pytest.fixture(scope="session")
def files(tmp_path_factory):
    return tiny.write_files(tmp_path_factory.mktemp("files"))


@pytest.fixture
def store(tmp_path):
    return Store(tmp_path / "store")
