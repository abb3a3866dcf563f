"""Conditions on a case that need its geometry worked out."""

from collections.abc import Iterator

import numpy as np
from jaxtyping import Array

from jaxbeam.assembly import placing, single_beam
from jaxbeam.assembly.bodies import place_of_body
from jaxbeam.assembly.breaks import beam_breaks
from jaxbeam.assembly.lowering import SURVEY_PLACES, Lowering
from jaxbeam.assembly.mobility import Mobility
from jaxbeam.assembly.part import Part, PlacedBeam
from jaxbeam.assembly.regions import moments_of
from jaxbeam.model import parameters, shapes
from jaxbeam.model.case import Case
from jaxbeam.model.centerline import Faired, too_tight
from jaxbeam.model.faults import Fault, join_place
from jaxbeam.model.profile import Formula, values_at
from jaxbeam.model.ring import Ring
from jaxbeam.model.schema import Rule, all_rules, broken, children
from jaxbeam.model.section import THICK_WALL, fillet_of, is_round, shape_at, twist_at
from jaxbeam.model.support import NOT_HELD
from jaxbeam.runtime.arrays import is_traced, xp
from jaxbeam.shooting.links import links_of
from jaxbeam.shooting.mesh import within

MAX_FRONT = 64
"""Bodies that the elimination must hold at once. A square lattice needs as many as it is wide."""


def is_sound(lowering: Lowering) -> Array:
    """For traced numbers, for which no fault can be raised. A mechanism shows as a failed solve."""
    rules = (*_beam_rules(lowering), *_holding_rules(lowering), *all_rules(lowering.case))
    return xp.array([rule.holds for rule in rules]).all()


def geometric_faults(lowering: Lowering) -> list[Fault]:
    """For known numbers."""
    case = lowering.case
    if (faults := shape_faults(lowering)) and case.beams:
        return faults
    if faults := faults + broken(_holding_rules(lowering)):
        return faults
    if not (lowering.is_linked or case.beams):
        return []
    mobility = Mobility(lowering, lowering.theory.directions)
    with_beams = not case.analysis.stretch and bool(case.beams or not _is_locked(lowering))
    faults = [*mobility.mechanisms(), *mobility.redundancies(with_beams)]
    if (front := links_of(lowering.topology.hubs, False).slots) > MAX_FRONT:
        limit = f"the solver would hold {front} of them at once, and the limit is {MAX_FRONT}"
        faults.append(Fault("bodies", f"are too densely joined: {limit}."))
    return faults


def _placing_rules(beam: PlacedBeam) -> Iterator[Rule]:
    if (table := beam.full.table) is None:
        return
    if beam.centerline is None:
        message = "has no length: it ends where it starts. Give it an origin, or a point to run to."
        yield Rule("", beam.curve.length > 0, message)
    if not (beam.centerline is None and is_round(beam.section)):
        along = placing.is_along(beam.direction, placing.in_space(table.normal, placing.Z))
        message = "lies along the beam's direction; give the direction of the section's width."
        yield Rule("normal", ~along | (placing.size_of(beam.direction) == 0), message)


def _shape_rules(case: Case, beam: PlacedBeam, places: Array) -> Iterator[Rule]:
    if isinstance(beam.centerline, Faired):
        yield from all_rules(beam.centerline, "centerline")
    shape = shape_at(beam.section, places)
    if isinstance(shape, Ring):
        yield Rule("section.wall", ~(shape.inner < 0).any(), THICK_WALL)
    if isinstance(shape, shapes.Solid) and beam.centerline is not None:
        twist, (thickness, width) = twist_at(beam.section, places), shape.extent
        station, cos, sin = beam.curve.at(places), xp.cos(twist), xp.sin(twist)
        lateral = 0.0 if station.lateral is None else station.lateral
        across = abs(cos * station.curvature + sin * lateral) * thickness
        across += abs(cos * lateral - sin * station.curvature) * width
        yield Rule(
            "centerline",
            ~((abs(station.bend) * thickness if is_round(beam.section) else across) >= 2).any(),
            f"bends more tightly than the section allows; {too_tight(beam.centerline)}",
        )
    theory = "plate" if case.analysis.plate else "plane_strain" * case.analysis.plane_strain
    if theory and (shear := beam.material.shear_modulus) is not None:
        youngs = values_at(beam.material.youngs_modulus, places)
        yield Rule(
            "material.shear_modulus",
            (3 * values_at(shear, places) >= youngs * (1 - 1e-12)).all(),
            f"implies a Poisson's ratio above 0.5, which {theory} cannot use.",
        )


def _root_rules(beam: PlacedBeam) -> Iterator[Rule]:
    if beam.roots.ends:
        has_fillet = fillet_of(beam.section) is not None
        place = "section.fillet" if has_fillet else "" if beam.full.table else "centerline"
        message = "leaves none of the beam free: it lies within its outlines" + (
            " and their fillets; make those smaller" if has_fillet else "; make those smaller"
        )
        is_used_up = (beam.roots.free_share < 1e-6).any()
        yield Rule(place, ~is_used_up, f"{message}, or the beam longer.")


def _beam_rules(lowering: Lowering) -> Iterator[Rule]:
    case = lowering.case
    for beam, loads in zip(lowering.beams, lowering.point_loads, strict=True):
        own = beam_breaks(beam, loads.places).places[0] if lowering.is_linked else lowering.breaks
        # Both sides of every break, and all along for what is smooth but narrow.
        places = within(own[:-1, None], own[1:, None], np.linspace(0, 1, 5)).ravel()
        places = xp.concatenate([places, np.linspace(0.001, 0.999, 257)])
        of_curve = children(beam.centerline).items()
        of_curve = {join_place(beam.full.place, "centerline", n): value for n, value in of_curve}
        for place, profile in (beam.profiles | of_curve).items():
            if isinstance(profile, Formula):
                values, key = values_at(profile, places), parameters.find(case, place)[1]
                yield Rule(place, xp.isfinite(values).all(), "must be finite all along the beam.")
                if key and key.positive:
                    yield Rule(place, ~(values <= 0).any(), "must be positive all along the beam.")
        for rule in (*_placing_rules(beam), *_shape_rules(case, beam, places), *_root_rules(beam)):
            yield rule._replace(place=join_place(beam.full.place, rule.place))


def _outline_rules(part: Part) -> Iterator[Rule]:
    for name, prism in part.prisms.items():
        if not is_traced(prism):
            has_area = ~(moments_of(prism.region)[0] <= 0)
            place = f"{place_of_body(part.case, name)}.outline"
            yield Rule(place, has_area, "has nothing left once its holes are cut.")


def shape_faults(lowering: Lowering) -> list[Fault]:
    """For known numbers: of the part as it is made, however it is held."""
    return broken(_beam_rules(lowering)) + broken(_outline_rules(lowering.part))


def _is_locked(lowering: Lowering) -> Array:
    (beam,) = lowering.beams
    return single_beam.locks_length(lowering.outer_ends(beam), beam.at(SURVEY_PLACES).tangent)


def _holding_rules(lowering: Lowering) -> Iterator[Rule]:
    """Of a single beam."""
    if (case := lowering.case).beams:
        return
    ends = lowering.outer_ends(beam := lowering.beams[0])
    if not lowering.is_linked:
        yield Rule("supports", single_beam.restrains(ends, lowering.theory.directions), NOT_HELD)
    if not case.analysis.stretch:
        pushed = single_beam.pushes_in(ends, beam.at(SURVEY_PLACES[0]).tangent)
        yield Rule(
            "analysis.stretch",
            ~_is_locked(lowering) | pushed & (not case.analysis.linear),
            "is false, but a straight beam held lengthwise at both ends must stretch to deflect; "
            "set stretch = true, or let one end slide.",
        )
