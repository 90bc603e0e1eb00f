"""All of Spain, 7,907 municipalities × 25 years, BYM2 + RW1: the whole command, from an empty cache.

The peer is R-INLA's stated baseline of 424 s for Type I. It cannot fit Types II to IV at this size.
"""

import tempfile
from pathlib import Path

import cases
import pandas as pd

R_INLA_TYPE_I = 424.0


def main() -> None:
    parser = cases.parser(__doc__)
    parser.add_argument("interactions", nargs="*", default=["I", "II", "III", "IV"])
    parser.add_argument("--exact", action="store_true", help="also fit by the exact solver, which is slow, and compare")
    arguments, rows = parser.parse_args(), {}
    for interaction in arguments.interactions:
        with tempfile.TemporaryDirectory() as name:
            folder = Path(name)
            paths = cases.write(*cases.tables(arguments.shared, "lung_7907x25"), folder)
            flags = ["--spatial=bym2", "--temporal=rw1", f"--interaction={interaction}", "--priors=flat", "--no-scale"]
            for solver in ["auto", "sparse"][: 1 + arguments.exact]:
                run = cases.run(cases.zoo_fit(paths, folder / solver, *flags, f"--solver={solver}"), folder / "cache")
                dic = pd.read_csv(folder / solver / "criteria.csv", index_col=0).value["dic"]
                rows[f"{interaction} {solver}"] = {
                    **run._asdict(),
                    "× R-INLA's Type I": R_INLA_TYPE_I / run.seconds,
                    "DIC": dic,
                }
            other = folder / "sparse/risks.csv"
            if interaction == "I" and not arguments.exact:
                other = arguments.shared / "reference/r-inla/lung_7907x25/bym2_rw1_I.csv.gz"
            if other.exists():
                rows[f"{interaction} auto"] |= cases.gaps(*map(cases.read_risks, (folder / "auto/risks.csv", other)))
    cases.show(rows)


if __name__ == "__main__":
    main()
