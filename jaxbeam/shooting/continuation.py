"""Follow a solution as the load grows, in sub-steps of the solver's own choosing."""

from enum import IntEnum
from typing import NamedTuple

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float, Int

from jaxbeam.shooting import newton
from jaxbeam.shooting.native import choose, one_by_one, put, take, total, whole
from jaxbeam.shooting.problem import Problem, Scalar, State, States

# Points between the stops only guide the way, and need less accuracy.
GUIDE_TOLERANCE = 1e-4
TRANSFER_TOLERANCE = 1e-3
# How far a point may lie from its prediction, as a share of the step that led to it.
AIMED_MISS, LARGEST_MISS = 0.1, 0.3
SHORTEST_STEP = 1e-9
MAX_ATTEMPTS_PER_STOP = 2000


class Outcome(IntEnum):
    FINISHED = 0
    RUNNING = 1
    COARSE = 2
    """The mesh does not give the accuracy asked for."""
    STALLED = 3
    """No solution was found however short the step."""
    INVALID = 4
    """The problem itself is unsound, as judged by its owner."""


class Path(NamedTuple):
    states: Float[Array, "stop edge state"]
    iterations: Int[Array, " stop"]
    reached: Int[Array, ""]
    """How many of the stops were solved to the tolerance."""
    outcome: Int[Array, ""]
    load: Scalar
    """The load of the last point found."""
    excess: Float[Array, " segment"]
    """Each segment's worst error over the tolerance. A good mesh has a sum below 1."""


class Point(NamedTuple):
    load: Scalar
    states: States
    tangent: States


class _March(NamedTuple):
    path: Path
    stop: Int[Array, ""]
    current: Point
    previous: Point
    step: Scalar
    attempts: Int[Array, ""]
    iterations: Int[Array, ""]


def _predict(previous: Point, current: Point, load: Scalar) -> States:
    """Extend the cubic through the last two points, or the tangent where they lie too close."""
    step, span = load - current.load, current.load - previous.load
    ratio = jnp.where(4 * span > step, step / span, 0.0)
    secant = (current.states - previous.states) / jnp.where(span > 0, span, 1.0)
    bend = ratio * (previous.tangent + 2 * current.tangent - 3 * secant)
    bend += ratio**2 * (previous.tangent + current.tangent - 2 * secant)
    return current.states + step * (current.tangent + bend)


def _miss(current: Point, guess: States, found: Point, magnitude: State) -> Scalar:
    """How badly the step departs from a smooth curve; large after a slip to another branch."""
    travel = found.states - current.states
    looking_back = travel - (found.load - current.load) * found.tangent
    departure = jnp.maximum(jnp.abs(found.states - guess), 0.5 * jnp.abs(looking_back))
    return newton.relative(departure, magnitude) / (
        newton.relative(travel, magnitude) + 10 * GUIDE_TOLERANCE
    )


def _excess(
    problem: Problem, point: newton.Correction, magnitude: State, tolerance: Scalar, at_stop: Array
) -> Array:
    errors = newton.segment_errors(problem, point, magnitude)
    # A stiff constraint or a nearby critical point magnifies the segments' errors.
    magnified = newton.relative(point.drift, magnitude) / (total(errors) + 1e-300)
    excess = jnp.where(
        at_stop, errors * jnp.maximum(magnified, 1.0) / tolerance, errors / GUIDE_TOLERANCE
    )
    share = TRANSFER_TOLERANCE * problem.used
    return jnp.maximum(excess, point.linearisation.transfer_doubts / share)


@one_by_one
@whole
def follow(problem: Problem, start: States, stops: Array, tolerance: Scalar) -> Path:
    """Solve at each of the rising loads `stops`. `start` is the solution at the first."""

    def attempt(march: _March) -> _March:
        path, current = march.path, march.current
        remaining = take(stops, march.stop) - current.load
        step = jnp.minimum(march.step, 1 / problem.reach(current.tangent))
        at_stop = remaining <= 1.1 * step
        step = jnp.where(at_stop, remaining, jnp.minimum(step, remaining / 2))
        load = jnp.where(at_stop, take(stops, march.stop), current.load + step)

        guess = _predict(march.previous, current, load)
        # A state that passes through zero keeps the scale that it had.
        floor = 0.01 * problem.magnitude(current.states)
        goal = 0.1 * jnp.where(at_stop, jnp.minimum(tolerance, GUIDE_TOLERANCE), GUIDE_TOLERANCE)
        result = newton.correct(problem, guess, load, goal, floor)
        found = Point(load, result.states, result.tangent)
        magnitude = jnp.maximum(problem.magnitude(found.states), floor)
        miss = _miss(current, guess, found, magnitude)
        accepted = result.converged & (miss <= LARGEST_MISS)
        recorded = accepted & at_stop

        excess = jnp.where(accepted, _excess(problem, result, magnitude, tolerance, at_stop), 0.0)
        accurate = total(excess) <= 1
        # A slightly coarse mesh goes on, to learn what the later stops need too.
        hopeless = total(excess) > jnp.where(
            at_stop & (march.stop > 0), jnp.maximum(GUIDE_TOLERANCE / tolerance, 1.0), 1.0
        )
        growth = jnp.clip(jnp.sqrt(AIMED_MISS / miss), 0.5, 3.0)
        next_step = jnp.where(accepted, growth * step, step / 3)
        next_step = jnp.where(
            recorded & (growth >= 1), jnp.maximum(next_step, march.step), next_step
        )
        stalled = ~accepted & (next_step <= SHORTEST_STEP * jnp.abs(current.load) + 1e-30)
        stalled |= march.attempts >= MAX_ATTEMPTS_PER_STOP

        stop = march.stop + recorded
        reached = path.reached + (recorded & accurate & (path.reached == march.stop))
        ended = stalled | (stop == stops.size)
        outcome = jnp.where(stalled, Outcome.STALLED, Outcome.FINISHED)
        outcome = jnp.where(ended, outcome, Outcome.RUNNING)
        outcome = jnp.where(hopeless | (ended & (reached < stop)), Outcome.COARSE, outcome)
        iterations = march.iterations + result.iterations
        return _March(
            Path(
                put(path.states, march.stop, found.states),
                put(path.iterations, march.stop, iterations),
                reached,
                outcome,
                jnp.where(accepted, load, path.load),
                jnp.maximum(path.excess, excess),
            ),
            stop,
            *choose(accepted, (found, current), (current, march.previous)),
            next_step,
            jnp.where(recorded, 0, march.attempts + 1),
            jnp.where(recorded, 0, iterations),
        )

    zero = jnp.zeros((), int)
    blank = Path(
        jnp.zeros((stops.size, *start.shape)),
        jnp.zeros(stops.size, int),
        zero,
        zero + Outcome.RUNNING,
        stops[0],
        jnp.zeros(problem.capacity),
    )
    origin = Point(stops[0], start, jnp.zeros_like(start))
    path = lax.while_loop(
        lambda march: march.path.outcome == Outcome.RUNNING,
        attempt,
        _March(blank, zero, origin, origin, stops[-1] - stops[0], zero, zero),
    ).path
    solved = jnp.arange(stops.size)[:, None, None] < path.reached
    return path._replace(states=jnp.where(solved, path.states, 0.0))
