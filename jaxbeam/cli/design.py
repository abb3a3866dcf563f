"""`jaxbeam design`."""

import time
from pathlib import Path

from jaxbeam.casefile.reader import CaseFile, read_case
from jaxbeam.cli.running import command, deliver, reported
from jaxbeam.cli.warm_up import warm_up_designs
from jaxbeam.io.console import Interruption, Status, tell
from jaxbeam.optimize.design import Progress
from jaxbeam.report import folder
from jaxbeam.report.designing import design_report, designed
from jaxbeam.report.results import Report

_SECONDS_BETWEEN_DRAFTS = 1.0


def _design(file: CaseFile, interruption: Interruption, out: Path | None, status: Status) -> Report:
    drafted = -float("inf")

    def watch(now: Progress) -> bool:
        nonlocal drafted
        interruption.patient, stopping = True, bool(interruption.signal)
        status(str(now))
        # A process that is killed gets no last word, so the folder is kept up to date.
        if out is not None and (stopping or time.monotonic() > drafted + _SECONDS_BETWEEN_DRAFTS):
            folder.write_draft(now, file.units, out)
            drafted = time.monotonic()
        if stopping:
            kept = "" if out is None else f", which is in {out / folder.DESIGN}"
            tell(
                f"Stopping. Solving the best design so far{kept}; interrupt again to quit at once."
            )
        return stopping

    result = designed(file, watch)
    status("Measuring")
    return design_report(file, result, bool(interruption.signal))


@command
def design_command(path: Path, interruption: Interruption, as_json: bool, out: Path | None) -> int:
    file = read_case(path)
    if out is not None:
        folder.prepare(out, (*folder.RESULTS, folder.DESIGN), file.inputs)
    report = reported(file, lambda status: _design(file, interruption, out, status))
    exit_status = deliver(file, report, as_json, out)
    if report.design and not (interruption.signal or file.case.analysis.plate):
        interruption.patient = False
        is_spatial = report.design.solution._case.analysis.model == "spatial"
        warm_up_designs("spatial" if is_spatial else "planar")
    return interruption.exit_status if report.status == "interrupted" else exit_status
