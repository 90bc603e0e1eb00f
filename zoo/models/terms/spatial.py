"""The spatial terms."""

from collections.abc import Callable
from operator import itemgetter
from typing import NamedTuple

import constraints
from zoo.models.parameters import Parameter
from zoo.models.priors.families import UNIT, Beta, Prior
from zoo.models.priors.shares import PCMixing
from zoo.models.terms.blocks import Block, Layout, Term
from zoo.models.terms.outcomes import Covariance, MModel


def _between(layout: Layout, outcomes: str, suffix: str = "") -> Covariance:
    correlation = None if outcomes == "independent" else f"correlation{suffix}"
    return Covariance(layout, f"sd{suffix or '_spatial'}", correlation)


def _single(name: str, field: constraints.Field, between: Covariance, mixing: str | None = None) -> Term:
    block = Block(field, between.layout.constant, between.root, itemgetter(mixing) if mixing else None)
    extra = (Parameter(mixing, Beta(), UNIT),) if mixing else ()
    return Term(name, (*between.parameters(), *extra), (block,), between.derive)


def iid(layout: Layout, outcomes: str) -> list[Term]:
    return [_single("spatial", layout.independent(), _between(layout, outcomes))]


def icar(layout: Layout, outcomes: str) -> list[Term]:
    return [_single("spatial", layout.intrinsic(), _between(layout, outcomes))]


def bym(layout: Layout, outcomes: str) -> list[Term]:
    unstructured = _single("spatial_iid", layout.independent(), _between(layout, outcomes, "_spatial_iid"))
    return [*icar(layout, outcomes), unstructured]


def bym2(layout: Layout, outcomes: str) -> list[Term]:
    between, structured = _between(layout, outcomes), layout.intrinsic(scale=True)

    def on_this_map(prior: Prior) -> Prior:
        return prior.on(structured.spectrum) if isinstance(prior, PCMixing) else prior

    blocks = (
        Block(structured, layout.constant, lambda values: between.root(values) * values["mixing"] ** 0.5),
        Block(
            layout.independent(), layout.constant, lambda values: between.root(values) * (1 - values["mixing"]) ** 0.5
        ),
    )
    mixing = Parameter("mixing", PCMixing(), UNIT, adapt=on_this_map)
    return [Term("spatial", (*between.parameters(), mixing), blocks, between.derive)]


def leroux(layout: Layout, outcomes: str) -> list[Term]:
    return [_single("spatial", layout.geography.field(constraints.leroux), _between(layout, outcomes), "mixing")]


def pcar(layout: Layout, outcomes: str) -> list[Term]:
    field, between = layout.geography.field(constraints.proper), _between(layout, outcomes)
    if outcomes != "m-model" or not layout.outcomes:
        return [_single("spatial", field, between, "autocorrelation")]
    m = MModel(between)
    return [Term("spatial", m.parameters(), (Block(field, layout.constant, m.root, m.autocorrelations),), m.derive)]


class Spatial(NamedTuple):
    build: Callable[[Layout, str], list[Term]]
    covariance: str
    constraint: str
    uses_intrinsic: bool = False


SPATIAL = {
    "bym2": Spatial(bym2, "sd² (mixing Rs*⁺ + (1 − mixing) I)", "each part sums to zero", True),
    "icar": Spatial(icar, "sd² Rs⁺", "sums to zero", True),
    "bym": Spatial(bym, "sd² Rs⁺ + sd_iid² I", "each part sums to zero", True),
    "leroux": Spatial(leroux, "sd² (mixing Rs + (1 − mixing) I)⁻¹", "sums to zero"),
    "pcar": Spatial(pcar, "sd² (D − autocorrelation W)⁻¹", "no constraint"),
    "iid": Spatial(iid, "sd² I", "sums to zero"),
}
