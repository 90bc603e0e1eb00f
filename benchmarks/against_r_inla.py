"""Our INLA beside R-INLA: time, peak memory and agreement, on the same cases in the same run.

"repeat" is fit, risks and criteria on new counts in a running process (median of 3), against the inla() call.
"command" is `zoo fit` with the disk cache filled (median of 3), and "cold" with it empty, against the whole R script.
"""

import json
import shutil
import subprocess
import tempfile
import time
from pathlib import Path

import cases
import numpy as np
import pandas as pd

import zoo

# The model, and R-INLA's seconds for the call and for the script on two cores of the reference machine.
CASES = {
    "breast_spain": ("icar_rw1_IV", 3.9, 6.2),
    "lung_202x25": ("icar_rw1_IV", 39.0, 41.0),
    "lung_411x10": ("icar_rw1_IV", 41.0, 43.0),
    "lung_857x5": ("icar_rw1_IV", 126.0, 128.0),
    "colorectal": ("bym2_none_none", 13.0, 15.0),
}


def has_r_inla() -> bool:
    probe = ["Rscript", "-e", "library(INLA)"]
    return bool(shutil.which("Rscript")) and subprocess.run(probe, capture_output=True).returncode == 0


def repeat(model: zoo.Model, data: zoo.Data) -> float:
    rng, seconds = np.random.default_rng(0), []
    fitted = model.fit(data, progress=False).risks()
    for _ in range(3):
        fresh = data.with_columns(observed=rng.poisson(fitted.expected * fitted["mean"]))
        began = time.perf_counter()
        fit = model.fit(fresh, progress=False)
        fit.risks(), fit.criteria()
        seconds.append(time.perf_counter() - began)
    return float(np.median(seconds))


def measure(shared: Path, case: str, folder: Path, live: bool) -> dict[str, float]:
    name, call, script = CASES[case]
    spatial, temporal, interaction = name.split("_")
    paths, theirs = cases.write(*cases.tables(shared, case), folder), cases.Run(script, np.nan)
    if live:
        theirs = cases.run(
            ["Rscript", Path(__file__).with_name("r_inla.R"), *paths, spatial, interaction, folder / "r"]
        )
        figures, risks = json.loads((folder / "r/fit.json").read_text()), folder / "r/risks.csv"
        call = figures["seconds"]
    else:
        risks = shared / "reference/r-inla" / case / f"{name}.csv"
        figures = json.loads(risks.with_suffix(".json").read_text())["criteria"]
    options = {"spatial": spatial} | ({} if temporal == "none" else {"temporal": temporal, "interaction": interaction})
    command = cases.zoo_fit(
        paths, folder / "z", *(f"--{k}={v}" for k, v in options.items()), "--priors=flat", "--no-scale"
    )
    cold, *warm = (cases.run(command, folder / "cache") for _ in range(4))
    whole, gigabytes = np.median(warm, axis=0)
    again = repeat(zoo.Model(**options, priors="flat", scale=False), zoo.read(paths[0], neighbours=paths[1]))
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
        **cases.gaps(cases.read_risks(folder / "z/risks.csv"), cases.read_risks(risks)),
        "ΔDIC": dic - figures["dic"],
    }


def main() -> None:
    parser = cases.parser(__doc__)
    parser.add_argument("cases", nargs="*", default=list(CASES), help=f"from {', '.join(CASES)}")
    parser.add_argument("--baseline", action="store_true", help="use the stated baseline even if R-INLA is installed")
    arguments, rows = parser.parse_args(), {}
    live = not arguments.baseline and has_r_inla()
    print("R-INLA runs here too." if live else "R-INLA is not run: its times and fits are the stated baseline.")
    for case in arguments.cases:
        with tempfile.TemporaryDirectory() as folder:
            rows[case] = measure(arguments.shared, case, Path(folder), live)
    cases.show(rows)
    apart = [case for case, row in rows.items() if row["rms"] > 0.05 or row["worst"] > 0.2 or row["sds"] > 0.03]
    print(f"Beyond the tolerances (see docs/validation.md): {', '.join(apart)}." if apart else "The answers agree.")


if __name__ == "__main__":
    main()
