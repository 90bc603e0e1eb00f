"""The Jobs page: the queue, with progress."""

import contextlib
import time
from collections.abc import Callable
from functools import partial

from htmltools import Tag, TagChild, TagList, tags
from shiny import Inputs, reactive, render, ui

from zoo.app import markup
from zoo.app.jobs import store
from zoo.app.jobs.recipes import OFFERED
from zoo.app.jobs.store import Job
from zoo.app.pages.state import State
from zoo.errors import InputError

_STATES = {
    store.QUEUED: "Waiting",
    store.RUNNING: "Running",
    store.DONE: "Done",
    store.DOUBTFUL: "Done, but doubtful",
    store.FAILED: "Failed",
    store.CANCELLED: "Cancelled",
}
_HEADINGS = ("Job", "Fit", "Data", "Submitted", "State", "")
_NAMED = ("spatial", "temporal", "interaction", "temporal_iid", "covariates", "method")
_KEPT = "You can close the browser while jobs run. If the application is stopped, they start again when it does."
_SURE = "Delete this job and its results? This cannot be undone."


def _duration(seconds: float) -> str:
    minutes, rest = divmod(round(seconds), 60)
    return f"{minutes} min {rest} s" if minutes else f"{rest} s"


def _particulars(job: Job) -> str:
    """The method, and the choices that are neither in the model's name nor the default."""
    if job.recipe is None:
        return ", ".join(filter(None, [job.method.upper(), "a saved fit"]))
    given = job.recipe.model | job.recipe.fitting
    usual = {name: option.default for name, option in OFFERED.items()}
    unusual = [name for name, value in given.items() if name not in _NAMED and value != usual.get(name)]
    return ", ".join([job.method.upper(), *(markup.chosen(name, given[name]) for name in unusual)])


def _row(job: Job) -> Tag:
    can_retry = job.recipe and job.state in (store.FAILED, store.CANCELLED)
    actions = [
        markup.button("See results", "show_job", job.id, "primary btn-sm") if job.has_fit else None,
        markup.button("Rename", "rename_job", job.id, data_ask="A name for this fit", data_answer=job.title),
        markup.button("Try again", "retry_job", job.id) if can_retry else None,
        markup.button("Cancel", "cancel_job", job.id)
        if job.is_active
        else markup.button("Delete", "delete_job", job.id, data_confirm=_SURE),
    ]
    took = f" in {_duration(job.finished - job.started)}" if job.has_fit and job.started and job.finished else ""
    progress = [tags.progress(), tags.small(class_="help stage")] if job.state == store.RUNNING else None
    cells: list[TagChild] = [
        job.id,
        [
            tags.b(job.title, class_="d-block") if job.title else None,
            job.name,
            tags.small(_particulars(job), class_="help"),
        ],
        job.data,
        time.strftime("%d %b %H:%M", time.localtime(job.created)),
        [tags.strong(_STATES[job.state]), took, progress, tags.small(markup.spelled(job.message), class_="help")],
        tags.div(actions, class_="buttons"),
    ]
    return tags.tr([tags.td(cell) for cell in cells], id=f"job-{job.id}", class_=job.state)


async def _send_progress(state: State, jobs: list[Job]) -> None:
    """Apart from the list, so that a button is not replaced in the middle of a click."""
    running = [(job, time.time() - job.started) for job in jobs if job.state == store.RUNNING and job.started]
    if rows := [[job.id, job.share, f"{job.stage}, {_duration(seconds)}"] for job, seconds in running]:
        await state.session.send_custom_message("progress", {"jobs": rows})


def layout() -> Tag:
    return ui.output_ui("job_list")


def serve(input: Inputs, state: State) -> None:
    state.follow(partial(_send_progress, state))

    @render.ui
    def job_list() -> TagChild:
        if not state.jobs():
            return markup.notice(tags.p("There are no jobs yet."), markup.step("Fit a model", "Model"))
        head = tags.thead(tags.tr([tags.th(heading) for heading in _HEADINGS]))
        several = sum(job.has_fit for job in state.jobs()) > 1
        compare = tags.div(
            markup.button("Compare the finished models", "compare_jobs", style="primary"), class_="buttons"
        )
        table = tags.table(head, tags.tbody([_row(job) for job in state.jobs()]), class_="jobs")
        return TagList(tags.p(_KEPT, class_="help"), tags.div(table, class_="rows"), compare if several else None)

    def act(event: "reactive.Value[str]", action: Callable[[int], None]) -> None:
        @reactive.effect
        @reactive.event(event)
        def _() -> None:
            with contextlib.suppress(InputError):  # another tab has deleted it
                action(int(event()))
            state.refresh()

    @reactive.effect
    @reactive.event(input.rename_job)
    def _rename() -> None:
        number, title = input.rename_job()
        state.store.rename(int(number), str(title))
        state.refresh()

    act(input.cancel_job, state.workspace.supervisor.cancel)
    act(input.retry_job, state.store.retry)
    act(input.delete_job, state.workspace.delete)
