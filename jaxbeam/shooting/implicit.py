"""Derivatives of a solution from the converged equations, not from the iteration that found it."""

from typing import Any

import equinox as eqx
import jax
from jax import lax

from jaxbeam.shooting import blocks
from jaxbeam.shooting.native import one_by_one, whole
from jaxbeam.shooting.newton import linearise
from jaxbeam.shooting.problem import Problem, Scalar, States

_solve = one_by_one(whole(blocks.solve))
_solve_transposed = one_by_one(whole(blocks.solve_transposed))


@one_by_one
@whole
def _factorise(problem: Problem, states: States, load: Scalar) -> blocks.Factors:
    return blocks.factorise(linearise(problem, states, load).blocks)


def solve_linearised(problem: Problem, states: States, load: Scalar, rhs: States) -> States:
    """The change of the states that changes the residual by `rhs`; itself differentiable."""
    factors = _factorise(problem, states, load)
    _, jacobian = jax.linearize(lambda states: problem.residual(states, load), states)
    return lax.custom_linear_solve(
        jacobian,
        rhs,
        lambda _, rhs: _solve(factors, rhs[..., None])[..., 0],
        lambda _, rhs: _solve_transposed(factors, rhs[..., None])[..., 0],
    )


@eqx.filter_custom_jvp
def as_root(problem: Problem, load: Scalar, states: States) -> States:
    """`states`, which solve `problem`, as a differentiable function of the problem and load."""
    return states


@as_root.def_jvp
def _root_tangent(primals: tuple[Any, ...], tangents: tuple[Any, ...]) -> tuple[States, States]:
    problem, load, states = primals
    # Calling the rule from within itself is what makes it hold at every order.
    states = as_root(problem, load, states)
    _, forcing = eqx.filter_jvp(
        lambda problem, load: problem.residual(states, load), (problem, load), tangents[:2]
    )
    return states, solve_linearised(problem, states, load, -forcing)
