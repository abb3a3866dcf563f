"""What the page may ask for. Each request runs on a thread of its own."""

import threading
from base64 import b64encode
from collections.abc import Callable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

from jaxbeam.casefile.reader import CaseFile
from jaxbeam.exporters.files import part_file
from jaxbeam.model.faults import CaseError, refusal
from jaxbeam.report.solving import load_kernels
from jaxbeam.runtime import compiling
from jaxbeam.runtime.worker import Worker, WorkerLostError
from jaxbeam.web import jobs
from jaxbeam.web.answers import quick_answer
from jaxbeam.web.drafts import Drafts

Answer = dict[str, Any]
DOWNLOADS = {"case": ".toml", "drawing": ".dxf", "solid": ".stl", "report": ".html"}


class Question(NamedTuple):
    draft: int
    edits: Mapping[str, str | bool]
    load_case: str | None


class Service:
    def __init__(self, path: Path, worker: Worker) -> None:
        self._drafts, self._worker = Drafts(path), worker
        self._solver_lock = threading.Lock()  # held while this process solves or exports
        self._worker_lock = threading.Lock()  # held while the worker has a job
        self._design_lock = threading.Lock()  # held while a design runs, or waits for the worker
        self._is_worker_compiling = False
        self._iterates: list[Answer] = []
        self._best: CaseFile | None = None
        self._is_stopping = False

    def prepare(self) -> None:
        """While the browser starts. The worker goes second, and finds the kernels compiled."""
        file = self._drafts.edited(self._drafts.on_disk()[0], {})
        with suppress(CaseError, WorkerLostError):
            with self._worker_lock, self._solver_lock:
                load_kernels(file.case)
            self._in_worker(jobs.prepare, file)

    def _in_worker(
        self,
        job: Callable[..., Any],
        *arguments: Any,
        on_progress: Callable[[Any], None] | None = None,
    ) -> Any:
        def on_update(update: Answer) -> None:
            self._is_worker_compiling = update.get("is_compiling", self._is_worker_compiling)
            if on_progress:
                on_progress(update)

        with self._worker_lock:
            if on_progress and self._is_stopping:  # a design that was stopped while it waited
                raise WorkerLostError
            self._worker.begin(job, *arguments)
            try:
                result = self._worker.finish(on_update)
            finally:
                self._is_worker_compiling = False
        if isinstance(result, CaseError):
            raise result
        return result

    def _file(self, question: Question) -> CaseFile:
        return self._drafts.edited(question.draft, question.edits)

    def case(self) -> Answer:
        return self._drafts.described(self._drafts.on_disk()[0])

    def status(self) -> Answer:
        number, fault = self._drafts.on_disk()
        return {
            "on_disk": number,
            "fault_on_disk": fault,
            "is_compiling": compiling.is_compiling() or self._is_worker_compiling,
            "is_designing": self._design_lock.locked(),
            "iterates": self._iterates[:] if self._design_lock.locked() else [],
        }

    def _answer(self, file: CaseFile, load_case: str | None) -> Answer:
        with self._solver_lock:
            return quick_answer(file.case, file.units, load_case)

    def solve(self, question: Question) -> Answer:
        return self._answer(self._file(question), question.load_case)

    def best(self, question: Question) -> Answer:
        """The answer for the best part so far of the design that is running."""
        return self._answer(self._best or self._file(question), question.load_case)

    def check(self, question: Question) -> Answer:
        return self._in_worker(jobs.checks, self._file(question), question.load_case)

    def design(self, question: Question) -> Answer:
        file = self._file(question)

        def on_progress(update: Answer) -> None:
            if "iterate" in update:
                self._best = file._replace(case=update["best"])
                self._iterates.append(update["iterate"])

        if not self._design_lock.acquire(blocking=False):
            raise refusal("", "A design is running already; stop it first.")
        try:
            self._iterates, self._best, self._is_stopping = [], None, False
            found = self._in_worker(jobs.design, file, on_progress=on_progress)
        except WorkerLostError:
            raise refusal("", "The design was stopped, and nothing has changed.") from None
        finally:
            self._design_lock.release()
        number = self._drafts.add_design(file, found.pop("case"), found["status"])
        return found | {"iterates": self._iterates, "case": self._drafts.described(number)}

    def stop(self, _: Question) -> Answer:
        """With the best design so far; at once if there is none, or if it is asked twice."""
        if self._design_lock.locked():
            was_asked, self._is_stopping = self._is_stopping, True
            self._worker.ask_to_stop()
            if was_asked or not self._iterates:
                self._worker.kill()
        return {}

    def download(self, kind: str, question: Question) -> Answer:
        file, notes = self._file(question), ()
        if kind == "case":
            content = file.text
        elif kind == "report":
            content = self._in_worker(jobs.report_page, file)
        elif not file.case.si:
            remedy = "Download the case, and run jaxbeam export on it with --units."
            raise refusal("", f"The case has no units, and a part needs a size. {remedy}")
        else:
            with self._solver_lock:
                content, notes = part_file(file.case, DOWNLOADS[kind], None)
        data = content.encode(errors="replace") if isinstance(content, str) else content
        name = self._drafts.path.stem + DOWNLOADS[kind]
        return {"name": name, "content": b64encode(data).decode(), "notes": list(notes)}
