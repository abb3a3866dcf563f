"""`jaxbeam serve`."""

import secrets
import socket
import threading
import webbrowser
from pathlib import Path

import uvicorn

from jaxbeam.cli.running import command
from jaxbeam.io.console import Interruption, say, tell
from jaxbeam.model.faults import refusal
from jaxbeam.runtime.worker import Worker
from jaxbeam.web.app import page_app
from jaxbeam.web.service import Service


def _listening(port: int) -> socket.socket:
    try:
        return socket.create_server(("127.0.0.1", port))
    except OSError as error:
        cause = str(error.strerror).partition(" (")[0].lower()
        remedy = "choose another, or leave it out to take any that is free"
        raise refusal("port", f"cannot listen on {port}: {cause}; {remedy}.") from None


@command
def serve_command(path: Path, _: Interruption, worker: Worker, port: int, opens: bool) -> int:
    service, listener, token = Service(path, worker), _listening(port), secrets.token_urlsafe(24)
    port = listener.getsockname()[1]
    config = uvicorn.Config(
        page_app(service, port, token),
        log_level="error",
        access_log=False,  # which would hold the token
        lifespan="off",
        ws="none",
        proxy_headers=False,
    )
    # Off the main thread it leaves Ctrl-C alone, which then need not wait for a long request.
    server = threading.Thread(target=uvicorn.Server(config).run, args=([listener],), daemon=True)
    server.start()
    say(address := f"http://127.0.0.1:{port}/?token={token}")
    tell(f"Serving {path}, which the page never changes. Ctrl-C ends.")
    if opens:
        threading.Thread(target=webbrowser.open, args=(address,), daemon=True).start()
    service.prepare()
    while server.is_alive():
        server.join(0.5)  # Windows delivers no Ctrl-C during a wait with no end
    return 1
