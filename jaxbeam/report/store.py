"""The samples of a study, as one Parquet file a batch."""

import dataclasses
import json
import re
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from jaxbeam.casefile.document import FORMAT
from jaxbeam.casefile.reader import case_from_text
from jaxbeam.casefile.writer import case_text
from jaxbeam.io.units import si_units
from jaxbeam.model.case import Case
from jaxbeam.model.faults import CaseError, refusal
from jaxbeam.report import folder
from jaxbeam.studies.batch import Columns
from jaxbeam.studies.plan import Plan

MANIFEST, SAMPLES = "study.json", "samples"


class ParquetStore:
    """In `place`, or else in a temporary folder that lasts as long as this does."""

    def __init__(self, plan: Plan, place: Path | None) -> None:
        if place is None:
            self._temporary = tempfile.TemporaryDirectory(prefix="jaxbeam-")
            place = Path(self._temporary.name)
        self._plan, self._folder = plan, place / SAMPLES
        folder.prepare(self._folder, (self._path(0).name,), [])

    def _path(self, batch: int) -> Path:
        return self._folder / f"batch-{batch:06d}.parquet"

    def has(self, batch: int) -> bool:
        """A file that a crash of the machine left damaged does not count."""
        try:
            return pq.read_table(self._path(batch)).num_rows == self._plan.solves_in(batch)
        except (OSError, pa.ArrowException):
            return False

    def add(self, batch: int, columns: Columns) -> None:
        buffer = pa.BufferOutputStream()
        pq.write_table(pa.table(columns), buffer)
        folder.write_all(self._folder, {self._path(batch).name: buffer.getvalue().to_pybytes()})

    def pieces(self, name: str) -> Iterator[np.ndarray]:
        for batch in range(self._plan.batches):
            with pq.ParquetFile(self._path(batch)) as file:
                yield file.read([name], use_threads=False)[0].to_numpy()

    def names(self) -> list[str]:
        return pq.read_schema(self._path(0)).names


def _same(one: Case, other: Case) -> bool:
    """But for the last digits, in which two releases may convert a unit differently."""

    def rounded(case: Case) -> str:
        text = case_text(case, si_units())
        return re.sub(r"\d+\.?\d*(e[+-]?\d+)?", lambda number: f"{float(number[0]):.13g}", text)

    return rounded(one) == rounded(other)


def _claimed_batch_samples(manifest: Path, case: Case) -> int:
    try:
        claim: dict[str, Any] = json.loads(manifest.read_text(encoding="utf-8"))
        if claim["format"] > FORMAT:
            cause = "holds a study by a newer jaxbeam"
        else:
            theirs, batch_samples = case_from_text(claim["case"]), int(claim["batch_samples"])
            if batch_samples >= 1 and _same(theirs, case):
                return batch_samples
            cause = "holds a study of another case"
    except (CaseError, OSError, ValueError, KeyError, TypeError):
        cause = f"has a damaged {MANIFEST}"
    raise refusal("out", f"{manifest.parent} {cause}; choose another folder, or empty it.")


def claim_folder(place: Path, case: Case, plan: Plan) -> Plan:
    """Mark the folder as this study's, or go on in the batches that it was begun with."""
    # With its defaults filled in, a study means the same to every release.
    filled = dataclasses.replace(case, title="", study=plan.study)
    text = case_text(filled, si_units(consistent=not case.si))
    if (place / MANIFEST).exists():
        batch_samples = _claimed_batch_samples(place / MANIFEST, case_from_text(text))
        return plan._replace(batch_samples=batch_samples)
    if any((place / SAMPLES).glob("*")):
        message = f"{place / SAMPLES} holds files of no known study"
        raise refusal("out", f"{message}; choose another folder, or empty it.")
    claim = {"format": FORMAT, "batch_samples": plan.batch_samples, "case": text}
    folder.prepare(place, (MANIFEST,), [])
    folder.write_all(place, {MANIFEST: json.dumps(claim, indent=2) + "\n"})
    return plan
