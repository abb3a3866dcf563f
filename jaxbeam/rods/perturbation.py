"""Small motions of a loaded rod, by automatic differentiation of its own equations.

    δF' = ... - ω² ρA δu,    δM' = ... - ω² ρI δθ

Inertia acts as a line load and moment, and on the ends as the force and moment of what is fixed to
them. About a planar state the motions in the plane and across it separate, into two problems.
The second is read from the spatial equations.
"""

import dataclasses
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float

from jaxbeam.rods.arrays import Dynamics, End, Local, Masses, PointLoad
from jaxbeam.rods.plate import theory_for
from jaxbeam.rods.rod import CURL, WARP, Rod
from jaxbeam.runtime.arrays import xp
from jaxbeam.runtime.blockwise import map_blocks
from jaxbeam.runtime.compiling import jit_by_use
from jaxbeam.shooting import dense
from jaxbeam.shooting.linear import Coefficients, Pencil
from jaxbeam.shooting.problem import BLOCK, Scalar, State, States

LATERAL = (2, 3, 4)
"""Of x, y, z, rx, ry, rz, the directions that leave the plane."""

# A linkage that is sound in its plane is often held twice across it. This trace of compliance in
# each joint shares the force out, and moves nothing else by as much as the tolerance.
_JOINT_PLAY = 1e-13


class Loaded(NamedTuple):
    """A point of a path, or several along a leading axis."""

    states: States
    series: dense.Series
    load: Scalar


def exact(rod: Rod) -> Rod:
    """Without small-deflection theory."""
    return rod if rod.shrinking is None else dataclasses.replace(rod, shrinking=xp.ones(()))


def freedoms_of(rod: Rod, is_lateral: bool) -> tuple[int, ...]:
    """A plate curls with whichever of the two problems bends it about its weak axis."""
    return LATERAL + (CURL, WARP) * bool(rod.layers) if is_lateral else rod.directions + rod.layers


def to_directions(rod: Rod, is_lateral: bool) -> Float[np.ndarray, "freedom 6"]:
    return np.eye(WARP + 1, 6)[list(freedoms_of(rod, is_lateral))]


def room_at_rest(rod: Rod) -> int:
    """For the pieces of a traced pencil. They must follow a plate's layers more closely."""
    return (3 if rod.layers else 2) * rod.capacity


def in_space(rod: Rod, lateral: Array) -> Rod:
    """A planar rod under the spatial equations, to be read at its edges and nodes only."""
    compliance = xp.concatenate([lateral, rod.interior.moment_compliance[..., 2:]], axis=-1)
    own = {field.name: getattr(rod, field.name) for field in dataclasses.fields(rod)}
    own["interior"] = rod.interior._replace(moment_compliance=compliance)
    return theory_for(True, bool(rod.layers))(**own)


def spatial_states(rod: Rod, states: Array) -> Array:
    """Of planar ones, along the last axis."""
    own = jnp.moveaxis(states, -1, 0)
    (x, y, turn, *curl), (horizontal, vertical, moment, *curling) = jnp.split(own, 2)
    w = jnp.where(rod.is_linear, 0.0, -2 * jnp.sin(turn / 4) ** 2)
    z, none = jnp.where(rod.is_linear, turn / 2, jnp.sin(turn / 2)), jnp.zeros_like(x)
    positions = x, y, none, w, none, none, z, *curl, *[none] * len(curl)
    forces = horizontal, vertical, none, none, none, moment, *curling, *[none] * len(curl)
    return jnp.stack([*positions, *forces], axis=-1)


def _skew(vector: Array) -> Array:
    """Its product with another is their cross product."""
    return jnp.cross(np.eye(3), vector)


class Fixed(NamedTuple):
    """Of the rigid thing on each end."""

    carrying: Float[Array, "*end d d"]
    """From the motion of the end to that of its restrained point."""
    mass: Float[Array, "*end d d"]


class Motions:
    """Those of a `rod` in some of its directions, which must not couple with the others."""

    def __init__(self, rod: Rod, load: Scalar, directions: tuple[int, ...]) -> None:
        self.rod, self.load, self.directions = rod, load, np.array(directions)
        self._freedoms = own = np.array([freedoms_of(rod, False).index(d) for d in directions])
        self._conjugates = np.concatenate([own, own + rod.freedoms])

    def changes(self, state: State) -> Float[Array, "state conjugate"]:
        """Of the state, for a unit of each position and of each force."""
        return self.rod.from_conjugates(state, jnp.eye(state.size))[:, self._conjugates]

    def _conjugate(self, state: State, changes: Array) -> Array:
        return self.rod.to_conjugates(state, changes)[self._conjugates]

    def _among(self, matrix: Array) -> Array:
        matrix = jnp.pad(matrix, (0, 2)) if self.rod.layers else matrix
        return matrix[self.directions][:, self.directions]

    def _turned(self, state: State, vectors: Array) -> Array:
        return jax.vmap(self.rod.rotated, (None, 0))(state, vectors)

    def at_node(self, state: State, local: Local, mass: Scalar, rotary: Array) -> Coefficients:
        changes = self.changes(state)
        slope, rates = _with_rates(lambda y: self.rod.slope(y, local, self.load), state, changes)
        # The conjugates turn with the section, which adds to their rates.
        static = jax.jvp(self._conjugate, (state, changes), (slope, rates))[1]
        axes = self._turned(state, jnp.stack([local.tangent, local.normal]))
        axes = jnp.vstack([axes, jnp.cross(*axes)])
        turning = (rotary[:, None, None] * axes[:, :, None] * axes[:, None, :]).sum(axis=0)
        inertia = mass * np.diag([1.0, 1, 1, 0, 0, 0]) + jnp.pad(turning, (3, 0))
        inertia = self._among(inertia)
        if self.rod.layers:
            inertia += (
                mass * self.rod.curling_inertia(state, local) * np.diag(self.directions == CURL)
            )
        return Coefficients(static, inertia)

    def at_jump(self, state: State, jump: PointLoad, symmetric: Array) -> Array:
        """A `symmetric` moment turns half as far as its section, which gives it a potential."""
        jumped = partial(self.rod.after_jump, jump=jump, load=self.load)
        after, changes = _with_rates(jumped, state, self.changes(state))
        d = self.directions.size
        stiffness = self._conjugate(after, changes)[d:, :d]
        stiffness = jnp.where(symmetric, (stiffness + stiffness.T) / 2, stiffness)
        return jnp.pad(stiffness, ((d, 0), (0, d)))

    def _carrying(self, state: State, arm: Array) -> Array:
        """From the motion of a section to that of a point that is fixed to it."""
        return jnp.eye(6) - jnp.pad(_skew(self.rod.rotated(state, arm)), ((0, 3), (3, 0)))

    def at_end(
        self, end: End, own: Masses, state: State, hub: State | None
    ) -> tuple[Coefficients, Fixed]:
        rod, d, w = self.rod, self.directions.size, state.size - self.rod.freedoms
        given, changes, rows = state, self.changes(state), self._freedoms
        if hub is not None:
            given, rows = jnp.append(state, hub[:w]), np.append(rows, rows + w)
            changes = jax.scipy.linalg.block_diag(changes, self.changes(hub)[:w, :d])

        def conditions(given: Array) -> Array:
            at_hub = None if hub is None else given[state.size :]
            return rod.end_conditions(end, given[: state.size], at_hub, self.load)[rows]

        static, turn = _with_rates(conditions, given, changes)[1], self._turned(state, jnp.eye(3)).T
        inertia = own.mass * np.diag([1.0, 1, 1, 0, 0, 0])
        inertia += jnp.pad(turn @ own.inertia @ turn.T, (3, 0))
        to_centre = self._carrying(state, end.arm + own.arm)
        mass = self._among(to_centre.T @ inertia @ to_centre)
        fixed = Fixed(self._among(self._carrying(state, end.arm)), mass)
        return Coefficients(static, end.outward * static[:, d : 2 * d] @ mass), fixed


def _with_rates(
    function: Callable[[Array], Array], point: Array, changes: Array
) -> tuple[Array, Array]:
    """Its value, and its derivative along each column of `changes`."""
    return jax.vmap(lambda change: jax.jvp(function, (point,), (change,)), 1, (None, 1))(changes)


def _variation(rod: Rod, nodes: Array, local: Local, line_mass: Array) -> Scalar:
    """Across one segment. Tensors turn twice as fast as the section's axes."""
    ends, rotated = np.array([0, dense.NODES - 1]), jax.vmap(rod.rotated)
    axes = [rotated(nodes[ends], own[ends]) for own in (local.tangent, local.normal)]
    turn = jnp.maximum(*(jnp.linalg.norm(own[1] - own[0]) for own in axes))
    sizes = jnp.column_stack([local.moment_compliance, line_mass])
    return lax.stop_gradient(2 * turn + jnp.ptp(jnp.log(sizes), axis=0).max())


@partial(jit_by_use, static=("is_lateral", "skips"))
def _linearised(
    rod: Rod,
    dynamics: Dynamics,
    states: States,
    series: dense.Series,
    load: Scalar,
    symmetric: Array,
    is_lateral: bool,
    skips: bool,
) -> tuple[tuple[Any, ...], Fixed]:
    if is_lateral:
        assert dynamics.lateral is not None
        states, rod = spatial_states(rod, states), in_space(rod, dynamics.lateral)
    motions = Motions(rod, load, freedoms_of(rod, is_lateral))

    def over(function: Callable[..., Any], given: Any, count: Array) -> Any:
        mapped = jax.vmap(lambda own: function(*own))
        return map_blocks(mapped, given, BLOCK, count) if skips else mapped(given)

    def in_segment(
        entry: State, jump: PointLoad, terms: dense.Series, local: Local, mass: Array, rotary: Array
    ) -> tuple[Array, Coefficients, Scalar]:
        nodes = dense.at_nodes(terms)
        nodes = spatial_states(rod, nodes) if is_lateral else nodes
        table = jax.vmap(motions.at_node)(nodes, local, mass, rotary)
        return motions.at_jump(entry, jump, symmetric), table, _variation(rod, nodes, local, mass)

    inside = series, rod.interior, dynamics.line_mass, dynamics.rotary_inertia
    jumps, tables, variation = over(in_segment, (states[:-1], rod.segments.jump, *inside), rod.used)
    held = rod.ends
    if dynamics.is_bare is not None and held.holds_section is not None:
        # A stiffness is felt through a grip, but a bare tip vibrates and buckles without one.
        held = held._replace(holds_section=held.holds_section & ~(symmetric & dynamics.is_bare))
    given = held, dynamics.ends, jnp.asarray(states)[rod.members.ravel()]
    if rod.links is None:
        ends, fixed = jax.vmap(motions.at_end)(*given, None)
    else:
        given = *given, rod.hub_states(states)
        ends, fixed = over(motions.at_end, given, 2 * rod.links.count)
    if is_lateral and rod.links and rod.ends.tie:
        d = motions.directions.size
        play = _JOINT_PLAY * rod.ends.tie.is_joint[1::2, None, None] * np.eye(2 * d, k=d)
        jumps = jumps.at[rod.members[:, 0]].add(play)
    return (variation, tables, jumps, ends), fixed


def pencil_of(
    rod: Rod,
    dynamics: Dynamics,
    point: Loaded,
    *,
    symmetric: bool,
    is_lateral: bool,
    skips: bool,
) -> tuple[Pencil, Fixed]:
    """If it `skips` the spare segments, it has no reverse derivatives."""
    dynamics = dynamics if is_lateral else dynamics._replace(lateral=None)  # to share its kernel
    own, fixed = _linearised(rod, dynamics, *point, xp.array(symmetric), is_lateral, skips)
    is_length = xp.array(freedoms_of(rod, is_lateral)) < 3
    rest = rod.members, rod.links, dynamics.tolerance, is_length
    return Pencil(rod.segments.width, *own, *rest), fixed  # pyright: ignore[reportCallIssue]
