"""The regions, spans of time and standard that results are for, and the user's own files for them."""

from collections.abc import Awaitable, Callable

from htmltools import Tag, TagChild, tags
from shiny import Inputs, reactive, render, req
from shiny.types import SilentException

from zoo.app import markup
from zoo.app.forms import fields
from zoo.app.forms.answers import scope_fields
from zoo.app.jobs.store import Job
from zoo.app.pages.state import State, attempt
from zoo.app.web.query import OWN, pooling_of
from zoo.errors import InputError
from zoo.results.answers.asking import Answers
from zoo.results.fit import Fit

FORM = "scope"
FILES = {
    "regions": ("Your own regions", "A table of two columns: each area's id or name, and its region."),
    "standard": ("Your own standard population", "A table of two columns: each age group, and its weight."),
}
Scope = tuple[Answers, dict[str, object]]  # the fit on those units, and the query that asks for it


def own_file(form: str, role: str, names: dict[str, str]) -> Tag:
    label, help = FILES[role]
    remove = markup.button("Remove", "remove_own", role, aria_label=f"Remove {label.lower()}")
    held = tags.div(tags.span(names[role]), remove, class_="held") if role in names else None
    return fields.file_field(form, f"{role}_file", label, help, held)


def serve_uploads(input: Inputs, state: State, form: str) -> None:
    """A file that has just been sent becomes the form's choice."""

    @reactive.effect
    @reactive.event(input[f"{form}_upload"])
    async def _keep() -> None:
        field, key = input[f"{form}_upload"]()
        role = field.removesuffix("_file")
        try:
            state.store.uploads.file(key)
        except InputError as error:
            state.store.release([key])
            return await state.fault(form, field, str(error))
        await state.session.send_custom_message("choose", {"form": form, "field": role, "value": OWN})
        state.keep_own(role, key)


def serve_scope(
    input: Inputs, state: State, job: Callable[[], Job], fit: Callable[[], Awaitable[Fit]]
) -> Callable[[], Awaitable[Scope]]:
    serve_uploads(input, state, FORM)

    @reactive.effect
    @reactive.event(input.remove_own)
    def _remove() -> None:
        state.keep_own(input.remove_own(), None)

    @reactive.calc
    async def offered() -> list[fields.FormField]:
        return await attempt(scope_fields, await fit(), state.own_names())

    @render.ui
    async def scope_controls() -> TagChild:
        shown, names = await offered(), state.own_names()
        whose = tags.div(tags.input(fields.UNBOUND, type="hidden", name="job", value=job().id), class_="field whose")
        takes_standard = any(each.name == "standard" and "us" in getattr(each, "choices", ()) for each in shown)
        files = [own_file(FORM, role, names) for role in FILES if role != "standard" or takes_standard]
        heading = f"Upload your own regions{' or standard population' * takes_standard}"
        form = fields.form(
            FORM,
            tags.div(fields.shown(FORM, shown, {}), whose, class_="across"),
            fields.fault(FORM),
            markup.folded(heading, tags.div(files, class_="across")),
        )
        return markup.kept(form, job().id)

    @reactive.calc
    async def scope() -> Scope:
        raw, shown = input.scope(), await offered()
        req(raw.get("job") == str(job().id))  # or it is still the form of the fit before
        try:
            query = {name: value for name, value in fields.parsed(shown, raw).items() if value is not None}
            pooled = await attempt(state.workspace.pooled, job().id, pooling_of(query, state.store))
            await attempt(getattr, pooled, "data")
        except InputError as error:
            field = {"pool.area": "regions", "pool.time": "spans"}.get(next(iter(error.message.options), ""))
            placed, message = fields.placed(error, shown)
            await state.fault(FORM, field or placed, message)
            raise SilentException from None
        await state.fault(FORM)
        return pooled, query

    return scope
