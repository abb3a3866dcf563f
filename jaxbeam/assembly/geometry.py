"""The unloaded part as arrays at the nodes of each segment: all that measures need of a case."""

from collections.abc import Iterator
from functools import partial
from typing import Any, NamedTuple

import equinox as eqx
import jax
import numpy as np
from jaxtyping import Array, Bool, Float, Int

from jaxbeam.assembly.bodies import Prism, holders_of
from jaxbeam.assembly.part import Part, PlacedBeam
from jaxbeam.model.body import GROUND
from jaxbeam.model.case import Case
from jaxbeam.model.fatigue import Fatigue, strengths_for
from jaxbeam.model.material import moduli
from jaxbeam.model.profile import Formula, values_at
from jaxbeam.model.schema import children
from jaxbeam.model.section import SOLIDS, Section, is_round, shape_at
from jaxbeam.model.shapes import Shape, Solid
from jaxbeam.runtime.arrays import constant, is_traced, on_host, pick, repeat_last, stack_last, xp
from jaxbeam.shooting.dense import NODE_FRACTIONS, NODE_WEIGHTS


class Sections(eqx.Module):
    """What stresses depend on, besides the loads, in the beams that have one kind of section.

    Profiles are polynomials within a segment, so their values at its nodes give them exactly.
    """

    covers: Bool[Array, " segment"]
    dimensions: Float[Array, "segment node 2"]
    curvature: Float[Array, "segment node 2"]
    """That for which the stresses are corrected, towards the section's y and z."""
    strength: Float[Array, "segment node"]
    elasticity: Float[Array, "segment node 2"]
    """Young's modulus and Poisson's ratio."""
    concentration: Float[Array, "segment node 3"]
    """At a root, the factors on the stresses of stretching, torsion and bending in the plane."""
    plane_strain: Bool[Array, ""]
    copies: Int[Array, ""]
    solid: Int[Array, ""]
    """Which of the `solids` it is."""
    solids: tuple[type[Solid], ...] = eqx.field(static=True)
    """Those that a kernel must hold the code of."""
    exact_section: Section | None
    exact_strength: Formula | None
    """A user's function is no polynomial, so it goes into the kernel as it is."""


class Obstacle(eqx.Module):
    """A body that has an outline."""

    prism: Prism
    end: Int[Array, ""]
    """Among those of all members, the one that it moves with if it `moves`."""
    moves: Bool[Array, ""]
    leaving: Float[Array, " segment"]
    """1 where a beam runs away from its root in this body, -1 where towards it, and otherwise 0."""
    is_root: Bool[Array, " segment"]
    jointed: tuple[int, ...] = eqx.field(static=True)
    """The others that it has a joint with, and may well overlap."""


class Geometry(eqx.Module):
    """`centre`, `halves` and `curvature` are in the rod's unit of length."""

    centre: Float[Array, "segment node 3"]
    halves: Float[Array, "segment node 2"]
    """Half of the thickness, and of the width."""
    curvature: Float[Array, "segment node"]
    is_round: Bool[Array, " segment"]
    copies: Int[Array, ""]
    """Of all beams."""
    length: Float[Array, ""]
    volume: Float[Array, ""]
    mass: Float[Array, ""]
    sections: tuple[Sections, ...]
    fatigue_strengths: Float[Array, "segment node 2"]
    """For the amplitude, with any notch factor, and for the mean."""
    obstacles: tuple[Obstacle, ...]


class _Unloaded(NamedTuple):
    position: Array
    extent: Array
    bend: Array
    area: Array
    density: Array
    dimensions: Array
    curvature: Array
    strength: Array
    elasticity: Array
    fatigue_strengths: Array
    concentration: Array


def _solid(shape: Shape) -> Solid:
    """A custom section has no stresses, so any solid may stand in for it."""
    return shape if isinstance(shape, Solid) else SOLIDS[0](*shape.extent)


def _unloaded(fatigue: Fatigue | None, beam: PlacedBeam, u: Array, copy: Any) -> _Unloaded:
    station, shape, material = beam.at(u, copy), shape_at(beam.section, u), beam.material
    y, z = beam.curvatures(station, u, copy)
    density, strength, amplitude, mean = (
        xp.full(u.shape, 1.0 * (key != "density"))
        if (profile := getattr(material, key)) is None
        else values_at(profile, u)
        for key in ("density", "yield_strength", *strengths_for(fatigue))
    )
    endurance = stack_last(amplitude / fatigue.notch_factor if fatigue else amplitude, mean)
    factors = beam.roots.factors(u, copy)
    sizes = stack_last(*shape.extent), station.bend, shape.area * factors.area, density
    dimensions = stack_last(*_solid(shape).dimensions)
    materials = strength, stack_last(*moduli(material, u)[::2]), endurance
    materials += (xp.broadcast_to(factors.stress, (*u.shape, 3)),)
    return _Unloaded(station.position, *sizes, dimensions, stack_last(y, z), *materials)


def _kind(beam: PlacedBeam) -> tuple[type[Solid], Section | None, Formula | None]:
    shape, strength = shape_at(beam.section, xp.full(1, 0.5)), beam.material.yield_strength
    has_function = any(isinstance(part, Formula) for part in children(beam.section).values())
    exact = beam.section if has_function and isinstance(shape, Solid) else None
    return type(_solid(shape)), exact, strength if isinstance(strength, Formula) else None


def _sections(part: Part, copy: Array, table: _Unloaded, shared: bool) -> Iterator[Sections]:
    kinds = [_kind(beam) for beam in part.beams]
    keys = [tuple(map(id, kind)) for kind in kinds]
    for key, (solid, section, strength) in dict(zip(keys, kinds, strict=True)).items():
        covers = pick(part.of_copies([own == key for own in keys]), copy)
        dimensions, curvature = table.dimensions, table.curvature
        if len(set(keys)) > 1:  # elsewhere a size that suits any solid
            dimensions = xp.where(covers[:, None, None], dimensions, np.array([1.0, 0.5]))
            curvature = curvature * covers[:, None, None]
        solids = SOLIDS if shared else (solid,)
        yield Sections(
            covers=covers,
            dimensions=dimensions,
            curvature=curvature * part.case.analysis.curvature_correction,
            strength=table.strength,
            elasticity=table.elasticity,
            concentration=table.concentration,
            plane_strain=xp.array(part.case.analysis.plane_strain),
            copies=xp.array(part.copies),
            solid=xp.array(solids.index(solid)),
            solids=solids,
            exact_section=section,
            exact_strength=strength,
        )


def _ends_in(name: str, beam: PlacedBeam, u: Array, copy: Any) -> tuple[Array, Array]:
    """The `leaving` and the `is_root` of an `Obstacle`."""
    starts, ends = (holder == name for holder in holders_of(beam))
    leaving = xp.sign(0.5 - u) if starts and ends else xp.full(u.shape, 1.0 * starts - ends)
    is_root = xp.zeros(u.shape, bool)
    for side, root in beam.roots.ends.items():
        if holders_of(beam)[side] == name:
            is_root = is_root | (abs(u - side) * beam.curve.length < pick(root.free, copy))
    return leaving, is_root


def _obstacles(part: Part, edges: Array, capacity: int) -> Iterator[Obstacle]:
    pairs = [set(joint.between) for joint in part.case.joints.values()]
    for name, prism in part.prisms.items():
        held = part.along(edges, np.array([0.5]), partial(_ends_in, name))
        yield Obstacle(
            prism._replace(region=prism.region.padded()),
            xp.array(0 if name == GROUND else part.end_of(name)),
            xp.array(name != GROUND),
            *(repeat_last(own[:, 0], capacity) for own in constant(held)),
            jointed=tuple(i for i, other in enumerate(part.prisms) if {name, other} in pairs),
        )


def geometry_along(part: Part, edges: Array, capacity: int, shared: bool) -> Geometry:
    table = part.along(edges, NODE_FRACTIONS, partial(_unloaded, part.case.fatigue))
    length = part.length
    volumes = table.area * NODE_WEIGHTS * part.widths(edges)[:, None] * length
    of_bodies = (own.mass for own in part.masses.values() if own.mass is not None)
    mass = (volumes * table.density).sum() + sum(of_bodies)
    table, copy = jax.tree.map(partial(repeat_last, count=capacity), (table, part.copy_of(edges)))
    return Geometry(
        centre=table.position / length,
        halves=table.extent / (2 * length),
        curvature=table.bend * length,
        is_round=pick(part.of_copies([is_round(beam.section) for beam in part.beams]), copy),
        copies=xp.array(part.copies),
        length=xp.array(sum(beam.copies * beam.curve.length for beam in part.beams)),
        volume=volumes.sum(),
        mass=mass,
        sections=tuple(_sections(part, copy, table, shared)),
        fatigue_strengths=table.fatigue_strengths,
        obstacles=tuple(_obstacles(part, edges, capacity)),
    )


@partial(jax.jit, static_argnums=(2, 3))
def _traced_geometry(case: Case, edges: Array, capacity: int, shared: bool) -> Geometry:
    return geometry_along(Part(case), edges, capacity, shared)


def geometry_of(case: Case, edges: Array, shared: bool = False) -> Geometry:
    """If `shared`, every section has the same structure, and so the same kernels."""
    if is_traced((case, edges)):
        return _traced_geometry(case, edges, edges.size - 1, shared)
    in_use = np.flatnonzero(np.diff(edges))[-1] + 1
    return geometry_along(Part(on_host(case)), on_host(edges)[: in_use + 1], edges.size - 1, shared)
