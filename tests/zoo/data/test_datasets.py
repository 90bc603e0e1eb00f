import functools
import hashlib
import http.server
import threading

import platformdirs
import pytest

import zoo
from zoo import datasets


def test_st_louis():
    data = datasets.load("st_louis")
    assert data.shape == (78, 3, 1) and len(data.map) == 78 and "Messner" in data.citation
    assert data.subset(["17107"]).column("observed").tolist() == [4, 2, 3]
    assert data.table["expected"].sum() == pytest.approx(data.table["observed"].sum())


def test_nc_sids():
    data = datasets.load("nc_sids")
    assert list(data.times) == [1974, 1979]
    assert data.grid("observed").sum(axis=0).ravel().tolist() == [667, 836]
    assert 0 < data.column("nonwhite").min() < data.column("nonwhite").max() < 1
    outcomes = datasets.load("nc_sids", as_outcomes=True)
    assert outcomes.grid("expected").sum(axis=0).ravel() == pytest.approx([667, 836])


def test_unknown_name():
    with pytest.raises(zoo.InputError, match="Did you mean 'st_louis'"):
        datasets.load("st_luis")


@pytest.fixture
def served(tmp_path, monkeypatch):
    """A file on a local server that stands in for the real host."""
    (tmp_path / "site").mkdir()
    (file := tmp_path / "site" / "CV.RData").write_bytes(b"content")
    handler = functools.partial(http.server.SimpleHTTPRequestHandler, directory=tmp_path)
    with http.server.HTTPServer(("127.0.0.1", 0), handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        monkeypatch.delenv("ZOO_DATA", raising=False)
        monkeypatch.setattr(datasets, "_HOST", f"http://127.0.0.1:{server.server_port}")
        monkeypatch.setattr(datasets, "_ORIGINALS", {"CV.RData": ("site", hashlib.sha256(b"content").hexdigest())})
        monkeypatch.setattr(platformdirs, "user_cache_path", lambda name: tmp_path / "cache")
        yield file
        server.shutdown()


def test_a_download_is_cached(served):
    path = datasets._original("CV.RData")
    served.unlink()
    assert datasets._original("CV.RData") == path and path.read_bytes() == b"content"


def test_a_failed_download_says_which_file_to_put_where(served):
    served.write_bytes(b"something else")
    with pytest.raises(zoo.InputError, match="wrong SHA-256"):
        datasets.load("valencia")
    served.unlink()
    with pytest.raises(zoo.InputError, match=r"site/CV\.RData and put it in .*cache.*ZOO_DATA"):
        datasets.load("valencia")


def test_files_in_zoo_data_are_checked(served, monkeypatch):
    monkeypatch.setenv("ZOO_DATA", str(served.parent))
    assert datasets._original("CV.RData") == served
    served.write_bytes(b"something else")
    with pytest.raises(zoo.InputError, match="SHA-256 differs"):
        datasets.load("valencia")
    served.unlink()
    with pytest.raises(zoo.InputError, match="does not exist"):
        datasets.load("valencia")


@pytest.mark.parametrize("name", ["st_louis", "nc_sids"])
@pytest.mark.parametrize("as_outcomes", [False, True])
def test_the_embedded_data_has_no_doubt(name, as_outcomes):
    assert zoo.datasets.load(name, as_outcomes=as_outcomes).doubts == ()
