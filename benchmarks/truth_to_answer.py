"""From known risks, through a published file with small counts hidden, to the intervals that should hold them.

    python benchmarks/truth_to_answer.py [--data-sets 200] [--likelihoods poisson ...] [--hidden 0-9 ...]

Nothing of zoo's is used to simulate. Exits with status 1 if the 95% intervals' coverage is outside 92% to 98%, or if
more than 5% of a flat map's cells are flagged as high, or as low.
"""

import argparse
import itertools
import sys
import tempfile
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.special import expit, logit

import zoo

SIDE, YEARS, AGES = 6, [2020, 2021, 2022, 2023], ["0-44", "45-54", "55-64", "65-74", "75+"]
AREAS = [f"{k:03d}" for k in range(SIDE**2)]
EDGES = [(k, k + 1) for k in range(SIDE**2) if (k + 1) % SIDE] + [(k, k + SIDE) for k in range(SIDE**2 - SIDE)]
HIDDEN = {"0-9": (0, 9), "1-4": (1, 4), "0-15": (0, 15)}
LIKELIHOODS = ["poisson", "binomial", "negative_binomial"]
RATES, AGE_SHARES = np.array([0.002, 0.012, 0.03, 0.08, 0.25]), np.array([0.55, 0.14, 0.13, 0.1, 0.08])
SD_SPATIAL, MIXING, SD_STEP, SD_INTERACTION, DISPERSION = 0.25, 0.7, 0.08, 0.1, 0.03
COVERAGE, MOST_FLAGGED = (0.92, 0.98), 0.05


def people() -> np.ndarray:
    """(areas, years, ages). Areas have 400 to 12,000 people, and the smaller are older."""
    sizes = np.random.default_rng(0).permutation(np.geomspace(400, 12_000, len(AREAS)))
    mix = AGE_SHARES * (2_000 / sizes[:, None]) ** np.linspace(-0.1, 0.2, len(AGES))
    each = sizes[:, None] * mix / mix.sum(axis=1, keepdims=True)
    return np.round(each[:, None] * np.linspace(1, 1.03, len(YEARS))[:, None]).astype(int)


def effects(rng: np.random.Generator, has_interaction: bool) -> np.ndarray:
    """(areas, years): a smooth map with noise on it, a random walk, and noise in each cell."""
    adjacency = np.zeros((len(AREAS),) * 2)
    adjacency[tuple(np.transpose(EDGES))] = 1
    adjacency += adjacency.T
    values, vectors = np.linalg.eigh(np.diag(adjacency.sum(axis=1)) - adjacency)
    root = vectors[:, 1:] / np.sqrt(values[1:])
    smooth = root @ rng.normal(size=len(AREAS) - 1) / np.sqrt((root**2).sum(axis=1).mean())
    spatial = SD_SPATIAL * (MIXING**0.5 * smooth + (1 - MIXING) ** 0.5 * rng.normal(size=len(AREAS)))
    walk, noise = rng.normal(0, SD_STEP, len(YEARS)).cumsum(), rng.normal(0, SD_INTERACTION, (len(AREAS), len(YEARS)))
    return spatial[:, None] + walk - walk.mean() + has_interaction * noise


def simulate(likelihood: str, is_flat: bool, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """The counts, and each cell's true risk: its mean count, over what the whole map's true rates by age would give."""
    population = people()
    predictor = effects(rng, likelihood != "negative_binomial")[..., None] * (not is_flat)
    rates = expit(logit(RATES) + predictor) if likelihood == "binomial" else RATES * np.exp(predictor)
    means = population * rates
    if likelihood == "binomial":
        counts = rng.binomial(population, rates)
    else:
        noise = rng.gamma(1 / DISPERSION, DISPERSION, predictor.shape) if likelihood == "negative_binomial" else 1.0
        counts = rng.poisson(means * noise)
    return counts, means.sum(axis=2) / (population @ (means.sum(axis=(0, 1)) / population.sum(axis=(0, 1))))


def publish(counts: np.ndarray, hidden: tuple[int, int], folder: Path) -> None:
    table = pd.DataFrame(itertools.product(AREAS, YEARS, AGES), columns=["County", "Year", "Age Group"])
    is_hidden = (hidden[0] <= counts) & (counts <= hidden[1])
    table["Deaths"] = np.where(is_hidden, "Suppressed", counts.astype(str)).ravel()
    table.assign(Population=people().ravel()).to_csv(folder / "deaths.csv", index=False)
    pd.DataFrame(np.take(AREAS, EDGES), columns=["area", "neighbour"]).to_csv(folder / "neighbours.csv", index=False)


def answer(folder: Path, likelihood: str, hidden: tuple[int, int], method: str) -> zoo.Fit:
    columns = {"area": "County", "time": "Year", "observed": "Deaths", "population": "Population"}
    data = zoo.read(
        folder / "deaths.csv", neighbours=folder / "neighbours.csv", strata=["Age Group"], suppressed=hidden, **columns
    )
    # The negative binomial's own noise in each cell takes the place of a Type I interaction.
    model = zoo.Model("bym2", "rw1", None if likelihood == "negative_binomial" else "I", likelihood=likelihood)
    with warnings.catch_warnings(action="ignore", category=zoo.FitWarning):  # they are counted
        return model.fit(data, method, progress=False)


def score(likelihood: str, hidden: str, is_flat: bool, data_sets: int, method: str = "inla") -> pd.Series:
    """Means over the data sets, doubtful fits included."""
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        for seed in range(data_sets):
            counts, truth = simulate(likelihood, is_flat, np.random.default_rng([seed, *HIDDEN[hidden], is_flat]))
            publish(counts, HIDDEN[hidden], Path(folder))
            fit = answer(Path(folder), likelihood, HIDDEN[hidden], method)
            risks, truth = fit.risks(), truth.ravel()
            found = {
                "hidden": ((HIDDEN[hidden][0] <= counts) & (counts <= HIDDEN[hidden][1])).mean(),
                "covered": ((risks["q025"] <= truth) & (truth <= risks["q975"])).mean(),
                "bias": (risks["log_mean"] - np.log(truth)).mean(),
                "high": (risks["exceedance"] > 0.95).mean(),
                "low": (risks["exceedance"] < 0.05).mean(),
            }
            rows.append(found | {"doubtful": not fit.diagnostics.converged})
    return pd.DataFrame(rows).mean()


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--data-sets", type=int, default=200)
    parser.add_argument("--likelihoods", nargs="+", choices=LIKELIHOODS, default=LIKELIHOODS)
    parser.add_argument("--hidden", nargs="+", choices=HIDDEN, default=list(HIDDEN))
    parser.add_argument("--method", choices=["inla", "nuts"], default="inla")
    arguments, passed = parser.parse_args(), True
    print(f"{'likelihood':19}hidden    rows  covered    bias  doubtful | flat: high     low  doubtful")
    for likelihood, hidden in itertools.product(arguments.likelihoods, arguments.hidden):
        real, flat = (score(likelihood, hidden, each, arguments.data_sets, arguments.method) for each in (False, True))
        good = COVERAGE[0] <= real.covered <= COVERAGE[1] and max(flat.high, flat.low) <= MOST_FLAGGED
        print(
            f"{likelihood:19}{hidden:6}{real.hidden:8.0%}{real.covered:9.1%}{real.bias:8.3f}{real.doubtful:10.1%} |"
            f"{flat.high:11.2%}{flat.low:8.2%}{flat.doubtful:10.1%}  {'ok' if good else 'FAILED'}",
            flush=True,
        )
        passed &= bool(good)
    return 0 if passed else 1


if __name__ == "__main__":
    sys.exit(main())
