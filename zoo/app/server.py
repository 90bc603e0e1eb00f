"""The whole application, and running it."""

import signal
import socket
import sys
from collections.abc import Collection
from pathlib import Path

import uvicorn
from htmltools import HTMLDocument, Tag, TagList, tags
from shiny import App, Inputs, Outputs, Session, ui
from starlette.applications import Starlette
from starlette.routing import Mount

from zoo.app.pages import data, explore, jobs, model, results
from zoo.app.pages.state import State
from zoo.app.web.guard import Guard
from zoo.app.web.routes import routes, too_large
from zoo.app.workspace import Workspace
from zoo.errors import InputError

PAGES = {"Data": data, "Explore": explore, "Model": model, "Jobs": jobs, "Results": results}
USUAL_PORTS = range(8765, 8785)
STOPPED = (
    "This page has lost touch with the application. Your jobs are kept. Reload it; if that fails, start “zoo app” "
    "again and open the new address."
)


def _page(upload_limit: int) -> Tag:
    head = ui.head_content(
        tags.link(rel="stylesheet", href="static/app.css"),
        tags.link(rel="stylesheet", href="viewer.css"),
        tags.link(rel="icon", href="data:,"),
        tags.meta(name="upload-limit", content=upload_limit, data_refusal=too_large(upload_limit)),
        tags.script(src="static/app.js", type="module"),
        tags.script(src="viewer.js", type="module"),
    )
    panels = [ui.nav_panel(name, page.layout()) for name, page in PAGES.items()]
    header = TagList(head, tags.div(STOPPED, id="stopped", class_="notice bad", hidden=True))
    return ui.page_fluid(
        ui.navset_bar(
            *panels,
            title="Disease mapping zoo",
            id="page",
            header=header,
            fillable=False,
            navbar_options=ui.navbar_options(collapsible=False),
        ),
        title="Disease mapping zoo",
        lang="en",
    )


def application(workspace: Workspace, token: str, hosts: Collection[str] = ()) -> Guard:
    def serve(input: Inputs, output: Outputs, session: Session) -> None:
        state = State(workspace, session)
        for page in PAGES.values():
            page.serve(input, state)

    page = _page(workspace.upload_limit)
    shiny = App(page, serve, static_assets={"/static": Path(__file__).parent / "static"})
    return Guard(
        Starlette(routes=[*routes(workspace), Mount("/", shiny)]), token, hosts, HTMLDocument(page).render()["html"]
    )


def listen(host: str, port: int | None) -> socket.socket:
    """On this port or, by default, the first usual one that is free."""
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    for each in USUAL_PORTS if port is None else [port]:
        try:
            return socket.create_server((host, each), family=family)
        except (OSError, OverflowError) as error:
            cause = error
    raise InputError(f"Cannot listen on {host}, port {each}: {cause}. Choose another --port or --host.")


def run(app: Guard, listener: socket.socket) -> None:
    """Until Ctrl-C or SIGTERM. Requests are not logged, since an address may hold the token."""
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(0))  # Uvicorn raises it again, and the workers must be stopped
    config = uvicorn.Config(
        app,
        log_level="warning",
        access_log=False,
        ws_max_size=1 << 20,
        proxy_headers=False,
        timeout_graceful_shutdown=3,
    )
    uvicorn.Server(config).run([listener])
