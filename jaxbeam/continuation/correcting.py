"""Solve at given loads from good guesses, without following the path to them."""

from typing import Any

import jax.numpy as jnp
from jaxtyping import Array

from jaxbeam.continuation.following import count_unstable
from jaxbeam.continuation.step_control import segment_excess
from jaxbeam.runtime.blockwise import map_first
from jaxbeam.runtime.native import one_by_one, total
from jaxbeam.shooting import newton
from jaxbeam.shooting.problem import Problem, Scalar, States

_CONVERGED = 1e-9
"""However coarse the mesh is, since an optimiser must not see the iteration's own error."""
_FARTHEST = 0.5
"""As a reach. A solution that lies farther from its guess may be on another branch."""


def _corrected(
    problem: Problem, guess: States, load: Scalar, tolerance: Scalar
) -> tuple[States, Array]:
    none, goal = jnp.zeros(()), jnp.minimum(_CONVERGED, 0.1 * tolerance)
    request = newton.Request(
        goal, 0.01 * problem.magnitude(guess), 0 * guess, none, none, none, none + 1, jnp.array(8)
    )
    found = newton.correct(problem, guess, load, request)
    counted = count_unstable(problem, found, found.converged)
    magnitude = problem.magnitude(found.states)
    excess = segment_excess(problem, found, counted, magnitude, tolerance, jnp.inf)
    is_near = problem.reach(found.states - guess) <= _FARTHEST
    return found.states, found.converged & is_near & (counted.unstable == 0) & (total(excess) <= 1)


def _each_corrected(problem: Problem, rows: Any, count: Array, tolerance: Scalar) -> Any:
    return map_first(lambda row: _corrected(problem, row[0], row[1], tolerance), rows, count)


@one_by_one
def corrected_rows(
    problem: Problem, rows: tuple[Array, Array], count: Array, tolerance: Scalar
) -> tuple[Array, Array]:
    """From the guesses and the loads of some `rows`, to their states.

    With whether each is stable, near its guess, and within the tolerance on this mesh.
    """
    return problem.natively(_each_corrected)(problem, rows, count, tolerance)
