"""The addresses of the page. They serve the page alone, and may change with any release."""

import traceback
from collections.abc import Callable
from functools import partial
from importlib.resources import files
from string import Template
from typing import Any

from plotly.offline import get_plotlyjs
from starlette.applications import Starlette
from starlette.concurrency import run_in_threadpool
from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import Response
from starlette.routing import Route
from starlette.types import ASGIApp

from jaxbeam.model.faults import CaseError
from jaxbeam.report.formats import as_json
from jaxbeam.runtime.worker import WorkerLostError
from jaxbeam.web.guard import Guard
from jaxbeam.web.service import DOWNLOADS, Answer, Question, Service

_TYPES = {"html": "text/html", "css": "text/css", "js": "text/javascript"}
_LONGEST_EDIT = 200


def _is_edit(value: Any) -> bool:
    return isinstance(value, bool) or (
        isinstance(value, str) and len(value) <= _LONGEST_EDIT and value.isprintable()
    )


async def _question(request: Request) -> Question:
    try:
        own = Question(**await request.json())
    except (ValueError, TypeError, RecursionError):
        raise HTTPException(400) from None
    is_sound = isinstance(own.draft, int) and isinstance(own.load_case, str | None)
    if not (is_sound and isinstance(own.edits, dict) and all(map(_is_edit, own.edits.values()))):
        raise HTTPException(400)
    return own


def _json(work: Callable[[], Answer]) -> str:
    try:
        return as_json(work())
    except CaseError as error:
        return as_json({"faults": [own._asdict() for own in error.faults[:20]]})
    except WorkerLostError as error:
        return as_json({"faults": [{"place": "", "message": str(error)}]})
    except Exception as error:  # one edit must not end the page
        traceback.print_exc()
        message = f"jaxbeam failed here, and the terminal has the details: {error}"
        return as_json({"faults": [{"place": "", "message": message}]})


def _route(name: str, work: Callable[..., Answer], method: str) -> Route:
    async def endpoint(request: Request) -> Response:
        own = partial(work, await _question(request)) if method == "POST" else work
        return Response(await run_in_threadpool(_json, own), media_type="application/json")

    return Route(f"/{name}", endpoint, methods=[method])


def _static(path: str, text: str, kind: str) -> Route:
    content = text.encode()

    async def endpoint(_: Request) -> Response:
        return Response(content, media_type=_TYPES[kind])

    return Route(path, endpoint)


def page_app(service: Service, port: int, token: str) -> ASGIApp:
    own = (file for file in (files("jaxbeam.web") / "static").iterdir())
    texts = {f.name: f.read_text("utf-8") for f in own if f.name.rpartition(".")[2] in _TYPES}
    index = Template(texts.pop("index.html")).substitute(token=token)
    texts["plotly.js"] = get_plotlyjs()
    asked = service.solve, service.best, service.check, service.design, service.stop
    routes = [
        _static("/", index, "html"),
        *(_static(f"/{name}", text, name.rpartition(".")[2]) for name, text in texts.items()),
        *(_route(work.__name__, work, "GET") for work in (service.case, service.status)),
        *(_route(work.__name__, work, "POST") for work in asked),
        *(_route(f"download/{k}", partial(service.download, k), "POST") for k in DOWNLOADS),
    ]
    return Guard(Starlette(routes=routes), port, token)
