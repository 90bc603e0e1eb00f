"""What every request must pass, the websocket and static files included: its Host, its Origin and the token."""

import base64
import hashlib
import re
import secrets
from collections.abc import Collection
from urllib.parse import urlsplit

from starlette.datastructures import MutableHeaders
from starlette.requests import HTTPConnection
from starlette.responses import PlainTextResponse, RedirectResponse, Response
from starlette.types import ASGIApp, Message, Receive, Scope, Send

LOCAL = ("127.0.0.1", "localhost", "::1")
NO_TOKEN = "This application needs its token. Open the whole address that `zoo app` printed when it started."
POLICY = (
    "default-src 'self'; img-src 'self' data:; style-src 'self' 'unsafe-inline'; object-src 'none'; "
    "base-uri 'none'; form-action 'none'; frame-ancestors 'none'; script-src 'self'"
)
HEADERS = {
    "Cache-Control": "no-store",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
}


def _same(given: str | None, secret: str | None) -> bool:
    return bool(given and secret and secrets.compare_digest(given.encode(errors="replace"), secret.encode()))


def _policy(page: str) -> str:
    """Nothing may come from elsewhere, and the only inline scripts that run are those that Shiny put in the page."""
    scripts = re.findall(r"<script>(.*?)</script>", page, re.DOTALL)
    digests = [base64.b64encode(hashlib.sha256(script.encode()).digest()).decode() for script in scripts]
    return " ".join([POLICY, *(f"'sha256-{digest}'" for digest in digests)])


class Guard:
    """The token comes as `?token=`, which sets a cookie, or as the header `Authorization: token ...`.

    Attributes:
        ticket: A token that works once. It is for the browser's command line, which other users can read.
    """

    def __init__(self, app: ASGIApp, token: str, hosts: Collection[str], page: str) -> None:
        self.app, self.token = app, token
        self.headers = HEADERS | {"Content-Security-Policy": _policy(page)}
        self.hosts = {host.lower().strip("[]") for host in (*LOCAL, *hosts)}
        self.ticket: str | None = secrets.token_urlsafe(32)
        self._pass = secrets.token_urlsafe(32)  # browsers show a cookie to every port of a host, so it is not the token

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] == "lifespan":
            return await self.app(scope, receive, send)

        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                MutableHeaders(scope=message).update(self.headers)
            await send(message)

        answer = self._answer(HTTPConnection(scope))
        if answer is not None and scope["type"] == "websocket":
            return await send({"type": "websocket.close", "code": 1008})
        await (answer or self.app)(scope, receive, send_with_headers)

    def _answer(self, request: HTTPConnection) -> Response | None:
        """None lets the request through."""
        host, origin = request.headers.get("host", "").lower(), request.headers.get("origin")
        if not self._is_ours(host):
            return PlainTextResponse("This host name is not allowed. Name it in `zoo app --allow-host`.", 403)
        if origin is not None and origin.lower() not in (f"http://{host}", f"https://{host}"):
            return PlainTextResponse("Requests from other sites are refused.", 403)
        cookie, given = f"zoo-{urlsplit(f'//{host}').port}", request.query_params.get("token")
        if _same(given, self.ticket):
            self.ticket, given = None, self.token
        if _same(given, self.token) and request.scope["path"] == "/":
            welcome = RedirectResponse("./", 303)  # which takes the token out of the address bar
            welcome.set_cookie(cookie, self._pass, httponly=True, samesite="lax")
            return welcome
        offers = (given, request.headers.get("authorization", "").removeprefix("token "))
        if _same(request.cookies.get(cookie), self._pass) or any(_same(offer, self.token) for offer in offers):
            return None
        return PlainTextResponse(NO_TOKEN, 403)

    def _is_ours(self, host: str) -> bool:
        try:
            parts = urlsplit(f"//{host}")
            return parts.netloc == host and "@" not in host and parts.port != 0 and parts.hostname in self.hosts
        except ValueError:
            return False
