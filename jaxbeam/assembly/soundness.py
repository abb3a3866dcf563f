"""Conditions on a case that need its geometry worked out."""

from collections.abc import Iterator

import numpy as np
from jaxtyping import Array

from jaxbeam.assembly import restraints
from jaxbeam.assembly.lowering import Lowering
from jaxbeam.model import parameters, shapes
from jaxbeam.model.centerline import Faired, too_tight
from jaxbeam.model.profile import Formula, values_at
from jaxbeam.model.ring import Ring
from jaxbeam.model.schema import Rule, all_rules
from jaxbeam.model.section import THICK_WALL, shape_at, twist_at
from jaxbeam.model.support import NOT_HELD
from jaxbeam.runtime.arrays import xp
from jaxbeam.shooting.mesh import within


def is_sound(lowering: Lowering) -> Array:
    """For traced numbers, for which no fault can be raised."""
    rules = (*geometric_rules(lowering), *all_rules(lowering.case))
    return xp.array([rule.holds for rule in rules]).all()


def geometric_rules(lowering: Lowering) -> Iterator[Rule]:
    case, nodes, breaks = lowering.case, lowering.nodes, lowering.breaks
    # Both sides of every break, and all along for what is smooth but narrow.
    places = within(breaks[:-1, None], breaks[1:, None], np.linspace(0, 1, 5)).ravel()
    places = xp.concatenate([places, np.linspace(0.001, 0.999, 257)])
    for place, profile in lowering.profiles.items():
        if isinstance(profile, Formula):
            values, key = values_at(profile, places), parameters.find(case, place)[1]
            yield Rule(place, xp.isfinite(values).all(), "must be finite all along the beam.")
            if key and key.positive:
                yield Rule(place, ~(values <= 0).any(), "must be positive all along the beam.")

    if isinstance(lowering.centerline, Faired):
        yield from all_rules(lowering.centerline, "centerline")
    stations, shape = lowering.curve.at(places), shape_at(case.section, places)
    if isinstance(shape, Ring):
        yield Rule("section.wall", ~(shape.inner < 0).any(), THICK_WALL)
    if isinstance(shape, shapes.Solid):
        twist, (thickness, width) = twist_at(case.section, places), shape.extent
        depth = abs(xp.cos(twist)) * thickness + abs(xp.sin(twist)) * width
        yield Rule(
            "centerline",
            ~(abs(stations.curvature) * depth >= 2).any(),
            f"bends more tightly than the section allows; {too_tight(lowering.centerline)}",
        )
    if case.analysis.plane_strain and (shear := case.material.shear_modulus) is not None:
        youngs = values_at(case.material.youngs_modulus, places)
        yield Rule(
            "material.shear_modulus",
            (3 * values_at(shear, places) >= youngs * (1 - 1e-12)).all(),
            "implies a Poisson's ratio above 0.5, which plane_strain cannot use.",
        )

    span = (lowering.tips[1] - lowering.tips[0]) / lowering.scales.length
    yield Rule("supports", restraints.restrains(nodes, span, lowering.theory.directions), NOT_HELD)
    if not case.analysis.stretch:
        pushed = restraints.pushes_in(nodes, stations.tangent[0]) & (not case.analysis.linear)
        yield Rule(
            "analysis.stretch",
            ~restraints.locks_length(nodes, stations.tangent) | pushed,
            "is false, but a straight beam held lengthwise at both ends must stretch to deflect; "
            "set stretch = true, or let one end slide.",
        )
