"""Judge a step along a path, and choose the length of the next (Allgower and Georg, 2003).

    miss = |corrected - predicted| / |step|,    next step = step √(aimed miss / miss)

A step is refused if it departs from a smooth curve. If it changes the number of unstable
directions, the steps are halved until they pin the critical point.
"""

from typing import Any, NamedTuple

import jax.numpy as jnp
from jaxtyping import Array

from jaxbeam.continuation.path import ContinuationState, Point, Schedule
from jaxbeam.continuation.predictor import Prediction
from jaxbeam.runtime.native import total
from jaxbeam.shooting.morse import MorseIndex, crossing
from jaxbeam.shooting.newton import Correction, relative, segment_errors, worst_member
from jaxbeam.shooting.problem import Problem, Scalar, State
from jaxbeam.shooting.stages import error_order

# Points between the rows only guide the way, and need less accuracy.
GUIDE_TOLERANCE = 1e-4
TRANSFER_TOLERANCE = 1e-3
"""Of the Jacobian, which need only be good enough for Newton's method and for the count."""
# How far a point may lie from its prediction, as a share of the step that led to it.
AIMED_MISS, LARGEST_MISS = 0.1, 0.3
# Interpolation across a step this short is good to 1e-8. Closer in, the mesh's own slight lack of
# symmetry would turn a bifurcation into a limit point.
PINNING_STEP = 1e-4
SHORTEST_STEP = 1e-11
"""Relative to the load or the states. A shorter one would be lost in rounding errors."""
_MOST_MAGNIFIED = 100.0


class Assessment(NamedTuple):
    found: Point
    magnitude: State
    accepted: Array
    changed: Array
    """Whether the step spans a critical point."""
    critical: Array
    """Whether it pins one."""
    critical_load: Scalar
    critical_share: Scalar
    """Of the step."""
    branches: Array
    """Whether that is a bifurcation, not a limit point."""
    is_row: Array
    next_step: Scalar
    stalled: Array


def _miss(
    current: Point, prediction: Prediction, found: Point, magnitude: State
) -> tuple[Scalar, Scalar]:
    """How badly a step departs from a smooth curve, and the sense of the path at its end."""
    travel, weighted = found.states - current.states, found.tangent / magnitude**2
    along = total(travel * weighted) / total(found.tangent * weighted)
    looking_back = (
        travel - jnp.where(prediction.across, along, found.load - current.load) * found.tangent
    )
    departure = jnp.maximum(abs(found.states - prediction.guess), 0.5 * abs(looking_back))
    miss = relative(departure, magnitude) / (relative(travel, magnitude) + GUIDE_TOLERANCE)
    # At a limit point the tangent passes through infinity and comes back reversed.
    reverses = prediction.across & (total(current.tangent * weighted) < 0)
    return miss, jnp.where(reverses, -current.sense, current.sense)


def _critical_point(before: Point, after: Point, magnitude: State) -> tuple[Scalar, Scalar]:
    """Its load, and the share of the step at which it lies."""
    travel, span = after.states - before.states, after.load - before.load
    weighted = travel / magnitude**2
    # Through a limit point the load is a parabola, with these slopes at the two ends of the step.
    rising, falling = (
        total(travel * weighted) / total(p.tangent * weighted) for p in (before, after)
    )
    turns = after.sense != before.sense
    share = jnp.where(turns, rising / (rising - falling), crossing(before.morse, after.morse))
    return before.load + share * jnp.where(turns, rising / 2, span), share


def _grown(
    state: ContinuationState, prediction: Prediction, miss: Scalar, slowing: Scalar
) -> Scalar:
    """The step after a good one. `slowing` is the old tangent's size over the new one's."""
    growth = jnp.where(state.bracketing > 0, 1.0, jnp.clip(jnp.sqrt(AIMED_MISS / miss), 0.5, 3.0))
    # A step that was cut short to land on a row says nothing against a longer one.
    step = jnp.maximum(growth * prediction.step, state.step * (prediction.at_stop & (growth > 1)))
    return jnp.where(
        state.fresh, state.step, step * jnp.minimum(slowing, jnp.where(prediction.across, 1e3, 1.0))
    )


def assess(
    problem: Problem,
    state: ContinuationState,
    prediction: Prediction,
    converged: Array,
    found: Point,
    schedule: Schedule,
) -> Assessment:
    current, fresh, whole_path = state.current, state.fresh, schedule.whole_path
    magnitude = jnp.maximum(
        problem.magnitude(found.states), 0.01 * problem.magnitude(current.states)
    )
    miss, sense = _miss(current, prediction, found, magnitude)
    found, onward = found._replace(sense=sense), sense == current.sense
    smooth = (
        converged
        & (fresh | (miss <= LARGEST_MISS))
        & (prediction.at_stop | (found.load < prediction.stop))
    )

    # A count from overstrained segments means nothing, and the beam has long buckled by then.
    recount = (found.morse.unstable != current.morse.unstable) | (total(found.morse.strain**4) > 4)
    changed = smooth & ~fresh & (recount | ~onward)
    critical = changed & (relative(found.states - current.states, magnitude) <= PINNING_STEP)
    critical &= abs(found.load - current.load) <= PINNING_STEP * abs(found.load)
    critical_load, critical_share = _critical_point(current, found, magnitude)
    # A row may lie on a bifurcation, as near as can be told. It then shows the state before it.
    marginal = onward & (prediction.stop - critical_load <= 1e-7 * abs(prediction.stop))
    accepted = smooth & (~changed | (critical & (whole_path | marginal)))

    speed, new_speed = (relative(point.tangent, magnitude) + 1e-100 for point in (current, found))
    shrunk = prediction.step / jnp.where(changed, 2, 3)
    step = jnp.where(accepted, _grown(state, prediction, miss, speed / new_speed), shrunk)
    vanishing = step * jnp.maximum(speed, 1 / abs(current.load)) <= SHORTEST_STEP
    # The drag on a part that could buckle to any side alike hides a weak instability from the
    # count. Where the path then ends, it is let go as at a limit point.
    is_hidden = ~accepted & ~critical & vanishing & ~fresh & (state.least_drag > 0)
    return Assessment(
        found=found,
        magnitude=magnitude,
        accepted=accepted,
        changed=changed,
        critical=critical | is_hidden,
        critical_load=jnp.where(is_hidden, current.load, critical_load),
        critical_share=jnp.where(is_hidden, 0.0, critical_share),
        # A buckled branch that rejoins the one it left turns back too, but keeps its count.
        branches=(onward | (problem.conservative & ~recount)) & ~is_hidden,
        is_row=prediction.at_stop | (schedule.keeps_all & (critical | (state.bracketing == 0))),
        next_step=jnp.where(critical, step * 0.02 / PINNING_STEP, step),
        stalled=~accepted & ~critical & ~is_hidden & (vanishing | fresh),
    )


def loosest_tolerance(method: Any) -> float:
    """For the mesh between the rows. At first order none that fits would be as good as a guide."""
    return GUIDE_TOLERANCE if error_order(method) > 2 else GUIDE_TOLERANCE**0.5


def segment_excess(
    problem: Problem,
    result: Correction,
    counted: MorseIndex,
    magnitude: State,
    tolerance: Scalar,
    most_magnified: Scalar | float,
) -> Array:
    """Each segment's error over what is allowed."""
    errors = segment_errors(problem, result, magnitude)
    # The errors of members side by side do not add up. The drift shows those that do, and how a
    # stiff constraint or a nearby critical point magnifies them.
    own, drift = worst_member(problem, errors), relative(result.drift, magnitude)
    drift = jnp.where(drift > most_magnified * own, most_magnified * own, drift)
    drift = jnp.where(most_magnified > 0, drift, 0.0)
    errors *= jnp.maximum(drift, own) / (total(errors) + 1e-300) / tolerance
    doubts = result.linearisation.transfer_doubts() / (TRANSFER_TOLERANCE * problem.used)
    return jnp.maximum(jnp.maximum(errors, doubts), counted.strain**4)


def mesh_excess(
    problem: Problem,
    result: Correction,
    assessment: Assessment,
    tolerance: Scalar,
    is_indifferent: Array,
) -> Array:
    """At a point of a path; zero for one that is not kept."""
    # No mesh holds a part still in a direction in which it can swing at no cost.
    most = jnp.where(is_indifferent, _MOST_MAGNIFIED, jnp.inf)
    most = jnp.where(assessment.is_row & ~assessment.critical, most, 0.0)
    # The mesh must serve between the rows too, where a measure may have its extreme.
    between = jnp.minimum(tolerance, loosest_tolerance(problem.method))
    allowed = jnp.where(assessment.is_row | assessment.critical, tolerance, between)
    given = assessment.found.morse, assessment.magnitude, allowed, most
    excess = segment_excess(problem, result, *given)
    return jnp.where(assessment.accepted | assessment.critical, excess, 0.0)
