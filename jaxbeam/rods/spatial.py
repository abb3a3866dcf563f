"""The geometrically exact rod (Simo, 1985); Kirchhoff's where stretch and shear are off.

    u' = R t - t + C_F F,    q' = (0, C_M M) q / 2,    F' = -w,    M' = F × (t + u')

The state is the displacement, the rotation from the unloaded shape, the force and the moment, all
in fixed axes. The rotation is a quaternion q less (1, 0, 0, 0), which is zero at rest.
"""

from typing import Any, ClassVar

import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array

from jaxbeam.model.shapes import Resultants
from jaxbeam.rods import rotation as rotations
from jaxbeam.rods.arrays import Local, PointLoad, Restraint, Strains, Tie, Vector
from jaxbeam.rods.rod import Rod, Weights, weighted
from jaxbeam.rods.rotation import Components, compose, cross, dot, swing, turned
from jaxbeam.runtime.native import once, product
from jaxbeam.shooting.links import NO_HUB
from jaxbeam.shooting.problem import Scalar, State, States

_CROSS = np.cross(np.eye(3)[:, None], np.eye(3))


def _unpack(state: State) -> tuple[list[Array], list[Array], list[Array], list[Array]]:
    parts = [state[index] for index in range(13)]
    return parts[:3], [1 + parts[3], *parts[4:7]], parts[7:10], parts[10:]


def _axes(rotation: Components, local: Local) -> list[list[Array]]:
    """The section's x, y and z in the loaded beam."""
    tangent, normal = turned(rotation, local.tangent), turned(rotation, local.normal)
    return [tangent, normal, cross(tangent, normal)]


def _yield_to(
    load: Components, rotation: Components, local: Local, compliance: Vector, added: Any
) -> list[Array]:
    """Turned back to the unloaded beam. Turning the load is half the work of turning the axes."""
    axes = local.tangent, local.normal, cross(local.tangent, local.normal)
    load = [*map(once, turned(rotations.inverse(rotation), load))]
    strains = [dot(load, axis) * compliance[index] for index, axis in enumerate(axes)]
    for index, own in enumerate(added or ()):
        strains[index] += own
    return [once(dot(strains, [axis[index] for axis in axes])) for index in range(3)]


class SpatialRod(Rod):
    directions: ClassVar = (0, 1, 2, 3, 4, 5)
    freedoms: ClassVar = 6
    passive: ClassVar = 3
    boxed: ClassVar = (0, 1, 6, 7, 8, 12)
    kinds: ClassVar = (slice(0, 3), slice(3, 7), slice(7, 10), slice(10, 13))
    radians_per_unit: ClassVar = 2.0

    def _slope(
        self, state: State, weights: Weights, local: Local, added: Strains | None = None
    ) -> State:
        _, rotation, force, moment = _unpack(state)
        strain = _yield_to(force, rotation, local, local.force_compliance, added and added[:1])
        turning = added and (added.twist, added.bending_y, added.bending_z)
        curling = _yield_to(moment, rotation, local, local.moment_compliance, turning)
        swung = swing(rotation, [local.tangent[axis] + strain[axis] for axis in range(3)])
        moved = [once(swung[axis] + strain[axis]) for axis in range(3)]
        line_load = weighted(weights, local.line_load)
        return jnp.stack(
            [
                *moved,
                *(rate / 2 for rate in compose(rotation, [0.0, *curling])),
                *(-line_load[axis] for axis in range(3)),
                *cross(force, [local.tangent[axis] + moved[axis] for axis in range(3)]),
            ]
        )

    def _after_jump(self, state: State, weights: Weights, jump: PointLoad) -> State:
        rotation = _unpack(state)[1]
        follower = turned(rotation, weighted(weights, jump.follower))
        force = weighted(weights, jump.force) + jnp.stack(follower)
        lever = cross(turned(rotation, jump.arm), force)
        moment = weighted(weights, jump.moment) + jnp.stack(lever)
        return state - jnp.concatenate([jnp.zeros(7), force, moment])

    def _carried(self, state: State, arm: Vector) -> State:
        _, rotation, force, _ = _unpack(state)
        swung = jnp.stack(swing(rotation, arm))
        lever = jnp.stack(cross(arm + swung, force))
        return jnp.concatenate([state[:3] + swung, state[3:10], state[10:] - lever])

    def _rotated(self, state: State, vector: Vector) -> Vector:
        return jnp.stack(turned(_unpack(state)[1], vector))

    def _motion(self, state: State, near: Vector) -> Array:
        return jnp.append(state[:3], jnp.stack(rotations.to_vector(_unpack(state)[1], near)))

    def wrench(self, state: State) -> Array:
        return state[7:]

    def _seen_from(self, state: State, hub: State, tie: Tie) -> State:
        (_, rotation, force, moment), turn = _unpack(state), _unpack(hub)[1]
        back, gap = (
            rotations.inverse(turn),
            state[:3] - hub[:3] - jnp.stack(swing(turn, tie.offset)),
        )
        w, *vector = compose(back, rotation)
        # All at once, which is less to compile.
        columns = jnp.stack(turned(back, jnp.array([gap, force, moment]).T))
        columns = product(tie.axes, jnp.hstack([columns, jnp.stack(vector)[:, None]]))
        return jnp.concatenate([columns[:, 0], w[None] - 1, columns[:, 3], *columns.T[1:3]])

    def _resultants(self, state: State, local: Local) -> Resultants:
        _, rotation, force, moment = _unpack(state)
        axes = _axes(rotation, local)
        axial, shear_y, shear_z = (dot(force, axis) for axis in axes)
        torque, moment_y, moment_z = (dot(moment, axis) for axis in axes)
        return Resultants(axial, shear_y, moment_z, shear_z, torque, moment_y)

    def _turning_conditions(
        self, restraint: Restraint, rotation: Components, moment: Vector, target: Vector
    ) -> Array:
        """Held rotations keep their value; the moment does no work on the turns that are left."""
        held, spring, motion = (array[..., 3:] for array in restraint)
        # Measured from the prescribed orientation, no rotation is singular.
        w, *vector = compose(rotation, rotations.inverse(rotations.from_vector(target)))
        departure = 2 * jnp.stack(vector)
        normals = w * np.eye(3) + (_CROSS * jnp.stack(vector)).sum(axis=-1)
        if self.reads_rotation_vector:
            components = jnp.stack(rotations.to_vector(rotation))
            gradients = rotations.vector_gradients(components)
            moment += (gradients * (spring * components)[:, None]).sum(axis=0)
            # Where only some components are prescribed, they are those of the rotation vector,
            # unless they go beyond a half turn, towards where it is singular.
            reach = jnp.maximum(abs(motion[0]), abs(motion.sum(axis=0))).max()
            by_component = ~held.all() & (reach > 0) & (reach <= jnp.pi * (1 + 1e-9))
            departure = jnp.where(by_component, components - target, departure)
            normals = jnp.where(by_component, gradients, normals)
        normals = jnp.where(held[:, None], normals, np.eye(3))
        work = [dot(moment, cross(normals[i - 2], normals[i - 1])) for i in range(3)]
        return jnp.where(held, departure, jnp.stack(work) / (1 + spring))

    def _restrained(self, restraint: Restraint, state: State, weights: Weights) -> Array:
        held, spring, target = restraint.held, restraint.spring, weighted(weights, restraint.motion)
        balance = (state[7:10] + spring[:3] * state[:3]) / (1 + spring[:3])
        return jnp.append(
            jnp.where(held[:3], state[:3] - target[:3], balance),
            self._turning_conditions(restraint, _unpack(state)[1], state[10:], target[3:]),
        )

    def _normalisation(self, state: State) -> list[Array]:
        return [2 * state[3] + (state[3:7] ** 2).sum()]

    def _conjugate_parts(self, state: State) -> tuple[Array, Array]:
        """From a change of the quaternion to half the turn; from a turn to half of it cross M."""
        state = jnp.where(self.is_linear, 0.0, state)
        vector = state[4:7]
        halved = (1 + state[3]) * np.eye(3) - (_CROSS * vector).sum(axis=-1)
        return jnp.concatenate([-vector[:, None], halved], axis=1), (_CROSS * state[10:]).sum(
            -1
        ) / 2

    # The moment conjugate to a small turn is not the moment in fixed axes: turns do not commute.
    def to_conjugates(self, state: State, changes: Array) -> Array:
        halved, twisting = self._conjugate_parts(state)
        turns = 2 * product(halved, changes[3:7])
        moments = changes[10:] - product(twisting, turns)
        return jnp.concatenate([changes[:3], turns, changes[7:10], moments])

    def from_conjugates(self, state: State, gradients: Array) -> Array:
        halved, twisting = self._conjugate_parts(state)
        turns = product(gradients[:, 3:7], halved.T) / 2 + product(gradients[:, 10:], twisting)
        return jnp.concatenate([gradients[:, :3], turns, gradients[:, 7:]], axis=1)

    def drag(self, state: State) -> Array:
        return jnp.pad(2 * self._conjugate_parts(state)[0], ((10, 0), (3, 6)))

    def favour(self, mode: States) -> States:
        # In a plane of the axes the other states stay exactly zero, so rounding cannot swing the
        # beam. The x-y plane comes last, and so is preferred.
        chosen = mode
        for axis in range(3):
            along = [first + other for first in (0, 7) for other in range(3) if other != axis]
            in_plane = mode * np.isin(np.arange(13), (*along, 3, 4 + axis, 10 + axis))
            chosen = jnp.where(self.reach(in_plane) > 1e-3 * self.reach(mode), in_plane, chosen)
        return chosen

    def windings(self, states: States, load: Scalar) -> Array:
        """Sum the turns along the members, from an end where the rotation is known."""
        quaternions = _unpack(lax.stop_gradient(states).T)[1]
        ahead, behind = [q[1:] for q in quaternions], [q[:-1] for q in quaternions]
        turns = jnp.stack(rotations.to_vector(compose(ahead, rotations.inverse(behind))), axis=1)
        turns = jnp.where(jnp.arange(self.capacity)[:, None] < self.used, turns, 0.0)
        along = jnp.cumsum(jnp.pad(turns, ((1, 0), (0, 0))), axis=0)
        held, _, motion = (array[..., 3:] for array in lax.stop_gradient(self.ends.restraint))
        target = weighted(self.weights(lax.stop_gradient(load)), motion.swapaxes(0, 1))
        firsts, at_ends = self.members[:, 0], along[self.members.ravel()]
        free = jnp.stack(rotations.to_vector([q[firsts] for q in quaternions]), axis=1)

        def offsets_from(known: Array, at_own_ends: Array, otherwise: Array) -> Array:
            shifts = at_own_ends - at_ends
            return jnp.where(
                known[::2], shifts[::2], jnp.where(known[1::2], shifts[1::2], otherwise)
            )

        if self.links is None or self.ends.tie is None:
            return offsets_from(held, target, free) + along
        hubs, members = self.links.hub.ravel(), np.arange(len(held)) // 2
        is_joint, at_hubs = self.ends.tie.is_joint[:, None], firsts[hubs]
        own, theirs = ([q[edges] for q in quaternions] for edges in (self.members.ravel(), at_hubs))
        bends = jnp.stack(rotations.to_vector(compose(own, rotations.inverse(theirs))), axis=1)

        def spread(carry: tuple[Array, Array]) -> tuple[Array, Array]:
            """Between hubs and their ends. What is not yet known is NaN.

            A joint may hide whole turns, so it is crossed only when nothing else is left.
            """
            offsets, idle = carry
            tied = (hubs[:, None] != NO_HUB) & (~is_joint | (idle > 0))
            at = offsets[members] + at_ends
            to_hubs = jnp.where(tied & ~jnp.isnan(at), at - bends, -np.inf)
            given = jnp.where(tied, at[2 * hubs] + bends, -np.inf).at[2 * hubs].max(to_hubs)
            new = offsets_from(jnp.isfinite(given), given, np.nan * offsets)
            found = jnp.isnan(offsets) & ~jnp.isnan(new)
            return jnp.where(found, new, offsets), jnp.where(found.any(), 0, idle + 1)

        anchored = held & (hubs[:, None] == NO_HUB) & ~is_joint
        start = offsets_from(anchored, target, np.nan * free), jnp.array(0)
        offsets = lax.while_loop(lambda carry: carry[1] < 2, spread, start)[0]
        offsets = jnp.where(jnp.isnan(offsets), free - at_ends[::2], offsets)
        starts = jnp.zeros(len(along), int).at[firsts].set(1)
        return offsets[jnp.cumsum(starts) - 1] + along
