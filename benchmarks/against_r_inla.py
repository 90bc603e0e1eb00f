"""Our INLA beside R-INLA: time, peak memory and agreement, on the same cases in the same run.

"repeat" is fit, risks and criteria on new counts in a running process (median of 3), against the inla() call.
"command" is `zoo fit` with the disk cache filled (median of 3), and "cold" with it empty, against the whole R script.
Where R-INLA is stopped at the time limit, its times are that limit, and the ratios are lower bounds.
"""

import json
import shutil
import subprocess
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

import cases
import numpy as np
import pandas as pd

import zoo


class Case(NamedTuple):
    table: str
    theirs: tuple[str, str]  # r_inla.R's MODEL and INTERACTION
    ours: dict[str, object]
    priors: tuple[str, ...] = ()  # as `--prior` takes them
    # R-INLA's stored fit, and its seconds for the call and for the script on two cores of the reference machine.
    baseline: tuple[str, float, float] | None = None


def _type_iv(table: str, *seconds: float, **more: object) -> Case:
    ours = {"spatial": "icar", "temporal": "rw1", "interaction": "IV", "priors": "flat", **more}
    return Case(table, ("icar", "IV"), ours, (), ("icar_rw1_IV", *seconds) if seconds else None)


def _dengue(theirs: str, sd: str, *terms: str, **more: object) -> Case:
    """Two of the models that come with the R package GHRmodel: list/mod4 and user/mod1."""
    terms = ("season(12, by='meso_code')", "group('year', 'rw1')", *terms)
    priors = ("sd_season=GammaPrecision(0.01,0.01)", "sd_group=GammaPrecision(0.01,0.01)", f"{sd}=PC(1.613,0.01)")
    return Case(DENGUE, (theirs, "none"), {"likelihood": "negative_binomial", "terms": terms, **more}, priors)


NOT_COMPARED = dict.fromkeys(["rms", "worst", "sds"], np.nan)
DENGUE = "dengue_mato_grosso_do_sul"
CASES = {
    "breast_spain": _type_iv("breast_spain", 3.9, 6.2),
    "lung_202x25": _type_iv("lung_202x25", 39.0, 41.0),
    "lung_411x10": _type_iv("lung_411x10", 41.0, 43.0),
    "lung_857x5": _type_iv("lung_857x5", 126.0, 128.0),
    "colorectal": Case(
        "colorectal", ("bym2", "none"), {"spatial": "bym2", "priors": "flat"}, (), ("bym2_none_none", 13.0, 15.0)
    ),
    "italy_covid": _type_iv("italy_covid", components="tied"),
    "dengue_climate": _dengue("climate", "sd_spatial", spatial="bym2", covariates="pdsi,tmin"),
    "dengue_yearly": _dengue("yearly", "sd_spatial[year]", "spatial(by='year')", spatial=None),
}


def has_r_inla() -> bool:
    probe = ["Rscript", "-e", "library(INLA)"]
    return bool(shutil.which("Rscript")) and subprocess.run(probe, capture_output=True).returncode == 0


def tables(shared: Path, case: Case) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Both programs get the same expected counts, and dengue's covariates from the month before."""
    counts, edges = cases.tables(shared, case.table)
    if case.table == DENGUE:
        counts[["pdsi", "tmin"]] = counts.groupby("area")[["pdsi", "tmin"]].shift()
        counts = counts[counts.year > 2000]
    if "expected" not in counts:
        people = counts.pop("population")
        counts["expected"] = people * counts.observed.sum() / people[counts.observed.notna()].sum()
    return counts, edges


def flags(case: Case) -> list[str]:
    simple = {name: value for name, value in case.ours.items() if not isinstance(value, tuple)}
    repeated = {"term": case.ours.get("terms", ()), "prior": case.priors}
    words = [f"--{name}={value or 'none'}" for name, value in simple.items()]
    words += [f"--{name}={value}" for name, values in repeated.items() for value in values]
    return [*words, "--no-scale"]


def repeat(model: zoo.Model, data: zoo.Data) -> float:
    rng, seconds, fit = np.random.default_rng(0), [], model.fit(data, progress=False)
    fitted, dispersion = fit.risks(), fit.summary()["q50"].get("dispersion")
    for _ in range(3):
        mean = fitted.expected * fitted["mean"]
        mean *= rng.gamma(1 / dispersion, dispersion, len(mean)) if dispersion else 1.0
        fresh = data.with_columns(observed=np.where(fitted.observed.isna(), np.nan, rng.poisson(mean)))
        began = time.perf_counter()
        fit = model.fit(fresh, progress=False)
        fit.risks(), fit.criteria()
        seconds.append(time.perf_counter() - began)
    return float(np.median(seconds))


class Peer(NamedTuple):
    call: float
    script: cases.Run
    risks: Path | None
    dic: float


def run_r_inla(case: Case, paths: tuple[Path, Path], out: Path, limit: float) -> Peer:
    try:
        script = cases.run(["Rscript", Path(__file__).with_name("r_inla.R"), *paths, *case.theirs, out], limit=limit)
    except TimeoutError:
        print(f"R-INLA was stopped on {case.table} after {limit:.0f} s.", flush=True)
        return Peer(limit, cases.Run(limit, np.nan), None, np.nan)
    figures = json.loads((out / "fit.json").read_text())
    return Peer(figures["seconds"], script, out / "risks.csv", figures["dic"])


def stated(shared: Path, case: Case) -> Peer:
    if case.baseline is None:
        return Peer(np.nan, cases.Run(np.nan, np.nan), None, np.nan)
    name, call, script = case.baseline
    risks = shared / "reference/r-inla" / case.table / f"{name}.csv"
    dic = json.loads(risks.with_suffix(".json").read_text())["criteria"]["dic"]
    return Peer(call, cases.Run(script, np.nan), risks, dic)


def _risks(path: Path) -> pd.DataFrame:
    """With the periods numbered, however they are spelled."""
    risks = cases.read_risks(path)
    return risks.assign(time=risks.time.rank(method="dense")) if "time" in risks else risks


def measure(shared: Path, case: Case, folder: Path, limit: float | None) -> dict[str, float]:
    """With no `limit`, R-INLA is not run."""
    paths = cases.write(*tables(shared, case), folder)
    call, theirs, risks, their_dic = run_r_inla(case, paths, folder / "r", limit) if limit else stated(shared, case)
    cold, *warm = (cases.run(cases.zoo_fit(paths, folder / "z", *flags(case)), folder / "cache") for _ in range(4))
    whole, gigabytes, _ = np.median(warm, axis=0)
    again = repeat(zoo.load(folder / "z/fit.nc").model, zoo.read(paths[0], neighbours=paths[1]))
    dic = pd.read_csv(folder / "z/criteria.csv", index_col=0).value["dic"]
    return {
        "inla() s": call,
        "repeat s": again,
        "repeat ×": call / again,
        "script s": theirs.seconds,
        "command s": whole,
        "command ×": theirs.seconds / whole,
        "cold s": cold.seconds,
        "R GB": theirs.gigabytes,
        "our GB": gigabytes,
        **(cases.gaps(_risks(folder / "z/risks.csv"), _risks(risks)) if risks else NOT_COMPARED),
        "ΔDIC": dic - their_dic,
    }


def main() -> None:
    parser = cases.parser(__doc__)
    parser.add_argument("cases", nargs="*", help=f"from {', '.join(CASES)}")
    parser.add_argument("--baseline", action="store_true", help="use the stated baseline even if R-INLA is installed")
    parser.add_argument("--limit", type=float, default=900, help="the seconds that R-INLA may take over a case")
    arguments, rows = parser.parse_args(), {}
    live = not arguments.baseline and has_r_inla()
    print("R-INLA runs here too." if live else "R-INLA is not run: its times and fits are the stated baseline.")
    for name in arguments.cases or [name for name, case in CASES.items() if live or case.baseline]:
        with tempfile.TemporaryDirectory() as folder:
            rows[name] = measure(arguments.shared, CASES[name], Path(folder), arguments.limit if live else None)
    cases.show(rows)
    apart = [case for case, row in rows.items() if row["rms"] > 0.05 or row["worst"] > 0.2 or row["sds"] > 0.03]
    agreeing = [case for case, row in rows.items() if case not in apart and np.isfinite(row["rms"])]
    for words, found in {
        "The answers agree": agreeing,
        "Beyond the tolerances (see docs/validation.md)": apart,
    }.items():
        if found:
            print(f"{words}: {', '.join(found)}.")


if __name__ == "__main__":
    main()
