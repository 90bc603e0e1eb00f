"""A fit whose coefficients are treated for spatial confounding, with the plain estimates beside them."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import pandas as pd

from zoo.messages import Message
from zoo.models.confounding import PLAIN
from zoo.models.specification import Specification
from zoo.results.cells import Cells
from zoo.results.distributions.densities import quantiles_of
from zoo.results.distributions.marginals import QUANTILES
from zoo.results.posterior import Draws, Once, Posterior


def _restricted_draws(specification: Specification, posterior: Posterior) -> np.ndarray:
    """β + (XᵀWX)⁻¹XᵀW u, as (chain, kept draw, coefficient). W is the likelihood's curvature at the mean predictor."""
    fixed, draws, likelihood = specification.fixed, posterior.draws(), specification.likelihood
    design, outcomes = fixed.with_intercept, fixed.design.shape[2]
    design = design.reshape(-1, outcomes, design.shape[-1])
    predictor = draws.predictor.reshape(-1, len(design), outcomes)
    mean = predictor.mean(axis=0, dtype=float) if posterior.moments is None else posterior.moments.mean
    cells = Cells.of(likelihood, specification.counts, posterior)
    weights = likelihood.slope_and_weight(mean.ravel(), cells.counts, cells.own)[1].reshape(-1, outcomes)

    plain = np.stack([draws.parameters[name][:, :: draws.thinning].ravel() for name in fixed.names])
    standard = np.linalg.solve(fixed.to_user, plain).reshape(-1, outcomes, len(predictor))
    known = np.linalg.solve(fixed.to_user, posterior.parameters["mean"][list(fixed.names)]).reshape(-1, outcomes)
    for k in range(outcomes):
        weighted = design[:, k].T * weights[:, k]
        projection = np.linalg.pinv(weighted @ design[:, k], hermitian=True) @ weighted
        rest = np.eye(len(projection)) - projection @ design[:, k]  # 0, unless the counts say nothing of some effect
        moved = projection.astype(predictor.dtype) @ predictor[..., k].T + rest @ standard[:, k]
        exact = projection @ mean.reshape(-1, outcomes)[:, k] + rest @ known[:, k]  # INLA's has no Monte Carlo error
        standard[:, k] = moved + (exact - moved.mean(axis=1))[:, None]
    return (fixed.to_user @ standard.reshape(plain.shape)).T.reshape(*draws.predictor.shape[:2], -1)


def _restricted(specification: Specification, plain: Posterior, names: tuple[str, ...]) -> Posterior:
    draws, places = plain.draws(), [specification.fixed.names.index(name) for name in names]
    values, table = _restricted_draws(specification, plain)[..., places], plain.parameters.copy()
    flat, rows = values.reshape(-1, len(names)), list(names)
    table.loc[rows, "mean"], table.loc[rows, "sd"] = flat.mean(axis=0), flat.std(axis=0, ddof=min(1, len(flat) - 1))
    table.loc[rows, list(QUANTILES)] = np.quantile(flat, list(QUANTILES.values()), axis=0).T
    if "r_hat" in table:
        from zoo.inference.nuts.convergence import ess_and_r_hat

        table.loc[rows, "ess_bulk"], table.loc[rows, "r_hat"] = ess_and_r_hat(values)
    # Where the cells' draws were thinned, each stands for those that were dropped after it.
    every = values.repeat(draws.thinning, axis=1)[:, : draws.parameters[names[0]].shape[1]]
    treated = replace(draws, parameters=draws.parameters | dict(zip(names, np.moveaxis(every, -1, 0))))
    densities = {name: curve for name, curve in plain.densities.items() if name not in names}
    tails = {name: ends for name, ends in plain.tails.items() if name not in names}
    return replace(plain, parameters=table, draws=lambda: treated, densities=densities, tails=tails)


def _beside(treated: Posterior, plain: Posterior, names: tuple[str, ...], given: dict[str, np.ndarray]) -> Posterior:
    """With a row for each plain estimate, after its treated one. Unless `given`, its draws are from its density."""
    marked = {name: name + PLAIN for name in names}
    order = [each for name in treated.parameters.index for each in (name, marked.get(name)) if each]
    table = pd.concat([treated.parameters, plain.parameters.loc[list(names)].rename(index=marked)]).loc[order]
    densities = treated.densities | {marked[name]: plain.densities[name] for name in names if name in plain.densities}
    tails = treated.tails | {marked[name]: plain.tails[name] for name in names if name in plain.tails}
    own_draws = treated.draws

    def draws() -> Draws:
        found, rng = own_draws(), np.random.default_rng(0)
        parameters, shape = dict(found.parameters), found.parameters[names[0]].shape
        for name, new in marked.items():
            parameters[new] = given[name] if given else rng.permutation(quantiles_of(densities[new], shape[1]))[None]
        return replace(found, parameters={name: parameters[name] for name in order})

    return replace(treated, parameters=table, draws=draws, densities=densities, tails=tails)


def fit_treated(engine: Callable[[Specification], Posterior], specification: Specification) -> Posterior:
    """The engine's posterior, with any treatment of confounding. Spatial+ fits twice, on one compilation."""
    found, treatment = engine(specification), specification.treatment
    if treatment is None:
        return found
    names = treatment.names
    if specification.model.confounding == "restricted":
        found = replace(found, draws=Once(found.draws))
        return _beside(_restricted(specification, found, names), found, names, found.draws().parameters)
    plain = engine(replace(specification, fixed=treatment.plain))
    further = (Message.of(text) for text in plain.diagnostics.reasons if text not in found.diagnostics.reasons)
    found = replace(found, diagnostics=found.diagnostics.adding(text.about("In the plain fit: ") for text in further))
    has_densities = all(name in plain.densities for name in names)
    return _beside(found, plain, names, {} if has_densities else plain.draws().parameters)
