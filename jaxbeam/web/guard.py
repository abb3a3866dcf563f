"""Let in only the browser that was given the page's address."""

import secrets

from starlette.datastructures import MutableHeaders
from starlette.requests import HTTPConnection
from starlette.responses import PlainTextResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

MOST_BYTES = 200_000
"""Of a request, which holds no more than the numbers that were changed."""
_HEADERS = {
    # Plotly writes styles into the page.
    "Content-Security-Policy": (
        "default-src 'none'; script-src 'self'; style-src 'self' 'unsafe-inline'; "
        "img-src data: blob:; connect-src 'self'; base-uri 'none'; form-action 'none'; "
        "frame-ancestors 'none'"
    ),
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Cache-Control": "no-store",
}


class Guard:
    """A site can make its own name lead to 127.0.0.1 (DNS rebinding); `Host` then gives it away."""

    def __init__(self, app: ASGIApp, port: int, token: str) -> None:
        self._app, self._token = app, token.encode()
        ports = [f":{port}", *[""] * (port == 80)]
        self._hosts = {name + own for name in ("127.0.0.1", "localhost") for own in ports}

    def _refusal(self, request: HTTPConnection) -> tuple[str, int] | None:
        headers, token = request.headers, request.query_params.get("token", "")
        if (host := headers.get("host", "").lower()) not in self._hosts:
            return "This page answers only at 127.0.0.1.", 403
        if headers.get("origin", f"http://{host}") != f"http://{host}":
            return "This page answers no other site.", 403
        if not secrets.compare_digest(token.encode(errors="replace"), self._token):
            return "Open the whole address that jaxbeam serve printed, with its token.", 403
        if "transfer-encoding" in headers:
            return "A request must state its length.", 411
        if int(headers.get("content-length", 0)) > MOST_BYTES:
            return f"A request may hold at most {MOST_BYTES:,} bytes.", 413
        return None

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                MutableHeaders(scope=message).update(_HEADERS)
            await send(message)

        refusal = self._refusal(HTTPConnection(scope))
        await (PlainTextResponse(*refusal) if refusal else self._app)(scope, receive, with_headers)
