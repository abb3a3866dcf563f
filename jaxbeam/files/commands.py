"""What the commands do: read a file, work, and tell the user. Each gives its exit status."""

import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import partial, wraps
from pathlib import Path
from typing import Any

import jax

from jaxbeam.analysis.solve import SolveError, rehearse, solve
from jaxbeam.analysis.warnings import Warning
from jaxbeam.files import folder
from jaxbeam.files.cache import keep_compiled_programs
from jaxbeam.files.console import (
    INPUT_AT_FAULT,
    NOT_ACHIEVED,
    Interruption,
    Status,
    progress,
    say,
    tell,
)
from jaxbeam.files.reader import NOT_FINISHED, CaseFile, read_case
from jaxbeam.files.report import Report, every_measure, json_text, measured
from jaxbeam.files.terminal import describe, print_report
from jaxbeam.model.faults import CaseError, refusal
from jaxbeam.optimize.design import DEFAULT_ITERATIONS, Progress, run_design
from jaxbeam.optimize.result import DesignResult

_SECONDS_BETWEEN_DRAFTS = 1.0


def _with_options(error: CaseError, path: Path) -> CaseError:
    """What is an argument from Python is an option here."""
    options = () if error.source else ("out", "of", "wrt", "scheduler")
    faults = (f._replace(place=f"--{f.place}") if f.place in options else f for f in error.faults)
    return CaseError(faults, str(path))


def command(work: Callable[..., int]) -> Callable[..., int]:
    """`work` takes the path of the case file, an `Interruption`, and its own options."""

    @wraps(work)
    def run(path: Path, *options: Any) -> int:
        keep_compiled_programs()
        # Nobody reads where an operation came from, and noting it slows every compile.
        jax.config.update("jax_traceback_in_locations_limit", 0)
        with Interruption() as interruption:
            try:
                return work(path, interruption, *options)
            except CaseError as error:
                tell(str(_with_options(error, path)))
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
            return Report(file.case, file.units, "not-converged", str(error), **parts)


def conclude(path: Path, warnings: list[Warning], failure: str) -> int:
    for warning in warnings:
        tell(f"warning ({warning.code}): {warning.message}")
    if failure:
        tell(f"{path}: {failure}")
    return NOT_ACHIEVED if failure else 0


def note_caution(file: CaseFile, of_any_kind: bool = True) -> None:
    if file.caution == NOT_FINISHED or (file.caution and of_any_kind):
        tell(f"note: {file.caution}")


def announce(written: list[Path]) -> None:
    tell("Wrote " + ", ".join(map(str, written)))


def deliver(path: Path, report: Report, as_json: bool, out: Path | None, designing: bool) -> int:
    if as_json:
        say(json_text(report))
    else:
        print_report(report)
    exit_status = conclude(path, report.warnings, report.message)
    if out is not None:
        announce(folder.write_report(report, out, designing))
    return exit_status


@command
def solve_command(path: Path, _: Interruption, as_json: bool, out: Path | None) -> int:
    file = read_case(path, with_aims=False)
    note_caution(file, of_any_kind=False)
    if out is not None:
        folder.prepare(out, folder.RESULTS, file.inputs)

    def work(status: Status) -> Report:
        rehearse(file.case, every_measure)
        solution = solve(file.case)
        status("Measuring")
        return Report(file.case, file.units, **measured(solution))

    return deliver(path, reported(file, work), as_json, out, False)


def _advice(result: DesignResult) -> str:
    reversed_ = dict.fromkeys(v.measure for v in result.requirements if v.has_opposite_sign)
    if not reversed_:
        return "Widen the bounds, ease a requirement, let more parameters vary, or try more starts."
    return (
        f"The target of {' and of '.join(reversed_)} has the opposite sign to what the part gives. "
        "Check the signs of the target and of the loads: forces and motions count along the axes, "
        "so a push towards -y is negative."
    )


def _design(file: CaseFile, interruption: Interruption, out: Path | None, status: Status) -> Report:
    drafted = -float("inf")

    def watch(now: Progress) -> bool:
        nonlocal drafted
        interruption.patient, stopping = True, bool(interruption.signal)
        status(f"Designing: iteration {now.iteration}, requirements within {now.miss:.1e}")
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

    # Measuring the start on another core compiles all that the result will need.
    beside = ThreadPoolExecutor(1)
    result = run_design(
        file.case, None, DEFAULT_ITERATIONS, watch, partial(beside.submit, measured)
    )
    status("Measuring")
    beside.shutdown()
    parts: dict[str, Any] = measured(result.solution) | {"warnings": result.warnings}
    report = Report(result.case, file.units, design=result, before=file.case, **parts)
    missed = "; ".join(describe(report, v) for v in result.requirements if not v.met)
    if interruption.signal and any(warning.code == "unfinished" for warning in result.warnings):
        state = f"In the best one so far, {missed}" if missed else "This is the best one so far"
        return replace(report, status="interrupted", message=f"The design was stopped. {state}.")
    if result.ok:
        return report
    message = f"No design was found that meets the requirements. In the best one, {missed}. "
    message += _advice(result)
    return replace(report, status="infeasible", message=message)


@command
def design_command(path: Path, interruption: Interruption, as_json: bool, out: Path | None) -> int:
    file = read_case(path)
    if out is not None:
        folder.prepare(out, (*folder.RESULTS, folder.DESIGN), file.inputs)
    report = reported(file, lambda status: _design(file, interruption, out, status))
    exit_status = deliver(path, report, as_json, out, True)
    return interruption.exit_status if report.status == "interrupted" else exit_status


@command
def export_command(path: Path, _: Interruption, target: Path, units: str | None) -> int:
    from jaxbeam.files.export import part_text

    file = read_case(path, with_aims=False)
    if units is None and not file.case.si:
        remedy = "say with --units mm or --units in what its lengths are"
        raise refusal("", f"has no units, and a part needs a size; {remedy}.")
    folder.prepare(target.parent, (target.name,), file.inputs, "FILE")
    text = part_text(file.case, target.suffix, units)
    folder.write_all(target.parent, {target.name: text}, "FILE")
    tell(f"Wrote {target}")
    note_caution(file)
    return 0
