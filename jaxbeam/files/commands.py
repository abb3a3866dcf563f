"""What the commands do: read a file, work, and tell the user."""

import os
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import jax
import platformdirs
from rich.console import Console
from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn

from jaxbeam.analysis.solve import SolveError, solve
from jaxbeam.files.folder import prepare_folder, write_folder
from jaxbeam.files.reader import CaseFile, read_case
from jaxbeam.files.report import Report, json_text, measured
from jaxbeam.files.terminal import describe, print_report
from jaxbeam.model.faults import CaseError
from jaxbeam.optimize.design import DEFAULT_ITERATIONS, run_design

INPUT_AT_FAULT, NOT_ACHIEVED = 2, 3
Status = Callable[[str], None]


def _tell(message: str) -> None:
    print(message, file=sys.stderr)


def _keep_compiled_programs() -> None:
    """In the user's cache folder, unless they have chosen another. The work goes on without it."""
    if "JAX_COMPILATION_CACHE_DIR" not in os.environ:
        folder = platformdirs.user_cache_path("jaxbeam")
        try:
            folder.mkdir(parents=True, exist_ok=True)
        except OSError:
            return
        if not os.access(folder, os.W_OK):
            return
        jax.config.update("jax_compilation_cache_dir", str(folder))
        jax.config.update("jax_compilation_cache_max_size", 500_000_000)
    jax.config.update("jax_persistent_cache_min_compile_time_secs", 0.0)


@contextmanager
def _progress() -> Iterator[Status]:
    console = Console(stderr=True)
    columns = TextColumn("{task.description}"), BarColumn(), TimeElapsedColumn()
    with Progress(
        *columns, console=console, transient=True, disable=not console.is_terminal
    ) as bar:
        task = bar.add_task("Compiling and solving", total=None)
        yield lambda text: bar.update(task, description=text)


def _solve(file: CaseFile, status: Status) -> Report:
    solution = solve(file.case)
    status("Measuring")
    return Report(file.case, file.units, **measured(solution))


def _design(file: CaseFile, status: Status) -> Report:
    def on_iteration(iteration: int, miss: float) -> None:
        status(f"Designing: iteration {iteration}, requirements within {miss:.1e}")

    result = run_design(file.case, None, DEFAULT_ITERATIONS, on_iteration)
    status("Measuring")
    parts: dict[str, Any] = measured(result.solution) | {"warnings": result.warnings}
    report = Report(result.case, file.units, design=result, before=file.case, **parts)
    if result.ok:
        return report
    missed = "; ".join(
        describe(report, verdict) for verdict in result.requirements if not verdict.met
    )
    message = (
        f"No design was found that meets the requirements. In the best one, {missed}. "
        "Widen the bounds, ease a requirement, or let more parameters vary."
    )
    return replace(report, status="infeasible", message=message)


def run(path: Path, as_json: bool, out: Path | None, designing: bool) -> int:
    """Gives the exit status."""
    _keep_compiled_programs()
    try:
        file = read_case(path, with_design=designing)
        if out is not None:
            prepare_folder(out, file.inputs, designing)
        with _progress() as status:
            try:
                report = (_design if designing else _solve)(file, status)
            except SolveError as error:
                parts = measured(error.solution)
                report = Report(file.case, file.units, "not-converged", str(error), **parts)
    except CaseError as error:
        _tell(str(CaseError(error.faults, str(path))))
        return INPUT_AT_FAULT

    if as_json:
        print(json_text(report))
    else:
        print_report(report)
    sys.stdout.flush()
    for warning in report.warnings:
        _tell(f"warning ({warning.code}): {warning.message}")
    if report.message:
        _tell(f"{path}: {report.message}")
    if out is not None:
        try:
            _tell("Wrote " + ", ".join(map(str, write_folder(report, out, designing))))
        except OSError as error:
            _tell(f"--out: cannot write in {out}: {error.strerror}.")
            return INPUT_AT_FAULT
    return 0 if report.status == "ok" else NOT_ACHIEVED
