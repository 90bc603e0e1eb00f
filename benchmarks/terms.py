"""Two large analyses that need terms, each as a whole `zoo fit`, from an empty cache.

dengue: Lowe et al.'s model of 558 microregions of Brazil × 228 months. It is a negative binomial with a season for each
    state, a BYM2 for each year, and non-linear effects of two covariates at lags 0 to 6. Counts are simulated around
    the authors' predictions, with known effects of two simulated covariates.
ages: 3,100 simulated counties × 10 years × 6 ages, with BYM2, RW1, Type IV, an age curve, and one for each area.

The floor is the same command on the same files with no terms: for dengue, BYM2 alone.
The script fails if a known effect is not recovered.
"""

import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import cases
import numpy as np
import pandas as pd
from scipy.signal import lfilter
from scipy.spatial import Delaunay

import zoo

LAGS = np.arange(7)
# A covariate's effect on the log-risk is its curve in the value, times its weight at each lag.
CURVES = {"heat": lambda x: 0.6 * np.tanh(x / 1.5), "drought": lambda x: 0.1 * x**2 - 0.1 * x}
WEIGHTS = {"heat": np.array([1, 3, 4, 3, 2, 1, 0]) / 14, "drought": np.array([0, 0, 1, 2, 3, 3, 1]) / 10}
DISPERSION = 0.5
# Each age's share of the population, and its yearly deaths for 100,000.
AGES = pd.DataFrame(
    {"share": [0.22, 0.27, 0.13, 0.13, 0.14, 0.11], "rate": [3, 20, 90, 280, 600, 1300]},
    index=["0-19", "20-39", "40-49", "50-59", "60-69", "70+"],
)
WORST_GAP = 0.05  # in the log of a rate ratio, at full size


class Case(NamedTuple):
    counts: pd.DataFrame
    edges: pd.DataFrame
    common: list[str]  # flags
    plain: list[str]
    terms: list[str]
    gap: Callable[[zoo.Fit], float]  # the largest between a known effect and its estimate


def _climate(rng: np.random.Generator, state: np.ndarray, months: int) -> np.ndarray:
    """(areas, months): a state's own season, and each area's spells.

    The predictions hold the real climate's effects, which whole states share. Spells that states shared too would
    follow those by chance, and take the credit for them.
    """
    season = np.cos(2 * np.pi * np.arange(months) / 12 + rng.uniform(0, 2, (27, 1)))
    return 0.6 * season[state] + lfilter([0.55], [1, -0.8], rng.normal(size=(len(state), months)))


def _lag_gap(fit: zoo.Fit, name: str, values: np.ndarray) -> float:
    """At each lag and summed, over the middle 90% of the values."""
    gaps = []
    for table in (fit.effect(name), fit.effect(name, summed=True)):
        table = table[table[name].between(*np.quantile(values, [0.05, 0.95]))]
        weight = WEIGHTS[name][table["lag"]] if "lag" in table else 1.0
        gaps.append(
            (table["log_mean"] - weight * (CURVES[name](table[name]) - CURVES[name](values).mean())).abs().max()
        )
    return max(gaps)


def dengue(shared: Path, share: float) -> Case:
    rng, folder = np.random.default_rng(0), cases.folder_of(shared, "dengue_brazil")
    table = pd.read_csv(folder / "predictions.csv.gz", dtype={"area": str}).sort_values(["area", "time"])
    table = table[table["area"].isin(table["area"].unique()[: round(558 * share)])]
    edges = pd.read_csv(folder / "edges.csv", dtype=str)
    mean = table.pop("mean").to_numpy().reshape(-1, 228)
    table["expected"], state = mean.mean(axis=1).repeat(228), pd.factorize(table["state"])[0][::228]
    for name, curve in CURVES.items():
        values = _climate(rng, state, 228)
        table[name], mean = values.ravel().round(3), mean * np.exp(lfilter(WEIGHTS[name], 1, curve(values)))
    observed = rng.poisson(mean * rng.gamma(1 / DISPERSION, DISPERSION, mean.shape)).astype(float)
    observed[:, : LAGS[-1]] = np.nan  # these months only supply the first lags
    terms = ["season(12, by='state')", "spatial('bym2', by='year')"]
    terms += [f"lagged('{name}', range({len(LAGS)}), smooth=True)" for name in CURVES]
    return Case(
        table.assign(observed=observed.ravel()),
        edges[edges.isin(set(table["area"])).all(axis=1)],
        ["--likelihood=negative_binomial", "--no-check-scale"],
        ["--spatial=bym2"],
        ["--spatial=none", *(f"--term={term}" for term in terms)],
        lambda fit: max(_lag_gap(fit, name, table[name].to_numpy()) for name in CURVES),
    )


def _smooth(rng: np.random.Generator, places: np.ndarray, count: int) -> np.ndarray:
    """(areas, count): maps of unit variance, each a sum of waves of many lengths."""
    waves = rng.normal(size=(2, 400)) * np.geomspace(2, 60, 400)
    return np.cos(places @ waves + rng.uniform(0, 2 * np.pi, 400)) @ rng.normal(size=(400, count)) / 200**0.5


def ages(shared: Path, share: float) -> Case:
    rng, areas, years = np.random.default_rng(0), round(3100 * share), 10
    places = rng.uniform(size=(areas, 2)) * [1.6, 1.0]
    triangles = Delaunay(places).simplices
    pairs = np.unique(np.sort(np.vstack([triangles[:, :2], triangles[:, 1:], triangles[:, ::2]]), axis=1), axis=0)
    curve = np.log(AGES["rate"].to_numpy() / 1e5)
    by_area = 0.04 * rng.normal(size=(areas, 1, len(AGES))).cumsum(axis=2)
    log_rate = curve + by_area - by_area.mean(axis=2, keepdims=True) - 0.015 * np.arange(years)[:, None]
    log_rate += 0.15 * _smooth(rng, places, 1)[..., None] + 0.05 * rng.normal(size=(areas, 1, 1))
    log_rate += 0.02 * _smooth(rng, places, years).cumsum(axis=1)[..., None]
    people = rng.lognormal(np.log(26_000), 1.45, (areas, 1, 1)) * AGES["share"].to_numpy()
    ageing = (np.arange(len(AGES)) - 2) * (rng.normal(0, 0.08, (areas, 1, 1)) + 0.005 * np.arange(years)[:, None])
    people = np.ceil(people * np.exp(ageing + rng.normal(0, 0.01, (areas, 1, 1)) * np.arange(years)[:, None]))
    keys = {"area": range(areas), "time": range(2011, 2011 + years), "age": AGES.index}
    table = pd.MultiIndex.from_product(keys.values(), names=keys).to_frame(index=False)
    table = table.assign(observed=rng.poisson(people * np.exp(log_rate)).ravel(), population=people.ravel())
    return Case(
        table,
        pd.DataFrame(pairs, columns=["area", "neighbour"]),
        ["--strata=age", "--spatial=bym2", "--temporal=rw1", "--interaction=IV"],
        [],
        ["--term=across('age')", "--term=across('age', by='area')"],
        lambda fit: np.abs(fit.effect("age")["log_mean"] - curve + curve.mean()).max(),
    )


CASES = {"dengue": dengue, "ages": ages}


def main() -> None:
    parser = cases.parser(__doc__)
    parser.add_argument("names", nargs="*", default=list(CASES))
    parser.add_argument("--share", type=float, default=1.0, help="keep only this share of the areas")
    arguments, rows = parser.parse_args(), {}
    for name in arguments.names:
        case = CASES[name](arguments.shared, arguments.share)
        with tempfile.TemporaryDirectory() as temporary:
            folder = Path(temporary)
            paths = cases.write(case.counts, case.edges, folder)
            floor, run = (
                cases.run(cases.zoo_fit(paths, folder / out, *case.common, *flags), folder / f"{out}-cache")
                for out, flags in (("plain", case.plain), ("terms", case.terms))
            )
            gap = case.gap(zoo.load(folder / "terms/fit.nc"))
        rows[name] = {**run._asdict(), "floor": floor.seconds, "× floor": run.seconds / floor.seconds, "gap": gap}
    cases.show(rows)
    if missed := [name for name, row in rows.items() if not row["gap"] < WORST_GAP / arguments.share**0.5]:
        sys.exit(f"The known effects were not recovered in: {', '.join(missed)}.")


if __name__ == "__main__":
    main()
