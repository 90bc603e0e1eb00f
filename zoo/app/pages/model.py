"""The Model page: choosing a model and a method, and putting it in the queue."""

from htmltools import Tag, TagChild, TagList, tags
from shiny import Inputs, reactive, render, req, ui

from zoo.app import markup
from zoo.app.forms import fields
from zoo.app.forms.model import fields_for, other_columns, recipes_of
from zoo.app.forms.priors import prior_fields, with_own_priors
from zoo.app.forms.terms import lines, made_term, term_fields
from zoo.app.jobs.recipes import Recipe, Source
from zoo.app.jobs.uploads import Uploads
from zoo.app.pages.state import State, attempt, needs_data, required, update
from zoo.data import Data
from zoo.errors import InputError
from zoo.models import printing
from zoo.models.specification import specify
from zoo.models.suggesting import suited_terms, why_a_season
from zoo.models.terms.applied.text import parse_term
from zoo.options.modelling import MAIN, PRIORS, TERMS
from zoo.report.blocks import Facts, Words
from zoo.report.sections import SYMBOLS

FORM = "model"
TITLE = fields.FormField("title", "Name for this fit", "Optional. It heads the report and the atlas.", "")
Groups = dict[str, list[fields.FormField]]


def _every(groups: Groups) -> list[fields.FormField]:
    return [each for group in groups.values() for each in group]


def _term_list(texts: list[str], data: Data) -> TagChild:
    def row(text: str) -> Tag:
        try:
            words = parse_term(text).phrase
        except InputError:  # the field of text reports it
            words = text
        remove = markup.button("Remove", "remove_term", text, aria_label=f"Remove {text}")
        held = tags.div(tags.span(words[:1].upper() + words[1:]), remove, class_="held")
        why = f"{why_a_season(data)}. Remove the season if that cannot be so here." if text in suited else ""
        return tags.div(held, why and tags.small(why, class_="help"), class_="term")

    suited = suited_terms(data)
    return TagList(tags.strong("Further terms"), [*map(row, texts)]) if texts else None


def _controls(groups: Groups, adding: list[fields.FormField], source: Source) -> Tag:
    shown: dict[str, list[TagChild]] = {heading: [*fields.shown(FORM, group, {})] for heading, group in groups.items()}
    shown[PRIORS].append(ui.output_ui("own_priors"))
    fit = tags.button("Fit", type="button", data_submit="fit", class_="btn btn-primary fit")
    add = tags.button("Add this term", type="button", data_submit="add_term", class_="btn btn-outline-primary btn-sm")
    terms = markup.folded(TERMS, fields.shown(FORM, adding, {}), tags.div(add, class_="buttons"), shown.pop(TERMS))
    main = [*shown.pop(MAIN), ui.output_ui("term_list"), terms, TITLE.html(FORM, "")]
    form = fields.form(FORM, main, fields.fault(FORM), fit, [markup.folded(*pair) for pair in shown.items()])
    return markup.kept(form, source.text)


def _summary(recipes: list[Recipe], data: Data) -> TagList:
    models = [recipe.make_model() for recipe in recipes]
    script = markup.download(
        "Download as a Python script", markup.address("script.py", recipe=[r.text for r in recipes])
    )
    facts = {"Data": str(data)}
    facts["Model" if len(models) == 1 else f"{len(models)} models"] = "\n".join(model.label for model in models)
    last = [] if len(models) == 1 else [Words([f"These are for the last, {models[-1].label}."])]
    sections = printing.sections(models[-1], data.axes["outcome"])
    words = markup.blocks(last, [Facts(*each) for each in sections.items()], Words([SYMBOLS]))
    return TagList(
        markup.blocks(Facts("What will be fitted", facts)),
        tags.p("The choices start at what suits this data. If in doubt, press Fit.", class_="help"),
        tags.div(script, class_="buttons"),
        markup.folded("Equation, constraints and priors", words),
    )


def _recipes(source: Source, data: Data, groups: Groups, raw: dict[str, object]) -> list[Recipe]:
    plain = recipes_of(source, data, fields.parsed(_every(groups), raw))
    recipes = [with_own_priors(recipe, data.axes["outcome"], raw) for recipe in plain]
    for recipe in recipes:
        recipe.check()
    return recipes


def _check_against_data(recipes: list[Recipe], data: Data, uploads: Uploads) -> None:
    """So that a mistake is shown beside its field, and not later as a failed job."""
    for recipe in recipes:
        if "partition" not in recipe.fitting:
            specify(recipe.make_model(), data, recipe.fitting.get("forecast", 0), recipe.future(uploads))


def layout() -> Tag:
    return ui.output_ui("model_page")


def serve(input: Inputs, state: State) -> None:
    groups: reactive.Value[Groups] = reactive.value()
    adding: reactive.Value[list[fields.FormField]] = reactive.value([])
    listed: reactive.Value[list[str]] = reactive.value([])
    priors: reactive.Value[list[fields.FormField]] = reactive.value([])

    async def data() -> Data:
        req(groups())
        return required(await state.data(), Data)

    @reactive.effect(priority=1)
    async def _offer() -> None:
        req(input.page() == "Model")
        found = await state.data()
        update(groups, fields_for(found) if isinstance(found, Data) else {})
        update(adding, term_fields(found, other_columns(found)) if isinstance(found, Data) else [])

    @render.ui
    def model_page() -> TagChild:
        if not groups():
            return needs_data()
        with reactive.isolate():
            source = state.source()
        return markup.beside(_controls(groups(), adding(), source), ui.output_ui("model_summary"))

    @reactive.effect
    def _list_terms() -> None:
        update(listed, lines(input.model().get("terms", "")))

    @render.ui
    async def term_list() -> TagChild:
        return _term_list(listed(), await data())

    async def set_terms(texts: list[str]) -> None:
        await state.session.send_custom_message("fill", {"form": FORM, "field": "terms", "value": "\n".join(texts)})

    @reactive.effect
    @reactive.event(input.add_term)
    async def _add_term() -> None:
        try:
            text = repr(made_term(adding(), input.add_term()))
        except InputError as error:
            return await state.fault(FORM, *fields.placed(error, adding()))
        finally:
            await state.session.send_custom_message("answered", {})
        await set_terms(list(dict.fromkeys([*lines(input.add_term().get("terms", "")), text])))

    @reactive.effect
    @reactive.event(input.remove_term)
    async def _remove_term() -> None:
        await set_terms([text for text in listed() if text != input.remove_term()])

    @reactive.effect
    async def _list_parameters() -> None:
        read, raw = await data(), input.model()
        try:
            plain = recipes_of(state.source(), read, fields.parsed(_every(groups()), raw))
            update(priors, prior_fields([recipe.make_model() for recipe in plain], read.axes["outcome"]))
        except InputError:
            return  # the summary reports it

    @render.ui
    def own_priors() -> TagChild:
        shown = priors()
        with reactive.isolate():
            chosen = input.model()
        return TagList(tags.h4("One parameter's own prior"), fields.shown(FORM, shown, chosen), Tag("zoo-changed"))

    @render.ui
    async def model_summary() -> TagChild:
        read = await data()
        try:
            recipes = _recipes(state.source(), read, groups(), input.model())
        except InputError as error:
            await state.fault(FORM, *fields.placed(error, _every(groups())))
            return markup.notice("This model cannot be fitted yet. See the message in red.", kind="bad")
        await state.fault(FORM)
        return _summary(recipes, read)

    @reactive.effect
    @reactive.event(input.fit)
    async def _fit() -> None:
        try:
            read = await data()
            recipes = _recipes(state.source(), read, groups(), input.fit())
            await attempt(_check_against_data, recipes, read, state.store.uploads)
            await attempt(state.store.add, recipes, str(input.fit().get(TITLE.name, "")))
        except InputError as error:
            return await state.fault(FORM, *fields.placed(error, _every(groups())))
        finally:
            await state.session.send_custom_message("answered", {})
        await state.fault(FORM)
        state.shown.set(None)
        state.refresh()
        state.go("Jobs")
