"""`jaxbeam solve`."""

from pathlib import Path

from jaxbeam.analysis.preparing import prepare_solve
from jaxbeam.casefile.reader import read_case
from jaxbeam.cli.running import command, deliver, note_caution, reported
from jaxbeam.io.console import Interruption, Status
from jaxbeam.report import folder
from jaxbeam.report.results import Report
from jaxbeam.report.solving import report_with, solutions_of


@command
def solve_command(path: Path, _: Interruption, as_json: bool, out: Path | None) -> int:
    file = read_case(path, with_aims=False)
    note_caution(file, of_any_kind=False)
    if out is not None:
        folder.prepare(out, folder.RESULTS, file.inputs)

    def work(status: Status) -> Report:
        prepare_solve(file.case)
        solutions = solutions_of(file.case)
        status("Measuring")
        return report_with(file, solutions)

    return deliver(file, reported(file, work), as_json, out)
