"""The parameters that take a part out of the x-y plane unless they are zero, or keep it there."""

from typing import TYPE_CHECKING, Any

from jaxbeam.model.assembly import beams_of
from jaxbeam.model.beam import FullBeam, copying_rules
from jaxbeam.model.centerline import Helix, Points
from jaxbeam.model.faults import join_place
from jaxbeam.model.load import out_of_plane_components
from jaxbeam.model.section import is_twisted, lacking_across
from jaxbeam.model.support import ENDS

if TYPE_CHECKING:
    from jaxbeam.model.case import Case


def _heights(place: str, table: Any, *names: str) -> dict[str, Any]:
    points = {name: getattr(table, name) for name in names}
    return {f"{place}.{n}": p[2] for n, p in points.items() if p is not None and p.size == 3}


def _of_beam(beam: FullBeam) -> dict[str, Any]:
    inputs = {}
    if is_twisted(beam.section):
        inputs["section.twist"] = beam.section.twist
    if isinstance(beam.centerline, Helix):
        inputs["centerline.pitch"] = beam.centerline.pitch
    if isinstance(beam.centerline, Points) and beam.centerline.z is not None:
        inputs["centerline.z"] = beam.centerline.z
    inputs = {join_place(beam.place, name): value for name, value in inputs.items()}
    if (table := beam.table) is None:
        return inputs
    if table.normal is not None:
        inputs[f"{beam.place}.normal"] = table.normal[:2]
    for index, rule in enumerate(rules := copying_rules(table)):
        place = join_place(beam.place, "copies", index if rules is table.copies else "")
        inputs |= _heights(place, rule, "about" if rule.mirror == "z" else "step")
    return inputs | _heights(beam.place, table, "origin", "to", "direction")


def out_of_plane_inputs(case: "Case") -> dict[str, Any]:
    inputs = {
        f"loads.{index}.{axis}": value
        for index, load in enumerate(case.loads)
        for axis, value in out_of_plane_components(load).items()
    }
    for beam in beams_of(case):
        inputs |= _of_beam(beam)
    for end in ENDS:
        inputs |= _heights(f"supports.{end}", getattr(case.supports, end), "about", "center")
    for name, body in case.bodies.items():
        inputs |= _heights(f"bodies.{name}", body, "at", "center")
    for name, joint in case.joints.items():
        inputs |= _heights(f"joints.{name}", joint, "at", *["axis"] * (joint.type == "slider"))
        if joint.type == "pin" and joint.axis is not None:
            inputs[f"joints.{name}.axis"] = joint.axis[:2]
    return inputs


def coupling_inertias(case: "Case") -> list[Any]:
    """The products of inertia by which a body that turns in the plane tilts out of it."""
    tables = case.supports.start, case.supports.end, *case.bodies.values()
    return [t.inertia[2, :2] for t in tables if t.inertia is not None and t.inertia.ndim == 2]


def keys_lacking_across(case: "Case") -> list[str]:
    return [
        join_place(beam.place, "section", name)
        for beam in beams_of(case)
        for name in lacking_across(beam.section)
    ]
