"""Damped Newton iteration on the shooting equations, with the exact Jacobian from autodiff.

    F_y Δy + F_load Δload = -F,    normal · Δy = 0

With no normal the load is fixed. With one it is free, and two solves with F_y give both changes
(the bordering of Keller, 1977). A step is shortened to the reach of the linearisation.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Bool, Int

from jaxbeam.runtime.native import largest, product, put, take
from jaxbeam.shooting import blocks, bounded
from jaxbeam.shooting.jacobian import (
    ERROR,
    LOAD_RATE,
    NUDGE,
    RESIDUAL,
    Linearisation,
    blank_linearisation,
    linearise,
)
from jaxbeam.shooting.links import each_member
from jaxbeam.shooting.problem import Problem, Scalar, State, States

MAX_ITERATIONS = 12
"""From a good prediction it takes two to four. If it needs more, a shorter step is quicker."""
_CAUTION = 30.0
"""A margin on the guess that the next rate of contraction is the square of this one."""
_FIRST_SIZE = 0.03
"""About that of the first step from a prediction."""


class Request(NamedTuple):
    tolerance: Scalar
    floor: State
    """The least magnitude that errors are measured against."""
    normal: States
    """If not zero, the load may change, and the states move only square to this."""
    drag: Scalar
    fading_drag: Scalar
    """So much more for each unit of the last step's size (Yamashita and Fukushima, 2001). It keeps
    a step from running along a direction in which the solution is all but indifferent."""
    wander: Scalar
    """The largest last step that may be put down to such a direction."""
    trust: Scalar
    """The longest reach of one step."""
    most_iterations: Int[Array, ""]


class Correction(NamedTuple):
    states: States
    load: Scalar
    size: Scalar
    """Of the last step, relative to the states."""
    damped: Bool[Array, ""]
    blocked: Bool[Array, ""]
    """Whether the last step met the box."""
    converged: Bool[Array, ""]
    iterations: Int[Array, ""]
    linearisation: Linearisation
    answers: blocks.Columns
    """The changes of the states that would cancel each of its `sides`."""
    shifts: Array
    """And those of the load that keep each of them square to the normal."""

    @property
    def tangent(self) -> States:
        """The derivative of the states with respect to the load."""
        return self.answers[..., LOAD_RATE]

    @property
    def response(self) -> States:
        """The answer to a nudge at the ends. Its accuracy stands for that of derivatives."""
        return self.answers[..., NUDGE]

    @property
    def drift(self) -> States:
        """What the integration errors of all segments do to the states."""
        return self.answers[..., ERROR] + self.shifts[ERROR] * self.tangent


def relative(change: Array, magnitude: State) -> Scalar:
    return largest(largest(change, axis=0) / magnitude)


def correct(problem: Problem, guess: States, load: Scalar, request: Request) -> Correction:
    """Iterate from `guess`, giving up early: a shorter load step is the better cure."""

    def iterate(carry: tuple[Correction, Array]) -> tuple[Correction, Array]:
        last = carry[0]
        drag = request.drag + request.fading_drag * jnp.minimum(last.size, _FIRST_SIZE)
        linear = linearise(problem, last.states, last.load, drag, last.linearisation)
        answers = blocks.solve(linear.blocks, -linear.sides)

        def slant(edge: Array, slants: Array) -> Array:
            return slants + product(take(request.normal, edge)[None], take(answers, edge))[0]

        slants = lax.fori_loop(0, problem.used + 1, slant, jnp.zeros(4))
        shifts = jnp.where(slants[LOAD_RATE] == 0, 0.0, -slants / slants[LOAD_RATE])
        shift = shifts[RESIDUAL]
        # A tangent that is not finite spoils the step too, even for no shift.
        change = answers[..., RESIDUAL] + shift * answers[..., LOAD_RATE]

        blocked = jnp.array(False)
        if problem.box is not None:
            low, high = (bound - last.states for bound in problem.box)
            residual = linear.sides[..., RESIDUAL] + shift * linear.sides[..., LOAD_RATE]
            change, blocked = bounded.keep_within(linear.blocks, residual, change, low, high)
        damping = jnp.minimum(1.0, request.trust / problem.reach(change))
        states = last.states + damping * change
        size = relative(change, jnp.maximum(problem.magnitude(states), request.floor))
        iterations = last.iterations + 1
        # What remains after a step is at most the step times its rate of contraction, and the next
        # rate is about the square of this one. With drag the rate says less, and the count of
        # unstable directions needs the very point.
        contraction = jnp.where(iterations > 1, size / last.size, 1.0)
        rate = jnp.minimum(contraction * jnp.minimum(_CAUTION * contraction, 1.0), 1.0)
        remaining = size * jnp.where(request.drag > 0, 1.0, rate)
        # Along an indifferent direction only the drag bounds the step, which then stops shrinking.
        wanders = (iterations > 1) & (contraction > 0.3) & (size < request.wander)
        converged = (remaining <= request.tolerance) | wanders
        converged &= (damping == 1) & ~blocked
        promising = jnp.isfinite(size) & ((iterations <= 2) | (contraction < 1))
        result = Correction(
            states=states,
            load=last.load + damping * shift,
            size=size,
            damped=damping < 1,
            blocked=blocked,
            converged=converged,
            iterations=iterations,
            linearisation=linear,
            answers=answers,
            shifts=shifts,
        )
        return result, ~converged & promising & (iterations < request.most_iterations)

    no, size, blank = jnp.array(False), jnp.full((), jnp.inf), blank_linearisation(problem, guess)
    start = Correction(
        guess, load, size, no, no, no, jnp.array(0), blank, blank.sides, jnp.zeros(4)
    )
    return lax.while_loop(lambda carry: carry[1], iterate, (start, jnp.array(True)))[0]


def worst_member(problem: Problem, errors: Array) -> Scalar:
    """The largest sum of the segments' `errors` within one member."""

    def add(member: Array, worst: Scalar) -> Scalar:
        first, last = take(problem.members, member)
        own = lax.fori_loop(first, last, lambda i, own: own + take(errors, i), jnp.zeros(()))
        return jnp.maximum(worst, own)

    return each_member(problem.links, add, jnp.zeros(()))


def segment_errors(problem: Problem, point: Correction, magnitude: State) -> Array:
    """Each segment's relative integration error, in the states or in their derivatives.

    The states alone would not do: a straight column has a trivial state and a hard Jacobian.
    """
    errors, response = point.linearisation.errors, point.response
    lanes, response_magnitude = errors.shape[-1] - 2, problem.magnitude(response)

    def worst(index: Array, found: Array) -> Array:
        error = take(errors, index)
        in_response = product(error[:, :lanes], take(response, index)[-lanes:, None])[:, 0]
        both = jnp.maximum(abs(error[:, -1]) / magnitude, abs(in_response) / response_magnitude)
        return put(found, index, largest(both))

    return lax.fori_loop(0, problem.used, worst, jnp.zeros(len(errors)))
