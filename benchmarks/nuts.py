"""How well NUTS mixes, and how fast it is beside the usual ways to write the same model.

    python benchmarks/nuts.py mixing|speed|large|long|tuning [--pymc PYTHON]

mixing  BYM2 and iCAR with each interaction on the breast cancer data, with the defaults.
speed   iCAR + RW1 + Type IV on that data: the worst effective sample size a second, compilation included, beside the
        plain non-centred model under NumPyro's MCMC, and under PyMC with nutpie (in the Python given by --pymc).
large   New York's 1,921 tracts, 202 municipalities over 25 years, and all 7,907 municipalities, with the defaults.
long    iCAR + Type IV under RW1 and AR(1), on up to 4,160 periods: the CPU time of the set-up and of one gradient.
tuning  What each of the warm-up's own parts is worth: the same fits with that part left out.

Exits with status 1 if a target is missed.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
import warnings
from pathlib import Path
from unittest import mock

import cases
import numpy as np
import pandas as pd

import constraints
import zoo
from jax_runtime import sessions
from zoo.inference.coordinates.target import BATCH, Target
from zoo.inference.nuts.convergence import ess_and_r_hat
from zoo.models.specification import specify

TYPE_IV = zoo.Model("icar", "rw1", "IV", priors="flat", scale=False)
LARGE = {"nyc_pedestrian": zoo.Model(), "lung_202x25": zoo.Model("icar", "rw1", "IV"), "colorectal": zoo.Model()}
LONG = [(17, 104), (17, 416), (17, 1040), (17, 4160), (140, 416)]
TARGETS = {"numpyro": 10, "pymc": 5}


def run(label: str, model: zoo.Model, data: zoo.Data) -> tuple[bool, float, float]:
    """Whether the fit converged, and its worst effective sample size a second and per 1,000 gradients."""
    began = time.perf_counter()
    with warnings.catch_warnings(action="ignore", category=zoo.FitWarning):
        found = model.fit(data, method="nuts", progress=False).diagnostics
    seconds, efficiency = time.perf_counter() - began, 1000 * found.min_ess / found.gradient_evaluations
    print(
        f"{label:16}{model.label:24}{seconds:7.1f} s  {found.divergences} divergences  R-hat {found.max_r_hat:.4f}  "
        f"ESS {found.min_ess:5.0f}  {efficiency:5.1f} per 1,000 gradients  thin {found.details['thin']}",
        flush=True,
    )
    return found.converged, found.min_ess / seconds, efficiency


def mixing(arguments: argparse.Namespace) -> bool:
    data, kinds = cases.data(arguments.shared, "breast_spain"), ("I", "II", "III", "IV")
    results = {(s, k): run("breast_spain", zoo.Model(s, "rw1", k), data) for s in ("icar", "bym2") for k in kinds}
    return all(result[0] for result in results.values()) and results["icar", "IV"][2] >= 40


def large(arguments: argparse.Namespace) -> bool:
    results = [run(case, model, cases.data(arguments.shared, case)) for case, model in LARGE.items()]
    return all(result[0] for result in results)


def weekly(areas: int, periods: int) -> zoo.Data:
    """Yearly waves, from under 1 case a week to nearly 40."""
    area, week = np.divmod(np.arange(areas * periods), periods)
    observed = np.random.default_rng(0).poisson(5 * np.exp(2 * np.sin(2 * np.pi * week / 52)))
    edges = [(k, k + step) for step in (1, 4) for k in range(areas - step)]
    table = pd.DataFrame({"area": area.astype(str), "time": week, "observed": observed, "expected": 5.0})
    return zoo.read(table, neighbours=pd.DataFrame(edges, columns=["first", "second"]).astype(str))


def long(arguments: argparse.Namespace) -> bool:
    os.environ["ZOO_CACHE"], passed = "", True
    for temporal in ("rw1", "ar1"):
        by_cell = {}
        for areas, periods in LONG:
            data, clock = weekly(areas, periods), [time.process_time()]
            with sessions.session():
                target = Target(specify(zoo.Model("icar", temporal, "IV"), data), "rotated")
                for _ in range(4):
                    clock.append(time.process_time())
                    target.evaluate(np.zeros((BATCH, target.size)))
            set_up, compiling, *batches = np.diff([*clock, time.process_time()])
            by_cell[areas, periods] = 1e9 * (gradient := min(batches) / BATCH) / (areas * periods)
            print(
                f"{temporal}  {areas:4} × {periods:5}  set-up {set_up:5.1f} s  compiling {compiling:5.1f} s  "
                f"gradient {1000 * gradient:6.2f} ms, or {by_cell[areas, periods]:4.0f} ns a cell",
                flush=True,
            )
        passed &= by_cell[17, 4160] / by_cell[17, 416] <= np.log(4160) / np.log(416)
    return passed


def tuning(arguments: argparse.Namespace) -> bool:
    from numpyro.infer.hmc_util import dual_averaging

    from zoo.inference.nuts import chains

    model, common = zoo.Model("icar"), zoo.datasets.load("st_louis")
    rare = model.simulate(common.with_columns(expected=np.full(common.shape, 0.1)), sd_spatial=2.0)
    changes = {
        "as it is": ("BATCH", chains.BATCH),
        "one guess at the posterior": ("PILOT_WINDOW", -1),
        "steps that miss a U-turn": ("off_resonance", lambda step: step),
        "the usual dual averaging": ("average", dual_averaging()[1]),
    }
    run_chains, gradients = chains.Chains.run, []

    def counting(*given):
        for positions, statistics in run_chains(*given):
            gradients.append(statistics.n_steps.sum())
            yield positions, statistics

    for label, change in changes.items():
        chains._advancer.cache_clear()
        for name, data in {"St Louis": common, "rare and uneven": rare}.items():
            gradients.clear()
            with mock.patch.object(chains, *change), mock.patch.object(chains.Chains, "run", counting):
                fits = [model.fit(data, "nuts", seed, False, retries=0) for seed in range(3)]
            ess, total = np.mean([fit.diagnostics.min_ess for fit in fits]), sum(gradients) / len(fits)
            print(f"{label:28}{name:18}{total:9,.0f} gradients, warm-up included  ESS {ess:5.0f}", flush=True)
    return True


def peer_rate(name: str, python: str, data: zoo.Data) -> float:
    """The peer runs in a process of its own, with an empty cache, and times itself from the model to the draws."""
    structures = constraints.laplacian(data.adjacency), constraints.random_walk(data.shape[1])
    space, walk = map(constraints.pseudo_inverse_cholesky, structures)
    with tempfile.TemporaryDirectory() as folder:
        counts = {column: data.grid(column)[..., 0] for column in ("observed", "expected")}
        np.savez(Path(folder, "input.npz"), space=space, walk=walk, **counts)
        caches = {"PYTENSOR_FLAGS": f"base_compiledir={folder}", "NUMBA_CACHE_DIR": folder}
        subprocess.run(
            [python, Path(__file__).with_name("nuts_peers.py"), name, folder], check=True, env=os.environ | caches
        )
        with np.load(Path(folder, "output.npz")) as output:
            (ess, r_hat), seconds, gradients = ess_and_r_hat(output["draws"]), output["seconds"], output["gradients"]
    print(
        f"{name:40}{seconds:7.1f} s  R-hat {r_hat.max():.4f}  ESS {ess.min():5.0f}  "
        f"{1000 * ess.min() / gradients:5.1f} per 1,000 gradients"
    )
    return float(ess.min() / seconds)


def speed(arguments: argparse.Namespace) -> bool:
    os.environ["ZOO_CACHE"] = ""
    data, passed = cases.data(arguments.shared, "breast_spain"), True
    rate = run("breast_spain", TYPE_IV, data)[1]
    for name, python in {"numpyro": sys.executable, "pymc": arguments.pymc}.items():
        if python is None or not Path(python).exists():
            print("PyMC is absent, so it was not compared. Name a Python that has pymc and nutpie with --pymc.")
            continue
        ratio = rate / peer_rate(name, python, data)
        print(f"{ratio:.1f} times the effective draws a second of {name}; the target is {TARGETS[name]}.", flush=True)
        passed &= ratio >= TARGETS[name]
    return passed


def main() -> int:
    checks = {check.__name__: check for check in (mixing, speed, large, long, tuning)}
    parser = cases.parser(__doc__)
    parser.add_argument("check", choices=checks)
    parser.add_argument("--pymc", metavar="PYTHON")
    arguments = parser.parse_args()
    return 0 if checks[arguments.check](arguments) else 1


if __name__ == "__main__":
    sys.exit(main())
