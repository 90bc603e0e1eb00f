"""Terms that the counts cannot tell apart, so that only their priors share an effect out between them.

Each term is known by one random effect of its own, on the cells that have counts. Cells with equal values in it form a
class, which the term can never split. No matrix over the cells is made.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np
import pandas as pd

from zoo.messages import Message, doubtful, option
from zoo.models.arrays import Values
from zoo.models.description import Description
from zoo.models.fixed_effects import FixedEffects
from zoo.models.terms.applied.interface import AppliedTerm
from zoo.models.terms.blocks import Layout
from zoo.models.terms.folding import Folded, free_dimensions
from zoo.wording import counted, listed

KIND = "confounded-terms"
NEARLY_ALL = 0.8  # of the patterns over some classes. Two terms that both reach so many must share most.
_ONLY_PRIORS = "so only the priors share the effect out. The risks hold, but each part alone does not. "


@dataclass(frozen=True, eq=False)
class _Probe:
    label: Message
    effect: np.ndarray
    dimensions: int  # at most

    @classmethod
    def of(
        cls, label: Message, blocks: Sequence[Folded], values: Values, layout: Layout, cells: np.ndarray
    ) -> "_Probe":
        rng, axes = np.random.default_rng(list(label.encode())), layout.axes
        effect = np.zeros(axes.folded)
        for block in blocks:
            loading = np.asarray(block.at(values)[0])
            copies = rng.normal(size=(1 if block.field is None else axes["area"], loading.shape[1]))
            effect += block.on_cells(np.repeat((copies @ loading.T)[..., None], axes["outcome"], axis=-1))
        effect = effect[cells] / max(abs(effect).max(), 1e-300)
        dimensions = free_dimensions(blocks, values, layout) + sum(block.is_flat for block in blocks)
        return cls(label, effect, min(dimensions, _classes(effect) - 1))


def _classes(effect: np.ndarray) -> int:
    return len(pd.unique(effect.round(11) + 0.0))


def _label(model: Description, name: str) -> Message:
    if applied := [term for term in model.applied if term.name == name]:
        return Message(repr(applied[0]))
    chosen = name.removesuffix("_iid") if name == "spatial_iid" else name
    is_option = chosen in ("spatial", "temporal", "temporal_iid", "interaction")
    return Message(option(chosen, getattr(model, chosen))) if is_option else Message(f"the term {name!r}")


def _rivals(first: _Probe, second: _Probe) -> Message | None:
    """Whether each can take nearly any pattern over the same classes of cells."""
    fewer, more = sorted([first.dimensions, second.dimensions])
    if not fewer or fewer < NEARLY_ALL * more:
        return None
    classes = _classes(first.effect + second.effect)
    if fewer < NEARLY_ALL * (classes - 1):
        return None
    return Message(
        first.label, " cannot be told from ", second.label, f": both give an effect to each of the same {classes:,} ",
        f"groups of cells, {_ONLY_PRIORS}Leave one out: ", first.label, " is in ", option("terms"), ".",
    )  # fmt: skip


def _within_fixed(probe: _Probe, design: np.ndarray, names: Sequence[str]) -> Message | None:
    """Whether the intercept and the covariates can do all that the term can."""
    if probe.dimensions >= design.shape[1]:
        return None
    weights = np.linalg.lstsq(design, probe.effect)[0]
    if abs(probe.effect - design @ weights).max() > 1e-8:
        return None
    rivals = [name for name, weight in zip(names[1:], weights[1:]) if abs(weight) > 1e-6]
    those = f"the {'covariates' if rivals[1:] else 'covariate'} {listed(rivals)}" if rivals else "the intercept"
    return Message(
        probe.label, f" cannot be told from {those} where there are counts, {_ONLY_PRIORS}Leave it out of ",
        option("terms"), Message(", or the other out of ", option("covariates")) if rivals else "", ".",
    )  # fmt: skip


def _shared_lags(model: Description) -> Iterator[Message]:
    """Two terms may share one slope, by its name. They may not each have their own at one lag of one column."""
    for first, second in combinations(model.applied, 2):
        lags = sorted(set(first.slope_lags) & set(second.slope_lags)) if first.subject == second.subject else []
        if lags and (first.coefficients != second.coefficients or (first.is_curve and second.is_curve)):
            yield _at_lags(first, repr(second), lags)
    for term in model.applied:
        if term.subject in model.covariates and 0 in term.slope_lags and term.subject not in term.coefficients:
            yield _at_lags(term, Message("the same column in ", option("covariates")), [0])


def _at_lags(term: AppliedTerm, other: str, lags: Sequence[int]) -> Message:
    at = f"{counted(len(lags), 'lag').partition(' ')[2]} {listed(lags)}"
    return Message(
        f"{term} cannot be told from ", other, f": both hold the effect of {term.subject!r} at {at}, {_ONLY_PRIORS}",
        "Give each lag to one of the ", option("terms"), " only.",
    )  # fmt: skip


def overlaps(
    model: Description,
    blocks: Mapping[str, Sequence[Folded]],
    values: Values,
    layout: Layout,
    informative: np.ndarray,
    fixed: FixedEffects,
    said: Mapping[str, Sequence[Message]],
) -> list[Message]:
    """A doubt for each of `zoo.terms` that another part of the model can stand in for, unless it has `said` so."""
    applied = [term.name for term in model.applied if blocks[term.name]]
    found: list[Message | None] = [*_shared_lags(model)]
    if applied:
        outcome = int(informative.sum(axis=(0, 1)).argmax())
        cells = informative & (np.arange(layout.axes["outcome"]) == outcome)
        design, names = fixed.with_intercept[cells], fixed.names[outcome :: layout.axes["outcome"]]
        order = [*applied, *(name for name in blocks if name not in applied and blocks[name])]
        probes = [_Probe.of(_label(model, name), blocks[name], values, layout, cells) for name in order]
        for k, probe in enumerate(probes[: len(applied)]):
            if any(message.kind == KIND for message in said[order[k]]):
                continue
            # Noise in each cell may stand beside a field on the map, as in BYM.
            has_noise = model.interaction == "I" and blocks[order[k]][0].field is not None
            others = [other for name, other in zip(order, probes) if not (has_noise and name == "interaction")]
            rivalries = filter(None, (_rivals(probe, other) for other in others[k + 1 :]))
            found.append(_within_fixed(probe, design, names) or next(rivalries, None))
    return [doubtful(message, kind=KIND) for message in found if message]
