"""Follow a solution as the load changes, in sub-steps of the solver's own choosing."""

from functools import partial

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array

from jaxbeam.shooting import newton, settling
from jaxbeam.shooting.inertia import blank_inertia, inertia
from jaxbeam.shooting.native import choose, copied, one_by_one, put, take, total, whole
from jaxbeam.shooting.path import Approach, CriticalPoints, March, Outcome, Path, Point, blank_path
from jaxbeam.shooting.predictor import Plan, plan_step
from jaxbeam.shooting.problem import Problem, Scalar, States
from jaxbeam.shooting.verdict import GUIDE_TOLERANCE, Verdict, judge, mesh_excess

# Where a beam turns this much faster than its load grows, it has as good as buckled.
GIVING_WAY = 15.0
MAX_ATTEMPTS_PER_ROW = 5000
PATH_ROWS, PATH_ROWS_PER_STOP = 400, 10


def _earliest(known: Scalar, now: Array, load: Scalar) -> Scalar:
    return jnp.where(now & jnp.isinf(known), load, known)


def _with_critical_point(path: Path, before: Point, verdict: Verdict, whole_path: bool) -> Path:
    known, load, branches = path.critical, verdict.critical_load, verdict.branches
    first, mode = known.found == 0, verdict.found.response - before.response
    approach = Approach(before.load, before.states, before.tangent, mode)
    path = path._replace(
        critical=CriticalPoints(
            jnp.minimum(known.found + 1, known.loads.size),
            *put((known.loads, known.limit), known.found, (load, ~branches)),
        ),
        first_critical=choose(first, approach, path.first_critical),
    )
    if whole_path:
        return path
    # The approach to a critical point is swift too, but the point itself says what happens.
    buckled_at = jnp.where(first, jnp.inf, path.buckled_at)
    return path._replace(buckled_at=_earliest(buckled_at, branches, load))


def _recorded(
    problem: Problem, march: March, verdict: Verdict, excess: Array, whole_path: bool
) -> Path:
    """The next row is always written; `reached` counts it only if it is good."""
    path, found, accepted = march.path, verdict.found, verdict.accepted
    stable = (found.inertia.unstable == 0) | (not whole_path)
    loads, iterations, stables = put(
        (path.loads, path.iterations, path.stable),
        march.row,
        (found.load, march.iterations, stable),
    )
    good = accepted & verdict.is_row & (total(excess) <= 1) & (path.reached == march.row)
    extent = jnp.where(accepted, jnp.maximum(path.extent, verdict.magnitude), path.extent)
    swerves = problem.reach(found.tangent) * found.load > GIVING_WAY * problem.reach(extent[None])
    swerves &= accepted & (path.critical.found == 0) & (not whole_path)
    path = path._replace(
        loads=loads,
        iterations=iterations,
        stable=stables,
        reached=path.reached + good,
        load=jnp.where(accepted, found.load, path.load),
        excess=jnp.maximum(path.excess, excess),
        extent=extent,
        buckled_at=_earliest(path.buckled_at, swerves, found.load),
    )
    return choose(
        verdict.critical, _with_critical_point(path, march.current, verdict, whole_path), path
    )


@whole
def _advance(
    problem: Problem,
    march: March,
    result: newton.Correction,
    verdict: Verdict,
    stops: Array,
    tolerance: Scalar,
    *,
    whole_path: bool,
) -> March:
    found, accepted, critical = verdict.found, verdict.accepted, verdict.critical
    excess = mesh_excess(problem, result, verdict, tolerance)
    path = _recorded(problem, march, verdict, excess, whole_path)
    recorded, falls = accepted & verdict.is_row, critical & (not whole_path)
    row = march.row + recorded

    stalled = verdict.stalled | (march.attempts >= MAX_ATTEMPTS_PER_ROW)
    outcome = jnp.where(row == path.loads.size, Outcome.ENDLESS, Outcome.RUNNING)
    outcome = jnp.where(falls & ~problem.conservative, Outcome.RESTLESS, outcome)
    outcome = jnp.where(
        stalled, jnp.where(result.blocked, Outcome.BOXED_IN, Outcome.STALLED), outcome
    )
    outcome = jnp.where(recorded & (found.load >= stops[-1]), Outcome.FINISHED, outcome)
    # A slightly coarse mesh goes on, to learn what the later rows need too.
    bearable = jnp.where(recorded & ~critical & (march.row > 0), GUIDE_TOLERANCE / tolerance, 1.0)
    coarse = ~(total(excess) <= jnp.maximum(bearable, 1.0))
    coarse |= (outcome != Outcome.RUNNING) & (path.reached < row)

    hunting = jnp.where(verdict.changed, 3, jnp.maximum(march.hunting - accepted, 0))
    moved = march._replace(
        path=path._replace(outcome=jnp.where(coarse, Outcome.COARSE, outcome)),
        row=row,
        attempts=jnp.where(recorded, 0, march.attempts + 1),
        iterations=jnp.where(recorded, 0, march.iterations),
        fresh=jnp.array(False),
        hunting=jnp.where(critical, 0, hunting),
    )

    def walk_on() -> March:
        behind = choose(march.fresh, found, march.current)
        current, previous = choose(accepted, (found, behind), (march.current, march.previous))
        return moved._replace(current=current, previous=previous, step=verdict.next_step)

    def fall() -> March:
        beyond = verdict.critical_load + settling.OVERSHOOT * abs(verdict.critical_load)
        return settling.let_go(problem, moved, found, jnp.minimum(beyond, take(stops, row)))

    return walk_on() if whole_path else lax.cond(falls, fall, walk_on)


@whole
def _propose(
    problem: Problem, march: March, stops: Array, tolerance: Scalar, *, whole_path: bool
) -> tuple[Plan, newton.Request]:
    plan, is_settling = plan_step(problem, march, stops, whole_path), march.drag > 0
    goal = jnp.where(plan.at_stop | whole_path, tolerance, GUIDE_TOLERANCE)
    # Close to a critical point rounding errors grow, and the step is tiny as it is.
    goal = jnp.where((march.hunting > 0) & ~plan.at_stop, 1e-6, jnp.minimum(goal, GUIDE_TOLERANCE))
    return plan, newton.Request(
        tolerance=0.1 * goal,
        floor=0.01 * problem.magnitude(march.current.states),
        normal=plan.normal,
        drag=march.drag + march.least_drag,
        trust=jnp.where(is_settling, settling.trust(problem, march), 1.0),
        most_iterations=jnp.where(is_settling, 1, newton.MAX_ITERATIONS),
    )


@whole
def _examine(problem: Problem, result: newton.Correction, is_settling: Array) -> Point:
    counted = lax.cond(
        problem.conservative & (result.converged | is_settling),
        lambda: inertia(problem, result.linearisation.states, result.linearisation.blocks),
        lambda: blank_inertia(problem),
    )
    return Point(result.load, result.states, result.tangent, jnp.ones(()), result.response, counted)


_correct, _judge, _creep = whole(newton.correct), whole(judge), whole(settling.creep)


def _follow(
    problem: Problem, start: States, stops: Array, tolerance: Scalar, *, whole_path: bool
) -> Path:
    correct = _correct if problem.box is None else newton.correct  # a bounded step needs LAPACK

    def attempt(carry: tuple[March, Array]) -> tuple[March, Array]:
        march, table = carry
        is_settling = march.drag > 0
        plan, request = _propose(problem, march, stops, tolerance, whole_path=whole_path)
        result = correct(problem, plan.guess, plan.load, request)
        found = _examine(problem, result, is_settling)
        march = march._replace(iterations=march.iterations + result.iterations)
        march = copied(march, result.iterations > 0)

        def advance() -> March:
            verdict = _judge(problem, march, plan, result.converged, found, whole_path=whole_path)
            return _advance(
                problem, march, result, verdict, stops, tolerance, whole_path=whole_path
            )

        def creep() -> March:
            return _creep(problem, march, result, found)

        moved = advance() if whole_path else lax.cond(is_settling, creep, advance)
        return moved, put(table, march.row, found.states)

    zero, none, nowhere = jnp.array(0), jnp.zeros(()), jnp.zeros_like(start)
    origin = Point(stops[0], start, nowhere, jnp.ones(()), nowhere, blank_inertia(problem))
    rows = PATH_ROWS + PATH_ROWS_PER_STOP * (stops.size - 1) if whole_path else stops.size
    blank = blank_path(start, rows, stops[0])
    march = March(
        path=blank._replace(states=None),  # apart from the march, they are never copied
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
    march, table = lax.while_loop(
        lambda carry: carry[0].path.outcome == Outcome.RUNNING, attempt, (march, blank.states)
    )
    solved = jnp.arange(rows) < march.path.reached
    return march.path._replace(
        loads=jnp.where(solved, march.path.loads, 0.0),
        states=jnp.where(solved[:, None, None], table, 0.0),
    )


_follow_in_one_piece = whole(_follow)


@partial(one_by_one, static=("whole_path", "in_one_piece"))
def follow(
    problem: Problem,
    start: States,
    stops: Array,
    tolerance: Scalar,
    whole_path: bool,
    in_one_piece: bool,
) -> Path:
    """The stable states at each of the rising loads `stops`. `start` is the one at the first.

    The `whole_path` has every point, stable or not, until the load reaches the last stop. That stop
    may be repeated, to fill an array of a size that is already compiled for. `in_one_piece` runs a
    fifth faster, and takes up to twice as long to compile.
    """
    run = _follow_in_one_piece if in_one_piece and problem.box is None else _follow
    return run(problem, start, stops, tolerance, whole_path=whole_path)
