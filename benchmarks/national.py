"""All of Spain, 7,907 municipalities × 25 years, BYM2 + RW1: the whole command, from an empty cache.

The peer is R-INLA's stated baseline of 424 s for Type I. It cannot fit Types II to IV at this size.
"IV gaps" is Type IV with one year missing and three forecast, as a ratio to plain Type IV in the same run.
"""

import tempfile
from pathlib import Path

import cases
import pandas as pd

R_INLA_TYPE_I = 424.0
MISSING_YEAR, HORIZON = 2003, 3


def with_gaps(counts: pd.DataFrame, folder: Path) -> tuple[pd.DataFrame, list[str]]:
    """The counts, and the flags of a forecast whose expected counts are the last year's."""
    last = counts.loc[counts["time"] == counts["time"].max(), ["area", "time", "expected"]]
    future = pd.concat(last.assign(time=last["time"] + step + 1) for step in range(HORIZON))
    future.to_csv(folder / "future.csv", index=False)
    observed = counts["observed"].where(counts["time"] != MISSING_YEAR)
    return counts.assign(observed=observed), [f"--forecast={HORIZON}", f"--future={folder / 'future.csv'}"]


def measure(shared: Path, case: str, folder: Path, exact: bool) -> dict[str, dict[str, float]]:
    (counts, edges), rows = cases.tables(shared, "lung_7907x25"), {}
    counts, flags = with_gaps(counts, folder) if case.endswith("gaps") else (counts, [])
    flags += ["--spatial=bym2", "--temporal=rw1", f"--interaction={case.split()[0]}", "--priors=flat", "--no-scale"]
    paths = cases.write(counts, edges, folder)
    for solver in ["auto", "sparse"][: 1 + exact]:
        run = cases.run(cases.zoo_fit(paths, folder / solver, *flags, f"--solver={solver}"), folder / "cache")
        dic = pd.read_csv(folder / solver / "criteria.csv", index_col=0).value["dic"]
        rows[f"{case} {solver}"] = {**run._asdict(), "× R-INLA's Type I": R_INLA_TYPE_I / run.seconds, "DIC": dic}
    other = folder / "sparse/risks.csv"
    if case == "I" and not exact:
        other = shared / "reference/r-inla/lung_7907x25/bym2_rw1_I.csv.gz"
    if other.exists():
        rows[f"{case} auto"] |= cases.gaps(*map(cases.read_risks, (folder / "auto/risks.csv", other)))
    return rows


def main() -> None:
    parser = cases.parser(__doc__)
    parser.add_argument("cases", nargs="*", default=["I", "II", "III", "IV", "IV gaps"])
    parser.add_argument("--exact", action="store_true", help="also fit by the exact solver, which is slow, and compare")
    arguments, rows = parser.parse_args(), {}
    for case in dict.fromkeys(each for asked in arguments.cases for each in (asked.split()[0], asked)):
        with tempfile.TemporaryDirectory() as name:
            rows |= measure(arguments.shared, case, Path(name), arguments.exact)
        row, plain = rows[f"{case} auto"], rows[f"{case.split()[0]} auto"]
        if row is not plain:
            row |= {f"× plain {key}": row[key] / plain[key] for key in ("seconds", "cpu_seconds")}
    cases.show(rows)


if __name__ == "__main__":
    main()
