"""Follow a solution as the load changes, in sub-steps of the solver's own choosing."""

from functools import partial

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array

from jaxbeam.continuation import settling
from jaxbeam.continuation.path import (
    ContinuationState,
    CriticalPoints,
    NearCritical,
    Outcome,
    Path,
    Point,
    blank_path,
)
from jaxbeam.continuation.predictor import Prediction, predict
from jaxbeam.continuation.step_control import GUIDE_TOLERANCE, Assessment, assess, mesh_excess
from jaxbeam.runtime.native import choose, copied, one_by_one, put, single_xla_call, take, total
from jaxbeam.shooting import newton
from jaxbeam.shooting.morse import blank_morse_index, morse_index
from jaxbeam.shooting.problem import Problem, Scalar, States

# Where a beam turns this much faster than its load grows, it has as good as buckled.
GIVING_WAY = 15.0
MAX_ATTEMPTS_PER_ROW = 5000
PATH_ROWS, PATH_ROWS_PER_STOP = 400, 10


def _earliest(known: Scalar, now: Array, load: Scalar) -> Scalar:
    return jnp.where(now & jnp.isinf(known), load, known)


def _with_critical_point(
    path: Path, before: Point, assessment: Assessment, whole_path: bool
) -> Path:
    known, load, branches = path.critical, assessment.critical_load, assessment.branches
    first, mode = known.found == 0, assessment.found.response - before.response
    approach = NearCritical(before.load, before.states, before.tangent, mode)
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
    problem: Problem,
    state: ContinuationState,
    assessment: Assessment,
    excess: Array,
    whole_path: bool,
) -> Path:
    """The next row is always written; `reached` counts it only if it is good."""
    path, found, accepted = state.path, assessment.found, assessment.accepted
    stable = (found.morse.unstable == 0) | (not whole_path)
    loads, iterations, stables = put(
        (path.loads, path.iterations, path.stable),
        state.row,
        (found.load, state.iterations, stable),
    )
    good = accepted & assessment.is_row & (total(excess) <= 1) & (path.reached == state.row)
    extent = jnp.where(accepted, jnp.maximum(path.extent, assessment.magnitude), path.extent)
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
        assessment.critical, _with_critical_point(path, state.current, assessment, whole_path), path
    )


@single_xla_call
def _advance(
    problem: Problem,
    state: ContinuationState,
    result: newton.Correction,
    assessment: Assessment,
    stops: Array,
    tolerance: Scalar,
    *,
    whole_path: bool,
) -> ContinuationState:
    found, accepted, critical = assessment.found, assessment.accepted, assessment.critical
    excess = mesh_excess(problem, result, assessment, tolerance)
    path = _recorded(problem, state, assessment, excess, whole_path)
    recorded, falls = accepted & assessment.is_row, critical & (not whole_path)
    row = state.row + recorded

    stalled = assessment.stalled | (state.attempts >= MAX_ATTEMPTS_PER_ROW)
    outcome = jnp.where(row == path.loads.size, Outcome.ENDLESS, Outcome.RUNNING)
    outcome = jnp.where(falls & ~problem.conservative, Outcome.NO_STABLE_STATE, outcome)
    outcome = jnp.where(
        stalled, jnp.where(result.blocked, Outcome.BOXED_IN, Outcome.STALLED), outcome
    )
    outcome = jnp.where(recorded & (found.load >= stops[-1]), Outcome.FINISHED, outcome)
    # A slightly coarse mesh goes on, to learn what the later rows need too.
    bearable = jnp.where(recorded & ~critical & (state.row > 0), GUIDE_TOLERANCE / tolerance, 1.0)
    coarse = ~(total(excess) <= jnp.maximum(bearable, 1.0))
    coarse |= (outcome != Outcome.RUNNING) & (path.reached < row)

    bracketing = jnp.where(assessment.changed, 3, jnp.maximum(state.bracketing - accepted, 0))
    moved = state._replace(
        path=path._replace(outcome=jnp.where(coarse, Outcome.COARSE, outcome)),
        row=row,
        attempts=jnp.where(recorded, 0, state.attempts + 1),
        iterations=jnp.where(recorded, 0, state.iterations),
        fresh=jnp.array(False),
        bracketing=jnp.where(critical, 0, bracketing),
    )

    def walk_on() -> ContinuationState:
        behind = choose(state.fresh, found, state.current)
        current, previous = choose(accepted, (found, behind), (state.current, state.previous))
        return moved._replace(current=current, previous=previous, step=assessment.next_step)

    def fall() -> ContinuationState:
        beyond = assessment.critical_load + settling.OVERSHOOT * abs(assessment.critical_load)
        return settling.perturb(problem, moved, found, jnp.minimum(beyond, take(stops, row)))

    return walk_on() if whole_path else lax.cond(falls, fall, walk_on)


@single_xla_call
def _propose(
    problem: Problem, state: ContinuationState, stops: Array, tolerance: Scalar, *, whole_path: bool
) -> tuple[Prediction, newton.Request]:
    prediction, is_settling = predict(problem, state, stops, whole_path), state.drag > 0
    goal = jnp.where(prediction.at_stop | whole_path, tolerance, GUIDE_TOLERANCE)
    # Close to a critical point rounding errors grow, and the step is tiny as it is.
    goal = jnp.where(
        (state.bracketing > 0) & ~prediction.at_stop, 1e-6, jnp.minimum(goal, GUIDE_TOLERANCE)
    )
    return prediction, newton.Request(
        tolerance=0.1 * goal,
        floor=0.01 * problem.magnitude(state.current.states),
        normal=prediction.normal,
        drag=state.drag + state.least_drag,
        trust=jnp.where(is_settling, settling.trust(problem, state), 1.0),
        most_iterations=jnp.where(is_settling, 1, newton.MAX_ITERATIONS),
    )


@single_xla_call
def _examine(problem: Problem, result: newton.Correction, is_settling: Array) -> Point:
    counted = lax.cond(
        problem.conservative & (result.converged | is_settling),
        lambda: morse_index(problem, result.linearisation.states, result.linearisation.blocks),
        lambda: blank_morse_index(problem),
    )
    return Point(result.load, result.states, result.tangent, jnp.ones(()), result.response, counted)


_correct, _assess, _pseudo_transient_step = (
    single_xla_call(newton.correct),
    single_xla_call(assess),
    single_xla_call(settling.pseudo_transient_step),
)


def _follow(
    problem: Problem, start: States, stops: Array, tolerance: Scalar, *, whole_path: bool
) -> Path:
    correct = _correct if problem.box is None else newton.correct  # a bounded step needs LAPACK

    def attempt(carry: tuple[ContinuationState, Array]) -> tuple[ContinuationState, Array]:
        state, table = carry
        is_settling = state.drag > 0
        prediction, request = _propose(problem, state, stops, tolerance, whole_path=whole_path)
        result = correct(problem, prediction.guess, prediction.load, request)
        found = _examine(problem, result, is_settling)
        state = state._replace(iterations=state.iterations + result.iterations)
        state = copied(state, result.iterations > 0)

        def advance() -> ContinuationState:
            assessment = _assess(
                problem, state, prediction, result.converged, found, whole_path=whole_path
            )
            return _advance(
                problem, state, result, assessment, stops, tolerance, whole_path=whole_path
            )

        def pseudo_transient_step() -> ContinuationState:
            return _pseudo_transient_step(problem, state, result, found)

        moved = advance() if whole_path else lax.cond(is_settling, pseudo_transient_step, advance)
        return moved, put(table, state.row, found.states)

    zero, none, nowhere = jnp.array(0), jnp.zeros(()), jnp.zeros_like(start)
    origin = Point(stops[0], start, nowhere, jnp.ones(()), nowhere, blank_morse_index(problem))
    rows = PATH_ROWS + PATH_ROWS_PER_STOP * (stops.size - 1) if whole_path else stops.size
    blank = blank_path(start, rows, stops[0])
    state = ContinuationState(
        path=blank._replace(states=None),  # apart from the state, they are never copied
        row=zero,
        current=origin,
        previous=origin,
        step=stops[-1] - stops[0],
        attempts=zero,
        iterations=zero,
        fresh=jnp.array(True),
        bracketing=zero,
        drag=none,
        least_drag=none,
    )
    state, table = lax.while_loop(
        lambda carry: carry[0].path.outcome == Outcome.RUNNING, attempt, (state, blank.states)
    )
    solved = jnp.arange(rows) < state.path.reached
    return state.path._replace(
        loads=jnp.where(solved, state.path.loads, 0.0),
        states=jnp.where(solved[:, None, None], table, 0.0),
    )


_follow_in_one_piece = single_xla_call(_follow)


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
