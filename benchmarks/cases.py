"""The benchmarks' data, and the means to time a command."""

import argparse
import os
import signal
import subprocess
import sys
import threading
import time
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

import zoo

# Provinces, by the first two digits of a municipality's id, and the first year.
LUNG = {
    "lung_100x10": (("29",), 2006),
    "lung_202x25": (("22",), 1991),
    "lung_411x10": (("25", "43"), 2006),
    "lung_857x5": (("05", "37", "49"), 2011),
    "lung_7907x25": (("",), 1991),
}


def parser(description: str | None) -> argparse.ArgumentParser:
    made = argparse.ArgumentParser(description=description, formatter_class=argparse.RawDescriptionHelpFormatter)
    default = Path(__file__).resolve().parents[2] / "shared"
    made.add_argument("--shared", type=Path, default=default, help="the folder that holds data/ and reference/")
    return made


def folder_of(shared: Path, name: str) -> Path:
    if not (folder := shared / "data" / name).is_dir():
        sys.exit(f"{folder} is missing. docs/benchmarks.md says what it holds; name its place with --shared.")
    return folder


def tables(shared: Path, case: str) -> tuple[pd.DataFrame, pd.DataFrame]:
    """A case's counts and edges."""
    national = {"colorectal": "colorectal.csv", "three_cancers": "three_cancers.csv.gz"} | dict.fromkeys(
        LUNG, "lung.csv.gz"
    )
    folder = folder_of(shared, "spain_municipalities" if case in national else case)
    counts = pd.read_csv(
        folder / national[case] if case in national else min(folder.glob("counts.csv*")), dtype={"area": str}
    )
    edges = pd.read_csv(folder / "edges.csv", dtype=str)
    if case in LUNG:
        provinces, first = LUNG[case]
        counts = counts[counts.area.str.startswith(provinces) & (counts.time >= first)]
        edges = edges[edges.isin(set(counts.area)).all(axis=1)]
    if case == "nyc_pedestrian":  # as in the Stan case study
        counts["expected"] = counts.pop("population").clip(lower=10)
    return counts, edges


def data(shared: Path, case: str) -> "zoo.Data":
    counts, edges = tables(shared, case)
    return zoo.read(counts, neighbours=edges)


def write(counts: pd.DataFrame, edges: pd.DataFrame, folder: Path) -> tuple[Path, Path]:
    paths = folder / "counts.csv", folder / "edges.csv"
    counts.to_csv(paths[0], index=False)
    edges.to_csv(paths[1], index=False)
    return paths


class Run(NamedTuple):
    seconds: float
    gigabytes: float  # the peak resident memory of its largest process
    cpu_seconds: float = np.nan


def run(command: list, cache: Path | None = None, limit: float | None = None) -> Run:
    """Time a whole process. `cache` is where it keeps compiled code. After `limit` seconds it raises `TimeoutError`.

    Python may keep its bytecode, as it has for any package that pip installed.
    """
    began = time.perf_counter()
    environment = os.environ | {"PYTHONDONTWRITEBYTECODE": ""} | ({"ZOO_CACHE": str(cache)} if cache else {})
    words, group = list(map(str, command)), 0 if limit else None
    with subprocess.Popen(words, env=environment, stdout=subprocess.DEVNULL, process_group=group) as process:
        alarm = threading.Timer(limit or 0, os.killpg, (process.pid, signal.SIGKILL))
        if limit:
            alarm.start()
        try:
            _, status, usage = os.wait4(process.pid, 0)
        except KeyboardInterrupt:
            if limit:  # in a group of its own, it has not seen the key
                os.killpg(process.pid, signal.SIGKILL)
            raise
        finally:
            alarm.cancel()
    if status and limit and time.perf_counter() - began >= limit:
        raise TimeoutError
    if status:
        sys.exit(f"{' '.join(words)} ended with status {os.waitstatus_to_exitcode(status)}.")
    gigabytes = usage.ru_maxrss / (1e9 if sys.platform == "darwin" else 1e6)
    return Run(time.perf_counter() - began, gigabytes, usage.ru_utime + usage.ru_stime)


def zoo_fit(paths: tuple[Path, Path], out: Path, *flags: str) -> list:
    return [sys.executable, "-m", "zoo", "fit", paths[0], "--neighbours", paths[1], "--out", out, "--quiet", *flags]


def gaps(ours: pd.DataFrame, theirs: pd.DataFrame) -> dict[str, float]:
    """How two tables of log-risks differ: the means in the second's sds, and the sds' median relative difference."""
    keys = [key for key in ("area", "time", "outcome") if key in theirs]
    both = ours.astype(dict.fromkeys(keys, str)).merge(
        theirs.astype(dict.fromkeys(keys, str)), on=keys, suffixes=("", "_b")
    )
    z = (both.log_mean - both.log_mean_b) / both.log_sd_b
    return {
        "rms": np.sqrt((z**2).mean()),
        "worst": z.abs().max(),
        "sds": (both.log_sd / both.log_sd_b - 1).abs().median(),
    }


def read_risks(path: Path) -> pd.DataFrame:
    return pd.read_csv(path, dtype={"area": str})


def show(rows: dict) -> None:
    print(
        pd.DataFrame(rows).T.to_string(
            float_format=lambda value: f"{value:.3g}" if abs(value) < 100 else f"{value:.1f}"
        ),
        flush=True,
    )
