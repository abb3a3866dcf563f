"""From a TOML file to a case, naming all of its faults at once."""

import dataclasses
import os
import re
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from jaxbeam.casefile.aims import AimReader
from jaxbeam.casefile.document import parse_document
from jaxbeam.casefile.parts import PartReader
from jaxbeam.casefile.side_files import Opening
from jaxbeam.io.text import read_text
from jaxbeam.io.units import Units
from jaxbeam.model.case import Case, named_material_rules
from jaxbeam.model.centerline import Straight
from jaxbeam.model.faults import CaseError, Fault
from jaxbeam.model.material import Material
from jaxbeam.model.schema import broken
from jaxbeam.model.section import Rectangle
from jaxbeam.model.settings import Analysis, Bounds, Solver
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
    text: str


def load(path: str | os.PathLike[str]) -> Case:
    """Read a case file, with the tables and drawings that it names.

    Args:
        path: A TOML file. The names of other files in it are relative to its folder.

    Returns:
        The case, in SI and radians. A file without units keeps its numbers as they are written,
        and the case then has `si=False`.

    Raises:
        CaseError: If a file cannot be read or is at fault. The message has a line for each fault,
            with its place, its cause and its remedy.

    Example:
        >>> with open("wire.toml", "w") as file:
        ...     print('material = { youngs_modulus = "200 GPa" }', file=file)
        ...     print('section = { shape = "circle", diameter = "1 mm" }', file=file)
        ...     print('centerline = { shape = "straight", length = "2 in" }', file=file)
        >>> float(jb.load("wire.toml").get("centerline.length"))
        0.0508
    """
    return read_case(Path(path)).case


def read_case(
    path: Path, with_aims: bool = True, opening: Opening = lambda _: None, text: str | None = None
) -> CaseFile:
    """A `text` takes the place of what the file itself holds."""
    reader = _Reader(path.parent, opening)
    case, caution = None, ""
    with reader.at(""):
        opening(path)
        text = read_text(path) if text is None else text
        document = parse_document(text)
        caution = _caution(text, document)
        case = reader.case(document, with_aims)
    units = reader.units()
    if reader.faults or case is None:
        raise CaseError(reader.faults, str(path))
    case = dataclasses.replace(case, si=not units.consistent)
    if faults := broken(named_material_rules(case)):
        raise CaseError(faults, str(path))
    return CaseFile(case, units, [path, *reader.files], caution, text or "")


def case_from_text(text: str) -> Case:
    """For a case that names no other files."""
    reader = _Reader(Path())
    case = reader.case(parse_document(text), True)
    if reader.faults or case is None:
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


class _Reader(PartReader, AimReader):
    def may_follow(self, fault: Fault) -> bool:
        """From one found before. Whether a load fits the part depends on all of its keys."""
        return any(map(self.is_in_doubt, [fault.place, *re.findall(r"loads\.\d+", str(fault))]))

    def part(self, document: dict[str, Any]) -> Case | None:
        """A single beam gets stand-ins for its faulty tables, so that the rest can be checked."""
        is_assembly = not document.keys().isdisjoint(("beams", "bodies", "joints"))
        parsers = self.part_parsers(is_assembly) | {
            "analysis": partial(self.table, Analysis),
            "solver": partial(self.table, Solver, bounds=partial(self.table, Bounds)),
        }
        stand_ins: dict[str, Any] = {
            "material": Material(youngs_modulus=1.0, density=1.0, yield_strength=1.0),
            "section": Rectangle(thickness=1.0, width=1.0),
            "centerline": Straight(length=1.0),
        }
        given = self.arguments(Case, document, parsers, ["beams"] if is_assembly else [*stand_ins])
        if document.get("beams") == {}:
            self.report([Fault("beams", "is empty; add a table for each beam: [beams.NAME].")])
        if is_assembly and any(map(self.is_in_doubt, ("beams", "bodies", *stand_ins))):
            return None
        try:
            case = Case(**given if given.get("beams") else stand_ins | given)
        except CaseError as error:
            self.report([f for f in error.faults if not self.may_follow(f)])
            return None
        # A prescribed motion holds the beam too.
        doubtful = ["supports", "fatigue.between"] if self.is_in_doubt("loads") else []
        if self.is_in_doubt("material") or self.is_in_doubt("fatigue"):
            doubtful += ["material.fatigue_strength", "material.tensile_strength"]
        faults = (fault for fault in broken(case._rules()) if fault.place not in doubtful)
        self.report([fault for fault in faults if not self.is_in_doubt(fault.place)])
        return case

    def case(self, document: dict[str, Any], with_aims: bool) -> Case | None:
        aims = {name: document.pop(name) for name in ("design", "study") if name in document}
        if (case := self.part(document)) is None:
            return None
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
