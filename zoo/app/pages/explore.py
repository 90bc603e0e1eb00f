"""The Explore page: what the counts show before any model."""

from dataclasses import replace

from htmltools import Tag, TagChild, TagList, tags
from shiny import Inputs, reactive, render, req, ui

from zoo.app import markup
from zoo.app.forms import fields
from zoo.app.forms.answers import standard_field
from zoo.app.forms.pictures import as_query, picture_fields
from zoo.app.pages.scope import own_file, serve_uploads
from zoo.app.pages.state import State, needs_data
from zoo.data import Data
from zoo.errors import InputError

FORM = "explore"
_VALUES = {
    "smr": ("Standardised ratio (SMR)", "Observed over expected cases. It swings widely where counts are small."),
    "rate": ("Crude rate", "Cases per 100,000, with no allowance for age."),
    "standardised_rate": ("Age-standardised rate", "Cases per 100,000 in a standard population. It needs age groups."),
}


def _has_ages(data: Data) -> bool:
    """Whether one stratum stands out as the age, since there is no field to name it in."""
    if data.strata is None:
        return False
    try:
        data.subset(data.areas[:1]).rates(standard="european")
    except InputError as error:
        return "rates.by" not in error.message.options  # any other fault is shown in the figure's place
    return True


def _fields(data: Data, own: dict[str, str]) -> list[fields.FormField]:
    has_people = "population" in data.table
    applies = {"smr": True, "rate": has_people, "standardised_rate": has_people and _has_ages(data)}
    value = fields.Choice("value", "Value", choices={name: _VALUES[name] for name in _VALUES if applies[name]})
    standard = replace(standard_field(own, usual=False), when={"value": ["standardised_rate"]})
    return picture_fields(data.plot, data, value, standard)


def layout() -> Tag:
    return ui.output_ui("explore_page")


def serve(input: Inputs, state: State) -> None:
    serve_uploads(input, state, FORM)

    @reactive.calc
    async def offered() -> list[fields.FormField]:
        data = await state.data()
        return _fields(data, state.own_names()) if isinstance(data, Data) and data.plot.available() else []

    @render.ui
    async def explore_page() -> TagChild:
        if not isinstance(await state.data(), Data):
            return needs_data()
        if not await offered():
            return markup.notice("With no map and only one period, there is nothing to draw yet.")
        upload = own_file(FORM, "standard", state.own_names())
        upload.attrs["data-when"] = "value=standardised_rate"
        controls = markup.kept(fields.form(FORM, fields.shown(FORM, await offered(), {}), upload))
        return markup.beside([controls, markup.step("Fit a model", "Model")], ui.output_ui("explore_figure"))

    @render.ui
    async def explore_figure() -> TagChild:
        req(await offered())
        try:
            name, query = as_query(fields.parsed(await offered(), input.explore()))
        except InputError:  # the form is still the one for earlier data, and will be sent again
            return None
        source, value = state.source().text, query.get("value")
        links = [
            markup.download(label, markup.address(f"tables/{value}.{format}", source=source, **query))
            for format, label in (("csv", "CSV"), ("xlsx", "Excel"))
        ]
        table = tags.div(tags.span("Save the values and their intervals as"), links, class_="buttons")
        return TagList(markup.view(markup.address(f"figures/{name}", source=source, **query)), table if value else None)
