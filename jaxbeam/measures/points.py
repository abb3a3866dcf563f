"""Measures at one point: the end of a beam, a body, or a probe. A body is the end of its member."""

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jaxbeam.measures.equilibria import JUST_BEHIND, outermost, segment_in, state_in
from jaxbeam.measures.steps import PerStep, Steps
from jaxbeam.model.shapes import safe_sqrt
from jaxbeam.rods.rod import Rod
from jaxbeam.runtime.arrays import pick, xp
from jaxbeam.runtime.compiling import jit_light
from jaxbeam.runtime.native import take
from jaxbeam.shooting.mesh import NARROWEST
from jaxbeam.shooting.problem import Scalar, State, States

AtPoints = Float[Array, "step point 6"]
DISTANCE = np.int64(6)
"""In place of a direction: the size of the displacement."""


def _in_direction(steps: Steps, values: Float[Array, "step 6"], direction: Array) -> PerStep:
    size = safe_sqrt((values[:, :3] ** 2).sum(axis=1))
    return pick(xp.vstack([values.T, size]), direction) * steps.solved + 0.0


@jit_light
def _motions(
    rod: Rod, states: Array, loads: Array, own: Array, arms: Array, edges: Array
) -> AtPoints:
    """Of points joined to sections that have their `own` states, and lie near the `edges`."""

    def at_step(states: States, load: Scalar, own: Array) -> Array:
        carried = jax.vmap(rod.carried)(own, arms)
        return jax.vmap(rod.motion)(carried, rod.windings(states, load)[edges])

    return jax.vmap(at_step)(states, loads, own) * rod.scales.motions


def _motion_of(steps: Steps, own: Array, arm: Array, edge: Array) -> Float[Array, "step 6"]:
    size = steps.points_at_once
    given = xp.repeat(own[:, None], size, axis=1), xp.tile(arm, (size, 1)), xp.full(size, edge)
    return _motions(steps.rod, steps.states, steps.load_factor, *given)[:, 0]


def end_motions(steps: Steps, ends: Array) -> AtPoints:
    rod, edges = steps.rod, pick(steps.rod.members.ravel(), ends)
    own, arms = xp.take(steps.states, edges, axis=1), pick(rod.ends.arm, ends)
    return _motions(rod, steps.states, steps.load_factor, own, arms, edges)


def end_motion(steps: Steps, end: Array, direction: Array) -> PerStep:
    return _in_direction(steps, steps.at_end(end_motions, end), direction)


def body_point_motion(steps: Steps, end: Array, direction: Array, arm: Array) -> PerStep:
    edge = pick(steps.rod.members.ravel(), end)
    own = xp.take(steps.states, edge, axis=1)
    return _in_direction(
        steps, _motion_of(steps, own, arm / steps.rod.scales.length, edge), direction
    )


def _probed(steps: Steps, span: Array, u: Array, back: float = 0.0) -> tuple[Array, Array]:
    """The states at `u` of the beam that takes this `span`, and their segment."""
    place = span[0] + u * (span[1] - span[0])
    segment = segment_in(steps.edges, span, place - back)
    return state_in(steps.edges, xp.moveaxis(steps.series, 0, 2), segment, place), segment


def probe_motion(steps: Steps, span: Array, direction: Array, u: Array) -> PerStep:
    own, segment = _probed(steps, span, u)
    return _in_direction(steps, _motion_of(steps, own, xp.zeros(3), segment), direction)


def probe_wrench(steps: Steps, span: Array, direction: Array, u: Array) -> PerStep:
    """All that acts at a place is the jump in what the sections on either side of it carry."""
    rod, before, after = steps.rod, _probed(steps, span, u, JUST_BEHIND), _probed(steps, span, u)
    jump = ((u > 0) * before[0] - (u < 1) * after[0])[:, rod.kinds[2].start : rod.kinds[3].stop]
    wrenches = jump @ np.eye(6)[list(rod.directions)] * rod.scales.wrenches
    return _in_direction(steps, wrenches, direction)


def acting_on(rod: Rod, edges: Array, states: States, load: Scalar, end: Array) -> Array:
    """All that acts on an end is what the section just inside its point loads carries."""
    first, last = rod.members[end // 2]
    low, high = outermost(edges, first, last)
    entry = rod.after_jump(states[low], take(rod.segments.jump, low), load)
    state = jnp.where(end % 2 == 0, entry, states[high + 1])
    state = jnp.where(edges[last] - edges[first] > NARROWEST, state, states[first])
    return rod.wrench(rod.acting(state, load, take(rod.ends, end)))


@jit_light
def _wrenches(rod: Rod, edges: Array, states: Array, loads: Array, ends: Array) -> AtPoints:
    at_step = jax.vmap(acting_on, (None, None, None, None, 0))
    wrenches = jax.vmap(at_step, (None, None, 0, 0, None))(rod, edges, states, loads, ends)
    return wrenches * rod.scales.wrenches


def _end_wrenches(steps: Steps, ends: Array) -> AtPoints:
    return _wrenches(steps.rod, steps.edges, steps.states, steps.load_factor, ends)


def end_wrench(steps: Steps, end: Array, direction: Array) -> PerStep:
    return _in_direction(steps, steps.at_end(_end_wrenches, end), direction)


@jit_light
def _reactions(rod: Rod, states: Array, loads: Array) -> Float[Array, "step 6"]:
    def at_end(state: State, load: Scalar, end: Array) -> Array:
        own = take(rod.ends, end)
        assert own.tie is not None
        return own.tie.on_ground * rod.about_origin(rod.acting(state, load, own), own.tie)

    at_ends = states[:, rod.members.ravel()]
    at_step = jax.vmap(at_end, (0, None, 0))
    shares = jax.vmap(at_step, (0, 0, None))(at_ends, loads, jnp.arange(rod.members.size))
    return shares.sum(axis=1) * rod.scales.wrenches


def ground_wrench(steps: Steps, direction: Array) -> PerStep:
    given = steps.rod, steps.states, steps.load_factor
    return _in_direction(
        steps, steps.kept(lambda: _reactions, lambda: _reactions(*given)), direction
    )
