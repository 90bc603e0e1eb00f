"""The terms' hyperparameters, collected, each with the prior that was chosen for it."""

import math
from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import partial

from zoo.errors import InputError
from zoo.models.arrays import Array, Values
from zoo.models.parameters import Hyperparameters, Parameter
from zoo.models.priors.choosing import COVARIANCE, PRESETS, PriorChoice, stem
from zoo.models.priors.families import (
    LKJ,
    PC,
    POSITIVE,
    REAL,
    UNIT,
    Beta,
    Flat,
    InverseWishart,
    Normal,
    Prior,
    Wishart,
)
from zoo.models.priors.memory import PCMemory
from zoo.models.priors.shares import PCMixing, PCShare
from zoo.models.terms.bartlett import Bartlett
from zoo.models.terms.blocks import Layout, Term

# Franco-Villoria, Ventrucci and Rue (2022): a total variance is split down this tree, as (share, its part, the rest).
Tree = str | tuple[str, "Tree", "Tree"]
_TIME: Tree = ("share_temporal_iid", "sd_temporal_iid", "sd_temporal")
_SPACE: Tree = ("share_spatial_iid", "sd_spatial_iid", "sd_spatial")
PARTITION: Tree = ("share_interaction", "sd_interaction", ("share_spatial", _SPACE, _TIME))


def prior_for(choice: PriorChoice, parameter: Parameter, outcomes: tuple[str, ...]) -> Prior:
    name = parameter.alias or parameter.name
    common = [name.removesuffix(end) + "]" for outcome in outcomes if name.endswith(end := f",{outcome}]")]
    prior = choice.get(name, *common, parameter.common_name)
    joint = choice.get("covariance")
    if prior is None and isinstance(joint, Wishart) and parameter.common_name in COVARIANCE:
        prior = joint.parts(len(outcomes) or 1)[stem(name) == "correlation"]
    if isinstance(joint, InverseWishart) and (parameter.family or stem(parameter.name)) == "sd_spatial":  # uncorrelated
        prior = joint.marginal
    if prior is None and isinstance(parameter.prior, PCMixing) and choice.preset != "pc":
        prior = Beta()
    if prior is None and isinstance(parameter.prior, PCMemory) and choice.preset in ("flat", "gamma"):
        prior = Flat()
    usual = {POSITIVE: PRESETS[choice.preset], REAL: Normal()}.get(parameter.domain, Flat())
    return prior or parameter.prior or usual


def _settle(parameter: Parameter, prior: Prior) -> Parameter:
    """Give a parameter its prior, which must suit it."""
    name, (low, high) = parameter.common_name, parameter.domain
    if isinstance(prior, Flat) and math.isfinite(high - low):
        prior = Beta(1.0, 1.0, low, high)
    if isinstance(prior, Flat) and parameter.domain != POSITIVE:
        raise InputError(f"{name} takes a proper prior. A flat one is only for positive or bounded parameters.")
    if prior.support in ((low, low), (high, high)):
        raise InputError(
            f"{name} cannot be {prior}, an end of its range. Choose the simpler model that this amounts to."
        )
    prior = parameter.adapt(prior) if parameter.adapt else prior
    if isinstance(prior, PCMixing | LKJ | Wishart | InverseWishart):
        raise InputError(f"{type(prior).__name__} is not a prior for {name}.")
    if not low <= prior.support[0] <= prior.support[1] <= high:
        raise InputError(
            f"{name} lies in ({low:g}, {high:g}), but its prior, {prior}, does not. "
            "Use a prior on that range, such as HalfNormal for an sd or Beta for a mixing."
        )
    return replace(parameter, prior=prior)


def _prune(tree: Tree, present: set[str]) -> Tree | None:
    if isinstance(tree, str):
        return tree if tree in present else None
    first, second = _prune(tree[1], present), _prune(tree[2], present)
    return (tree[0], first, second) if first and second else first or second


def _names(tree: Tree) -> Iterable[str]:
    return [tree] if isinstance(tree, str) else [tree[0], *_names(tree[1]), *_names(tree[2])]


def _split(tree: Tree, suffix: str, values: Values, sd: Array | None = None) -> Values:
    sd = values[f"sd_total{suffix}"] if sd is None else sd
    if isinstance(tree, str):
        return {tree + suffix: sd}
    share = values[tree[0] + suffix]
    return _split(tree[1], suffix, values, sd * share**0.5) | _split(tree[2], suffix, values, sd * (1 - share) ** 0.5)


def choose(
    terms: list[Term], extra: Iterable[Parameter], layout: Layout, choice: PriorChoice, is_example: bool = False
) -> Hyperparameters:
    """Collect the hyperparameters of the terms, and `extra`, and give each its prior.

    If `is_example`, the layout is not the user's, so no prior is refused for not suiting its map.
    """
    listed = [*(parameter for term in terms for parameter in term.parameters), *extra]
    stated = list({id(parameter): parameter for parameter in listed}.values())  # terms may share one
    names = [parameter.name for parameter in stated]
    if len(set(names)) < len(names):
        raise InputError(f"Two terms both name a parameter {max(names, key=names.count)!r}. Rename one.")
    parameters, derivations = stated, list[Callable[[Values], Values]]()
    if isinstance(joint := choice.get("covariance"), InverseWishart) and "partial_correlation" in map(stem, names):
        bartlett = Bartlett(joint, layout.outcomes)
        parameters = [*bartlett.parameters(), *(p for p in stated if p.common_name not in COVARIANCE)]
        derivations.append(bartlett.derive)
    if choice.preset == "joint-pc" and (tree := _prune(PARTITION, {p.common_name for p in stated})):
        shares = [name for name in _names(tree) if name.startswith("share")]
        parameters = [parameter for parameter in stated if parameter.common_name not in _names(tree)]
        for suffix in layout.by_outcome(""):
            parameters.append(Parameter(f"sd_total{suffix}", PC(1 / 0.31, 0.01)))
            parameters += [
                Parameter(s + suffix, PCShare() if s == "share_interaction" else Beta(), UNIT) for s in shares
            ]
            derivations.append(partial(_split, tree, suffix))
    settled = tuple(_settle(p, prior_for(choice, p, layout.outcomes)) for p in parameters)
    for parameter in settled:
        if parameter.check and not is_example:
            parameter.check(parameter.density)

    unlisted = Hyperparameters(settled, (*derivations, *(term.derive for term in terms if term.derive)), ())
    values, reported = unlisted.values(unlisted.start()), []
    for term in terms:
        reported += [parameter.name for parameter in term.parameters if parameter.reported]
        reported += term.derive(values) if term.derive else []
    reported += [parameter.name for parameter in settled if parameter.reported]
    return replace(unlisted, reported=tuple(dict.fromkeys(reported)))
