"""Measures at one point of the beam: its motion, and at an end its loads and its stiffness."""

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jaxbeam.measures.equilibria import outermost, segment_at, state_in
from jaxbeam.measures.steps import PerStep, Steps
from jaxbeam.rods.rod import Rod
from jaxbeam.runtime.arrays import pick, xp
from jaxbeam.runtime.compiling import jit_light
from jaxbeam.runtime.native import take
from jaxbeam.shooting.problem import Scalar, State, States

# Beyond this, in units of EI/L³, a stiffness is a rigid constraint seen through rounding errors.
_RIGID = 5e10


def _in_direction(steps: Steps, values: Float[Array, "step 6"], direction: Array) -> PerStep:
    return pick(values.T, direction) * steps.solved + 0.0


@jit_light
def _motions(rod: Rod, states: Array, loads: Array, own: Array, arm: Array, edge: Array) -> Array:
    """Of a point joined to a section that has its `own` states, and lies near `edge`."""

    def motion(states: States, load: Scalar, own: State) -> Array:
        return rod.motion(rod.carried(own, arm), rod.windings(states, load)[edge])

    return jax.vmap(motion)(states, loads, own) * rod.scales.motions


def end_motion(steps: Steps, end: Array, direction: Array) -> PerStep:
    rod, edge = steps.rod, pick(steps.rod.members.ravel(), end)
    own, arm = xp.take(steps.states, edge, axis=1), pick(rod.nodes.arm, end)
    motions = _motions(rod, steps.states, steps.load_factor, own, arm, edge)
    return _in_direction(steps, motions, direction)


def probe_motion(steps: Steps, direction: Array, u: Array) -> PerStep:
    segment = segment_at(steps.edges, u)
    own = state_in(steps.edges, xp.moveaxis(steps.series, 0, 2), segment, u)
    motions = _motions(steps.rod, steps.states, steps.load_factor, own, xp.zeros(3), segment)
    return _in_direction(steps, motions, direction)


def _end_wrench(rod: Rod, edges: Array, states: States, load: Scalar, end: Array) -> Array:
    """All that acts on an end is what the section just inside its point loads carries."""
    first, last = outermost(edges)
    entry = rod.after_jump(states[first], take(rod.segments.jump, first), load)
    state = jnp.where(end == 0, entry, states[last + 1])
    return (2 * end - 1) * rod.wrench(rod.carried(state, rod.nodes.arm[end]))


@jit_light
def _wrenches(rod: Rod, edges: Array, states: Array, loads: Array, end: Array) -> Array:
    wrenches = jax.vmap(_end_wrench, (None, None, 0, 0, None))(rod, edges, states, loads, end)
    return wrenches * rod.scales.wrenches


def end_wrench(steps: Steps, end: Array, direction: Array) -> PerStep:
    wrenches = _wrenches(steps.rod, steps.edges, steps.states, steps.load_factor, end)
    return _in_direction(steps, wrenches, direction)


@jit_light
def _stiffness(
    rod: Rod,
    edges: Array,
    states: Array,
    loads: Array,
    changes: Array,
    end: Array,
    direction: Array,
) -> PerStep:
    edge = rod.members.ravel()[end]

    def at_step(states: States, load: Scalar, change: States) -> Scalar:
        def observed(changed: States) -> tuple[Scalar, Scalar]:
            at_node = rod.carried(changed[edge], rod.nodes.arm[end])
            motion = rod.motion(at_node, rod.windings(states, load)[edge])
            return _end_wrench(rod, edges, changed, load, end)[direction], motion[direction]

        push, give = jax.jvp(observed, (states,), (change,))[1]
        rigid = abs(push) >= _RIGID * abs(give)
        return jnp.where(rigid, jnp.inf, push / jnp.where(rigid, 1.0, give))

    stiffness = jax.vmap(at_step)(states, loads, changes)
    return stiffness * (rod.scales.wrenches / rod.scales.motions)[direction]


def end_stiffness(steps: Steps, end: Array, direction: Array) -> PerStep:
    """Nudge the end in one direction: the change in what acts there, over the change in motion."""
    rod, states, loads = steps.rod, steps.states, steps.load_factor
    condition = end * len(rod.directions) + xp.argmax(np.array(rod.directions) == direction)
    changes = steps.responses(condition)
    return _stiffness(rod, steps.edges, states, loads, changes, end, direction) * steps.solved
