"""Derivatives of a solution from the converged equations, not from the iteration that found it.

    F(y, p) = 0   gives   F_y dy = -F_p dp,   and in reverse   F_yᵀ λ = ȳ,  p̄ = -F_pᵀ λ

This is the implicit function theorem (Griewank and Walther, 2008). The rule is written with
differentiable parts, so it holds at every order.
"""

from functools import partial
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float

from jaxbeam.runtime.linear_map import linear_map
from jaxbeam.runtime.native import one_by_one, single_xla_call
from jaxbeam.runtime.settings import with_default_settings
from jaxbeam.shooting import blocks
from jaxbeam.shooting.jacobian import LOAD_RATE, linearise_once
from jaxbeam.shooting.problem import Problem, Scalar, States

Rows = Float[Array, "row edge state"]
Given = tuple[Problem, Array, Array]
"""With states and their load; for one row of a path, or for all."""
Changes = tuple[Problem, Array | None]
"""Of a problem and its loads, with None for what stays."""


Forcing = tuple[States, Scalar | None]
"""A change of the residual, and any of the load."""


@one_by_one
@single_xla_call
def _jacobian(problem: Problem, states: States, load: Scalar) -> tuple[blocks.Blocks, States]:
    """By the states, and by the load."""
    linear = linearise_once(problem, states, load)
    return linear.blocks, linear.sides[..., LOAD_RATE]


@one_by_one
@single_xla_call
def _solve(system: blocks.Blocks, rhs: States) -> States:
    return blocks.solve(system, rhs[..., None])[..., 0]


@one_by_one
@single_xla_call
def _solve_transposed(system: blocks.Blocks, rhs: States) -> States:
    return blocks.solve_transposed(system, rhs[..., None])[..., 0]


def _forward(given: Given, forcing: Forcing) -> States:
    system, load_rate = _jacobian(*given)
    return _solve(system, forcing[0] if forcing[1] is None else forcing[0] - forcing[1] * load_rate)


def _backward(given: Given, cotangent: States) -> Forcing:
    system, load_rate = _jacobian(*given)
    adjoint = _solve_transposed(system, cotangent)
    return adjoint, -(adjoint * load_rate).sum()


def _plain(given: Given, forcing: Forcing) -> States:
    (problem, states, load), system = given, _jacobian(*given)[0]
    rhs = forcing[0]
    if forcing[1] is not None:
        rhs -= jax.jvp(lambda load: problem.residual(states, load), (load,), (forcing[1],))[1]
    return lax.custom_linear_solve(
        lambda change: jax.jvp(lambda y: problem.residual(y, load), (states,), (change,))[1],
        rhs,
        lambda _, rhs: _solve(system, rhs),
        lambda _, rhs: _solve_transposed(system, rhs),
    )


def solve_linearised(
    problem: Problem, states: States, load: Scalar, rhs: States, load_change: Scalar | None = None
) -> States:
    """The change of the states that changes the residual by `rhs`; itself differentiable."""

    def backward(given: Given, cotangent: States) -> Forcing:
        adjoint, by_load = _backward(given, cotangent)
        return adjoint, by_load if moves_load else None

    moves_load = load_change is not None
    return linear_map(_forward, backward, _plain, (problem, states, load), (rhs, load_change), rhs)


@one_by_one
@single_xla_call
def _solve_many(system: blocks.Blocks, rhs: blocks.Columns) -> blocks.Columns:
    return blocks.solve(system, rhs)


def unit_responses(
    problem: Problem, states: States, load: Scalar, causes: Array
) -> Float[Array, "cause edge state"]:
    """To a unit of each of these entries of the flat residual, then of the load. No derivatives."""
    system, load_rate = _jacobian(problem, states, load)
    units = np.arange(states.size).reshape(*states.shape, 1) == causes
    rhs = jnp.concatenate([units, -load_rate[..., None]], axis=-1)
    return jnp.moveaxis(_solve_many(system, rhs), 2, 0)


def state_changes(problem: Problem, states: States, load: Scalar, changes: Problem) -> Array:
    """How a solution follows each of many `changes` of its problem, on one factorisation."""

    def forcing(change: Problem) -> States:
        return eqx.filter_jvp(lambda it: it.residual_in_use(states, load), (problem,), (change,))[1]

    rhs = -jax.vmap(forcing, 0, 2)(changes)
    return jnp.moveaxis(_solve_many(_jacobian(problem, states, load)[0], rhs), 2, 0)


def _moved(solve: Any, given: Given, changes: Changes) -> Rows:
    """How the states of every row follow changes of the problem and of the loads."""
    problem = given[0]

    def row(states: States, load: Scalar, load_change: Scalar | None) -> States:
        _, forcing = eqx.filter_jvp(
            lambda problem, load: problem.residual(states, load),
            (problem, load),
            (changes[0], load_change),
        )
        return solve((problem, states, load), (-forcing, None))

    return jax.vmap(row)(*given[1:], changes[1])


@one_by_one
def _pulled_back(given: Given, cotangents: Rows, zeros: Changes) -> Changes:
    """The transpose of `_moved`. Mostly only the last row counts, so the others are skipped."""
    problem, rows, loads = given
    moving = jax.tree.map(
        lambda zero, leaf: None if zero is None else leaf,
        zeros[0],
        problem,
        is_leaf=lambda zero: zero is None,
    )

    def add_row(total: Problem, row: tuple[States, Scalar, States]) -> tuple[Problem, Scalar]:
        states, load, cotangent = row

        def residual(part: Problem, load: Scalar) -> States:
            return eqx.combine(part, problem).residual(states, load)

        def pull() -> tuple[Problem, Scalar]:
            adjoint = -_backward((problem, states, load), cotangent)[0]
            part, by_load = jax.vjp(residual, moving, load)[1](adjoint)
            return jax.tree.map(jnp.add, total, part), by_load

        return lax.cond((cotangent != 0).any(), pull, lambda: (total, jnp.zeros(())))

    total, by_load = lax.scan(add_row, zeros[0], (rows, loads, cotangents))
    return total, None if zeros[1] is None else by_load


@eqx.filter_custom_jvp
def as_roots(problem: Problem, loads: Array, rows: Rows) -> Rows:
    """`rows`, which solve `problem` at `loads`, as a differentiable function of both."""
    return rows


@as_roots.def_jvp
@with_default_settings
def _root_tangents(primals: tuple[Any, ...], tangents: tuple[Any, ...]) -> tuple[Rows, Rows]:
    problem, loads, rows = primals
    # Calling the rule from within itself is what makes it hold at every order.
    rows, changes = as_roots(problem, loads, rows), tangents[:2]
    shapes = jax.tree.map(lambda leaf: jax.ShapeDtypeStruct(leaf.shape, leaf.dtype), changes)

    def backward(given: Given, cotangents: Rows) -> Any:
        return _pulled_back(given, cotangents, jax.tree.map(jnp.zeros_like, shapes))

    forward, plain = partial(_moved, _forward), partial(_moved, _plain)
    return rows, linear_map(forward, backward, plain, (problem, rows, loads), changes, rows)
