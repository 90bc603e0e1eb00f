"""How well NUTS mixes on each of the terms for applied work, and how far INLA is from it.

    python benchmarks/engines.py [--cases across "ar1 IV" dengue ...] [--chains 2] [--warmup 300] [--draws 500]

Each model is fitted to counts that it simulated on 30 areas, with about 2 cases a cell and with about 200. `dengue` and
`glasgow` are real. The table gives the worst parameter's or log-risk's effective draws for 1,000 gradients, and the
gaps between the engines' means, in posterior sds: for the log-risks and `fit.effect` in root mean square, and for the
parameters at worst. Exits with status 1 if NUTS has under 30 such draws, or the engines do not agree.
"""

import argparse
import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import zoo
from zoo.models.specification import specify

LEAST_EFFICIENCY = 30
LEVELS = {"weak": 2.0, "strong": 200.0}  # cases a cell
TRUTH = {"sd": 0.3, "sd_interaction": 0.2, "sd_lagged": 0.1, "sd_varying": 0.5}
TRUTH |= {"mixing": 0.6, "memory": 0.7, "trend": 0.02}
AGES = ["across('age')", "across('age', by='area')", "across('age', by='time')", "across('age', by=('area', 'time'))"]
MODELS: dict[str, dict] = {
    "autoregression": {"spatial": None, "covariates": ["x"], "terms": ["autoregression()"]},
    "across": {"temporal": "rw1", "interaction": "IV", "terms": AGES},
    "varying, linear IV": {
        "temporal": "linear",
        "interaction": "IV",
        "terms": ["varying('x')", "varying('z', by='region')"],
    },
    "ar1 II": {"temporal": "ar1", "interaction": "II"},
    "spatial by": {"spatial": None, "terms": ["spatial(by='year')"]},
    "season, ar1 III": {"temporal": "ar1", "interaction": "III", "terms": ["season(12)"]},
    "smooth, ar1 I": {"temporal": "ar1", "interaction": "I", "terms": ["smooth('x')"]},
    "smooth by, lags": {"terms": ["smooth('z', by='region')", "lagged('x', range(5))"]},
    "surface, linear II": {"temporal": "linear", "interaction": "II", "terms": ["lagged('x', range(4), smooth=True)"]},
    "ordered groups": {"terms": ["group('year', 'rw1')", "group('decile', 'rw2')", "group('month', 'ar1')"]},
    "no map": {
        "spatial": None,
        "covariates": ["x", "u", "x:u"],
        "terms": ["season(12, harmonics=2)", "group('region')", "lagged('z', 1)"],
    },
    "season by, rw1 IV": {"temporal": "rw1", "interaction": "IV", "terms": ["season(12, by='region')"]},
    "ar1 IV": {"temporal": "ar1", "interaction": "IV"},
}
CLIMATE = ["season(12, by='meso_code')", "group('year', 'rw1')", "lagged('pdsi', 1)", "smooth('tmin', lag=1)"]
REAL: dict[str, tuple[str, dict]] = {
    "dengue": ("dengue_mato_grosso_do_sul", {"likelihood": "negative_binomial", "terms": CLIMATE}),
    "glasgow": (
        "glasgow_respiratory",
        {"spatial": None, "covariates": ["jsa", "price", "pm10"], "terms": ["autoregression()"]},
    ),
}


def lattice(level: float, has_ages: bool, rows: int = 5, columns: int = 6) -> zoo.Data:
    """36 months, or 8 periods and 5 ages. Areas differ tenfold in size. `x` has a season, a map and noise."""
    rng, areas, periods = np.random.default_rng(0), rows * columns, 8 if has_ages else 36
    area, time = np.divmod(np.arange(areas * periods), periods)
    table = pd.DataFrame({"area": area.astype(str), "time": time, "month": time % 12, "year": time // 12})
    table["region"], table["u"] = [f"r{row}" for row in area // columns], rng.normal(size=areas)[area]
    table["x"] = np.sin(2 * np.pi * time / 12) + 0.5 * rng.normal(size=areas)[area] + 0.5 * rng.normal(size=len(area))
    table["z"], table["decile"] = rng.normal(size=len(area)), pd.qcut(table["x"], 10, labels=False)
    size = rng.permutation(np.geomspace(0.25, 2.5, areas))[area]
    if has_ages:
        ages = pd.DataFrame({"age": ["0-39", "40-49", "50-59", "60-69", "70+"], "rate": np.geomspace(0.25, 2.25, 5)})
        table = table.assign(population=1e5 * size).merge(ages, how="cross")
        table["observed"] = rng.poisson(level * table.pop("rate") * table["population"] / 1e5)
    else:
        table = table.assign(expected=level * size, observed=rng.poisson(level * size))
    edges = [(k, k + 1) for k in range(areas) if (k + 1) % columns] + [(k, k + columns) for k in range(areas - columns)]
    neighbours = pd.DataFrame(edges, columns=["first", "second"]).astype(str)
    return zoo.read(table, neighbours=neighbours, strata=["age"] if has_ages else None)


def simulated(model: zoo.Model, level: float, seed: int = 1) -> zoo.Data:
    data = lattice(level, any(term.strata for term in model.applied))
    specification = specify(model, data, fitting=False)
    truth = dict.fromkeys(specification.fixed.names[1:], 0.1)
    for name in (*truth, *specification.statement.hyperparameters.reported):
        if starts := [start for start in TRUTH if name.startswith(start)]:
            truth[name] = TRUTH[starts[-1]]
    return model.simulate(data, seed=seed, **truth)


def real(shared: Path, folder: str) -> zoo.Data:
    return zoo.read(shared / "data" / folder / "counts.csv", neighbours=shared / "data" / folder / "edges.csv")


def effect_gaps(inla: zoo.Fit, nuts: zoo.Fit) -> tuple[float, float]:
    """For the curve or map that differs most: the means' gap, and the log of the sds' ratio, in root mean square."""
    gaps = [(np.nan, np.nan)]
    for legend in inla.posterior.legends:
        first, second = (fit.effect(legend.term, summed=legend.is_summed) for fit in (inla, nuts))
        each = (first["log_mean"] - second["log_mean"]) / second["log_sd"], np.log(first["log_sd"] / second["log_sd"])
        gaps.append(np.sqrt(np.mean(np.square(each), axis=1)))
    return tuple(np.fmax.reduce(gaps))


def compare(model: zoo.Model, data: zoo.Data, **options: int) -> dict:
    with warnings.catch_warnings(action="ignore", category=zoo.FitWarning):
        inla, nuts = model.fit(data, progress=False), model.fit(data, "nuts", progress=False, retries=0, **options)
    found, agreement, (effects, effect_sds) = nuts.diagnostics, zoo.agreement(inla, nuts), effect_gaps(inla, nuts)
    return {
        "efficiency": 1000 * found.min_ess / found.gradient_evaluations,
        "divergences": found.divergences,
        "risks": agreement.rms,
        "parameters": agreement.parameters["difference"].abs().max(),
        "effects": effects,
        "effect sds": effect_sds,
        "agree": agreement.agree and not (effects > 0.2 or effect_sds > 0.15),
        "slowest": found.details["slowest"],
    }


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--cases", nargs="+", choices=[*MODELS, *REAL], default=[*MODELS, *REAL])
    parser.add_argument("--shared", type=Path, default=Path(__file__).resolve().parents[2] / "shared")
    parser.add_argument("--chains", type=int, default=2)
    parser.add_argument("--warmup", type=int, default=300)
    parser.add_argument("--draws", type=int, default=500)
    arguments, passed = parser.parse_args(), True
    options = {name: getattr(arguments, name) for name in ("chains", "warmup", "draws")}
    print(f"{'':30} per 1,000  diverged   risks  params effects     sds  agree  slowest")
    for case in arguments.cases:
        model = zoo.Model(**(REAL[case][1] if case in REAL else MODELS[case]))
        for level in ["real"] if case in REAL else LEVELS:
            data = real(arguments.shared, REAL[case][0]) if case in REAL else simulated(model, LEVELS[level])
            efficiency, divergences, *gaps, agree, slowest = compare(model, data, **options).values()
            gaps = "".join(f"{gap:8.3f}" for gap in gaps)
            print(f"{case:22}{level:8}{efficiency:10.1f}{divergences:10}{gaps}{agree!s:>7}  {slowest}", flush=True)
            passed &= agree and efficiency >= LEAST_EFFICIENCY
    return 0 if passed else 1


if __name__ == "__main__":
    sys.exit(main())
