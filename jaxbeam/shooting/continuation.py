"""Follow a solution as the load changes, in sub-steps of the solver's own choosing.

A step is taken at a given load, or near a limit point in a plane across the path. It is refused if
it departs from a smooth curve. If it changes the number of unstable directions, the steps are halved
until they pin the critical point.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array

from jaxbeam.shooting import newton, settling
from jaxbeam.shooting.inertia import Inertia, crossing, inertia
from jaxbeam.shooting.native import choose, one_by_one, put, take, total, whole
from jaxbeam.shooting.newton import relative
from jaxbeam.shooting.path import Approach, CriticalPoints, March, Outcome, Path, Point, blank_path
from jaxbeam.shooting.problem import Problem, Scalar, State, States

# Points between the rows only guide the way, and need less accuracy.
GUIDE_TOLERANCE = 1e-4
TRANSFER_TOLERANCE = 1e-3
# How far a point may lie from its prediction, as a share of the step that led to it.
AIMED_MISS, LARGEST_MISS = 0.1, 0.3
# Interpolation across a step this short is good to 1e-8. Closer in, the mesh's own slight lack of
# symmetry would turn a bifurcation into a limit point.
PINNING_STEP = 1e-4
SHORTEST_STEP = 1e-11
# In relative terms, how much faster than the load the states change: where the load is a poor
# guide, and where the beam has as good as buckled.
SWIFT, GIVING_WAY = 4.0, 15.0
MAX_ATTEMPTS_PER_ROW = 5000
MAX_PATH_ROWS = 500


class _Plan(NamedTuple):
    load: Scalar
    guess: States
    step: Scalar
    stop: Scalar
    at_stop: Array
    normal: States
    """Of the plane that the point must lie in; zero for a point at the given load."""


def _plan(problem: Problem, march: March, stops: Array, whole_path: bool) -> _Plan:
    current, previous = march.current, march.previous
    step = jnp.minimum(march.step, 1 / problem.reach(current.tangent))
    if whole_path:  # about as many rows to each stretch of the curve as there are stops
        pace = jnp.where(march.row > 1, relative(current.tangent, march.path.extent), 0.0)
        step = jnp.minimum(step, (stops[1] - stops[0]) / jnp.maximum(pace / 2, 1.0))
    stop = take(stops, jnp.where(whole_path & (march.row > 0), stops.size - 1, march.row))
    remaining, resting = stop - current.load, march.fresh | (march.drag > 0)
    at_stop = jnp.where(resting, remaining <= 0, (current.sense > 0) & (remaining <= 1.1 * step))
    step = jnp.where(current.sense > 0, jnp.minimum(step, remaining / 2), step)
    step = jnp.where(resting, 0.0, jnp.where(at_stop, remaining, step))
    load = jnp.where(at_stop, stop, current.load + current.sense * step)

    change, span = load - current.load, current.load - previous.load
    straight = current.states + change * current.tangent
    magnitude = jnp.maximum(problem.magnitude(straight), problem.magnitude(current.states))
    swift = relative(current.tangent, magnitude) * (abs(current.load) + step) > SWIFT
    across = swift & ~at_stop & ~resting
    # Extend the cubic through the last two points, unless they lie too close.
    curving = ~swift & ~resting & (previous.sense == current.sense) & (4 * abs(span) > step)
    ratio = jnp.where(curving, change / span, 0.0)
    secant = (current.states - previous.states) / jnp.where(curving, span, 1.0)
    bend = ratio * (previous.tangent + 2 * current.tangent - 3 * secant)
    bend += ratio**2 * (previous.tangent + current.tangent - 2 * secant)
    normal = jnp.where(across, current.tangent / magnitude**2, 0.0)
    return _Plan(load, straight + change * bend, step, stop, at_stop, normal)


def _miss(current: Point, plan: _Plan, found: Point, magnitude: State) -> tuple[Scalar, Scalar]:
    """How badly a step departs from a smooth curve, and the sense of the path at its end."""
    travel, weighted = found.states - current.states, found.tangent / magnitude**2
    across = total(abs(plan.normal)) > 0
    along = jnp.where(
        across,
        total(travel * weighted) / total(found.tangent * weighted),
        found.load - current.load,
    )
    looking_back = travel - along * found.tangent
    departure = jnp.maximum(abs(found.states - plan.guess), 0.5 * abs(looking_back))
    miss = relative(departure, magnitude) / (relative(travel, magnitude) + GUIDE_TOLERANCE)
    # At a limit point the tangent passes through infinity and comes back reversed.
    return miss, jnp.where(across & (total(current.tangent * weighted) < 0), -1, 1) * current.sense


def _excess(
    problem: Problem,
    result: newton.Correction,
    found: Point,
    magnitude: State,
    tolerance: Scalar,
    reported: Array,
) -> Array:
    errors = newton.segment_errors(problem, result, magnitude)
    # A stiff constraint or a nearby critical point magnifies the segments' errors.
    magnified = reported * relative(result.drift, magnitude) / (total(errors) + 1e-300)
    doubts = result.linearisation.transfer_doubts / (TRANSFER_TOLERANCE * problem.used)
    excess = jnp.maximum(errors * jnp.maximum(magnified, 1.0) / tolerance, doubts)
    return jnp.maximum(excess, found.inertia.strain**4)


def _note_critical(path: Path, before: Point, after: Point, load: Scalar, mode: States) -> Path:
    known, limit = path.critical, after.sense != before.sense
    critical = CriticalPoints(
        jnp.minimum(known.found + 1, known.loads.size),
        put(known.loads, known.found, load),
        put(known.limit, known.found, limit),
    )
    approach = Approach(before.load, before.states, before.tangent, mode)
    return path._replace(
        critical=critical, first_critical=choose(known.found == 0, approach, path.first_critical)
    )


def _critical_load(before: Point, after: Point, magnitude: State) -> Scalar:
    travel = after.states - before.states
    weighted = travel / magnitude**2
    # Through a limit point the load is a parabola, with these slopes at the two ends of the step.
    rising, falling = (
        total(travel * weighted) / total(p.tangent * weighted) for p in (before, after)
    )
    turning = before.load + rising**2 / (2 * (rising - falling))
    branching = before.load + crossing(before.inertia, after.inertia) * (after.load - before.load)
    return jnp.where(after.sense != before.sense, turning, branching)


def _earliest(known: Scalar, now: Array, load: Scalar) -> Scalar:
    return jnp.where(now & jnp.isnan(known), load, known)


def _advance(
    problem: Problem,
    march: March,
    plan: _Plan,
    result: newton.Correction,
    found: Point,
    stops: Array,
    tolerance: Scalar,
    whole_path: bool,
) -> March:
    """Judge an attempt: refuse it, take it, or take note of the critical point that it spans."""
    path, current, fresh = march.path, march.current, march.fresh
    magnitude = jnp.maximum(
        problem.magnitude(found.states), 0.01 * problem.magnitude(current.states)
    )
    miss, sense = _miss(current, plan, found, magnitude)
    found = found._replace(sense=sense)
    smooth = result.converged & (fresh | (miss <= LARGEST_MISS))
    smooth &= plan.at_stop | (found.load < plan.stop)
    changed = (found.inertia.unstable != current.inertia.unstable) | (sense != current.sense)
    changed = smooth & ~fresh & (changed | (total(found.inertia.strain**4) > 4))
    pinned = relative(found.states - current.states, magnitude) <= PINNING_STEP
    pinned &= abs(found.load - current.load) <= PINNING_STEP * abs(found.load)
    critical = changed & pinned
    critical_load, mode = (
        _critical_load(current, found, magnitude),
        found.response - current.response,
    )
    branches = sense == current.sense
    # A row may lie on a bifurcation, as near as can be told. It then shows the state before it.
    marginal = branches & (plan.stop - critical_load <= 1e-7 * abs(plan.stop))
    falls = critical & (not whole_path)
    accepted = smooth & (~changed | (critical & (whole_path | marginal)))
    is_row = plan.at_stop | (whole_path & (critical | (march.hunting == 0)))
    recorded = accepted & is_row

    wanted = jnp.where(is_row | critical, tolerance, GUIDE_TOLERANCE)
    excess = _excess(problem, result, found, magnitude, wanted, recorded & ~critical)
    excess = jnp.where(accepted | critical, excess, 0.0)
    accurate = total(excess) <= 1
    # A slightly coarse mesh goes on, to learn what the later rows need too.
    bearable = jnp.where(recorded & ~critical & (march.row > 0), GUIDE_TOLERANCE / tolerance, 1.0)
    hopeless = ~(total(excess) <= jnp.maximum(bearable, 1.0))

    speeds = [relative(point.tangent, magnitude) + 1e-100 for point in (current, found)]
    growth = jnp.where(march.hunting > 0, 1.0, jnp.clip(jnp.sqrt(AIMED_MISS / miss), 0.5, 3.0))
    step = growth * jnp.where(
        plan.at_stop & (growth > 1), jnp.maximum(plan.step, march.step / growth), plan.step
    )
    step *= jnp.minimum(speeds[0] / speeds[1], jnp.where(total(abs(plan.normal)) > 0, 1e3, 1.0))
    step = jnp.where(
        accepted, jnp.where(fresh, march.step, step), plan.step / jnp.where(changed, 2, 3)
    )
    step = jnp.where(critical, step * 0.02 / PINNING_STEP, step)
    stalled = (
        ~accepted
        & ~critical
        & (step * jnp.maximum(speeds[0], 1 / abs(current.load)) <= SHORTEST_STEP)
    )
    stalled |= (fresh & ~accepted) | (march.attempts >= MAX_ATTEMPTS_PER_ROW)

    row = march.row + recorded
    finished = recorded & (found.load >= stops[-1])
    reached = path.reached + (recorded & accurate & (path.reached == march.row))
    outcome = jnp.where(row == path.loads.size, Outcome.ENDLESS, Outcome.RUNNING)
    outcome = jnp.where(falls & ~problem.conservative, Outcome.RESTLESS, outcome)
    outcome = jnp.where(
        stalled, jnp.where(result.blocked, Outcome.BOXED_IN, Outcome.STALLED), outcome
    )
    outcome = jnp.where(finished, Outcome.FINISHED, outcome)
    coarse = hopeless | ((outcome != Outcome.RUNNING) & (reached < row))

    extent = jnp.maximum(march.path.extent, accepted * magnitude)
    swerves = problem.reach(found.tangent) * found.load > GIVING_WAY * problem.reach(extent[None])
    buckles = (falls & branches) | (accepted & swerves & (not whole_path))
    written = put(
        (path.loads, path.states, path.iterations, path.stable),
        march.row,
        (found.load, found.states, march.iterations, (found.inertia.unstable == 0) | falls),
    )
    path = choose(
        critical, _note_critical(path, current, found, critical_load, mode), path
    )._replace(
        loads=written[0],
        states=written[1],
        iterations=written[2],
        stable=written[3],
        reached=reached,
        outcome=jnp.where(coarse, Outcome.COARSE, outcome),
        load=jnp.where(accepted, found.load, path.load),
        excess=jnp.maximum(path.excess, excess),
        extent=extent,
        # The approach to a limit point is swift too, but that is a snap.
        buckled_at=jnp.where(
            falls & (path.critical.found == 0),
            jnp.where(branches, critical_load, jnp.nan),
            _earliest(
                path.buckled_at, buckles & (critical | (path.critical.found == 0)), found.load
            ),
        ),
        snapped_at=_earliest(path.snapped_at, falls & ~branches, critical_load),
    )
    hunting = jnp.where(changed, 3, jnp.maximum(march.hunting - accepted, 0))
    moved = march._replace(
        path=path,
        row=row,
        attempts=jnp.where(recorded, 0, march.attempts + 1),
        iterations=jnp.where(recorded, 0, march.iterations),
        fresh=jnp.array(False),
        hunting=jnp.where(critical, 0, hunting),
    )

    def walk_on() -> March:
        points = choose(accepted, (found, choose(fresh, found, current)), (current, march.previous))
        return moved._replace(current=points[0], previous=points[1], step=step)

    def fall() -> March:
        beyond = critical_load + settling.OVERSHOOT * abs(critical_load)
        return settling.let_go(problem, moved, found, mode, jnp.minimum(beyond, take(stops, row)))

    return walk_on() if whole_path else lax.cond(falls, fall, walk_on)


def _follow(
    problem: Problem, start: States, stops: Array, tolerance: Scalar, whole_path: bool
) -> Path:
    def attempt(march: March) -> March:
        plan, is_settling = _plan(problem, march, stops, whole_path), march.drag > 0
        goal = jnp.where(plan.at_stop | whole_path, tolerance, GUIDE_TOLERANCE)
        # Close to a critical point rounding errors grow, and the step is tiny as it is.
        goal = jnp.where(
            (march.hunting > 0) & ~plan.at_stop, 1e-6, jnp.minimum(goal, GUIDE_TOLERANCE)
        )
        request = newton.Request(
            tolerance=0.1 * goal,
            floor=0.01 * problem.magnitude(march.current.states),
            normal=plan.normal,
            drag=march.drag + march.least_drag,
            trust=jnp.where(is_settling, settling.trust(problem, march), 1.0),
            most_iterations=jnp.where(is_settling, 1, newton.MAX_ITERATIONS),
        )
        result = newton.correct(problem, plan.guess, plan.load, request)
        counted = lax.cond(
            problem.conservative & (result.converged | is_settling),
            lambda: inertia(problem, result.linearisation.states, result.linearisation.blocks),
            lambda: unknown,
        )
        found = Point(
            result.load, result.states, result.tangent, jnp.ones(()), result.response, counted
        )
        march = march._replace(iterations=march.iterations + result.iterations)

        def advance() -> March:
            return _advance(problem, march, plan, result, found, stops, tolerance, whole_path)

        if whole_path:
            return advance()
        return lax.cond(is_settling, lambda: settling.creep(problem, march, result, found), advance)

    zero, none, nowhere = jnp.array(0), jnp.zeros(()), jnp.zeros_like(start)
    unknown = Inertia(zero, none, jnp.zeros(problem.capacity))
    origin = Point(stops[0], start, nowhere, jnp.ones(()), nowhere, unknown)
    march = March(
        path=blank_path(start, MAX_PATH_ROWS if whole_path else stops.size, stops[0]),
        row=zero,
        current=origin,
        previous=origin,
        step=stops[-1] - stops[0],
        attempts=zero,
        iterations=zero,
        fresh=jnp.array(True),
        hunting=zero,
        drag=none,
        least_drag=none,
    )
    path = lax.while_loop(lambda m: m.path.outcome == Outcome.RUNNING, attempt, march).path
    solved = jnp.arange(path.loads.size) < path.reached
    return path._replace(
        loads=jnp.where(solved, path.loads, 0.0),
        states=jnp.where(solved[:, None, None], path.states, 0.0),
    )


def _run(
    whole_path: bool, problem: Problem, start: States, stops: Array, tolerance: Scalar
) -> Path:
    def run(*arguments: Array) -> Path:
        return _follow(*arguments, whole_path)  # pyright: ignore[reportArgumentType]

    # The bounded step needs LAPACK.
    return (whole(run) if problem.box is None else run)(problem, start, stops, tolerance)  # pyright: ignore[reportArgumentType]


@one_by_one
def follow(problem: Problem, start: States, stops: Array, tolerance: Scalar) -> Path:
    """The stable states at each of the rising loads `stops`. `start` is the one at the first."""
    return _run(False, problem, start, stops, tolerance)


@one_by_one
def trace_path(problem: Problem, start: States, stops: Array, tolerance: Scalar) -> Path:
    """The whole path, stable or not, from the first of `stops` until it reaches the last."""
    return _run(True, problem, start, stops, tolerance)
