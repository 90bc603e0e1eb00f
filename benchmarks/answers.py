"""Whether the answers are right, and what they cost.

    python benchmarks/answers.py [nuts] [coverage] [parts] [spain]

nuts: each answer by INLA, against plain NumPy on a long NUTS run. coverage: intervals and flags against known truths.
parts: how far a partitioned fit's intervals are from the whole map's. spain: time and memory beside the fit's.
Exits with status 1 if an answer is outside its limit.
"""

import resource
import sys
import time
import tracemalloc
import warnings
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import stats

import zoo

if __package__:
    from benchmarks import cases
else:
    import cases

MOST_GAP, COVERAGE, FDR, MOST_TIME = 0.15, (0.92, 0.98), 0.05, 0.25
SPAN, BATCHES = 5, 20
STANDARD = {"1": 3.0, "2": 1.0}
MODEL = zoo.Model(temporal="rw1", interaction="IV", covariates=["x"])
TRUTH = {"sd_spatial": 0.25, "mixing": 0.6, "sd_temporal": 0.1, "sd_interaction": 0.12, "x": 0.1}


def prepared(data: zoo.Data, regions: int = 6) -> zoo.Data:
    """With a column of regions, and a covariate that means nothing."""
    area = data.axes.places("area")
    x = np.random.default_rng(0).normal(size=len(data.areas))
    return data.with_columns(region=area * regions // len(data.areas), x=x[area])


def questions(data: zoo.Data) -> dict[str, Callable[[zoo.Fit], pd.DataFrame]]:
    asked: dict[str, Callable[[zoo.Fit], pd.DataFrame]] = {
        "against the period": lambda fit: fit.risks(against="period"),
        "against the region": lambda fit: fit.risks(against="region"),
        "whole map": lambda fit: fit.pool("all").risks(),
        "regions": lambda fit: fit.pool("region", SPAN).risks(),
        "regions against the period": lambda fit: fit.pool("region", SPAN).risks(against="period"),
        "change": lambda fit: fit.change(),
        "average change": lambda fit: fit.change(annual=True),
        "regions' change": lambda fit: fit.pool("region").change(annual=True),
        "ranks": lambda fit: fit.ranks(),
        "excess": lambda fit: fit.excess("period"),
        "total excess": lambda fit: fit.pool(time="all").excess(),
    }
    if data.strata is not None:
        asked["regions' rates"] = lambda fit: fit.pool("region", SPAN).rates()
        asked["adjusted rates"] = lambda fit: fit.rates(standard=STANDARD, by="sex")
        asked["regions' adjusted rates"] = lambda fit: fit.pool("region", SPAN).rates(standard=STANDARD, by="sex")
    return asked


def by_hand(data: zoo.Data, risk: np.ndarray) -> dict[str, np.ndarray]:
    """The same answers in each draw, from `risk`, which is (draws, areas, periods)."""
    expected, region = data.grid("expected")[..., 0], data.grid("region")[:, 0, 0]
    periods, count = expected.shape[1], expected * risk

    def in_regions(x: np.ndarray) -> np.ndarray:
        return np.stack([x[..., region == k, :].sum(axis=-2) for k in np.unique(region)], axis=-2)

    def in_spans(x: np.ndarray) -> np.ndarray:
        ends = range(periods, 0, -SPAN)[::-1]
        return np.stack([x[..., max(end - SPAN, 0) : end].sum(axis=-1) for end in ends], axis=-1)

    def both(x: np.ndarray) -> np.ndarray:
        return in_spans(in_regions(x))

    def slope(x: np.ndarray) -> np.ndarray:
        return 100 * np.expm1(np.polyfit(np.arange(periods), np.log(x).reshape(-1, periods).T, 1)[0])

    whole, regional = count.sum(axis=1, keepdims=True) / expected.sum(axis=0), in_regions(count) / in_regions(expected)
    pooled, in_all = both(count) / both(expected), both(count).sum(1, keepdims=True) / both(expected).sum(axis=0)
    found = {
        "against the period": risk / whole,
        "against the region": risk / regional[:, region],
        "whole map": whole,
        "regions": pooled,
        "regions against the period": pooled / in_all,
        "change": 100 * (risk[..., -1] / risk[..., 0] - 1),
        "average change": slope(risk),
        "regions' change": slope(regional),
        "ranks": stats.rankdata(-risk[..., -1], axis=1),
        "excess": count - expected * whole,
        "total excess": (count - expected).sum(axis=2),
    }
    if (rows := data.strata) is not None:
        sums = rows.groupby(["sex", "area", "time"], observed=True)[["expected", "population"]].sum()
        usual, people = (sums[name].to_numpy().reshape(2, *expected.shape) for name in sums)
        weights = 1e5 * np.array(list(STANDARD.values())) / sum(STANDARD.values())
        found["regions' rates"] = 1e5 * both(count) / both(people.sum(axis=0))
        found["adjusted rates"] = sum(w * e * risk / n for w, e, n in zip(weights, usual, people))
        found["regions' adjusted rates"] = sum(w * both(e * risk) / both(n) for w, e, n in zip(weights, usual, people))
    return {name: values.reshape(len(risk), -1) for name, values in found.items()}


def _drawn(fit: zoo.Fit) -> dict[str, np.ndarray]:
    draws = fit.draws()
    risk = np.exp(draws.predictor.reshape(-1, *fit.data.shape[:2]).astype(float))
    return by_hand(fit.data, risk) | {"rate ratio": np.exp(draws.parameters["x"].reshape(-1, 1))}


def _summaries(draws: np.ndarray) -> np.ndarray:
    return np.array([draws.mean(axis=0), *np.quantile(draws, [0.025, 0.5, 0.975], axis=0)])


def _error(draws: np.ndarray) -> np.ndarray:
    """The Monte Carlo error of `_summaries`, from batches of consecutive draws."""
    return np.std([_summaries(batch) for batch in np.array_split(draws, BATCHES)], axis=0, ddof=1) / BATCHES**0.5


def against_nuts(data: zoo.Data, draws: int) -> pd.DataFrame:
    """Gaps in the mean, median and interval's ends, in posterior sds.

    `beyond` is the worst once Monte Carlo error is allowed for: as much as one of so many gaps reaches 1 time in 20.
    """
    inla = MODEL.fit(data, draws=draws, progress=False)
    nuts = MODEL.fit(data, "nuts", chains=2, draws=draws // 2, progress=False)
    ours, theirs, rows = _drawn(inla), _drawn(nuts), {}
    for name, ask in (questions(data) | {"rate ratio": lambda fit: fit.rate_ratios()}).items():
        gap = np.abs(ask(inla)[["mean", "q025", "q50", "q975"]].to_numpy().T - _summaries(theirs[name]))
        sd, error = theirs[name].std(axis=0), np.hypot(_error(ours[name]), _error(theirs[name]))
        if name == "ranks":  # whose quantiles move by whole ranks
            gap[1:], sd = np.maximum(gap[1:] - 1, 0), np.maximum(sd, 1.0)
        allowed = stats.t.isf(0.025 / gap.size, 2 * BATCHES - 2) * error
        beyond = max(((gap - allowed) / sd).max(), 0.0)
        rows[name] = {"rms": np.sqrt(np.mean((gap / sd) ** 2)), "worst mean": (gap[0] / sd).max(), "beyond": beyond}
    return pd.DataFrame(rows).T


def lattice(level: float, side: int = 7, periods: int = 10) -> zoo.Data:
    """Two sexes, with about `level` expected cases in a cell."""
    rng, areas = np.random.default_rng(0), np.arange(side * side)
    table = pd.MultiIndex.from_product([areas, range(periods), list(STANDARD)], names=["area", "time", "sex"])
    rows = table.to_frame(index=False).assign(observed=1)
    rows["population"] = np.round(
        5e3 * rng.lognormal(-0.3, 0.8, len(areas))[rows["area"]] * rng.uniform(0.8, 1.2, len(rows))
    )
    edges = [(k, k + 1) for k in areas if k % side < side - 1] + [(k, k + side) for k in areas[:-side]]
    reference = {"1": 1.4e-4 * level, "2": 0.6e-4 * level}
    neighbours = pd.DataFrame(edges, columns=["first", "second"]).astype(str)
    return prepared(zoo.read(rows, neighbours=neighbours, strata="sex", reference=reference, check_scale=False))


def coverage(data: zoo.Data, replicates: int) -> pd.Series:
    """The share of 95% intervals that hold the truth, and of each map's flags that are false."""
    found = []
    for seed in range(replicates):
        simulated = MODEL.simulate(data, seed=seed, **TRUTH)
        fit = MODEL.fit(simulated, seed=seed, progress=False)
        truths = by_hand(data, simulated.grid("true_risk")[None, ..., 0]) | {"rate ratio": np.exp([[TRUTH["x"]]])}
        shares = {}
        for name, ask in (questions(data) | {"rate ratio": lambda fit: fit.rate_ratios()}).items():
            table = ask(fit)
            shares[name] = np.mean((table["q025"] <= truths[name][0]) & (truths[name][0] <= table["q975"]))
        flags = fit.flags(FDR).assign(is_high=truths["against the period"][0] > 1)
        for side, is_false in (("high", ~flags["is_high"]), ("low", flags["is_high"])):
            each = is_false[flags["flag"] == side].groupby(flags["time"]).mean()
            shares[f"false {side}"] = each.sum() / data.axes["time"]  # a map with no flags has no false ones
        found.append(shares)
    return pd.DataFrame(found).mean()


def in_parts(data: zoo.Data) -> pd.DataFrame:
    """The median ratio of a partitioned fit's interval to that of a fit to the whole map."""
    model, asked = MODEL.replace(covariates=()), questions(data)
    whole, rows = model.fit(data, progress=False), {}
    for order, merge in [(0, "original"), (1, "original"), (1, "mixture")]:
        partition = zoo.Partition(parts=4, order=order, merge=merge)
        fit = model.fit(data, partition=partition, progress=False, resume=False)
        rows[f"order {order}, {merge}"] = {
            name: (asked[name](fit)["sd"] / asked[name](whole)["sd"]).median()
            for name in ("whole map", "regions", "against the period", "change", "ranks")
        }
        own = (fit.risks()["log_sd"] / whole.risks()["log_sd"]).median()
        rows[f"order {order}, {merge}"]["a cell's own risk"] = own
    return pd.DataFrame(rows)


def on_spain(shared: Path) -> pd.DataFrame:
    """Processor time, and the most memory that an answer adds, each as a share of the fit's."""
    data = cases.data(shared, "lung_7907x25")
    provinces = data.table["area"].str[:2].astype(int)
    data = data.with_columns(region=provinces, population=2000 * data.column("expected"))
    began = time.process_time()
    fit = MODEL.replace(covariates=()).fit(data, progress=False)
    seconds, peak = time.process_time() - began, _peak()
    print(f"The fit took {seconds:.0f} s of processor time, and {peak / 1e9:.2f} GB.")
    asked = {"the joint draws, once": zoo.Fit.draws, **questions(data), "flags": zoo.Fit.flags, "rates": zoo.Fit.rates}
    rows = {}
    for name, ask in asked.items():
        began = time.process_time()
        ask(fit)
        rows[name] = {"time": (time.process_time() - began) / seconds, "peak of the process": _peak() / peak}
        tracemalloc.start()
        ask(fit)
        rows[name]["added memory"] = tracemalloc.get_traced_memory()[1] / peak
        tracemalloc.stop()
    return pd.DataFrame(rows).T


def _peak() -> float:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1e3)


def _ohio(shared: Path) -> zoo.Data:
    counts, edges = cases.tables(shared, "ohio_lung")
    return prepared(zoo.read(counts, neighbours=edges, strata=["sex", "race"]))


def main() -> int:
    parser = cases.parser(__doc__)
    parser.add_argument("checks", nargs="*", default=["nuts", "coverage", "parts", "spain"])
    parser.add_argument("--draws", type=int, default=8000)
    parser.add_argument("--replicates", type=int, default=200)
    arguments, passed = parser.parse_args(), True
    warnings.simplefilter("once", zoo.FitWarning)

    def show(title: str, table: pd.DataFrame) -> None:
        print(f"\n{title}\n{table.round(3).to_string()}", flush=True)

    if "nuts" in arguments.checks:
        sparse = prepared(cases.data(arguments.shared, "lung_202x25").subset(time=range(2006, 2016)))
        for name, data in {"Ohio": _ohio(arguments.shared), "Huesca, which is sparse": sparse}.items():
            show(f"{name}: {data}", gaps := against_nuts(data, arguments.draws))
            passed &= gaps["beyond"].max() <= MOST_GAP
    if "coverage" in arguments.checks:
        shares = pd.DataFrame({level: coverage(lattice(level), arguments.replicates) for level in (1, 20)})
        show("Coverage and false flags, by the expected cases in a cell", shares)
        covered, false = shares.iloc[:-2], shares.iloc[-2:]
        passed &= COVERAGE[0] <= covered.min(axis=None) <= covered.max(axis=None) <= COVERAGE[1]
        passed &= false.max(axis=None) <= FDR
    if "parts" in arguments.checks:
        show("Ohio in four parts: sds over the whole map's", in_parts(_ohio(arguments.shared)))
    if "spain" in arguments.checks:
        show("Spain", costs := on_spain(arguments.shared))
        passed &= costs["time"].max() < MOST_TIME and costs["added memory"].max() < 1
    return 0 if passed else 1


if __name__ == "__main__":
    sys.exit(main())
