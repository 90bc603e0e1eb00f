"""Small analyses, which a release ran as `python examples.py FOLDER` to store their fits and their finished work."""

import sys
from pathlib import Path

import numpy as np
import pandas as pd

import zoo

AREAS = list("abcdefghijkl")
EDGES = pd.DataFrame({"area": AREAS[:-1], "neighbour": AREAS[1:]})
COUNTS = np.array([31, 22, 45, 38, 12, 27, 30, 51, 19, 33, 26, 40])
MODEL = zoo.Model("icar")


def plain(observed=COUNTS, expected=30.0):
    columns = {"observed": observed, "expected": expected, "side": ["west"] * 6 + ["east"] * 6}
    return zoo.read(pd.DataFrame({"area": AREAS, "rare": [1] + [0] * 11, **columns}), neighbours=EDGES)


def by_age(young):
    table = pd.DataFrame({"area": AREAS * 2, "age": ["0-64"] * 12 + ["65+"] * 12, "population": 900})
    return zoo.read(table.assign(observed=[*young, *map(str, COUNTS)]), neighbours=EDGES, strata=["age"])


def sparse():
    table = pd.DataFrame({"area": np.repeat(AREAS, 15), "time": np.tile(np.arange(2000, 2015), 12), "expected": 0.4})
    observed = np.where(np.arange(180) % 11 == 0, 2 + np.arange(180) % 7, np.arange(180) % 13 == 0)
    return zoo.read(table.assign(observed=observed), neighbours=EDGES)


WRONG = {  # each kind of fit that the first release got wrong, and words that say how
    "hidden_strata": (lambda: by_age(["0-9"] * 10 + ["11", "12"]), MODEL, "suppressed strata"),
    "binomial_strata": (lambda: by_age(["3"] * 12), MODEL.replace(likelihood="binomial"), "ignored the strata"),
    "negative_binomial": (plain, MODEL.replace(likelihood="negative_binomial"), "criteria"),
    "few_cases": (lambda: plain([1, *COUNTS[1:]], [0.5] + [30] * 11), MODEL.replace(covariates="rare"), "few cases"),
    "sparse_counts": (sparse, zoo.Model("icar", "rw1", "I"), "joint draws"),
}


def in_parts(folder):
    return MODEL.fit(plain(), partition=zoo.Partition("side"), draws=50, resume=folder, progress=False)


def study(folder):
    truth = {"intercept": 0.0, "sd_spatial": 0.3}
    return zoo.study(plain(), MODEL, parameters=truth, replicates=2, resume=folder, progress=False)


if __name__ == "__main__":
    home = Path(sys.argv[1])
    (home / "wrong").mkdir(exist_ok=True)
    for name, (data, model, _) in WRONG.items():
        (fit := model.fit(data(), draws=50, progress=False)).save(home / "wrong" / f"{name}.nc")
        fit.risks()["q50"].to_csv(home / "wrong" / f"{name}.csv", index=False)
    in_parts(home / "parts").risks().to_csv(home / "parts.csv", index=False)
    study(home / "replicates").risks.to_csv(home / "replicates.csv", index=False)
