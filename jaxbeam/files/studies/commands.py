"""The commands `sensitivity` and `study`. Each gives its exit status."""

from dataclasses import replace
from pathlib import Path

from jaxbeam.files import folder
from jaxbeam.files.commands import announce, command, conclude, deliver, note_caution, reported
from jaxbeam.files.console import Interruption, Status, progress, say, tell
from jaxbeam.files.reader import read_case
from jaxbeam.files.report import Report, json_text, measured
from jaxbeam.files.studies.entry import watched_study
from jaxbeam.files.studies.report import StudyReport, study_csvs, study_json, study_tables
from jaxbeam.files.studies.sensitivity import along_csv, sensitivity_csv, sensitivity_tables
from jaxbeam.files.terminal import show
from jaxbeam.studies.sensitivity import sensitivity

_SENSITIVITY_TABLES = ("sensitivity.csv", "along.csv")
_STUDY_RESULTS = ("result.json", "statistics.csv", "sobol.csv", "grid.csv", "report.png")


@command
def sensitivity_command(
    path: Path, _: Interruption, of: list[str], wrt: list[str], as_json: bool, out: Path | None
) -> int:
    file = read_case(path, with_aims=False)
    note_caution(file, of_any_kind=False)
    if out is not None:
        folder.prepare(out, (*folder.RESULTS, *_SENSITIVITY_TABLES), file.inputs)

    def work(status: Status) -> Report:
        result = sensitivity(file.case, of=of, wrt=wrt)
        status("Measuring")
        if as_json or out is not None:
            report = Report(file.case, file.units, **measured(result.solution))
        else:
            report = Report(file.case, file.units, warnings=result.solution.warnings)
        return replace(report, sensitivity=result)

    report = reported(file, work)
    if (result := report.sensitivity) is None:
        if out is not None:
            folder.write_all(out, dict.fromkeys(_SENSITIVITY_TABLES))
        return deliver(path, report, as_json, out, False)
    if as_json:
        say(json_text(report))
    else:
        show(file.case.title, sensitivity_tables(report, result))
    exit_status = conclude(path, report.warnings, report.message)
    if out is not None:
        from jaxbeam.files.studies.figures import sensitivity_png  # matplotlib is slow to import

        with progress():
            tables = sensitivity_csv(report, result), along_csv(result)
        contents = folder.tables_of(report) | dict(zip(_SENSITIVITY_TABLES, tables, strict=True))
        picture = {"report.png": sensitivity_png(file.case.title, result)}
        announce(folder.write_all(out, {**contents, **picture}))
    return exit_status


@command
def study_command(
    path: Path, _: Interruption, scheduler: str | None, as_json: bool, out: Path | None
) -> int:
    file = read_case(path)
    note_caution(file)
    if out is not None:
        folder.prepare(out, _STUDY_RESULTS, file.inputs)
    was_busy = True

    with progress() as status:

        def watch(done: int, total: int, busy: bool) -> None:
            nonlocal was_busy
            if was_busy and not busy:
                tell(f"Waiting for a worker; start one with `dask worker {scheduler}`.")
            was_busy = busy
            status(f"Solved {done:,} of {total:,}", completed=done, total=total)

        try:
            result = watched_study(file.case, out, scheduler, watch)
        except KeyboardInterrupt:
            if out is not None:
                tell(f"The finished batches are in {out}; the same command goes on from them.")
            raise

    report = StudyReport(file.case, file.units, result)
    if as_json:
        say(study_json(report))
    else:
        show(file.case.title, study_tables(report))
    exit_status = conclude(path, result.warnings, report.message)
    if out is not None:
        from jaxbeam.files.studies.figures import study_png

        contents = {"result.json": study_json(report) + "\n", **study_csvs(report)}
        picture = {"report.png": study_png(report) if report.status == "ok" else None}
        announce([*folder.write_all(out, {**contents, **picture}), out / "samples"])
    return exit_status
