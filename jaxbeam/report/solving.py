"""From a case file to the report of its solve."""

from collections.abc import Hashable
from dataclasses import replace

from jaxbeam.analysis.diagnosis import explain_failure
from jaxbeam.analysis.preparing import any_assembly, prepare_solve
from jaxbeam.analysis.solution import Solution
from jaxbeam.analysis.solve import physical, solve_at, step_factors
from jaxbeam.casefile.reader import CaseFile
from jaxbeam.model.case import Case
from jaxbeam.model.faults import CaseError, Fault
from jaxbeam.model.load_cases import in_load_case, load_cases_for, where
from jaxbeam.report.results import Report, measured, report_of
from jaxbeam.runtime import compiling
from jaxbeam.runtime.settings import with_default_settings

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
def load_kernels(case: Case) -> None:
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
