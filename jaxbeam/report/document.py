"""Results as HTML: `report.html`, and what a notebook shows. It holds no script and no link."""

import re
import tomllib
from base64 import b64encode
from collections.abc import Iterable, Iterator, Sequence
from datetime import date
from functools import cache
from importlib.metadata import version
from typing import Any, NamedTuple

import jinja2
from rich.console import RenderableType
from rich.table import Table

from jaxbeam.analysis.warnings import Warning
from jaxbeam.casefile.writer import case_text
from jaxbeam.io.units import Units
from jaxbeam.model.case import Case
from jaxbeam.model.faults import join_place
from jaxbeam.report.assumptions import assumptions
from jaxbeam.report.style import STATUS
from jaxbeam.report.verdicts import Verdicts

_MOST_LISTED = 24
_LONG_NUMBER = re.compile(r"(-?\d+\.\d{7,}(?:e[-+]\d+)?)(| .*)")


class Document(NamedTuple):
    case: Case
    units: Units
    results: Iterable[RenderableType]
    """As for the terminal."""
    pictures: Sequence[bytes]
    warnings: Sequence[Warning]
    status: str = "ok"
    message: str = ""
    verdicts: Verdicts = Verdicts()


@cache
def _template(name: str) -> jinja2.Template:
    loader = jinja2.PackageLoader("jaxbeam.report")
    options: dict[str, Any] = {"trim_blocks": True, "lstrip_blocks": True}
    return jinja2.Environment(loader=loader, autoescape=True, **options).get_template(name)


def _block(part: RenderableType) -> dict[str, Any]:
    if not isinstance(part, Table):
        return {"text": str(part).strip("\n")}
    columns = part.columns
    return {
        "header": [str(column.header) for column in columns],
        "is_left": [column.justify == "left" for column in columns],
        "rows": list(zip(*(map(str, column.cells) for column in columns), strict=True)),
    }


def _shortened(value: Any) -> str:
    if isinstance(value, list):
        more = f", and {len(value) - _MOST_LISTED:,} more" * (len(value) > _MOST_LISTED)
        return f"[{', '.join(map(_shortened, value[:_MOST_LISTED]))}{more}]"
    if isinstance(value, str | float) and (found := _LONG_NUMBER.fullmatch(str(value))):
        return f"{float(found[1]):.6g}{found[2]}"
    return str(value).lower() if isinstance(value, bool) else str(value)


def _inputs(node: Any, place: str = "") -> Iterator[tuple[str, str]]:
    if isinstance(node, list) and node and isinstance(node[0], dict):
        node = dict(enumerate(node))
    if not isinstance(node, dict):
        yield place, _shortened(node)
        return
    for name, own in node.items():
        yield from _inputs(own, join_place(place, name))


def _content(document: Document) -> dict[str, Any]:
    rows = document.verdicts.rows
    is_missed = document.status == "ok" and any(own.met is False for own in rows)
    return document._asdict() | {
        "status": STATUS["infeasible" if is_missed else document.status],
        "results": [_block(part) for part in document.results if part != ""],
        "pictures": [b64encode(own).decode() for own in document.pictures],
    }


def html_fragment(document: Document) -> str:
    return _template("results.html").render(_content(document))


def html_page(document: Document) -> str:
    text = case_text(document.case, document.units)
    inputs = dict(_inputs(tomllib.loads(text)))
    return _template("report.html").render(
        _content(document),
        inputs={name: own for name, own in inputs.items() if name not in ("format", "title")},
        case_text=text,
        assumptions=list(assumptions(document.case)),
        version=version("jaxbeam"),
        date=date.today().isoformat(),
    )
