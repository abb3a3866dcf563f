"""The folder that `--out` names."""

import tempfile
from pathlib import Path

from jaxbeam.files.report import Report, csv_text, json_text
from jaxbeam.files.text import write_whole
from jaxbeam.files.writer import case_text
from jaxbeam.model.faults import refusal

_RESULTS = ("result.json", "steps.csv", "fields.csv", "report.png")
_DESIGN = "design.toml"


def prepare_folder(folder: Path, inputs: list[Path], designing: bool) -> None:
    """Find out before the long work whether the results can be kept."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError as error:
        raise refusal("--out", f"cannot write in {folder}: {error.strerror}.") from None
    for name in (*_RESULTS, _DESIGN) if designing else _RESULTS:
        output = folder / name
        if output.is_dir():
            raise refusal("--out", f"{output} is a folder; choose another place.")
        if output.exists() and any(output.samefile(source) for source in inputs):
            raise refusal("--out", f"would overwrite the input {output}; choose another folder.")


def write_folder(report: Report, folder: Path, designing: bool) -> list[Path]:
    from jaxbeam.files.figure import report_png  # matplotlib is slow to import

    contents: dict[str, str | bytes | None] = {
        "result.json": json_text(report) + "\n",
        "steps.csv": csv_text(report, report.steps),
        "fields.csv": csv_text(report, report.fields) if report.fields else None,
        "report.png": report_png(report) if report.fields else None,
    }
    if designing:
        contents[_DESIGN] = case_text(report.case, report.units) if report.design else None
    for name, content in contents.items():
        if content is None:  # one left by an earlier run would pass for this run's
            (folder / name).unlink(missing_ok=True)
        else:
            write_whole(folder / name, content)
    return [folder / name for name, content in contents.items() if content is not None]
