"""Which models suit a data set, for the command line and the application to offer."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

from zoo.options.modelling import COURSES

if TYPE_CHECKING:
    from zoo.data import Data

FEWEST_CYCLES = 2  # with fewer, a season cannot be told from a trend


def suited_structure(data: "Data", outcomes: object = None) -> dict[str, str | None]:
    """The spatial, temporal and space-time terms to use when none is asked for."""
    periods, smooth = data.axes["time"], "IV" if data.has_neighbours else "II"
    return {
        "spatial": "pcar" if outcomes == "m-model" else "bym2" if data.has_neighbours else "iid",
        "temporal": "rw1" if periods > 1 else None,
        "interaction": {1: None, 2: "I"}.get(periods, smooth),
    }


def suited_terms(data: "Data") -> list[str]:
    """A season, if the calendar implies one, and the periods that have counts would fill enough cycles."""
    from zoo.data.calendars.cycles import usual_cycle
    from zoo.data.cells import count_range

    if (cycle := usual_cycle(data.times)) is None:
        return []
    high = count_range(data.table)[1]
    periods = set(data.axes.places("time")[high >= 0].tolist())
    return [f"season({cycle})"] * (len(periods) >= FEWEST_CYCLES * cycle)


def suited_model(data: "Data", chosen: Mapping[str, object]) -> dict[str, object]:
    """The arguments of `zoo.Model`: those that were `chosen`, with what suits the data in place of the rest.

    Terms that were chosen stand in for the season, and for any trend that they give.
    """
    from zoo.models.changes import changes_by
    from zoo.models.terms.applied.text import parse_term

    suited: dict[str, object] = {**suited_structure(data, chosen.get("outcomes"))}
    if not isinstance(texts := chosen.get("terms"), list):
        return suited | {"terms": suited_terms(data)} | dict(chosen)
    theirs = changes_by([*map(parse_term, texts)], (), data)
    suited |= {"interaction": None} if theirs.own_trends or theirs.trend else {}
    suited |= {"temporal": None} if theirs.trend else {}
    return suited | dict(chosen)


def possible_interactions(temporal: object, data: "Data") -> list[str | None]:
    """None, for the additive model, and each type that this temporal term and this data allow."""
    walks = temporal in COURSES["temporal"]
    possible = {None: True, "I": True, "II": walks, "III": data.has_neighbours, "IV": walks and data.has_neighbours}
    return [kind for kind, can in possible.items() if can]


def why_a_season(data: "Data") -> str:
    """The start of a sentence that proposes `suited_terms`."""
    from zoo.data.calendars.cycles import almanac

    found = almanac(data.times)
    assert found is not None
    cycle = "day of the week" if found.days == 1 else "time of year"
    return f"The periods are {found.noun}, and risk often follows the {cycle}"
