"""`zoo app`."""

import argparse
import contextlib
import importlib.util
import os
import secrets
import threading
import webbrowser
from urllib.parse import quote

import platformdirs

from zoo.cli import DONE
from zoo.errors import InputError

SHORTEST_TOKEN = 16


def add_arguments(parser: argparse.ArgumentParser) -> None:
    folder = platformdirs.user_data_path("disease-mapping-zoo") / "app"
    parser.add_argument("--folder", metavar="DIR", default=folder, help="where uploads, jobs and fits are kept")
    parser.add_argument("--port", type=int, metavar="N", help="default: 8765, or the next that is free")
    parser.add_argument("--host", default="127.0.0.1", metavar="ADDRESS", help="default: this computer only")
    parser.add_argument("--allow-host", action="append", default=[], metavar="NAME", help="another name for this host")
    parser.add_argument("--workers", type=int, default=1, metavar="N", help="how many fits run at once (default 1)")
    parser.add_argument("--upload-limit", type=float, default=200, metavar="MB", help="for each upload (default 200)")
    parser.add_argument("--no-browser", action="store_true", help="print the address, but do not open it")


def _token() -> str:
    token = os.environ.pop("ZOO_APP_TOKEN", None) or secrets.token_urlsafe(24)
    if len(token) < SHORTEST_TOKEN:
        raise InputError(f"ZOO_APP_TOKEN needs at least {SHORTEST_TOKEN} characters. Unset it to get a random one.")
    return token


def run(arguments: argparse.Namespace) -> int:
    if importlib.util.find_spec("shiny") is None:
        raise InputError(
            "The application needs Shiny, which comes with this package's `app` extra. Install it with "
            '`pip install ".[app]"` in the project\'s folder, or with `pip install shiny`.'
        )
    if arguments.workers < 1 or not 0 < arguments.upload_limit < 1e6:
        raise InputError("--workers must be at least 1, and --upload-limit a number of megabytes above 0.")
    token = _token()

    from zoo.app import server
    from zoo.app.jobs.store import Store
    from zoo.app.web import guard
    from zoo.app.workspace import Workspace

    workspace = Workspace(Store(arguments.folder), arguments.workers, round(arguments.upload_limit * 1e6))
    host = "127.0.0.1" if arguments.host in ("", "0.0.0.0") else "::1" if arguments.host == "::" else arguments.host
    app = server.application(workspace, token, [host, *arguments.allow_host])
    with server.listen(arguments.host, arguments.port) as listener, workspace.supervisor.running():
        address = f"http://{f'[{host}]' if ':' in host else host}:{listener.getsockname()[1]}/?token="
        print(f"Open this address in a browser:\n\n    {address}{quote(token, safe='')}\n")
        print(f"Your data and jobs are kept in {workspace.store.folder}")
        if arguments.host not in guard.LOCAL:
            print("Warning: other computers can reach this address, and its traffic is not encrypted.")
        print("Leave this window open while you work. Press Ctrl-C to stop.", flush=True)
        if not arguments.no_browser:
            threading.Thread(target=webbrowser.open, args=[f"{address}{app.ticket}"], daemon=True).start()
        with contextlib.suppress(KeyboardInterrupt):
            server.run(app, listener)
    return DONE
