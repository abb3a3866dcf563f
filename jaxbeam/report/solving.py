"""From a case file to its report: once, or again and again in a process that stays."""

from collections.abc import Hashable
from contextlib import suppress
from dataclasses import replace

import numpy as np

from jaxbeam.analysis.diagnosis import explain_failure
from jaxbeam.analysis.preparing import any_assembly, prepare_solve
from jaxbeam.analysis.solution import Solution, reached_part, readout_of
from jaxbeam.analysis.solve import physical, solve_at, step_factors
from jaxbeam.casefile.reader import CaseFile
from jaxbeam.measures import stability
from jaxbeam.measures.catalogue import find_measure
from jaxbeam.measures.readout import Readout
from jaxbeam.model.case import Case
from jaxbeam.model.faults import CaseError, Fault
from jaxbeam.model.load_cases import in_load_case, load_cases_for, where
from jaxbeam.report.results import Report, measured, report_of
from jaxbeam.runtime import compiling
from jaxbeam.runtime.settings import with_default_settings
from jaxbeam.runtime.worker import Line, Worker, WorkerLostError

_ready: set[Hashable] = set()


@with_default_settings
def solved(case: Case, load_case: str | None) -> Solution:
    """Does not raise `SolveError`."""
    own = in_load_case(case, load_case)
    try:
        return solve_at(own, step_factors(own))
    except CaseError as error:
        faults = (Fault(f.place, where(load_case) + f.message) for f in error.faults)
        raise CaseError(faults) from None


def solutions_of(case: Case) -> list[Solution]:
    return [solved(case, name) for name in load_cases_for(case)]


def report_with(file: CaseFile, solutions: list[Solution]) -> Report:
    report = report_of(Report(file.case, file.units), solutions)
    failures = " ".join(explain_failure(own) for own in solutions if not own.ok)
    return replace(report, status="not-converged", message=failures) if failures else report


@with_default_settings
def get_ready(case: Case) -> None:
    """Load the kernels and modules for this kind of case, also those for more beams and loads."""
    analysis = physical(case).analysis
    if (kind := (analysis.model, analysis.plate, case.solver.method)) in _ready:
        return
    prepare_solve(case)
    like = {"analysis.plate": analysis.plate, "solver.method": case.solver.method}
    prepare_solve(other := any_assembly(analysis.model).replace(like))
    compiling.finish_compiling()
    measured(solved(other, None))
    _ready.add(kind)


def _is_searched_again(readout: Readout, name: str) -> bool:
    """Whether the warnings, tables or modes are likely to need more of it than its values."""
    measure = find_measure(readout.case, name, readout.measures)
    if measure.running:
        return name != "min.clearance"  # which would leave the worker too little
    return measure.search not in (None, stability.find_stable) or name.endswith("von_mises")


def _share(solution: Solution, is_own: bool) -> dict[str, np.ndarray]:
    if (reached := reached_part(solution)) is None:
        return {}
    readout = readout_of(reached)
    if is_own:
        readout.fields()
        readout.modes()
    return readout.values(n for n in reached if _is_searched_again(readout, n) == is_own)


def _others_share(_: Line, case: Case) -> list[dict[str, np.ndarray]]:
    with suppress(CaseError):  # which the first process meets too
        get_ready(case)
        return [_share(solution, False) for solution in solutions_of(case)]
    return []


@with_default_settings
def report_together(file: CaseFile, worker: Worker) -> Report:
    """The worker solves the case too, and works out about half of the measures."""
    get_ready(file.case)
    worker.begin(_others_share, file.case)
    try:
        solutions = solutions_of(file.case)
        for solution in solutions:
            _share(solution, True)
    except Exception:
        with suppress(WorkerLostError):
            worker.finish()
        raise
    with suppress(WorkerLostError):
        for solution, values in zip(solutions, worker.finish(), strict=False):
            if (reached := reached_part(solution)) is not None:
                readout_of(reached).know(values)
    return report_with(file, solutions)
