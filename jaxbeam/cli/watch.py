"""`jaxbeam solve --watch`."""

import time
from pathlib import Path
from typing import NoReturn

from jaxbeam.casefile.reader import read_case
from jaxbeam.cli.running import command, deliver, note_caution, refuse
from jaxbeam.io.console import Interruption, progress, tell
from jaxbeam.io.watching import Watched
from jaxbeam.model.faults import CaseError
from jaxbeam.report import folder
from jaxbeam.report.parallel import report_together
from jaxbeam.runtime.worker import Worker


def _answer(path: Path, files: Watched, worker: Worker, as_json: bool, out: Path | None) -> None:
    file = read_case(path, with_aims=False, opening=files.add)
    note_caution(file, of_any_kind=False)
    if out is not None:
        folder.prepare(out, folder.RESULTS, file.inputs)
    with progress():
        report = report_together(file, worker)
    deliver(file, report, as_json, out)


@command
def watch_command(
    path: Path, _: Interruption, worker: Worker, as_json: bool, out: Path | None
) -> NoReturn:
    if not path.exists():  # more likely misspelt than yet to be written
        read_case(path)
    while True:
        files = Watched()
        try:
            _answer(path, files, worker, as_json, out)
        except CaseError as error:
            refuse(error, path)
        tell(f"Watching {', '.join(map(str, files.paths))}; Ctrl-C ends.")
        changed = ", ".join(map(str, files.wait()))
        tell(f"\n{time.strftime('%X')} {changed} changed")
