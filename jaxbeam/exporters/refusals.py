"""What each format cannot express."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from jaxbeam.model.case import Case
from jaxbeam.model.centerline import Helix, Points
from jaxbeam.model.faults import Fault
from jaxbeam.model.load import Force, Gravity, is_between_ends, out_of_plane_components
from jaxbeam.model.profile import Formula, Profile
from jaxbeam.model.section import SECTIONS, Rectangle
from jaxbeam.model.support import ENDS

SURVEY = np.linspace(0, 1, 2**14 + 1)
"""The places at which a function of u is examined."""


def _values(value: Any) -> np.ndarray:
    """Numbers that span the range of a parameter."""
    if isinstance(value, Formula):
        return np.asarray(value(SURVEY))  # pyright: ignore[reportArgumentType]
    return np.asarray(value.values if isinstance(value, Profile) else value)


def _flat_part_faults(case: Case) -> Iterator[Fault]:
    section = case.section
    if not isinstance(section, Rectangle):
        name = next((name for name, kind in SECTIONS.items() if isinstance(section, kind)), "")
        message = f'a "{name}" section cannot be cut from sheet; only a "rectangle" is exported.'
        yield Fault("section.shape", message)
    elif section.twist is not None and _values(section.twist).any():
        yield Fault("section.twist", "a twisted part cannot be cut from sheet; remove the twist.")
    if isinstance(case.centerline, Helix):
        message = "a helix is not flat, and cannot be cut from sheet; use a planar centerline."
        yield Fault("centerline.shape", message)
    elif isinstance(case.centerline, Points) and case.centerline.z is not None:
        yield Fault("centerline.shape", "a wire form is not flat, and cannot be cut from sheet.")


def assembly_faults(case: Case) -> list[Fault]:
    message = "make an assembly, and only a single beam can be exported."
    return [Fault("beams", message)] if case.beams else []


def sheet_faults(case: Case) -> list[Fault]:
    """Why the part cannot be cut from sheet. How it is loaded does not matter."""
    faults = list(_flat_part_faults(case))
    if isinstance(case.section, Rectangle):
        widths = _values(case.section.width)
        if np.ptp(widths) > 1e-9 * widths.max():
            message = "varies, so the part cannot be cut from sheet; give one width, the sheet's."
            faults.append(Fault("section.width", message))
    return faults


def deck_faults(case: Case) -> list[Fault]:
    """Why the case has no plane model in CalculiX."""
    faults = list(_flat_part_faults(case))
    leaves = "acts out of the x-y plane, and the CalculiX model is a plane one; remove it."
    for index, load in enumerate(case.loads):
        for axis, value in out_of_plane_components(load).items():
            if _values(value).any():
                faults.append(Fault(f"loads.{index}.{axis}", leaves))
        if isinstance(load, Force) and load.follower:
            message = "CalculiX has no point force that turns with the part; use a fixed one."
            faults.append(Fault(f"loads.{index}.follower", message))
        if is_between_ends(load):
            message = "lies between the ends, and the CalculiX model is held only at those."
            faults.append(Fault(f"loads.{index}.at", message))
    for end in ENDS:
        has_gravity = any(isinstance(load, Gravity) for load in case.loads)
        if has_gravity and getattr(case.supports, end).mass is not None:
            message = "has no weight in the CalculiX model; give that as a force."
            faults.append(Fault(f"supports.{end}.mass", message))
        about = getattr(case.supports, end).about
        if about is not None and about[2:].any():
            message = "lies out of the x-y plane, and the CalculiX model is a plane one; drop z."
            faults.append(Fault(f"supports.{end}.about", message))
    if case.analysis.path == "arclength":
        message = 'CalculiX has no "arclength" method; use "load", and drive a displacement.'
        faults.append(Fault("analysis.path", message))
    if case.solver.bounds is not None:
        message = "CalculiX cannot pick a branch by bounds; lead it there with a small load."
        faults.append(Fault("solver.bounds", message))
    return faults
