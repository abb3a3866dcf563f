"""The results of the Python functions as figures, as HTML, and as tables of pandas."""

from collections.abc import Iterator
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.figure import Figure

from jaxbeam.analysis.diagnosis import explain_failure
from jaxbeam.analysis.solution import Solution, readout_of
from jaxbeam.assembly.part import Part
from jaxbeam.io.units import Units, si_units
from jaxbeam.model.case import Case
from jaxbeam.model.keys import Dimension
from jaxbeam.optimize.result import DesignResult, name_of
from jaxbeam.optimize.variables import numeric_key
from jaxbeam.report.document import Document, html_fragment
from jaxbeam.report.figure import report_figure
from jaxbeam.report.folder import document_of, pictures_of
from jaxbeam.report.results import Report, measured, report_of
from jaxbeam.report.sensitivity import sensitivity_rows, sensitivity_tables
from jaxbeam.report.study import StudyReport
from jaxbeam.report.study_figures import sensitivity_figure, study_document, study_figure
from jaxbeam.report.verdicts import dimension_of
from jaxbeam.runtime.arrays import on_host
from jaxbeam.runtime.settings import with_default_settings
from jaxbeam.studies.result import StudyResult
from jaxbeam.studies.sensitivity import Sensitivity

if TYPE_CHECKING:
    import pandas as pd

Result = Solution | DesignResult | Sensitivity | StudyResult
_LONGEST_IN_MM = 2.0


def _units(case: Case) -> Units:
    """A case from Python names none, so they are chosen for its size."""
    if not case.si:
        return Units(consistent=True)
    return Units({Dimension.LENGTH: "mm" if Part(on_host(case)).length < _LONGEST_IN_MM else "m"})


def _report(result: Solution | DesignResult) -> Report:
    if isinstance(result, DesignResult):
        status, solutions = "ok" if result.ok else "infeasible", [*result.load_cases.values()]
        blank = Report(result.case, _units(result.case), status, design=result)
        return report_of(blank, solutions or [result.solution], result.warnings)
    report = Report(result._case, _units(result._case), **measured(result))
    if result.ok:
        return report
    return replace(report, status="not-converged", message=explain_failure(result))


def _study_report(result: StudyResult) -> StudyReport:
    return StudyReport(case := result._plan.template, _units(case), result)


@with_default_settings
def figure_of(result: Result) -> Figure:
    if isinstance(result, Sensitivity):
        return sensitivity_figure("", result)
    if isinstance(result, StudyResult):
        return study_figure(_study_report(result))
    if isinstance(result, Solution):
        result._alone("plot")
    if not (report := _report(result)).fields:
        raise ValueError(f"There is nothing to draw. {report.message}")
    return report_figure(report)


@with_default_settings
def html_of(result: Result) -> str | None:
    if isinstance(result, Solution) and not result._is_plain:
        return None  # a notebook then shows its repr
    if isinstance(result, Sensitivity):
        case, solution = result.solution._case, result.solution
        report = Report(case, _units(case))
        tables = sensitivity_tables(report, result)
        document = Document(case, report.units, tables, [], solution.warnings)
    elif isinstance(result, StudyResult):
        document = study_document(_study_report(result))
    else:
        report = _report(result)
        document = document_of(report, pictures_of(report), "to_pandas() gives all")
    return html_fragment(document)


def _design_rows(result: DesignResult) -> Iterator[dict[str, Any]]:
    case, units = result.case, si_units(not result.case.si)

    def row(kind: str, name: str, value: Any, dimension: Dimension | None) -> dict[str, Any]:
        unit = units.name(dimension) if dimension else ""
        return {"kind": kind, "name": name, "value": float(value), "unit": unit}

    for name, values in result.variables.items():
        for index, value in enumerate(np.ravel(values)):
            place = f"{name}.{index}" if np.ndim(values) else name
            yield row("variable", place, value, numeric_key(case, name).dimension)
    if case.design and (aim := case.design.minimize or case.design.maximize):
        yield row("objective", name_of(aim), result.objective, dimension_of(case, name_of(aim)))
    for own in result.requirements:
        verdict = {"relation": own.relation, "target": own.target, "met": own.met}
        yield row("requirement", own.measure, own.value, dimension_of(case, own.measure)) | verdict
    for own in result.fit:
        yield row("misfit", own.measure, own.rms, dimension_of(case, own.measure))


@with_default_settings
def frame_of(result: Result) -> "pd.DataFrame":
    import pandas as pd  # slow to import

    if isinstance(result, DesignResult):
        columns = ["kind", "name", "value", "unit", "relation", "target", "met"]
        return pd.DataFrame(list(_design_rows(result))).reindex(columns=columns)
    if isinstance(result, Sensitivity):
        header, *rows = sensitivity_rows(result.solution._case, result)
        return pd.DataFrame(rows, columns=pd.Index(header))
    if isinstance(result, StudyResult):
        return pd.DataFrame({name: result[name] for name in result.keys()})  # noqa: SIM118
    result._alone("to_pandas")
    return pd.DataFrame(readout_of(result).values(result)).rename_axis("step")
