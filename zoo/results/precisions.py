"""A summary with the terms' standard deviations given as variances or precisions."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from zoo.errors import check_choice
from zoo.messages import Message
from zoo.models.description import Description
from zoo.models.parameters import Parameter
from zoo.models.priors.choosing import stem
from zoo.models.priors.families import Described, Prior
from zoo.models.terms.assigning import prior_for
from zoo.results.posterior import Posterior
from zoo.wording import joined

POWERS = {"sd": 1, "variance": 2, "precision": -2}
QUANTILES = ["q025", "q50", "q975"]
FAR_TAIL, RULING_SHARE = 0.01, 1 / 3  # a moment is not given if so few of the draws make up so much of it
REASONS = {
    "infinite-moment": "the prior lets the sd come so near 0 that the precision has none",
    "unknown-moment": "whether it has one depends on the prior near an sd of 0, which is not known here",
    "far-tail": "the posterior's far tail rules it",
}


def _prior_of(name: str, model: Description, outcomes: tuple[str, ...]) -> Prior | None:
    """The prior on an sd, or on the total of which it is a share. None for the own prior of a user's term."""
    choice, built_in = model.prior_choice, {stem(each) for each in model.example.reported}
    whole = name[:-1].rpartition(",")[0] + "]"  # a partition's part comes last in the brackets
    named = choice.get(name, whole, stem(name))
    if named is not None or stem(name) not in built_in:
        return named
    return prior_for(choice, Parameter(name), outcomes)


def _lacks(prior: Prior | None, order: int) -> str | None:
    """Why a precision has no moment of this order, if it has none.

    The likelihood stays above 0 as an sd goes to 0, so the prior alone decides: a density like sd^(a − 1) there gives
    the precision the orders below a / 2.
    """
    if prior is None or isinstance(prior, Described):
        return "unknown-moment"
    if prior.support[0] > 0:
        return None
    tiny = np.float64(1e-12)
    return None if tiny * prior.slope(np.asarray(tiny)) + 1 > 2 * order + 1e-3 else "infinite-moment"


def _is_ruled(values: NDArray[np.float64]) -> bool:
    far = np.sort(values)[-int(np.ceil(FAR_TAIL * len(values))) :]
    return not far.sum() < RULING_SHARE * values.sum()


def _mean_and_sd(values: NDArray[np.float64], sds: NDArray[np.float64], known: pd.Series) -> tuple[float, float]:
    """Of a function of the sd. The sd's own mean and variance are known, which corrects most of the draws' error."""
    scores = (sds - known["mean"]) / known["sd"]
    design = np.column_stack([np.ones_like(scores), scores, scores**2 - 1])
    mean = np.linalg.lstsq(design, values)[0][0]
    variance = np.linalg.lstsq(design, (values - mean) ** 2)[0][0]
    return (mean, variance**0.5) if mean > 0 and variance > 0 else (values.mean(), values.std())


def summary_on(scale: str, model: Description, posterior: Posterior, outcomes: tuple[str, ...]) -> pd.DataFrame:
    """The summary, in which `sd_spatial` has become `variance_spatial` or `precision_spatial`, and so on."""
    check_choice("scale", scale, POWERS)
    table, power = posterior.parameters.rename_axis("parameter").copy(), POWERS[scale]
    if power == 1:
        return table
    covariates = set(map(stem, [*model.covariates, *(name for term in model.applied for name in term.coefficients)]))
    names = {name: scale + name[2:] for name in table.index if name.startswith("sd_") and stem(name) not in covariates}
    missing: dict[tuple[str, str], list[str]] = {}
    for name, new in names.items():
        row = table.loc[name].copy()
        table.loc[name, QUANTILES] = np.sort(row[QUANTILES].to_numpy(float) ** power)
        if row["sd"] <= 1e-9 * row["mean"]:  # held fixed
            table.loc[name, ["mean", "sd"]] = row["mean"] ** power, 0.0
            continue
        faults = [_lacks(_prior_of(name, model, outcomes), order) if power < 0 else None for order in (1, 2)]
        if faults[0] is None:
            sds = np.ravel(posterior.draws().parameters[name]).astype(float)
            table.loc[name, ["mean", "sd"]] = _mean_and_sd(sds**power, sds, row)
            faults = [f or ("far-tail" if _is_ruled(sds ** (power * k)) else None) for k, f in enumerate(faults, 1)]
        if fault := faults[0] or faults[1]:
            columns = ["mean", "sd"] if faults[0] else ["sd"]
            table.loc[name, columns] = np.nan
            missing.setdefault((" or ".join(columns), fault), []).append(new)
    table = table.rename(index=names)
    table.attrs["notes"] = [
        Message(f"No {what} is given for {joined(which)}: {REASONS[kind]}. Use the quantiles.", kind=kind)
        for (what, kind), which in missing.items()
    ]
    return table
