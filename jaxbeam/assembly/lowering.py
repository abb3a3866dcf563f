"""A case in the solver's terms: dimensionless coefficients, point loads and end conditions."""

from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array

from jaxbeam.model import load as loads
from jaxbeam.model.case import Case, held_directions, profiles_of
from jaxbeam.model.centerline import curve_of
from jaxbeam.model.curves import Curve
from jaxbeam.model.material import moduli
from jaxbeam.model.profile import breaks_of
from jaxbeam.model.schema import children
from jaxbeam.model.section import shape_at, twist_at
from jaxbeam.model.support import DIRECTIONS, ENDS
from jaxbeam.rods.planar import PlanarRod
from jaxbeam.rods.rod import Ends, Local, PointLoad, Rod, Scales
from jaxbeam.rods.spatial import SpatialRod
from jaxbeam.shooting.dense import NODE_FRACTIONS
from jaxbeam.shooting.mesh import Mesh, within
from jaxbeam.shooting.problem import Segment
from jaxbeam.shooting.stepper import STAGE_FRACTIONS, STAGES

SURVEY_PLACES = (np.arange(32) + 0.5) / 32
# A straight beam that cannot stretch buckles as soon as it is pushed in. This trace of axial
# compliance, far below any tolerance, gives it a force to build up first.
_GIVE = np.array([1e-11, 0.0, 0.0])


def _vector(load: loads.Load, u: Array | None = None) -> Array:
    """A load's components, in its phase."""
    given = loads.components(load)
    values = [given.get(axis, 0.0) for axis in loads.AXES]
    vector = jnp.array([value(u) if callable(value) else value for value in values], float)
    return np.eye(2)[0 if load.preload else 1][:, None] * vector


class Lowering:
    """A view of a case that lives for one trace."""

    def __init__(self, case: Case) -> None:
        self.case = case
        self.theory = SpatialRod if case.analysis.model == "spatial" else PlanarRod
        self.curve: Curve = curve_of(case.centerline)
        self.point_loads = [load for load in case.loads if isinstance(load, loads.Concentrated)]
        self.point_places = jnp.array([load.at for load in self.point_loads], float)
        stiffness = 1 / jnp.stack(self._compliances(jnp.asarray(SURVEY_PLACES))[1]).mean()
        self.scales = Scales(self.curve.length, lax.stop_gradient(stiffness / self.curve.length))

    def _unsorted_breaks(self) -> Array:
        knots = [breaks_of(profile) for profile in profiles_of(self.case).values()]
        # Evenly spaced knots cannot move, so those that coincide need only one edge.
        fixed = np.concatenate([k for k in knots if isinstance(k, np.ndarray)])
        fixed = fixed[np.unique(fixed.round(12), return_index=True)[1]]
        moving = [k for k in knots if not isinstance(k, np.ndarray)]
        # A segment of no length has the section and the direction of the one before it. So where a
        # load lies on a step or a corner it comes first, or the two would move as one.
        return jnp.concatenate(
            [np.zeros(1), self.point_places, fixed, *moving, self.curve.breaks, np.ones(1)]
        )

    def breaks(self) -> Array:
        """Both ends, and every knot, corner and point load, in order."""
        breaks = self._unsorted_breaks()
        return breaks[jnp.argsort(breaks, stable=True)]

    def _compliances(self, u: Array) -> tuple[list[Array], list[Array]]:
        section, analysis = self.case.section, self.case.analysis
        shape = shape_at(section, u)
        youngs, shear_modulus, poisson = moduli(self.case.material, u)
        factor = shape.shear_factor if section.shear_factor is None else section.shear_factor
        stretch = analysis.stretch / (youngs * shape.area)
        shear = analysis.shear / (factor * shear_modulus * shape.area)
        bending = (1 - poisson**2 if analysis.plane_strain else 1) / (youngs * shape.i_in_plane)
        if self.theory is PlanarRod:
            return [stretch, shear, shear], [bending, bending, bending]  # only the last is used
        twisting = 1 / (shear_modulus * shape.torsion_constant)
        return [stretch, shear, shear], [twisting, 1 / (youngs * shape.i_out_of_plane), bending]

    def _line_load(self, u: Array) -> Array:
        total = jnp.zeros((2, 3))
        for load in self.case.loads:
            if isinstance(load, loads.Distributed):
                total += _vector(load, u)
            elif isinstance(load, loads.Gravity) and self.case.material.density is not None:
                area = shape_at(self.case.section, u).area
                total += _vector(load) * self.case.material.density(u) * area
        return total

    def local(self, u: Array) -> Local:
        """The coefficients at a single `u`."""
        scales = self.scales
        force_compliance, moment_compliance = self._compliances(u)
        tangent, twist = self.curve.at(u).tangent, twist_at(self.case.section, u)
        inward = jnp.stack([-tangent[1], tangent[0], 0.0]) / jnp.hypot(tangent[0], tangent[1])
        return Local(
            tangent,
            jnp.cos(twist) * inward + jnp.sin(twist) * jnp.cross(tangent, inward),
            jnp.stack(force_compliance) * scales.force,
            jnp.stack(moment_compliance) * scales.moment * scales.length,
            self._line_load(u) * scales.length / scales.force,
        )

    def tips(self) -> Array:
        """Where the two ends of the centerline lie."""
        return jax.vmap(self.curve.at)(jnp.array([0.0, 1.0])).position

    def ends(self) -> Ends:
        supports = [getattr(self.case.supports, end) for end in ENDS]
        motion = jnp.zeros((2, 2, 6))
        for load in self.case.loads:
            if isinstance(load, loads.Motion):
                first = 3 * isinstance(load, loads.Rotation)
                motion = motion.at[load.at, :, first : first + 3].add(_vector(load))
        springs = [[getattr(support.spring, name) for name in DIRECTIONS] for support in supports]
        spring = jnp.array([[0.0 if k is None else k for k in row] for row in springs], float)
        arms = [
            jnp.zeros(3)
            if s.about is None
            else jnp.pad(s.about, (0, 3 - s.about.size)) - self.tips()[i]
            for i, s in enumerate(supports)
        ]
        motions, wrenches = self.scales.motions, self.scales.wrenches
        return Ends(
            jnp.asarray(held_directions(self.case)),
            spring * motions / wrenches,
            motion / motions,
            jnp.stack(arms) / self.scales.length,
        )

    def _turns_by_measure(self) -> bool:
        springs = [getattr(self.case.supports, end).spring for end in ENDS]
        sprung = any(
            getattr(spring, name) is not None for spring in springs for name in DIRECTIONS[3:]
        )
        return sprung or any(isinstance(load, loads.Rotation) for load in self.case.loads)

    def _point_vectors(self) -> Array:
        """As one array, since code for each of many loads would take long to compile."""
        given = [
            [loads.components(load).get(a, 0.0) for a in loads.AXES] for load in self.point_loads
        ]
        return jnp.array(given, float).reshape(-1, 3)

    def _point_kinds(self) -> tuple[np.ndarray, np.ndarray]:
        """Which point loads are moments, and which are followers."""
        moments = [isinstance(load, loads.Moment) for load in self.point_loads]
        followers = [isinstance(load, loads.Force) and load.follower for load in self.point_loads]
        return np.array(moments, bool), np.array(followers, bool)

    def point_load_arrays(self, arms: Array) -> PointLoad:
        """Of each point load, along the first axis."""
        moments, followers = self._point_kinds()
        phases = np.eye(2)[[0 if load.preload else 1 for load in self.point_loads]]
        vectors, places = self._point_vectors(), self.point_places[:, None]

        def of_kind(chosen: np.ndarray) -> Array:
            return vectors[:, None] * (chosen[:, None] * phases)[..., None]

        return PointLoad(
            of_kind(~moments & ~followers) / self.scales.force,
            of_kind(followers) / self.scales.force,
            of_kind(moments) / self.scales.moment,
            ((places == 0) * arms[0] + (places == 1) * arms[1]) * ~moments[:, None],
        )

    def _jumps(self, mesh: Mesh, arms: Array) -> PointLoad:
        """Each point load acts at the entry to the first segment after its break."""
        rank = jnp.argsort(jnp.argsort(self._unsorted_breaks(), stable=True))
        opens = jnp.diff(mesh.interval[:-1], prepend=-1) > 0
        here = opens[:, None] & (mesh.interval[:-1, None] == rank[1 : 1 + len(self.point_loads)])
        return jax.tree.map(
            lambda part: jnp.tensordot(here * 1.0, part, 1), self.point_load_arrays(arms)
        )

    def _conservative(self, ends: Ends) -> Array:
        """A follower force has no potential, nor has a moment in fixed axes that can tilt."""
        (moments, lacking), acting = self._point_kinds(), self._point_vectors() != 0
        if self.theory is SpatialRod:
            # On an axle it has one. In a fork, square to the held axis, it has to second order.
            held = ends.held[:, 3:]
            square = ~(held & acting[:, None]).any(axis=-1)
            guided = (held.sum(axis=1) >= 2) | (held.any(axis=1) & square)
            lacking = lacking | moments & ~(
                (self.point_places[:, None] == np.arange(2)) & guided
            ).any(axis=1)
        return ~(acting.any(axis=1) & lacking).any()

    def _box(self, edges: Array) -> tuple[Array, Array] | None:
        if (bounds := self.case.solver.bounds) is None:
            return None
        pairs = [np.array([-np.inf, np.inf]) if p is None else p for p in children(bounds).values()]
        if self.theory is SpatialRod and bounds.rotation is not None:
            pairs[2] = jnp.sin(jnp.clip(bounds.rotation, -np.pi, np.pi) / 2)
        places = jnp.pad(jax.vmap(self.curve.at)(edges).position[:, :2], ((0, 0), (0, 4)))
        length, moment, force = *self.scales, self.scales.force
        limits = (jnp.stack(pairs).T[:, None] - places) / jnp.array(
            [length, length, 1, force, force, moment]
        )
        # A support may hold a state right on its bound, give or take a rounding.
        slack = np.array([-1e-10, 1e-10])[:, None, None]
        box = jnp.broadcast_to(slack * np.inf, (2, edges.size, self.theory.kinds[-1].stop))
        low, high = lax.stop_gradient(box.at[..., np.array(self.theory.boxed)].set(limits + slack))
        return low, high

    def locks_its_length(self, ends: Ends, places: Array) -> tuple[Array, Array]:
        """Whether the beam is straight and held lengthwise at both ends; and pushed in."""
        tangents = jax.vmap(self.curve.at)(places).tangent
        axis = tangents[0]
        straight = (abs(jnp.cross(tangents, axis)) < 1e-9).all()
        pull = jnp.concatenate([jnp.stack([axis, axis]), jnp.cross(ends.arm, axis)], axis=1)
        preload, growing = (ends.motion[1, :, :3] - ends.motion[0, :, :3]) @ axis
        pushed = (preload <= 0) & (preload + growing < 0) & (not self.case.analysis.linear)
        return straight & (ends.held | (abs(pull) < 1e-9)).all(), pushed

    def rod(self, mesh: Mesh) -> Rod:
        edges, ends = mesh.edges(self.breaks()), self.ends()
        fractions = np.concatenate([STAGE_FRACTIONS, NODE_FRACTIONS])
        table = jax.vmap(jax.vmap(self.local))(within(edges[:-1, None], edges[1:, None], fractions))

        if not self.case.analysis.stretch and any(
            isinstance(load, loads.Displacement) for load in self.case.loads
        ):
            locked = self.locks_its_length(ends, jnp.asarray(SURVEY_PLACES))[0]
            table = table._replace(force_compliance=table.force_compliance + locked * _GIVE)

        def columns(part: slice) -> Any:
            return jax.tree.map(lambda array: array[:, part], table)

        return self.theory(
            segments=Segment(jnp.diff(edges), self._jumps(mesh, ends.arm), columns(slice(STAGES))),
            used=mesh.used,
            conservative=self._conservative(ends),
            box=self._box(edges),
            ends=ends,
            interior=columns(slice(STAGES, None)),
            scales=self.scales,
            preloading=jnp.array(False),
            linear=self.case.analysis.linear,
            reads_rotation_vector=self.theory is SpatialRod and self._turns_by_measure(),
        )


def preloading(rod: Rod) -> Rod:
    return eqx.tree_at(lambda rod: rod.preloading, rod, np.array(True))
