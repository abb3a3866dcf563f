"""How many segments a case is given at first, and how much room for more."""

from typing import Any

import numpy as np
from jax.core import eval_context

from jaxbeam.assembly import plates
from jaxbeam.assembly.lowering import SURVEY_PLACES, Lowering
from jaxbeam.continuation.step_control import loosest_tolerance
from jaxbeam.model.assembly import beams_of
from jaxbeam.model.beam import FullBeam
from jaxbeam.model.case import Case
from jaxbeam.model.centerline import winds
from jaxbeam.model.profile import Formula
from jaxbeam.model.settings import MAX_SEGMENTS, Solver
from jaxbeam.model.support import ENDS, held_by
from jaxbeam.runtime.arrays import is_traced, norm, xp
from jaxbeam.shooting import mesh as meshes
from jaxbeam.shooting.mesh import Mesh
from jaxbeam.shooting.stages import TUNED, error_order

_USUAL_TOLERANCE = 1e-8
_MOST_ROOM = 64
_MOST_BOUNDED = 512
# Room for segments beyond those that the breaks need. Unused room costs little in a solve, but is
# paid for in derivatives. A traced solve cannot add room, so it starts with more.
SPARE, _TRACED_SPARE = 24, 56
_LAYER_SPARE = 32
"""More, for the layers of a plate."""
_WINDING_FACTOR = 4
"""How much more room a spiral or a helix of several turns gets."""
_PLANAR_CAPACITY, _SPATIAL_CAPACITY = 256, 512
"""All known cases of up to so many segments share their kernels. In space a coil must fit."""


def _need(method: Any, tolerance: Any) -> Any:
    """As a multiple of what the default method needs at its own tolerance; fitted to trials."""
    if method == TUNED:
        return (_USUAL_TOLERANCE / tolerance) ** (1 / 7)
    order = error_order(method) - 1
    return 0.5 / order * xp.minimum(tolerance, loosest_tolerance(method)) ** (-1 / order)


def room_factor(solver: Solver) -> float:
    """For a traced solve, which cannot add room, nor ask a traced tolerance."""
    if solver.method == TUNED or solver.bounds is not None:
        return 1
    tolerance = _USUAL_TOLERANCE if is_traced(solver.tolerance) else float(solver.tolerance)
    with eval_context():
        return min(max(float(_need(solver.method, tolerance)), 1), _MOST_ROOM)


def most_segments(solver: Solver) -> int:
    """A low order would soon ask for more than the dense matrix of a bounded step can hold."""
    is_dense = solver.bounds is not None and solver.method != TUNED
    return _MOST_BOUNDED if is_dense else 2 * MAX_SEGMENTS


def capacity_for(segments: int) -> int:
    """A tight one, for a program that is compiled for its case and pays for all its room."""
    grain = max(32, 2 ** (segments.bit_length() - 2))
    return -(-segments // grain) * grain


def shared_capacity(case: Case, wanted: Any) -> int:
    segments = min(int(wanted), 4 * MAX_SEGMENTS)
    if case.solver.bounds is not None:  # a bounded step is cubic in the capacity
        return capacity_for(segments)
    usual = _SPATIAL_CAPACITY if case.analysis.model == "spatial" else _PLANAR_CAPACITY
    if case.beams and segments > usual:  # so that a finer mesh seldom compiles once more
        segments += segments // 2
    return max(usual, 2 ** (segments - 1).bit_length())


def spare_for(beam: FullBeam, usual: int = SPARE) -> int:
    return usual * (_WINDING_FACTOR if winds(beam.centerline) else 1)


def first_mesh(lowering: Lowering, spare: int, room: meshes.Room) -> Mesh:
    """From how far a beam may curl, by a rule fitted to trials. A poor guess costs a pass."""
    case, loads, copies = lowering.case, lowering.jumps, lowering.part.copies
    force, counts = abs(loads.force + loads.follower).sum() / xp.sqrt(copies), []
    turn = abs(loads.moment).sum() / copies + abs(lowering.ends.restraint.motion).sum()
    need = _need(case.solver.method, case.solver.tolerance)
    for beam in lowering.beams:
        survey = lowering.local(beam, SURVEY_PLACES)
        own = force + abs(survey.line_load).sum() / SURVEY_PLACES.size / 2
        curl = 0.0 if case.analysis.linear else xp.sqrt(own) + turn
        turning = norm(xp.diff(survey.tangent, axis=0)).sum()
        least = 4.5 if None in beam.layout.bodies else 7.5  # between two bodies it bends both ways
        count = (least + 1.5 * curl + 1.5 * turning) * need
        # A narrow feature of a function could fall between the stages of a few long segments.
        formulas = any(isinstance(profile, Formula) for profile in beam.profiles.values())
        count = xp.nan_to_num(xp.maximum(count, 16 if formulas else 2))
        count = xp.minimum(count, 0.7 * spare_for(beam.full, spare))
        count = xp.maximum(count, (case.solver.segments or 0) / copies)
        counts.append(plates.layer_demand(beam, count) if case.analysis.plate else count[None])
    own = plates.PLACES if case.analysis.plate else np.array([0.0, 1.0])
    places = xp.append((np.arange(copies)[:, None] + own[:-1]) / copies, 1.0)
    return meshes.first_mesh(lowering.breaks, places, lowering.part.of_copies(counts).ravel(), room)


def traced_spare(case: Case) -> int:
    # Between two supports that resist it, a beam may be pulled taut and bend in thin layers.
    taut = all({"x", "y"} & set(held_by(getattr(case.supports, end))) for end in ENDS)
    spare = _TRACED_SPARE * (2 if taut and not winds(case.centerline) else 1)
    if (copies := sum(beam.copies for beam in beams_of(case))) > 1:
        spare = SPARE + _TRACED_SPARE // copies  # the beams pool their room
    spare += _LAYER_SPARE * case.analysis.plate
    return int(spare * room_factor(case.solver))
