"""Judging a step along a path.

A step is refused if it departs from a smooth curve. If it changes the number of unstable
directions, the steps are halved until they pin the critical point.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jaxtyping import Array

from jaxbeam.shooting.inertia import crossing
from jaxbeam.shooting.native import total
from jaxbeam.shooting.newton import Correction, relative, segment_errors
from jaxbeam.shooting.path import March, Point
from jaxbeam.shooting.predictor import Plan
from jaxbeam.shooting.problem import Problem, Scalar, State

# Points between the rows only guide the way, and need less accuracy.
GUIDE_TOLERANCE = 1e-4
TRANSFER_TOLERANCE = 1e-3
# How far a point may lie from its prediction, as a share of the step that led to it.
AIMED_MISS, LARGEST_MISS = 0.1, 0.3
# Interpolation across a step this short is good to 1e-8. Closer in, the mesh's own slight lack of
# symmetry would turn a bifurcation into a limit point.
PINNING_STEP = 1e-4
SHORTEST_STEP = 1e-11


class Verdict(NamedTuple):
    found: Point
    magnitude: State
    accepted: Array
    changed: Array
    """Whether the step spans a critical point."""
    critical: Array
    """Whether it pins one."""
    critical_load: Scalar
    branches: Array
    """Whether that is a bifurcation, not a limit point."""
    is_row: Array
    next_step: Scalar
    stalled: Array


def _miss(current: Point, plan: Plan, found: Point, magnitude: State) -> tuple[Scalar, Scalar]:
    """How badly a step departs from a smooth curve, and the sense of the path at its end."""
    travel, weighted = found.states - current.states, found.tangent / magnitude**2
    along = total(travel * weighted) / total(found.tangent * weighted)
    looking_back = travel - jnp.where(plan.across, along, found.load - current.load) * found.tangent
    departure = jnp.maximum(abs(found.states - plan.guess), 0.5 * abs(looking_back))
    miss = relative(departure, magnitude) / (relative(travel, magnitude) + GUIDE_TOLERANCE)
    # At a limit point the tangent passes through infinity and comes back reversed.
    reverses = plan.across & (total(current.tangent * weighted) < 0)
    return miss, jnp.where(reverses, -current.sense, current.sense)


def _critical_load(before: Point, after: Point, magnitude: State) -> Scalar:
    travel, span = after.states - before.states, after.load - before.load
    weighted = travel / magnitude**2
    # Through a limit point the load is a parabola, with these slopes at the two ends of the step.
    rising, falling = (
        total(travel * weighted) / total(p.tangent * weighted) for p in (before, after)
    )
    turning, branching = (
        rising**2 / (2 * (rising - falling)),
        span * crossing(before.inertia, after.inertia),
    )
    return before.load + jnp.where(after.sense != before.sense, turning, branching)


def _grown(march: March, plan: Plan, miss: Scalar, slowing: Scalar) -> Scalar:
    """The step after a good one. `slowing` is the old tangent's size over the new one's."""
    growth = jnp.where(march.hunting > 0, 1.0, jnp.clip(jnp.sqrt(AIMED_MISS / miss), 0.5, 3.0))
    # A step that was cut short to land on a row says nothing against a longer one.
    step = jnp.maximum(growth * plan.step, march.step * (plan.at_stop & (growth > 1)))
    return jnp.where(
        march.fresh, march.step, step * jnp.minimum(slowing, jnp.where(plan.across, 1e3, 1.0))
    )


def judge(
    problem: Problem, march: March, plan: Plan, converged: Array, found: Point, *, whole_path: bool
) -> Verdict:
    current, fresh = march.current, march.fresh
    magnitude = jnp.maximum(
        problem.magnitude(found.states), 0.01 * problem.magnitude(current.states)
    )
    miss, sense = _miss(current, plan, found, magnitude)
    found, onward = found._replace(sense=sense), sense == current.sense
    smooth = (
        converged & (fresh | (miss <= LARGEST_MISS)) & (plan.at_stop | (found.load < plan.stop))
    )

    # A count from overstrained segments means nothing, and the beam has long buckled by then.
    recount = (found.inertia.unstable != current.inertia.unstable) | (
        total(found.inertia.strain**4) > 4
    )
    changed = smooth & ~fresh & (recount | ~onward)
    critical = changed & (relative(found.states - current.states, magnitude) <= PINNING_STEP)
    critical &= abs(found.load - current.load) <= PINNING_STEP * abs(found.load)
    critical_load = _critical_load(current, found, magnitude)
    # A row may lie on a bifurcation, as near as can be told. It then shows the state before it.
    marginal = onward & (plan.stop - critical_load <= 1e-7 * abs(plan.stop))
    accepted = smooth & (~changed | (critical & (whole_path | marginal)))

    speed, new_speed = (relative(point.tangent, magnitude) + 1e-100 for point in (current, found))
    shrunk = plan.step / jnp.where(changed, 2, 3)
    step = jnp.where(accepted, _grown(march, plan, miss, speed / new_speed), shrunk)
    vanishing = step * jnp.maximum(speed, 1 / abs(current.load)) <= SHORTEST_STEP
    return Verdict(
        found=found,
        magnitude=magnitude,
        accepted=accepted,
        changed=changed,
        critical=critical,
        critical_load=critical_load,
        # A buckled branch that rejoins the one it left turns back too, but keeps its count.
        branches=onward | (problem.conservative & ~recount),
        is_row=plan.at_stop | (whole_path & (critical | (march.hunting == 0))),
        next_step=jnp.where(critical, step * 0.02 / PINNING_STEP, step),
        stalled=~accepted & ~critical & (vanishing | fresh),
    )


def mesh_excess(problem: Problem, result: Correction, verdict: Verdict, tolerance: Scalar) -> Array:
    """Each segment's error over what is allowed here; zero for a point that is not kept."""
    errors = segment_errors(problem, result, verdict.magnitude)
    # A stiff constraint or a nearby critical point magnifies the segments' errors.
    magnified = relative(result.drift, verdict.magnitude) / (total(errors) + 1e-300)
    errors *= jnp.where(verdict.is_row & ~verdict.critical, jnp.maximum(magnified, 1.0), 1.0)
    errors /= jnp.where(verdict.is_row | verdict.critical, tolerance, GUIDE_TOLERANCE)
    doubts = result.linearisation.transfer_doubts() / (TRANSFER_TOLERANCE * problem.used)
    excess = jnp.maximum(jnp.maximum(errors, doubts), verdict.found.inertia.strain**4)
    return jnp.where(verdict.accepted | verdict.critical, excess, 0.0)
