"""Simulation-based calibration (Talts et al. 2018) of NUTS and INLA, for each spatial prior and each interaction.

    python benchmarks/calibration.py [--replicates 500] [--methods nuts inla] [--models icar IV ...]

Each replicate draws the parameters and the counts from a model with proper priors, and fits that model to them. The
truth's rank among NUTS's draws must then be uniform, and INLA's 90% intervals should hold the truth 90% of the time.
Exits with status 1 if ranks are not uniform, or coverage is outside 85% to 95%.
"""

import argparse
import sys
import warnings
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

import zoo
from zoo.models.specification import specify

PRIORS = {"intercept": zoo.priors.Normal(0.0, 0.3)}
MODELS = {name: zoo.Model(name, priors=PRIORS) for name in ("bym2", "icar", "bym", "leroux", "pcar", "iid")}
MODELS |= {name: zoo.Model("icar", "rw1", name, priors=PRIORS) for name in ("I", "II", "III", "IV")}
MODELS["zeros"] = zoo.Model("icar", "rw1", likelihood="zero_inflated", priors=PRIORS)
OPTIONS: dict[str, dict[str, Any]] = {"nuts": {"chains": 1, "warmup": 200, "draws": 100, "thin": 3}, "inla": {}}
FALSE_ALARM = 0.01  # the chance that a sound sampler fails a model


def small_map(periods: int) -> zoo.Data:
    """A 4 × 3 lattice, a separate pair of areas and an island, with 2 to 60 expected cases a cell."""
    lattice = [(k, k + 1) for k in range(12) if k % 4 < 3] + [(k, k + 4) for k in range(8)]
    table = pd.DataFrame({"area": np.repeat(np.arange(15), periods).astype(str), "observed": 1})
    table["expected"] = np.repeat(np.random.default_rng(0).permutation(np.geomspace(2, 60, 15)), periods)
    if periods > 1:
        table["time"] = np.tile(np.arange(periods), 15)
    return zoo.read(table, neighbours=pd.DataFrame([*lattice, (12, 13)], columns=["first", "second"]).astype(str))


def replicate(model: zoo.Model, data: zoo.Data, method: str, seed: int) -> pd.Series:
    """Where each parameter's truth, and each log-risk's, lies in its posterior: from 0 to 1."""
    rng, hyperparameters = np.random.default_rng([seed, 1]), specify(model, data).statement.hyperparameters
    truth = {p.name: float(p.constrain(p.prior_quantile(rng.uniform()))[0]) for p in hyperparameters.free}
    truth["intercept"] = rng.normal(PRIORS["intercept"].mean, PRIORS["intercept"].sd)
    simulated = model.simulate(data, seed=seed, **truth)
    with warnings.catch_warnings(action="ignore", category=zoo.FitWarning):  # chains this short always warn
        draws = model.fit(simulated, method, seed=seed, progress=False, **OPTIONS[method]).posterior.draws()
    log_risks = np.log(simulated.column("true_risk"))
    samples = np.column_stack(
        [*(draws.parameters[name].ravel() for name in truth), draws.predictor.reshape(-1, len(log_risks))]
    )
    ranks = (samples < np.append(list(truth.values()), log_risks)).sum(axis=0)
    names = [*truth, *(f"log_risk[{cell}]" for cell in range(len(log_risks)))]
    return pd.Series((ranks + rng.uniform(size=len(ranks))) / (len(samples) + 1), names)


def calibrate(model: zoo.Model, method: str, replicates: int) -> dict[str, Any]:
    data = small_map(4 if model.temporal else 1)
    places = pd.DataFrame([replicate(model, data, method, seed) for seed in range(replicates)])
    inside, cells = abs(places - 0.5) < 0.45, places.columns.str.startswith("log_risk")
    # The second test sees a posterior that is too wide or too narrow, which the first is slow to.
    tests = [stats.kstest(values, "uniform", axis=0).pvalue for values in (places, 2 * abs(places - 0.5))]
    result = {
        "uniformity_p": min(1.0, np.min(tests) * np.size(tests)),
        "risk_coverage": inside.loc[:, cells].mean(axis=None),
        "parameter_coverage": inside.loc[:, ~cells].mean(axis=None),
    }
    covers = all(0.85 <= result[name] <= 0.95 for name in ("risk_coverage", "parameter_coverage"))
    return result | {"passed": result["uniformity_p"] > FALSE_ALARM if method == "nuts" else covers}


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--replicates", type=int, default=500)
    parser.add_argument("--methods", nargs="+", choices=OPTIONS, default=list(OPTIONS))
    parser.add_argument("--models", nargs="+", choices=MODELS, default=list(MODELS))
    arguments, passed = parser.parse_args(), True
    print(f"{'method':8}{'model':8}{'uniformity p':>14}{'90% risks':>12}{'90% parameters':>16}")
    for method in arguments.methods:
        for name in arguments.models:
            p, risks, parameters, good = calibrate(MODELS[name], method, arguments.replicates).values()
            print(
                f"{method:8}{name:8}{p:14.3f}{risks:12.1%}{parameters:16.1%}  {'ok' if good else 'FAILED'}", flush=True
            )
            passed &= bool(good)
    return 0 if passed else 1


if __name__ == "__main__":
    sys.exit(main())
