"""Damped Newton iteration on the shooting equations, with the exact Jacobian from autodiff."""

from collections.abc import Callable
from typing import Any, NamedTuple

import diffrax
import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Bool, Float, Int

from jaxbeam.shooting import blocks
from jaxbeam.shooting.native import largest, product, put, take
from jaxbeam.shooting.problem import Problem, Scalar, Segment, State, States
from jaxbeam.shooting.stepper import StagedDopri8

MAX_ITERATIONS = 12


class Linearisation(NamedTuple):
    blocks: blocks.Blocks
    residual: States
    load_rate: States
    """The derivative of the residual with respect to the load."""
    error: States
    """The integrator's estimate of its own error in the residual."""
    transfer_errors: Float[Array, "segment n n"]
    transfer_doubts: Float[Array, " segment"]
    """The relative error of each transfer matrix, large where a segment spans too much growth."""


class Correction(NamedTuple):
    states: States
    converged: Bool[Array, ""]
    iterations: Int[Array, ""]
    tangent: States
    """The derivative of the states with respect to the load."""
    drift: States
    """What the integration errors of all segments do to the states."""
    response: States
    """The answer to an arbitrary nudge at the ends. Its accuracy stands for that of derivatives."""
    linearisation: Linearisation


def _cross(problem: Problem, state: State, segment: Segment, load: Scalar) -> tuple[Array, Array]:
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

    start = lifted(
        problem.join, jnp.where(is_value, state[:, None], np.eye(n, n + 2)), segment.joint
    )
    term = diffrax.ODETerm(lambda _, block, given: lifted(problem.slope, block, given))
    return StagedDopri8(unrolled=True).step(
        term, 0.0, segment.width, start, segment.coefficients, None, False
    )[:2]


def linearise(problem: Problem, states: States, load: Scalar) -> Linearisation:
    edges, n = states.shape

    def cross(index: Array, tables: tuple[Array, ...]) -> tuple[Array, ...]:
        end, error = _cross(problem, take(states, index), take(problem.segments, index), load)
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
    return Linearisation(system, residual, load_rate, error, transfer_errors, doubts)


def relative(change: Array, magnitude: State) -> Scalar:
    return largest(largest(change, axis=0) / magnitude)


def correct(
    problem: Problem, guess: States, load: Scalar, tolerance: Scalar, floor: State
) -> Correction:
    """Iterate from `guess`, giving up early: a shorter load step is the better cure.

    `floor` is the least magnitude that errors are measured against.
    """
    edges, n = guess.shape
    nudge = np.zeros((edges, n))
    nudge[0] = np.cos(1.0 + np.arange(n))

    def iterate(carry: tuple[Correction, Scalar, Array]) -> tuple[Correction, Scalar, Array]:
        current, previous_size, _ = carry
        linear = linearise(problem, current.states, load)
        rhs = jnp.stack([linear.residual, linear.load_rate, linear.error, nudge], axis=-1)
        solved = -blocks.solve(blocks.factorise(linear.blocks), rhs)
        change, tangent, drift, response = (solved[..., column] for column in range(4))

        damping = jnp.minimum(1.0, 1 / problem.reach(change))
        states = current.states + damping * change
        size = relative(change, jnp.maximum(problem.magnitude(states), floor))
        iterations = current.iterations + 1
        # What remains after a step is at most the step times its rate of contraction.
        contraction = jnp.where(iterations > 1, size / previous_size, 1.0)
        converged = (damping == 1) & (size * jnp.minimum(contraction, 1.0) <= tolerance)
        converged &= jnp.isfinite(size + largest(tangent))
        promising = jnp.isfinite(size) & ((iterations <= 2) | (contraction < 1))
        going = ~converged & promising & (iterations < MAX_ITERATIONS)
        result = Correction(states, converged, iterations, tangent, drift, response, linear)
        return result, size, going

    rows, matrices, square = jnp.zeros_like(guess), jnp.zeros((edges - 1, n, n)), jnp.zeros((n, n))
    blank = Linearisation(
        blocks.Blocks(square, square, matrices, problem.used),
        rows,
        rows,
        rows,
        matrices,
        rows[1:, 0],
    )
    start = Correction(guess, jnp.array(False), jnp.array(0), rows, rows, rows, blank)
    return lax.while_loop(
        lambda carry: carry[2], iterate, (start, jnp.array(np.inf, float), jnp.array(True))
    )[0]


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
