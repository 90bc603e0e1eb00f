"""The Data page: files or an example, their columns, and the data report."""

import contextlib
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import pandas as pd
from htmltools import Tag, TagChild, TagList, tags
from shiny import Inputs, reactive, render, req, ui

from zoo.app import markup
from zoo.app.forms import fields, reading, remedies
from zoo.app.jobs.recipes import FILES, READING, Source
from zoo.app.pages.state import State, attempt, update
from zoo.app.suggesting import with_guessed_columns, with_matching_area
from zoo.app.workspace import Workspace
from zoo.data import Data
from zoo.data.values.ids import as_text
from zoo.errors import InputError
from zoo.options.kinds import Choices
from zoo.options.reading import COLUMNS
from zoo.report.blocks import Facts, Table, Words
from zoo.wording import counted

FORM = "data"
PREVIEW_ROWS = 5
_MAIN_FILES = ("table", "map")
_FETCHED = "It is downloaded the first time."
EXAMPLES: Choices = {
    "st_louis": ("Homicide round St Louis", "78 counties, 3 periods."),
    "nc_sids": ("Infant deaths in North Carolina", "100 counties, 2 periods."),
    "breast_spain": ("Breast cancer in Spain (online)", f"50 provinces, 21 years. {_FETCHED}"),
    "valencia": ("Three causes in Valencia (online)", f"540 municipalities. {_FETCHED}"),
    "spain_colorectal": ("Colorectal cancer in Spain (online)", f"7,907 municipalities. {_FETCHED}"),
    "spain_three_cancers": ("Three cancers in Spain (online)", f"7,907 municipalities. {_FETCHED}"),
    "spain_lung": ("Lung cancer in Spain (online)", f"7,907 municipalities, 25 years. {_FETCHED}"),
}
_EXAMPLE = fields.Choice("example", "Or try an example", choices={None: "(none)", **EXAMPLES})
_IN_DOUBT = "The data was read, but it is in doubt. Until this is settled, every fit to it is doubtful."
_WELCOME = (
    "Choose a table with a row for each area, and for each period and age group if you have them. It needs the number "
    "of cases, and either the population or the expected cases. A publisher's export or a list of cases will do, with "
    "the populations in a further table.",
    "Add a map of the same areas, and check the columns that were picked.",
    "Fit a model, and read the smoothed risks on the map.",
)


class Opened(NamedTuple):
    """The uploads as they are stored, where they can be read at all."""

    frames: dict[str, pd.DataFrame]
    names: dict[str, str]

    def columns(self, role: str) -> list[str]:
        return [str(name) for name in self.frames.get(role, ())]


def _open(workspace: Workspace, source: Source) -> Opened:
    opened = Opened({}, dict.fromkeys(source.files, "A missing file"))
    readers = {"table": workspace.table, "map": workspace.map_attributes}
    for role, key in source.files.items():
        with contextlib.suppress(Exception):  # reading the data meets the same fault, and shows it
            opened.names[role] = workspace.store.uploads.file(key).name
            if role in readers:
                opened.frames[role] = readers[role](source)
    return opened


def _file(role: str, names: dict[str, str]) -> Tag:
    remove = markup.button("Remove", "remove_file", role, aria_label=f"Remove {FILES[role].label}")
    held = tags.div(tags.span(names[role]), remove, class_="held") if role in names else None
    return fields.file_field(FORM, role, FILES[role].label, FILES[role].help, held)


def _controls(source: Source, opened: Opened) -> TagList:
    names, options = opened.names, source.options
    spare = {each.name: role for role, each in reversed(FILES.items()) if role not in names}  # one place for each
    further = {
        role: _file(role, names) for role in FILES if role not in _MAIN_FILES and role in (*names, *spare.values())
    }
    parts: list[TagChild] = [
        tags.h3("1. Files"),
        [_file(role, names) for role in _MAIN_FILES],
        markup.folded("Other files", *further.values(), is_open=bool(names.keys() & further)),
        None if names else fields.form("example", _EXAMPLE.html("example", source.example), announce=False),
    ]
    if "table" not in names:
        return TagList(parts, fields.fault(FORM))
    offered = reading.fields_for(opened.columns("table"), opened.columns("map"))
    columns = tags.div(fields.shown(FORM, offered.pop(COLUMNS), options), class_="pairs")
    groups = [
        markup.folded(heading, fields.shown(FORM, group, options), is_open=any(each.name in options for each in group))
        for heading, group in offered.items()
    ]
    chosen = [tags.h3("2. Columns"), fields.fault(FORM), columns if "table" in opened.frames else None]
    return TagList(parts, fields.form(FORM, chosen, groups))


def _previews(opened: Opened) -> TagList:
    tables = []
    for role, frame in opened.frames.items():
        first = frame.head(PREVIEW_ROWS).iloc[:, :60].astype(object).map(lambda cell: as_text(cell)[:60])
        tables.append(Table.of(f"{opened.names[role]}: {counted(len(frame), 'row')}, starting", first))
    return markup.blocks(tables)


def _report(data: Data, is_example: bool) -> TagList:
    report = data.describe()
    unmapped = "" if data.has_map else " There is no map yet, so there will be tables and charts but no maps."
    steps = tags.div(markup.step("Explore the data", "Explore"), markup.step("Fit a model", "Model"), class_="buttons")
    sound = markup.notice(tags.p(f"The data was read. Check the report below.{unmapped}"), steps, kind="good")
    return TagList(
        markup.doubts(_IN_DOUBT, report.doubts, remedies.buttons(report.doubts), steps) if report.doubts else sound,
        markup.blocks(
            Facts("Data report", report.facts),
            Words([] if is_example else report.notes, "While reading"),
            Words(report.advice, "Before fitting"),
        ),
    )


def _placed(error: InputError, opened: Opened) -> tuple[str, str]:
    """Beside the field that the message names, or else a file that cannot be opened."""
    field, message = fields.placed(error, (FILES | READING).values())
    unread = [role for role in ("table", "map") if role in opened.names and role not in opened.frames]
    return field or next(iter(unread), ""), message


def _with_file(workspace: Workspace, source: Source, role: str, key: str | None) -> Source:
    """The source with a file added or removed, and without the options that described the one before."""
    options = {name: value for name, value in source.options.items() if READING[name].describes != role}
    source = Source(None, {name: each for name, each in (source.files | {role: key}).items() if each}, options)
    return with_matching_area(workspace, with_guessed_columns(workspace, source) if role == "table" else source)


def _with_options(workspace: Workspace, source: Source, opened: Opened, raw: dict[str, object]) -> Source:
    every = reading.all_fields(opened.columns("table"), opened.columns("map"))
    usual = {each.name: each.default for each in every if each.default != ""}  # '' is passed on: it means no column
    options = {name: value for name, value in fields.parsed(every, raw).items() if value != usual.get(name)}
    changed = replace(source, options=options)
    now = _open(workspace, changed)
    if options.get("map_area") not in now.columns("map"):  # another layer was chosen
        options.pop("map_area", None)
    if now.columns("table") != opened.columns("table"):  # another sheet, say
        return with_matching_area(workspace, with_guessed_columns(workspace, changed))
    return changed


def layout() -> Tag:
    return markup.beside(ui.output_ui("data_controls"), ui.output_ui("data_report"), ui.output_ui("data_previews"))


def serve(input: Inputs, state: State) -> None:
    workspace = state.workspace
    drawn: reactive.Value[object] = reactive.value()  # what the controls' shape depends on

    clicks = reactive.value(0)  # a button that settles a doubt changes fields, which must then be drawn again

    @reactive.calc
    async def opened() -> Opened:
        return await attempt(_open, workspace, state.source())

    @reactive.effect(priority=1)
    async def _redraw() -> None:
        req(input.page() == "Data")  # large files are read only for a page that needs them
        files = await opened()
        update(drawn, (state.source().files, files.columns("table"), files.columns("map"), clicks()))

    @render.ui
    @reactive.event(drawn)
    async def data_controls() -> TagList:
        return _controls(state.source(), await opened())

    @render.ui
    async def data_previews() -> TagList:
        return _previews(await opened())

    @render.ui
    async def data_report() -> TagChild:
        data = await state.data()
        await state.fault(FORM, *(_placed(data, await opened()) if isinstance(data, InputError) else ()))
        if isinstance(data, Data):
            return await attempt(_report, data, bool(state.source().example))
        if data is None:
            steps = tags.ol([tags.li(line) for line in _WELCOME])
            return markup.notice(tags.h3("From counts to a risk map"), steps, "Your files stay on this computer.")
        words = tags.p(f"The data cannot be read yet. {markup.spelled(data.message)}")
        return markup.notice(words, remedies.buttons([data.message]), kind="bad")

    async def change(make: Callable[..., Source], *arguments: object) -> None:
        try:
            state.describe(await attempt(make, workspace, state.source(), *arguments))
            state.mistyped.set(None)
        except InputError as error:
            state.mistyped.set(error)

    @reactive.effect
    @reactive.event(input.data_upload)
    async def _add_file() -> None:
        role, key = input.data_upload()
        try:
            workspace.store.uploads.file(key)
        except InputError as error:
            workspace.store.release([key])
            return await state.fault(FORM, role, str(error))
        await change(_with_file, role, key)

    @reactive.effect
    @reactive.event(input.remove_file)
    async def _remove_file() -> None:
        await change(_with_file, input.remove_file(), None)

    @reactive.effect
    @reactive.event(input.data)
    async def _choose_columns() -> None:
        if "table" in state.source().files:  # or the form was sent just as the table was removed
            await change(_with_options, await opened(), input.data())

    @reactive.effect
    @reactive.event(input.settle)
    async def _settle() -> None:
        sent = input.settle()
        await change(lambda _, source: replace(source, options=remedies.settled(source.options, sent)))
        clicks.set(clicks() + 1)

    @reactive.effect
    @reactive.event(input.reveal)
    async def _reveal() -> None:
        await state.fault(FORM, str(input.reveal()), "Settle it here.")

    @reactive.effect
    @reactive.event(input.example)
    async def _choose_example() -> None:
        chosen = input.example()["example"]
        await change(lambda *_: Source(chosen if _EXAMPLE.parse(chosen) else None))
