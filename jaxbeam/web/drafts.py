"""The texts that the page works on: the file as it is on disk, and the results of designs."""

import threading
from collections.abc import Mapping
from contextlib import suppress
from itertools import count
from pathlib import Path
from typing import Any, NamedTuple

from jaxbeam.casefile.reader import DESIGNED, UNFINISHED, CaseFile, read_case
from jaxbeam.casefile.writer import case_text
from jaxbeam.io.text import read_text
from jaxbeam.io.watching import Watched
from jaxbeam.model.case import Case
from jaxbeam.model.faults import CaseError, refusal
from jaxbeam.model.load_cases import load_cases_of
from jaxbeam.report.folder import design_heading
from jaxbeam.web.inputs import Input, edited, inputs_of, with_changes_of

_MOST_KEPT = 50


class Draft(NamedTuple):
    file: CaseFile
    inputs: list[Input]


class Drafts:
    """Each has a number, by which the page says what its edits apply to. Nothing is written."""

    def __init__(self, path: Path) -> None:
        self.path, self._lock, self._numbers = path, threading.RLock(), count(1)
        self._kept: dict[int, Draft] = {}
        self._on_disk, self._fault = self._read(), ""

    def _keep(self, file: CaseFile) -> int:
        with self._lock:
            self._kept = dict([*self._kept.items()][1 - _MOST_KEPT :])
            self._kept[number := next(self._numbers)] = Draft(file, inputs_of(file))
        return number

    def _read(self) -> int:
        self._files = Watched()
        self._files.add(self.path)
        # The reader of case files forgives spaces that were copied from a web page.
        text = read_text(self.path).replace("\N{NO-BREAK SPACE}", " ")
        return self._keep(read_case(self.path, opening=self._files.add, text=text))

    def on_disk(self) -> tuple[int, str]:
        """The number of the last sound file, and what is wrong with any later one."""
        with self._lock:
            if self._files.changes() or self._on_disk not in self._kept:
                try:
                    self._on_disk, self._fault = self._read(), ""
                except CaseError as error:
                    self._fault = str(CaseError(error.faults, self.path.name))
            return self._on_disk, self._fault

    def _if_named_on_disk(self, path: Path) -> None:
        if path not in self._files.paths:
            raise refusal("", f"is not named by {self.path.name} as it is on disk.")

    def _parsed(self, text: str) -> CaseFile:
        with self._lock:
            return read_case(self.path, opening=self._if_named_on_disk, text=text)

    def edited(self, number: int, edits: Mapping[str, str | bool]) -> CaseFile:
        if (draft := self._kept.get(number)) is None:
            raise refusal("", "This version of the case is no longer kept; load the page again.")
        if not edits:
            return draft.file
        text = edited(draft.file.text.removeprefix(f"{DESIGNED}\n"), draft.inputs, edits)
        return self._parsed(text)

    def add_design(self, before: CaseFile, after: Case, status: str) -> int:
        """In the user's own words where that says the same, and otherwise as `design.toml`."""
        whole, text = case_text(after, before.units), before.text
        text = text.partition("\n")[2] if text.startswith((DESIGNED, UNFINISHED)) else text
        with suppress(CaseError, LookupError, TypeError):
            own = with_changes_of(text, before, after)
            whole = own if case_text(self._parsed(own).case, before.units) == whole else whole
        return self._keep(self._parsed(f"{design_heading(status)}\n{whole}"))

    def described(self, number: int) -> dict[str, Any]:
        (case, *_), inputs = self._kept[number]
        return {
            "draft": number,
            "file": self.path.name,
            "title": case.title,
            "load_cases": list(load_cases_of(case)),
            "has_design": bool(case.design and case.design.variables),
            "inputs": [own._asdict() for own in inputs],
        }
