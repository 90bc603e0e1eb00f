"""Several outcomes at once.

times      A repeat Valencia fit against the times of Palmí-Perales et al. (2021), and the three cancers of all Spain.
agreement  INLA against NUTS for the paper's five models, on North Carolina and on Valencia.
package    Valencia under the prior that the paper states, and under the one that its package INLAMSM applies.
recovery   How often 95% intervals hold known correlations, for two to six outcomes, with and without time.
"""

import itertools
import tempfile
import time
from contextlib import nullcontext
from pathlib import Path
from unittest import mock

import cases
import numpy as np
import pandas as pd

import zoo
from zoo.models.arrays import namespace
from zoo.models.parameters import Hyperparameters
from zoo.priors import InverseWishart, Wishart

MODELS = {
    "independent IMCAR": ("icar", "independent"),
    "independent PMCAR": ("pcar", "independent"),
    "IMCAR": ("icar", "correlated"),
    "PMCAR": ("pcar", "correlated"),
    "M-model": ("pcar", "m-model"),
}
PAPER_SECONDS = {"IMCAR": 36.5, "PMCAR": 45.7, "M-model": 319.0}
# Variances, correlations, DIC and WAIC on Valencia: the paper's section 3.2 and table 4.
FIGURES = ["cirrhosis", "lung", "oral", "cirrhosis,lung", "cirrhosis,oral", "lung,oral", "DIC", "WAIC"]
PAPER = {
    "IMCAR": [0.243, 0.127, 0.226, 0.469, 0.563, 0.705, 7407.79, 7396.80],
    "PMCAR": [0.262, 0.139, 0.254, 0.458, 0.545, 0.688, 7410.04, 7388.57],
}
PACKAGE_EXTRA_DEGREES = {"IMCAR": 4, "PMCAR": 0}  # 2K + 1 and K degrees of freedom, in INLAMSM 0.2-3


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


def without_the_jacobian():
    """Turn an inverse Wishart prior into INLAMSM's.

    The package takes the Wishart density of the precision matrix for a density on the marginal precisions τ and the
    correlations R. Leaving out that change of variables multiplies the prior by |R|^(K + 1) Π sd^(K − 1).
    """
    proper = Hyperparameters.log_prior

    def log_prior(self: Hyperparameters, position):
        values, log = self.values(position), namespace(position).log
        sds = [value for name, value in values.items() if name.startswith("sd_spatial[")]
        log_determinant = sum(log(1 - x**2) for name, x in values.items() if name.startswith("partial_correlation["))
        return proper(self, position) + (len(sds) + 1) * log_determinant + (len(sds) - 1) * sum(map(log, sds))

    def gradient(self: Hyperparameters, position: np.ndarray) -> np.ndarray:
        steps = 1e-5 * np.eye(len(position))
        return (log_prior(self, position + steps) - log_prior(self, position - steps)) / 2e-5

    return mock.patch.multiple(Hyperparameters, log_prior=log_prior, log_prior_gradient=gradient)


def package(shared: Path) -> dict:
    data, rows = valencia(shared), {}
    for name, extra in PACKAGE_EXTRA_DEGREES.items():
        inverse = {"covariance": InverseWishart(1, extra)}
        choices = {
            "default": "pc",
            "Wishart": {"covariance": Wishart()},
            "inverse Wishart": inverse,
            "package": inverse,
        }
        for label, priors in choices.items():
            with without_the_jacobian() if label == "package" else nullcontext():
                fit = model_of(name).replace(priors=priors).fit(data, progress=False)
                means, criteria = fit.summary(scale="variance")["mean"], fit.criteria()
            figures = [*means.filter(regex="^(variance|correlation)"), criteria["dic"], criteria["waic"]]
            rows[f"{name}, {label}"] = dict(zip(FIGURES, figures, strict=True))
        rows[f"{name}, as published"] = dict(zip(FIGURES, PAPER[name]))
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
    parts = {"times": times, "agreement": agreement, "package": package, "recovery": recovery}
    parser = cases.parser(__doc__)
    parser.add_argument("part", choices=parts)
    arguments = parser.parse_args()
    cases.show(parts[arguments.part](arguments.shared))


if __name__ == "__main__":
    main()
