"""From a case to the plain arrays that the kernels work on. No kernel sees a case.

This is the only code that knows what a helix, a tube or a "guided-y" is. It runs in NumPy for known
numbers, so that a new kind of case compiles nothing, and in JAX for traced ones.
"""

from typing import Any, NamedTuple

import jax
import numpy as np
from jaxtyping import Array, Float

from jaxbeam.assembly import restraints
from jaxbeam.assembly.bounds import box_of
from jaxbeam.assembly.breaks import Breaks, beam_breaks, breaks_of_part
from jaxbeam.assembly.loading import PointLoads, line_load
from jaxbeam.assembly.part import Part, PlacedBeam
from jaxbeam.assembly.plates import plate_terms
from jaxbeam.assembly.single_beam import locks_length
from jaxbeam.model.assembly import moving_bodies
from jaxbeam.model.body import GROUND
from jaxbeam.model.case import Case
from jaxbeam.model.load import Displacement
from jaxbeam.model.material import moduli
from jaxbeam.model.section import shape_at
from jaxbeam.model.shapes import Shape
from jaxbeam.rods.arrays import End, Local, PointLoad, Scales
from jaxbeam.rods.plate import theory_for
from jaxbeam.rods.rod import INFINITESIMAL, Rod
from jaxbeam.runtime.arrays import combined_at, constant, is_traced, repeat_last, stack_last, xp
from jaxbeam.runtime.modules import cached_property
from jaxbeam.shooting.dense import NODE_FRACTIONS, NODES, continued
from jaxbeam.shooting.links import links_of
from jaxbeam.shooting.mesh import Mesh
from jaxbeam.shooting.problem import Segment
from jaxbeam.shooting.stages import stage_fractions

SURVEY_PLACES = xp.asarray((np.arange(32) + 0.5) / 32)
"""Where a beam is looked at before it has a mesh."""
# A straight beam that cannot stretch buckles as soon as it is pushed in. This trace of axial
# compliance, far below any tolerance, gives it a force to build up first.
_GIVE = np.array([1e-11, 0.0, 0.0])
# A stiffness beyond the first is taken for rigid. It rises with the stiffest beam's own, but stays
# clear of the 1e16 that rounding gives.
_RIGID, _MOST_CONTRAST = 5e10, 1e4


class Structure(NamedTuple):
    rod: Rod
    edges: Float[Array, " edge"]
    """Those of its segments, along the coordinate of `Part`."""
    breaks: Float[Array, " break"]
    """The edges that every mesh has."""


def _joined(parts: list[Any]) -> Any:
    return parts[0] if len(parts) == 1 else jax.tree.map(lambda *a: xp.concatenate(a), *parts)


class Lowering:
    """A case in the solver's terms, for as many meshes as it takes. It lives for one trace."""

    def __init__(self, case: Case) -> None:
        self.case, self.in_space = case, case.analysis.model == "spatial"
        self.theory = theory_for(self.in_space, case.analysis.plate)
        self.part = part = Part(case)
        self.beams, self.topology = part.beams, part.topology
        self.point_loads = [PointLoads(beam.loads.values()) for beam in self.beams]
        self.body_loads = [
            PointLoads(load for load in case.loads if load.on == name)
            for name in moving_bodies(case)
        ]

    @property
    def is_linked(self) -> bool:
        """Whether it has more than one member."""
        return len(self.topology.hubs) > 1

    @cached_property
    def scales(self) -> Scales:
        """The moment is that of the beams in series, and so mostly of the softest."""
        length, u = self.part.length, SURVEY_PLACES
        bending = [
            self.compliances(b, u, shape_at(b.section, u), self.in_space)[1].mean()
            for b in self.beams
        ]
        if len(bending) == 1:
            return Scales(length, constant(1 / bending[0] / length), xp.array(_RIGID))
        own, shares = xp.stack(bending), xp.stack([b.curve.length for b in self.beams]) / length
        typical = (own * shares).sum() / shares.sum()
        contrast = xp.clip((typical / own / shares**3).max(), 1.0, _MOST_CONTRAST)
        return Scales(length, *constant((1 / typical / length, _RIGID * contrast)))

    @cached_property
    def _breaks(self) -> Breaks:
        own = zip(self.beams, self.point_loads, strict=True)
        return breaks_of_part(self.part, [beam_breaks(beam, on.places) for beam, on in own])

    @property
    def breaks(self) -> Array:
        """The ends of every member, and every knot, corner and point load, in order."""
        return self._breaks.places

    @cached_property
    def ends(self) -> End:
        maker, orders = restraints.Restraints(self.part, self.scales), self._breaks.cut_orders
        cut = [pair for pair in zip(self.beams, orders, strict=True) if pair[0].layout.cuts]
        cuts = [maker.of_cuts(*pair) for pair in cut]
        return _joined(
            [*map(maker.of_beam, self.beams), *maker.of_bodies(), *cuts, *maker.of_joints()]
        )

    def outer_ends(self, beam: PlacedBeam) -> End:
        """The two of its first copy."""
        if not self.is_linked:
            return self.ends
        own = np.array([beam.layout.end(0, side) for side in (0, 1)])
        return jax.tree.map(lambda array: array[own], self.ends)

    def compliances(
        self, beam: PlacedBeam, u: Array, shape: Shape, in_space: bool
    ) -> tuple[Array, Array]:
        section, analysis = beam.section, self.case.analysis
        youngs, shear_modulus, poisson = moduli(beam.material, u)
        factor = shape.shear_factor if section.shear_factor is None else section.shear_factor
        stretch = analysis.stretch / (youngs * shape.area)
        shear = analysis.shear / (factor * shear_modulus * shape.area)
        bending = (1 - poisson**2 if analysis.plane_strain else 1) / (youngs * shape.i_in_plane)
        others = bending, bending  # which the planar theory does not read
        if in_space:
            others = (
                1 / (shear_modulus * shape.torsion_constant),
                1 / (youngs * shape.i_out_of_plane),
            )
        return stack_last(stretch, shear, shear), stack_last(*others, bending)

    def local(self, beam: PlacedBeam, u: Array, copy: Any = 0) -> Local:
        """The coefficients at the places `u`."""
        scales, shape, station = self.scales, shape_at(beam.section, u), beam.at(u, copy)
        force_compliance, moment_compliance = self.compliances(beam, u, shape, self.in_space)
        area = shape.area
        if beam.roots.ends:
            factors = beam.roots.factors(u, copy)
            force_compliance = force_compliance * factors.force_compliance
            moment_compliance = moment_compliance * factors.moment_compliance
            area = area * factors.area
        return Local(
            station.tangent,
            beam.thickness_axis(station, u, copy),
            force_compliance * scales.force,
            moment_compliance * (scales.moment * scales.length),
            line_load(beam, u, copy, area) * (scales.length / scales.force),
            plate_terms(beam, u, copy, scales.length) if self.theory.layers else None,
        )

    @cached_property
    def jumps(self) -> PointLoad:
        """Every point load on every copy, and then those on the bodies."""
        parts = []
        for beam, own in zip(self.beams, self.point_loads, strict=True):
            loads = own.scaled(self.scales, self.outer_ends(beam).arm)
            if beam.copies > 1:
                under = np.array([*map(beam.copies_under, own.given)]).reshape(-1, beam.copies).T
                loads = PointLoad(*(_for_copies(under, array) for array in loads))
            parts.append(loads)
        return _joined([*parts, *(own.scaled(self.scales) for own in self.body_loads if own.given)])

    def _segments(self, mesh: Mesh, edges: Array, coefficients: Local) -> Segment:
        """Each point load acts at the entry to the first segment after its break."""
        on_bodies = self._breaks.members[self.topology.flexible :, 0][: len(self.body_loads)]
        counts = [len(own.given) for own in self.body_loads]
        loaded = xp.append(
            self._breaks.loads, on_bodies[np.repeat(np.arange(len(counts)), np.array(counts, int))]
        )
        at, widths = mesh.edge_of(loaded), self.part.widths(edges)
        jumps = PointLoad(*(combined_at("add", mesh.capacity, at, array) for array in self.jumps))
        if not moving_bodies(self.case):
            return Segment(widths, widths, jumps, coefficients)
        # A body that can turn by itself must meet some drag too, as it falls from a snap.
        bodies = combined_at("add", mesh.capacity, mesh.edge_of(on_bodies), xp.ones(len(counts)))
        return Segment(widths, widths + bodies, jumps, coefficients)

    def is_conservative(self, in_space: bool) -> Array:
        held = self.ends.restraint.held[:, 3:]
        parts = []
        for beam, own in zip(self.beams, self.point_loads, strict=True):
            ends = [[beam.layout.end(copy, side) for side in (0, 1)] for copy in range(beam.copies)]
            # What holds an end in a body does not keep it from tilting.
            fixed = (
                held[np.array(ends)].all(axis=0)
                & np.array([body in (None, GROUND) for body in beam.layout.bodies])[:, None]
            )
            parts.append(own.are_conservative(fixed if in_space else None))
        guides = (j.between for j in self.case.joints.values() if j.type != "ball")
        guided = {name for pair in guides if GROUND in pair for name in pair}
        for name, own in zip(moving_bodies(self.case), self.body_loads, strict=True):
            fixed = held[np.full(2, self.topology.end_of_body(name))] | (name in guided)
            parts += [own.are_conservative(fixed if in_space else None)] if own.given else []
        return xp.array(parts).all()

    def _table(self, edges: Array) -> Local:
        """At the integrator's stages in each segment, and then at the nodes of the dense output."""
        stages = stage_fractions(self.case.solver.method)
        table = self.part.along(edges, np.concatenate([stages, NODE_FRACTIONS]), self.local)
        table = jax.tree.map(lambda array: continued(array, stages), table)
        is_moved = any(isinstance(load, Displacement) for load in self.case.loads)
        if self.case.analysis.stretch or not is_moved or self.case.beams:
            return table
        (beam,) = self.beams
        locked = locks_length(self.outer_ends(beam), beam.at(SURVEY_PLACES).tangent)
        return table._replace(force_compliance=table.force_compliance + locked * _GIVE)

    def structure(self, mesh: Mesh, shared: bool) -> Structure:
        """A `shared` one holds the code that only some cases need, so that all share kernels."""
        case, edges, capacity = self.case, mesh.edges(self.breaks), mesh.capacity
        table = self._table(edges if is_traced(mesh.used) else edges[: mesh.used + 1])
        staged, interior = (
            jax.tree.map(lambda array, part=part: repeat_last(array[:, part], capacity), table)
            for part in (slice(-NODES), slice(-NODES, None))
        )
        shares_links = (bounds := case.solver.bounds) is None and shared
        links = links_of(self.topology.hubs, shared) if self.is_linked or shares_links else None
        room, ends = 1 if links is None else len(links.order), self.ends
        has_masses = any(own.mass is not None for own in self.part.masses.values())
        ends = ends._replace(
            weight=ends.weight if shared or has_masses else None,
            tie=ends.tie if links or case.beams else None,
            holds_section=ends.holds_section if self.theory.layers else None,
        )
        rod = self.theory(
            segments=self._segments(mesh, edges, staged),
            members=repeat_last(mesh.edge_of(self._breaks.members), room),
            ends=jax.tree.map(lambda array: _with_room(array, 2 * room), ends),
            links=links,
            conservative=self.is_conservative(self.in_space),
            box=bounds
            and box_of(bounds, self.beams[0].at(edges).position, self.scales, self.theory),
            method=case.solver.method,
            interior=interior,
            scales=self.scales,
            preloading=xp.array(False),
            shrinking=xp.array(INFINITESIMAL if case.analysis.linear else 1.0)
            if shared or case.analysis.linear
            else None,
            reads_rotation_vector=shared or restraints.needs_rotation_vector(case),
        )
        return Structure(rod, edges, self.breaks)


def _for_copies(under: np.ndarray, array: Array) -> Array:
    """`under` tells for each copy which of the loads along the first axis act on it."""
    spread = array * under.reshape(*under.shape, *[1] * (array.ndim - 1))
    return spread.reshape(-1, *array.shape[1:])


def _with_room(array: Array, count: int) -> Array:
    """Spare ends are free, and on nothing."""
    spare = np.zeros((count - len(array), *array.shape[1:]), array.dtype)
    return xp.concatenate([array, spare]) if spare.size else array


@jax.jit  # traced once a program; and under `grad` alone, one call for its many small operations
def lower(case: Case, mesh: Mesh) -> Structure:
    """For traced numbers."""
    return Lowering(case).structure(mesh, shared=False)
