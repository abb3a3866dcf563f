"""How the ends and bodies answer a small extra load: their stiffnesses and their compliance."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple, cast

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float

from jaxbeam.measures.points import acting_on
from jaxbeam.measures.steps import PerStep, Steps
from jaxbeam.rods.arrays import Dynamics
from jaxbeam.rods.perturbation import (
    LATERAL,
    Loaded,
    Motions,
    freedoms_of,
    in_space,
    pencil_of,
    room_at_rest,
    spatial_states,
    to_directions,
)
from jaxbeam.rods.rod import Rod
from jaxbeam.runtime.arrays import pick, xp
from jaxbeam.runtime.compiling import jit_by_use, jit_light
from jaxbeam.shooting.implicit import solve_linearised
from jaxbeam.shooting.kernels import unit_responses
from jaxbeam.shooting.linear import LinearProblem, divided
from jaxbeam.shooting.problem import Problem, Scalar, State, States

_BODIES_AT_ONCE = 16
"""Of a large assembly; many responses come from one factorisation."""


def _causes(problem: Problem, size: int, ends: Array) -> Array:
    """The entries of the flat residual that hold the conditions of these ends."""
    rows = pick(problem.members[:, 0], ends // 2) * size + ends % 2 * (size - problem.freedoms)
    return (rows[..., None] + np.arange(problem.freedoms)).ravel()


def _ends_with(steps: Steps, end: int) -> tuple[int, ...]:
    """Bodies follow each other, and each has its stiffness at its second end."""
    if steps.bulk == 1 or not steps.rod.members[1:, 0].any():
        return end // 2 * 2, end // 2 * 2 + 1
    first = end - end // 2 % _BODIES_AT_ONCE * 2
    return tuple(min(first + 2 * i, steps.rod.members.size - 1) for i in range(_BODIES_AT_ONCE))


def _known_responses(
    steps: Steps, key: Any, end: Array, respond: Callable[[int, Array], Array]
) -> Float[Array, "step freedom edge state"]:
    """`respond` takes a step and some ends. Only the last are kept, to bound the memory."""
    latest, ends = steps.kept(lambda: (_known_responses, key), dict), _ends_with(steps, int(end))
    if ends not in latest:
        latest.clear()
        latest[ends] = [
            respond(step, xp.array(ends))[:-1] for step in range(cast(int, steps.count))
        ]
    chosen = [own.reshape(len(ends), -1, *own.shape[1:])[ends.index(end)] for own in latest[ends]]
    return steps.padded(xp.stack(chosen))


class _Nudged(NamedTuple):
    """An end that is nudged in one direction, at each step."""

    states: Array
    loads: Array
    changes: Array
    end: Array
    direction: Array


def _ratio(rod: Rod, edges: Array, nudged: _Nudged, windings: Array) -> PerStep:
    """The change in what acts there, over the change in motion."""
    end, direction = nudged.end, nudged.direction
    edge, freedom = rod.members.ravel()[end], jnp.argmax(np.array(rod.directions) == direction)

    def at_step(states: States, load: Scalar, change: States, near: Array) -> Scalar:
        def observed(changed: States) -> tuple[Scalar, Scalar, State]:
            at_point = rod.carried(changed[edge], rod.ends.arm[end])
            motion = rod.motion(at_point, near[edge])
            return acting_on(rod, edges, changed, load, end)[direction], motion[direction], at_point

        (*_, at_point), (push, give, moved) = jax.jvp(observed, (states,), (change,))
        # A moment works on a small turn about its axis. A held rotation is prescribed as a vector.
        small = rod.to_conjugates(at_point, moved[:, None])[freedom, 0]
        give = jnp.where(rod.ends.restraint.held[end, direction], give, small)
        rigid = abs(push) >= rod.scales.rigid * abs(give)
        return jnp.where(rigid, jnp.inf, push / jnp.where(rigid, 1.0, give))

    stiffness = jax.vmap(at_step)(*nudged[:3], windings)
    return stiffness * (rod.scales.wrenches / rod.scales.motions)[direction]


@jit_light
def _stiffness(rod: Rod, edges: Array, nudged: _Nudged) -> PerStep:
    return _ratio(rod, edges, nudged, jax.vmap(rod.windings)(nudged.states, nudged.loads))


_responses = jax.jit(jax.vmap(solve_linearised, (None, 0, 0, None)))


def end_stiffness(steps: Steps, end: Array, direction: Array) -> PerStep:
    rod, states, loads = steps.rod, steps.states, steps.load_factor
    freedom = xp.argmax(np.array(rod.directions) == direction)

    def respond(step: int, ends: Array) -> Array:
        return unit_responses(rod, states[step], loads[step], _causes(rod, rod.size, ends))

    if steps.count is None:
        unit = np.arange(states[0].size) == pick(_causes(rod, rod.size, xp.asarray(end)), freedom)
        changes = _responses(rod, states, loads, 1.0 * unit.reshape(-1, rod.size))
    else:
        changes = _known_responses(steps, None, end, respond)[:, freedom]
    return (
        _stiffness(rod, steps.edges, _Nudged(states, loads, changes, end, direction)) * steps.solved
    )


class _Answer(NamedTuple):
    """Of one end, to small loads in the plane or across it."""

    changes: Float[Array, "step freedom edge conjugate"]
    """Of the states, for a unit of each of the end's conditions."""
    loading: Float[Array, "step freedom freedom"]
    """From a load on the end's section to those conditions."""
    carrying: Float[Array, "step freedom freedom"]


def _at_rest(
    rod: Rod, dynamics: Dynamics, point: Loaded, is_lateral: bool, skips: bool
) -> tuple[Any, Array]:
    pencil, fixed = pencil_of(
        rod, dynamics, point, symmetric=False, is_lateral=is_lateral, skips=skips
    )
    return divided(pencil, xp.zeros(()), room_at_rest(rod)), fixed.carrying


def _loading(rod: Rod, problem: Any, end: Array) -> Array:
    d = problem.freedoms
    return pick(rod.ends.outward, end) * pick(problem.ends.static, end)[:d, d : 2 * d]


@partial(jax.jit, static_argnums=4)
def _traced_answer(
    rod: Rod, dynamics: Dynamics, points: Loaded, end: Array, is_lateral: bool
) -> _Answer:
    def at_step(point: Loaded) -> _Answer:
        problem, carrying = _at_rest(rod, dynamics, point, is_lateral, False)
        rest, respond = problem.at_rest, jax.vmap(solve_linearised, (None, None, None, 0))
        causes = _causes(problem, rest.shape[1], end)[:, None, None]
        units = 1.0 * (np.arange(rest.size).reshape(rest.shape) == causes)
        changes = respond(problem, rest, jnp.zeros(()), units)[:, problem.edges]
        changes *= jnp.where(problem.is_resolved, 1.0, np.nan)
        return _Answer(changes, _loading(rod, problem, end), carrying[end])

    return lax.map(at_step, points)


def small_motions(steps: Steps, is_lateral: bool) -> list[tuple[LinearProblem, Array]]:
    """About each of the known steps, with the `Fixed.carrying` of its ends."""

    def linearised() -> list[tuple[LinearProblem, Array]]:
        own = map(Loaded._make, zip(*steps.points, strict=True))
        return [_at_rest(steps.rod, steps.dynamics, point, is_lateral, True) for point in own]

    return steps.kept(lambda: (small_motions, is_lateral), linearised)


def _answer(steps: Steps, end: Array, is_lateral: bool) -> _Answer:
    if steps.count is None:
        return _traced_answer(steps.rod, steps.dynamics, steps.points, end, is_lateral)

    def respond(step: int, ends: Array) -> Array:
        rest = (problem := problems[step][0]).at_rest
        found = unit_responses(problem, rest, xp.zeros(()), _causes(problem, rest.shape[1], ends))
        return found[:, problem.edges] * xp.where(problem.is_resolved, 1.0, np.nan)

    rod, problems = steps.rod, small_motions(steps, is_lateral)
    matrices = ((_loading(rod, problem, end), carrying[end]) for problem, carrying in problems)
    stacks = (steps.padded(xp.stack(own)) for own in zip(*matrices, strict=True))
    return _Answer(_known_responses(steps, is_lateral, end, respond), *stacks)


@jit_by_use
def _across(rod: Rod, lateral: Array, edges: Array, nudged: _Nudged) -> PerStep:
    """As the spatial equations define it."""
    spatial, states = in_space(rod, lateral), spatial_states(rod, nudged.states)
    units = jax.vmap(jax.vmap(Motions(spatial, nudged.loads[0], freedoms_of(rod, True)).changes))(
        states
    )
    changes = (units * nudged.changes[..., None, :]).sum(axis=-1)
    windings = nudged.states[..., rod.kinds[1]] * np.eye(3)[2]
    return _ratio(spatial, edges, nudged._replace(states=states, changes=changes), windings)


def _if_held(steps: Steps) -> PerStep:
    return xp.where(steps.dynamics.is_held, steps.solved, np.nan)


def lateral_stiffness(steps: Steps, end: Array, direction: Array) -> PerStep:
    """Of a planar part, across its plane."""
    changes = xp.take(_answer(steps, end, True).changes, direction - LATERAL[0], axis=1)
    given = _Nudged(steps.states, steps.load_factor, changes, end, direction)
    return _across(steps.rod, steps.dynamics.lateral, steps.edges, given) * _if_held(steps)


def compliance(steps: Steps, end: Array, unjudged: float) -> Float[Array, "step 6 6"]:
    """`unjudged` fills the entries across the plane of a part that is not judged there."""
    rod = steps.rod

    def among(is_lateral: bool) -> Array:
        changes, loading, carrying = _answer(steps, end, is_lateral)
        moved = xp.take(changes, pick(rod.members.ravel(), end), axis=2)[..., : changes.shape[1]]
        own = carrying @ moved.swapaxes(1, 2) @ loading @ carrying.swapaxes(1, 2)
        return xp.matmul((spread := to_directions(rod, is_lateral)).T, own) @ spread

    matrices, is_across = among(False), np.isin(np.arange(6), LATERAL)
    if len(rod.directions) < 6:
        lateral = unjudged
        if steps.dynamics.lateral is not None:
            lateral = among(True) * _if_held(steps)[:, None, None]
        matrices = xp.where(is_across[:, None] & is_across, lateral, matrices)
    scales = rod.scales.motions[:, None] / rod.scales.wrenches
    return matrices * scales * steps.solved[:, None, None] + 0.0
