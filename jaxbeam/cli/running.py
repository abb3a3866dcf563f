"""What the commands share: read a file, work, tell the user, and give an exit status."""

from collections.abc import Callable
from functools import wraps
from pathlib import Path
from typing import Any

import jax

from jaxbeam.analysis.solve import SolveError
from jaxbeam.analysis.warnings import Warning
from jaxbeam.casefile.reader import NOT_FINISHED, CaseFile, read_case
from jaxbeam.io.console import (
    INPUT_AT_FAULT,
    NOT_ACHIEVED,
    Interruption,
    Status,
    progress,
    say,
    tell,
)
from jaxbeam.model.case import Case
from jaxbeam.model.faults import CaseError
from jaxbeam.model.load_cases import in_load_case
from jaxbeam.report import folder
from jaxbeam.report.formats import json_text
from jaxbeam.report.results import Report, measured
from jaxbeam.report.terminal import print_report
from jaxbeam.runtime.cache import keep_compiled_programs

_OPTIONS = "out", "of", "wrt", "scheduler", "load_case", "kerf", "flat", "port"


def refuse(error: CaseError, path: Path) -> None:
    """What is an argument from Python is an option here."""
    options = () if error.source else _OPTIONS
    faults = (
        f._replace(place=f"--{f.place.replace('_', '-')}") if f.place in options else f
        for f in error.faults
    )
    tell(str(CaseError(faults, str(path))))


def set_up() -> None:
    keep_compiled_programs()
    # Nobody reads where an operation came from, and noting it slows every compile.
    jax.config.update("jax_traceback_in_locations_limit", 0)


def command(work: Callable[..., int]) -> Callable[..., int]:
    """`work` takes the path of the case file, an `Interruption`, and its own options."""

    @wraps(work)
    def run(path: Path, *options: Any) -> int:
        set_up()
        with Interruption() as interruption:
            try:
                return work(path, interruption, *options)
            except CaseError as error:
                refuse(error, path)
                return INPUT_AT_FAULT
            except KeyboardInterrupt:
                tell("Interrupted.")
                return interruption.exit_status

    return run


def reported(file: CaseFile, work: Callable[[Status], Report]) -> Report:
    with progress() as status:
        try:
            return work(status)
        except SolveError as error:
            parts = measured(error.solution)
            case = in_load_case(file.case, error.solution._case._selected)
            return Report(case, file.units, "not-converged", str(error), **parts)


def conclude(path: Path, warnings: list[Warning], failure: str) -> int:
    for warning in warnings:
        tell(f"warning ({warning.code}): {warning.message}")
    if failure:
        tell(f"{path}: {failure}")
    return NOT_ACHIEVED if failure else 0


def note_caution(file: CaseFile, of_any_kind: bool = True) -> None:
    if file.caution == NOT_FINISHED or (file.caution and of_any_kind):
        tell(f"note: {file.caution}")


def tell_written(written: list[Path]) -> None:
    tell("Wrote " + ", ".join(map(str, written)))


def _with_aims(file: CaseFile) -> Case | str:
    try:
        return read_case(file.inputs[0], text=file.text).case
    except CaseError as error:
        return f"The requirements were not checked: {error.faults[0]}"


def deliver(file: CaseFile, report: Report, as_json: bool, out: Path | None) -> int:
    if as_json:
        say(json_text(report))
    else:
        print_report(report)
    exit_status = conclude(file.inputs[0], report.warnings, report.message)
    if out is not None:
        aimed = report.case if report.design else _with_aims(file)
        tell_written(folder.write_report(report, out, aimed))
    return exit_status
