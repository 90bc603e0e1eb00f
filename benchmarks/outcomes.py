"""Several outcomes at once.

times      A repeat Valencia fit against the times of Palmí-Perales et al. (2021), and the three cancers of all Spain.
agreement  INLA against NUTS for the paper's five models, on North Carolina and on Valencia.
recovery   How often 95% intervals hold known correlations, for two to six outcomes, with and without time.
"""

import itertools
import tempfile
import time
from pathlib import Path

import cases
import numpy as np
import pandas as pd

import zoo

MODELS = {
    "independent IMCAR": ("icar", "independent"),
    "independent PMCAR": ("pcar", "independent"),
    "IMCAR": ("icar", "correlated"),
    "PMCAR": ("pcar", "correlated"),
    "M-model": ("pcar", "m-model"),
}
PAPER_SECONDS = {"IMCAR": 36.5, "PMCAR": 45.7, "M-model": 319.0}


def model_of(name: str) -> zoo.Model:
    return zoo.Model(MODELS[name][0], outcomes=MODELS[name][1], scale=False)


def valencia(shared: Path) -> zoo.Data:
    return cases.data(shared, "valencia")


def times(shared: Path) -> dict:
    data, rows = valencia(shared), {}
    for name, theirs in PAPER_SECONDS.items():
        model_of(name).fit(data, integration="eb", progress=False)  # compiles
        began = time.perf_counter()
        fit = model_of(name).fit(data, progress=False)
        fit.risks(), fit.criteria()
        seconds = time.perf_counter() - began
        rows[name] = {"seconds": seconds, "× the paper": theirs / seconds, "DIC": fit.criteria()["dic"]}
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        command = cases.zoo_fit(cases.write(*cases.tables(shared, "three_cancers"), folder), folder / "out")
        rows["three cancers, whole command"] = cases.run(command, folder / "cache")._asdict()
    return rows


def agreement(shared: Path) -> dict:
    sets, rows = {"North Carolina": zoo.datasets.load("nc_sids", as_outcomes=True), "Valencia": valencia(shared)}, {}
    for (place, data), name in itertools.product(sets.items(), MODELS):
        inla = model_of(name).fit(data, progress=False)
        nuts = model_of(name).fit(data, method="nuts", chains=2, warmup=500, draws=750, retries=0, progress=False)
        apart = (inla.summary()["mean"] - nuts.summary()["mean"]).filter(regex="^correlation").abs().max()
        figures = {
            "correlations": apart,
            "R-hat": nuts.diagnostics.max_r_hat,
            "divergences": nuts.diagnostics.divergences,
        }
        dics = {"DIC": inla.criteria()["dic"], "NUTS DIC": nuts.criteria()["dic"]}
        rows[f"{place}, {name}"] = cases.gaps(inla.risks(), nuts.risks()) | figures | dics
        cases.show(dict([[*rows.items()][-1]]))
    return rows


def recovery(shared: Path, replicates: int = 4) -> dict:
    edges, rng, rows = cases.tables(shared, "breast_spain")[1], np.random.default_rng(0), {}
    for size, periods in [(2, 1), (3, 1), (6, 1), (2, 4), (3, 4), (6, 4)]:
        names, found = list("abcdef"[:size]), []
        cells = pd.MultiIndex.from_product([np.unique(edges), range(periods), names], names=["area", "time", "outcome"])
        template = zoo.read(cells.to_frame(index=False).assign(observed=100, expected=100.0), neighbours=edges)
        model = zoo.Model("icar", *(("rw1", "IV") if periods > 1 else ()))
        for seed in range(replicates):
            truth = {}
            for stem in ["correlation", "correlation_interaction"][: 1 + (periods > 1)]:
                loads = rng.uniform(-0.9, 0.9, size)  # one common factor gives a valid matrix
                truth |= {
                    f"{stem}[{names[i]},{names[j]}]": loads[i] * loads[j] for i, j in zip(*np.triu_indices(size, 1))
                }
            sds = {"sd_spatial": 0.3} | ({"sd_temporal": 0.1, "sd_interaction": 0.15} if periods > 1 else {})
            summary = model.fit(model.simulate(template, seed, **sds, **truth), progress=False).summary()
            found.append(summary.loc[list(truth)].assign(truth=truth.values()))
        every = pd.concat(found)
        rows[f"{size} outcomes, {periods} periods"] = {
            "correlations": len(every),
            "negative": (every.truth < 0).sum(),
            "coverage": every.truth.between(every.q025, every.q975).mean(),
            "rms error": np.sqrt(((every["mean"] - every.truth) ** 2).mean()),
            "mean sd": every["sd"].mean(),
        }
        cases.show(dict([[*rows.items()][-1]]))
    return rows


def main() -> None:
    parts, parser = {"times": times, "agreement": agreement, "recovery": recovery}, cases.parser(__doc__)
    parser.add_argument("part", choices=parts)
    arguments = parser.parse_args()
    cases.show(parts[arguments.part](arguments.shared))


if __name__ == "__main__":
    main()
