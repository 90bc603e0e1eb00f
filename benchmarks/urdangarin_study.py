"""The simulation study of Urdangarin, Goicoa and Ugarte (2022, section 6), against their R-INLA figures in table 7.

    python benchmarks/urdangarin_study.py [--replicates 500] [--nuts 50] [--workers 2] [--resume DIR]

The data are breast cancer deaths in Spain's 50 provinces, 1990 to 2010.
The exit status is 1 if an MRRMSE is more than 5% from the paper's, or a coverage is outside 92% to 98%.
"""

import sys
import tempfile
from functools import partial

import cases
import pandas as pd

import zoo

MODEL = zoo.Model("icar", "rw1", "IV", priors="flat", scale=False)
TRUTH = {"intercept": -0.0350, "sd_spatial": 0.2011, "sd_temporal": 0.0246, "sd_interaction": 0.0389}
PUBLISHED_MRRMSE = pd.Series({0.5: 0.0502, 1.0: 0.0408, 2.0: 0.0342})
METHODS = {"inla": {}, "nuts": {"chains": 2, "warmup": 300, "draws": 1000}}


def main() -> int:
    parser = cases.parser(__doc__)
    parser.add_argument("--replicates", type=int, default=500)
    parser.add_argument("--nuts", type=int, default=50, help="how many of the data sets to fit by NUTS too")
    parser.add_argument("--workers", help="a number of local workers or a scheduler's address (default: threads)")
    parser.add_argument("--resume", help="a folder for finished fits")
    arguments = parser.parse_args()
    data = cases.data(arguments.shared, "breast_spain")
    with tempfile.TemporaryDirectory() as scratch:
        resume = arguments.resume or scratch
        run = partial(zoo.study, data, MODEL, parameters=TRUTH, client=arguments.workers, resume=resume)
        study = run(scales=list(PUBLISHED_MRRMSE.index), replicates=arguments.replicates)
        ratios = study.risks["mrrmse"].droplevel(["model", "method"]) / PUBLISHED_MRRMSE
        print(study, "MRRMSE over the published one", ratios.round(4).to_string(), sep="\n\n", flush=True)
        if arguments.nuts:
            print("\nBoth methods, on the first data sets", run(methods=METHODS, replicates=arguments.nuts), sep="\n\n")
    coverages = pd.concat([study.risks["coverage"], study.parameters["coverage"]], ignore_index=True)
    return int(not (ratios.between(0.95, 1.05).all() and coverages.between(0.92, 0.98).all()))


if __name__ == "__main__":
    sys.exit(main())
