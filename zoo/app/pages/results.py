"""The Results page: one fit's map, findings, answers, figures, summaries and downloads, and a comparison of several."""

from collections.abc import Awaitable, Callable

from htmltools import Tag, TagChild, TagList, tags
from shiny import Inputs, reactive, render, ui

from zoo.app import markup
from zoo.app.forms import fields
from zoo.app.forms.answers import LIMIT, figure_fields, question_fields, questions_for
from zoo.app.forms.pictures import as_query
from zoo.app.jobs.store import Job
from zoo.app.pages.scope import Scope, serve_scope
from zoo.app.pages.state import State, attempt, required, update
from zoo.app.web.tables import FORMATS, MAP_FORMATS, OF_A_FIT
from zoo.errors import InputError
from zoo.options.asking import QUESTIONS
from zoo.options.comparing import RANKING
from zoo.results.answers.asking import Answers
from zoo.results.answers.effects import by_name, has_sum
from zoo.results.fit import Fit

# A tab, and the sections of the report that it shows.
_SUMMARIES = {
    "Patterns": ["Patterns"],
    "Parameters": ["Parameters"],
    "Checks": ["Convergence and checks"],
    "Model and data": ["Model and priors", "Data"],
}
_RANKING = [fields.field_of(option) for option in RANKING.values()]
_AGAINST_THE_MAP = ("risks", "excess", "flags")


def _names(jobs: list[Job]) -> dict[object, str]:
    return {job.id: f"{job.label}, {job.data}" for job in jobs}


def _verdict(fit: Fit) -> TagChild:
    reasons = fit.diagnostics.reasons
    return markup.doubts("This fit is doubtful. Do not rely on these results yet.", reasons) if reasons else None


def _downloads(job: Job, fit: Fit, scope: Scope, limit: object) -> TagList:
    pooled, query = scope

    def link(label: str, path: str, **more: object) -> Tag:
        return markup.download(label, markup.address(f"jobs/{job.id}/{path}", **more))

    def table(heading: str, rows: dict[str, list[Tag]]) -> TagList:
        cells = [tags.tr(tags.td(words), tags.td(tags.div(links, class_="buttons"))) for words, links in rows.items()]
        return TagList(tags.h4(heading), tags.div(tags.table(cells), class_="rows"))

    def formats(is_mapped: bool) -> dict[str, str]:
        return FORMATS | (MAP_FORMATS if is_mapped and fit.data.has_map else {})

    pages = {
        "Report: findings, map, trend, every area, and methods. It shows small counts.": [
            link("Report", "report.html", **query)
        ],
        "Atlas: an interactive map to publish. It holds no counts.": [
            link("Atlas", "atlas.html", **query, limit=limit)
        ],
    }
    answers = {}
    for name in (name for name in questions_for(pooled) if name != "effect"):
        more = query | ({"against": "period"} if name in _AGAINST_THE_MAP else {})
        words = QUESTIONS[name].label + ", against the whole map in each period" * (name in _AGAINST_THE_MAP)
        answers[words] = [
            link(label, f"answers/{name}.{key}", **more) for key, label in formats(name == "risks").items()
        ]
    for at, (name, legend) in enumerate(by_name(fit.legends).items()):
        for summed in [False, *[True] * has_sum(fit.legends, legend)]:
            answers[f"The effect of {name}{', summed over the lags' * summed}"] = [
                link(label, f"answers/effect.{key}", effect=at, summed=summed) for key, label in FORMATS.items()
            ]
    own = {}
    for name, offer in OF_A_FIT.items():
        if offer.applies(fit):
            paths = {label: f"tables/{name}.{key}" for key, label in formats(name == "risks").items()}
            own[offer.words] = [link(*each, threshold=query.get("threshold")) for each in paths.items()]
    own["The whole fit with its data, to open here again or in Python"] = [link("Saved fit", "fit.nc")]
    if job.recipe:
        own["A script that gives the same fit"] = [link("Python script", "script.py")]
    return TagList(
        table("To hand on", pages), table("Answers", answers), table("For the fit's own areas and periods", own)
    )


def layout() -> TagList:
    opener = fields.file_field("saved", "fit", "Or open a saved fit", "")
    files = markup.kept(fields.form("files", fields.shown("files", [LIMIT], {})))
    tabs = ui.navset_underline(
        ui.nav_panel("Map", ui.output_ui("result_map")),
        ui.nav_panel("Findings", ui.output_ui("findings")),
        ui.nav_panel("Effects", ui.output_ui("effects")),
        ui.nav_panel("Answers", markup.beside(ui.output_ui("answer_controls"), ui.output_ui("answer"))),
        ui.nav_panel("Figures", markup.beside(ui.output_ui("figure_controls"), ui.output_ui("figure"))),
        *(ui.nav_panel(name, ui.output_ui(f"summary_{at}")) for at, name in enumerate(_SUMMARIES)),
        ui.nav_panel("Compare", markup.beside(ui.output_ui("compare_controls"), ui.output_ui("comparison"))),
        ui.nav_panel("Download", markup.beside(files, ui.output_ui("links"))),
        id="result_tab",
        header=ui.output_ui("scope_controls"),
    )
    top = tags.div(ui.output_ui("result_choice"), opener, class_="chooser")
    return TagList(top, ui.output_ui("verdict"), tags.div(tabs, class_="result-tabs"))


def serve(input: Inputs, state: State) -> None:
    current: reactive.Value[Job | None] = reactive.value(None)

    @reactive.effect(priority=1)
    async def _choose() -> None:
        jobs = state.finished()
        job = next((job for job in jobs if job.id == state.shown()), jobs[0] if jobs else None)
        update(current, job)
        if job and input.page() == "Results":
            state.shown.set(job.id)  # a job that ends later must not change what is being read
            await state.session.send_custom_message("shown", {"job": job.id})

    def job() -> Job:
        return required(current(), Job)

    @reactive.calc
    async def loaded() -> Fit | InputError:
        try:
            return await attempt(state.workspace.fit, job().id)
        except InputError as error:
            return error

    async def fit() -> Fit:
        return required(await loaded(), Fit)

    @render.ui
    def result_choice() -> TagChild:
        if (shown := current()) is None:
            return markup.notice(tags.p("No fit has finished yet."), markup.step("See the jobs", "Jobs"))
        choice = fields.Choice("job", "Fit", choices=_names(state.finished()))
        return fields.form("result", choice.html("result", shown.id), announce=False)

    @render.ui
    async def verdict() -> TagChild:
        found = await loaded()
        return (
            markup.notice(markup.spelled(found.message), kind="bad")
            if isinstance(found, InputError)
            else _verdict(found)
        )

    scope = serve_scope(input, state, job, fit)

    @render.ui
    async def result_map() -> Tag:
        return Tag("zoo-map", src=markup.address(f"jobs/{job().id}/viewer", **(await scope())[1]), job=job().id)

    @render.ui
    async def findings() -> Tag:
        return markup.view(markup.address(f"jobs/{job().id}/findings", **(await scope())[1]))

    @render.ui
    async def effects() -> Tag:
        if not {"rate_ratios", "effect"} & set(questions_for(await fit())):
            return markup.notice("This model has no covariates, and no term such as a season or a curve.")
        return markup.view(markup.address(f"jobs/{job().id}/effects"))

    def summary(at: int, headings: list[str]) -> None:
        @state.session.output(id=f"summary_{at}")
        @render.ui
        async def _() -> TagChild:
            if "Patterns" in headings and "temporal_pattern" not in (await fit()).plot.available():
                return markup.notice("Patterns split risks into space and time, so they need a model with time.")
            return [markup.view(markup.address(f"jobs/{job().id}/section", heading=each)) for each in headings]

    for at, headings in enumerate(_SUMMARIES.values()):
        summary(at, headings)

    @render.ui
    async def links() -> TagChild:
        try:
            limit = LIMIT.parse(input.files()["limit"])
        except InputError as error:
            await state.fault("files", "limit", str(error))
            return None
        await state.fault("files")
        return _downloads(job(), await fit(), await scope(), limit)

    def figure_path(values: dict[str, object]) -> tuple[str, dict[str, object]]:
        name, query = as_query(values)
        return f"figures/{name}", query

    _serve_asking(input, state, job, scope, "answer", question_fields, lambda own: (f"answers/{own['question']}", own))
    _serve_asking(input, state, job, scope, "figure", figure_fields, figure_path)
    _serve_comparison(input, state, job)
    _serve_choosing(input, state)


def _serve_asking(
    input: Inputs,
    state: State,
    job: Callable[[], Job],
    scope: Callable[[], Awaitable[Scope]],
    name: str,
    fields_of: Callable[[Answers], list[fields.FormField]],
    path_of: Callable[[dict[str, object]], tuple[str, dict[str, object]]],
) -> None:
    """A form, and beside it what a route gives for the form's values."""
    form = f"{name}s"

    @reactive.calc
    async def offered() -> list[fields.FormField]:
        return await attempt(fields_of, (await scope())[0])

    @state.session.output(id=f"{name}_controls")
    @render.ui
    async def _controls() -> Tag:
        return markup.kept(fields.form(form, fields.shown(form, await offered(), {})), job().id)

    @state.session.output(id=name)
    @render.ui
    async def _result() -> TagChild:
        try:
            path, query = path_of(fields.parsed(await offered(), input[form]()))
        except InputError as error:
            await state.fault(form, *fields.placed(error, await offered()))
            return None
        await state.fault(form)
        return markup.view(markup.address(f"jobs/{job().id}/{path}", **(await scope())[1] | query))


def _serve_comparison(input: Inputs, state: State, job: Callable[[], Job]) -> None:
    @render.ui
    def compare_controls() -> Tag:
        jobs, recipe = state.finished(), job().recipe
        alike = [each.id for each in jobs if recipe and each.recipe and each.recipe.source == recipe.source]
        ticks = fields.Several("jobs", "Fits to compare", "They must be of the same counts.", choices=_names(jobs))
        return fields.form("compare", ticks.html("compare", alike or [job().id]), fields.shown("compare", _RANKING, {}))

    @render.ui
    def comparison() -> TagChild:
        if len(chosen := input.compare()["jobs"]) > 1:
            return markup.view(markup.address("comparison", job=chosen, **fields.parsed(_RANKING, input.compare())))
        return markup.notice("Tick two fits or more. The Model page can fit all the interactions at once.")


def _serve_choosing(input: Inputs, state: State) -> None:
    def show(number: int | None, tab: str) -> None:
        state.refresh()
        state.shown.set(number)
        state.go("Results")
        ui.update_navset("result_tab", selected=tab)

    @reactive.effect
    @reactive.event(input.result)
    def _pick() -> None:
        state.shown.set(int(input.result()["job"]))

    @reactive.effect
    @reactive.event(input.show_job)
    def _show() -> None:
        show(int(input.show_job()), "Map")

    @reactive.effect
    @reactive.event(input.compare_jobs)
    def _compare() -> None:
        show(None, "Compare")

    @reactive.effect
    @reactive.event(input.saved_upload)
    async def _open_saved() -> None:
        try:
            show(await attempt(state.workspace.open_saved, input.saved_upload()[1]), "Map")
        except InputError as error:
            return await state.fault("saved", "fit", markup.spelled(error.message))
        await state.fault("saved")
