"""From a case to the plain arrays that the kernels work on. No kernel sees a case.

This is the only code that knows what a helix, a tube or a "guided-y" is. It runs in NumPy for known
numbers, so that a new kind of case compiles nothing, and in JAX for traced ones.
"""

from typing import NamedTuple

import jax
import numpy as np
from jaxtyping import Array, Float

from jaxbeam.assembly import restraints
from jaxbeam.assembly.loading import PointLoads, line_load
from jaxbeam.model.case import Case, profiles_of
from jaxbeam.model.centerline import curve_of, fitted
from jaxbeam.model.load import Displacement
from jaxbeam.model.material import moduli
from jaxbeam.model.profile import breaks_of, has_even_knots
from jaxbeam.model.schema import children
from jaxbeam.model.section import is_twisted, shape_at, twist_at
from jaxbeam.model.shapes import Shape
from jaxbeam.rods.planar import PlanarRod
from jaxbeam.rods.rod import INFINITESIMAL, Local, Nodes, PointLoad, Rod, Scales
from jaxbeam.rods.spatial import SpatialRod
from jaxbeam.runtime.arrays import constant, is_traced, repeat_last, stack_last, xp
from jaxbeam.runtime.modules import cached_property
from jaxbeam.shooting.dense import NODE_FRACTIONS
from jaxbeam.shooting.mesh import Mesh, within
from jaxbeam.shooting.problem import Segment
from jaxbeam.shooting.stages import STAGE_FRACTIONS, STAGES

SURVEY_PLACES = xp.asarray((np.arange(32) + 0.5) / 32)
"""Where a beam is looked at before it has a mesh."""
# A straight beam that cannot stretch buckles as soon as it is pushed in. This trace of axial
# compliance, far below any tolerance, gives it a force to build up first.
_GIVE = np.array([1e-11, 0.0, 0.0])
# NumPy and XLA round differently, and must still put breaks that coincide in the same order.
_DIGITS_OF_ORDER = 13


class Structure(NamedTuple):
    rod: Rod
    edges: Float[Array, " edge"]
    """The `u` of the edges of its segments."""
    breaks: Float[Array, " break"]
    """The edges that every mesh has."""


class Lowering:
    """A case in the solver's terms, for as many meshes as it takes. It lives for one trace."""

    def __init__(self, case: Case) -> None:
        self.case, self.in_space = case, case.analysis.model == "spatial"
        self.theory = SpatialRod if self.in_space else PlanarRod
        self.centerline = fitted(case.centerline)
        self.curve = curve_of(self.centerline)
        self.profiles, self.point_loads = profiles_of(case), PointLoads(case)
        bending = self._compliances(SURVEY_PLACES, shape_at(case.section, SURVEY_PLACES))[1]
        self.scales = Scales(self.curve.length, constant(1 / bending.mean() / self.curve.length))

    @cached_property
    def tips(self) -> Float[Array, "2 3"]:
        """Where the two ends of the centerline lie."""
        return self.curve.at(xp.array([0.0, 1.0])).position

    @cached_property
    def nodes(self) -> Nodes:
        return restraints.nodes_of(self.case, self.tips, self.scales)

    @cached_property
    def _ordered_breaks(self) -> tuple[Array, Array]:
        """With the rank among them of each point load."""
        profiles = self.profiles.values()
        # Evenly spaced knots cannot move, so those that coincide need only one edge.
        fixed = np.concatenate([np.zeros(0), *map(breaks_of, filter(has_even_knots, profiles))])
        fixed = fixed[np.unique(fixed.round(12), return_index=True)[1]]
        moving = [breaks_of(profile) for profile in profiles if not has_even_knots(profile)]
        # A segment of no length has the section and the direction of the one before it. So where a
        # load lies on a step or a corner it comes first, or the two would move as one.
        places = self.point_loads.places
        breaks = xp.concatenate(
            [np.zeros(1), places, fixed, *moving, self.curve.breaks, np.ones(1)]
        )
        order = xp.argsort(xp.round(constant(breaks), _DIGITS_OF_ORDER), stable=True)
        return breaks[order], xp.argsort(order)[1 : 1 + places.size]

    @property
    def breaks(self) -> Array:
        """Both ends, and every knot, corner and point load, in order."""
        return self._ordered_breaks[0]

    def _compliances(self, u: Array, shape: Shape) -> tuple[Array, Array]:
        section, analysis = self.case.section, self.case.analysis
        youngs, shear_modulus, poisson = moduli(self.case.material, u)
        factor = shape.shear_factor if section.shear_factor is None else section.shear_factor
        stretch = analysis.stretch / (youngs * shape.area)
        shear = analysis.shear / (factor * shear_modulus * shape.area)
        bending = (1 - poisson**2 if analysis.plane_strain else 1) / (youngs * shape.i_in_plane)
        others = bending, bending  # which the planar theory does not read
        if self.in_space:
            others = (
                1 / (shear_modulus * shape.torsion_constant),
                1 / (youngs * shape.i_out_of_plane),
            )
        return stack_last(stretch, shear, shear), stack_last(*others, bending)

    def local(self, u: Array) -> Local:
        """The coefficients at the places `u`."""
        scales, shape = self.scales, shape_at(self.case.section, u)
        force_compliance, moment_compliance = self._compliances(u, shape)
        tangent = self.curve.at(u).tangent
        x, y = tangent[..., 0], tangent[..., 1]
        normal = stack_last(-y, x, 0.0) / xp.hypot(x, y)[..., None]
        if is_twisted(self.case.section):
            twist = twist_at(self.case.section, u)[..., None]
            normal = xp.cos(twist) * normal + xp.sin(twist) * xp.cross(tangent, normal)
        return Local(
            tangent,
            normal,
            force_compliance * scales.force,
            moment_compliance * (scales.moment * scales.length),
            line_load(self.case, u, shape.area) * (scales.length / scales.force),
        )

    def _jumps(self, mesh: Mesh) -> PointLoad:
        """Each point load acts at the entry to the first segment after its break."""
        opens = xp.diff(mesh.interval[:-1], prepend=-1) > 0
        here = opens[:, None] & (mesh.interval[:-1, None] == self._ordered_breaks[1])
        loads = self.point_loads.scaled(self.scales, self.nodes.arm)
        return PointLoad(*(xp.tensordot(here * 1.0, part, 1) for part in loads))

    def _box(self, edges: Array) -> tuple[Array, Array] | None:
        if (bounds := self.case.solver.bounds) is None:
            return None
        pairs = [np.array([-np.inf, np.inf]) if p is None else p for p in children(bounds).values()]
        if self.in_space and bounds.rotation is not None:
            pairs[2] = xp.sin(xp.clip(bounds.rotation, -np.pi, np.pi) / 2)
        places = xp.pad(self.curve.at(edges).position[:, :2], ((0, 0), (0, 4)))
        length, moment, force = *self.scales, self.scales.force
        sizes = xp.array([length, length, 1, force, force, moment])
        # A support may hold a state right on its bound, give or take a rounding.
        slack = np.array([-1e-10, 1e-10])[:, None, None]
        limits = (xp.stack(pairs).T[:, None] - places) / sizes + slack
        column = np.arange(self.theory.kinds[-1].stop)[:, None] == self.theory.boxed
        low, high = xp.where(column.any(1), limits[..., column.argmax(1)], slack * np.inf)
        return constant((low, high))

    def _table(self, edges: Array) -> Local:
        """At the integrator's stages in each segment, and then at the nodes of the dense output."""
        fractions = np.concatenate([STAGE_FRACTIONS, NODE_FRACTIONS])
        table = self.local(within(edges[:-1, None], edges[1:, None], fractions))
        is_moved = any(isinstance(load, Displacement) for load in self.case.loads)
        if self.case.analysis.stretch or not is_moved:
            return table
        locked = restraints.locks_length(self.nodes, self.curve.at(SURVEY_PLACES).tangent)
        return table._replace(force_compliance=table.force_compliance + locked * _GIVE)

    def structure(self, mesh: Mesh, shared: bool) -> Structure:
        """A `shared` one holds the code that only some cases need, so that all share kernels."""
        edges, capacity = mesh.edges(self.breaks), mesh.capacity
        table = self._table(edges if is_traced(mesh.used) else edges[: mesh.used + 1])
        staged, interior = (
            Local(*(repeat_last(array[:, part], capacity) for array in table))
            for part in (slice(STAGES), slice(STAGES, None))
        )
        reads_vector = shared or restraints.needs_rotation_vector(self.case)
        is_linear = self.case.analysis.linear
        rod = self.theory(
            segments=Segment(xp.diff(edges), self._jumps(mesh), staged),
            members=xp.array([[0, 1]]) * mesh.used,
            conservative=self.point_loads.are_conservative(self.nodes, self.in_space),
            box=self._box(edges),
            nodes=self.nodes,
            interior=interior,
            scales=self.scales,
            preloading=xp.array(False),
            shrinking=xp.array(INFINITESIMAL if is_linear else 1.0)
            if shared or is_linear
            else None,
            reads_rotation_vector=self.in_space and reads_vector,
        )
        return Structure(rod, edges, self.breaks)


@jax.jit  # traced once a program; and under `grad` alone, one call for its many small operations
def lower(case: Case, mesh: Mesh) -> Structure:
    """For traced numbers."""
    return Lowering(case).structure(mesh, shared=False)
