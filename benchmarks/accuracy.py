"""Each strategy of INLA against a long NUTS run, from large counts to very sparse ones.

Means and 97.5% quantiles of the log-risks are compared in NUTS's posterior sds. For the lung cases, R-INLA's fit is
held against the same run.
"""

import cases
import numpy as np

import zoo


def sparse_births() -> zoo.Data:
    """North Carolina's first period, thinned to a twentieth of its deaths."""
    data = zoo.datasets.load("nc_sids").subset(time=1974)
    table = data.table[["area", "observed", "population"]]
    thinned = np.random.default_rng(0).binomial(table.observed.astype(int), 0.05)
    return zoo.read(table.assign(observed=thinned), neighbours=data.graph)


def main() -> None:
    parser = cases.parser(__doc__)
    parser.add_argument("cases", nargs="*", default=["scotland_lip", "sparse_births", "lung_100x10", "lung_411x10"])
    parser.add_argument("--draws", type=int, default=5000, help="in each of two chains")
    arguments = parser.parse_args()
    for case in arguments.cases:
        data = sparse_births() if case == "sparse_births" else cases.data(arguments.shared, case)
        model = zoo.Model("icar", "rw1", "IV", priors="flat", scale=False) if case in cases.LUNG else zoo.Model()
        nuts = model.fit(data, method="nuts", chains=2, warmup=500, draws=arguments.draws, progress=False)
        truth, rows = nuts.risks(), {}
        print(f"\n{case}: {(truth.observed == 0).mean():.0%} zeros; NUTS's least ESS {nuts.diagnostics.min_ess:.0f}")
        for strategy in ["gaussian", "vb", "simplified", "laplace"][: 3 + (len(truth) < 500)]:
            fit = model.fit(data, strategy=strategy, progress=False)
            upper = np.log(fit.risks().q975 / truth.q975) / truth.log_sd
            medians = (fit.summary().q50 - nuts.summary().q50) / nuts.summary().sd
            rows[strategy] = cases.gaps(fit.risks(), truth) | {
                "q975 rms": np.sqrt((upper**2).mean()),
                "parameters": medians.abs().max(),
            }
        if case in cases.LUNG:
            rows["R-INLA"] = cases.gaps(
                cases.read_risks(arguments.shared / "reference/r-inla" / case / "icar_rw1_IV.csv"), truth
            )
        cases.show(rows)


if __name__ == "__main__":
    main()
