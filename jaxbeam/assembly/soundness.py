"""Conditions on a case that need its geometry worked out."""

from collections.abc import Iterator

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array

from jaxbeam.assembly.lowering import Lowering
from jaxbeam.model import parameters, shapes
from jaxbeam.model.case import profiles_of
from jaxbeam.model.centerline import Faired, too_tight
from jaxbeam.model.profile import Formula
from jaxbeam.model.ring import Ring
from jaxbeam.model.schema import Rule, all_rules
from jaxbeam.model.section import THICK_WALL, shape_at, twist_at
from jaxbeam.model.support import NOT_HELD
from jaxbeam.rods.rod import Ends


def _restrains(ends: Ends, span: Array, directions: tuple[int, ...]) -> Array:
    """Whether every rigid motion of the beam meets a support or a spring."""
    lever = jnp.cross(jnp.eye(3), span + ends.arm[1] - ends.arm[0]).T
    motions = jnp.stack([jnp.eye(6), jnp.eye(6).at[:3, 3:].set(lever)])
    resisted = (motions * (ends.held | (ends.spring > 0))[..., None]).reshape(12, 6)
    resisted = resisted[:, np.array(directions)]
    form = resisted.T @ resisted - 1e-13 * np.eye(len(directions))

    def pivot(form: Array, index: Array) -> tuple[Array, Array]:
        row = form[index]
        return form - jnp.outer(row, row / row[index]), row[index]

    # Positive pivots show it positive definite, without the wait for importing LAPACK.
    return (lax.scan(pivot, form, jnp.arange(len(directions)))[1] > 0).all()


def geometric_rules(beam: Lowering, places: Array) -> Iterator[Rule]:
    """`places` are the `u` at which the profiles and the centerline are examined."""
    case, ends = beam.case, beam.ends()
    for place, profile in profiles_of(case).items():
        if isinstance(profile, Formula):
            values, key = profile(places), parameters.find(case, place)[1]
            yield Rule(place, jnp.isfinite(values).all(), "must be finite all along the beam.")
            if key and key.positive:
                yield Rule(place, ~(values <= 0).any(), "must be positive all along the beam.")

    if isinstance(case.centerline, Faired):
        yield from all_rules(case.centerline, "centerline")
    stations, shape = jax.vmap(beam.curve.at)(places), shape_at(case.section, places)
    if isinstance(shape, Ring):
        yield Rule("section.wall", ~(shape.inner < 0).any(), THICK_WALL)
    if isinstance(shape, shapes.Solid):
        twist, (thickness, width) = twist_at(case.section, places), shape.extent
        depth = abs(jnp.cos(twist)) * thickness + abs(jnp.sin(twist)) * width
        yield Rule(
            "centerline",
            ~(abs(stations.curvature) * depth >= 2).any(),
            f"bends more tightly than the section allows; {too_tight(case.centerline)}",
        )
    if case.analysis.plane_strain and (shear := case.material.shear_modulus) is not None:
        yield Rule(
            "material.shear_modulus",
            (3 * shear(places) >= case.material.youngs_modulus(places) * (1 - 1e-12)).all(),
            "implies a Poisson's ratio above 0.5, which plane_strain cannot use.",
        )

    tips = beam.tips()
    span = (tips[1] - tips[0]) / beam.scales.length
    yield Rule("supports", _restrains(ends, span, beam.theory.directions), NOT_HELD)
    if not case.analysis.stretch:
        locked, pushed = beam.locks_its_length(ends, places)
        yield Rule(
            "analysis.stretch",
            ~locked | pushed,
            "is false, but a straight beam held lengthwise at both ends must stretch to deflect; "
            "set stretch = true, or let one end slide.",
        )
