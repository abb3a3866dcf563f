"""The state of each beam along its length, at the last step."""

from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from jaxbeam.assembly.geometry import Sections
from jaxbeam.assembly.part import Part
from jaxbeam.measures import stress
from jaxbeam.measures.equilibria import segment_in, state_in
from jaxbeam.measures.steps import Steps
from jaxbeam.model.assembly import beams_of
from jaxbeam.model.case import Case
from jaxbeam.model.keys import Dimension, keys_of
from jaxbeam.model.profile import Varying, values_at
from jaxbeam.model.schema import children
from jaxbeam.model.section import Section, has_stresses
from jaxbeam.model.shapes import safe_sqrt
from jaxbeam.rods.rod import Rod
from jaxbeam.rods.stress import CRITERIA, section_fields
from jaxbeam.runtime.arrays import repeat_last, xp
from jaxbeam.runtime.compiling import jit_light
from jaxbeam.shooting.dense import through_nodes
from jaxbeam.shooting.mesh import keep_inside

_PLACES_AT_ONCE = 256
"""The usual 201 samples fit."""


def _section_profiles(section: Section) -> dict[str, Varying]:
    return {f"section.{n}": own for n, own in children(section).items() if isinstance(own, Varying)}


def field_dimensions(case: Case) -> dict[str, Dimension]:
    """The fields of a case that are numbers, in the order that they are reported."""
    dimensions, sections = {"u": Dimension.NUMBER}, [beam.section for beam in beams_of(case)]
    dimensions |= dict.fromkeys(("x", "y", "z", "ux", "uy", "uz"), Dimension.LENGTH)
    for section in sections:
        keys = {f"section.{name}": key for name, key in keys_of(type(section)).items()}
        dimensions |= {n: key.dimension for n in _section_profiles(section) if (key := keys[n])}
    dimensions |= dict.fromkeys(("axial_force", "shear_force"), Dimension.FORCE)
    dimensions |= dict.fromkeys(("bending_moment", "torque"), Dimension.MOMENT)
    if any(map(has_stresses, sections)):
        parts = [f"stress.{part}" for part in ("bending", "torsion", "sigma1", "sigma2")]
        dimensions |= dict.fromkeys([*parts, *CRITERIA], Dimension.STRESS)
    return dimensions


def beam_column(case: Case) -> dict[str, np.ndarray]:
    """The name of the beam at each station of an assembly."""
    names = [name for beam in beams_of(case) for name in beam.names]
    return {"beam": np.repeat(names, case.analysis.samples)} if case.beams else {}


def _on_the_peaks(case: Case, u: np.ndarray) -> Array:
    """With the station nearest to each root moved onto its peak of stress, which is too narrow for
    even stations to show. `u` has a row for each copy."""
    rows = []
    for beam in Part(case).beams:
        own = xp.asarray(u[: beam.copies])
        for side, root in beam.roots.ends.items():
            peak = abs(side - (1 - 1e-6) * root.free[:, None] / beam.curve.length)
            is_nearest = np.arange(u.shape[1]) == xp.round(peak * (u.shape[1] - 1))
            own = xp.where(is_nearest, peak, own)
        rows.append(own.ravel())
    return xp.concatenate(rows)


def fields_of(case: Case, step: Steps) -> dict[str, Array]:
    """At the first of the steps, beam after beam. NaN where a beam lacks the field."""
    beams, samples, geometry = beams_of(case), case.analysis.samples, step.geometry
    own = np.repeat(np.arange(len(beams)), [beam.copies * samples for beam in beams])
    copies = own.size // samples
    copy, u = np.arange(own.size) // samples, np.tile(np.linspace(0, 1, samples), copies)
    size = u.size if step.count is None else _PLACES_AT_ONCE * step.bulk

    def of_kind(places: Array, sections: Sections) -> dict[str, Array]:
        given = sections, geometry.centre, step.rod, step.edges, step.series[0]
        blocks = [
            _fields_at(*given, repeat_last(places[first : first + size], size))
            for first in range(0, len(places), size)
        ]
        return jax.tree.map(lambda *parts: xp.concatenate(parts)[: len(places)], *blocks)

    def at(u: Any) -> dict[str, Array]:
        places = xp.stack([copy + u, copy, copy + 1], axis=1) / copies
        values, *others = map(partial(of_kind, places), geometry.sections)
        for other in others:
            values = jax.tree.map(partial(xp.where, other["covered"]), other, values)
        return values

    values: dict[str, Any] = at(u)
    if geometry.obstacles:
        peaks = at(_on_the_peaks(case, u.reshape(copies, samples)))
        values |= {name: value for name, value in peaks.items() if name.startswith("stress.")}
    inside, names = values["u"] * copies - copy, field_dimensions(case)
    values = {name: value * step.solved[0] for name, value in values.items()}
    has = np.where([has_stresses(beam.section) for beam in beams], 1.0, np.nan)[own]
    values |= {name: value * has for name, value in values.items() if name.startswith("stress.")}
    profiles = [_section_profiles(beam.section) for beam in beams]
    for name in (name for name in names if name.startswith("section.")):
        rows = ((given.get(name), inside[own == index]) for index, given in enumerate(profiles))
        values[name] = xp.concatenate(
            [at * np.nan if p is None else values_at(p, at) for p, at in rows]
        )
    values |= _beam_diagrams(values, step.rod.scales.length) | {"u": u}
    return {name: values[name] for name in names}


@jit_light
def _fields_at(
    sections: Sections, centres: Array, rod: Rod, edges: Array, series: Array, places: Array
) -> dict[str, Array]:
    unloaded = stress.unloaded_terms(sections, rod)
    terms = jnp.concatenate([series, through_nodes(centres), unloaded], axis=-1)

    def at(place_and_span: Array) -> dict[str, Any]:
        segment = segment_in(edges, place_and_span[1:], place := place_and_span[0])
        everything = state_in(edges, terms, segment, place)
        state, centre, columns = jnp.split(everything, [rod.size, rod.size + 3])
        u = keep_inside(edges[segment], edges[segment + 1], place)
        moved = (rod.motion(state) * rod.scales.motions)[:3]
        loads = stress.loads_at(rod, state, columns)
        return {
            "u": u,
            "covered": sections.covers[segment],
            **dict(zip(("x", "y", "z"), centre * rod.scales.length + moved, strict=True)),
            **dict(zip(("ux", "uy", "uz"), moved, strict=True)),
            **{name: 0.0 if load is None else load for name, load in loads[0]._asdict().items()},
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
