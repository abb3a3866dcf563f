"""The folder that `--out` names."""

from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from jaxbeam.casefile.reader import DESIGNED, UNFINISHED
from jaxbeam.casefile.writer import case_text
from jaxbeam.io.text import check_writable, writing
from jaxbeam.io.units import Units
from jaxbeam.model.case import Case
from jaxbeam.report.formats import csv_text, json_text
from jaxbeam.report.results import Report
from jaxbeam.report.terminal import report_parts
from jaxbeam.report.verdicts import Verdicts, verdicts_as_it_stands, verdicts_of
from jaxbeam.runtime.drafts import write_whole
from jaxbeam.runtime.settings import with_default_settings

if TYPE_CHECKING:  # it imports optax, which a solve does not need
    from jaxbeam.optimize.design import Progress
    from jaxbeam.report.document import Document

RESULTS = ("result.json", "steps.csv", "fields.csv", "report.png", "report.html")
DESIGN, LOAD_CASES = "design.toml", "load_cases"


def prepare(folder: Path, names: Iterable[str], inputs: list[Path], place: str = "out") -> None:
    """Make the folder, and find out before the long work whether the results can be kept."""
    with writing(place, folder):
        folder.mkdir(parents=True, exist_ok=True)
    for name in names:
        check_writable(place, folder / name, inputs)


def write_all(
    folder: Path, contents: Mapping[str, str | bytes | None], place: str = "out"
) -> list[Path]:
    """None removes a file: one left by an earlier run would pass for this run's."""
    for name, content in contents.items():
        with writing(place, folder / name):
            if content is None:
                (folder / name).unlink(missing_ok=True)
            else:
                write_whole(folder / name, content)
    return [folder / name for name, content in contents.items() if content is not None]


def write_draft(now: "Progress", units: Units, folder: Path) -> None:
    state = f"after {now.iteration} iterations, with its requirements within {now.miss:.2g}"
    draft = f"{UNFINISHED} the best design so far, {state}.\n{case_text(now.best(), units)}"
    write_all(folder, dict.fromkeys(RESULTS) | {DESIGN: draft})
    _remove_load_cases(folder)


def design_heading(status: str) -> str:
    return DESIGNED if status == "ok" else f"{UNFINISHED} the best design found, which is {status}."


def _csv_tables(report: Report) -> dict[str, str | bytes | None]:
    return {
        "steps.csv": csv_text(report, report.steps),
        "fields.csv": csv_text(report, report.fields) if report.fields else None,
    }


def tables_of(report: Report) -> dict[str, str | bytes | None]:
    return {"result.json": json_text(report) + "\n"} | _csv_tables(report)


def _remove_load_cases(folder: Path) -> None:
    """Those of an earlier run. Only our own files go, and a folder only if that empties it."""
    for own in (folder / LOAD_CASES).glob("*/"):
        write_all(own, dict.fromkeys(RESULTS[1:-1]))
    for own in (*(folder / LOAD_CASES).glob("*/"), folder / LOAD_CASES):
        with suppress(OSError):
            own.rmdir()


@with_default_settings
def pictures_of(report: Report) -> list[bytes | None]:
    """Of each load case, if any step of it was reached."""
    from jaxbeam.report.figure import as_png, report_figure  # matplotlib is slow to import

    each = (replace(own, status=report.status) for own in report.load_cases.values() or [report])
    return [as_png(report_figure(own)) if own.fields else None for own in each]


def document_of(report: Report, pictures: list[bytes | None], rest: str) -> "Document":
    from jaxbeam.report.document import Document  # as is Jinja

    case, verdicts = report.case, Verdicts()
    if design := report.design:
        verdicts = verdicts_of(case, report.units, design.requirements, design.fit)
    content = report_parts(report, rest), [*filter(None, pictures)], report.warnings
    return Document(case, report.units, *content, report.status, report.message, verdicts)


@with_default_settings
def report_html(report: Report, pictures: list[bytes | None], aimed: Case | str) -> str:
    """`aimed` is the case with the requirements that a plain solve ignores, or why it is not."""
    from jaxbeam.report.document import html_page

    document = document_of(report, pictures, "steps.csv of --out has all")
    if isinstance(aimed, str):
        document = document._replace(verdicts=Verdicts(note=aimed))
    elif aimed.design and not report.design:
        verdicts = verdicts_as_it_stands(aimed, report.units, report.solutions)
        document = document._replace(case=aimed, verdicts=verdicts)
    return html_page(document)


def write_report(report: Report, folder: Path, aimed: Case | str) -> list[Path]:
    pictures = pictures_of(report)
    contents = tables_of(report) | {"report.png": pictures[0]}
    contents["report.html"] = report_html(report, pictures, aimed)
    if report.design:  # a failure leaves the last design in place
        contents[DESIGN] = (
            f"{design_heading(report.status)}\n{case_text(report.case, report.units)}"
        )
    written = write_all(folder, contents)
    _remove_load_cases(folder)
    for (name, own), picture in zip(report.load_cases.items(), pictures, strict=False):
        prepare(place := folder / LOAD_CASES / name, (), [])
        write_all(place, _csv_tables(own) | {"report.png": picture})
        written.append(place)
    return written
