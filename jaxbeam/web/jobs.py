"""What takes too long to keep an edit waiting, and so is done by the page's second process."""

from collections.abc import Callable, Iterator
from functools import wraps
from typing import TYPE_CHECKING, Any

import numpy as np

from jaxbeam.analysis.solution import readout_of
from jaxbeam.analysis.solve import SolveError
from jaxbeam.casefile.reader import CaseFile
from jaxbeam.model.faults import CaseError, refusal
from jaxbeam.optimize.result import LIMIT_TOLERANCE
from jaxbeam.report import folder
from jaxbeam.report.findings import findings
from jaxbeam.report.materials import material_lines
from jaxbeam.report.noise import without_noise
from jaxbeam.report.results import Report
from jaxbeam.report.solving import load_kernels, report_with, solutions_of
from jaxbeam.report.verdicts import dimension_of, quantity, verdicts_as_it_stands
from jaxbeam.runtime import compiling
from jaxbeam.runtime.settings import with_default_settings
from jaxbeam.runtime.worker import Channel
from jaxbeam.web.answers import tile, wanted_marks
from jaxbeam.web.scene import modes_of

if TYPE_CHECKING:
    from jaxbeam.optimize.design import Progress

_NOT_JUDGED = "The requirements could not be checked."
_LEAST_SOUND = {
    "max.stress.von_mises": -np.inf,
    "min.safety_factor": 1 - LIMIT_TOLERANCE,
    "fatigue_factor": 1 - LIMIT_TOLERANCE,
    "min.frequency.1": -np.inf,
    "min.clearance": -np.inf,
    "buckling_factor": -np.inf,
}
"""The measures of the whole travel that are shown. Those with no limit here have warnings."""


def _job(work: Callable[..., Any]) -> Callable[..., Any]:
    """It tells when it compiles, and gives a refusal as its result."""

    @wraps(work)
    def run(channel: Channel, *arguments: Any) -> Any:
        compiling.announce = lambda notice: channel.tell({"is_compiling": bool(notice)})
        try:
            return with_default_settings(work)(channel, *arguments)
        except CaseError as error:
            return error
        except SolveError as error:
            return refusal("", str(error))

    return run


def _report(file: CaseFile) -> Report:
    load_kernels(file.case)
    return report_with(file, solutions_of(file.case))


@_job
def prepare(_: Channel, file: CaseFile) -> None:
    load_kernels(file.case)


def _tiles(report: Report) -> Iterator[dict[str, Any]]:
    for name, least in _LEAST_SOUND.items():
        if name in report.steps and np.isfinite(value := without_noise(report, name)[-1]):
            yield tile(report, name, value) | {"fails": value < least}


@_job
def checks(_: Channel, file: CaseFile, load_case: str | None) -> dict[str, Any]:
    """The warnings and the requirements are those of all load cases."""
    whole = _report(file)
    report = whole.load_cases.get(load_case or "", whole)
    verdicts = verdicts_as_it_stands(file.case, file.units, whole.solutions)
    found: dict[str, Any] = {
        "failure": whole.message,
        "warnings": [own._asdict() for own in whole.warnings],
        "verdicts": [own._asdict() for own in verdicts.rows],
        "unchecked": verdicts.note and (_NOT_JUDGED if whole.message else verdicts.note),
    }
    if report.solution is None:
        return found
    tipping = readout_of(report.solution).buckling().tipping
    return found | {
        "tiles": list(_tiles(report)),
        "findings": [*findings(report), *material_lines(file.case, file.units)],
        "tips_at": tipping and tipping.load,
        "fits": list(wanted_marks(report, verdicts.offsets)),
        "modes": modes_of(report),
    }


@_job
def report_page(_: Channel, file: CaseFile) -> str:
    report = _report(file)
    return folder.report_html(report, folder.pictures_of(report), file.case)


@_job
def design(channel: Channel, file: CaseFile) -> dict[str, Any]:
    from jaxbeam.report.designing import design_report, designed  # optax is slow to import

    table = file.case.design
    aim = str((table and (table.minimize or table.maximize)) or "")

    def watch(now: "Progress") -> bool:
        value, is_misfit = now.objective(), now.is_fitting
        state = {"iteration": now.iteration, "miss": now.miss, "value": None, "label": ""}
        if value is not None and is_misfit:
            state |= {"value": 100 * value, "label": "misfit [%]"}
        elif value is not None and (dimension := dimension_of(file.case, aim)):
            size, label = file.units.size(dimension), file.units.label(aim, dimension)
            state |= {"value": value / size, "label": label}
        channel.tell({"iterate": state, "best": now.best()})
        return channel.should_stop

    result = designed(file, watch)
    report = design_report(file, result, channel.should_stop)
    summary = f"Designed in {result.iterations} iterations"
    if aim and result.objective is not None:
        summary += f": {aim} is {quantity(file.case, file.units, aim, result.objective, 5)}"
    doubts = [own.message for own in result.warnings if own.code in ("unfinished", "offset")]
    message = report.message or " ".join([f"{summary}.", *doubts])
    if report.status == "interrupted":  # what it misses is listed right below
        message = f"Stopped after {result.iterations} iterations, with the best design so far."
    return {"case": result.case, "status": report.status, "message": message}
