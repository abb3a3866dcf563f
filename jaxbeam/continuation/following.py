"""Follow a solution of F(y, load) = 0 by prediction and correction (Allgower and Georg, 2003).

Each attempt predicts along the tangent, corrects by Newton's method, counts the unstable
directions, and assesses the step. The sub-steps between two rows are of the solver's own choosing.
"""

from functools import partial

import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array

from jaxbeam.continuation import settling
from jaxbeam.continuation.advancing import advance
from jaxbeam.continuation.path import ContinuationState, Outcome, Path, Point, Schedule, first_state
from jaxbeam.continuation.predictor import Prediction, predict
from jaxbeam.continuation.step_control import GUIDE_TOLERANCE, assess
from jaxbeam.runtime.arrays import is_traced, repeat_last, xp
from jaxbeam.runtime.native import copied, one_by_one, put, single_xla_call
from jaxbeam.runtime.tracing import is_outermost
from jaxbeam.shooting import newton
from jaxbeam.shooting.morse import MorseIndex, blank_morse_index, in_conjugates, morse_index
from jaxbeam.shooting.problem import Problem, Scalar, State, States

# A whole path that is longer than this loops or runs away.
PATH_ROWS, PATH_ROWS_PER_STOP = 400, 10
SURVEY_STEPS = 16
"""At the least. A measure then turns at most once between any three points."""

_TRACED_SURVEY_ROWS, _MOST_SURVEY_ROWS = 192, 20_000
"""The first is enough for six whole turns, or as many jumps."""

_WINDOW = 32
"""The rows that one call fills, so that one kernel serves any number of steps."""


@single_xla_call
def _propose(
    problem: Problem, state: ContinuationState, schedule: Schedule
) -> tuple[Prediction, newton.Request]:
    prediction, is_settling = predict(problem, state, schedule), state.drag > 0
    goal = jnp.where(prediction.at_stop | schedule.keeps_all, schedule.tolerance, GUIDE_TOLERANCE)
    # Close to a critical point rounding errors grow, and the step is tiny as it is.
    goal = jnp.where(
        (state.bracketing > 0) & ~prediction.at_stop, 1e-6, jnp.minimum(goal, GUIDE_TOLERANCE)
    )
    # There the tangent and the count of unstable directions need the very point.
    is_indifferent = (state.least_drag > 0) & ~is_settling
    goal = jnp.where(is_indifferent, jnp.minimum(goal, 1e-8), goal)
    return prediction, newton.Request(
        tolerance=0.1 * goal,
        floor=0.01 * problem.magnitude(state.current.states),
        normal=prediction.normal,
        drag=state.drag + state.least_drag,
        fading_drag=jnp.where(is_indifferent, settling.fading_drag(problem, state), 0.0),
        wander=is_indifferent * jnp.where(prediction.at_stop, 1e-6, 1e-3),
        trust=jnp.where(is_settling, settling.trust(problem, state), 1.0),
        most_iterations=jnp.where(is_settling, 1, newton.MAX_ITERATIONS),
    )


def count_unstable(problem: Problem, result: newton.Correction, is_wanted: Array) -> MorseIndex:
    return lax.cond(
        problem.conservative & is_wanted,
        lambda: morse_index(in_conjugates(problem, *result.linearisation[:2]), len(problem.layers)),
        lambda: blank_morse_index(problem.capacity),
    )


@single_xla_call
def _examine(problem: Problem, result: newton.Correction, is_settling: Array) -> Point:
    counted = count_unstable(problem, result, result.converged | is_settling)
    return Point(result.load, result.states, result.tangent, jnp.ones(()), result.response, counted)


_correct, _assess = single_xla_call(newton.correct), single_xla_call(assess)
_advance = single_xla_call(advance)
_pseudo_transient_step = single_xla_call(settling.pseudo_transient_step)
Filled = tuple[ContinuationState, Array]
"""With the states of the window's rows."""


def _is_native(problem: Problem) -> bool:
    return problem.box is None and problem.is_tuned  # a bounded step needs LAPACK


def _fill(problem: Problem, state: ContinuationState, schedule: Schedule) -> Filled:
    correct = _correct if _is_native(problem) else newton.correct

    def attempt(carry: Filled) -> Filled:
        state, table = carry
        is_settling = state.drag > 0
        prediction, request = _propose(problem, state, schedule)
        result = correct(problem, prediction.guess, prediction.load, request)
        found = _examine(problem, result, is_settling)
        state = state._replace(iterations=state.iterations + result.iterations)
        state = copied(state, result.iterations > 0)

        def step() -> tuple[ContinuationState, States]:
            given = prediction, result.converged, found, schedule
            return _advance(problem, state, result, _assess(problem, state, *given), schedule)

        def settle() -> tuple[ContinuationState, States]:
            return _pseudo_transient_step(
                problem, state, result, found, schedule.surveys
            ), found.states

        row = state.row - schedule.first_row
        onward, states = lax.cond(is_settling, settle, step)
        return onward, put(table, row, states)

    def goes_on(carry: Filled) -> Array:
        state, table = carry
        return (state.path.outcome == Outcome.RUNNING) & (
            state.row - schedule.first_row < len(table)
        )

    table = jnp.zeros((state.path.loads.size, *state.current.states.shape))
    return lax.while_loop(goes_on, attempt, (state, table))


_fill_in_one_piece = single_xla_call(_fill)


@partial(one_by_one, static=("in_one_piece",))
def fill_window(
    problem: Problem, state: ContinuationState, schedule: Schedule, in_one_piece: bool
) -> Filled:
    fill = _fill_in_one_piece if in_one_piece and _is_native(problem) else _fill
    return fill(problem, state, schedule)


def follow(
    problem: Problem,
    start: States,
    stops: Array,
    tolerance: Scalar,
    whole_path: bool = False,
    in_one_piece: bool = False,
) -> Path:
    """The stable states at each of the rising loads `stops`. `start` is the one at the first.

    The `whole_path` has every point, stable or not, until the load reaches the last stop.
    `in_one_piece` runs a fifth faster, and takes up to twice as long to compile.
    """
    rows = PATH_ROWS + PATH_ROWS_PER_STOP * (stops.size - 1) if whole_path else stops.size
    asked = stops[-1], stops[1] - stops[0], xp.array(whole_path), xp.array(False)
    schedule = Schedule(xp.array(0), stops, *asked, xp.array(rows), tolerance)
    return _followed(problem, start, schedule, rows, xp.zeros(start.shape[1]), in_one_piece)


def follow_closely(
    problem: Problem, start: States, last: Scalar, extent: State, tolerance: Scalar
) -> Path:
    """The stable path from load 0 to `last` once more, with a row at every point.

    Rows lie on each critical point, and on the landing beyond it. `extent` is the path's own.
    """
    rows = _MOST_SURVEY_ROWS if is_outermost() else _TRACED_SURVEY_ROWS
    asked = last, last / SURVEY_STEPS, xp.array(False), xp.array(True), xp.array(rows), tolerance
    schedule = Schedule(xp.array(0), xp.stack([0 * last, last]), *asked)
    return _followed(problem, start, schedule, rows, extent, False)


def _followed(
    problem: Problem, start: States, asked: Schedule, rows: int, extent: State, in_one_piece: bool
) -> Path:
    window, stops = _WINDOW if is_outermost() else rows, asked.stops
    state, windows = first_state(start, stops, window, extent), []
    for first in range(0, rows, window):
        own = stops[np.minimum(first + np.arange(window + 1), stops.size - 1)]
        schedule = asked._replace(first_row=xp.array(first), stops=own)
        state, table = fill_window(problem, state, schedule, in_one_piece)
        windows.append((state.path.loads, table, state.path.iterations, state.path.stable))
        if is_traced(state.row) or state.path.outcome != Outcome.RUNNING:
            break

    path = state.path
    if not is_traced(path.reached) and asked.keeps_all:
        rows = int(path.reached) + 1
    solved = np.arange(rows) < path.reached

    def joined(parts: tuple[Array, ...]) -> Array:
        column = repeat_last(xp.concatenate(parts)[:rows], rows)
        return xp.where(solved.reshape(-1, *[1] * (column.ndim - 1)), column, column.dtype.type(0))

    loads, states, iterations, stable = map(joined, zip(*windows, strict=True))
    return path._replace(loads=loads, states=states, iterations=iterations, stable=stable)
