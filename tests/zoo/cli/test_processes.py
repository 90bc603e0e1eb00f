"""The command as users run it, with the real engines."""

import signal
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

import zoo
from tests.zoo.results import made
from zoo.cli import main

LISTING = "import atexit, sys; atexit.register(lambda: print(*sys.modules)); from zoo.cli import main; sys.exit(main())"


def imported_by(*words):
    done = subprocess.run(
        [sys.executable, "-c", LISTING, *words], capture_output=True, text=True, timeout=300, check=False
    )
    assert done.returncode == 0, done.stderr
    return set(done.stdout.splitlines()[-1].split())


@pytest.fixture
def fit_words(tmp_path):
    data = made.make_data(periods=0)
    data.table.to_csv(tmp_path / "counts.csv", index=False)
    pd.DataFrame({"from": data.areas[:-1], "to": data.areas[1:]}).to_csv(tmp_path / "edges.csv", index=False)
    return ["fit", tmp_path / "counts.csv", "--neighbours", tmp_path / "edges.csv", "--out", tmp_path / "out"]


@pytest.mark.parametrize("words", [["--help"], ["--version"], ["fit", "--help"]])
def test_help_imports_nothing_heavy(words):
    assert not imported_by(*words) & {"numpy", "pandas", "jax"}


def test_importing_zoo_imports_none_of_its_layers():
    listing = subprocess.check_output([sys.executable, "-c", "import sys, zoo; print(*sys.modules)"], text=True)
    assert {name for name in listing.split() if name.startswith("zoo")} == {"zoo", "zoo.attaching", "zoo.version"}


def test_a_fit_from_plain_files_imports_only_what_it_needs(fit_words, tmp_path):
    unneeded = {"geopandas", "libpysal", "arviz", "matplotlib", "numpyro", "xarray", "scipy.stats", "scipy.optimize"}
    assert not imported_by(*fit_words) & unneeded
    risks = pd.read_csv(tmp_path / "out" / "risks.csv")
    assert risks["mean"] @ risks["expected"] == pytest.approx(risks["observed"].sum(), rel=0.01)


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
def test_ctrl_c_ends_cleanly_and_writes_nothing(fit_words, tmp_path):
    script = "import signal, sys; signal.signal(signal.SIGINT, signal.default_int_handler); from zoo.cli import main"
    command = [sys.executable, "-c", f"{script}; sys.exit(main())", *fit_words, "--method", "nuts"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as process:
        next(line for line in process.stdout if line.startswith("Model:"))
        process.send_signal(signal.SIGINT)
        errors = process.communicate(timeout=120)[1]
    assert (process.returncode, errors.strip()) == (130, "zoo: interrupted.") and not (tmp_path / "out").exists()


@pytest.mark.slow
def test_the_demo_s_two_methods_agree_and_a_loaded_fit_draws_its_map(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    assert main(["demo"]) == 0 and "INLA (a) and NUTS (b) agree" in capsys.readouterr().out
    inla, nuts = zoo.load("zoo-demo/fit.nc"), zoo.load("zoo-demo/fit_nuts.nc")
    np.testing.assert_allclose(
        inla.criteria()[["dic", "waic", "log_score"]], nuts.criteria()[["dic", "waic", "log_score"]], atol=4
    )
    inla.plot.map().savefig("again.png", dpi=150)
    assert (tmp_path / "again.png").read_bytes() == (tmp_path / "zoo-demo" / "map.png").read_bytes()
