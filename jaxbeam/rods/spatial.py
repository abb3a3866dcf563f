"""The geometrically exact rod of the Cosserats; Kirchhoff's where stretch and shear are off.

The state is the displacement, the rotation from the unloaded shape, the force and the moment, all
in fixed axes. The rotation is a quaternion less (1, 0, 0, 0), which is zero at rest.
"""

from collections.abc import Callable
from typing import ClassVar

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array

from jaxbeam.model.shapes import Resultants
from jaxbeam.rods import rotation as rotations
from jaxbeam.rods.rod import Joint, Local, Rod, Vector, Weights, weighted
from jaxbeam.rods.rotation import Components, compose, cross, dot, swing, turned
from jaxbeam.shooting.problem import Scalar, State, States


def _unpack(state: State) -> tuple[list[Array], list[Array], list[Array], list[Array]]:
    parts = [state[index] for index in range(13)]
    return parts[:3], [1 + parts[3], *parts[4:7]], parts[7:10], parts[10:]


def _axes(rotation: Components, local: Local) -> list[list[Array]]:
    """The section's x, y and z in the loaded beam."""
    tangent, normal = turned(rotation, local.tangent), turned(rotation, local.normal)
    return [tangent, normal, cross(tangent, normal)]


def _yield_to(load: Components, axes: list[list[Array]], compliance: Vector) -> list[Array]:
    strains = [dot(load, axis) * compliance[index] for index, axis in enumerate(axes)]
    return [dot(strains, [axis[index] for axis in axes]) for index in range(3)]


def _gradients(function: Callable[[Components], Components], rotation: Components) -> Array:
    """How each component of `function` changes as the section turns about the fixed axes."""

    def nudged(turn: Array) -> Array:
        return jnp.stack(list(function(compose([1.0, *(turn / 2)], rotation))))

    return jax.jacfwd(nudged)(jnp.zeros(3))


class SpatialRod(Rod):
    directions: ClassVar = (0, 1, 2, 3, 4, 5)
    kinds: ClassVar = (slice(0, 3), slice(3, 7), slice(7, 10), slice(10, 13))
    radians_per_unit: ClassVar = 2.0

    def _slope(self, state: State, weights: Weights, local: Local) -> State:
        _, rotation, force, moment = _unpack(state)
        axes = _axes(rotation, local)
        strain = _yield_to(force, axes, local.force_compliance)
        curling = _yield_to(moment, axes, local.moment_compliance)
        line_load = weighted(weights, local.line_load)
        return jnp.stack(
            [
                *(a + b for a, b in zip(swing(rotation, local.tangent), strain, strict=True)),
                *(rate / 2 for rate in compose([0.0, *curling], rotation)),
                *(-line_load[axis] for axis in range(3)),
                *cross(force, [a + b for a, b in zip(axes[0], strain, strict=True)]),
            ]
        )

    def _join(self, state: State, weights: Weights, joint: Joint) -> State:
        rotation = _unpack(state)[1]
        follower = turned(rotation, weighted(weights, joint.follower))
        force = weighted(weights, joint.force) + jnp.stack(follower)
        lever = cross(turned(rotation, joint.arm), force)
        moment = weighted(weights, joint.moment) + jnp.stack(lever)
        return state - jnp.concatenate([jnp.zeros(7), force, moment])

    def _motion(self, state: State, arm: Vector, near: Vector) -> Array:
        displacement, rotation, _, _ = _unpack(state)
        moved = [a + b for a, b in zip(displacement, swing(rotation, arm), strict=True)]
        return jnp.stack([*moved, *rotations.to_vector(rotation, near)])

    def _wrench(self, state: State, arm: Vector) -> Array:
        _, rotation, force, moment = _unpack(state)
        lever = cross(turned(rotation, arm), force)
        return jnp.stack([*force, *(a - b for a, b in zip(moment, lever, strict=True))])

    def _resultants(self, state: State, local: Local) -> Resultants:
        _, rotation, force, moment = _unpack(state)
        axes = _axes(rotation, local)
        axial, shear_y, shear_z = (dot(force, axis) for axis in axes)
        torque, moment_y, moment_z = (dot(moment, axis) for axis in axes)
        return Resultants(axial, shear_y, moment_z, shear_z, torque, moment_y)

    def _turning_conditions(self, end: int, state: State, moment: Vector, target: Vector) -> Array:
        """Held rotations keep their value; the moment does no work on the turns that are left."""
        rotation, held, spring = (
            _unpack(state)[1],
            self.ends.held[end, 3:],
            self.ends.spring[end, 3:],
        )
        # Components of the rotation vector are singular at a full turn. Unless the user fixes only
        # some of them, at a half turn or less, measure from the prescribed orientation instead.
        reach = jnp.abs(jnp.cumsum(self.ends.motion[:, end, 3:], axis=0)).max()
        by_component = ~held.all() & (reach > 0) & (reach <= jnp.pi * (1 + 1e-9))
        back = rotations.inverse(rotations.from_vector(target))

        def departure(rotation: Components) -> list[Array]:
            vector, relative = rotations.to_vector(rotation), compose(rotation, back)
            pairs = [(vector[i] - target[i], 2 * relative[i + 1]) for i in range(3)]
            return [*(jnp.where(by_component, *pair) for pair in pairs), *vector]

        values, gradients = jnp.stack(departure(rotation)), _gradients(departure, rotation)
        moment += (gradients[3:] * (spring * values[3:])[:, None]).sum(axis=0)
        normals = jnp.where(held[:, None], gradients[:3], jnp.eye(3))
        work = [dot(moment, cross(normals[i - 2], normals[i - 1])) for i in range(3)]
        return jnp.where(held, values[:3], jnp.stack(work) / (1 + spring))

    def end_conditions(self, end: int, state: State, load: Scalar) -> Array:
        conditions = super().end_conditions(end, state, load)
        if self.linear:
            return conditions
        moment = (2 * end - 1) * self.wrench(state, self.ends.arm[end])[3:]
        target = weighted(self.weights(load), self.ends.motion)[end, 3:]
        return jnp.append(conditions[:3], self._turning_conditions(end, state, moment, target))

    def boundary(self, first: State, last: State, load: Scalar) -> State:
        unit_length = 2 * first[3] + (0.0 if self.linear else (first[3:7] ** 2).sum())
        return jnp.append(super().boundary(first, last, load), unit_length)

    def windings(self, states: States, load: Scalar) -> Array:
        """Sum the turns along the beam, from an end where the rotation is known."""
        quaternions = _unpack(lax.stop_gradient(states).T)[1]
        ahead, behind = [q[1:] for q in quaternions], [q[:-1] for q in quaternions]
        turns = jnp.stack(rotations.to_vector(compose(ahead, rotations.inverse(behind))), axis=1)
        turns = jnp.where(jnp.arange(self.capacity)[:, None] < self.used, turns, 0.0)
        along = jnp.cumsum(jnp.pad(turns, ((1, 0), (0, 0))), axis=0)
        target, held = weighted(self.weights(load), self.ends.motion)[:, 3:], self.ends.held[:, 3:]
        free = jnp.stack(rotations.to_vector([q[0] for q in quaternions]))
        start = jnp.where(held[0], target[0], jnp.where(held[1], target[1] - along[-1], free))
        return lax.stop_gradient(start + along)
