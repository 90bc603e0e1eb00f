"""The spatial terms."""

import math
from collections.abc import Callable
from functools import partial
from operator import itemgetter
from typing import NamedTuple

import constraints
from zoo.errors import InputError
from zoo.models.parameters import Parameter
from zoo.models.priors.choosing import PriorChoice
from zoo.models.priors.families import UNIT, Beta, Prior
from zoo.models.priors.shares import PCMixing
from zoo.models.terms.blocks import Block, Layout, Term
from zoo.models.terms.outcomes import Covariance, MModel


def _between(layout: Layout, outcomes: str, suffix: str = "") -> Covariance:
    correlation = None if outcomes == "independent" else f"correlation{suffix}"
    return Covariance(layout, f"sd{suffix or '_spatial'}", correlation)


def _single(name: str, field: constraints.Field, between: Covariance, mixing: Parameter | None = None) -> Term:
    block = Block(field, between.layout.constant, between.root, itemgetter(mixing.name) if mixing else None)
    extra = (mixing,) if mixing else ()
    return Term(name, (*between.parameters(), *extra), (block,), between.derive)


def iid(layout: Layout, outcomes: str, priors: PriorChoice) -> list[Term]:
    return [_single("spatial", layout.independent(), _between(layout, outcomes))]


def icar(layout: Layout, outcomes: str, priors: PriorChoice) -> list[Term]:
    return [_single("spatial", layout.intrinsic(), _between(layout, outcomes))]


def bym(layout: Layout, outcomes: str, priors: PriorChoice) -> list[Term]:
    unstructured = _single("spatial_iid", layout.independent(), _between(layout, outcomes, "_spatial_iid"))
    return [*icar(layout, outcomes, priors), unstructured]


def bym2(layout: Layout, outcomes: str, priors: PriorChoice) -> list[Term]:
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


def leroux(layout: Layout, outcomes: str, priors: PriorChoice) -> list[Term]:
    field, mixing = layout.geography.field(constraints.leroux), Parameter("mixing", Beta(), UNIT)
    return [_single("spatial", field, _between(layout, outcomes), mixing)]


def _check_range(field: constraints.Field, prior: Prior) -> None:
    """An interval is open, so it may end where the precision is singular. A fixed value may not lie there."""
    lowest, (low, high) = constraints.lowest_autocorrelation(field), prior.support
    if low < lowest - 1e-12 or high <= lowest + 1e-12:
        raise InputError(
            f"On this map the autocorrelation must lie between {lowest:.6g} and 1, or the proper CAR has no "
            f"covariance, but its prior is {prior}. The widest is Uniform({math.ceil(lowest * 1000) / 1000:g}, 1)."
        )


def _autocorrelation(layout: Layout, priors: PriorChoice) -> tuple[constraints.Field, Parameter]:
    """The range reaches below 0 only if the prior does."""
    prior = priors.get("autocorrelation")
    if prior is None or prior.support[0] >= 0:
        return layout.geography.field(constraints.proper), Parameter("autocorrelation", Beta(), UNIT)
    field = layout.geography.field(constraints.proper, True)
    # INLA's gradient divides by the autocorrelation, so no search may start at 0, the middle of (−1, 1).
    start = 0.5 if prior.support[1] > 0 else 0.0
    return field, Parameter("autocorrelation", prior, (-math.inf, 1.0), start=start, check=partial(_check_range, field))


def pcar(layout: Layout, outcomes: str, priors: PriorChoice) -> list[Term]:
    (field, autocorrelation), between = _autocorrelation(layout, priors), _between(layout, outcomes)
    if outcomes != "m-model" or not layout.outcomes:
        return [_single("spatial", field, between, autocorrelation)]
    m = MModel(between, autocorrelation)
    return [Term("spatial", m.parameters(), (Block(field, layout.constant, m.root, m.autocorrelations),), m.derive)]


class Spatial(NamedTuple):
    build: Callable[[Layout, str, PriorChoice], list[Term]]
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
