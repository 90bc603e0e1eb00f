"""The fields that choose a figure and what it shows."""

from collections.abc import Iterable, Mapping
from dataclasses import replace

from zoo.app.forms.fields import Choice, FormField, Number
from zoo.app.web.figures import methods, options_of
from zoo.data import Data
from zoo.options.asking import BASELINES
from zoo.plots import DataPlots, FitPlots, area_labels, period_labels

THRESHOLD = Number("threshold", "Threshold", "The relative risk that counts as raised.", 1.0, least=0.001, whole=False)
AGAINST = Choice("against", "Compared with", choices=dict(reversed(BASELINES.items())))
_TRENDS = ["trends", "forecast"]


def picture_fields(plots: DataPlots | FitPlots, data: Data, *further: FormField) -> list[FormField]:
    """The list of figures, and then each option, shown only beside the figures that take it."""
    periods, outcomes = data.axes["time"], data.axes["outcome"]

    def positions(name: str, label: str, labels: Iterable[object] | None, *first: tuple[object, str]) -> Choice:
        return Choice(name, label, choices=dict([*first, *enumerate(map(str, () if labels is None else labels))]))

    can_pool = "map" in plots.available() and "pooled" in options_of(plots.map)
    every = [(None, "All, or as many as fit"), *[("pooled", "All added together")] * can_pool]
    options = [
        *further,
        *([positions("time", "Period", period_labels(data.times), *every)] if periods > 1 else []),
        *([positions("outcome", "Outcome", data.outcomes, (None, "All"))] if outcomes > 1 else []),
    ]
    takers = {name: options_of(method) for name, method in methods(plots).items()}
    area = replace(positions("areas", "Area", area_labels(data), (None, "A selection")), when={"name": _TRENDS})
    return [
        Choice("name", "Figure", choices=dict(plots.available().items())),
        *(_beside_takers(each, takers) for each in options),
        *[area] * (periods > 1),
    ]


def _beside_takers(field: FormField, takers: Mapping[str, set[str]]) -> FormField:
    return replace(field, when={**field.when, "name": [name for name in takers if field.name in takers[name]]})


def as_query(values: dict[str, object]) -> tuple[str, dict[str, object]]:
    """The figure's name, and the rest as a route takes it."""
    query = {name: value for name, value in values.items() if name != "name"}
    return str(values["name"]), query | ({"time": None, "pooled": 1} if query.get("time") == "pooled" else {})
