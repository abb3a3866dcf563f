"""`jaxbeam study`."""

from pathlib import Path

from jaxbeam.casefile.reader import read_case
from jaxbeam.cli.running import command, conclude, note_caution, tell_written
from jaxbeam.io.console import Interruption, progress, say, tell
from jaxbeam.report import folder
from jaxbeam.report.study import StudyReport, study_csvs, study_json, study_tables
from jaxbeam.report.study_folder import watched_study
from jaxbeam.report.terminal import show

_STUDY_RESULTS = (
    "result.json",
    "statistics.csv",
    "sobol.csv",
    "grid.csv",
    "report.png",
    "report.html",
)


def _contents(report: StudyReport) -> dict[str, str | bytes | None]:
    from jaxbeam.report.document import html_page
    from jaxbeam.report.study_figures import study_document  # matplotlib is slow to import

    document = study_document(report)
    shown = {"report.png": next(iter(document.pictures), None), "report.html": html_page(document)}
    return {"result.json": study_json(report) + "\n", **study_csvs(report), **shown}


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
        tell_written([*folder.write_all(out, _contents(report)), out / "samples"])
    return exit_status
