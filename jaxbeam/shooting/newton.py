"""Damped Newton iteration on the shooting equations, with the exact Jacobian from autodiff."""

from collections.abc import Callable
from typing import Any, NamedTuple

import diffrax
import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Bool, Float, Int

from jaxbeam.shooting import blocks, bounded
from jaxbeam.shooting.native import largest, product, put, take, total
from jaxbeam.shooting.problem import Problem, Scalar, Segment, State, States
from jaxbeam.shooting.stepper import StagedDopri8

MAX_ITERATIONS = 12


class Linearisation(NamedTuple):
    states: States
    blocks: blocks.Blocks
    residual: States
    load_rate: States
    """The derivative of the residual with respect to the load."""
    error: States
    """The integrator's estimate of its own error in the residual."""
    transfer_errors: Float[Array, "segment n n"]
    transfer_doubts: Float[Array, " segment"]
    """The relative error of each transfer matrix, large where a segment spans too much growth."""


class Request(NamedTuple):
    tolerance: Scalar
    floor: State
    """The least magnitude that errors are measured against."""
    normal: States
    """If not zero, the load may change, and the states move only square to this."""
    drag: Scalar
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
    tangent: States
    """The derivative of the states with respect to the load."""
    drift: States
    """What the integration errors of all segments do to the states."""
    response: States
    """The answer to an arbitrary nudge at the ends. Its accuracy stands for that of derivatives."""
    linearisation: Linearisation


def _cross(
    problem: Problem, state: State, segment: Segment, load: Scalar, drag: Any
) -> tuple[Array, Array]:
    """The end of a segment and its error, as columns: d/d(state), d/d(load), the value itself.

    This equals `jacfwd` of the step, laid out so that each row is one vector instruction.
    """
    n = state.size
    is_value = np.arange(n + 2) == n + 1

    def lifted(function: Callable[..., State], block: Array, given: Any) -> Array:
        def along(change: State, load_change: Scalar) -> tuple[list[Array], list[Array]]:
            return jax.jvp(
                lambda y, load: list(function(jnp.stack(y), given, load)),
                (list(block[:, -1]), load),
                (list(change), load_change),
            )

        values, rates = jax.vmap(along, (1, 0), (None, 0))(block, np.eye(n + 2)[n])
        return jnp.stack([jnp.where(is_value, v, r) for v, r in zip(values, rates, strict=True)])

    entry = jnp.pad(np.eye(n) + drag * segment.width * problem.drag(state), ((0, 0), (0, 2)))
    start = lifted(problem.join, jnp.where(is_value, state[:, None], entry), segment.joint)
    term = diffrax.ODETerm(lambda _, block, given: lifted(problem.slope, block, given))
    return StagedDopri8(unrolled=True).step(
        term, 0.0, segment.width, start, segment.coefficients, None, False
    )[:2]


def linearise(problem: Problem, states: States, load: Scalar, drag: Any = 0.0) -> Linearisation:
    edges, n = states.shape

    def cross(index: Array, tables: tuple[Array, ...]) -> tuple[Array, ...]:
        end, error = _cross(problem, take(states, index), take(problem.segments, index), load, drag)
        gap = end[:, -1] - take(states, index + 1)
        doubt = largest(error[:, :n]) / largest(end[:, :n])
        return (
            *put(tables[:3], index + 1, (gap, end[:, n], error[:, -1])),
            *put(tables[3:], index, (end[:, :n], error[:, :n], doubt)),
        )

    def boundary(inputs: Array) -> tuple[State, State]:
        residual = problem.boundary(inputs[:n], inputs[n : 2 * n], inputs[2 * n])
        return residual, residual

    ends = jnp.concatenate([states[0], take(states, problem.used), load[None]])
    jacobian, mismatch = jax.jacfwd(boundary, has_aux=True)(ends)
    rows, matrices = jnp.zeros_like(states), jnp.zeros((edges - 1, n, n))
    by_edge = put(rows, 0, mismatch), put(rows, 0, jacobian[:, -1]), rows
    residual, load_rate, error, transfers, transfer_errors, doubts = lax.fori_loop(
        0, problem.used, cross, (*by_edge, matrices, matrices, jnp.zeros(edges - 1))
    )
    system = blocks.Blocks(jacobian[:, :n], jacobian[:, n:-1], transfers, problem.used)
    return Linearisation(states, system, residual, load_rate, error, transfer_errors, doubts)


def relative(change: Array, magnitude: State) -> Scalar:
    return largest(largest(change, axis=0) / magnitude)


def correct(problem: Problem, guess: States, load: Scalar, request: Request) -> Correction:
    """Iterate from `guess`, giving up early: a shorter load step is the better cure."""
    edges, n = guess.shape
    nudge = np.zeros((edges, n))
    nudge[0] = np.cos(1.0 + np.arange(n))

    def iterate(carry: tuple[Correction, Array]) -> tuple[Correction, Array]:
        last = carry[0]
        linear = linearise(problem, last.states, last.load, request.drag)
        rhs = jnp.stack([linear.residual, linear.load_rate, linear.error, nudge], axis=-1)
        solved = -blocks.solve(blocks.factorise(linear.blocks), rhs)
        slants = total((solved * request.normal[..., None]).reshape(-1, 4), axis=0)
        shifts = jnp.where(slants[1] == 0, 0.0, -slants / slants[1])
        tangent, response = solved[..., 1], solved[..., 3]
        change, drift = (solved[..., column] + shifts[column] * tangent for column in (0, 2))

        blocked = jnp.array(False)
        if problem.box is not None:
            low, high = (bound - last.states for bound in problem.box)
            residual = linear.residual + shifts[0] * linear.load_rate
            change, blocked = bounded.keep_within(linear.blocks, residual, change, low, high)
        damping = jnp.minimum(1.0, request.trust / problem.reach(change))
        states = last.states + damping * change
        size = relative(change, jnp.maximum(problem.magnitude(states), request.floor))
        iterations = last.iterations + 1
        # What remains after a step is at most the step times its rate of contraction. With drag
        # the rate says less, and the count of unstable directions needs the very point.
        contraction = jnp.where(iterations > 1, size / last.size, 1.0)
        remaining = size * jnp.where(request.drag > 0, 1.0, jnp.minimum(contraction, 1.0))
        converged = (damping == 1) & ~blocked & (remaining <= request.tolerance)
        converged &= jnp.isfinite(size + largest(tangent))
        promising = jnp.isfinite(size) & ((iterations <= 2) | (contraction < 1))
        result = Correction(
            states=states,
            load=last.load + damping * shifts[0],
            size=size,
            damped=damping < 1,
            blocked=blocked,
            converged=converged,
            iterations=iterations,
            tangent=tangent,
            drift=drift,
            response=response,
            linearisation=linear,
        )
        return result, ~converged & promising & (iterations < request.most_iterations)

    rows, matrices, square = jnp.zeros_like(guess), jnp.zeros((edges - 1, n, n)), jnp.zeros((n, n))
    system = blocks.Blocks(square, square, matrices, problem.used)
    blank = Linearisation(rows, system, rows, rows, rows, matrices, rows[1:, 0])
    no, size = jnp.array(False), jnp.full((), jnp.inf)
    start = Correction(guess, load, size, no, no, no, jnp.array(0), rows, rows, rows, blank)
    return lax.while_loop(lambda carry: carry[1], iterate, (start, jnp.array(True)))[0]


def segment_errors(problem: Problem, point: Correction, magnitude: State) -> Array:
    """Each segment's relative integration error, in the states or in their derivatives.

    The states alone would not do: a straight column has a trivial state and a hard Jacobian.
    """
    linear = point.linearisation
    response_error = product(linear.transfer_errors, point.response[:-1, :, None])[..., 0]
    return jnp.maximum(
        largest(linear.error[1:] / magnitude, axis=1),
        largest(response_error / problem.magnitude(point.response), axis=1),
    )
