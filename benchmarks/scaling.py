"""How the whole command grows with the map: square grids × 25 periods, BYM2 + RW1 + Type IV, from an empty cache."""

import argparse
import tempfile
from pathlib import Path

import cases
import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from scipy.ndimage import gaussian_filter

PERIODS = 25


def simulate(side: int) -> tuple[pd.DataFrame, pd.DataFrame]:
    rng, ids = np.random.default_rng(side), np.arange(side * side).reshape(side, side)
    smooth = gaussian_filter(rng.normal(size=(side, side, PERIODS)), (2, 2, 0))
    smooth /= smooth.std()
    log_risk = 0.2 * smooth[..., :1] + 0.05 * rng.normal(size=(side, side, 1)) + 0.02 * smooth[..., ::-1].cumsum(axis=2)
    expected = rng.gamma(2, 3, (side, side, 1)) * np.linspace(0.9, 1.1, PERIODS)
    observed = rng.poisson(expected * np.exp(log_risk + 0.02 * rng.normal(size=PERIODS).cumsum()))
    keys = {"area": ids.repeat(PERIODS), "time": np.tile(np.arange(PERIODS), ids.size)}
    pairs = {"area": np.append(ids[1:], ids[:, 1:]), "neighbour": np.append(ids[:-1], ids[:, :-1])}
    return pd.DataFrame(keys | {"observed": observed.ravel(), "expected": expected.ravel()}), pd.DataFrame(pairs)


def plot(table: pd.DataFrame, path: Path) -> None:
    figure = Figure(figsize=(7.5, 3.2), layout="constrained")
    panels = [("seconds", "Time (s)", 1.5), ("gigabytes", "Peak memory (GB)", 1.2)]
    for axes, (column, label, power) in zip(figure.subplots(1, 2), panels):
        axes.loglog(table.index, table[column], "o-", label="measured")
        bound = table[column].iloc[0] * (table.index / table.index[0]) ** power
        axes.loglog(table.index, bound, "--", color="grey", label=f"areas to the power {power}")
        axes.set_xticks(table.index, [f"{areas:,}" for areas in table.index])
        axes.set(xlabel=f"Areas (× {PERIODS} periods)", ylabel=label)
        axes.minorticks_off()
        axes.yaxis.set_major_formatter("{x:,g}")
        axes.legend(frameon=False)
    figure.savefig(path, dpi=110)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sides", nargs="*", type=int, default=[16, 32, 64, 128])
    parser.add_argument("--plot", type=Path, help="write the picture here")
    arguments, runs = parser.parse_args(), {}
    for side in arguments.sides:
        with tempfile.TemporaryDirectory() as name:
            folder = Path(name)
            flags = ["--spatial=bym2", "--temporal=rw1", "--interaction=IV"]
            runs[side**2] = cases.run(
                cases.zoo_fit(cases.write(*simulate(side), folder), folder / "out", *flags), folder / "cache"
            )
    table = pd.DataFrame(runs.values(), index=list(runs))
    powers = np.log(table).diff().div(np.diff(np.log(table.index), prepend=np.nan), axis=0)
    cases.show(table.join(powers.add_prefix("power of ")).T.to_dict())
    if arguments.plot:
        plot(table, arguments.plot)


if __name__ == "__main__":
    main()
