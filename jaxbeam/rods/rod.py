"""What all rod theories share.

A state holds a displacement, a rotation, and the force and moment that the part beyond a section
puts on the part before it. It is zero in the unloaded beam, so small loads keep their digits.
Lengths are in units of the longest beam's length L, and moments in those of a typical EI / L.
"""

from abc import abstractmethod
from collections.abc import Callable
from typing import Any, ClassVar

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float

from jaxbeam.model.shapes import Resultants
from jaxbeam.rods.arrays import End, Local, PointLoad, Restraint, Scales, Strains, Tie, Vector
from jaxbeam.rods.plate_section import PlateStresses
from jaxbeam.rods.rotation import cross
from jaxbeam.runtime.arrays import constant, xp
from jaxbeam.runtime.native import largest, total
from jaxbeam.shooting.problem import Problem, Scalar, State, States

Weights = Float[Array, " phase"]

# Errors are measured against the largest value of each kind of quantity, but never against less
# than this share of the others: one that is zero in theory is still rounding noise in practice.
_NEIGHBOUR_SHARE, _STATIC_SHARE, _KINEMATIC_SHARE = 1e-2, 1e-3, 1e-4
_TRUSTED_TURN = 0.7
"""In radians: about as far as a sine stays near its tangent."""
CURL, WARP = 6, 7
"""The ways in which a plate moves, after x, y, z, rx, ry, rz."""
INFINITESIMAL = 2.0**-600
"""Multiplying by it is exact, and its square underflows to zero, as that of a dual number does."""


class Rod(Problem):
    """Members of one rod theory. A single beam is one member.

    A rigid body is a member of no length, with a hub at its start and its support at its end. So is
    a joint, with its start clamped in one body and its end restrained by the other.
    """

    ends: End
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
    def _slope(
        self, state: State, weights: Weights, local: Local, added: Strains | None = None
    ) -> State: ...

    @abstractmethod
    def _after_jump(self, state: State, weights: Weights, jump: PointLoad) -> State: ...

    @abstractmethod
    def _carried(self, state: State, arm: Vector) -> State: ...

    @abstractmethod
    def _rotated(self, state: State, vector: Vector) -> Vector: ...

    @abstractmethod
    def _motion(self, state: State, near: Vector) -> Float[Array, " 6"]: ...

    @abstractmethod
    def wrench(self, state: State) -> Float[Array, " 6"]:
        """The force and the moment."""

    @abstractmethod
    def _seen_from(self, state: State, hub: State, tie: Tie) -> State:
        """With its motion relative to the hub, and all of it along the axes of the tie."""

    @abstractmethod
    def _restrained(self, restraint: Restraint, state: State, weights: Weights) -> Array:
        """In each direction the motion is as prescribed, or else the loads balance."""

    @abstractmethod
    def _resultants(self, state: State, local: Local) -> Resultants: ...

    def _normalisation(self, state: State) -> list[Array]:
        """Conditions that bind the positions to each other."""
        return []

    def _layer_conditions(self, end: End, seen: State) -> tuple[list[Array], list[Array]]:
        """Those of a plate's own states, and what they add to those of a hub."""
        return [], []

    def plate_stresses(self, state: State, local: Local) -> PlateStresses | None:
        return None

    def curling_inertia(self, state: State, local: Local) -> Scalar:
        """For each unit of mass."""
        return jnp.zeros(())

    @property
    def size(self) -> int:
        return self.kinds[-1].stop + len(self.layers)

    @property
    def is_linear(self) -> Bool[Array, ""]:
        return xp.array(False) if self.shrinking is None else self.shrinking < 1

    def _by_theory(self, exact: Callable[..., Any], inputs: tuple[Any, ...], *given: Any) -> Any:
        """Small-deflection theory is the exact theory's derivative at rest, f(εx) / ε.

        With ε as a number of the case, the two theories share their kernels.
        """
        if (epsilon := constant(self.shrinking)) is None:
            return exact(*inputs, *given)
        results = exact(*jax.tree.map(lambda value: epsilon * value, inputs), *given)
        return jax.tree.map(lambda value: value * (1 / epsilon), results)

    def weights(self, load: Scalar) -> Weights:
        return jnp.where(self.preloading, load * np.eye(2)[0], np.eye(2)[0] + load * np.eye(2)[1])

    def slope(self, state: State, coefficients: Local, load: Scalar) -> State:
        return self._by_theory(self._slope, (state, self.weights(load)), coefficients)

    def slope_by_rows(self, state: list[Array], coefficients: Local, load: Scalar) -> list[Array]:
        def exact(rows: list[Array], weights: Weights) -> list[Array]:
            return list(self._slope(jnp.stack(rows), weights, coefficients))

        return self._by_theory(exact, (state, self.weights(load)))

    def after_jump(self, state: State, jump: PointLoad, load: Scalar) -> State:
        return self._by_theory(self._after_jump, (state, self.weights(load)), jump)

    def carried(self, state: State, arm: Vector) -> State:
        """The state at a point joined rigidly to the section: with the moment about it."""
        return self._by_theory(self._carried, (state,), arm)

    def rotated(self, state: State, vector: Vector) -> Vector:
        """A vector that is fixed to the section. In small-deflection theory it stays as it is."""
        return self._rotated(jnp.where(self.is_linear, 0.0, state), vector)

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

    def end_conditions(self, end: End, state: State, hub: Array | None, load: Scalar) -> Array:
        at_hub = None if hub is None else jnp.pad(hub, (0, self.freedoms))
        return self._by_theory(self._end_conditions, (state, at_hub, self.weights(load)), end)

    def _end_conditions(self, state: State, hub: State | None, weights: Weights, end: End) -> Array:
        bound, state = self._normalisation(state), self._acting(state, weights, end)
        seen = state if hub is None or end.tie is None else self._seen_from(state, hub, end.tie)
        own = self._restrained(end.restraint, seen, weights)
        layers, layer_shares = self._layer_conditions(end, seen)
        rows = [*(own[d] for d in self.directions), *layers, *bound]
        if hub is not None and end.tie is not None:
            share = self._about_hub(state, hub, end.tie)
            rows += [*(share[d] for d in self.directions), *layer_shares]
            rows += [jnp.zeros(()) for _ in bound]
        return jnp.stack(rows)

    def _acting(self, state: State, weights: Weights, end: End) -> State:
        is_load = np.arange(self.size) >= self.kinds[2].start
        state = self._carried(state, end.arm) * jnp.where(is_load, end.outward, 1.0)
        if end.weight is None:
            return state
        none = jnp.zeros((2, 3))
        return self._after_jump(
            state, weights, PointLoad(end.weight.force, none, none, end.weight.arm)
        )

    def acting(self, state: State, load: Scalar, end: End) -> State:
        """At the point that is restrained, with what acts on the member there, its weight aside."""
        return self._by_theory(self._acting, (state, self.weights(load)), end)

    def _about_hub(self, state: State, hub: State, tie: Tie) -> Array:
        wrench, moved = self.wrench(state), (state - hub)[self.kinds[0]]
        lever = tie.offset + jnp.pad(moved, (0, 3 - moved.size))
        return jnp.append(wrench[:3], wrench[3:] + jnp.stack(cross(lever, wrench[:3])))

    def about_origin(self, acting: State, tie: Tie) -> Float[Array, " 6"]:
        """The force and the moment on an end that is tied to the ground."""
        return self._by_theory(self._about_hub, (acting, jnp.zeros_like(acting)), tie)

    def joint_energy(self, state: State, hub: State, end: End) -> Scalar:
        assert end.tie is not None
        motion = self.motion(self._by_theory(self._seen_from, (state, hub), end.tie))
        return end.tie.is_joint * (end.restraint.spring * motion**2).sum() / 2

    def magnitude(self, states: States) -> State:
        columns = largest(states, axis=0)
        displacement, rotation, force, moment = (columns[kind].max() for kind in self.kinds)
        kinematic, static = xp.maximum(displacement, rotation), xp.maximum(force, moment)
        floors = (
            xp.maximum(_NEIGHBOUR_SHARE * kinematic, _KINEMATIC_SHARE * xp.minimum(static, 1.0)),
            xp.maximum(_NEIGHBOUR_SHARE * static, _STATIC_SHARE * kinematic),
        )
        sizes = (
            xp.maximum(size, floors[index // 2]) + 1e-100
            for index, size in enumerate((displacement, rotation, force, moment))
        )
        return xp.concatenate(
            [xp.full(kind.stop - kind.start, s) for kind, s in zip(self.kinds, sizes, strict=True)]
        )

    def turning_product(self, one: States, other: States) -> Scalar:
        turns = self.kinds[1]
        return total(one[:-1, turns] * other[:-1, turns] * self.segments.viscosity[:, None])

    def reach(self, change: States) -> Scalar:
        turn = self.radians_per_unit * largest(change[:, self.kinds[1]])
        return xp.where(self.is_linear, 0.0, turn / _TRUSTED_TURN)


def weighted(weights: Weights, phases: Array) -> Array:
    return weights[0] * phases[0] + weights[1] * phases[1]
