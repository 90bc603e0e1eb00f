import json
import signal
import subprocess
import sys
import zlib
from dataclasses import replace
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import zoo
from tests.zoo.results import made
from zoo.results.posterior import Diagnostics
from zoo.results.saving.container import VERSION


def again(fit, folder):
    fit.save(folder / "fit.nc")
    return zoo.load(folder / "fit.nc")


def assert_same(loaded, fit):
    assert (loaded.method, loaded.horizon, loaded.diagnostics) == (fit.method, fit.horizon, fit.diagnostics)
    for table in ("summary", "risks", "rates", "checks"):
        pd.testing.assert_frame_equal(getattr(loaded, table)(), getattr(fit, table)(), check_exact=True)
    pd.testing.assert_series_equal(loaded.criteria(), fit.criteria(), check_exact=True)
    pd.testing.assert_frame_equal(loaded.patterns().spatial, fit.patterns().spatial, check_exact=True)
    pd.testing.assert_frame_equal(loaded.data.table, fit.data.table)
    np.testing.assert_array_equal(loaded.density("intercept"), fit.density("intercept"))
    np.testing.assert_array_equal(loaded.draws().effects["spatial"], fit.draws().effects["spatial"])
    assert (loaded.data.adjacency != fit.data.adjacency).nnz == 0


@pytest.mark.parametrize("sampled", [False, True])
def test_a_loaded_fit_gives_the_same_tables(tmp_path, sampled):
    ids = ["007", "NA", "=1+1", "Ávila/Sur"]
    strata = pd.DataFrame({"area": ids, "age": pd.Categorical(["5-9", "0-4"] * 2, ["5-9", "0-4"], ordered=True)})
    extras = {"map": made.squares(ids), "notes": ["A note."], "citation": "Made up.", "strata": strata}
    data = made.hide(made.make_data(ids=ids, outcomes=["lung", "oral"]), [1], [2]).extend(1)
    data = zoo.Data(data.table, ids, data.times, data.outcomes, data.adjacency, **extras)
    model = zoo.Model("icar", "rw2", "IV", priors={"default": "gamma", "sd_spatial": zoo.priors.PC(0.5)}, scale=False)
    densities = {} if sampled else {"intercept": (np.arange(3.0), np.array([0.0, 1, 0]))}
    fit = made.make_fit(data, model, horizon=1, sampled=sampled, draws=50, densities=densities)
    loaded = again(fit, tmp_path)
    assert_same(loaded, fit)
    assert loaded.model == model and type(loaded.model) is zoo.Model
    assert loaded.data.map.equals(data.map) and loaded.data.map.crs == data.map.crs
    assert loaded.data.strata.equals(strata) and (loaded.data.notes, loaded.data.citation) == (("A note.",), "Made up.")


@pytest.mark.parametrize(
    "times",
    [
        None,
        pd.Index([2000]),
        pd.Index([0.5, 1.0]),
        pd.Index(["Q2", "Q10"]),
        pd.date_range("2020-01-06", periods=2, freq="7D"),
        pd.date_range("2020-01-06", periods=2, tz="Europe/Madrid"),
        pd.period_range("2020-01", periods=2, freq="M"),
    ],
)
def test_periods_and_columns_of_every_type_come_back(tmp_path, times):
    data = made.make_data(2, 0, times=times)
    columns = {"a/b": ["x\0y", None], "flag": [True, False], "n": pd.array([1, None]), "": [1, "1"], "a b": [1, 2]}
    table = data.table.join(pd.DataFrame(columns).loc[[0, 1] * data.shape[1]].reset_index(drop=True))
    fit = made.make_fit(zoo.Data(table, data.areas, times), draws=20)
    loaded = again(fit, tmp_path)
    assert_same(loaded, fit)
    assert not loaded.data.has_neighbours


def test_a_partitioned_fit_keeps_its_parts_and_its_doubts(tmp_path):
    data, parts = made.make_data(), pd.DataFrame({"areas": [3, 9], "seconds": [0.5, np.nan]}, index=["01", "02"])
    diagnostics = Diagnostics(("Part 02 failed.",), details={"parts": parts, "sizes": np.array([3, 9])})
    posterior = made.make_posterior(
        data, diagnostics=diagnostics, dispersion=np.linspace(0.1, 1, 48).reshape(data.shape)
    )
    posterior.parameters.index = ["intercept[01]", "intercept[02]"]
    draws = replace(
        posterior.draws(), parameters={}, effects={}, predictor=posterior.draws().predictor[:, ::2], thinning=2
    )
    fit = zoo.Fit(zoo.Model(likelihood="negative_binomial"), data, replace(posterior, draws=lambda: draws))
    with pytest.warns(zoo.FitWarning, match="Part 02 failed"):
        loaded = again(fit, tmp_path)
    assert loaded.diagnostics.details["parts"].equals(parts) and loaded.diagnostics.details["sizes"] == [3, 9]
    assert loaded.criteria().equals(fit.criteria()) and loaded.summary().equals(fit.summary())
    assert len(loaded.density("intercept[02]")[0]) > 100 and loaded.draws().thinning == 2


def test_priors_and_terms_that_are_code_are_kept_as_words(tmp_path):
    from numpyro import distributions as dist

    def seasons(layout):
        raise AssertionError("A saved fit never needs its terms again.")

    priors = {"sd_spatial": dist.HalfNormal(0.5), "mixing": dist.TruncatedNormal(0.5, 0.2, low=0, high=1)}
    fit = made.make_fit(model=zoo.Model(priors=priors, terms=[seasons]))
    loaded = again(again(fit, tmp_path), tmp_path)
    assert_same(loaded, fit)
    assert repr(loaded.model) == repr(fit.model) and loaded.model.priors["sd_spatial"].scale == 0.5
    with pytest.raises(zoo.InputError, match="'seasons' was not stored"):
        loaded.model.numpyro(loaded.data)


def test_xarray_opens_the_file_and_large_draws_are_single_precision(tmp_path, monkeypatch):
    import xarray

    monkeypatch.setattr("zoo.results.saving.posteriors.MOST_IN_DOUBLE", 10_000)
    fit = made.make_fit(made.make_data(map=made.squares([f"{k:03d}" for k in range(12)])))
    fit.save(tmp_path / "fit.nc")
    with xarray.open_datatree(tmp_path / "fit.nc", engine="h5netcdf") as tree:
        assert tree["data"]["observed"].sel(area="002", time="2001") == fit.data.grid("observed")[2, 1, 0]
        assert tree["draws"]["predictor"].dtype == np.float32


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    path = tmp_path_factory.mktemp("saved") / "fit.nc"
    made.make_fit().save(path)
    return path.read_bytes()


@given(share=st.floats(0, 0.999))
def test_a_truncated_file_is_refused(saved, tmp_path_factory, share):
    (path := tmp_path_factory.getbasetemp() / "cut.nc").write_bytes(saved[: int(share * len(saved))])
    with pytest.raises(zoo.InputError, match=r"cut short|empty|not a saved fit"):
        zoo.load(path)


def test_a_changed_number_is_noticed(saved, tmp_path):
    place = saved.index(made.make_posterior(made.make_data()).moments.mean.tobytes())
    (tmp_path / "fit.nc").write_bytes(saved[:place] + bytes(8) + saved[place + 8 :])
    with pytest.raises(zoo.InputError, match="moments/mean fails its checksum"):
        zoo.load(tmp_path / "fit.nc")


def test_foreign_newer_and_missing_files_are_refused(saved, tmp_path):
    (tmp_path / "table.nc").write_text("area,observed\n")
    (tmp_path / "newer.nc").write_bytes(saved)
    h5py.File(tmp_path / "other.nc", "w").close()
    with h5py.File(tmp_path / "newer.nc", "a") as file:
        file.attrs["format_version"] = VERSION + 1
    cases = {
        "table.nc": "not a saved",
        "other.nc": "not a saved",
        "newer.nc": "newer",
        "no.nc": "No such",
        "": "not a file",
    }
    for name, words in cases.items():
        with pytest.raises(zoo.InputError, match=words):
            zoo.load(tmp_path / name)


def test_a_prior_outside_the_list_is_never_made(saved, tmp_path):
    (tmp_path / "fit.nc").write_bytes(saved)
    with h5py.File(tmp_path / "fit.nc", "a") as file:
        description = json.loads(file.attrs["description"])
        description["model"]["named_priors"] = {
            "sd_spatial": {"numpyro": "Pareto", "arguments": {"scale": 1, "alpha": 1}}
        }
        file.attrs["description"] = text = json.dumps(description)
        file.attrs["crc32"] = zlib.crc32(text.encode())
    with pytest.raises(zoo.InputError, match="damaged"):
        zoo.load(tmp_path / "fit.nc")


KILLED = """
import os, resource, signal, sys, zoo
sys.dont_write_bytecode = True
fit = zoo.load(sys.argv[1])
resource.setrlimit(resource.RLIMIT_FSIZE, (50_000, 50_000))
try:
    fit.save(sys.argv[1])
except zoo.InputError as error:
    print(error, flush=True)
signal.signal(signal.SIGXFSZ, lambda *_: os.kill(os.getpid(), signal.SIGKILL))
fit.save(sys.argv[1])
"""


@pytest.mark.skipif(not hasattr(signal, "SIGKILL"), reason="needs POSIX signals")
def test_a_full_disk_and_then_a_kill_in_mid_write_leave_the_earlier_file_whole(saved, tmp_path):
    (tmp_path / "fit.nc").write_bytes(saved)
    done = subprocess.run(
        [sys.executable, "-c", KILLED, tmp_path / "fit.nc"], capture_output=True, timeout=120, check=False
    )
    assert b"Cannot write" in done.stdout
    assert done.returncode == -signal.SIGKILL and next(tmp_path.glob(".zoo-*/fit.nc")).stat().st_size == 50_000
    assert (tmp_path / "fit.nc").read_bytes() == saved


@pytest.mark.parametrize("name", ["", "no/fit.nc"])
def test_a_path_that_cannot_be_written_is_refused(tmp_path, name):
    with pytest.raises(zoo.InputError, match="Cannot write"):
        made.make_fit().save(tmp_path / name)
    assert not list(tmp_path.iterdir())


def tiny_fit():
    """What tests/zoo/saved holds. For a new format, save this as the next file, and keep the earlier ones."""
    ids = ["01", "02", "=1+1"]
    data = made.hide(made.make_data(ids=ids, periods=2, map=made.squares(ids)), suppressed=[1]).extend(1)
    model = zoo.Model("icar", "rw1", priors={"sd_spatial": zoo.priors.PC(0.5)})
    return made.make_fit(data, model, horizon=1, draws=10, densities={"intercept": (np.arange(3.0), np.ones(3) / 2)})


@pytest.mark.parametrize("version", range(1, VERSION + 1))
def test_a_file_of_each_format_version_opens(version):
    fit = zoo.load(Path(__file__).parent / "saved" / f"version_{version}.nc")
    shape, rate = made.gamma_posterior(fit.data)
    np.testing.assert_allclose(fit.risks()["mean"], (shape / rate).ravel(), rtol=1e-3)
    assert fit.model == tiny_fit().model and fit.data.map.equals(tiny_fit().data.map)
    assert fit.risks()["forecast"].sum() == 3 and fit.risks()["suppressed_high"][1] == 9
    assert np.isfinite(fit.criteria()["waic"]) and len(fit.patterns().interaction) == 6
    assert len(fit.plot.map().axes) >= 3


@pytest.mark.parametrize(("name", "names"), [("", None), ("seat", ["x", "y"]), (None, ["Place a", "Place b"])])
def test_the_choice_of_names_is_saved(tmp_path, name, names):
    data = made.make_data(ids=["a", "b"], map=made.squares(["a", "b"]).assign(seat=["x", "y"]), name=name)
    made.make_fit(data, draws=5).save(tmp_path / "fit.nc")
    found = zoo.load(tmp_path / "fit.nc").data.names
    assert names == (None if found is None else list(found))
