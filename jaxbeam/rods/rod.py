"""What all rod theories share.

A state holds a displacement, a rotation, and the force and moment that the part beyond a section
puts on the part before it. It is zero in the unloaded beam, so small loads keep their digits.
Lengths are in units of the beam's length L, and moments in units of EI / L for a typical EI.

Arrays of loads have an axis of two phases: the preload, and what grows with the load factor.
"""

from abc import abstractmethod
from collections.abc import Callable
from typing import Any, ClassVar, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float

from jaxbeam.model.shapes import Resultants
from jaxbeam.runtime.arrays import (
    xp,
)
from jaxbeam.runtime.native import largest, total
from jaxbeam.shooting.problem import Problem, Scalar, State, States

Vector = Float[Array, " 3"]
Weights = Float[Array, " phase"]

# Errors are measured against the largest value of each kind of quantity, but never against less
# than this share of the others: one that is zero in theory is still rounding noise in practice.
_NEIGHBOUR_SHARE, _STATIC_SHARE, _KINEMATIC_SHARE = 1e-2, 1e-3, 1e-4
_TRUSTED_TURN = 0.7


class Scales(NamedTuple):
    length: Scalar
    moment: Scalar

    @property
    def force(self) -> Scalar:
        return self.moment / self.length

    @property
    def motions(self) -> Float[Array, " 6"]:
        return xp.repeat(xp.array([self.length, 1.0]), 3)

    @property
    def wrenches(self) -> Float[Array, " 6"]:
        return xp.repeat(xp.array([self.force, self.moment]), 3)


class Local(NamedTuple):
    """The coefficients of the equations at one place."""

    tangent: Vector
    normal: Vector
    """The direction of the section's thickness."""
    force_compliance: Vector
    """1/EA, and 1/kGA across the thickness and the width."""
    moment_compliance: Vector
    """1/GJ, and 1/EI about the section's y and z."""
    line_load: Float[Array, "phase 3"]


class PointLoad(NamedTuple):
    """A point load."""

    force: Float[Array, "phase 3"]
    follower: Float[Array, "phase 3"]
    moment: Float[Array, "phase 3"]
    arm: Vector
    """From the centerline to where the forces act."""


class Ends(NamedTuple):
    """The conditions at the start and the end, in x, y, z, rx, ry, rz."""

    held: Bool[Array, "2 6"]
    spring: Float[Array, "2 6"]
    motion: Float[Array, "2 phase 6"]
    arm: Float[Array, "2 3"]
    """From the centerline to the point that is held."""


class Rod(Problem):
    ends: Ends
    interior: Local
    """The coefficients at the nodes of the dense output."""
    scales: Scales
    preloading: Bool[Array, ""]
    """Whether `load` raises the preload, rather than the other loads on top of it."""
    linear: bool = eqx.field(static=True)
    reads_rotation_vector: bool = eqx.field(static=True)
    """Whether a spring or a prescribed rotation may need it; it is slow to compile in space."""

    directions: ClassVar[tuple[int, ...]]
    """Those of x, y, z, rx, ry, rz in which the theory moves."""
    kinds: ClassVar[tuple[slice, slice, slice, slice]]
    """Where a state holds its displacement, rotation, force and moment."""
    boxed: ClassVar[tuple[int, ...]]
    """Where a state holds what `Bounds` names: x, y, rotation, force_x, force_y, moment."""
    radians_per_unit: ClassVar[float] = 1.0

    @abstractmethod
    def _slope(self, state: State, weights: Weights, local: Local) -> State: ...

    @abstractmethod
    def _after_jump(self, state: State, weights: Weights, jump: PointLoad) -> State: ...

    @abstractmethod
    def _motion(self, state: State, arm: Vector, near: Vector) -> Float[Array, " 6"]: ...

    @abstractmethod
    def _wrench(self, state: State, arm: Vector) -> Float[Array, " 6"]: ...

    @abstractmethod
    def _resultants(self, state: State, local: Local) -> Resultants: ...

    @property
    def size(self) -> int:
        return self.kinds[-1].stop

    def _by_theory(self, exact: Callable[..., Any], inputs: tuple[Array, ...], *given: Any) -> Any:
        """Small-deflection theory is the exact theory's derivative at rest."""
        if not self.linear:
            return exact(*inputs, *given)
        rest = tuple(jnp.zeros_like(value) for value in inputs)
        return jax.jvp(lambda *inputs: exact(*inputs, *given), rest, inputs)[1]

    def weights(self, load: Scalar) -> Weights:
        return jnp.where(self.preloading, load * np.eye(2)[0], np.eye(2)[0] + load * np.eye(2)[1])

    def slope(self, state: State, coefficients: Local, load: Scalar) -> State:
        return self._by_theory(self._slope, (state, self.weights(load)), coefficients)

    def after_jump(self, state: State, jump: PointLoad, load: Scalar) -> State:
        return self._by_theory(self._after_jump, (state, self.weights(load)), jump)

    def motion(self, state: State, arm: Vector, near: Vector | None = None) -> Float[Array, " 6"]:
        """The displacement and rotation vector of a point joined rigidly to the section.

        `near`, one of the `windings`, tells how many whole turns the section has made.
        """
        near = jnp.zeros(3) if near is None or self.linear else near
        return self._by_theory(self._motion, (state,), arm, near)

    def windings(self, states: States, load: Scalar) -> Float[Array, "edge 3"]:
        """Roughly the rotation vector at each edge, where the state forgets whole turns."""
        return jnp.zeros((states.shape[0], 3))

    def wrench(self, state: State, arm: Vector) -> Float[Array, " 6"]:
        """The force in the section, and its moment about a point joined rigidly to it."""
        return self._by_theory(self._wrench, (state,), arm)

    def resultants(self, state: State, local: Local) -> Resultants:
        return self._by_theory(self._resultants, (state,), local)

    def energy_density(self, state: State, local: Local) -> Scalar:
        loads = self.resultants(state, local)
        compliances = jnp.append(local.force_compliance, local.moment_compliance)
        ordered = (
            loads.axial,
            loads.shear_y,
            loads.shear_z,
            loads.torque,
            loads.moment_y,
            loads.moment_z,
        )
        return 0.5 * jnp.stack([ordered[d] ** 2 * compliances[d] for d in self.directions]).sum()

    def _end_conditions(self, ends: Ends, outward: Array, state: State, weights: Weights) -> Array:
        """At one end, in each direction: the motion is as prescribed, or else the loads balance."""
        motion, wrench = self.motion(state, ends.arm), self.wrench(state, ends.arm)
        balance = (outward * wrench + ends.spring * motion) / (1 + ends.spring)
        return jnp.where(ends.held, motion - weighted(weights, ends.motion), balance)

    def boundary(self, first: State, last: State, load: Scalar) -> State:
        conditions = jax.vmap(self._end_conditions, (0, 0, 0, None))(
            self.ends, jnp.array([-1.0, 1.0]), jnp.stack([first, last]), self.weights(load)
        )
        return jnp.stack([conditions[:, d] for d in self.directions], axis=1).ravel()

    def magnitude(self, states: States) -> State:
        columns = largest(states, axis=0)
        displacement, rotation, force, moment = (columns[kind].max() for kind in self.kinds)
        kinematic, static = jnp.maximum(displacement, rotation), jnp.maximum(force, moment)
        floors = (
            jnp.maximum(_NEIGHBOUR_SHARE * kinematic, _KINEMATIC_SHARE * jnp.minimum(static, 1.0)),
            jnp.maximum(_NEIGHBOUR_SHARE * static, _STATIC_SHARE * kinematic),
        )
        sizes = (
            jnp.maximum(size, floors[index // 2]) + 1e-100
            for index, size in enumerate((displacement, rotation, force, moment))
        )
        return jnp.concatenate(
            [jnp.full(kind.stop - kind.start, s) for kind, s in zip(self.kinds, sizes, strict=True)]
        )

    def turning_product(self, one: States, other: States) -> Scalar:
        turns = self.kinds[1]
        return total(one[:-1, turns] * other[:-1, turns] * self.segments.width[:, None])

    def reach(self, change: States) -> Scalar:
        turn = self.radians_per_unit * largest(change[:, self.kinds[1]])
        return jnp.zeros(()) if self.linear else turn / _TRUSTED_TURN


def weighted(weights: Weights, phases: Array) -> Array:
    return weights[0] * phases[0] + weights[1] * phases[1]
