"""Reading a list of cases with a table of populations, against `pandas.read_csv` on the list alone.

    python benchmarks/case_lists.py [--cases 5000000] [--repeats 5]

Each case has an id, a date, one of 3,000 areas, a sex and an age in years. The populations are by area, year, sex and
five-year age group. Each reader runs in a process of its own, whose growth in memory is measured.
"""

import argparse
import multiprocessing
import resource
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv

import zoo
from zoo.data import STANDARD_POPULATIONS

AREAS, YEARS, TARGET = 3000, np.arange(2015, 2025), 4.0
AGES, SEXES = np.array(list(STANDARD_POPULATIONS["european"])), np.array(["F", "M"])


def write_files(folder: Path, cases: int) -> None:
    random = np.random.default_rng(0)
    ids = np.array([f"{number:05}" for number in range(1, AREAS + 1)])
    area, year, sex, age = np.indices((AREAS, len(YEARS), 2, len(AGES))).reshape(4, -1)
    people = {"area": ids[area], "year": YEARS[year], "sex": SEXES[sex], "age": AGES[age]}
    days = np.arange("2015-01-01", "2025-01-01", dtype="datetime64[D]")
    rows = {"id": np.arange(cases), "date": random.choice(days, cases), "area": random.choice(ids, cases)}
    tables = {
        "people": people | {"population": random.integers(500, 5000, len(area))},
        "cases": rows | {"sex": random.choice(SEXES, cases), "age": random.integers(0, 100, cases)},
    }
    for name, table in tables.items():
        pyarrow.csv.write_csv(pa.table(table), folder / f"{name}.csv", pyarrow.csv.WriteOptions(quoting_style="none"))


def with_pandas(folder: Path) -> int:
    return len(pd.read_csv(folder / "cases.csv"))


def with_zoo(folder: Path) -> int:
    options = {"layout": "cases", "time": "date", "period": "year", "strata": ["sex", "age"]}
    return int(zoo.read(folder / "cases.csv", join=folder / "people.csv", **options).column("observed").sum())


def measure(reader: str, folder: Path, cases: int, repeats: int) -> tuple[float, float]:
    """The shortest time in seconds, and the growth of the first run's peak memory in MB."""
    times, peaks = [], [resource.getrusage(resource.RUSAGE_SELF).ru_maxrss]
    for _ in range(repeats):
        start = time.perf_counter()
        assert {"pandas": with_pandas, "zoo": with_zoo}[reader](folder) == cases
        times.append(time.perf_counter() - start)
        peaks.append(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss)
    return min(times), (peaks[1] - peaks[0]) / 1000


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--cases", type=int, default=5_000_000)
    parser.add_argument("--repeats", type=int, default=5)
    options = parser.parse_args()
    print("| Cases | `pandas.read_csv` | `zoo.read` | Ratio | MB, pandas | MB, zoo |\n|---|---|---|---|---|---|")
    with multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1) as pool:
        for cases in (options.cases // 2, options.cases, options.cases * 2):
            with tempfile.TemporaryDirectory() as name:
                pool.apply(write_files, (Path(name), cases))
                runs = [pool.apply(measure, (each, Path(name), cases, options.repeats)) for each in ("pandas", "zoo")]
            (peer, theirs), (ours, used) = runs
            print(f"| {cases:,} | {peer:.2f} s | {ours:.2f} s | {ours / peer:.1f} | {theirs:,.0f} | {used:,.0f} |")
    print(f"\nThe target is a ratio of {TARGET:g} at five million.")


if __name__ == "__main__":
    main()
