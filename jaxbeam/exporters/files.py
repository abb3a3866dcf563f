"""From a case to the content of one file."""

from collections.abc import Sequence
from importlib.util import find_spec
from typing import NamedTuple

import numpy as np

from jaxbeam.analysis.fillets import doubtful_fillets
from jaxbeam.assembly.part import Part
from jaxbeam.exporters import refusals
from jaxbeam.exporters.drawing import blank
from jaxbeam.exporters.drawing.arcs import regions_of
from jaxbeam.exporters.drawing.formats import Drawing, dxf_text, svg_text, tidied
from jaxbeam.exporters.drawing.kerf import cut_path
from jaxbeam.exporters.drawing.plan import Plan, whole
from jaxbeam.exporters.members import Members
from jaxbeam.exporters.scales import UNIT_SYSTEMS, FileUnits
from jaxbeam.exporters.solids.connectivity import connectivity_faults
from jaxbeam.exporters.solids.meshes import SAG, stl_bytes
from jaxbeam.exporters.solids.pieces import pieces_of
from jaxbeam.exporters.strip import Strip
from jaxbeam.model.case import Case
from jaxbeam.model.faults import CaseError, Fault, refusal, suggest
from jaxbeam.model.schema import known_faults
from jaxbeam.runtime.arrays import on_host
from jaxbeam.runtime.settings import with_default_settings

DRAWINGS, STEP = (".dxf", ".svg"), (".step", ".stp")
ENDINGS = (*DRAWINGS, ".stl", *STEP, ".inp")


class File(NamedTuple):
    content: str | bytes
    notes: Sequence[str] = ()
    """What its reader should know."""


def _refuse(faults: list[Fault]) -> None:
    if faults:
        raise CaseError(faults)


def _request_faults(ending: str, units: str, kerf: float, flat: bool) -> list[Fault]:
    faults = []
    if ending not in ENDINGS:
        found = f'the ending "{ending}" is not a known format' if ending else "has no ending"
        faults.append(Fault("file", f"{found}; use one of: {', '.join(ENDINGS)}."))
    elif ending not in DRAWINGS:
        given = [name for name, value in (("kerf", kerf), ("flat", flat)) if value]
        faults += [Fault(name, "is for a drawing, .dxf or .svg.") for name in given]
    if ending in STEP and find_spec("OCP") is None:
        remedy = "install it with: pip install 'jaxbeam[cad]'. STL needs nothing more"
        faults.append(Fault("file", f"STEP needs OpenCascade; {remedy}."))
    if not isinstance(units, str) or units not in UNIT_SYSTEMS:
        faults.append(Fault("units", f'"{units}" is not known; {suggest(units, UNIT_SYSTEMS)}'))
    if kerf < 0:
        faults.append(Fault("kerf", "must not be negative."))
    return faults


def _connected_plan(members: Members) -> Plan:
    _refuse(connectivity_faults(plan := Plan(members, members.beams)))
    return plan


def _root_notes(members: Members) -> list[str]:
    if doubt := doubtful_fillets(members.case):
        return [f"warning (fillet): {doubt}"]
    sharp = (own for own in members.beams if own.is_flat and not own.fillet)
    if not any(own.root(side) for own in sharp for side in (0, 1)):
        return []
    return ["The roots are sharp, and their stress is not counted; section.fillet rounds them."]


def _bend_note(bend: blank.Bend, unit: str) -> str:
    turn = f"{abs(np.degrees(bend.angle)):.4g}° to the {'left' if bend.angle > 0 else 'right'}"
    is_sharp = bend.end - bend.start < 1e-9 * bend.end
    span = "" if is_sharp else f", from {bend.start:.5g} to {bend.end:.5g} {unit}"
    return f"Bend at {bend.middle:.5g} {unit}: {turn}{span}."


def _summary(drawing: Drawing, sheet: float, kerf: float, unit: str) -> str:
    count, pieces = len(drawing.loops) - 1, sum(map(len, drawing.loops))
    holes = f" and {count} hole{'s' * (count > 1)}" if count else ""
    allowance = f"; the kerf of {kerf:.4g} {unit} is allowed for" if kerf else ""
    return (
        f"One outer loop{holes}, in {pieces} lines and arcs, true to {drawing.tolerance:.2g} "
        f"{unit}. Cut it from {sheet:.4g} {unit} stock{allowance}."
    )


def _drawing(case: Case, scales: FileUnits, kerf: float, flat: bool) -> tuple[Drawing, list[str]]:
    _refuse(refusals.blank_faults(case) if flat else refusals.sheet_faults(case))
    members = Members(case, scales)
    if flat:
        strip = Strip(members.case, scales, members.beams[0].beam, follows_width=True)
        bends = blank.bends_of(strip)
        lines = [blank.bend_line(strip, bend) for bend in bends]
        drawing = Drawing([blank.blank_of(strip)], strip.tolerance, lines)
        sheet, notes = strip.samples.thickness[0], [_bend_note(own, scales.unit) for own in bends]
    else:
        _refuse(refusals.plate_faults(members))
        plan = _connected_plan(members)
        loops = plan.joined(members.blocks.values(), map(whole, members.beams))
        drawing = Drawing(loops, plan.tolerance)
        sheet, notes = 2 * members.beams[0].ends.halves[0, 1], _root_notes(members)
    (loops, tolerance, _), kerf = drawing, kerf * scales.length
    if len(regions := regions_of(loops)) > 1:
        where = members.near(regions[1][0][0].start)
        raise refusal("", f"is in two pieces, one of them {where}; let the two overlap.")
    if kerf:
        loops = cut_path(loops, kerf, tolerance, scales.unit, members.near)
    drawing = drawing._replace(loops=tidied(loops, tolerance))
    return drawing, [_summary(drawing, sheet, kerf, scales.unit), *notes]


def _solid(case: Case, scales: FileUnits, ending: str) -> File:
    _refuse(refusals.solid_faults(case) + refusals.joint_faults(case))
    plan = _connected_plan(members := Members(case, scales))
    if ending in STEP:
        from jaxbeam.exporters.solids.step import step_bytes

        return File(step_bytes(*pieces_of(plan), plan.tolerance, scales.unit), _root_notes(members))
    content = stl_bytes(*pieces_of(plan), SAG * members.least, scales.unit)
    return File(content, [f"STL holds no unit; open it in {scales.unit}.", *_root_notes(members)])


def _deck(case: Case, scales: FileUnits) -> File:
    from jaxbeam.exporters.calculix.plane_deck import plane_deck
    from jaxbeam.exporters.calculix.solid_deck import SolidDeck

    if not refusals.has_plane_model(case):
        return File(SolidDeck(case, scales).text())
    _refuse(refusals.deck_faults(case))
    return File(plane_deck(case, Strip(case, scales, Part(on_host(case)).beams[0]), scales))


@with_default_settings
def part_file(
    case: Case, ending: str, units: str | None, kerf: float = 0.0, flat: bool = False
) -> File:
    """`kerf` is in the case's unit of length."""
    ending, units = ending.lower(), "mm" if units is None else units
    _refuse(_request_faults(ending, units, kerf, flat) + known_faults(case))
    scales = FileUnits.of(units, consistent=not case.si)
    if ending not in DRAWINGS:
        return _deck(case, scales) if ending == ".inp" else _solid(case, scales, ending)
    drawing, notes = _drawing(case, scales, kerf, flat)
    is_dxf = ending == ".dxf"
    return File(dxf_text(drawing, units) if is_dxf else svg_text(drawing, units, case.title), notes)
