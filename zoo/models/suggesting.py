"""Which models suit a data set, for the command line and the application to offer."""

from typing import TYPE_CHECKING

from zoo.options.modelling import COURSES

if TYPE_CHECKING:
    from zoo.data import Data


def suited_structure(data: "Data", outcomes: object = None) -> dict[str, str | None]:
    """The spatial, temporal and space-time terms to use when none is asked for."""
    periods, smooth = data.axes["time"], "IV" if data.has_neighbours else "II"
    return {
        "spatial": "pcar" if outcomes == "m-model" else "bym2" if data.has_neighbours else "iid",
        "temporal": "rw1" if periods > 1 else None,
        "interaction": {1: None, 2: "I"}.get(periods, smooth),
    }


def possible_interactions(temporal: object, data: "Data") -> list[str | None]:
    """None, for the additive model, and each type that this temporal term and this data allow."""
    walks = temporal in COURSES["temporal"]
    possible = {None: True, "I": True, "II": walks, "III": data.has_neighbours, "IV": walks and data.has_neighbours}
    return [kind for kind, can in possible.items() if can]
