"""The state of the beam along its length, at the last step."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from jaxbeam.assembly.geometry import Sections
from jaxbeam.measures import stress
from jaxbeam.measures.equilibria import segment_at, state_in
from jaxbeam.measures.steps import Steps
from jaxbeam.model.case import Case
from jaxbeam.model.keys import Dimension, Form, keys_of
from jaxbeam.model.profile import Varying, values_at
from jaxbeam.model.schema import children
from jaxbeam.model.section import has_stresses
from jaxbeam.model.shapes import safe_sqrt
from jaxbeam.rods.rod import Rod
from jaxbeam.rods.stress import CRITERIA, section_fields
from jaxbeam.runtime.arrays import repeat_last, xp
from jaxbeam.runtime.compiling import jit_light
from jaxbeam.shooting.dense import through_nodes
from jaxbeam.shooting.mesh import keep_inside

_PLACES_AT_ONCE = 256
"""The usual 201 samples fit."""


def field_dimensions(case: Case) -> dict[str, Dimension]:
    """The fields of a case, in the order that they are reported."""
    dimensions = {"u": Dimension.NUMBER}
    dimensions |= dict.fromkeys(("x", "y", "z", "ux", "uy", "uz"), Dimension.LENGTH)
    for name, key in keys_of(type(case.section)).items():
        if key and key.form is Form.PROFILE and getattr(case.section, name) is not None:
            dimensions[f"section.{name}"] = key.dimension
    dimensions |= dict.fromkeys(("axial_force", "shear_force"), Dimension.FORCE)
    dimensions |= dict.fromkeys(("bending_moment", "torque"), Dimension.MOMENT)
    if has_stresses(case.section):
        parts = [f"stress.{part}" for part in ("bending", "torsion", "sigma1", "sigma2")]
        dimensions |= dict.fromkeys([*parts, *CRITERIA], Dimension.STRESS)
    return dimensions


def fields_of(case: Case, step: Steps) -> dict[str, Array]:
    """At the first of the steps."""
    places, geometry = np.linspace(0, 1, case.analysis.samples), step.geometry
    size = places.size if step.count is None else _PLACES_AT_ONCE
    given = geometry.sections, geometry.centre, step.rod, step.edges, step.series[0]
    blocks = [
        _fields_at(*given, repeat_last(places[first : first + size], size))
        for first in range(0, places.size, size)
    ]
    values = jax.tree.map(lambda *parts: xp.concatenate(parts)[: places.size], *blocks)
    inside = values.pop("u")
    values = {name: value * step.solved[0] for name, value in values.items()}
    for name, profile in children(case.section).items():
        if isinstance(profile, Varying):
            values[f"section.{name}"] = values_at(profile, inside)
    values |= _beam_diagrams(values, step.rod.scales.length) | {"u": places}
    return {name: values[name] for name in field_dimensions(case)}


@jit_light
def _fields_at(
    sections: Sections, centres: Array, rod: Rod, edges: Array, series: Array, places: Array
) -> dict[str, Array]:
    unloaded = stress.unloaded_terms(sections, rod)
    terms = jnp.concatenate([series, through_nodes(centres), unloaded], axis=-1)

    def at(place: Array) -> dict[str, Any]:
        segment = segment_at(edges, place)
        everything = state_in(edges, terms, segment, place)
        state, centre, columns = jnp.split(everything, [rod.size, rod.size + 3])
        u = keep_inside(edges[segment], edges[segment + 1], place)
        moved = (rod.motion(state) * rod.scales.motions)[:3]
        loads = stress.resultants_at(rod, state, columns)
        return {
            "u": u,
            **dict(zip(("x", "y", "z"), centre * rod.scales.length + moved, strict=True)),
            **dict(zip(("ux", "uy", "uz"), moved, strict=True)),
            **{name: 0.0 if load is None else load for name, load in loads._asdict().items()},
            **stress.in_section(section_fields, sections, loads, columns, u),
        }

    return jax.vmap(at)(places)


def _beam_diagrams(loads: dict[str, Array], length: Array) -> dict[str, Array]:
    """Shear and bending have a sign while the beam stays in its plane; otherwise they are sizes."""
    out_of_plane = abs(loads["moment_y"]).max() + abs(loads["shear_z"]).max() * length
    in_plane = abs(loads["moment_z"]).max() + abs(loads["shear_y"]).max() * length

    def diagram(main: Array, other: Array) -> Array:
        return xp.where(out_of_plane <= 1e-9 * in_plane, main, safe_sqrt(main**2 + other**2))

    return {
        "axial_force": loads["axial"],
        "shear_force": diagram(loads["shear_y"], loads["shear_z"]),
        "bending_moment": diagram(loads["moment_z"], loads["moment_y"]),
    }
