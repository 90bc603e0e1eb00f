"""Spatial confounding: which coefficients are treated, and the covariates that spatial+ fits in place of the user's."""

from collections.abc import Collection
from dataclasses import dataclass, replace

import numpy as np

from constraints import components, rough_part
from zoo.data import Data
from zoo.errors import InputError
from zoo.messages import Message, option
from zoo.models.description import Description
from zoo.models.fixed_effects import FixedEffects
from zoo.wording import counted, listed

PLAIN = " (plain)"  # after a coefficient's name, for its estimate without the treatment
NOTHING_LEFT = 1e-4  # of a covariate's sd
_CAUTIONS = {
    "restricted": "give the covariates all that they could explain, and their intervals are known to be too narrow",
    "spatial+": "rest on local contrasts alone, which a cause that varies as locally would still confound",
}


@dataclass(frozen=True, eq=False)
class Treatment:
    names: tuple[str, ...]  # of the coefficients that get a plain estimate too
    plain: FixedEffects  # with the covariates as the user gave them
    notes: tuple[Message, ...]


def caution(model: Description) -> list[Message]:
    """What any table of the coefficients must say."""
    if model.confounding is None:
        return []
    text = (
        f", the estimates {_CAUTIONS[model.confounding]}. Those marked{PLAIN} are without it. Neither is a cure for "
        "confounding: where they differ, the data cannot tell the covariate from the map."
    )
    return [Message("With ", option("confounding", model.confounding), text, kind="confounding")]


def _names(fixed: FixedEffects, columns: Collection[int]) -> tuple[str, ...]:
    """Of these columns' coefficients, for every outcome."""
    return tuple(np.array(fixed.names, object).reshape(-1, fixed.design.shape[2])[1:][list(columns)].ravel())


def _check(model: Description, data: Data, of_terms: Collection[str]) -> None:
    chosen = option("confounding", model.confounding)
    if not model.covariates:
        raise InputError(chosen, " treats the effects of ", option("covariates"), ", and this model has none.")
    if shared := [name for name in model.covariates if name in of_terms]:
        raise InputError(chosen, f" cannot treat {listed(shared)}, whose effect is partly a term's. Leave one out.")
    if model.confounding == "spatial+" and not data.has_neighbours:
        raise InputError(chosen, " needs neighbours. Give zoo.read a map or neighbours.")
    if model.confounding == "spatial+" and model.spatial is None and not model.terms:
        why = " leaves the covariates' broad patterns to a spatial effect, so it needs one, such as "
        raise InputError(chosen, why, option("spatial", "bym2"), ".")


def _with_columns(fixed: FixedEffects, columns: list[int], values: np.ndarray, seen: np.ndarray) -> FixedEffects:
    """With `values`, which are in the standardised columns' units, in their place. They are standardised afresh."""
    design, outcomes = fixed.design.copy(), fixed.design.shape[2]
    to_user = fixed.to_user.reshape(-1, outcomes, 1 + design.shape[-1], outcomes).copy()
    design[..., columns] = values
    for k in range(outcomes):
        rows = design[:, :, k][seen[..., k] if seen[..., k].any() else ~seen[..., k]]
        centre, spread = rows.mean(axis=0), rows.std(axis=0)
        others = [p for p in range(len(centre)) if p not in columns]
        upper = np.linalg.qr(np.pad((rows - centre)[:, others + columns], ((0, len(centre)), (0, 0))), mode="r")
        left = np.abs(np.diagonal(upper))[len(others) :] / len(rows) ** 0.5
        for p in np.array(columns)[left < NOTHING_LEFT]:
            raise InputError(
                f"Without the map's smoothest patterns, nothing is left of {_names(fixed, [p])[k]!r}, or only what "
                "other covariates have too. Leave it out, or lower ",
                option("confounding_modes"),
                ".",
            )
        for p in columns:
            design[:, :, k, p] = (design[:, :, k, p] - centre[p]) / spread[p]
            to_user[1 + p, k, 1 + p, k] /= spread[p]
            to_user[0, k, 1 + p, k] = -centre[p] / spread[p]
    return replace(fixed, design=design, to_user=to_user.reshape(fixed.to_user.shape))


def _stripped(model: Description, data: Data, values: np.ndarray) -> tuple[np.ndarray, Message]:
    """Each period's, stratum's and outcome's map of each column, without its smoothest patterns."""
    areas, pieces = len(values), len(components(data.adjacency))
    asked = max((areas + 5) // 10, 1) if model.confounding_modes is None else model.confounding_modes
    maps = values.reshape(areas, -1)
    distinct, places = np.unique(maps, axis=1, return_inverse=True)
    rough, modes = rough_part(data.adjacency, distinct, asked)
    if modes + pieces >= areas:
        what = f"Removing {counted(asked, 'pattern')} from a map of {counted(areas, 'area')} leaves nothing. Lower "
        raise InputError(what, option("confounding_modes"), ".")
    mean = "its mean" if pieces == 1 else f"its mean in each of the map's {pieces} separate pieces"
    tied = f" ({asked}, and {modes - asked} as smooth as the last)" * (modes > asked)
    text = (
        f"Spatial+ took from each covariate {mean}, and {counted(modes, 'smooth pattern')}{tied}. Try other values of "
    )
    return rough[:, places.ravel()].reshape(values.shape), Message(text, option("confounding_modes"), " too.")


def treat(
    model: Description, data: Data, fixed: FixedEffects, of_terms: Collection[str], seen: np.ndarray
) -> tuple[FixedEffects, Treatment | None]:
    """The fixed effects to fit. `of_terms` names their last columns, and `seen` marks the cells that have a count."""
    if model.confounding is None:
        return fixed, None
    _check(model, data, of_terms)
    chosen, width, outcomes = option("confounding", model.confounding), fixed.design.shape[-1], fixed.design.shape[2]
    columns, notes = list(range(width - len(of_terms))), caution(model)
    if of_terms:
        notes.append(Message(chosen, f" does not treat {listed(list(of_terms))}, or anything else that a term gives."))
    if model.confounding == "restricted":
        return fixed, Treatment((*fixed.names[:outcomes], *_names(fixed, columns)), fixed, tuple(notes))
    varies = np.ptp(fixed.design, axis=0)[seen.any(axis=0)].max(axis=0, initial=0.0) > NOTHING_LEFT
    if level := _names(fixed, [p for p in columns if not varies[p]]):
        same = f"{listed(level)}, the same in every area"
        if not (columns := [p for p in columns if varies[p]]):
            raise InputError(chosen, f" would leave nothing of {same}. Leave that option out.")
        notes.append(Message(chosen, f" does not treat {same}."))
    values, note = _stripped(model, data, fixed.design[..., columns])
    return _with_columns(fixed, columns, values, seen), Treatment(_names(fixed, columns), fixed, (*notes, note))
