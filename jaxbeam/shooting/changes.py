"""How a solution follows many changes of its problem at once, on one factorisation.

    F_y dy = -F_p dp

The changes lie along the last axis of each array, where they fill vector instructions. The last of
them must be zero: its lane carries the value itself through each step.
"""

from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array

from jaxbeam.runtime.forward import Dual, with_changes
from jaxbeam.runtime.modules import altered
from jaxbeam.runtime.native import largest, put, stacked, take
from jaxbeam.shooting import blocks, kernels
from jaxbeam.shooting.blocks import Columns
from jaxbeam.shooting.jacobian import linearise_once
from jaxbeam.shooting.links import NO_HUB, each_member
from jaxbeam.shooting.problem import Problem, Scalar, Segment, State, States
from jaxbeam.shooting.stages import stepper


class Changes(NamedTuple):
    """Of all that the equations of a problem read."""

    segments: Segment
    ends: Any


def _across(problem: Problem, state: State, segment: Dual, load: Scalar) -> Array:
    """The changes of a segment's end, for an entry that stays as it is."""
    own, moved = segment
    is_value = np.arange(moved.width.size) == moved.width.size - 1

    def slope(block: Array, coefficients: Dual) -> Array:
        def increments(given: tuple[Any, ...]) -> list[Array]:
            rows, local, width = given
            return [width * row for row in problem.slope_by_rows(rows, local, load)]

        states = Dual(list(block[:, -1]), list(block))
        given = Dual.of(states, coefficients, Dual(own.width, moved.width))
        rows = zip(*with_changes(increments, given, -1), strict=True)
        return stacked([jnp.where(is_value, value, rates) for value, rates in rows])

    def jumped() -> Array:
        jump = Dual(own.jump, moved.jump)
        value, rates = with_changes(lambda it: problem.after_jump(state, it, load), jump, -1)
        return jnp.where(is_value, value[:, None], rates)

    is_idle = sum(map(largest, jax.tree.leaves((own.jump, moved.jump)))) == 0
    start = lax.cond(is_idle, lambda: jnp.where(is_value, state[:, None], 0.0), jumped)
    # The width is in the slope, since one of zero may grow.
    step = jnp.where(own.width + largest(moved.width) == 0, 0.0, 1.0)
    tables = Dual(own.coefficients, moved.coefficients)
    return jnp.where(is_value, 0.0, stepper(problem.passive).across(slope, step, start, tables)[0])


def _forcing(problem: Problem, changes: Changes, states: States, load: Scalar) -> Columns:
    """The changes of the residual, in the order of `jacobian.linearise`."""
    (edges, n), lanes, links = states.shape, changes.segments.width.shape[-1], problem.links
    w = n - problem.freedoms

    def cross(index: Array, rows: Columns) -> Columns:
        segment = take(Dual(problem.segments, changes.segments), index)
        crossed = partial(_across, problem, take(states, index), segment, load)
        # A point of a profile changes only the segments beside it.
        is_still = sum(map(largest, jax.tree.leaves(segment.changes))) == 0
        return put(rows, index + 1, lax.cond(is_still, lambda: jnp.zeros((n, lanes)), crossed))

    def at_end(index: Array) -> Array:
        state, hub = take(states, take(problem.members.ravel(), index)), None
        if links:
            hub = problem.hub_state(states, take(links.hub.ravel(), index))[:w]
        end = take(Dual(problem.ends, changes.ends), index)
        return with_changes(lambda it: problem.end_conditions(it, state, hub, load), end, -1)[1]

    def join(member: Array, tables: tuple[Columns, Array]) -> tuple[Columns, Array]:
        (rows, sums), ends = tables, lax.map(at_end, 2 * member + jnp.arange(2))
        own = jnp.concatenate([ends[0, :w] + take(sums, member), ends[1, : n - w]])
        for hub, share in zip(take(links.hub, member), ends[:, w:], strict=True) if links else ():
            share, hub = jnp.where(hub == NO_HUB, 0.0, share), jnp.maximum(hub, 0)
            sums = put(sums, hub, take(sums, hub) + share)
        return put(rows, take(problem.members, member)[0], own), sums

    rows = lax.fori_loop(0, problem.used, cross, jnp.zeros((edges, n, lanes)))
    return each_member(links, join, (rows, jnp.zeros((len(problem.members), w, lanes))))[0]


def state_changes(problem: Problem, changes: Changes, states: States, load: Scalar) -> Columns:
    """For `Problem.natively` code."""
    if problem.is_tuned:
        system = linearise_once(problem, states, load).blocks
        return blocks.solve(system, -_forcing(problem, changes, states, load))

    def residual(own: Changes) -> States:
        return altered(problem, **own._asdict()).residual_in_use(states, load)

    given = Dual(Changes(problem.segments, problem.ends), changes)
    system = kernels.jacobian(problem, states, load).system
    return kernels.solve(system, -with_changes(residual, given, -1).changes)
