"""From a case file to the report of its design."""

from contextlib import suppress
from dataclasses import replace

from jaxbeam.analysis.preparing import prepare_solve
from jaxbeam.casefile.reader import CaseFile
from jaxbeam.model.case import Case
from jaxbeam.model.faults import CaseError
from jaxbeam.optimize.design import DEFAULT_ITERATIONS, Watcher, run_design
from jaxbeam.optimize.result import DesignResult
from jaxbeam.report.results import Report, report_of
from jaxbeam.report.terminal import describe


def _advice(result: DesignResult) -> str:
    reversed_ = dict.fromkeys(v.measure for v in result.requirements if v.has_opposite_sign)
    if not reversed_:
        missed = [own for own in result.requirements if not own.met]
        tighten = " tighten a tolerance," * any(own.corner for own in missed)
        advice = f"Widen the bounds, ease a requirement,{tighten} let more parameters vary, "
        advice += "or try more starts."
        if len(result.load_cases) > 1:
            advice += " A requirement holds in every load case, unless it names its load_case."
        return advice
    return (
        f"The target of {' and of '.join(reversed_)} has the opposite sign to what the part gives. "
        "Check the signs of the target and of the loads: forces and motions count along the axes, "
        "so a push towards -y is negative."
    )


def _prepare(case: Case) -> None:
    with suppress(CaseError):  # a design may start from a case that is unsound
        prepare_solve(case)


def designed(file: CaseFile, watch: Watcher) -> DesignResult:
    return run_design(file.case, None, DEFAULT_ITERATIONS, watch, _prepare)


def design_report(file: CaseFile, result: DesignResult, was_stopped: bool) -> Report:
    report = Report(result.case, file.units, design=result, before=file.case)
    report = report_of(report, [*result.load_cases.values()] or [result.solution], result.warnings)
    missed = "; ".join(describe(report, v) for v in result.requirements if not v.met)
    if was_stopped and any(warning.code == "unfinished" for warning in result.warnings):
        state = f"In the best one so far, {missed}" if missed else "This is the best one so far"
        return replace(report, status="interrupted", message=f"The design was stopped. {state}.")
    if result.ok:
        return report
    tried = f", from {result.starts} starts" * (result.starts > 1)
    message = f"No design was found that meets the requirements{tried}. In the best one, {missed}. "
    rivals = [own for index in result.conflicting if (own := result.requirements[index]).met]
    if rivals:
        message += f"That conflicts with: {'; '.join(describe(report, own) for own in rivals)}. "
    message += _advice(result)
    return replace(report, status="infeasible", message=message)
