"""The interactive map's controls. static/map.js draws it."""

from htmltools import Tag, tags

from zoo.app.forms import fields
from zoo.app.forms.pictures import THRESHOLD
from zoo.data import Data
from zoo.options.kinds import Choices
from zoo.plots.choosing import PlotCells

_VALUES: Choices = {"q50": "Relative risk", "exceedance": "Probability of raised risk", "smr": "Unsmoothed ratio (SMR)"}
_ZOOMS = {"in": ("+", "Zoom in"), "out": ("−", "Zoom out"), "reset": ("Whole map", "Show the whole map")}
_HINT = "Point at an area to read it, and click it for more. Scroll to zoom, and drag to move."


def interactive_map(job: int, data: Data) -> Tag:
    periods, outcomes = data.axes["time"], PlotCells(data).outcome_names
    choices: list[fields.FormField] = [fields.Choice("value", "Show", choices=_VALUES), THRESHOLD]
    if len(outcomes) > 1:
        choices.append(fields.Choice("outcome", "Outcome", choices=dict(enumerate(outcomes))))
    slider = tags.div(
        tags.label("Period: ", tags.output(), for_="map-time"),
        tags.input(type="range", id="map-time", name="time", min=0, max=periods - 1, class_="form-range"),
        class_="field",
        hidden=periods == 1,
    )
    search = tags.div(
        tags.label("Find an area", for_="map-search"),
        tags.input(
            fields.UNBOUND, type="search", id="map-search", list="map-areas", autocomplete="off", class_="form-control"
        ),
        tags.datalist(id="map-areas"),
        class_="field",
    )
    zooms = [
        tags.button(text, type="button", data_zoom=name, aria_label=words, class_="btn btn-light btn-sm")
        for name, (text, words) in _ZOOMS.items()
    ]
    stage = tags.div(
        Tag("svg", role="img", aria_label="Map of the areas"),
        tags.div(zooms, class_="zooms"),
        tags.div(class_="tip", hidden=True),
        tags.div("Drawing the map…", class_="status", role="status"),
        class_="stage",
    )
    return Tag(
        "zoo-map",
        tags.div(fields.shown("map", choices, {}), slider, search, class_="controls"),
        tags.div(stage, tags.div(class_="legend")),
        tags.div(tags.div(tags.p(_HINT, class_="help"), class_="readout"), tags.div(class_="trend")),
        src=f"jobs/{job}",
    )
