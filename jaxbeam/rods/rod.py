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
from jaxtyping import Array, Bool, Float, Int

from jaxbeam.model.shapes import Resultants
from jaxbeam.runtime.arrays import constant, xp
from jaxbeam.runtime.native import largest, product, total
from jaxbeam.shooting.problem import Problem, Scalar, State, States

Vector = Float[Array, " 3"]
Weights = Float[Array, " phase"]

# Errors are measured against the largest value of each kind of quantity, but never against less
# than this share of the others: one that is zero in theory is still rounding noise in practice.
_NEIGHBOUR_SHARE, _STATIC_SHARE, _KINEMATIC_SHARE = 1e-2, 1e-3, 1e-4
_TRUSTED_TURN = 0.7
"""In radians: about as far as a sine stays near its tangent."""
INFINITESIMAL = 2.0**-600
"""Multiplying by it is exact, and its square underflows to zero, as that of a dual number does."""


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


class Restraint(NamedTuple):
    """Of one node in x, y, z, rx, ry, rz, or of all of them along a leading axis."""

    held: Bool[Array, "*node 6"]
    spring: Float[Array, "*node 6"]
    motion: Float[Array, "*node phase 6"]


class Nodes(NamedTuple):
    """Rigid points at which members end. Member m has the ends 2m and 2m + 1.

    If there are as many nodes as ends, they are in the same order.
    """

    restraint: Restraint
    of_end: Int[Array, " end"]
    arm: Float[Array, "end 3"]
    """From the centerline to the node."""


class Rod(Problem):
    """Members of one rod theory, joined at nodes. A single beam is one member between two nodes."""

    nodes: Nodes
    interior: Local
    """The coefficients at the nodes of the dense output."""
    scales: Scales
    preloading: Bool[Array, ""]
    """Whether `load` raises the preload, rather than the other loads on top of it."""
    shrinking: Scalar | None
    """`INFINITESIMAL` for small-deflection theory. Otherwise 1, or None to spare the work."""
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
    def _carried(self, state: State, arm: Vector) -> State: ...

    @abstractmethod
    def _motion(self, state: State, near: Vector) -> Float[Array, " 6"]: ...

    @abstractmethod
    def wrench(self, state: State) -> Float[Array, " 6"]:
        """The force and the moment."""

    @abstractmethod
    def _departure(self, state: State, other: State) -> Float[Array, " 6"]:
        """Zero if the two have moved alike."""

    @abstractmethod
    def _node_conditions(self, restraint: Restraint, state: State, weights: Weights) -> Array:
        """In each direction the motion is as prescribed, or else the loads balance."""

    @abstractmethod
    def _resultants(self, state: State, local: Local) -> Resultants: ...

    @property
    def size(self) -> int:
        return self.kinds[-1].stop

    @property
    def is_linear(self) -> Bool[Array, ""]:
        return xp.array(False) if self.shrinking is None else self.shrinking < 1

    def _by_theory(self, exact: Callable[..., Any], inputs: tuple[Array, ...], *given: Any) -> Any:
        """Small-deflection theory is the exact theory's derivative at rest, f(εx) / ε.

        With ε as a number of the case, the two theories share their kernels.
        """
        if (epsilon := constant(self.shrinking)) is None:
            return exact(*inputs, *given)
        results = exact(*(epsilon * value for value in inputs), *given)
        return jax.tree.map(lambda value: value * (1 / epsilon), results)

    def weights(self, load: Scalar) -> Weights:
        return jnp.where(self.preloading, load * np.eye(2)[0], np.eye(2)[0] + load * np.eye(2)[1])

    def slope(self, state: State, coefficients: Local, load: Scalar) -> State:
        return self._by_theory(self._slope, (state, self.weights(load)), coefficients)

    def after_jump(self, state: State, jump: PointLoad, load: Scalar) -> State:
        return self._by_theory(self._after_jump, (state, self.weights(load)), jump)

    def carried(self, state: State, arm: Vector) -> State:
        """The state at a point joined rigidly to the section: with the moment about it."""
        return self._by_theory(self._carried, (state,), arm)

    def motion(self, state: State, near: Vector | None = None) -> Float[Array, " 6"]:
        """The displacement and the rotation vector.

        `near`, one of the `windings`, tells how many whole turns the section has made.
        """
        near = jnp.zeros(3) if near is None else jnp.where(self.is_linear, 0.0, near)
        return self._by_theory(self._motion, (state,), near)

    def windings(self, states: States, load: Scalar) -> Float[Array, "edge 3"]:
        """Roughly the rotation vector at each edge, where the state forgets whole turns."""
        return jnp.zeros((states.shape[0], 3))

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

    def boundary(self, ends: Float[Array, "member 2 state"], load: Scalar) -> Array:
        return self._by_theory(self._boundary, (ends, self.weights(load)))

    def _boundary(self, ends: Array, weights: Weights) -> Array:
        """The first end at each node takes the node's conditions, and any others move with it."""
        restraint, node, arm = self.nodes
        states = jax.vmap(self._carried)(ends.reshape(-1, self.size), arm)
        # A state holds what acts on the part before it, which at a member's start is the node.
        outward = np.tile([-1.0, 1.0], len(ends))
        is_load = np.arange(self.size) >= self.kinds[2].start
        of_nodes = jax.vmap(self._node_conditions, (0, 0, None))
        if len(restraint.held) == node.size:  # no two ends meet
            conditions = of_nodes(
                restraint, states * np.where(is_load, outward[:, None], 1), weights
            )
        else:
            meets, index = node[:, None] == node, np.arange(node.size)
            leads = ~(meets & (index < index[:, None])).any(axis=1)
            loads, leader = (
                product(share, states) for share in (meets * outward, meets * leads * 1.0)
            )
            at_node = jnp.where(is_load, loads, leader)
            own = of_nodes(jax.tree.map(lambda array: array[node], restraint), at_node, weights)
            conditions = jnp.where(leads[:, None], own, jax.vmap(self._departure)(states, at_node))
        return jnp.stack([conditions[:, d] for d in self.directions], axis=1).reshape(len(ends), -1)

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
        return jnp.where(self.is_linear, 0.0, turn / _TRUSTED_TURN)


def weighted(weights: Weights, phases: Array) -> Array:
    return weights[0] * phases[0] + weights[1] * phases[1]
