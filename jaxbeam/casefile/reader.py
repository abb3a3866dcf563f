"""From a TOML file to a case, naming all of its faults at once."""

import dataclasses
import os
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from jaxbeam.casefile.aims import AimTables
from jaxbeam.casefile.document import parse_document
from jaxbeam.casefile.point_files import FILE_KEYS, points_from_file
from jaxbeam.casefile.tables import as_name
from jaxbeam.casefile.values import expect_table
from jaxbeam.io.text import read_text
from jaxbeam.io.units import Units
from jaxbeam.model.case import Case
from jaxbeam.model.centerline import CENTERLINES, Arc, Corner, Points, Straight
from jaxbeam.model.faults import CaseError, refusal, suggest
from jaxbeam.model.keys import Dimension
from jaxbeam.model.load import LOADS, Force
from jaxbeam.model.material import Material
from jaxbeam.model.schema import broken
from jaxbeam.model.section import SECTIONS, Rectangle
from jaxbeam.model.settings import Analysis, Bounds, Solver
from jaxbeam.model.support import Springs, Support, Supports
from jaxbeam.model.values import refuse_too_many
from jaxbeam.optimize.checks import design_faults
from jaxbeam.studies.checks import study_faults

# How a case file that a design wrote begins.
DESIGNED, UNFINISHED = "# The result of a design.", "# UNFINISHED:"
NOT_FINISHED = "This design was not finished, or missed a requirement."


class CaseFile(NamedTuple):
    case: Case
    units: Units
    inputs: list[Path]
    """The file itself, and those that it names."""
    caution: str
    """Why its part may not be the one to make, if there is a reason."""


def load(path: str | os.PathLike[str]) -> Case:
    """Read a case file. Raises `CaseError`, which names each fault and its remedy."""
    return read_case(Path(path)).case


def read_case(path: Path, with_aims: bool = True) -> CaseFile:
    reader = _Reader(path.parent)
    case, caution = None, ""
    with reader.at(""):
        text = read_text(path)
        document = parse_document(text)
        caution = _caution(text, document)
        case = reader.case(document, with_aims)
    units = reader.units()
    if reader.faults or case is None:
        raise CaseError(reader.faults, str(path))
    case = dataclasses.replace(case, si=not units.consistent)
    return CaseFile(case, units, [path, *reader.files], caution)


def case_from_text(text: str) -> Case:
    """For a case that names no other files."""
    reader = _Reader(Path())
    case = reader.case(parse_document(text), True)
    if reader.faults:
        raise CaseError(reader.faults)
    return case


def _caution(text: str, document: dict[str, Any]) -> str:
    if text.startswith(UNFINISHED):
        return NOT_FINISHED
    design = document.get("design")
    if not isinstance(design, dict) or "variables" not in design or text.startswith(DESIGNED):
        return ""
    return (
        "This is the part as the file has it, before its [design]. For the designed part, run "
        "jaxbeam design with --out, and take the design.toml."
    )


class _Reader(AimTables):
    def kind_of(self, raw: Any, tag: str, kinds: dict[str, Any]) -> tuple[type, dict[str, Any]]:
        """The class that a table names, and the rest of the table."""
        rest = dict(expect_table(raw))
        if tag not in rest:
            raise refusal(tag, f"is missing; {suggest('', kinds)}")
        name = str(rest.pop(tag)).strip().lower()
        if name not in kinds:
            raise refusal(tag, f'"{name}" is not known; {suggest(name, kinds)}')
        return kinds[name], rest

    def piece(self, raw: Any) -> Any:
        raw = expect_table(raw)
        kinds = {"length": Straight, "radius": Arc, "sweep": Arc, "corner": Corner}
        for name in raw:
            if name in kinds:
                return self.table(kinds[name], raw)
        raise refusal("", "must be { length }, { radius, sweep } or { corner }.")

    def centerline(self, raw: Any) -> Any:
        kind, raw = self.kind_of(raw, "shape", CENTERLINES)
        if kind is Points and "file" in raw:
            return points_from_file(self, raw)
        for name in FILE_KEYS if kind is Points else ():
            if name in raw:
                raise refusal(name, "goes with file, which is missing.")
        return self.table(kind, raw, pieces=self.each(self.piece))

    def support(self, raw: Any) -> Any:
        def hold(names: Any) -> Any:
            return [as_name(name).lower() for name in names] if isinstance(names, list) else names

        if isinstance(raw, str):
            return raw.strip().lower()
        return self.table(Support, raw, hold=hold, spring=lambda raw: self.table(Springs, raw))

    def probes(self, raw: Any) -> dict[str, float]:
        refuse_too_many(expect_table(raw))
        probes = dict.fromkeys(raw, 0.0)
        for name in raw:
            with self.at(name):
                probes[name] = self.quantity(raw[name], Dimension.NUMBER)
        return probes

    def beam(self, document: dict[str, Any]) -> Case:
        """With stand-ins for its faulty parts, so that the rest of the file can be checked."""
        parsers = {
            "material": partial(self.table, Material),
            "section": lambda raw: self.table(*self.kind_of(raw, "shape", SECTIONS)),
            "centerline": self.centerline,
            "supports": partial(self.table, Supports, start=self.support, end=self.support),
            "loads": self.each(
                lambda raw: self.table(*self.kind_of(raw, "type", LOADS)), Force(y=1.0)
            ),
            "probes": self.probes,
            "analysis": partial(self.table, Analysis),
            "solver": partial(self.table, Solver, bounds=partial(self.table, Bounds)),
        }
        stand_ins: dict[str, Any] = {
            "material": Material(youngs_modulus=1.0, density=1.0, yield_strength=1.0),
            "section": Rectangle(thickness=1.0, width=1.0),
            "centerline": Straight(length=1.0),
        }
        case = Case(**stand_ins | self.arguments(Case, document, parsers))
        # A prescribed motion holds the beam too.
        doubtful = ["supports"] * self.is_in_doubt("loads")
        faults = (fault for fault in broken(case._rules()) if fault.place not in doubtful)
        self.report([fault for fault in faults if not self.is_in_doubt(fault.place)])
        return case

    def case(self, document: dict[str, Any], with_aims: bool) -> Case:
        aims = {name: document.pop(name) for name in ("design", "study") if name in document}
        case = self.beam(document)
        readers = {"design": (self.design, design_faults), "study": (self.study, study_faults)}
        is_sound = not self.faults and not any(map(self.is_in_doubt, document))
        for name, raw in aims.items() if with_aims else ():
            (read, faults_of), table = readers[name], None
            with self.at(name):
                table = read(case, raw)
            if table is not None and is_sound and not self.is_in_doubt(name):
                case = dataclasses.replace(case, **{name: table})
                self.report(faults_of(case, table))
        return case
