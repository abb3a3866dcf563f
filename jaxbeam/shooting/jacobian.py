"""The shooting equations and their exact Jacobian, for `native.single_xla_call` code.

    transfer_i = ∂ flow_i / ∂ y[i]

Each is the forward-mode derivative of the very step that gives the gap, and so is exact for the
discrete equations (internal differentiation; Bock, 1981).
"""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float

from jaxbeam.runtime.blockwise import map_blocks
from jaxbeam.runtime.native import largest, placed, put, stacked, take
from jaxbeam.shooting.blocks import Blocks
from jaxbeam.shooting.links import NO_HUB, each_member
from jaxbeam.shooting.problem import Problem, Scalar, Segment, State, States
from jaxbeam.shooting.stages import stepper, stock_stepper

RESIDUAL, LOAD_RATE, ERROR, NUDGE = range(4)
_STOCK_BLOCK = 32
"""So many segments share the cost of dispatching each operation of diffrax's step."""


class Linearisation(NamedTuple):
    states: States
    blocks: Blocks
    sides: Float[Array, "edge n 4"]
    """The residual, its derivative with respect to the load, the integrator's estimate of its own
    error in it, and an arbitrary nudge at the ends."""
    errors: Float[Array, "segment n column"]
    """Of each transfer matrix's columns for the states that feed back, and then two more."""

    def transfer_doubts(self) -> Float[Array, " segment"]:
        """The relative error of each transfer, large where a segment spans too much growth."""

        def doubt(index: Array, doubts: Array) -> Array:
            error, transfer = take((self.errors, self.blocks.transfers), index)
            return put(doubts, index, largest(error[:, :-2]) / largest(transfer))

        return lax.fori_loop(0, self.blocks.used, doubt, jnp.zeros(len(self.errors)))


def _lanes(problem: Problem, n: int) -> int:
    """How many states get a column. Passive ones need none, but may fill a vector instruction."""
    return min(-(-(n - problem.passive + 2) // 4) * 4 - 2, n)


def blank_linearisation(problem: Problem, states: States) -> Linearisation:
    edges, n = states.shape
    w = n - problem.freedoms
    ends = jnp.zeros((len(problem.members), 2, *((2 * w, n + w) if problem.links else (w, n))))
    return Linearisation(
        jnp.zeros_like(states),
        Blocks(ends, jnp.zeros((edges - 1, n, n)), problem.members, problem.links),
        jnp.zeros((edges, n, 4)),
        jnp.zeros((edges - 1, n, _lanes(problem, n) + 2)),
    )


def _cross(
    problem: Problem, state: State, segment: Segment, load: Scalar, drag: Scalar
) -> tuple[Array, Array]:
    """The end of a segment and its error, as columns: d/d(state), d/d(load), the value itself.

    This equals `jacfwd` of the step, laid out so that each row is one vector instruction.
    """
    n = state.size
    lanes = _lanes(problem, n)
    is_value = np.arange(lanes + 2) == lanes + 1

    def lifted(function: Callable[..., list[Array]], block: Array, given: Any) -> Array:
        def along(change: State, load_change: Scalar) -> tuple[list[Array], list[Array]]:
            return jax.jvp(
                lambda y, load: function(y, given, load),
                (list(block[:, -1]), load),
                (list(change), load_change),
            )

        values, rates = jax.vmap(along, (1, 0), (None, 0))(block, np.eye(lanes + 2)[lanes])
        return stacked([jnp.where(is_value, v, r) for v, r in zip(values, rates, strict=True)])

    def jumped(rows: list[Array], jump: Any, load: Scalar) -> list[Array]:
        return list(problem.after_jump(jnp.stack(rows), jump, load))

    entry = (np.eye(n) + drag * segment.viscosity * problem.drag(state))[:, n - lanes :]
    entry = jnp.where(is_value, state[:, None], jnp.pad(entry, ((0, 0), (0, 2))))
    idle = sum(largest(part) for part in jax.tree.leaves(segment.jump)) == 0
    start = lax.cond(idle, lambda: entry, lambda: lifted(jumped, entry, segment.jump))
    slope = partial(lifted, problem.slope_by_rows)
    return stepper(problem.passive).across(slope, segment.width, start, segment.coefficients)[:2]


def _cross_all(problem: Problem, states: States, load: Scalar, drag: Scalar) -> tuple[Array, Array]:
    """As `_cross`, for every segment in use, by a method that is not tuned."""
    n, with_error = states.shape[1], stock_stepper(problem.method).with_error
    lanes = _lanes(problem, n)

    def cross(own: tuple[State, Segment]) -> tuple[Array, Array]:
        state, segment = own

        def step(state: State, load: Scalar) -> tuple[Array, Array]:
            slope, start = (
                partial(problem.slope, load=load),
                problem.after_jump(state, segment.jump, load),
            )
            return with_error(slope, segment.width, start, segment.coefficients)

        entry = (np.eye(n) + drag * segment.viscosity * problem.drag(state))[:, n - lanes :]
        changes = jnp.pad(entry, ((0, 0), (0, 1))).T, np.eye(lanes + 1)[lanes]
        values, rates = jax.vmap(partial(jax.jvp, step, (state, load)), 0, (None, 1))(changes)
        return jax.tree.map(lambda *parts: jnp.column_stack(parts), rates, values)

    return map_blocks(jax.vmap(cross), (states[:-1], problem.segments), _STOCK_BLOCK, problem.used)


def _at_ends(problem: Problem, states: States, load: Scalar, member: Array) -> tuple[Array, Array]:
    """The conditions at a member's two ends, and their Jacobians, with the load's column last."""
    n, links = states.shape[1], problem.links
    w = n - problem.freedoms

    def conditions(inputs: Array, end: Any) -> tuple[Array, Array]:
        values = problem.end_conditions(end, inputs[:n], links and inputs[n:-1], inputs[-1])
        return values, values

    inputs = [problem.end_states(states, member), jnp.full((2, 1), load)]
    if links:
        hubs = take(links.hub, member)
        inputs.insert(1, jnp.stack([problem.hub_state(states, hub)[:w] for hub in hubs]))
    ends = take(jax.tree.map(lambda a: a.reshape(-1, 2, *a.shape[1:]), problem.ends), member)
    rates, values = jax.vmap(jax.jacfwd(conditions, has_aux=True))(jnp.hstack(inputs), ends)
    if links is None:
        return values, rates
    joined, column = take(links.hub, member)[:, None] != NO_HUB, np.arange(n + w + 1)
    rows, columns = joined | (np.arange(2 * w) < w), joined | (column < n) | (column == n + w)
    return values * rows, rates * (rows[:, :, None] & columns[:, None])


@jax.jit  # traced once, however many programs need it
def linearise(
    problem: Problem, states: States, load: Scalar, drag: Scalar, room: Linearisation
) -> Linearisation:
    """`room` is a blank or an earlier one, to write over: clearing it would take as long."""
    n = states.shape[1]
    lanes, w = _lanes(problem, n), n - problem.freedoms
    crossed = None if problem.is_tuned else _cross_all(problem, states, load, drag)

    def cross(index: Array, tables: tuple[Array, ...]) -> tuple[Array, ...]:
        transfers, sides, errors = tables
        if crossed is None:
            end, error = _cross(problem, *take((states, problem.segments), index), load, drag)
        else:
            end, error = take(crossed, index)
        errors = put(errors, index, error)
        columns = end[:, -1] - take(states, index + 1), end[:, -2], take(errors, index)[:, -1]
        side = placed(np.zeros((n, 4)), *((0, i, c[:, None]) for i, c in enumerate(columns)))
        transfer = placed(np.eye(n), (0, n - lanes, end[:, :lanes]))
        return put(transfers, index, transfer), put(sides, index + 1, side), errors

    def join(member: Array, tables: tuple[Array, ...]) -> tuple[Array, ...]:
        """A hub comes after all that are joined to it, so its `sums` are complete by then."""
        ends, sides, sums = tables
        values, rates = _at_ends(problem, states, load, member)
        first = values[0, :w] + take(sums, member)
        mismatch, by_load = (
            jnp.append(start, last[: n - w])[:, None]
            for start, last in ((first, values[1]), (rates[0, :w, -1], rates[1, :, -1]))
        )
        nudge = np.cos(1.0 + np.arange(n))[:, None]
        if problem.links:
            # Unlike in each member, or it would miss the modes that break a symmetry.
            nudge = nudge * (1 + 0.618034 * member * np.arange(1, n + 1)[:, None] % 1)
            for hub, share in zip(take(problem.links.hub, member), values[:, w:], strict=True):
                hub = jnp.maximum(hub, 0)  # the share of an end that has none is zero
                sums = put(sums, hub, take(sums, hub) + share)
        columns = (0, RESIDUAL, mismatch), (0, LOAD_RATE, by_load), (0, NUDGE, jnp.asarray(nudge))
        side, edge = placed(np.zeros((n, 4)), *columns), take(problem.members, member)[0]
        return put(ends, member, rates[..., :-1]), put(sides, edge, side), sums

    transfers, sides, errors = lax.fori_loop(
        0, problem.used, cross, (room.blocks.transfers, room.sides, room.errors)
    )
    sums = jnp.zeros((len(problem.members), w))
    ends, sides, _ = each_member(problem.links, join, (room.blocks.ends, sides, sums))
    system = Blocks(ends, transfers, problem.members, problem.links)
    return Linearisation(states, system, sides, errors)


def linearise_once(problem: Problem, states: States, load: Scalar) -> Linearisation:
    return linearise(problem, states, load, jnp.zeros(()), blank_linearisation(problem, states))
