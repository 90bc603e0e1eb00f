"""Uploads, downloads and views. Each runs in a thread, and answers a mistake with its message as plain text."""

from collections.abc import Callable
from pathlib import PurePosixPath

from htmltools import TagList
from starlette.requests import ClientDisconnect, Request
from starlette.responses import FileResponse, HTMLResponse, JSONResponse, PlainTextResponse, Response
from starlette.routing import Route

from zoo.app.jobs.script import script
from zoo.app.jobs.uploads import safe_name
from zoo.app.markup import spelled
from zoo.app.web import answers, figures, maps, tables, views
from zoo.app.web.query import Query
from zoo.app.workspace import Workspace
from zoo.atlas.writing import viewer_script, viewer_style
from zoo.data.limits import size_in_words
from zoo.errors import InputError

MOST_PARTS = 20  # files in one upload
Answer = bytes | TagList | dict[str, object] | Response  # a file, part of a page, JSON, or a whole response


def too_large(limit: int) -> str:
    return f"That is over the limit of {size_in_words(limit)}. Zip it, or start with `zoo app --upload-limit MB`."


def _script(query: Query) -> bytes:
    return script(query.recipes, query.workspace.store.uploads).encode()


def _saved_fit(query: Query) -> Response:
    query.fit  # noqa: B018 - refuses a job with no results
    return FileResponse(query.workspace.store.fit_file(query.path["job"]), filename=f"job{query.path['job']}-fit.nc")


_JOB = "/jobs/{job:int}"
_HANDLERS: dict[str, Callable[[Query], Answer]] = {
    "/script.py": _script,
    "/viewer.js": lambda _: Response(viewer_script(), media_type="text/javascript"),
    "/viewer.css": lambda _: Response(viewer_style(), media_type="text/css"),
    "/comparison": views.comparison,
    "/tables/{name}.{format}": tables.as_file,
    "/figures/{name}.{format}": figures.as_file,
    "/figures/{name}": lambda query: figures.on_page(query, f"figures/{query.path['name']}"),
    f"{_JOB}/script.py": _script,
    f"{_JOB}/fit.nc": _saved_fit,
    f"{_JOB}/report.html": views.report,
    f"{_JOB}/atlas.html": views.atlas,
    f"{_JOB}/viewer": views.viewer,
    f"{_JOB}/findings": views.in_words,
    f"{_JOB}/effects": views.of_terms,
    f"{_JOB}/answers/{{name}}.{{format}}": answers.as_file,
    f"{_JOB}/answers/{{name}}": answers.on_page,
    f"{_JOB}/section": views.section,
    f"{_JOB}/outlines": maps.outlines,
    f"{_JOB}/layer": maps.layer,
    f"{_JOB}/tables/{{name}}.{{format}}": tables.as_file,
    f"{_JOB}/figures/{{name}}.{{format}}": figures.as_file,
    f"{_JOB}/figures/{{name}}": lambda query: figures.on_page(query, "jobs/{job}/figures/{name}".format(**query.path)),
}


def _response(result: Answer, request: Request) -> Response:
    if isinstance(result, bytes):
        job = f"job{request.path_params['job']}-" if "job" in request.path_params else ""
        disposition = f'attachment; filename="{job}{safe_name(PurePosixPath(request.url.path).name)}"'
        return Response(result, media_type="application/octet-stream", headers={"Content-Disposition": disposition})
    if isinstance(result, TagList):
        return HTMLResponse(str(result).encode(errors="replace"))
    return JSONResponse(result) if isinstance(result, dict) else result


async def _receive(workspace: Workspace, request: Request, key: str) -> bool:
    """Write the body into the upload, counting as it comes: its stated length may be absent. False if too large."""
    uploads = workspace.store.uploads
    folder, room = uploads.folder(key), workspace.upload_limit - uploads.size(key)
    if len(list(folder.iterdir())) >= MOST_PARTS:
        raise InputError(f"Choose at most {MOST_PARTS} files.")
    with (folder / safe_name(request.query_params.get("name", ""))).open("xb") as file:
        async for piece in request.stream():
            if (room := room - len(piece)) < 0:
                return False
            file.write(piece)
    return True


def routes(workspace: Workspace) -> list[Route]:
    def route(path: str, handler: Callable[[Query], Answer]) -> Route:
        def answer(request: Request) -> Response:
            try:
                return _response(handler(Query(workspace, request)), request)
            except InputError as error:
                return PlainTextResponse(spelled(error.message), 400)

        return Route(path, answer)

    async def upload(request: Request) -> Response:
        """One file. The answer is the upload's key, with which further parts of a shapefile are sent."""
        key = request.query_params.get("key") or workspace.store.uploads.begin()
        try:
            if await _receive(workspace, request, key):
                return PlainTextResponse(key)
            refusal = PlainTextResponse(too_large(workspace.upload_limit), 413)
        except InputError as error:
            refusal = PlainTextResponse(str(error), 400)
        except (OSError, ClientDisconnect) as error:
            refusal = PlainTextResponse(f"The file could not be kept: {getattr(error, 'strerror', 'cut short')}.", 400)
        workspace.store.release([key])
        return refusal

    def closed(request: Request) -> Response:
        """Shiny's own uploads have no size limit, and go outside the private folder."""
        return PlainTextResponse("Not Found", 404)

    return [
        Route("/uploads", upload, methods=["POST"]),
        Route("/session/{rest:path}", closed, methods=["GET", "POST"]),
        *(route(path, handler) for path, handler in _HANDLERS.items()),
    ]
