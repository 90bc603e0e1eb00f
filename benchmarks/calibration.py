"""Simulation-based calibration (Talts et al. 2018) of NUTS and INLA, for each spatial prior, interaction and term.

    python benchmarks/calibration.py [--replicates 500] [--methods nuts inla] [--models icar IV ...]

Each replicate draws the parameters and the counts from a model with proper priors, and fits that model to them. The
truth's rank among NUTS's draws must then be uniform, and INLA's 90% intervals should hold the truth 90% of the time.
The terms for applied work are in a few small models for INLA, and in two large ones for NUTS.
Exits with status 1 if ranks are not uniform, or coverage is outside 85% to 95%.
"""

import argparse
import sys
import warnings
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

import zoo
from zoo.inference.simulation.drawing import draw_block, draw_predictor
from zoo.inference.simulation.true_values import true_values
from zoo.models.specification import Specification, specify

PRIORS = {"intercept": zoo.priors.Normal(0.0, 0.3)}
MODELS = {name: zoo.Model(name, priors=PRIORS) for name in ("bym2", "icar", "bym", "leroux", "pcar", "iid")}
MODELS |= {name: zoo.Model("icar", "rw1", name, priors=PRIORS) for name in ("I", "II", "III", "IV")}
MODELS["zeros"] = zoo.Model("icar", "rw1", likelihood="zero_inflated", priors=PRIORS)
OPTIONS: dict[str, dict[str, Any]] = {"nuts": {"chains": 1, "warmup": 200, "draws": 100, "thin": 3}, "inla": {}}
FALSE_ALARM = 0.01  # the chance that a sound sampler fails a model


def _applied(*terms: str, spatial: str | None = None, **options: Any) -> zoo.Model:
    """With proper priors on its coefficients too."""
    model = zoo.Model(spatial, terms=terms, **options)
    own = [name for term in model.applied for name in term.coefficients]
    slopes = dict.fromkeys([*model.covariates, *model.temporal_coefficients, *own], zoo.priors.Normal(0.0, 0.1))
    return model.replace(priors=PRIORS | slopes)


AGES = ["across('age')", "across('age', by='area')", "across('age', by='time')", "across('age', by=('area', 'time'))"]
SEASON, SLOPES = "season(4, by='region')", ["varying('x')", "varying('z', by='region')"]
GROUPS = ["group('dose', 'rw1')", "group('band', 'rw2')", "group('step', 'ar1')"]
CURVES, SURFACE = ["smooth('x')", "lagged('z', range(3))"], "lagged('w', range(2), smooth=True)"
APPLIED = {
    "season": _applied(SEASON, "group('region')", temporal="ar1"),
    "groups": _applied("season(6, harmonics=2)", *GROUPS),
    "curves": _applied(*CURVES, "lagged('w', 1)", covariates=["x:z"]),
    "surface": _applied("smooth('x', by='region')", SURFACE),
    "slopes": _applied(*SLOPES, temporal="linear", interaction="IV"),
    "by-year": _applied("spatial(by='year')", temporal="linear", interaction="II"),
    "fields": _applied("autoregression()"),
    "ar1-IV": _applied(temporal="ar1", interaction="IV"),
    "across": _applied(*AGES),
}
TOGETHER = {
    "designs": _applied(SEASON, *GROUPS, *CURVES, SURFACE, *SLOPES, covariates=["x:z"], temporal="linear"),
    "axes": _applied("autoregression()", "spatial(by='year')", *AGES, temporal="ar1", interaction="IV"),
}
CHOSEN = {"nuts": [*MODELS, *TOGETHER], "inla": [*MODELS, *APPLIED]}
MODELS |= APPLIED | TOGETHER


def small_map(periods: int, has_ages: bool = False) -> zoo.Data:
    """A 4 × 3 lattice, a separate pair of areas and an island, with 2 to 60 expected cases a cell."""
    lattice = [(k, k + 1) for k in range(12) if k % 4 < 3] + [(k, k + 4) for k in range(8)]
    rng, (area, time) = np.random.default_rng(0), np.divmod(np.arange(15 * periods), periods)
    table = pd.DataFrame({"area": area.astype(str), "observed": 1})
    table["expected"] = rng.permutation(np.geomspace(2, 60, 15))[area]
    if periods > 1:
        table = table.assign(time=time, year=3 * time // periods, region=[f"r{k // 5}" for k in area])
        table[["x", "z", "w"]] = rng.normal(size=(len(table), 3))
        table[["dose", "band", "step"]] = rng.integers(5, size=(len(table), 3))
    if has_ages:
        table = table.merge(pd.DataFrame({"age": ["0-44", "45-64", "65+"], "rate": [0.5, 1.0, 1.5]}), how="cross")
        table["observed"] = np.ceil(table["expected"] * table.pop("rate"))
        table["population"] = 1e4 * table.pop("expected")
    neighbours = pd.DataFrame([*lattice, (12, 13)], columns=["first", "second"]).astype(str)
    return zoo.read(table, neighbours=neighbours, strata=["age"] if has_ages else None)


def _true_ratios(specification: Specification, truth: dict[str, float], seed: int) -> list[np.ndarray]:
    """What `fit.effect` estimates. The blocks are drawn as `simulate` draws them, but are not put on the cells."""
    rng, statement = np.random.default_rng(seed), specification.statement
    values = true_values(specification, truth, rng)
    drawn = {block: draw_block(replace(block, column=None, design=None), values, rng) for block in statement.blocks}
    coefficients = {name: values[name][None] for name in specification.fixed.names}
    return [gauge.read(lambda block, at: drawn[block][:, at, :, None], coefficients) for gauge in statement.gauges]


def replicate(model: zoo.Model, data: zoo.Data, method: str, seed: int) -> pd.Series:
    """Where the truth lies in the posterior, from 0 to 1: for each parameter, cell and row of `fit.effect`."""
    rng, specification = np.random.default_rng([seed, 1]), specify(model, data, fitting=False)
    statement, fixed = specification.statement, specification.fixed
    truth = {p.name: float(p.constrain(p.prior_quantile(rng.uniform()))[0]) for p in statement.hyperparameters.free}
    truth |= {name: rng.normal(prior.mean, prior.sd) for name, prior in zip(fixed.names, fixed.priors)}
    simulated = model.simulate(data, seed=seed, **truth)
    with warnings.catch_warnings(action="ignore", category=zoo.FitWarning):  # chains this short always warn
        draws = model.fit(simulated, method, seed=seed, progress=False, **OPTIONS[method]).posterior.draws()
    predictor = draw_predictor(specification, truth, np.random.default_rng(seed))[0].ravel()
    known = np.isfinite(simulated.column("true_risk"))
    pairs = {("parameter", name): (draws.parameters[name], [value]) for name, value in truth.items()}
    pairs["risk", "cells"] = draws.predictor.reshape(-1, len(known))[:, known], predictor[known]
    for gauge, *pair in zip(statement.gauges, draws.ratios, _true_ratios(specification, truth, seed), strict=True):
        pairs["effect", f"{gauge.legend.term}{', summed' * gauge.legend.is_summed}"] = tuple(pair)
    places = {}
    for key, (samples, true) in pairs.items():
        below = samples.reshape(-1, np.size(true)) < np.ravel(true)
        places[key] = pd.Series((below.sum(axis=0) + rng.uniform(size=np.size(true))) / (len(below) + 1))
    return pd.concat(places)


def calibrate(model: zoo.Model, method: str, replicates: int) -> dict[str, Any]:
    has_ages = any(term.strata for term in model.applied)
    data = small_map(4 if has_ages else 12 if model.terms else 4 if model.temporal else 1, has_ages)
    places = pd.DataFrame([replicate(model, data, method, seed) for seed in range(replicates)])
    inside = (abs(places - 0.5) < 0.45).mean()
    # The second test sees a posterior that is too wide or too narrow, which the first is slow to.
    tests = np.array([stats.kstest(values, "uniform", axis=0).pvalue for values in (places, 2 * abs(places - 0.5))])
    each, pooled = inside.groupby(level=[0, 1]).mean(), inside.groupby(level=0).mean()
    result = {"uniformity_p": min(1.0, tests.min() * tests.size)}
    result |= {f"{kind}_coverage": pooled.get(kind, np.nan) for kind in ("risk", "parameter", "effect")}
    is_sound = result["uniformity_p"] > FALSE_ALARM if method == "nuts" else pooled.between(0.85, 0.95).all()
    least_uniform = places.columns[tests.min(axis=0).argmin()][1]
    worst = f"least covered {each.idxmin()[1]} ({each.min():.0%}), least uniform {least_uniform}"
    return result | {"passed": is_sound, "worst": worst}


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--replicates", type=int, default=500)
    parser.add_argument("--methods", nargs="+", choices=OPTIONS, default=list(OPTIONS))
    parser.add_argument("--models", nargs="+", choices=MODELS)
    arguments, passed = parser.parse_args(), True
    print(f"{'method':8}{'model':8}{'uniformity p':>14}{'90% risks':>12}{'90% parameters':>16}{'90% effects':>13}")
    for method in arguments.methods:
        for name in arguments.models or CHOSEN[method]:
            p, risks, parameters, effects, good, worst = calibrate(MODELS[name], method, arguments.replicates).values()
            figures = f"{p:14.3f}{risks:12.1%}{parameters:16.1%}{effects:13.1%}"
            print(f"{method:8}{name:8}{figures}  {'ok' if good else 'FAILED'}; {worst}", flush=True)
            passed &= bool(good)
    return 0 if passed else 1


if __name__ == "__main__":
    sys.exit(main())
