"""`jaxbeam sensitivity`."""

from dataclasses import replace
from pathlib import Path

from jaxbeam.casefile.reader import read_case
from jaxbeam.cli.running import command, conclude, deliver, note_caution, reported, tell_written
from jaxbeam.io.console import Interruption, Status, progress, say
from jaxbeam.model.load_cases import in_load_case
from jaxbeam.report import folder
from jaxbeam.report.formats import json_text, rows_as_csv
from jaxbeam.report.results import Report, measured
from jaxbeam.report.sensitivity import along_csv, sensitivity_rows, sensitivity_tables
from jaxbeam.report.terminal import show
from jaxbeam.studies.sensitivity import Sensitivity, sensitivity

_SENSITIVITY_TABLES = ("sensitivity.csv", "along.csv")


def _contents(report: Report, result: Sensitivity) -> dict[str, str | bytes | None]:
    from jaxbeam.report.document import Document, html_page
    from jaxbeam.report.figure import as_png  # matplotlib is slow to import
    from jaxbeam.report.study_figures import sensitivity_figure

    with progress():
        tables = rows_as_csv(sensitivity_rows(report.case, result)), along_csv(result)
    picture = as_png(sensitivity_figure(report.case.title, result))
    parts = sensitivity_tables(report, result)
    page = html_page(Document(report.case, report.units, parts, [picture], report.warnings))
    contents = folder.tables_of(report) | dict(zip(_SENSITIVITY_TABLES, tables, strict=True))
    return contents | {"report.png": picture, "report.html": page}


@command
def sensitivity_command(
    path: Path,
    _: Interruption,
    of: list[str],
    wrt: list[str],
    load_case: str | None,
    as_json: bool,
    out: Path | None,
) -> int:
    file = read_case(path, with_aims=False)
    note_caution(file, of_any_kind=False)
    if out is not None:
        folder.prepare(out, (*folder.RESULTS, *_SENSITIVITY_TABLES), file.inputs)

    def work(status: Status) -> Report:
        result = sensitivity(case := in_load_case(file.case, load_case), of=of, wrt=wrt)
        status("Measuring")
        if as_json or out is not None:
            report = Report(case, file.units, **measured(result.solution))
        else:
            report = Report(case, file.units, warnings=result.solution.warnings)
        return replace(report, sensitivity=result)

    report = reported(file, work)
    if (result := report.sensitivity) is None:
        if out is not None:
            folder.write_all(out, dict.fromkeys(_SENSITIVITY_TABLES))
        return deliver(file, report, as_json, out)
    if as_json:
        say(json_text(report))
    else:
        show(file.case.title, sensitivity_tables(report, result))
    exit_status = conclude(path, report.warnings, report.message)
    if out is not None:
        tell_written(folder.write_all(out, _contents(report, result)))
    return exit_status
