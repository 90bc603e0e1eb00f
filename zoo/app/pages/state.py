"""What the pages of one browser tab share."""

import asyncio
import logging
from collections.abc import Awaitable, Callable
from dataclasses import replace
from typing import TypeVar

from htmltools import Tag, tags
from shiny import Session, reactive, ui
from shiny.types import SilentException

from zoo.app import markup
from zoo.app.jobs.recipes import Source
from zoo.app.jobs.store import Job
from zoo.app.workspace import Workspace
from zoo.data import Data
from zoo.errors import InputError

POLL = 0.5  # seconds
Result = TypeVar("Result")


async def attempt(work: Callable[..., Result], *arguments: object) -> Result:
    """Do slow work in a thread. Every failure becomes an `InputError`: another kind would make Shiny close the page."""
    try:
        return await asyncio.to_thread(work, *arguments)
    except InputError:
        raise
    except Exception as error:
        logging.getLogger(__name__).exception("This was not foreseen.")
        raise InputError(f"That went wrong in a way that was not foreseen ({type(error).__name__}: {error}).") from None


def required(value: object, kind: type[Result]) -> Result:
    """As Shiny's `req`: without a value of this kind, the output is left blank."""
    if not isinstance(value, kind):
        raise SilentException
    return value


def update(value: "reactive.Value[Result]", new: Result) -> None:
    """Set a value only if it differs, so that a form is not drawn again under the user's hand."""
    with reactive.isolate():
        if not value.is_set() or value() != new:
            value.set(new)


def _without_progress(jobs: list[Job]) -> list[Job]:
    return [replace(job, stage="", share=None) for job in jobs]


class State:
    """Reactive values, and what changes them.

    Attributes:
        source: What the Data page describes.
        mistyped: A mistake on that page that kept it from describing anything.
        data: What reading it gave: data, the mistake, or None if there is no table yet.
        jobs: Every job, without its progress.
        finished: Those that have a fit.
        shown: The job on the Results page, or None for the newest.
        own: The user's own regions and standard population, as the keys of uploads.
    """

    def __init__(self, workspace: Workspace, session: Session) -> None:
        self.workspace, self.store, self.session = workspace, workspace.store, session
        self.source = reactive.value(self.store.draft())
        self.mistyped: reactive.Value[InputError | None] = reactive.value(None)
        self.jobs: reactive.Value[list[Job]] = reactive.value([])
        self.finished: reactive.Value[list[Job]] = reactive.value([])
        self.shown: reactive.Value[int | None] = reactive.value(None)
        self.own = reactive.value(self.store.own_files())

        @reactive.calc
        async def data() -> Data | InputError | None:
            if self.mistyped() or (source := self.source()).is_empty:
                return self.mistyped()
            try:
                return await attempt(workspace.data, source)
            except InputError as error:
                return error

        self.data = data
        self.refresh()

    def follow(self, report: Callable[[list[Job]], Awaitable[None]]) -> None:
        """Watch the queue while the tab is open. A reactive timer would show the page as always busy."""
        ended = asyncio.Event()

        async def watch() -> None:
            while not ended.is_set():
                jobs = await asyncio.to_thread(self.store.jobs)
                await report(jobs)
                if _without_progress(jobs) != self._listed:
                    async with reactive.lock():
                        self.refresh()
                        await reactive.flush()
                await asyncio.sleep(POLL)

        self.session.on_ended(ended.set)
        self._watcher = asyncio.create_task(watch())

    def refresh(self) -> None:
        self._listed = jobs = _without_progress(self.store.jobs())
        update(self.jobs, jobs)
        update(self.finished, [job for job in jobs if job.has_fit])

    def describe(self, source: Source) -> None:
        self.store.keep_draft(source)
        update(self.source, source)

    def keep_own(self, role: str, key: str | None) -> None:
        self.store.keep_own(role, key)
        update(self.own, self.store.own_files())

    def own_names(self) -> dict[str, str]:
        kept = self.store.uploads.keys()  # another tab may have removed one
        return {role: self.store.uploads.file(key).name for role, key in self.own().items() if key in kept}

    def go(self, page: str) -> None:
        ui.update_navset("page", selected=page, session=self.session)

    async def fault(self, form: str, field: str = "", message: str = "") -> None:
        """Show a form's one mistake beside its field. With no message, clear it."""
        await self.session.send_custom_message("fault", {"form": form, "field": field, "message": message})


def needs_data() -> Tag:
    return markup.notice(tags.p("This page needs data that has been read."), markup.step("Go to the data", "Data"))
