"""The state of the beam along its length, at the last step."""

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from jaxbeam.measures import stress
from jaxbeam.measures.envelope import blank_of
from jaxbeam.measures.equilibria import Equilibria, segment_at, series_of, state_in
from jaxbeam.model.case import Case
from jaxbeam.model.keys import Dimension, Form, keys_of
from jaxbeam.model.profile import Varying
from jaxbeam.model.schema import children
from jaxbeam.model.section import has_stresses
from jaxbeam.model.shapes import safe_sqrt
from jaxbeam.runtime.compiling import jit_light
from jaxbeam.shooting.dense import through_nodes
from jaxbeam.shooting.mesh import keep_inside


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
        dimensions |= dict.fromkeys([*parts, *stress.CRITERIA], Dimension.STRESS)
    return dimensions


def last_fields(case: Case, solved: Equilibria) -> dict[str, Array]:
    strip, centres = stress.strip_of(case, solved), blank_of(case, solved.edges).centre
    places = np.linspace(0, 1, case.analysis.samples)
    return _fields_at(strip, centres, solved, series_of(solved), places)


@jit_light
def _fields_at(
    strip: stress.Strip, centres: Array, solved: Equilibria, series: Array, places: Array
) -> dict[str, Array]:
    rod, edges, section = solved.rod, solved.edges, strip.section
    terms = jnp.concatenate([series[-1], through_nodes(centres), strip.terms], axis=-1)

    def at(place: Array) -> dict[str, Array]:
        segment = segment_at(edges, place)
        columns = state_in(edges, terms, segment, place)
        state, centre, geometry = jnp.split(columns, [rod.size, rod.size + 3])
        u = keep_inside(edges[segment], edges[segment + 1], place)
        moved = (rod.motion(state, jnp.zeros(3)) * rod.scales.motions)[:3]
        loads = stress.resultants_at(rod, state, geometry)
        values = {
            **dict(zip(("x", "y", "z"), centre * rod.scales.length + moved, strict=True)),
            **dict(zip(("ux", "uy", "uz"), moved, strict=True)),
            **{name: 0.0 if load is None else load for name, load in loads._asdict().items()},
        }
        if has_stresses(section):
            values |= stress.section_fields(stress.section_at(section, rod, state, geometry, u))
        values = {name: value * solved.solved[-1] for name, value in values.items()}
        for name, profile in children(section).items():
            if isinstance(profile, Varying):
                values[f"section.{name}"] = profile(u)
        return values | {"u": place}

    values = jax.vmap(at)(places)
    return values | _beam_diagrams(values, rod.scales.length)


def _beam_diagrams(loads: dict[str, Array], length: Array) -> dict[str, Array]:
    """Shear and bending have a sign while the beam stays in its plane; otherwise they are sizes."""
    out_of_plane = abs(loads["moment_y"]).max() + abs(loads["shear_z"]).max() * length
    in_plane = abs(loads["moment_z"]).max() + abs(loads["shear_y"]).max() * length

    def diagram(main: Array, other: Array) -> Array:
        return jnp.where(out_of_plane <= 1e-9 * in_plane, main, safe_sqrt(main**2 + other**2))

    return {
        "axial_force": loads["axial"],
        "shear_force": diagram(loads["shear_y"], loads["shear_z"]),
        "bending_moment": diagram(loads["moment_z"], loads["moment_y"]),
    }
