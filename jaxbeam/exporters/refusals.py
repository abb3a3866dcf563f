"""What each format cannot express."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

from jaxbeam.model.assembly import beams_of
from jaxbeam.model.beam import FullBeam
from jaxbeam.model.case import Case
from jaxbeam.model.centerline import Helix, Points
from jaxbeam.model.faults import Fault, join_place
from jaxbeam.model.load import Force, Gravity, is_between_ends, out_of_plane_components
from jaxbeam.model.profile import Formula, Profile
from jaxbeam.model.section import SECTIONS, Custom, Rectangle
from jaxbeam.model.support import ENDS

if TYPE_CHECKING:
    from jaxbeam.exporters.members import Members

SURVEY = np.linspace(0, 1, 2**14 + 1)
"""The places at which a function of u is examined."""
_AS_A_SOLID = "export it as .stl or .step"


def values_of(value: Any) -> np.ndarray:
    """Numbers that span the range of a parameter."""
    if isinstance(value, Formula):
        return np.asarray(value(SURVEY))  # pyright: ignore[reportArgumentType]
    return np.asarray(value.values if isinstance(value, Profile) else value)


def varies(profile: Any) -> bool:
    return bool(np.ptp(values := values_of(profile)) > 1e-9 * abs(values).max())


def _strip_faults(beam: FullBeam) -> Iterator[Fault]:
    section, remedy = beam.section, f"cannot be cut from sheet; {_AS_A_SOLID}."
    if not isinstance(section, Rectangle):
        name = next((name for name, kind in SECTIONS.items() if isinstance(section, kind)), "")
        remedy = (
            'has no shape to cut from sheet; use a "rectangle".' if name == "custom" else remedy
        )
        yield Fault("section.shape", f'a "{name}" section {remedy}')
    elif section.twist is not None and values_of(section.twist).any():
        yield Fault("section.twist", f"a twisted part {remedy}")
    if isinstance(beam.centerline, Helix):
        yield Fault("centerline.shape", f"a helix is not flat, and {remedy}")
    elif isinstance(beam.centerline, Points) and beam.centerline.z is not None:
        yield Fault("centerline.shape", f"a wire form is not flat, and {remedy}")


def is_strip(beam: FullBeam) -> bool:
    """Whether it is a rectangle that stands square on a plane curve."""
    return not any(_strip_faults(beam))


def joint_faults(case: Case) -> list[Fault]:
    remedy = "replace it by a thin beam, or make the links as cases of their own"
    return [
        Fault(f"joints.{name}", f"a {joint.type} joint cannot be made in one piece; {remedy}.")
        for name, joint in case.joints.items()
    ]


def sheet_faults(case: Case) -> list[Fault]:
    """Why the part cannot be cut from one plate, as far as its tables tell."""
    faults = joint_faults(case)
    for beam in beams_of(case):
        own = list(_strip_faults(beam))
        if isinstance(beam.section, Rectangle) and varies(beam.section.width):
            blank = "draw the blank of a bent strip with --flat, or " * (not case.beams)
            message = f"varies, so the part cannot be cut from one plate; {blank}{_AS_A_SOLID}."
            own.append(Fault("section.width", message))
        faults += [fault.under(beam.place) for fault in own]
    return faults


def plate_faults(members: "Members") -> list[Fault]:
    """Why it cannot, from where its beams and bodies lie."""
    unit, remedy = members.scales.unit, f"so the part cannot be cut from one plate; {_AS_A_SOLID}."
    if member := next((own for own in members.beams if not own.is_flat), None):
        return [Fault(member.place(), f"{member.name} does not lie in the x-y plane, {remedy}")]
    first = members.beams[0]
    levels = [(own.place(), own.name, own.heights()) for own in members.beams]
    levels += [(own.place, "its outline", own.heights) for own in members.blocks.values()]
    low, high = levels[0][2]
    for place, name, heights in levels:
        if abs(np.subtract(heights, (low, high))).max() > 1e-6 * (high - low):
            found = f"{name} lies from z = {heights[0]:.4g} to {heights[1]:.4g} {unit}"
            return [
                Fault(place, f"{found}, and {first.name} from {low:.4g} to {high:.4g}, {remedy}")
            ]
    return []


def blank_faults(case: Case) -> list[Fault]:
    """Why the part is not one strip that is bent from sheet."""
    if case.beams:
        return [Fault("beams", "make an assembly, and only a single beam has a flat blank.")]
    faults = list(_strip_faults(beams_of(case)[0]))
    if isinstance(case.section, Rectangle) and varies(case.section.thickness):
        message = "varies, so the strip cannot be bent from sheet; give one thickness, the sheet's."
        faults.append(Fault("section.thickness", message))
    message = "lies in the plane of the bends, and is no part of a flat blank; remove it."
    outlined = (end for end in ENDS if getattr(case.supports, end).outline)
    return faults + [Fault(f"supports.{end}.outline", message) for end in outlined]


def solid_faults(case: Case) -> list[Fault]:
    message = 'a "custom" section has no shape to make a solid of; use one of the others.'
    customs = (beam for beam in beams_of(case) if isinstance(beam.section, Custom))
    return [Fault(join_place(beam.place, "section.shape"), message) for beam in customs]


def has_plane_model(case: Case) -> bool:
    """Whether it is one flat beam, loaded in its plane at its ends, and nothing more is asked."""
    if case.beams or case.analysis.modes or not is_strip(beams_of(case)[0]):
        return False
    across = (own for load in case.loads for own in out_of_plane_components(load).values())
    if any(values_of(own).any() for own in across) or any(map(is_between_ends, case.loads)):
        return False
    has_gravity = any(isinstance(load, Gravity) for load in case.loads)
    return not any(
        own.outline
        or (has_gravity and own.mass is not None)
        or (own.about is not None and own.about[2:].any())
        for own in (case.supports.start, case.supports.end)
    )


def deck_faults(case: Case) -> list[Fault]:
    """Why CalculiX cannot follow the case."""
    faults = solid_faults(case)
    for index, load in enumerate(case.loads):
        if isinstance(load, Force) and load.follower:
            message = "CalculiX has no point force that turns with the part; use a fixed one."
            faults.append(Fault(f"loads.{index}.follower", message))
    if case.analysis.path == "arclength":
        message = 'CalculiX has no "arclength" method; use "load", and drive a displacement.'
        faults.append(Fault("analysis.path", message))
    if case.solver.bounds is not None:
        message = "CalculiX cannot pick a branch by bounds; lead it there with a small load."
        faults.append(Fault("solver.bounds", message))
    return faults
