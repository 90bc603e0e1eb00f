"""The parameters of a simulation: those given, under their summary names, and the rest drawn from their priors."""

import numbers
from collections.abc import Iterable, Mapping, Sequence
from itertools import combinations

import numpy as np

from zoo.errors import InputError, check_choice
from zoo.models.arrays import Values
from zoo.models.fixed_effects import VAGUE
from zoo.models.parameters import Parameter
from zoo.models.priors.choosing import stem
from zoo.models.priors.families import POSITIVE, SIGNED_UNIT, UNIT, Normal
from zoo.models.specification import Specification
from zoo.models.terms.assigning import PARTITION, Tree
from zoo.models.terms.blocks import of_outcome
from zoo.wording import listed


def _keys(name: str, common: str, outcomes: Sequence[str]) -> list[str]:
    """What covers a name, the vaguest first: `sex`, `sex[lung]`, `sex[male]` and `sex[male,lung]`."""
    own = [] if common.startswith("correlation") else [each for each in outcomes if name.endswith(f",{each}]")]
    return [common, *(of_outcome(common, k) for k in own), *(name.removesuffix(f",{k}]") + "]" for k in own), name]


def _spread(given: Mapping[str, object], keys: Mapping[str, list[str]]) -> dict[str, float]:
    """A value for each name that is covered by one of its `keys`. The more exact key wins."""
    values: dict[str, float] = {}
    for key in sorted(given, key=lambda key: (key in keys, key != stem(key))):
        if not (covered := [name for name, own in keys.items() if key in own]):
            check_choice("A parameter", key, list(dict.fromkeys([*(own[0] for own in keys.values()), *keys])))
        value = given[key]
        is_several = isinstance(value, list | tuple) or getattr(value, "ndim", 0) == 1
        each: list = list(value) if is_several and isinstance(value, Iterable) else [value] * len(covered)
        are_numbers = all(
            isinstance(x, numbers.Real) and not isinstance(x, bool) and np.isfinite(float(x)) for x in each
        )
        if len(each) != len(covered) or not are_numbers:
            more = f", or one for each of {listed(covered)}" if len(covered) > 1 else ""
            raise InputError(f"{key} must be a finite number{more}, not {value!r}.")
        values |= dict(zip(covered, map(float, each)))
    return values


def _check_ranges(values: dict[str, float], parameters: Sequence[Parameter]) -> None:
    domains = {"autocorrelation": UNIT} | {stem(p.alias or p.name): p.domain for p in parameters}
    for name, value in values.items():
        low, high = domain = domains.get(stem(name), POSITIVE)
        is_open = domain == SIGNED_UNIT or name in ("dispersion", "memory_autoregression")
        if not (low < value < high if is_open else low <= value <= high):
            ends = f"({low:g}, {high:g})" if is_open else f"[{low:g}, {high:g}]"
            raise InputError(f"{name} must lie in {ends}, not {value:g}.")


def _partial_correlations(values: dict[str, float], outcomes: Sequence[str]) -> dict[str, float]:
    """Models hold correlations as those of a C-vine, which are the Cholesky factor's entries over what is left."""
    found: dict[str, float] = {}
    for group in {stem(name) for name in values if name.startswith("correlation")}:
        pairs = {f"{group}[{a},{b}]": (i, j) for (j, a), (i, b) in combinations(enumerate(outcomes), 2)}
        if not pairs.keys() & values.keys():
            continue
        if missing := [name for name in pairs if name not in values]:
            raise InputError(f"Give all of {group}, or none. These are missing: {listed(missing)}.")
        matrix = np.eye(len(outcomes))
        for name, (i, j) in pairs.items():
            matrix[i, j] = matrix[j, i] = values[name]
        try:
            root = np.linalg.cholesky(matrix)
        except np.linalg.LinAlgError:
            raise InputError(f"The values of {group} cannot all hold: their matrix is not positive definite.") from None
        found |= {f"partial_{name}": root[i, j] / np.linalg.norm(root[i, j:]) for name, (i, j) in pairs.items()}
    return found


def _arrays(values: dict[str, float]) -> Values:
    return {name: np.asarray(value) for name, value in values.items()}


def _total_variance(tree: Tree, suffix: str, values: Values) -> float:
    """Also brings the joint prior's shares into line with the sds."""
    if isinstance(tree, str):
        return float(values.get(tree + suffix, 0.0)) ** 2
    first, second = (_total_variance(branch, suffix, values) for branch in tree[1:])
    if tree[0] + suffix in values and first + second:
        values[tree[0] + suffix] = np.asarray(first / (first + second))
    return first + second


def _hyperparameters(specification: Specification, given: dict[str, float], rng: np.random.Generator) -> Values:
    hyper, layout = specification.statement.hyperparameters, specification.statement.layout
    _check_ranges(given, hyper.parameters)
    values = given | _partial_correlations(given, layout.outcomes)
    rows = {f"unsorted[{k}]": f"autocorrelation[{k + 1}]" for k in range(len(layout.outcomes))}
    if known := {row: given[name] for row, name in rows.items() if name in given}:
        if len(known) < len(rows):
            raise InputError("Give all of the M-model's autocorrelations, or none.")
        values |= known
    # One number for every parameter, given or not, so that giving one leaves the others' draws as they were.
    for parameter, chance in zip(hyper.free, rng.random(len(hyper.free))):
        if parameter.name not in values:
            values[parameter.name] = float(parameter.constrain(parameter.prior_quantile(chance))[0])
    found = hyper.complete(_arrays(values)) | _arrays({name: given[name] for name in given if name.startswith("sd_")})
    for suffix in (suffix for suffix in layout.by_outcome("") if f"sd_total{suffix}" in found):
        found[f"sd_total{suffix}"] = np.sqrt(_total_variance(PARTITION, suffix, found))
    for name in (name for name in given if stem(name) != "autocorrelation"):
        if not np.isclose(found[name], given[name]):
            raise InputError(f"{name}={given[name]:g} cannot hold: the other parameters make it {found[name]:g}.")
    return found


def _coefficients(specification: Specification, given: dict[str, float], rng: np.random.Generator) -> dict[str, float]:
    fixed, values = specification.fixed, {}
    first = specification.counts.at(0, 0)
    level = specification.likelihood.predictor(np.zeros(len(first.curve)), first) - first.curve
    for place, (name, prior, score) in enumerate(zip(fixed.names, fixed.priors, rng.normal(size=len(fixed.names)))):
        if name in given:
            values[name] = given[name]
        elif isinstance(prior, Normal) and prior is not VAGUE:
            values[name] = prior.mean + prior.sd * score
        elif place < len(level):  # a relative risk of 1, which for a plain binomial is the data's overall proportion
            values[name] = float(level[place])
        else:
            raise InputError(
                f"The prior for {name!r} is too vague to draw from. Give it a value, as in "
                f"simulate(data, **{{{name!r}: 0.1}}), or a normal prior."
            )
        if not np.isfinite(values[name]):
            raise InputError(f"Give {name} a value: the data has no overall proportion to take it from.")
    return values


def true_values(specification: Specification, given: Mapping[str, object], rng: np.random.Generator) -> Values:
    """Every value that the model's terms need, and every one that its summary lists."""
    hyper, outcomes = specification.statement.hyperparameters, specification.statement.layout.outcomes
    reported, common = hyper.reported, {parameter.name: parameter.common_name for parameter in hyper.parameters}
    names = [*specification.fixed.names, *reported]
    values = _spread(given, {name: _keys(name, common.get(name, stem(name)), outcomes) for name in names})
    own = {name: value for name, value in values.items() if name in reported}
    return _arrays(_coefficients(specification, values, rng)) | _hyperparameters(specification, own, rng)
