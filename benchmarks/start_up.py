"""What a small fit costs as a whole command, beside importing JAX, pandas and SciPy.

    python benchmarks/start_up.py [--python OTHER] [--runs 3]

inla: `zoo fit` on breast_spain, iCAR + RW1 + Type IV. nuts: `zoo fit` on scotland_lip, BYM2.
The floor imports the parts of SciPy that any fit needs; "bare" imports only its name, which loads none of them.
`--python` names an interpreter with another version of JAX, to compare the processor's time from an empty cache.
Figures are medians, and the commands take turns, so that a machine's drift falls on them all alike.
"""

import os
import subprocess
import sys
import tempfile
from collections import defaultdict
from pathlib import Path

import cases
import numpy as np

ROOT = Path(__file__).resolve().parents[1]
FLOORS = {"floor": "import jax, pandas, scipy.linalg, scipy.sparse, scipy.special", "bare": "import jax, pandas, scipy"}
FITS = {
    "inla": ("breast_spain", "--spatial=icar", "--temporal=rw1", "--interaction=IV"),
    "nuts": ("scotland_lip", "--spatial=bym2", "--method=nuts"),
}


def version(python: str) -> str:
    command = [python, "-c", "from importlib.metadata import version; print(version('jax'))"]
    return f"JAX {subprocess.run(command, capture_output=True, text=True, check=True).stdout.strip()}"


def one_turn(python: str, shared: Path, fits: list[str]) -> dict[str, cases.Run]:
    runs = {name: cases.run([python, "-c", code]) for name, code in FLOORS.items()}
    for name in fits:
        case, *flags = FITS[name]
        with tempfile.TemporaryDirectory() as scratch:
            paths = cases.write(*cases.tables(shared, case), Path(scratch))
            command = [python, *cases.zoo_fit(paths, Path(scratch, "out"), *flags)[1:]]
            for state in ("empty", "filled"):
                runs[f"{name}, cache {state}"] = cases.run(command, Path(scratch, "cache"))
    return runs


def main() -> None:
    parser = cases.parser(__doc__)
    parser.add_argument("fits", nargs="*", default=list(FITS), help=f"from {', '.join(FITS)}")
    parser.add_argument("--python", help="another interpreter, which has this project's dependencies")
    parser.add_argument("--runs", type=int, default=3)
    arguments = parser.parse_args()
    os.environ["PYTHONPATH"] = str(ROOT)  # so that both run this checkout
    pythons = [sys.executable, *([arguments.python] if arguments.python else [])]
    runs: dict[tuple[str, str], list[cases.Run]] = defaultdict(list)
    for python in pythons:  # which leaves the bytecode and the libraries at hand
        cases.run([python, "-m", "compileall", "-q", *(file.parent for file in ROOT.glob("*/__init__.py"))])
        cases.run([python, "-c", FLOORS["floor"]])
    for python in pythons * arguments.runs:
        for name, run in one_turn(python, arguments.shared, arguments.fits).items():
            runs[python, name].append(run)
    medians = {key: cases.Run(*np.median(own, axis=0)) for key, own in runs.items()}
    for python in pythons:
        print(f"\n{version(python)}")
        own = {name: run for (whose, name), run in medians.items() if whose == python}
        floor, bare = own["floor"], own["bare"]
        cases.show(
            {
                name: {
                    "s": run.seconds,
                    "× floor": run.seconds / floor.seconds,
                    "× bare": run.seconds / bare.seconds,
                    "CPU s": run.cpu_seconds,
                    "CPU × floor": run.cpu_seconds / floor.cpu_seconds,
                }
                for name, run in own.items()
            }
        )
    for name in (f"{fit}, cache empty" for fit in arguments.fits if arguments.python):
        ours, other = (medians[python, name] for python in pythons)
        ratios = (
            f"{other.cpu_seconds / ours.cpu_seconds:.2f} in CPU time, {other.seconds / ours.seconds:.2f} by the clock"
        )
        print(f"{name}: {version(pythons[1])} over {version(pythons[0])} is {ratios}.")


if __name__ == "__main__":
    main()
