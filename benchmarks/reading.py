"""Reading and standardising stratum rows, against `pandas.read_csv` on the same file.

    python benchmarks/reading.py [--areas 7907] [--repeats 3]

The full size is 7,907 areas × 25 years × 18 age groups, or 3.6 million rows. Smaller files show how the time grows.
"""

import argparse
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv

import zoo
from zoo.data import STANDARD_POPULATIONS

YEARS = np.arange(1991, 2016)
AGES = np.array(list(STANDARD_POPULATIONS["european"]))
TARGET = 3.0


def write_files(folder: Path, areas: int, shuffled: bool) -> tuple[Path, Path, int]:
    """A table with a row for each area, year and age group, and an edge list with three edges for each area."""
    random = np.random.default_rng(0)
    ids = np.array([f"{number:05}" for number in range(1, areas + 1)])
    area, year, age = np.indices((areas, len(YEARS), len(AGES))).reshape(3, -1)
    population = random.integers(1, 5000, len(area))
    counts = random.poisson(population * 1e-5 * 1.4**age)
    table = pa.table(
        {"area": ids[area], "time": YEARS[year], "age": AGES[age], "observed": counts, "population": population}
    )
    if shuffled:
        table = table.take(random.permutation(len(table)))
    pyarrow.csv.write_csv(table, folder / "counts.csv", pyarrow.csv.WriteOptions(quoting_style="none"))
    edges = [pd.DataFrame({"area": ids[:-step], "neighbour": ids[step:]}) for step in (1, 89, 90)]
    pd.concat(edges).to_csv(folder / "edges.csv", index=False)
    return folder / "counts.csv", folder / "edges.csv", len(table)


def best_time(job: Callable[[], object], repeats: int) -> float:
    """The shortest of several runs, in seconds."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        job()
        times.append(time.perf_counter() - start)
    return min(times)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--areas", type=int, default=7907)
    parser.add_argument("--repeats", type=int, default=3)
    options = parser.parse_args()
    print("| Rows | Order | `pandas.read_csv` | `zoo.read` | Ratio | `zoo.read` per million rows |")
    print("|---|---|---|---|---|---|")
    cases = [(options.areas // 4, False), (options.areas // 2, False), (options.areas, False), (options.areas, True)]
    ratios = []
    for areas, shuffled in cases:
        with tempfile.TemporaryDirectory() as folder:
            counts, edges, rows = write_files(Path(folder), areas, shuffled)
            peer = best_time(partial(pd.read_csv, counts), options.repeats)
            ours = best_time(partial(zoo.read, counts, neighbours=edges, strata=["age"]), options.repeats)
        ratios.append(ours / peer)
        order = "shuffled" if shuffled else "sorted"
        print(f"| {rows:,} | {order} | {peer:.2f} s | {ours:.2f} s | {ours / peer:.2f} | {1e6 * ours / rows:.2f} s |")
    print(f"\nAt full size the ratio is at most {max(ratios[2:]):.2f}; the target is {TARGET:g}.")


if __name__ == "__main__":
    main()
