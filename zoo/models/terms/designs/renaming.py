"""The spatial terms, under the name of another term that is built on one."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial

from zoo.models.arrays import Array, Values
from zoo.models.parameters import Parameter
from zoo.models.priors.choosing import PriorChoice, stem
from zoo.models.terms.blocks import Block, Layout, of_outcome
from zoo.models.terms.spatial import SPATIAL


def _by_old_names(function: Callable[[Values], Array], names: Mapping[str, str], values: Values) -> Array:
    return function({old: values[new] for old, new in names.items()})


def _new_name(old: str, term: str) -> str:
    keyword, outcome = stem(term), old.removeprefix(stem(old))[1:-1]
    base = stem(old).replace("spatial", keyword) if "spatial" in stem(old) + keyword else f"{stem(old)}_{keyword}"
    return of_outcome(base + term.removeprefix(keyword), outcome or None)


def spatial_parts(layout: Layout, kind: str, term: str) -> tuple[tuple[Parameter, ...], tuple[Block, ...]]:
    """With independent outcomes. For the term `varying[rain]`, `sd_varying[rain]` and `mixing_varying[rain]`."""
    terms = SPATIAL[kind].build(layout, "independent", PriorChoice("pc"))
    parameters = [parameter for each in terms for parameter in each.parameters]
    names = {parameter.name: _new_name(parameter.name, term) for parameter in parameters}

    def renamed(block: Block) -> Block:
        functions = {part: function for part in ("scale", "mixing") if callable(function := getattr(block, part))}
        return replace(block, **{part: partial(_by_old_names, each, names) for part, each in functions.items()})  # type: ignore[arg-type]

    blocks = tuple(renamed(block) for each in terms for block in each.blocks if isinstance(block, Block))
    return tuple(replace(parameter, name=names[parameter.name]) for parameter in parameters), blocks
