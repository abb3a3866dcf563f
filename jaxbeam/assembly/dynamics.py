"""The masses of a part as arrays, and what a planar one is like across its plane."""

from typing import Any

import jax
import numpy as np
from jaxtyping import Array

from jaxbeam.assembly import placing, single_beam
from jaxbeam.assembly.lowering import Lowering
from jaxbeam.assembly.mobility import Mobility
from jaxbeam.assembly.part import PlacedBeam
from jaxbeam.model.case import Case, is_judged_across
from jaxbeam.model.profile import values_at
from jaxbeam.model.section import shape_at
from jaxbeam.rods.arrays import Dynamics, Masses
from jaxbeam.rods.perturbation import LATERAL
from jaxbeam.runtime.arrays import (
    combined_at,
    constant,
    is_traced,
    on_host,
    repeat_last,
    stack_last,
    xp,
)
from jaxbeam.runtime.tracing import known
from jaxbeam.shooting.dense import NODE_FRACTIONS, NODE_WEIGHTS


def _on_ends(lowering: Lowering, room: int, unit: Array) -> Masses:
    """`unit` is a mass for each length."""
    part, length = lowering.part, lowering.scales.length
    tables = {part.end_of(name): own for name, own in part.masses.items()}
    assert lowering.ends.tie is not None
    nothing = Masses(xp.zeros(()), xp.zeros(3), xp.zeros((3, 3)))
    found = {0: nothing}
    for end, table in tables.items():
        mass, arm, inertia = nothing
        if table.mass is not None:
            mass = table.mass / (unit * length)
        if table.center is not None:
            arm = placing.in_space(table.center) / length - lowering.ends.tie.offset[end]
        if (given := table.inertia) is not None:
            inertia = (given if given.ndim == 2 else given * np.eye(3)) / (unit * length**3)
        found[end] = Masses(mass, arm, inertia)
    ends = xp.array(list(found))
    return Masses(
        *(
            combined_at("add", room, ends, xp.stack(own))
            for own in zip(*found.values(), strict=True)
        )
    )


def _bare_ends(lowering: Lowering, masses: Masses) -> Array:
    (held, spring, _), arm, room = lowering.ends.restraint, lowering.ends.arm, len(masses.mass)
    is_used = xp.pad((held | (spring > 0)).any(axis=1) | arm.any(axis=1), (0, room - len(arm)))
    is_used |= (masses.mass > 0) | masses.inertia.any(axis=(1, 2))
    for beam, loads in zip(lowering.beams, lowering.point_loads, strict=True):
        for side in (0, 1):
            own = np.isin(np.arange(room), [beam.layout.end(c, side) for c in range(beam.copies)])
            is_used |= own & (loads.places == side).any()
    return ~is_used & (np.arange(room) < 2 * lowering.topology.flexible)


def is_held_across(case: Case, lowering: Lowering) -> Array:
    if not (lowering.is_linked or case.beams):
        return single_beam.restrains(lowering.ends, LATERAL)
    # As for its other mechanisms, a traced assembly is taken to have none.
    return xp.array(is_traced(case) or not any(Mobility(lowering, LATERAL).mechanisms()))


def _dynamics(case: Case, edges: Array, capacity: int, room: int) -> Dynamics:
    lowering = Lowering(case)
    part, scales, is_across = lowering.part, lowering.scales, is_judged_across(case)

    def at_nodes(beam: PlacedBeam, u: Array, copy: Any) -> tuple[Array, Array, Array]:
        shape, density = shape_at(beam.section, u), beam.material.density
        density = xp.ones(u.shape) if density is None else values_at(density, u)
        about_y, about_z, shear = shape.i_out_of_plane, shape.i_in_plane, case.analysis.shear
        rotary = stack_last(about_y + about_z, shear * about_y, shear * about_z)
        lateral = lowering.compliances(beam, u, shape, is_across)[1][..., :2]
        if beam.roots.ends:
            factors = beam.roots.factors(u, copy)
            density, lateral = density * factors.area, lateral * factors.moment_compliance[..., :2]
        return density * shape.area, density[..., None] * rotary, lateral

    line_mass, rotary, lateral = part.along(edges, NODE_FRACTIONS, at_nodes)
    widths = part.widths(edges)
    unit = constant((line_mass @ NODE_WEIGHTS) @ widths / widths.sum())
    has_density = all(beam.material.density is not None for beam in part.beams)
    ends = _on_ends(lowering, room, unit)
    return Dynamics(
        line_mass=repeat_last(line_mass / unit, capacity),
        rotary_inertia=repeat_last(rotary / (unit * scales.length**2), capacity),
        ends=ends._replace(mass=has_density * ends.mass, inertia=has_density * ends.inertia),
        frequency=xp.sqrt(scales.force / unit) / (2 * np.pi * scales.length),
        lateral=repeat_last(lateral * (scales.moment * scales.length), capacity)
        if is_across
        else None,
        is_held=is_held_across(case, lowering) if is_across else xp.array(False),
        is_conservative=lowering.is_conservative(lowering.in_space or is_across),
        tolerance=constant(case.solver.tolerance),
        is_bare=_bare_ends(lowering, ends) if case.analysis.plate else None,
    )


_traced_dynamics = jax.jit(_dynamics, static_argnums=(2, 3))


def dynamics_of(case: Case, edges: Array, ends: int) -> Dynamics:
    """For a rod with these `edges`, and room for so many `ends`."""
    if not is_traced((case, edges)):
        in_use = np.flatnonzero(np.diff(edges))[-1] + 1
        return _dynamics(on_host(case), on_host(edges)[: in_use + 1], edges.size - 1, ends)
    dynamics = _traced_dynamics(case, edges, edges.size - 1, ends)
    if dynamics.lateral is None or is_traced(numbers := known(case)):
        return dynamics
    return dynamics._replace(is_held=is_held_across(numbers, Lowering(numbers)))
