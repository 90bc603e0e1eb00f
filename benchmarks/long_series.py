"""Long series, iCAR + RW1 + Type IV: the whole `zoo fit` command, with the disk cache filled.

The floors are timed in the same run. A "sweep" is one factorisation and one selected inversion of a block
tridiagonal matrix of the case's shape, with one constraint for each area. The others are start_up.py's imports.
A case named as 17x104 is that many areas and weeks of simulated outbreaks. The case italy_mainland, which must be
asked for, times R-INLA too: its script needs a connected map.
"""

import re
import sys
import tempfile
import time
from pathlib import Path

import cases
import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from against_r_inla import has_r_inla
from jax.scipy.linalg import solve_triangular
from start_up import FLOORS

import constraints
import zoo
from jax_runtime.sessions import session

CASES = ["17x104", "17x1040", "64x104", "64x1040", "italy_covid", "flu_germany"]
BESIDE_R = "italy_mainland"


def outbreaks(areas: int, weeks: int) -> tuple[pd.DataFrame, pd.DataFrame]:
    """A yearly wave, and local outbreaks that last a few months, on a grid: 0.7 cases a cell, and mostly none."""
    rng, width, area = np.random.default_rng(0), int(np.ceil(areas**0.5)), np.arange(areas)
    pairs = [(a, b) for a in area for b in (a + 1, a + width) if b < areas and (b % width or b == a + width)]
    local = rng.normal(size=(weeks, areas))
    for week in range(1, weeks):
        local[week] = 0.95 * local[week - 1] + (1 - 0.95**2) ** 0.5 * local[week]
    risk = np.exp(1.5 * np.sin(2 * np.pi * np.arange(weeks) / 52)[:, None] + 1.2 * local + rng.normal(0, 0.5, areas))
    counts = pd.MultiIndex.from_product([np.arange(weeks) + 1, area], names=["time", "area"]).to_frame(index=False)
    counts["expected"] = np.tile(0.7 * rng.uniform(0.5, 1.5, areas), weeks)
    counts["observed"] = rng.poisson(counts["expected"] * risk.ravel() / risk.mean())
    return counts, pd.DataFrame(pairs, columns=["area", "neighbour"])


@jax.jit
def _sweep(diagonal: jax.Array, below: jax.Array) -> jax.Array:
    """The variances (periods, areas), given each area's sum over time."""
    eye, zero = jnp.eye(len(below)), jnp.zeros_like(below)

    def eliminate(carried: tuple, block: jax.Array) -> tuple[tuple, tuple]:
        half = solve_triangular(jnp.linalg.cholesky(block - carried[0]), eye, lower=True)
        down, across = below @ half.T, (eye - carried[1]) @ half.T
        return (down @ down.T, across @ down.T, carried[2] - across @ across.T), (half, across)

    (*_, corner), factor = jax.lax.scan(eliminate, (zero, zero, zero), diagonal)
    corner = jnp.linalg.inv(corner)

    def invert(carried: tuple, parts: tuple) -> tuple[tuple, jax.Array]:
        (own, with_sums), inverse = carried, parts[0].T @ parts[0]
        down, across = below @ inverse, parts[1] @ parts[0]
        with_next, with_sums = -own @ down - with_sums.T @ across, -with_sums @ down - corner @ across
        own = inverse - with_next.T @ down - with_sums.T @ across
        return (own, with_sums), jnp.diagonal(own)

    return jax.lax.scan(invert, (zero, zero), factor, reverse=True)[1]


def sweep_seconds(areas: int, periods: int) -> float:
    ring, seconds = np.roll(np.eye(areas), 1, 0), []
    space, weights = 2.01 * np.eye(areas) - ring - ring.T, np.random.default_rng(0).gamma(0.3, size=(periods, areas, 1))
    with session():
        parts = jnp.asarray(2 * space + weights * np.eye(areas)), jnp.asarray(-space)
        for _ in range(4):
            began = time.perf_counter()
            _sweep(*parts).block_until_ready()
            seconds.append(time.perf_counter() - began)
    return float(np.median(seconds[1:]))


def tables(shared: Path, case: str) -> tuple[pd.DataFrame, pd.DataFrame]:
    if re.fullmatch(r"\d+x\d+", case):
        return outbreaks(*map(int, case.split("x")))
    if case != BESIDE_R:
        return cases.tables(shared, case)
    counts, edges = cases.tables(shared, "italy_covid")
    data = zoo.read(counts, neighbours=edges)
    mainland = data.areas[max(constraints.components(data.adjacency), key=len)]
    counts = data.table.loc[data.table["area"].isin(mainland), ["area", "time", "observed", "expected"]]
    return counts, edges[edges.isin(set(mainland)).all(axis=1)]


def measure(shared: Path, case: str, folder: Path) -> dict[str, float]:
    counts, edges = tables(shared, case)
    paths = cases.write(counts, edges, folder)
    command = cases.zoo_fit(paths, folder / "out", "--spatial=icar", "--temporal=rw1", "--interaction=IV")
    command += ["--priors=flat", "--no-scale"] * (case == BESIDE_R)
    cold, warm = (cases.run(command, folder / "cache") for _ in range(2))
    sweep = sweep_seconds(counts["area"].nunique(), counts["time"].nunique())
    row = {"command s": warm.seconds, "cold s": cold.seconds, "GB": warm.gigabytes, "sweep s": sweep}
    row["sweeps"] = warm.seconds / sweep
    for name, imports in FLOORS.items():
        seconds = np.median([cases.run([sys.executable, "-c", imports]).seconds for _ in range(3)])
        row[f"× {name}"] = warm.seconds / float(seconds)
    if case == BESIDE_R:
        theirs = cases.run(["Rscript", Path(__file__).with_name("r_inla.R"), *paths, "icar", "IV", folder / "r"])
        row |= {"R-INLA s": theirs.seconds, "R-INLA GB": theirs.gigabytes}
        row |= cases.gaps(*(cases.read_risks(folder / own / "risks.csv") for own in ("out", "r")))
    return row


def main() -> None:
    parser = cases.parser(__doc__)
    parser.add_argument("cases", nargs="*", default=CASES, help=f"by default {', '.join(CASES)}")
    arguments, rows = parser.parse_args(), {}
    if BESIDE_R in arguments.cases and not has_r_inla():
        sys.exit("R-INLA is not installed.")
    for case in arguments.cases:
        with tempfile.TemporaryDirectory() as folder:
            rows[case] = measure(arguments.shared, case, Path(folder))
        if shorter := case.endswith("0") and rows.get(case[:-1]):
            longer = rows[case]
            longer |= {"× time": longer["command s"] / shorter["command s"], "× memory": longer["GB"] / shorter["GB"]}
    cases.show(rows)


if __name__ == "__main__":
    main()
