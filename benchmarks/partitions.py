"""Spain's 7,907 municipalities × 25 years, by its 47 provinces: first order, BYM2 + RW1 + Type IV.

    python benchmarks/partitions.py [--workers 2] [--resume DIR] [--whole RISKS.csv]

`--whole` takes the global model's risks, as `zoo fit` writes them, to compare with.
"""

import os
import tempfile
import time
from collections import Counter

import cases
import jax
import numpy as np
import pandas as pd

import zoo

PUBLISHED_MINUTES = 644  # bigDM on seven servers (Orozco-Acosta et al. 2023)


def processor_seconds() -> float:
    """Of this process, and of the workers that have ended."""
    return sum(os.times()[:4])


def count_compilations() -> Counter[str]:
    """By function, in this process. One that the disk cache answers counts too."""
    counts: Counter[str] = Counter()

    def listen(event: str, seconds: float, fun_name: str = "", **_: object) -> None:
        if event.endswith("backend_compile_duration"):
            counts[fun_name] += 1

    jax.monitoring.register_event_duration_secs_listener(listen)
    return counts


def compare(fit: "zoo.Fit", whole: pd.DataFrame) -> dict[str, float]:
    both = fit.risks().merge(whole, on=["area", "time"], suffixes=("", "_whole"), validate="one_to_one")
    gap = (both["log_mean"] - both["log_mean_whole"]).abs()
    return {
        "correlation of log-risks": np.corrcoef(both["log_mean"], both["log_mean_whole"])[0, 1],
        "median gap in log-risk": gap.median(),
        "median gap, in the global sds": (gap / both["log_sd_whole"]).median(),
        "95th percentile of that": (gap / both["log_sd_whole"]).quantile(0.95),
        "median ratio of sds": (both["log_sd"] / both["log_sd_whole"]).median(),
    }


def main() -> None:
    parser = cases.parser(__doc__)
    parser.add_argument("--workers", help="a number of local workers or a scheduler's address (default: threads)")
    parser.add_argument("--resume", help="a folder for finished parts; times then cover only the rest")
    parser.add_argument("--whole", help="the global model's risks")
    arguments = parser.parse_args()
    data, model = cases.data(arguments.shared, "lung_7907x25"), zoo.Model("bym2", "rw1", "IV")
    provinces = {area: area[:2] for area in data.areas}
    compilations, criteria = count_compilations(), {}
    with tempfile.TemporaryDirectory() as scratch:
        for merge in ("original", "mixture"):  # the second takes up the first's parts
            began, spent = time.perf_counter(), processor_seconds()
            partition, client = zoo.Partition(provinces, 1, merge), arguments.workers if not criteria else None
            fit = model.fit(data, partition=partition, client=client, resume=arguments.resume or scratch)
            criteria[merge], _ = fit.criteria(), fit.risks()
            minutes, processor = (time.perf_counter() - began) / 60, (processor_seconds() - spent) / 60
            print(f"\n{merge}: {minutes:.2f} minutes, and {processor:.2f} of processor time", flush=True)
            if merge == "original":
                print(f"Published, on seven servers: {PUBLISHED_MINUTES} minutes, {PUBLISHED_MINUTES / minutes:.0f}×")
                print(fit.diagnostics, f"Compilations in this process: {dict(compilations)}", sep="\n")
            if arguments.whole:
                print(pd.Series(compare(fit, cases.read_risks(arguments.whole))).round(3).to_string())
    print(pd.DataFrame(criteria).round(1).to_string())


if __name__ == "__main__":
    main()
