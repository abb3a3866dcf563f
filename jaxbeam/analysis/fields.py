"""The state of the beam along its length, at the last step."""

import jax
import jax.numpy as jnp
from jaxtyping import Array

from jaxbeam.analysis import stress
from jaxbeam.analysis.equilibria import Equilibria, segment_at, state_in
from jaxbeam.model.case import Case
from jaxbeam.model.schema import Dimension, Form, keys_of
from jaxbeam.model.section import has_stresses
from jaxbeam.model.shapes import safe_sqrt
from jaxbeam.rods.beam import Beam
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


@jax.jit
def last_fields(case: Case, solved: Equilibria, series: Array) -> dict[str, Array]:
    beam, rod, edges = Beam(case), solved.rod, solved.edges

    def at(place: Array) -> dict[str, Array]:
        segment = segment_at(edges, place)
        state = state_in(edges, series[-1], segment, place)
        u = keep_inside(edges[segment], edges[segment + 1], place)
        moved = (rod.motion(state, jnp.zeros(3)) * rod.scales.motions)[:3]
        loads = stress.resultants_at(beam, rod, state, u)
        values = {
            **dict(zip(("x", "y", "z"), beam.curve.at(place).position + moved, strict=True)),
            **dict(zip(("ux", "uy", "uz"), moved, strict=True)),
            **{name: 0.0 if load is None else load for name, load in loads._asdict().items()},
        }
        if has_stresses(case.section):
            values |= stress.section_fields(stress.section_at(beam, rod, state, u))
        values = {name: value * solved.solved[-1] for name, value in values.items()}
        for name in field_dimensions(case):
            if name.startswith("section."):
                values[name] = getattr(case.section, name.removeprefix("section."))(u)
        return values | {"u": place}

    values = jax.vmap(at)(jnp.linspace(0, 1, case.analysis.samples))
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
