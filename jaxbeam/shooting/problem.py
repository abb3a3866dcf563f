"""A boundary-value problem as multiple shooting sees it (Ascher, Mattheij and Russell, 1995).

    F(y, load) = (conditions on the members' ends,  flow_i(y[i]) - y[i + 1] for each segment i) = 0

The unknowns y are the states at the edges of the segments, and each flow is one Runge-Kutta step.
"""

from abc import abstractmethod
from functools import partial
from typing import Any, ClassVar, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Int

from jaxbeam.runtime.blockwise import map_blocks
from jaxbeam.runtime.modules import Pytree
from jaxbeam.runtime.native import Function, single_xla_call, take
from jaxbeam.shooting.links import NO_HUB, Links
from jaxbeam.shooting.stages import TUNED, stepper, stock_stepper

State = Float[Array, " state"]
States = Float[Array, "edge state"]
Scalar = Float[Array, ""]

BLOCK = 8
"""So many segments side by side fill the processor's vector instructions."""


class Segment(NamedTuple):
    """One segment, or all of them along a leading axis."""

    width: Array
    viscosity: Array
    """How much drag acts on it. Even one of no width may need some."""
    jump: Any
    """What acts on the state as it enters the segment; nothing, where it is all zeros."""
    coefficients: Any
    """The coefficients of the equations at each of the method's `stage_fractions`."""


class Problem(Pytree):
    """y' = slope(y, load) along some members, with jumps, and conditions on the members' ends.

    A state holds positions and then forces. The members follow each other in one array of segments,
    parted by a segment of no width. Its row of the residual holds conditions in place of a gap.

    Arrays have room for more segments than the `used` in use, so that a mesh can be refined
    without compiling again. States beyond edge `used` are zero and mean nothing.
    """

    segments: Segment
    members: Int[Array, "member 2"]
    """The first and the last edge of each. Spare ones repeat the last in use."""
    ends: Any
    """What the conditions take, along a leading axis. Member m has the ends 2m and 2m + 1."""
    links: Links | None
    """None for a single member, which spares the code for several."""
    conservative: Bool[Array, ""]
    """Whether the equations come from an energy, so that stability can be told."""
    box: tuple[States, States] | None
    """Bounds on the states at each edge."""
    method: Any = eqx.field(default=TUNED, static=True, kw_only=True)
    """A Runge-Kutta solver of diffrax, or its name."""

    freedoms: ClassVar[int]
    """The number of forces. There are more positions where those are bound to each other."""
    layers: ClassVar[tuple[int, ...]] = ()
    """Names the last of them, if those only die out from the ends, and cannot buckle."""
    passive: ClassVar[int] = 0
    """How many of the leading states have no effect on any slope, jump or drag."""

    @abstractmethod
    def slope(self, state: State, coefficients: Any, load: Scalar) -> State:
        """The state and each coefficient may have further axes, last, to be taken one by one."""

    def slope_by_rows(self, state: list[Array], coefficients: Any, load: Scalar) -> list[Array]:
        """For `single_xla_call` code, which does not vectorise any work on stacked rows."""
        return list(self.slope(jnp.stack(state), coefficients, load))

    @abstractmethod
    def after_jump(self, state: State, jump: Any, load: Scalar) -> State:
        """The state just after a jump, from the state just before it."""

    @abstractmethod
    def end_conditions(self, end: Any, state: State, hub: Array | None, load: Scalar) -> Array:
        """One for each position, zero where it holds. Those past `freedoms` count at a first end.

        With the positions of a `hub`, which are zero for an end that has none, as many more follow:
        what this end adds to the conditions of its hub. They do not depend on the load.
        """

    @abstractmethod
    def magnitude(self, states: States) -> State:
        """For each component, the positive size against which its error is measured."""

    @abstractmethod
    def reach(self, change: States) -> Scalar:
        """The size of a change, where 1 is as far as a linearisation can be trusted."""

    def to_conjugates(self, state: State, changes: Array) -> Array:
        """Columns of changes of `state`, as changes of the positions and then of their forces."""
        return changes

    def from_conjugates(self, state: State, gradients: Array) -> Array:
        """Rows of derivatives with respect to `state`, as ones with respect to the conjugates."""
        return gradients

    def drag(self, state: State) -> Float[Array, "state state"]:
        """How a unit of viscous resistance per length adds to the forces as the state changes."""
        return jnp.zeros((state.size, state.size))

    def favour(self, mode: States) -> States:
        """Which way to go, where `mode` is only one of several ways to buckle."""
        return mode

    def turning_product(self, one: States, other: States) -> Scalar:
        """The inner product of two changes, in the positions on which the drag acts."""
        return jnp.zeros(())

    @property
    def used(self) -> Int[Array, ""]:
        return self.members[-1, 1]

    @property
    def capacity(self) -> int:
        return self.segments.width.shape[0]

    @property
    def is_tuned(self) -> bool:
        """Diffrax's own steps hold what `single_xla_call` code must not."""
        return self.method == TUNED

    def natively(self, function: Function) -> Function:
        return single_xla_call(function) if self.is_tuned else function

    def step(self, segments: Segment, entries: States, load: Scalar) -> dict[str, Array]:
        """Diffrax's dense data for a step across some segments, which lie along the last axis.

        There they fill vector instructions, which a state is too short to do. A method that is
        not tuned gives only the two ends.
        """
        entry = jax.vmap(self.after_jump, (0, 0, None), 1)(entries, segments.jump, load)
        if not self.is_tuned:
            across = partial(stock_stepper(self.method).across, partial(self.slope, load=load))
            end = jax.vmap(across, (0, 1, 0), 1)(segments.width, entry, segments.coefficients)
            return {"y0": entry, "y1": end}
        given = jax.tree.map(lambda array: jnp.moveaxis(array, 0, -1), segments.coefficients)
        return stepper().across(
            lambda y, at: self.slope(y, at, load), segments.width, entry, given
        )[2]

    @jax.jit  # traced once, however many derivatives need it
    def residual(self, states: States, load: Scalar) -> States:
        """For each member its conditions, then the gap that each segment leaves to the next."""
        ends = self.step(self.segments, states[:-1], load)["y1"].T
        return self._residual(ends, states, load, skips=False)

    def residual_in_use(self, states: States, load: Scalar) -> States:
        """The same, at no cost for spare segments, but with forward derivatives only."""
        given = self.segments, states[:-1]
        ends = map_blocks(lambda it: self.step(it[0], it[1], load)["y1"].T, given, BLOCK, self.used)
        return self._residual(ends, states, load, skips=True)

    def _residual(self, ends: States, states: States, load: Scalar, skips: bool) -> States:
        in_use = jnp.arange(self.capacity)[:, None] < self.used
        gaps = jnp.where(in_use, ends, 0.0) - states[1:]
        conditions = jax.vmap(lambda given: self.end_conditions(*given, load=load))
        if (links := self.links) is None:
            first, last = conditions((self.ends, self.end_states(states, 0), None))
            return jnp.concatenate([jnp.append(first, last[: self.freedoms])[None], gaps])

        w, hubs = states.shape[1] - self.freedoms, links.hub.ravel()
        given = self.ends, jnp.asarray(states)[self.members.ravel()], self.hub_states(states)[:, :w]
        rows = map_blocks(conditions, given, BLOCK, 2 * links.count) if skips else conditions(given)
        first = rows[::2, :w].at[hubs].add(jnp.where(hubs[:, None] == NO_HUB, 0.0, rows[:, w:]))
        own = jnp.concatenate([first, rows[1::2, : self.freedoms]], axis=1)
        edges = jnp.where(jnp.arange(len(own)) < links.count, self.members[:, 0], len(states))
        return jnp.pad(gaps, ((1, 0), (0, 0))).at[edges].set(own, mode="drop")

    def end_states(self, states: States, member: Array | int) -> Float[Array, "2 state"]:
        return jnp.stack([take(states, edge) for edge in take(self.members, member)])

    def hub_state(self, states: States, hub: Array) -> State:
        edge = take(self.members, jnp.maximum(hub, 0))[0]
        return jnp.where(hub == NO_HUB, 0.0, take(states, edge))

    def hub_states(self, states: States) -> Float[Array, "end state"]:
        assert self.links is not None
        return jax.vmap(self.hub_state, (None, 0))(states, self.links.hub.ravel())
